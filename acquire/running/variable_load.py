"""Waiting for a load of variable temperature, until its own thermometer is steady near the set point."""

import math
from collections.abc import Callable

from acquire.control.connection import Connection
from acquire.control.events import Emit, LoadSettling
from acquire.control.problems import NotReady, Problem
from sessions.model.bench.loads import Load
from sessions.model.bench.schema import Sensor

_READINGS_A_WINDOW = 12
_NEAR_SHARE = 0.1  # of the set point: the controller may go by another sensor than the load's own,
_NEAR_K = 0.5  # and at least this
_FULL_POWER_PERCENT = 99.5


class VariableLoad:
    """`attend` lets the operator's requests through meanwhile, and may raise."""

    def __init__(self, connection: Connection, emit: Emit, attend: Callable[[], None]) -> None:
        self._connection = connection
        self._emit = emit
        self._attend = attend
        self._steady_since_placed_s = math.nan

    def wait_until_steady(self, name: str, placed_s: float) -> None:
        """Once after each time that the load was set."""
        load = self._connection.bench.loads[name]
        if load.kind == "variable" and load.thermometer and placed_s != self._steady_since_placed_s:
            self._wait(load, load.thermometer)
            self._steady_since_placed_s = placed_s

    def _wait(self, load: Load, sensor: Sensor) -> None:
        assert load.temperature_k
        clock, set_point_k = self._connection.clock, load.temperature_k
        start_s = clock.now()
        readings_k: list[float] = []
        while True:
            readings_k.append(self._connection.kelvin(sensor))
            window_k = readings_k[-_READINGS_A_WINDOW - 1 :]
            span_k = max(window_k) - min(window_k)
            cause = self._why_not_steady(load, window_k)
            waited_s = clock.now() - start_s
            self._emit(
                LoadSettling(
                    kelvin=window_k[-1],
                    set_point_k=set_point_k,
                    waited_s=waited_s,
                    span_k=span_k,
                    steady=not cause,
                )
            )
            if not cause:
                return
            if waited_s > load.longest_wait_s and len(window_k) > _READINGS_A_WINDOW:
                text = f"The load did not settle at {set_point_k:g} K within {waited_s / 60:.0f} minutes: {cause}"
                raise NotReady(Problem("unsteady_load", text))
            self._attend()
            clock.sleep(load.steady_s / _READINGS_A_WINDOW)

    def _why_not_steady(self, load: Load, window_k: list[float]) -> str:
        """Empty if it is."""
        assert load.temperature_k
        heater = self._connection.heater()
        kelvin, span_k = window_k[-1], max(window_k) - min(window_k)
        key = self._connection.bench.loads.key_of("hot")
        if heater and heater.is_ramping:
            return f"the controller is still ramping. Raise its ramp rate, or {key}.longest_wait_s."
        if heater and heater.percent >= _FULL_POWER_PERCENT:
            return f"it is at {kelvin:.2f} K with the heater at full power. Raise the heater's range."
        if abs(kelvin - load.temperature_k) > max(_NEAR_SHARE * load.temperature_k, _NEAR_K):
            return f"its thermometer reads {kelvin:.2f} K. Check the heater, and that the cryostat can cool it so far."
        if len(window_k) <= _READINGS_A_WINDOW or span_k > load.steady_k:
            moved = f"it still moves by {span_k:.3f} K in {load.steady_s:g} s, where {key}.steady_k allows"
            return f"{moved} {load.steady_k:g} K. Check the controller's tuning."
        return ""
