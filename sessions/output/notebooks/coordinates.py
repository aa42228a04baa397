"""What a dataset says of each reading: its state, its circumstances and its place on the sky."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.output.axis_choice import column_name, values_by_axis
from sessions.output.labels import is_stated
from sessions.store import columns
from sessions.store.columns import Column

READING = "reading"
_EARLIEST_S, _LATEST_S = 1e8, 9e9  # an imported time outside these is no date


class Variable(NamedTuple):
    """As xarray takes it."""

    dims: tuple[str, ...]
    data: Any
    attrs: dict[str, str]


def described(units: str, long_name: str) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": units} if units else {})


# The file's own columns, each with the attribute of a reading that holds it.
_STORED = {
    "feed": "state.tuning.feed",
    "pol": "state.tuning.pol",
    "sideband": "state.tuning.sideband",
    "band": "state.tuning.band",
    "mode": "state.tuning.mode",
    "synth_hz": "state.tuning.synth_hz",
    "load": "state.load",
    "t_load_k": "t_load_k",
    "diode": "state.diode_name",
    "diode_db": "state.diode_db",
    "rf_on": "state.rf_on",
    "if_attenuation_db": "state.if_attenuation_db",
    "role": "role",
    "repeat": "repeat",
    "epoch": "epoch",
    "step": "step",
    "time_s": "time_s",
    "pressure_hpa": "pressure_hpa",
    "passband_low_hz": "placement.low_hz",
    "passband_high_hz": "placement.high_hz",
    "superseded": "superseded",
    "fault": "fault",
    "note": "note",
}
_ONLY_IF_STATED = ("feed", "sideband", "diode", "fault", "note")
_COLUMNS = columns.READING | columns.INPUT | columns.DIODE_NAME | columns.PLACEMENT


def along_readings(readings: list[Reading], value_of: Callable[[Reading], Any], column: Column) -> Variable:
    """None becomes NaN."""
    kind, units, description = column
    values = [value_of(reading) for reading in readings]
    data: Any = np.array(values, dtype=float if None in values else kind)
    return Variable((READING,), data, described(units, description))


def coordinates_of(readings: list[Reading]) -> dict[str, Variable]:
    coordinates = {READING: Variable((READING,), np.arange(len(readings)), {})}
    for name, path in _STORED.items():
        value_of = attrgetter(path)
        if name not in _ONLY_IF_STATED or any(is_stated(value_of(reading)) for reading in readings):
            coordinates[name] = along_readings(readings, value_of, _COLUMNS[name])
    coordinates["diode_on"] = along_readings(
        readings, lambda reading: reading.state.level is not None, Column(bool, "", "whether a diode is on")
    )
    coordinates["sky_centre_hz"] = along_readings(
        readings,
        attrgetter("placement.sky_centre_hz"),
        Column(float, "Hz", "middle of the passband on the sky"),
    )
    coordinates["time"] = Variable((READING,), _dates(coordinates["time_s"].data), described("", "UTC"))
    return coordinates


def _dates(time_s: Any) -> Any:
    is_a_date = (time_s > _EARLIEST_S) & (time_s < _LATEST_S)
    dates = np.full(time_s.size, np.datetime64("NaT", "ns"))
    dates[is_a_date] = np.round(1e3 * time_s[is_a_date]).astype("int64").astype("datetime64[ms]")
    return dates


def axis_coordinates(session: Session, readings: list[Reading], taken: set[str]) -> dict[str, Variable]:
    """One for each of the user's own axes."""
    settings = [reading.state.tuning.axes for reading in readings]
    declared = session.bench.axes if session.bench else {}
    coordinates = {}
    for name in values_by_axis(settings):
        values = np.array([dict(setting).get(name) for setting in settings], dtype=float)
        units = declared[name].unit if name in declared else ""
        coordinates[column_name(name, taken)] = Variable((READING,), values, described(units, name))
    return coordinates
