"""What a column's heading means."""

import re
import unicodedata
from typing import NamedTuple

HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0}
# To dBm at 50 Ω, and to mW or V. A voltage is a square-law detector's, so it stands for a power.
DECIBELS = {"db": 0.0, "dbm": 0.0, "dbw": 30.0, "dbuv": -106.99, "dbmv": -46.99}
LINEAR = {"linear": 1.0, "mw": 1.0, "w": 1e3, "uw": 1e-3, "nw": 1e-6, "v": 1.0, "mv": 1e-3}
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
}
_UNITS = {*HZ, *SECONDS, *DECIBELS, *LINEAR, *KELVIN}
_FILLERS = ("in", "deg", "of")
_LONGEST_HEADING = 100

# The patterns are for a heading's words, in lower case and run together, without its unit.
_POWER = "(?:p|pwr|power|level|amplitude|amp|v|voltage|detector|det|signal|reading|if|output)"
_TEMPERATURE = "(?:t|temp|temperature)"
_FREQUENCY = "(?:f|freq|frequency|frequenz|frequenza|frequence|frecuencia)"
_MEANINGS = {
    "load": "load(type|state)?|target",
    "t_load": f"{_TEMPERATURE}(load)?|load{_TEMPERATURE}",
    "power": f"{_POWER}{{1,2}}",
    "pol": "pol|polari[sz]ation",
    "band": "band",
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
    "p_hot": f"{_POWER}{{0,2}}hot(load)?{_POWER}{{0,2}}",
    "t_cold": f"{_TEMPERATURE}cold(load)?|cold(load)?{_TEMPERATURE}",
    "p_cold": f"{_POWER}{{0,2}}cold(load)?{_POWER}{{0,2}}",
}
# What these names mean if their unit is K or °C.
_TEMPERATURES = {"load": "t_load", "hot": "t_hot", "hotload": "t_hot", "cold": "t_cold", "coldload": "t_cold"}


class Heading(NamedTuple):
    """`meaning` and `unit` are empty when unknown."""

    text: str
    meaning: str
    unit: str


def unit_named(text: str) -> str:
    """A unit in the spelling of the tables above, or nothing."""
    word = "".join(_words(text))
    word = _SPELLINGS.get(word, word)
    return word if word in _UNITS else ""


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text[:_LONGEST_HEADING])
    plain = plain.replace("μ", "u").replace("é", "e").lower()
    return [word for word in re.findall(r"[a-z0-9]+", plain) if word not in _FILLERS]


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
    return [(rest, unit) for rest, unit in splits if unit in _UNITS]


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
    if (unit in LINEAR or unit in DECIBELS) and meaning in ("sky", "if"):
        return "power"
    return meaning


def _implied_unit(meaning: str, name: str) -> str:
    """The documented `power`, `p_hot` and `p_cold` are linear, and so is a voltage."""
    is_power = meaning in ("power", "p_hot", "p_cold", "reference")
    is_voltage = name.startswith(("v", "det", "ref")) or "volt" in name
    return "linear" if is_power and (is_voltage or name in ("power", "phot", "pcold")) else ""
