"""Writing the DiFX correlator's `TCAL_FILE`. One file serves many antennas, and the others' lines stay."""

import math
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.output.formats.bands import Span, far_bands
from sessions.output.formats.calibration import Calibration, Curve, ExportLog, File, Target, spans_of
from sessions.output.formats.curves import decimal_text
from sessions.output.formats.difx_file import (
    USUAL_LETTERS,
    DifxFile,
    Group,
    group_for,
    is_row,
    named_groups,
    read_difx,
    words_of,
)
from sessions.output.formats.format import ROWS_SNIFFED, Contents, Format, rows_in
from sessions.output.formats.placing import left_out_warning, other_band_error
from sessions.output.formats.provenance import provenance_of
from sessions.output.formats.splice import TableRow, change_of, spliced, tcal_of
from sessions.output.labels import listed

_LONGEST_LINE = 97  # bytes. The reader takes the rest of a longer line for a new one
_LONGEST_NAME = 7
_NAME = re.compile(rf"[!\"$-~]{{1,{_LONGEST_NAME}}}")  # printable ASCII but for the space and the #
# The names that DiFX itself gives, each up to this frequency in MHz.
_VLBA_RECEIVERS = {
    "90cm": 1000,
    "20cm": 2000,
    "13cm": 3800,
    "6cm": 7900,
    "4cm": 10_000,
    "2cm": 18_000,
    "1cm": 28_000,
    "7mm": 55_000,
    "3mm": math.inf,
}
_NO_TEMPLATE = (
    "With no template, DiFX will have no other antenna's Tcal, and holds the end values beyond the measured "
    "frequencies. Give the correlator's present file with --template."
)
_LINEAR_LETTERS = (("X", "Y"), ("H", "V"))


class _Part(NamedTuple):
    """One antenna and receiver, and what was measured of it."""

    group: Group
    curves: list[Curve]


def write_difx(calibration: Calibration, target: Target, log: ExportLog) -> list[File]:
    """Each band that was measured is a receiver of its own, unless one name is given for all."""
    calibration.need_one_feed()
    _refuse_bad_name("--antenna", target.antenna)
    _refuse_bad_name("--receiver", target.receiver)
    if target.template:
        template = read_difx(target.template)
    else:
        first, second = _letters(calibration)
        template = DifxFile([f"# antenna receiver MHz Tcal_{first} Tcal_{second}"], groups=[])
        log.warnings.append(_NO_TEMPLATE)
    parts = _parts(calibration.curves, _groups_by_band(calibration, template, target, log))
    calibration.need_pols(*dict.fromkeys(pol for part in parts for pol in part.group.pols))
    new_rows = {part.group: _row_lines(part, template, log, bool(target.template)) for part in parts}

    written = [curve for part in parts for curve in part.curves]
    provenance = provenance_of(calibration, written, *(group.name.lower() for group in new_rows))
    body = _edited(template, new_rows, provenance.outdated(template.lines, log))
    lines = [f"# {text}" for text in provenance.lines(log)] + body
    return [File(target.path, "".join(f"{short}\n" for line in lines for short in _short(line)).encode())]


def _letters(calibration: Calibration) -> tuple[str, ...]:
    """Of the two columns of new rows. DiFX finds a Tcal by the letter of its polarization in the job."""
    measured = {curve.pol.upper() for curve in calibration.curves}
    return next((pair for pair in _LINEAR_LETTERS if measured <= set(pair)), USUAL_LETTERS)


def _refuse_bad_name(option: str, name: str | None) -> None:
    if name is not None and not _NAME.fullmatch(name):
        raise TcalError(
            f"{option} takes 1 to {_LONGEST_NAME} ASCII characters, with no space or #, not {name[:40]!r}."
        )


def _edited(template: DifxFile, new_rows: dict[Group, list[str]], outdated: range) -> list[str]:
    """The template's lines, with these groups' rows in place of their old ones, and without the outdated comments."""
    gone = {index for index in outdated if not words_of(template.lines[index])}
    after: dict[int, list[str]] = {}  # by the index of the line that they follow
    for group, lines in new_rows.items():
        gone.update(group.line_indices)
        after.setdefault(_place_of(group, template), []).extend(lines)
    edited = []
    for index, line in enumerate(template.lines):
        if index not in gone:
            edited.append(line)
        edited += after.get(index, [])
    return edited


def _place_of(group: Group, template: DifxFile) -> int:
    """Its first line. A new receiver follows its antenna's rows, which the reader needs together."""
    if group.rows:
        return group.line_indices[0]
    of_antenna = named_groups(template.groups, group.antenna, None)
    return max((other.line_indices[-1] for other in of_antenna), default=len(template.lines) - 1)


def _groups_by_band(
    calibration: Calibration, template: DifxFile, target: Target, log: ExportLog
) -> dict[Span, Group]:
    """Where each measured band goes. One that is left out is absent."""
    candidates = named_groups(template.groups, target.antenna, target.receiver)
    bands = far_bands(spans_of(calibration.curves))
    found = {band: group for band in bands if (group := group_for(band, candidates, target.template))}
    antennas = {group.antenna for group in template.groups}
    if found and len(antennas) > 1 and not target.antenna:
        log.warnings.append(
            f"Of the template's antennas, {listed(group.antenna for group in found.values())} is taken, since it "
            "alone covers the band. If that is not yours, name yours with --antenna."
        )
    others = [band for band in bands if band not in found]

    # To name both an antenna and a receiver that the template lacks is to ask for new rows.
    is_named_anew = bool(target.antenna and target.receiver and not candidates)
    if target.other_band or is_named_anew or not target.template:
        antenna = _antenna(calibration, list(found.values()) or template.groups, target, log)
        unnamed = Group(antenna, receiver="", letters=_letters(calibration))
        return found | {band: _group_named(unnamed, band, template, target, log) for band in others}
    if not candidates:
        raise TcalError(
            f"{target.template} has rows only for {listed(group.name for group in template.groups)}. "
            "To add new ones, give both --antenna and --receiver."
        )
    if not found:
        raise other_band_error(target, [band for group in candidates for band in group.bands], bands)
    if others:
        log.warnings.append(left_out_warning(others))
    return found


def _parts(curves: list[Curve], groups: dict[Span, Group]) -> list[_Part]:
    parts = []
    for group, bands in grouped(groups, lambda band: groups[band]).items():
        own = [curve.within(bands) for curve in curves]
        parts.append(_Part(group, [curve for curve in own if curve.stretches]))
    return parts


def _antenna(calibration: Calibration, groups: list[Group], target: Target, log: ExportLog) -> str:
    """For new rows: the one that was named, in the template's spelling; or else the template's only one."""
    antennas = list(dict.fromkeys(group.antenna for group in named_groups(groups, target.antenna, None)))
    if target.antenna or len(antennas) == 1:
        return (antennas or [target.antenna or ""])[0]
    if antennas:
        raise TcalError(f"{target.template} has the antennas {listed(antennas)}. Choose with --antenna.")
    invented = re.sub(r"[^A-Za-z0-9]", "", calibration.name)[:2].upper() or "XX"
    log.warnings.append(
        f"The antenna is written as {invented}. DiFX finds no Tcal unless that is the station's code in the "
        "correlator's job: give it with --antenna."
    )
    return invented


def _group_named(unnamed: Group, band: Span, template: DifxFile, target: Target, log: ExportLog) -> Group:
    """With its receiver's name. If the template has a group of that name, it is that one."""
    receiver = target.receiver or _vlba_name(band)
    if existing := named_groups(template.groups, unnamed.antenna, receiver):
        return existing[0]
    if not target.receiver:
        log.warnings.append(f"The receiver at {band} MHz is written as {receiver}. --receiver names it.")
    return unnamed._replace(receiver=receiver)


def _vlba_name(band: Span) -> str:
    middle_mhz = (band.low_mhz + band.high_mhz) / 2
    return next(name for name, top_mhz in _VLBA_RECEIVERS.items() if middle_mhz < top_mhz)


def _row_lines(part: _Part, template: DifxFile, log: ExportLog, is_update: bool) -> list[str]:
    group = part.group
    by_pol = {curve.pol: tcal_of(curve) for curve in part.curves}
    measured = [by_pol.get(pol) for pol in group.pols]
    if not any(measured):
        raise TcalError(f"{group.name} has rows for {listed(group.pols)}, which was not measured.")
    for column, (pol, ours) in enumerate(zip(group.pols, measured, strict=True)):
        if ours and is_update:
            log.changes.append(f"{group.name} {pol}: {change_of(group.rows, ours, column)}")
        elif not ours and group.rows:
            log.changes.append(f"{group.name} {pol}: not measured, and kept.")
        elif not ours:
            log.warnings.append(
                f"{group.name} {pol} was not measured, and is 0: DiFX will have no Tcal for it."
            )

    remarks = {row.sky_mhz: _remark(template.lines[row.origin or 0]) for row in group.rows}
    return [_row_line(group, row, template, remarks) for row in spliced(group.rows, measured)]


def _remark(line: str) -> str:
    _row, mark, remark = line.partition("#")
    return f" {mark}{remark}" if mark else ""


def _row_line(group: Group, row: TableRow, template: DifxFile, remarks: dict[float, str]) -> str:
    # The reader starts a new group wherever the names' letter case changes.
    if row.origin is not None and words_of(template.lines[row.origin])[:2] == [group.antenna, group.receiver]:
        return template.lines[row.origin]
    words = [group.name, decimal_text(row.sky_mhz, 2), *(decimal_text(kelvin, 4) for kelvin in row.values_k)]
    if group.letters != USUAL_LETTERS:
        words += group.letters
    return " ".join(words) + remarks.get(row.sky_mhz, "")


def _short(line: str) -> list[str]:
    """A line that is too long has its comment wrapped, on lines of their own."""
    if len(line.encode()) <= _LONGEST_LINE:
        return [line]
    row, _, comment = line.partition("#")
    # Beyond ASCII, a character may take four bytes.
    width = _LONGEST_LINE - 2 if comment.isascii() else _LONGEST_LINE // 4 - 1
    comments = [f"# {part}" for part in textwrap.wrap(comment.strip(), width)]
    return [*comments, " ".join(row.split())] if row.strip() else comments


def _begins_with_rows(path: Path, head: bytes) -> bool:
    rows = rows_in(head)[:ROWS_SNIFFED]
    return bool(rows) and all(is_row(words_of(row)) for row in rows)


FORMAT = Format(
    name="difx",
    write=write_difx,
    read=lambda path: Contents(points=[], groups=read_difx(path).groups),
    sniff=_begins_with_rows,
    options=("template", "antenna", "receiver"),
)
