"""Writing an .rxg file that the Field System, antabfs.py and gnplt all read alike."""

import re
import statistics
import textwrap
from datetime import UTC, datetime

import numpy as np

from sessions.errors import TcalError
from sessions.output.formats.curves import Calibration, Point, ascii_line, rising
from sessions.output.formats.rxg_file import Rxg, is_comment, is_record

_LONGEST_LINE = 254  # bytes
_MOST_ROWS = 1200
_OLD_MOST_ROWS = 400
_LEAST_TCAL_K = 1e-4  # so that no row reads as zero
_SAME_ROW_MHZ = 0.011  # rows are written to 0.01 MHz
_SCALE_MOVED = 0.02  # a larger change of Tcal calls for a new DPFU
_COVERAGE_SLACK_MHZ = 1
_FAR_BANDS_RATIO = 2  # of their frequencies
_UPPER_CASE_WORDS = ("elev", "altaz", "poly")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufeff]")
_NO_TEMPLATE = (
    "Only the Tcal block is written, which is no whole .rxg file: the LO, beam, DPFU, gain curve and "
    "spillover are the station's own. Give its file with --template."
)

_Curves = dict[str, list[Point]]  # by polarization, each in order of frequency


def write_rxg(calibration: Calibration, template: Rxg | None) -> tuple[bytes, list[str]]:
    """The file and its warnings: the template with a new date, Tcal table and Trec, or else the table alone."""
    calibration.named_as({"lcp": "lcp", "rcp": "rcp"})  # refuses any other polarization
    curves = {
        pol: _with_edges(points, calibration.edges_mhz[pol]) for pol, points in calibration.curves.items()
    }
    provenance = []
    for line in calibration.provenance:
        provenance += _comment(f"* {ascii_line(line)}")

    if template:
        curves = _completed_from(template, curves)
        table = provenance + _tcal_table(curves)
        lines = _filled_in(template, calibration, table)
        warnings = _template_warnings(template, calibration)
    else:
        lines = provenance + _comment(_NO_TEMPLATE) + _tcal_table(curves)
        warnings = [_NO_TEMPLATE]

    rows = _row_count(curves)
    if rows > _OLD_MOST_ROWS:
        warnings.append(f"The table has {rows} rows; old Field System releases take only {_OLD_MOST_ROWS}.")
    return "".join(f"{line}\n" for line in lines).encode(), warnings


def _with_edges(points: list[Point], bands_mhz: list[tuple[float, float]]) -> list[Point]:
    """antabfs.py gives 0 outside the table, so each band's outermost values are held out to its edges."""
    rows = list(points)
    for low_mhz, high_mhz in bands_mhz:
        inside = [point for point in points if low_mhz <= point.sky_mhz <= high_mhz]
        if not inside:
            continue
        for edge_mhz, nearest in ((low_mhz, inside[0]), (high_mhz, inside[-1])):
            in_another_band = any(low < edge_mhz < high for low, high in bands_mhz)
            has_a_row = any(abs(edge_mhz - row.sky_mhz) <= _SAME_ROW_MHZ for row in rows)
            if not in_another_band and not has_a_row:
                rows.append(nearest._replace(sky_mhz=edge_mhz))
    return sorted(rows, key=lambda point: point.sky_mhz)


def _old_curve(template: Rxg, pol: str) -> list[Point]:
    return rising([point for point in template.points if point.pol == pol and point.tcal_k > 0])


def _completed_from(template: Rxg, measured: _Curves) -> _Curves:
    """For the template's polarizations. One that was not measured keeps its old rows."""
    if not any(pol in measured for pol in template.pols):
        raise TcalError(f"The template is for {' and '.join(template.pols)}, which was not measured.")
    curves = {}
    for pol in template.pols:
        points = measured.get(pol) or _old_curve(template, pol)
        if points:
            curves[pol] = points
    return curves


def _row_count(curves: _Curves) -> int:
    return sum(len(points) for points in curves.values())


def _tcal_table(curves: _Curves) -> list[str]:
    lines = []
    for pol, points in curves.items():
        if len(points) < 2:
            raise TcalError(f"An .rxg table needs two rows for each polarization, and {pol} has only one.")
        lines += [f"{pol} {point.sky_mhz:.2f} {max(point.tcal_k, _LEAST_TCAL_K):.4f}" for point in points]
    if len(lines) > _MOST_ROWS:
        raise TcalError(
            f"That makes {len(lines)} rows, and the Field System takes {_MOST_ROWS}. Raise --bin-mhz."
        )
    return [*lines, "end_tcal_table"]


def _trec_record(template: Rxg, calibration: Calibration) -> str:
    """The mean Trx of each polarization, or its old value if it was not measured."""
    words = []
    for pol, trec_k in zip(template.pols, template.trec_k, strict=True):
        if pol in calibration.curves:
            trec_k = statistics.fmean(point.trx_k for point in calibration.curves[pol])
        words.append(f"{max(trec_k, 0):.2f}")
    return " ".join(words)


def _filled_in(template: Rxg, calibration: Calibration, table: list[str]) -> list[str]:
    """The template's lines, with the new records in place of the old. Its comments stay."""
    day = datetime.fromtimestamp(calibration.measured_s, UTC)
    table_end = template.table[-1]
    lines = []
    for index, line in enumerate(template.lines):
        if index == template.date:
            lines.append(f"{day:%Y %m %d}")
        elif index == table_end:
            lines += table
        elif index == template.trec:
            lines.append(_trec_record(template, calibration))
        elif index > template.end or not is_record(line):
            lines += _comment(line)
        elif index not in template.table:
            lines += _record(line, template.fields.get(index))
    return lines


def _comment(line: str) -> list[str]:
    """The text as comment lines: none if it is blank, and several if it is too long for one."""
    line = _CONTROL_CHARACTERS.sub(" ", line).strip()
    if not line:
        return []
    if not is_comment(line):
        line = f"* {line}"
    if len(line.encode()) <= _LONGEST_LINE:
        return [line]
    # Beyond ASCII, a character may take four bytes.
    width = 200 if line.isascii() else 60
    return [f"* {part}" for part in textwrap.wrap(line.removeprefix("*"), width)]


def _record(line: str, fields: int | None) -> list[str]:
    """A record of the template, in the case that every reader takes. Words beyond its `fields` become a comment."""
    words = line.lower().split()[:fields]
    extra_words = line.split()[len(words) :]
    text = " ".join(word.upper() if word in _UPPER_CASE_WORDS else word for word in words)
    if len(text.encode()) > _LONGEST_LINE:
        raise TcalError(f"A record of the template is longer than {_LONGEST_LINE} characters: {text[:40]}…")
    return [*_comment(" ".join(extra_words)), text]


def _template_warnings(template: Rxg, calibration: Calibration) -> list[str]:
    """Where the template and the measurement do not fit together."""
    warnings = []
    unfit_mhz = [f"{mhz:g}" for mhz in calibration.lo_mhz if not template.takes_lo(mhz)]
    if unfit_mhz:
        lo_record = " ".join(template.lo[:3])
        warnings.append(
            f"The template's LO ({lo_record}) does not fit the bench's {', '.join(unfit_mhz)} MHz. "
            "With no match, the Field System uses Tcal = 0."
        )
    warnings += _trec_warnings(calibration)
    for pol, new in calibration.curves.items():
        if pol not in template.pols:
            warnings.append(f"The template has no {pol}, so that polarization is left out.")
        elif old := _old_curve(template, pol):
            warnings += _curve_warnings(pol, old, new, calibration.edges_mhz[pol])
    for pol in template.pols:
        if pol not in calibration.curves:
            warnings.append(f"{pol} was not measured, and keeps its old rows.")
    return warnings


def _trec_warnings(calibration: Calibration) -> list[str]:
    """The file has one Trec for each polarization, which cannot serve bands as far apart as S and X."""
    for bands_mhz in calibration.edges_mhz.values():
        centres_mhz = [(low + high) / 2 for low, high in bands_mhz]
        lowest_mhz, highest_mhz = min(centres_mhz), max(centres_mhz)
        if highest_mhz > _FAR_BANDS_RATIO * lowest_mhz:
            return [
                f"Trec is one mean over the bands at {lowest_mhz:g} and {highest_mhz:g} MHz, and is right for "
                "neither. `tcal reduce` gives each band's Trx."
            ]
    return []


def _curve_warnings(
    pol: str, old: list[Point], new: list[Point], bands_mhz: list[tuple[float, float]]
) -> list[str]:
    old_low_mhz = old[0].sky_mhz
    old_high_mhz = old[-1].sky_mhz
    if old_high_mhz < new[0].sky_mhz or new[-1].sky_mhz < old_low_mhz:
        return [
            f"The old {pol} table, at {old_low_mhz:g} MHz, is for another band. Is this the right template? "
            "If so, fit DPFU again."
        ]
    warnings = []
    change = _scale_change(old, new)
    if abs(change) > _SCALE_MOVED:
        warnings.append(
            f"The {pol} Tcal scale moves by {change:+.1%}. DPFU was fitted on the old scale: fit it again."
        )
    low_mhz = min(low for low, _ in bands_mhz)
    high_mhz = max(high for _, high in bands_mhz)
    if old_low_mhz < low_mhz - _COVERAGE_SLACK_MHZ or old_high_mhz > high_mhz + _COVERAGE_SLACK_MHZ:
        warnings.append(
            f"The old {pol} table covered {old_low_mhz:g}–{old_high_mhz:g} MHz; "
            f"the new one {low_mhz:g}–{high_mhz:g} MHz."
        )
    return warnings


def _scale_change(old: list[Point], new: list[Point]) -> float:
    """The mean of the new Tcal over that of the old at the same frequencies, less 1."""
    old_mhz = [point.sky_mhz for point in old]
    old_k = [point.tcal_k for point in old]
    before_k = np.interp([point.sky_mhz for point in new], old_mhz, old_k)
    return float(sum(point.tcal_k for point in new) / before_k.sum() - 1)
