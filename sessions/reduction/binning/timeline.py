"""When each reading was taken: in which visit to a load, and how long after the RF came on."""

import math
from dataclasses import dataclass

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.states import DiodeLevel, Tuning
from sessions.model.steps import ON_A_LOAD, Role


@dataclass(frozen=True, kw_only=True)
class Visit:
    """Readings in a row, at one tuning and on one load. The gain is steadier within a visit than across two."""

    number: int
    load: str
    epoch: int
    placement: int  # the visits between two changes of the load share this number
    placed_s: float  # the time of that placement's first reading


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
    def quick(self) -> bool:
        """Whether it is the mean of many short readings, each taken just after the diode moved."""
        return self.reading.role == Role.SWITCHING


def timeline(session: Session) -> dict[Reading, Sample]:
    """Each input's readings on a load, as samples. Superseded ones count for the order, since they were taken."""
    samples: dict[Reading, Sample] = {}
    latest: dict[Tuning, Visit] = {}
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
