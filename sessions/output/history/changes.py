"""A curve's mean, and how it differs from an earlier one at the frequencies that they share."""

import math
from typing import NamedTuple

import numpy as np

from sessions.output.history.files import Spectrum
from sessions.physics.base import Floats

SIGMAS = 2
_BIN_SIGMAS = 3
_SHAPE_SHARE = 0.1  # of the bins must be that far off, and at least two
_WIDEST_GAP_STEPS = 4  # of a curve's usual spacing. Nothing is interpolated across a wider gap
_LEAST_CHANGE = 1e-4  # files are rounded, so a smaller relative change is none


class Mean(NamedTuple):
    """NaN where there is no value, or no stated uncertainty."""

    kelvin: float = math.nan
    u_k: float = math.nan


class Change(NamedTuple):
    """The later less the earlier, over the earlier. NaN if they share no frequency."""

    size: float = math.nan
    u: float = math.nan
    is_stated: bool = False  # both sides state their uncertainty
    shape_moved: bool = False

    @property
    def is_beyond_its_uncertainty(self) -> bool:
        return abs(self.size) > max(SIGMAS * self.u, _LEAST_CHANGE)

    @property
    def most(self) -> float:
        """That its uncertainty allows, in either direction."""
        return abs(self.size) + SIGMAS * self.u


def _random_k(spectrum: Spectrum) -> float:
    """The uncertainty of the mean from the part that each bin has by itself."""
    return float(np.linalg.norm(np.nan_to_num(spectrum.u_random_k)) / spectrum.kelvin.size)


def _shared_k(spectrum: Spectrum) -> float:
    """The part that all bins share, as from the loads. It does not average down."""
    variance = np.nan_to_num(spectrum.u_k) ** 2 - np.nan_to_num(spectrum.u_random_k) ** 2
    return float(np.sqrt(np.maximum(variance, 0)).mean())


def _is_stated(spectrum: Spectrum) -> bool:
    return bool(np.isfinite(spectrum.u_k).all())


def mean_of(spectrum: Spectrum) -> Mean:
    if spectrum.is_empty:
        return Mean()
    u_k = math.hypot(_random_k(spectrum), _shared_k(spectrum)) if _is_stated(spectrum) else math.nan
    return Mean(float(spectrum.kelvin.mean()), u_k)


def _covered_mhz(wanted: Spectrum, by: Spectrum) -> Floats:
    """The frequencies of one curve at which another has a value, or can be interpolated."""
    steps_mhz = np.diff(by.sky_mhz)
    usual_mhz = np.median(steps_mhz) if steps_mhz.size else 0
    gaps_mhz = np.concatenate([[np.inf], steps_mhz, [np.inf]])
    gap_around_mhz = gaps_mhz[np.searchsorted(by.sky_mhz, wanted.sky_mhz)]
    coincides = np.isin(wanted.sky_mhz.round(1), by.sky_mhz.round(1))
    return np.asarray(wanted.sky_mhz[coincides | (gap_around_mhz <= _WIDEST_GAP_STEPS * usual_mhz)])


def shared_mhz(a: Spectrum, b: Spectrum) -> Floats:
    """On the coarser of the two grids, so that no value counts twice."""
    if a.is_empty or b.is_empty:
        return np.empty(0)
    grids = [grid for grid in (_covered_mhz(a, by=b), _covered_mhz(b, by=a)) if grid.size]
    return min(grids, key=len, default=np.empty(0))


def change_between(earlier: Spectrum, later: Spectrum) -> Change:
    """Its uncertainty holds what each side states, and at least the scatter of their difference."""
    sky_mhz = shared_mhz(earlier, later)
    if not sky_mhz.size:
        return Change()
    a, b = earlier.at(sky_mhz), later.at(sky_mhz)
    base_k = float(a.kelvin.mean())
    if base_k <= 0:
        return Change()
    ratio = float(b.kelvin.mean()) / base_k
    residuals_k = b.kelvin - ratio * a.kelvin
    scatter_k = float(np.linalg.norm(residuals_k)) / sky_mhz.size
    random_k = max(scatter_k, math.hypot(ratio * _random_k(a), _random_k(b)))
    u_k = math.hypot(random_k, ratio * _shared_k(a), _shared_k(b))

    u_residuals_k = np.hypot(ratio * a.u_k, b.u_k)
    far_bins = int(np.sum(np.abs(residuals_k) > _BIN_SIGMAS * u_residuals_k))
    return Change(
        size=ratio - 1,
        u=u_k / base_k,
        is_stated=_is_stated(a) and _is_stated(b),
        shape_moved=far_bins >= max(2, _SHAPE_SHARE * sky_mhz.size),
    )
