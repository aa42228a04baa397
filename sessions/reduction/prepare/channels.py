"""A session as one instrument saw it, with a spectrometer's channels cleaned and averaged into traces.

All that follows then treats both kinds of spectrum alike. Only one stream's raw spectra are in memory at a time.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from sessions.model.readings import Channels, Reading, Record, Trace, Volts
from sessions.model.session import Session, grouped
from sessions.model.states import State, Tuning
from sessions.model.steps import ON_A_LOAD, Instrument
from sessions.physics.base import NEPER_PER_DB, Bools, Floats, group_means
from sessions.reduction.prepare.bad_channels import BadChannels, find_bad_channels, find_swapped
from sessions.reduction.prepare.left_out import without_inputs_left_out
from sessions.reduction.prepare.point_groups import points_a_group
from sessions.reduction.results import Check, Findings

_ENOUGH_POINTS = 600
_MOST_BAD = 0.25  # of a stream's channels
_MOST_LISTED = 6


@dataclass(frozen=True, kw_only=True)
class View:
    session: Session  # each of its spectra is a `Trace`, and all are of one instrument
    whole_axes_hz: dict[Tuning, Floats] = field(default_factory=dict)  # with the points that were left out
    findings: Findings = field(default_factory=Findings)


@dataclass(frozen=True, kw_only=True)
class _Stream:
    """One tuning's spectra, cleaned."""

    tuning: Tuning
    traces: dict[Record, Trace]
    whole_axis_hz: Floats
    sky_mhz: Floats  # of each channel
    bad: BadChannels
    swapped: Bools


def best_view(session: Session, bin_hz: float) -> View:
    """The spectrometer's if there is one, since it is by far the more precise."""
    if session.spectral_instrument is Instrument.ANALYZER:
        return View(session=session)
    session, left_out = without_inputs_left_out(without(session, Instrument.ANALYZER))
    read = [one for together in session.by_input for one in together if one.channels and not one.superseded]
    by_tuning = grouped(read, lambda reading: reading.state.tuning)
    streams = [_cleaned(tuning, readings, bin_hz) for tuning, readings in by_tuning.items()]
    traces = {record: trace for stream in streams for record, trace in stream.traces.items()}
    readings = [_with_traces(phase, traces) for reading in session.readings for phase in _phases(reading)]
    return View(
        session=replace(session, readings=readings),
        whole_axes_hz={stream.tuning: stream.whole_axis_hz for stream in streams},
        findings=_findings(streams) + left_out,
    )


def without(session: Session, instrument: Instrument) -> Session:
    """As if that instrument had not been on the bench."""
    if not session.uses(instrument):
        return session

    def others(reading: Reading) -> tuple[Record, ...]:
        kept = tuple(record for record in reading.records if record.values.instrument is not instrument)
        return kept or (replace(reading.records[0], values=Volts()),)

    steps = [
        replace(step, requests=tuple(one for one in step.requests if one.instrument is not instrument))
        for step in session.steps
    ]
    readings = [replace(reading, records=others(reading)) for reading in session.readings]
    return replace(session, steps=steps, readings=readings)


def _phases(reading: Reading) -> list[Reading]:
    """One with a diode that the spectrometer switched becomes two: off, and on."""
    off = tuple(record for record in reading.records if record.diode_off)
    if not off:
        return [reading]
    on = tuple(record for record in reading.records if not record.diode_off)
    return [replace(reading, state=reading.state.with_level(None), records=off), replace(reading, records=on)]


def _with_traces(reading: Reading, traces: dict[Record, Trace]) -> Reading:
    """Channels that gave no trace are dropped."""
    records = [
        replace(record, values=traces.get(record, Volts())) if isinstance(record.values, Channels) else record
        for record in reading.records
    ]
    return replace(reading, records=tuple(records))


def _record_of(reading: Reading) -> Record:
    return next(record for record in reading.records if isinstance(record.values, Channels))


def _channels_of(reading: Reading) -> Channels:
    assert reading.channels
    return reading.channels


def _cleaned(tuning: Tuning, readings: list[Reading], bin_hz: float) -> _Stream:
    """A resume may have changed the channels. The bad ones are then found on the axis that has most readings."""
    by_axis = list(grouped(readings, _axis_key).values())
    main = max(by_axis, key=lambda own: sum(reading.role in ON_A_LOAD for reading in own))
    if_hz = _channels_of(main[0]).if_hz
    counts = np.array([_channels_of(reading).counts for reading in main])
    swapped = _swap_back(counts, main)
    on_a_load = [reading.role in ON_A_LOAD for reading in main]
    states: list[State] = [reading.state for reading in main if reading.role in ON_A_LOAD]
    rounds = [(reading.epoch, reading.repeat) for reading in main if reading.role in ON_A_LOAD]
    bad = find_bad_channels(counts if all(on_a_load) else counts[on_a_load], states, rounds)

    traces = _traces(main, counts, bad.any, bin_hz)
    for own in by_axis:
        if own is not main:
            own_counts = np.array([_channels_of(reading).counts for reading in own])
            _swap_back(own_counts, own)
            traces |= _traces(own, own_counts, np.isin(_channels_of(own[0]).if_hz, if_hz[bad.any]), bin_hz)
    return _Stream(
        tuning=tuning,
        traces=traces,
        whole_axis_hz=group_means(if_hz, _channels_a_point(main[0], bin_hz)),
        sky_mhz=main[0].placement.sky_hz(if_hz) / 1e6,
        bad=bad,
        swapped=swapped & ~bad.any,
    )


def _axis_key(reading: Reading) -> tuple[float, ...]:
    if_hz = _channels_of(reading).if_hz
    return if_hz.size, float(if_hz[0]), float(if_hz[-1])


def _swap_back(counts: Floats, readings: list[Reading]) -> Bools:
    """Exchange on and off, in `counts`, in the channels that have them the wrong way round. Gives those."""
    offs = np.array([index for index, one in enumerate(readings) if _channels_of(one).diode_off], int)
    ons = offs + 1
    swapped = find_swapped(counts[ons], counts[offs])
    if swapped.any():
        at_on, at_off = np.ix_(ons, swapped), np.ix_(offs, swapped)
        counts[at_on], counts[at_off] = counts[at_off], counts[at_on]
    return swapped


def _channels_a_point(reading: Reading, bin_hz: float) -> int:
    channels = _channels_of(reading)
    inside = int(reading.placement.passes(channels.if_hz).sum())
    channels_a_bin = min(bin_hz, reading.placement.width_hz) / channels.width_hz
    return points_a_group(inside, _ENOUGH_POINTS, channels_a_bin)


def _traces(readings: list[Reading], counts: Floats, bad: Bools, bin_hz: float) -> dict[Record, Trace]:
    """Of readings with one axis. The same channels are left out of all, so that each point has the same gain."""
    first = _channels_of(readings[0])
    together = _channels_a_point(readings[0], bin_hz)
    bad = bad | ~(counts > 0).all(axis=0)
    if_hz = group_means(np.where(bad, np.nan, first.if_hz), together)
    kept = np.isfinite(if_hz)
    if not kept.any():
        return {}
    if_hz = if_hz[kept]
    counts[:, bad] = np.nan
    levels_db = np.log(group_means(counts, together)[:, kept]) / NEPER_PER_DB
    return {
        _record_of(reading): Trace(
            if_hz,
            own_db,
            rbw_hz=together * first.width_hz,
            sweep_s=_channels_of(reading).seconds,
            instrument=Instrument.SPECTROMETER,
        )
        for reading, own_db in zip(readings, levels_db, strict=True)
    }


def _findings(streams: list[_Stream]) -> Findings:
    notes = []
    for stream in streams:
        for cause, marked in stream.bad.by_cause().items():
            if marked.any():
                notes.append(
                    f"Bad channels ({cause}) are left out of {stream.tuning}: {_listed(stream, marked)}."
                )
        if stream.swapped.any():
            where = _listed(stream, stream.swapped)
            notes.append(
                f"The diode's on and off were swapped in {stream.tuning}, and are put right: {where}."
            )
    return Findings(checks=[_check(streams)] if streams else [], notes=notes)


def _listed(stream: _Stream, marked: Bools) -> str:
    sky_mhz = np.sort(stream.sky_mhz[marked])
    shown = ", ".join(f"{mhz:.3f}".rstrip("0").rstrip(".") for mhz in sky_mhz[:_MOST_LISTED])
    more = f" and {sky_mhz.size - _MOST_LISTED} more" if sky_mhz.size > _MOST_LISTED else ""
    return f"{shown} MHz{more}"


def _check(streams: list[_Stream]) -> Check:
    name = "spectrometer's channels"
    worst = max(streams, key=lambda stream: stream.bad.any.mean())
    size = f"{worst.bad.any.sum()} of the {worst.bad.any.size} channels of {worst.tuning} are bad"
    if worst.bad.any.mean() > _MOST_BAD:
        return Check(name, False, f"{size}. Check the spectrometer's input level; the notes name them.")
    if worst.bad.any.any():
        return Check(
            name, True, f"At worst, {size}. They are left out, and the rest of each bin gives its value."
        )
    return Check(name, True, "None is stuck, unsteady or overflowed.")
