"""What a session's events tell of its power meter's zero."""

import math
from bisect import bisect_right
from typing import NamedTuple

from sessions.model.readings import Reading
from sessions.model.session import Session

_DRIFT_S = 600.0  # a zero is assumed to drift by the sensor's lowest power in this time


class _Change(NamedTuple):
    """A zeroing, or the start of a run, before which anything may have been done to the meter."""

    time_s: float
    is_a_zeroing: bool
    removed_w: float | None = None  # by how much the readings fell, if that is known


class Zeroings:
    def __init__(self, session: Session) -> None:
        self._changes = [
            _Change(event.time_s, event.name == "zeroed", event.data.get("removed_w"))
            for event in session.events
            if event.name in ("zeroed", "settings")
        ]

    def _next_after(self, reading: Reading) -> int:
        return bisect_right(self._changes, reading.time_s, key=lambda change: change.time_s)

    def age_s(self, reading: Reading) -> float | None:
        """How long before a reading its own run had zeroed the meter. None if it had not."""
        latest = self._changes[: self._next_after(reading)][-1:]
        if latest and latest[0].is_a_zeroing:
            return reading.time_s - latest[0].time_s
        return None

    def to_remove_w(self, reading: Reading) -> float | None:
        """What makes a reading from before its run's zeroing like those after it. None if that is unknown."""
        following = self._changes[self._next_after(reading) :][:1]
        if self.age_s(reading) is None and following and following[0].is_a_zeroing:
            return following[0].removed_w
        return 0.0

    def u_w(self, readings: list[Reading], floor_w: float) -> float | None:
        """The uncertainty of their zero. None unless the meter was zeroed for them all."""
        ages_s = [self.age_s(reading) for reading in readings]
        if None in ages_s:
            return None
        return floor_w * math.hypot(1, max(age_s or 0.0 for age_s in ages_s) / _DRIFT_S)
