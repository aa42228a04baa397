"""A number with its standard uncertainty, and the two rules by which a measured size becomes a correction."""

import math
from typing import NamedTuple

import numpy as np

from sessions.physics.significance import COVERAGE_FACTOR, sigmas

RECTANGULAR = 1 / math.sqrt(3)  # the rms of a value that lies anywhere between 0 and 1 (GUM 4.3.7)
_REWEIGHTINGS = 30


class UncertainValue(NamedTuple):
    """A value and its standard uncertainty. By default, nothing is known."""

    value: float = 0.0
    u: float = math.inf

    @property
    def is_known(self) -> bool:
        return math.isfinite(self.u) and math.isfinite(self.value)

    def plus(self, other: "UncertainValue") -> "UncertainValue":
        return UncertainValue(self.value + other.value, math.hypot(self.u, other.u))

    def less(self, other: "UncertainValue") -> "UncertainValue":
        return UncertainValue(self.value - other.value, math.hypot(self.u, other.u))

    def times(self, factor: float) -> "UncertainValue":
        return UncertainValue(self.value * factor, self.u * abs(factor))

    def widened(self, u: float) -> "UncertainValue":
        return UncertainValue(self.value, math.hypot(self.u, u))

    def exceeds(self, limit: float, among: int = 1) -> bool:
        """Whether it lies beyond ±`limit` by more than noise explains in one of so many values."""
        return abs(self.value) > limit + sigmas(among) * self.u

    @property
    def beyond_noise(self) -> float:
        """Its size, less its expanded uncertainty in quadrature."""
        return self.beyond(COVERAGE_FACTOR)

    def beyond(self, deviations: float) -> float:
        return math.sqrt(max(self.value**2 - (deviations * self.u) ** 2, 0.0))

    @property
    def applied(self) -> float:
        """How much of a measured size x ± u is corrected:  b = x·clip(|x|/u − 2, 0, 1).

        That is none of it within its expanded uncertainty, all of it beyond 3u, and no jump in between.
        """
        if not self.is_known:
            return 0.0
        share = (abs(self.value) / self.u - COVERAGE_FACTOR) / (sigmas() - COVERAGE_FACTOR)
        return self.value * min(max(share, 0.0), 1.0)

    def weight_against(self, assumed: float) -> float:
        """w = s²/(s² + u²), where s is the size that is `assumed`, widened by what the value has beyond its noise."""
        if not self.is_known:
            return 0.0
        variance = assumed**2 + self.beyond_noise**2
        return variance / (variance + self.u**2) if variance else 0.0

    def expecting(self, assumed: float) -> "UncertainValue":
        """Combined with the Type B knowledge that such sizes are about 0 ± `assumed`:  w·x ± √w·u."""
        if not self.is_known:
            return UncertainValue(0.0, assumed)
        weight = self.weight_against(assumed)
        return UncertainValue(weight * self.value, math.sqrt(weight) * self.u)

    def left_after(self, applied: float, assumed: float) -> float:
        """The standard uncertainty once `applied` has been corrected:  √(w·u² + (w·x − b)²)."""
        expected = self.expecting(math.hypot(assumed, applied))
        return math.hypot(expected.u, expected.value - applied)

    def percent(self, digits: int) -> str:
        return f"{100 * self.value:+.{digits}f} ± {100 * self.u:.{digits}f} %"


def weighted_mean(values: list[UncertainValue]) -> UncertainValue:
    known = [one for one in values if one.is_known]
    if not known:
        return UncertainValue()
    weights = [one.u**-2 for one in known]
    mean = np.average([one.value for one in known], weights=weights)
    return UncertainValue(float(mean), sum(weights) ** -0.5)


def robust_mean(values: list[UncertainValue]) -> UncertainValue:
    """Huber's weighted mean: a value that noise cannot explain pulls no harder than one that it just can."""
    known = [one for one in values if one.is_known]
    mean = weighted_mean(known)
    if len(known) < 3:
        return mean
    each, us = np.array(known).T
    value, weights = mean.value, us**-2.0
    for _ in range(_REWEIGHTINGS):
        excess = np.maximum(np.abs(each - value) / (sigmas() * us), 1.0)
        weights = us**-2.0 / excess
        value = float(weights @ each / weights.sum())
        if excess.max() == 1:
            break
    return UncertainValue(value, float(weights.sum() ** -0.5))
