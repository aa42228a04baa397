"""Attending a run from the command line: the consoles, the job, and the last word."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import typer

from acquire.cli.common import UNFINISHED
from acquire.cli.option_groups import Display
from acquire.cli.show import RunSummary
from acquire.console.consoles import Consoles, open_consoles
from acquire.console.ending import wants_a_retake
from acquire.console.status import RunStatus
from acquire.control.drivers import load_bench
from acquire.control.events import Finished, Result
from acquire.jobs import resume as resuming
from acquire.jobs.documents import documents_of
from acquire.jobs.job import Ending, Job
from acquire.jobs.run import run as run_plan
from acquire.procedures.plan import Plan
from acquire.running.inbox import OperatorInbox
from sessions.errors import TcalError
from sessions.model.steps import Role, Step
from sessions.model.text import one_line, say
from sessions.reduction.reduce import reduce_session
from sessions.store.opening import open_session

_SAME_FREQUENCY_HZ = 1
_WORTH_RECALLING = ("started", "instruments", "note")

_Choice = Callable[[Step], bool]
_Resume = Callable[[Job, _Choice | None], Ending]  # it goes on with the session, and retakes the chosen steps


@dataclass(frozen=True, kw_only=True)
class ChosenTunings:
    """A tuning must match one value of each field. A field that is empty allows any."""

    pols: Sequence[str] = ()
    bands: Sequence[str] = ()
    synths_mhz: Sequence[float] = ()
    feeds: Sequence[int] = ()
    sidebands: Sequence[str] = ()

    def include(self, step: Step) -> bool:
        if step.role == Role.ZERO:  # it serves the other tunings too
            return False
        tuning = step.state.tuning
        return (
            _allows_name(self.pols, tuning.pol)
            and _allows_name(self.bands, tuning.band)
            and _allows_name(self.sidebands, tuning.sideband)
            and _allows_frequency(self.synths_mhz, tuning.synth_hz or 0)
            and (not self.feeds or tuning.feed in self.feeds)
        )


def _allows_name(chosen: Sequence[str], name: str) -> bool:
    return not chosen or name.casefold() in map(str.casefold, chosen)


def _allows_frequency(chosen_mhz: Sequence[float], hertz: float) -> bool:
    return not chosen_mhz or any(abs(mhz * 1e6 - hertz) < _SAME_FREQUENCY_HZ for mhz in chosen_mhz)


def measure(plan: Plan, path: Path, job: Job, display: Display) -> RunSummary:
    """Into a new session."""
    if not job.sim and (job.seed or job.speed < math.inf):
        raise TcalError("--seed and --speed belong to the simulator. Add --sim, or leave them out.")

    def resume(attended: Job, retake: _Choice | None) -> Ending:
        return resuming.resume(path, attended, allow_programs=True, retake=retake)  # the user's own

    return _attend(path, job, display, lambda attended: run_plan(plan, path, attended), resume)


def go_on(
    path: Path,
    job: Job,
    display: Display,
    *,
    bench_file: str | None,
    allow_programs: bool,
    retake: _Choice | None = None,
) -> None:
    """With a stored session, after superseding the steps to `retake`."""
    bench = load_bench(bench_file) if bench_file else None
    session = open_session(path)
    has_work = retake is not None or not session.complete
    if has_work and not bench:
        # Asked now, before a console takes the keyboard.
        allow_programs = _consent_to(resuming.programs_of(session), given=allow_programs)
    job = replace(job, sim=session.header.seed >= 0)
    del session  # it may be large, and the job reads its own

    def resume(attended: Job, chosen: _Choice | None) -> Ending:
        return resuming.resume(path, attended, allow_programs=allow_programs, bench=bench, retake=chosen)

    _attend(path, job, display, lambda attended: resume(attended, retake), resume, is_stored=True)


def _consent_to(programs: list[str], given: bool) -> bool:
    """They are listed even if consent was `given` in advance."""
    if not programs:
        return given
    say("The session's bench file names these programs:")
    for program in programs:
        say(f"  {one_line(program)}")
    if given:
        return True
    can_ask = sys.stdin is not None and sys.stdin.isatty()
    return can_ask and typer.confirm("Run them?", err=True)


def _attend(
    path: Path,
    job: Job,
    display: Display,
    work: Callable[[Job], Ending],
    resume: _Resume,
    is_stored: bool = False,
) -> RunSummary:
    asks = not (job.yes and job.sim)
    web = (display.web_host, display.web_port) if display.web else None
    with open_consoles(OperatorInbox(), asks=asks, events=display.events, web=web) as consoles:
        job = replace(job, inbox=consoles.inbox, listeners=consoles.listeners)
        if is_stored and (consoles.full_screen or display.web):
            _recall(path, consoles.status)
        ending = work(job)
        summary = _conclude(path, ending, consoles)

        # A script must come to its end, so the page stays only for a person who started it at a terminal.
        page_stays = display.web and consoles.has_keyboard and not job.yes
        while page_stays and ending.ran_to_its_end:
            offers_one = summary.has_doubted_steps or not ending.complete
            if not wants_a_retake(consoles, documents_of(summary), offers_one=offers_one):
                break
            try:
                ending = resume(job, summary.is_doubted if summary.has_doubted_steps else None)
            except TcalError as error:
                ending = Ending(open_session(path).complete, f"The retake failed. {error}")
            summary = _conclude(path, ending, consoles)

    if ending.ran_to_its_end:
        summary.show(sys.stderr if display.events else None)
        sys.stdout.flush()  # the verdict comes last, also where both streams go to one file
    say(f"The session is {path}")
    say(one_line(str(consoles.status.snapshot().banner)))
    if not ending.complete:
        raise typer.Exit(UNFINISHED)
    return summary


def _recall(path: Path, status: RunStatus) -> None:
    """Put the notes and the results from before the break on the screen."""
    session = open_session(path)
    for event in session.events:
        if event.name in _WORTH_RECALLING:
            status(event, None)
    if session.header.kind == "tcal" and session.current(Role.SIGNAL):
        with suppress(TcalError):
            status(Result.of(reduce_session(session), final=False).at(0), None)


def _conclude(path: Path, ending: Ending, consoles: Consoles) -> RunSummary:
    """Reduce the session, and tell the consoles the verdict."""
    summary = RunSummary(open_session(path), path)
    # A run that had nothing to do, or that failed to start, has not told of its end.
    finished = Finished(complete=ending.complete, text=ending.text, done=len(summary.session.done_steps()))
    consoles.status(finished.at(0), None)
    for event in summary.events:
        for listener in consoles.listeners:
            listener(event, None)
    return summary
