"""The detector's or the power meter's readings as streams of one cell."""

import math
from dataclasses import dataclass

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.states import Tuning
from sessions.model.steps import ON_A_LOAD, Instrument, Role
from sessions.reduction.binning.cryocooler import Modulation, find_modulation
from sessions.reduction.binning.offsets import Offsets
from sessions.reduction.binning.powers import FitContext, Powers, Stream, by_stream, whole_band
from sessions.reduction.binning.result_bins import ResultBins
from sessions.reduction.binning.settling import settling_check
from sessions.reduction.binning.switching import MeanPower, Switching, switched_levels, switching_of
from sessions.reduction.binning.timeline import Sample, Samples
from sessions.reduction.binning.zero import NO_ZEROS, Zeros, limit_v
from sessions.reduction.results import Check, Findings


@dataclass(frozen=True, kw_only=True)
class Detected:
    streams: list[Powers]
    modulation: Modulation  # the cryocooler's
    unsettled: set[Stream]
    holds: list[Switching]  # in which a diode was held on
    findings: Findings


def bin_detector(
    session: Session,
    result_bins: ResultBins,
    context: FitContext,
    samples: dict[Reading, Sample],
    offsets: Offsets,
) -> Detected:
    """A stream for each tuning and repeat that has both loads."""
    zeros = offsets.zeros or NO_ZEROS
    readings = _detector_readings(session, result_bins)
    switchings = _switchings(readings, samples, zeros)
    quick = [one.series for one in switchings if not one.held_s]
    modulation = find_modulation(quick)
    settling = settling_check(quick, modulation, context.assumed.most_lag)
    if not readings:
        settling = Check(settling.name, None, "No detector was read.")
    switched = switched_levels(switchings, modulation, context.assumed.detector_noise)

    streams = []
    for stream, own in by_stream(readings, Instrument.DETECTOR).items():
        levels = []
        for reading in own:
            if reading.role == Role.SIGNAL:
                power = zeros.polarity * (reading.detector_v - zeros.of(reading).volts)
                noise = math.hypot(
                    context.assumed.detector_noise, zeros.units.floor / power if power else 0.0
                )
                levels.append(MeanPower(sample=samples[reading], power=power, noise=noise))
            levels += switched.get(reading, [])
        streams.append(_powers(session, stream, context, levels, zeros, modulation))

    inputs = {}
    if modulation.amplitude:
        inputs["gain modulation"] = f"{modulation.amplitude:.2%} at {modulation.hz:.2f} Hz, fitted"
    return Detected(
        streams=streams,
        modulation=modulation,
        unsettled={powers.stream for powers in streams if settling.passed is False},
        holds=[one for one in switchings if one.held_s],
        findings=Findings(checks=[settling], inputs=inputs),
    )


def _detector_readings(session: Session, result_bins: ResultBins) -> list[Reading]:
    """Only ordinary readings pass the guards. So a series counts only where its epoch has some at that tuning."""

    def place(reading: Reading) -> tuple[Tuning, int, int]:
        return reading.state.tuning, reading.repeat, reading.epoch

    guarded = {place(reading) for reading in session.current(Role.SIGNAL)}
    return [
        reading
        for reading in session.current(*ON_A_LOAD)
        if math.isfinite(reading.detector_v)
        and reading.state.tuning in result_bins.detectors
        and place(reading) in guarded
    ]


def _switchings(readings: list[Reading], samples: dict[Reading, Sample], zeros: Zeros) -> list[Switching]:
    found = [
        switching_of(samples[reading], zeros.of(reading).volts, zeros.polarity)
        for reading in readings
        if reading.role != Role.SIGNAL
    ]
    return [one for one in found if one]


def _powers(
    session: Session,
    stream: Stream,
    context: FitContext,
    levels: list[MeanPower],
    zeros: Zeros,
    modulation: Modulation,
) -> Powers:
    readings = [level.sample.reading for level in levels]
    from_series = np.array([reading.role != Role.SIGNAL for reading in readings])
    time_s = np.array([level.sample.time_s for level in levels])
    saturated = [abs(reading.detector_v) >= limit_v(session, reading.epoch) for reading in readings]
    offset = zeros.polarity * np.array([[zeros.of(reading).volts for reading in readings]])
    return Powers(
        stream=stream,
        samples=Samples(level.sample for level in levels),
        coverage=whole_band(),
        context=context,
        sky_hz=np.array([readings[0].placement.sky_centre_hz]),
        power=np.array([[level.power for level in levels]]) + offset,
        offset=offset,
        limited=np.array([saturated]),
        noise=np.array([[level.noise for level in levels]]),
        wander=np.where(from_series, context.assumed.gain_wander, 0.0),
        # The levels of a series are already rid of it.
        modulation=np.where(from_series, 0.0, modulation.at(time_s - time_s[0]))[None],
    )
