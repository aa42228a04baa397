"""Giving each column its meaning. The user's word comes first, then the heading's, and then the evident rule."""

import re
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.importers.assembly.states import feed_named, sideband_named, switch_named
from sessions.importers.inference import by_position as evident
from sessions.importers.options import ImportOptions, OptionUse, axis_meanings, value_of
from sessions.importers.tables.rows import Sheet
from sessions.importers.vendors.traces import chosen_trace, is_in_use, trace_number
from sessions.text.headers import (
    AXIS,
    FREQUENCIES,
    POWERS,
    SWITCH,
    TEMPERATURES,
    UNUSED,
    WIDE,
    Heading,
    heading,
    stated_unit,
    unit_named,
    units_of,
    without_bracketed_unit,
)

STATES = ("load", "diode", "diode_name", "pol", "band", "mode", "feed", "sideband", "synth")
_CHOOSABLE = (
    *FREQUENCIES,
    *POWERS,
    "reference",
    "time",
    *STATES,
    "t_load",
    "t_hot",
    "t_cold",
    "file",
    "note",
)
# A logger names its switches so, though in other tables these words head numbers.
_ALSO_A_SWITCH = ("sky", "hot", "cold", "hotload", "coldload", "amp", "if", "rf", "ref", "signal", "output")
_WITH_A_UNIT = re.compile(r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)? ?(°?[^\W\d_]{1,4})")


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


def meanings_of(sheet: Sheet) -> set[str]:
    return {one.meaning for one in sheet.headings}


def apply_choices(sheet: Sheet, choices: list[Choice]) -> None:
    for choice in choices:
        places = choice.places_in(sheet)
        if len(places) != 1:
            count = "more than one column" if places else "no column"
            raise TcalError(f"{choice}: {sheet.path} has {count} {choice.name!r}. Give its number.")
        (place,) = places
        if sheet.headings[place].is_chosen:
            raise TcalError(f"{choice} gives column {place + 1} of {sheet.path} two meanings.")
        _take_from_others(sheet, choice, place)
        evident.give(sheet, place, choice.meaning)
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


def settle_headings(sheet: Sheet, options: ImportOptions, use: OptionUse) -> None:
    """Where a heading alone does not tell the meaning, the cells under it do."""
    if any(sheet.names):
        _mark_switches(sheet)
    _find_the_loads_words(sheet)
    _tell_diode_columns_apart(sheet)
    for place, one in enumerate(sheet.headings):
        reader = {"feed": feed_named, "sideband": sideband_named}.get(one.meaning)
        if reader and not one.is_chosen:
            try:
                for cell in set(sheet.cells(place)):
                    reader(cell)
            except TcalError:
                sheet.keep_as_a_note(place)  # such as a feed horn's name
    _choose_trace(sheet, options, use)
    _take_units_from_cells(sheet)


def _take_units_from_cells(sheet: Sheet) -> None:
    """As in `1400 MHz`, under a heading that states none."""
    for place, one in enumerate(sheet.headings):
        if one.unit not in ("", "linear") or one.meaning not in (*FREQUENCIES, *POWERS, *TEMPERATURES):
            continue
        endings = [_WITH_A_UNIT.fullmatch(cell) for cell in sheet.cells(place) if cell]
        units = {ending[1] if ending else "" for ending in endings}
        if len(units) == 1 and (unit := unit_named(units.pop())) in units_of(one.meaning):
            sheet.headings[place] = one._replace(unit=unit)


def _mark_switches(sheet: Sheet) -> None:
    def is_switch(place: int) -> bool:
        return all(switch_named(cell) is not None for cell in set(sheet.cells(place)))

    powers = [place for place, one in enumerate(sheet.headings) if one.meaning == "power"]
    has_a_real_power = not all(map(is_switch, powers))
    for place, one in enumerate(sheet.headings):
        is_doubtful = has_a_real_power and re.sub(r"[\W_]", "", one.text.lower()) in _ALSO_A_SWITCH
        if one.text and not one.is_chosen and (is_doubtful or not one.meaning) and is_switch(place):
            sheet.headings[place] = Heading(one.text, SWITCH, "")


def _find_the_loads_words(sheet: Sheet) -> None:
    """A column of `hot` and `cold` is the load, whatever its heading."""
    if meanings_of(sheet) & {"load", *WIDE}:
        return
    for place, one in enumerate(sheet.headings):
        if not one.meaning and {cell.lower() for cell in sheet.cells(place)} == {"hot", "cold"}:
            evident.give(sheet, place, "load")
            return


def _tell_diode_columns_apart(sheet: Sheet) -> None:
    """Beside a column of attenuations, a plain `diode` holds the diode's name or its switch."""
    places = [place for place, one in enumerate(sheet.headings) if one.meaning == "diode"]
    plain = [place for place in places if not is_attenuation(sheet.headings[place])]
    if len(places) == 2 and len(plain) == 1:
        sheet.headings[plain[0]] = sheet.headings[plain[0]]._replace(meaning="diode_name")


def is_attenuation(diode: Heading) -> bool:
    return diode.unit == "db" or "att" in diode.text.lower()


def _choose_trace(sheet: Sheet, options: ImportOptions, use: OptionUse) -> None:
    """Among columns that are headed Trace 1, Trace 2 and so on."""
    if "trace" not in meanings_of(sheet) or meanings_of(sheet).intersection(POWERS):
        return
    in_use = {}
    for place, one in enumerate(sheet.headings):
        if one.meaning == "trace":
            sheet.headings[place] = one._replace(meaning=UNUSED)
            name = re.search(r"(?i)trace[\W_]*([0-9]+|[a-f])", one.text)
            if name and is_in_use(sheet.cells(place)):
                in_use[trace_number(name[1])] = place
    number, remarks = chosen_trace(str(sheet.path), list(in_use), value_of(options, "trace"), use)
    evident.give(sheet, in_use[number], "power")
    sheet.remarks += remarks
