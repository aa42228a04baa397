"""Writing session format 1, a batch at a time so that memory does not grow with the session."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from sessions.model.readings import Reading, Series, Step
from sessions.model.session import Event, Header, Message, utc
from sessions.store import columns
from sessions.store.columns import Column, Row
from sessions.store.files import whole_file

FORMAT = "tcal-bench session"
FORMAT_VERSION = 1
_TIME = Column(float, "s", "Unix time")
EVENT = {"time_s": _TIME, "name": Column(str, "", "kind of event"), "data": Column(str, "", "JSON object")}
MESSAGE = {
    "time_s": _TIME,
    "instrument": Column(str, "", "its name in the bench file"),
    "direction": Column(str, "", "> sent, < received, ! failed"),
    "text": Column(str, "", "the message; binary data by its length"),
}
_SERIES = {
    "detector_v": Column(float, "V", "detector, reading after reading"),
    "reference_v": Column(float, "V", "reference stream, or NaN"),
    "time_s": Column(float, "s", "Unix time of a sample taken while the diode moved, or NaN"),
    "diode_db": Column(float, "dB", "diode attenuator at that sample; NaN with the diode off"),
}
_SERIES_CHUNK = (4096,)
_DTYPES: dict[type, Any] = {float: "f8", int: "i8", bool: "i1", str: h5py.string_dtype()}
Item = TypeVar("Item")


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
) -> None:
    with whole_file(path, replace) as temporary, _Sink(temporary, "r+") as sink:
        try:
            with h5py.File(sink, "w", rdcc_nbytes=1 << 18) as file:
                _write_header(file, header)
                _write_readings(file, readings)
                schedule = file.create_group("schedule")
                _write_table(schedule, "step", columns.STEP | columns.PHASES, map(columns.step_row, steps))
                _write_table(file.create_group("events"), "event", EVENT, _event_rows(file, events))
                _write_table(file.create_group("bus"), "message", MESSAGE, (m._asdict() for m in messages))
        finally:
            if sink.error:
                raise sink.error


def _write_header(file: Any, header: Header) -> None:
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        kind=header.kind,
        procedure=header.procedure,
        created_s=header.created_s,
        created_utc=utc(header.created_s),
        simulated=int(header.simulated),
        seed=header.seed,
        program=header.program,
        session_id=header.session_id,
        bench_text=header.bench_text,
        bench_files=json.dumps(header.bench_files),
    )
    file.create_group("instruments")


def _event_rows(file: Any, events: Iterable[Event]) -> Iterator[Row]:
    for event in events:
        if event.name == "instruments":
            file.attrs["simulated"] = int(file.attrs["simulated"] or event.data["simulated"])
            for name, about in event.data["instruments"].items():
                file["instruments"].require_group(re.sub(r"[/.]", "_", name)).attrs.update(about)
        yield event._asdict() | {"data": json.dumps(event.data)}


def _batches(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def _create(group: Any, name: str, column: Column, chunks: tuple[int, ...] = (256,)) -> Any:
    options: dict[str, Any] = {"fillvalue": np.nan} if column.kind is float else {}
    if column.kind is not str:
        options |= {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
    shape, limit = (0,) * len(chunks), (None,) * len(chunks)
    dataset = group.create_dataset(
        name, shape, _DTYPES[column.kind], maxshape=limit, chunks=chunks, **options
    )
    dataset.attrs["long_name"] = column.description
    if column.units:
        dataset.attrs["units"] = column.units
    return dataset


def _append(dataset: Any, values: Any) -> None:
    start = dataset.shape[0]
    dataset.resize(start + len(values), axis=0)
    dataset[start:] = values


def _name_axis(group: Any, name: str, datasets: list[Any], axis: int = 0) -> None:
    size = datasets[0].shape[axis]
    scale = group.create_dataset(
        name, data=np.arange(size, dtype="i4"), maxshape=(None,), compression="gzip", shuffle=True
    )
    scale.make_scale(name)
    for dataset in datasets:
        dataset.dims[axis].attach_scale(scale)


def _write_table(
    group: Any, axis: str, layout: dict[str, Column], rows: Iterable[Row], also: tuple[Any, ...] = ()
) -> None:
    datasets = {name: _create(group, name, column) for name, column in layout.items()}
    for batch in _batches(rows, 512):
        for name, dataset in datasets.items():
            _append(dataset, np.array([row[name] for row in batch], dtype=dataset.dtype))
    _name_axis(group, axis, [*datasets.values(), *also])


def _append_series(group: Any, series: Series) -> None:
    """Every dataset grows by the series' length, with NaN for a stream that it does not have."""
    streams = {
        "detector_v": series.volts,
        "reference_v": series.reference_volts,
        "time_s": series.time_s,
        "diode_db": series.diode_db,
    }
    start = group["detector_v"].shape[0]
    for name, values in streams.items():
        if values is not None and name not in group:
            _create(group, name, _SERIES[name], _SERIES_CHUNK)
        if name in group:
            group[name].resize((start + series.volts.size,))
        if values is not None:
            group[name][start:] = values


def _write_readings(file: Any, readings: Iterable[Reading]) -> None:
    if_hz = _create(file, "if_hz", Column(float, "Hz", "frequency at the analyzer"), (16, 601))
    power = _create(file, "power_dbm", Column(float, "dBm", "raw trace"), (16, 601))
    series = file.create_group("series")
    for name in ("detector_v", "reference_v"):
        _create(series, name, _SERIES[name], _SERIES_CHUNK)

    def rows() -> Iterator[Row]:
        for batch in _batches(readings, 16):
            width = max(reading.trace.if_hz.size if reading.trace else 0 for reading in batch)
            block = np.full((2, len(batch), width), np.nan)
            for index, reading in enumerate(batch):
                if trace := reading.trace:
                    block[:, index, : trace.if_hz.size] = trace.if_hz, trace.power_dbm
                if reading.series:
                    _append_series(series, reading.series)
                yield columns.reading_row(reading)
            for dataset, values in zip((if_hz, power), block, strict=True):
                start, widest = dataset.shape
                dataset.resize((start + len(batch), max(width, widest)))
                if width:
                    dataset[start:, :width] = values

    _write_table(file, "reading", columns.READING, rows(), (if_hz, power))
    _name_axis(file, "point", [if_hz, power], 1)
    _name_axis(series, "sample", list(series.values()))
