"""The analyzer's noise floor and the detector's zero."""

import math
from dataclasses import dataclass

import numpy as np

from sessions.model.readings import Reading, Trace
from sessions.physics.base import Floats
from sessions.physics.robust import running_median


def corrected_mw(trace: Trace, slope: float) -> Floats:
    """Linear power, with the log scale stretched by `slope` about the reference level."""
    pivot = 0.0 if math.isnan(trace.ref_level_dbm) else trace.ref_level_dbm
    return np.power(10.0, (pivot + slope * (trace.power_dbm - pivot)) / 10)


@dataclass(frozen=True)
class Floor:
    if_hz: Floats
    power_mw: Floats
    source: str

    def at(self, if_hz: Floats) -> Floats:
        return np.interp(if_hz, self.if_hz, self.power_mw)


def _nearest(candidates: list[Reading], like: Reading) -> Reading | None:
    """Of the same mode: from the same epoch if there is one, and the closest in time."""
    same = [reading for reading in candidates if reading.state.tuning.mode == like.state.tuning.mode]
    return min(same, key=lambda r: (r.epoch != like.epoch, abs(r.time_s - like.time_s)), default=None)


def zero_v(references: list[Reading], like: Reading) -> float | None:
    found = _nearest([r for r in references if r.role == "zero" and math.isfinite(r.detector_v)], like)
    return found.detector_v if found else None


def floor_of(references: list[Reading], signals: list[Reading], slope: float) -> Floor | None:
    """From a trace with the RF off; failing that, from the points outside the passband."""
    usable = [r for r in references if r.trace and r.trace.clipped.mean() < 0.02]
    if (zero := _nearest([r for r in usable if r.role == "zero"], signals[0])) and zero.trace:
        power = corrected_mw(zero.trace, slope)
        # The median follows the shape and ignores spurs; the scale restores the mean of skewed noise.
        smooth = running_median(power, 61)
        scale = np.minimum(power / smooth, 10).mean()
        return Floor(zero.trace.if_hz, smooth * scale, "measured with the RF off")
    mode = signals[0].state.tuning.mode
    outside = [r for r in usable if r.role == "floor" and r.state.tuning.mode == mode]
    return _outside(outside or signals, slope)


def _outside(readings: list[Reading], slope: float) -> Floor | None:
    """Only the part that does not follow the load is floor; the rest leaks through the filter."""
    levels: dict[str, list[float]] = {"hot": [], "cold": []}
    for reading in readings:
        trace = reading.trace
        assert trace
        low, high = reading.placement.low_hz, reading.placement.high_hz
        beyond = np.abs(trace.if_hz - (low + high) / 2) > 0.6 * (high - low)
        if reading.state.diode_db is None and beyond.sum() >= 20 and trace.clipped[beyond].mean() < 0.02:
            power = corrected_mw(trace, slope)[beyond]
            levels[reading.state.load].append(float(np.minimum(power, 10 * np.median(power)).mean()))
    if not (levels["hot"] and levels["cold"]):
        return None
    hot, cold = float(np.mean(levels["hot"])), float(np.mean(levels["cold"]))
    if hot > 1.2 * cold:
        return None
    # What leaks follows Y, which is 2 to 4 for most receivers; with so little of it, 3 will do.
    return Floor(np.zeros(1), np.array([cold - max(hot - cold, 0) / 2]), "measured outside the passband")
