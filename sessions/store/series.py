"""The detector's series, which both formats keep in the same way: one after another, in `/series`."""

from typing import Any

import numpy as np

from sessions.model.readings import Series
from sessions.physics.base import Floats
from sessions.store.columns import Column, Row
from sessions.store.hdf5_tables import create_column, name_axis
from sessions.store.watts import dataset_in

_COLUMNS = {
    "detector_v": Column(float, "V", "detector, reading after reading"),
    "reference_v": Column(float, "V", "reference stream, or NaN"),
    "time_s": Column(float, "s", "Unix time of a sample taken while the diode moved, or NaN"),
    "diode_db": Column(float, "dB", "diode attenuator at that sample; NaN with the diode off"),
}
_ALWAYS_THERE = ("detector_v", "reference_v")
_CHUNK = (4096,)
_NOTHING = np.empty(0)


def arrays_of(series: Series) -> dict[str, Floats]:
    """Those that it has, by the names of their datasets."""
    every = {
        "detector_v": series.volts,
        "reference_v": series.reference_volts,
        "time_s": series.time_s,
        "diode_db": series.diode_db,
    }
    return {name: values for name, values in every.items() if values is not None}


def series_from(row: Row, arrays: dict[str, Floats]) -> Series | None:
    """An array that the series does not have is left out, empty, or NaN."""
    if not row["samples"]:
        return None

    def has(name: str) -> bool:
        values = arrays.get(name, _NOTHING)
        return bool(values.size and not np.isnan(values[0]))

    return Series(
        rate_hz=row["rate_hz"],
        volts=arrays["detector_v"],
        reference_volts=arrays["reference_v"] if has("reference_v") else None,
        time_s=arrays["time_s"] if has("time_s") else None,
        diode_db=arrays["diode_db"] if has("time_s") else None,
    )


class SeriesWriter:
    def __init__(self, file: Any) -> None:
        self._group = file.create_group("series")
        for name in _ALWAYS_THERE:
            create_column(self._group, name, _COLUMNS[name], _CHUNK)

    def add(self, series: Series) -> None:
        """Every dataset grows by the series' length, with NaN for an array that it does not have."""
        group, arrays = self._group, arrays_of(series)
        start = group["detector_v"].shape[0]
        for name, column in _COLUMNS.items():
            if name in arrays and name not in group:
                create_column(group, name, column, _CHUNK)
            if name in group:
                group[name].resize((start + series.volts.size,))
            if name in arrays:
                group[name][start:] = arrays[name]

    def finish(self) -> None:
        name_axis(self._group, "sample", list(self._group.values()))


class SeriesReader:
    """Give `take` every row, in the order in which they were written."""

    def __init__(self, file: Any) -> None:
        group = file["series"]
        # Only a session in which the diode moved during a series has the others.
        names = [name for name in _COLUMNS if name in _ALWAYS_THERE or name in group]
        self._arrays = {name: dataset_in(group, name)[:] for name in names}
        self._start = 0

    def take(self, row: Row) -> Series | None:
        own = slice(self._start, self._start + row["samples"])
        self._start = own.stop
        return series_from(row, {name: values[own] for name, values in self._arrays.items()})
