"""The meanings that the user gives to columns, with --column and --by. No other rule overrules them."""

from typing import NamedTuple

from sessions.errors import TcalError
from sessions.importers.options import ImportOptions, axis_meanings
from sessions.importers.tables.rows import Sheet
from sessions.text.headers import (
    AXIS,
    FREQUENCIES,
    POWERS,
    TEMPERATURES,
    WIDE,
    Heading,
    heading,
    stated_unit,
    units_of,
    without_bracketed_unit,
)

STATES = ("load", "diode", "diode_name", "pol", "band", "mode", "feed", "sideband", "synth")
_CHOOSABLE = (*FREQUENCIES, *POWERS, "reference", "time", *STATES, *TEMPERATURES, "file", "note")
_OF_A_LIST = (*STATES, "file", "time", *TEMPERATURES, "note")  # what --column may name in one


class Choice(NamedTuple):
    """One --column or --by."""

    text: str
    meaning: str
    unit: str
    name: str  # the column's heading or number

    @property
    def is_an_axis(self) -> bool:
        return self.meaning.startswith(AXIS)

    def places_in(self, sheet: Sheet) -> list[int]:
        """An axis may be named without its unit."""
        places = sheet.places_of(self.name)
        if places or not self.is_an_axis:
            return places
        bare_names = (without_bracketed_unit(name).strip().casefold() for name in sheet.names)
        return [place for place, name in enumerate(bare_names) if name and name == self.name.casefold()]

    def is_for_the_list(self, sheet: Sheet) -> bool:
        """The others are for the files that it names."""
        if self.meaning == "file":
            return True
        is_by_number = self.name.isdigit() and any(sheet.names)
        may_be_listed = self.meaning in _OF_A_LIST or self.is_an_axis
        return may_be_listed and not is_by_number and bool(self.places_in(sheet))

    def __str__(self) -> str:
        return f"{'--by' if self.is_an_axis else '--column'} {self.text}"


def choices_in(options: ImportOptions) -> list[Choice]:
    choices = []
    for text in options.column:
        spelled, _, name = (part.strip() for part in text.partition("="))
        known = Heading(spelled, "note", "") if spelled.lower() == "note" else heading(spelled)
        has_a_wrong_unit = known.unit and known.unit not in units_of(known.meaning)
        if not name or known.meaning not in _CHOOSABLE or has_a_wrong_unit:
            raise TcalError(
                f"--column takes MEANING=HEADING or MEANING=NUMBER, not {text!r}. A meaning may end in a unit, "
                f"as in sky_mhz or power_dbm. They are: {', '.join(_CHOOSABLE)}."
            )
        is_only_implied = known.unit == "linear" and "lin" not in spelled.lower()
        choices.append(Choice(text, known.meaning, "" if is_only_implied else known.unit, name))
    return choices + [Choice(text, meaning, "", text) for meaning, text in axis_meanings(options).items()]


def assign(sheet: Sheet, choices: list[Choice]) -> None:
    for choice in choices:
        places = choice.places_in(sheet)
        if len(places) != 1:
            count = "more than one column" if places else "no column"
            raise TcalError(f"{choice}: {sheet.path} has {count} {choice.name!r}. Give its number.")
        (place,) = places
        if sheet.headings[place].is_chosen:
            raise TcalError(f"{choice} gives column {place + 1} of {sheet.path} two meanings.")
        _take_from_others(sheet, choice, place)
        sheet.assign(place, choice.meaning)
        given = sheet.headings[place]
        unit = stated_unit(given.text) if choice.is_an_axis else choice.unit or given.unit
        sheet.headings[place] = given._replace(unit=unit, is_chosen=True)


def _take_from_others(sheet: Sheet, choice: Choice, chosen_place: int) -> None:
    rivals = {choice.meaning} - {"note"}
    if choice.meaning in FREQUENCIES:
        rivals |= set(FREQUENCIES)
    elif choice.meaning in POWERS:
        rivals |= {"power", "trace", *(WIDE if choice.meaning == "power" else ())}
    for place, one in enumerate(sheet.headings):
        if one.meaning in rivals and place != chosen_place:
            if one.is_chosen:
                raise TcalError(
                    f"--column names both {one.meaning} and {choice.meaning}, of which a table has one. "
                    "It holds for all the files. For two loads in one file, name p_hot and p_cold."
                )
            sheet.headings[place] = Heading(one.text, "", "")
