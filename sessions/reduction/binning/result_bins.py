"""Which rows a session's tables have: its tunings, its diode levels, and its bins on the sky axis."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sessions.errors import TcalError
from sessions.model.bench.wiring import measured_with
from sessions.model.readings import Reading
from sessions.model.session import Session, grouped
from sessions.model.states import Channel, DiodeLevel, Placement, Tuning
from sessions.model.steps import Instrument, Role
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.prepare.frequency_grid import EDGE_HZ, spacing_hz
from sessions.reduction.results import Row, blank_row

_MOST_BINS = 100_000
_FEWEST_CELLS = 4  # across a passband
_WIDEST_SPACING = 0.501  # of a bin. With fewer than two points in it, a bin's centre would misplace them
_POINT_HZ = 2.0  # the width of a row that holds a single frequency
LEAST_COVER = 0.499  # a bin stands for its whole width, so half of that must have been measured


@dataclass(frozen=True)
class Band:
    """The bins of one channel, and the sub-bands that cover them."""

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
        nudged_hz = sky_hz + EDGE_HZ
        index = np.searchsorted(self._starts_hz, nudged_hz, "right") - 1
        return np.where(nudged_hz < self._stops_hz[index], index, -1)

    @property
    def _starts_hz(self) -> Floats:
        return self.centres_hz - self.width_hz / 2

    @property
    def _stops_hz(self) -> Floats:
        return self.centres_hz + self.width_hz / 2

    def centred_in(self, tuning: Tuning) -> Bools:
        return _within(self.centres_hz, [self.placements[tuning].sky_range_hz])

    def passed_hz(self, tuning: Tuning) -> Floats:
        """How much of each bin lies in a tuning's passband."""
        low_hz, high_hz = self.placements[tuning].sky_range_hz
        return np.asarray(self._stops_hz.clip(low_hz, high_hz) - self._starts_hz.clip(low_hz, high_hz))

    def cell_edges_hz(self) -> Floats:
        """The bins cut again at every sub-band's edges, so that each piece is covered whole or not at all."""
        edges = [
            self._starts_hz + self.width_hz * part / self.cells_a_bin for part in range(self.cells_a_bin)
        ]
        edges.append(self._stops_hz)
        if self.binned:
            edges += [np.array(placement.sky_range_hz) for placement in self.placements.values()]
        return np.unique(np.round(np.concatenate(edges), 2))

    def in_any_passband(self, sky_hz: Floats) -> Bools:
        return _within(sky_hz, [placement.sky_range_hz for placement in self.placements.values()])

    @property
    def channel(self) -> Channel:
        return next(iter(self.placements)).channel

    def row(self, index: int, level: DiodeLevel | None) -> Row:
        return blank_row(self.channel, level, round(float(self.centres_hz[index]) / 1e6, 6))


@dataclass(frozen=True)
class ResultBins:
    bands: list[Band]
    detectors: dict[Tuning, Placement]  # the tunings that have a row of total power
    levels: list[DiodeLevel]

    @property
    def row_levels(self) -> list[DiodeLevel | None]:
        """A receiver with no diode still has a row for Trx."""
        return [*self.levels] or [None]

    @property
    def placements(self) -> dict[Tuning, Placement]:
        """Of every tuning."""
        swept = {tuning: place for band in self.bands for tuning, place in band.placements.items()}
        return swept | self.detectors

    def detector_row(self, tuning: Tuning, level: DiodeLevel | None) -> Row:
        row = blank_row(tuning.channel, level, self.detectors[tuning].sky_centre_hz / 1e6)
        return replace(row, synth_mhz=tuning.synth_mhz)

    def detector_rows(self, tuning: Tuning) -> Callable[[int, DiodeLevel | None], Row]:
        """As `Band.row`, for a total power's single bin."""
        return lambda _, level: self.detector_row(tuning, level)


def _within(sky_hz: Floats, ranges_hz: list[tuple[float, float]]) -> Bools:
    """Any of the ranges, give or take 1 Hz."""
    in_each = [(sky_hz >= low_hz - 1) & (sky_hz <= high_hz + 1) for low_hz, high_hz in ranges_hz]
    return np.asarray(np.any(in_each, axis=0))


def result_bins_of(
    session: Session, bin_mhz: float, whole_axes_hz: Mapping[Tuning, Floats] = {}
) -> ResultBins:
    """Planned steps count too, so that an unfinished session has the same rows as a finished one.

    So do the `whole_axes_hz` of tunings whose traces have lost some points.
    """
    swept = _planned(session, resolves_frequency=True)
    detected = _planned(session, resolves_frequency=False)
    readings = session.current(Role.SIGNAL)
    for reading in readings:
        tuning = reading.state.tuning
        if reading.trace:
            swept.setdefault(tuning, reading.placement)
        if math.isfinite(reading.detector_v) and _detector_is_valid(session, tuning):
            detected.setdefault(tuning, reading.placement)

    channels = _in_the_benchs_order(session, [*swept, *detected])

    def place_in_the_table(tuning: Tuning) -> tuple[int, float]:
        return channels.index(tuning.channel), tuning.synth_hz or 0

    by_channel = grouped(readings, lambda reading: reading.state.tuning.channel)
    bands = []
    for channel, tunings in grouped(sorted(swept, key=place_in_the_table), lambda one: one.channel).items():
        placements = {tuning: swept[tuning] for tuning in tunings}
        band = _band(placements, bin_mhz * 1e6, _sky_points_hz(by_channel.get(channel, []), whole_axes_hz))
        bands.append(band if session.imported else _with_narrow_cells(band))
    detectors = {tuning: detected[tuning] for tuning in sorted(detected, key=place_in_the_table)}
    return ResultBins(bands, detectors, _levels(session))


def _detector_is_valid(session: Session, tuning: Tuning) -> bool:
    bench = session.bench
    if not bench or tuning.mode not in bench.modes or tuning.band not in bench.receiver.bands:
        return True
    return bench.detector_is_valid(tuning)


def _in_the_benchs_order(session: Session, tunings: list[Tuning]) -> list[Channel]:
    """The channels of these tunings. A schedule's own order follows what each move costs."""
    channels = list(dict.fromkeys(tuning.channel for tuning in tunings))
    bench = session.bench
    if session.imported or not bench:
        sweeps = grouped(channels, lambda channel: channel._replace(axes=())).values()
        return [channel for sweep in sweeps for channel in sorted(sweep, key=lambda one: one.axes)]
    listed = [tuning.channel for mode in bench.modes for tuning in bench.tunings(mode)]
    return sorted(channels, key=lambda channel: listed.index(channel) if channel in listed else len(listed))


def _levels(session: Session) -> list[DiodeLevel]:
    """Diode by diode, as the bench file lists them, and each from its strongest level."""
    states = [step.state for step in session.steps if step.role == Role.SIGNAL]
    states += [reading.state for reading in session.current(Role.SIGNAL)]
    levels = {state.level for state in states}
    listed = list(session.bench.diodes) if session.bench else []

    def order(level: DiodeLevel) -> tuple[int, DiodeLevel]:
        return listed.index(level.name) if level.name in listed else len(listed), level

    return sorted((level for level in levels if level), key=order)


def _with_narrow_cells(band: Band) -> Band:
    """A detector weights the passband by its gain. The cells' sum does so too, unless they are very wide."""
    narrowest_hz = min(placement.width_hz for placement in band.placements.values())
    cells_a_bin = math.ceil(_FEWEST_CELLS * band.width_hz / narrowest_hz - 1e-6)
    return replace(band, cells_a_bin=max(cells_a_bin, 1))


def _planned(session: Session, resolves_frequency: bool) -> dict[Tuning, Placement]:
    """The tunings at which a spectrum is to be read, or else those at which a total power is."""
    bench = session.bench
    if not bench:
        return {}
    asked = dict.fromkeys(
        (step.state.tuning, request.instrument)
        for step in session.steps
        for request in step.requests
        if step.role == Role.SIGNAL and request.instrument.resolves_frequency == resolves_frequency
    )
    return {
        tuning: bench.placement(tuning)
        for lead, instrument in asked
        for tuning in (measured_with(bench, lead) if instrument is Instrument.SPECTROMETER else [lead])
    }


def _sky_points_hz(readings: list[Reading], whole_axes_hz: Mapping[Tuning, Floats]) -> list[Floats]:
    """The sky frequencies inside the passband, once for each different grid."""
    grids = {}
    seen = set()  # most traces share their axis, which need then be looked at only once
    for reading in readings:
        tuning, trace = reading.state.tuning, reading.trace
        if trace and (tuning, id(trace.if_hz)) not in seen:
            seen.add((tuning, id(trace.if_hz)))
            if_hz = whole_axes_hz.get(tuning, trace.if_hz)
            inside = if_hz[reading.placement.passes(if_hz)]
            grids[tuning, inside.tobytes()] = np.sort(reading.placement.sky_hz(inside))
    return [points for points in grids.values() if points.size]


def _too_few_a_bin(grids_hz: list[Floats], distinct_hz: Floats, width_hz: float) -> bool:
    widest_hz = _WIDEST_SPACING * width_hz
    if all(grid.size > 1 for grid in grids_hz) and min(map(spacing_hz, grids_hz)) > widest_hz:
        return True
    return distinct_hz.size == 1 or bool(np.diff(distinct_hz).min() > widest_hz)


def _band(placements: dict[Tuning, Placement], width_hz: float, grids_hz: list[Floats]) -> Band:
    ranges_hz = [placement.sky_range_hz for placement in placements.values()]
    centres_hz, width_hz = _bins_of(ranges_hz, width_hz, grids_hz)
    if not 0 < centres_hz.size <= _MOST_BINS:
        raise TcalError(f"That bin width gives no bin, or more than {_MOST_BINS} a band. Change --bin-mhz.")
    return Band(placements, centres_hz, width_hz)


def _bins_of(
    ranges_hz: list[tuple[float, float]], width_hz: float, grids_hz: list[Floats]
) -> tuple[Floats, float]:
    """Their centres, and their width. That is the width asked for, unless the passbands or the points forbid it."""
    if grids_hz:
        distinct_hz = np.unique(np.round(np.concatenate(grids_hz), 1))
        if _too_few_a_bin(grids_hz, distinct_hz, width_hz):
            return distinct_hz, _POINT_HZ  # a row for each frequency

    low_hz = min(start for start, _ in ranges_hz)
    high_hz = max(stop for _, stop in ranges_hz)
    if high_hz - low_hz <= width_hz or not width_hz:
        return np.array([(low_hz + high_hz) / 2]), high_hz - low_hz + 2 * _POINT_HZ  # one bin for all

    narrowest_hz = min(stop - start for start, stop in ranges_hz)
    apart = all(stop <= start for (_, stop), (start, _) in pairwise(sorted(ranges_hz)))
    if narrowest_hz < width_hz and apart:
        return np.unique(
            [(start + stop) / 2 for start, stop in ranges_hz]
        ), narrowest_hz  # one for each passband

    width_hz = min(width_hz, max(narrowest_hz, _POINT_HZ))
    count = min(math.ceil((high_hz - low_hz) / width_hz), _MOST_BINS + 1)
    centres_hz = low_hz + width_hz * (np.arange(count) + 0.5)
    if count <= _MOST_BINS:
        centres_hz = centres_hz[_within(centres_hz, ranges_hz)]
    return centres_hz, width_hz
