"""An axis of the user's own as a source meets it: what the amplifier draws, and all that it has been given."""

import math
from collections import deque
from typing import NamedTuple

from sim.spec import Flaws, OwnAxis

_WINDOW_S = 0.999  # just under a second, so that steps a whole second apart never count together


class Drive(NamedTuple):
    """What a source is set to. An output that is off gives a level of 0."""

    level: float
    compliance: float = math.inf  # the limit on the other quantity


class Delivered(NamedTuple):
    level: float
    other: float  # the current (A) of a voltage source, or the voltage (V) of a current source
    in_compliance: bool


def delivered(axis: OwnAxis, drive: Drive, flaws: Flaws) -> Delivered:
    """The amplifier is a resistance. At the axis's largest value it takes half of the bench file's compliance."""
    largest = max(map(abs, axis.values)) or 1.0
    other_per_level = flaws.bias_draw * 0.5 * axis.compliance / largest
    other = other_per_level * drive.level
    if abs(other) <= drive.compliance:
        return Delivered(drive.level, other, in_compliance=False)
    clamped = math.copysign(drive.compliance, other)
    return Delivered(clamped / other_per_level, clamped, in_compliance=True)


class BiasRecord:
    """Of the levels that were set at the amplifier. It starts at 0, with the source off."""

    def __init__(self) -> None:
        self._drive = Drive(0.0)
        self.lowest = 0.0
        self.highest = 0.0
        self.fastest_per_s = 0.0  # the largest change within any one second
        self.highest_compliance = 0.0  # while the level was not 0
        self._left: deque[tuple[float, float]] = deque()  # when each recent level was left, and that level

    @property
    def level(self) -> float:
        return self._drive.level

    def note(self, drive: Drive, at_s: float) -> None:
        if drive == self._drive:
            return
        self._left.append((at_s, self.level))
        while self._left[0][0] < at_s - _WINDOW_S:
            self._left.popleft()
        self._drive = drive
        self.lowest = min(self.lowest, drive.level)
        self.highest = max(self.highest, drive.level)
        self.fastest_per_s = max(self.fastest_per_s, *(abs(drive.level - level) for _, level in self._left))
        if drive.level:
            self.highest_compliance = max(self.highest_compliance, drive.compliance)
