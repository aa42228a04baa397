"""When a value counts as more than noise. Every such threshold of the reduction follows from one false-alarm rate."""

from functools import cache
from statistics import NormalDist

FALSE_ALARM_RATE = 0.0027  # of one search. For a single value, that is three standard deviations
COVERAGE_FACTOR = 2  # k, of an expanded uncertainty: about 95 %


@cache
def sigmas(among: int = 1) -> float:
    """The standard deviations that the largest of so many normal values exceeds at the false-alarm rate.

    It is 3.0 for one value, 4.2 for a hundred and 5.6 for a hundred thousand.
    """
    each = FALSE_ALARM_RATE / max(among, 1)
    return -NormalDist().inv_cdf(each / 2)


def most_variance_ratio(freedom: float, among: int = 1) -> float:
    """The largest χ²/freedom that noise explains, after Wilson and Hilferty (1931)."""
    spread = 2 / (9 * max(freedom, 1.0))
    return float((1 - spread + sigmas(among) * spread**0.5) ** 3)


def least_variance_ratio(freedom: int) -> float:
    """The smallest χ²/freedom that chance explains."""
    from scipy.special import chdtri  # it takes a tenth of a second to load, and is seldom needed

    return float(chdtri(freedom, 1 - FALSE_ALARM_RATE)) / freedom
