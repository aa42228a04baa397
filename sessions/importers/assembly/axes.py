"""The axes that --by names: their names, and the setting that each row belongs to."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly import bins
from sessions.importers.inference.set_points import set_point_numbers
from sessions.importers.options import ImportOptions, axis_meanings
from sessions.importers.tables.table import Table
from sessions.model.bench.axes import is_a_column
from sessions.model.session import grouped
from sessions.model.states import AxisValue
from sessions.model.text import one_line
from sessions.physics.base import Floats, Ints
from sessions.text.headers import Heading, bracketed_unit

_LEAST_BINS = 20  # that an axis may have by default, however many settings the others make
_LARGEST_VALUE = 1e100


class StateRows(NamedTuple):
    """The rows of a table that have one load, at one set point, and one state of the diode."""

    load: str
    diode: str
    kelvin: float
    rows: Ints


@dataclass(eq=False)
class _Axis:
    meaning: str  # of its column
    name: str
    heading: Heading  # in the first table
    seen: list[tuple[StateRows, Floats]] = field(default_factory=list)  # with its values in those rows
    width: float | None = None  # of its bins

    def by_state(self) -> list[Floats]:
        """Its distinct values in each state, from all the files."""
        by_state = []
        for (load, _), own in grouped(self.seen, lambda pair: (pair[0].load, pair[0].diode)).items():
            numbers = set_point_numbers(load, np.nan_to_num([state.kelvin for state, _ in own]))
            for number in range(numbers.max() + 1):
                parts = [own[index][1] for index in np.flatnonzero(numbers == number)]
                by_state.append(np.unique(np.concatenate(parts)))
        return by_state

    def settings(self, values: Floats) -> Floats:
        return bins.bin_numbers(values, self.width) * self.width if self.width else values

    def distinct_settings(self) -> Floats:
        return np.unique(self.settings(np.concatenate([values for _, values in self.seen])))


class Axes:
    """Bins must suit all the files. So `observe` each table, then `choose_bins`, and only then ask for settings."""

    def __init__(self, options: ImportOptions) -> None:
        self._typed = axis_meanings(options)
        for text in self._typed.values():
            _refuse_a_taken_name(text)
        self._step = options.by_step
        self._axes: list[_Axis] = []

    @property
    def are_binned(self) -> bool:
        return any(axis.width for axis in self._axes)

    def observe(self, table: Table, rows_by_state: Iterable[StateRows]) -> None:
        if not self._axes:
            self._axes = _named_axes(table, self._typed)
        for axis in self._axes:
            _check_column(table, axis)
        for state in rows_by_state:
            for axis in self._axes:
                axis.seen.append((state, table.columns[axis.meaning][state.rows]))

    def choose_bins(self) -> list[str]:
        """Gives what the user should be told."""
        measured = [axis for axis in self._axes if not bins.are_shared(axis.by_state())]
        exact = [axis for axis in self._axes if axis not in measured]
        exact_settings = math.prod(axis.distinct_settings().size for axis in exact)
        for axis in measured:
            most_bins = max((bins.MOST_SETTINGS / exact_settings) ** (1 / len(measured)), _LEAST_BINS)
            axis.width = self._step or _round_width(axis, most_bins)
        if self._step and not measured:
            _bin_if_finer(max(exact, key=lambda axis: axis.distinct_settings().size), self._step)
        lines = [_about(axis) for axis in self._axes]
        if self._step and not self.are_binned:
            lines.append(
                "Warning: --by-step applies to nothing: the loads share values that are further apart."
            )
        return lines

    def keys(self, table: Table) -> list[Floats]:
        """Arrays whose values are all the same for the rows of one setting."""
        return [axis.settings(table.columns[axis.meaning]) for axis in self._axes]

    def at(self, table: Table, row: int) -> tuple[AxisValue, ...]:
        values = []
        for axis in self._axes:
            value = float(axis.settings(table.columns[axis.meaning][row]))
            tidy = float(f"{value:.12g}") if axis.width else value
            values.append(AxisValue(axis.name, tidy + 0.0))  # −0 becomes 0
        return tuple(values)


def _named_axes(table: Table, typed: dict[str, str]) -> list[_Axis]:
    """An axis has the name that was typed, unless that is its column's number."""
    axes: list[_Axis] = []
    for meaning, text in typed.items():
        heading = table.headings[meaning]
        name = one_line(heading.text if text.isdigit() else text)
        _refuse_a_taken_name(name)
        if any(name.casefold() == other.name.casefold() for other in axes):
            raise TcalError(f"--by gives two axes the name {name!r}. Give one of them another heading.")
        axes.append(_Axis(meaning, name, heading))
    return axes


def _refuse_a_taken_name(name: str) -> None:
    if is_a_column(name):
        raise TcalError(
            f"--by: the tables of results have a column {name!r} already. If it is an axis of your own, "
            "give it another heading. Loads, their temperatures, polarizations and frequencies need no --by."
        )


def _check_column(table: Table, axis: _Axis) -> None:
    too_large = np.abs(table.filled(axis.meaning)) > _LARGEST_VALUE
    if too_large.any():
        raise table.error(too_large, f"{axis.name!r} is too large to be a setting.")
    own, first = table.headings[axis.meaning].text, axis.heading.text
    if len({bracketed_unit(own), bracketed_unit(first)} - {""}) > 1:
        raise TcalError(f"{table.path} has {own!r}, and another file {first!r}. An axis needs one unit.")


def _round_width(axis: _Axis, most_bins: float) -> float:
    width = bins.round_width(axis.by_state(), most_bins)
    if not width:
        raise TcalError(
            f"The loads were read at different values of {axis.name!r}, and no bins bring them together. "
            "Check that column in each file, or give the bins' width with --by-step."
        )
    return width


def _bin_if_finer(axis: _Axis, width: float) -> None:
    """Values that the loads share stay exact, unless the user's bins hold several of them."""
    values = axis.distinct_settings()
    if np.unique(bins.bin_numbers(values, width)).size < values.size:
        axis.width = width


def _about(axis: _Axis) -> str:
    settings = axis.distinct_settings()
    extent = f"from {settings[0]:z.12g} to {settings[-1]:z.12g}"
    if axis.width:
        return (
            f"The axis {axis.name!r} is put in {settings.size} bins of {axis.width:g}, {extent}. "
            "The rows of one bin and state are averaged; --by-step sets another width."
        )
    advice = " --by-step would put them in bins." if settings.size > bins.MOST_SETTINGS else ""
    return f"The axis {axis.name!r} has {settings.size} values, {extent}.{advice}"
