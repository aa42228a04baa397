"""The voltmeters on the continuum detector. Besides the bus's faults they know `overload`."""

import re
from typing import ClassVar

import numpy as np

from sim.emulator import Emulator
from sim.scpi import Handler, Refused, Scpi, Setting, number

NPLC, RANGE = "[:SENSe]:VOLTage[:DC]:NPLCycles", "[:SENSe]:VOLTage[:DC]:RANGe"
AUTO, ZERO, COUNT = f"{RANGE}:AUTO", "[:SENSe]:ZERO:AUTO", ":SAMPle:COUNt"
ELEMENTS = ":FORMat:ELEMents"
_RESOLUTION = 3e-6  # of the range


def _read(meter: Emulator, each_s: float, count: int, range_v: float) -> list[float | None]:
    """None is an overload."""
    volts = meter.world.detector_v(meter.now_s, each_s, count)
    meter.hold(each_s * count)
    if meter.world.flaws.quantisation:
        step_v = _RESOLUTION * range_v
        volts = step_v * np.round(volts / step_v)
    overload = meter.hit("overload")
    return [None if overload or abs(value) > 1.2 * range_v else value for value in volts]


class _ScpiMeter(Scpi):
    def commands(self) -> dict[str, Handler]:
        return super().commands() | {":CONFigure:VOLTage[:DC]": self._configure, ":READ?": self._measure}

    def _configure(self, argument: str) -> None:
        first = argument.partition(",")[0]
        self.values |= {
            name: self.settings[name].default for name in (NPLC, ZERO, COUNT) if name in self.settings
        }
        self.values |= {AUTO: not first, RANGE: number(first, 0, 1000) if first else 1000}

    def _measure(self, _: str) -> str:
        each_s, count = self.values[NPLC] / 50, int(self.values.get(COUNT, 1))
        volts = _read(self, each_s, count, self.values[RANGE])
        self.hold(each_s * count * self.values.get(ZERO, True))
        unit = "VDC" if self.values.get(ELEMENTS) == "UNIT" else ""
        return ",".join(f"{9.9e37 if value is None else value:+.8E}{unit}" for value in volts)


class Hp34401a(_ScpiMeter):
    models = ("hp34401a",)
    identity = "HEWLETT-PACKARD,34401A,0,SIMULATED"
    settings: ClassVar = {
        NPLC: Setting(10, (0.02, 100)),
        RANGE: Setting(1000, (0, 1000)),
        AUTO: Setting(True),
        ZERO: Setting(True),
        COUNT: Setting(1, (1, 50000)),
        ":TRIGger:DELay": Setting(0, (0, 3600)),
        ":INPut:IMPedance:AUTO": Setting(False),
    }

    def power_on(self) -> None:
        super().power_on()
        self._remote, self._memory = False, ""

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            ":SYSTem:REMote": self._go_remote,
            ":INITiate": self._fill,
            ":FETCh?": self._fetch,
        }
        return super().commands() | own

    def receive(self, data: bytes) -> None:
        if self.on_serial and b"\x03" in data:
            self.clear()
            data = data.rpartition(b"\x03")[2]
        super().receive(data)

    def _go_remote(self, _: str) -> None:
        if not self.on_serial:
            raise Refused('+514,"Command allowed only with RS-232"')
        self._remote = True

    def _measure(self, argument: str) -> str:
        if self.on_serial and not self._remote:
            raise Refused('+550,"Command not allowed in local"')
        return super()._measure(argument)

    def _fill(self, argument: str) -> None:
        if self.values[COUNT] > 512:
            raise Refused('+531,"Insufficient memory"')
        self._memory = self._measure(argument)

    def _fetch(self, _: str) -> str:
        if not self._memory:
            raise Refused('-230,"Data stale"')
        self.hold(len(self._memory) / 16000)
        return self._memory


class Keithley2000(_ScpiMeter):
    models = ("keithley2000",)
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,SIMULATED,A19  /A02  "
    settings: ClassVar = {
        NPLC: Setting(1, (0.01, 10)),
        RANGE: Setting(1000, (0, 1010)),
        AUTO: Setting(True),
        ELEMENTS: Setting("UNIT", ["READing", "UNITs"]),
    }

    def changed(self) -> None:
        self.values[AUTO] &= self.values[RANGE] == 1000


class Hp3478a(Emulator):
    models = ("hp3478a",)

    def power_on(self) -> None:
        self.range_v = 300.0

    def handle(self, message: str) -> None:
        for code in re.findall(r"[A-Z]-?[\dA]?|.", message):
            if code in ("R-2", "R-1", "R0", "R1", "R2"):
                self.range_v = 3 * 10.0 ** int(code[1:])
            elif code in ("H0", "RA"):
                self.range_v = 300.0
                self.outbox.clear()
            elif code == "T3":
                (volts,) = _read(self, 0.2, 1, self.range_v / 1.19)
                self.hold(0.25)
                step_v = self.range_v / 300_000
                shown = 9.99999e9 if volts is None else step_v * round(volts / step_v)
                mantissa, exponent = f"{shown:+.5E}".split("E")
                self.reply(f"{mantissa}E{int(exponent):+d}\r\n".encode())
            elif code not in ("F1", "N3", "N4", "N5", "Z0", "Z1", "T4"):
                return  # A syntax error shows only in the status byte, and no reading comes.
