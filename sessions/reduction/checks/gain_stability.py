"""Did the gain hold? Each instrument is asked by itself, since it has a gain of its own."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sessions.model.session import grouped
from sessions.physics.uncertain_value import Measured, median_of
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.checks.trends import Trend
from sessions.reduction.fit.design_matrix import FitContext, solve
from sessions.reduction.fit.estimate import Estimate, estimate
from sessions.reduction.results import Check

_TYPICAL_DRIFT_PER_S = 0.001 / 60
_USUAL_WARMING_PER_S = 0.0006 / 60  # of the cold system temperature, which looks like a rising gain
_FEWEST_RETURNS = 4
_LEAST_SCATTER = 2e-4
_STEP_LIMIT = 0.75  # of the limit, for a sudden step within a visit


@dataclass(frozen=True, kw_only=True)
class HotReturn:
    """How the hot load read on a tuning's last visit of an epoch, against its first."""

    stream: Stream
    epoch: int
    start_s: float
    end_s: float
    change: Measured
    drift_per_s: Measured  # as the visits in between show it, within themselves

    @property
    def elapsed_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def unexplained(self) -> Measured:
        """What a steady drift does not account for."""
        return self.change.less(self.drift_per_s.times(self.elapsed_s))

    def jumped(self, limit: float) -> bool:
        # A cold load that warms makes the drift seem steeper, and so the return too low.
        warming = _USUAL_WARMING_PER_S * self.elapsed_s if self.unexplained.value < 0 else 0.0
        return self.change.exceeds(limit, sigmas=3) and self.unexplained.exceeds(limit + warming, sigmas=2)


@dataclass(frozen=True, kw_only=True)
class Jump:
    stream: Stream
    size: float
    when: str


@dataclass(frozen=True, kw_only=True)
class GainChanges:
    returns: list[HotReturn]  # those that show no jump
    jumps: list[Jump]
    check: Check

    @property
    def moved(self) -> set[Stream]:
        return {jump.stream for jump in self.jumps}


def gain_changes(totals: list[Powers], trends: list[Trend], known: FitContext, limit: float) -> GainChanges:
    """`limit` is the relative change that is allowed beyond a steady drift."""
    returns = _hot_returns(trends)
    same_readings = grouped(returns, lambda one: (one.stream.tuning, one.stream.repeat, one.epoch)).values()
    jumped = [one for by_instrument in same_readings for one in _jumped(by_instrument, limit)]
    jumps = [Jump(stream=one.stream, size=one.change.value, when="between the hot visits") for one in jumped]
    jumps += [
        Jump(stream=trend.stream, size=trend.step.value, when=f"on the {trend.visit.load} load")
        for trend in trends
        if trend.step.exceeds(_STEP_LIMIT * limit, sigmas=4)
    ]
    across_breaks = {total.stream: _changes_across_breaks(total, known) for total in totals}
    jumps += [
        Jump(stream=stream, size=change.value, when="before a break")
        for stream, changes in across_breaks.items()
        for change in changes
        if change.exceeds(limit, sigmas=3)
    ]
    seen_twice = {one.stream for one in returns} | {stream for stream, some in across_breaks.items() if some}
    unseen = len({total.stream.tuning for total in totals if total.stream not in seen_twice})
    return GainChanges(
        returns=[one for one in returns if one not in jumped],
        jumps=jumps,
        check=_check(returns, jumps, unseen if seen_twice else None),
    )


def _hot_returns(trends: list[Trend]) -> list[HotReturn]:
    found = []
    for of_one_epoch in grouped(trends, lambda trend: (trend.stream.instrument, trend.visit.epoch)).values():
        sloped = [trend for trend in of_one_epoch if math.isfinite(trend.slope_per_s.u)]
        on_hot = [trend for trend in of_one_epoch if trend.visit.load == "hot"]
        for stream, visits in grouped(on_hot, lambda trend: trend.stream).items():
            first, last = visits[0], visits[-1]
            change = first.change_to(last)
            if first is last or not math.isfinite(change.u):
                continue
            between = [trend.slope_per_s for trend in sloped if first.start_s < trend.middle_s < last.end_s]
            found.append(
                HotReturn(
                    stream=stream,
                    epoch=first.visit.epoch,
                    start_s=first.middle_s,
                    end_s=last.middle_s,
                    change=change,
                    drift_per_s=median_of(between).expecting(_TYPICAL_DRIFT_PER_S),
                )
            )
    return found


def _jumped(by_instrument: list[HotReturn], limit: float) -> list[HotReturn]:
    """Of one tuning's returns. The instruments share the receiver's drift, so each sharpens the others' verdict."""
    steadiest = min(by_instrument, key=lambda one: abs(one.unexplained.value))
    apart = [one for one in by_instrument if one.change.less(steadiest.change).exceeds(limit / 2, sigmas=3)]
    together = [one for one in by_instrument if one not in apart]
    # Those saw the same, so a jump that any of them shows is the receiver's.
    if any(one.jumped(limit) for one in together):
        return apart + together
    return apart


def _changes_across_breaks(total: Powers, known: FitContext) -> list[Measured]:
    """No gain is shared across a break, but Trx must agree. A difference is given as the jump that explains it."""
    epochs = np.array([sample.visit.epoch for sample in total.samples])
    if len(set(epochs)) < 2:
        return []
    estimates = []
    for epoch in np.unique(epochs):
        alone = replace(total, noise=np.where(epochs == epoch, total.noise, np.inf))
        estimates.append(estimate(solve(alone, known), known.loads).estimate)

    changes = []
    for earlier, later in pairwise(one for one in estimates if one.valid[0, 0]):
        # A gain that is higher by g on the cold load raises Trx by g·T_sys·Y/(Y − 1).
        cold_system_k = _trx_k(later).value + _cold_k(total, known)
        k_per_gain = later.per_cold_k[0, 0] * cold_system_k
        gap_k = _trx_k(earlier).less(_trx_k(later))
        changes.append(gap_k.times(float(1 / k_per_gain)))
    return changes


def _trx_k(of_a_total: Estimate) -> Measured:
    return Measured(of_a_total.values[0, 0], of_a_total.random[0, 0])


def _cold_k(total: Powers, known: FitContext) -> float:
    reading = next(sample.reading for sample in total.samples if sample.visit.load == "cold")
    loads = known.loads.through(total.placement)
    return float(loads.seen_k("cold", loads.physical_k(reading), total.sky_hz)[0])


def with_gain_behaviour(streams: list[Powers], gain: GainChanges) -> list[Powers]:
    """Tell each fit how fast this receiver drifts, and how far its gain scatters between visits."""
    timed = [one for one in gain.returns if one.elapsed_s > 0]
    # A total power shows the receiver's gain with less noise than a spectrum.
    timed = [one for one in timed if not one.stream.instrument.resolves_frequency] or timed
    if not timed:
        return streams
    rate_per_s = float(np.median([one.change.value / one.elapsed_s for one in timed]))
    streams = [replace(powers, drift_per_s=math.hypot(powers.drift_per_s, rate_per_s)) for powers in streams]
    if len(timed) < _FEWEST_RETURNS:
        return streams
    scatter = _visit_scatter(timed, rate_per_s)
    return [replace(powers, visit_scatter=scatter) for powers in streams]


def _visit_scatter(returns: list[HotReturn], drift_per_s: float) -> float:
    """What the returns scatter about the drift, beyond their noise. Each holds the scatter of two visits."""
    squares = sum((one.change.value - drift_per_s * one.elapsed_s) ** 2 for one in returns)
    from_noise = float(np.mean([one.change.u**2 for one in returns]))
    variance = max(squares / (len(returns) - 1) - from_noise, 0)
    return max(math.sqrt(variance / 2), _LEAST_SCATTER)


def _check(returns: list[HotReturn], jumps: list[Jump], unseen: int | None) -> Check:
    """`unseen` counts the tunings that had only one hot visit. It is None if all did."""
    name = "first hot visit against last"
    if jumps:
        worst = max(jumps, key=lambda jump: abs(jump.size))
        seen_by = {jump.stream.instrument for jump in jumps if jump.stream.tuning == worst.stream.tuning}
        where = f"at {worst.stream.tuning} {worst.when}, by the {' and the '.join(sorted(seen_by))}"
        advice = "It jumped, or a load was badly placed: retake the flagged tunings."
        return Check(name, False, f"The gain moved by {worst.size:+.2%} {where}. {advice}")
    if unseen is None:
        return Check(name, None, "The hot load was not visited twice, so drift is assumed, not measured.")
    if unseen:
        return Check(
            name, None, f"{unseen} of the tunings had no second hot visit, so a jump could go unseen."
        )
    if not returns:
        return Check(name, True, "The gain held: Y is the same before and after each break.")
    largest = max(returns, key=lambda one: abs(one.change.value))
    size = f"{largest.change.value:+.2%} at {largest.stream.tuning}"
    return Check(
        name, True, f"The gain held, or drifted steadily and was fitted: the largest change was {size}."
    )
