"""What the readings say about the imperfections, and the sizes that follow.

Several imperfections can leave the same trace and need different corrections. So each combination of rare causes
is fitted, and weighed by how likely it is and how well it explains the readings (Bayesian model averaging). The
correction is their weighted mean, and their spread is part of its uncertainty. But as long as the usual bench
is the best explanation, nothing is corrected for a rare cause: it only counts as an uncertainty.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special

from sessions.physics.base import Floats
from sessions.reduction.joint.imperfections import RARE_CHANCE, RARE_CHANCES, Imperfection
from sessions.reduction.joint.measured import Measured

_MOST_RARE_CAUSES = 3
_EXPANSION_CREDIT = 0.1
_MOST_MISFIT, _LEAST_MISFIT = 2.0, 50.0  # χ² for each degree of freedom, and on top of that


@dataclass(frozen=True)
class Evidence:
    """The normal equations of a linear fit: information · sizes = pull. Independent evidence adds."""

    information: Floats
    pull: Floats
    misfit: float = 0.0  # χ² with nothing corrected

    @classmethod
    def none(cls, size: int) -> "Evidence":
        return cls(np.zeros((size, size)), np.zeros(size))

    @classmethod
    def of(cls, misfit: Floats, misfit_from_each: Floats) -> "Evidence":
        """From a misfit in standard deviations, and what one unit of each imperfection would add to it."""
        return cls(misfit_from_each.T @ misfit_from_each, misfit_from_each.T @ misfit, float(misfit @ misfit))

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.information + other.information, self.pull + other.pull, self.misfit + other.misfit
        )

    def weighted(self, weight: float) -> "Evidence":
        return Evidence(weight * self.information, weight * self.pull, weight * self.misfit)

    def misfit_after(self, sizes: Floats) -> float:
        """χ² once these sizes are corrected."""
        return float(self.misfit - 2 * sizes @ self.pull + sizes @ self.information @ sizes)


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """Of each imperfection, in the order in which they were given."""

    mean: Floats
    covariance: Floats
    chance: dict[str, float]  # that a cause has its rare size


def _solved(evidence: Evidence, expected: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of expected sizes: the fitted sizes, their covariance, and the log of the readings' likelihood."""
    outer = expected[:, :, None] * expected[:, None, :]
    scaled = np.eye(expected.shape[1]) + outer * evidence.information
    covariance = outer * np.linalg.inv(scaled)
    mean = covariance @ evidence.pull
    return mean, covariance, (mean @ evidence.pull - np.linalg.slogdet(scaled)[1]) / 2


def weigh(evidence: Evidence, imperfections: list[Imperfection]) -> Sizes:
    causes = list(dict.fromkeys(one.cause for one in imperfections if one.cause))
    cases = _cases(len(causes))
    has_cause = np.array([[one.cause == cause for one in imperfections] for cause in causes], float)
    is_rare = cases @ has_cause.reshape(len(causes), len(imperfections)) > 0
    expected = np.where(is_rare, [one.rare for one in imperfections], [one.usual for one in imperfections])
    means, covariances, ln_likelihood = _solved(evidence, expected)

    chances = np.array([RARE_CHANCES.get(cause, RARE_CHANCE) for cause in causes])
    ln_weight = ln_likelihood + cases @ np.log(chances / (1 - chances))
    if "compression" in causes:
        index = causes.index("compression")
        ln_weight += cases[:, index] * np.log(_credit_for_sign(means, covariances, has_cause[index]))
    weight = np.exp(ln_weight - ln_weight.max())
    weight /= weight.sum()

    mean = means[0] if weight.argmax() == 0 else weight @ means
    between_cases = (weight * (means - mean).T) @ (means - mean)
    return Sizes(
        mean=mean,
        covariance=np.tensordot(weight, covariances, 1) + between_cases,
        chance=dict(zip(causes, (weight @ cases).tolist(), strict=True)),
    )


def _credit_for_sign(means: Floats, covariances: Floats, of_compression: Floats) -> Floats:
    """For each case. Amplifiers compress, so a case in which they would have to expand counts for little."""
    sigmas = means @ of_compression / np.sqrt(of_compression @ covariances @ of_compression)
    return np.asarray(np.minimum(_EXPANSION_CREDIT + 2 * special.ndtr(sigmas), 1.0))


@cache
def _cases(causes: int) -> Floats:
    """[case, cause]: 1 where a cause is rare. The first is the usual bench, and the last has everything wrong."""
    rare = [some for count in range(_MOST_RARE_CAUSES + 1) for some in combinations(range(causes), count)]
    if causes > _MOST_RARE_CAUSES:
        rare.append(tuple(range(causes)))
    return np.array([[cause in some for cause in range(causes)] for some in rare], float)


def pooled(
    each: list[Evidence], freedom: Floats, imperfections: list[Imperfection]
) -> tuple[Evidence, Floats]:
    """The sum of several streams' evidence, and each one's χ² that is left, over what its noise explains.

    A stream that no imperfection explains has a trouble of its own. It counts as if it were that much noisier.
    """
    any_size = np.array([[one.rare for one in imperfections]])
    explicable = _MOST_MISFIT * freedom + _LEAST_MISFIT
    excess = np.array([one.misfit for one in each]) / explicable
    # A common imperfection shows in all streams alike, so at first each is judged against the others.
    weights = 1 / np.maximum(excess / max(float(np.median(excess)), 1.0), 1.0) ** 2
    for _ in range(4):
        total = sum(map(Evidence.weighted, each, weights), Evidence.none(len(imperfections)))
        (sizes,), _, _ = _solved(total, any_size)
        excess = np.array([one.misfit_after(sizes) for one in each]) / explicable
        weights = 1 / np.maximum(excess, 1.0) ** 2
    return total, excess


def measure(evidence: Evidence, imperfections: list[Imperfection], name: str, beside: set[str]) -> Measured:
    """One imperfection as the readings alone show it, if only those `beside` it are there too."""
    names = [one.name for one in imperfections]
    if name not in names:
        return Measured()
    expected = np.array([[float(one == name or one in beside) for one in names]])
    means, covariances, _ = _solved(evidence, expected)
    index = names.index(name)
    return Measured(float(means[0, index]), math.sqrt(abs(covariances[0, index, index])))
