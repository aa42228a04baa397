"""What a table's rows say besides their powers: the state, the load's temperature and the time."""

import math
from collections.abc import Iterator

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.diodes import level_named
from sessions.importers.assembly.states import Placer
from sessions.importers.assembly.words import spell_out_states
from sessions.importers.inference.spellings import (
    UNNAMED_LOAD,
    elevation_in,
    feed_named,
    load_named,
    may_name_a_further_load,
    sideband_named,
)
from sessions.importers.options import ImportOptions, given_kelvin, value_of
from sessions.importers.refusals import guess_in
from sessions.importers.tables import quantities
from sessions.importers.tables.table import Table
from sessions.model.states import COLD, DiodeLevel, State, Tuning
from sessions.physics.base import Bools, Floats, Ints
from sessions.text.headers import is_long

_OPTIONS = ("load", "diode", "pol", "band", "mode", "feed", "sideband")  # each stands in for its column
STATE_COLUMNS = {*_OPTIONS, "diode_name", "synth", "time", "t_load", "t_hot", "t_cold"}


class RowStates:
    """From the table's columns, or else from the options. Those are this file's, with at most one load and diode."""

    def __init__(self, table: Table, placer: Placer, options: ImportOptions) -> None:
        self._table = table
        self._placer = placer
        self._options = options
        unknown = np.broadcast_to(np.nan, table.lines.shape)
        has_synth = "synth" in table.columns
        self._synth_hz = quantities.frequency_hz(table, "synth", options) if has_synth else unknown
        self.time_s = quantities.seconds(table) if "time" in table.columns else unknown
        self._kelvin: dict[str, Floats] = {}
        for meaning in ("pol", "band", "synth", "feed", "sideband"):
            if meaning in table.columns:
                self._refuse_gaps(meaning)
        self.diode_may_be_a_switch = spell_out_states(table, options)
        self._hold_options_to_columns()

    def _refuse_gaps(self, meaning: str) -> None:
        empty = self._empty_cells(meaning)
        if empty.any() and not empty.all():
            name = self._table.headings[meaning].text
            raise self._table.error(empty, f"{name!r} is empty here but not elsewhere. Fill it in.")

    def _empty_cells(self, meaning: str) -> Bools:
        if meaning == "synth":
            return np.isnan(self._synth_hz)
        label_is_empty = np.array([not text for text in self._table.labels[meaning]])
        empty: Bools = label_is_empty[self._table.columns[meaning]]
        return empty

    def _hold_options_to_columns(self) -> None:
        """Where there are both, note whether they agree."""
        table = self._table
        for name in _OPTIONS:
            given = value_of(self._options, name)
            if given is not None and name in table.labels:
                spelled = self._one_spelling(name, str(given))
                cells = [text for text in table.labels[name] if text or name == "diode"]
                self._note(name, name, [text for text in cells if self._one_spelling(name, text) != spelled])
        if self._options.synth_mhz and "synth" in table.columns:
            others_hz = self._synth_hz[np.abs(self._synth_hz - self._options.synth_mhz * 1e6) > 1]
            self._note("synth_mhz", "synth", [f"{hertz / 1e6:g} MHz" for hertz in others_hz[:1]])

    def _note(self, option: str, meaning: str, other_values: list[str]) -> None:
        table = self._table
        if not other_values:
            table.use.agreed.add(option)
            return
        name = table.names[meaning]
        table.use.contradicted[option] = (
            f"the column {name!r} of {table.path} says {other_values[0][:40]!r}. To take only some rows, "
            f"use --where '{name}=VALUE'; to pass the column over, --column 'note={name}'."
        )

    def word(self, name: str, row: int) -> str:
        """The row's cell, or else the option of that name."""
        cell = self._table.text(name, row)
        if cell or (name == "diode" and name in self._table.labels):
            return cell
        given = value_of(self._options, name)
        self._table.use.used.add(name)
        return "" if given is None else str(given)

    def synth_hz(self, row: int) -> float | None:
        if not math.isnan(self._synth_hz[row]):
            return float(self._synth_hz[row])
        self._table.use.used.add("synth_mhz")
        return self._options.synth_mhz * 1e6 if self._options.synth_mhz else None

    def state(self, row: int, load: str = "", diode_is_on: bool | None = None) -> State:
        """`load` and `diode_is_on` are for a table with several states in each row."""
        try:
            wanted = Tuning(
                pol=self.word("pol", row),
                band=self.word("band", row),
                mode=self.word("mode", row),
                synth_hz=self.synth_hz(row),
                feed=feed_named(self.word("feed", row)),
                sideband=sideband_named(self.word("sideband", row)),
            )
            tuning = self._placer.tuning(wanted)
            level = self._level(row, diode_is_on)
        except TcalError as error:
            raise self._table.error(row, str(error), **guess_in(error)) from None
        return State(tuning, load or self.load(row)).with_level(level)

    def load(self, row: int) -> str:
        """`hot`, `cold`, or the name of a load that has its own temperature."""
        text = self.word("load", row).strip()
        if elevation_in(text):
            return text
        if "t_load" in self._table.columns:
            if may_name_a_further_load(text):
                return self._placer.as_first_spelled("load", text)
            if not text and "load" not in self._table.columns:
                return UNNAMED_LOAD
        try:
            return load_named(text)
        except TcalError as error:
            raise self._table.error(row, str(error)) from None

    def _level(self, row: int, is_on: bool | None) -> DiodeLevel | None:
        if is_on is False:
            return None
        text = self.word("diode", row)
        level = level_named(text or ("on" if is_on else "off"), self._placer.bench)
        if is_on and not level:
            raise TcalError("the diode is said to be off, but columns hold powers with it on.")
        return level and self._placer.as_first_named(level)

    def kelvin(self, load: str, rows: Ints) -> Floats:
        """Of each of these rows. NaN if neither the table nor an option says."""
        table = self._table
        load = COLD if elevation_in(load) else load
        meaning = next((name for name in (f"t_{load}", "t_load") if name in table.columns), "")
        given = given_kelvin(self._options, load)
        if given is not None or not meaning:
            remark = f"  --t-{load} replaces the table's own temperature."
            if meaning and remark not in table.understood:
                table.understood.append(remark)
            return np.broadcast_to(np.nan if given is None else given, rows.shape)
        table.filled(meaning, rows)
        if meaning not in self._kelvin:
            self._kelvin[meaning] = quantities.kelvin(table, meaning, self._options)
        return self._kelvin[meaning][rows]

    def keys(self) -> list[Floats | Ints]:
        """Arrays whose values are all the same for the rows of one state."""
        numbered = [self._numbered(meaning) for meaning in _OPTIONS if meaning in self._table.labels]
        return [np.nan_to_num(self._synth_hz), *numbered]

    def by_load_and_diode(self) -> Iterator[tuple[str, str, Ints]]:
        """Each load and state of the diode, with its rows. The load is empty where a row holds both."""
        table = self._table
        numbers = np.zeros(table.lines.size, np.int64)
        for meaning in table.labels.keys() & {"load", "diode"}:
            numbers = numbers * len(table.labels[meaning]) + self._numbered(meaning)
        order = np.argsort(numbers, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            row = int(rows[0])
            load = self.load(row) if is_long(table.columns) else ""
            yield load, self._one_spelling("diode", self.word("diode", row)), rows

    def _numbered(self, meaning: str) -> Ints:
        """A number for each row's cell, the same for two spellings of one thing."""
        spellings = [self._one_spelling(meaning, text) for text in self._table.labels[meaning]]
        _, number_of_label = np.unique(spellings, return_inverse=True)
        numbers: Ints = number_of_label[self._table.columns[meaning]]
        return numbers

    def _one_spelling(self, meaning: str, text: str) -> str:
        try:
            if meaning == "diode":
                return str(level_named(text, self._placer.bench)).casefold()
            reader = {"load": load_named, "feed": feed_named, "sideband": sideband_named}.get(meaning)
            return str(reader(text)) if reader else text[:200].casefold()
        except TcalError:
            return text[:200].casefold()  # `state` refuses it later, with its line
