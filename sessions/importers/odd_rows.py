"""Rows that are no readings, or not the readings that they seem: sums, and rows that lost their frequency."""

import numpy as np

from sessions.importers.headers import DECIBELS, POWERS, TEMPERATURES
from sessions.importers.table import ROW_OF_SUMS, Table, names_a_sum
from sessions.physics.base import Floats, Ints

_ROUNDING = 2e-3  # of a sum, as a spreadsheet shows it
_MOST_ROWS_TRIED = 1000


def check_rows(table: Table, frequency: str, hertz: Floats, groups: list[Ints]) -> None:
    """`frequency` is the meaning of that column, if there is one. A row with none is a detector's."""
    without = np.flatnonzero(np.isnan(hertz))
    is_mixed = 0 < without.size < hertz.size
    start = 0
    for row in without[:_MOST_ROWS_TRIED].tolist() if is_mixed else ():
        if table.is_labelled_a_sum(row) or _is_a_sum(table, frequency, start, row):
            raise table.error(row, ROW_OF_SUMS, where=(f"{table.names[frequency]}!=",))
        start = row + 1
    last = hertz.size - 1
    is_labelled = names_a_sum({table.text("pol", last), table.text("band", last)})
    if is_labelled or _is_a_sum(table, frequency, 0, last):
        raise table.error(
            last, ROW_OF_SUMS, **({"where": (f"{table.names[frequency]}!=",)} if is_mixed else {})
        )
    if not is_mixed:
        return
    for rows in groups:
        _refuse_a_gap(table, frequency, np.sort(rows), hertz)
    table.understood.append(
        f"  Warning: rows with no frequency are taken as a detector's readings: {without.size} of them, "
        f"the first at line {table.lines[without[0]]}."
    )


def _is_a_sum(table: Table, frequency: str, start: int, row: int) -> bool:
    """Of the rows from `start` up to it. A sum of linear powers alone may be a total power, and does no harm."""

    def adds_up(meaning: str) -> bool:
        values = table.columns[meaning]
        with np.errstate(all="ignore"):
            return bool(abs(values[start:row].sum() - values[row]) < _ROUNDING * abs(values[row]))

    powers = [meaning for meaning in POWERS if meaning in table.columns]
    if row - start < 2 or not all(map(adds_up, powers)):
        return False
    others = [meaning for meaning in (*TEMPERATURES, frequency) if meaning in table.columns]
    has_no_frequency = not frequency or np.isnan(table.columns[frequency][row])
    in_decibels = table.headings[powers[0]].unit in DECIBELS or table.columns[powers[0]][row] < 0
    if has_no_frequency:
        return in_decibels or any(map(adds_up, others))
    return adds_up(frequency) and (row - start > 2 or any(map(adds_up, set(others) - {frequency})))


def _refuse_a_gap(table: Table, frequency: str, rows: Ints, hertz: Floats) -> None:
    """A detector's row stands before or after its sweep, not amid it."""
    own_hz = hertz[rows]
    known = np.flatnonzero(np.isfinite(own_hz))
    for before, after in zip(known[:-1][np.diff(known) > 1], known[1:][np.diff(known) > 1], strict=True):
        if own_hz[after] not in own_hz[: before + 1]:  # otherwise the next sweep begins here
            name = table.names[frequency]
            reason = f"{table.headings[frequency].text!r} is empty, amid a sweep. Fill it in, or leave such rows out."
            raise table.error(int(rows[before + 1]), reason, where=(f"{name}!=",))
