"""Tcal values that are lost in their noise, made fit for a file that takes only positive ones.

To leave them out would keep only the upward fluctuations. So each is averaged with its neighbours until the mean
stands above its noise, and all of them get that mean. The mean over the band stays as it was.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.session import grouped
from sessions.physics.robust import point_noise
from sessions.reduction.results import RANDOM_TERMS, Row, channel_of, is_sound, level_of

_ALIKE_SIGMAS = 4.5


@dataclass(frozen=True)
class _Pool:
    rows: list[Row]
    tcal_k: float
    u_k: float
    least_k: float  # a mean that is no larger is lost in the noise

    @property
    def is_low(self) -> bool:
        return self.tcal_k <= self.least_k

    def may_join(self, other: "_Pool") -> bool:
        """A value that is truly nil must not pull down a neighbour that is not."""
        alike = abs(self.tcal_k - other.tcal_k) <= _ALIKE_SIGMAS * math.hypot(self.u_k, other.u_k)
        return (self.is_low or other.is_low) and alike

    def joined(self, other: "_Pool") -> "_Pool":
        weight, other_weight = self.u_k**-2, other.u_k**-2
        u_k = (weight + other_weight) ** -0.5
        tcal_k = (weight * self.tcal_k + other_weight * other.tcal_k) * u_k**2
        return _Pool(self.rows + other.rows, tcal_k, u_k, least_k=u_k)


def with_low_values_pooled(rows: list[Row]) -> tuple[list[Row], int]:
    """The rows in the same order, and how many now hold a mean. One that is still low is flagged `tcal_low`."""
    result: dict[int, Row] = {}
    pooled = 0
    curves = grouped(filter(_may_be_pooled, rows), lambda row: (channel_of(row), level_of(row)))
    for curve in curves.values():
        for pool in _pools(sorted(curve, key=lambda row: row.sky_mhz)):
            if pool.is_low:
                result |= {id(row): replace(row, flags=("tcal_low",)) for row in pool.rows}
            elif len(pool.rows) > 1:
                result |= {id(row): _with_mean(row, pool) for row in pool.rows}
                pooled += len(pool.rows)
    return [result.get(id(row), row) for row in rows], pooled


def _may_be_pooled(row: Row) -> bool:
    has_other_flags = any(flag != "tcal_low" for flag in row.flags)
    return not has_other_flags and is_sound(row) and math.isfinite(row.tcal_k)


def _pools(rows: list[Row]) -> list[_Pool]:
    """Of one curve's rows, which come in order of frequency."""
    # The published method states no uncertainty. Then the scatter along the band stands in for it.
    scatter_k = max(point_noise(np.array([row.tcal_k for row in rows])), 1e-9)
    pools: list[_Pool] = []
    for row in rows:
        u_k = row.u_random_tcal_k
        if u_k > 0:
            pool = _Pool([row], row.tcal_k, u_k=u_k, least_k=u_k)
        else:
            pool = _Pool([row], row.tcal_k, u_k=scatter_k, least_k=0.0)
        while pools and pools[-1].may_join(pool):
            pool = pools.pop().joined(pool)
        pools.append(pool)
    return pools


def _with_mean(row: Row, pool: _Pool) -> Row:
    shrunk = pool.u_k / row.u_random_tcal_k
    budget = {name: u * shrunk if name in RANDOM_TERMS else u for name, u in row.tcal_budget.items()}
    return replace(row, tcal_k=pool.tcal_k, tcal_budget=budget, flags=())
