"""Writing an .rxg file that the Field System, antabfs.py and gnplt all read alike."""

import re
import textwrap
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from sessions.errors import TcalError
from sessions.output.formats.bands import FAR_RATIO, Span, bands_of_table, far_bands, hull
from sessions.output.formats.calibration import Calibration, Curve, ExportLog, File, Target
from sessions.output.formats.curves import decimal_text, rising
from sessions.output.formats.format import Contents, Format, rows_in
from sessions.output.formats.placing import placed
from sessions.output.formats.provenance import provenance_of
from sessions.output.formats.rebinning import binned_to_fit
from sessions.output.formats.rxg_file import Rxg, is_comment, is_record, read_bare_table, read_rxg
from sessions.output.formats.splice import TableRow, change_of, spliced, tcal_of

_POLS = ("lcp", "rcp")  # gnplt takes the first Trec as LCP's, whatever the file says
_LONGEST_LINE = 254  # bytes
_MOST_ROWS = 1200
_OLD_MOST_ROWS = 400
_FIRST_YEAR, _LAST_YEAR = 1950, 2200
_SCALE_MOVED = 0.02  # a larger change of Tcal calls for a new DPFU
_UPPER_CASE_WORDS = ("elev", "altaz", "poly")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufeff]")
_NO_TEMPLATE = (
    "Only the Tcal block is written, which is no whole .rxg file: the LO, beam, DPFU, gain curve and "
    "spillover are the station's own. Give its file with --template."
)

_Table = dict[str, list[TableRow]]  # by polarization


def write_rxg(calibration: Calibration, target: Target, log: ExportLog) -> list[File]:
    """The template with a new date, Tcal rows and Trec, or else the Tcal table alone."""
    calibration.need_pols(*_POLS)
    calibration.need_one_feed()
    if target.template:
        lines = _updated(read_rxg(target.template), calibration, target, log)
    else:
        log.warnings.append(_NO_TEMPLATE)
        table = _new_table({pol: [] for pol in _POLS}, calibration.curves, log)
        comments = provenance_of(calibration, calibration.curves).lines(log)
        lines = _comments(comments) + _table_lines(table)
    return [File(target.path, "".join(f"{line}\n" for line in lines).encode())]


def _updated(template: Rxg, calibration: Calibration, target: Target, log: ExportLog) -> list[str]:
    curves = placed(calibration, {None: _bands(template, calibration)}, target, log)
    curves = _of_its_pols(template, curves, log)
    _check_lo(template, curves, log)
    old = _old_table(template, log)
    table = _new_table(old, curves, log)
    _tell_changes(old, curves, log)
    trec_k = [_trec_k(template, pol, curves, table[pol], log) for pol in old]

    provenance = provenance_of(calibration, curves)
    outdated = provenance.outdated(template.lines, log)
    dpfu = dict(zip(template.pols, template.dpfu, strict=True))
    records = {
        template.date: calibration.day.replace("-", " "),
        template.pols_line: " ".join(old),
        template.dpfu_line: " ".join(dpfu[pol] for pol in old),
        template.trec: " ".join(decimal_text(max(kelvin, 0.0), 2) for kelvin in trec_k),
    }
    lines = []
    for index, line in enumerate(template.lines):
        if index == template.table[-1]:
            lines += _comments(provenance.lines(log)) + _table_lines(table)
        elif index > template.end or not is_record(line):
            lines += [] if index in outdated else _comment(line)
        elif index not in template.table:
            lines += _record(line, template.fields.get(index), records.get(index))
    return lines


def _bands(template: Rxg, calibration: Calibration) -> list[Span]:
    """Where its rows are. Stations have rows only where they observe, so near them its LO counts too."""
    of_rows = bands_of_table([point.sky_mhz for point in template.points])
    of_lo = [Span(min(template.los_mhz), max(template.los_mhz))]
    for curve in calibration.curves:
        of_lo += [one.span for one in curve.stretches if any(map(template.takes_lo, one.los_mhz))]
    if not of_rows:
        return of_lo
    rows = hull(of_rows)
    near = Span(round(rows.low_mhz / FAR_RATIO), round(rows.high_mhz * FAR_RATIO))
    return of_rows + [
        Span(max(span.low_mhz, near.low_mhz), min(span.high_mhz, near.high_mhz))
        for span in of_lo
        if span.overlaps(near)
    ]


def _of_its_pols(template: Rxg, curves: list[Curve], log: ExportLog) -> list[Curve]:
    """Another polarization would need a DPFU, which is not ours to invent."""
    taken = [curve for curve in curves if curve.pol in template.pols]
    if not taken:
        raise TcalError(f"The template is for {' and '.join(template.pols)}, which was not measured.")
    for curve in curves:
        if curve.pol not in template.pols:
            log.warnings.append(f"The template has no {curve.pol}, so that polarization is left out.")
    return taken


def _check_lo(template: Rxg, curves: list[Curve], log: ExportLog) -> None:
    los_mhz = {mhz for curve in curves for stretch in curve.stretches for mhz in stretch.los_mhz}
    if unfit_mhz := [f"{mhz:.10g}" for mhz in sorted(los_mhz) if not template.takes_lo(mhz)]:
        log.warnings.append(
            f"The template's LO ({' '.join(template.lo)}) does not fit the bench's {', '.join(unfit_mhz)} MHz. "
            "With no match, the Field System uses Tcal = 0."
        )


def _old_table(template: Rxg, log: ExportLog) -> _Table:
    """The template's rows as its readers need them: positive, and strictly rising."""
    table = {}
    for pol in sorted(template.pols):
        own = [
            point for point in template.points if point.pol == pol and min(point.sky_mhz, point.tcal_k) > 0
        ]
        table[pol] = [TableRow(point.sky_mhz, (point.tcal_k,)) for point in rising(own)]
    if lost := len(template.points) - _row_count(table):
        log.warnings.append(
            f"{lost} of the template's rows cannot stay. Those of one frequency are averaged; those that are not "
            "positive, or of a polarization that the file does not list, are left out."
        )
    return table


def _new_table(old: _Table, curves: list[Curve], log: ExportLog) -> _Table:
    def table_with(curves: list[Curve]) -> _Table:
        new = {curve.pol: spliced(old[curve.pol], [tcal_of(curve)]) for curve in curves}
        return _with_two_rows_each(old | new)

    theirs_mhz = [row.sky_mhz for rows in old.values() for row in rows]
    fitting = binned_to_fit(curves, theirs_mhz, lambda trial: _row_count(table_with(trial)), _MOST_ROWS, log)
    table = table_with(fitting)
    if (rows := _row_count(table)) > _OLD_MOST_ROWS:
        log.warnings.append(
            f"The table has {rows} rows; old Field System releases take only {_OLD_MOST_ROWS}."
        )
    return table


def _with_two_rows_each(table: _Table) -> _Table:
    """A single row holds at every frequency for the Field System. antabfs.py needs it spelled out."""
    all_mhz = [row.sky_mhz for rows in table.values() for row in rows]
    result = dict(table)
    for pol, rows in table.items():
        if len(rows) == 1:
            ends_mhz = sorted({min(all_mhz), rows[0].sky_mhz, max(all_mhz)})
            if len(ends_mhz) < 2:
                raise TcalError(
                    f"An .rxg table needs two rows for each polarization, and {pol} has only one."
                )
            result[pol] = [rows[0]._replace(sky_mhz=mhz) for mhz in ends_mhz]
    return result


def _row_count(table: _Table) -> int:
    return sum(map(len, table.values()))


def _tell_changes(old: _Table, curves: list[Curve], log: ExportLog) -> None:
    measured = {curve.pol: curve for curve in curves}
    for pol, rows in old.items():
        if pol not in measured:
            log.warnings.append(f"{pol} was not measured, and keeps its {len(rows)} old rows.")
            continue
        change = change_of(rows, tcal_of(measured[pol]))
        log.changes.append(f"{pol}: {change}")
        if change.scale is None:
            log.warnings.append(
                f"No old {pol} row lies in the measured band, so nothing shows whether the Tcal scale moves. "
                "DPFU was fitted on the old scale: check it."
            )
        elif abs(change.scale) > _SCALE_MOVED:
            log.warnings.append(
                f"The {pol} Tcal scale moves by {change.scale:+.1%}. DPFU was fitted on the old scale: fit it again."
            )


def _trec_k(template: Rxg, pol: str, curves: list[Curve], rows: list[TableRow], log: ExportLog) -> float:
    """The mean Trx. The old value stays if none was measured, or if it has to serve bands as far apart as S and X."""
    old_k = template.trec_k[template.pols.index(pol)]
    curve = next((curve for curve in curves if curve.pol == pol), None)
    if not curve:
        return old_k
    if len(bands_of_table([row.sky_mhz for row in rows])) > 1:
        each = []
        for band in far_bands(curve.spans):
            mean_k = curve.within([band]).trx_k.mean()
            each.append(f"{mean_k:.1f} K at {band} MHz")
        log.warnings.append(
            f"The file has one Trec for bands that lie far apart, so {pol} keeps its {old_k:g} K. "
            f"Measured: {', '.join(each)}."
        )
        return old_k
    new_k = round(float(curve.trx_k.mean()), 2)
    log.changes.append(f"{pol}: Trec is {new_k:g} K, and was {old_k:g} K.")
    return new_k


def _table_lines(table: _Table) -> list[str]:
    lines = [
        f"{pol} {decimal_text(row.sky_mhz, 2)} {decimal_text(row.values_k[0], 4)}"
        for pol, rows in table.items()
        for row in rows
    ]
    return [*lines, "end_tcal_table"]


def _comments(texts: list[str]) -> list[str]:
    return [line for text in texts for line in _comment(f"* {text}")]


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
    return [f"* {part}" for part in textwrap.wrap(line.removeprefix("*").strip(), width)]


def _record(line: str, fields: int | None, new_text: str | None) -> list[str]:
    """A record of the template, in the case that every reader takes. Words beyond its `fields` become a comment."""
    words = line.lower().split()[:fields]
    extra_words = line.split()[len(words) :]
    text = new_text or " ".join(word.upper() if word in _UPPER_CASE_WORDS else word for word in words)
    if len(text.encode()) > _LONGEST_LINE:
        raise TcalError(f"A record of the template is longer than {_LONGEST_LINE} characters: {text[:40]}…")
    return [*_comment(" ".join(extra_words)), text]


def _read(path: Path) -> Contents:
    points = read_bare_table(path)
    if points is not None:
        return Contents(points=points)
    file = read_rxg(path)
    # Zero is no value.
    trec_k = {pol: kelvin for pol, kelvin in zip(file.pols, file.trec_k, strict=True) if kelvin > 0}
    points = [
        point._replace(trx_k=trec_k[point.pol]) if point.pol in trec_k and point.tcal_k > 0 else point
        for point in file.points
    ]
    return Contents(points=points, day=_day_of(file.lines[file.date]))


def _day_of(line: str) -> date | None:
    """Year, month and day; or year, day of the year and 0. A file that was never calibrated has zeros."""
    with suppress(ValueError, OverflowError):
        year, second, third = (int(float(word)) for word in line.split()[:3])
        if _FIRST_YEAR < year < _LAST_YEAR:
            if third == 0 and 1 <= second <= 366:
                return date(year, 1, 1) + timedelta(days=second - 1)
            return date(year, second, third)
    return None


def _has_a_tcal_table(path: Path, head: bytes) -> bool:
    return any(row.lower().split()[0] == "end_tcal_table" for row in rows_in(head))


FORMAT = Format(
    name="rxg",
    write=write_rxg,
    read=_read,
    sniff=_has_a_tcal_table,
    resembles=lambda path, head: path.suffix.lower() == ".rxg",
    options=("template",),
)
