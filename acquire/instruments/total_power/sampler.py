"""Taking a detector's or a power meter's samples: one, a series, or one for each move of the diode."""

import math
from collections.abc import Callable

import numpy as np

from acquire.control.connection import Connection
from acquire.control.events import DetectorRead, Emit, MeterRead
from acquire.control.moves import differences, positions
from acquire.instruments.total_power.planner import TotalPowerPlanner
from sessions.model.readings import Series
from sessions.model.states import DiodeLevel
from sessions.model.steps import Phase, Step

_BETWEEN_GLANCES_S = 0.4
_MOST_SAMPLES_A_PHASE = 40
_COARSE_RATE_HZ = 5  # a faster rate is rounded to 0.1 Hz, and a slower one to three figures
_TIME_TO_ATTEND_S = 1.0  # samples further apart than this leave time for the consoles


class DetectorSampler:
    """`attend` lets the operator's requests through during a long wait, and may raise."""

    def __init__(
        self, connection: Connection, planner: TotalPowerPlanner, emit: Emit, attend: Callable[[], None]
    ) -> None:
        self._connection = connection
        self._in_watts = connection.bench.has_power_meter
        self._instrument = connection.drivers["power_meter" if self._in_watts else "voltmeter"]
        self._clock = connection.clock
        self._planner = planner
        self._emit = emit
        self._attend = attend

    def value(self) -> float:
        """In volts, or in watts from a power meter."""
        return float(self._instrument.read_w() if self._in_watts else self._instrument.read_v())

    def glance(self) -> float:
        """One value, which the consoles show, and a pause before the next."""
        value = self.value()
        self._show(value)
        self._clock.sleep(_BETWEEN_GLANCES_S)
        return value

    def _show(self, value: float) -> None:
        self._emit(MeterRead(watts=value) if self._in_watts else DetectorRead(volts=value))

    def series(self, seconds: float) -> Series:
        """A burst if `seconds` is zero; otherwise readings paced by the clock."""
        if not seconds:
            rate_hz, burst_v = self._instrument.burst_v()
            return Series(rate_hz, np.array(burst_v))
        each_s = self._planner.poll_s
        start_s = self._clock.now()
        values = []
        for number in range(max(round(seconds / each_s), 2)):
            values.append(self.value())
            self._sleep_until(start_s + (number + 1) * each_s)
        rate_hz = len(values) / (self._clock.now() - start_s)
        rounded_hz = round(rate_hz, 1) if rate_hz > _COARSE_RATE_HZ else float(f"{rate_hz:.3g}")
        return Series(rounded_hz, np.array(values))

    def through_phases(self, step: Step) -> Series:
        samples, diode_db = [], []
        for phase in step.phases:
            self._move_diode(step, phase)
            own = self._timed_samples(max(phase.seconds, self._planner.dwell_s(step.state.diode_name)))
            samples += own
            diode_db += [math.nan if phase.diode_db is None else phase.diode_db] * len(own)
        time_s, values = np.array(samples).T
        rate_hz = (time_s.size - 1) / (time_s[-1] - time_s[0])
        return Series(rate_hz, values, time_s=time_s, diode_db=np.array(diode_db))

    def _move_diode(self, step: Step, phase: Phase) -> None:
        connection = self._connection
        diode = step.state.diode_name
        level = None if phase.diode_db is None else DiodeLevel(diode, phase.diode_db)
        wanted = positions(connection.bench, step.state.with_level(level))
        moves = differences(connection.positions, wanted)
        for axis, value in moves.items():
            connection.move(axis, value)
        if moves:
            self._clock.sleep(self._planner.settling_s(diode))

    def _timed_samples(self, seconds: float) -> list[tuple[float, float]]:
        """Times and values, spread evenly over `seconds`. There is at least one."""
        count = max(min(int(seconds / self._planner.sample_s), _MOST_SAMPLES_A_PHASE), 1)
        each_s = seconds / count
        start_s = self._clock.now()
        samples = []
        for number in range(count):
            asked_s = self._clock.now()
            value = self.value()
            samples.append(((asked_s + self._clock.now()) / 2, value))
            if each_s > _TIME_TO_ATTEND_S:
                self._show(value)
                self._attend()
            self._sleep_until(start_s + (number + 1) * each_s)
        return samples

    def _sleep_until(self, time_s: float) -> None:
        self._clock.sleep(time_s - self._clock.now())
