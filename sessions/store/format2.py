"""Session formats 2 and 3: readings, their records, and the streams that those belong to.

They are laid out alike. Format 3 may have further loads and axes, which a reader of format 2 would mix up.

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

from sessions.model.readings import Channels, Reading, Record, Series, Trace, Values, Volts
from sessions.model.states import Image, Placement
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.store import columns
from sessions.store.columns import Column, Row
from sessions.store.hdf5_tables import TableWriter, append, describe, read_table, write_table
from sessions.store.series import SeriesReader, SeriesWriter, arrays_of, series_from

STEP = (
    columns.STEP
    | columns.PHASES
    | columns.SEGMENTS
    | columns.INPUT
    | columns.DIODE_NAME
    | columns.EXPOSURE
    | columns.AXES
)
_READING = columns.READING | columns.INPUT | columns.DIODE_NAME | columns.AXES
_STREAM = (
    columns.TUNING
    | columns.AXES
    | columns.INPUT
    | columns.PLACEMENT
    | {
        "instrument": Column(str, "", "analyzer, spectrometer or detector"),
        "image_lo_hz": Column(float, "Hz", "image = 2 * image_lo_hz - sky; NaN if there is no image"),
        "image_share": Column(float, "", "the image's share of the gain of both sidebands"),
        "u_image_share": Column(float, "", "its standard uncertainty"),
    }
)
_CHANNELS = {
    "channel_hz": Column(float, "Hz", "width of a spectrometer's channel"),
    "integration_s": Column(float, "s", "how long each channel integrated"),
    "backend_input": Column(int, "", "the spectrometer's own number for the input; 0 for another instrument"),
    "diode_off": Column(bool, "", "1 for the off phase of a diode that the spectrometer switched"),
}
_RECORD = (
    columns.TRACE_SETTINGS
    | columns.SEGMENT_TIMES
    | columns.VOLTS
    | _CHANNELS
    | {
        "reading": Column(int, "", "index in /readings"),
        "stream": Column(int, "", "index in /streams"),
        "row": Column(int, "", "its row in /spectra/<stream>; -1 if it is no spectrum"),
        "fault": Column(str, "", "why this record alone cannot be used"),
    }
)
# An earlier session may lack these.
LATER_COLUMNS = {
    *columns.EXPOSURE,
    *_CHANNELS,
    *columns.PHASES,
    *columns.SEGMENTS,
    *columns.SEGMENT_TIMES,
    *columns.AXES,
}
_DATASETS = {
    Instrument.ANALYZER: ("power_dbm", Column(float, "dBm", "raw spectra, one a row")),
    Instrument.SPECTROMETER: ("counts", Column(float, "", "raw linear spectra, one a row; NaN on overflow")),
}
_LEVEL_TYPE = "<f4"  # it holds a level to a few millionths of a dB, and a count to one in ten million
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
    channels = record.values if isinstance(record.values, Channels) else None
    row = columns.settings_row(trace) | columns.volts_row(volts.mean_v, volts.series)
    row["channel_hz"] = channels.width_hz if channels else math.nan
    row["integration_s"] = channels.seconds if channels else math.nan
    row["backend_input"] = channels.backend_input if channels else 0
    return row | {"fault": record.fault, "diode_off": record.diode_off}


def _numbers(spectrum: Trace | Channels) -> Floats:
    """As they are stored."""
    return np.asarray(spectrum.counts if isinstance(spectrum, Channels) else spectrum.power_dbm, _LEVEL_TYPE)


def _spectrum(instrument: str, row: Row, if_hz: Floats, numbers: Floats | Callable[[], Floats]) -> Values:
    if instrument == Instrument.SPECTROMETER:
        return Channels(
            if_hz=if_hz,
            raw_counts=numbers,
            width_hz=row["channel_hz"],
            seconds=row["integration_s"],
            backend_input=row["backend_input"],
            diode_off=row["diode_off"],
        )
    return Trace(if_hz, numbers, **columns.settings_from(row))


def _series_of(record: Record) -> Series | None:
    return record.values.series if isinstance(record.values, Volts) else None


# The HDF5 file


@dataclass(frozen=True)
class _StreamWriter:
    number: int
    row: Row
    spectra: Any  # its dataset, or None if it has no spectra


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
            if not isinstance(record.values, Volts):
                row = len(stream.spectra)
                append(stream.spectra, [_numbers(record.values)])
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
    if_hz = None if isinstance(record.values, Volts) else record.values.if_hz
    key = json.dumps(row), b"" if if_hz is None else if_hz.tobytes()
    if key not in streams:
        number = len(streams)
        dataset = None
        if if_hz is not None:
            dataset = _create_spectra(spectra.create_group(str(number)), record.values.instrument, if_hz)
        streams[key] = _StreamWriter(number, row, dataset)
    return streams[key]


def _create_spectra(group: Any, instrument: Instrument, if_hz: Floats) -> Any:
    axis = group.create_dataset("if_hz", data=if_hz, dtype="f8", fletcher32=True)
    describe(axis, Column(float, "Hz", "frequency at the instrument"))
    points = if_hz.size
    rows_a_chunk = max(_CHUNK_BYTES // (4 * points), 1)
    name, column = _DATASETS[instrument]
    dataset = group.create_dataset(
        name,
        shape=(0, points),
        maxshape=(None, points),
        chunks=(rows_a_chunk, points),
        dtype=_LEVEL_TYPE,
        fletcher32=True,
    )
    describe(dataset, column)
    return dataset


def read_readings(file: Any, fetch: Callable[[int, int, int], Floats]) -> list[Reading]:
    """`fetch(stream, row, points)` gives one spectrum's levels, when they are wanted."""
    streams = read_table(file["streams"], _STREAM, optional=LATER_COLUMNS)
    tunings = [columns.tuning_from(stream) for stream in streams]
    placements = [_placement(stream) for stream in streams]
    axes_hz = {int(number): group["if_hz"][:] for number, group in file["spectra"].items()}
    reading_rows, series = read_table(file["readings"], _READING, optional=LATER_COLUMNS), SeriesReader(file)

    records: list[list[Record]] = [[] for _ in reading_rows]
    for row in read_table(file["records"], _RECORD, optional=LATER_COLUMNS):
        stream = row["stream"]
        values: Values
        if stream in axes_hz:
            numbers = partial(fetch, stream, row["row"], axes_hz[stream].size)
            values = _spectrum(streams[stream]["instrument"], row, axes_hz[stream], numbers)
        else:
            values = Volts(row["detector_v"], series.take(row))
        records[row["reading"]].append(
            Record(tuning=tunings[stream], placement=placements[stream], values=values, fault=row["fault"])
        )
    return [
        Reading(**columns.reading_fields(row), records=tuple(own))
        for row, own in zip(reading_rows, records, strict=True)
    ]


def read_spectra(file: Any, stream: int, rows: slice) -> Floats:
    group = file["spectra"][str(stream)]
    return np.asarray(group["counts" if "counts" in group else "power_dbm"][rows])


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
        if not isinstance(record.values, Volts):
            row["axis"] = axes.number_of(record.values.if_hz)
            blob.write(_numbers(record.values).tobytes())
        else:
            arrays = arrays_of(record.values.series) if record.values.series else {}
            row["arrays"] = list(arrays)
            blob.writelines(np.asarray(values, "<f8").tobytes() for values in arrays.values())
        rows.append(row)
    return columns.reading_row(reading) | {"records": rows}, blob.getvalue()


def unpacked(row: Row, fetch: Callable[[int, int], bytes], axes: Axes) -> Reading:
    """`fetch(start, length)` gives those bytes of the reading's arrays. A spectrum's are fetched when it is used."""
    position = 0

    def next_array(count: int, dtype: str) -> Callable[[], Floats]:
        nonlocal position
        start, length = position, count * np.dtype(dtype).itemsize
        position += length
        return lambda: np.frombuffer(fetch(start, length), dtype, count)

    records = []
    for own in row["records"]:
        values: Values
        if "axis" in own:
            if_hz = axes.numbered(own["axis"])
            values = _spectrum(own["instrument"], own, if_hz, next_array(if_hz.size, _LEVEL_TYPE))
        else:
            arrays = {name: next_array(own["samples"], "<f8")() for name in own["arrays"]}
            values = Volts(own["detector_v"], series_from(own, arrays))
        tuning = columns.tuning_from(own)
        records.append(Record(tuning=tuning, placement=_placement(own), values=values, fault=own["fault"]))
    return Reading(**columns.reading_fields(row), records=tuple(records))
