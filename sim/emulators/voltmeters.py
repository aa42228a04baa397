"""The voltmeters on the continuum detector. Besides the bus's faults they know `overload`."""

import re
from typing import ClassVar

import numpy as np

from sim.emulator import Emulator
from sim.families.scpi import Handler, Refused, Scpi, Setting, number

NPLC = "[:SENSe]:VOLTage[:DC]:NPLCycles"
RANGE = "[:SENSe]:VOLTage[:DC]:RANGe"
AUTO = f"{RANGE}:AUTO"
ZERO = "[:SENSe]:ZERO:AUTO"
COUNT = ":SAMPle:COUNt"
ELEMENTS = ":FORMat:ELEMents"

_MAINS_HZ = 50
_RESOLUTION = 3e-6  # of the range
_OVERRANGE = 1.2  # a meter reads up to this many times its range
_TOP_RANGE_V = 1000
_SCPI_OVERLOAD = 9.9e37


def _read(meter: Emulator, each_s: float, count: int, range_v: float) -> list[float | None]:
    """`count` readings (V) in a row, each integrated over `each_s`. None is an overload."""
    volts = meter.world.detector_v(meter.now_s, each_s, count)
    meter.hold(each_s * count)
    if meter.world.flaws.quantisation:
        step_v = _RESOLUTION * range_v
        volts = step_v * np.round(volts / step_v)
    overload = meter.hit("overload")
    return [None if overload or abs(value) > _OVERRANGE * range_v else value for value in volts]


class _ScpiMeter(Scpi):
    own_periods_s: ClassVar[dict[float, float]] = {}  # by each NPLC that does not follow the mains

    def commands(self) -> dict[str, Handler]:
        return super().commands() | {":CONFigure:VOLTage[:DC]": self._configure, ":READ?": self._measure}

    def _configure(self, argument: str) -> None:
        range_text, _, _resolution = argument.partition(",")
        for header in (NPLC, ZERO, COUNT):
            if header in self.settings:
                self.values[header] = self.settings[header].default
        self.values[RANGE] = number(range_text, 0, _TOP_RANGE_V) if range_text else _TOP_RANGE_V
        self.values[AUTO] = not range_text

    def _measure(self, _: str) -> str:
        nplc = self.values[NPLC]
        each_s = self.own_periods_s.get(nplc, nplc / _MAINS_HZ)
        count = int(self.values.get(COUNT, 1))
        readings = _read(self, each_s, count, self.values[RANGE])
        autozero_s = each_s * count if self.values.get(ZERO, True) else 0.0
        self.hold(autozero_s)
        unit = "VDC" if self.values.get(ELEMENTS) == "UNIT" else ""
        shown = [_SCPI_OVERLOAD if volts is None else volts for volts in readings]
        return ",".join(f"{value:+.8E}{unit}" for value in shown)


class Hp34401a(_ScpiMeter):
    models = ("hp34401a",)
    identity = "HEWLETT-PACKARD,34401A,0,SIMULATED"
    memory_readings = 512
    characters_per_s = 16000
    own_periods_s: ClassVar = {0.02: 1 / 1000, 0.2: 1 / 300}
    settings: ClassVar = {
        NPLC: Setting(10, (0.02, 100)),
        RANGE: Setting(_TOP_RANGE_V, (0, 1000)),
        AUTO: Setting(True),
        ZERO: Setting(True),
        COUNT: Setting(1, (1, 50000)),
        ":TRIGger:DELay": Setting(0, (0, 3600)),
        ":INPut:IMPedance:AUTO": Setting(False),
    }

    def power_on(self) -> None:
        super().power_on()
        self.is_panel_locked = False
        self._memory = ""

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            ":SYSTem:REMote": lambda _: self._lock_the_panel(True),
            ":SYSTem:LOCal": lambda _: self._lock_the_panel(False),
            ":INITiate": self._fill,
            ":FETCh?": self._fetch,
        }
        return super().commands() | own

    def receive(self, data: bytes) -> None:
        # On RS-232, Ctrl-C stands for a device clear.
        if self.on_serial and b"\x03" in data:
            self.clear()
            _, _, data = data.rpartition(b"\x03")
        super().receive(data)

    def _lock_the_panel(self, is_locked: bool) -> None:
        if not self.on_serial:
            raise Refused('+514,"Command allowed only with RS-232"')
        self.is_panel_locked = is_locked

    def _measure(self, argument: str) -> str:
        if self.on_serial and not self.is_panel_locked:
            raise Refused('+550,"Command not allowed in local"')
        return super()._measure(argument)

    def _fill(self, argument: str) -> None:
        if self.values[COUNT] > self.memory_readings:
            raise Refused('+531,"Insufficient memory"')
        self._memory = self._measure(argument)

    def _fetch(self, _: str) -> str:
        if not self._memory:
            raise Refused('-230,"Data stale"')
        self.hold(len(self._memory) / self.characters_per_s)
        return self._memory


class Keithley2000(_ScpiMeter):
    models = ("keithley2000",)
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,SIMULATED,A19  /A02  "
    settings: ClassVar = {
        NPLC: Setting(1, (0.01, 10)),
        RANGE: Setting(_TOP_RANGE_V, (0, 1010)),
        AUTO: Setting(True),
        ELEMENTS: Setting("UNIT", ["READing", "UNITs"]),
    }

    def changed(self) -> None:
        # Choosing a range ends autoranging.
        if self.values[RANGE] != _TOP_RANGE_V:
            self.values[AUTO] = False


class Hp3478a(Emulator):
    """A message is a row of codes, such as `F1R1N5Z1T3`. It also knows the fault `bad_calibration`."""

    models = ("hp3478a",)
    counts = 300_000  # over its range
    overload = 9.99999e9
    uses_front_terminals = True

    def power_on(self) -> None:
        self.range_v = 300.0

    def handle(self, message: str) -> None:
        for code in re.findall(r"[A-Z]-?[\dA]?|.", message):
            if code in ("R-2", "R-1", "R0", "R1", "R2"):
                self.range_v = 3 * 10.0 ** int(code.removeprefix("R"))
            elif code in ("H0", "RA"):
                self.range_v = 300.0
                self.outbox.clear()
            elif code == "T3":
                self._trigger()
            elif code == "B":
                self._send_status()
            elif code not in ("F1", "N3", "N4", "N5", "Z0", "Z1", "T1", "T4"):
                return  # A syntax error shows only in the status byte, and no reading comes.

    def _send_status(self) -> None:
        """Five bytes: DC volts with the range and 5½ digits, the switches, a mask, the errors and a DAC's value."""
        range_number = round(np.log10(self.range_v / 0.003))
        switches = 0x0C + 0x10 * self.uses_front_terminals
        self.reply(bytes([0x21 + 4 * range_number, switches, 0, self.hit("bad_calibration"), 33]))

    def _trigger(self) -> None:
        # It reads only 1 % over its range, where the other meters read 20 %.
        (volts,) = _read(self, each_s=0.2, count=1, range_v=self.range_v / 1.19)
        self.hold(0.25)
        step_v = self.range_v / self.counts
        shown = self.overload if volts is None else step_v * round(volts / step_v)
        mantissa, exponent = f"{shown:+.5E}".split("E")
        self.reply(f"{mantissa}E{int(exponent):+d}\r\n".encode())
