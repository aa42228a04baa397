"""A number with its standard uncertainty, and the little arithmetic that the checks need of it."""

import math
from typing import NamedTuple

import numpy as np

_ABOUT_AS_PRECISE = 3  # times the best uncertainty
_MEDIAN_OVER_MEAN = 1.25  # √(π/2), the ratio of their uncertainties


class Measured(NamedTuple):
    """A value and its standard uncertainty. By default, nothing is known."""

    value: float = 0.0
    u: float = math.inf

    def plus(self, other: "Measured") -> "Measured":
        return Measured(self.value + other.value, math.hypot(self.u, other.u))

    def less(self, other: "Measured") -> "Measured":
        return Measured(self.value - other.value, math.hypot(self.u, other.u))

    def times(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.u * abs(factor))

    def exceeds(self, limit: float, sigmas: float) -> bool:
        """Whether it lies beyond ±`limit` by more than its noise explains."""
        return abs(self.value) > limit + sigmas * self.u

    def expecting(self, typical: float) -> "Measured":
        """Combined with the knowledge that such values are about 0 ± `typical`.

        That expectation is widened by whatever the value has beyond twice its noise.
        """
        if not math.isfinite(self.u):
            return Measured(0.0, typical)
        variance = typical**2 + max(self.value**2 - (2 * self.u) ** 2, 0.0)
        trust = variance / (variance + self.u**2)
        return Measured(trust * self.value, math.sqrt(trust) * self.u)


def weighted_mean(values: list[Measured]) -> Measured:
    known = [one for one in values if math.isfinite(one.u)]
    if not known:
        return Measured()
    weights = [one.u**-2 for one in known]
    mean = np.average([one.value for one in known], weights=weights)
    return Measured(float(mean), sum(weights) ** -0.5)


def median_of(values: list[Measured]) -> Measured:
    """Of those that are about as precise as the best. One wrong value among three or more does not move it."""
    best_u = min((one.u for one in values), default=math.inf)
    good = [one for one in values if one.u < _ABOUT_AS_PRECISE * best_u]
    if len(good) < 3:
        return weighted_mean(good)
    median = np.median([one.value for one in good])
    return Measured(float(median), _MEDIAN_OVER_MEAN * weighted_mean(good).u)
