"""The labels that only some receivers have (feed, diode name, sideband), and a user's choice among them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sessions.errors import TcalError
from sessions.model.states import BOTH_SIDEBANDS, LOWER_SIDEBAND, UPPER_SIDEBAND, DiodeLevel

LABELS = ("feed", "diode", "sideband")
_SIDEBANDS = (UPPER_SIDEBAND, LOWER_SIDEBAND, BOTH_SIDEBANDS)


def is_stated(label: object) -> bool:
    """Feed 0 and 0 dB are stated."""
    return label not in (None, "")


def used_labels(items: Sequence[Any], among: Sequence[str] = LABELS) -> list[str]:
    """The names of the labels that any of these rows, points or tunings states."""
    return [name for name in among if any(is_stated(getattr(item, name)) for item in items)]


def listed(values: Iterable[object]) -> str:
    """Each value once, for a message."""
    return ", ".join(dict.fromkeys(map(str, values)))


def option_text(level: DiodeLevel) -> str:
    """A level as `--diode` takes it."""
    if level.name:
        return f"{level.name}:{level.attenuation_db:g}"
    return f"{level.attenuation_db:g}"


class DiodeChoice(NamedTuple):
    """What the user asked for. None leaves that part open."""

    name: str | None = None
    attenuation_db: float | None = None

    @property
    def is_open(self) -> bool:
        return self.name is None and self.attenuation_db is None

    def takes(self, level: DiodeLevel) -> bool:
        return self.name in (None, level.name) and self.attenuation_db in (None, level.attenuation_db)


def diode_choice(text: str | None, diode_db: float | None, names: Iterable[str]) -> DiodeChoice:
    """From `6`, `high` or `high:3`, and the attenuation if that is given apart.

    `names` are the diodes that there are. A name that looks like a number is still a name.
    """
    if text is None:
        return DiodeChoice(attenuation_db=diode_db)
    choice = _parsed(str(text), [name for name in names if name])
    if choice.attenuation_db is None:
        return choice._replace(attenuation_db=diode_db)
    if diode_db not in (None, choice.attenuation_db):
        raise TcalError(f"diode={text!r} and diode_db={diode_db:g} are different levels. Give one of them.")
    return choice


def _parsed(text: str, names: list[str]) -> DiodeChoice:
    if name := _name_among(text, names):
        return DiodeChoice(name=name)
    name_text, colon, db_text = text.rpartition(":")
    name = _name_among(name_text, names)
    attenuation_db = _decibels(db_text)
    if attenuation_db is not None and (name or not colon):
        return DiodeChoice(name, attenuation_db)
    if not names:
        raise TcalError(f"No diode has a name here, so --diode takes a level in dB, not {text!r}.")
    raise TcalError(
        f"--diode takes a level in dB, a diode's name ({listed(names)}), "
        f"or both as in {names[0]}:0, not {text!r}."
    )


def _name_among(text: str, names: list[str]) -> str | None:
    if text in names:
        return text
    alike = {name for name in names if name.casefold() == text.strip().casefold()}
    return alike.pop() if len(alike) == 1 else None


def _decibels(text: str) -> float | None:
    try:
        return float(text.strip().lower().removesuffix("db"))
    except ValueError:
        return None


def sideband_named(text: str | None) -> str | None:
    """USB, LSB or DSB, from any letter case."""
    if text is None:
        return None
    if text.strip().upper() not in _SIDEBANDS:
        raise TcalError(f"The sideband is one of {listed(_SIDEBANDS)}, not {text[:40]!r}.")
    return text.strip().upper()
