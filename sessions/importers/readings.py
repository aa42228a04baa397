"""A table of hot and cold powers, long or wide, as readings."""

import math
from collections.abc import Iterator

import numpy as np

from sessions.errors import TcalError
from sessions.importers import quantities
from sessions.importers.columns import Table, optional
from sessions.importers.states import Placer, diode_named, load_named
from sessions.model.readings import Reading, Trace, Volts, records_of
from sessions.model.session import grouped
from sessions.model.states import Placement, State
from sessions.physics.base import Floats, Ints

STATE_COLUMNS = {"load", "pol", "band", "mode", "synth", "diode", "time", "t_load"}
COLUMNS = STATE_COLUMNS | {"power", "p_hot", "p_cold", "t_hot", "t_cold", "if", "sky", "frequency"}
MOST_READINGS = 100_000
_AGREEMENT = 0.015


class States:
    """The state, temperature and time of each row, from its columns or else from the options."""

    def __init__(self, table: Table, placer: Placer) -> None:
        self._table, self._placer, options = table, placer, placer.options
        nothing = np.broadcast_to(np.nan, table.lines.shape)
        self.synth_hz = (
            quantities.frequency_hz(table, "synth", options) if "synth" in table.columns else nothing
        )
        self.time_s = quantities.seconds(table) if "time" in table.columns else nothing
        self._kelvin: dict[str, Floats] = {
            n: quantities.kelvin(table, n, options)
            for n in ("t_load", "t_hot", "t_cold")
            if n in table.columns
        }
        for meaning in ("pol", "band", "synth"):
            if meaning in table.columns:
                empty = (
                    np.isnan(self.synth_hz)
                    if meaning == "synth"
                    else np.array([not text for text in table.labels[meaning]])[table.columns[meaning]]
                )
                if empty.any() and not empty.all():
                    raise table.error(
                        empty,
                        f"{table.headings[meaning].text!r} is empty here but not elsewhere. Fill it in.",
                    )

    def state(self, row: int, load: str = "") -> State:
        table, options = self._table, self._placer.options
        try:
            names = (table.text(meaning, row) for meaning in ("pol", "band", "mode"))
            tuning = self._placer.tuning(*names, optional(self.synth_hz[row]))  # type: ignore[call-arg, arg-type]
            diode = table.text("diode", row) if "diode" in table.columns else "".join(options.diode)
            return State(
                tuning,
                load_named(load or table.text("load", row) or "".join(options.load)),
                diode_named(diode),
            )
        except TcalError as error:
            raise table.error(row, str(error)) from None

    def kelvin(self, load: str, rows: Ints) -> float:
        given: float | None = getattr(self._placer.options, f"t_{load}_k")
        column = self._kelvin.get(f"t_{load}", self._kelvin.get("t_load"))
        if given is not None:
            return given
        if column is None:
            raise self._table.error(int(rows[0]), f"the {load} load has no temperature. Add --t-{load}.")
        return float(column[rows].mean())

    def groups(self) -> Iterator[Ints]:
        """The rows of each state and time, in the order of the file."""
        keys = [np.nan_to_num(self.synth_hz), np.nan_to_num(self.time_s)]
        for meaning in ("pol", "band", "mode", "load", "diode"):
            if labels := self._table.labels.get(meaning):
                same = np.unique([self._canonical(meaning, text) for text in labels], return_inverse=True)[1]
                keys.append(same[self._table.columns[meaning]])
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.any([np.diff(key[order]) != 0 for key in keys], axis=0)) + 1
        if starts.size > MOST_READINGS:
            raise TcalError(
                f"{self._table.path} holds more than {MOST_READINGS} readings, the limit. Split it."
            )
        yield from sorted(np.split(order, starts), key=lambda rows: rows[0])

    def _canonical(self, meaning: str, text: str) -> str:
        try:
            return str({"load": load_named, "diode": diode_named}.get(meaning, str.casefold)(text))
        except TcalError:
            return text


def _turns(rows: Ints, hertz: Floats) -> list[Ints]:
    """A frequency that comes again begins another reading. Rows with none count as one frequency."""
    own = np.nan_to_num(hertz[rows], nan=-1.0)
    order = np.argsort(own, kind="stable")
    turn = np.arange(rows.size) - np.searchsorted(own[order], own[order])
    by_turn = np.argsort(turn, kind="stable")
    return np.split(rows[order][by_turn], np.flatnonzero(np.diff(turn[by_turn])) + 1)


def _refuse_two_setups(table: Table, turns: list[Ints], power: Floats, hertz: Floats) -> None:
    notes = table.columns.get("note")
    labelled = notes is not None and len(table.labels["note"]) <= len(turns)
    first, unplaced = turns[0], notes is not None and bool(np.isnan(hertz[turns[0]]).all())
    hint = "If a column holds the frequency, name it sky_mhz. " * unplaced
    for rows in turns[1:]:
        shared = np.isin(np.nan_to_num(hertz[first]), np.nan_to_num(hertz[rows]))
        differs = abs(power[rows].sum() / power[first[shared]].sum() - 1) > _AGREEMENT
        if differs or (labelled and notes is not None and notes[rows[0]] != notes[first[0]]):
            raise table.error(
                int(rows.min()),
                f"this state was at line {table.lines[first.min()]} already, with another result or note. "
                f"{hint}"
                "For two set-ups, "
                "choose one with --where COLUMN=VALUE; for repeats of one, add --repeats or a time_s column.",
            )


def table_readings(table: Table, placer: Placer) -> list[Reading]:
    options, states = placer.options, States(table, placer)
    sides = {"hot": "p_hot", "cold": "p_cold"} if {"p_hot", "p_cold"} <= set(table.columns) else {"": "power"}
    powers = {load: quantities.linear_power(table, meaning, options) for load, meaning in sides.items()}
    meaning = next((name for name in ("sky", "if", "frequency") if name in table.columns), "")
    hertz = quantities.frequency_hz(table, meaning, options) if meaning else np.full(table.lines.size, np.nan)
    found: list[tuple[State, Ints, Floats]] = []
    for rows in states.groups():
        turns = _turns(rows, hertz)
        if len(found) + len(turns) * len(powers) > MOST_READINGS:
            raise TcalError(f"{table.path} holds more than {MOST_READINGS} readings, the limit. Split it.")
        for power in powers.values() if len(turns) > 1 and not options.repeats else ():
            _refuse_two_setups(table, turns, power, hertz)
        by_load = {load: states.state(int(rows[0]), load) for load in powers}
        found += [(by_load[load], turn, power) for turn in turns for load, power in powers.items()]
    found.sort(key=lambda item: (np.nan_to_num(states.time_s[item[1][0]]), item[1].min()))
    spans = {}
    for tuning, own in grouped(found, lambda item: item[0].tuning).items():
        every = np.concatenate([hertz[rows] for _, rows, _ in own])
        spans[tuning] = (
            (float(np.nanmin(every)), float(np.nanmax(every)))
            if np.isfinite(every).any()
            else (math.nan,) * 2
        )
    readings, axes = [], set()
    for state, rows, power in found:
        notes = dict.fromkeys(table.text("note", row) for row in rows[:50].tolist())
        placement = placer.by_bench(state.tuning) or Placement(0.0, 1, *spans[state.tuning])
        t_load_k, time_s = states.kelvin(state.load, rows), float(states.time_s[rows[0]])
        volts, trace = None, None
        if np.isnan(hertz[rows[0]]):
            volts, rows = Volts(float(power[rows[0]])), rows[1:]
        if rows.size:
            axes.add(axis := placer.axis(meaning, state.tuning, hertz[rows]))
            try:
                placement, if_hz = placer.place(state.tuning, axis, hertz[rows], spans[state.tuning])
            except TcalError as error:
                raise table.error(int(rows[0]), str(error)) from None
            rising = slice(None, None, 1 if if_hz[0] <= if_hz[-1] else -1)
            trace = Trace(if_hz[rising], 10 * np.log10(power[rows])[rising])
        records = records_of(state.tuning, placement, volts, trace)
        note = " | ".join(filter(None, notes))
        readings.append(Reading(state=state, records=records, t_load_k=t_load_k, time_s=time_s, note=note))
    if meaning == "frequency" and not options.axis:
        table.understood.append(
            f"  The frequency is taken as {' and '.join(sorted(axes))}; --axis says otherwise."
        )
    if "" in table.labels.get("diode", ()):
        table.understood.append("  An empty diode cell is taken as off.")
    return readings
