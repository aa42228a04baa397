"""The `tcal` command. Each command imports what it needs when it runs, so that help comes at once."""

import io
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Annotated, Any

import typer

from acquire.cli import (
    bench,
    calc,
    explain,
    files,
    history,
    importing,
    measure,
    results,
    scan,
    simulate,
    source,
)
from acquire.cli.common import say
from acquire.cli.option_groups import with_groups_spread
from acquire.cli.tsys import tsys
from sessions.errors import TcalError

# In the order of the help.
_COMMANDS: list[Callable[..., None]] = [
    simulate.demo,
    bench.init,
    scan.scan,
    bench.check,
    bench.plan,
    measure.run,
    measure.resume,
    measure.retake,
    results.replay,
    results.info,
    importing.import_,
    results.reduce,
    explain.explain,
    files.export,
    files.report,
    files.compare,
    history.history,
    source.source,
    tsys,
    measure.passband,
    measure.stability,
    bench.budget,
]


def _group(help: str) -> typer.Typer:
    return typer.Typer(
        help=help,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"tcal-bench {metadata.version('tcal-bench')}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
    verbose: Annotated[
        bool,
        typer.Option("--verbose", help="Log every event and every message on the bus to standard error."),
    ] = False,
) -> None:
    if verbose:
        from acquire.console.verbose import logging_to_stderr

        context.with_resource(logging_to_stderr())


@cache
def application() -> Any:
    """The command, as click knows it."""
    app = _group("Measure a receiver's noise diode (Tcal) and its noise temperature.\n\nExample: tcal demo")
    app.callback()(_root)
    for command in _COMMANDS:
        app.command(command.__name__.rstrip("_"))(with_groups_spread(command))

    calculators = _group(
        "Noise calculations. Values take units, as in 22GHz or 21.5C.\n\nExample: tcal calc nitrogen --pressure 910hPa"
    )
    calc.register(calculators)
    app.add_typer(calculators, name="calc")

    simulator = _group("The simulator on its own.\n\nExample: tcal sim serve -o served.toml")
    simulator.command()(simulate.serve)
    simulator.command()(simulate.radiometer)
    app.add_typer(simulator, name="sim")
    return typer.main.get_command(app)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console in a legacy code page gets a ? for a ± rather than an error.
        if isinstance(stream, io.TextIOWrapper):
            with suppress(ValueError):
                stream.reconfigure(errors="replace")
    try:
        application()(prog_name="tcal")
    except TcalError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        where = f": {error.filename}" if error.filename else ""
        say(f"Error: {error.strerror or error}{where}. Check the disk and the paths.")
        # What is still buffered for a full disk would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
