"""What is planned (steps) and what was measured (readings)."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sessions.physics.base import Bools, Floats

ON_A_LOAD = ("signal", "switching", "warm-up")  # the roles of the readings that enter a tuning's fit


class Tuning(NamedTuple):
    """Everything that selects one sub-band of one channel."""

    pol: str = ""
    band: str = ""
    mode: str = ""
    synth_hz: float | None = None

    @property
    def channel(self) -> tuple[str, str, str]:
        """The polarization, band and mode: the tunings that agree in these share their bins."""
        return self.pol, self.band, self.mode

    def __str__(self) -> str:
        synth = f"{self.synth_hz / 1e6:g} MHz" if self.synth_hz else ""
        return " ".join(filter(None, (self.pol, self.band, synth))) or "the receiver"


class State(NamedTuple):
    """The whole hardware state that a step needs. `diode_db` is None with the diode off."""

    tuning: Tuning
    load: str
    diode_db: float | None = None
    rf_on: bool = True
    if_attenuation_db: float | None = None
    other_attenuation_db: float | None = None

    def __str__(self) -> str:
        if not self.rf_on:
            return f"{self.tuning}, RF off"
        diode = "diode off" if self.diode_db is None else f"diode {self.diode_db:g} dB"
        return f"{self.tuning}, {self.load} load, {diode}"


class Placement(NamedTuple):
    """sky = offset + sign × IF, and the IF passband. The offset is NaN where the sky is unknown."""

    offset_hz: float = math.nan
    sign: int = 1
    low_hz: float = math.nan
    high_hz: float = math.nan

    def sky_hz(self, if_hz: Floats) -> Floats:
        return self.offset_hz + self.sign * if_hz

    @property
    def sky_range_hz(self) -> tuple[float, float]:
        ends = [self.offset_hz + self.sign * edge for edge in (self.low_hz, self.high_hz)]
        return min(ends), max(ends)

    @property
    def sky_centre_hz(self) -> float:
        return sum(self.sky_range_hz) / 2

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    def passes(self, if_hz: Floats) -> Bools:
        return (if_hz >= self.low_hz - 1) & (if_hz <= self.high_hz + 1)


class Sweep(NamedTuple):
    """The analyzer settings that a step asks for."""

    start_hz: float
    stop_hz: float
    rbw_hz: float
    vbw_hz: float
    time_s: float


class Phase(NamedTuple):
    """The diode in one state (None is off) while the detector is read: once, or for `seconds`."""

    diode_db: float | None
    seconds: float = 0.0


@dataclass(frozen=True, slots=True)
class Step:
    """One planned reading. `needs` lists the steps that must be taken in the same epoch.

    Its role is one of:

    - `signal`: a load, with the diode in one state;
    - `zero`: the RF off;
    - `floor`: a sweep outside the passband;
    - `wide`: a sweep over the passband and well beyond it;
    - `switching`: the detector, while the diode goes quickly through the `phases`;
    - `warm-up`: the same, with the diode held on until it has settled;
    - `series`: the detector against time.
    """

    state: State
    sweep: Sweep | None
    detector: bool
    role: str = "signal"
    repeat: int = 0
    wait_s: float = 0.0
    series_s: float = 0.0
    needs: tuple[int, ...] = ()
    phases: tuple[Phase, ...] = ()

    def __str__(self) -> str:
        return described(self.state, self.role)


def described(state: State, role: str) -> str:
    """What a step or a reading measures, for a person."""
    doing = {"switching": "diode switched quickly", "warm-up": "diode held on until it settles"}
    return f"{state.tuning}, {state.load} load, {doing[role]}" if role in doing else str(state)


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """A spectrum as the analyzer gave it. It clips at `bottom_dbm` and `top_dbm`; NaN means unknown."""

    if_hz: Floats
    power_dbm: Floats
    rbw_hz: float = math.nan
    vbw_hz: float = math.nan
    sweep_s: float = math.nan
    ref_level_dbm: float = math.nan
    scale_db_per_div: float = math.nan
    bottom_dbm: float = math.nan
    top_dbm: float = math.nan
    noise_bias_db: float = math.nan

    @property
    def power_mw(self) -> Floats:
        return np.power(10.0, self.power_dbm / 10)

    @property
    def clipped(self) -> Bools:
        return (self.power_dbm <= self.bottom_dbm + 1e-3) | (self.power_dbm >= self.top_dbm - 1e-3)


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """Detector samples, with the reference stream of a switched radiometer if there is one.

    They are evenly spaced, unless the diode moved meanwhile. Then each has its own Unix time and diode level
    (NaN with the diode off), and `rate_hz` is the mean rate.
    """

    rate_hz: float
    volts: Floats
    reference_volts: Floats | None = None
    time_s: Floats | None = None
    diode_db: Floats | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """One trace with its detector value. Readings share a gain only within one `epoch`."""

    state: State
    placement: Placement = field(default_factory=Placement)
    trace: Trace | None = None
    detector_v: float = math.nan
    t_load_k: float = math.nan
    time_s: float = math.nan
    pressure_hpa: float = math.nan
    role: str = "signal"
    step: int = -1
    epoch: int = 0
    repeat: int = 0
    superseded: bool = False
    fault: str = ""
    note: str = ""
    series: Series | None = None
