"""What was measured: a reading holds one record for each input and instrument."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sessions.model.states import IfBand, Placement, State, Tuning
from sessions.model.steps import Instrument, Role
from sessions.physics.base import NEPER_PER_DB, Bools, Floats, group_means

_CLIPPING_MARGIN_DB = 1e-3


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """A spectrum as the analyzer gave it, with the settings that were read back. NaN means unknown.

    The reduction also makes one of a spectrometer's `Channels`. Its milliwatts are then counts.
    """

    if_hz: Floats
    levels_dbm: Floats | Callable[[], Floats]  # or a function that fetches them from a file
    rbw_hz: float = math.nan
    vbw_hz: float = math.nan
    sweep_s: float = math.nan  # of all its segments together
    ref_level_dbm: float = math.nan
    scale_db_per_div: float = math.nan
    bottom_dbm: float = math.nan  # it clips at this level,
    top_dbm: float = math.nan  # and at this one
    noise_bias_db: float = math.nan  # how far its averaging under-reads noise
    segment_times_s: tuple[
        float, ...
    ] = ()  # if it was swept in equal spans: the Unix time of each one's middle
    instrument: Instrument = Instrument.ANALYZER

    @property
    def power_dbm(self) -> Floats:
        levels = self.levels_dbm() if callable(self.levels_dbm) else self.levels_dbm
        return np.asarray(levels, float)

    @property
    def power_mw(self) -> Floats:
        return np.asarray(np.exp(NEPER_PER_DB * self.power_dbm))

    @property
    def clipped(self) -> Bools:
        power_dbm = self.power_dbm
        too_low = power_dbm <= self.bottom_dbm + _CLIPPING_MARGIN_DB
        return too_low | (power_dbm >= self.top_dbm - _CLIPPING_MARGIN_DB)

    def with_points(self, if_hz: Floats, power_dbm: Floats) -> "Trace":
        return replace(self, if_hz=if_hz, levels_dbm=power_dbm)


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """Detector samples, with the reference stream of a switched radiometer if there is one.

    They are evenly spaced, unless the diode moved meanwhile. Then each has its own Unix time and diode level
    (NaN with the diode off), and `rate_hz` is the mean rate.
    """

    rate_hz: float
    volts: Floats
    reference_volts: Floats | None = None
    time_s: Floats | None = None
    diode_db: Floats | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Volts:
    """What a detector gave, with its zero left in."""

    instrument: ClassVar[Instrument] = Instrument.DETECTOR

    mean_v: float = math.nan
    series: Series | None = None
    samples_v: tuple[float, ...] = ()  # all that went into the mean. Only a run has them: they are not stored


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Channels:
    """One input's spectrum as a spectrometer gave it: linear power, of any scale. NaN where a channel overflowed."""

    instrument: ClassVar[Instrument] = Instrument.SPECTROMETER

    if_hz: Floats  # the middle of each channel, rising
    raw_counts: Floats | Callable[[], Floats]  # or a function that fetches them from a file
    width_hz: float  # of one channel
    seconds: float  # that each integrated
    backend_input: int = 1  # the spectrometer's own number for the input
    diode_off: bool = False  # it switched the reading's diode itself, and this is the off phase
    overload: str = ""  # why the whole input is clipped. Only a run has it: it is not stored

    @property
    def counts(self) -> Floats:
        return self.raw_counts() if callable(self.raw_counts) else self.raw_counts

    def as_trace(self, most_points: int) -> Trace:
        """For a plot: averaged, and in dB of one count."""
        together = math.ceil(self.if_hz.size / most_points)
        mean_counts = group_means(self.counts, together)
        levels_db = 10 * np.log10(np.where(mean_counts > 0, mean_counts, np.nan))
        return Trace(group_means(self.if_hz, together), levels_db, instrument=self.instrument)


Values = Trace | Volts | Channels


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Record:
    """What one instrument gave for one input. The records of one tuning and instrument make a stream."""

    tuning: Tuning
    placement: Placement
    values: Values
    fault: str = ""  # why this record alone cannot be used

    @property
    def diode_off(self) -> bool:
        return isinstance(self.values, Channels) and self.values.diode_off


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Reading:
    """All that one step gave.

    Its properties are for a reading of one input, as `by_input` gives them.
    """

    state: State
    records: tuple[Record, ...]
    t_load_k: float = math.nan  # the load's physical temperature
    time_s: float = math.nan  # Unix time, at its middle
    pressure_hpa: float = math.nan
    role: Role = Role.SIGNAL
    step: int = -1  # its index in the schedule; -1 if it was imported
    epoch: int = 0  # readings share a gain only within one epoch
    repeat: int = 0
    superseded: bool = False  # rejected or retaken: kept, but not used
    fault: str = ""  # why a guard rejected it
    note: str = ""

    def by_input(self) -> list["Reading"]:
        """One reading for each input that was read, or two if the instrument switched the diode: off, then on.

        An input with a fault is superseded by itself.
        """
        groups: dict[tuple[Tuning, bool], list[Record]] = {}
        for record in self.records:
            groups.setdefault((record.tuning, record.diode_off), []).append(record)
        if list(groups) == [(self.state.tuning, False)] and not any(record.fault for record in self.records):
            return [self]
        parts = []
        for (tuning, diode_off), own in groups.items():
            state = self.state._replace(tuning=tuning)
            part = replace(self, state=state.with_level(None) if diode_off else state, records=tuple(own))
            fault = next((record.fault for record in own if record.fault), "")
            parts.append(replace(part, superseded=True, fault=fault) if fault else part)
        return parts

    @property
    def placement(self) -> Placement:
        return self.records[0].placement

    @property
    def if_band(self) -> IfBand:
        return IfBand(self.state.tuning.mode, self.placement.low_hz, self.placement.high_hz)

    @property
    def trace(self) -> Trace | None:
        for record in self.records:
            if isinstance(record.values, Trace):
                return record.values
        return None

    @property
    def channels(self) -> Channels | None:
        for record in self.records:
            if isinstance(record.values, Channels):
                return record.values
        return None

    def spectrum(self, most_points: int) -> Trace | None:
        """For a plot: the spectrometer's, averaged to so many points; or else the analyzer's as it is."""
        channels = self.channels
        return channels.as_trace(most_points) if channels else self.trace

    @property
    def volts(self) -> Volts:
        for record in self.records:
            if isinstance(record.values, Volts):
                return record.values
        return _NO_VOLTS

    @property
    def detector_v(self) -> float:
        return self.volts.mean_v

    @property
    def series(self) -> Series | None:
        return self.volts.series

    def with_values(self, values: Values) -> "Reading":
        """With these in place of that instrument's own."""
        by_instrument = {record.values.instrument: record for record in self.records}
        old = by_instrument.get(values.instrument, self.records[0])
        by_instrument[values.instrument] = replace(old, values=values)
        return replace(self, records=tuple(by_instrument.values()))

    def with_placement(self, placement: Placement) -> "Reading":
        return replace(self, records=tuple(replace(record, placement=placement) for record in self.records))


_NO_VOLTS = Volts()


def records_of(tuning: Tuning, placement: Placement, *values: Values | None) -> tuple[Record, ...]:
    """The records of one input. None stands for an instrument that was not read."""
    read = [one for one in values if one is not None] or [_NO_VOLTS]
    return tuple(Record(tuning=tuning, placement=placement, values=one) for one in read)


def series_as_reading(state: State, series: Series) -> Reading:
    """For a series that comes from no bench."""
    records = records_of(state.tuning, Placement(), Volts(series=series))
    return Reading(state=state, records=records, role=Role.SERIES)
