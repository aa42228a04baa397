"""The diode's state, as tables spell it."""

import difflib
import re

from sessions.errors import TcalError
from sessions.importers.inference.spellings import diode_named, switch_named
from sessions.model.bench.bench import Bench
from sessions.model.states import DiodeLevel

_NAME = r"[^\W\d_][\w+-]{0,39}"
_NO_NAMES = ("on", "off", "nan", "n/a", "true", "false")  # nor anything like them, which is a slip of the pen


def level_named(text: str, bench: Bench | None) -> DiodeLevel | None:
    """From `off`, `on`, `6`, `high` or `high:6`. None means off."""
    diodes = bench.diodes if bench else {}
    name, attenuation = _name_and_attenuation(text.strip(), list(diodes))
    if not name:
        attenuation = _as_on_or_off(attenuation)
    db = diode_named(attenuation)
    if db is None:
        return None
    if not bench or not (name or diodes):
        return DiodeLevel(name, db)
    name = _as_the_bench_names(name, list(diodes), text)
    return bench.levels_of(name)[0] if attenuation == "on" else DiodeLevel(name, db)


def _as_on_or_off(word: str) -> str:
    """From a word such as TRUE. A number stays, since it is an attenuation."""
    is_on = switch_named(word)
    if is_on is None or word.isdigit():
        return word
    return "on" if is_on else "off"


def _as_the_bench_names(name: str, diodes: list[str], text: str) -> str:
    """No name will do if the bench has only one diode."""
    known = [own for own in diodes if not name or own.casefold() == name.casefold()]
    if len(known) != 1:
        lack = f"has no diode {name!r}" if name else f"needs the diode's name, not just {text[:40]!r}"
        raise TcalError(f"the bench {lack}: it names {', '.join(diodes) or 'none'}.")
    return known[0]


def _name_and_attenuation(text: str, known: list[str]) -> tuple[str, str]:
    """A name alone is that diode, on."""
    folded = [name.casefold() for name in known]
    if text.casefold() in folded:
        return text, "on"
    before, colon, after = text.rpartition(":")
    if colon and before.casefold() in folded:
        return before, after
    named = re.fullmatch(rf"({_NAME})(?:[: ]+(.*))?", text)
    if not named or text.lower() == "none" or switch_named(named[1]) is not None:
        return "", text
    if difflib.get_close_matches(named[1].lower(), _NO_NAMES, cutoff=0.75):
        return "", text
    return named[1], named[2] or "on"
