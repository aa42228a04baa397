"""A table that has been found: its headings, and its rows with their line numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers.refusals import grid
from sessions.physics.base import Floats
from sessions.text.blocks import Headings, Shape, units_in
from sessions.text.cells import BadLine, Batch, Row, batched, is_blank, is_comment
from sessions.text.headers import Heading, heading, stated_unit, units_of, with_units
from sessions.text.numbers import looks_like_a_number, loose_number

_ODD_START = re.compile(r"\n(?![-+]?[\w.])|\n_")  # of a row that may be a comment, a rule or blank
_ROWS_SHOWN = 3


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What is known of a table besides its columns."""

    name: str  # in words, such as "separated by commas"
    separator: str = ""
    above: str = ""  # the text above the data but for the headings, where instruments write their settings
    decimal: str | None = None  # the decimal mark, if the layout fixes it
    shape: Shape = ()  # of the rows, if the table was found by that. Text may then follow it
    lines_at_least: int = 0  # of the file
    is_trace: bool = False  # an analyzer's: one sweep, whose volts are not a detector's
    point_count: int | None = None  # that the file promises
    holds_sweeps: bool = False  # a program's: one sweep after another


class Sheet:
    """Its rows can be read once, as `batches` or as `rows`. Each has as many cells as there are headings.

    `headings` is the mapping from its columns to their meanings.
    """

    def __init__(self, path: Path, header: Headings, batches: Iterator[Batch], layout: Layout) -> None:
        self.path = path
        self.layout = layout
        self.names = header.cells  # as they are written; empty if there are no headings
        self.headings = with_units([heading(cell) for cell in header.cells], header.units)
        self.titles = header.lines_above
        self.comments = 0  # counted as the rows are read
        self.footer: list[int] = []  # the lines of text after the data
        self.remarks: list[str] = []  # for the user
        self.batches = self._data(batches)
        self.sample = self._first_rows()

    @property
    def rows(self) -> Iterator[Row]:
        return chain.from_iterable(zip(*batch, strict=True) for batch in self.batches)

    @rows.setter
    def rows(self, rows: Iterator[Row]) -> None:
        self.batches = batched(rows)

    def cells(self, index: int) -> list[str]:
        """Of one column, in the first rows."""
        return [cells[index].strip() for cells in self.sample.rows]

    def values(self, index: int) -> Floats:
        """Of one column, in the first rows. NaN for what is no number."""
        return np.array([loose_number(cell) for cell in self.cells(index)], float)

    @property
    def meanings(self) -> set[str]:
        return {one.meaning for one in self.headings}

    def places_meaning(self, *meanings: str) -> list[int]:
        return [index for index, one in enumerate(self.headings) if one.meaning in meanings]

    def assign(self, index: int, meaning: str) -> None:
        """The column keeps the unit that its heading states, if that suits the meaning."""
        own = self.headings[index]
        suited = [unit for unit in (own.unit, stated_unit(own.text)) if unit in units_of(meaning)]
        self.headings[index] = Heading(own.text or f"column {index + 1}", meaning, next(iter(suited), ""))

    def keep_as_a_note(self, index: int) -> None:
        """That column loses its meaning."""
        self.headings[index] = Heading(self.headings[index].text, "note", "")

    def warn(self, text: str) -> None:
        self.remarks.append(f"  Warning: {self.path}: {text}")

    def name_of(self, index: int) -> str:
        """As an option can name that column."""
        name = self.names[index].strip()
        is_plain = name.isprintable() and not name.isdigit() and "=" not in name
        return name if name and is_plain and self.places_of(name) == [index] else str(index + 1)

    def places_of(self, name: str) -> list[int]:
        """The columns that have this heading, or else this number, counting from 1."""
        wanted = name.strip().casefold()
        places = [
            index
            for index, (written, one) in enumerate(zip(self.names, self.headings, strict=True))
            if wanted and wanted in (written.strip().casefold(), one.text.casefold())
        ]
        if not places and re.fullmatch("[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(self.names):
            return [int(wanted) - 1]
        return places

    def preview(self) -> str:
        rows = {"heading": self.names} if any(self.names) else {}
        for line, cells in zip(self.sample.lines[:_ROWS_SHOWN], self.sample.rows, strict=False):
            rows[f"line {line}"] = cells
        if any(one.meaning for one in self.headings):
            rows["taken as"] = [one.meaning + (f" ({one.unit})" if one.unit else "") for one in self.headings]
        return f"{self.path} begins like this ({self.layout.name}):\n{grid(rows)}"

    def _first_rows(self) -> Batch:
        """Takes any row of units away."""
        first = next(self.batches, Batch([], []))
        if first.rows:
            pairs = zip(first.rows[0], self.names, strict=True)
            # A heading that is merged over both rows comes again.
            if units := units_in(["" if cell == name else cell for cell, name in pairs]):
                self.headings = with_units(self.headings, units)
                first = Batch(first.lines[1:], first.rows[1:])
        if first.rows:
            self.batches = chain([first], self.batches)
        return first

    def _data(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Without comments, blank lines, rules, and the headings where they come again."""
        try:
            for batch in batches:
                if self._is_all_data(batch):
                    yield batch
                    continue
                kept: list[Row] = []
                try:
                    kept.extend(self._data_rows(batch))
                except BadLine:
                    yield from batched(kept)  # one of these may hold an earlier mistake
                    raise
                yield from batched(kept)
        except BadLine as error:
            raise TcalError(f"{self.path}, {error}.") from None

    def _is_all_data(self, batch: Batch) -> bool:
        """A quick look, which passes most of a large table."""
        if self.footer or set(map(len, batch.rows)) != {len(self.names)} or self._is_text(batch.rows[-1]):
            return False
        firsts = list(map(itemgetter(0), batch.rows))
        return self.names[0] not in firsts and not _ODD_START.search("\n".join(["", *firsts]))

    def _data_rows(self, batch: Batch) -> Iterator[Row]:
        for line, cells in zip(*batch, strict=True):
            if is_comment(cells):
                self.comments += 1
            elif cells == self.names or is_blank(cells):
                continue
            elif self._is_text(cells):
                self.footer.append(line)
            elif self.footer:
                raise BadLine(
                    self.footer[0], "it is text amid the data. A row that is no data needs a # before it"
                )
            else:
                yield line, cells if len(cells) == len(self.names) else self._to_width(line, cells)

    def _is_text(self, cells: list[str]) -> bool:
        """In a table that was found by its shape: words where its first number should be."""
        if not self.layout.shape:
            return False
        place = self.layout.shape.index(True)
        cell = cells[min(place, len(cells) - 1)].strip()
        return (cell[:1].isalpha() or cell.startswith(("[", "<", "*"))) and not looks_like_a_number(cell)

    def _to_width(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.names)
        extra = cells[width:]
        has_too_many = any(cell.strip() for cell in extra) and not is_comment(extra)
        # Between spaces nothing shows which cell is the empty one.
        unfilled = self.headings[len(cells) :]
        is_needed = bool(self.layout.shape and unfilled) or any(one.meaning for one in unfilled)
        if has_too_many or (self.layout.separator.startswith(" ") and is_needed):
            others = f"under {width} headings" if any(self.names) else f"where other rows have {width}"
            raise BadLine(
                line,
                f"it has {len(cells)} cells {others}. Decimal commas need another separator, and a remark "
                "needs a # before it. If the headings are wrong, name the columns by number with --column",
            )
        return cells[:width] + ["" for _ in unfilled]
