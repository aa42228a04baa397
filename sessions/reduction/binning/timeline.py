"""When each reading was taken: in which visit to a load, and how long after the RF came on."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sessions.model.readings import Reading
from sessions.model.session import Session, grouped
from sessions.model.states import DiodeLevel, Tuning
from sessions.model.steps import ON_A_LOAD, Role
from sessions.physics.base import Bools, Floats

_LONGEST_ALTERNATION = 2  # readings in a row: the middle of off, on, on, off


@dataclass(frozen=True, kw_only=True)
class Visit:
    """Readings in a row, at one tuning and on one load. The gain is steadier within a visit than across two."""

    number: int
    load: str
    epoch: int
    placement: int  # the visits between two changes of the load share this number
    placed_s: float  # the time of that placement's first reading


class SampleState(NamedTuple):
    """Samples of one stream that share this should read alike."""

    epoch: int
    load: str
    level: DiodeLevel | None


@dataclass(frozen=True, kw_only=True)
class Sample:
    """One diode state of one reading. A reading in which the diode moved gives several."""

    reading: Reading
    visit: Visit
    level: DiodeLevel | None
    time_s: float
    rf_on_for_s: float  # infinite if the RF has not been off
    held_s: float = 0.0  # how long the diode had been held on, to let it settle

    @property
    def state(self) -> SampleState:
        return SampleState(self.visit.epoch, self.visit.load, self.level)

    @property
    def quick(self) -> bool:
        """Whether it is the mean of many short readings, each taken just after the diode moved."""
        return self.reading.role == Role.SWITCHING


class Samples(list[Sample]):
    """A stream's, with an array of each of their properties. It is never changed once it is made."""

    @cached_property
    def time_s(self) -> Floats:
        return np.array([sample.time_s for sample in self])

    @cached_property
    def cold(self) -> Bools:
        return np.array([sample.visit.load == "cold" for sample in self])

    @cached_property
    def diodes(self) -> NDArray[np.object_]:
        """The name of the one that is on, or None."""
        return np.array([sample.level.name if sample.level else None for sample in self], object)

    @cached_property
    def by_state(self) -> dict[SampleState, list[int]]:
        return grouped(range(len(self)), lambda index: self[index].state)

    @cached_property
    def by_load(self) -> dict[str, list[int]]:
        return grouped(range(len(self)), lambda index: self[index].visit.load)

    @cached_property
    def in_epoch(self) -> Floats:
        return membership([sample.visit.epoch for sample in self])

    @cached_property
    def in_visit(self) -> Floats:
        return membership([sample.visit.number for sample in self])

    @cached_property
    def in_reading(self) -> Floats:
        return membership([sample.reading for sample in self])

    @cached_property
    def in_block(self) -> Floats:
        """Blocks are readings in a row in one diode state, as where the diode is switched by hand."""
        runs = [list(run) for _, run in groupby(self, lambda sample: (sample.visit.number, sample.level))]
        return membership(
            [
                number if len(run) > _LONGEST_ALTERNATION else None
                for number, run in enumerate(runs)
                for _ in run
            ]
        )


def membership(keys: Sequence[Hashable]) -> Floats:
    """[sample, group]: 1 where the sample has that group's key. The key None belongs to no group."""
    groups = dict.fromkeys(key for key in keys if key is not None)
    numbers = {key: number for number, key in enumerate(groups)}
    own = np.array([numbers.get(key, -1) for key in keys])
    return np.asarray(own[:, None] == np.arange(len(numbers)), float)


def timeline(session: Session) -> dict[Reading, Sample]:
    """Each input's readings on a load, as samples. Superseded ones count for the order, since they were taken."""
    samples: dict[Reading, Sample] = {}
    latest: dict[Tuning, Visit] = {}
    untimed: dict[tuple[Tuning, str], Visit] = {}
    previous: list[Reading] = []
    placement = 0
    placed_s = math.nan
    rf_off_s = math.nan
    for whole, inputs in zip(session.readings, session.by_input, strict=True):
        if whole.role == Role.ZERO:
            rf_off_s = whole.time_s
        if whole.role not in ON_A_LOAD:
            continue
        load, epoch = whole.state.load, whole.epoch
        if not previous or (previous[0].state.load, previous[0].epoch) != (load, epoch):
            placement += 1
            placed_s = whole.time_s
        for reading in inputs:
            tuning = reading.state.tuning
            if not _goes_on(latest.get(tuning), previous, reading):
                latest[tuning] = Visit(
                    number=len(samples), load=load, epoch=epoch, placement=placement, placed_s=placed_s
                )
            if reading.step < 0 and math.isnan(reading.time_s):
                # With no times, the order of a table's rows says nothing. So each load has one visit.
                latest[tuning] = untimed.setdefault((tuning, load), latest[tuning])
            samples[reading] = Sample(
                reading=reading,
                visit=latest[tuning],
                level=reading.state.level,
                time_s=reading.time_s,
                rf_on_for_s=math.inf if math.isnan(rf_off_s) else reading.time_s - rf_off_s,
            )
        previous = inputs
    return samples


def _goes_on(visit: Visit | None, previous: list[Reading], reading: Reading) -> bool:
    """Whether a reading belongs to its tuning's latest visit. `previous` holds the inputs of the step before."""
    if not visit or (visit.load, visit.epoch) != (reading.state.load, reading.epoch):
        return False
    if reading.step < 0:
        return True  # the rows of an imported table need not be in the order in which they were read
    return any(one.state.tuning == reading.state.tuning and one.repeat == reading.repeat for one in previous)
