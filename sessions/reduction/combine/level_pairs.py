"""A weak diode level beside its diode's strongest, and the ratio of the two."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sessions.physics.base import Bools, Floats
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.combine.ripple_posterior import Group
from sessions.reduction.results import Row, channel_of, level_of

Correlations = dict[
    Hashable, float
]  # by `key_of` a row: of its Tcal's random error with the strongest level's


def place_of(row: Row) -> Hashable:
    return channel_of(row), row.sky_mhz, row.synth_mhz


def key_of(row: Row) -> Hashable:
    return place_of(row), level_of(row)


@dataclass(frozen=True)
class Pairs:
    """The rows of one channel that have both levels. Both are measured against the same readings with the diode off."""

    weak: list[Row]
    strong: list[Row]
    correlation: Floats

    def where(self, chosen: Bools) -> "Pairs":
        kept = np.flatnonzero(chosen)
        return Pairs([self.weak[at] for at in kept], [self.strong[at] for at in kept], self.correlation[kept])

    @cached_property
    def weak_k(self) -> Floats:
        return np.array([row.tcal_k for row in self.weak])

    @cached_property
    def strong_k(self) -> Floats:
        return np.array([row.tcal_k for row in self.strong])

    def term_k(self, name: str) -> tuple[Floats, Floats]:
        """One term of the budget: of the weak level, and of the strong."""
        weak_k, strong_k = (
            [row.tcal_budget.get(name, 0.0) for row in rows] for rows in (self.weak, self.strong)
        )
        return np.array(weak_k), np.array(strong_k)

    @cached_property
    def random_k(self) -> tuple[Floats, Floats]:
        weak_k, strong_k = ([row.u_random_tcal_k for row in rows] for rows in (self.weak, self.strong))
        return np.array(weak_k), np.array(strong_k)

    def variance(self, of_weak: Floats | float, of_strong: Floats | float, term: str = "") -> Floats:
        """Of a sum with these factors: from one random term, or from both."""
        weak_k, strong_k = self.term_k(term) if term else self.random_k
        one, other = of_weak * weak_k, of_strong * strong_k
        return np.asarray(one**2 + other**2 + 2 * self.correlation * one * other)

    def misfit(self, ratio: float) -> Group:
        """What the weak level has beyond that ratio of the strong."""
        sizes_k = ratio * np.hypot(self.strong_k, self.random_k[1])
        return Group(self.weak_k - ratio * self.strong_k, self.variance(1.0, -ratio), sizes_k)

    @cached_property
    def rough_ratio(self) -> float:
        weights = self.random_k[0] ** -2.0
        return float(weights @ self.weak_k / (weights @ self.strong_k))

    def ratio(self, spread: float, independent_drifts: float) -> UncertainValue:
        """Of two weighted sums, which noise does not bias. The drift is common to the rows of a sub-band."""
        misfit = self.misfit(self.rough_ratio)
        variances = misfit.variances + (spread * misfit.sizes) ** 2
        weights = 1 / variances / np.sum(self.strong_k / variances)
        drifts = self.variance(1.0, -self.rough_ratio, "drift")
        common = (weights @ np.sqrt(drifts)) ** 2 / min(independent_drifts, len(self.weak))
        return UncertainValue(
            float(weights @ self.weak_k), math.sqrt(weights**2 @ (variances - drifts) + common)
        )
