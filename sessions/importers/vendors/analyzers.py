"""Where analyzers put a trace in their files, and what its columns mean."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.options import ImportOptions, OptionUse, value_of
from sessions.importers.tables.content import Text
from sessions.importers.tables.rows import Layout, Sheet
from sessions.importers.vendors.traces import chosen_trace, is_in_use, trace_number, warn_of_a_peak_detector
from sessions.text.blocks import Headings
from sessions.text.cells import Row, batched
from sessions.text.headers import HZ, SECONDS, UNUSED, Heading, unit_named
from sessions.text.numbers import looks_like_a_number, loose_number

_HEAD = 20_000  # characters, in which the settings are looked for
_MOST_BLOCKS = 20
_MOST_TRACES = 50
_ROWS_TRIED = 500  # to see whether a trace is in use
_LEVEL_UNIT = (
    r"(?im)^(?:Y Axis Units?,|y-Unit[;,]|Trace Data:\(Unit:|Hz *,|Trace \d+,[^,\n]*,(?=\w))([^,;)\n]*)"  # a setting,
    r"|^[^,\n]{1,40},\w*Hz,[^,\n]{1,40},([^,\n]*)"  # or beside each point
)
_AXIS_UNIT = r"(?im)^(?:X Axis Units?,|x-Unit[;,]|Frequency\(|XStart,[^,\n]*,) *([kMG]?Hz|s)\b"
# In a file of several traces side by side, these settings have a cell for each.
_FOR_EACH_TRACE = re.compile(r"(?m)^(Trace Type|Detector|! DATA Freq),.*")


@dataclass(frozen=True, kw_only=True)
class Family:
    """One layout of file. Its patterns each match a line."""

    name: str
    sign: str  # gives it away
    before_data: str  # a block of numbers follows
    point_count: str | None = None
    axis_unit: str = _AXIS_UNIT  # Hz, if it is not found
    level_unit: str = _LEVEL_UNIT  # dBm, if it is not found
    trace_name: str | None = None  # each trace has a block of its own, with its settings
    semicolons: bool = False  # between the cells, which may then have decimal commas
    units_in_rows: bool = False  # each number is followed by its unit
    point: tuple[str, str] | None = None  # a row's pattern, and how to write it with its units in the row
    axis_ends: str | None = None  # the frequency may come after the level, or not at all
    spectrogram_sign: str | None = None  # such a file is refused


_ROHDE_AND_SCHWARZ = Family(
    name="R&S",
    sign=r"^Values; *\d",
    before_data=r"^Values[;,] *\d.*$",
    point_count=r"^Values[;,] *(\d+)",
    trace_name=r"(?i)^Trace (\d{1,2}) *[:;,]",
    semicolons=True,
    spectrogram_sign=r"^Frames[;,]",
)
_FAMILIES = (
    Family(
        name="Keysight X-series",
        sign=r"^Y Axis Units,",
        before_data=r"^DATA *,*$",
        point_count=r"^Number of Points,(\d+)",
    ),
    Family(
        name="Siglent SSA",
        sign=r"^Machine Module,",
        before_data=r"^Trace Data *,*$",
        point_count=r"^Number of Points,(\d+)",
        trace_name=r"^Trace Name,Trace ([A-F])",
    ),
    Family(name="Agilent N9340", sign=r"^Trace Data:", before_data=r"^Frequency\(\w*Hz\),Trace.*$"),
    Family(
        name="Agilent ESA",
        sign=r"^Num Points: *,",
        before_data=r"^Hz *,.*$",
        point_count=r"^Num Points: *,(\d+)",
    ),
    Family(name="Rigol DSA", sign=r"^Freq,,Amp,", before_data=r"^Freq,,Amp,.*$", units_in_rows=True),
    Family(
        name="Keysight FieldFox",
        sign=r"^! FREQ UNIT .*\n! DATA UNIT ",
        before_data=r"^BEGIN *,*$",
        axis_unit=r"^! FREQ UNIT (\w+)",
        level_unit=r"^! DATA UNIT ([^,\n]*)",
    ),
    Family(
        name="Anritsu Spectrum Master",
        sign=r"^# Begin TRACE [A-C] (Setup|Data)",
        before_data=r"^# Begin TRACE [A-C] Data.*$",
        level_unit=r"^UNITS[=,]([^,\n]*)",
        trace_name=r"^# Begin TRACE ([A-C]) Data",
        units_in_rows=True,
        point=(r"^P_\d+[=,]([^,]+), *([^ ,]+)[ ,]+([kMG]?Hz)[ ,]*$", r"\2,\3,\1"),
    ),
    _ROHDE_AND_SCHWARZ,
    replace(_ROHDE_AND_SCHWARZ, sign=r"^y-Unit,(?:.*\n){1,20}?Values, *\d", semicolons=False),
    Family(
        name="Tektronix RSA",
        sign=r"^\[Traces?\],*\n(?:.*\n){1,5}?NumberPoints,",
        before_data=r"^XStop,.*$",
        point_count=r"^NumberPoints,(\d+)",
        trace_name=r"^Trace (\d{1,2}),",
        axis_ends=r"^XStart,([^,\n]+).*\nXStop,([^,\n]+)",
    ),
    Family(
        name="Aim-TTi PSA",
        sign=r"^Model Type: *,? *PSA",
        before_data=r"^[A-Za-z].*(?=\n+ *\d+\.?\d* *, *[-+]?\d)",
        axis_unit=r"^(?:Start|Centre) Frequency:[ ,]*[\d.]+ *([kMG]Hz)",
        level_unit=r"^Reference Level:[ ,]*[-+\d.]+ *(dB\w*)",
    ),
)


class _Trace(NamedTuple):
    start: int  # of its block in the text
    settings: str  # the text between the last block and its own
    place: int  # of its levels in a row


def analyzer_sheet(text: Text, options: ImportOptions, use: OptionUse) -> Sheet | None:
    """None if the file has none of these layouts, even as a spreadsheet would have saved it again."""
    head = text.head()[:_HEAD]
    if family := _family_of(head):
        return _sheet(text.path, text.whole(), family, options, use)
    for separator in ";\t":
        with_commas = _with_commas(head, separator)
        family = _family_of(with_commas)
        if family and re.search(family.before_data, with_commas, re.MULTILINE):
            use.used.add("decimal")
            return _sheet(text.path, _with_commas(text.whole(), separator), family, options, use)
    return None


def _family_of(head: str) -> Family | None:
    return next((family for family in _FAMILIES if re.search(family.sign, head, re.MULTILINE)), None)


def _with_commas(text: str, separator: str) -> str:
    return text.replace(",", ".").replace(separator, ",")


def _sheet(path: Path, text: str, family: Family, options: ImportOptions, use: OptionUse) -> Sheet:
    """With the trace that --trace names, by the file's own numbers, or else the first that holds data."""
    if family.spectrogram_sign and re.search(family.spectrogram_sign, text[:_HEAD], re.MULTILINE):
        raise TcalError(f"{path} is a spectrogram. Export one averaged trace in its place.")
    traces = _traces_in_use(path, text, family)
    number, remarks = chosen_trace(f"{path} ({family.name})", list(traces), value_of(options, "trace"), use)
    trace = traces[number]
    own_settings = _of_one_trace(trace.settings[-_HEAD:], trace.place)
    settings = f"{own_settings}\n{text[:_HEAD]}"  # its own come first

    rows = list(_rows(path, text, trace.start, family))
    if family.axis_ends:
        rows = _with_frequency_first(rows, re.search(family.axis_ends, settings, re.MULTILINE))
    level_unit = _found(family.level_unit, settings)
    if level_unit == "" and not options.power_unit:
        remarks.append("  It states no unit for its levels, which are taken as dB.")
    headings = [Heading(f"column {place + 1}", UNUSED, "") for place in range(len(rows[0][1]))]
    headings[0] = _axis_heading(_found(family.axis_unit, settings))
    headings[trace.place] = _level_heading(number, level_unit)

    names = [one.text for one in headings]
    sheet = Sheet(path, Headings(0, names, []), batched(rows), _layout(family, settings, rows))
    sheet.headings, sheet.remarks = headings, remarks
    warn_of_a_peak_detector(sheet, own_settings)
    return sheet


def _of_one_trace(settings: str, place: int) -> str:
    def own_cell(line: re.Match[str]) -> str:
        cells = line[0].split(",")
        return f"{cells[0]},{cells[place]}" if place < len(cells) else line[0]

    return _FOR_EACH_TRACE.sub(own_cell, settings)


def _axis_heading(written_unit: str | None) -> Heading:
    unit = unit_named(written_unit or "Hz")
    axis = "time" if unit in SECONDS else "frequency"
    return Heading(axis.title(), axis, unit)


def _level_heading(number: int, written_unit: str | None) -> Heading:
    """A unit that is not known stays in the heading, for the question that follows."""
    unit = "dbm" if written_unit is None else unit_named(written_unit or "dB")
    return Heading(f"Trace {number}" if unit else f"Trace {number} ({written_unit})", "power", unit)


def _layout(family: Family, settings: str, rows: list[Row]) -> Layout:
    promised = _found(family.point_count, settings) if family.point_count else None
    has_commas = family.semicolons and any("," in cell for _, cells in rows for cell in cells)
    return Layout(
        name=family.name,
        above=settings,
        decimal="," if has_commas else ".",
        is_trace=True,
        point_count=int(promised[:12]) if promised else None,
    )


def _found(pattern: str, text: str) -> str | None:
    found = re.search(pattern, text, re.MULTILINE)
    return next(filter(None, found.groups()), "").strip() if found else None


def _traces_in_use(path: Path, text: str, family: Family) -> dict[int, _Trace]:
    """By their numbers."""
    marks = islice(re.finditer(family.before_data, text, re.MULTILINE), _MOST_BLOCKS)
    traces: dict[int, _Trace] = {}
    last_number = 0
    for before, start in pairwise([0, *(mark.end() for mark in marks)]):
        rows = [cells for _, cells in islice(_rows(path, text, start, family), _ROWS_TRIED)]
        if not rows:
            continue
        settings = text[before:start]
        if family.trace_name:  # a second column of levels holds the minima of an auto-peak detector
            names = re.findall(family.trace_name, settings, re.MULTILINE)
            last_number = trace_number(names[-1]) if names else last_number + 1
            if family.axis_ends or is_in_use([cells[1] for cells in rows]):
                traces.setdefault(last_number, _Trace(start, settings, 1))
            continue
        for place in range(1, min(len(rows[0]), _MOST_TRACES)):
            last_number += 1
            if is_in_use([cells[place] for cells in rows]):
                traces[last_number] = _Trace(start, settings, place)
    return traces


def _rows(path: Path, text: str, start: int, family: Family) -> Iterator[Row]:
    """From `start` to the end of its block."""
    width = 0
    separator = ";" if family.semicolons else ","
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        plain = re.sub(*family.point, line) if family.point else line
        cells = [cell.strip() for cell in plain.split(separator) if cell.strip()]
        if not cells:
            continue
        if _ends_the_block(cells[0], family):
            return
        if family.units_in_rows and len(cells) > 1:
            cells = [_in_hertz(cells[0], cells[1]), *cells[2::2]]
        width = width or max(len(cells), 1 if family.axis_ends else 2)
        if len(cells) != width:
            raise TcalError(
                f"{path}, line {number}: {line.strip()[:40]!r} is not a point of a {family.name} trace."
            )
        yield number, cells


def _ends_the_block(first_cell: str, family: Family) -> bool:
    if family.point:
        return first_cell.startswith("#")  # its points begin with a word too
    return (first_cell[0].isalpha() or first_cell[0] == "[") and not looks_like_a_number(first_cell)


def _in_hertz(cell: str, unit: str) -> str:
    factor = HZ.get(unit_named(unit), 1.0) if unit != "Hz" else 1.0
    return cell if factor == 1 else repr(loose_number(cell) * factor)


def _with_frequency_first(rows: list[Row], ends: re.Match[str] | None) -> list[Row]:
    start, stop = map(loose_number, ends.groups()) if ends else (np.nan, np.nan)
    _, first = rows[0]
    if len(first) == 1:
        axis = np.linspace(start, stop, len(rows)).tolist()
        return [(line, [repr(hertz), *cells]) for (line, cells), hertz in zip(rows, axis, strict=True)]
    if abs(loose_number(first[0]) - start) < abs(loose_number(first[1]) - start):
        return rows
    return [(line, [cells[1], cells[0]]) for line, cells in rows]
