"""One band's ledger as a table, with the diode levels side by side."""

import math

from sessions.model.states import DiodeLevel
from sessions.output.ledger.entries import Entry
from sessions.output.tables.result_tables import Grid


def ledger_grid(by_level: dict[DiodeLevel | None, list[Entry]]) -> Grid:
    """Its last line is the result."""
    first = next(iter(by_level.values()))
    columns: dict[str, list[float]] = {}
    for level, entries in by_level.items():
        if level:
            columns[f"Tcal {level} (K)"] = _with_sum([entry.d_tcal_k for entry in entries])
            columns[f"u {level}"] = _with_root_sum_of_squares([entry.u_tcal_k for entry in entries])
    columns["Trx (K)"] = _with_sum([entry.d_trx_k for entry in first])
    columns["u Trx"] = _with_root_sum_of_squares([entry.u_trx_k for entry in first])
    steps = [*(entry.step.name for entry in first), "result"]
    evidence = [*(entry.evidence for entry in first), ""]
    rows = [list(row) for row in zip(steps, *columns.values(), evidence, strict=True)]
    return Grid(["step", *columns, "evidence"], rows).without_empty_columns()


def _with_sum(sizes_k: list[float]) -> list[float]:
    return [*sizes_k, sum(sizes_k)]


def _with_root_sum_of_squares(u_k: list[float]) -> list[float]:
    return [*u_k, math.hypot(*u_k)]
