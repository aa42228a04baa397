"""Finding a block of data by its shape alone: many rows with numbers in the same places."""

import re
from collections import Counter
from typing import NamedTuple

from sessions.text.cells import (
    SEPARATORS,
    cells_of,
    is_blank,
    is_comment,
    uncommented,
    without_empty_end,
)
from sessions.text.headers import FREQUENCIES, heading, stated_unit, unit_named
from sessions.text.numbers import looks_like_a_number

_BY_PREFERENCE = ("\t", ";", "|", " ", ",")  # the comma is last, since it may be a decimal mark
_LEAST_ROWS = 3  # fewer, with text after them, are numbers among the settings
_LONGEST_HEADINGS = 2000  # characters
_UP_TO_A_UNIT = re.compile(r"[^\s(\[][^(\[]*[(\[][^)\]]*[)\]]")  # as in: power density [dB]
_PROSE = {"a", "against", "and", "at", "for", "from", "is", "of", "the", "versus", "vs", "vs.", "with"}

Shape = tuple[bool, ...]  # whether each cell of a row is a number


class Block(NamedTuple):
    start: int  # how many lines are above it
    shape: Shape
    row_count: int  # among the lines that were searched
    separator: str = ""

    @property
    def strength(self) -> tuple[bool, int]:
        """Settings are many too, but each has only one number."""
        return sum(self.shape) >= 2 and self.row_count >= 2, self.row_count


def block_in_lines(lines: list[str], decimal: str | None = None) -> Block | None:
    """`decimal` is the decimal mark, if the user gave it."""
    text = "".join(line for line in lines if not is_comment([line]))
    blocks = []
    for separator in _BY_PREFERENCE:
        if separator != " " and (separator not in text or (separator == decimal and '"' not in text)):
            continue
        if block := block_in_rows([cells_of(line, separator) for line in lines]):
            blocks.append(block._replace(separator=separator))
    return max(blocks, key=lambda block: block.strength, default=None)


def block_in_rows(rows: list[list[str]]) -> Block | None:
    shapes = [_shape(cells) for cells in rows]
    counts = Counter(shape for shape in shapes if any(shape))
    if not counts:
        return None
    blocks = [Block(0, shape, count) for shape, count in counts.items()]
    best = max(blocks, key=lambda block: (block.strength, sum(block.shape)))
    return best._replace(start=_start_of(best.shape, shapes))


def _shape(cells: list[str]) -> Shape:
    """Empty for a comment, a blank row, or one that was split beside its commas."""
    if is_comment(cells) or is_blank(cells) or "," in cells:
        return ()
    cells = without_empty_end(cells)
    shape = tuple(map(looks_like_a_number, cells))
    # An empty cell counts as a number only beside real ones.
    has_a_number = any(is_number and cell.strip() for is_number, cell in zip(shape, cells, strict=True))
    return shape if has_a_number else (False,) * len(cells)


def _start_of(shape: Shape, shapes: list[Shape]) -> int:
    """Rows with some numbers do not end a run: a bad one must be named, and not passed over with the titles."""
    runs: list[list[int]] = [[]]
    for index, own in enumerate(shapes):
        if own == shape:
            runs[-1].append(index)
        elif own and not any(own):
            runs.append([])
    start = next((run for run in runs if len(run) >= _LEAST_ROWS), max(runs, key=len))[0]
    first_number = shape.index(True)
    while start and len(shapes[start - 1]) == len(shape) and shapes[start - 1][first_number]:
        start -= 1
    return start


class Headings(NamedTuple):
    lines_above: int
    cells: list[str]
    units: list[str]  # from a line of their own, which may have fewer


def units_in(cells: list[str]) -> list[str]:
    """The cells, if they are nothing but units."""
    are_units = all(unit_named(cell) or not cell.strip("-()[] ") for cell in cells)
    return cells if are_units and any(map(unit_named, cells)) else []


def units_in_line(line: str) -> list[str]:
    splits = (units_in(cells_of(uncommented(line), separator)) for separator in ("\t", ";", ",", "|", " "))
    return max(splits, key=len)


def headings_above(block: Block, lines: list[str]) -> Headings | None:
    """The last line above the block, or the one above a line of units, if it names each column."""
    filled = [index for index in range(block.start) if not is_blank([uncommented(lines[index])])]
    if not filled:
        return None
    units = units_in_line(lines[filled[-1]])
    if units and len(filled) > 1 and (cells := _names_in(lines[filled[-2]], block)):
        return Headings(filled[-2], cells, units)
    cells = _names_in(lines[filled[-1]], block)
    return Headings(filled[-1], cells, []) if cells else None


def _names_in(line: str, block: Block) -> list[str]:
    text = uncommented(line[:_LONGEST_HEADINGS]).rstrip("\n")
    if block.separator != " " and len(block.shape) > 1:
        cells = without_empty_end(cells_of(text, block.separator))
        is_setting = is_comment([line]) and not any(map(_names_a_quantity, cells))
        if len(cells) >= len(block.shape) and not any(map(_is_a_value, cells)) and not is_setting:
            return cells
    # Split any other way, it may be a title that happens to have as many words.
    for cells in (*(cells_of(text, separator) for separator in SEPARATORS), _UP_TO_A_UNIT.findall(text)):
        fits = len(cells) == len(block.shape) and not any(map(_is_a_value, cells))
        if fits and any(map(_names_a_quantity, cells)) and not is_prose(cells):
            return cells
    return []


def _is_a_value(cell: str) -> bool:
    return "=" in cell or (bool(cell.strip()) and looks_like_a_number(cell))


def _names_a_quantity(cell: str) -> bool:
    if re.search(r"\d\s*[kMG]?Hz", cell):
        return False  # a setting
    meaning = heading(cell).meaning
    is_an_axis = meaning in (*FREQUENCIES, "time") and cell.strip().lower() not in ("sky", "if", "rf", "t")
    return is_an_axis or bool(stated_unit(cell))


def is_prose(cells: list[str]) -> bool:
    return any(cell in _PROSE for cell in cells[1:-1])
