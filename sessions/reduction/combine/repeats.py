"""The mean of a band's repeats."""

import numpy as np

from sessions.physics.base import Bools, Floats
from sessions.reduction.combine.cells import Bins, weighted
from sessions.reduction.fit.estimate import Estimate


def merge_repeats(repeats: list[Bins]) -> Bins:
    """The weighted mean. A repeat with a fault is left out where a sound one exists, but never a noisy one."""
    if len(repeats) == 1:
        return repeats[0]
    # These arrays are [repeat, bin, quantity].
    values = np.array([one.estimate.values for one in repeats])
    sound = np.isfinite(values) & ~np.array([one.doubted for one in repeats])
    used = np.where(sound.any(axis=0), sound, np.isfinite(values))

    absent = {flag: np.any([one.absent[flag] for one in repeats], axis=0) for flag in repeats[0].absent}
    doubts: dict[str, Bools] = {}
    for repeat, is_used in zip(repeats, used, strict=True):
        for flag, where in repeat.doubts.items():
            doubts[flag] = doubts.get(flag, False) | (where & is_used)
    precision = np.where(used, np.array([one.estimate.random for one in repeats]) ** -2.0, 0.0)
    weight = precision / precision.sum(axis=0)
    each = zip(repeats, weight, strict=True)
    return Bins(
        estimate=_mean_estimate([one.estimate for one in repeats], used, weight),
        parts=[part._replace(weight=own * part.weight) for repeat, own in each for part in repeat.parts],
        absent=absent,
        doubts=doubts,
        repeats=used.sum(axis=0),
        between_repeats=_sample_deviation(values, used),
    )


def _mean_estimate(estimates: list[Estimate], used: Bools, weight: Floats) -> Estimate:
    def mean(each: list[Floats], weight: Floats = weight) -> Floats:
        return np.asarray(weighted(weight, np.array(each)).sum(axis=0))

    def in_quadrature(each: list[Floats], weight: Floats = weight) -> Floats:
        return np.asarray(np.linalg.norm(weighted(weight, np.array(each)), axis=0))

    # The loads and the instruments are the same in every repeat, so their terms do not average down.
    nothing = np.zeros(estimates[0].values.shape)
    terms = dict.fromkeys(term for one in estimates for term in one.shared)
    shared = {term: mean([one.shared.get(term, nothing) for one in estimates]) for term in terms}
    trx_weight = weight[:, :, 0]
    return Estimate(
        values=np.where(used.any(axis=0), mean([one.values for one in estimates]), np.nan),
        noise=in_quadrature([one.noise for one in estimates]),
        drift=in_quadrature([one.drift for one in estimates]),
        correlation=mean([one.correlation for one in estimates], weight[..., None]),
        shared=shared,
        per_cold_k=mean([one.per_cold_k for one in estimates]),
        excess_y=mean([one.excess_y for one in estimates], trx_weight),
        u_excess_y=in_quadrature([one.u_excess_y for one in estimates], trx_weight),
    )


def _sample_deviation(values: Floats, used: Bools) -> Floats:
    """Over the repeats that are used. NaN where there is only one."""
    count = used.sum(axis=0)
    mean = np.where(used, values, 0).sum(axis=0) / count
    squares = np.where(used, (values - mean) ** 2, 0).sum(axis=0)
    return np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)
