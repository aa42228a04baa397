"""Readings as powers in frequency cells: what binning gives, and all that the fit needs."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.model.states import Placement, Tuning
from sessions.model.steps import Instrument, Role
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.binning.timeline import Sample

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
        return len({reading.state.load for reading in own if reading.role == Role.SIGNAL}) == 2

    return {stream: own for stream, own in grouped(readings, stream_of).items() if has_both_loads(own)}


class Scale(Protocol):
    """The ways in which an instrument's own scale can be wrong."""

    def patterns(self, power: Floats) -> dict[str, Floats]:
        """How far one unit of each error moves ln P, at these noiseless [cell, sample] powers."""


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Where a stream's cells lie in their band."""

    cells: Ints  # each one's index among the band's cells
    measured_hz: Floats  # the width that its points stand for
    interfered_hz: Floats  # the width that was left out for interference


@dataclass(frozen=True, kw_only=True)
class Powers:
    """One stream as [cell, sample] arrays, with the zero or floor taken off. Total power has a single cell."""

    stream: Stream
    samples: list[Sample]
    coverage: Coverage
    scale: Scale
    sky_hz: Floats  # of each cell
    power: Floats  # in any unit
    limited: Bools  # clipped or saturated
    noise: Floats  # the relative deviation of each value by itself
    wander: Floats  # of each sample: the deviation of the gain that its whole reading shares
    modulation: Complexes  # the cryocooler's swing, with a phase that is known up to a constant
    visit_scatter: float = 1e-3  # of the gain from one visit to the next, beyond a steady drift
    drift_per_s: float = 0.01 / 600  # the size of that drift, where the readings cannot tell
    independence: float = 1.0  # the share of its evidence that the inputs read along with it do not repeat
    load_excess_k: Floats | float = 0.0  # of each sample: how far its load had warmed
    after_mixer: Floats | float = 0.0  # of each cell: the receiver's power with the RF off, if that is flat
    errors: dict[str, list[Floats]] = field(default_factory=dict)
    """For each term of the budget, its independent parts: how far one standard uncertainty moves ln P."""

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
    def cold(self) -> Bools:
        """Which samples are of the cold load."""
        return np.array([sample.visit.load == "cold" for sample in self.samples])

    def shares(self) -> Floats:
        """Each cell's part of the whole passband's power, in each sample."""
        power = np.where(self.power > 0, self.power, 0.0) * self.coverage.measured_hz[:, None]
        return np.asarray(power / power.sum(axis=0))

    def band_mean(self, values: Any) -> Any:
        """A relative change in each cell, as the change that it makes to the total power."""
        return np.nansum(values * self.shares(), axis=0, keepdims=True)

    def patterns_in_the_total(self, patterns: Floats) -> Floats:
        """The same for [cell, sample, imperfection] patterns. The result has a single cell."""
        return np.asarray(np.einsum("cr,crn->rn", np.nan_to_num(self.shares()), patterns)[None])

    def total(self) -> "Powers":
        """What a detector across the whole passband would read."""
        if not self.has_many_cells:
            return self
        width_hz = self.coverage.measured_hz[:, None]
        power = np.nansum(self.power * width_hz, axis=0, keepdims=True) / width_hz.sum()
        variance = self.band_mean(self.shares() * self.noise**2)  # Σ share²·noise²
        errors = {name: [self.band_mean(part) for part in parts] for name, parts in self.errors.items()}
        return replace(
            self,
            coverage=whole_band(),
            sky_hz=np.array([np.nanmean(self.sky_hz)]),
            power=power,
            limited=np.asarray(self.limited.any(axis=0, keepdims=True)),
            noise=np.sqrt(variance),
            modulation=self.band_mean(self.modulation),
            errors=errors,
        )


def whole_band() -> Coverage:
    """The one cell of a total power."""
    return Coverage(cells=np.zeros(1, int), measured_hz=np.ones(1), interfered_hz=np.zeros(1))
