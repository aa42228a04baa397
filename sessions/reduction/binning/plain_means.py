"""Each ordinary reading's plain mean of linear power in each bin. Nothing is weighted, and nothing is taken off."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.steps import Instrument, Role
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.binning.offsets import Offsets
from sessions.reduction.binning.points import Points, points_of
from sessions.reduction.binning.powers import Coverage, FitContext, Powers, Stream, by_stream, whole_band
from sessions.reduction.binning.result_bins import LEAST_COVER, Band, ResultBins
from sessions.reduction.binning.timeline import Sample, Samples, timeline
from sessions.reduction.binning.zero import NO_ZEROS, Zeros, limit_v
from sessions.reduction.prepare.frequency_grid import point_widths_hz

Ranges = list[tuple[float, float]]  # of the IF, in Hz


def plain_means(
    session: Session,
    result_bins: ResultBins,
    context: FitContext,
    offsets: Offsets,
    interfered: Mapping[Stream, Ranges],
    totals_too: bool = True,
) -> list[Powers]:
    """A stream for each instrument, tuning and repeat that has both loads. Its cells are whole bins.

    Without `totals_too`, a total power has one only where there are no spectra.
    """
    samples = timeline(session)
    signals = session.current(Role.SIGNAL)
    bands = {tuning: band for band in result_bins.bands for tuning in band.placements}
    streams = []

    swept = [reading for reading in signals if reading.trace]
    for stream, readings in by_stream(swept, session.spectral_instrument).items():
        if points := points_of([samples[reading] for reading in readings], offsets.floors):
            band = bands[stream.tuning]
            streams.append(_of_spectra(stream, points, band, context, interfered.get(stream, [])))

    with_a_total = result_bins.detectors if totals_too or not result_bins.bands else {}

    def has_a_row(reading: Reading) -> bool:
        return math.isfinite(reading.detector_v) and reading.state.tuning in with_a_total

    for stream, readings in by_stream(list(filter(has_a_row, signals)), Instrument.DETECTOR).items():
        own = [samples[reading] for reading in readings]
        streams.append(_of_a_detector(session, stream, own, context, offsets.zeros or NO_ZEROS))
    return [powers for powers in streams if powers.sky_hz.size]


def _of_spectra(stream: Stream, points: Points, band: Band, context: FitContext, left_out: Ranges) -> Powers:
    """In the bins of which the points cover at least half of what the passband does."""
    bin_of_point = band.bin_of(points.sky_hz)
    inside = bin_of_point >= 0
    widths_hz = np.minimum(point_widths_hz(points.if_hz), band.width_hz)
    measured_hz = np.bincount(bin_of_point[inside], widths_hz[inside], band.centres_hz.size).astype(float)
    bins = np.flatnonzero((measured_hz > 0) & (measured_hz >= LEAST_COVER * band.passed_hz(stream.tuning)))

    kept = inside.copy()
    for low_hz, high_hz in left_out:
        kept &= (points.if_hz < low_hz) | (points.if_hz > high_hz)

    def mean(values: Floats | Bools, chosen: Bools) -> Floats:
        return _bin_means(values, bin_of_point, chosen, band.centres_hz.size)[bins]

    power = mean(points.shown_mw, inside)
    return _powers(
        stream,
        points.samples,
        context,
        coverage=Coverage(cells=bins, measured_hz=measured_hz[bins], interfered_hz=np.zeros(bins.size)),
        sky_hz=band.centres_hz[bins],
        power=power,
        offset=mean(points.floor_mw, kept),
        limited=mean(points.clipped, inside) > 0,
        interference=power - mean(points.shown_mw, kept) if left_out else 0.0,
    )


def _bin_means(values: Floats | Bools, bin_of_point: Ints, chosen: Bools, bins: int) -> Floats:
    """From [trace, point] to [bin, trace], over the chosen points. NaN in a bin that has none."""
    used = np.flatnonzero(chosen)
    member = sparse.csr_array((np.ones(used.size), (bin_of_point[used], used)), shape=(bins, chosen.size))
    return np.asarray(member @ values.T.astype(float) / member.sum(axis=1)[:, None])


def _of_a_detector(
    session: Session, stream: Stream, samples: list[Sample], context: FitContext, zeros: Zeros
) -> Powers:
    readings = [sample.reading for sample in samples]
    return _powers(
        stream,
        samples,
        context,
        coverage=whole_band(),
        sky_hz=np.array([readings[0].placement.sky_centre_hz]),
        power=zeros.polarity * np.array([[reading.detector_v for reading in readings]]),
        offset=zeros.polarity * np.array([[zeros.of(reading).volts for reading in readings]]),
        limited=np.array([[abs(one.detector_v) >= limit_v(session, one.epoch) for one in readings]]),
        interference=0.0,
    )


def _powers(
    stream: Stream,
    samples: list[Sample],
    context: FitContext,
    *,
    coverage: Coverage,
    sky_hz: Floats,
    power: Floats,
    offset: Floats,
    limited: Bools,
    interference: Floats | float,
) -> Powers:
    """They are never fitted, so they need no noise."""
    return Powers(
        stream=stream,
        samples=Samples(samples),
        context=context,
        coverage=coverage,
        sky_hz=sky_hz,
        power=power,
        offset=offset,
        limited=limited,
        interference=interference,
        noise=np.zeros(power.shape),
        wander=np.zeros(len(samples)),
        modulation=np.zeros(power.shape, complex),
    )
