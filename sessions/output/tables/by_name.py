"""A reduction's tables, by their names."""

from sessions.errors import TcalError
from sessions.output.ledger.tables import corrections_grid, loads_grid, opacity_grid, powers_grid
from sessions.output.tables import result_tables
from sessions.output.tables.result_tables import Grid
from sessions.reduction.results import Results

_OF_RESULTS = ("bins", "subbands", "detector")
_OF_THE_LEDGER = {
    "powers": powers_grid,
    "corrections": corrections_grid,
    "loads": loads_grid,
    "opacity": opacity_grid,
}


def named_grid(results: Results, table: str, whole: bool = False) -> Grid:
    """`whole` adds the columns that say how the numbers were made, for a file that will travel alone."""
    if table in _OF_RESULTS:
        return result_tables.results_grid(results, table, whole)
    if table not in _OF_THE_LEDGER:
        raise TcalError(f"The table is one of {', '.join([*_OF_RESULTS, *_OF_THE_LEDGER])}, not {table!r}.")
    grid = result_tables.marked_if_without(_OF_THE_LEDGER[table](results), results)
    return grid.beside(simulated=results.simulated) if whole else grid


def to_csv(results: Results, table: str = "bins") -> str:
    """The `bins`, `subbands`, `detector`, `powers`, `corrections`, `loads` or `opacity` table as CSV text."""
    return named_grid(results, table, whole=True).csv()
