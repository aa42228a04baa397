"""What the guards remember of a reading: its total power by each instrument, and its rough shape."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acquire.instruments.base import TotalPower
from sessions.model.states import State
from sessions.model.steps import Instrument
from sessions.physics.base import Floats

_ALIKE = 0.004  # two powers this near look the same, beyond their noise
_ALIKE_SIGMAS = 4
_ALIKE_WITH_NO_SHAPE = 0.005
_SAME_SHAPE = 1.6  # times the difference that noise alone makes between two shapes


class Change(NamedTuple):
    """A relative change of power, and its noise."""

    size: float
    noise: float
    instrument: Instrument


def least_noisy(changes: list[Change]) -> Change:
    return min(changes, key=lambda change: change.noise)


@dataclass(frozen=True, kw_only=True)
class ReadingSummary:
    number: int  # of the reading, in the session
    state: State
    time_s: float
    powers: list[TotalPower]  # at least one, the quickest instrument's first
    t_load_k: float = math.nan  # the load's physical temperature

    @cached_property
    def comparable(self) -> list[TotalPower]:
        """A power with a large unknown offset counts only if there is no other."""
        return [power for power in self.powers if power.offset_is_small] or self.powers

    @property
    def best(self) -> TotalPower:
        """The quickest instrument's."""
        return self.comparable[0]

    @property
    def shape(self) -> Floats | None:
        """The slowest instrument's, since that resolves the passband best."""
        return self.comparable[-1].shape

    def without(self, instruments: Collection[Instrument]) -> "ReadingSummary | None":
        """None if nothing is left to judge by."""
        left = [power for power in self.comparable if power.instrument not in instruments]
        return replace(self, powers=left) if left else None

    def changes_from(self, earlier: "ReadingSummary") -> list[Change]:
        """By each instrument that has a comparable power in both."""
        return [
            Change(now.power / before.power - 1, math.hypot(now.noise, before.noise), now.instrument)
            for now in self.comparable
            for before in earlier.comparable
            if now.instrument is before.instrument
        ]

    def looks_like(self, other: "ReadingSummary") -> bool:
        """In its power, and in its shape if both have one."""
        changes = self.changes_from(other)
        if not changes:
            return False
        change = least_noisy(changes)
        if self.shape is None or other.shape is None:
            return abs(change.size) < _ALIKE_WITH_NO_SHAPE
        return abs(change.size) < _ALIKE + _ALIKE_SIGMAS * change.noise and self.has_shape_of(other)

    def has_shape_of(self, other: "ReadingSummary") -> bool:
        if self.shape is None or other.shape is None:
            return False
        noise_of_a_part = self.changes_from(other)[-1].noise * math.sqrt(self.shape.size)
        return bool(np.std(self.shape - other.shape) < _SAME_SHAPE * noise_of_a_part)
