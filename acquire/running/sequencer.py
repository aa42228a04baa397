"""The sequencer: one step after another, and what to do when one goes wrong."""

import itertools
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from acquire.running.connected_bench import ConnectedBench
from acquire.running.event_log import EventLog, result_data
from acquire.running.flaws import detector_flaw, trace_flaw
from acquire.running.guards.guards import Guards
from acquire.running.measuring import Measurer, narrower
from acquire.running.operator import Operator, Redirect, Stop
from acquire.running.positioner import Positioner
from acquire.running.problems import Problem
from acquire.running.progress import RunProgress
from acquire.running.ranging import Ranging
from acquire.running.review import Review
from acquire.running.temperatures import Temperatures
from drivers.errors import InstrumentError
from sessions.errors import TcalError
from sessions.model.readings import ON_A_LOAD, Reading, Step
from sessions.reduction.reduce import reduce_session

_FLUTTER_S = 2.5  # long enough for two turns of a cryocooler


class Sequencer:
    def __init__(
        self,
        connection: ConnectedBench,
        operator: Operator,
        log: EventLog,
        progress: RunProgress,
        temperatures: Temperatures,
    ) -> None:
        self._connection, self._bench, self._operator, self._log, self._progress = (
            connection,
            connection.bench,
            operator,
            log,
            progress,
        )
        self._measures_tcal = log.recorder.header.kind == "tcal"
        self._temperatures = temperatures
        self._guards, self._ranging, self._review = (
            Guards(connection.capabilities),
            Ranging(connection),
            Review(),
        )
        self.positioner = Positioner(connection, operator, log.emit, self._guards, self._ranging)
        self._measurer = Measurer(
            connection,
            self.positioner,
            self._ranging,
            temperatures,
            self._measures_tcal,
            log.emit,
            operator.attend,
        )
        self._measurer.window_is_wet = bool(progress.current)
        self._previous: Reading | None = None
        self._unshown: Step | None = None  # a cold step whose results the console lacks
        self._restart = False

    def recall(self, readings: Iterable[Reading]) -> None:
        """Show the guards what each tuning looked like before the break, and the detector's zero."""
        for reading in readings:
            if reading.role == "signal":
                self._guards.remember_shape(reading)
            elif reading.role == "zero" and math.isfinite(reading.detector_v):
                self._guards.habits.zero_v = reading.detector_v

    def run(self) -> None:
        """Until the queue is empty, or `Stop` is raised."""
        progress = self._progress
        progress.new_epoch()
        while progress.queue:
            step = progress.steps[progress.queue[0]]
            try:
                self._operator.attend()
                if self._measures_tcal:
                    self._temperatures.prepare_cold()
                self._take(step)
                if not progress.queue:
                    self._operator.attend()
            except Redirect as request:
                if request.args == ("retake",):
                    self._retake(self.positioner.last or step)
                else:
                    self._skip(step)

    def supersede(self, numbers: list[int]) -> None:
        if numbers:
            self._progress.supersede(numbers)
            self._log.emit("superseded", readings=numbers, done=len(self._progress.done))

    def _warn(self, text: str) -> None:
        self._log.emit("warning", text=text)

    def _take(self, step: Step) -> None:
        for attempt in itertools.count():
            try:
                problem = self._attempt(step)
            except InstrumentError as error:
                problem = Problem("instrument", str(error))
            if not problem:
                return self._look_at_results(step)
            self._restart = True
            if problem.kind == "clipped" and attempt and self._ranging.widen(step):
                self._warn(f"{step.state.tuning} was clipped, and is retaken on a coarser scale.")
                return self._retake(step)
            if attempt and (smaller := self._within_the_analyzers_range(step, problem)):
                self._warn(f"Trying a narrower sweep. {problem.text}")
                step = smaller
            elif attempt >= problem.retries:
                return self._consult(problem, step)
            else:
                self._warn(f"Trying again. {problem.text}")
        return None

    def _within_the_analyzers_range(self, step: Step, problem: Problem) -> Step | None:
        """A sweep beyond the passband only adds a check, so it must not stop a bench that cannot make it."""
        if not (self._measures_tcal and problem.kind == "instrument" and "analyzer" in problem.text):
            return None
        placement = self._bench.placement(step.state.tuning)
        return narrower(step, placement.low_hz, placement.high_hz)

    def _attempt(self, step: Step) -> Problem | None:
        connection, progress, number = self._connection, self._progress, self._log.recorder.count
        left_s, action_s = progress.time_left(connection.capabilities, connection.positions)
        self._log.emit("step", step=progress.queue[0], state=str(step), left_s=left_s, action_s=action_s)
        if self._restart:
            connection.start_all()
            self._restart = False
        reading, volts = self._measurer.measure(step, progress.queue[0], progress.epoch)
        summary = None
        if step.role == "signal":
            self._guards.habits.learn_tones_from(reading)
            summary = self._guards.summary(reading, number)

        problem = detector_flaw(self._bench, reading, volts, self._guards.habits)
        flaw = trace_flaw(reading, self._previous)
        if summary and not problem and not (flaw and flaw.kind == "frozen"):
            # A wrong load or a jump can clip the trace too: then the detector names the cause.
            problem = self._guards.inspect(reading, summary, trace_is_sound=not flaw)
        self._previous = reading if reading.trace else self._previous
        if problem := problem or flaw:
            self._log.store(replace(reading, superseded=True, fault=problem.text), done=len(progress.done))
            if problem.kind == "unsteady":
                # It may be the bench's habit, as with a cryocooler. Then the next try allows for it.
                self._guards.habits.learn_from(connection.series(_FLUTTER_S))
            return problem

        done = len(progress.done) + (reading.step not in progress.done)
        self._log.store(reading, done=done)
        progress.stored(number)
        if summary:
            self._guards.remember(reading, summary)
            self.positioner.last = step
        elif step.role == "zero" and volts:
            self._guards.habits.zero_v = reading.detector_v
        elif reading.series and step.role == "switching":
            self._guards.habits.learn_from(reading.series)
        return None

    def _consult(self, problem: Problem, step: Step) -> None:
        since = math.inf if problem.since is None else problem.since
        doubtful = self._progress.readings(lambda number, _: number >= since)
        if problem.doubts_the_setup:
            doubtful = sorted(doubtful + self._progress.unguarded_without(doubtful))
        choice = self._ask(problem, doubtful)
        # After a wrong cold load, the hot readings before it stand, unless the operator doubts them too.
        keeps_readings = choice == "accept" or (choice == "retry" and problem.kind == "wrong_load")
        # In this order, a crash in between leaves the problem open for the resume to settle.
        self.supersede([] if keeps_readings else doubtful)
        self._log.emit("decided", choice=choice)
        if choice == "accept":
            self._guards.ignored.add(problem.kind)
            return self._warn(f"Accepted, and no longer checked in this run: {problem.text}")
        for axis in problem.recheck:
            self._connection.positions.pop(axis, None)
        if choice == "stop":
            raise Stop(problem.text)
        if choice == "skip":
            self._skip(step)
        if problem.breaks_gain or (doubtful and not keeps_readings):
            self._begin_epoch()
        return None

    def _ask(self, problem: Problem, doubtful: list[int]) -> str:
        self._log.emit("problem", kind=problem.kind, text=problem.text, doubtful=doubtful)
        try:
            return self._operator.choose("problem", "PROBLEM", problem.text, problem.choices)
        except Redirect as request:
            return str(request.args[0])
        except Stop:
            return "stop"

    def _begin_epoch(self) -> None:
        self._progress.new_epoch()
        self._guards.forget()
        self._ranging.forget()

    def _retake(self, like: Step) -> None:
        self.supersede(self._progress.readings(lambda _, step: _same_tuning(step, like)))
        self._guards.forget(like.state.tuning)

    def _skip(self, like: Step) -> None:
        self._progress.skip(lambda step: _same_tuning(step, like))
        self._warn(f"Skipped: {like.state.tuning if like.role in ON_A_LOAD else like.state}.")

    def _look_at_results(self, done: Step) -> None:
        """After a tuning's cold readings for the console, and after a polarization's last for a verdict."""
        if not self._measures_tcal:
            return
        progress = self._progress
        if done.role == "signal" and done.state.load == "cold":
            self._unshown = done
        following = progress.steps[progress.queue[0]] if progress.queue else None
        with suppress(TcalError):
            if self._unshown and following and following.state.tuning != self._unshown.state.tuning:
                self._show_results(self._unshown)

        if not following:
            self._review_readings(lambda step: step.role in ON_A_LOAD, again=True)
            return
        if done.role not in ON_A_LOAD or progress.still_needs(lambda step: _same_polarization(step, done)):
            return
        # The last polarization waits for the closing zero, unless its troubles could pass for earlier ones.
        if self._review.has_told or progress.still_needs(lambda step: step.role == "signal"):
            self._review_readings(lambda step: _same_polarization(step, done), again=False)

    def _show_results(self, like: Step) -> None:
        self._unshown = None
        channel = like.repeat, like.state.tuning.channel
        part = self._log.recorder.part(lambda step: (step.repeat, step.state.tuning.channel) == channel)
        self._log.emit("result", **result_data(reduce_session(part), final=False))

    def _review_readings(self, wanted: Callable[[Step], bool], again: bool) -> None:
        """Say what would flag the result, and offer to measure it again. With nobody to ask, the run goes on."""
        part = self._log.recorder.part(wanted)
        try:
            doubt = self._review.doubt(part, reduce_session(part), again)
        except TcalError:
            return
        if not doubt:
            return
        self._warn(f"Doubtful results. {doubt.text}")
        if not self._operator.can_decide:
            return
        channels = " and ".join(sorted({tuning.pol for tuning in doubt.tunings}))
        offer = f"Mend that, and retake {len(doubt.tunings)} tunings of {channels} while the nitrogen lasts?"
        choice = self._ask(Problem("result", f"{doubt.text} {offer}"), [])

        def is_doubted(_: int, step: Step) -> bool:
            if step.role == "zero":
                return doubt.zeros_too
            return wanted(step) and step.state.tuning in doubt.tunings

        if choice == "retake":
            self.supersede(self._progress.readings(is_doubted))
        self._log.emit("decided", choice=choice)
        if choice == "retake":
            self._review = Review()
            self._begin_epoch()
        elif choice == "stop" and self._progress.queue:
            raise Stop("Stopped by the operator.")


def _same_tuning(step: Step, like: Step) -> bool:
    same_role = step.role == like.role or {step.role, like.role} <= set(ON_A_LOAD)
    return same_role and (step.repeat, step.state.tuning) == (like.repeat, like.state.tuning)


def _same_polarization(step: Step, like: Step) -> bool:
    return step.role in ON_A_LOAD and (step.repeat, step.state.tuning.pol) == (
        like.repeat,
        like.state.tuning.pol,
    )
