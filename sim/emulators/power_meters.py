"""The power meters. Besides the bus's faults they know `overload`, `no_sensor` and `bad_zero`.

Each gives old readings, or dBm, unless it is set up and asked in the right way. None refuses to be zeroed with
the receiver's noise at its input.
"""

import math
import re
from functools import partial
from typing import ClassVar

from sim.emulator import Emulator
from sim.families.power_sensor import PowerSensor
from sim.families.scpi import Handler, Refused, Scpi, Setting
from sim.spec import Wiring
from sim.world.world import World

_OVERLOAD = 9.9e37
_NOT_A_NUMBER = 9.91e37
_SAMPLE_S = 0.05


def _dbm(watts: float) -> float:
    return 10 * math.log10(max(watts, 1e-15) * 1000)


class _Meter(Emulator):
    lowest_w = 1e-10  # a diode sensor that reads down to −70 dBm

    def __init__(self, world: World, wiring: Wiring) -> None:
        self.sensor = PowerSensor(world, self.lowest_w)
        super().__init__(world, wiring)

    def watts(self, start_s: float, seconds: float) -> float | None:
        watts = self.sensor.watts(start_s, seconds)
        return None if self.hit("overload") else watts


class _ScpiMeter(_Meter, Scpi):
    zero_s: ClassVar[float]

    def power_on(self) -> None:
        super().power_on()
        self.sensor.forget_zero()

    def zero(self, argument: str, cut_off: bool = False) -> None:
        if argument != "ONCE":
            raise Refused('-224,"Illegal parameter value"')
        if self.hit("bad_zero"):
            self.errors.append('-231,"Data questionable;ZERO ERROR"')
        else:
            self.sensor.zero(self.now_s, cut_off)
        self.hold(self.zero_s)

    def shown(self, watts: float | None, unit: str) -> str:
        if self.hit("no_sensor"):
            self.errors.append('-241,"Hardware missing"')
            return f"{_NOT_A_NUMBER:+.8E}"
        if watts is None:
            self.errors.append('-231,"Data questionable;Input Overload"')
            return f"{_OVERLOAD:+.8E}"
        mantissa, exponent = f"{watts if unit == 'W' else _dbm(watts):+.8E}".split("E")
        return f"{mantissa}E{int(exponent):+04d}"


def _keysight_settings(suffix: str) -> dict[str, Setting]:
    """Of one channel, as a preset leaves them."""
    return {
        f":INITiate{suffix}:CONTinuous": Setting(True),
        f":TRIGger{suffix}:SOURce": Setting("IMM", ["IMMediate", "BUS", "HOLD"]),
        f":TRIGger{suffix}:DELay:AUTO": Setting(True),
        f":UNIT{suffix}:POWer": Setting("DBM", ["W", "DBM"]),
        f":SENSe{suffix}:AVERage:COUNt": Setting(4, (1, 1024)),
        f":SENSe{suffix}:AVERage:COUNt:AUTO": Setting(True),
        f":SENSe{suffix}:FREQuency": Setting(50e6, (1e3, 999e9)),
    }


class _Keysight(_ScpiMeter):
    suffixes: ClassVar[tuple[str, ...]] = ("[1]",)
    automatic_count = 128  # at these low powers

    def preset(self) -> None:
        super().preset()
        self._latest: dict[str, str] = {}

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {":SYSTem:PRESet": lambda _: self.preset()}
        for suffix in self.suffixes:
            own[f":INITiate{suffix}[:IMMediate]"] = partial(self._initiate, suffix)
            own[f":FETCh{suffix}?"] = partial(self._fetch, suffix)
            own[f":READ{suffix}?"] = partial(self._read, suffix)
            own[f":CALibration{suffix}:ZERO:AUTO"] = partial(self._zero_channel, suffix)
        return super().commands() | own

    def _has_the_cable(self, suffix: str) -> bool:
        return (suffix == "2") == (self.wiring.options.get("channel") == "B")

    def _zero_channel(self, suffix: str, argument: str) -> None:
        if self._has_the_cable(suffix):
            self.zero(argument)

    def _initiate(self, suffix: str, _: str) -> None:
        values = self.values
        if values[f":INITiate{suffix}:CONTinuous"]:
            raise Refused('-213,"Init ignored"')
        if values[f":TRIGger{suffix}:SOURce"] != "IMM":
            raise Refused('-214,"Trigger deadlock"')
        count = values[f":SENSe{suffix}:AVERage:COUNt"]
        if values[f":SENSe{suffix}:AVERage:COUNt:AUTO"]:
            count = self.automatic_count
        seconds = count * _SAMPLE_S
        # Without the delay, it gives the running mean at once, old samples and all.
        self.hold(seconds if values[f":TRIGger{suffix}:DELay:AUTO"] else _SAMPLE_S)
        watts = self.watts(self.now_s - seconds, seconds) if self._has_the_cable(suffix) else 0.0
        self._latest[suffix] = self.shown(watts, values[f":UNIT{suffix}:POWer"])

    def _fetch(self, suffix: str, _: str) -> str:
        if suffix not in self._latest:
            raise Refused('-230,"Data corrupt or stale"')
        return self._latest[suffix]

    def _read(self, suffix: str, argument: str) -> str:
        if argument not in ("", f"DEF,DEF,(@{suffix.strip('[]')})"):
            raise Refused('-224,"Illegal parameter value"')
        self._initiate(suffix, "")
        return self._fetch(suffix, "")


class E4418(_Keysight):
    models = ("e4418",)
    identity = "Agilent Technologies,E4418B,SIMULATED,A1.09.01"
    settings: ClassVar = _keysight_settings("[1]")
    zero_s = 10.0


class E4419(_Keysight):
    models = ("e4419",)
    identity = "Agilent Technologies,E4419B,SIMULATED,A2.09.01"
    suffixes = ("[1]", "2")
    settings: ClassVar = _keysight_settings("[1]") | _keysight_settings("2")
    zero_s = 10.0


class U2001(_Keysight):
    """With the fault `open_input`, an internal zeroing does not cut the sensor off."""

    models = ("u2000",)
    identity = "Agilent Technologies,U2001A,SIMULATED,A1.03.05"
    lowest_w = 1e-9
    zero_type = ":CALibration:ZERO:TYPE"
    settings: ClassVar = _keysight_settings("[1]") | {zero_type: Setting("EXT", ["INTernal", "EXTernal"])}
    zero_s = 15.0

    def zero(self, argument: str, cut_off: bool = False) -> None:
        super().zero(argument, self.values[self.zero_type] == "INT" and not self.hit("open_input"))


class Nrp(_ScpiMeter):
    models = ("rs-nrp",)
    identity = "ROHDE&SCHWARZ,NRP8S,SIMULATED,02.30"
    count = "[:SENSe]:AVERage:COUNt"
    filter_mode = "[:SENSe]:AVERage:TCONtrol"
    settings: ClassVar = {
        ":INITiate:CONTinuous": Setting(False),
        count: Setting(4, (1, 65536)),
        f"{count}:AUTO": Setting(True),
        filter_mode: Setting("MOV", ["MOVing", "REPeat"]),
        "[:SENSe]:FREQuency": Setting(50e6, (0, 110e9)),
        ":UNIT:POWer": Setting("W", ["W", "DBM"]),
    }
    zero_s = 8.0
    average_s = 0.0402
    automatic_count = 128

    def preset(self) -> None:
        super().preset()
        self._ends_s = 0.0
        self._earlier = self._latest = ""

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            "[:SENSe]:FUNCtion": self._choose,
            ":INITiate[:IMMediate]": self._initiate,
            ":STATus:OPERation:CONDition?": lambda _: "16" if self.now_s < self._ends_s else "0",
            ":FETCh?": self._fetch,
            ":CALibration:ZERO:AUTO": self.zero,
        }
        return super().commands() | own

    def _show_setting(self, name: str, _: str) -> str:
        return f"{self.values[name]:.0f}" if name == self.count else super()._show_setting(name, "")

    def _choose(self, argument: str) -> None:
        if argument not in ('"POW:AVG"', '"POWER:AVG"'):
            raise Refused('-224,"Illegal parameter value"')

    def _initiate(self, _: str) -> None:
        if self.now_s < self._ends_s or self.values[":INITiate:CONTinuous"]:
            raise Refused('-213,"Init ignored"')
        count = self.automatic_count if self.values[f"{self.count}:AUTO"] else self.values[self.count]
        seconds = count * self.average_s
        self._ends_s = self.now_s + (seconds if self.values[self.filter_mode] == "REP" else self.average_s)
        self._earlier = self._latest
        self._latest = self.shown(self.watts(self._ends_s - seconds, seconds), self.values[":UNIT:POWer"])

    def _fetch(self, _: str) -> str:
        reading = self._earlier if self.now_s < self._ends_s else self._latest
        if not reading:
            raise Refused('-230,"Data corrupt or stale"')
        return f"{reading},0.00000E+00,0.00000E+00"


class Hp437b(_Meter):
    """A message is a row of codes, such as `LNTR2`."""

    models = ("hp437b",)
    codes = re.compile(r"\*[A-Z]{3}\??|ERR\?|FM\d+EN|FR[\d.]+GZ|TR[0-3]|[A-Z]{2}|\S")
    zero_s = 14.0
    automatic_count = 128

    def power_on(self) -> None:
        self.sensor.forget_zero()
        self._events = 128
        self._status = 0
        self._error = 0
        self._zero_ends_s = 0.0
        self._preset()

    def _preset(self) -> None:
        self._linear = False
        self._count = self.automatic_count

    def handle(self, message: str) -> None:
        for code in self.codes.findall(message.upper()):
            if code.endswith("?") or code in ("TR1", "TR2"):
                self._answer(code)
            else:
                self._obey(code)

    def _obey(self, code: str) -> None:
        if code == "PR":
            self._preset()
        elif code in ("LN", "LG"):
            self._linear = code == "LN"
        elif code == "CS":
            self._status = 0
        elif code == "ZE":
            self._zero()
        elif code.startswith("FM") and code.endswith("EN"):
            self._count = int(code[2:-2])
        elif not code.endswith("GZ") and code not in ("TR0", "TR3"):
            self._events |= 32

    def _answer(self, code: str) -> None:
        if code == "*IDN?":
            answer = "HEWLETT-PACKARD,437B,,SIMULATED"
        elif code == "*ESR?":
            answer, self._events = f"{self._events:03d}", 0
        elif code == "*STB?":
            answer = f"{self._status if self.now_s >= self._zero_ends_s else 0:03d}"
        elif code == "ERR?":
            answer, self._error = f"{self._error:03d}", 0
        elif code in ("TR1", "TR2"):
            answer = f"{self._reading(settled=code == 'TR2'):+.4E}"
        else:
            self._events |= 32
            return
        self.reply(f"{answer}\r\n".encode())

    def _zero(self) -> None:
        self._zero_ends_s = self.now_s + self.zero_s
        if self.hit("bad_zero"):
            self._status |= 8
            self._error = 1
        else:
            self._status |= 2
            self.sensor.zero(self.now_s)

    def _reading(self, settled: bool) -> float:
        seconds = self._count * _SAMPLE_S
        self.hold(0.15 + 2 * seconds if settled else _SAMPLE_S)
        watts = self.watts(self.now_s - seconds, seconds)
        if watts is None or self.hit("no_sensor"):
            self._error = 11 if watts is None else 31
            return 9e40 + self._error * 1e36
        if self.now_s < self._zero_ends_s:
            return 9e40
        return watts if self._linear else _dbm(watts)
