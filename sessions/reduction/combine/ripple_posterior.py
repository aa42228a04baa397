"""How far some values truly differ from their prediction, when their noise hides much of it.

Each value is x = size·(c + d) + noise. A group of values has a c of its own, and d is normal with a deviation τ that
all share. The result is the chance of each τ, from the likelihood with each c integrated out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sessions.physics.base import Floats

_SPREADS = np.geomspace(1e-4, 1.0, 61)
_NOISE_SIGMAS = np.linspace(-2, 2, 5)
_U_NOISE_VARIANCE = 0.08  # a stated variance is itself an estimate, and its error could hide a spread


class Group(NamedTuple):
    """Arrays of one length."""

    values: Floats
    variances: Floats  # of the noise
    sizes: Floats


@dataclass(frozen=True)
class Spread:
    sizes: Floats  # each τ that was tried
    chances: Floats

    def quantile(self, chance: float) -> float:
        below = np.cumsum(self.chances) - self.chances / 2
        return float(np.interp(chance, below, self.sizes))

    @property
    def median(self) -> float:
        return self.quantile(0.5)

    @property
    def cautious_chances(self) -> Floats:
        """From a prior that is even in τ², not τ. Only then does an interval hold when the noise nearly hides τ."""
        weights = self.chances * self.sizes
        return np.asarray(weights / weights.sum())


def spread_of(groups: list[Group], typical: float) -> Spread:
    """Beforehand, τ is as likely to be above `typical` as below, and may be far above (a half-Cauchy prior)."""
    # The sizes are evenly spaced in their logarithm, so each stands for a width in proportion to it.
    ln_prior = np.log(_SPREADS / (1 + (_SPREADS / typical) ** 2))
    ln_chances = np.array(
        [
            ln_prior
            - sigmas**2 / 2
            + sum(_ln_likelihood(group, 1 + _U_NOISE_VARIANCE * sigmas) for group in groups)
            for sigmas in _NOISE_SIGMAS
        ]
    )
    chances = np.exp(ln_chances - ln_chances.max()).sum(axis=0)
    return Spread(_SPREADS, chances / chances.sum())


def _ln_likelihood(group: Group, noise_scale: float) -> Floats:
    """For each τ, up to a constant."""
    weights = 1 / (noise_scale * group.variances + np.outer(_SPREADS, group.sizes) ** 2)
    information = weights @ group.sizes**2
    explained = (weights @ (group.sizes * group.values)) ** 2 / information
    chi_squared = weights @ group.values**2 - explained
    return np.asarray((np.log(weights).sum(axis=1) - np.log(information) - chi_squared) / 2)
