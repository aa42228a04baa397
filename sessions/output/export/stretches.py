"""Where exactly an input was measured, and where not: its rows as the stretches that an export writes."""

from itertools import pairwise

import numpy as np

from sessions.output.formats.bands import Span, joined
from sessions.output.formats.calibration import Stretch
from sessions.output.formats.curves import Point, rising
from sessions.physics.base import Floats
from sessions.reduction.results import Row

_TOUCHING_MHZ = 0.25  # passbands with no more between them are one
_WIDEST_GAP_STEPS = 4  # of the usual spacing. An imported table says nothing of a wider gap between its rows


def stretches_of(rows: list[Row], passbands: dict[Span, set[float]], may_have_gaps: bool) -> list[Stretch]:
    """Of one input and level, flagged rows included. `passbands` has each tuning's sky range, and its LOs in MHz.

    A stretch ends at the passband's edge, or else half-way to a flagged row.
    """
    usable = rising([Point("", row.sky_mhz, row.tcal_k, trx_k=row.trx_k) for row in rows if not row.flags])
    points = {round(point.sky_mhz, 2): point for point in usable}
    all_mhz = np.array(sorted({round(row.sky_mhz, 2) for row in rows}))
    bands = joined(passbands, gap_mhz=_TOUCHING_MHZ)
    # A row belongs to the nearest band: a bin's centre may lie just outside its passband.
    borders_mhz = [(below.high_mhz + above.low_mhz) / 2 for below, above in pairwise(bands)]
    in_each_band = np.split(all_mhz, np.searchsorted(all_mhz, borders_mhz))

    stretches = []
    for band, sky_mhz in zip(bands, in_each_band, strict=True):
        for run in _runs(_cells(band, sky_mhz, may_have_gaps), usable_mhz=set(points)):
            cells = list(run.values())
            span = Span(round(cells[0].low_mhz, 2), round(cells[-1].high_mhz, 2))
            los_mhz = {mhz for passband, own in passbands.items() if passband.overlaps(span) for mhz in own}
            stretch = Stretch(
                span=span,
                sky_mhz=np.array(list(run)),
                tcal_k=np.array([points[mhz].tcal_k for mhz in run]),
                trx_k=np.array([points[mhz].trx_k for mhz in run]),
                los_mhz=tuple(sorted(los_mhz)),
            )
            stretches.append(stretch)
    return stretches


def _cells(band: Span, sky_mhz: Floats, may_have_gaps: bool) -> dict[float, Span]:
    """What each row of a band stands for."""
    if not sky_mhz.size:
        return {}
    steps_mhz = np.diff(sky_mhz)
    below_mhz = above_mhz = (sky_mhz[:-1] + sky_mhz[1:]) / 2
    if may_have_gaps and steps_mhz.size:
        is_gap = steps_mhz > _WIDEST_GAP_STEPS * np.quantile(steps_mhz, 0.5, method="lower")
        below_mhz = np.where(is_gap, sky_mhz[:-1], below_mhz)
        above_mhz = np.where(is_gap, sky_mhz[1:], above_mhz)
    lows_mhz = [min(band.low_mhz, float(sky_mhz[0])), *above_mhz.tolist()]
    highs_mhz = [*below_mhz.tolist(), max(band.high_mhz, float(sky_mhz[-1]))]
    return dict(zip(sky_mhz.tolist(), map(Span, lows_mhz, highs_mhz), strict=True))


def _runs(cells: dict[float, Span], usable_mhz: set[float]) -> list[dict[float, Span]]:
    """The usable cells, in runs that touch one another."""
    runs: list[dict[float, Span]] = []
    end_mhz = None
    for mhz, cell in cells.items():
        if mhz not in usable_mhz:
            end_mhz = None
            continue
        if cell.low_mhz != end_mhz:
            runs.append({})
        runs[-1][mhz] = cell
        end_mhz = cell.high_mhz
    return runs
