"""Reading a session's HDF5 file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py

from sessions.errors import TcalError
from sessions.model.bench.file import shipped_names
from sessions.model.session import Event, Header, Message, Session
from sessions.physics.base import Floats
from sessions.store import columns, format1, format2
from sessions.store.hdf5_tables import read_table
from sessions.store.versions import EVENT, FORMAT, MESSAGE, check_version

_BLOCK_VALUES = 1 << 19  # spectra are fetched about 2 MB at a time,
_KEPT_BLOCKS = 16  # and this many blocks are kept


class DamagedSession(TcalError):
    """The file is not readable, though a journal beside it may be."""


def _what_it_is(path: Path) -> str:
    if path.suffix.lower() == ".toml":
        return "it is a bench file. `tcal run` makes a session from it."
    if path.suffix.startswith(".journal"):
        return f"it is a part of one. Give {path.with_suffix('')}, and keep this file beside it."
    return "it is not an HDF5 file. `tcal import` reads tables and traces."


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as raw:
            if not h5py.is_hdf5(path):
                raise DamagedSession(f"{path} is not a session: {_what_it_is(path)}")
            with h5py.File(raw, "r") as file:
                if str(file.attrs.get("format")) != FORMAT:
                    raise TcalError(f"{path} is an HDF5 file of another program, not a tcal-bench session.")
                check_version(path, int(file.attrs["format_version"]))
                yield file
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        hint = " That is a bench: `tcal run` makes a session from it." if str(path) in shipped_names() else ""
        raise DamagedSession(f"Cannot open the session {path}: {error.strerror}.{hint}") from error
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as error:
        raise DamagedSession(
            f"{path} is damaged or truncated ({error}). It was not changed: copy it again from its source, "
            "with any .journal files beside it."
        ) from error


class _Spectra:
    """Fetches a format-2 session's spectra.

    The file is opened anew each time, so that nothing holds it open while a run replaces it with a longer one.
    """

    def __init__(self, path: Path, session_id: str) -> None:
        self._path = path.absolute()
        self._session_id = session_id
        self._block = lru_cache(_KEPT_BLOCKS)(self._read_block)

    def fetch(self, stream: int, row: int, points: int) -> Floats:
        rows_a_block = max(_BLOCK_VALUES // points, 1)
        number, within = divmod(row, rows_a_block)
        block = self._block(stream, number * rows_a_block, rows_a_block)
        if within >= len(block):
            raise DamagedSession(
                f"{self._path} lacks a spectrum that it lists. Copy it again from its source."
            )
        levels_dbm: Floats = block[within]
        return levels_dbm

    def _read_block(self, stream: int, first_row: int, rows: int) -> Floats:
        with _opened(self._path) as file:
            if file.attrs["session_id"] != self._session_id:
                raise TcalError(f"{self._path} is now another session than the one that was opened.")
            return format2.read_spectra(file, stream, slice(first_row, first_row + rows))


def _header(attrs: Any) -> Header:
    return Header(
        kind=attrs["kind"],
        procedure=attrs["procedure"],
        created_s=float(attrs["created_s"]),
        simulated=bool(attrs["simulated"]),
        seed=int(attrs["seed"]),
        bench_text=attrs["bench_text"],
        bench_files=json.loads(attrs["bench_files"]),
        program=attrs["program"],
        session_id=attrs["session_id"],
        format_version=int(attrs["format_version"]),
        tie_levels=bool(attrs.get("tie_levels", 0)),
    )


def read_hdf5(path: Path) -> Session:
    with _opened(path) as file:
        header, schedule = _header(file.attrs), file["schedule"]
        if header.format_version == 1:
            readings = format1.read_readings(file)
            step_columns = format1.STEP
        else:
            readings = format2.read_readings(file, _Spectra(path, header.session_id).fetch)
            step_columns = format2.STEP
        steps = [
            columns.step_from(row)
            for row in read_table(schedule, step_columns, optional=format2.LATER_COLUMNS)
        ]
        events = [
            Event(row["time_s"], row["name"], json.loads(row["data"]))
            for row in read_table(file["events"], EVENT)
        ]
        return Session(header, steps, readings, events)


def was_recording(path: Path) -> bool | None:
    """Whether the file was saved while its run went on. None if it is too old to say."""
    with _opened(path) as file:
        return bool(file.attrs["recording"]) if "recording" in file.attrs else None


def read_messages(path: Path) -> list[Message]:
    with _opened(path) as file:
        return [Message(**row) for row in read_table(file["bus"], MESSAGE)]
