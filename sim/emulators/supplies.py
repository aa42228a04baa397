"""Power supplies whose outputs feed a diode, relays or an amplifier. Besides the bus's faults they know `tripped`."""

import re

from sim.families.biasing import drive, measured, wired_axes
from sim.families.relays import follow_channels
from sim.families.scpi import Handler, Refused, Scpi, Setting, number
from sim.world.bias import Drive

_STATION_V = 28.0
_USUAL_LIMIT_A = 1.0
_WORKS_ABOVE_V = 20.0
_RAMP_S = 0.04
_STATE = Setting(False)


class _Supply(Scpi):
    """It wakes up with the station's voltages. A reset sets them to zero, as on the real ones."""

    outputs = 3
    volts: dict[int, float]  # by output

    def power_on(self) -> None:
        super().power_on()
        self.volts = dict.fromkeys(self.volts, _STATION_V)

    def preset(self) -> None:
        self.volts = dict.fromkeys(range(1, self.outputs + 1), 0.0)
        self.amperes = dict.fromkeys(self.volts, _USUAL_LIMIT_A)
        self.on: set[int] = set()
        self.selected = 1
        self.changed()

    def live(self) -> set[int]:
        return self.on

    def powered(self) -> set[int]:
        return {output for output in self.live() if self.volts[output] > _WORKS_ABOVE_V}

    def changed(self) -> None:
        follow_channels(self, self.powered(), _RAMP_S)
        for output in wired_axes(self).keys() & self.volts.keys():
            drive(self, output, self._drive(output))

    def _gives_current(self, output: int) -> bool:
        wired = wired_axes(self).get(output)
        return wired is not None and wired[1].quantity == "current"

    def _drive(self, output: int) -> Drive:
        level, limit = self.volts[output], self.amperes[output]
        if self._gives_current(output):
            level, limit = limit, level
        return Drive(level if output in self.live() else 0.0, limit)

    def _measure(self, channel_list: str, wants_current: bool) -> str:
        """Nothing but these numbers shows that it is at its limit."""
        output = self.addressed(channel_list)
        delivered = measured(self, output, self._drive(output))
        return f"{delivered.level if wants_current == self._gives_current(output) else delivered.other:.4f}"

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            "[:SOURce]:VOLTage": self._set_volts,
            "[:SOURce]:VOLTage?": lambda text: f"{self.volts[self.addressed(text)]:+.6E}",
            "[:SOURce]:CURRent": self._set_amperes,
            "[:SOURce]:CURRent?": lambda text: f"{self.amperes[self.addressed(text)]:+.6E}",
            ":MEASure[:SCALar]:VOLTage[:DC]?": lambda text: self._measure(text, wants_current=False),
            ":MEASure[:SCALar]:CURRent[:DC]?": lambda text: self._measure(text, wants_current=True),
            ":OUTPut[:STATe]": self.switch,
            ":OUTPut[:STATe]?": self.state,
        }
        if self.outputs > 1:
            own[":INSTrument:NSELect"] = self._select
        return super().commands() | own

    def addressed(self, channel_list: str) -> int:
        if channel_list:
            raise Refused('-108,"Parameter not allowed"')
        return self.selected

    def switch(self, argument: str) -> None:
        word, _, channel_list = argument.partition(",")
        output = self.addressed(channel_list.strip())
        if _STATE.parse(word) and not self.hit("tripped"):
            self.on.add(output)
        else:
            self.on.discard(output)
        self.changed()

    def state(self, channel_list: str) -> str:
        return _STATE.show(self.addressed(channel_list) in self.on)

    def _select(self, argument: str) -> None:
        self.selected = int(number(argument, 1, self.outputs))

    def _set_volts(self, argument: str) -> None:
        volts, _, channel_list = argument.partition(",")
        self.volts[self.addressed(channel_list.strip())] = round(number(volts, 0, 32), 3)
        self.changed()

    def _set_amperes(self, argument: str) -> None:
        amperes, _, channel_list = argument.partition(",")
        self.amperes[self.addressed(channel_list.strip())] = round(number(amperes, 0, 5), 4)
        self.changed()


class AnySupply(_Supply):
    models = ("scpi-supply",)
    identity = "ACME,SUPPLY,SIMULATED,1.0"

    def power_on(self) -> None:
        self.outputs = int(self.wiring.options.get("channels", 1))
        super().power_on()

    def state(self, channel_list: str) -> str:
        return "ON" if self.addressed(channel_list) in self.on else "OFF"


class E36312a(_Supply):
    models = ("e36312a",)
    identity = "Keysight Technologies,E36312A,SIMULATED,2.1.0"

    def addressed(self, channel_list: str) -> int:
        if not channel_list:
            return self.selected
        if not (found := re.fullmatch(r"\(@([123])\)", channel_list)):
            raise Refused('-222,"Data out of range"')
        return int(found[1])


class Hmp4040(_Supply):
    """`on` holds the channels that are selected. They give power only with the general output on."""

    models = ("rs-hmp",)
    identity = "ROHDE&SCHWARZ,HMP4040,SIMULATED,HW50020003/SW2.62"
    outputs = 4

    def preset(self) -> None:
        self.general = False
        super().preset()

    def live(self) -> set[int]:
        return self.on if self.general else set()

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            ":OUTPut[:STATe]": self._switch_with_general,
            ":OUTPut:SELect": self.switch,
            ":OUTPut:SELect?": self.state,
            ":OUTPut:GENeral": self._set_general,
            ":OUTPut:GENeral?": lambda _: _STATE.show(self.general),
        }
        return super().commands() | own

    def _switch_with_general(self, argument: str) -> None:
        self.general |= _STATE.parse(argument)
        self.switch(argument)

    def _set_general(self, argument: str) -> None:
        self.general = _STATE.parse(argument)
        self.changed()
