"""Taking a detector's samples: one, a series, or one for each move of the diode."""

import math
from collections.abc import Callable

import numpy as np

from acquire.planning.moves import differences, positions
from acquire.readers.total_power.planner import TotalPowerPlanner
from acquire.running.connected_bench import ConnectedBench
from acquire.running.events import DetectorRead, Emit
from sessions.model.readings import Series
from sessions.model.states import DiodeLevel
from sessions.model.steps import Phase, Step

_SLOWEST_POLL_S = 0.1
_BETWEEN_GLANCES_S = 0.4
_MOST_SAMPLES_A_PHASE = 40
_POLL_MARGIN = 1.25  # times one reading's time, so that the pace can be kept
_TIME_TO_ATTEND_S = 1.0  # samples further apart than this leave time for the consoles


class DetectorSampler:
    """`attend` lets the operator's requests through during a long wait, and may raise."""

    def __init__(
        self, connection: ConnectedBench, planner: TotalPowerPlanner, emit: Emit, attend: Callable[[], None]
    ) -> None:
        self._connection = connection
        self._voltmeter = connection.drivers["voltmeter"]
        self._clock = connection.clock
        self._planner = planner
        self._emit = emit
        self._attend = attend

    def volts(self) -> float:
        return float(self._voltmeter.read_v())

    def glance_v(self) -> float:
        """One value, which the consoles show, and a pause before the next."""
        volts = self.volts()
        self._emit(DetectorRead(volts=volts))
        self._clock.sleep(_BETWEEN_GLANCES_S)
        return volts

    def series(self, seconds: float) -> Series:
        """A burst if `seconds` is zero; otherwise readings paced by the clock."""
        if not seconds:
            rate_hz, burst_v = self._voltmeter.burst_v()
            return Series(rate_hz, np.array(burst_v))
        each_s = max(_SLOWEST_POLL_S, _POLL_MARGIN * self._planner.read_time_s)
        start_s = self._clock.now()
        volts = []
        for number in range(max(round(seconds / each_s), 2)):
            volts.append(self.volts())
            self._sleep_until(start_s + (number + 1) * each_s)
        rate_hz = round(len(volts) / (self._clock.now() - start_s), 1)
        return Series(rate_hz or math.nan, np.array(volts))

    def through_phases(self, step: Step) -> Series:
        samples, diode_db = [], []
        for phase in step.phases:
            self._move_diode(step, phase)
            own = self._timed_samples(phase.seconds)
            samples += own
            diode_db += [math.nan if phase.diode_db is None else phase.diode_db] * len(own)
        time_s, volts = np.array(samples).T
        rate_hz = (time_s.size - 1) / (time_s[-1] - time_s[0])
        return Series(rate_hz, volts, time_s=time_s, diode_db=np.array(diode_db))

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
        """Times and volts, spread evenly over `seconds`. There is at least one."""
        count = max(min(int(seconds / self._planner.sample_s), _MOST_SAMPLES_A_PHASE), 1)
        each_s = seconds / count
        start_s = self._clock.now()
        samples = []
        for number in range(count):
            asked_s = self._clock.now()
            volts = self.volts()
            samples.append(((asked_s + self._clock.now()) / 2, volts))
            if each_s > _TIME_TO_ATTEND_S:
                self._emit(DetectorRead(volts=volts))
                self._attend()
            self._sleep_until(start_s + (number + 1) * each_s)
        return samples

    def _sleep_until(self, time_s: float) -> None:
        self._clock.sleep(time_s - self._clock.now())
