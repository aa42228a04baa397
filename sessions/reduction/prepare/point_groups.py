"""Averaging a spectrum's neighbouring points in linear power, where it has more than its bins need."""

import numpy as np

from sessions.model.readings import Trace
from sessions.physics.base import NEPER_PER_DB, Floats, Ints, means_from

_ENOUGH_POINTS_A_BIN = 32  # to find interference, and leave it out


def points_a_group(points: int, enough: int, points_a_bin: float) -> int:
    """As many as leave `enough` in the spectrum, and enough in each bin."""
    return max(int(min(points / enough, points_a_bin / _ENOUGH_POINTS_A_BIN)), 1)


def averaged(trace: Trace, starts: Ints, if_hz: Floats) -> Trace:
    """Each group runs from its start to the next, and lies at its `if_hz`. One with a clipped point is clipped."""
    power_dbm = trace.power_dbm
    mean_dbm = np.log(means_from(np.exp(NEPER_PER_DB * power_dbm), starts)) / NEPER_PER_DB
    clipped = np.logical_or.reduceat(trace.with_points(trace.if_hz, power_dbm).clipped, starts)
    is_near_the_bottom = mean_dbm < (trace.top_dbm + trace.bottom_dbm) / 2
    limit_dbm = np.where(is_near_the_bottom, trace.bottom_dbm, np.fmax(trace.top_dbm, trace.bottom_dbm))
    return trace.with_points(if_hz, np.where(clipped, limit_dbm, mean_dbm))
