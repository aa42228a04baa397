"""Wider bins, for a file that may hold fewer rows than a spectrometer gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sessions.errors import TcalError
from sessions.output.formats.bands import Span, hull
from sessions.output.formats.calibration import Curve, ExportLog, Stretch
from sessions.physics.base import Floats

_GROWTH = 1.2  # of the number of bins that are averaged, from one trial to the next


def binned_to_fit(
    curves: list[Curve],
    theirs_mhz: Sequence[float],
    rows_needed: Callable[[list[Curve]], int],
    most_rows: int,
    log: ExportLog,
) -> list[Curve]:
    """The curves as they are, or with neighbouring bins averaged until the table is short enough.

    `theirs_mhz` are the station's rows. A hole among the bins is closed only if it holds none of them.
    """
    at_first = rows_needed(curves)
    if at_first <= most_rows:
        return curves
    bins = [curve.sky_mhz.size for curve in curves]
    steps_mhz = np.concatenate([np.diff(curve.sky_mhz) for curve in curves])
    together = max(2, sum(bins) // most_rows)
    while together < _GROWTH * max(bins) + 1 and steps_mhz.size:
        width_mhz = together * float(np.median(steps_mhz))
        wider = [_averaged(_with_holes_closed(curve, width_mhz, theirs_mhz), together) for curve in curves]
        if rows_needed(wider) <= most_rows:
            log.warnings.append(
                f"The table would have {at_first} rows, and may hold {most_rows}. So the bins are averaged, "
                f"{together} to a row, which is {width_mhz:.3g} MHz."
            )
            return wider
        together = max(together + 1, math.floor(together * _GROWTH))
    raise TcalError(
        f"With the template's own rows that makes {at_first}, and the table may hold {most_rows}. "
        "Wider bins would not be enough: thin out the template."
    )


def _with_holes_closed(curve: Curve, width_mhz: float, theirs_mhz: Sequence[float]) -> Curve:
    groups = [[curve.stretches[0]]]
    for stretch in curve.stretches[1:]:
        hole = Span(groups[-1][-1].span.high_mhz, stretch.span.low_mhz)
        is_narrow = hole.width_mhz < width_mhz
        if is_narrow and not any(hole.low_mhz < mhz < hole.high_mhz for mhz in theirs_mhz):
            groups[-1].append(stretch)
        else:
            groups.append([stretch])
    return replace(curve, stretches=[_as_one(replace(curve, stretches=group)) for group in groups])


def _as_one(part: Curve) -> Stretch:
    los_mhz = {mhz for stretch in part.stretches for mhz in stretch.los_mhz}
    return Stretch(
        span=hull(part.spans),
        sky_mhz=part.sky_mhz,
        tcal_k=part.tcal_k,
        trx_k=part.trx_k,
        los_mhz=tuple(sorted(los_mhz)),
    )


def _averaged(curve: Curve, together: int) -> Curve:
    def means(values: Floats) -> Floats:
        return np.array([part.mean() for part in np.array_split(values, math.ceil(values.size / together))])

    stretches = [
        replace(one, sky_mhz=means(one.sky_mhz), tcal_k=means(one.tcal_k), trx_k=means(one.trx_k))
        for one in curve.stretches
    ]
    return replace(curve, stretches=stretches)
