"""When each reading was taken: in which visit to a load, and how long after the RF came on."""

import math
from dataclasses import dataclass

from sessions.model.readings import ON_A_LOAD, Reading, Tuning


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
    diode_db: float | None
    time_s: float
    rf_on_for_s: float
    held_s: float = 0.0  # how long the diode had been held on, to let it settle

    @property
    def quick(self) -> bool:
        """Whether it is the mean of many short readings, each taken just after the diode moved."""
        return self.reading.role == "switching"


def timeline(readings: list[Reading]) -> dict[Reading, Sample]:
    """Each reading on a load, as a sample. Superseded ones count for the order, since they were taken."""
    samples: dict[Reading, Sample] = {}
    latest: dict[Tuning, Visit] = {}
    previous: Reading | None = None
    placement, placed_s, rf_off_s = 0, math.nan, -math.inf
    for reading in readings:
        if reading.role == "zero":
            rf_off_s = reading.time_s
        if reading.role not in ON_A_LOAD:
            continue
        tuning, load = reading.state.tuning, reading.state.load
        if not previous or (previous.state.load, previous.epoch) != (load, reading.epoch):
            placement, placed_s = placement + 1, reading.time_s
        if not _goes_on(latest.get(tuning), previous, reading):
            latest[tuning] = Visit(
                number=len(samples), load=load, epoch=reading.epoch, placement=placement, placed_s=placed_s
            )
        samples[reading] = Sample(
            reading=reading,
            visit=latest[tuning],
            diode_db=reading.state.diode_db,
            time_s=reading.time_s,
            rf_on_for_s=reading.time_s - rf_off_s if rf_off_s > -math.inf else math.inf,
        )
        previous = reading
    return samples


def _goes_on(visit: Visit | None, previous: Reading | None, reading: Reading) -> bool:
    """Whether a reading belongs to its tuning's latest visit."""
    if not (visit and previous) or (visit.load, visit.epoch) != (reading.state.load, reading.epoch):
        return False
    # The rows of an imported table need not be in the order in which they were read.
    imported = reading.step < 0
    return imported or (previous.state.tuning, previous.repeat) == (reading.state.tuning, reading.repeat)
