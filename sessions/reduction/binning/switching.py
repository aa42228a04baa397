"""From the detector's samples while the diode moved, to one level for each diode state.

The gain wanders with a 1/f spectrum, so neighbouring samples say most about a step. Generalised least squares
weighs them so, and allows for the cryocooler.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel
from sessions.model.steps import Role
from sessions.physics.base import Floats
from sessions.physics.significance import most_variance_ratio
from sessions.reduction.binning.cryocooler import Modulation, QuickSeries
from sessions.reduction.binning.timeline import Sample

_FLICKER = 0.72  # 1/(2 ln 2): 1/f noise whose Allan variance equals the white variance of one sample
_OWN_WINDOW_S = 0.005  # a 20 ms sample correlates with itself as two instants this far apart do
_BEFORE_THE_EDGE_S = 2.5  # of a diode that was held on, only the end is settled
_LEAST_NOISE = 1e-5
_LEAST_FREEDOM = 6  # to measure the noise
_MOST_VARIANCE = 4  # times the median: a series that was disturbed counts for no more
_LEAST_OWN_VARIANCE = 0.05  # of the noisiest level's


@dataclass(frozen=True, kw_only=True)
class MeanPower:
    """The mean power in one diode state of one series, and its relative noise against the other states."""

    sample: Sample
    power: float
    noise: float


@dataclass(frozen=True, kw_only=True)
class _SeriesFit:
    levels: list[MeanPower]  # with their noise in deviations of one sample
    chi_squared: float
    freedom: int


@dataclass(frozen=True, kw_only=True)
class Switching:
    """A reading in which the diode moved."""

    sample: Sample
    series: QuickSeries
    levels: list[DiodeLevel | None]  # of each of the series' states
    held_s: float
    while_on: QuickSeries  # every sample with the diode on


def switching_of(sample: Sample, zero_v: float, polarity: int) -> Switching | None:
    """None if it holds no step that can be used."""
    series = sample.reading.series
    assert series and series.time_s is not None and series.diode_db is not None
    time_s = series.time_s
    power = polarity * (series.volts - zero_v)
    on = np.isfinite(series.diode_db)
    if not on.any() or on.all() or not (power > 0).all():
        return None
    held_s = 0.0
    used = np.ones(time_s.size, bool)
    if sample.reading.role == Role.WARM_UP:
        held_s = float(np.ptp(time_s[on]))
        used = time_s > time_s[on].max() - _BEFORE_THE_EDGE_S
    attenuation_db = np.where(on, series.diode_db, math.inf)
    levels_db, state = np.unique(attenuation_db[used], return_inverse=True)
    diode = sample.reading.state.diode_name
    return Switching(
        sample=sample,
        series=QuickSeries(time_s=time_s[used], ln_power=np.log(power[used]), state=state),
        levels=[DiodeLevel(diode, db) if math.isfinite(db) else None for db in levels_db.tolist()],
        held_s=held_s,
        while_on=QuickSeries(time_s=time_s[on], ln_power=np.log(power[on]), state=np.zeros(on.sum(), int)),
    )


def switched_levels(
    switchings: list[Switching], modulation: Modulation, assumed_noise: float
) -> dict[Reading, list[MeanPower]]:
    """Each reading's levels. Their noise is scaled to the scatter of all the series on the same load."""
    found = {}
    for on_one_load in grouped(switchings, lambda one: one.sample.visit.load).values():
        fits = {one.sample.reading: _fitted(one, modulation) for one in on_one_load}
        usual = _usual_variance(list(fits.values())) or assumed_noise**2
        for reading, fit in fits.items():
            deviation = _deviation(fit, usual, among=len(fits))
            found[reading] = [replace(level, noise=deviation * level.noise) for level in fit.levels]
    return found


def _usual_variance(fits: list[_SeriesFit]) -> float | None:
    """Of one sample. None if there are too few to tell."""
    telling = [fit for fit in fits if fit.freedom > 0]
    freedom = np.array([fit.freedom for fit in telling])
    if freedom.sum() < _LEAST_FREEDOM:
        return None
    variances = np.array([fit.chi_squared / fit.freedom for fit in telling])
    capped = np.minimum(variances, _MOST_VARIANCE * np.median(variances))
    return max(float(np.average(capped, weights=freedom)), _LEAST_NOISE**2)


def _deviation(fit: _SeriesFit, usual_variance: float, among: int) -> float:
    """Of one sample: the usual one, unless this series scatters more than chance allows."""
    freedom = max(fit.freedom, 1)
    own_variance = fit.chi_squared / freedom
    disturbed = own_variance > usual_variance * most_variance_ratio(freedom, among)
    return max(math.sqrt(own_variance if disturbed else usual_variance), _LEAST_NOISE)


def series_covariance(time_s: Floats, modulation: Modulation) -> Floats:
    """Of the samples' ln P, in white variances of one sample."""
    apart_s = np.abs(time_s[:, None] - time_s)
    longest_s = 10 * max(float(apart_s.max()), 1.0)
    flicker = _FLICKER * np.log(longest_s / (apart_s + _OWN_WINDOW_S))
    swing = 2 * modulation.over_noise**2 * np.cos(2 * np.pi * modulation.hz * apart_s)
    return np.asarray(np.eye(time_s.size) + flicker + swing)


def _fitted(switching: Switching, modulation: Modulation) -> _SeriesFit:
    """With M the samples' membership of the states, and W their weight matrix: levels = (MᵀWM)⁻¹·MᵀW·ln P."""
    series = switching.series
    member = series.in_state
    weight = np.linalg.inv(series_covariance(series.time_s, modulation))
    covariance = np.linalg.inv(member.T @ weight @ member)
    ln_levels = covariance @ member.T @ weight @ series.ln_power
    residuals = series.ln_power - member @ ln_levels

    sample = replace(switching.sample, time_s=float(series.time_s.mean()), held_s=switching.held_s)
    levels = [
        MeanPower(sample=replace(sample, level=level), power=math.exp(ln_level), noise=noise)
        for level, ln_level, noise in zip(switching.levels, ln_levels, _own_noise(covariance), strict=True)
    ]
    return _SeriesFit(
        levels=levels,
        chi_squared=float(residuals @ weight @ residuals),
        freedom=residuals.size - len(levels),
    )


def _own_noise(covariance: Floats) -> list[float]:
    """Independent deviations that give each difference of two levels its variance (a three-cornered hat)."""
    count = len(covariance)
    variances = np.diag(covariance)
    of_differences = variances[:, None] + variances - 2 * covariance
    if count == 2:
        own = np.full(2, of_differences[0, 1] / 2)
    else:
        # Each row adds up to (count − 2)·own + Σ own.
        sum_of_own = of_differences.sum() / (2 * count - 2)
        own = (of_differences.sum(axis=1) - sum_of_own) / (count - 2)
    own = np.maximum(own, _LEAST_OWN_VARIANCE * own.max())
    return list(np.sqrt(own).tolist())
