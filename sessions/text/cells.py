"""Cutting text into lines, and lines into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, islice
from typing import NamedTuple

from sessions.errors import TcalError

Row = tuple[int, list[str]]  # its line number and its cells
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "  ": "spaces", " ": "spaces"}
BATCH_ROWS = 500  # few, since the garbage collector searches through whatever rows are held

_LONGEST_LINE_TRIED = 10_000
_COMMENT = re.compile(
    r"\s*(?!#(?:N/A|DIV/0!|REF!|VALUE!|NUM!|NAME\?))(?:#|//|!|%)"
)  # not a spreadsheet's error
_COMMENT_WITH_A_QUOTE = re.compile(r'(?m)^(?:#|//|!|%)[^"\n]*".*')
# Between spaces, a cell is in quotes, or else:
_SPACED_CELL = {
    "  ": re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),  # words with single spaces between them
    " ": re.compile(r'"([^"]*)"|(\S+(?: [(\[]\S+[)\]])?)'),  # one word, and perhaps a unit in brackets
}


class Batch(NamedTuple):
    """Some rows, and the line number of each."""

    lines: Sequence[int]
    rows: list[list[str]]


class BadLine(TcalError):
    """Whoever catches it adds the file's name."""

    def __init__(self, number: int, what_is_wrong: str) -> None:
        super().__init__(f"line {number}: {what_is_wrong}")


def is_comment(cells: Sequence[str]) -> bool:
    return bool(_COMMENT.match(next((cell for cell in cells if cell), "")))


def uncommented(line: str) -> str:
    return line.lstrip("#/!% ")


def is_blank(cells: Sequence[str]) -> bool:
    """Or a rule, such as ----."""
    return not any(cell.strip(" \t\n-=|_") for cell in cells)


def without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def cells_of(line: str, separator: str) -> list[str]:
    """Empty if the line cannot be read with that separator."""
    line = line[:_LONGEST_LINE_TRIED]
    if separator in _SPACED_CELL:
        return _spaced_cells(line, separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return []


def batches_of(chunks: Iterable[str], separator: str, lines_above: int) -> Iterator[Batch]:
    """`chunks` are whole lines of a text. The rows before a bad line are given before its error."""
    harmless = map(_without_quotes_in_comments, chunks)
    lines = islice(chain.from_iterable(map(io.StringIO, harmless)), lines_above, None)
    if separator in _SPACED_CELL:
        return _spaced_batches(lines, separator, lines_above)
    return _delimited_batches(lines, separator, lines_above)


def _without_quotes_in_comments(chunk: str) -> str:
    """One would swallow the lines after it."""
    may_have_one = '"' in chunk and any(mark in chunk for mark in "#/!%")
    return _COMMENT_WITH_A_QUOTE.sub("#", chunk) if may_have_one else chunk


def batched(rows: Iterable[Row]) -> Iterator[Batch]:
    remaining = iter(rows)
    while some := list(islice(remaining, BATCH_ROWS)):
        yield Batch([line for line, _ in some], [cells for _, cells in some])


def _spaced_cells(line: str, separator: str) -> list[str]:
    return [quoted or bare for quoted, bare in _SPACED_CELL[separator].findall(line)]


def _spaced_batches(lines: Iterator[str], separator: str, lines_above: int) -> Iterator[Batch]:
    while some := list(islice(lines, BATCH_ROWS)):
        text = "".join(some)
        has_only_words = not any(mark in text for mark in '"([')
        if has_only_words and (separator == " " or not re.search(r"\S \S", text)):
            rows = list(map(str.split, some))  # much quicker
        else:
            rows = [_spaced_cells(line, separator) for line in some]
        yield Batch(range(lines_above + 1, lines_above + 1 + len(rows)), rows)
        lines_above += len(rows)


def _delimited_batches(lines: Iterator[str], separator: str, lines_above: int) -> Iterator[Batch]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        first = lines_above + reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, BATCH_ROWS))
        except csv.Error as error:
            *numbers, bad_line = _line_numbers(first, rows)
            yield Batch(numbers, rows)
            raise BadLine(
                bad_line, f"a quote is misplaced or not closed, or a cell too long ({error})"
            ) from None
        if not rows:
            return
        if first + len(rows) == lines_above + reader.line_num + 1:
            yield Batch(range(first, first + len(rows)), rows)
        else:
            yield Batch(_line_numbers(first, rows)[:-1], rows)


def _line_numbers(first: int, rows: list[list[str]]) -> list[int]:
    """Where each row begins, and then the row after them. A quoted cell may hold line breaks."""
    return list(accumulate((1 + "".join(cells).count("\n") for cells in rows), initial=first))
