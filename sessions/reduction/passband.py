"""The shape of the gain, and the spurs, from traces of the hot load (after IT-OAN 2006-4)."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.model.readings import Reading, Tuning
from sessions.model.session import Session, grouped
from sessions.physics.base import Floats, decibels
from sessions.physics.robust import point_noise, running_mean, running_median

_EARLY = 0.03  # of the passband's width
_SPUR_DB = 2.0


@dataclass(frozen=True)
class Shape:
    """`gain_db` is relative to its median in the passband. An edge beyond the sweep is NaN."""

    tuning: Tuning
    if_mhz: Floats
    gain_db: Floats
    level_dbm_per_mhz: float
    low_edge_mhz: float
    high_edge_mhz: float
    slope_db_per_100mhz: float
    ripple_db: float
    attenuation_db: float


class Spur(NamedTuple):
    tuning: Tuning
    if_mhz: float
    above_noise_db: float
    source: str


@dataclass(frozen=True)
class Passband:
    simulated: bool
    shapes: list[Shape]
    spurs: list[Spur]
    findings: list[str]


def _edge_mhz(if_mhz: Floats, gain_db: Floats) -> float:
    """Where the gain first comes up to −3 dB."""
    index = int(np.argmax(gain_db >= -3))
    return (
        float(np.interp(-3, gain_db[index - 1 : index + 1], if_mhz[index - 1 : index + 1]))
        if index
        else math.nan
    )


def _shape(bench: Bench, readings: list[Reading]) -> Shape:
    first, traces = readings[0], [reading.trace for reading in readings if reading.trace]
    trace, mode = traces[0], bench.modes[first.state.tuning.mode]
    power_mw = np.mean([one.power_mw for one in traces], axis=0)
    inside, if_mhz = first.placement.passes(trace.if_hz), trace.if_hz / 1e6
    gain_db = running_median(10 * np.log10(power_mw / np.median(power_mw[inside])), 3)
    low, high = _edge_mhz(if_mhz, gain_db), _edge_mhz(if_mhz[::-1], gain_db[::-1])
    start, stop = np.fmax(low, mode.if_mhz[0]), np.fmin(high, mode.if_mhz[1])
    flat = np.abs(if_mhz - (start + stop) / 2) <= max(0.45 * (stop - start), 2 * (if_mhz[1] - if_mhz[0]))
    line = np.polyfit(if_mhz[flat], gain_db[flat], 1)
    ripple_db = float(np.ptp(running_mean(gain_db[flat] - np.polyval(line, if_mhz[flat]), 9)))
    level = decibels(float(power_mw[inside].mean()) * 1e6 / trace.rbw_hz) - trace.noise_bias_db
    wanted = math.nan if mode.backend_dbm_per_mhz is None else mode.backend_dbm_per_mhz
    attenuation_db = (first.state.if_attenuation_db or 0) + level - wanted
    return Shape(
        first.state.tuning, if_mhz, gain_db, level, low, high, 100 * float(line[0]), ripple_db, attenuation_db
    )


def _source(bench: Bench, tuning: Tuning, if_hz: float, within_hz: float) -> str:
    oscillators = {lo.name: lo.hz(tuning.band, tuning.synth_hz) for lo in bench.lo_chain(tuning.mode)}
    oscillators |= {"the synthesizer": tuning.synth_hz} if tuning.synth_hz else {}
    names = (
        name if harmonic == 1 else f"{harmonic} × {name}"
        for harmonic in (1, 2, 3, 4)
        for name, hz in oscillators.items()
        if abs(harmonic * hz - if_hz) <= within_hz
    )
    return next(names, "")


def _spurs(bench: Bench, readings: list[Reading]) -> list[Spur]:
    traces, tuning = [reading.trace for reading in readings if reading.trace], readings[0].state.tuning
    if_hz, first = np.unique(np.concatenate([trace.if_hz for trace in traces]), return_index=True)
    level = np.concatenate([trace.power_dbm for trace in traces])[first]
    reach = math.ceil(3 * traces[0].rbw_hz / float(np.median(np.diff(if_hz))))
    excess = level - running_median(level, 6 * reach + 1)
    least_db, found = max(_SPUR_DB, 7 * point_noise(level)), []
    for index in np.flatnonzero(excess > least_db).tolist():
        around = level[max(index - reach, 0) : index + reach + 1]
        # A spur falls away on both sides, which the edge of a passband does not.
        if around.argmax() == min(index, reach) and level[index] - max(around[0], around[-1]) > least_db:
            source = _source(bench, tuning, float(if_hz[index]), 1.5 * traces[0].rbw_hz)
            found.append(Spur(tuning, float(if_hz[index]) / 1e6, float(excess[index]), source))
    return found


def _findings(bench: Bench, mode: str, shapes: list[Shape]) -> list[str]:
    low, high = bench.modes[mode].if_mhz
    found = []
    for pol, own in grouped(shapes, lambda shape: shape.tuning.pol).items():
        for side, nominal, sign in (("low", low, 1), ("high", high, -1)):
            edge = float(np.median([getattr(shape, f"{side}_edge_mhz") for shape in own]))
            if sign * (edge - nominal) > _EARLY * (high - low):
                found.append(
                    f"{pol} rolls off early: 3 dB down at {edge:.0f} MHz, where the passband ends at {nominal:g} MHz."
                )
    for field in (0, 1):
        groups = grouped(shapes, lambda shape: shape.tuning[field]).items()  # noqa: B023
        levels = {name: np.mean([shape.level_dbm_per_mhz for shape in own]) for name, own in groups}
        found += [f"{a} is {levels[a] - levels[b]:+.1f} dB from {b}." for a, b in combinations(levels, 2)]
    if (wanted := bench.modes[mode].backend_dbm_per_mhz) is not None:
        dials = [shape.attenuation_db for shape in shapes]
        found.append(
            f"For {wanted:g} dBm/MHz on the hot load, set the attenuation to {np.mean(dials):.0f} dB "
            f"({min(dials):.1f}–{max(dials):.1f} dB over the tunings)."
        )
    return [f"{mode}: {text}" for text in found]


def reduce_passband(session: Session) -> Passband:
    """Each tuning's gain and level, and the spurs, from a passband session."""
    if session.header.kind != "passband" or not (bench := session.bench):
        raise TcalError(f"This is a {session.header.kind} session, not a passband one.")
    signals, wide = (
        grouped(session.current(role), lambda r: r.state.tuning).values() for role in ("signal", "wide")
    )
    shapes = [_shape(bench, readings) for readings in signals]
    modes = grouped(shapes, lambda shape: shape.tuning.mode).items()
    findings = [text for mode, own in modes for text in _findings(bench, mode, own)]
    findings += [] if session.complete else ["Unfinished: some tunings are missing."]
    return Passband(
        session.simulated, shapes, [spur for readings in wide for spur in _spurs(bench, readings)], findings
    )
