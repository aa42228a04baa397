"""A table that has been read."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sessions.importers.options import OptionUse
from sessions.importers.refusals import Refusal
from sessions.importers.tables.rows import Layout
from sessions.physics.base import Bools, Floats, Ints
from sessions.text.headers import FREQUENCIES, Heading

BETWEEN_NOTES = "\x1f"
ROW_OF_SUMS = "it is a row of sums or means, and no reading. Remove it, or put a # before it."
_SUM_LABEL = re.compile(r"(?i)\W*(grand |sub)?(totals?|totale|sum|summe|somme|suma|mean|average|avg)\W*")
_LONGEST_NOTE = 200  # characters of one cell


def names_a_sum(cells: Iterable[str]) -> bool:
    return any(_SUM_LABEL.fullmatch(cell[:20]) for cell in cells)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Columns by meaning. A text column holds indices into its `labels`; `note` gathers the unknown columns."""

    path: Path
    layout: Layout
    lines: Ints  # each row's line in the file
    headings: dict[str, Heading]
    names: dict[str, str]  # by which an option can name each column
    columns: dict[str, NDArray[Any]]
    labels: dict[str, list[str]]
    noted: list[Heading]  # the columns that make up a note
    understood: list[str]  # how the file was read, for the user
    use: OptionUse = field(default_factory=OptionUse)

    @property
    def frequency_meaning(self) -> str:
        """Empty if it has no such column."""
        return next((meaning for meaning in FREQUENCIES if meaning in self.columns), "")

    def error(self, row: int | Bools, text: str, **guess: Any) -> Refusal:
        """At that row, or at the first that is true."""
        index = row if isinstance(row, int) else int(np.argmax(row))
        if self.is_labelled_a_sum(index):
            text, guess = ROW_OF_SUMS, {}
        return Refusal(f"{self.path}, line {self.lines[index]}: {text}", **guess)

    def is_labelled_a_sum(self, row: int) -> bool:
        """A word that the first row has too, such as a trace's "Average", is no such label."""
        own = {cell for meaning in self.labels for cell in self.text(meaning, row).split(BETWEEN_NOTES)}
        first = {cell for meaning in self.labels for cell in self.text(meaning, 0).split(BETWEEN_NOTES)}
        return names_a_sum(own - first)

    def text(self, meaning: str, row: int) -> str:
        """Empty if there is no such column."""
        if meaning not in self.labels:
            return ""
        return self.labels[meaning][int(self.columns[meaning][row])]

    def noted_cells(self, row: int) -> list[tuple[Heading, str]]:
        cells = self.text("note", row).split(BETWEEN_NOTES)
        return [(heading, cell.strip()) for heading, cell in zip(self.noted, cells, strict=False)]

    def first_of_each_note(self, rows: Ints) -> list[int]:
        """Of these rows, in their order."""
        if not self.noted:
            return []
        _, firsts = np.unique(self.columns["note"][rows], return_index=True)
        return [int(row) for row in rows[np.sort(firsts)]]

    def note(self, row: int) -> str:
        parts = [f"{heading.text}={cell[:_LONGEST_NOTE]}" for heading, cell in self.noted_cells(row) if cell]
        return unicodedata.normalize("NFKC", "; ".join(parts))

    def filled(self, meaning: str, rows: Ints | None = None) -> Floats:
        """A whole column of numbers, in which no cell may be empty; or none of these rows' cells."""
        values = self.columns[meaning]
        empty = np.flatnonzero(np.isnan(values)) if rows is None else rows[np.isnan(values[rows])]
        if empty.size:
            name, advice = self.headings[meaning].text, f"--where '{self.names[meaning]}!='"
            reason = f"{name!r} is empty. Fill it in, or leave such rows out with {advice}."
            raise self.error(int(empty.min()), reason)
        return values

    def set_column(self, heading: Heading, value: float) -> None:
        """One value for all the rows, which a list gives."""
        self.headings[heading.meaning] = heading
        self.names[heading.meaning] = heading.text
        self.columns[heading.meaning] = np.full(self.lines.size, value)
