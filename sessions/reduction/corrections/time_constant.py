"""The diode's time constant τ, from the total power while it is held on.

    ln P = a + b·t + share·w·(exp(−t/τ) − exp(−H/τ)) / (1 − exp(−H/τ))

b is the slope of that visit's other readings, and w the warm-up that the steps show. Each τ on a grid is weighed by
its likelihood, from a prior that is uniform in ln τ.
"""

import math
from dataclasses import dataclass

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.physics.base import Floats
from sessions.physics.uncertain_value import RECTANGULAR, UncertainValue
from sessions.reduction.binning.cryocooler import Modulation, QuickSeries
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.switching import Switching, series_covariance
from sessions.reduction.checks.trends import Trend
from sessions.reduction.fit.design_matrix import LEAST_NOISE

_SHORTEST_S = 1.0  # about the time between the samples of a hold
_GRID_POINTS = 25
_FEWEST_SAMPLES = 12
_SMOOTH_TERMS = 4  # of the curve about which the samples' noise is measured
_TAIL = 0.025  # on each side of a 95 % interval
_WIDEST_MEASURED = 20  # an interval whose ends differ by more than this factor says nothing


@dataclass(frozen=True, kw_only=True)
class Hold:
    held_s: float
    series: QuickSeries | None = None  # a spectrometer reads only the end of a hold
    diode_share: float = math.nan
    slope_per_s: UncertainValue | None = None
    modulation: Modulation | None = None


@dataclass(frozen=True, kw_only=True)
class TimeConstant:
    held_s: float
    grid_s: Floats
    chances: Floats

    @property
    def whole_over_seen(self) -> float:
        """The rms of 1/(1 − exp(−H/τ))."""
        if not self.held_s:
            return 1.0
        return math.sqrt(self.chances @ np.expm1(-self.held_s / self.grid_s) ** -2.0)

    @property
    def interval_s(self) -> tuple[float, float]:
        below = np.cumsum(self.chances) - self.chances / 2
        low_s, high_s = np.exp(np.interp([_TAIL, 1 - _TAIL], below, np.log(self.grid_s))).tolist()
        return low_s, high_s

    def __str__(self) -> str:
        low_s, high_s = self.interval_s
        if high_s > _WIDEST_MEASURED * low_s:
            return "its time constant does not show"
        if high_s > self.grid_s[-2]:
            return f"its time constant is over {low_s:.0f} s"
        return f"its time constant is {low_s:.0f} to {high_s:.0f} s"


def holds_of(
    totals: list[Powers], switchings: list[Switching], trends: list[Trend], modulation: Modulation
) -> dict[str, Hold]:
    """The latest of each diode."""
    holds = {
        sample.level.name: Hold(held_s=sample.held_s)
        for total in totals
        for sample in total.samples
        if sample.held_s and sample.level
    }
    slopes = {
        trend.visit: trend.slope_per_s for trend in trends if not trend.stream.instrument.resolves_frequency
    }
    for one in switchings:
        ln_off = one.series.ln_power[one.series.state == one.levels.index(None)].mean()
        holds[one.sample.reading.state.diode_name] = Hold(
            held_s=one.held_s,
            series=one.while_on,
            diode_share=-math.expm1(ln_off - one.while_on.ln_power.mean()),
            slope_per_s=slopes.get(one.sample.visit),
            modulation=modulation,
        )
    return holds


def time_constant(hold: Hold | None, excess: UncertainValue, assumed: Assumptions) -> TimeConstant:
    grid_s = np.geomspace(_SHORTEST_S, assumed.longest_warm_up_s, _GRID_POINTS)
    ln_likelihood: Floats = np.zeros(grid_s.size)
    if hold and hold.series and hold.series.time_s.size >= _FEWEST_SAMPLES and excess.is_known:
        ln_likelihood = _ln_likelihood(hold, hold.series, excess, grid_s, assumed)
    chances = np.exp(ln_likelihood - ln_likelihood.max())
    return TimeConstant(held_s=hold.held_s if hold else 0.0, grid_s=grid_s, chances=chances / chances.sum())


def _ln_likelihood(
    hold: Hold, series: QuickSeries, excess: UncertainValue, grid_s: Floats, assumed: Assumptions
) -> Floats:
    time_s = series.time_s - series.time_s[0]
    slope = (hold.slope_per_s or UncertainValue()).expecting(assumed.drift_per_min / 60)
    # The hold begins about as warm as the switching that came before it.
    size = excess.widened(RECTANGULAR * excess.value).times(hold.diode_share)
    of_noise = _noise_covariance(time_s, series.ln_power, hold.modulation or Modulation())
    any_level = 1e4 * of_noise.max()
    base = of_noise + any_level + slope.u**2 * np.outer(time_s, time_s)

    found = []
    for tau_s in grid_s:
        at_the_end = math.exp(-time_s[-1] / tau_s)
        decay = (np.exp(-time_s / tau_s) - at_the_end) / (1 - at_the_end)
        residuals = series.ln_power - slope.value * time_s - size.value * decay
        residuals -= residuals.mean()
        covariance = base + size.u**2 * np.outer(decay, decay)
        chi_squared = residuals @ np.linalg.solve(covariance, residuals)
        found.append(-(chi_squared + np.linalg.slogdet(covariance)[1]) / 2)
    return np.array(found)


def _noise_covariance(time_s: Floats, ln_power: Floats, modulation: Modulation) -> Floats:
    """White and 1/f noise, scaled to the samples' scatter about a smooth curve."""
    shape = series_covariance(time_s, modulation)
    whitening = np.linalg.inv(np.linalg.cholesky(shape))
    smooth = whitening @ np.vander(np.sqrt(time_s / time_s[-1]), _SMOOTH_TERMS)
    values = whitening @ ln_power
    residuals = values - smooth @ np.linalg.lstsq(smooth, values, rcond=None)[0]
    variance = residuals @ residuals / (time_s.size - _SMOOTH_TERMS)
    return np.asarray(max(variance, LEAST_NOISE**2) * shape)
