"""Cutting text into lines, and lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from sessions.errors import TcalError

Row = tuple[int, list[str]]  # its line number and its cells. A plain tuple, since there may be millions
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "  ": "spaces", " ": "spaces"}

_CHUNK = 1 << 20  # characters
_LONGEST_LINE_TRIED = 10_000
# Between spaces, a cell is in quotes, or else:
_SPACED_CELL = {
    "  ": re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),  # words with single spaces between them
    " ": re.compile(r'"([^"]*)"|(\S+(?: [(\[]\S+[)\]])?)'),  # one word, and perhaps a unit in brackets
}


class BadLine(TcalError):
    """Whoever catches it adds the file's name."""

    def __init__(self, number: int, what_is_wrong: str) -> None:
        super().__init__(f"line {number}: {what_is_wrong}")


def lines_of(text: str) -> Iterator[str]:
    """Without a second copy of a large text."""
    start = 0
    while start < len(text):
        newline = text.find("\n", start + _CHUNK)
        end = len(text) if newline < 0 else newline + 1
        for line in text[start:end].removesuffix("\n").split("\n"):
            yield f"{line}\n"
        start = end


def rows_of(lines: Iterable[str], separator: str, first_number: int) -> Iterator[Row]:
    if separator in _SPACED_CELL:
        return _spaced_rows(lines, separator, first_number)
    return _delimited_rows(lines, separator, first_number)


def cells_of(line: str, separator: str) -> list[str]:
    """Empty if the line cannot be read with that separator."""
    try:
        for _, cells in rows_of([line[:_LONGEST_LINE_TRIED]], separator, first_number=1):
            return cells
    except BadLine:
        pass
    return []


def _spaced_rows(lines: Iterable[str], separator: str, first_number: int) -> Iterator[Row]:
    pattern = _SPACED_CELL[separator]
    for number, line in enumerate(lines, first_number):
        if separator == " " and not any(mark in line for mark in '"(['):
            yield number, line.split()  # much quicker
        else:
            yield number, [quoted or bare for quoted, bare in pattern.findall(line)]


def _delimited_rows(lines: Iterable[str], separator: str, first_number: int) -> Iterator[Row]:
    # A quote in a comment must not swallow the lines after it.
    harmless = ("#\n" if line[0] == "#" and '"' in line else line for line in lines)
    reader = csv.reader(harmless, delimiter=separator, skipinitialspace=True, strict=True)
    lines_before = first_number - 1
    try:
        for cells in reader:
            yield lines_before + reader.line_num, cells
    except csv.Error as error:
        raise BadLine(
            lines_before + reader.line_num, f"a quote is misplaced or not closed ({error})"
        ) from None
