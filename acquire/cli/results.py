"""The commands that look at a session."""

import json
from typing import Annotated

import typer

from acquire.cli import common as c

Table = Annotated[
    str | None,
    typer.Option(help="bins, subbands, detector or budget; passband, shapes or spurs; stability or allan."),
]


def info(session: c.Session, as_json: c.Json = False) -> None:
    """Say what a session holds.

    Example: tcal info today.h5 --json
    """
    from sessions.model.text import one_line
    from sessions.store.opening import open_session

    facts = open_session(session).info()
    if as_json:
        return print(json.dumps(facts))
    for key, value in facts.items():
        items = (
            [f"{k}: {v or 'gives no identity'}" for k, v in value.items()]
            if isinstance(value, dict)
            else value
        )
        for index, item in enumerate(items if isinstance(items, list) else [items]):
            print(f"{'' if index else key:16}{one_line('-' if item is None else str(item))}")
    return None


def reduce(
    session: c.Session,
    method: c.Method = "joint",
    table: Table = None,
    budget: Annotated[
        bool, typer.Option("--budget", help="Print the uncertainty budget, largest term first.")
    ] = False,
    bin_mhz: c.Bin = 50,
    csv: c.Csv = None,
    force: c.Force = False,
    t_hot: c.Hot = None,
    t_cold: c.Cold = None,
    pressure: c.Pressure = None,
    brightness: c.Brightness = None,
    spillover_k: c.Spillover = None,
    window_loss_db: c.WindowLoss = None,
    reflection: c.Reflection = None,
) -> None:
    """Work out Tcal and Trx from a session. It is never changed.

    Example: tcal reduce today.h5 --table subbands --csv subbands.csv
    """
    from acquire.cli.show import show_table
    from sessions.store.opening import open_session

    show_table(open_session(session), c.reduction(locals()), "budget" if budget else table, csv, force)


def replay(
    session: c.Session,
    speed: Annotated[
        float | None,
        typer.Option(min=0.01, help="A multiple of real time: 20 by default, or at once into a pipe."),
    ] = None,
    start_minutes: Annotated[float, typer.Option(min=0, help="Begin this far in.")] = 0,
    csv: c.Csv = None,
    events: c.Events = False,
    web: c.Web = False,
    web_host: c.WebHost = "127.0.0.1",
    web_port: c.WebPort = 0,
) -> None:
    """Play a session back, with no instrument. It ends as `tcal reduce` does.

    Example: tcal replay today.h5 --speed 500
    """
    from acquire.cli.show import RunSummary, show_table
    from acquire.console.consoles import open_consoles
    from acquire.console.replay import COMMANDS, Player
    from acquire.running.inbox import OperatorInbox
    from sessions.reduction.results import Options
    from sessions.store.opening import open_session

    summary = RunSummary(open_session(session))
    with open_consoles(
        OperatorInbox(commands=COMMANDS), False, events, (web_host, web_port) if web else None
    ) as consoles:
        player = Player(summary.session, summary.events, consoles.status, consoles.inbox, consoles.listeners)
        player.play(
            speed or (20 if consoles.interactive else c.FULL_SPEED), 60 * start_minutes, consoles.interactive
        )
    if csv or not events:
        show_table(summary.session, Options(), None, csv)
