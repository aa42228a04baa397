"""How a stream's total power ran during each visit to a load, beyond what the recorded temperatures explain."""

import math
from dataclasses import dataclass

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import DiodeLevel
from sessions.physics.base import Floats
from sessions.physics.robust import spread
from sessions.physics.uncertain_value import UncertainValue, weighted_mean
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.binning.timeline import Visit
from sessions.reduction.fit.design_matrix import LEAST_NOISE

_SPARE_SAMPLES = 3  # beyond one for each diode state, for a slope to mean anything
_SHORTEST_S = 8.0
_FEWEST_REPEATS = 8
_MOST_NOISE = 1.5  # times the repeatability
_LEAST_INFORMATION = 1e-3  # for a step that the levels could take up whole


@dataclass(frozen=True, kw_only=True)
class Trend:
    """One visit. Levels are ln P, so that their differences are relative changes."""

    stream: Stream
    visit: Visit
    start_s: float
    middle_s: float
    end_s: float
    levels: dict[DiodeLevel | None, UncertainValue]  # for each diode state, at the visit's middle
    slope_per_s: UncertainValue
    step: UncertainValue  # the most significant sudden change within the visit
    samples: int
    cold_system_k: float
    has_a_thermometer: bool

    def change_to(self, later: "Trend") -> UncertainValue:
        states = self.levels.keys() & later.levels.keys()
        return weighted_mean([later.levels[state].less(self.levels[state]) for state in states])


def trends_of(totals: list[Powers]) -> list[Trend]:
    """Each stream's visits, in order of time."""
    trends = []
    for own in grouped(totals, lambda total: total.stream.instrument).values():
        # A jump raises the scatter about the fit, and would hide behind it. It hardly raises this.
        most_noise = _MOST_NOISE * _repeatability(own)
        for total in own:
            trends += _trends(total, most_noise)
    return trends


def _usable_indices(total: Powers) -> list[int]:
    return list(np.flatnonzero(total.usable[0]).tolist())


def _visits(total: Powers) -> list[list[int]]:
    """The indices of each one's samples. Quick switching counts only beside ordinary readings."""
    samples = total.samples
    used = [index for index in _usable_indices(total) if not samples[index].held_s]
    visits = grouped(used, lambda index: samples[index].visit).values()
    return [visit for visit in visits if not all(samples[index].quick for index in visit)]


def _repeatability(totals: list[Powers]) -> float:
    """The relative noise of one reading, from each to the next like it. Infinite if too few repeat."""
    changes: list[float] = []
    for total in totals:
        kinds = [(sample.visit, sample.level, sample.reading.role) for sample in total.samples]
        for alike in grouped(_usable_indices(total), kinds.__getitem__).values():
            ln_power = np.log(total.power[0, alike])
            changes += np.diff(ln_power).tolist()
    if len(changes) < _FEWEST_REPEATS:
        return math.inf
    return spread(np.array(changes)) / 2**0.5


def _deviations(total: Powers, most_noise: float) -> Floats:
    """Of each sample's ln P, with the rms of the cryocooler's swing."""
    scatter = np.minimum(np.hypot(total.noise[0], total.wander), most_noise)
    swing = np.abs(total.modulation[0]) / 2**0.5
    return np.asarray(np.hypot(scatter, swing).clip(LEAST_NOISE))


def _trends(total: Powers, most_noise: float) -> list[Trend]:
    """The power is divided by the system temperature, so that a thermometer's readings do not show as a trend."""
    system_k = total.seen_k()[0] + total.rough_trx_k()
    cold_system_k = float(system_k[total.cold].mean())
    ln_gain = np.log(total.power[0] / system_k) if (system_k > 0).all() else np.log(total.power[0])
    deviations = _deviations(total, most_noise)
    return [
        _trend(total, indices, ln_gain[indices], deviations[indices], cold_system_k)
        for indices in _visits(total)
    ]


def _trend(
    total: Powers, indices: list[int], ln_gain: Floats, deviation: Floats, cold_system_k: float
) -> Trend:
    """The least-squares fit of ln G = level[diode state] + slope·(t − t_middle), with a step if there is one."""
    samples = [total.samples[index] for index in indices]
    time_s = np.nan_to_num([sample.time_s for sample in samples])
    middle_s = float(time_s.mean())

    states = list(dict.fromkeys(sample.level for sample in samples))
    columns = [np.array([sample.level == state for sample in samples], float) for state in states]
    has_slope = len(samples) >= len(states) + _SPARE_SAMPLES and np.ptp(time_s) >= _SHORTEST_S
    if has_slope:
        columns.append(time_s - middle_s)
    design = np.column_stack(columns) / deviation[:, None]
    ln_power = ln_gain / deviation
    step = UncertainValue()
    if has_slope:
        step, column = _largest_step(ln_power, design, deviation)
        if step.exceeds(0, among=len(samples)):
            # Otherwise the step would pass for a steep drift.
            design = np.column_stack([design, (column - column.mean()) / deviation])
    solver = np.linalg.pinv(design)
    values = (solver @ ln_power).tolist()
    uncertainties = np.linalg.norm(solver, axis=1).tolist()
    fitted = [UncertainValue(value, u) for value, u in zip(values, uncertainties, strict=True)]

    return Trend(
        stream=total.stream,
        visit=samples[0].visit,
        start_s=float(time_s.min()),
        middle_s=middle_s,
        end_s=float(time_s.max()),
        levels=dict(zip(states, fitted, strict=False)),
        slope_per_s=fitted[len(states)] if has_slope else UncertainValue(),
        step=step,
        samples=len(samples),
        cold_system_k=cold_system_k,
        has_a_thermometer=total.has_a_cold_thermometer,
    )


def _largest_step(ln_power: Floats, design: Floats, deviation: Floats) -> tuple[UncertainValue, Floats]:
    """Try a step before each sample, against what the levels and the slope leave. Also gives the samples after it."""
    basis, _ = np.linalg.qr(design)

    def sums_from_each(values: Floats) -> Floats:
        """Over all the samples from the second on, from the third on, and so on."""
        return np.asarray(np.cumsum(values[::-1], axis=0)[-2::-1])

    residuals = ln_power - basis @ (basis.T @ ln_power)
    explained = (sums_from_each(basis / deviation[:, None]) ** 2).sum(axis=1)
    information = np.maximum(sums_from_each(deviation**-2.0) - explained, _LEAST_INFORMATION)
    sizes = sums_from_each(residuals / deviation) / information
    best = int(np.argmax(sizes**2 * information))
    after = (np.arange(ln_power.size) > best).astype(float)
    return UncertainValue(float(sizes[best]), float(information[best] ** -0.5)), after
