"""Finding the table in a file: by its headings, or else by its shape."""

import re
from collections.abc import Callable, Collection, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.importers.tables.content import Text
from sessions.importers.tables.heading_row import (
    IsHeader,
    headings_in_lines,
    headings_in_rows,
    may_be_a_title,
)
from sessions.importers.tables.rows import Layout, Sheet
from sessions.importers.tables.workbook import workbook_rows
from sessions.model.text import one_line
from sessions.text.blocks import Block, Headings, block_in_lines, block_in_rows, headings_above, units_in
from sessions.text.cells import SEPARATORS, batched, batches_of, is_blank, without_empty_end
from sessions.text.headers import heading
from sessions.text.numbers import looks_like_a_number

__all__ = ["NoTable", "Search", "Sheet", "first_lines", "read_sheet"]
Suffices = Callable[[set[str]], bool]

MOST_COLUMNS = 200
_HEAD_LINES = 500  # the table must begin in these
_LINES_SHOWN = 4
_AS_COLUMNS = "Save its numbers as plain columns, such as CSV."
_OTHER_TEXTS = {
    r"\A\s*<[?!a-zA-Z]": f"XML or HTML. {_AS_COLUMNS}",
    r'\A\s*(\{\s*"|\[\s*[\[{])': f"JSON. {_AS_COLUMNS}",
    r"\A\{\\rtf": f"RTF. {_AS_COLUMNS}",
    r"(?im)^end_tcal_table": "an .rxg file, which holds results and no readings. `tcal compare` reads it.",
}


class NoTable(TcalError):
    """No row has the headings that were looked for."""


class Search(NamedTuple):
    """How far to look. By default, only for headings that are known."""

    by_shape: bool = False
    names: Collection[str] = ()  # of columns, as the user gave them: headings or numbers
    sheet: str | None = None
    decimal: str | None = None


def read_sheet(path: Path, content: Text | bytes, suffices: Suffices, search: Search | None = None) -> Sheet:
    """`content` is text, or a workbook's bytes. `suffices` says whether a row's meanings make it the heading."""
    search = search or Search()
    named = {name.casefold() for name in search.names if not name.isdigit()}

    def is_header(cells: list[str]) -> bool:
        if len(cells) > MOST_COLUMNS:
            return False
        if named and len(cells) > 1 and named <= {cell.strip().casefold() for cell in cells}:
            return True
        return suffices({heading(cell).meaning for cell in cells if not looks_like_a_number(cell)})

    if isinstance(content, bytes):
        found = _in_workbook(path, workbook_rows(path, content, search.sheet, is_header), is_header, search)
    else:
        found = _in_text(content, is_header, search)
    if not found:
        numbers = f", and no columns of numbers in its first {_HEAD_LINES} lines" if search.by_shape else ""
        raise NoTable(f"{path} has no row of headings that is understood{numbers}.")
    return found


def first_lines(text: Text) -> str:
    """For a file in which no table was found."""
    filled = (line for line in text.head().split("\n", _HEAD_LINES) if line.strip())
    lines = [f"  {one_line(line[:100])}" for line in islice(filled, _LINES_SHOWN)]
    return "\n".join([f"{text.path} begins like this:", *lines])


def _in_text(text: Text, is_header: IsHeader, search: Search) -> Sheet | None:
    head = text.head()
    lines = head.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    by_number = any(name.isdigit() for name in search.names)
    found = headings_in_lines(lines, is_header)
    is_doubted = not found or may_be_a_title(*found, lines, by_number)
    block = block_in_lines(lines, search.decimal) if search.by_shape and is_doubted else None
    if not found:
        _refuse_other_texts(text.path, head)
    if block:
        return _text_sheet(text, lines, headings_above(block, lines) or _no_headings(block), block)
    if not found:
        return None
    header, separator = found
    return _text_sheet(text, lines, header, Block(header.lines_above + 1, (), 0, separator))


def _refuse_other_texts(path: Path, head: str) -> None:
    for sign, kind in _OTHER_TEXTS.items():
        if re.search(sign, head):
            raise TcalError(f"{path} is {kind}")


def _text_sheet(text: Text, lines: list[str], header: Headings, block: Block) -> Sheet:
    _refuse_too_wide(text.path, block)
    layout = Layout(
        name=f"separated by {SEPARATORS[block.separator]}",
        separator=block.separator,
        above=_text_above(lines[: block.start], header),
        shape=block.shape,
        lines_at_least=text.head().count("\n"),
    )
    return Sheet(text.path, header, batches_of(text.chunks(), block.separator, block.start), layout)


def _text_above(lines: list[str], header: Headings) -> str:
    return "\n".join(line for index, line in enumerate(lines) if index != header.lines_above)


def _no_headings(block: Block) -> Headings:
    return Headings(block.start, [""] * len(block.shape), [])


def _refuse_too_wide(path: Path, block: Block) -> None:
    if len(block.shape) > MOST_COLUMNS:
        raise TcalError(
            f"{path} has more than {MOST_COLUMNS} columns, the limit. "
            "If each row is a spectrum, save it turned round, with a row for each frequency."
        )


def _in_workbook(path: Path, rows: Iterator[list[str]], is_header: IsHeader, search: Search) -> Sheet | None:
    head = list(islice(rows, _HEAD_LINES))
    if header := headings_in_rows(head, is_header):
        block = Block(header.lines_above + 1, (), 0)
    elif search.by_shape and (by_shape := block_in_rows(head)):
        block = by_shape
        _refuse_too_wide(path, block)
        header = _workbook_headings(block, head)
    else:
        return None
    above = _text_above([",".join(cells) for cells in head[: block.start]], header)
    body = islice(enumerate(chain(head, rows), 1), block.start, None)
    return Sheet(path, header, batched(body), Layout(name="a workbook", above=above, shape=block.shape))


def _workbook_headings(block: Block, head: list[list[str]]) -> Headings:
    """The last full row above the block, with any row of units under it."""
    width = len(block.shape)
    filled = [index for index in range(block.start) if not is_blank(head[index])]
    units = units_in(head[filled[-1]]) if len(filled) > 1 else []
    if units:
        filled.pop()
    if not filled:
        return _no_headings(block)
    cells = without_empty_end(head[filled[-1]])
    if len(cells) < width or any(looks_like_a_number(cell) for cell in cells if cell):
        return _no_headings(block)
    return Headings(filled[-1], cells, units[: len(cells)])
