"""The shape of the gain, and the spurs, from traces of the hot load (after IT-OAN 2006-4)."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.readings import Reading
from sessions.model.session import Session, grouped
from sessions.model.states import Tuning
from sessions.model.steps import Instrument, Role
from sessions.physics.base import Floats, decibels
from sessions.physics.robust import point_noise, running_mean, running_median
from sessions.reduction.prepare.channels import best_view
from sessions.reduction.prepare.frequency_grid import spacing_hz

_EARLY = 0.03  # of the passband's width
_SPUR_DB = 2.0  # the least by which a spur stands out,
_SPUR_SIGMAS = 7  # and in deviations of a point
_SPUR_REACH = 3  # resolution bandwidths to each side
_SPUR_MATCH = 1.5  # resolution bandwidths between a spur and the oscillator that explains it
_MOST_COMPARED = 4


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
    """Where the gain first comes up to −3 dB. NaN if it begins above that."""
    index = int(np.argmax(gain_db >= -3))
    if not index:
        return math.nan
    across = slice(index - 1, index + 1)
    return float(np.interp(-3, gain_db[across], if_mhz[across]))


def _slope_and_ripple(
    if_mhz: Floats, gain_db: Floats, start_mhz: float, stop_mhz: float
) -> tuple[float, float]:
    """In dB for 100 MHz, and in dB from peak to peak, over the middle nine tenths of a span."""
    reach_mhz = max(0.45 * (stop_mhz - start_mhz), 2 * (if_mhz[1] - if_mhz[0]))
    flat = np.abs(if_mhz - (start_mhz + stop_mhz) / 2) <= reach_mhz
    line = np.polyfit(if_mhz[flat], gain_db[flat], 1)
    about_the_line_db = gain_db[flat] - np.polyval(line, if_mhz[flat])
    return 100 * float(line[0]), float(np.ptp(running_mean(about_the_line_db, 9)))


def _shape(bench: Bench, readings: list[Reading]) -> Shape:
    first = readings[0]
    tuning, placement = first.state.tuning, first.placement
    traces = [reading.trace for reading in readings if reading.trace]
    trace = traces[0]
    if_mhz = trace.if_hz / 1e6
    inside = placement.passes(trace.if_hz)
    power_mw = np.mean([one.power_mw for one in traces], axis=0)
    gain_db = running_median(10 * np.log10(power_mw / np.median(power_mw[inside])), 3)

    low_mhz = _edge_mhz(if_mhz, gain_db)
    high_mhz = _edge_mhz(if_mhz[::-1], gain_db[::-1])
    start_mhz = np.fmax(low_mhz, placement.low_hz / 1e6)
    stop_mhz = np.fmin(high_mhz, placement.high_hz / 1e6)
    slope_db, ripple_db = _slope_and_ripple(if_mhz, gain_db, start_mhz, stop_mhz)

    level_dbm_per_mhz = decibels(float(power_mw[inside].mean()) * 1e6 / trace.rbw_hz) - trace.noise_bias_db
    wanted_dbm_per_mhz = bench.modes[tuning.mode].backend_dbm_per_mhz
    too_strong_db = math.nan if wanted_dbm_per_mhz is None else level_dbm_per_mhz - wanted_dbm_per_mhz
    return Shape(
        tuning=tuning,
        if_mhz=if_mhz,
        gain_db=gain_db,
        level_dbm_per_mhz=level_dbm_per_mhz,
        low_edge_mhz=low_mhz,
        high_edge_mhz=high_mhz,
        slope_db_per_100mhz=slope_db,
        ripple_db=ripple_db,
        attenuation_db=(first.state.if_attenuation_db or 0) + too_strong_db,
    )


def _source(bench: Bench, tuning: Tuning, if_hz: float, within_hz: float) -> str:
    """The oscillator, or its harmonic, that lies at this IF. Empty if none does."""
    chain = bench.lo_chain(tuning.mode, tuning.band)
    oscillators_hz = {lo.name: lo.hz(tuning.band, tuning.synth_hz) for lo in chain}
    if tuning.synth_hz:
        oscillators_hz["the synthesizer"] = tuning.synth_hz
    for harmonic in (1, 2, 3, 4):
        for name, hz in oscillators_hz.items():
            if abs(harmonic * hz - if_hz) <= within_hz:
                return name if harmonic == 1 else f"{harmonic} × {name}"
    return ""


def _spurs(bench: Bench, readings: list[Reading]) -> list[Spur]:
    """In one tuning's wide sweeps, joined end to end."""
    tuning = readings[0].state.tuning
    traces = [reading.trace for reading in readings if reading.trace]
    rbw_hz = traces[0].rbw_hz
    if_hz, distinct = np.unique(np.concatenate([trace.if_hz for trace in traces]), return_index=True)
    level_dbm = np.concatenate([trace.power_dbm for trace in traces])[distinct]

    reach = math.ceil(_SPUR_REACH * rbw_hz / spacing_hz(if_hz))  # in points
    excess_db = level_dbm - running_median(level_dbm, 6 * reach + 1)
    least_db = max(_SPUR_DB, _SPUR_SIGMAS * point_noise(level_dbm))
    found = []
    for index in np.flatnonzero(excess_db > least_db).tolist():
        if _is_a_peak(level_dbm, index, reach, least_db):
            spur_hz = float(if_hz[index])
            source = _source(bench, tuning, spur_hz, within_hz=_SPUR_MATCH * rbw_hz)
            found.append(Spur(tuning, spur_hz / 1e6, float(excess_db[index]), source))
    return found


def _is_a_peak(level_dbm: Floats, index: int, reach: int, least_db: float) -> bool:
    """A spur falls away on both sides, which the edge of a passband does not."""
    start = max(index - reach, 0)
    around_dbm = level_dbm[start : index + reach + 1]
    is_highest = start + around_dbm.argmax() == index
    return bool(is_highest and level_dbm[index] - max(around_dbm[0], around_dbm[-1]) > least_db)


def _early_roll_offs(bench: Bench, shapes: list[Shape]) -> list[str]:
    found = []
    by_path = grouped(shapes, lambda shape: (shape.tuning.input, bench.if_band(shape.tuning)))
    for (own_input, if_band), own in by_path.items():
        low_mhz, high_mhz = if_band.low_hz / 1e6, if_band.high_hz / 1e6
        low_edge_mhz = float(np.median([shape.low_edge_mhz for shape in own]))
        high_edge_mhz = float(np.median([shape.high_edge_mhz for shape in own]))
        for edge_mhz, nominal_mhz, inwards in ((low_edge_mhz, low_mhz, 1), (high_edge_mhz, high_mhz, -1)):
            if inwards * (edge_mhz - nominal_mhz) > _EARLY * (high_mhz - low_mhz):
                where = f"3 dB down at {edge_mhz:.0f} MHz, where the passband ends at {nominal_mhz:g} MHz"
                found.append(f"{own_input} rolls off early: {where}.")
    return found


def _level_differences(groups: dict[str, list[Shape]]) -> list[str]:
    """Between each two groups. Of many, only between the strongest and the weakest."""
    levels = {
        name: float(np.mean([shape.level_dbm_per_mhz for shape in own])) for name, own in groups.items()
    }
    pairs = list(combinations(levels, 2))
    if len(levels) > _MOST_COMPARED:
        by_level = sorted(levels, key=levels.__getitem__)
        pairs = [(by_level[-1], by_level[0])]
    return [f"{one} is {levels[one] - levels[other]:+.1f} dB from {other}." for one, other in pairs]


def _findings(bench: Bench, mode: str, shapes: list[Shape]) -> list[str]:
    found = _early_roll_offs(bench, shapes)
    if math.isnan(shapes[0].level_dbm_per_mhz):
        return [f"{mode}: {text}" for text in found]
    found += _level_differences(grouped(shapes, lambda shape: str(shape.tuning.input)))
    found += _level_differences(grouped(shapes, lambda shape: shape.tuning.band))
    if (wanted := bench.modes[mode].backend_dbm_per_mhz) is not None:
        dials = [shape.attenuation_db for shape in shapes]
        found.append(
            f"For {wanted:g} dBm/MHz on the hot load, set the attenuation to {np.mean(dials):.0f} dB "
            f"({min(dials):.1f}–{max(dials):.1f} dB over the tunings)."
        )
    return [f"{mode}: {text}" for text in found]


def reduce_passband(session: Session) -> Passband:
    """Each tuning's gain and level, and the spurs, from a passband session."""
    bench = session.bench
    if session.header.kind != "passband" or not bench:
        raise TcalError(f"This is a {session.header.kind} session, not a passband one.")
    session = best_view(session, math.inf).session
    signals = grouped(session.current(Role.SIGNAL), lambda reading: reading.state.tuning)
    signals = {tuning: own for tuning, own in signals.items() if own[0].trace and own[0].trace.if_hz.size > 2}
    shapes = [_shape(bench, readings) for readings in signals.values()]
    wide = grouped(session.current(Role.WIDE), lambda reading: reading.state.tuning)
    is_swept = session.spectral_instrument is Instrument.ANALYZER
    if not is_swept:
        wide = signals
    spurs = [spur for readings in wide.values() for spur in _spurs(bench, readings)]
    by_mode = grouped(shapes, lambda shape: shape.tuning.mode)
    findings = [text for mode, own in by_mode.items() for text in _findings(bench, mode, own)]
    if not is_swept:
        findings.append(
            "These shapes include the spectrometer's own gain, and its counts give no level in dBm."
        )
    if not session.complete:
        findings.append("Unfinished: some tunings are missing.")
    return Passband(session.simulated, shapes, spurs, findings)
