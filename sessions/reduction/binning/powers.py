"""Readings as powers in frequency cells: what binning gives, and all that the fit needs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sessions.model.bench.assumptions import Assumptions
from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.model.states import COLD, HOT, DiodeLevel, Placement, Tuning
from sessions.model.steps import Instrument, Role
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.binning.timeline import Samples
from sessions.reduction.loads.load_model import LoadModel

Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]


@dataclass(frozen=True, kw_only=True)
class Stream:
    """The readings that are fitted together."""

    instrument: Instrument
    tuning: Tuning
    repeat: int


def by_stream(readings: list[Reading], instrument: Instrument) -> dict[Stream, list[Reading]]:
    """Only the streams that have ordinary readings of both loads, since the others give no Y."""

    def stream_of(reading: Reading) -> Stream:
        return Stream(instrument=instrument, tuning=reading.state.tuning, repeat=reading.repeat)

    def has_both_loads(own: list[Reading]) -> bool:
        return {reading.state.load for reading in own if reading.role == Role.SIGNAL} >= {HOT, COLD}

    return {stream: own for stream, own in grouped(readings, stream_of).items() if has_both_loads(own)}


@dataclass(frozen=True)
class FitContext:
    """What all the streams of a session share."""

    loads: LoadModel
    levels: list[DiodeLevel]
    assumed: Assumptions


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Where a stream's cells lie in their band."""

    cells: Ints  # each one's index among the band's cells
    measured_hz: Floats  # the width that its points stand for
    interfered_hz: Floats  # the width that was left out for interference


@dataclass(frozen=True, kw_only=True)
class Powers:
    """One stream as [cell, sample] arrays. Total power has a single cell.

    Binning gives them as they were read. Each correction then gives a corrected copy.
    """

    stream: Stream
    samples: Samples
    context: FitContext
    coverage: Coverage
    sky_hz: Floats  # of each cell
    power: Floats  # in any unit
    offset: Floats  # the floor or the zero, as far as it was measured
    limited: Bools  # clipped or saturated
    noise: Floats  # the deviation of each value by itself, relative to the power above the offset
    wander: Floats  # of each sample: the deviation of the gain that its whole reading shares
    modulation: Complexes  # the cryocooler's swing, with a phase that is known up to a constant
    interference: Floats | float = 0.0  # what the frequencies that are to be left out still add to the power
    visit_scatter: float | None = None  # of the gain from one visit to the next, once that is measured
    u_drift_per_s: float | None = None  # what the correction of the drift leaves, once that is made
    independence: float = 1.0  # the share of its evidence that the inputs read along with it do not repeat
    load_excess_k: Floats | float = 0.0  # of each sample: how far its load had warmed
    after_mixer: Floats | float = 0.0  # of each cell: the receiver's power with the RF off, if that is flat

    @property
    def usable(self) -> Bools:
        return (self.power > 0) & ~self.limited & np.isfinite(self.noise)

    @property
    def has_many_cells(self) -> bool:
        return self.sky_hz.size > 1

    @property
    def placement(self) -> Placement:
        return self.samples[0].reading.placement

    @property
    def loads(self) -> LoadModel:
        return self.context.loads.through(self.placement)

    @property
    def cold(self) -> Bools:
        """Which samples are of the cold load."""
        return self.samples.cold

    @cached_property
    def physical_k(self) -> Floats:
        """Of each sample's load."""
        return np.array([self.context.loads.physical_k(sample.reading) for sample in self.samples])

    @cached_property
    def has_a_cold_thermometer(self) -> bool:
        """Whether the cold load's recorded temperatures follow it."""
        loads = self.context.loads
        is_read = bool(loads.loads.cold.thermometer) and "cold" not in loads.overrides_k
        visits = (self.samples.in_visit.T > 0) & self.cold
        return is_read or any(np.ptp(self.physical_k[own]) > 0 for own in visits if own.any())

    def seen_k(self) -> Floats:
        """The brightness that the receiver saw in each cell and sample."""
        seen_k = np.empty(self.power.shape)
        for name, chosen in self.samples.by_load.items():
            seen_k[:, chosen] = self.loads.seen_k(name, self.physical_k[chosen], self.sky_hz[:, None])
        return seen_k + self.load_excess_k

    def diode_is_on(self, name: str) -> Bools:
        return np.asarray(self.samples.diodes == name)

    @cached_property
    def diode_share(self) -> Floats:
        """The diode's part of each power, from the means of its state and of the diode off on the same load."""
        states = self.samples.by_state
        means = {state: self.power[:, indices].mean(axis=1) for state, indices in states.items()}
        share = np.zeros(self.power.shape)
        for state, indices in states.items():
            off = state._replace(level=None)
            if state.level and off in means:
                share[:, indices] = (1 - means[off] / means[state])[:, None]
        return np.nan_to_num(share, posinf=0.0, neginf=0.0)

    def rough_trx_k(self) -> float:
        """From the plain means of the total power on the two loads, with the diode off if both have that."""
        total = self.total()
        is_off = np.array([sample.level is None for sample in self.samples])
        counts = total.usable[0] & is_off
        if not (counts[self.cold].any() and counts[~self.cold].any()):
            counts = total.usable[0]
        hot, cold = counts & ~self.cold, counts & self.cold
        if not (hot.any() and cold.any()):
            return math.nan
        power, seen_k = total.power[0], total.seen_k()[0]
        y = power[hot].mean() / power[cold].mean()
        return float((seen_k[hot].mean() - y * seen_k[cold].mean()) / (y - 1))

    def shares(self) -> Floats:
        """Each cell's part of the whole passband's power, in each sample."""
        power = np.where(self.power > 0, self.power, 0.0) * self.coverage.measured_hz[:, None]
        return np.asarray(power / power.sum(axis=0))

    def band_mean(self, values: Any) -> Any:
        """A relative change in each cell, as the change that it makes to the total power."""
        return np.nansum(values * self.shares(), axis=0, keepdims=True)

    def total_of(self, values: Floats) -> Floats:
        """The mean of powers across the whole passband. The result has a single cell."""
        width_hz = self.coverage.measured_hz[:, None]
        return np.asarray(np.nansum(values * width_hz, axis=0, keepdims=True) / width_hz.sum())

    def total(self) -> "Powers":
        """What a detector across the whole passband would read."""
        if not self.has_many_cells:
            return self
        variance = self.band_mean(self.shares() * self.noise**2)  # Σ share²·noise²
        return replace(
            self,
            coverage=whole_band(),
            sky_hz=np.array([np.nanmean(self.sky_hz)]),
            power=self.total_of(self.power),
            offset=self.total_of(self.offset),
            limited=np.asarray(self.limited.any(axis=0, keepdims=True)),
            noise=np.sqrt(variance),
            modulation=self.band_mean(self.modulation),
        )


def whole_band() -> Coverage:
    """The one cell of a total power."""
    return Coverage(cells=np.zeros(1, int), measured_hz=np.ones(1), interfered_hz=np.zeros(1))
