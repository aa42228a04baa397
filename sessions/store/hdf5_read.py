"""Reading a session's HDF5 file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sessions.errors import TcalError
from sessions.model.readings import Reading
from sessions.model.session import Event, Header, Message, Session
from sessions.store import columns
from sessions.store.columns import Column, Row
from sessions.store.hdf5_write import EVENT, FORMAT, FORMAT_VERSION, MESSAGE


class DamagedSession(TcalError):
    """The file is not readable, though a journal beside it may be."""


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise TcalError(
            f"{path} is in session format {version}, newer than this program's {FORMAT_VERSION}. "
            "Upgrade tcal-bench; the file was not changed."
        )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as raw:
            if not h5py.is_hdf5(path):
                raise DamagedSession(
                    f"{path} is not a session: it is not an HDF5 file. `tcal import` reads tables and traces."
                )
            with h5py.File(raw, "r") as file:
                if str(file.attrs.get("format")) != FORMAT:
                    raise TcalError(f"{path} is an HDF5 file of another program, not a tcal-bench session.")
                check_version(path, int(file.attrs["format_version"]))
                yield file
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise DamagedSession(f"Cannot open the session {path}: {error.strerror}.") from error
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as error:
        raise DamagedSession(
            f"{path} is damaged or truncated ({error}). It was not changed: copy it again from its source, "
            "with any .journal files beside it."
        ) from error


def _rows(group: Any, layout: dict[str, Column]) -> list[Row]:
    values = [
        (group[name].asstr()[:] if column.kind is str else group[name][:].astype(column.kind)).tolist()
        for name, column in layout.items()
    ]
    return [dict(zip(layout, row, strict=True)) for row in zip(*values, strict=True)]


def _readings(file: Any) -> list[Reading]:
    if_hz, power_dbm, series = file["if_hz"][:], file["power_dbm"][:], file["series"]
    streams = [series["detector_v"][:], series["reference_v"][:]]
    # Only a session in which the diode moved during a series has these two.
    streams += [series[name][:] if name in series else np.empty(0) for name in ("time_s", "diode_db")]
    readings, first_sample = [], 0
    for index, row in enumerate(_rows(file, columns.READING)):
        points, samples = slice(row["points"]), slice(first_sample, first_sample + row["samples"])
        own_series = columns.series_from(row, *(stream[samples] for stream in streams))
        readings.append(columns.reading_from(row, if_hz[index, points], power_dbm[index, points], own_series))
        first_sample = samples.stop
    return readings


def read_hdf5(path: Path) -> Session:
    with _opened(path) as file:
        attrs = file.attrs
        header = Header(
            kind=attrs["kind"],
            procedure=attrs["procedure"],
            created_s=float(attrs["created_s"]),
            simulated=bool(attrs["simulated"]),
            seed=int(attrs["seed"]),
            bench_text=attrs["bench_text"],
            bench_files=json.loads(attrs["bench_files"]),
            program=attrs["program"],
            session_id=attrs["session_id"],
        )
        readings = _readings(file)
        schedule = file["schedule"]
        layout = columns.STEP | columns.PHASES if "phases" in schedule else columns.STEP
        steps = [columns.step_from(row) for row in _rows(schedule, layout)]
        events = [Event(r["time_s"], r["name"], json.loads(r["data"])) for r in _rows(file["events"], EVENT)]
        return Session(header, steps, readings, events)


def read_messages(path: Path) -> list[Message]:
    with _opened(path) as file:
        return [Message(**row) for row in _rows(file["bus"], MESSAGE)]
