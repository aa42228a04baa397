"""Results as rows of text, for the screen, the report and CSV alike."""

import csv
import io
import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.text import one_line
from sessions.reduction.results import Results, Row, is_sound

COLUMNS = {
    "bins": [
        "pol",
        "band",
        "diode_db",
        "sky_mhz",
        "tcal_k",
        "u_tcal_k",
        "u_random_tcal_k",
        "trx_k",
        "u_trx_k",
        "flags",
    ],
    "subbands": ["pol", "band", "synth_mhz", "diode_db", "tcal_k", "sd_tcal_k", "trx_k"],
    "detector": [
        "pol",
        "band",
        "synth_mhz",
        "diode_db",
        "y",
        "tcal_k",
        "u_tcal_k",
        "trx_k",
        "u_trx_k",
        "flags",
    ],
}
_REPEATS = ["repeats", "sd_repeats_tcal_k", "sd_repeats_trx_k"]
_EXACT = ("diode_db", "sky_mhz", "synth_mhz", "tau_s")


class Grid(NamedTuple):
    columns: Sequence[str]
    rows: list[list[Any]]

    def cells(self, digits: int = 2) -> list[list[str]]:
        return [
            [_text(name, value, digits) for name, value in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]

    def beside(self, **constants: Any) -> "Grid":
        return Grid([*self.columns, *constants], [[*row, *constants.values()] for row in self.rows])

    def csv(self) -> str:
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(self.columns)
        for row, cells in zip(self.rows, self.cells(4), strict=True):
            # A spreadsheet would run a text that begins like a formula.
            risky = (isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@") for value in row)
            writer.writerow(f"'{cell}" if quote else cell for cell, quote in zip(cells, risky, strict=True))
        return out.getvalue()


def _text(column: str, value: Any, digits: int) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        if not math.isfinite(value):
            return ""
        if column in _EXACT or column == "allan_deviation":
            return f"{value:.12g}" if column in _EXACT else f"{value:.{digits + 1}e}"
        return f"{value:.{digits + 2 * (column == 'y')}f}"
    return "" if value is None else " ".join(value) if isinstance(value, tuple) else one_line(str(value))


def _grid(rows: Iterable[Row], columns: list[str]) -> Grid:
    return Grid(columns, [[getattr(row, name) for name in columns] for row in rows])


def results_grid(results: Results, table: str, whole: bool = False) -> Grid:
    """`whole` adds the columns that say how the numbers were made, for a file that will travel alone."""
    if table not in COLUMNS:
        raise TcalError(f"The table is one of {', '.join(COLUMNS)}, not {table!r}.")
    rows: list[Row] = getattr(results, table)
    repeated = table != "subbands" and (whole or any(row.repeats > 1 for row in rows))
    columns = COLUMNS[table] + ["flags"] * (table == "subbands") + _REPEATS * repeated
    if not whole:
        return _grid(rows, columns)
    return _grid(rows, [*columns, "mode"]).beside(
        simulated=results.simulated,
        method=results.method,
        inputs="; ".join(f"{name}: {value}" for name, value in results.inputs.items()),
        warnings="; ".join(
            [check.name for check in results.warnings] + ["unfinished"] * (not results.complete)
        ),
        program=results.program,
    )


def to_csv(results: Results, table: str = "bins") -> str:
    """The `bins`, `subbands` or `detector` table as CSV text."""
    return results_grid(results, table, whole=True).csv()


def summary_grid(results: Results) -> Grid:
    """One row for each polarization, band and level."""
    keys, rows = ["tcal_k", "u_tcal_k", "trx_k", "u_trx_k"], []
    for names, own in grouped(results.main_rows, lambda row: (row.pol, row.band, row.diode_db)).items():
        sound = [row for row in own if is_sound(row)]
        means = [statistics.fmean(getattr(row, key) for row in sound) if sound else math.nan for key in keys]
        rows.append([*names, *means, sum(bool(row.flags) for row in own)])
    return Grid(["pol", "band", "diode_db", *keys, "flagged"], rows)


def budget_grid(results: Results) -> Grid:
    """Each term's rms over the rows, in K, largest first."""
    rows = [row for row in results.main_rows if row.trx_budget]
    parts = {
        f"tcal_{db:g}_db_k": [r.tcal_budget for r in rows if r.diode_db == db]
        for db in reversed(results.levels_db)
    }
    parts = {name: budgets for name, budgets in parts.items() if budgets} | {
        "trx_k": [row.trx_budget for row in rows]
    }
    terms = dict.fromkeys(term for row in rows for term in row.trx_budget | row.tcal_budget)
    lines: list[list[Any]] = [
        [
            term,
            *(
                math.sqrt(sum(b.get(term, 0) ** 2 for b in budgets) / len(budgets))
                for budgets in parts.values()
            ),
        ]
        for term in terms
    ]
    lines.sort(key=lambda line: line[1:], reverse=True)
    totals = (
        [["total", *(math.hypot(*column) for column in list(zip(*lines, strict=True))[1:])]] if lines else []
    )
    return Grid(["term", *parts], lines + totals)
