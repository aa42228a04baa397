"""Analyzers with an RMS detector. Besides the bus's faults they know `short`, `blank`, `frozen` and `spur`,
and `overload`, which is by power outside the IF.
"""

import math
from typing import ClassVar

import numpy as np

from sim.families.scpi import Handler, Refused, Scpi, Setting
from sim.families.sweeping import Sweep, align, shown_dbm
from sim.spec import Array

_PRESET_POINTS = 691
_SHORT_POINTS = 400
_BLANK_DBM = -200.0
_HEADROOM_DB = 10  # it clips this far above the reference level
_OTHER_DETECTOR_GAIN = 3  # how much too high noise reads with any detector but RMS

START = "[:SENSe]:FREQuency:STARt"
STOP = "[:SENSe]:FREQuency:STOP"
RBW = "[:SENSe]:BANDwidth[:RESolution]"
VBW = "[:SENSe]:BANDwidth:VIDeo"
TIME = "[:SENSe]:SWEep:TIME"
POINTS = "[:SENSe]:SWEep:POINts"
LEVEL = ":DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel"
FORMAT = ":FORMat[:DATA]"
ORDER = ":FORMat:BORDer"
AVERAGE = "[:SENSe]:AVERage:TYPE"
X_DETECTOR = "[:SENSe]:DETector:TRACe1"
DETECTOR = "[:SENSe]:DETector[:FUNCtion]"
ALIGNMENT = ":CALibration:AUTO"
EXTERNAL_GAIN = "[:SENSe]:CORRection:SA[:RF]:GAIN"
_SHARED = {
    START: Setting(1e7, (0, 2.65e10)),
    STOP: Setting(3.6e9, (10, 2.65e10)),
    RBW: Setting(3e6, (1, 8e6)),
    VBW: Setting(3e6, (1, 1e7)),
    TIME: Setting(0.01, (1e-3, 4000)),
    POINTS: Setting(_PRESET_POINTS, (101, 32001)),
    LEVEL: Setting(0, (-130, 30)),
    FORMAT: Setting("ASC", ["ASCii", "REAL,32"]),
    "[:SENSe]:SWEep:TYPE": Setting("AUTO", ["AUTO", "SWEep", "FFT"]),
    ":INITiate:CONTinuous": Setting(True),
    ":UNIT:POWer": Setting("DBM", ["DBM"]),
}


class _Analyzer(Scpi):
    attenuator: ClassVar[str]  # the header of its setting
    needs_for_rms: ClassVar[dict[str, str]]  # the settings with which it averages power
    overload_register: ClassVar[tuple[str, int]]  # its query, and what it holds on an overload

    def preset(self) -> None:
        super().preset()
        self._dbm: Array = np.full(_PRESET_POINTS, _BLANK_DBM)
        self._is_overloaded = False

    def commands(self) -> dict[str, Handler]:
        query, bits = self.overload_register
        own: dict[str, Handler] = {
            ":INITiate[:IMMediate]": self._sweep,
            ":TRACe[:DATA]?": self._trace,
            query: lambda _: str(bits if self._is_overloaded else 0),
        }
        return super().commands() | own

    def _sweep(self, _: str) -> None:
        align(self)
        points = int(self.values[POINTS])
        sweep = Sweep(
            grid=(self.values[START], self.values[STOP], points),
            rbw_hz=self.values[RBW],
            attenuation_db=self.values[self.attenuator],
            ref_level_dbm=self.values[LEVEL],
            start_s=self.now_s,
            takes_s=self.values[TIME],
        )
        dbm = shown_dbm(self, sweep, self._ln_noise(sweep, points)) - self.values.get(EXTERNAL_GAIN, 0)
        band_mw = self.world.flaws.analyzer_gain * self.world.band_mw(sweep.start_s)
        self._is_overloaded = self.hit("overload") or band_mw > 10 ** (sweep.ref_level_dbm / 10)
        is_frozen = self.hit("frozen") and self._dbm.size == points
        if not is_frozen:
            self._dbm = np.clip(dbm, _BLANK_DBM, sweep.ref_level_dbm + _HEADROOM_DB)
        self.hold(sweep.takes_s + 0.03)

    def _ln_noise(self, sweep: Sweep, points: int) -> Array:
        """The natural logarithm of each point's noise power over its true mean.

        The mean of n independent powers has a gamma distribution of shape n.
        """
        if all(self.values[header] == word for header, word in self.needs_for_rms.items()):
            samples = max(sweep.rbw_hz * sweep.takes_s / points, 1.0)
            bias = 0.0
        else:
            samples = 1.0
            bias = math.log(_OTHER_DETECTOR_GAIN)
        if not self.world.flaws.noise:
            return np.full(points, bias)
        samples /= self.world.flaws.analyzer_noise**2
        return np.log(self.world.rng.gamma(samples, 1 / samples, points)) + bias

    def _trace(self, name: str) -> str | bytes:
        if name != "TRACE1":
            raise Refused('-224,"Illegal parameter value"')
        dbm = self._dbm
        if self.hit("blank"):
            dbm = np.full(dbm.size, _BLANK_DBM)
        if self.hit("short"):
            dbm = dbm[:_SHORT_POINTS]
        self.hold(0.02)
        if self.values[FORMAT] == "ASC":
            return ",".join(f"{value:.5E}" for value in dbm)
        is_big_endian = self.values.get(ORDER) == "NORM"
        return _block(dbm.astype(">f4" if is_big_endian else "<f4").tobytes())


def _block(data: bytes) -> bytes:
    """An IEEE 488.2 definite-length block."""
    length = str(len(data))
    return f"#{len(length)}{length}".encode() + data


class KeysightX(_Analyzer):
    models = ("keysight-x",)
    identity = "Keysight Technologies,N9020A,SIMULATED,A.25.08"
    attenuator = "[:SENSe]:POWer[:RF]:ATTenuation"
    needs_for_rms: ClassVar = {X_DETECTOR: "AVER", AVERAGE: "RMS"}
    overload_register = (":STATus:QUEStionable:INTegrity:CONDition?", 16)
    settings: ClassVar = _SHARED | {
        attenuator: Setting(10, (0, 70)),
        VBW: Setting(3e6, (1, 8e6)),
        "[:SENSe]:CORRection:NOISe:FLOor": Setting(True),
        ORDER: Setting("NORM", ["NORMal", "SWAPped"]),
        AVERAGE: Setting("LOG", ["LOG", "RMS", "SCALar"]),
        X_DETECTOR: Setting("NORM", ["NORMal", "AVERage", "POSitive", "SAMPle"]),
        ":INSTrument[:SELect]": Setting("SA", ["SA"]),
        ALIGNMENT: Setting("ON", ["ON", "PARTial", "OFF"]),
        EXTERNAL_GAIN: Setting(0, (-120, 120)),
    }

    def preset(self) -> None:
        before = getattr(self, "values", {})
        super().preset()
        self.values |= {header: before[header] for header in (ALIGNMENT, EXTERNAL_GAIN) if header in before}


class RsFsv(_Analyzer):
    models = ("rs-fsv",)
    identity = "Rohde&Schwarz,FSV-30,SIMULATED,3.40"
    attenuator = ":INPut:ATTenuation"
    needs_for_rms: ClassVar = {DETECTOR: "RMS"}
    overload_register = (":STATus:QUEStionable:POWer:CONDition?", 1)
    settings: ClassVar = _SHARED | {
        attenuator: Setting(10, (0, 75)),
        RBW: Setting(3e6, (1, 1e7)),
        ":SYSTem:DISPlay:UPDate": Setting(False),
        DETECTOR: Setting("APE", ["APEak", "POSitive", "SAMPle", "RMS", "AVERage"]),
    }
