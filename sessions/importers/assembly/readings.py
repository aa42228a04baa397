"""A table of hot and cold powers as readings. A long table has one column of powers, and a wide one several."""

from typing import Any, NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.parsed_reading import ParsedReading, Watched
from sessions.importers.assembly.states import Placer, Span
from sessions.importers.inference.grouping import MOST_READINGS, groups_of, repeats_in, too_many_readings
from sessions.importers.inference.odd_rows import check_rows
from sessions.importers.inference.power_columns import columns_of_powers
from sessions.importers.inference.row_states import STATE_COLUMNS, RowStates
from sessions.importers.options import ImportOptions
from sessions.importers.refusals import guess_in
from sessions.importers.tables import quantities
from sessions.importers.tables.table import Table
from sessions.model.readings import Reading, Trace, Volts, records_of
from sessions.model.session import grouped
from sessions.model.states import Placement, State, Tuning
from sessions.model.text import one_line
from sessions.physics.base import Floats, Ints
from sessions.text.headers import FREQUENCIES, POWERS

COLUMNS = {*STATE_COLUMNS, *FREQUENCIES, *POWERS, "note"}
_REPEATS_AGREE_WITHIN = 0.015
_ROWS_WITH_NOTES = 50  # of one reading


class _Part(NamedTuple):
    """The part of a table that makes one reading."""

    state: State
    rows: Ints  # by rising frequency. A row with none is the detector's, and comes first
    power: Floats  # the whole column


def table_readings(table: Table, placer: Placer, options: ImportOptions) -> list[ParsedReading]:
    return _TableReader(table, placer, options).readings()


class _TableReader:
    def __init__(self, table: Table, placer: Placer, options: ImportOptions) -> None:
        self._table = table
        self._placer = placer
        self._options = options
        self._frequency_column = next((name for name in FREQUENCIES if name in table.columns), "")
        if self._frequency_column:
            self._hertz = quantities.frequency_hz(table, self._frequency_column, options)
            table.use.used.add("axis")
        else:
            self._hertz = np.full(table.lines.size, np.nan)
        self._states = RowStates(table, placer, options)
        self._powers = columns_of_powers(table, options)
        self._watched = Watched(table)

    def readings(self) -> list[ParsedReading]:
        parts = sorted(self._parts(), key=self._time_and_line)
        by_tuning = grouped(parts, lambda part: part.state.tuning)
        spans = {tuning: self._span(own) for tuning, own in by_tuning.items()}
        found = [self._found(part, spans[part.state.tuning]) for part in parts]
        self._tell_what_was_assumed(parts)
        return found

    def _parts(self) -> list[_Part]:
        groups = groups_of(self._table, self._states.keys(), self._states.time_s, self._hertz)
        check_rows(self._table, self._frequency_column, self._hertz, groups)
        parts: list[_Part] = []
        for rows in groups:
            repeats = repeats_in(rows, self._hertz)
            if len(parts) + len(repeats) * len(self._powers) > MOST_READINGS:
                raise too_many_readings(self._table.path)
            states = [self._states.state(int(rows[0]), one.load, one.diode_is_on) for one in self._powers]
            if len(repeats) > 1 and not self._options.repeats:
                for powers in self._powers:
                    self._refuse_two_setups(repeats, powers.values)
            for repeat in repeats:
                parts += [
                    _Part(state, repeat, one.values) for state, one in zip(states, self._powers, strict=True)
                ]
        return parts

    def _refuse_two_setups(self, repeats: list[Ints], power: Floats) -> None:
        """A state that comes again with another power or note is likelier another set-up than a repeat."""
        table = self._table
        first, *others = repeats
        for rows in others:
            if not (self._differ(first, rows, power) or self._named_apart(first, rows, len(repeats))):
                continue
            advice = (
                "For two set-ups, choose one with --where COLUMN=VALUE; "
                "for repeats of one, add --repeats or a time_s column."
            )
            guess = self._what_tells_apart(int(first[0]), int(rows[0]))
            if np.isnan(self._hertz[first]).all() and self._frequency_column:
                advice, guess = (
                    "Its frequency is empty: fill it in, even where it is that of the row above.",
                    {},
                )
            elif np.isnan(self._hertz[first]).all() and table.noted:
                advice = f"If a column holds the frequency, name it sky_mhz, or use --column. {advice}"
            earlier = f"this state was at line {table.lines[first.min()]} already"
            raise table.error(int(rows.min()), f"{earlier}, with another result or note. {advice}", **guess)

    def _what_tells_apart(self, first: int, other: int) -> dict[str, Any]:
        pairs = zip(self._table.noted_cells(first), self._table.noted_cells(other), strict=True)
        for (heading, cell), (_, other_cell) in pairs:
            if cell != other_cell and heading.text:
                return {"where": (f"{heading.text}={cell}",)}
        return {"repeats": True}

    def _differ(self, first: Ints, other: Ints, power: Floats) -> bool:
        """In their total power, at the frequencies that both have."""
        first_hz = np.nan_to_num(self._hertz[first], nan=-1.0)
        other_hz = np.nan_to_num(self._hertz[other], nan=-1.0)
        shared = first[np.isin(first_hz, other_hz)]
        known = np.isfinite(power[other] + power[shared])
        first_total, other_total = power[shared][known].sum(), power[other][known].sum()
        return bool(abs(other_total - first_total) > _REPEATS_AGREE_WITHIN * first_total)

    def _named_apart(self, first: Ints, other: Ints, repeats: int) -> bool:
        """Notes name set-ups only if there are no more of them than repeats. Otherwise they are remarks."""
        table = self._table
        if not table.noted or len(table.labels["note"]) > repeats:
            return False
        return table.note(int(first[0])) != table.note(int(other[0]))

    def _time_s(self, part: _Part) -> float:
        times_s = self._states.time_s[part.rows]
        return float(times_s.min() + times_s.max()) / 2

    def _time_and_line(self, part: _Part) -> tuple[float, int]:
        return self._time_s(part) if "time" in self._table.columns else 0.0, int(part.rows.min())

    def _span(self, parts: list[_Part]) -> Span:
        hertz = np.concatenate([self._hertz[part.rows] for part in parts])
        if not np.isfinite(hertz).any():
            return Span()
        return Span(float(np.nanmin(hertz)), float(np.nanmax(hertz)))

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
            placement, if_hz, rows = self._placed(part, span)
            trace = Trace(if_hz, 10 * np.log10(part.power[rows]))
            kelvin = self._states.kelvin(part.state.load, rows)
        reading = Reading(
            state=part.state,
            records=records_of(tuning, placement, volts, trace),
            t_load_k=_mean(self._states.kelvin(part.state.load, part.rows)),
            time_s=self._time_s(part),
            note=self._note(part),
        )
        settings, switches = self._watched.in_rows(part.rows)
        return ParsedReading(
            reading=reading,
            path=self._table.path,
            kelvin=kelvin,
            settings=settings,
            switches=switches,
            diode_may_be_a_switch=self._states.diode_may_be_a_switch,
        )

    def _volts(self, part: _Part) -> Volts:
        row = int(part.rows[0])
        if np.isnan(part.power[row]):
            raise self._table.error(
                row, "its power is nan or 0, which is no reading. Put a # before the row."
            )
        return Volts(float(part.power[row]))

    def _note(self, part: _Part) -> str:
        table = self._table
        has_no_headings = all(name.isdigit() for name in table.names.values())
        if table.layout.is_trace or table.layout.holds_sweeps or has_no_headings:
            return one_line(table.path.name)
        notes = map(table.note, table.first_of_each_note(part.rows[:_ROWS_WITH_NOTES]))
        return " | ".join(note for note in dict.fromkeys(notes) if note)

    def _placed(self, part: _Part, span: Span) -> tuple[Placement, Floats, Ints]:
        """The trace's placement, its rising IF, and its rows in that order."""
        tuning = part.state.tuning
        rows = self._trace_rows(part)
        try:
            placement, if_hz = self._placer.place(tuning, self._axis(tuning, rows), self._hertz[rows], span)
        except TcalError as error:
            raise self._table.error(int(rows[0]), str(error), **guess_in(error)) from None
        if if_hz[0] > if_hz[-1]:  # a lower sideband
            return placement, if_hz[::-1], rows[::-1]
        return placement, if_hz, rows

    def _tell_what_was_assumed(self, parts: list[_Part]) -> None:
        understood = self._table.understood
        if self._frequency_column == "frequency" and not self._options.axis:
            traces = [(part.state.tuning, self._trace_rows(part)) for part in parts]
            axes = sorted({self._axis(tuning, rows) for tuning, rows in traces if rows.size})
            understood.append(f"  The frequency is taken as {' and '.join(axes)}; --axis says otherwise.")
        if "" in self._table.labels.get("diode", ()):
            understood.append("  An empty diode cell is taken as off.")
        if len({part.state for part in parts}) == 1:
            understood.append(f"  Taken as {parts[0].state}.")


def _mean(kelvin: Floats) -> float:
    """Exactly the value, if there is only one."""
    return float(kelvin[0] + (kelvin - kelvin[0]).mean())
