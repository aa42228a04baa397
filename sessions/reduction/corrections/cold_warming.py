"""Cold warming: the cold load warms at a steady rate v once it has been placed.

    T_cold → T_cold + v·t

v comes from the cold reading at the end against that at the start, less the gain's drift. It is never negative,
since nitrogen does not cool below its boiling point. A load with a thermometer is never corrected: the thermometer's
readings are in T_cold already, and what the power shows beyond them is only counted.

A steeper drift with a step back in gain would read the same, so the whole change is also a rectangular bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.session import grouped
from sessions.model.states import listed_inputs
from sessions.physics.base import Floats
from sessions.physics.uncertain_value import RECTANGULAR, UncertainValue, robust_mean
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.checks.trends import Trend
from sessions.reduction.corrections.base import Correction, how_much
from sessions.reduction.corrections.drift import Drift
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.results import Check

_MOST_CORRECTED = 3  # times the limit. A load that changed more than this is flagged


@dataclass(frozen=True, kw_only=True)
class Warming:
    """One placement of the cold load. Changes are shares of the cold system temperature."""

    streams: set[Stream]
    duration_s: float
    system_k: float
    change: UncertainValue  # beyond what its recorded temperatures explain
    unsteady: float  # the part of the change that came suddenly, at a time unknown
    has_a_thermometer: bool

    @property
    def applied_k_per_s(self) -> float:
        if self.has_a_thermometer:
            return 0.0
        return max(self.change.applied, 0.0) * self.system_k / self.duration_s

    def bound(self, assumed: Assumptions) -> float:
        """Of the error in the cold load's power."""
        usual = assumed.cold_warming_k_per_min / 60 * self.duration_s / self.system_k
        expected = self.change.expecting(usual)
        return math.hypot(expected.value, expected.u, self.unsteady)

    def __str__(self) -> str:
        change_k = self.change.times(self.system_k)
        size = f"{change_k.value:+.2f} ± {change_k.u:.2f} K in {self.duration_s / 60:.1f} minutes"
        return f"{size} beyond its thermometer" if self.has_a_thermometer else size


@dataclass(frozen=True, kw_only=True)
class ColdWarming(Correction):
    step = steps.COLD_WARMING

    warmings: dict[int, Warming]  # by placement
    drift: Drift
    limit: float  # the change that is allowed

    @classmethod
    def measure(cls, trends: list[Trend], drift: Drift, limit: float) -> "ColdWarming":
        """Each placement by the instrument that shows it best."""
        on_cold = [trend for trend in trends if trend.visit.load == "cold"]
        warmings = {}
        for placement, visits in grouped(on_cold, lambda trend: trend.visit.placement).items():
            by_instrument = grouped(visits, lambda trend: trend.stream.instrument).values()
            if found := [warming for own in by_instrument if (warming := _warming(own, drift))]:
                best = min(found, key=lambda warming: warming.change.u)
                warmings[placement] = replace(best, streams={trend.stream for trend in visits})
        return cls(warmings=warmings, drift=drift, limit=limit)

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, load_excess_k=self._rates_k_per_s(powers) * _since_placed_s(powers))

    def evidence(self, powers: Powers) -> str:
        warmings = self._warmings_of(powers)
        if not warmings:
            return "not measured"
        first = warmings[0]
        applied = first.applied_k_per_s * first.duration_s / first.system_k
        share = "" if math.isclose(applied, first.change.value) else how_much(first.change, applied)
        return f"a change of {first}, from the cold readings{share}"

    def symbols(self, powers: Powers) -> Symbols:
        return {"v (K/s)": self._rates_k_per_s(powers), "t (s)": _since_placed_s(powers)}

    def errors(self, powers: Powers) -> Errors:
        """The larger of what the cold load's return and the hot load's leave unexplained."""
        assumed = powers.context.assumed
        bounds = [warming.bound(assumed) for warming in self._warmings_of(powers)]
        bounds = bounds or [_usual_change(powers)]
        bounds += [self._step(one.unexplained) for one in self.drift.returns if one.stream == powers.stream]
        return {Term("returns"): RECTANGULAR * max(bounds) * powers.cold}

    @property
    def moved(self) -> set[Stream]:
        """The streams under a load that changed too much to correct."""
        every = self.warmings.values()
        too_far = [one for one in every if one.change.exceeds(_MOST_CORRECTED * self.limit)]
        return {stream for warming in too_far for stream in warming.streams}

    def check(self) -> Check:
        name = "cold load's return"
        every = list(self.warmings.values())
        if not every:
            text = "The cold load was not watched for long enough between two hot visits."
            return Check(name, None, text, leaves_open="the cold load's warming")

        failed = [one for one in every if one.change.exceeds(self.limit)]
        worst = max(failed or every, key=lambda one: abs(one.change.value))
        if failed:
            inputs = listed_inputs(stream.tuning.input for stream in worst.streams)
            effect = "Its rows are flagged" if self.moved else "That is allowed for, with a wider uncertainty"
            advice = "Refill the load, dry the window, and retake."
            text = f"The cold load's reading changed by {worst} on {inputs}. {effect}. {advice}"
        else:
            text = f"The cold load changed by {worst}, which is allowed for."
        change_k = worst.change.times(worst.system_k)
        return Check(name, not failed, text, found=change_k, tolerance=self.limit * worst.system_k)

    def _step(self, unexplained: UncertainValue) -> float:
        """In the gain, beyond the slopes within the visits. Over a long absence, those say little."""
        weight = self.limit**2 / (self.limit**2 + unexplained.u**2)
        return weight * unexplained.beyond_noise

    def _warmings_of(self, powers: Powers) -> list[Warming]:
        placements = dict.fromkeys(sample.visit.placement for sample in powers.samples)
        return [self.warmings[placement] for placement in placements if placement in self.warmings]

    def _rates_k_per_s(self, powers: Powers) -> Floats:
        own = [self.warmings.get(sample.visit.placement) for sample in powers.samples]
        return np.array([warming.applied_k_per_s if warming else 0.0 for warming in own])


def _since_placed_s(powers: Powers) -> Floats:
    """Of each cold sample. It is 0 for the hot ones."""
    since_s = np.nan_to_num([sample.time_s - sample.visit.placed_s for sample in powers.samples])
    return np.where(powers.cold, since_s, 0.0)


def _usual_change(powers: Powers) -> float:
    """Of the cold power, for a load that was not watched."""
    warming_k = (
        powers.context.assumed.cold_warming_k_per_min / 60 * float(np.abs(_since_placed_s(powers)).max())
    )
    if not warming_k or powers.has_a_cold_thermometer:
        return 0.0
    system_k = float(np.nanmean(powers.seen_k()[:, powers.cold])) + powers.rough_trx_k()
    return warming_k / system_k if system_k > 0 else 0.0


def _warming(visits: list[Trend], drift: Drift) -> Warming | None:
    """From one instrument's visits to one placement of the load. None if they, or the drift, cannot tell."""
    visits = sorted(visits, key=lambda trend: trend.start_s)
    first = visits[0]
    last = [trend for trend in visits if trend.stream == first.stream][-1]
    within_visits_per_s = robust_mean([trend.slope_per_s for trend in visits])

    if last is first:  # no tuning was read twice, so only the slopes can tell
        duration_s = visits[-1].end_s - first.start_s
        change = within_visits_per_s.times(duration_s)
    else:
        duration_s = last.middle_s - first.start_s
        change = first.change_to(last).widened(2**0.5 * drift.visit_scatter)
        if first.slope_per_s.is_known:
            in_the_first_half = first.slope_per_s.times(first.middle_s - first.start_s)
            change = change.plus(in_the_first_half)

    drift_per_s = drift.rate_per_s(first.stream.instrument, first.middle_s)
    if not (duration_s > 0 and change.is_known and drift_per_s.is_known and first.cold_system_k > 0):
        return None

    sudden = change.less(within_visits_per_s.times(duration_s))
    return Warming(
        streams={trend.stream for trend in visits},
        duration_s=duration_s,
        system_k=first.cold_system_k,
        change=change.less(drift_per_s.times(duration_s)),
        unsteady=sudden.beyond_noise if sudden.is_known else 0.0,
        has_a_thermometer=any(trend.has_a_thermometer for trend in visits),
    )
