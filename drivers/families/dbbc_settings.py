"""The DBBC's settings, one command each: how they are read, set and confirmed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drivers.errors import InstrumentError
from drivers.families.dbbc_commands import Commands
from drivers.spectrometer import Array

OVERFLOW = 65535
_NUMBER = r"\d{1,9}(\.\d*)?"
_IF_FIELDS = r"\d,\d+,(agc|man),\d+,\d+,\d+"
_CONVERTER_FIELDS = rf"{_NUMBER},[a-hA-H],{_NUMBER},\d+,(agc|man)(,{_NUMBER}){{6}}"
_GAIN_FIELDS = r"\d+,\d+,\d+,(agc|man)(,\d+)?"
_CAL_FIELDS = r"(on|off)(,\d+){0,3}"


class IfSetting(NamedTuple):
    connector: str
    step: str  # of its attenuator
    mode: str  # agc or man
    filter: str
    target: str


class Tuning(NamedTuple):
    mhz: str
    letter: str  # of its IF
    width_mhz: str
    seconds: str

    @property
    def was_ever_set(self) -> bool:
        """A DBBC3 may show a width of 0, which cannot be sent."""
        return float(self.width_mhz) > 0

    def is_like(self, other: "Tuning") -> bool:
        same_if = self.letter.lower() == other.letter.lower()
        return same_if and np.allclose(self._numbers(), other._numbers(), rtol=0, atol=1e-3)

    def _numbers(self) -> list[float]:
        return [float(self.mhz), float(self.width_mhz), float(self.seconds)]


class Report(NamedTuple):
    """Of one converter. Each pair is in the order that the DBBC lists its sidebands."""

    tuning: Tuning
    mode: str
    gains: tuple[int, ...]
    counts: Array  # [on or off, sideband]

    def settings_text(self) -> str:
        return ",".join(map(str, [*self.tuning, self.mode, *self.gains]))


def letter_of(number: int) -> str:
    return "abcdefgh"[number - 1]


class Settings:
    def __init__(
        self, commands: Commands, failure: Callable[[str], InstrumentError], has_filters: bool
    ) -> None:
        self._ask = commands.ask
        self._failure = failure
        self._has_filters = has_filters

    def confirm(self, holds: bool, what: str, found: object) -> None:
        if not holds:
            raise self._failure(f"has {what} at {found}. Someone else has set it, or it cannot take that")

    def read_if(self, number: int) -> IfSetting:
        connector, step, mode, filter, _, target = self._ask(f"dbbcif{letter_of(number)}", fields=_IF_FIELDS)
        return IfSetting(connector, str(int(step)), mode, filter, target)

    def set_if(self, number: int, wanted: IfSetting) -> None:
        """An AGC starts from the step that is given."""
        name = f"dbbcif{letter_of(number)}"
        self._ask(name, wanted.connector, wanted.step, *([wanted.filter] if self._has_filters else []))
        if wanted.mode == "agc":
            self._ask(name, wanted.connector, "agc", wanted.filter if self._has_filters else 1, wanted.target)
        self.confirm_if(number, wanted)

    def confirm_if(self, number: int, wanted: IfSetting) -> None:
        found = self.read_if(number)
        free = {"step": found.step} if wanted.mode == "agc" else {"target": found.target}
        if not self._has_filters:
            free["filter"] = found.filter  # a DBBC3 keeps the field, which is set to 1 along with any target
        self.confirm(found == wanted._replace(**free), f"IF {letter_of(number)}", ",".join(found))

    def read_converter(self, converter: int) -> Report:
        fields = self._ask(f"dbbc{converter:02}", fields=_CONVERTER_FIELDS)
        mhz, letter, width_mhz, seconds, mode, *numbers = fields
        gains, *counts = np.array(numbers, dtype=float).reshape(3, 2)
        return Report(Tuning(mhz, letter, width_mhz, seconds), mode, tuple(map(int, gains)), np.array(counts))

    def tune(self, converter: int, tuning: Tuning) -> None:
        self._ask(f"dbbc{converter:02}", *tuning)

    def read_gain(self, converter: int) -> list[str]:
        """The two gains, agc or man, and perhaps the AGC's target."""
        return self._ask("dbbcgain", converter, fields=_GAIN_FIELDS)[1:]

    def set_gain_mode(self, converter: int, mode: str, *target: str) -> None:
        """Either man, or agc and perhaps its target."""
        self._ask("dbbcgain", converter, mode, *target)

    def set_gains(self, converter: int, first: int, second: int) -> None:
        """In the order of its replies. It may take them in the other order, which its reply then shows."""
        shown = self._ask("dbbcgain", converter, first, second)[1:3]
        if first != second and shown == [str(second), str(first)]:
            self._ask("dbbcgain", converter, second, first)

    def read_cal(self) -> list[str]:
        """On or off; then, as far as the firmware has them, the polarity, the rate and an option."""
        return self._ask("cont_cal", fields=_CAL_FIELDS)

    def set_cal(self, wanted: list[str]) -> None:
        self._ask("cont_cal", *wanted)
        self.confirm_cal(wanted)

    def confirm_cal(self, wanted: list[str]) -> None:
        found = self.read_cal()
        self.confirm(found == wanted, "cont_cal", ",".join(found))
