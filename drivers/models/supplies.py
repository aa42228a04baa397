"""SCPI power supplies, whose outputs feed a diode or a relay. A closed channel is an output that is on.

They are never reset, and no voltage or current is ever set: those stay as the station left them.
"""

import re

from pydantic import Field

from drivers.families.relays import Options, RelayOptions, Relays
from drivers.families.scpi import Scpi

_IS_ON = {"1": True, "+1": True, "ON": True, "0": False, "+0": False, "OFF": False}


class _Supply(Relays[Options], Scpi[Options]):
    def count_channels(self, identity: str) -> int:
        raise NotImplementedError

    def addressed(self, channel: int, command: str) -> str:
        """The message that gives a command or a query to one channel."""
        return f":INST:NSEL {channel};{command}"

    def output(self, channel: int, argument: str) -> str:
        """The message that switches a channel's output, or with `?` asks for it."""
        return self.addressed(channel, f":OUTP{argument}")

    def start(self) -> dict[str, str]:
        """A diode's strength follows its voltage, so that is recorded."""
        self.closed = {}
        about = {"identity": self.identify()}
        self.channel_count = self.count_channels(about["identity"])
        self.link.write("*CLS")
        for channel in range(1, self.channel_count + 1):
            about[f"output {channel}"] = f"{self.link.number(self.addressed(channel, ':VOLT?')):g} V"
        return about

    def switch(self, channel: int, closed: bool) -> None:
        self.link.write(self.output(channel, " 1" if closed else " 0"))

    def confirm(self, channel: int, closed: bool) -> None:
        if self.is_on(self.output(channel, "?")) == closed:
            return
        self.check_errors()
        if closed:
            cause = "Its protection has tripped, it was reset, or somebody switched it off"
            raise self.link.failure(f"has its output {channel} off, though it was switched on. {cause}")
        cause = "Somebody switched it on, or it is coupled to another output"
        raise self.link.failure(f"has its output {channel} on, though it was switched off. {cause}")

    def is_on(self, query: str) -> bool:
        reply = self.link.query(query)
        if reply.upper() not in _IS_ON:
            raise self.link.garbled(query, reply)
        return _IS_ON[reply.upper()]


class SupplyOptions(RelayOptions):
    channels: int = Field(default=1, ge=1, le=8)


class ScpiSupply(_Supply[SupplyOptions]):
    models = ("scpi-supply",)
    options_type = SupplyOptions

    def count_channels(self, identity: str) -> int:
        return self.options.channels

    def addressed(self, channel: int, command: str) -> str:
        return super().addressed(channel, command) if self.options.channels > 1 else command


class E36312a(_Supply[RelayOptions]):
    models = ("e36312a",)
    identity = r",\s*E3631[123]A,"

    def count_channels(self, identity: str) -> int:
        return 3

    def addressed(self, channel: int, command: str) -> str:
        separator = " " if command.endswith("?") else ", "
        return f"{command}{separator}(@{channel})"


class Hmp(_Supply[RelayOptions]):
    """A channel gives power only while it is selected and the general output is on."""

    models = ("rs-hmp",)
    identity = r",\s*HMP[24]0([234])0,"

    def count_channels(self, identity: str) -> int:
        model = re.search(self.identity, identity, re.IGNORECASE)
        assert model, "it was identified by this pattern"
        return int(model[1])

    def output(self, channel: int, argument: str) -> str:
        return self.addressed(channel, f":OUTP:SEL{argument}")

    def switch(self, channel: int, closed: bool) -> None:
        needs_general = closed and not self.is_on(":OUTP:GEN?")
        if needs_general:
            self._refuse_to_power_others()
        super().switch(channel, closed)
        if needs_general:
            self.link.write(":OUTP:GEN 1")

    def confirm(self, channel: int, closed: bool) -> None:
        super().confirm(channel, closed)
        if closed and not self.is_on(":OUTP:GEN?"):
            raise self.link.failure(f"has its general output off, so its output {channel} gives nothing")

    def _refuse_to_power_others(self) -> None:
        for channel in range(1, self.channel_count + 1):
            if channel not in self.closed and self.is_on(self.output(channel, "?")):
                raise self.link.failure(
                    f"has its general output off, and switching it on would power channel {channel} too. "
                    "Switch it on by hand, or deselect that channel"
                )
