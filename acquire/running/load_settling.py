"""Hands-free: telling from the receiver's total power that a new load is in place and has settled."""

from dataclasses import dataclass, field
from statistics import fmean

DWELL_S = 11.0  # longer than a half-placed load and a hand together, at five seconds each
_LIKE_HOT = 0.008
_ROOM_BELOW = 0.015


@dataclass
class LoadSettleDetector:
    """Levels are shares of the hot load's. The wanted load reads between `low` and `high`.

    The open room reads much like the hot load. So the hot load counts only after the room has been seen,
    and seen to differ; otherwise the watcher never decides, and the operator confirms.
    """

    low: float
    high: float
    noise: float
    room_above: float | None = None
    _steady: list[tuple[float, float]] = field(default_factory=list)
    _previous: float = 0.0

    @classmethod
    def for_hot(cls, cold: float, noise: float) -> "LoadSettleDetector":
        return cls(1 - _LIKE_HOT, 1 + _LIKE_HOT, noise, room_above=1 - 0.15 * (1 - cold))

    def settled(self, time_s: float, level: float) -> bool:
        tolerance = 6 * self.noise * level
        previous, self._previous = self._previous, level
        if self.room_above is not None:
            if (
                self.room_above < level < 1 - max(_ROOM_BELOW, 5 * self.noise)
                and abs(level - previous) < tolerance
            ):
                self.room_above = None
            return False
        self._steady.append((time_s, level))
        while self._steady and (
            not self.low - 3 * self.noise <= level <= self.high + 3 * self.noise
            or max(abs(level - other) for _, other in self._steady) > tolerance
        ):
            self._steady.pop(0)
        if not self._steady or time_s - self._steady[0][0] < DWELL_S:
            return False
        levels = [other for _, other in self._steady]
        early, late = fmean(levels[: len(levels) // 2]), fmean(levels[len(levels) // 2 :])
        return abs(late - early) < tolerance / 3 and self.low <= (early + late) / 2 <= self.high
