"""1/f noise in continuous time: a sum of Ornstein–Uhlenbeck processes, averaged exactly over any window."""

import math

import numpy as np

from sim.spec import Array

_TIMES_S = 1e-4 * 4.0 ** np.arange(15)  # the correlation time τ of each part


class Wander:
    """Its Allan deviation is 1 from 1 ms to beyond 1000 s.

    For that, parts whose times are a factor 4 apart each need a variance of ln 4 / (2 ln 2), which is 1.
    """

    def __init__(self, rng: np.random.Generator, now_s: float) -> None:
        self._rng = rng
        self._now_s = now_s
        self._parts = rng.standard_normal(_TIMES_S.size)

    def means(self, start_s: float, each_s: float, count: int = 1) -> Array:
        """Over `count` windows in a row, each `each_s` long.

        With u = each_s/τ and lost = 1 − exp(−u), a part that begins a window at x has

            its end  = (1 − lost)·x + end_sd·kick
            its mean = (lost/u)·x + mean_per_kick·kick + a rest that is independent of the end

        where the kick is normal with unit variance. The rests of all parts are drawn as one.
        """
        self._advance_to(start_s)
        u = each_s / _TIMES_S
        lost = -np.expm1(-u)
        end_sd = np.sqrt(lost * (2 - lost))
        mean_per_kick = lost**2 / u / end_sd
        # The variance of the mean, given x. For a small u the exact form drowns in rounding.
        exact_variance = (2 * u - 2 * lost - lost**2) / u**2
        mean_variance = np.where(u < 1e-3, 2 * u / 3, exact_variance)
        rest_sd = math.sqrt(np.maximum(mean_variance - mean_per_kick**2, 0).sum())

        kicks = self._rng.standard_normal((count, _TIMES_S.size))
        kept = 1 - lost
        pushes = kicks * end_sd
        starts = np.empty_like(kicks)
        for window in range(count):
            starts[window] = self._parts
            self._parts = kept * self._parts + pushes[window]
        self._now_s = max(self._now_s, start_s + count * each_s)

        rests = rest_sd * self._rng.standard_normal(count)
        return np.asarray(starts @ (lost / u) + kicks @ mean_per_kick + rests)

    def _advance_to(self, time_s: float) -> None:
        """Let the parts wander through a gap in which nothing was measured."""
        if time_s > self._now_s:
            kept = np.exp((self._now_s - time_s) / _TIMES_S)
            kicks = self._rng.standard_normal(_TIMES_S.size)
            self._parts = kept * self._parts + np.sqrt(1 - kept**2) * kicks
