"""What each instrument read, as the variables of a dataset. Spectra and series are fetched when they are used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TypeVar

import numpy as np

from sessions.model.readings import Channels, Reading, Series, Trace
from sessions.model.session import Session
from sessions.model.states import Placement
from sessions.model.steps import Instrument
from sessions.output.notebooks.coordinates import READING, Variable, along_readings, described
from sessions.output.notebooks.lazy_rows import lazy_rows
from sessions.physics.base import Floats
from sessions.store import columns
from sessions.store.columns import Column
from sessions.store.watts import holds_watts

Item = TypeVar("Item")


@dataclass
class Variables:
    data: dict[str, Variable] = field(default_factory=dict)
    coordinates: dict[str, Variable] = field(default_factory=dict)


def variables_of(session: Session, readings: list[Reading]) -> Variables:
    """Only those of the instruments that were read."""
    found = Variables()
    traces = [reading.trace for reading in readings]
    spectra = [reading.channels for reading in readings]
    if any(traces):
        _add_analyzer(found, readings, traces, prefix="analyzer_" if any(spectra) else "")
    if any(spectra):
        _add_spectrometer(found, readings, spectra)
    _add_total_power(found, session, readings)
    return found


@dataclass(frozen=True)
class _Dimension:
    """The second one of a variable that has a row for each reading."""

    name: str
    size: int

    def rows(
        self,
        items: Sequence[Item | None],
        row_of: Callable[[Item], Floats | None],
        attrs: dict[str, str],
        dtype: type = np.float64,
    ) -> Variable:
        def fetch(index: int) -> Floats | None:
            item = items[index]
            return None if item is None else row_of(item)

        return Variable((READING, self.name), lazy_rows(fetch, (len(items), self.size), dtype), attrs)


def _setting(items: Sequence[object], name: str, attrs: dict[str, str]) -> Variable:
    """One number of each trace, spectrum or series."""
    return Variable((READING,), np.array([getattr(item, name, None) for item in items], dtype=float), attrs)


def _add_analyzer(found: Variables, readings: list[Reading], traces: list[Trace | None], prefix: str) -> None:
    point = _Dimension("point", max(trace.if_hz.size for trace in traces if trace))
    found.data["power_dbm"] = point.rows(traces, attrgetter("power_dbm"), described("dBm", "raw trace"))
    for name, variable in _frequencies(point, readings, traces).items():
        found.coordinates[prefix + name] = variable
    for name, column in columns.TRACE_SETTINGS.items():
        _, units, description = column
        found.coordinates[name] = _setting(traces, name, described(units, description))


def _add_spectrometer(found: Variables, readings: list[Reading], spectra: list[Channels | None]) -> None:
    channel = _Dimension("channel", max(spectrum.if_hz.size for spectrum in spectra if spectrum))
    about = described("counts", "raw linear spectrum; NaN on overflow")
    found.data["counts"] = channel.rows(spectra, attrgetter("counts"), about, np.float32)
    found.coordinates |= _frequencies(channel, readings, spectra)
    found.coordinates["channel_hz"] = _setting(spectra, "width_hz", described("Hz", "width of a channel"))
    found.coordinates["integration_s"] = _setting(spectra, "seconds", described("s", "integration time"))


def _frequencies(
    dimension: _Dimension, readings: list[Reading], spectra: Sequence[Trace | Channels | None]
) -> dict[str, Variable]:
    placed = [
        (reading.placement, spectrum.if_hz) if spectrum else None
        for reading, spectrum in zip(readings, spectra, strict=True)
    ]
    frequencies = {
        "if_hz": dimension.rows(spectra, attrgetter("if_hz"), described("Hz", "frequency at the instrument")),
        "sky_hz": dimension.rows(placed, _sky_hz, described("Hz", "sky frequency")),
    }
    if any(reading.placement.image for reading in readings):
        frequencies["image_hz"] = dimension.rows(placed, _image_hz, described("Hz", "image frequency"))
    return frequencies


def _sky_hz(placed: tuple[Placement, Floats]) -> Floats:
    placement, if_hz = placed
    return placement.sky_hz(if_hz)


def _image_hz(placed: tuple[Placement, Floats]) -> Floats | None:
    placement, if_hz = placed
    return placement.image.sky_hz(placement.sky_hz(if_hz)) if placement.image else None


def _add_total_power(found: Variables, session: Session, readings: list[Reading]) -> None:
    name, units = ("power_w", "W") if holds_watts(session.header) else ("detector_v", "V")
    means = along_readings(
        readings, attrgetter("detector_v"), Column(float, units, "total power, with its zero")
    )
    if not np.isnan(means.data).all():
        found.data[name] = means
    series = [reading.series for reading in readings]
    if any(series):
        is_in_counts = session.header.kind == "stability" and session.uses(Instrument.SPECTROMETER)
        _add_series(found, series, "counts" if is_in_counts else units)


def _add_series(found: Variables, series: list[Series | None], units: str) -> None:
    taken = [one for one in series if one]
    sample = _Dimension("sample", max(one.volts.size for one in taken))
    about = described(units, "total power against time")
    found.data[f"series_{units.lower()}"] = sample.rows(series, attrgetter("volts"), about)
    if any(one.reference_volts is not None for one in taken):
        about = described(units, "reference stream")
        found.data[f"reference_{units.lower()}"] = sample.rows(series, attrgetter("reference_volts"), about)
    found.coordinates["rate_hz"] = _setting(series, "rate_hz", described("Hz", "sampling rate"))
    found.coordinates["elapsed_s"] = sample.rows(series, _elapsed_s, described("s", "since the first sample"))
    if any(one.diode_db is not None for one in taken):
        about = described("dB", "attenuator of a moving diode; NaN while it is off")
        found.coordinates["sample_diode_db"] = sample.rows(series, attrgetter("diode_db"), about)


def _elapsed_s(series: Series) -> Floats:
    if series.time_s is None:
        return np.arange(series.volts.size) / series.rate_hz
    return np.asarray(series.time_s - series.time_s[0])
