"""What changes slowly: the diode's warmth, the LO's, and the cold load."""

import math
from typing import Any, NamedTuple

import numpy as np

from sim.spec import Array, Flaws, Spec
from sim.world.controls import Chopping, Controls


class _Switching(NamedTuple):
    """The diode at a moment when it was switched. Its warmth is 0 when cold and 1 when settled."""

    time_s: float
    on: bool | Chopping
    warmth: float
    housing_warmth: float


def _warmth_after(
    elapsed_s: float, on: bool | Chopping, warmth: float, warming_s: float, cooling_s: float
) -> float:
    """It moves exponentially towards 1 while the diode is on, and towards 0 while it is off."""
    duty = 0.5 if isinstance(on, Chopping) else float(on)
    warming, cooling = duty / warming_s, (1 - duty) / cooling_s
    settled = warming / (warming + cooling)
    return settled + (warmth - settled) * math.exp(-elapsed_s * (warming + cooling))


class Ageing:
    def __init__(self, spec: Spec, flaws: Flaws, controls: Controls, born_s: float) -> None:
        self._loads = spec.loads
        self._cold = spec.loads["cold"]
        self._flaws = flaws
        self._controls = controls
        self._born_s = born_s
        self._axes = {name: diode.axis for name, diode in spec.diodes.items()}
        self._switchings = {axis: [_Switching(born_s, False, 0.0, 0.0)] for axis in self._axes.values()}

    def moved(self, axis: str, value: Any) -> None:
        """A control has been changed. Only the diodes' matter here."""
        if axis in self._switchings:
            time_s = self._controls.settled_s(axis)
            new = _Switching(time_s, value, *self._warmths(axis, time_s))
            self._switchings[axis] = [*self._switchings[axis][-20:], new]

    def _warmths(self, axis: str, time_s: float) -> tuple[float, float]:
        """Of the diode, and of its housing."""
        flaws, switchings = self._flaws, self._switchings[axis]
        last = next((one for one in reversed(switchings) if one.time_s <= time_s), switchings[0])
        elapsed_s = max(time_s - last.time_s, 0.0)
        slow_s = flaws.slow_diode_warming_s
        return (
            _warmth_after(elapsed_s, last.on, last.warmth, flaws.diode_warming_s, flaws.diode_cooling_s),
            _warmth_after(elapsed_s, last.on, last.housing_warmth, slow_s, slow_s),
        )

    def diode_strength(self, diode: str, time_s: float) -> float:
        """Against that of the settled diode, in the room as it was at the start."""
        flaws = self._flaws
        room = flaws.diode_follows_room * math.sin(2 * math.pi * (time_s - self._born_s) / flaws.room_cycle_s)
        warmth, housing_warmth = self._warmths(self._axes[diode], time_s)
        return 1 + room + flaws.diode_warm_up * (1 - warmth) + flaws.slow_diode_warm_up * (1 - housing_warmth)

    def lo_gain(self, time_s: float) -> float:
        """The mixer's gain, which recovers slowly after the RF comes on."""
        on_for_s = max(self._controls.since_s("rf", time_s), 0.0)
        return 1 - self._flaws.lo_warm_up * math.exp(-on_for_s / self._flaws.lo_warming_s)

    def warmed_k(self, load: str, time_s: float, lag_s: float = 0.0) -> float:
        """How far a load's absorber has left its first temperature, `lag_s` before that time."""
        if load == "hot":
            return self._flaws.hot_drift_k_per_s * max(time_s - self._born_s - lag_s, 0.0)
        if not self._is_cold_in_the_open(load):
            return 0.0
        age_s, _ = self._controls.load_age(time_s)
        return self._flaws.cold_warming_k_per_s * max(age_s - lag_s, 0.0)

    def load_excess_k(self, load: str, sky_hz: Array, time_s: float) -> Array | float:
        """What a load shows beyond its first temperature."""
        age_s, after_cold = self._controls.load_age(time_s)
        warmed_k = self.warmed_k(load, time_s)
        if load == "hot":
            return warmed_k + (self._wet_window_k(age_s) if after_cold else 0.0)
        if not self._is_cold_in_the_open(load):
            return 0.0
        flaws = self._flaws
        fog_k = flaws.fog_k * -math.expm1(-age_s / flaws.fog_s)
        step_k = flaws.cold_step_k if age_s > flaws.cold_step_s else 0.0
        turns = sky_hz / flaws.wave_period_hz + (time_s - self._born_s) / flaws.wave_turn_s
        wave_k = flaws.moving_wave_k * np.cos(2 * np.pi * turns) if flaws.moving_wave_k else 0.0
        return self._spent_dip_k(age_s) + warmed_k + fog_k + step_k + wave_k

    def _is_cold_in_the_open(self, name: str) -> bool:
        """Only such a load warms, fogs the window, and has a standing wave that moves."""
        load = self._loads[name]
        return not load.in_cryostat and (name == "cold" or load.kind == "nitrogen")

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
