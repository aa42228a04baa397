"""The tables of a measurement on a radio source."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sessions.measurements.source.diode_tsys import ScanTsys
from sessions.measurements.source.result import SourceRow
from sessions.output.tables.result_tables import Grid

_ON_SCREEN = "source detector feed pol sky_mhz tcal_jy u_tcal_jy tcal_k u_tcal_k tabulated_tcal_k flags"
_IN_A_FILE = (
    "time_utc source elevation_deg detector feed pol sky_mhz tcal_jy u_tcal_jy tcal_k u_tcal_k u_random_tcal_k "
    "tabulated_tcal_k sefd_jy compression flux_jy flux_scale opacity flags"
)
_BUDGET = ("flux", "size", "polarization", "pointing", "atmosphere", "linearity", "noise", "gain")


def source_grid(rows: list[SourceRow]) -> Grid:
    """For a reader. It shows the time where a detector has several rows."""
    channels = {(row.detector, row.feed, row.pol, row.sky_mhz) for row in rows}
    columns = _ON_SCREEN.split() if len(channels) == len(rows) else ["time_utc", *_ON_SCREEN.split()]
    return _grid(rows, columns).without_empty_columns()


def whole_source_grid(rows: list[SourceRow]) -> Grid:
    """For a file, with the budget."""
    grid = _grid(rows, _IN_A_FILE.split())
    budgets = [[100 * row.budget.get(term, 0.0) for term in _BUDGET] for row in rows]
    return Grid(
        [*grid.columns, *(f"u_{term}_percent" for term in _BUDGET)],
        [cells + budget for cells, budget in zip(grid.rows, budgets, strict=True)],
    )


def tsys_grid(rows: list[ScanTsys]) -> Grid:
    return _grid(rows, ScanTsys._fields)


def _grid(rows: Sequence[SourceRow | ScanTsys], columns: Sequence[str]) -> Grid:
    return Grid(columns, [[_cell(getattr(row, name)) for name in columns] for row in rows])


def _cell(value: Any) -> Any:
    return f"{value:%Y-%m-%dT%H:%M:%SZ}" if isinstance(value, datetime) else value
