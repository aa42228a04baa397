"""Analyzers with an RMS detector. Besides the bus's faults they know `short`, `blank`, `frozen` and `spur`."""

import math
from typing import ClassVar

import numpy as np

from sim.scpi import Handler, Refused, Scpi, Setting
from sim.spec import Array
from sim.sweeping import Sweep, align, shown_dbm

START, STOP = "[:SENSe]:FREQuency:STARt", "[:SENSe]:FREQuency:STOP"
RBW, VBW = "[:SENSe]:BANDwidth[:RESolution]", "[:SENSe]:BANDwidth:VIDeo"
TIME, POINTS = "[:SENSe]:SWEep:TIME", "[:SENSe]:SWEep:POINts"
LEVEL, FORMAT, ORDER = ":DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel", ":FORMat[:DATA]", ":FORMat:BORDer"
AVERAGE, X_DETECTOR, DETECTOR = (
    "[:SENSe]:AVERage:TYPE",
    "[:SENSe]:DETector:TRACe1",
    "[:SENSe]:DETector[:FUNCtion]",
)
_SHARED = {
    START: Setting(1e7, (0, 2.65e10)),
    STOP: Setting(3.6e9, (10, 2.65e10)),
    RBW: Setting(3e6, (1, 8e6)),
    VBW: Setting(3e6, (1, 1e7)),
    TIME: Setting(0.01, (1e-3, 4000)),
    POINTS: Setting(691, (101, 32001)),
    LEVEL: Setting(0, (-130, 30)),
    FORMAT: Setting("ASC", ["ASCii", "REAL,32"]),
    "[:SENSe]:SWEep:TYPE": Setting("AUTO", ["AUTO", "SWEep", "FFT"]),
    ":INITiate:CONTinuous": Setting(True),
    ":UNIT:POWer": Setting("DBM", ["DBM"]),
}


class _Analyzer(Scpi):
    attenuator: ClassVar[str]
    needs_for_rms: ClassVar[dict[str, str]]

    def preset(self) -> None:
        super().preset()
        self._dbm: Array = np.full(691, -200.0)

    def commands(self) -> dict[str, Handler]:
        return super().commands() | {":INITiate[:IMMediate]": self._sweep, ":TRACe[:DATA]?": self._trace}

    def _sweep(self, _: str) -> None:
        align(self)
        values, points = self.values, int(self.values[POINTS])
        grid = values[START], values[STOP], points
        sweep = Sweep(grid, values[RBW], values[self.attenuator], values[LEVEL], self.now_s, values[TIME])
        rms = all(values[name] == word for name, word in self.needs_for_rms.items())
        samples = max(values[RBW] * values[TIME] / points, 1.0) if rms else 1.0
        samples /= self.world.flaws.analyzer_noise**2
        noise = (
            self.world.rng.gamma(samples, 1 / samples, points) if self.world.flaws.noise else np.ones(points)
        )
        dbm = np.clip(
            shown_dbm(self, sweep, np.log(noise) + (0 if rms else math.log(3))), -200, values[LEVEL] + 10
        )
        self._dbm = self._dbm if self.hit("frozen") and self._dbm.size == points else dbm
        self.hold(values[TIME] + 0.03)

    def _trace(self, name: str) -> str | bytes:
        if name != "TRACE1":
            raise Refused('-224,"Illegal parameter value"')
        dbm = np.full(self._dbm.size, -200.0) if self.hit("blank") else self._dbm
        dbm = dbm[:400] if self.hit("short") else dbm
        self.hold(0.02)
        if self.values[FORMAT] == "ASC":
            return ",".join(f"{value:.5E}" for value in dbm)
        data = dbm.astype(">f4" if self.values.get(ORDER) == "NORM" else "<f4").tobytes()
        return b"#%d%d" % (len(str(len(data))), len(data)) + data


class KeysightX(_Analyzer):
    models = ("keysight-x",)
    identity = "Keysight Technologies,N9020A,SIMULATED,A.25.08"
    attenuator = "[:SENSe]:POWer[:RF]:ATTenuation"
    needs_for_rms: ClassVar = {X_DETECTOR: "AVER", AVERAGE: "RMS"}
    settings: ClassVar = _SHARED | {
        attenuator: Setting(10, (0, 70)),
        VBW: Setting(3e6, (1, 8e6)),
        "[:SENSe]:CORRection:NOISe:FLOor": Setting(True),
        ORDER: Setting("NORM", ["NORMal", "SWAPped"]),
        AVERAGE: Setting("LOG", ["LOG", "RMS", "SCALar"]),
        X_DETECTOR: Setting("NORM", ["NORMal", "AVERage", "POSitive", "SAMPle"]),
        ":INSTrument[:SELect]": Setting("SA", ["SA"]),
    }


class RsFsv(_Analyzer):
    models = ("rs-fsv",)
    identity = "Rohde&Schwarz,FSV-30,SIMULATED,3.40"
    attenuator = ":INPut:ATTenuation"
    needs_for_rms: ClassVar = {DETECTOR: "RMS"}
    settings: ClassVar = _SHARED | {
        attenuator: Setting(10, (0, 75)),
        DETECTOR: Setting("APE", ["APEak", "POSitive", "SAMPle", "RMS", "AVERage"]),
    }
