"""How tables spell a load, a switch, a feed, a sideband and a diode's attenuation."""

import math
import re

from sessions.errors import TcalError
from sessions.importers.tables.table import names_a_sum
from sessions.model.states import BOTH_SIDEBANDS, LOWER_SIDEBAND, UPPER_SIDEBAND
from sessions.text.numbers import loose_number, number

_LOADS = {"hot": ("hot", "h", "warm", "ambient", "amb", "room"), "cold": ("cold", "c", "ln2", "nitrogen")}
UNNAMED_LOAD = "variable"  # that of a table which has only its temperatures
_SIDEBANDS = {UPPER_SIDEBAND: "upper", LOWER_SIDEBAND: "lower", BOTH_SIDEBANDS: "double"}
# As spreadsheets show a truth value in English, German, French, Italian and Spanish.
_ON = ("on", "true", "yes", "wahr", "vrai", "vero", "verdadero")
_OFF = ("off", "false", "no", "falsch", "faux", "falso")
_MOST_ATTENUATION_DB = 200


def _load_word(text: str) -> str:
    return text.strip().lower().removesuffix(" load")


def hot_or_cold(text: str) -> str:
    """Whichever the text means. Empty if it means neither."""
    return next((name for name, words in _LOADS.items() if _load_word(text) in words), "")


def load_named(text: str) -> str:
    if name := hot_or_cold(text):
        return name
    raise TcalError(not_hot_or_cold(text))


def is_the_sky(text: str) -> bool:
    return _load_word(text) == "sky"


def sky_at(elevation_deg: float) -> str:
    """The name of one of its positions, while the files are being read."""
    return f"sky at {elevation_deg:g}°"


def elevation_in(load: str) -> float:
    """Of such a name. 0 for any other."""
    found = re.fullmatch(r"sky at ([0-9]{1,3}(?:\.[0-9]+)?)°", load)
    return float(found[1]) if found and 5 <= float(found[1]) <= 175 else 0.0


def may_name_a_further_load(text: str) -> bool:
    """The sky's temperature is not its brightness, so it is no load like the others."""
    return not (hot_or_cold(text) or _load_word(text) in ("", "sky") or names_a_sum([text]))


def not_hot_or_cold(text: str) -> str:
    advice = " A load of another name needs its own t_load_k." if may_name_a_further_load(text) else ""
    if is_the_sky(text):
        advice = " The sky needs a column elevation_deg."
    return f"the load is hot or cold, not {text[:40]!r}.{advice}"


def switch_named(text: str) -> bool | None:
    """Whether a switch is on. None if the text is no switch's."""
    word = text.strip().lower()
    if word in _ON or word in _OFF:
        return word in _ON
    return {0.0: False, 1.0: True}.get(loose_number(word))


def feed_named(text: str) -> int | None:
    whole = re.fullmatch(r"([0-9]{1,4})([.,]0)?", text.strip())
    if text and not whole:
        raise TcalError(f"a feed is a whole number, not {text[:40]!r}.")
    return int(whole[1]) if whole else None


def sideband_named(text: str) -> str:
    word = text.strip().lower()
    for label, long_name in _SIDEBANDS.items():
        if word in (label.lower(), long_name):
            return label
    if word:
        raise TcalError(f"the sideband is USB or LSB, not {text[:40]!r}.")
    return ""


def diode_named(text: str) -> float | None:
    """The attenuation in dB, or None for off."""
    word = text.strip().lower()
    if word in ("off", "", "-", "none"):
        return None
    try:
        db = 0.0 if word == "on" else number(word.removesuffix("db"), None)
    except ValueError:
        db = math.nan
    if not 0 <= db <= _MOST_ATTENUATION_DB:
        raise TcalError(f"the diode is off, on, or its attenuation in dB, not {text[:40]!r}.")
    return db
