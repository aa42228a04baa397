"""Writing an .rxg file that the Field System, antabfs.py and gnplt all read alike."""

import re
import statistics
import textwrap
from datetime import UTC, datetime

import numpy as np

from sessions.errors import TcalError
from sessions.output.formats.curves import Calibration, Point, ascii_line, rising
from sessions.output.formats.rxg_file import Rxg

_LONGEST = 254
_MOST_ROWS, _OLD_MOST_ROWS = 1200, 400
_SCALE_MOVED = 0.02


def _with_edges(points: list[Point], bands_mhz: list[tuple[float, float]]) -> list[Point]:
    """antabfs.py gives 0 outside the table, so each band's outermost values are held out to its edges."""
    rows = list(points)
    for low, high in bands_mhz:
        own = [point for point in points if low <= point.sky_mhz <= high]
        for edge, nearest in zip((low, high), own[:1] + own[-1:], strict=False):
            if not any(a < edge < b for a, b in bands_mhz) and all(
                abs(edge - p.sky_mhz) > 0.011 for p in rows
            ):
                rows.append(nearest._replace(sky_mhz=edge))
    return sorted(rows, key=lambda point: point.sky_mhz)


def _rows(curves: dict[str, list[Point]], warnings: list[str]) -> list[str]:
    if thin := [pol for pol, points in curves.items() if len(points) < 2]:
        raise TcalError(f"An .rxg table needs two rows for each polarization, and {thin[0]} has only one.")
    rows = [
        f"{pol} {p.sky_mhz:.2f} {max(p.tcal_k, 1e-4):.4f}" for pol, points in curves.items() for p in points
    ]
    if len(rows) > _MOST_ROWS:
        raise TcalError(
            f"That makes {len(rows)} rows, and the Field System takes {_MOST_ROWS}. Raise --bin-mhz."
        )
    if len(rows) > _OLD_MOST_ROWS:
        warnings.append(
            f"The table has {len(rows)} rows; old Field System releases take only {_OLD_MOST_ROWS}."
        )
    return [*rows, "end_tcal_table"]


def _comment(line: str) -> list[str]:
    """Unchanged if it fits; the limit counts bytes."""
    line = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufeff]", " ", line).strip()
    line = line if line.startswith("*") or not line else f"* {line}"
    if len(line.encode()) <= _LONGEST:
        return [line] if line else []
    return [f"* {part}" for part in textwrap.wrap(line[1:], 200 if line.isascii() else 60)]


def _record(line: str, fields: int | None) -> list[str]:
    """Words beyond its `fields` move into a comment."""
    if not line.strip() or line.lstrip().startswith("*"):
        return _comment(line)
    words = line.lower().split()[:fields]
    text = " ".join(word.upper() if word in ("elev", "altaz", "poly") else word for word in words)
    if len(text.encode()) > _LONGEST:
        raise TcalError(f"A record of the template is longer than {_LONGEST} characters: {text[:40]}…")
    return [*_comment(" ".join(line.split()[len(words) :])), text]


def _compared(template: Rxg, calibration: Calibration) -> list[str]:
    warnings = []
    if unfit := [f"{mhz:g}" for mhz in calibration.lo_mhz if not template.takes_lo(mhz)]:
        warnings.append(
            f"The template's LO ({' '.join(template.lo[:3])}) does not fit the bench's {', '.join(unfit)} MHz. "
            "With no match, the Field System uses Tcal = 0."
        )
    for pol, points in calibration.curves.items():
        old = rising([point for point in template.points if point.pol == pol and point.tcal_k > 0])
        if pol not in template.pols:
            warnings.append(f"The template has no {pol}, so that polarization is left out.")
        elif old and (old[-1].sky_mhz < points[0].sky_mhz or points[-1].sky_mhz < old[0].sky_mhz):
            warnings.append(
                f"The old {pol} table, at {old[0].sky_mhz:g} MHz, is for another band. Is this the right template? "
                "If so, fit DPFU again."
            )
        elif old:
            before = np.interp([p.sky_mhz for p in points], [p.sky_mhz for p in old], [p.tcal_k for p in old])
            if abs(change := sum(point.tcal_k for point in points) / before.sum() - 1) > _SCALE_MOVED:
                warnings.append(
                    f"The {pol} Tcal scale moves by {change:+.1%}. DPFU was fitted on the old scale: fit it again."
                )
            low, high = min(calibration.edges_mhz[pol])[0], max(b for _, b in calibration.edges_mhz[pol])
            if old[0].sky_mhz < low - 1 or old[-1].sky_mhz > high + 1:
                warnings.append(
                    f"The old {pol} table covered {old[0].sky_mhz:g}–{old[-1].sky_mhz:g} MHz; "
                    f"the new one {low:g}–{high:g} MHz."
                )
    return warnings + [
        f"{pol} was not measured, and keeps its old rows."
        for pol in template.pols
        if pol not in calibration.curves
    ]


def write_rxg(calibration: Calibration, template: Rxg | None) -> tuple[bytes, list[str]]:
    calibration.named_as({"lcp": "lcp", "rcp": "rcp"})
    curves = {
        pol: _with_edges(points, calibration.edges_mhz[pol]) for pol, points in calibration.curves.items()
    }
    provenance = [part for line in calibration.provenance for part in _comment(f"* {ascii_line(line)}")]
    if not template:
        warnings = [
            "Only the Tcal block is written, which is no whole .rxg file: the LO, beam, DPFU, gain curve and "
            "spillover are the station's own. Give its file with --template."
        ]
        return "\n".join(
            [*provenance, *_comment(warnings[0]), *_rows(curves, warnings), ""]
        ).encode(), warnings
    if not set(curves) & set(template.pols):
        raise TcalError(f"The template is for {' and '.join(template.pols)}, which was not measured.")
    warnings = _compared(template, calibration)
    kept = {
        pol: rising([p for p in template.points if p.pol == pol and p.tcal_k > 0]) for pol in template.pols
    }
    table = {pol: points for pol in template.pols if (points := curves.get(pol) or kept[pol])}
    trec_k = [
        statistics.fmean(point.trx_k for point in calibration.curves[pol]) if pol in curves else old
        for pol, old in zip(template.pols, template.trec_k, strict=True)
    ]
    day = datetime.fromtimestamp(calibration.measured_s, UTC)
    replaced = {
        template.date: [f"{day:%Y %m %d}"],
        template.table[-1]: provenance + _rows(table, warnings),
        template.trec: [" ".join(f"{max(kelvin, 0):.2f}" for kelvin in trec_k)],
    }
    lines = []
    for index, line in enumerate(template.lines):
        if index in replaced:
            lines += replaced[index]
        elif index > template.end:
            lines += _comment(line)
        elif index not in template.table or line.lstrip().startswith("*"):
            lines += _record(line, template.fields.get(index))
    return "\n".join([*lines, ""]).encode(), warnings
