"""HP 11713A attenuator and switch driver. It only listens, so nothing can be read back."""

from drivers.families.switch_driver import SwitchDriver


class Hp11713a(SwitchDriver):
    models = ("hp11713a",)

    def start(self) -> dict[str, str]:
        self.closed = {}
        return {"4 dB section": "4"}

    def send(self) -> None:
        """`A` closes the channels after it and `B` opens them, as in `A12B34`. Channel 10 is written 0."""
        message = ""
        for letter, closed in (("A", True), ("B", False)):
            if channels := self.channels(closed):
                message += letter + "".join(str(channel % 10) for channel in channels)
        self.link.write(message)
