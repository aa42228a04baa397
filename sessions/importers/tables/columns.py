"""A table's columns as arrays, read a batch at a time."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sessions.errors import TcalError
from sessions.importers.options import ImportOptions, OptionUse
from sessions.importers.refusals import Refusal
from sessions.importers.tables import times
from sessions.importers.tables.content import content_of
from sessions.importers.tables.decimals import DecimalMark
from sessions.importers.tables.rows import Sheet
from sessions.importers.tables.table import BETWEEN_NOTES, ROW_OF_SUMS, Table, names_a_sum
from sessions.importers.tables.where import Condition
from sessions.physics.base import Floats, Ints
from sessions.text.cells import Batch
from sessions.text.headers import AXIS, POWERS, UNUSED
from sessions.text.numbers import NO_FORMULA_VALUE, BadNumber, numbers

__all__ = ["Table", "content_of", "read_table"]
Columns = dict[str, NDArray[Any]]

_FIRST_BATCH_ROWS = 20_000  # they settle the decimal mark
_STATES = ("load", "pol", "band", "mode", "feed", "sideband", "diode", "diode_name")
_TEXT_COLUMNS = (*_STATES, "file", "flags", "simulated", "note")


def read_table(
    sheet: Sheet,
    wanted: set[str],
    options: ImportOptions,
    use: OptionUse | None = None,
    watch: Callable[[Columns], None] | None = None,
) -> Table:
    """Other columns than the `wanted` become notes, if `note` is wanted. `watch` sees each batch, and may refuse."""
    builder = _TableBuilder(sheet, wanted, options.decimal, use or OptionUse())
    conditions = [Condition(sheet, text) for text in options.where]
    for batch in _with_a_large_first(builder.selected(conditions)):
        columns = builder.add(batch)
        if watch:
            watch(columns)
    if builder.is_empty:
        which = " that --where selects" if conditions else ""
        values = "".join(condition.values_seen() for condition in conditions)
        raise TcalError(f"{sheet.path} has headings but no rows{which}.{values}")
    return builder.table()


def _with_a_large_first(batches: Iterator[Batch]) -> Iterator[Batch]:
    lines: list[int] = []
    rows: list[list[str]] = []
    try:
        while len(rows) < _FIRST_BATCH_ROWS and (batch := next(batches, None)):
            lines += batch.lines
            rows += batch.rows
    except TcalError:
        if rows:
            yield Batch(lines, rows)  # one of these may hold an earlier mistake
        raise
    if rows:
        yield Batch(lines, rows)
    del lines, rows
    yield from batches


def _places_of(sheet: Sheet, wanted: set[str]) -> dict[str, int]:
    """The index of each wanted column, by its meaning."""
    places: dict[str, int] = {}
    for index, one in enumerate(sheet.headings):
        if one.meaning in places:
            twin = places[one.meaning]
            raise Refusal(
                f"{sheet.path}: the columns {sheet.headings[twin].text!r} and {one.text!r} mean the same. "
                f"Choose one with --column {one.meaning}=HEADING.",
                column=(f"{one.meaning}={sheet.name_of(twin)}",),
            )
        if one.meaning in wanted and one.meaning != "note":
            places[one.meaning] = index
    return places


class _TableBuilder:
    """Turns each batch of rows into arrays at once, since a million rows of text would fill the memory."""

    def __init__(self, sheet: Sheet, wanted: set[str], decimal: str | None, use: OptionUse) -> None:
        self._sheet = sheet
        self._use = use
        self._decimal = DecimalMark(sheet, decimal, use)
        self._places = _places_of(sheet, wanted)
        self._headings = {meaning: sheet.headings[index] for meaning, index in self._places.items()}
        others = [index for index in range(len(sheet.headings)) if index not in self._places.values()]
        noted = [index for index in others if sheet.headings[index].meaning != UNUSED]
        self._note_places = noted if "note" in wanted and any(sheet.names) else []
        self._clock = ""  # the first time, if it is a date or a time of day
        self._rows_read = 0
        self._lines: list[Ints] = []
        self._batches: dict[str, list[NDArray[Any]]] = {}
        self._label_indices: dict[str, dict[str, int]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._lines

    def selected(self, conditions: list[Condition]) -> Iterator[Batch]:
        for batch in self._sheet.batches:
            self._rows_read += len(batch.rows)
            for condition in conditions:
                batch = condition.select(batch)
            if batch.rows:
                yield batch

    def add(self, batch: Batch) -> Columns:
        by_meaning = self._cells_by_meaning(batch)
        if self.is_empty and "time" in by_meaning and times.is_clock(by_meaning["time"][0]):
            self._clock = by_meaning["time"][0]
        numeric = filter(self._is_numeric, by_meaning)
        self._decimal.learn_from({self._headings[meaning]: by_meaning[meaning] for meaning in numeric})

        columns: Columns = {}
        mistakes: dict[str, BadNumber] = {}
        for meaning, cells in by_meaning.items():
            try:
                columns[meaning] = self._values(meaning, cells)
            except BadNumber as bad:
                mistakes[meaning] = bad
        if mistakes:
            first = min(mistakes, key=lambda meaning: mistakes[meaning].index)
            raise self._refusal(batch, first, mistakes[first])
        self._lines.append(np.array(batch.lines, np.int32))
        for meaning, values in columns.items():
            self._batches.setdefault(meaning, []).append(values)
        return columns

    def _cells_by_meaning(self, batch: Batch) -> dict[str, Sequence[str]]:
        by_place = list(zip(*batch.rows, strict=True))
        by_meaning: dict[str, Sequence[str]] = {name: by_place[index] for name, index in self._places.items()}
        if self._note_places:
            noted = zip(*(by_place[index] for index in self._note_places), strict=True)
            by_meaning["note"] = list(map(BETWEEN_NOTES.join, noted))
        return by_meaning

    def _is_numeric(self, meaning: str) -> bool:
        return meaning not in _TEXT_COLUMNS and not (meaning == "time" and self._clock)

    def _values(self, meaning: str, cells: Sequence[str]) -> Floats | Ints:
        """Most columns of a large table hold one value for many rows, which need be read only once."""
        if cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
            return self._each_value(meaning, cells[:1]).repeat(len(cells))
        return self._each_value(meaning, cells)

    def _each_value(self, meaning: str, cells: Sequence[str]) -> Floats | Ints:
        if self._is_numeric(meaning):
            return numbers(
                cells, self._decimal.mark, self._headings[meaning].unit, may_lack=meaning in POWERS
            )
        if meaning == "time":
            return times.clock_seconds(cells)
        indices = self._label_indices.setdefault(meaning, {})
        with suppress(KeyError):  # most batches bring no new label
            return np.fromiter(map(indices.__getitem__, cells), np.int32, len(cells))
        for cell in dict.fromkeys(cells):
            indices.setdefault(cell, len(indices))
        if meaning != "note" and NO_FORMULA_VALUE in indices:
            raise BadNumber(cells.index(NO_FORMULA_VALUE), NO_FORMULA_VALUE)
        return np.fromiter(map(indices.__getitem__, cells), np.int32, len(cells))

    def _refusal(self, batch: Batch, meaning: str, bad: BadNumber) -> Refusal:
        where = f"{self._sheet.path}, line {batch.lines[bad.index]}"
        if names_a_sum(set(batch.rows[bad.index]) - set(self._sheet.sample.rows[0])):
            return Refusal(f"{where}: {ROW_OF_SUMS}")
        cell = batch.rows[bad.index][self._places[meaning]].strip()
        if meaning.startswith(AXIS) and not bad.is_ambiguous and cell != NO_FORMULA_VALUE:
            return Refusal(
                f"{where}: --by needs numbers, and {self._headings[meaning].text!r} holds {cell[:40]!r}. "
                "Number the settings, or import them one at a time with --where."
            )
        likely_mark = "." if self._sheet.layout.separator == "," else ","
        guess = {"decimal": likely_mark} if bad.is_ambiguous else {}
        return Refusal(f"{where}, column {self._headings[meaning].text!r}: {bad}.", **guess)

    def table(self) -> Table:
        """Only once: each column's batches are let go as it is joined."""
        sheet = self._sheet
        lines = np.concatenate(self._lines).astype(np.int64)
        columns = {meaning: np.concatenate(self._batches.pop(meaning)) for meaning in list(self._batches)}
        if self._clock:
            columns["time"] = times.past_midnight(columns["time"])
        labels = {meaning: list(indices) for meaning, indices in self._label_indices.items()}
        for meaning in labels.keys() - {"note"}:
            labels[meaning] = [unicodedata.normalize("NFKC", cell).strip() for cell in labels[meaning]]
        remarks = [*sheet.remarks, times.about_clock(self._clock), self._decimal.doubt]
        return Table(
            path=sheet.path,
            layout=sheet.layout,
            lines=lines,
            headings=self._headings,
            names={meaning: sheet.name_of(index) for meaning, index in self._places.items()},
            columns=columns,
            labels=labels,
            noted=[sheet.headings[index] for index in self._note_places],
            understood=[self._about_rows(lines.size), *self._about_columns(), *filter(None, remarks)],
            use=self._use,
        )

    def _about_rows(self, rows_kept: int) -> str:
        sheet = self._sheet
        facts = [f"{rows_kept} rows", sheet.layout.name]
        if self._decimal.mark == ",":
            facts.append("decimal commas")
        if sheet.titles:
            facts.append(f"{sheet.titles} lines above the {'headings' if any(sheet.names) else 'data'}")
        if sheet.comments:
            facts.append(f"{sheet.comments} comments")
        if sheet.footer:
            facts.append(f"text from line {sheet.footer[0]} on")
        if rows_kept < self._rows_read:
            facts.append(f"{self._rows_read - rows_kept} rows left out by --where")
        return f"{sheet.path}: {', '.join(facts)}."

    def _about_columns(self) -> list[str]:
        meanings = []
        for meaning, heading in self._headings.items():
            unit = f" ({heading.unit})" if heading.unit and not meaning.startswith(AXIS) else ""
            meanings.append(f"{heading.text!r} is {meaning}{unit}")
        lines = [f"  {', '.join(meanings)}"]
        noted = [self._sheet.headings[index].text for index in self._note_places]
        if any(noted):
            lines.append(f"  Kept as notes: {', '.join(filter(None, noted))}")
        return lines
