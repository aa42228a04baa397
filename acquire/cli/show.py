"""Results on the screen: tables on standard output, remarks on standard error."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from acquire.jobs.results import ReducedSession, Table
from sessions.model.text import one_line, say
from sessions.output.formats.backup import back_up, is_an_observatorys
from sessions.output.tables.result_tables import Grid
from sessions.store.files import write_bytes


def say_lines(lines: Iterable[str]) -> None:
    """Each stays one line, whatever a user's names in it hold."""
    say("\n".join(map(one_line, lines)))


def print_grid(grid: Grid, simulated: bool = False, digits: int = 2, file: TextIO | None = None) -> None:
    lines = ["SIMULATED"] if simulated else []
    lines += grid.aligned(digits)
    print("\n".join(lines), file=file)


def print_table(table: Table, csv: str | None = None, force: bool = False) -> None:
    """Its remarks, then the table itself. `csv` is a file to write it to instead, or - for standard output."""
    say_lines(table.remarks)
    if not csv:
        print_grid(table.grid, table.simulated, table.digits)
    elif csv == "-":
        sys.stdout.write(table.grid_for_a_file.csv())
    else:
        if force and is_an_observatorys(Path(csv)):
            say(back_up(Path(csv)))
        write_bytes(Path(csv), table.grid_for_a_file.csv().encode(), force)
        say(f"Wrote {csv}")


class RunSummary(ReducedSession):
    """A session's results as the end of a run shows them."""

    def show(self, file: TextIO | None = None) -> None:
        summary = self.summary()
        if not summary:
            return
        # A Tcal table comes after its many cross-checks, so that it stays on the screen.
        if self.results:
            say_lines(summary.remarks)
        print_grid(summary.grid, summary.simulated, file=file)
        if not self.results:
            say_lines(summary.remarks)
