"""Session format 1: one row a reading, with one input, its trace and its detector value.

Its first columns are frozen. A later one lies beside them, and a file may lack it.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sessions.model.readings import Reading, Series, Trace, Volts, records_of
from sessions.model.states import State
from sessions.model.steps import Instrument, Step
from sessions.physics.base import Floats
from sessions.store import columns
from sessions.store.columns import Column, Row
from sessions.store.hdf5_tables import TableWriter, create_column, name_axis, read_table
from sessions.store.series import SeriesReader, SeriesWriter, series_from

_READING = (
    columns.READING
    | columns.PLACEMENT
    | columns.TRACE_SETTINGS
    | columns.SEGMENT_TIMES
    | columns.VOLTS
    | {"points": Column(int, "", "length of the trace; the rest of its row is NaN")}
)
STEP = columns.STEP | columns.PHASES | columns.SEGMENTS
_TRACES_A_CHUNK = 16
_TRACE_CHUNK = (_TRACES_A_CHUNK, 601)


def _can_say(state: State) -> bool:
    """It has no feeds, sidebands or names of diodes."""
    return state.tuning.feed is None and not state.tuning.sideband and not state.diode_name


def can_plan(step: Step) -> bool:
    return _can_say(step.state) and not step.request_to(Instrument.SPECTROMETER)


def can_hold(reading: Reading) -> bool:
    is_of_one_input = reading.by_input() == [reading]
    return _can_say(reading.state) and is_of_one_input and not (reading.placement.image or reading.channels)


def _row(reading: Reading) -> Row:
    assert can_hold(reading), "format 1 would lose a part of this reading"
    trace = reading.trace
    row = columns.reading_row(reading) | columns.placement_row(reading.placement)
    row |= columns.settings_row(trace) | columns.volts_row(reading.detector_v, reading.series)
    return row | {"points": trace.if_hz.size if trace else 0}


def _reading(row: Row, if_hz: Floats, power_dbm: Floats, series: Series | None) -> Reading:
    fields = columns.reading_fields(row)
    trace = Trace(if_hz, power_dbm, **columns.settings_from(row)) if row["points"] else None
    has_volts = series or not math.isnan(row["detector_v"])
    volts = Volts(row["detector_v"], series) if has_volts else None
    records = records_of(fields["state"].tuning, columns.placement_from(row), volts, trace)
    return Reading(**fields, records=records)


# The HDF5 file


def write_readings(file: Any, readings: Iterable[Reading]) -> None:
    if_hz = create_column(file, "if_hz", Column(float, "Hz", "frequency at the analyzer"), _TRACE_CHUNK)
    power_dbm = create_column(file, "power_dbm", Column(float, "dBm", "raw trace"), _TRACE_CHUNK)
    table, series = TableWriter(file, _READING), SeriesWriter(file)
    waiting: list[Trace | None] = []
    for reading in readings:
        table.add(_row(reading))
        if reading.series:
            series.add(reading.series)
        waiting.append(reading.trace)
        if len(waiting) == _TRACES_A_CHUNK:
            _append_traces(if_hz, power_dbm, waiting)
            waiting = []
    _append_traces(if_hz, power_dbm, waiting)
    table.finish("reading", also_along_it=(if_hz, power_dbm))
    name_axis(file, "point", [if_hz, power_dbm], axis=1)
    series.finish()


def _append_traces(if_hz: Any, power_dbm: Any, traces: list[Trace | None]) -> None:
    """A row is NaN beyond its trace. The datasets widen to the longest."""
    width = max((trace.if_hz.size for trace in traces if trace), default=0)
    new_hz, new_dbm = np.full((2, len(traces), width), np.nan)
    for index, trace in enumerate(traces):
        if trace:
            new_hz[index, : trace.if_hz.size] = trace.if_hz
            new_dbm[index, : trace.if_hz.size] = trace.power_dbm
    for dataset, values in ((if_hz, new_hz), (power_dbm, new_dbm)):
        start, widest = dataset.shape
        dataset.resize((start + len(traces), max(width, widest)))
        if width:
            dataset[start:, :width] = values


def read_readings(file: Any) -> list[Reading]:
    if_hz, power_dbm, series = file["if_hz"][:], file["power_dbm"][:], SeriesReader(file)
    readings = []
    for index, row in enumerate(read_table(file, _READING, optional=columns.SEGMENT_TIMES)):
        points = slice(row["points"])
        readings.append(_reading(row, if_hz[index, points], power_dbm[index, points], series.take(row)))
    return readings


# The journal


def packed(reading: Reading) -> tuple[Row, bytes]:
    """Its row, and its arrays one after another as float64."""
    arrays = []
    if trace := reading.trace:
        arrays += [trace.if_hz, trace.power_dbm]
    if series := reading.series:
        arrays += [one for one in (series.volts, series.time_s, series.diode_db) if one is not None]
    row = _row(reading)
    return {name: row[name] for name in _READING}, b"".join(
        np.asarray(one, "<f8").tobytes() for one in arrays
    )


def unpacked(row: Row, blob: bytes) -> Reading:
    ends = np.cumsum([row["points"], row["points"], row["samples"], row["samples"]])
    if_hz, power_dbm, volts, time_s, diode_db = np.split(np.frombuffer(blob, "<f8"), ends)
    series = series_from(row, {"detector_v": volts, "time_s": time_s, "diode_db": diode_db})
    return _reading(row, if_hz, power_dbm, series)
