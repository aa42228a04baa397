"""The diode's state, as tables spell it."""

import difflib
import re

from sessions.errors import TcalError
from sessions.importers.states import diode_named, switch_named
from sessions.model.bench.description import Bench
from sessions.model.states import DiodeLevel

_NAME = r"[^\W\d_][\w+-]{0,39}"
_NO_NAMES = ("on", "off", "nan", "n/a", "true", "false")  # nor anything like them, which is a slip of the pen


def level_named(text: str, bench: Bench | None) -> DiodeLevel | None:
    """From `off`, `on`, `6`, `high` or `high:6`. None means off."""
    diodes = bench.diodes if bench else {}
    name, attenuation = _name_and_attenuation(text.strip(), list(diodes))
    if not name and not attenuation.isdigit() and (is_on := switch_named(attenuation)) is not None:
        attenuation = "on" if is_on else "off"
    db = diode_named(attenuation)
    if db is None:
        return None
    if not bench or not (name or diodes):
        return DiodeLevel(name, db)

    known = [own for own in diodes if not name or own.casefold() == name.casefold()]
    if len(known) != 1:
        lack = f"has no diode {name!r}" if name else f"needs the diode's name, not just {text[:40]!r}"
        raise TcalError(f"the bench {lack}: it names {', '.join(diodes) or 'none'}.")
    return bench.levels_of(known[0])[0] if attenuation == "on" else DiodeLevel(known[0], db)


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
