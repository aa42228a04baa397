"""Taking one step's reading: bring the bench into its state, wait, and read."""

import math
from collections.abc import Callable

from acquire.control.events import Emit, MonitorsRead, SourceRead
from acquire.control.problems import NotReady, Problem
from acquire.instruments.readers import Readers
from acquire.planning.costs import LO_WARM_UP_S, needs_a_warm_lo
from acquire.running.connected_bench import ConnectedBench
from acquire.running.positioner import Positioner
from acquire.running.temperatures import Temperatures
from acquire.running.variable_load import VariableLoad
from sessions.model.readings import Reading
from sessions.model.steps import Step

_LATE_DIP_S = 0.5


class Measurer:
    """A measurement that gives no Tcal has no `temperatures`. After a break, the window may be wet."""

    def __init__(
        self,
        connection: ConnectedBench,
        positioner: Positioner,
        readers: Readers,
        emit: Emit,
        attend: Callable[[], None],
        *,
        temperatures: Temperatures | None,
        window_is_wet: bool,
    ) -> None:
        self._connection = connection
        self._bench = connection.bench
        self._clock = connection.clock
        self._positioner = positioner
        self._readers = readers
        self._emit = emit
        self._variable_load = VariableLoad(connection, emit, attend)
        self._temperatures = temperatures
        self._window_is_wet = window_is_wet

    def measure(self, step: Step, index: int, epoch: int) -> Reading:
        """`index` is the step's place in the schedule."""
        temperatures = self._temperatures
        self._dip_again_if_late(step)
        self._positioner.set(step.state)
        self._read_sources(step)
        if step.state.rf_on:
            self._variable_load.wait_until_steady(step.state.load, self._positioner.load_placed_s)
        t_load_k = temperatures.kelvin(step.state.load) if temperatures and step.state.rf_on else math.nan
        self._wait_before(step)
        self._readers.prepare(step)

        start_s = self._clock.now()
        records = self._readers.read(step)
        middle_s = (start_s + self._clock.now()) / 2
        self._connection.verify()
        self._read_sources(step, is_recorded=False)
        self._read_monitors()
        return Reading(
            state=step.state,
            records=records,
            t_load_k=t_load_k,
            time_s=middle_s,
            pressure_hpa=temperatures.pressure_hpa if temperatures else math.nan,
            role=step.role,
            step=index,
            epoch=epoch,
            repeat=step.repeat,
        )

    def _dip_again_if_late(self, step: Step) -> None:
        hold_s = self._bench.loads[step.state.load].hold_s
        if not hold_s:
            return
        time_to_spare_s = max(hold_s - self._connection.capabilities.reading_s(step), 0)
        if self._clock.now() - self._positioner.load_placed_s > time_to_spare_s + _LATE_DIP_S:
            self._connection.doubt(["load"])

    def _wait_before(self, step: Step) -> None:
        """For the window to dry, and for the LO to warm up."""
        wait_s = step.wait_s
        if step.state.rf_on:
            # A retake or a resume can follow a dip where the schedule has none.
            if self._window_is_wet and step.state.load == "hot":
                wait_s = max(wait_s, self._bench.loads.cold.pause_s)
            self._window_is_wet = step.state.load == "cold"
        if needs_a_warm_lo(step):
            wait_s = max(wait_s, self._positioner.rf_back_on_s + LO_WARM_UP_S - self._clock.now())
        self._clock.sleep(wait_s)

    def _read_sources(self, step: Step, is_recorded: bool = True) -> None:
        """A supply in compliance says nothing of it by itself, so it is asked before and after each reading."""
        for name, level in step.state.tuning.axes:
            axis = self._bench.axes[name]
            if not axis.instrument:
                continue
            found = self._connection.read_source(name)
            if is_recorded or found.in_compliance:
                self._emit(SourceRead(axis=name, level=level, volts=found.volts, amperes=found.amperes))
            if found.in_compliance:
                gives = f"{found.volts:.4g} V and {found.amperes:.4g} A"
                text = f"The {axis.instrument} is in compliance at {name} = {level:g}: it gives {gives}."
                raise NotReady(
                    Problem("compliance", f"{text} Check the amplifier, and axes.{name}.compliance.")
                )

    def _read_monitors(self) -> None:
        if monitors := self._bench.monitors:
            kelvin = {name: self._connection.kelvin(sensor) for name, sensor in monitors.items()}
            self._emit(MonitorsRead(kelvin=kelvin))
