"""The one rule by which `compare` and `history` judge whether a curve B differs from a curve A.

    r = Σ b / Σ a
    u(r) · Σ a = √( max(random, scatter)² + (r · Σ common_a)² + (Σ common_b)² )

The sums are over the compared frequencies. `random` is what the two sides state for Σ (b − r·a) as independent
from bin to bin, and `scatter` is what the bins show of it: √Σ (b − r·a)². `common` is the rest of a bin's
uncertainty, which does not average down. The scale has changed if |r − 1| > 2 · u(r).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sessions.output.compare.spectrum import Spectrum
from sessions.physics.base import Floats

_SIGMAS = 2
_LEAST_CHANGE = 1e-4  # files are rounded, so a smaller relative change is none


class Overlap(NamedTuple):
    """Two curves, and the frequencies at which they are compared."""

    a: Spectrum
    b: Spectrum
    sky_mhz: Floats

    @property
    def interpolated(self) -> tuple[Spectrum, Spectrum]:
        return self.a.at(self.sky_mhz), self.b.at(self.sky_mhz)


class Scale(NamedTuple):
    """B over A, and its standard uncertainty. NaN if there is nothing to compare."""

    ratio: float = math.nan
    u_ratio: float = math.nan

    @property
    def change(self) -> float:
        return self.ratio - 1

    def has_changed(self, sigmas: float = _SIGMAS) -> bool:
        return abs(self.change) > max(sigmas * self.u_ratio, _LEAST_CHANGE)

    @property
    def most_change(self) -> float:
        """That its uncertainty allows, in either direction."""
        return abs(self.change) + _SIGMAS * self.u_ratio

    def __str__(self) -> str:
        return f"{100 * self.change:+.2f} ± {100 * self.u_ratio:.2f} %"


def scale_of(overlaps: Sequence[Overlap]) -> Scale:
    """Of one pair of curves, or of several together."""
    a_sides, b_sides = zip(*(overlap.interpolated for overlap in overlaps), strict=True)
    a, b = _joined(a_sides), _joined(b_sides)
    sum_k = float(a.kelvin.sum())
    if sum_k <= 0:
        return Scale()
    ratio = float(b.kelvin.sum()) / sum_k

    random_a_k = math.hypot(*(overlap.a.u_random_of_sum_k(overlap.sky_mhz) for overlap in overlaps))
    random_b_k = math.hypot(*(overlap.b.u_random_of_sum_k(overlap.sky_mhz) for overlap in overlaps))
    random_k = math.hypot(ratio * random_a_k, random_b_k)
    scatter_k = float(np.linalg.norm(b.kelvin - ratio * a.kelvin))
    u_k = math.hypot(max(random_k, scatter_k), ratio * a.u_common_k.sum(), b.u_common_k.sum())
    return Scale(ratio, max(u_k / sum_k, _LEAST_CHANGE / _SIGMAS))


def _joined(spectra: Sequence[Spectrum]) -> Spectrum:
    return Spectrum(
        sky_mhz=np.concatenate([one.sky_mhz for one in spectra]),
        kelvin=np.concatenate([one.kelvin for one in spectra]),
        u_k=np.concatenate([one.u_k for one in spectra]),
        u_random_k=np.concatenate([one.u_random_k for one in spectra]),
    )
