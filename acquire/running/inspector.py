"""Judging each reading: by the readers, which know their instruments, and by the guards, which know the rest."""

from dataclasses import replace
from typing import NamedTuple

from acquire.readers.readers import Readers
from acquire.running.guards.guards import Guards
from acquire.running.guards.summary import ReadingSummary
from acquire.running.problems import Problem
from sessions.model.readings import Reading
from sessions.model.steps import Role


class Judgement(NamedTuple):
    problem: Problem | None
    summary: ReadingSummary | None  # only an ordinary reading on a load has one


class Inspector:
    def __init__(self, readers: Readers, guards: Guards) -> None:
        self._readers = readers
        self._guards = guards
        self._repeat = 0

    def summary_of(self, reading: Reading, number: int) -> ReadingSummary:
        powers = self._readers.total_powers(reading)
        return ReadingSummary(number=number, state=reading.state, time_s=reading.time_s, powers=powers)

    def judge(self, reading: Reading, number: int) -> Judgement:
        """`number` is the one that the reading will have in the session."""
        summary = self.summary_of(reading, number) if reading.role == Role.SIGNAL else None
        flaws = self._readers.problems(reading)
        for flaw in flaws.values():
            if not flaw.may_have_another_cause:
                return Judgement(flaw, summary)
        # What the other instruments saw may name the cause of such a flaw.
        sound_part = summary.without(flaws) if summary and flaws else summary
        problem = self._ask_the_guards(reading, sound_part) if sound_part else None
        first_flaw = next(iter(flaws.values()), None)
        return Judgement(problem or first_flaw, summary)

    def _ask_the_guards(self, reading: Reading, summary: ReadingSummary) -> Problem | None:
        if reading.repeat != self._repeat:
            self._repeat = reading.repeat
            self._guards.forget_gains()
        problem = self._guards.inspect(summary)
        if problem and problem.wants_hints:
            return replace(problem, text=" ".join([problem.text, *self._readers.hints(reading)]))
        return problem

    def accept(self, reading: Reading, summary: ReadingSummary | None) -> None:
        """Later readings are compared with this one."""
        self._readers.accepted(reading)
        if summary:
            self._guards.remember(summary)

    def recall(self, reading: Reading) -> None:
        """One from before a break. It still shows an instrument's zero, or what a tuning looks like."""
        if reading.role == Role.ZERO:
            self._readers.accepted(reading)
        elif reading.role == Role.SIGNAL and reading.state.load == "hot":
            self._guards.remember_shape(self.summary_of(reading, number=0))
