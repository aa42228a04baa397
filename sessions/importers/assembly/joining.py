"""What the readings of several files must share."""

from dataclasses import replace

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.parsed_reading import ParsedReading
from sessions.importers.assembly.words import about_a_switch
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel
from sessions.physics.base import Floats

_MOST_LISTED = 5


def with_shared_placements(found: list[ParsedReading]) -> list[ParsedReading]:
    """All the readings of a tuning get one placement, whichever files they came from."""
    shared = {}
    for tuning, own in grouped(found, lambda one: one.reading.state.tuning).items():
        known = [one.reading.placement for one in own if np.isfinite(one.reading.placement.low_hz)]
        if known:
            low_hz = float(min(placement.low_hz for placement in known))
            high_hz = float(max(placement.high_hz for placement in known))
            shared[tuning] = known[0]._replace(low_hz=low_hz, high_hz=high_hz)
    placed = []
    for one in found:
        placement = shared.get(one.reading.state.tuning, one.reading.placement)
        is_placed = placement == one.reading.placement
        placed.append(one if is_placed else replace(one, reading=one.reading.with_placement(placement)))
    return placed


def with_diode_as_a_switch(found: list[ParsedReading], understood: list[str]) -> list[ParsedReading]:
    """If every file has a diode column of only 0 or only 1. Taken as dB, the diode would never be off."""
    if not all(one.diode_may_be_a_switch for one in found):
        return found
    understood.append(about_a_switch("The diode's column").strip())
    switched = []
    for one in found:
        state = one.reading.state
        level = DiodeLevel(state.diode_name, 0.0) if state.diode_db else None
        switched.append(replace(one, reading=replace(one.reading, state=state.with_level(level))))
    return switched


def without_dead_channels(found: list[ParsedReading], understood: list[str]) -> list[ParsedReading]:
    """A frequency at which one trace has no value leaves all the tuning's traces, so that their bins still match."""
    dead_hz = {}
    warnings = []
    for tuning, own in grouped(found, lambda one: one.reading.state.tuning).items():
        lacking = [(one, _lacking_hz(one)) for one in own]
        lacking = [(one, hertz) for one, hertz in lacking if hertz.size]
        if not lacking:
            continue
        first, _ = lacking[0]
        dead_hz[tuning] = np.unique(np.concatenate([hertz for _, hertz in lacking]))
        sky_mhz = np.sort(first.reading.placement.sky_hz(dead_hz[tuning])) / 1e6
        listed = ", ".join(f"{mhz:.10g}" for mhz in sky_mhz[:_MOST_LISTED])
        more = f" and {sky_mhz.size - _MOST_LISTED} more" if sky_mhz.size > _MOST_LISTED else ""
        warnings.append(
            f"Warning: {first.path} has nan or 0 for a power. Left out for {tuning}: {listed} MHz{more}."
        )
    if len(warnings) > _MOST_LISTED and found[0].reading.state.tuning.axes:
        warnings[1:] = [f"Warning: channels are left out at {len(warnings) - 1} more settings."]
    understood += warnings
    return [_without(one, dead_hz.get(one.reading.state.tuning)) for one in found]


def _lacking_hz(one: ParsedReading) -> Floats:
    trace = one.reading.trace
    return trace.if_hz[~np.isfinite(trace.power_dbm)] if trace else np.empty(0)


def _without(one: ParsedReading, dead_hz: Floats | None) -> ParsedReading:
    trace = one.reading.trace
    if dead_hz is None or not trace:
        return one
    kept = ~np.isin(trace.if_hz, dead_hz)
    if not kept.any():
        raise TcalError(
            f"{one.path}: no frequency is left at which every trace has a value, and not nan or 0."
        )
    reading = one.reading.with_values(trace.with_points(trace.if_hz[kept], trace.power_dbm[kept]))
    return replace(one, reading=reading, kelvin=None if one.kelvin is None else one.kelvin[kept])
