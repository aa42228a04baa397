"""The commands that look at a session."""

import json
from typing import Annotated, Any

import typer

from acquire.cli import common as c
from acquire.cli.option_groups import Display, Reduction

_REPLAY_SPEED = 20  # times real time, on a terminal

Table = Annotated[
    str | None,
    typer.Option(
        help="bins, subbands, detector, budget, powers, corrections, loads or opacity; "
        "passband, shapes or spurs; stability or allan."
    ),
]


def info(session: c.Session, as_json: c.Json = False) -> None:
    """Say what a session holds.

    Example: tcal info today.h5 --json
    """
    from sessions.model.text import one_line
    from sessions.store.opening import open_session

    facts = open_session(session).info()
    if as_json:
        print(json.dumps(facts))
        return
    for name, fact in facts.items():
        for index, line in enumerate(_lines_of(fact)):
            heading = name if index == 0 else ""
            print(f"{heading:16}{one_line(line)}")


def _lines_of(fact: Any) -> list[str]:
    if isinstance(fact, dict):
        return [f"{instrument}: {identity or 'gives no identity'}" for instrument, identity in fact.items()]
    if isinstance(fact, list):
        return [str(item) for item in fact]
    return ["-" if fact is None else str(fact)]


def reduce(
    session: c.Session,
    table: Table = None,
    budget: Annotated[
        bool, typer.Option("--budget", help="Print the uncertainty budget, largest term first.")
    ] = False,
    csv: c.Csv = None,
    force: c.Force = False,
    *,
    reduction: Reduction,
) -> None:
    """Work out Tcal and Trx from a session. It is never changed.

    Example: tcal reduce today.h5 --table subbands --csv subbands.csv
    """
    from acquire.cli.show import print_table
    from acquire.jobs.results import table_of

    opened = reduction.opened(session)
    found = table_of(opened, reduction.options(), "budget" if budget else table, whole=bool(csv))
    if opened.mends and "inputs" not in found.grid.columns:
        found = found._replace(grid=found.grid.beside(mended=opened.mends if csv else "MENDED"))
    print_table(found, csv, force)


def replay(
    session: c.Session,
    speed: Annotated[
        float | None,
        typer.Option(min=0.01, help="A multiple of real time: 20 by default, or at once into a pipe."),
    ] = None,
    start_minutes: Annotated[float, typer.Option(min=0, help="Begin this far in.")] = 0,
    csv: c.Csv = None,
    *,
    display: Display,
) -> None:
    """Play a session back, with no instrument. It ends as `tcal reduce` does.

    Example: tcal replay today.h5 --speed 500
    """
    from acquire.cli.show import print_table
    from acquire.console.consoles import open_consoles
    from acquire.console.replay import COMMANDS, Player
    from acquire.jobs.results import ReducedSession
    from acquire.running.inbox import OperatorInbox

    reduced = ReducedSession(c.opened(session))
    inbox = OperatorInbox(commands=COMMANDS)
    address = (display.web_host, display.web_port) if display.web else None
    with open_consoles(inbox, asks=False, events=display.events, web=address) as consoles:
        default_speed = _REPLAY_SPEED if consoles.interactive else c.FULL_SPEED
        player = Player(reduced.session, reduced.events, consoles.status, consoles.inbox, consoles.listeners)
        player.play(speed or default_speed, 60 * start_minutes, consoles.interactive)
    if csv or not display.events:
        print_table(reduced.main_table(whole=bool(csv)), csv)
