"""Writing a session's HDF5 file."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py

from sessions.model.readings import Reading
from sessions.model.session import Event, Header, Message, utc
from sessions.model.steps import Step
from sessions.store import columns, format1, format2
from sessions.store.columns import Row
from sessions.store.files import whole_file
from sessions.store.hdf5_tables import write_table
from sessions.store.versions import EVENT, FORMAT, MESSAGE
from sessions.store.watts import holds_watts, name_as_watts

_CACHE_BYTES = 1 << 18  # for each dataset


class _Sink(io.FileIO):
    """Keeps a write error away from the HDF5 library, which cannot close a file cleanly after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = rest.nbytes
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


def write_session(
    path: Path,
    header: Header,
    steps: list[Step],
    readings: Iterable[Reading],
    events: Iterable[Event],
    messages: Iterable[Message] = (),
    replace: bool = False,
    recording: bool = False,
) -> None:
    """In the header's format. The file appears whole or not at all. `recording` says that its run goes on."""
    if header.format_version == 1:
        write_readings, step_columns = format1.write_readings, format1.STEP
    else:
        write_readings, step_columns = format2.write_readings, format2.STEP
    with whole_file(path, replace) as temporary, _Sink(temporary, "r+") as sink:
        try:
            with h5py.File(sink, "w", rdcc_nbytes=_CACHE_BYTES) as file:
                _write_header(file, header)
                file.attrs["recording"] = int(recording)
                write_readings(file, readings)
                if holds_watts(header):
                    name_as_watts(file)
                write_table(file.create_group("schedule"), "step", step_columns, map(columns.step_row, steps))
                write_table(file.create_group("events"), "event", EVENT, _event_rows(file, events))
                write_table(file.create_group("bus"), "message", MESSAGE, map(Message._asdict, messages))
        finally:
            if sink.error:
                raise sink.error


def _write_header(file: Any, header: Header) -> None:
    file.attrs.update(
        format=FORMAT,
        format_version=header.format_version,
        kind=header.kind,
        procedure=header.procedure,
        created_s=header.created_s,
        created_utc=utc(header.created_s),
        simulated=int(header.simulated),
        tie_levels=int(header.tie_levels),
        seed=header.seed,
        program=header.program,
        session_id=header.session_id,
        bench_text=header.bench_text,
        bench_files=json.dumps(header.bench_files),
    )
    file.create_group("instruments")


def _event_rows(file: Any, events: Iterable[Event]) -> Iterator[Row]:
    """On the way, what the events say of the instruments goes into /instruments."""
    for event in events:
        if event.name == "instruments":
            file.attrs["simulated"] = int(file.attrs["simulated"] or event.data["simulated"])
            for name, about in event.data["instruments"].items():
                file["instruments"].require_group(re.sub(r"[/.]", "_", name)).attrs.update(about)
        yield event._asdict() | {"data": json.dumps(event.data)}
