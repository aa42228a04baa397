"""What there is to show of a session of any kind. Nothing here prints."""

from pathlib import Path
from typing import NamedTuple

from acquire.control.events import Result
from acquire.jobs.conclusion import conclusion
from acquire.running.review import Doubt, Review
from sessions.errors import TcalError
from sessions.model.session import Event, Session
from sessions.model.steps import Role, Step
from sessions.output.advice import best_settings
from sessions.output.axis_choice import with_axis_columns
from sessions.output.compare.comparison import Comparison
from sessions.output.measurements import MEASUREMENTS
from sessions.output.tables import diagnostic_tables, result_tables
from sessions.output.tables.by_name import named_grid
from sessions.output.tables.result_tables import Grid
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Options, Results

_CHECK_MARKS = {True: "ok", False: "WARNING", None: "--"}
_MOST_NOTES = 30
_FINE_DIGITS = 3  # decimals of a budget, of the ledger, and of a ratio


class Table(NamedTuple):
    """A table, and the remarks that go with it."""

    grid: Grid
    remarks: list[str]
    simulated: bool
    digits: int = 2  # decimals, on the screen

    @property
    def grid_for_a_file(self) -> Grid:
        """A file has no heading line to say that it is simulated, so it gets a column."""
        if "simulated" in self.grid.columns:
            return self.grid
        return self.grid.beside(simulated=self.simulated)


def table_of(session: Session, options: Options, name: str | None = None, *, whole: bool = False) -> Table:
    """By default the session's main table. `whole` adds the columns that say how the numbers were made."""
    if session.header.kind == "tcal":
        return _tcal_table(reduce_session(session, options), name, whole)
    return _other_table(session, name)


def comparison_table(comparison: Comparison) -> Table:
    grid = diagnostic_tables.comparison_grid(comparison)
    grid = with_axis_columns(grid, comparison.axes)
    return Table(grid, remarks=[], simulated=comparison.simulated, digits=_FINE_DIGITS)


class ReducedSession:
    """A session, reduced once with the default options.

    `results` is None unless it has readings of Tcal. `events` holds the front ends' last event,
    whose advice names the session by its `path`.
    """

    def __init__(self, session: Session, path: Path | None = None) -> None:
        self.session = session
        self.results: Results | None = None
        self.events: list[Event] = []
        self._doubt: Doubt | None = None
        if session.header.kind == "tcal" and session.current(Role.SIGNAL):
            self.results = reduce_session(session)
            last_s = session.events[-1].time_s if session.events else 0
            if not session.imported:
                self._doubt = Review().doubt(session, self.results, again=False)
            concluded = conclusion(session, self.results, self._doubt, path)
            self.events.append(Result.of(self.results, final=True, conclusion=concluded).at(last_s))

    @property
    def has_doubted_steps(self) -> bool:
        return bool(self._doubt and self._doubt.tunings)

    def is_doubted(self, step: Step) -> bool:
        """Whether to take it again may mend the result."""
        if not self._doubt:
            return False
        return self._doubt.zeros_too if step.role == Role.ZERO else step.state.tuning in self._doubt.tunings

    def summary(self) -> Table | None:
        """What the end of a run shows, if it got far enough."""
        if self.results:
            return Table(
                result_tables.summary_grid(self.results), _remarks(self.results), self.session.simulated
            )
        return _other_table(self.session, None) if self.session.complete else None

    def main_table(self, *, whole: bool) -> Table:
        return self.table(None, whole=whole)

    def table(self, name: str | None, *, whole: bool) -> Table:
        if self.results:
            return _tcal_table(self.results, name, whole)
        return table_of(self.session, Options(), name, whole=whole)

    def table_names(self) -> list[str]:
        """Of those that hold something."""
        if results := self.results:
            rows = {"bins": results.bins, "subbands": results.subbands, "detector": results.detector}
            return [name for name in rows if rows[name]]
        if self.session.header.kind == "tcal" or not self.session.complete:
            return []
        by_name, _ = MEASUREMENTS[self.session.header.kind].tables(self.session)
        return [name for name, grid in by_name.items() if grid.rows]


def _tcal_table(results: Results, name: str | None, whole: bool) -> Table:
    remarks = _remarks(results)
    if name == "budget":
        grid = result_tables.budget_grid(results)
        if not grid.rows:
            raise TcalError("There is no budget: only --method joint has one, for rows with a number.")
        return Table(grid, remarks, results.simulated, _FINE_DIGITS)
    if not name:
        name = "detector" if results.detector and not results.bins else "bins"
    grid = named_grid(results, name, whole)
    if name == "loads" and not grid.rows:
        remarks.append("That table is empty: it takes three loads or more, and --method joint.")
    if name == "opacity" and not grid.rows:
        remarks.append("That table is empty: it takes the sky as the cold load, and --method joint.")
    if name in ("powers", "corrections", "loads", "opacity"):
        return Table(grid, remarks, results.simulated, _FINE_DIGITS)
    if not grid.rows:
        lacking = "detector readings" if name == "detector" else "spectra"
        remarks.append(f"That table is empty: the session has no {lacking}.")
    return Table(grid, remarks, results.simulated)


def _remarks(results: Results) -> list[str]:
    lines = [f"Method: {results.method}. {result_tables.inputs_text(results)}"]
    lines += [f"{_CHECK_MARKS[check.passed]:>7}  {check.name}: {check.verdict}" for check in results.checks]
    lines += best_settings(results) + results.notes[:_MOST_NOTES]
    if len(results.notes) > _MOST_NOTES:
        lines.append(f"And {len(results.notes) - _MOST_NOTES} more notes, in the report.")
    return lines


def _other_table(session: Session, name: str | None) -> Table:
    kind = session.header.kind
    by_name, remarks = MEASUREMENTS[kind].tables(session)
    name = name or next(iter(by_name))
    if name not in by_name:
        raise TcalError(f"A {kind} session has the tables {', '.join(by_name)}.")
    return Table(by_name[name], remarks, session.simulated)
