"""Results on the screen: tables on standard output, remarks on standard error."""

import sys
from pathlib import Path
from typing import TextIO

from acquire.running.events import Result
from sessions.errors import TcalError
from sessions.model.session import Event, Session
from sessions.model.steps import Role
from sessions.model.text import one_line, say
from sessions.output import grids, other_grids
from sessions.output.grids import Grid
from sessions.reduction.passband import reduce_passband
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Options, Results
from sessions.reduction.stability import reduce_stability
from sessions.store.files import write_bytes


def print_grid(grid: Grid, simulated: bool = False, digits: int = 2, file: TextIO | None = None) -> None:
    rows = [list(grid.columns), *grid.cells(digits)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = [isinstance(value, str | tuple) for value in (grid.rows or rows)[0]]
    lines = (
        "  ".join(
            cell.ljust(width) if text else cell.rjust(width)
            for cell, width, text in zip(row, widths, left, strict=True)
        )
        for row in rows
    )
    print(*["SIMULATED"] * simulated, *map(str.rstrip, lines), sep="\n", file=file)


def write_csv(grid: Grid, target: str, force: bool) -> None:
    if target == "-":
        sys.stdout.write(grid.csv())
    else:
        write_bytes(Path(target), grid.csv().encode(), force)
        say(f"Wrote {target}")


def remarks(results: Results) -> None:
    marks = {True: "ok", False: "WARNING", None: "--"}
    lines = [
        f"Method: {results.method}. "
        + "; ".join(f"{name}: {value}" for name, value in results.inputs.items())
    ]
    lines += [f"{marks[check.passed]:>7}  {check.name}: {check.verdict}" for check in results.checks]
    lines += results.notes[:30] + [f"And {len(results.notes) - 30} more notes, in the report."] * (
        len(results.notes) > 30
    )
    say("\n".join(map(one_line, lines)))


def show_table(
    session: Session, options: Options, table: str | None, csv: str | None, force: bool = False
) -> None:
    """What `tcal reduce` prints, for any kind of session."""
    if session.header.kind == "tcal":
        results = reduce_session(session, options)
        table = table or ("bins" if results.bins or not results.detector else "detector")
        grid = (
            grids.budget_grid(results)
            if table == "budget"
            else grids.results_grid(results, table, whole=bool(csv))
        )
        if not grid.rows and table == "budget":
            raise TcalError("There is no budget: only --method joint has one, for rows with a number.")
        remarks(results)
        if not grid.rows:
            say(
                f"That table is empty: the session has no {'detector readings' if table == 'detector' else 'spectra'}."
            )
    else:
        by_name, lines = _other_kind(session)
        if (table := table or next(iter(by_name))) not in by_name:
            raise TcalError(f"A {session.header.kind} session has the tables {', '.join(by_name)}.")
        grid = by_name[table]
        say("\n".join(map(one_line, lines)))
    if csv:
        write_csv(
            grid if "simulated" in grid.columns else grid.beside(simulated=session.simulated), csv, force
        )
    else:
        print_grid(grid, session.simulated, 3 if table == "budget" else 2)


def _other_kind(session: Session) -> tuple[dict[str, Grid], list[str]]:
    if session.header.kind == "stability":
        stability = reduce_stability(session)
        return {
            "stability": other_grids.stability_grid(stability),
            "allan": other_grids.allan_grid(stability),
        }, stability.notes
    found = reduce_passband(session)
    by_name = {
        "passband": other_grids.passband_grid(found),
        "shapes": other_grids.shapes_grid(found),
        "spurs": other_grids.spurs_grid(found),
    }
    spurs = [
        f"Spur at {s.if_mhz:.0f} MHz in {' '.join(s.tuning[:3])}: {s.source or 'it matches no LO'}."
        for s in found.spurs
    ]
    return by_name, found.findings + (spurs or ["No spur was found."])


class RunSummary:
    """A session's results as the end of a run shows them, and as the front ends' last event."""

    def __init__(self, session: Session) -> None:
        self.session, self.results, self.events = session, None, list[Event]()
        if session.header.kind == "tcal" and session.current(Role.SIGNAL):
            self.results = reduce_session(session)
            time_s = session.events[-1].time_s if session.events else 0
            self.events.append(Result.of(self.results, final=True).at(time_s))

    def show(self, file: TextIO | None = None) -> None:
        if self.results:
            remarks(self.results)
            print_grid(grids.summary_grid(self.results), self.session.simulated, file=file)
        elif self.session.complete:
            by_name, lines = _other_kind(self.session)
            print_grid(next(iter(by_name.values())), self.session.simulated, file=file)
            say("\n".join(map(one_line, lines)))
