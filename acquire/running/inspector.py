"""Judging each reading: by the readers, which know their instruments, and by the guards, which know the rest."""

from dataclasses import replace
from typing import NamedTuple

from acquire.control.problems import Problem
from acquire.instruments.readers import Readers
from acquire.running.guards.guards import Guards
from acquire.running.guards.summary import ReadingSummary
from sessions.model.readings import Reading
from sessions.model.states import Input, listed_inputs
from sessions.model.steps import Role


class Judgement(NamedTuple):
    problem: Problem | None
    summaries: list[ReadingSummary]  # one for each input and diode phase, of an ordinary reading on a load


class Inspector:
    def __init__(self, readers: Readers, guards: Guards) -> None:
        self._readers = readers
        self._guards = guards
        self._repeat = 0

    def summary_of(self, reading: Reading, number: int) -> ReadingSummary:
        powers = self._readers.total_powers(reading)
        return ReadingSummary(
            number=number,
            state=reading.state,
            time_s=reading.time_s,
            powers=powers,
            t_load_k=reading.t_load_k,
        )

    def judge(self, reading: Reading, number: int) -> Judgement:
        """Input by input. `number` is the one that the reading will have in the session."""
        parts = _sound_parts(reading)
        summaries = []
        problems: dict[Input, Problem] = {}
        for part in parts:
            summary = self.summary_of(part, number) if part.role == Role.SIGNAL else None
            if summary:
                summaries.append(summary)
            if problem := self._problem_of(part, summary):
                problems.setdefault(part.state.tuning.input, problem)
        return Judgement(_first_of(problems, {part.state.tuning.input for part in parts}), summaries)

    def _problem_of(self, reading: Reading, summary: ReadingSummary | None) -> Problem | None:
        flaws = self._readers.problems(reading)
        for flaw in flaws.values():
            if not flaw.may_have_another_cause:
                return flaw
        # What the other instruments saw may name the cause of such a flaw.
        sound_part = summary.without(flaws) if summary and flaws else summary
        problem = self._ask_the_guards(reading, sound_part) if sound_part else None
        first_flaw = next(iter(flaws.values()), None)
        return problem or first_flaw

    def _ask_the_guards(self, reading: Reading, summary: ReadingSummary) -> Problem | None:
        if reading.repeat != self._repeat:
            self._repeat = reading.repeat
            self._guards.forget_gains()
        problem = self._guards.inspect(summary)
        if problem and problem.wants_hints:
            return replace(problem, text=" ".join([problem.text, *self._readers.hints(reading)]))
        return problem

    def accept(self, reading: Reading, summaries: list[ReadingSummary]) -> None:
        """Later readings are compared with this one."""
        for part in _sound_parts(reading):
            self._readers.accepted(part)
        for summary in summaries:
            self._guards.remember(summary)

    def recall(self, reading: Reading) -> None:
        """One from before a break. It still shows an instrument's zero, or what a tuning looks like."""
        if reading.role == Role.ZERO:
            self._readers.accepted(reading)
        elif reading.role == Role.SIGNAL and reading.state.load == "hot":
            self._guards.remember_shape(self.summary_of(reading, number=0))


def _sound_parts(reading: Reading) -> list[Reading]:
    return [part for part in reading.by_input() if not part.fault]


def _first_of(problems: dict[Input, Problem], judged: set[Input]) -> Problem | None:
    """It names the inputs that have a problem of its kind, unless that is all of them."""
    first = next(iter(problems.values()), None)
    if not first:
        return None
    alike = tuple(one for one, problem in problems.items() if problem.kind == first.kind)
    if len(alike) == len(judged):
        return first
    return replace(first, text=f"Only at {listed_inputs(alike)}: {first.text}", inputs=alike)
