"""A table of results as a pandas DataFrame."""

from typing import TYPE_CHECKING, Any

from sessions.errors import TcalError
from sessions.output.notebooks.extras import need
from sessions.output.tables.by_name import named_grid
from sessions.output.tables.result_tables import Grid
from sessions.reduction.results import Results

if TYPE_CHECKING:
    import pandas

_UNCERTAINTIES = ("u_tcal_k", "u_random_tcal_k", "u_trx_k", "u_random_trx_k")
_TABLES_WITH_BUDGETS = ("bins", "detector")
_MAY_BE_EMPTY = ("diode_db", "synth_mhz")  # numbers, which a row may leave out


def to_dataframe(results: Results, table: str = "bins") -> "pandas.DataFrame":
    """Any table of `to_csv`, with its numbers unrounded. The column `simulated` and `attrs` say how it was made."""
    need("pandas")
    import pandas

    if not isinstance(results, Results):
        raise TcalError("to_dataframe takes the results that `reduce` gives.")
    grid = named_grid(results, table, whole=True)
    columns = _columns_of(grid)
    if table in _TABLES_WITH_BUDGETS:
        for name in _UNCERTAINTIES:
            columns.setdefault(name, [getattr(row, name) for row in getattr(results, table)])
    for name in grid.axes:
        columns[name] = columns.pop(name)  # they stay at the end

    frame = pandas.DataFrame(columns)
    frame = frame.astype({name: float for name in (*_MAY_BE_EMPTY, *grid.axes) if name in columns})
    frame.attrs = {
        "name": results.name,
        "simulated": results.simulated,
        "complete": results.complete,
        "method": results.method,
        "inputs": dict(results.inputs),
        "warnings": [check.name for check in results.warnings],
        "program": results.program,
        "axes": list(grid.axes),
    }
    return frame


def _columns_of(grid: Grid) -> dict[str, list[Any]]:
    """In the order of its CSV. A row's flags are one text, as there."""
    names = [name for name in grid.columns if name not in grid.optional] + list(grid.optional)
    places = {name: grid.columns.index(name) for name in names}
    return {name: [_plain(row[place]) for row in grid.rows] for name, place in places.items()}


def _plain(cell: Any) -> Any:
    return " ".join(cell) if isinstance(cell, tuple) else cell
