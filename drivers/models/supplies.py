"""SCPI power supplies, whose outputs feed a diode, a relay or a bias. A closed channel is an output that is on.

They are never reset. Only a bias's voltage and current are ever set: the others stay as the station left them.
"""

import re
from typing import ClassVar

from pydantic import Field

from drivers.families.bias_source import HEADERS, OTHER, BiasSource, OutputState, Tolerances
from drivers.families.relays import Options, RelayOptions, Relays
from drivers.families.scpi import Scpi
from drivers.roles import SourceOutput, SourceReading

_IS_ON = {"1": True, "+1": True, "ON": True, "0": False, "+0": False, "OFF": False}
_ROUNDING = 0.00051  # of a setting, in V or A
_METER_ERROR = {"voltage": 0.02, "current": 0.002}  # in V and A,
_METER_SHARE = 0.02  # and as a share of the reading


class _Supply(Relays[Options], Scpi[Options], BiasSource[Options]):
    most_channels: ClassVar[int]  # of any model of the family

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
        if max(self.outputs, default=1) > self.channel_count:
            raise self.link.failure(f"has no channel {max(self.outputs)}: it has {self.channel_count}")
        self.link.write("*CLS")
        for channel in range(1, self.channel_count + 1):
            about[f"output {channel}"] = f"{self.link.number(self.addressed(channel, ':VOLT?')):g} V"
        return about | self.note_what_is_found()

    def verify(self) -> None:
        super().verify()
        self.verify_outputs()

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

    # As the source of a bias

    def read_output(self, channel: int) -> SourceReading:
        """It enters its limit silently. That shows as the limit being reached, or the level being missed."""
        output = self.output_of(channel)
        found = {name: self._number(output, f":MEAS:{header}?") for name, header in HEADERS.items()}
        if not self.gives_power(channel):
            raise self.link.failure(f"has its output {channel} off. Its protection may have tripped")
        level = self._number(output, f":{HEADERS[output.quantity]}?")
        is_short = found[output.quantity] < (1 - _METER_SHARE) * level - _METER_ERROR[output.quantity]
        is_at_the_limit = found[OTHER[output.quantity]] >= (1 - _METER_SHARE) * output.compliance
        return SourceReading(found["voltage"], found["current"], is_short or is_at_the_limit)

    def why_not(self, output: SourceOutput) -> str:
        if output.channel > self.most_channels:
            return f"it has no channel {output.channel}"
        if output.lowest < 0:
            return "a supply gives no negative level. Swap its leads, and give positive values and limits"
        return ""

    def tolerances(self, output: SourceOutput) -> Tolerances:
        return Tolerances(_ROUNDING, _ROUNDING)

    def gives_power(self, channel: int) -> bool:
        return self.is_on(self.output(channel, "?"))

    def read_state(self, output: SourceOutput) -> OutputState:
        return OutputState(
            sources=output.quantity,
            is_on=self.gives_power(output.channel),
            level=self._number(output, f":{HEADERS[output.quantity]}?"),
            compliance=self._number(output, f":{HEADERS[OTHER[output.quantity]]}?"),
        )

    def confirm_level(self, output: SourceOutput, level: float) -> None:
        self.expect(self.addressed(output.channel, f":{HEADERS[output.quantity]}?"), level, _ROUNDING)

    def send_compliance(self, output: SourceOutput, compliance: float) -> None:
        self.link.write(
            self.addressed(output.channel, f":{HEADERS[OTHER[output.quantity]]} {compliance:.7g}")
        )

    def send_level(self, output: SourceOutput, level: float) -> None:
        self.link.write(self.addressed(output.channel, f":{HEADERS[output.quantity]} {level:.7g}"))

    def send_on(self, output: SourceOutput, is_on: bool) -> None:
        self.switch(output.channel, is_on)

    def _number(self, output: SourceOutput, query: str) -> float:
        return self.link.number(self.addressed(output.channel, query))


class SupplyOptions(RelayOptions):
    channels: int = Field(default=1, ge=1, le=8)


class ScpiSupply(_Supply[SupplyOptions]):
    models = ("scpi-supply",)
    options_type = SupplyOptions
    most_channels = 8

    def why_not(self, output: SourceOutput) -> str:
        if output.channel > self.options.channels:
            return f"it has no channel {output.channel}, unless its option channels says so"
        return super().why_not(output)

    def count_channels(self, identity: str) -> int:
        return self.options.channels

    def addressed(self, channel: int, command: str) -> str:
        return super().addressed(channel, command) if self.options.channels > 1 else command


class E36312a(_Supply[RelayOptions]):
    models = ("e36312a",)
    identity = r",\s*E3631[123]A,"
    most_channels = 3

    def count_channels(self, identity: str) -> int:
        return 3

    def addressed(self, channel: int, command: str) -> str:
        separator = " " if command.endswith("?") else ", "
        return f"{command}{separator}(@{channel})"


class Hmp(_Supply[RelayOptions]):
    """A channel gives power only while it is selected and the general output is on."""

    models = ("rs-hmp",)
    identity = r",\s*HMP[24]0([234])0,"
    most_channels = 4

    def count_channels(self, identity: str) -> int:
        model = re.search(self.identity, identity, re.IGNORECASE)
        assert model, "it was identified by this pattern"
        return int(model[1])

    def output(self, channel: int, argument: str) -> str:
        return self.addressed(channel, f":OUTP:SEL{argument}")

    def switch(self, channel: int, closed: bool) -> None:
        needs_general = closed and not self.is_on(":OUTP:GEN?")
        if needs_general:
            self._refuse_to_power_others(channel)
        super().switch(channel, closed)
        if needs_general:
            self.link.write(":OUTP:GEN 1")

    def confirm(self, channel: int, closed: bool) -> None:
        super().confirm(channel, closed)
        if closed and not self.is_on(":OUTP:GEN?"):
            raise self.link.failure(f"has its general output off, so its output {channel} gives nothing")

    def gives_power(self, channel: int) -> bool:
        return super().gives_power(channel) and self.is_on(":OUTP:GEN?")

    def _refuse_to_power_others(self, own: int) -> None:
        for channel in range(1, self.channel_count + 1):
            if channel not in (own, *self.closed) and self.is_on(self.output(channel, "?")):
                raise self.link.failure(
                    f"has its general output off, and switching it on would power channel {channel} too. "
                    "Switch it on by hand, or deselect that channel"
                )
