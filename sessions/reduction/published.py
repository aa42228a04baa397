"""The method of IT-OAN 2008-14: two Y factors and their difference, with no corrections."""

import math
import statistics
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import Session, grouped
from sessions.model.states import DiodeLevel, Tuning
from sessions.model.steps import Role
from sessions.physics.base import Bools, Floats
from sessions.reduction.binning.result_bins import LEAST_COVER, Band, ResultBins
from sessions.reduction.binning.zero import limit_v
from sessions.reduction.checks.plain_methods import flagged_if_negative
from sessions.reduction.combine.subband_means import mean_and_deviation
from sessions.reduction.loads.load_model import LoadModel
from sessions.reduction.prepare.frequency_grid import point_widths_hz
from sessions.reduction.results import Row, Tables


@dataclass(frozen=True)
class _Noise:
    """Y and the noise temperature of one diode state, and where they cannot be had."""

    y: Floats
    kelvin: Floats
    flags: dict[str, Bools]

    def flags_at(self, index: int) -> set[str]:
        return {flag for flag, where in self.flags.items() if where[index]}


@dataclass(frozen=True)
class _Powers:
    """One reading's linear power in each bin, and where it was at the instrument's limit."""

    reading: Reading
    power: Floats
    limited: Bools


def bin_means(reading: Reading, band: Band) -> tuple[Floats, Bools]:
    """Mean linear power of the points in both each bin and the passband, and whether any is clipped.

    The mean is NaN where those points cover less than half of what they should.
    """
    trace = reading.trace
    assert trace
    index = band.bin_of(reading.placement.sky_hz(trace.if_hz))
    used = reading.placement.passes(trace.if_hz) & (index >= 0)

    def by_bin(values: Floats | Bools) -> Floats:
        return np.bincount(index[used], values[used], band.centres_hz.size).astype(float)

    count = by_bin(used)
    measured_hz = by_bin(np.minimum(point_widths_hz(trace.if_hz), band.width_hz))
    enough = (count > 0) & (measured_hz >= LEAST_COVER * band.passed_hz(reading.state.tuning))
    return by_bin(trace.power_mw) / np.where(enough, count, np.nan), by_bin(trace.clipped) > 0


def _noise(measured: list[_Powers], loads: LoadModel, sky_hz: Floats, limit_flag: str) -> _Noise:
    """Te = (T_hot − Y·T_cold)/(Y − 1). Loads are paired only within an epoch, since a break changes the gain."""
    ys, kelvins = [], []
    limited = np.zeros(sky_hz.size, bool)
    for of_one_epoch in grouped(measured, lambda one: one.reading.epoch).values():
        on_load = grouped(of_one_epoch, lambda one: one.reading.state.load)
        if len(on_load) < 2:
            continue
        p_hot, t_hot = _power_and_kelvin(on_load["hot"], loads, sky_hz)
        p_cold, t_cold = _power_and_kelvin(on_load["cold"], loads, sky_hz)
        y = np.where(p_cold <= 0, 0.0, p_hot / p_cold)
        ys.append(y)
        kelvins.append(np.where(t_hot > t_cold, (t_hot - y * t_cold) / (y - 1), np.nan))
        limited |= np.any([one.limited for one in of_one_epoch], axis=0)
    if not ys:
        nothing = np.full(sky_hz.size, np.nan)
        return _Noise(y=nothing, kelvin=nothing, flags={"missing": np.ones(sky_hz.size, bool)})
    low = np.any(np.array(ys) <= 1, axis=0)
    kelvin = np.mean(kelvins, axis=0)
    return _Noise(
        y=np.mean(ys, axis=0),
        kelvin=np.where(low | limited, np.nan, kelvin),
        flags={"y_low": low & ~limited, limit_flag: limited, "missing": np.isnan(kelvin) & ~low & ~limited},
    )


def _noise_from_one_load(
    on: list[_Powers], off: list[_Powers], without: _Noise, loads: LoadModel, sky_hz: Floats
) -> _Noise:
    """For a diode that was on over one load only: T_load + Te = (T_load + Trx)·P_on/P_off."""
    off = [one for one in off if one.reading.state.load == on[0].reading.state.load]
    if not off:
        return without
    p_on, on_k = _power_and_kelvin(on, loads, sky_hz)
    p_off, off_k = _power_and_kelvin(off, loads, sky_hz)
    kelvin = (off_k + without.kelvin) * p_on / p_off - on_k
    missing = without.flags["missing"] | np.isnan(p_on)
    return _Noise(y=without.y, kelvin=kelvin, flags=without.flags | {"missing": missing})


def _noise_by_level(
    measured: dict[DiodeLevel | None, list[_Powers]], loads: LoadModel, sky_hz: Floats, limit_flag: str
) -> dict[DiodeLevel | None, _Noise]:
    """Imported readings often have the diode on over one load only. A run's are left to the joint method."""
    noise = {level: _noise(own, loads, sky_hz, limit_flag) for level, own in measured.items()}
    for level, own in measured.items():
        is_on_one_load = len({one.reading.state.load for one in own}) == 1
        if level and is_on_one_load and loads.are_imported:
            noise[level] = _noise_from_one_load(own, measured[None], noise[None], loads, sky_hz)
    return noise


def _power_and_kelvin(on_one_load: list[_Powers], loads: LoadModel, sky_hz: Floats) -> tuple[Floats, Floats]:
    physical_k = statistics.fmean(loads.physical_k(one.reading) for one in on_one_load)
    first = on_one_load[0].reading
    seen_k = loads.through(first.placement).seen_k(first.state.load, physical_k, sky_hz)
    return np.mean([one.power for one in on_one_load], axis=0), seen_k


def _row(blank: Row, pairs: list[tuple[_Noise, _Noise]], index: int) -> Row:
    """The plain mean over sub-bands, each given as its (diode off, diode on) results."""
    if not pairs:
        return replace(blank, flags=("missing",))
    flags: set[str] = set()
    for off, on in pairs:
        flags |= off.flags_at(index) | on.flags_at(index)
    if flags:
        return replace(blank, flags=tuple(sorted(flags)))
    trx_k = statistics.fmean(off.kelvin[index] for off, _ in pairs)
    on_k = statistics.fmean(on.kelvin[index] for _, on in pairs)
    return replace(
        blank,
        y=statistics.fmean(off.y[index] for off, _ in pairs),
        trx_k=trx_k,
        tcal_k=math.nan if blank.diode_db is None else on_k - trx_k,
    )


_States = dict[tuple[Tuning, DiodeLevel | None], list[Reading]]


def _band_rows(states: _States, band: Band, result_bins: ResultBins, loads: LoadModel) -> list[Row]:
    noise = {}
    for tuning in band.placements:
        measured = {}
        for level in {None, *result_bins.levels}:
            swept = [reading for reading in states.get((tuning, level), []) if reading.trace]
            measured[level] = [_Powers(reading, *bin_means(reading, band)) for reading in swept]
        for level, own in _noise_by_level(measured, loads, band.centres_hz, "clipped").items():
            noise[tuning, level] = own
    counts_for = {tuning: band.centred_in(tuning) for tuning in band.placements}
    rows = []
    for level in result_bins.row_levels:
        for index in range(band.centres_hz.size):
            covering = [tuning for tuning in band.placements if counts_for[tuning][index]]
            pairs = [(noise[tuning, None], noise[tuning, level]) for tuning in covering]
            # A sub-band that an unfinished session never reached leaves the bin to the others.
            pairs = [pair for pair in pairs if not any(one.flags["missing"][index] for one in pair)]
            rows.append(_row(band.row(index, level), pairs, index))
    return rows


def _detector_rows(
    session: Session, states: _States, tuning: Tuning, result_bins: ResultBins, loads: LoadModel
) -> list[Row]:
    sky_hz = np.array([result_bins.detectors[tuning].sky_centre_hz])
    levels = {None, *result_bins.levels}
    measured = {level: _detector_powers(session, states.get((tuning, level), [])) for level in levels}
    noise = _noise_by_level(measured, loads, sky_hz, "saturated")
    return [
        _row(result_bins.detector_row(tuning, level), pairs=[(noise[None], noise[level])], index=0)
        for level in result_bins.row_levels
    ]


def _detector_powers(session: Session, readings: list[Reading]) -> list[_Powers]:
    """Its volts as they are, with no zero taken off."""
    readings = [reading for reading in readings if math.isfinite(reading.detector_v)]
    polarity = -1 if all(reading.detector_v < 0 for reading in readings) else 1
    powers = []
    for reading in readings:
        volts = np.array([reading.detector_v])
        saturated = np.abs(volts) >= limit_v(session, reading.epoch)
        powers.append(_Powers(reading, power=polarity * volts, limited=saturated))
    return powers


def _over_repeats(repeats: tuple[Row, ...]) -> Row:
    """The plain mean of the repeats that have a number, and their sample deviation."""
    rows = [row for row in repeats if not row.flags]
    if not rows:
        return repeats[0]
    row = rows[0]
    if len(rows) > 1:
        tcal_k, sd_tcal_k = mean_and_deviation([row.tcal_k for row in rows])
        trx_k, sd_trx_k = mean_and_deviation([row.trx_k for row in rows])
        row = replace(
            row,
            y=statistics.fmean(row.y for row in rows),
            tcal_k=tcal_k,
            trx_k=trx_k,
            repeats=len(rows),
            sd_repeats_tcal_k=sd_tcal_k,
            sd_repeats_trx_k=sd_trx_k,
        )
    return flagged_if_negative(row)


def _of_one_repeat(
    session: Session, readings: list[Reading], result_bins: ResultBins, loads: LoadModel
) -> Tables:
    states = grouped(readings, lambda reading: (reading.state.tuning, reading.state.level))
    bins: list[Row] = []
    for band in result_bins.bands:
        bins += _band_rows(states, band, result_bins, loads)
    detector: list[Row] = []
    for tuning in result_bins.detectors:
        detector += _detector_rows(session, states, tuning, result_bins, loads)
    return Tables(bins=bins, detector=detector)


def published(session: Session, result_bins: ResultBins, loads: LoadModel) -> Tables:
    """Trx is the noise temperature with the diode off, and Tcal is what the diode adds to it."""
    by_repeat = list(grouped(session.current(Role.SIGNAL), lambda reading: reading.repeat).values())
    # A session with no readings still has its rows, all of them missing.
    repeats = [_of_one_repeat(session, readings, result_bins, loads) for readings in by_repeat or [[]]]
    bins = zip(*(repeat.bins for repeat in repeats), strict=True)
    detector = zip(*(repeat.detector for repeat in repeats), strict=True)
    return Tables(bins=list(map(_over_repeats, bins)), detector=list(map(_over_repeats, detector)))
