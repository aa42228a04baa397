"""The command that shows a receiver's calibrations over the years."""

from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c
from sessions.errors import TcalError


def history(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="FILE_OR_FOLDER...", help="Sessions and exported files, or folders of them."),
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Also write a page with plots, as HTML.")
    ] = None,
    receiver: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take all the files as this one receiver.")
    ] = None,
    diode: Annotated[
        str | None,
        typer.Option(metavar="LEVEL", help="Only this diode level. Files that state none are at it."),
    ] = None,
    at: c.At = None,
    csv: c.Csv = None,
    force: c.Force = False,
) -> None:
    """Show each receiver's Tcal and Trx over the years, and mark what has changed.

    Example: tcal history calibrations -o history.html
    """
    from acquire.cli.show import print_grid, print_table, say_lines
    from acquire.jobs.history import history as gather
    from acquire.jobs.results import Table
    from sessions.model.text import one_line
    from sessions.output.formats.backup import back_up, is_an_observatorys
    from sessions.output.history.tables import receiver_grid, whole_grid
    from sessions.store.files import refuse_existing

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise TcalError(
            f"The page is HTML, so end its name in .html, not {output.name}. --csv writes the table."
        )
    written = [path for path in (output, Path(csv) if csv and csv != "-" else None) if path]
    if not force:
        for path in written:
            refuse_existing(path, "Choose another name, or add --force.")
    found = gather(paths, one_receiver=receiver, diode=diode, at=c.axis_values(at))
    say_lines(found.notes)
    say_lines(back_up(path) for path in written if is_an_observatorys(path))
    if csv:
        print_table(Table(whole_grid(found), remarks=[], simulated=False), csv, force)
    if csv != "-":
        for one in found.receivers:
            print(one_line(one.title))
            print_grid(receiver_grid(one))
            print("\n".join(map(one_line, [one.summary, *one.findings, ""])))
    if output:
        from sessions.output.history.page import write_history

        write_history(found, output, force)
        c.say(f"Wrote {output}")
