"""Tcal or Trx against sky frequency, as `compare` and `history` calculate with it."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sessions.model.session import grouped
from sessions.output.formats.curves import Point
from sessions.physics.base import Bools, Floats
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.results import Row

_WIDEST_GAP_STEPS = 4  # of a curve's usual spacing. Nothing is interpolated across a wider gap
_SAME_SPOT = 1e-3  # of its frequency, which Doppler tracking moves from day to day


class Spectrum(NamedTuple):
    """By rising sky frequency. An uncertainty that is not stated is NaN."""

    sky_mhz: Floats
    kelvin: Floats
    u_k: Floats
    u_random_k: Floats  # the part of `u_k` that each bin has by itself
    is_spotty: bool = False  # it holds only at its own frequencies, and is never interpolated

    @classmethod
    def of_tcal(cls, points: Iterable[Point | Row]) -> "Spectrum":
        points = list(points)
        spectrum = cls._of((one.sky_mhz, one.tcal_k, one.u_tcal_k, one.u_random_tcal_k) for one in points)
        return spectrum._replace(is_spotty=any(isinstance(one, Point) and one.is_spot for one in points))

    @classmethod
    def of_trx(cls, points: Iterable[Point | Row]) -> "Spectrum":
        return cls._of((one.sky_mhz, one.trx_k, one.u_trx_k, one.u_random_trx_k) for one in points)

    @classmethod
    def _of(cls, rows: Iterable[tuple[float, float, float, float]]) -> "Spectrum":
        """Where two bands overlap, their values are averaged."""
        known = [row for row in rows if math.isfinite(row[0]) and math.isfinite(row[1])]
        by_frequency = grouped(known, lambda row: round(row[0], 2))
        at_each = [by_frequency[mhz] for mhz in sorted(by_frequency)]
        means = [own[0] if len(own) == 1 else np.mean(own, axis=0) for own in at_each]
        sky_mhz, kelvin, u_k, u_random_k = np.array(means, dtype=float).reshape(-1, 4).T
        return cls(sky_mhz, kelvin, u_k, u_random_k)

    def with_each_column(self, change: Callable[[Floats], Floats]) -> "Spectrum":
        sky_mhz, kelvin, u_k, u_random_k = map(change, (self.sky_mhz, self.kelvin, self.u_k, self.u_random_k))
        return Spectrum(sky_mhz, kelvin, u_k, u_random_k, self.is_spotty)

    @property
    def is_empty(self) -> bool:
        return not self.sky_mhz.size

    @property
    def states_uncertainty(self) -> bool:
        return bool(np.isfinite(self.u_k).all())

    @property
    def u_common_k(self) -> Floats:
        """The part that all bins share, as from the loads: all that is not stated to be random."""
        variance = np.nan_to_num(self.u_k) ** 2 - np.nan_to_num(self.u_random_k) ** 2
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def between(self, low_mhz: float, high_mhz: float) -> "Spectrum":
        inside = (self.sky_mhz >= low_mhz) & (self.sky_mhz <= high_mhz)
        return self.with_each_column(lambda column: column[inside])

    def covers(self, sky_mhz: Floats) -> Bools:
        """Where it has a value, or can be interpolated."""
        steps_mhz = np.diff(self.sky_mhz)
        usual_mhz = np.median(steps_mhz) if steps_mhz.size else 0
        gaps_mhz = np.concatenate([[np.inf], steps_mhz, [np.inf]])
        gap_around_mhz = gaps_mhz[np.searchsorted(self.sky_mhz, sky_mhz)]
        coincides = np.isin(sky_mhz.round(1), self.sky_mhz.round(1))
        return np.asarray(coincides | (gap_around_mhz <= _WIDEST_GAP_STEPS * usual_mhz))

    def covered_by(self, other: "Spectrum") -> Floats:
        """Those of its own frequencies that the other covers."""
        if not other.is_spotty:
            return self.sky_mhz[other.covers(self.sky_mhz)]
        if not self.is_spotty:
            return self.sky_mhz[:0]  # the two are compared at the other's spots
        return self.sky_mhz[np.isclose(self.sky_mhz[:, None], other.sky_mhz, rtol=_SAME_SPOT).any(axis=1)]

    def at(self, sky_mhz: Floats) -> "Spectrum":
        interpolated = self.with_each_column(lambda column: np.interp(sky_mhz, self.sky_mhz, column))
        return interpolated._replace(sky_mhz=sky_mhz)

    def u_random_of_sum_k(self, sky_mhz: Floats) -> float:
        """Of the sum of its values at these frequencies. A bin that serves several does not average down."""
        bins = self.sky_mhz.size
        below, share = np.divmod(np.interp(sky_mhz, self.sky_mhz, np.arange(bins)), 1)
        weights = np.bincount(below.astype(int), 1 - share, minlength=bins + 1)
        weights += np.bincount(below.astype(int) + 1, share, minlength=bins + 1)
        return float(np.linalg.norm(weights[:bins] * np.nan_to_num(self.u_random_k)))

    def mean_k(self) -> UncertainValue:
        """NaN where there is no value, or no stated uncertainty."""
        if self.is_empty:
            return UncertainValue(math.nan, math.nan)
        u_sum_k = math.hypot(self.u_random_of_sum_k(self.sky_mhz), self.u_common_k.sum())
        u_k = u_sum_k / self.sky_mhz.size if self.states_uncertainty else math.nan
        return UncertainValue(float(self.kelvin.mean()), u_k)
