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
from typing import NamedTuple

import numpy as np
from scipy import special

from sessions.physics.base import Floats
from sessions.physics.uncertain_value import Measured
from sessions.reduction.joint.imperfections import RARE_CHANCE, RARE_CHANCES, Imperfection

_MOST_RARE_CAUSES = 3
_EXPANSION_CREDIT = 0.1
_MOST_MISFIT = 2.0  # the χ² that noise can explain, for each degree of freedom,
_LEAST_MISFIT = 50.0  # and on top of that
_REWEIGHTINGS = 4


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
        return cls(
            information=misfit_from_each.T @ misfit_from_each,
            pull=misfit_from_each.T @ misfit,
            misfit=float(misfit @ misfit),
        )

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


class _Fitted(NamedTuple):
    """The sizes of the imperfections. Each array is indexed by case first."""

    means: Floats
    covariances: Floats
    ln_likelihood: Floats  # of the readings, up to a constant


def _fitted(evidence: Evidence, expected: Floats) -> _Fitted:
    """`expected` is [case, imperfection]: each size is taken to be 0 ± that, before the readings.

    With S the diagonal matrix of a case's expected sizes, F the information and b the pull:

        M = 1 + S·F·S        C = S·M⁻¹·S        mean = C·b        ln L = (mean·b − ln det M)/2
    """
    outer = expected[:, :, None] * expected[:, None, :]
    scaled = np.eye(expected.shape[1]) + outer * evidence.information
    covariances = outer * np.linalg.inv(scaled)
    means = covariances @ evidence.pull
    _, ln_determinant = np.linalg.slogdet(scaled)
    return _Fitted(means, covariances, ln_likelihood=(means @ evidence.pull - ln_determinant) / 2)


def weigh(evidence: Evidence, imperfections: list[Imperfection]) -> Sizes:
    """Fit each case of rare causes, and take their mean by how probable each is."""
    causes = list(dict.fromkeys(one.cause for one in imperfections if one.cause))
    cases = _cases(len(causes))
    has_cause = np.array([[one.cause == cause for one in imperfections] for cause in causes], float)
    is_rare = cases @ has_cause.reshape(len(causes), len(imperfections)) > 0
    expected = np.where(is_rare, [one.rare for one in imperfections], [one.usual for one in imperfections])
    fitted = _fitted(evidence, expected)

    chances = np.array([RARE_CHANCES.get(cause, RARE_CHANCE) for cause in causes])
    ln_weight = fitted.ln_likelihood + cases @ np.log(chances / (1 - chances))
    if "compression" in causes:
        index = causes.index("compression")
        ln_weight += cases[:, index] * np.log(_credit_for_sign(fitted, has_cause[index]))
    weight = np.exp(ln_weight - ln_weight.max())
    weight /= weight.sum()

    usual_is_best = weight.argmax() == 0
    mean = fitted.means[0] if usual_is_best else weight @ fitted.means
    from_mean = fitted.means - mean
    within_cases = np.tensordot(weight, fitted.covariances, 1)
    between_cases = (weight * from_mean.T) @ from_mean
    return Sizes(
        mean=mean,
        covariance=within_cases + between_cases,
        chance=dict(zip(causes, (weight @ cases).tolist(), strict=True)),
    )


def _credit_for_sign(fitted: _Fitted, of_compression: Floats) -> Floats:
    """For each case. Amplifiers compress, so a case in which they would have to expand counts for little."""
    compression = fitted.means @ of_compression
    u_compression = np.sqrt(of_compression @ fitted.covariances @ of_compression)
    chance_it_compresses = special.ndtr(compression / u_compression)
    return np.asarray(np.minimum(_EXPANSION_CREDIT + 2 * chance_it_compresses, 1.0))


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
    weights = _weights_for(excess / max(float(np.median(excess)), 1.0))
    for _ in range(_REWEIGHTINGS):
        total = sum(map(Evidence.weighted, each, weights), Evidence.none(len(imperfections)))
        sizes = _fitted(total, any_size).means[0]
        excess = np.array([one.misfit_after(sizes) for one in each]) / explicable
        weights = _weights_for(excess)
    return total, excess


def _weights_for(excess: Floats) -> Floats:
    return np.asarray(1 / np.maximum(excess, 1.0) ** 2)


def measure(evidence: Evidence, imperfections: list[Imperfection], name: str, beside: set[str]) -> Measured:
    """One imperfection as the readings alone show it, if only those `beside` it are there too."""
    names = [one.name for one in imperfections]
    if name not in names:
        return Measured()
    # To expect 0 ± 1 leaves a relative size as good as free, and 0 ± 0 rules it out.
    expected = np.array([[float(one == name or one in beside) for one in names]])
    fitted = _fitted(evidence, expected)
    index = names.index(name)
    return Measured(float(fitted.means[0, index]), math.sqrt(abs(fitted.covariances[0, index, index])))
