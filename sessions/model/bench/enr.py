"""A noise source's calibration: a Keysight `.enr` file, or any table of frequency and ENR."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.bench.loads import Load
from sessions.model.states import Placement
from sessions.text.blocks import Block, block_in_lines, headings_above
from sessions.text.cells import cells_of, is_blank, is_comment
from sessions.text.headers import FREQUENCIES, HZ, heading, with_units
from sessions.text.numbers import number, proven_marks

_LOWEST_DB = -30
_HIGHEST_DB = 60
_LOWEST_HZ = 1e6  # a table that ends below this is not in Hz
_HEAD_LINES = 500
_ENR_HEADING = re.compile(r"(?i)\W*(enr|excess)")

# These see a line in lower case, with single spaces.
_UNIT = re.compile(r"[kmgt]?hz")
_BARE_UNIT = re.compile(
    r"(?:(?<![\da-z])(?<!\d )"  # alone, and not that of a number, as in "10 mhz to 18 ghz",
    r"|(?<=freq)|(?<=frequency))"  # or as in "freqghz"
    r"[kmgt]?hz"
)
_BEGINS_A_ROW = re.compile(r'"?[\d.]+(?:[ ,;|"]|e[-+]?\d|[kmgt]?hz|$)(?!.*\b(?!db\b|[kmgt]?hz\b)[a-z]{2})')
_KEYSIGHT_ROW = re.compile(
    r"(?P<frequency>[\d.]+(?:e[-+]?\d+)?) ?(?P<unit>[kmgt]?hz)?"
    r"[ ,;]+"
    r"(?P<enr>[-+\d.e]+)(?: ?db)?"
    r"(?:[ ,;].*)?"  # further columns
)
# As in "1,5 ghz 15,2".
_ROW_WITH_DECIMAL_COMMAS = re.compile(r"\d+(,\d+)?( ?[kmgt]?hz)? -?\d+,\d+( -?\d+,\d+)*")


class _Point(NamedTuple):
    line: int
    frequency: float
    unit: str  # empty unless the row or its heading names one
    enr_db: float


class _Columns(NamedTuple):
    frequency: int  # its place in a row
    enr: int
    unit: str  # of the frequency, if its heading names one


def parse_enr(text: str, name: str) -> list[tuple[float, float]]:
    """Rows of GHz and ENR in dB. Frequencies are in Hz unless a row or the text above names a unit."""
    lines = text.split("\n")
    try:
        points = _by_headings(lines) or list(_in_keysights_order(lines))
    except ValueError as error:
        raise TcalError(f"{name}, {error}.") from None
    if len(points) < 2:
        raise TcalError(f"{name} has fewer than two rows of frequency and ENR.")
    unit = _unit_above(lines[: points[0].line - 1], points[-1].frequency)
    rows: list[tuple[float, float]] = []
    for point in points:
        ghz = point.frequency * HZ[point.unit or unit] / 1e9
        rises = math.isfinite(ghz) and (not rows or ghz > rows[-1][0])
        if not (rises and _LOWEST_DB < point.enr_db < _HIGHEST_DB):
            raise TcalError(f"{name}, line {point.line}: frequencies must rise, and ENR lie in −30 to 60 dB.")
        rows.append((ghz, point.enr_db))
    return rows


def _by_headings(lines: list[str]) -> list[_Point]:
    """Empty unless headings name both columns, which may then stand anywhere."""
    block = block_in_lines(lines[:_HEAD_LINES])
    columns = block and _columns_of(block, lines)
    if not (block and columns):
        return []
    pairs = {}  # by line, the cells of the frequency and the ENR
    for line, text in enumerate(lines[block.start :], block.start + 1):
        if not _is_no_data(text):
            by_place = dict(enumerate(cells_of(text, block.separator)))
            pairs[line] = by_place.get(columns.frequency, ""), by_place.get(columns.enr, "")
    mark = _decimal_mark(list(pairs.values()))
    try:
        return [
            _Point(line, number(frequency, mark), columns.unit, number(enr, mark))
            for line, (frequency, enr) in pairs.items()
        ]
    except ValueError:
        return []  # perhaps its rows name their units. If not, the other reading names the line


def _columns_of(block: Block, lines: list[str]) -> _Columns | None:
    header = headings_above(block, lines)
    if not header:
        return None
    headings = with_units([heading(cell) for cell in header.cells], header.units)
    numeric = [place for place, is_number in enumerate(block.shape) if is_number]
    axes = [place for place in numeric if headings[place].meaning in FREQUENCIES]
    levels = [place for place in numeric if _ENR_HEADING.match(headings[place].text)]
    if not (axes and levels):
        return None
    unit = headings[axes[0]].unit
    return _Columns(axes[0], levels[0], unit if unit in HZ else "")


def _decimal_mark(pairs: list[tuple[str, str]]) -> str:
    """An ENR is never in thousands, so a comma in one marks decimals."""
    if any("," in enr for _, enr in pairs):
        return ","
    marks = proven_marks(pairs)
    return next(iter(marks)) if len(marks) == 1 else "."


def _is_no_data(line: str) -> bool:
    """A blank line, a comment, or a keyword in brackets."""
    return is_blank(re.split(r"[\s,;]", line)) or is_comment([line]) or line.lstrip().startswith("[")


def _in_keysights_order(lines: list[str]) -> Iterator[_Point]:
    """The frequency and then the ENR, each perhaps with its unit. Any text above the first row is a title."""
    has_begun = False
    for line_number, raw in enumerate(lines, 1):
        line = " ".join(raw.lower().split())
        if _is_no_data(line):
            continue
        if ";" in line or _ROW_WITH_DECIMAL_COMMAS.fullmatch(line):
            line = line.replace(",", ".")
        row = _KEYSIGHT_ROW.fullmatch(line.replace('"', ""))
        if not (has_begun or row or _BEGINS_A_ROW.match(line)):
            continue
        has_begun = True
        try:
            if not row:
                raise ValueError
            yield _Point(line_number, float(row["frequency"]), row["unit"] or "", float(row["enr"]))
        except ValueError:
            raise ValueError(f"line {line_number}: expected a frequency and an ENR in dB") from None


def _unit_above(lines: list[str], highest: float) -> str:
    """The last that a title names. A comment, or a number's unit, counts only if the table cannot be in Hz."""
    lines = [" ".join(line.lower().split()) for line in reversed(lines)]
    titles = [line for line in lines if line[:1].isalpha()]
    searches = [(_BARE_UNIT, titles)]
    if highest < _LOWEST_HZ:
        searches += [(_BARE_UNIT, lines), (_UNIT, titles)]
    for pattern, among in searches:
        if named := next(filter(None, map(pattern.search, among)), None):
            return named.group()
    return "hz"


def refuse_a_missed_band(source: Load, placements: Iterable[Placement]) -> None:
    """A passband that lies wholly outside a noise source's table would give no number."""
    if not source.enr_db or len(source.enr_db) < 2:
        return
    name = source.enr_file or "enr_db"
    first_ghz, last_ghz = source.enr_db[0][0], source.enr_db[-1][0]
    ranges_ghz = [[hertz / 1e9 for hertz in placement.sky_range_hz] for placement in placements]
    if any(math.isnan(low_ghz) for low_ghz, _ in ranges_ghz):
        raise TcalError(f"The ENR in {name} differs by frequency, so every reading needs a sky frequency.")
    if ranges_ghz and all(high_ghz < first_ghz or low_ghz > last_ghz for low_ghz, high_ghz in ranges_ghz):
        low_ghz, high_ghz = min(map(min, ranges_ghz)), max(map(max, ranges_ghz))
        raise TcalError(
            f"The ENR table {name} covers {first_ghz:g} to {last_ghz:g} GHz, and misses the band, "
            f"{low_ghz:g} to {high_ghz:g} GHz. If its frequencies are not in Hz, put a heading such as "
            '"Frequency (GHz), ENR (dB)" above them.'
        )
