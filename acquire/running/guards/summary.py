"""What the guards remember of a reading: its total power, and the rough shape of its trace."""

import math
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from sessions.model.readings import Reading, Series
from sessions.physics.base import Floats
from sessions.physics.robust import averaging_noise, without_tones

NO_SIGNAL_V = 2e-4  # the least by which a load must move the detector
_GAIN_NOISE = 1e-3
_SEGMENTS = 20
_MOST_FLUTTER = 0.015
_USUAL_Y = 3
_CLEAR_OF_ANY_ZERO_V = 0.5


class TotalPower(NamedTuple):
    """Total power in any unit, and its relative noise."""

    power: float
    noise: float

    def over(self, other: "TotalPower") -> "Change":
        return Change(self.power / other.power - 1, math.hypot(self.noise, other.noise))


class Change(NamedTuple):
    """A relative change of power, and its noise."""

    size: float
    noise: float


@dataclass
class DetectorHabits:
    """What a run has learnt of its detector. It may have either polarity, and any range."""

    zero_v: float | None
    tones: float = 0.0  # the greatest share of the cold load's power that the analyzer has seen in tones
    _flutters: list[float] = field(default_factory=list)

    def power(self, volts: float) -> float:
        return abs(volts - (self.zero_v or 0.0))

    @property
    def modulation(self) -> float:
        """How far one sample of a steady input has been seen to deviate."""
        return min(median(self._flutters), _MOST_FLUTTER) if self._flutters else 0.0

    @property
    def flutter(self) -> float:
        """How far one sample deviates by a cryocooler, by interference, or by the meter's last digit."""
        return max(self.modulation, self.tones / 2)

    def learn_tones_from(self, reading: Reading) -> None:
        """A tone may come and go, and the detector cannot leave it out."""
        if trace := reading.trace:
            power = trace.power_mw[reading.placement.passes(trace.if_hz)]
            share = float(power.sum() / without_tones(power).sum()) - 1
            self.tones = max(self.tones, share * (_USUAL_Y if reading.state.load == "hot" else 1))

    def learn_from(self, series: Series) -> None:
        off = series.volts if series.diode_db is None else series.volts[np.isnan(series.diode_db)]
        if off.size >= 4 and (level := self.power(float(off.mean()))) > 0:
            self._flutters = [*self._flutters[-4:], float(off.std(ddof=1)) / level]


@dataclass(frozen=True, kw_only=True)
class ReadingSummary:
    """At least one of the instruments has a level."""

    number: int
    time_s: float
    volts: float  # as read, or NaN
    detector: TotalPower | None
    analyzer: TotalPower | None
    shape: Floats | None

    @property
    def level(self) -> TotalPower:
        """The detector's, if there is one."""
        level = self.detector or self.analyzer
        assert level
        return level

    def changes_from(self, other: "ReadingSummary") -> list[Change]:
        """By each instrument that has a level in both, the detector first."""
        pairs = (self.detector, other.detector), (self.analyzer, other.analyzer)
        return [now.over(before) for now, before in pairs if now and before]

    def looks_like(self, other: "ReadingSummary") -> bool:
        if not (changes := self.changes_from(other)):
            return False
        change = min(changes, key=lambda one: one.noise)
        if self.shape is None or other.shape is None:
            return abs(change.size) < 0.005
        return abs(change.size) < 0.004 + 4 * change.noise and self.has_shape_of(other)

    def has_shape_of(self, other: "ReadingSummary") -> bool:
        if self.shape is None or other.shape is None:
            return False
        noise = self.changes_from(other)[-1].noise * _SEGMENTS**0.5
        return bool(np.std(self.shape - other.shape) < 1.6 * noise)


def summary_of(reading: Reading, number: int, habits: DetectorHabits) -> ReadingSummary:
    detector, analyzer, shape = None, None, None
    if trace := reading.trace:
        power = without_tones(trace.power_mw[reading.placement.passes(trace.if_hz)])
        noise = 1.1 * averaging_noise(np.log(power)) / math.sqrt(power.size)
        # A sweep averages a flutter of about 1 Hz down.
        flutter = habits.modulation * min(1 / (math.pi * trace.sweep_s), 1.0)
        analyzer = TotalPower(float(power.mean()), math.hypot(noise, _GAIN_NOISE, flutter))
        if power.size >= _SEGMENTS:
            segments = power[: power.size // _SEGMENTS * _SEGMENTS].reshape(_SEGMENTS, -1)
            shape = np.log(segments.mean(axis=1))
    # A few millivolts from an unknown zero mean nothing. The analyzer then speaks alone.
    telling = habits.zero_v is not None or abs(reading.detector_v) > _CLEAR_OF_ANY_ZERO_V or not analyzer
    if math.isfinite(reading.detector_v) and telling:
        detector = TotalPower(
            max(habits.power(reading.detector_v), 1e-12), math.hypot(_GAIN_NOISE, habits.flutter)
        )
    return ReadingSummary(
        number=number,
        time_s=reading.time_s,
        volts=reading.detector_v,
        detector=detector,
        analyzer=analyzer,
        shape=shape,
    )
