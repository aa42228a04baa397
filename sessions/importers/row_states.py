"""What a table's rows say besides their powers: the state, the load's temperature and the time."""

import math

import numpy as np

from sessions.errors import TcalError
from sessions.importers import quantities
from sessions.importers.columns import Table
from sessions.importers.options import ImportOptions, given_kelvin
from sessions.importers.states import Placer, diode_named, load_named
from sessions.model.states import State
from sessions.physics.base import Bools, Floats, Ints

STATE_COLUMNS = {"load", "pol", "band", "mode", "synth", "diode", "time", "t_load"}
MOST_READINGS = 100_000


def too_many_readings(table: Table) -> TcalError:
    return TcalError(f"{table.path} holds more than {MOST_READINGS} readings, the limit. Split it.")


class RowStates:
    """From the table's columns, or else from the options. Those are this file's, with at most one load and diode."""

    def __init__(self, table: Table, placer: Placer, options: ImportOptions) -> None:
        self._table = table
        self._placer = placer
        self._options = options
        unknown = np.broadcast_to(np.nan, table.lines.shape)
        self._synth_hz = (
            quantities.frequency_hz(table, "synth", options) if "synth" in table.columns else unknown
        )
        self.time_s = quantities.seconds(table) if "time" in table.columns else unknown
        self._kelvin: dict[str, Floats] = {
            meaning: quantities.kelvin(table, meaning, options)
            for meaning in quantities.TEMPERATURE_COLUMNS
            if meaning in table.columns
        }
        for meaning in ("pol", "band", "synth"):
            if meaning in table.columns:
                self._refuse_gaps(meaning)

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

    def state(self, row: int, load: str = "") -> State:
        """`load` is for a table with both loads in each row."""
        table = self._table
        load = load or table.text("load", row) or "".join(self._options.load)
        diode = table.text("diode", row) if "diode" in table.columns else "".join(self._options.diode)
        synth_hz = float(self._synth_hz[row])
        try:
            tuning = self._placer.tuning(
                pol=table.text("pol", row),
                band=table.text("band", row),
                mode=table.text("mode", row),
                synth_hz=None if math.isnan(synth_hz) else synth_hz,
            )
            return State(tuning, load_named(load), diode_named(diode))
        except TcalError as error:
            raise table.error(row, str(error)) from None

    def kelvin(self, load: str, rows: Ints) -> float:
        given = given_kelvin(self._options, load)
        if given is not None:
            return given
        for meaning in (f"t_{load}", "t_load"):
            if meaning in self._kelvin:
                return float(self._kelvin[meaning][rows].mean())
        raise self._table.error(int(rows[0]), f"the {load} load has no temperature. Add --t-{load}.")

    def groups(self) -> list[Ints]:
        """The rows of each state and time, in the order of the file."""
        keys = [np.nan_to_num(self._synth_hz), np.nan_to_num(self.time_s)]
        for meaning in ("pol", "band", "mode", "load", "diode"):
            if meaning in self._table.labels:
                keys.append(self._numbered(meaning))
        order = np.lexsort(keys)
        changes = [np.diff(key[order]) != 0 for key in keys]
        starts = np.flatnonzero(np.any(changes, axis=0)) + 1
        if starts.size > MOST_READINGS:
            raise too_many_readings(self._table)
        return sorted(np.split(order, starts), key=lambda rows: rows[0])

    def _numbered(self, meaning: str) -> Ints:
        """A number for each row's cell, the same for two spellings of one thing."""
        spellings = [_one_spelling(meaning, text) for text in self._table.labels[meaning]]
        _, number_of_label = np.unique(spellings, return_inverse=True)
        numbers: Ints = number_of_label[self._table.columns[meaning]]
        return numbers


def _one_spelling(meaning: str, text: str) -> str:
    try:
        if meaning == "load":
            return load_named(text)
        if meaning == "diode":
            return str(diode_named(text))
    except TcalError:
        return text  # `state` refuses it later, with its line
    return text.casefold()
