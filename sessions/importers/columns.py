"""A table's columns as arrays, read a batch at a time."""

import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sessions.errors import TcalError
from sessions.importers.cells import Row
from sessions.importers.headers import Heading
from sessions.importers.numbers import BadNumber, decimal_mark, numbers
from sessions.importers.options import ImportOptions
from sessions.importers.sheet import Sheet
from sessions.model.text import decode, encoding_of, read_bytes
from sessions.physics.base import Bools, Floats, Ints

LIMIT_MB = 400
MOST_ROWS = 12_000_000
_FIRST_BATCH_ROWS = 20_000  # they settle the decimal mark
_BATCH_ROWS = 300  # few, since the garbage collector searches through whatever rows are held
_LONGEST_NOTE = 200  # characters of one cell
_TEXT_COLUMNS = ("load", "pol", "band", "mode", "diode", "file", "flags", "simulated", "note")
# A file's first bytes tell its kind.
_XLS_HDF5_OR_PDF = (b"\xd0\xcf\x11\xe0", b"\x89HDF", b"%PDF")
_XLSX = b"PK\x03\x04"


def content_of(path: Path, encoding: str | None, understood: list[str]) -> str | bytes:
    """Text, or the bytes of a workbook. A code page cannot be told from the file, so that guess is reported."""
    data = read_bytes(path, LIMIT_MB)
    if data.startswith(_XLS_HDF5_OR_PDF):
        raise TcalError(f"{path} is an .xls, HDF5 or PDF file. Tables are read from text and from .xlsx.")
    if data.startswith(_XLSX):
        return data
    if not encoding:
        encoding = encoding_of(data)
        if encoding == "cp1252":
            understood.append(
                f"{path} is not Unicode, and is read as Windows-1252; --encoding names another code page."
            )
    return decode(data, encoding)


@dataclass(frozen=True, kw_only=True)
class Table:
    """Columns by meaning. A text column holds indices into its `labels`; `note` gathers the unknown columns."""

    path: Path
    lines: Ints  # each row's line in the file
    headings: dict[str, Heading]
    columns: dict[str, NDArray[Any]]
    labels: dict[str, list[str]]
    understood: list[str]  # how the file was read, for the user

    def error(self, row: int | Bools, text: str) -> TcalError:
        """At that row, or at the first that is true."""
        index = row if isinstance(row, int) else int(np.argmax(row))
        return TcalError(f"{self.path}, line {self.lines[index]}: {text}")

    def text(self, meaning: str, row: int) -> str:
        """Empty if there is no such column."""
        if meaning not in self.labels:
            return ""
        return self.labels[meaning][int(self.columns[meaning][row])]

    def filled(self, meaning: str) -> Floats:
        """A column of numbers in which no cell may be empty."""
        empty = np.isnan(self.columns[meaning])
        if empty.any():
            name = self.headings[meaning].text
            raise self.error(empty, f"{name!r} is empty. Fill it in, or put a # before the row.")
        return self.columns[meaning]


def read_table(sheet: Sheet, wanted: set[str], options: ImportOptions) -> Table:
    """Columns whose meaning is not `wanted` become notes."""
    builder = _TableBuilder(sheet, wanted, options.decimal)
    rows_read = 0
    while batch := list(islice(sheet.rows, builder.rows_wanted)):
        rows_read += len(batch)
        if rows_read > MOST_ROWS:
            raise TcalError(f"{sheet.path} has more than {MOST_ROWS} rows, the limit. Split it.")
        for condition in options.where:
            batch = _selected(sheet, condition, batch)
        if batch:
            builder.add(batch)
    if builder.is_empty:
        which = " that --where selects" if options.where else ""
        raise TcalError(f"{sheet.path} has headings but no rows{which}.")
    return builder.table(rows_read)


def _selected(sheet: Sheet, condition: str, batch: list[Row]) -> list[Row]:
    """`condition` is `column=value`."""
    names = [one.text.casefold() for one in sheet.headings]
    name, equals, value = (part.strip().casefold() for part in condition.partition("="))
    if not equals or name not in names:
        raise TcalError(f"--where takes column=value, and {sheet.path} has the columns {', '.join(names)}.")
    index = names.index(name)
    return [(line, cells) for line, cells in batch if cells[index].strip().casefold() == value]


def _places_of(sheet: Sheet, wanted: set[str]) -> dict[str, int]:
    """The index of each wanted column, by its meaning."""
    places: dict[str, int] = {}
    for index, one in enumerate(sheet.headings):
        if one.meaning in places:
            twin = sheet.headings[places[one.meaning]]
            raise TcalError(
                f"{sheet.path}: the columns {twin.text!r} and {one.text!r} mean the same. Rename or remove one."
            )
        if one.meaning in wanted:
            places[one.meaning] = index
    return places


class _TableBuilder:
    """Turns each batch of rows into arrays at once, since a million rows of text would fill the memory."""

    def __init__(self, sheet: Sheet, wanted: set[str], decimal: str | None) -> None:
        self._sheet = sheet
        self._decimal = decimal
        self._places = _places_of(sheet, wanted)
        self._headings = {meaning: sheet.headings[index] for meaning, index in self._places.items()}
        self._note_places = [
            index for index in range(len(sheet.headings)) if index not in self._places.values()
        ]
        self._lines: list[Ints] = []
        self._batches: dict[str, list[NDArray[Any]]] = {}
        self._label_indices: dict[str, dict[str, int]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._lines

    @property
    def rows_wanted(self) -> int:
        return _FIRST_BATCH_ROWS if self.is_empty else _BATCH_ROWS

    def add(self, batch: list[Row]) -> None:
        lines = [line for line, _ in batch]
        columns = self._cells_by_meaning([cells for _, cells in batch])
        if self.is_empty and not self._decimal:
            numeric = [cells for meaning, cells in columns.items() if meaning not in _TEXT_COLUMNS]
            self._decimal = decimal_mark([cell for cells in numeric for cell in cells])
        self._lines.append(np.array(lines, np.int32))
        for meaning, cells in columns.items():
            is_text = meaning in _TEXT_COLUMNS
            values = self._as_labels(meaning, cells) if is_text else self._as_numbers(meaning, cells, lines)
            self._batches.setdefault(meaning, []).append(values)

    def _cells_by_meaning(self, rows: list[list[str]]) -> dict[str, list[str]]:
        columns = {meaning: [row[index] for row in rows] for meaning, index in self._places.items()}
        if self._note_places:
            columns["note"] = [self._note(row) for row in rows]
        if "time" in columns and ":" in columns["time"][0]:
            columns["time"] = [_as_unix_time(cell) for cell in columns["time"]]
        return columns

    def _note(self, row: list[str]) -> str:
        parts = []
        for index in self._note_places:
            if cell := row[index].strip():
                parts.append(f"{self._sheet.headings[index].text}={cell[:_LONGEST_NOTE]}")
        return "; ".join(parts)

    def _as_labels(self, meaning: str, cells: Sequence[str]) -> Ints:
        indices = self._label_indices.setdefault(meaning, {})
        for cell in dict.fromkeys(cells):
            indices.setdefault(cell, len(indices))
        return np.array([indices[cell] for cell in cells], np.int32)

    def _as_numbers(self, meaning: str, cells: Sequence[str], lines: list[int]) -> Floats:
        heading = self._headings[meaning]
        try:
            return numbers(cells, self._decimal, heading.unit)
        except BadNumber as bad:
            where = f"{self._sheet.path}, line {lines[bad.index]}, column {heading.text!r}"
            raise TcalError(f"{where}: {bad}. A row that is no data needs a # before it.") from None

    def table(self, rows_read: int) -> Table:
        """Only once: each column's batches are let go as it is joined."""
        lines = np.concatenate(self._lines).astype(np.int64)
        columns = {meaning: np.concatenate(self._batches.pop(meaning)) for meaning in list(self._batches)}
        labels = {
            meaning: [unicodedata.normalize("NFKC", cell).strip() for cell in indices]
            for meaning, indices in self._label_indices.items()
        }
        return Table(
            path=self._sheet.path,
            lines=lines,
            headings=self._headings,
            columns=columns,
            labels=labels,
            understood=[self._about_rows(lines.size, rows_read), *self._about_columns()],
        )

    def _about_rows(self, rows_kept: int, rows_read: int) -> str:
        sheet = self._sheet
        facts = [f"{rows_kept} rows", sheet.layout]
        if self._decimal == ",":
            facts.append("decimal commas")
        if sheet.titles:
            facts.append(f"{sheet.titles} lines above the headings")
        if sheet.comments:
            facts.append(f"{sheet.comments} comments")
        if rows_kept < rows_read:
            facts.append(f"{rows_read - rows_kept} rows left out by --where")
        return f"{sheet.path}: {', '.join(facts)}."

    def _about_columns(self) -> list[str]:
        meanings = []
        for meaning, heading in self._headings.items():
            unit = f" ({heading.unit})" if heading.unit else ""
            meanings.append(f"{heading.text!r} is {meaning}{unit}")
        lines = [f"  {', '.join(meanings)}"]
        noted = [self._sheet.headings[index].text for index in self._note_places]
        if any(noted):
            lines.append(f"  Kept as notes: {', '.join(filter(None, noted))}")
        return lines


def _as_unix_time(cell: str) -> str:
    """For an ISO date or a time of day, in UTC unless it says otherwise. Any other cell stays as it is."""
    if ":" not in cell:
        return cell
    iso = cell.strip() if "-" in cell else f"1970-01-01 {cell.strip():0>8}"
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(iso)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return f"{seconds:.16e}"  # in this form no decimal point can be taken for a thousands mark
    return cell
