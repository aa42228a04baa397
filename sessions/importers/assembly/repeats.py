"""A state that comes again: a repeat, another set-up, or another setting of an axis that was not named."""

import math
import re
from typing import Any

import numpy as np

from sessions.importers.tables.table import Table
from sessions.model.bench.axes import is_a_column
from sessions.physics.base import Floats, Ints
from sessions.text.headers import Heading
from sessions.text.numbers import loose_number

_REPEATS_AGREE_WITHIN = 0.015
_ROWS_COMPARED = 50
_A_COUNTER = re.compile(r"(?i)\W*(i|n|no|nr|id|index|row|run|rep|sample|scan|sweep|number|count)?\W*")


def refuse_two_setups(table: Table, repeats: list[Ints], power: Floats, hertz: Floats) -> None:
    """A state that comes again with another power or note is likelier another set-up than a repeat."""
    first, *others = repeats
    for rows in others:
        if _differ(first, rows, power, hertz) or _are_named_apart(table, first, rows, len(repeats)):
            advice, guess = _advice(table, first, rows, hertz)
            earlier = f"this state was at line {table.lines[first.min()]} already"
            raise table.error(int(rows.min()), f"{earlier}, with another result or note. {advice}", **guess)


def likely_axis(table: Table, rows: list[int]) -> str:
    """The heading of an unused column of numbers that differ among these rows, if there is one."""
    for cells in zip(*map(table.noted_cells, rows[:_ROWS_COMPARED]), strict=False):
        heading: Heading = cells[0][0]
        if heading.meaning == "note" or is_a_column(heading.text) or _A_COUNTER.fullmatch(heading.text):
            continue
        values = {loose_number(cell) for _, cell in cells}
        if len(values) > 1 and all(map(math.isfinite, values)):
            return heading.text
    return ""


def _advice(table: Table, first: Ints, other: Ints, hertz: Floats) -> tuple[str, dict[str, Any]]:
    """And the options that would probably get past the refusal."""
    has_no_frequency = np.isnan(hertz[first]).all()
    if has_no_frequency and table.frequency_meaning:
        return "Its frequency is empty: fill it in, even where it is that of the row above.", {}
    advice = (
        "For two set-ups, choose one with --where COLUMN=VALUE; "
        "for repeats of one, add --repeats or a time_s column."
    )
    if has_no_frequency and table.noted:
        advice = f"If a column holds the frequency, name it sky_mhz, or use --column. {advice}"
    if axis := likely_axis(table, [int(first[0]), int(other[0])]):
        return f"If {axis!r} was swept, add --by {axis!r}. {advice}", {"by": (axis,)}
    pairs = zip(table.noted_cells(int(first[0])), table.noted_cells(int(other[0])), strict=True)
    for (heading, cell), (_, other_cell) in pairs:
        if cell != other_cell and heading.text:
            return advice, {"where": (f"{heading.text}={cell}",)}
    return advice, {"repeats": True}


def _differ(first: Ints, other: Ints, power: Floats, hertz: Floats) -> bool:
    """In their total power, at the frequencies that both have."""
    first_hz = np.nan_to_num(hertz[first], nan=-1.0)
    other_hz = np.nan_to_num(hertz[other], nan=-1.0)
    shared = first[np.isin(first_hz, other_hz)]
    known = np.isfinite(power[other] + power[shared])
    first_total, other_total = power[shared][known].sum(), power[other][known].sum()
    return bool(abs(other_total - first_total) > _REPEATS_AGREE_WITHIN * first_total)


def _are_named_apart(table: Table, first: Ints, other: Ints, repeats: int) -> bool:
    """Notes name set-ups only if there are no more of them than repeats. Otherwise they are remarks."""
    if not table.noted or len(table.labels["note"]) > repeats:
        return False
    return table.note(int(first[0])) != table.note(int(other[0]))
