"""The command that gives Tsys from a Field System log."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c


def tsys(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A Field System log; it may be .gz or .bz2.")],
    rxg: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Take Tcal from this .rxg, not the log. Give one for each receiver."
        ),
    ] = None,
    csv: c.Csv = None,
    antab: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an ANTAB file.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")] = None,
    station: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="The station's code in the ANTAB; by default the log's."),
    ] = None,
    force: c.Force = False,
) -> None:
    """Work out Tsys for every channel of a VLBI Field System log.

    Example: tcal tsys n24c1xy.log --rxg c.rxg --antab n24c1xy.antab --plot tsys.png
    """
    from acquire.cli.show import print_grid, say_lines
    from acquire.jobs.tsys import tsys as work_out
    from sessions.output.tsys.tables import csv_text, summary_grid

    csv_file = None if csv == "-" else csv
    found = work_out(log, rxg or (), csv=csv_file, antab=antab, plot=plot, station=station, force=force)
    if csv == "-":
        sys.stdout.writelines(csv_text(found))
    else:
        print_grid(summary_grid(found))
    written = [f"Wrote {path}" for path in (csv_file, antab, plot) if path]
    say_lines([f"Tcal is from {found.tcal_source}.", *found.notes, *written])
