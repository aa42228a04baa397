"""How steady the receiver is, from its detector against time (after Aja 2006, chapter 3)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.bench.total_power_units import TotalPowerUnits
from sessions.model.readings import Reading, Series
from sessions.model.session import Session
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.physics.fluctuations import Density, allan_deviation, spectral_density, white_and_flicker

_RISE = 1.5  # over the lowest Allan deviation: beyond it, drift has taken over
_LEAST_PER_HZ = 1e-28  # a relative density below this is only rounding
_WHITE_SIGMAS = 3  # the white level counts as seen when it is this many times its uncertainty
_SAME_RATE = 0.03  # rates that differ by less than this share are one rate
_LONGEST_GAP_SAMPLES = 5  # between two series of one run


class Figure(NamedTuple):
    """A value, or only a bound where the data do not reach it."""

    value: float
    relation: Literal["=", ">", "<"] = "="

    def __str__(self) -> str:
        prefix = {"=": "", ">": "above ", "<": "below "}[self.relation]
        return f"{prefix}{self.value:.3g}"


@dataclass(frozen=True)
class Noise:
    """Of one stream, relative to its mean. `allan` and `spectra` hold a curve for each sampling rate, fastest first."""

    allan: list[tuple[Floats, Floats]]
    spectra: list[Density]
    white_per_hz: Figure
    knee_hz: Figure
    bandwidth_hz: Figure
    diode_cycle_s: Figure


@dataclass(frozen=True)
class Stability:
    """`balance` is r, and `balanced` the noise of sky − r·reference, for a switched radiometer."""

    simulated: bool
    total_power: Noise
    balance: float | None
    balanced: Noise | None
    notes: list[str]


class _SpectralFigures(NamedTuple):
    white_per_hz: Figure
    knee_hz: Figure
    bandwidth_hz: Figure


def _spectral_figures(spectrum: Density, rate_hz: float, gapped: bool) -> _SpectralFigures:
    """From the fit of w + h/f: the knee is h/w, and by the radiometer equation the bandwidth is 2/w.

    Samples with gaps between them fold fast noise down, so their white level is only an upper bound.
    """
    if not (spectrum.per_hz > _LEAST_PER_HZ).all():
        raise TcalError(
            "The series does not vary, so it has no noise to analyse. Use a finer range, or fewer averages."
        )
    white, flicker, u_white = white_and_flicker(spectrum)
    lowest_hz = float(spectrum.hz[0])
    highest_hz = rate_hz / 2
    white_is_hidden = white < _WHITE_SIGMAS * u_white or flicker > white * highest_hz
    if gapped or white_is_hidden:
        lowest_density = white + flicker / highest_hz
        least_knee_hz = flicker / (white + _WHITE_SIGMAS * u_white)
        return _SpectralFigures(
            white_per_hz=Figure(lowest_density, "<"),
            knee_hz=Figure(min(highest_hz, least_knee_hz), ">"),
            bandwidth_hz=Figure(2 / lowest_density, ">"),
        )
    knee_is_seen = flicker > white * lowest_hz
    return _SpectralFigures(
        white_per_hz=Figure(white),
        knee_hz=Figure(flicker / white) if knee_is_seen else Figure(lowest_hz, "<"),
        bandwidth_hz=Figure(2 / white),
    )


def _diode_cycle_s(allan: list[tuple[Floats, Floats]]) -> Figure:
    """Twice the longest averaging time before drift takes over, on the curve that reaches furthest."""
    longest_s = [times_s[-1] for times_s, _ in allan]
    times_s, deviation = allan[np.argmax(longest_s)]
    lowest_so_far = np.minimum.accumulate(deviation)
    risen = np.flatnonzero(deviation > _RISE * lowest_so_far)
    if not risen.size:
        return Figure(2 * float(times_s[-1]), ">")
    last_steady = risen[0] - 1
    return Figure(2 * float(times_s[last_steady]))


def _noise(runs: dict[float, list[Floats]], gapped: bool = False) -> Noise:
    """`runs` holds samples relative to their mean, by rate (Hz). The figures come from the fastest rate."""
    rates_hz = sorted(runs, reverse=True)
    allan = [allan_deviation(runs[rate_hz], rate_hz) for rate_hz in rates_hz]
    spectra = [spectral_density(runs[rate_hz], rate_hz) for rate_hz in rates_hz]
    figures = _spectral_figures(spectra[0], rates_hz[0], gapped)
    return Noise(
        allan=allan,
        spectra=spectra,
        white_per_hz=figures.white_per_hz,
        knee_hz=figures.knee_hz,
        bandwidth_hz=figures.bandwidth_hz,
        diode_cycle_s=_diode_cycle_s(allan),
    )


def _same_rate_hz(rate_hz: float, known_hz: Iterable[float]) -> float:
    """The known rate that this one counts as, or else itself."""
    for candidate_hz in known_hz:
        if abs(rate_hz / candidate_hz - 1) < _SAME_RATE:
            return candidate_hz
    return rate_hz


def _runs(readings: list[Reading]) -> dict[float, list[list[Series]]]:
    """By rate. Series that follow each other with no more than a few samples' gap are one run."""
    by_rate: dict[float, list[list[Series]]] = {}
    last_end_s = math.nan
    for reading in readings:
        series = reading.series
        if not series:
            continue
        rate_hz = _same_rate_hz(series.rate_hz, by_rate)
        runs = by_rate.setdefault(rate_hz, [])
        half_s = series.volts.size / rate_hz / 2  # a reading's time is its middle
        gap_s = reading.time_s - half_s - last_end_s
        if runs and abs(gap_s) * rate_hz < _LONGEST_GAP_SAMPLES:
            runs[-1].append(series)
        else:
            runs.append([series])
        last_end_s = reading.time_s + half_s
    return by_rate


def _zero_v(session: Session) -> float | None:
    """The detector's zero as last measured, or else as the bench file gives it. A zeroed power meter's is 0 W."""
    if session.named("zeroed"):
        return 0.0
    if zeros := session.current("zero"):
        return zeros[-1].detector_v
    return session.bench.detector.zero_v if session.bench else None


def _relative_power(run: list[Series], zero_v: float) -> tuple[Floats, float]:
    """A run's samples over their mean, and that mean (V or W), both from the detector's zero."""
    volts = np.concatenate([series.volts for series in run]) - zero_v
    mean_v = float(volts.mean())
    if not abs(mean_v) > float(volts.std()):
        raise TcalError("The series has no steady level. It should be total power, with its mean left in.")
    volts /= mean_v
    return volts, mean_v


def _is_gapped(session: Session) -> bool:
    """Whether every series was polled reading by reading, and none taken as a burst."""
    if session.imported:
        return False
    return session.uses(Instrument.SPECTROMETER) or all(
        step.series_s for step in session.steps if step.role == "series"
    )


def _notes(session: Session) -> list[str]:
    notes = []
    if session.uses(Instrument.SPECTROMETER):
        notes.append(
            "The spectrometer's readings have gaps, so it gives only bounds on the knee and the bandwidth."
        )
        return notes if session.complete else [*notes, "Unfinished: the long times are missing."]
    is_a_meter = TotalPowerUnits.of(session.bench).is_a_meter
    if _zero_v(session) is None:
        whose, unit = ("power meter", "W") if is_a_meter else ("detector", "V")
        notes.append(f"The {whose}'s zero was not measured, and is taken as 0 {unit}.")
    if not session.complete:
        notes.append("Unfinished: the long times are missing.")
    if _is_gapped(session):
        which = "power meter" if is_a_meter else "voltmeter"
        notes.append(
            f"This {which} cannot take bursts, so it gives only bounds on the knee and the bandwidth."
        )
    return notes


def reduce_stability(session: Session) -> Stability:
    """The Allan deviation, spectrum, knee, bandwidth and longest useful diode cycle of a stability session."""
    readings = session.current("series")
    if session.header.kind != "stability" or not readings:
        raise TcalError("This session holds no series of the detector against time.")
    zero_v = _zero_v(session) or 0.0
    total_power: dict[float, list[Floats]] = {}
    balanced: dict[float, list[Floats]] = {}
    balances = []
    for rate_hz, runs in _runs(readings).items():
        for run in runs:
            sky, sky_mean_v = _relative_power(run, zero_v)
            total_power.setdefault(rate_hz, []).append(sky)
            reference_v = run[0].reference_volts
            if reference_v is None:
                continue
            reference_mean_v = float(reference_v.mean()) - zero_v
            if reference_mean_v:
                reference = (reference_v - zero_v) / reference_mean_v
                balanced.setdefault(rate_hz, []).append(sky - reference)
                balances.append(sky_mean_v / reference_mean_v)
    return Stability(
        simulated=session.simulated,
        total_power=_noise(total_power, gapped=_is_gapped(session)),
        balance=float(np.mean(balances)) if balances else None,
        balanced=_noise(balanced) if balanced else None,
        notes=_notes(session),
    )
