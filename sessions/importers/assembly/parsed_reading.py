"""A reading, with what else its file says about it."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sessions.importers.inference.spellings import switch_named
from sessions.importers.tables.table import Table
from sessions.model.readings import Reading
from sessions.physics.base import Floats, Ints
from sessions.text.headers import HZ, SWITCH, stated_unit, unit_named
from sessions.text.numbers import loose_number

BANDWIDTH = "bandwidth"
# The settings that change a power, by how files name them.
_SETTINGS = {
    BANDWIDTH: r"RBW|Res(?:olution)?[ _]?(?:BW|Bandwidth)",
    "attenuation": r"(?:RF[ _]|Input[ _]|IF[ _])?Att(?:en|enuation|enuator)?",
    "gain": r"(?:Tuner[ _]|RF[ _]|IF[ _]|External[ _])?Gain",
    "level offset": r"(?:Ref(?:erence)?[ _])?(?:Level[ _]Offset)|Ref[ _]Offset",
}
_VALUE = (
    r"(?:[ _]*[(\[]?(?P<before>[kMG]?Hz|dB)[)\]]?)?[ \t:=,;]+(?P<value>[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
)
_ABOVE = {
    name: re.compile(rf"(?im)(?:^|[,;#])[ \t]*(?:{words}){_VALUE}[ \t,;]*(?P<after>[kMG]?Hz)?")
    for name, words in _SETTINGS.items()
}
# Those that are words. The kind of detector or of averaging moves a noise level by up to 2.5 dB, or by more.
_IN_WORDS = {
    name: re.compile(rf"(?im)(?:^|[,;#!]) *(?:{words})[ \t]*[:=,;\t][ \t,]*([a-z+][^,;\t\n]{{0,30}})")
    for name, words in {
        "detector": r"(?:Trace )?(?:Detector|Detection)",
        "kind of averaging": r"Average Type",
        "preamplifier": r"Pre-?Amp(?:lifier)?(?:[ _]State)?",
    }.items()
}


@dataclass(frozen=True, kw_only=True)
class ParsedReading:
    reading: Reading  # its load's temperature is NaN if the file has none, and so is a channel with no value
    path: Path
    kelvin: Floats | None = None  # the load's temperature at each point of the trace
    settings: dict[str, set[str]] = field(default_factory=dict)  # each value with its unit
    switches: dict[str, set[bool]] = field(default_factory=dict)  # by heading
    diode_may_be_a_switch: bool = False
    may_have_set_points: bool = False  # its load, if other readings have it at other temperatures

    @property
    def span_hz(self) -> tuple[float, float]:
        """In the IF. Zeros for a detector's reading."""
        trace = self.reading.trace
        return (trace.if_hz[0], trace.if_hz[-1]) if trace else (0.0, 0.0)

    def at_temperature(self, kelvin: float) -> "ParsedReading":
        return replace(self, reading=replace(self.reading, t_load_k=kelvin), kelvin=None)


def _shown(setting: str, value: float) -> str:
    """`value` is in Hz or dB. It is rounded, so that two spellings of it are equal."""
    if setting == BANDWIDTH:
        return f"{value / 1e6:.4g} MHz"
    return f"{value:z.4g} dB"  # with `z`, −0 is written as 0


def _settings_in(text: str) -> dict[str, set[str]]:
    settings = {}
    for name, pattern in _ABOVE.items():
        if found := pattern.search(text):
            factor = HZ.get(unit_named(found["after"] or found["before"] or ""), 1.0)
            settings[name] = {_shown(name, loose_number(found["value"]) * factor)}
    for name, pattern in _IN_WORDS.items():
        if found := pattern.search(text):
            settings[name] = {repr(found[1].strip().lower())}
    return settings


class Watched:
    """A table's settings and switches, from the text above it and from its notes."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._above = _settings_in(table.layout.above)
        self._setting_in = {
            one.text: name
            for one in table.noted
            for name, words in _SETTINGS.items()
            if one.meaning != "note" and re.fullmatch(rf"(?i)(?:{words})[\W_]*(?:[kMG]?Hz|dB)?\W*", one.text)
        }
        self._has_columns = bool(self._setting_in) or any(one.meaning == SWITCH for one in table.noted)

    def in_rows(self, rows: Ints) -> tuple[dict[str, set[str]], dict[str, set[bool]]]:
        """The settings and the switches."""
        if not self._has_columns:
            return self._above, {}
        settings: dict[str, set[str]] = {}
        switches: dict[str, set[bool]] = {}
        firsts = self._table.first_of_each_note(rows)
        cells = {pair for row in firsts for pair in self._table.noted_cells(row)}
        for heading, cell in cells:
            if name := self._setting_in.get(heading.text):
                value = loose_number(cell) * HZ.get(stated_unit(heading.text), 1.0)
                if np.isfinite(value):
                    settings.setdefault(name, set()).add(_shown(name, value))
            elif heading.meaning == SWITCH and (is_on := switch_named(cell)) is not None:
                switches.setdefault(heading.text, set()).add(is_on)
        return self._above | settings, switches
