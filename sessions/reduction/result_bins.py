"""Which rows a session's tables have: its tunings, its diode levels, and its bins on the sky axis."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sessions.errors import TcalError
from sessions.model.readings import Placement, Reading, Tuning
from sessions.model.session import Session, grouped
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.grids import spacing_hz
from sessions.reduction.results import Row

_MOST_BINS = 100_000
_FEWEST_CELLS = 4  # across a passband
_EDGE_HZ = 0.25  # a point on an edge belongs to the bin above, whatever rounding did to it
_POINT_HZ = 2.0  # the width of a row that holds a single frequency
LEAST_COVER = 0.499  # a bin stands for its whole width, so half of that must have been measured


@dataclass(frozen=True)
class Band:
    """The bins of one polarization, band and mode, and the sub-bands that cover them."""

    placements: dict[Tuning, Placement]
    centres_hz: Floats
    width_hz: float
    cells_a_bin: int = 1

    @property
    def binned(self) -> bool:
        """False if each frequency has a row of its own."""
        return self.width_hz > _POINT_HZ

    def bin_of(self, sky_hz: Floats) -> Ints:
        """Each frequency's bin, or -1."""
        index = np.searchsorted(self.centres_hz - self.width_hz / 2, sky_hz + _EDGE_HZ, "right") - 1
        return np.where(sky_hz + _EDGE_HZ < self.centres_hz[index] + self.width_hz / 2, index, -1)

    def centred_in(self, tuning: Tuning) -> Bools:
        return _within(self.centres_hz, [self.placements[tuning].sky_range_hz])

    def passed_hz(self, tuning: Tuning) -> Floats:
        """How much of each bin lies in a tuning's passband."""
        low, high = self.placements[tuning].sky_range_hz
        half_hz = self.width_hz / 2
        starts_hz, stops_hz = np.clip([self.centres_hz - half_hz, self.centres_hz + half_hz], low, high)
        return np.asarray(stops_hz - starts_hz)

    def cell_edges_hz(self) -> Floats:
        """The bins cut again at every sub-band's edges, so that each piece is covered whole or not at all."""
        edges = [self.centres_hz - self.width_hz / 2, self.centres_hz + self.width_hz / 2]
        edges += [edges[0] + self.width_hz * part / self.cells_a_bin for part in range(1, self.cells_a_bin)]
        if self.binned:
            edges += [np.array(placement.sky_range_hz) for placement in self.placements.values()]
        return np.unique(np.round(np.concatenate(edges), 2))

    def in_any_passband(self, sky_hz: Floats) -> Bools:
        return _within(sky_hz, [placement.sky_range_hz for placement in self.placements.values()])

    def row(self, index: int, diode_db: float | None) -> Row:
        tuning = next(iter(self.placements))
        return Row(*tuning.channel, diode_db, round(float(self.centres_hz[index]) / 1e6, 6))


@dataclass(frozen=True)
class ResultBins:
    bands: list[Band]
    detectors: dict[Tuning, Placement]
    levels_db: list[float]

    @property
    def row_levels(self) -> list[float | None]:
        """A receiver with no diode still has a row for Trx."""
        return [*self.levels_db] or [None]

    def detector_row(self, tuning: Tuning, diode_db: float | None) -> Row:
        centre_mhz = self.detectors[tuning].sky_centre_hz / 1e6
        return Row(*tuning.channel, diode_db, centre_mhz, tuning.synth_hz and tuning.synth_hz / 1e6)


def _within(sky_hz: Floats, ranges_hz: list[tuple[float, float]]) -> Bools:
    return np.asarray(np.any([(sky_hz >= low - 1) & (sky_hz <= high + 1) for low, high in ranges_hz], axis=0))


def result_bins_of(session: Session, bin_mhz: float) -> ResultBins:
    """Planned steps count too, so that an unfinished session has the same rows as a finished one."""
    swept, detected, levels = _planned(session)
    bench, readings = session.bench, session.current("signal")
    for reading in readings:
        tuning = reading.state.tuning
        levels.add(reading.state.diode_db)
        if reading.trace:
            swept.setdefault(tuning, reading.placement)
        mode = bench.modes.get(tuning.mode) if bench else None
        if math.isfinite(reading.detector_v) and (not mode or mode.detector_valid):
            detected.setdefault(tuning, reading.placement)

    by_channel = grouped(readings, lambda reading: reading.state.tuning.channel)
    bands = []
    for channel, tunings in grouped(swept, lambda tuning: tuning.channel).items():
        placements = {tuning: swept[tuning] for tuning in sorted(tunings, key=lambda t: t.synth_hz or 0)}
        band = _band(placements, bin_mhz * 1e6, _sky_points_hz(by_channel.get(channel, [])))
        bands.append(band if session.imported else _with_narrow_cells(band))

    channels = list(dict.fromkeys(tuning.channel for tuning in [*swept, *detected]))
    in_order = sorted(detected, key=lambda tuning: (channels.index(tuning.channel), tuning.synth_hz or 0))
    levels_db = sorted(level for level in levels if level is not None)
    return ResultBins(bands, {tuning: detected[tuning] for tuning in in_order}, levels_db)


def _with_narrow_cells(band: Band) -> Band:
    """A detector weights the passband by its gain. The cells' sum does so too, unless they are very wide."""
    narrowest_hz = min(placement.width_hz for placement in band.placements.values())
    return replace(band, cells_a_bin=math.ceil(_FEWEST_CELLS * band.width_hz / narrowest_hz - 1e-6) or 1)


def _planned(session: Session) -> tuple[dict[Tuning, Placement], dict[Tuning, Placement], set[float | None]]:
    """The tunings that are to be swept, those that are to be read with the detector, and the diode's levels."""
    steps = [step for step in session.steps if step.role == "signal"]
    if not (bench := session.bench):
        return {}, {}, set()
    swept = dict.fromkeys(step.state.tuning for step in steps if step.sweep)
    detected = dict.fromkeys(step.state.tuning for step in steps if step.detector)
    return (
        {tuning: bench.placement(tuning) for tuning in swept},
        {tuning: bench.placement(tuning) for tuning in detected},
        {step.state.diode_db for step in steps},
    )


def _sky_points_hz(readings: list[Reading]) -> list[Floats]:
    """The sky frequencies inside the passband, once for each different grid."""
    grids = {}
    for reading in readings:
        if trace := reading.trace:
            inside = trace.if_hz[reading.placement.passes(trace.if_hz)]
            grids[reading.state.tuning, inside.tobytes()] = np.sort(reading.placement.sky_hz(inside))
    return [points for points in grids.values() if points.size]


def _too_few_a_bin(points: list[Floats], distinct: Floats, width_hz: float) -> bool:
    """With fewer than two points a bin, a bin's centre would misplace them."""
    if all(grid.size > 1 for grid in points) and min(map(spacing_hz, points)) > 0.501 * width_hz:
        return True
    return distinct.size == 1 or bool(np.diff(distinct).min() > 0.501 * width_hz)


def _band(placements: dict[Tuning, Placement], width_hz: float, points: list[Floats]) -> Band:
    ranges = [placement.sky_range_hz for placement in placements.values()]
    low, high = min(start for start, _ in ranges), max(stop for _, stop in ranges)
    narrowest_hz = min(stop - start for start, stop in ranges)
    apart = all(stop <= start for (_, stop), (start, _) in pairwise(sorted(ranges)))
    distinct = np.unique(np.round(np.concatenate(points), 1)) if points else np.array([])

    if points and _too_few_a_bin(points, distinct, width_hz):
        centres, width_hz = distinct, _POINT_HZ
    elif high - low <= width_hz or not width_hz:
        centres, width_hz = np.array([(low + high) / 2]), high - low + 2 * _POINT_HZ
    elif narrowest_hz < width_hz and apart:
        centres, width_hz = np.unique([(start + stop) / 2 for start, stop in ranges]), narrowest_hz
    else:
        width_hz = min(width_hz, max(narrowest_hz, _POINT_HZ))
        count = min(math.ceil((high - low) / width_hz), _MOST_BINS + 1)
        centres = low + width_hz * (np.arange(count) + 0.5)
        if count <= _MOST_BINS:
            centres = centres[_within(centres, ranges)]
    if centres.size > _MOST_BINS or not centres.size:
        raise TcalError(f"That bin width gives no bin, or more than {_MOST_BINS} a band. Change --bin-mhz.")
    return Band(placements, centres, width_hz)
