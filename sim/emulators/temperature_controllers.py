"""Lake Shore controllers. Besides a thermometer's faults they know `shorted_heater`."""

import math
from dataclasses import dataclass
from typing import ClassVar

from sim.emulators.thermometers import LakeShore218
from sim.families.scpi import Handler, Refused, number
from sim.world.heated_load import HeatedLoad

_POWER_OF_EACH_RANGE = 10.0  # against that of the one below
_ZERO_CELSIUS_K = 273.15


@dataclass(kw_only=True)
class Loop:
    load: HeatedLoad
    sensor: str
    heater_range: int = 0
    ramp_is_on: bool = False
    ramp_k_per_min: float = 1.0
    is_closed: bool = True
    in_celsius: bool = False


def _fields(argument: str, count: int) -> list[str]:
    fields = [field.strip() for field in argument.split(",")] if argument else []
    if len(fields) != count:
        raise Refused("wrong number of parameters")
    return fields


def _whole(text: str, low: int, high: int) -> int:
    if not text.isdecimal():
        raise Refused("not a whole number")
    return int(number(text, low, high))


class _Controller(LakeShore218):
    """A loop that the bench file does not use heats something that the receiver does not see."""

    models: ClassVar[tuple[str, ...]] = ()
    ranges: ClassVar[int] = 3
    names_its_heater: ClassVar[bool] = True
    open_code: ClassVar[int] = 1  # that of a short is the next
    loops: dict[int, Loop]

    def power_on(self) -> None:
        """It keeps its settings, but its heaters come up off."""
        super().power_on()
        if not hasattr(self, "loops"):
            self.loops = {output: self._new_loop(output) for output in (1, 2)}
        for loop in self.loops.values():
            self._heat(loop, 0)

    def _new_loop(self, output: int) -> Loop:
        world = self.world
        is_wired = "load" in self.wiring.axes and output == self.wiring.options.get("output", 1)
        if not (is_wired and world.heated_load):
            return Loop(load=HeatedLoad([50.0], world.flaws, self.now_s), sensor=self.inputs[output - 1])
        # If another instrument reads the load's thermometer, the loop has one of its own.
        senses = self.wiring.senses
        on_the_load = [sensor for sensor, place in senses.items() if place in world.spec.loads]
        free = [sensor for sensor in self.inputs if sensor not in senses]
        sensor = [*on_the_load, *free, *self.inputs][0]
        senses.setdefault(sensor, "hot")
        return Loop(load=world.heated_load, sensor=sensor)

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            ":SETP": self._aim,
            ":SETP?": self._set_point,
            ":RAMP": self._set_ramp,
            ":RAMP?": lambda text: f"{self.loop(text).ramp_is_on:d},{self.loop(text).ramp_k_per_min:+06.1f}",
            ":RAMPST?": lambda text: f"{self.loop(text).load.is_ramping(self.now_s):d}",
            ":RANGE": self._set_range,
            ":RANGE?": lambda text: str(self._heater(text).heater_range),
            ":HTR?": lambda text: f"{100 * self._heater(text).load.heater_share(self.now_s):+06.1f}",
            ":HTRST?": self._heater_status,
        }
        return super().commands() | own

    def loop(self, text: str) -> Loop:
        return self.loops[_whole(text, 1, 2)]

    def _heater(self, text: str) -> Loop:
        if self.names_its_heater:
            return self.loop(text)
        _fields(text, 0)
        return self.loops[1]

    def _aim(self, argument: str) -> None:
        output, value = _fields(argument, 2)
        loop = self.loop(output)
        kelvin = number(value, 0, 2000) + (_ZERO_CELSIUS_K if loop.in_celsius else 0.0)
        ramps = loop.ramp_is_on and loop.ramp_k_per_min
        loop.load.aim(kelvin, self.now_s, loop.ramp_k_per_min / 60 if ramps else math.inf)

    def _set_point(self, output: str) -> str:
        loop = self.loop(output)
        return f"{loop.load.set_point_k(self.now_s) - (_ZERO_CELSIUS_K if loop.in_celsius else 0.0):+.3f}"

    def _set_ramp(self, argument: str) -> None:
        output, switch, rate = _fields(argument, 3)
        loop = self.loop(output)
        loop.ramp_is_on, loop.ramp_k_per_min = bool(_whole(switch, 0, 1)), round(number(rate, 0, 100), 1)

    def _set_range(self, argument: str) -> None:
        *output, heater_range = _fields(argument, 2 if self.names_its_heater else 1)
        self._heat(self._heater("".join(output)), _whole(heater_range, 0, self.ranges))

    def _heat(self, loop: Loop, heater_range: int) -> None:
        was_on, loop.heater_range = loop.heater_range, heater_range
        if was_on or heater_range:
            power = _POWER_OF_EACH_RANGE ** (heater_range - 1) if heater_range else 0.0
            loop.load.set_power(power, self.now_s)

    def _heater_status(self, text: str) -> str:
        """A fault shows only while the heater is on."""
        if not self._heater(text).heater_range:
            return "0"
        if self.world.flaws.heater_open:
            return str(self.open_code)
        return str(self.open_code + 1) if self.hit("shorted_heater") else "0"


class LakeShore331(_Controller):
    models: ClassVar[tuple[str, ...]] = ("lakeshore331",)
    identity = "LSCI,MODEL331S,SIMULATED,032301"
    inputs: ClassVar[tuple[str, ...]] = ("A", "B")
    names_its_heater = False

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            ":CSET?": lambda text: self.control_settings(self.loop(text)),
            ":CMODE?": lambda text: "1" if self.loop(text).is_closed else "3",
        }
        return super().commands() | own

    def control_settings(self, loop: Loop) -> str:
        """The input, the unit, whether it heats after power-up, and how the heater is displayed."""
        return f"{loop.sensor},{1 + loop.in_celsius},0,1"


class LakeShore340(LakeShore331):
    """It knows the fault `old_reading` too."""

    models = ("lakeshore340",)
    identity = "LSCI,MODEL340,SIMULATED,061407"
    inputs = tuple("ABCD")
    ranges = 5
    open_code = 5

    def control_settings(self, loop: Loop) -> str:
        """The input, the unit, whether the loop is enabled, and whether it is after power-up."""
        return f"{loop.sensor},{1 + loop.in_celsius},{loop.is_closed:d},0"

    def _status(self, sensor: str) -> str:
        return "002" if self.hit("old_reading") else super()._status(sensor)


class LakeShore336(_Controller):
    models: ClassVar[tuple[str, ...]] = ("lakeshore336",)
    identity = "LSCI,MODEL336,SIMULATED/#######,2.9"
    inputs: ClassVar[tuple[str, ...]] = (*"ABCD", *(f"D{one}" for one in range(1, 6)))  # with a 3062 card
    after_the_unit: ClassVar[str] = ""

    def commands(self) -> dict[str, Handler]:
        return super().commands() | {":OUTMODE?": self._output_mode, ":INTYPE?": self._input_type}

    def _output_mode(self, output: str) -> str:
        loop = self.loop(output)
        input_number = 3 + int(loop.sensor[1]) if loop.sensor[1:] else 1 + "ABCD".index(loop.sensor)
        return f"{1 if loop.is_closed else 3},{input_number},0"

    def _input_type(self, sensor: str) -> str:
        if sensor not in self.inputs:
            raise Refused("no such input")
        in_celsius = any(loop.in_celsius for loop in self.loops.values() if loop.sensor == sensor)
        return f"1,0,0,0,{1 + in_celsius}{self.after_the_unit}"


class LakeShore335(LakeShore336):
    models = ("lakeshore335",)
    identity = "LSCI,MODEL335,SIMULATED/#######,2.1"
    inputs = ("A", "B")


class LakeShore350(LakeShore336):
    models = ("lakeshore350",)
    identity = "LSCI,MODEL350,SIMULATED/#######,1.4"
    ranges = 5
    after_the_unit = ",0"  # the excitation
