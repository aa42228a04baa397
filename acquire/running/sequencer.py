"""The sequencer: one step after another, and what to do when one goes wrong.

A step is measured (`Measurer`), judged (`Inspector`) and stored (`EventLog`). If it has a problem, it is stored as
superseded and tried again. If the problem stays, the operator decides.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from acquire.control.events import TRYING_AGAIN, Decided, ProblemFound, StepBegan, Superseded, Warned
from acquire.control.problems import NotReady, Problem
from acquire.instruments.readers import Readers
from acquire.running.connected_bench import ConnectedBench
from acquire.running.dead_inputs import DeadInputs
from acquire.running.event_log import EventLog
from acquire.running.guards.guards import Guards
from acquire.running.hands_free import LoadWatcher
from acquire.running.inspector import Inspector
from acquire.running.live_results import LiveResults
from acquire.running.measuring import Measurer
from acquire.running.operator import Operator, Redirect, Stop
from acquire.running.positioner import Positioner
from acquire.running.progress import RunProgress, Which
from acquire.running.review import Doubt
from acquire.running.temperatures import Temperatures
from drivers.errors import InstrumentError, Overloaded
from sessions.model.bench.wiring import measured_with
from sessions.model.readings import Reading
from sessions.model.states import Input, Tuning, listed_inputs
from sessions.model.steps import ON_A_LOAD, Role, Step


class Sequencer:
    """A measurement that gives no Tcal has no `temperatures`."""

    def __init__(
        self,
        connection: ConnectedBench,
        operator: Operator,
        log: EventLog,
        progress: RunProgress,
        *,
        temperatures: Temperatures | None,
        hands_free: bool,
    ) -> None:
        self._connection = connection
        self._operator = operator
        self._log = log
        self._progress = progress
        self._temperatures = temperatures

        self._readers = Readers(
            connection, connection.capabilities.planners, log.emit, operator.attend, operator.act
        )
        self._guards = Guards(connection.capabilities)
        self._inspector = Inspector(self._readers, self._guards)
        watcher = LoadWatcher(connection, self._readers, self._guards) if hands_free else None
        self._positioner = Positioner(connection, operator, watcher)
        self._measurer = Measurer(
            connection,
            self._positioner,
            self._readers,
            log.emit,
            operator.attend,
            temperatures=temperatures,
            window_is_wet=bool(progress.standing),
        )
        self._live_results = LiveResults(log, progress) if temperatures else None
        self.dead = DeadInputs(connection.bench, progress.steps, operator.can_decide)
        self._last_signal: Step | None = None
        self._rejected: Reading | None = None  # the latest
        self._must_restart = False  # after a problem, no instrument is trusted to be as it was set

    def recall(self, readings: list[Reading]) -> None:
        """The session's readings from before a break."""
        for number in self._progress.standing:
            for reading in readings[number].by_input():
                self._inspector.recall(reading)

    def run(self) -> None:
        """Until no step is left, or `Stop` is raised."""
        self._progress.new_epoch()
        while step := self._progress.next_step:
            try:
                self._operator.attend()
                if self._temperatures:
                    self._temperatures.prepare_cold()
                self._take(step)
                if not self._progress.next_step:
                    self._operator.attend()
            except Redirect as request:
                if request.word == "retake":
                    self._retake(self._last_signal or step)
                else:
                    self._skip(step)

    def supersede(self, numbers: list[int]) -> None:
        """These readings no longer count, and their steps are taken again."""
        if numbers:
            self._progress.supersede(numbers)
            self._log.emit(Superseded(readings=numbers, done=len(self._progress.done)))

    # One step

    def _take(self, step: Step) -> None:
        """Try until it is stored, or until something else has been decided."""
        for earlier_tries in itertools.count():
            problem = self._try(step)
            if not problem:
                self._look_at_results(step)
                return
            self._must_restart = True
            remedy = self._readers.remedy(step, problem) if earlier_tries else None
            if remedy:
                self._warn(remedy.warning)
                if not remedy.step:
                    self._retake(step)
                    return
                step = remedy.step
            elif earlier_tries < problem.retries:
                self._warn(TRYING_AGAIN + problem.text)
            elif dead := self.dead.take(problem, step):
                self._leave_out(dead, problem)
                return
            else:
                self._consult(problem, step)
                return

    def _try(self, step: Step) -> Problem | None:
        progress = self._progress
        index = progress.queue[0]
        left = progress.time_left(self._connection.capabilities, self._connection.positions)
        self._log.emit(
            StepBegan(step=index, state=str(step), left_s=left.to_the_end_s, action_s=left.to_an_action_s)
        )
        try:
            if self._must_restart:
                self._connection.start_all()
                self._must_restart = False
            reading = self.dead.marked(self._measurer.measure(step, index, progress.epoch))
            return self._judge_and_store(step, reading)
        except NotReady as error:
            return error.problem
        except Overloaded as error:
            return Problem("saturated", str(error))
        except InstrumentError as error:
            return Problem("instrument", str(error))

    def _judge_and_store(self, step: Step, reading: Reading) -> Problem | None:
        progress = self._progress
        number = self._log.recorder.count
        problem, summaries = self._inspector.judge(reading, number)
        if problem:
            self._log.store(replace(reading, superseded=True, fault=problem.text), done=len(progress.done))
            self._readers.rejected(problem)
            self._rejected = reading
            return problem
        self._log.store(reading, done=len(progress.done | {reading.step}))
        progress.stored(number)
        self._inspector.accept(reading, summaries)
        if summaries:
            self._last_signal = step
            self._positioner.last_signal = self.dead.as_seen_alive(step)  # for hands-free to watch
        return None

    # A problem that stays

    def _doubtful_with(self, problem: Problem) -> list[int]:
        """The numbers of the readings that a problem puts in doubt."""
        since = problem.since
        doubtful = [number for number in self._progress.standing if since is not None and number >= since]
        if problem.doubts_the_setup:
            doubtful = sorted(doubtful + self._progress.unguarded_without(doubtful))
        return doubtful

    def _leave_out(self, dead: Sequence[Input], problem: Problem) -> None:
        """The other inputs' readings stand, since their own guards have passed them.

        Where they share a reading with a dead input, the reduction leaves out that input's records.
        """
        of_dead_inputs = set(self._progress.readings_of(self.dead.hold))
        self.supersede([number for number in self._doubtful_with(problem) if number in of_dead_inputs])
        self._progress.skip(self.dead.hold)
        if self._rejected and (marked := self.dead.marked(self._rejected)) is not self._rejected:
            # The marks tell the reduction which inputs are left out, so they are stored before anything can stop.
            self._log.store(
                replace(marked, superseded=True, fault=problem.text), done=len(self._progress.done)
            )
        self._guards.forget_all_of(self.dead.include)
        verb = "is" if len(dead) == 1 else "are"
        self._warn(f"{listed_inputs(dead)} {verb} left out, and the other inputs go on. {problem.text}")

    def _consult(self, problem: Problem, step: Step) -> None:
        """Ask the operator, and do as told."""
        common_cause = self.dead.may_share(problem)
        if common_cause:
            elsewhere = f"It is the same at {self.dead.listed()}."
            problem = replace(problem, text=f"{problem.text} {elsewhere}")
        doubtful = self._doubtful_with(problem)
        choice = self._ask(problem, doubtful)
        skips_some_inputs = choice == "skip" and bool(problem.inputs)
        # After a wrong cold load, the hot readings before it stand, unless the operator doubts them too.
        if choice == "accept" or skips_some_inputs or (choice == "retry" and problem.kind == "wrong_load"):
            doubtful = []
        # In this order, a crash in between leaves the problem open for the resume to settle.
        self.supersede(doubtful)
        self._log.emit(Decided(choice=choice))

        if choice == "stop":
            raise Stop(problem.text)
        if skips_some_inputs:
            self.dead.add(problem.inputs, step)
            self._leave_out(problem.inputs, problem)
            return
        if choice == "accept":
            self._guards.ignored.add(problem.kind)
            self._warn(f"Accepted, and no longer checked in this run: {problem.text}")
        else:
            self._connection.doubt(problem.recheck)
        if choice == "skip":
            self._skip(step)
        elif common_cause:
            self._progress.unskip(self.dead.hold)
            self.dead.revive()
        if common_cause or doubtful or (problem.breaks_gain and choice != "accept"):
            self._begin_epoch()

    def _ask(self, problem: Problem, doubtful: list[int]) -> str:
        self._log.emit(ProblemFound(kind=problem.kind, text=problem.text, doubtful=doubtful))
        try:
            return self._operator.decide(problem.text, problem.choices)
        except Redirect as request:
            return request.word
        except Stop:
            return "stop"

    def _begin_epoch(self) -> None:
        self._progress.new_epoch()
        self._guards.forget_gains()
        self._readers.forget()

    def _retake(self, like: Step) -> None:
        self.supersede(self._progress.readings_of(lambda step: _same_tuning(step, like)))
        self._forget_gains_at(like)

    def _measured_by(self, step: Step) -> list[Tuning]:
        return measured_with(self._connection.bench, step.state.tuning)

    def _forget_gains_at(self, step: Step) -> None:
        measured = self._measured_by(step)
        self._guards.forget_gains(lambda tuning: tuning in measured)

    def _skip(self, like: Step) -> None:
        self._progress.skip(lambda step: _same_tuning(step, like))
        if like.role not in ON_A_LOAD:
            self._warn(f"Skipped: {like.state}.")
            return
        # No cold reading will confirm its hot ones, and a later wrong load would put all since then in doubt.
        self._forget_gains_at(like)
        self._warn(f"Skipped: {like.state.tuning}.")

    def _warn(self, text: str) -> None:
        self._log.emit(Warned(text=text))

    # Doubtful results

    def _look_at_results(self, done: Step) -> None:
        """Say what would flag the result. With nobody to ask about it, the run goes on."""
        if not self._live_results:
            return
        found = self._live_results.after(done)
        if not found:
            return
        doubt, looked_at = found
        self._warn(f"Doubtful results. {doubt.text}")
        if self._operator.can_decide and self._offer_a_retake(doubt, looked_at):
            self._live_results.start_afresh()
            self._begin_epoch()

    def _offer_a_retake(self, doubt: Doubt, looked_at: Which) -> bool:
        """True if it is taken up."""

        def is_doubted(step: Step) -> bool:
            if step.role == Role.ZERO:
                return doubt.zeros_too
            return looked_at(step) and not doubt.tunings.isdisjoint(self._measured_by(step))

        inputs = listed_inputs(tuning.input for tuning in doubt.tunings)
        offer = f"Mend that, and retake {len(doubt.tunings)} tunings of {inputs} while the nitrogen lasts?"
        choice = self._ask(Problem("result", f"{doubt.text} {offer}"), doubtful=[])
        if choice == "retake":
            self.supersede(self._progress.readings_of(is_doubted))
        self._log.emit(Decided(choice=choice))
        if choice == "stop" and self._progress.next_step:
            raise Stop("Stopped by the operator.")
        return choice == "retake"


def _same_tuning(step: Step, like: Step) -> bool:
    """All the steps on a load belong together, and any other only with those of its own role."""
    same_role = step.role == like.role or (step.role in ON_A_LOAD and like.role in ON_A_LOAD)
    return same_role and step.repeat == like.repeat and step.state.tuning == like.state.tuning
