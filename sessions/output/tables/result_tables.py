"""Results as rows of text, for the screen, the report and CSV alike."""

import csv
import io
import math
import statistics
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

from sessions.model.session import grouped
from sessions.model.states import BOTH_SIDEBANDS
from sessions.model.text import one_line
from sessions.output.labels import used_labels
from sessions.reduction.results import (
    Results,
    Row,
    at_the_best_setting,
    channel_of,
    input_of,
    is_sound,
    level_of,
)

# Each table's columns, in the order in which a person reads them.
_COLUMNS = {
    "bins": "feed pol sideband band synth_mhz diode diode_db sky_mhz image_mhz "
    "tcal_k u_tcal_k u_random_tcal_k trx_k u_trx_k trx_ssb_k u_trx_ssb_k flags",
    "subbands": "feed pol sideband band synth_mhz image_mhz diode diode_db "
    "tcal_k sd_tcal_k trx_k trx_ssb_k flags",
    "detector": "feed pol sideband band synth_mhz image_mhz diode diode_db "
    "y tcal_k u_tcal_k trx_k u_trx_k trx_ssb_k u_trx_ssb_k flags",
}
_SUMMARY_COLUMNS = (
    "feed pol sideband band synth_mhz sky_mhz image_mhz diode diode_db "
    "tcal_k u_tcal_k trx_k u_trx_k trx_ssb_k u_trx_ssb_k flagged"
)
_REPEAT_COLUMNS = ["repeats", "sd_repeats_tcal_k", "sd_repeats_trx_k"]
_SINGLE_SIDEBAND_COLUMNS = ["trx_ssb_k", "u_trx_ssb_k"]
_DOUBLE_SIDEBAND_COLUMNS = ["synth_mhz", "sky_mhz", "image_mhz"]
# The columns that only some sessions have, in the order in which they end a CSV file.
_OPTIONAL_COLUMNS = ["feed", "diode", "sideband", *_DOUBLE_SIDEBAND_COLUMNS, *_SINGLE_SIDEBAND_COLUMNS]

_AN_AXIS = "axis"
_EXACT_COLUMNS = (_AN_AXIS, "diode_db", "sky_mhz", "image_mhz", "synth_mhz", "tau_s")
_POWER_COLUMNS = ("p_hot", "p_cold", "p_on", "p_off", "power")
FORMULA_MARKS = ("=", "+", "-", "@")  # a spreadsheet would run a text that begins with one


class Grid(NamedTuple):
    """A table. In CSV its `optional` columns come last, so that the others have the same place in every file."""

    columns: Sequence[str]
    rows: list[list[Any]]
    optional: Sequence[str] = ()
    csv_digits: int = 4
    axes: Sequence[str] = ()  # the columns that are the user's own axes

    def cells(self, digits: int = 2) -> list[list[str]]:
        """As text, with that many decimals."""
        kinds = [_AN_AXIS if name in self.axes else name for name in self.columns]
        return [
            [_text(name, value, digits) for name, value in zip(kinds, row, strict=True)] for row in self.rows
        ]

    def text_columns(self) -> list[bool]:
        """For each column, whether it holds words. Those are aligned to the left."""
        first_row = self.rows[0] if self.rows else self.columns
        return [isinstance(value, str | tuple) for value in first_row]

    def beside(self, **constants: Any) -> "Grid":
        """With more columns, each the same in every row."""
        rows = [[*row, *constants.values()] for row in self.rows]
        return self._replace(columns=[*self.columns, *constants], rows=rows)

    def without_empty_columns(self) -> "Grid":
        """For a reader. A file keeps its columns."""
        has_text = [any(column) for column in zip(*self.cells(), strict=True)] or [True] * len(self.columns)
        columns = list(compress(self.columns, has_text))
        rows = [list(compress(row, has_text)) for row in self.rows]
        return Grid(columns, rows, axes=self.axes)

    def aligned(self, digits: int = 2) -> list[str]:
        """As lines: words to the left, and numbers to the right."""
        rows = [list(map(one_line, self.columns)), *self.cells(digits)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        aligners = [str.ljust if is_text else str.rjust for is_text in self.text_columns()]
        lines = []
        for row in rows:
            cells = [align(cell, width) for cell, align, width in zip(row, aligners, widths, strict=True)]
            lines.append("  ".join(cells).rstrip())
        return lines

    def csv(self) -> str:
        order = [index for index, name in enumerate(self.columns) if name not in self.optional]
        order += [self.columns.index(name) for name in self.optional]
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(_never_a_formula(self.columns[index], self.columns[index]) for index in order)
        for row, cells in zip(self.rows, self.cells(self.csv_digits), strict=True):
            writer.writerow(_never_a_formula(row[index], cells[index]) for index in order)
        return out.getvalue()


def _never_a_formula(value: Any, cell: str) -> str:
    if isinstance(value, str) and value.lstrip().startswith(FORMULA_MARKS):
        return f"'{cell}"
    return cell


def _text(column: str, value: Any, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return _number_text(column, value, digits)
    if isinstance(value, tuple):
        return " ".join(value)
    return one_line(str(value))


def _number_text(column: str, value: float, digits: int) -> str:
    if not math.isfinite(value):
        return ""
    if column in _EXACT_COLUMNS:
        return f"{value:.12g}"
    if column == "allan_deviation":
        return f"{value:.{digits + 1}e}"
    if column in _POWER_COLUMNS:
        return f"{value:.{digits + 4}g}"
    if column == "y":
        return f"{value:.{digits + 2}f}"
    return f"{value:z.{digits}f}"


def grid_of(
    records: list[dict[str, Any]],
    columns: Sequence[str],
    *,
    used: Collection[str],
    always: Collection[str] = (),
) -> Grid:
    """A table of these columns, less the optional ones that are not `used`.

    `always` names those that are optional in other tables, but not in this one. A record's `axes` get a column each.
    """
    optional = [name for name in _OPTIONAL_COLUMNS if name in columns and name not in always]
    shown = [name for name in columns if name in used or name not in optional]
    axes = list(dict.fromkeys(axis.name for record in records for axis in record.get("axes", ())))
    if axes:
        after_the_band = shown.index("band") + 1
        shown[after_the_band:after_the_band] = axes
        records = [dict.fromkeys(axes) | record | dict(record["axes"]) for record in records]
    rows = [[record[name] for name in shown] for record in records]
    return Grid(shown, rows, [name for name in optional if name in used] + axes, axes=axes)


def used_columns(results: Results) -> list[str]:
    """The optional columns that this session's receiver calls for."""
    rows = results.bins + results.detector
    used = used_labels(rows)
    if "sideband" in used:
        used += _SINGLE_SIDEBAND_COLUMNS
    if any(row.sideband == BOTH_SIDEBANDS for row in rows):
        used += _DOUBLE_SIDEBAND_COLUMNS
    return used


def results_grid(results: Results, table: str, whole: bool = False) -> Grid:
    """`whole` adds the columns that say how the numbers were made, for a file that will travel alone."""
    rows: list[Row] = _subbands_with_images(results) if table == "subbands" else getattr(results, table)
    columns = _COLUMNS[table].split()
    was_repeated = any(row.repeats > 1 for row in rows)
    if table != "subbands" and (whole or was_repeated):
        columns += _REPEAT_COLUMNS
    if whole:
        columns.append("mode")
    records = [{name: getattr(row, name) for name in (*columns, "axes")} for row in rows]
    always = ["sky_mhz"] if table == "bins" else ["synth_mhz"]
    grid = grid_of(records, columns, used=used_columns(results), always=always)
    return grid.beside(**_provenance(results)) if whole else marked(grid, results, table)


def marked(grid: Grid, results: Results, table: str = "bins") -> Grid:
    """For a table that has no column of inputs. The detector's rows are never tied."""
    if results.tied_levels and table != "detector":
        grid = grid.beside(levels="tied")
    return marked_if_without(grid, results)


def marked_if_without(grid: Grid, results: Results) -> Grid:
    return grid.beside(without=", ".join(results.without)) if results.without else grid


def _subbands_with_images(results: Results) -> list[Row]:
    """A double-sideband tuning's image is at the middle of its bins' images."""
    both_sidebands = [row for row in results.bins if row.sideband == BOTH_SIDEBANDS]
    images_mhz = {
        channel: _middle_mhz(bins, "image_mhz")
        for channel, bins in grouped(both_sidebands, channel_of).items()
    }
    return [replace(row, image_mhz=images_mhz.get(channel_of(row), math.nan)) for row in results.subbands]


def _middle_mhz(rows: list[Row], column: str) -> float:
    return round(_mean(rows, column), 3)


def _mean(rows: list[Row], column: str) -> float:
    return statistics.fmean(getattr(row, column) for row in rows) if rows else math.nan


def _provenance(results: Results) -> dict[str, Any]:
    warnings = [check.name for check in results.warnings]
    if not results.complete:
        warnings.append("unfinished")
    return {
        "simulated": results.simulated,
        "method": results.method,
        "inputs": inputs_text(results),
        "warnings": "; ".join(warnings),
        "program": results.program,
    }


def inputs_text(results: Results) -> str:
    """The load temperatures and all else that the reduction took as given."""
    return "; ".join(f"{name}: {value}" for name, value in results.inputs.items())


def summary_grid(results: Results) -> Grid:
    """One row for each input, band, setting and level, and for each tuning of a double-sideband mixer."""
    groups = grouped(
        results.main_rows,
        lambda row: (input_of(row), row.band, channel_of(row).synth_hz, row.axes, level_of(row)),
    )
    records = [_summary(rows) for rows in groups.values()]
    grid = grid_of(records, _SUMMARY_COLUMNS.split(), used=used_columns(results))
    return marked(as_measured(grid, results), results)


def as_measured(grid: Grid, results: Results) -> Grid:
    """For a reader: with no diode, it has no columns of Tcal."""
    if results.levels:
        return grid
    kept = [name in grid.axes or ("tcal" not in name and name != "diode_db") for name in grid.columns]
    return Grid(
        list(compress(grid.columns, kept)), [list(compress(row, kept)) for row in grid.rows], axes=grid.axes
    )


def _summary(rows: list[Row]) -> dict[str, Any]:
    first = rows[0]
    record = {
        name: getattr(first, name)
        for name in ("feed", "pol", "sideband", "band", "diode", "diode_db", "axes")
    }
    record["synth_mhz"] = first.synth_mhz if first.sideband == BOTH_SIDEBANDS else None
    for name in ("sky_mhz", "image_mhz"):
        record[name] = _middle_mhz(rows, name)
    sound = [row for row in rows if is_sound(row)]
    for name in ("tcal_k", "u_tcal_k", "trx_k", "u_trx_k", *_SINGLE_SIDEBAND_COLUMNS):
        record[name] = _mean(sound, name)
    record["flagged"] = sum(1 for row in rows if row.flags)
    return record


def budget_grid(results: Results) -> Grid:
    """Each term's rms over the rows in K, largest first. Each feed, sideband and diode has lines of its own.

    With axes, it is that of the best setting.
    """
    rows = [row for row in at_the_best_setting(results.main_rows) if row.trx_budget]
    levels_db = sorted({row.diode_db for row in rows if row.diode_db is not None}, reverse=True)
    records = []
    for (feed, sideband, diode), own in grouped(
        rows, lambda row: (row.feed, row.sideband, row.diode)
    ).items():
        labels = {"feed": feed, "sideband": sideband, "diode": diode}
        records += [labels | line for line in _budget_lines(own, levels_db)]
    columns = ["feed", "sideband", "diode", "term", *map(_tcal_column, levels_db), "trx_k"]
    return marked_if_without(grid_of(records, columns, used=used_columns(results)), results)


def _tcal_column(diode_db: float) -> str:
    return f"tcal_{diode_db:g}_db_k"


def _budget_lines(rows: list[Row], levels_db: list[float]) -> list[dict[str, Any]]:
    """A line for each term, and their total. A level that these rows lack is left empty."""
    budgets = {_tcal_column(db): [row.tcal_budget for row in rows if row.diode_db == db] for db in levels_db}
    budgets["trx_k"] = [row.trx_budget for row in rows]
    measured = [column for column in budgets if budgets[column]]

    lines: list[dict[str, Any]] = []
    for term in dict.fromkeys(term for row in rows for term in row.trx_budget | row.tcal_budget):
        sizes_k = {column: _rms_k(own, term) for column, own in budgets.items()}
        lines.append({"term": term, **sizes_k})
    lines.sort(key=lambda line: [line[column] for column in measured], reverse=True)
    totals_k = {column: math.hypot(*(line[column] for line in lines)) for column in budgets}
    return [*lines, {"term": "total", **totals_k}]


def _rms_k(budgets: list[dict[str, float]], term: str) -> float:
    if not budgets:
        return math.nan
    return math.sqrt(sum(budget.get(term, 0) ** 2 for budget in budgets) / len(budgets))
