"""Session format 2: readings, their records, and the streams that those belong to.

A stream's frequencies are stored once. Its spectra are float32, and are fetched only when they are used.
"""

import io
import json
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from sessions.model.readings import Reading, Record, Series, Trace, Volts
from sessions.model.states import Image, Placement
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.store import columns
from sessions.store.columns import Column, Row
from sessions.store.hdf5_tables import TableWriter, append, describe, read_table, write_table
from sessions.store.series import SeriesReader, SeriesWriter, arrays_of, series_from

STEP = columns.STEP | columns.PHASES | columns.INPUT | columns.DIODE_NAME
_READING = columns.READING | columns.INPUT | columns.DIODE_NAME
_STREAM = (
    columns.TUNING
    | columns.INPUT
    | columns.PLACEMENT
    | {
        "instrument": Column(str, "", "analyzer or detector"),
        "image_lo_hz": Column(float, "Hz", "image = 2 * image_lo_hz - sky; NaN if there is no image"),
        "image_share": Column(float, "", "the image's share of the gain of both sidebands"),
        "u_image_share": Column(float, "", "its standard uncertainty"),
    }
)
_RECORD = (
    columns.TRACE_SETTINGS
    | columns.VOLTS
    | {
        "reading": Column(int, "", "index in /readings"),
        "stream": Column(int, "", "index in /streams"),
        "row": Column(int, "", "its row in /spectra/<stream>/power_dbm; -1 if it is no spectrum"),
        "fault": Column(str, "", "why this record alone cannot be used"),
    }
)
_LEVEL_TYPE = "<f4"  # it holds a level to a few millionths of a dB
_CHUNK_BYTES = 1 << 14


def _stream_row(record: Record) -> Row:
    image = record.placement.image or Image(math.nan, math.nan, math.nan)
    row = columns.tuning_row(record.tuning) | columns.placement_row(record.placement)
    row |= {"image_lo_hz": image.lo_hz, "image_share": image.share, "u_image_share": image.u_share}
    return row | {"instrument": str(record.values.instrument)}


def _placement(stream: Row) -> Placement:
    placement = columns.placement_from(stream)
    if math.isnan(stream["image_lo_hz"]):
        return placement
    image = Image(lo_hz=stream["image_lo_hz"], share=stream["image_share"], u_share=stream["u_image_share"])
    return placement._replace(image=image)


def _record_row(record: Record) -> Row:
    trace = record.values if isinstance(record.values, Trace) else None
    volts = record.values if isinstance(record.values, Volts) else Volts()
    return (
        columns.settings_row(trace) | columns.volts_row(volts.mean_v, volts.series) | {"fault": record.fault}
    )


def _series_of(record: Record) -> Series | None:
    return record.values.series if isinstance(record.values, Volts) else None


# The HDF5 file


@dataclass(frozen=True)
class _StreamWriter:
    number: int
    row: Row
    power_dbm: Any  # its dataset, or None if it has no spectra


def write_readings(file: Any, readings: Iterable[Reading]) -> None:
    """Streams are numbered as they first appear, so a longer session keeps the numbers and rows of a shorter."""
    reading_table = TableWriter(file.create_group("readings"), _READING)
    record_table = TableWriter(file.create_group("records"), _RECORD)
    series, spectra = SeriesWriter(file), file.create_group("spectra")
    streams: dict[tuple[str, bytes], _StreamWriter] = {}
    for number, reading in enumerate(readings):
        reading_table.add(columns.reading_row(reading))
        for record in reading.records:
            stream, row = _stream_for(record, streams, spectra), -1
            if isinstance(record.values, Trace):
                row = len(stream.power_dbm)
                append(stream.power_dbm, [record.values.power_dbm.astype(_LEVEL_TYPE)])
            elif own_series := _series_of(record):
                series.add(own_series)
            record_table.add(_record_row(record) | {"reading": number, "stream": stream.number, "row": row})
    reading_table.finish("reading")
    record_table.finish("record")
    series.finish()
    write_table(file.create_group("streams"), "stream", _STREAM, (one.row for one in streams.values()))


def _stream_for(
    record: Record, streams: dict[tuple[str, bytes], _StreamWriter], spectra: Any
) -> _StreamWriter:
    """A record with another tuning, instrument or frequency axis than all before it begins a stream."""
    row = _stream_row(record)
    if_hz = record.values.if_hz if isinstance(record.values, Trace) else None
    key = json.dumps(row), b"" if if_hz is None else if_hz.tobytes()
    if key not in streams:
        number = len(streams)
        power_dbm = None if if_hz is None else _create_spectra(spectra.create_group(str(number)), if_hz)
        streams[key] = _StreamWriter(number, row, power_dbm)
    return streams[key]


def _create_spectra(group: Any, if_hz: Floats) -> Any:
    axis = group.create_dataset("if_hz", data=if_hz, dtype="f8", fletcher32=True)
    describe(axis, Column(float, "Hz", "frequency at the instrument"))
    points = if_hz.size
    rows_a_chunk = max(_CHUNK_BYTES // (4 * points), 1)
    power_dbm = group.create_dataset(
        "power_dbm",
        shape=(0, points),
        maxshape=(None, points),
        chunks=(rows_a_chunk, points),
        dtype=_LEVEL_TYPE,
        fletcher32=True,
    )
    describe(power_dbm, Column(float, "dBm", "raw spectra, one a row"))
    return power_dbm


def read_readings(file: Any, fetch: Callable[[int, int, int], Floats]) -> list[Reading]:
    """`fetch(stream, row, points)` gives one spectrum's levels, when they are wanted."""
    streams = read_table(file["streams"], _STREAM)
    tunings = [columns.tuning_from(stream) for stream in streams]
    placements = [_placement(stream) for stream in streams]
    axes_hz = {int(number): group["if_hz"][:] for number, group in file["spectra"].items()}
    reading_rows, series = read_table(file["readings"], _READING), SeriesReader(file)

    records: list[list[Record]] = [[] for _ in reading_rows]
    for row in read_table(file["records"], _RECORD):
        stream = row["stream"]
        values: Trace | Volts
        if Instrument(streams[stream]["instrument"]).resolves_frequency:
            levels_dbm = partial(fetch, stream, row["row"], axes_hz[stream].size)
            values = Trace(axes_hz[stream], levels_dbm, **columns.settings_from(row))
        else:
            values = Volts(row["detector_v"], series.take(row))
        record = Record(
            tuning=tunings[stream], placement=placements[stream], values=values, fault=row["fault"]
        )
        records[row["reading"]].append(record)
    return [
        Reading(**columns.reading_fields(row), records=tuple(own))
        for row, own in zip(reading_rows, records, strict=True)
    ]


def read_spectra(file: Any, stream: int, rows: slice) -> Floats:
    return np.asarray(file["spectra"][str(stream)]["power_dbm"][rows])


# The journal


class Axes(Protocol):
    """The frequency axes that a journal holds, each once."""

    def number_of(self, if_hz: Floats) -> int: ...

    def numbered(self, number: int) -> Floats: ...


def packed(reading: Reading, axes: Axes) -> tuple[Row, bytes]:
    """Its row, with one for each record, and the records' arrays one after another."""
    rows, blob = [], io.BytesIO()
    for record in reading.records:
        row = _stream_row(record) | _record_row(record)
        if isinstance(record.values, Trace):
            row["axis"] = axes.number_of(record.values.if_hz)
            blob.write(record.values.power_dbm.astype(_LEVEL_TYPE).tobytes())
        else:
            arrays = arrays_of(record.values.series) if record.values.series else {}
            row["arrays"] = list(arrays)
            blob.writelines(np.asarray(values, "<f8").tobytes() for values in arrays.values())
        rows.append(row)
    return columns.reading_row(reading) | {"records": rows}, blob.getvalue()


def unpacked(row: Row, blob: bytes, axes: Axes) -> Reading:
    source = io.BytesIO(blob)

    def take(count: int, dtype: str) -> Floats:
        return np.frombuffer(source.read(count * np.dtype(dtype).itemsize), dtype, count)

    records = []
    for own in row["records"]:
        values: Trace | Volts
        if "axis" in own:
            if_hz = axes.numbered(own["axis"])
            values = Trace(if_hz, take(if_hz.size, _LEVEL_TYPE), **columns.settings_from(own))
        else:
            arrays = {name: take(own["samples"], "<f8") for name in own["arrays"]}
            values = Volts(own["detector_v"], series_from(own, arrays))
        tuning = columns.tuning_from(own)
        records.append(Record(tuning=tuning, placement=_placement(own), values=values, fault=own["fault"]))
    return Reading(**columns.reading_fields(row), records=tuple(records))
