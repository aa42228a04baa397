"""The sequencer: one step after another, and what to do when one goes wrong."""

import itertools
import math
import statistics
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from acquire.running.flaws import detector_flaw, trace_flaw
from acquire.running.guards import Guards
from acquire.running.ledger import Ledger
from acquire.running.operator import Operator, Redirect, Stop
from acquire.running.problems import Problem
from acquire.running.ranging import Ranging
from acquire.running.rig import Rig
from acquire.running.setter import Setter
from acquire.running.tape import Tape, result_data
from acquire.running.temperatures import Temperatures
from drivers.errors import InstrumentError
from sessions.errors import TcalError
from sessions.model.readings import Reading, Step
from sessions.reduction.reduce import reduce_session

_ZERO_LIMIT_V = 0.1


class Sequencer:
    def __init__(
        self, rig: Rig, operator: Operator, tape: Tape, ledger: Ledger, temperatures: Temperatures
    ) -> None:
        self._rig, self._bench, self._operator, self._tape = rig, rig.bench, operator, tape
        self._ledger, self._temperatures = ledger, temperatures
        self._guards, self._ranging = Guards(rig.bench), Ranging(rig)
        self.setter = Setter(rig, operator, tape.emit, self._guards, self._ranging)
        self._previous: Reading | None = None
        self._unreduced: Reading | None = None
        self._restart, self._wet = False, bool(ledger.current)

    def recall(self, readings: Iterable[Reading]) -> None:
        """Show the guards what each tuning looked like before the break."""
        for reading in readings:
            self._guards.portray(reading)

    def run(self) -> None:
        """Until the queue is empty, or `Stop` is raised."""
        ledger = self._ledger
        ledger.new_epoch()
        while ledger.queue:
            step = ledger.steps[ledger.queue[0]]
            try:
                self._operator.attend()
                if self._tape.recorder.header.kind == "tcal":
                    self._temperatures.prepare_cold()
                self._take(step)
                if not ledger.queue:
                    self._operator.attend()
            except Redirect as request:
                self._retake(self.setter.last or step) if request.args == ("retake",) else self._skip(step)

    def supersede(self, numbers: list[int]) -> None:
        if numbers:
            self._ledger.supersede(numbers)
            self._tape.emit("superseded", readings=numbers, done=len(self._ledger.done))

    def _take(self, step: Step) -> None:
        for attempt in itertools.count():
            try:
                problem = self._attempt(step)
            except InstrumentError as error:
                problem = Problem("instrument", str(error))
            if not problem:
                return self._show_results()
            self._restart = True
            if problem.kind == "clipped" and attempt and self._ranging.widen(step):
                self._tape.emit(
                    "warning", text=f"{step.state.tuning} was clipped, and is retaken on a coarser scale."
                )
                return self._retake(step)
            if attempt >= problem.retries:
                return self._consult(problem, step)
            self._tape.emit("warning", text=f"Trying again. {problem.text}")
        return None

    def _attempt(self, step: Step) -> Problem | None:
        rig, ledger, guards, number = self._rig, self._ledger, self._guards, self._tape.recorder.count
        left_s, action_s = ledger.time_left(rig.kit, rig.positions)
        self._tape.emit("step", step=ledger.queue[0], state=str(step.state), left_s=left_s, action_s=action_s)
        if self._restart:
            rig.start_all()
            self._restart = False
        reading, volts = self._measure(step)
        mark = guards.mark(reading, number) if step.role == "signal" else None
        problem = detector_flaw(self._bench, reading, volts, guards.zero_v)
        flaw = trace_flaw(reading, self._previous)
        if mark and (not flaw or (flaw.kind != "frozen" and volts)):
            # A wrong load or a jump can clip the trace too: then the detector names the cause.
            problem = problem or guards.inspect(
                reading, mark._replace(levels=mark.levels[:1], shape=None) if flaw else mark
            )
        self._previous = reading
        if problem := problem or flaw:
            self._tape.store(replace(reading, superseded=True, fault=problem.text), done=len(ledger.done))
            return problem
        self._tape.store(reading, done=len(ledger.done) + (reading.step not in ledger.done))
        ledger.stored(number)
        if mark:
            guards.remember(reading, mark)
            self.setter.last = step
            self._unreduced = reading if step.state.load == "cold" else self._unreduced
        elif step.role == "zero" and volts:
            guards.zero_v = reading.detector_v
            if abs(reading.detector_v) > _ZERO_LIMIT_V:
                self._tape.emit(
                    "warning",
                    text=f"The detector's zero is {reading.detector_v:.3f} V. Is the RF really off?",
                )
        return None

    def _measure(self, step: Step) -> tuple[Reading, list[float]]:
        rig, clock, load = self._rig, self._rig.clock, step.state.load
        hold_s = self._bench.loads[load].hold_s or math.inf
        if clock.now() - self.setter.load_placed_s > max(hold_s - rig.kit.reading_s(step), 0) + 0.5:
            rig.positions.pop("load", None)
        self.setter.set(step.state)
        needs_k = self._tape.recorder.header.kind == "tcal"
        t_load_k = self._temperatures.kelvin(load) if needs_k else math.nan
        # A retake or a resume can follow a dip where the schedule has none.
        clock.sleep(max(step.wait_s, self._bench.loads.cold.pause_s * (self._wet and load == "hot")))
        self._wet = load == "cold"
        display = self._ranging.display(step) if step.sweep else None
        start_s = clock.now()
        series = rig.series(step.series_s) if step.role == "series" else None
        volts = series.volts.tolist() if series else [rig.volts()] if step.detector else []
        trace = rig.trace(step.sweep, display) if step.sweep and display else None
        volts += [rig.volts()] if step.detector and not series else []
        reading = Reading(
            step.state,
            self._bench.placement(step.state.tuning),
            trace,
            statistics.fmean(min(value, 1e30) for value in volts) if volts else math.nan,
            t_load_k,
            (start_s + clock.now()) / 2,
            self._temperatures.pressure_hpa,
            step.role,
            self._ledger.queue[0],
            self._ledger.epoch,
            step.repeat,
            series=series,
        )
        rig.verify()
        if monitors := self._bench.monitors:
            self._tape.emit(
                "monitors", kelvin={name: rig.kelvin(sensor) for name, sensor in monitors.items()}
            )
        return reading, volts

    def _consult(self, problem: Problem, step: Step) -> None:
        since = math.inf if problem.since is None else problem.since
        doubtful = self._ledger.readings(lambda number, _: number >= since)
        self._tape.emit("problem", kind=problem.kind, text=problem.text, doubtful=doubtful)
        choice = "stop"
        with suppress(Stop):
            try:
                choice = self._operator.choose("problem", "PROBLEM", problem.text, problem.choices)
            except Redirect as request:
                choice = request.args[0]
        starts_over = choice != "accept" and (choice != "retry" or problem.kind != "wrong_load")
        # In this order, a crash in between leaves the problem open for the resume to settle.
        self.supersede(doubtful if starts_over else [])
        self._tape.emit("decided", choice=choice)
        if choice == "accept":
            self._guards.ignored.add(problem.kind)
            return self._tape.emit(
                "warning", text=f"Accepted, and no longer checked in this run: {problem.text}"
            )
        for axis in problem.recheck:
            self._rig.positions.pop(axis, None)
        if choice == "stop":
            raise Stop(problem.text)
        if choice == "skip":
            self._skip(step)
        if problem.breaks_gain or (doubtful and starts_over):
            self._ledger.new_epoch()
            self._guards.forget()
            self._ranging.forget()
        return None

    def _retake(self, like: Step) -> None:
        self.supersede(self._ledger.readings(lambda _, step: _same_tuning(step, like)))
        self._guards.forget(like.state.tuning)

    def _skip(self, like: Step) -> None:
        self._ledger.skip(lambda step: _same_tuning(step, like))
        self._tape.emit(
            "warning", text=f"Skipped: {like.state.tuning if like.role == 'signal' else like.state}."
        )

    def _show_results(self) -> None:
        """After a tuning's cold readings, its polarization and band are reduced as far as they go."""
        reading, queue = self._unreduced, self._ledger.queue
        if reading and queue and self._ledger.steps[queue[0]].state.tuning != reading.state.tuning:
            self._unreduced = None
            with suppress(TcalError):
                results = reduce_session(
                    self._tape.recorder.part(
                        lambda step: (
                            (step.repeat, step.state.tuning.channel)
                            == (reading.repeat, reading.state.tuning.channel)
                        )
                    )
                )
                self._tape.emit("result", **result_data(results, final=False))


def _same_tuning(step: Step, like: Step) -> bool:
    return (step.repeat, step.state.tuning, step.role) == (like.repeat, like.state.tuning, like.role)
