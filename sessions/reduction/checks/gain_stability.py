"""Did the gain hold? Each instrument is asked by itself, since it has a gain of its own."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.session import grouped
from sessions.physics.significance import COVERAGE_FACTOR
from sessions.physics.uncertain_value import UncertainValue, robust_mean
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.checks.trends import Trend
from sessions.reduction.fit.design_matrix import solve
from sessions.reduction.fit.estimate import Estimate, estimate
from sessions.reduction.results import Check

CHECK_NAME = "first hot visit against last"
_STEADY_S = 600  # the slopes within the visits tell the drift for so long; a heated load stays away longer
_STEP_LIMIT = 0.75  # of the limit, for a sudden step within a visit


@dataclass(frozen=True, kw_only=True)
class HotReturn:
    """How the hot load read on a tuning's last visit of an epoch, against its first."""

    stream: Stream
    epoch: int
    start_s: float
    end_s: float
    change: UncertainValue
    drift_per_s: UncertainValue  # as the visits in between show it, within themselves
    usual_drift_per_s: float
    usual_warming_per_s: float  # of the cold system temperature, which looks like a rising gain

    @property
    def elapsed_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def unexplained(self) -> UncertainValue:
        """What a steady drift does not account for."""
        unwatched = self.usual_drift_per_s * max(self.elapsed_s - _STEADY_S, 0.0)
        return self.change.less(self.drift_per_s.times(self.elapsed_s)).widened(unwatched)

    def jumped(self, limit: float) -> bool:
        # A cold load that warms makes the drift seem steeper, and so the return too low.
        warming = self.usual_warming_per_s * self.elapsed_s if self.unexplained.value < 0 else 0.0
        is_no_drift = abs(self.unexplained.value) > limit + warming + COVERAGE_FACTOR * self.unexplained.u
        return self.change.exceeds(limit) and is_no_drift


@dataclass(frozen=True, kw_only=True)
class Jump:
    stream: Stream
    size: UncertainValue
    when: str


@dataclass(frozen=True, kw_only=True)
class GainChanges:
    returns: list[HotReturn]  # those that show no jump
    jumps: list[Jump]
    check: Check

    @property
    def moved(self) -> set[Stream]:
        return {jump.stream for jump in self.jumps}


def gain_changes(
    totals: list[Powers], trends: list[Trend], limit: float, assumed: Assumptions
) -> GainChanges:
    """`limit` is the relative change that is allowed beyond a steady drift."""
    returns = _hot_returns(trends, assumed)
    same_readings = grouped(returns, lambda one: (one.stream.tuning, one.stream.repeat, one.epoch)).values()
    jumped = [one for by_instrument in same_readings for one in _jumped(by_instrument, limit)]
    jumps = [Jump(stream=one.stream, size=one.change, when="between the hot visits") for one in jumped]
    jumps += [
        Jump(stream=trend.stream, size=trend.step, when=f"on the {trend.visit.load} load")
        for trend in trends
        if trend.step.exceeds(_STEP_LIMIT * limit, among=trend.samples)
    ]
    across_breaks = {total.stream: _changes_across_breaks(total) for total in totals}
    jumps += [
        Jump(stream=stream, size=change, when="before a break")
        for stream, changes in across_breaks.items()
        for change in changes
        if change.exceeds(limit)
    ]
    seen_twice = {one.stream for one in returns} | {stream for stream, some in across_breaks.items() if some}
    unseen = len({total.stream.tuning for total in totals if total.stream not in seen_twice})
    return GainChanges(
        returns=[one for one in returns if one not in jumped],
        jumps=jumps,
        check=_check(returns, jumps, unseen if seen_twice else None, limit),
    )


def _hot_returns(trends: list[Trend], assumed: Assumptions) -> list[HotReturn]:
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
                    drift_per_s=robust_mean(between).expecting(assumed.drift_per_min / 60),
                    usual_drift_per_s=assumed.drift_per_min / 60,
                    usual_warming_per_s=_usual_warming_per_s(first, assumed),
                )
            )
    return found


def _usual_warming_per_s(visit: Trend, assumed: Assumptions) -> float:
    if not visit.cold_system_k > 0:
        return 0.0
    return assumed.cold_warming_k_per_min / 60 / visit.cold_system_k


def _jumped(by_instrument: list[HotReturn], limit: float) -> list[HotReturn]:
    """Of one tuning's returns. The instruments share the receiver's drift, so each sharpens the others' verdict."""
    steadiest = min(by_instrument, key=lambda one: abs(one.unexplained.value))
    apart = [one for one in by_instrument if one.change.less(steadiest.change).exceeds(limit / 2)]
    together = [one for one in by_instrument if one not in apart]
    # Those saw the same, so a jump that any of them shows is the receiver's.
    if any(one.jumped(limit) for one in together):
        return apart + together
    return apart


def _changes_across_breaks(total: Powers) -> list[UncertainValue]:
    """No gain is shared across a break, but Trx must agree. A difference is given as the jump that explains it."""
    epochs = np.array([sample.visit.epoch for sample in total.samples])
    if len(set(epochs)) < 2:
        return []
    estimates = []
    for epoch in np.unique(epochs):
        alone = replace(total, noise=np.where(epochs == epoch, total.noise, np.inf))
        estimates.append(estimate(solve(alone), errors={}).estimate)

    changes = []
    for earlier, later in pairwise(one for one in estimates if one.valid[0, 0]):
        # A gain that is higher by g on the cold load raises Trx by g·T_sys·Y/(Y − 1).
        cold_system_k = _trx_k(later).value + _cold_k(total)
        k_per_gain = later.per_cold_k[0, 0] * cold_system_k
        gap_k = _trx_k(earlier).less(_trx_k(later))
        changes.append(gap_k.times(float(1 / k_per_gain)))
    return changes


def _trx_k(of_a_total: Estimate) -> UncertainValue:
    return UncertainValue(of_a_total.values[0, 0], of_a_total.random[0, 0])


def _cold_k(total: Powers) -> float:
    reading = next(sample.reading for sample in total.samples if sample.visit.load == "cold")
    loads = total.loads
    return float(loads.seen_k("cold", loads.physical_k(reading), total.sky_hz)[0])


def _check(returns: list[HotReturn], jumps: list[Jump], unseen: int | None, limit: float) -> Check:
    """`unseen` counts the tunings that had only one hot visit. It is None if all did."""
    name = CHECK_NAME
    if jumps:
        worst = max(jumps, key=lambda jump: abs(jump.size.value))
        seen_by = {jump.stream.instrument for jump in jumps if jump.stream.tuning == worst.stream.tuning}
        where = f"at {worst.stream.tuning} {worst.when}, by the {' and the '.join(sorted(seen_by))}"
        advice = "It jumped, or a load was badly placed: retake the flagged tunings."
        return Check(
            name,
            False,
            f"The gain moved by {worst.size.value:+.2%} {where}. {advice}",
            found=worst.size,
            tolerance=limit,
        )
    if unseen is None:
        return Check(
            name,
            None,
            "The hot load was not visited twice, so drift is assumed, not measured.",
            leaves_open="the gain's drift",
        )
    if unseen:
        return Check(
            name,
            None,
            f"{unseen} of the tunings had no second hot visit, so a jump could go unseen.",
            leaves_open="the gain's drift",
        )
    if not returns:
        return Check(name, True, "The gain held: Y is the same before and after each break.")
    largest = max(returns, key=lambda one: abs(one.change.value))
    size = f"{largest.change.value:+.2%} at {largest.stream.tuning}"
    return Check(
        name,
        True,
        f"The gain held, or drifted steadily and was fitted: the largest change was {size}.",
        found=largest.change,
        tolerance=limit,
    )
