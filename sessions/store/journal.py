"""The journal: an append-only SQLite file that holds the whole session while it is being recorded."""

import json
import sqlite3
import struct
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import Event, Header, Message, Session
from sessions.model.states import Tuning
from sessions.model.steps import Role, Step
from sessions.physics.base import Floats
from sessions.store import columns, format1, format2
from sessions.store.versions import check_version

_REFERENCES = "zero"  # the channel of the readings that serve all the others


def journal_path(session_path: Path) -> Path:
    return session_path.with_name(session_path.name + ".journal")


class _Axes:
    """The frequency axes of a format-2 journal. One is committed before the first reading that uses it."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        blobs: list[bytes] = [blob for (blob,) in db.execute("SELECT if_hz FROM axes ORDER BY rowid")]
        self._numbers = {blob: number for number, blob in enumerate(blobs)}
        self._axes = [np.frombuffer(blob, "<f8") for blob in blobs]
        self._latest: tuple[Floats, int] | None = None  # the inputs of a spectrometer share one array

    def number_of(self, if_hz: Floats) -> int:
        if self._latest and self._latest[0] is if_hz:
            return self._latest[1]
        blob = np.asarray(if_hz, "<f8").tobytes()
        if blob not in self._numbers:
            self._db.execute("INSERT INTO axes VALUES (?)", [blob])
            self._numbers[blob] = len(self._axes)
            self._axes.append(np.frombuffer(blob, "<f8"))
        self._latest = if_hz, self._numbers[blob]
        return self._numbers[blob]

    def numbered(self, number: int) -> Floats:
        return self._axes[number]


class Journal:
    """One row a commit: a reading, if there is one, and the events and messages since the last row."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, isolation_level=None)

    def start(self, header: Header, steps: list[Step]) -> None:
        """Lay out an empty file. It stays in one open transaction until `commit`."""
        self._db.execute("PRAGMA journal_mode = MEMORY")
        self._db.execute("BEGIN")
        self._db.execute("CREATE TABLE session (version, header, steps)")
        self._db.execute("CREATE TABLE records (events, messages, number, channel, reading, arrays)")
        fields = asdict(header)
        version = fields.pop("format_version")
        if version > 1:
            self._db.execute("CREATE TABLE axes (if_hz)")
        rows = [columns.step_row(step) for step in steps]
        self._db.execute(
            "INSERT INTO session VALUES (?, ?, ?)", (version, json.dumps(fields), json.dumps(rows))
        )

    @cached_property
    def _axes(self) -> _Axes | None:
        """None in format 1, where each reading has its own."""
        (version,) = self._db.execute("SELECT version FROM session").fetchone()
        return _Axes(self._db) if version > 1 else None

    def commit(self) -> None:
        self._db.execute("COMMIT")

    def make_durable(self) -> None:
        """From here on, each `append` is on the disk when it returns, and readers never block it."""
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")
        self._db.execute("PRAGMA cache_size = 64")

    def append(
        self,
        events: Sequence[Event],
        messages: Sequence[Message],
        number: int = -1,
        reading: Reading | None = None,
    ) -> None:
        stored: tuple[object, ...] = (None,) * 4
        if reading:
            row, blob = format2.packed(reading, self._axes) if self._axes else format1.packed(reading)
            stored = number, _channel(reading), json.dumps(row), blob
        self._db.execute(
            "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?)", (json.dumps(events), _packed(messages), *stored)
        )

    def plan(self) -> tuple[Header, list[Step]]:
        version, header, steps = self._db.execute("SELECT * FROM session").fetchone()
        check_version(self.path, version)
        rows = json.loads(steps)
        return Header(**json.loads(header), format_version=version), [columns.step_from(row) for row in rows]

    def events(self) -> Iterator[Event]:
        for (batch,) in self._db.execute("SELECT events FROM records ORDER BY rowid"):
            yield from (Event(*fields) for fields in json.loads(batch))

    def messages(self) -> Iterator[Message]:
        for (batch,) in self._db.execute("SELECT messages FROM records ORDER BY rowid"):
            yield from _unpacked(batch)

    def readings(
        self, superseded: set[int], channels: Sequence[str] | None = None, *, lazily: bool = False
    ) -> Iterator[Reading]:
        """All readings; or those of some channels (see `channel_name`), with every reference.

        Read `lazily`, the spectra of format 2 stay in the journal until they are used. It must still be open then.
        """
        query = "SELECT rowid, number, reading FROM records WHERE reading IS NOT NULL"
        names = [] if channels is None else [*channels, _REFERENCES]
        if names:
            query += f" AND channel IN ({', '.join('?' for _ in names)})"
        for rowid, number, text in self._db.execute(query + " ORDER BY rowid", names):
            row = json.loads(text)
            row["superseded"] |= number in superseded
            if self._axes and lazily:
                yield format2.unpacked(row, partial(self._part_of_the_arrays, rowid), self._axes)
                continue
            (blob,) = self._db.execute("SELECT arrays FROM records WHERE rowid = ?", [rowid]).fetchone()
            if self._axes:
                yield format2.unpacked(row, partial(_part_of, blob), self._axes)
            else:
                yield format1.unpacked(row, blob)

    def _part_of_the_arrays(self, rowid: int, start: int, length: int) -> bytes:
        with self._db.blobopen("records", "arrays", rowid, readonly=True) as arrays:
            arrays.seek(start)
            return arrays.read(length)

    def session(self) -> Session:
        """One consistent snapshot, even while a run is appending."""
        self._db.execute("BEGIN")
        try:
            header, steps = self.plan()
            events = list(self.events())
            return Session(header, steps, list(self.readings(superseded_in(events))), events)
        finally:
            self._db.execute("ROLLBACK")

    def close(self) -> None:
        self._db.close()


def _part_of(blob: bytes, start: int, length: int) -> bytes:
    return blob[start : start + length]


def _packed(messages: Sequence[Message]) -> bytes:
    """Their count and times in binary, then the other columns as JSON: a reading has dozens, and text is slow."""
    times_s, *texts = zip(*messages, strict=True) if messages else [()]
    return struct.pack(f"<I{len(times_s)}d", len(times_s), *times_s) + json.dumps(texts).encode()


def _unpacked(data: bytes) -> Iterator[Message]:
    count = int.from_bytes(data[:4], "little")
    times_s = struct.unpack_from(f"<{count}d", data, 4)
    return map(Message._make, zip(times_s, *json.loads(data[4 + 8 * count :]), strict=True))


def superseded_in(events: list[Event]) -> set[int]:
    return {number for event in events if event.name == "superseded" for number in event.data["readings"]}


def channel_name(repeat: int, tuning: Tuning) -> str:
    """What a reading is filed under, so that a part of the session can be read without the rest."""
    return f"{repeat} {tuning.input} {tuning.band}"


def _channel(reading: Reading) -> str:
    if reading.role in (Role.ZERO, Role.FLOOR, Role.WIDE):
        return _REFERENCES
    return channel_name(reading.repeat, reading.state.tuning)
