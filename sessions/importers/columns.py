"""A table's columns as arrays, read a batch at a time."""

import gc
import math
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sessions.errors import TcalError
from sessions.importers.headers import Heading
from sessions.importers.numbers import BadNumber, decimal_mark, numbers
from sessions.importers.options import ImportOptions
from sessions.importers.sheet import Row, Sheet
from sessions.model.text import decode, encoding_of, read_bytes
from sessions.physics.base import Bools, Floats, Ints

LIMIT_MB = 400
MOST_ROWS = 12_000_000
_BATCH = 20_000
_TEXT = ("load", "pol", "band", "mode", "diode", "file", "flags", "simulated", "note")


def content_of(path: Path, encoding: str | None, understood: list[str]) -> str | bytes:
    """Text, or the bytes of a workbook. A code page cannot be told from the file, so that guess is reported."""
    data = read_bytes(path, LIMIT_MB)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x89HDF", b"%PDF")):
        raise TcalError(f"{path} is an .xls, HDF5 or PDF file. Tables are read from text and from .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        return data
    if not encoding and (encoding := encoding_of(data)) == "cp1252":
        understood.append(
            f"{path} is not Unicode, and is read as Windows-1252; --encoding names another code page."
        )
    return decode(data, encoding)


@dataclass(frozen=True)
class Table:
    """Columns by meaning. A text column holds indices into its `labels`; `note` gathers the unknown columns."""

    path: Path
    lines: Ints
    headings: dict[str, Heading]
    columns: dict[str, NDArray[Any]]
    labels: dict[str, list[str]]
    understood: list[str]

    def error(self, row: int | Bools, text: str) -> TcalError:
        index = row if isinstance(row, int) else int(np.argmax(row))
        return TcalError(f"{self.path}, line {self.lines[index]}: {text}")

    def text(self, meaning: str, row: int) -> str:
        return self.labels[meaning][int(self.columns[meaning][row])] if meaning in self.labels else ""

    def filled(self, meaning: str) -> Floats:
        if (empty := np.isnan(self.columns[meaning])).any():
            raise self.error(
                empty, f"{self.headings[meaning].text!r} is empty. Fill it in, or put a # before the row."
            )
        return self.columns[meaning]


def _seconds(cell: str) -> str:
    with suppress(ValueError, OverflowError):
        if ":" in cell:
            moment = datetime.fromisoformat(cell.strip() if "-" in cell else f"1970-01-01 {cell.strip():0>8}")
            return f"{moment.replace(tzinfo=moment.tzinfo or UTC).timestamp():.16e}"
    return cell


def _filtered(sheet: Sheet, where: tuple[str, ...], batch: list[Row]) -> list[Row]:
    names = [one.text.casefold() for one in sheet.headings]
    for condition in where:
        name, equals, value = (part.strip().casefold() for part in condition.partition("="))
        if not equals or name not in names:
            raise TcalError(
                f"--where takes column=value, and {sheet.path} has the columns {', '.join(names)}."
            )
        batch = [row for row in batch if row[1][names.index(name)].strip().casefold() == value]
    return batch


@contextmanager
def _uncollected() -> Iterator[None]:
    """Rows hold no cycles, and searching millions of them for some would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_uncollected()
def read_table(sheet: Sheet, wanted: set[str], options: ImportOptions) -> Table:
    """Columns whose meaning is not `wanted` become notes."""
    places: dict[str, int] = {}
    for index, one in enumerate(sheet.headings):
        if one.meaning in wanted and places.setdefault(one.meaning, index) != index:
            twin = sheet.headings[places[one.meaning]].text
            raise TcalError(
                f"{sheet.path}: the columns {twin!r} and {one.text!r} mean the same. Rename or remove one."
            )
    others = [index for index in range(len(sheet.headings)) if index not in places.values()]
    parts: dict[str, list[Floats]] = {meaning: [] for meaning in [*places, "line", *["note"] * bool(others)]}
    codes: dict[str, dict[str, int]] = {meaning: {} for meaning in parts if meaning in _TEXT}
    mark: str | None = options.decimal
    total = 0
    while batch := list(islice(sheet.rows, _BATCH)):
        if (total := total + len(batch)) > MOST_ROWS:
            raise TcalError(f"{sheet.path} has more than {MOST_ROWS} rows, the limit. Split it.")
        if not (batch := _filtered(sheet, options.where, batch)):
            continue
        lines, rows = zip(*batch, strict=True)
        by_index = list(zip(*rows, strict=True))
        cells = {meaning: by_index[index] for meaning, index in places.items()}
        if others:
            named = [
                [c.strip() and f"{sheet.headings[i].text}={c.strip()[:200]}" for c in by_index[i]]
                for i in others
            ]
            cells["note"] = tuple("; ".join(filter(None, notes)) for notes in zip(*named, strict=True))
        if ":" in cells.get("time", [""])[0]:
            cells["time"] = tuple(map(_seconds, cells["time"]))
        if not parts["line"]:
            mark = mark or decimal_mark(
                [cell for meaning in places if meaning not in codes for cell in cells[meaning]]
            )
        parts["line"].append(np.array(lines, np.int32))
        for meaning, column in cells.items():
            if (known := codes.get(meaning)) is not None:
                for cell in dict.fromkeys(column):
                    known.setdefault(cell, len(known))
                parts[meaning].append(np.fromiter(map(known.__getitem__, column), np.int32))
                continue
            try:
                parts[meaning].append(numbers(column, mark, sheet.headings[places[meaning]].unit))
            except BadNumber as bad:
                where = f"{sheet.path}, line {lines[bad.args[0]]}, column {sheet.headings[places[meaning]].text!r}"
                raise TcalError(
                    f"{where}: {bad.args[1]}. A row that is no data needs a # before it."
                ) from None
    if not parts["line"]:
        raise TcalError(
            f"{sheet.path} has headings but no rows{' that --where selects' * bool(options.where)}."
        )
    columns = {meaning: np.concatenate(parts.pop(meaning)) for meaning in list(parts)}
    headings = {meaning: sheet.headings[index] for meaning, index in places.items()}
    kept = columns["line"].size
    facts = [f"{kept} rows", sheet.layout, *["decimal commas"] * (mark == ",")]
    facts += [
        f"{count} {what}"
        for count, what in (
            (sheet.titles, "lines above the headings"),
            (sheet.comments, "comments"),
            (total - kept, "rows left out by --where"),
        )
        if count
    ]
    understood = [f"{sheet.path}: {', '.join(facts)}."]
    understood += [
        "  "
        + ", ".join(
            f"{one.text!r} is {meaning}" + f" ({one.unit})" * bool(one.unit)
            for meaning, one in headings.items()
        )
    ]
    if noted := [sheet.headings[index].text for index in others if sheet.headings[index].text]:
        understood.append(f"  Kept as notes: {', '.join(noted)}")
    labels = {
        meaning: [unicodedata.normalize("NFKC", cell).strip() for cell in known]
        for meaning, known in codes.items()
    }
    return Table(sheet.path, columns.pop("line").astype(np.int64), headings, columns, labels, understood)


def optional(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
