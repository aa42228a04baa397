"""Telling a load's set points from its drift, and from its thermometer's scatter."""

import numpy as np

from sessions.model.states import COLD, HOT
from sessions.physics.base import Bools, Floats, Ints

# Two temperatures differ if they do so by both a share and a number of kelvin.
_MORE_THAN_SCATTER = (0.02, 0.3)
_MORE_THAN_DRIFT = (0.05, 0.5)
_A_JUMP = (0.2, 3.0)  # which a load that is called hot or cold must make, to have set points


def _differ(lower_k: Floats, upper_k: Floats, least: tuple[float, float]) -> Bools:
    share, kelvin = least
    return np.asarray(upper_k - lower_k > np.maximum(share * lower_k, kelvin))


def are_alike(one_k: float, other_k: float) -> bool:
    lower_k, upper_k = np.sort([one_k, other_k])
    return not _differ(lower_k, upper_k, _MORE_THAN_SCATTER)


def set_point_numbers(load: str, kelvin: Floats) -> Ints:
    """For each temperature, its set point, counting from 0 at the coldest. All are 0 if the load only drifts."""
    rising_k = np.unique(kelvin)
    below_k, above_k = rising_k[:-1], rising_k[1:]
    if load in (HOT, COLD):
        was_set = _differ(below_k, above_k, _A_JUMP).any()
    else:
        was_set = _differ(rising_k[0], rising_k[-1], _MORE_THAN_DRIFT).any()
    if not was_set:
        return np.zeros(kelvin.size, np.int64)
    starts_k = above_k[_differ(below_k, above_k, _MORE_THAN_SCATTER)]
    return np.searchsorted(starts_k, kelvin, side="right")


def set_point_name(kelvin: float) -> str:
    """Such as `20 K`, with as few digits as the scatter allows. Two set points never get the same."""
    share, least_k = _MORE_THAN_SCATTER
    whole_k = round(kelvin)
    is_whole = abs(whole_k - kelvin) < max(share * kelvin, least_k) / 2
    return f"{whole_k if is_whole else round(kelvin, 1):g} K"
