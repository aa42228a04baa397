"""What changes slowly: the diode's warmth, the LO's, and the cold load."""

import math
from typing import Any, NamedTuple

import numpy as np

from sim.controls import Chopping, Controls
from sim.spec import Array, Flaws, Spec

_DIODE_WARMING_S = 20.0
_LO_WARMING_S = 30.0
_ROOM_CYCLE_S = 2400.0  # so that the room has changed most after ten minutes
_WAVE_PERIOD_HZ = 250e6
_WAVE_TURN_S = 400.0  # the falling nitrogen turns a standing wave's phase once in this time


class _Switching(NamedTuple):
    """The diode at a moment when it was switched. Its warmth is 0 when cold and 1 when settled."""

    time_s: float
    on: bool | Chopping
    warmth: float


class Ageing:
    def __init__(self, spec: Spec, flaws: Flaws, controls: Controls, born_s: float) -> None:
        self._cold = spec.loads["cold"]
        self._flaws = flaws
        self._controls = controls
        self._born_s = born_s
        self._axes = {name: diode.axis for name, diode in spec.diodes.items()}
        self._switchings = {axis: [_Switching(born_s, False, 0.0)] for axis in self._axes.values()}

    def moved(self, axis: str, value: Any) -> None:
        """A control has been changed. Only the diodes' matter here."""
        if axis in self._switchings:
            time_s = self._controls.settled_s(axis)
            new = _Switching(time_s, value, self._warmth(axis, time_s))
            self._switchings[axis] = [*self._switchings[axis][-20:], new]

    def _warmth(self, axis: str, time_s: float) -> float:
        switchings = self._switchings[axis]
        last = next((one for one in reversed(switchings) if one.time_s <= time_s), switchings[0])
        elapsed_s = max(time_s - last.time_s, 0.0)
        if isinstance(last.on, Chopping):
            warming, cooling = 0.5 / _DIODE_WARMING_S, 0.5 / self._flaws.diode_cooling_s
            settled = warming / (warming + cooling)
            return settled + (last.warmth - settled) * math.exp(-elapsed_s * (warming + cooling))
        if last.on:
            return 1 - (1 - last.warmth) * math.exp(-elapsed_s / _DIODE_WARMING_S)
        return last.warmth * math.exp(-elapsed_s / self._flaws.diode_cooling_s)

    def diode_strength(self, diode: str, time_s: float) -> float:
        """Against that of the settled diode, in the room as it was at the start."""
        flaws = self._flaws
        room = flaws.diode_follows_room * math.sin(2 * math.pi * (time_s - self._born_s) / _ROOM_CYCLE_S)
        return 1 + room + flaws.diode_warm_up * (1 - self._warmth(self._axes[diode], time_s))

    def lo_gain(self, time_s: float) -> float:
        """The mixer's gain, which recovers slowly after the RF comes on."""
        on_for_s = max(self._controls.since_s("rf", time_s), 0.0)
        return 1 - self._flaws.lo_warm_up * math.exp(-on_for_s / _LO_WARMING_S)

    def load_excess_k(self, load: str, sky_hz: Array, time_s: float) -> Array | float:
        """What a load shows beyond its own temperature."""
        age_s, after_cold = self._controls.load_age(time_s)
        if load == "hot":
            return self._wet_window_k(age_s) if after_cold else 0.0
        flaws = self._flaws
        warming_k = flaws.cold_warming_k_per_s * age_s
        fog_k = flaws.fog_k * -math.expm1(-age_s / flaws.fog_s)
        turns = sky_hz / _WAVE_PERIOD_HZ + (time_s - self._born_s) / _WAVE_TURN_S
        wave_k = flaws.moving_wave_k * np.cos(2 * np.pi * turns) if flaws.moving_wave_k else 0.0
        return self._spent_dip_k(age_s) + warming_k + fog_k + wave_k

    def _spent_dip_k(self, age_s: float) -> float:
        """A dipped load warms quickly once its time is up."""
        if not self._cold.hold_s:
            return 0.0
        return min(2.0 * max(age_s - self._cold.hold_s - 1, 0.0), 200.0)

    def _wet_window_k(self, age_s: float) -> float:
        """A dipped load leaves the window wet and cool."""
        if not (self._cold.hold_s and self._cold.pause_s):
            return 0.0
        return -10.0 * max(1 - age_s / self._cold.pause_s, 0.0)
