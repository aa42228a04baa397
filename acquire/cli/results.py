"""The commands that look at a session."""

import json
from typing import Annotated, Any

import typer

from acquire.cli import common as c

_REPLAY_SPEED = 20  # times real time, on a terminal

Table = Annotated[
    str | None,
    typer.Option(
        help="bins, subbands, detector, budget, powers, corrections or loads; "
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
    tie_levels: c.TieLevels = None,
    bench: c.MendedBench = None,
    mend_temperature: c.MendedTemperatures = None,
    without: c.Without = None,
) -> None:
    """Work out Tcal and Trx from a session. It is never changed.

    Example: tcal reduce today.h5 --table subbands --csv subbands.csv
    """
    from acquire.cli.show import print_table
    from acquire.jobs.results import table_of

    options = c.reduction(
        method=method,
        bin_mhz=bin_mhz,
        brightness=brightness,
        t_hot_k=t_hot,
        t_cold_k=t_cold,
        pressure_hpa=pressure,
        spillover_k=spillover_k,
        window_loss_db=window_loss_db,
        reflection=reflection,
        tie_levels=tie_levels,
        without=without,
    )
    opened = c.opened(session, bench, mend_temperature)
    found = table_of(opened, options, "budget" if budget else table, whole=bool(csv))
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
    events: c.Events = False,
    web: c.Web = False,
    web_host: c.WebHost = "127.0.0.1",
    web_port: c.WebPort = 0,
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
    address = (web_host, web_port) if web else None
    with open_consoles(inbox, asks=False, events=events, web=address) as consoles:
        default_speed = _REPLAY_SPEED if consoles.interactive else c.FULL_SPEED
        player = Player(reduced.session, reduced.events, consoles.status, consoles.inbox, consoles.listeners)
        player.play(speed or default_speed, 60 * start_minutes, consoles.interactive)
    if csv or not events:
        print_table(reduced.main_table(whole=bool(csv)), csv)
