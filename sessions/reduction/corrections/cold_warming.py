"""Did the cold load hold? Its reading at the end is compared with that at the start, less the gain's drift.

A load that warms steadily reads exactly like a steeper drift with a step back in gain. So the warming is
corrected, and half of it is counted as an uncertainty.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import listed_inputs
from sessions.physics.robust import beyond_noise
from sessions.physics.uncertain_value import Measured, median_of
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.checks.gain_stability import GainChanges, HotReturn
from sessions.reduction.checks.trends import Trend
from sessions.reduction.fit.design_matrix import FitContext, solve
from sessions.reduction.results import Check

_TYPICAL_WARMING_K_PER_S = 0.1 / 60
_MOST_CORRECTED = 3  # times the limit. A load that changed more than this is flagged


@dataclass(frozen=True, kw_only=True)
class Warming:
    """One placement of the cold load. Changes are shares of the cold system temperature."""

    streams: set[Stream]
    duration_s: float
    system_k: float
    change: Measured
    unsteady: float  # the part of the change that came suddenly, at a time unknown


@dataclass(frozen=True, kw_only=True)
class ColdLoad:
    warmings: dict[int, Warming]  # by placement
    moved: set[Stream]
    check: Check


def cold_load_changes(
    totals: list[Powers], trends: list[Trend], gain: GainChanges, known: FitContext, limit: float
) -> ColdLoad:
    """`limit` is the change that is allowed, as a share of the cold system temperature."""
    by_stream = {total.stream: total for total in totals}
    on_cold = [trend for trend in trends if trend.visit.load == "cold"]
    warmings = {}
    for placement, visits in grouped(on_cold, lambda trend: trend.visit.placement).items():
        by_instrument = grouped(visits, lambda trend: trend.stream.instrument).values()
        each = [_warming(own, gain.returns, by_stream, known) for own in by_instrument]
        if found := [warming for warming in each if warming]:
            best = min(found, key=lambda warming: warming.change.u)
            warmings[placement] = replace(best, streams={trend.stream for trend in visits})

    too_far = [one for one in warmings.values() if one.change.exceeds(_MOST_CORRECTED * limit, sigmas=2)]
    moved = {stream for warming in too_far for stream in warming.streams}
    check = _check(list(warmings.values()), limit, flagged=bool(moved))
    return ColdLoad(warmings=warmings, moved=moved, check=check)


def _warming(
    visits: list[Trend], returns: list[HotReturn], totals: dict[Stream, Powers], known: FitContext
) -> Warming | None:
    """From one instrument's visits to one placement of the load. None if they, or the drift, cannot tell."""
    visits = sorted(visits, key=lambda trend: trend.start_s)
    first = visits[0]
    last = [trend for trend in visits if trend.stream == first.stream][-1]
    within_visits_per_s = median_of([trend.slope_per_s for trend in visits])
    if last is first:  # no tuning was read twice, so only the slopes can tell
        duration_s = visits[-1].end_s - first.start_s
        change = within_visits_per_s.times(duration_s)
    else:
        duration_s = last.middle_s - first.start_s
        change = first.change_to(last)
        if math.isfinite(first.slope_per_s.u):
            in_the_first_half = first.slope_per_s.times(first.middle_s - first.start_s)
            change = change.plus(in_the_first_half)
    if not (duration_s > 0 and math.isfinite(change.u)):
        return None

    drifts_per_s = _drifts_around(first, returns)
    if not drifts_per_s:
        return None
    system_k = float(solve(totals[first.stream], known).cold_system_k[0])
    if not system_k > 0:
        return None
    drift_per_s = median_of(drifts_per_s)
    sudden = change.less(within_visits_per_s.times(duration_s))
    return Warming(
        streams={trend.stream for trend in visits},
        duration_s=duration_s,
        system_k=system_k,
        change=change.less(drift_per_s.times(duration_s)),
        unsteady=beyond_noise(*sudden) if math.isfinite(sudden.u) else 0.0,
    )


def _drifts_around(visit: Trend, returns: list[HotReturn]) -> list[Measured]:
    """The gain's change a second, by each return of the same instrument whose hot visits enclose this one."""
    return [
        one.change.times(1 / one.elapsed_s)
        for one in returns
        if one.stream.instrument is visit.stream.instrument and one.start_s < visit.middle_s < one.end_s
    ]


def with_load_returns(powers: Powers, gain: GainChanges, cold_load: ColdLoad) -> Powers:
    """Correct the cold load's warming, and count what the two returns leave in doubt."""
    excess_k = np.zeros(len(powers.samples))
    doubts = [beyond_noise(*one.unexplained) for one in gain.returns if one.stream == powers.stream]
    for placement in {sample.visit.placement for sample in powers.samples} & cold_load.warmings.keys():
        warming = cold_load.warmings[placement]
        typical = _TYPICAL_WARMING_K_PER_S * warming.duration_s / warming.system_k
        change = warming.change.expecting(typical)
        doubts.append(math.hypot(change.value, change.u, warming.unsteady))
        # A load cannot cool below its boiling point.
        k_per_s = max(change.value, 0.0) * warming.system_k / warming.duration_s
        for index, sample in enumerate(powers.samples):
            if sample.visit.placement == placement:
                excess_k[index] = k_per_s * (sample.time_s - sample.visit.placed_s)
    if not any(doubts):
        return powers
    on_cold = np.broadcast_to(powers.cold, powers.power.shape)
    error = np.where(on_cold, max(doubts) / 2, 0.0)
    return replace(powers, load_excess_k=excess_k, errors=powers.errors | {"returns": [error]})


def _check(warmings: list[Warming], limit: float, flagged: bool) -> Check:
    name = "cold load's return"
    if not warmings:
        return Check(name, None, "The cold load was not watched for long enough between two hot visits.")
    failed = [one for one in warmings if one.change.exceeds(limit, sigmas=2)]
    worst = max(failed or warmings, key=lambda one: abs(one.change.value))
    change_k = worst.change.times(worst.system_k)
    size = f"{change_k.value:+.2f} ± {change_k.u:.2f} K in {worst.duration_s / 60:.1f} minutes"
    if not failed:
        return Check(name, True, f"The cold load changed by {size} at most, which is allowed for.")
    channels = listed_inputs(stream.tuning.input for stream in worst.streams)
    effect = "Its rows are flagged" if flagged else "That is allowed for, with a wider uncertainty"
    advice = "Refill the load, dry the window, and retake."
    return Check(name, False, f"The cold load's reading changed by {size} on {channels}. {effect}. {advice}")
