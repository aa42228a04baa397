"""A load of variable temperature: a body on a cold head, whose heater follows a set point."""

import math
from typing import NamedTuple

from sim.spec import Flaws

SETTLED_AFTER_S = 600.0  # a new set point is reached to a few millikelvin by then
USUAL_RAMP_K_PER_S = 10 / 60
_STEP_S = 1.0
# The loop's response. It covers 63 % of a step in about 55 s, and overshoots by 3 %.
_RADIANS_PER_S = 1 / 30
_DAMPING = 0.75
_COLD_HEAD_K = 3.5
_SHARE_FOR_THE_HOTTEST = 0.6  # of the power of a controller's lowest range


class _Ramp(NamedTuple):
    start_s: float
    start_k: float
    end_k: float
    k_per_s: float

    def kelvin(self, time_s: float) -> float:
        """The set point, on its way."""
        if self.k_per_s == math.inf:
            return self.end_k
        moved_k = self.k_per_s * max(time_s - self.start_s, 0.0)
        if moved_k >= abs(self.end_k - self.start_k):
            return self.end_k
        return self.start_k + math.copysign(moved_k, self.end_k - self.start_k)


def indicated_k(true_k: float, flaws: Flaws) -> float:
    """What a thermometer shows."""
    return true_k * (1 + flaws.thermometer_slope) + flaws.thermometer_offset_k


class HeatedLoad:
    """It starts cold, with its heater off. The loop holds the thermometer at the set point, errors and all."""

    def __init__(self, set_points_k: list[float], flaws: Flaws, born_s: float) -> None:
        self._flaws = flaws
        self._born_s = born_s
        self.cold_head_k = min(_COLD_HEAD_K, 0.7 * min(set_points_k))
        self._usual_rise_k = (max(set_points_k) - self.cold_head_k) / _SHARE_FOR_THE_HOTTEST
        self._power = 0.0
        self._ramp = _Ramp(born_s, 0.0, 0.0, math.inf)
        self._history_k = [self.cold_head_k]  # one for each step
        self._k_per_s = 0.0
        self.highest_set_point_k = 0.0  # while the heater was on

    def set_power(self, power: float, at_s: float) -> None:
        """The most that the heater may give, against a controller's lowest range. 0 is off."""
        self._advance(at_s)
        self._power = power
        self._note_the_set_point()

    def aim(self, set_point_k: float, at_s: float, k_per_s: float = math.inf) -> None:
        """A ramp starts from the old set point, wherever the load itself is."""
        self._advance(at_s)
        self._ramp = _Ramp(at_s, self._ramp.kelvin(at_s), set_point_k, k_per_s)
        self._note_the_set_point()

    def set_by_hand(self, set_point_k: float, at_s: float) -> None:
        """As an operator or a program does it."""
        self.aim(self.kelvin(at_s), at_s)
        self.set_power(1.0, at_s)
        self.aim(set_point_k, at_s, USUAL_RAMP_K_PER_S)

    def _note_the_set_point(self) -> None:
        if self._power:
            self.highest_set_point_k = max(self.highest_set_point_k, self._ramp.end_k)

    def set_point_k(self, time_s: float) -> float:
        return self._ramp.kelvin(time_s)

    def is_ramping(self, time_s: float) -> bool:
        return self._ramp.kelvin(time_s) != self._ramp.end_k

    def heater_share(self, time_s: float) -> float:
        """Of the power of its range, from 0 to 1."""
        wanted_k = self._wanted_rise_k(time_s)
        if not (self._power and wanted_k):
            return 0.0
        return wanted_k / max(self._most_rise_k(), wanted_k)

    def kelvin(self, time_s: float) -> float:
        """The true temperature."""
        self._advance(time_s)
        elapsed_s = max(time_s - self._born_s, 0.0)
        step, part = divmod(elapsed_s / _STEP_S, 1)
        before_k, after_k = self._history_k[int(step) : int(step) + 2]
        swing = math.sin(2 * math.pi * elapsed_s / self._flaws.load_swing_s)
        return before_k + part * (after_k - before_k) + self._flaws.load_swing_k * swing

    def _wanted_rise_k(self, time_s: float) -> float:
        """Above the cold head."""
        flaws = self._flaws
        true_k = (self._ramp.kelvin(time_s) - flaws.thermometer_offset_k) / (1 + flaws.thermometer_slope)
        return max(true_k - self.cold_head_k, 0.0)

    def _most_rise_k(self) -> float:
        if self._flaws.heater_open:
            return 0.0
        return self._usual_rise_k * self._power * self._flaws.heater_strength

    def _advance(self, time_s: float) -> None:
        """Step the damped oscillator until its history reaches beyond that time."""
        steps = int(max(time_s - self._born_s, 0.0) / _STEP_S) + 2
        for step in range(len(self._history_k), steps):
            rise_k = min(self._wanted_rise_k(self._born_s + step * _STEP_S), self._most_rise_k())
            lacking_k = self.cold_head_k + rise_k - self._history_k[-1]
            pull = _RADIANS_PER_S**2 * lacking_k - 2 * _DAMPING * _RADIANS_PER_S * self._k_per_s
            self._k_per_s += pull * _STEP_S
            next_k = self._history_k[-1] + self._k_per_s * _STEP_S
            self._history_k.append(max(next_k, self.cold_head_k))
