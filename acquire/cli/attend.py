"""Attending a run from the command line: the front ends, the job, and the last word."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from acquire.cli.common import UNFINISHED
from acquire.cli.show import RunSummary
from acquire.console.consoles import open_consoles
from acquire.instruments import load_bench
from acquire.jobs import resume as resuming
from acquire.jobs.job import Ending, Job
from acquire.jobs.run import run as run_plan
from acquire.planning.plan import plan
from acquire.running.inbox import OperatorInbox
from acquire.running.temperatures import parse_load_k, parse_pressure_hpa
from sessions.errors import TcalError
from sessions.model.steps import Step
from sessions.model.text import one_line, say
from sessions.store.opening import open_session

Given = dict[str, Any]


def attend(path: Path, given: Given, work: Callable[[Job], Ending]) -> RunSummary:
    """`given` holds the command's parameters."""
    web = (given["web_host"], given["web_port"]) if given.get("web") else None
    fields: Given = {key: given[key] for key in ("sim", "seed", "speed", "yes", "hands_free") if key in given}
    if given.get("t_hot") is not None:
        fields["t_hot_k"] = parse_load_k("hot", f"{given['t_hot']:f}")
    if given.get("pressure") is not None:
        fields["pressure_hpa"] = parse_pressure_hpa(f"{given['pressure']:f}")
    asks, events = not (given["yes"] and given["sim"]), given.get("events", False)
    with open_consoles(OperatorInbox(), asks, events, web) as consoles:
        ending = work(Job(**fields, inbox=consoles.inbox, listeners=consoles.listeners))
        summary = RunSummary(open_session(path))
        for event in summary.events:
            for listener in consoles.listeners:
                listener(event, None)
    if not ending.complete:
        say(one_line(ending.text))
        raise typer.Exit(UNFINISHED)
    summary.show(sys.stderr if events else None)
    say(f"{ending.text} The session is {path}")
    return summary


def measure(procedure: str, given: Given) -> RunSummary:
    if not given["sim"] and (given["seed"] or given["speed"] < float("inf")):
        raise TcalError("--seed and --speed belong to the simulator. Add --sim, or leave them out.")
    choices = {key: given[key] for key in ("mode", "minutes", "target_k", "repeat") if key in given}
    planned = plan(load_bench(given["bench"]), procedure, **choices)
    return attend(given["output"], given, lambda attended: run_plan(planned, given["output"], attended))


def go_on(given: Given, retake: Callable[[Step], bool] | None = None) -> None:
    path, bench = given["session"], load_bench(given["bench"]) if given["bench"] else None
    # Asked before the front ends take the keyboard.
    session, allowed = open_session(path), given["allow_programs"]
    programs = [] if bench or (session.complete and not retake) else resuming.programs_of(session)
    if programs:
        say(
            "The session's bench file names these programs:\n"
            + "\n".join(f"  {one_line(text)}" for text in programs)
        )
        allowed = allowed or (bool(sys.stdin) and sys.stdin.isatty() and typer.confirm("Run them?", err=True))
    given["sim"] = session.header.seed >= 0
    del session
    attend(path, given, lambda attended: resuming.resume(path, attended, allowed, bench, retake))
