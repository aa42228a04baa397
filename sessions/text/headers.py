"""What a column's heading means."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "hours": 3600.0, "days": 86400.0}
# To dBm at 50 Ω, and to mW or V. A voltage is a square-law detector's, so it stands for a power.
DECIBELS = {
    "db": 0.0,
    "dbm": 0.0,
    "dbw": 30.0,
    "dbpw": -90.0,
    "dbuv": -106.99,
    "dbmv": -46.99,
    "dbv": 13.01,
    "dbua": -73.01,
    "dbma": -13.01,
}
VOLTS = {"v": 1.0, "mv": 1e-3}
# An analyzer's volts, which must be squared.
RMS_VOLTS = {"vrms": 1.0, "mvrms": 1e-3, "uvrms": 1e-6}
LINEAR = {"linear": 1.0, "mw": 1.0, "w": 1e3, "uw": 1e-3, "nw": 1e-6, "pw": 1e-9} | VOLTS | RMS_VOLTS
KELVIN = {"k": 0.0, "c": 273.15}  # to be added
_SPELLINGS = {
    "kelvin": "k",
    "celsius": "c",
    "degc": "c",
    "oc": "c",
    "volts": "v",
    "volt": "v",
    "lin": "linear",
    "sec": "s",
    "seconds": "s",
    "dbfs": "db",
    "counts": "linear",
    "adu": "linear",
}
ARBITRARY = "au"  # which may be dB or linear
_UNITS = {*HZ, *SECONDS, *DECIBELS, *LINEAR, *KELVIN, ARBITRARY}
# Spellings that a heading's words would not show.
_REWRITTEN = {
    r"(db[a-z]*|\b[munp]?w) ?/ ?hz": r"\1",  # a density gives the same Y factor
    r"\ba\. ?u\b\.?|\barb(\.|itrary)? ?(units?|u)?\b": ARBITRARY,
    r"\+ ?(cal|noise|diode|nd)\b( on\b)?": " on",
}

FREQUENCIES = ("sky", "if", "frequency")  # of several, the first is used
# A wide table's columns, each with its load and whether the diode is on.
WIDE = {
    "p_hot": ("hot", False),
    "p_cold": ("cold", False),
    "p_hot_on": ("hot", True),
    "p_cold_on": ("cold", True),
}
POWERS = ("power", *WIDE)
TEMPERATURES = ("t_load", "t_hot", "t_cold")
UNUSED = "unused"  # a column that is not even kept as a note
SWITCH = "switch"  # a logger's 0 or 1, of unknown meaning
AXIS = "axis"  # begins the meaning of a column that --by names, as in `axis 1`
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_FILLERS = ("in", "deg", "of")
_LONGEST_HEADING = 100

# The patterns are for a heading's words, in lower case and run together, without its unit.
_POWER = "(?:p|pwr|power|level|amplitude|amp|v|voltage|detector|det|signal|reading|if|output)"
_TEMPERATURE = "(?:t|temp|temperature)"
_FREQUENCY = "(?:f|freq|frequency|frequenz|frequenza|frequence|frecuencia)"
_DIODE = "(?:(?:noise)?diode|cal|nd|noise)"
_OFF = f"(?:{_DIODE}?off)?"
_ON = f"(?:{_DIODE}?on|(?:noise)?diode|nd)"
_MEANINGS = {
    "load": "load(type|state)?|target",
    "t_load": f"{_TEMPERATURE}(load)?|load{_TEMPERATURE}",
    "power": f"{_POWER}{{1,2}}",
    "pol": "pol|polari[sz]ation",
    "band": "band",
    "feed": "feed(number|no|id)?",
    "sideband": "sideband",
    "diode_name": "(noise)?diodename",
    "trace": "trace([0-9]{1,2}|[a-f])",
    "mode": "(receiver)?mode",
    "synth": f"{_FREQUENCY}?synth(esi[sz]er)?{_FREQUENCY}?",
    "diode": "(noise)?diode(att|attenuation|attenuator|state|level)?",
    "time": "time(stamp)?|elapsed",
    "if": f"{_FREQUENCY}?if{_FREQUENCY}?",
    "sky": f"{_FREQUENCY}?(sky|rf){_FREQUENCY}?",
    "frequency": _FREQUENCY,
    "reference": "ref(erence)?",
    "file": "file(name)?",
    "tcal": "tcal",
    "u_tcal": "utcal",
    "u_random_tcal": "urandomtcal",
    "flags": "flags",
    "simulated": "simulated",
    "t_hot": f"{_TEMPERATURE}hot(load)?|hot(load)?{_TEMPERATURE}",
    "p_hot": f"{_POWER}{{0,2}}hot(load)?{_OFF}{_POWER}{{0,2}}",
    "p_hot_on": f"{_POWER}{{0,2}}hot(load)?{_ON}{_POWER}{{0,2}}",
    "t_cold": f"{_TEMPERATURE}cold(load)?|cold(load)?{_TEMPERATURE}",
    "p_cold": f"{_POWER}{{0,2}}cold(load)?{_OFF}{_POWER}{{0,2}}",
    "p_cold_on": f"{_POWER}{{0,2}}cold(load)?{_ON}{_POWER}{{0,2}}",
}
# What these names mean if their unit is K or °C.
_TEMPERATURES = {"load": "t_load", "hot": "t_hot", "hotload": "t_hot", "cold": "t_cold", "coldload": "t_cold"}


class Heading(NamedTuple):
    """`meaning` and `unit` are empty when unknown."""

    text: str
    meaning: str
    unit: str
    is_chosen: bool = False  # by the user


def unit_named(text: str) -> str:
    """A unit in the spelling of the tables above, or nothing."""
    word = "".join(_words(text))
    word = _SPELLINGS.get(word, word)
    return word if word in _UNITS else ""


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text[:_LONGEST_HEADING])
    plain = plain.replace("μ", "u").replace("é", "e").lower()
    for pattern, replacement in _REWRITTEN.items():
        plain = re.sub(pattern, replacement, plain)
    return [word for word in re.findall(r"[a-z0-9]+", plain) if word not in _FILLERS]


def stated_unit(text: str) -> str:
    """The unit that ends a heading, whether or not the rest is known."""
    words = _words(text)
    unit = unit_named(words[-1]) if words else ""
    return unit if len(words) > 1 or len(unit) > 1 else ""


def bracketed_unit(text: str) -> str:
    """As it is written at the end of a heading, whether or not it is known."""
    found = _BRACKETED.search(text[-_LONGEST_HEADING:])
    return found[1].strip() if found else ""


def without_bracketed_unit(text: str) -> str:
    return _BRACKETED.sub("", unicodedata.normalize("NFKC", text[:_LONGEST_HEADING]))


def units_of(meaning: str) -> Collection[str]:
    """Those that a column of this meaning can have."""
    if meaning in (*FREQUENCIES, "synth"):
        return HZ
    if meaning in (*POWERS, "reference", "trace"):
        return {*DECIBELS, *LINEAR}
    return {"time": SECONDS, "diode": ("db",)}.get(meaning, KELVIN if meaning in TEMPERATURES else ())


def is_attenuation(diode: Heading) -> bool:
    return diode.unit == "db" or "att" in diode.text.lower()


def is_long(meanings: Collection[str]) -> bool:
    """Whether a table with these columns has one power in a row, and not several states side by side."""
    return "power" in meanings and not ("p_hot" in meanings and "p_cold" in meanings)


def with_units(headings: list[Heading], units: list[str]) -> list[Heading]:
    """From a row of units. If it is short, each goes to the next heading that it can belong to."""
    if len(units) == len(headings):
        return [heading(f"{one.text} {unit}") for one, unit in zip(headings, units, strict=True)]
    joined = list(headings)
    start = 0
    for unit in filter(unit_named, units):
        later = range(start, len(headings))
        suited = [index for index in later if unit_named(unit) in units_of(headings[index].meaning)]
        if suited or len(later) == 1:
            index = (suited or later)[0]
            joined[index] = heading(f"{headings[index].text} {unit}")
            start = index + 1
    return joined


@lru_cache(4096)
def heading(text: str) -> Heading:
    words = _words(text)
    own_unit = unit_named(words[-1]) if len(words) > 1 else ""
    if own_unit:
        words.pop()
    whole_name = "".join(words)
    if whole_name in HZ:
        return Heading(text.strip(), "frequency", whole_name)

    ways = [(whole_name, own_unit)]
    if not own_unit:
        ways += _with_unit_run_together(whole_name)
    for name, unit in ways:
        if meaning := _meaning_of(name):
            return Heading(text.strip(), _by_unit(meaning, name, unit), unit or _implied_unit(meaning, name))
    return Heading(text.strip(), "", "")


def _with_unit_run_together(name: str) -> list[tuple[str, str]]:
    """The ways to part a name from its unit, as in SkyMHz or THotK. The longest unit comes first."""
    splits = [(name[:-letters], name[-letters:]) for letters in (3, 2, 1)]
    ways = [(rest, unit) for rest, unit in splits if unit in _UNITS]
    # Pc is no power in °C.
    return [(rest, unit) for rest, unit in ways if unit not in KELVIN or _meaning_of(rest) != "power"]


def _meaning_of(name: str) -> str:
    """Of several that match, the last."""
    for meaning, pattern in reversed(_MEANINGS.items()):
        if re.fullmatch(pattern, name):
            return meaning
    return ""


def _by_unit(meaning: str, name: str, unit: str) -> str:
    """The unit may overrule the name: `Hot (K)` is a temperature, and `IF (dBm)` is a power."""
    if unit in KELVIN and name in _TEMPERATURES:
        return _TEMPERATURES[name]
    if unit in SECONDS and name == "t":
        return "time"
    if unit in HZ and meaning == "trace":
        return "frequency"
    if (unit in LINEAR or unit in DECIBELS) and meaning in ("sky", "if"):
        return "power"
    return meaning


def _implied_unit(meaning: str, name: str) -> str:
    """The documented `power`, `p_hot` and `p_cold` are linear, and so is a voltage."""
    is_power = meaning in (*POWERS, "reference")
    is_voltage = name.startswith(("v", "det", "ref")) or "volt" in name
    is_documented = re.fullmatch("power|p(hot|cold)(on|off)?", name)
    return "linear" if is_power and (is_voltage or is_documented) else ""
