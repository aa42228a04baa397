"""A stream's traces as arrays, at the frequencies inside the passband that they all have."""

from dataclasses import dataclass

import numpy as np

from sessions.model.readings import Trace
from sessions.physics.base import Bools, Floats
from sessions.reduction.binning.floor import Floor, Floors
from sessions.reduction.binning.timeline import Sample, Samples
from sessions.reduction.prepare.frequency_grid import common_grid, on_grid


@dataclass(frozen=True, kw_only=True)
class Points:
    """Powers are [trace, point]."""

    samples: Samples
    as_read: list[Trace]
    floors: list[Floor | None]
    if_hz: Floats
    sky_hz: Floats
    shown_mw: Floats
    floor_mw: Floats
    clipped: Bools

    @property
    def signal_mw(self) -> Floats:
        """Where the signal sinks into the floor, shape and interference are judged as if it were above it."""
        return np.maximum(self.shown_mw - self.floor_mw, self.shown_mw / 4)


def points_of(samples: list[Sample], floors: Floors) -> Points | None:
    """None if the traces have no frequency in common inside the passband."""
    placement = samples[0].reading.placement
    as_read = [sample.reading.trace for sample in samples if sample.reading.trace]
    if_hz = common_grid(as_read)
    if_hz = if_hz[placement.passes(if_hz)]
    if not if_hz.size:
        return None

    traces = [on_grid(trace, if_hz) for trace in as_read]
    own_floors = [floors.of(sample.reading) for sample in samples]
    return Points(
        samples=Samples(samples),
        as_read=as_read,
        floors=own_floors,
        if_hz=if_hz,
        sky_hz=placement.sky_hz(if_hz),
        shown_mw=np.array([trace.power_mw for trace in traces]),
        floor_mw=np.array([floor.at(if_hz) if floor else np.zeros(if_hz.size) for floor in own_floors]),
        clipped=np.array([trace.clipped for trace in traces]),
    )
