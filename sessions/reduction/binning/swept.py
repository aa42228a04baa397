"""A swept analyzer's traces, cleaned of interference and averaged into the cells of their band."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.steps import Role
from sessions.physics.base import Bools, Floats
from sessions.physics.robust import averaging_noise, point_noise, running_mean, running_median
from sessions.physics.significance import least_variance_ratio
from sessions.reduction.binning.cryocooler import Modulation
from sessions.reduction.binning.floor import Floors
from sessions.reduction.binning.interference import Interference, Steady, not_searched
from sessions.reduction.binning.points import Points, points_of
from sessions.reduction.binning.powers import Complexes, Coverage, FitContext, Powers, Stream, by_stream
from sessions.reduction.binning.result_bins import Band, ResultBins
from sessions.reduction.binning.segments import passed_at_s
from sessions.reduction.binning.sweep_speed import are_brief, interference_by_pace, relative_noise
from sessions.reduction.binning.timeline import Sample
from sessions.reduction.prepare.frequency_grid import (
    EDGE_HZ,
    point_widths_hz,
    same_grid,
    spacing_hz,
)
from sessions.reduction.results import Findings

_FEWEST_POINTS_A_BIN = 7  # with fewer, a tone cannot be told from the receiver's own shape
_FEWEST_POINTS_FOR_NOISE = 8
_COARSE_POINTS_A_CELL = 4
_SMOOTHING_POINTS = 5


@dataclass(frozen=True, kw_only=True)
class Spectra:
    """One stream in its cells, and what was left out of them."""

    powers: Powers
    interference: Interference
    interference_mhz: list[float]  # the middle of each stretch, on the sky
    interference_if_hz: list[tuple[float, float]]  # and its ends, in the IF
    findings: Findings


@dataclass(frozen=True, kw_only=True)
class _Cells:
    """Which of a band's cells the points fall into."""

    coverage: Coverage
    kept: Bools
    member: Any  # a sparse [point, cell] matrix: 1 where a kept point lies in that cell

    @cached_property
    def count(self) -> Floats:
        return np.asarray(self.member.sum(axis=0))

    def mean(self, values: Any) -> Any:
        """Over each cell's points, along the last axis. The cells come first in the result."""
        return ((values @ self.member) / self.count).T


def bin_traces(
    session: Session,
    result_bins: ResultBins,
    context: FitContext,
    samples: dict[Reading, Sample],
    floors: Floors,
    modulation: Modulation,
) -> list[Spectra]:
    """A stream for each tuning and repeat that has both loads."""
    bands = {tuning: band for band in result_bins.bands for tuning in band.placements}
    swept = [reading for reading in session.current(Role.SIGNAL, Role.WARM_UP) if reading.trace]
    found = []
    for stream, readings in by_stream(swept, session.spectral_instrument).items():
        band = bands[stream.tuning]
        if points := points_of([samples[reading] for reading in readings], floors):
            interference = _interference_in(points, _what_to_search(session, band, readings[0]))
            found.append(_bin_stream(stream, points, band, context, interference, modulation))
    return found


def _what_to_search(session: Session, band: Band, reading: Reading) -> Steady | None:
    """None for no search at all. An imported spectrum may be of any resolution, and of any kind of receiver."""
    if session.imported:
        assert reading.trace
        fine = band.width_hz >= _FEWEST_POINTS_A_BIN * spacing_hz(reading.trace.if_hz)
        return Steady.TONES if fine else None
    bench = session.bench_in()
    return Steady.NOTHING if bench and "interference" in bench.guards.ignore else Steady.ALL


def _interference_in(points: Points, steady: Steady | None) -> Interference:
    if not steady:
        return not_searched(points.if_hz.size)
    cold = np.array([sample.visit.load == "cold" for sample in points.samples])
    states = list(dict.fromkeys([None, *(sample.level for sample in points.samples)]))
    diode_state = np.array([states.index(sample.level) for sample in points.samples])
    return interference_by_pace(points.signal_mw, cold, diode_state, are_brief(points.samples), steady)


def _bin_stream(
    stream: Stream,
    points: Points,
    band: Band,
    context: FitContext,
    interference: Interference,
    modulation: Modulation,
) -> Spectra:
    inside_hz = np.clip(points.sky_hz, *band.placements[stream.tuning].sky_range_hz)
    cells = _cells_of(band, inside_hz, point_widths_hz(points.if_hz), interference)
    notes = _interference_notes(stream, interference, points.sky_hz, len(points.samples))
    if not all(same_grid(trace, points.as_read[0]) for trace in points.as_read):
        notes.append(f"The traces of {stream.tuning} have different frequencies, and were interpolated.")
    return Spectra(
        powers=_powers(stream, points, cells, context, modulation),
        interference=interference,
        interference_mhz=[float(points.sky_hz[one.points].mean()) / 1e6 for one in interference.interferers],
        interference_if_hz=[_ends_hz(points.if_hz, one.points) for one in interference.interferers],
        findings=Findings(notes=notes),
    )


def _ends_hz(if_hz: Floats, stretch: slice) -> tuple[float, float]:
    half_a_point_hz = spacing_hz(if_hz) / 2
    return float(if_hz[stretch][0] - half_a_point_hz), float(if_hz[stretch][-1] + half_a_point_hz)


def _powers(
    stream: Stream, points: Points, cells: _Cells, context: FitContext, modulation: Modulation
) -> Powers:
    """With g the gain's shape, a cell's power is mean(g)·mean(P/g).

    That weighting makes its Trx the plain mean over its frequencies, on a steep slope too.
    """
    gain = _gain_shape(points.signal_mw, cells)
    cell_gain = cells.mean(gain)[:, None]
    floor_mw = cell_gain * cells.mean(points.floor_mw / gain)
    shown_mw = cell_gain * cells.mean(points.shown_mw / gain)
    of_flat_power = cell_gain * cells.mean(1 / gain)[:, None]  # what that weighting makes of 1 mW everywhere

    after_mixer_mw = max(floor.receiver_mw if floor else 0.0 for floor in points.floors)
    noisier = relative_noise(points.samples)
    of_a_point = _point_noise(points.shown_mw, noisier, cells, context.assumed.point_noise)
    noise_of_a_cell = noisier * of_a_point / np.sqrt(cells.count)[:, None]
    return Powers(
        stream=stream,
        samples=points.samples,
        coverage=cells.coverage,
        context=context,
        sky_hz=cells.mean(points.sky_hz),
        power=shown_mw,
        offset=floor_mw,
        limited=cells.mean(points.clipped.astype(float)) > 0,
        noise=noise_of_a_cell * shown_mw / (shown_mw - floor_mw),
        after_mixer=of_flat_power[:, 0] * after_mixer_mw,
        wander=np.full(len(points.samples), context.assumed.gain_wander),
        modulation=_swing(points, cells, modulation),
    )


def _swing(points: Points, cells: _Cells, modulation: Modulation) -> Complexes:
    """The cryocooler's swing in each [cell, sample]. A sweep meets each cell at another moment of it."""
    if not modulation.amplitude:
        return np.zeros((cells.count.size, len(points.samples)), complex)
    each = zip(points.as_read, points.samples, strict=True)
    passed_s = np.array([passed_at_s(trace, points.if_hz, sample.time_s) for trace, sample in each])
    along_the_sweep = cells.mean(modulation.at(passed_s))
    time_s = np.array([sample.time_s for sample in points.samples])
    turns = modulation.hz * np.nan_to_num(time_s - time_s[0])
    return np.asarray(along_the_sweep * np.exp(2j * np.pi * turns))


def _cells_of(band: Band, sky_hz: Floats, widths_hz: Floats, interference: Interference) -> _Cells:
    edges_hz = band.cell_edges_hz()
    # A point on an edge belongs to the cell above, unless it is the last.
    highest_hz = max(sky_hz.max() - EDGE_HZ, sky_hz.min())
    nudged_hz = np.minimum(sky_hz + EDGE_HZ, highest_hz)
    among_the_bands = np.searchsorted(edges_hz, nudged_hz, "right") - 1
    cells, cell_of_point = np.unique(among_the_bands, return_inverse=True)
    kept = ~interference.spoilt
    member = sparse.csr_array((kept.astype(float), (np.arange(sky_hz.size), cell_of_point)))

    cell_widths_hz = np.diff(edges_hz)[cells]
    widths_hz = np.minimum(widths_hz, cell_widths_hz[cell_of_point])
    kept_hz = np.bincount(cell_of_point, np.where(kept, widths_hz, 0.0))
    spoilt_hz = np.bincount(cell_of_point, np.where(kept, 0.0, widths_hz))
    coverage = Coverage(
        cells=cells, measured_hz=np.minimum(kept_hz, cell_widths_hz), interfered_hz=spoilt_hz.astype(float)
    )
    return _Cells(coverage=coverage, kept=kept, member=member)


def _gain_shape(signal_mw: Floats, cells: _Cells) -> Floats:
    """Smoothed, and of any scale. Flat where the points are too few to smooth."""
    points = signal_mw.shape[1]
    if points < _SMOOTHING_POINTS * cells.count.size:
        return np.ones(points)
    level = running_median(np.log(signal_mw).mean(axis=0), _SMOOTHING_POINTS)
    level = running_mean(level, _SMOOTHING_POINTS)
    return np.asarray(np.exp(level - level.max()))


def _point_noise(shown_mw: Floats, noisier: Floats, cells: _Cells, assumed: float) -> float:
    """The relative noise of one point of the longest sweep, from its neighbours. `noisier` is of each trace.

    The scatter between readings refines it later.
    """
    points = shown_mw.shape[1]
    ln_power = np.log(shown_mw)
    weights = noisier**-2.0 / np.sum(noisier**-2.0)
    contrast = (ln_power - weights @ ln_power) / (noisier * np.sqrt(1 - weights))[:, None]
    if _FEWEST_POINTS_FOR_NOISE <= points < _COARSE_POINTS_A_CELL * cells.count.size:
        # So coarse a spectrum changes from point to point by its own shape, which second differences ignore.
        return point_noise(np.diff(contrast)) / 3**0.5
    if cells.kept.sum() < _FEWEST_POINTS_FOR_NOISE:
        return min(assumed, _most_noise(contrast[:, cells.kept]))
    return averaging_noise(contrast[:, cells.kept])


def _most_noise(contrast: Floats) -> float:
    """The most that a few [trace, point] values allow, even if all their scatter along the band is noise."""
    traces, points = contrast.shape
    freedom = (traces - 1) * (points - 1)
    if freedom < 1:
        return math.inf
    variance = np.nan_to_num(contrast.var(axis=1, ddof=1).mean(), nan=math.inf)
    return math.sqrt(variance / least_variance_ratio(freedom))


def _interference_notes(stream: Stream, interference: Interference, sky_hz: Floats, traces: int) -> list[str]:
    notes = []
    for interferer in interference.interferers:
        low_mhz, high_mhz = np.sort(sky_hz[interferer.points][[0, -1]]) / 1e6
        digits = 0 if high_mhz - low_mhz >= 2 else 3
        kind = f"a spur in {interferer.traces} of {traces} traces" if interferer.traces else "steady"
        notes.append(
            f"Interference at {(low_mhz + high_mhz) / 2:.{digits}f} MHz ({kind}): "
            f"{low_mhz:.{digits}f}–{high_mhz:.{digits}f} MHz is left out of {stream.tuning}."
        )
    return notes
