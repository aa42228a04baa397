"""How a curve differs from an earlier one, at the frequencies that they share."""

from typing import NamedTuple

import numpy as np

from sessions.output.compare.scale import Overlap, Scale, scale_of
from sessions.output.compare.spectrum import Spectrum

_BIN_SIGMAS = 3
_SHAPE_SHARE = 0.1  # of the bins must be that far off, and at least two


class Change(NamedTuple):
    scale: Scale = Scale()  # the later over the earlier
    is_stated: bool = False  # both sides state their uncertainty
    shape_moved: bool = False


def overlap_of(a: Spectrum, b: Spectrum) -> Overlap | None:
    """On the coarser of the two grids."""
    grids = [grid for grid in (a.covered_by(b), b.covered_by(a)) if grid.size]
    return Overlap(a, b, min(grids, key=len)) if grids else None


def change_between(earlier: Spectrum, later: Spectrum) -> Change:
    overlap = overlap_of(earlier, later)
    if not overlap:
        return Change()
    scale = scale_of([overlap])
    a, b = overlap.interpolated
    residuals_k = b.kelvin - scale.ratio * a.kelvin
    u_residuals_k = np.hypot(scale.ratio * a.u_k, b.u_k)
    far_bins = int(np.sum(np.abs(residuals_k) > _BIN_SIGMAS * u_residuals_k))
    return Change(
        scale,
        is_stated=a.states_uncertainty and b.states_uncertainty,
        shape_moved=far_bins >= max(2, _SHAPE_SHARE * overlap.sky_mhz.size),
    )
