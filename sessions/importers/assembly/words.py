"""A table's own words for its loads and its diode, spelled out: switches, and whatever --means explains."""

import re

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.sky import spell_out_elevations
from sessions.importers.inference.spellings import (
    elevation_in,
    hot_or_cold,
    may_name_a_further_load,
    not_hot_or_cold,
    switch_named,
)
from sessions.importers.options import ImportOptions, value_of
from sessions.importers.tables.table import Table
from sessions.text.headers import is_attenuation
from sessions.text.numbers import loose_number

_SWITCHED_LOADS = {"hot": "hot|warm|amb|room|absorber", "cold": "cold|ln2|nitrogen|sky"}
_OTHER_LOAD = {"hot": "cold", "cold": "hot"}


def spell_out_states(table: Table, options: ImportOptions) -> bool:
    """Rewrites the table's labels. True if its diode is 0 or 1 throughout, which may be a switch or dB."""
    explained = _apply_means(table, options)
    if "load" in table.labels:
        spell_out_elevations(table)
        _spell_out_load_switch(table)
    may_be_a_switch = False
    if "diode" in table.labels and "diode" not in explained and not is_attenuation(table.headings["diode"]):
        may_be_a_switch = _spell_out_diode_switch(table, value_of(options, "diode"))
    if "diode_name" in table.labels:
        _join_diode_columns(table)
    if "diode" in table.labels:
        _take_level_from_option(table, value_of(options, "diode"))
    return may_be_a_switch


def _apply_means(table: Table, options: ImportOptions) -> set[str]:
    """`WORD=STATE` is for the load's column if the state is a load, and otherwise for the diode's."""
    explained = set()
    written = {meaning: list(labels) for meaning, labels in table.labels.items() if meaning != "note"}
    for text in options.means:
        word, _, state = (part.strip() for part in text.rpartition("="))
        if "=" not in text or not state:
            raise TcalError(f"--means takes WORD=STATE, as in absorber=hot or closed=off, not {text!r}.")
        meaning = "load" if state.lower() in _OTHER_LOAD else "diode"
        for index, label in enumerate(written.get(meaning, ())):
            if label.casefold() == word.casefold() or loose_number(label) == loose_number(word):
                table.labels[meaning][index] = state
                table.use.used.add(f"means {text}")
                explained.add(meaning)
    return explained


def _spell_out_load_switch(table: Table) -> None:
    """A switch that is named after a load is on for that load, and off for the other."""
    labels, name = table.labels["load"], table.headings["load"].text
    if any(switch_named(label) is None for label in labels):
        _refuse_unknown_loads(table)
        return
    when_on = next((load for load, words in _SWITCHED_LOADS.items() if re.search(words, name.lower())), "")
    if not when_on:
        _refuse_unknown_loads(table)
        return
    labels[:] = [when_on if switch_named(label) else _OTHER_LOAD[when_on] for label in labels]
    table.understood.append(
        f"  {name!r} is a switch: on is the {when_on} load, and off the {_OTHER_LOAD[when_on]}."
    )


def _refuse_unknown_loads(table: Table) -> None:
    """Those that mean neither hot nor cold, and have no temperature of their own."""
    labels = table.labels["load"]
    measured = np.isfinite(table.columns.get("t_load", np.nan))
    with_temperature = set(np.unique(table.columns["load"][measured]).tolist())
    further = {labels[index] for index in with_temperature if may_name_a_further_load(labels[index])}
    unknown = [
        label
        for label in labels
        if label and not (hot_or_cold(label) or elevation_in(label) or label in further)
    ]
    if not unknown:
        return
    row = table.columns["load"] == table.labels["load"].index(unknown[0])
    leave_out = f"--where '{table.names['load']}!=WORD'"
    advice = f"Say what it is with --means WORD=hot or WORD=cold, or leave it out with {leave_out}."
    guess = (
        {"means": tuple(f"{label}={_likely_load(label)}" for label in unknown)} if len(unknown) <= 2 else {}
    )
    raise table.error(row, f"{not_hot_or_cold(unknown[0])} {advice}", **guess)


def _likely_load(label: str) -> str:
    """A noise source is hot when it is on."""
    return (
        "hot" if switch_named(label) or re.search("hot|vane|ab|hei|cal[id]|chaud", label.lower()) else "cold"
    )


def _spell_out_diode_switch(table: Table, given: str | None) -> bool:
    labels = table.labels["diode"]
    numbers = {loose_number(label) for label in labels}
    if not numbers <= {0, 1}:
        return False
    # --diode 0 beside a column of zeros can only mean 0 dB.
    if len(numbers) == 1 and (given is None or numbers == {loose_number(given)}):
        return given is None
    labels[:] = ["on" if loose_number(label) else "off" for label in labels]
    table.understood.append(about_a_switch(repr(table.headings["diode"].text)))
    return False


def about_a_switch(column: str) -> str:
    return f"  {column} is taken as a switch: 0 is off and 1 is on. If they are dB, add --column diode_db=HEADING."


def _join_diode_columns(table: Table) -> None:
    """One column of the diode's name, or of its switch, and perhaps one of its attenuation."""
    names, name_indices = table.labels.pop("diode_name"), table.columns.pop("diode_name")
    if "diode" not in table.labels:
        table.labels["diode"], table.columns["diode"] = names, name_indices
        table.headings["diode"], table.names["diode"] = (
            table.headings["diode_name"],
            table.names["diode_name"],
        )
        return
    levels = table.labels["diode"]
    pairs, indices = np.unique(
        name_indices.astype(np.int64) * len(levels) + table.columns["diode"], return_inverse=True
    )
    table.labels["diode"] = [
        _joined(names[pair // len(levels)], levels[pair % len(levels)]) for pair in pairs
    ]
    table.columns["diode"] = indices


def _joined(name: str, level: str) -> str:
    is_on = switch_named(name)
    if is_on is False or name.lower() in ("-", "none"):
        return "off"
    if is_on:
        return level or "on"
    return f"{name}:{level}" if name and level else name or level


def _take_level_from_option(table: Table, given: str | None) -> None:
    """A column that says only on and off leaves it to --diode to say which level is on."""
    labels = table.labels["diode"]
    is_on = [not label.isdigit() and bool(switch_named(label)) for label in labels]
    if given and any(is_on) and given.strip().lower() != "off":
        labels[:] = [given if on else label for label, on in zip(labels, is_on, strict=True)]
        table.use.used.add("diode")
