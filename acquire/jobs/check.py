"""Checking a bench. Nothing is recorded."""

from collections.abc import Iterator
from contextlib import suppress

from acquire.checking.checkup import Checkup
from acquire.control.events import RunEvent
from acquire.jobs.job import Job, connected
from acquire.procedures.plan import refuse_misplaced_sidebands
from acquire.running.operator import Operator, Redirect, Stop
from sessions.model.bench.bench import Bench
from sessions.reduction.results import Check


def check(bench: Bench, job: Job, mode: str | None = None) -> Iterator[Check]:
    """Talk to every instrument, and try every control on the hot load."""
    refuse_misplaced_sidebands(bench)
    with connected(bench, job, keep=lambda _: None) as connection:

        def emit(event: RunEvent) -> None:
            for listener in job.listeners:
                listener(event.at(connection.clock.now()), None)

        # A simulated check has nothing to practise, so the simulated operator always acts.
        yes = job.yes or bool(connection.environment.simulated_operator)
        operator = Operator(connection.environment, job.inbox, emit, yes)
        try:
            with suppress(Redirect):
                yield from Checkup(connection, operator, emit, bench.mode_named(mode)).checks()
        except Stop as stop:
            yield Check("receiver", False, f"Not checked to the end. {stop}")
        finally:
            connection.rest()
        for failure in connection.shared.restore():
            yield Check("shared instruments", False, failure)
