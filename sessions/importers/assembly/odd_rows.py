"""Rows that are no readings, or not the readings that they seem: sums, and rows that lost their frequency."""

import numpy as np

from sessions.importers.tables.table import ROW_OF_SUMS, Table, names_a_sum
from sessions.physics.base import Floats, Ints
from sessions.text.headers import DECIBELS, POWERS, TEMPERATURES

_ROUNDING = 2e-3  # of a sum, as a spreadsheet shows it
_MOST_ROWS_TRIED = 1000


def check_rows(table: Table, hertz: Floats, groups: list[Ints]) -> None:
    """A row with no frequency is a detector's."""
    without = np.flatnonzero(np.isnan(hertz))
    if not 0 < without.size < hertz.size:
        _check_last_row(table, {})
        return
    leave_them_out = {"where": (f"{table.names[table.frequency_meaning]}!=",)}
    start = 0
    for row in without[:_MOST_ROWS_TRIED].tolist():
        is_labelled = table.is_labelled_a_sum(row) and not table.text("load", row)
        if is_labelled or _is_a_sum(table, start, row):
            raise table.error(row, ROW_OF_SUMS, **leave_them_out)
        start = row + 1
    _check_last_row(table, leave_them_out)
    for rows in groups:
        _refuse_a_gap(table, np.sort(rows), hertz)
    table.understood.append(
        f"  Warning: rows with no frequency are taken as a detector's readings: {without.size} of them, "
        f"the first at line {table.lines[without[0]]}."
    )


def _check_last_row(table: Table, guess: dict[str, tuple[str]]) -> None:
    last = table.lines.size - 1
    if _is_a_sum(table, 0, last):
        raise table.error(last, ROW_OF_SUMS, **guess)
    if names_a_sum({table.text("pol", last), table.text("band", last)}):
        table.understood.append(
            f"  Warning: line {table.lines[last]} is labelled like a row of sums, but is taken as a reading."
        )


def _is_a_sum(table: Table, start: int, row: int) -> bool:
    """Of the rows from `start` up to it. A sum of linear powers alone may be a total power, and does no harm."""
    rows_above = row - start
    if rows_above < 2 or _begins_another_load(table, row):
        return False

    def is_summed(meaning: str) -> bool:
        values = table.columns.get(meaning)
        return values is not None and _adds_up(values[start:row], values[row])

    powers = [meaning for meaning in POWERS if meaning in table.columns]
    if not all(map(is_summed, powers)):
        return False
    has_summed_temperatures = any(map(is_summed, TEMPERATURES))
    frequency = table.frequency_meaning
    if frequency and not np.isnan(table.columns[frequency][row]):
        return is_summed(frequency) and (rows_above > 2 or has_summed_temperatures)
    in_decibels = table.headings[powers[0]].unit in DECIBELS or table.columns[powers[0]][row] < 0
    return in_decibels or has_summed_temperatures


def _begins_another_load(table: Table, row: int) -> bool:
    load = table.text("load", row)
    return bool(load) and load != table.text("load", row - 1)


def _adds_up(values: Floats, total: float) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(values.sum() - total) < _ROUNDING * abs(total))


def _refuse_a_gap(table: Table, rows: Ints, hertz: Floats) -> None:
    """A detector's row stands before or after its sweep, not amid it. Rows in no order make no sweep."""
    own_hz = hertz[rows]
    known = np.flatnonzero(np.isfinite(own_hz))
    known_hz = own_hz[known]
    for index in np.flatnonzero(np.diff(known) > 1).tolist():
        before, after = known[index], known[index + 1]
        begins_the_next_sweep = own_hz[after] in own_hz[:after]
        if not (begins_the_next_sweep or _is_in_no_order(known_hz, index)):
            frequency = table.frequency_meaning
            reason = f"{table.headings[frequency].text!r} is empty, amid a sweep. Fill it in, or leave such rows out."
            raise table.error(int(rows[before + 1]), reason, where=(f"{table.names[frequency]}!=",))


def _is_in_no_order(hertz: Floats, index: int) -> bool:
    """Whether the frequencies turn round near the step after `index`, although none of them comes twice."""
    first = max(index - 1, 0)
    steps_hz = np.diff(hertz[first : index + 3])
    turns_round = steps_hz.min() < 0 < steps_hz.max()
    return bool(turns_round) and np.unique(hertz).size == hertz.size
