"""Agilent/Keysight 11713B and 11713C attenuator and switch drivers, on their first bank."""

from drivers.families.scpi import Scpi
from drivers.families.switch_driver import Options, SwitchDriver


def _channel_list(channels: list[int]) -> str:
    """As in `(@101,102)`: the hundreds are the bank."""
    return f"(@{','.join(str(100 + channel) for channel in channels)})"


class Keysight11713(SwitchDriver, Scpi[Options]):
    models = ("11713b", "11713c")
    identity = r",\s*11713[BCDE]"

    def start(self) -> dict[str, str]:
        # There is no reset, which could change the supply voltage that the station has set.
        self.closed = {}
        identity = self.identify()
        self.link.write("*CLS")
        return {"identity": identity, "4 dB section": "4"}

    def send(self) -> None:
        for command, closed in (("OPEN", False), ("CLOS", True)):
            if channels := self.channels(closed):
                self.link.write(f":ROUT:{command} {_channel_list(channels)}")
        self.verify()

    def verify(self) -> None:
        self.check_errors()
        channels = sorted(self.closed)
        if not channels:
            return
        query = f":ROUT:CLOS? {_channel_list(channels)}"
        wanted = [float(self.closed[channel]) for channel in channels]
        found = self.link.numbers(query, len(channels))
        if found != wanted:
            raise self.lost(query, str(found), str(wanted))
