"""A table of hot and cold powers as readings. A long table has a `load` column, and a wide one a power for each."""

from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers import quantities
from sessions.importers.columns import Table
from sessions.importers.options import ImportOptions
from sessions.importers.row_states import MOST_READINGS, STATE_COLUMNS, RowStates, too_many_readings
from sessions.importers.states import Placer, Span
from sessions.model.readings import Reading, Trace, Volts, records_of
from sessions.model.session import grouped
from sessions.model.states import Placement, State, Tuning
from sessions.physics.base import Floats, Ints

FREQUENCY_COLUMNS = ("sky", "if", "frequency")  # of several, the first is used
COLUMNS = {*STATE_COLUMNS, *FREQUENCY_COLUMNS, "power", "p_hot", "p_cold", "t_hot", "t_cold"}
_REPEATS_AGREE_WITHIN = 0.015
_ROWS_WITH_NOTES = 50  # of one reading


class _Part(NamedTuple):
    """The part of a table that makes one reading."""

    state: State
    rows: Ints  # by rising frequency. A row with none is the detector's, and comes first
    power: Floats  # the whole column


def table_readings(table: Table, placer: Placer, options: ImportOptions) -> list[Reading]:
    return _TableReader(table, placer, options).readings()


class _TableReader:
    def __init__(self, table: Table, placer: Placer, options: ImportOptions) -> None:
        self._table = table
        self._placer = placer
        self._options = options
        self._states = RowStates(table, placer, options)
        self._powers = _powers_by_load(table, options)
        self._frequency_column = next((name for name in FREQUENCY_COLUMNS if name in table.columns), "")
        if self._frequency_column:
            self._hertz = quantities.frequency_hz(table, self._frequency_column, options)
        else:
            self._hertz = np.full(table.lines.size, np.nan)

    def readings(self) -> list[Reading]:
        parts = sorted(self._parts(), key=self._time_and_line)
        by_tuning = grouped(parts, lambda part: part.state.tuning)
        spans = {tuning: self._span(own) for tuning, own in by_tuning.items()}
        readings = [self._reading(part, spans[part.state.tuning]) for part in parts]
        self._tell_what_was_assumed(parts)
        return readings

    def _parts(self) -> list[_Part]:
        parts: list[_Part] = []
        for rows in self._states.groups():
            repeats = _repeats(rows, self._hertz)
            if len(parts) + len(repeats) * len(self._powers) > MOST_READINGS:
                raise too_many_readings(self._table)
            if len(repeats) > 1 and not self._options.repeats:
                for power in self._powers.values():
                    self._refuse_two_setups(repeats, power)
            states = {load: self._states.state(int(rows[0]), load) for load in self._powers}
            for repeat in repeats:
                parts += [_Part(states[load], repeat, power) for load, power in self._powers.items()]
        return parts

    def _refuse_two_setups(self, repeats: list[Ints], power: Floats) -> None:
        """A state that comes again with another power or note is likelier another set-up than a repeat."""
        table = self._table
        first, *others = repeats
        notes = table.columns.get("note")
        for rows in others:
            if self._differ(first, rows, power) or self._named_apart(first, rows, len(repeats)):
                advice = (
                    "For two set-ups, choose one with --where COLUMN=VALUE; "
                    "for repeats of one, add --repeats or a time_s column."
                )
                if notes is not None and np.isnan(self._hertz[first]).all():
                    advice = f"If a column holds the frequency, name it sky_mhz. {advice}"
                earlier = f"this state was at line {table.lines[first.min()]} already"
                raise table.error(int(rows.min()), f"{earlier}, with another result or note. {advice}")

    def _differ(self, first: Ints, other: Ints, power: Floats) -> bool:
        """In their total power, at the frequencies that both have."""
        first_hz = np.nan_to_num(self._hertz[first])
        other_hz = np.nan_to_num(self._hertz[other])
        shared = first[np.isin(first_hz, other_hz)]
        ratio = power[other].sum() / power[shared].sum()
        return bool(abs(ratio - 1) > _REPEATS_AGREE_WITHIN)

    def _named_apart(self, first: Ints, other: Ints, repeats: int) -> bool:
        """Notes name set-ups only if there are no more of them than repeats. Otherwise they are remarks."""
        notes = self._table.columns.get("note")
        if notes is None or len(self._table.labels["note"]) > repeats:
            return False
        return bool(notes[first[0]] != notes[other[0]])

    def _time_and_line(self, part: _Part) -> tuple[float, int]:
        return float(np.nan_to_num(self._states.time_s[part.rows[0]])), int(part.rows.min())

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

    def _reading(self, part: _Part, span: Span) -> Reading:
        tuning = part.state.tuning
        placement = self._placer.by_bench(tuning) or span.on_the_sky()
        t_load_k = self._states.kelvin(part.state.load, part.rows)
        volts = Volts(float(part.power[part.rows[0]])) if self._has_detector_row(part) else None
        trace = None
        if self._trace_rows(part).size:
            placement, trace = self._trace(part, span)
        notes = [self._table.text("note", row) for row in part.rows[:_ROWS_WITH_NOTES].tolist()]
        return Reading(
            state=part.state,
            records=records_of(tuning, placement, volts, trace),
            t_load_k=t_load_k,
            time_s=float(self._states.time_s[part.rows[0]]),
            note=" | ".join(note for note in dict.fromkeys(notes) if note),
        )

    def _trace(self, part: _Part, span: Span) -> tuple[Placement, Trace]:
        tuning = part.state.tuning
        rows = self._trace_rows(part)
        axis = self._axis(tuning, rows)
        try:
            placement, if_hz = self._placer.place(tuning, axis, self._hertz[rows], span)
        except TcalError as error:
            raise self._table.error(int(rows[0]), str(error)) from None
        power_dbm = 10 * np.log10(part.power[rows])
        if if_hz[0] > if_hz[-1]:  # a lower sideband
            return placement, Trace(if_hz[::-1], power_dbm[::-1])
        return placement, Trace(if_hz, power_dbm)

    def _tell_what_was_assumed(self, parts: list[_Part]) -> None:
        understood = self._table.understood
        if self._frequency_column == "frequency" and not self._options.axis:
            traces = [(part.state.tuning, self._trace_rows(part)) for part in parts]
            axes = sorted({self._axis(tuning, rows) for tuning, rows in traces if rows.size})
            understood.append(f"  The frequency is taken as {' and '.join(axes)}; --axis says otherwise.")
        if "" in self._table.labels.get("diode", ()):
            understood.append("  An empty diode cell is taken as off.")


def _powers_by_load(table: Table, options: ImportOptions) -> dict[str, Floats]:
    """A long table's one column stands under an empty name."""
    is_wide = "p_hot" in table.columns and "p_cold" in table.columns
    columns = {"hot": "p_hot", "cold": "p_cold"} if is_wide else {"": "power"}
    return {load: quantities.linear_power(table, meaning, options) for load, meaning in columns.items()}


def _repeats(rows: Ints, hertz: Floats) -> list[Ints]:
    """The rows of one state, split up: a frequency that comes again belongs to another reading.

    Rows with no frequency count as having the same one, below all others.
    """
    own_hz = np.nan_to_num(hertz[rows], nan=-1.0)
    by_frequency = np.argsort(own_hz, kind="stable")
    rising_hz = own_hz[by_frequency]
    times_seen_before = np.arange(rows.size) - np.searchsorted(rising_hz, rising_hz)
    by_repeat = np.argsort(times_seen_before, kind="stable")
    starts = np.flatnonzero(np.diff(times_seen_before[by_repeat])) + 1
    return np.split(rows[by_frequency][by_repeat], starts)
