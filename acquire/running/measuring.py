"""Taking one step's reading."""

import math
import statistics
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acquire.planning.capabilities import MOST_SAMPLES_A_PHASE
from acquire.planning.costs import LO_WARM_UP_S, needs_a_warm_lo
from acquire.planning.moves import differences, positions
from acquire.running.connected_bench import ConnectedBench
from acquire.running.operator import Emit
from acquire.running.positioner import Positioner
from acquire.running.ranging import Ranging
from acquire.running.temperatures import Temperatures
from sessions.model.readings import Phase, Reading, Series, Step, Trace

_OVERLOAD_V = 1e30  # stands for infinity in a mean
_LATE_DIP_S = 0.5


class Measured(NamedTuple):
    reading: Reading
    volts: list[float]  # every value of the detector


class Measurer:
    """`attend` lets the operator's requests through during a long wait, and may raise."""

    def __init__(
        self,
        connection: ConnectedBench,
        positioner: Positioner,
        ranging: Ranging,
        temperatures: Temperatures,
        needs_kelvin: bool,
        emit: Emit,
        attend: Callable[[], None],
    ) -> None:
        self._connection, self._bench, self._clock = connection, connection.bench, connection.clock
        self._positioner, self._ranging, self._temperatures = positioner, ranging, temperatures
        self._needs_kelvin, self._emit, self._attend = needs_kelvin, emit, attend
        self.window_is_wet = False

    def measure(self, step: Step, index: int, epoch: int) -> Measured:
        """`index` is the step's place in the schedule."""
        self._prepare(step)
        t_load_k = math.nan
        if self._needs_kelvin and step.state.rf_on:
            t_load_k = self._temperatures.kelvin(step.state.load)
        self._wait_before(step)
        if step.sweep:
            self._ranging.display(step)

        start_s = self._clock.now()
        trace, series, volts = self._read(step)
        reading = Reading(
            state=step.state,
            placement=self._bench.placement(step.state.tuning),
            trace=trace,
            detector_v=statistics.fmean(min(value, _OVERLOAD_V) for value in volts) if volts else math.nan,
            t_load_k=t_load_k,
            time_s=(start_s + self._clock.now()) / 2,
            pressure_hpa=self._temperatures.pressure_hpa,
            role=step.role,
            step=index,
            epoch=epoch,
            repeat=step.repeat,
            series=series,
        )
        self._connection.verify()
        if monitors := self._bench.monitors:
            self._emit(
                "monitors",
                kelvin={name: self._connection.kelvin(sensor) for name, sensor in monitors.items()},
            )
        return Measured(reading, volts)

    def _prepare(self, step: Step) -> None:
        hold_s = self._bench.loads[step.state.load].hold_s or math.inf
        time_to_spare_s = max(hold_s - self._connection.capabilities.reading_s(step), 0)
        if self._clock.now() - self._positioner.load_placed_s > time_to_spare_s + _LATE_DIP_S:
            self._connection.positions.pop("load", None)  # so that it is dipped again
        self._positioner.set(step.state)

    def _wait_before(self, step: Step) -> None:
        wait_s = step.wait_s
        if step.state.rf_on:
            # A retake or a resume can follow a dip where the schedule has none.
            if self.window_is_wet and step.state.load == "hot":
                wait_s = max(wait_s, self._bench.loads.cold.pause_s)
            self.window_is_wet = step.state.load == "cold"
        if needs_a_warm_lo(step):
            wait_s = max(wait_s, self._positioner.rf_back_on_s + LO_WARM_UP_S - self._clock.now())
        self._clock.sleep(wait_s)

    def _read(self, step: Step) -> tuple[Trace | None, Series | None, list[float]]:
        connection = self._connection
        if step.phases or step.role == "series":
            series = self._through_phases(step) if step.phases else connection.series(step.series_s)
            return None, series, series.volts.tolist()
        volts = [connection.volts()] if step.detector else []
        trace = connection.trace(step.sweep, self._ranging.display(step)) if step.sweep else None
        if step.detector:
            volts.append(connection.volts())
        return trace, None, volts

    def _through_phases(self, step: Step) -> Series:
        """The detector, while the diode goes through the step's phases."""
        samples, diode_db = [], []
        for phase in step.phases:
            self._move_diode(step, phase)
            own = self._sample(phase.seconds)
            samples += own
            diode_db += [math.nan if phase.diode_db is None else phase.diode_db] * len(own)
        time_s, volts = np.array(samples).T
        rate_hz = (time_s.size - 1) / (time_s[-1] - time_s[0])
        return Series(rate_hz, volts, time_s=time_s, diode_db=np.array(diode_db))

    def _move_diode(self, step: Step, phase: Phase) -> None:
        connection = self._connection
        moves = differences(
            connection.positions, positions(self._bench, step.state._replace(diode_db=phase.diode_db))
        )
        for axis, value in moves.items():
            connection.move(axis, value)
        if moves:
            self._clock.sleep(connection.capabilities.switching_s)

    def _sample(self, seconds: float) -> list[tuple[float, float]]:
        """Times and volts, spread evenly over `seconds`. There is at least one."""
        count = max(min(int(seconds / self._connection.capabilities.sample_s), MOST_SAMPLES_A_PHASE), 1)
        each_s, start_s, samples = seconds / count, self._clock.now(), []
        for number in range(count):
            asked_s = self._clock.now()
            volts = self._connection.volts()
            samples.append(((asked_s + self._clock.now()) / 2, volts))
            if each_s > 1:
                self._emit("detector", volts=volts)
                self._attend()
            self._clock.sleep(start_s + (number + 1) * each_s - self._clock.now())
        return samples


def narrower(step: Step, low_hz: float, high_hz: float) -> Step | None:
    """For an analyzer that cannot sweep so wide: first without the part above the passband, then without either."""
    sweep = step.sweep
    if not sweep or step.role not in ("zero", "wide"):
        return None
    if sweep.stop_hz > high_hz:
        return replace(step, sweep=sweep._replace(stop_hz=high_hz))
    return replace(step, sweep=sweep._replace(start_hz=low_hz)) if sweep.start_hz < low_hz else None
