"""The journal: an append-only SQLite file that holds the whole session while it is being recorded."""

import json
import sqlite3
import struct
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sessions.model.readings import Reading, Step, Tuning
from sessions.model.session import Event, Header, Message, Session
from sessions.store import columns
from sessions.store.hdf5_read import check_version
from sessions.store.hdf5_write import FORMAT_VERSION

_REFERENCES = "zero"  # the channel of the readings that serve all the others


def journal_path(session_path: Path) -> Path:
    return session_path.with_name(session_path.name + ".journal")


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
        rows = [columns.step_row(step) for step in steps]
        values = FORMAT_VERSION, json.dumps(asdict(header)), json.dumps(rows)
        self._db.execute("INSERT INTO session VALUES (?, ?, ?)", values)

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
            arrays = [reading.trace.if_hz, reading.trace.power_dbm] if reading.trace else []
            if series := reading.series:
                arrays += [a for a in (series.volts, series.time_s, series.diode_db) if a is not None]
            blob = b"".join(np.asarray(array, "<f8").tobytes() for array in arrays)
            stored = number, _channel(reading), json.dumps(columns.reading_row(reading)), blob
        self._db.execute(
            "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?)", (json.dumps(events), _packed(messages), *stored)
        )

    def plan(self) -> tuple[Header, list[Step]]:
        version, header, steps = self._db.execute("SELECT * FROM session").fetchone()
        check_version(self.path, version)
        return Header(**json.loads(header)), [columns.step_from(row) for row in json.loads(steps)]

    def events(self) -> Iterator[Event]:
        for (batch,) in self._db.execute("SELECT events FROM records ORDER BY rowid"):
            yield from (Event(*fields) for fields in json.loads(batch))

    def messages(self) -> Iterator[Message]:
        for (batch,) in self._db.execute("SELECT messages FROM records ORDER BY rowid"):
            yield from _unpacked(batch)

    def readings(self, superseded: set[int], channels: Sequence[str] | None = None) -> Iterator[Reading]:
        """All readings; or those of some channels (see `channel_name`), with every reference."""
        query = "SELECT number, reading, arrays FROM records WHERE reading IS NOT NULL"
        names = [] if channels is None else [*channels, _REFERENCES]
        if names:
            query += f" AND channel IN ({', '.join('?' for _ in names)})"
        for number, text, blob in self._db.execute(query + " ORDER BY rowid", names):
            row = json.loads(text)
            row["superseded"] |= number in superseded
            sizes = [row["points"], row["points"], row["samples"], row["samples"]]
            if_hz, power_dbm, volts, time_s, diode_db = np.split(np.frombuffer(blob, "<f8"), np.cumsum(sizes))
            series = columns.series_from(row, volts, np.empty(0), time_s, diode_db)
            yield columns.reading_from(row, if_hz, power_dbm, series)

    def session(self) -> Session:
        """One consistent snapshot, even while a run is appending."""
        self._db.execute("BEGIN")
        try:
            events = list(self.events())
            return Session(*self.plan(), list(self.readings(superseded_in(events))), events)
        finally:
            self._db.execute("ROLLBACK")

    def close(self) -> None:
        self._db.close()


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
    return f"{repeat} {tuning.pol} {tuning.band}"


def _channel(reading: Reading) -> str:
    if reading.role in ("zero", "floor", "wide"):
        return _REFERENCES
    return channel_name(reading.repeat, reading.state.tuning)
