"""A table of hot and cold powers as readings. A long table has one column of powers, and a wide one several."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.axes import Axes, StateRows
from sessions.importers.assembly.grouping import (
    MOST_READINGS,
    at_each_set_point,
    averaged,
    groups_of,
    repeats_in,
    too_many_readings,
)
from sessions.importers.assembly.odd_rows import check_rows
from sessions.importers.assembly.parsed_reading import ParsedReading, Watched
from sessions.importers.assembly.power_columns import columns_of_powers
from sessions.importers.assembly.repeats import likely_axis, refuse_two_setups
from sessions.importers.assembly.row_states import STATE_COLUMNS, RowStates
from sessions.importers.assembly.states import Placer, Span
from sessions.importers.inference.set_points import set_point_numbers
from sessions.importers.inference.spellings import UNNAMED_LOAD, elevation_in
from sessions.importers.options import ImportOptions
from sessions.importers.refusals import guess_in
from sessions.importers.tables import quantities
from sessions.importers.tables.table import Table
from sessions.model.readings import Reading, Trace, Volts, records_of
from sessions.model.session import grouped
from sessions.model.states import COLD, HOT, Placement, State, Tuning
from sessions.model.text import one_line
from sessions.physics.base import Floats, Ints
from sessions.text.headers import FREQUENCIES, POWERS, is_long

COLUMNS = {*STATE_COLUMNS, *FREQUENCIES, *POWERS, "note"}
_ROWS_WITH_NOTES = 50  # of one reading


class _Part(NamedTuple):
    """The part of a table that makes one reading."""

    state: State
    rows: Ints  # by rising frequency. A row with none is the detector's, and comes first
    power: Floats  # at each of them
    sources: Ints  # all the rows that went into it, which are more if they were averaged


class TableReader:
    def __init__(self, table: Table, placer: Placer, axes: Axes, options: ImportOptions) -> None:
        self._axes = axes
        self._table = table
        self._placer = placer
        self._options = options
        self._frequency_column = table.frequency_meaning
        if self._frequency_column:
            self._hertz = quantities.frequency_hz(table, self._frequency_column, options)
            table.use.used.add("axis")
        else:
            self._hertz = np.full(table.lines.size, np.nan)
        self._states = RowStates(table, placer, options)
        self._powers = columns_of_powers(table, options)
        self._watched = Watched(table)
        if options.by:
            axes.observe(table, self._rows_by_state())

    def _rows_by_state(self) -> Iterator[StateRows]:
        """By load, set point and diode: the states that must share an axis's values."""
        for load, diode, rows in self._states.by_load_and_diode():
            if not load:
                yield from (StateRows(one.load, diode, np.nan, rows) for one in self._powers)
                continue
            for own in self._by_set_point(load, rows):
                yield StateRows(load, diode, float(self._states.kelvin(load, own).mean()), own)

    def _may_have_set_points(self, load: str) -> bool:
        is_said_to_repeat = self._options.repeats and load in (HOT, COLD)
        return is_long(self._table.columns) and not is_said_to_repeat and not elevation_in(load)

    def _by_set_point(self, load: str, rows: Ints) -> list[Ints]:
        if rows.size == 1 or not self._may_have_set_points(load):
            return [rows]
        kelvin = self._states.kelvin(load, rows)
        if not kelvin.min() < kelvin.max():
            return [rows]
        return at_each_set_point(rows, set_point_numbers(load, kelvin), self._hertz)

    def readings(self) -> list[ParsedReading]:
        parts = sorted(self._parts(), key=self._time_and_line)
        by_tuning = grouped(parts, lambda part: part.state.tuning)
        spans = {tuning: self._span(own) for tuning, own in by_tuning.items()}
        found = [self._found(part, spans[part.state.tuning]) for part in parts]
        self._tell_what_was_assumed(parts)
        return found

    def _parts(self) -> list[_Part]:
        table = self._table
        time_s = np.zeros(table.lines.size) if self._axes.are_binned else self._states.time_s
        groups = groups_of(table, [*self._states.keys(), *self._axes.keys(table)], time_s, self._hertz)
        check_rows(table, self._hertz, groups)
        parts: list[_Part] = []
        for group in groups:
            states = self._states_in(int(group[0]))
            for rows in self._by_set_point(states[0].load, group):
                if self._axes.are_binned:
                    parts += self._averages(states, rows)
                else:
                    parts += self._repeats(states, rows, room=MOST_READINGS - len(parts))
            if len(parts) > MOST_READINGS:
                raise too_many_readings(table.path)
        return parts

    def _states_in(self, row: int) -> list[State]:
        """One for each column of powers."""
        states = [self._states.state(row, one.load, one.diode_is_on) for one in self._powers]
        if axes := self._axes.at(self._table, row):
            return [state._replace(tuning=state.tuning._replace(axes=axes)) for state in states]
        return states

    def _averages(self, states: list[State], rows: Ints) -> list[_Part]:
        pairs = zip(states, self._powers, strict=True)
        return [_Part(state, *averaged(rows, self._hertz, one.values), rows) for state, one in pairs]

    def _repeats(self, states: list[State], rows: Ints, room: int) -> list[_Part]:
        repeats = repeats_in(rows, self._hertz)
        if len(repeats) * len(states) > room:
            raise too_many_readings(self._table.path)
        if len(repeats) > 1 and not self._options.repeats:
            for one in self._powers:
                refuse_two_setups(self._table, repeats, one.values, self._hertz)
        pairs = list(zip(states, self._powers, strict=True))
        return [_Part(state, own, one.values[own], own) for own in repeats for state, one in pairs]

    def _time_s(self, part: _Part) -> float:
        times_s = self._states.time_s[part.sources]
        return float(times_s.min() + times_s.max()) / 2

    def _time_and_line(self, part: _Part) -> tuple[float, int]:
        return self._time_s(part) if "time" in self._table.columns else 0.0, int(part.rows.min())

    def _span(self, parts: list[_Part]) -> Span:
        hertz = np.concatenate([self._hertz[part.rows] for part in parts])
        if not np.isfinite(hertz).any():
            return self._span_of_a_detector(parts[0].state.tuning)
        return Span(float(np.nanmin(hertz)), float(np.nanmax(hertz)))

    def _span_of_a_detector(self, tuning: Tuning) -> Span:
        """A sweep that has no frequencies was made at --centre-mhz."""
        centre_mhz = self._options.centre_mhz
        if not (centre_mhz and tuning.axes) or self._placer.by_bench(tuning):
            return Span()
        self._table.use.used.add("centre_mhz")
        return Span(centre_mhz * 1e6, centre_mhz * 1e6)

    def _has_detector_row(self, part: _Part) -> bool:
        return bool(np.isnan(self._hertz[part.rows[0]]))

    def _trace_rows(self, part: _Part) -> Ints:
        return part.rows[1:] if self._has_detector_row(part) else part.rows

    def _axis(self, tuning: Tuning, rows: Ints) -> str:
        return self._placer.axis(self._frequency_column, tuning, self._hertz[rows])

    def _found(self, part: _Part, span: Span) -> ParsedReading:
        tuning = part.state.tuning
        placement = self._placer.by_bench(tuning) or span.on_the_sky()
        volts = self._volts(part) if self._has_detector_row(part) else None
        trace, kelvin = None, None
        if self._trace_rows(part).size:
            placement, if_hz = self._placed(part, span)
            rising = slice(None, None, -1 if if_hz[0] > if_hz[-1] else 1)  # it falls in a lower sideband
            trace = Trace(if_hz[rising], 10 * np.log10(part.power[-if_hz.size :][rising]))
            kelvin = self._states.kelvin(part.state.load, self._trace_rows(part)[rising])
        reading = Reading(
            state=part.state,
            records=records_of(tuning, placement, volts, trace),
            t_load_k=_mean(self._states.kelvin(part.state.load, part.sources)),
            time_s=self._time_s(part),
            note=self._note(part),
        )
        settings, switches = self._watched.in_rows(part.sources)
        return ParsedReading(
            reading=reading,
            path=self._table.path,
            kelvin=kelvin,
            settings=settings,
            switches=switches,
            diode_may_be_a_switch=self._states.diode_may_be_a_switch,
            may_have_set_points=self._may_have_set_points(part.state.load),
        )

    def _volts(self, part: _Part) -> Volts:
        row = int(part.rows[0])
        if np.isnan(part.power[0]):
            raise self._table.error(
                row, "its power is nan or 0, which is no reading. Put a # before the row."
            )
        return Volts(float(part.power[0]))

    def _note(self, part: _Part) -> str:
        table = self._table
        has_no_headings = all(name.isdigit() for name in table.names.values())
        if table.layout.is_trace or table.layout.holds_sweeps or has_no_headings:
            return one_line(table.path.name)
        notes = map(table.note, table.first_of_each_note(part.rows[:_ROWS_WITH_NOTES]))
        return " | ".join(note for note in dict.fromkeys(notes) if note)

    def _placed(self, part: _Part, span: Span) -> tuple[Placement, Floats]:
        """The trace's placement, and its IF."""
        tuning = part.state.tuning
        rows = self._trace_rows(part)
        try:
            return self._placer.place(tuning, self._axis(tuning, rows), self._hertz[rows], span)
        except TcalError as error:
            raise self._table.error(int(rows[0]), str(error), **guess_in(error)) from None

    def _tell_what_was_assumed(self, parts: list[_Part]) -> None:
        understood = self._table.understood
        if self._frequency_column == "frequency" and not self._options.axis:
            traces = [(part.state.tuning, self._trace_rows(part)) for part in parts]
            axes = sorted({self._axis(tuning, rows) for tuning, rows in traces if rows.size})
            understood.append(f"  The frequency is taken as {' and '.join(axes)}; --axis says otherwise.")
        if "" in self._table.labels.get("diode", ()):
            understood.append("  An empty diode cell is taken as off.")
        by_state = grouped(parts, lambda part: part.state)
        if len(by_state) == 1 and parts[0].state.load != UNNAMED_LOAD:
            understood.append(f"  Taken as {parts[0].state}.")
        if axis := self._unnamed_axis(max(by_state.values(), key=len)):
            understood.append(
                f"  Rows that differ in {axis!r} are taken as repeats. If it was swept, add --by {axis!r}."
            )

    def _unnamed_axis(self, parts: list[_Part]) -> str:
        """`parts` are of one state."""
        if not self._table.noted or len(parts) < 2:
            return ""
        rows = np.array([part.rows[0] for part in parts])
        return likely_axis(self._table, self._by_set_point(parts[0].state.load, rows)[0].tolist())


def _mean(kelvin: Floats) -> float:
    """Exactly the value, if there is only one."""
    return float(kelvin[0] + (kelvin - kelvin[0]).mean())
