"""Drift: the gain changes at a steady rate d. This is the reduction's only model of it.

    P → P·exp(−d·t)        d = ln(P_last / P_first) / (t_last − t_first)

P_first and P_last are a tuning's first and last visits to the hot load, and t counts from the middle of its cold
readings. The rate is the mean of all the returns that enclose those readings. What it leaves in doubt, and the
returns' scatter about it, weight the fit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.physics.uncertain_value import UncertainValue, robust_mean
from sessions.reduction.binning.powers import Powers
from sessions.reduction.checks.gain_stability import HotReturn
from sessions.reduction.corrections.base import Correction, how_much
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols

_FEWEST_RETURNS = 4  # for their scatter to mean anything


@dataclass(frozen=True, kw_only=True)
class Drift(Correction):
    step = steps.DRIFT

    returns: list[HotReturn]
    visit_scatter: float  # of the gain from one visit to the next

    @classmethod
    def measure(cls, returns: list[HotReturn], assumed: Assumptions) -> "Drift":
        timed = [one for one in returns if one.elapsed_s > 0]
        return cls(returns=timed, visit_scatter=_visit_scatter(timed, assumed))

    def rate_per_s(self, instrument: Instrument, time_s: float) -> UncertainValue:
        """Of that instrument's gain at that time. Each return holds the scatter of two visits."""
        enclosing = [
            one
            for one in self.returns
            if one.stream.instrument is instrument and one.start_s < time_s < one.end_s
        ]
        return robust_mean(
            [one.change.widened(2**0.5 * self.visit_scatter).times(1 / one.elapsed_s) for one in enclosing]
        )

    def apply(self, powers: Powers) -> Powers:
        rates = self._rates(powers)
        assumed_per_s = powers.context.assumed.drift_per_min / 60
        gain = np.exp(_of_each_sample(rates, powers) * _elapsed_s(powers))
        return replace(
            powers,
            power=powers.power / gain,
            u_drift_per_s=max(rate.left_after(rate.applied, assumed_per_s) for rate in rates.values()),
            visit_scatter=self.visit_scatter,
        )

    def evidence(self, powers: Powers) -> str:
        rates = [rate for rate in self._rates(powers).values() if rate.is_known]
        if not rates:
            return "not measured"
        per_minute = rates[0].times(60)
        source = "from the first hot visits and the last"
        return f"d = {per_minute.percent(3)} a minute, {source}{how_much(per_minute)}"

    def symbols(self, powers: Powers) -> Symbols:
        return {"d (1/s)": _of_each_sample(self._rates(powers), powers), "t (s)": _elapsed_s(powers)}

    def _rates(self, powers: Powers) -> dict[int, UncertainValue]:
        """By epoch."""
        middles_s = _cold_middles_s(powers)
        return {
            epoch: self.rate_per_s(powers.stream.instrument, time_s) for epoch, time_s in middles_s.items()
        }


def _cold_middles_s(powers: Powers) -> dict[int, float]:
    """By epoch. NaN for one with no cold readings, or no times."""
    times_s: dict[int, list[float]] = {sample.visit.epoch: [] for sample in powers.samples}
    for sample in powers.samples:
        if sample.visit.load == "cold":
            times_s[sample.visit.epoch].append(sample.time_s)
    return {epoch: float(np.mean(own)) if own else math.nan for epoch, own in times_s.items()}


def _elapsed_s(powers: Powers) -> Floats:
    middles_s = _cold_middles_s(powers)
    return np.nan_to_num([sample.time_s - middles_s[sample.visit.epoch] for sample in powers.samples])


def _of_each_sample(rates: dict[int, UncertainValue], powers: Powers) -> Floats:
    applied = {epoch: rate.applied for epoch, rate in rates.items()}
    return np.array([applied[sample.visit.epoch] for sample in powers.samples])


def _visit_scatter(returns: list[HotReturn], assumed: Assumptions) -> float:
    """What the returns scatter about one rate, beyond their noise. No visit is steadier than one reading."""
    # A total power shows the receiver's gain with less noise than a spectrum.
    returns = [one for one in returns if not one.stream.instrument.resolves_frequency] or returns
    if len(returns) < _FEWEST_RETURNS:
        return assumed.gain_between_visits

    rate_per_s = float(np.median([one.change.value / one.elapsed_s for one in returns]))
    squares = sum((one.change.value - rate_per_s * one.elapsed_s) ** 2 for one in returns)
    from_noise = float(np.mean([one.change.u**2 for one in returns]))
    of_two_visits = max(squares / (len(returns) - 1) - from_noise, 0)
    return max(math.sqrt(of_two_visits / 2), assumed.gain_wander)
