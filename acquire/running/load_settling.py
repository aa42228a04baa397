"""Hands-free: telling from the receiver's total power that a new load is in place and has settled."""

from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

DWELL_S = 11.0  # longer than a half-placed load and a hand together, at five seconds each
_LIKE_HOT = 0.008  # the hot load must read within this share of what it read last time
_ROOM_BELOW = 0.015  # the open room must read at least this much less than the hot load,
_ROOM_SIGMAS = 5  # and by this many times the noise,
_ROOM_SPAN = 0.15  # but by no more than this share of the way to the cold load
_STILL_SIGMAS = 6  # two looks that differ by less show the same thing
_RANGE_SIGMAS = 3  # by which one look may lie outside the wanted range


class _Look(NamedTuple):
    time_s: float
    level: float


@dataclass
class LoadSettleDetector:
    """Levels are shares of the hot load's. The wanted load reads between `low` and `high`.

    The open room reads much like the hot load. So the hot load counts only after the room has been seen,
    and seen to differ; otherwise it never decides, and the operator confirms.
    """

    low: float
    high: float
    noise: float  # of one look, relative
    room_above: float | None = None  # until the room has been seen: it reads more than this
    _steady: list[_Look] = field(default_factory=list)
    _previous: float = 0.0

    @classmethod
    def for_hot(cls, cold: float, noise: float) -> "LoadSettleDetector":
        """`cold` is the cold load's level."""
        return cls(1 - _LIKE_HOT, 1 + _LIKE_HOT, noise, room_above=1 - _ROOM_SPAN * (1 - cold))

    def settled(self, time_s: float, level: float) -> bool:
        """Take one more look."""
        tolerance = _STILL_SIGMAS * self.noise * level
        is_still = abs(level - self._previous) < tolerance
        self._previous = level
        if self.room_above is not None:
            room_below = 1 - max(_ROOM_BELOW, _ROOM_SIGMAS * self.noise)
            if is_still and self.room_above < level < room_below:
                self.room_above = None
            return False

        self._keep_steady_looks(_Look(time_s, level), tolerance)
        if not self._steady or time_s - self._steady[0].time_s < DWELL_S:
            return False
        levels = [look.level for look in self._steady]
        half = len(levels) // 2
        early, late = fmean(levels[:half]), fmean(levels[half:])
        creeps = abs(late - early) >= tolerance / 3
        return not creeps and self.low <= (early + late) / 2 <= self.high

    def _keep_steady_looks(self, new: _Look, tolerance: float) -> None:
        """Those that agree with the new one, back to the last that does not. None if it is not the wanted load."""
        margin = _RANGE_SIGMAS * self.noise
        if not self.low - margin <= new.level <= self.high + margin:
            self._steady.clear()
            return
        self._steady.append(new)
        while any(abs(new.level - look.level) > tolerance for look in self._steady):
            self._steady.pop(0)
