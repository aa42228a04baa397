"""Finding the table in a file: its heading row, its separator, and its rows with their line numbers."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.importers.cells import SEPARATORS, BadLine, Row, cells_of, lines_of, rows_of
from sessions.importers.headers import heading, unit_named
from sessions.importers.workbook import workbook_rows

IsHeader = Callable[[list[str]], bool]
Suffices = Callable[[set[str]], bool]

_COMMENT_MARKS = ("#", "//", "!", "%")
_HEAD_LINES = 500  # the headings are looked for in these
_SAMPLE_LINES = 20  # and the separator is tried on these
_MOST_COLUMNS = 200
_NUMBER = re.compile(r"\s*[-+−]?[\d.,]+([eE][-+]?\d+)?\s*")


class NoTable(TcalError):
    """No row has the headings that were looked for."""


class _HeadingRow(NamedTuple):
    lines_above: int
    cells: list[str]


class Sheet:
    """`rows` can be read once. Each has as many cells as there are headings."""

    def __init__(self, path: Path, header: _HeadingRow, rows: Iterator[Row], layout: str) -> None:
        self.path = path
        self.layout = layout  # in words
        self.titles = header.lines_above
        self.comments = 0  # counted as the rows are read
        self.headings = [heading(cell) for cell in header.cells]
        self._header = header.cells
        self.rows = self._data_rows(rows)
        self._take_any_row_of_units()

    def _take_any_row_of_units(self) -> None:
        first = next(self.rows, None)
        if not first:
            return
        _, cells = first
        if all(unit_named(cell) or not cell.strip("- ") for cell in cells):
            self.headings = [
                heading(f"{name} {unit}") for name, unit in zip(self._header, cells, strict=True)
            ]
        else:
            self.rows = chain([first], self.rows)

    def _data_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Without comments, blank lines, rules, and the headings where they come again."""
        header = self._header
        try:
            for number, cells in rows:
                is_ordinary = len(cells) == len(header) and cells[0][:1].isalnum()
                if is_ordinary and cells != header:
                    yield number, cells
                elif _is_comment(cells):
                    self.comments += 1
                elif cells != header and any(cell.strip(" -=|_") for cell in cells):
                    yield number, self._to_width(number, cells)
        except BadLine as error:
            raise TcalError(f"{self.path}, {error}.") from None

    def _to_width(self, number: int, cells: list[str]) -> list[str]:
        width = len(self._header)
        extra = cells[width:]
        has_too_many = any(cell.strip() for cell in extra) and not _is_comment(extra)
        # Between spaces nothing shows which cell is the empty one.
        unfilled = self.headings[len(cells) :]
        has_too_few = self.layout.endswith("spaces") and any(one.meaning for one in unfilled)
        if has_too_many or has_too_few:
            raise BadLine(
                number,
                f"it has {len(cells)} cells under {width} headings. Decimal commas need another separator, "
                "and a remark needs a # before it",
            )
        return cells[:width] + ["" for _ in unfilled]


def read_sheet(path: Path, content: str | bytes, suffices: Suffices, sheet: str | None = None) -> Sheet:
    """`content` is text, or a workbook's bytes. `suffices` says whether a row's meanings make it the heading."""

    def is_header(cells: list[str]) -> bool:
        return len(cells) <= _MOST_COLUMNS and suffices({heading(cell).meaning for cell in cells})

    if isinstance(content, bytes):
        found = _in_workbook(path, workbook_rows(path, content, sheet, is_header), is_header)
    else:
        found = _in_text(path, content, is_header)
    if not found:
        raise NoTable(f"{path} has no row of headings that is understood.")
    return found


def _in_workbook(path: Path, rows: Iterator[list[str]], is_header: IsHeader) -> Sheet | None:
    head = list(islice(rows, _HEAD_LINES))
    header = _heading_row([[cells] for cells in head], is_header)
    if not header:
        return None
    numbered = enumerate(chain(head, rows), 1)
    return Sheet(path, header, islice(numbered, header.lines_above + 1, None), "a workbook")


def _in_text(path: Path, text: str, is_header: IsHeader) -> Sheet | None:
    head = list(islice(lines_of(text), _HEAD_LINES))
    splits = [_splits_of(line, is_header) for line in head]
    header = _heading_row([list(by_separator.values()) for by_separator in splits], is_header)
    if not header:
        return None
    of_header = splits[header.lines_above]
    own_separator = next(separator for separator, cells in of_header.items() if cells == header.cells)
    body_start = header.lines_above + 1
    separator = _separator_of(head[body_start:], len(header.cells), own_separator)
    body = islice(lines_of(text), body_start, None)
    rows = rows_of(body, separator, first_number=body_start + 1)
    return Sheet(path, header, rows, f"separated by {SEPARATORS[separator]}")


def _splits_of(line: str, is_header: IsHeader) -> dict[str, list[str]]:
    """Its cells by each separator. A comment counts only as headings, which numpy writes behind a #."""
    splits = {separator: cells_of(line.lstrip("#/!% "), separator) for separator in SEPARATORS}
    if _is_comment([line]):
        return {separator: cells for separator, cells in splits.items() if is_header(cells)}
    return splits


def _separator_of(body: list[str], width: int, of_headings: str) -> str:
    """The one that most often gives a cell for each heading. It need not be the headings' own."""
    samples = [line for line in body if line.strip(" \t\n,;") and not _is_comment([line])]

    def lines_that_fit(separator: str) -> int:
        return sum(len(cells_of(line, separator)) == width for line in samples[:_SAMPLE_LINES])

    return max([of_headings, *SEPARATORS], key=lines_that_fit)


def _heading_row(lines: list[list[list[str]]], is_header: IsHeader) -> _HeadingRow | None:
    """Among the ways to split each line, the one with the most known headings before the first row of numbers.

    A title such as "Hot cold test" passes for headings too, but names fewer columns than the real ones.
    """
    best = None
    for index, splits in enumerate(lines):
        if best and any(_is_data_under(best, cells) for cells in splits):
            break
        candidates = [cells for cells in splits if is_header(cells)]
        if not candidates:
            continue
        cells = max(candidates, key=_share_known)
        if not best or _count_known(cells) >= _count_known(best.cells):
            best = _HeadingRow(index, cells)
    return best


def _is_data_under(header: _HeadingRow, cells: list[str]) -> bool:
    return len(cells) == len(header.cells) and any(map(_NUMBER.fullmatch, cells))


def _count_known(cells: list[str]) -> int:
    return sum(bool(heading(cell).meaning) for cell in cells)


def _share_known(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell]
    return _count_known(filled) / max(len(filled), 1)


def _is_comment(cells: list[str]) -> bool:
    first_filled = next((cell for cell in cells if cell), "")
    return first_filled.lstrip().startswith(_COMMENT_MARKS)
