"""Where a heading alone does not tell a column's meaning, the cells under it do."""

import re

from sessions.errors import TcalError
from sessions.importers.inference.spellings import feed_named, sideband_named, switch_named
from sessions.importers.options import ImportOptions, OptionUse, value_of
from sessions.importers.tables.rows import Sheet
from sessions.importers.vendors.traces import chosen_trace, is_in_use, trace_number
from sessions.model.bench.bench import Bench
from sessions.text.cells import BATCH_ROWS
from sessions.text.headers import (
    FREQUENCIES,
    POWERS,
    SWITCH,
    TEMPERATURES,
    UNUSED,
    WIDE,
    Heading,
    is_attenuation,
    unit_named,
    units_of,
)
from sessions.text.numbers import looks_like_a_number

# Of two columns that mean the same, one with such a word in its heading gives way.
_LESS_PLAIN = re.compile(
    r"(?i)(?<![a-z])(db(fs|v|[uµμm]a|pw)|counts|adu|a\.? ?u|arb\w*|thz|pw|vrms|hours|days)(?![a-z])|/ ?hz"
)
# A logger names its switches so, though in other tables these words head numbers.
_ALSO_A_SWITCH = ("sky", "hot", "cold", "hotload", "coldload", "amp", "if", "rf", "ref", "signal", "output")
_WITH_A_UNIT = re.compile(r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)? ?(°?[^\W\d_]{1,4})")


def revise(sheet: Sheet, options: ImportOptions, use: OptionUse) -> None:
    _ignore_unusable_columns(sheet)
    _mark_switches(sheet)
    _find_the_load(sheet)
    _tell_diode_columns_apart(sheet)
    _choose_trace(sheet, options, use)
    _take_units_from_cells(sheet)


def ignore_idle_labels(sheet: Sheet, bench: Bench | None, options: ImportOptions) -> None:
    """A feed, a sideband or a diode's name labels the readings only where there are several to tell apart."""
    places = {one.meaning: place for place, one in _inferred(sheet)}
    if "sideband" in places and not _labels_sidebands(sheet, places["sideband"], bench, options):
        sheet.keep_as_a_note(places["sideband"])
    if "feed" in places and "" in sheet.cells(places["feed"]) and _has_one_word(sheet, places["feed"]):
        sheet.keep_as_a_note(places["feed"])
    if "diode_name" in places and _is_only_a_part_name(sheet, places["diode_name"], bench):
        _ignore_with_a_warning(sheet, places["diode_name"])


def _inferred(sheet: Sheet) -> list[tuple[int, Heading]]:
    """The columns whose meaning the user has not given."""
    return [(place, one) for place, one in enumerate(sheet.headings) if not one.is_chosen]


def _is_a_switch(sheet: Sheet, place: int) -> bool:
    return all(switch_named(cell) is not None for cell in set(sheet.cells(place)))


def _has_one_word(sheet: Sheet, place: int) -> bool:
    """False for a table that goes on beyond the rows that were seen."""
    words = {cell.lower() for cell in sheet.cells(place) if cell}
    return len(words) <= 1 and len(sheet.sample.rows) < BATCH_ROWS


def _ignore_with_a_warning(sheet: Sheet, place: int) -> None:
    one = sheet.headings[place]
    sheet.keep_as_a_note(place)
    choice = f"{one.meaning}={sheet.name_of(place)}"
    sheet.warn(f"{one.text!r} is kept only as a note. To use it, add --column {choice!r}.")


def _ignore_unusable_columns(sheet: Sheet) -> None:
    """A second column of one meaning, or one that the table can do without and whose cells do not fit."""
    plain = {one.meaning for one in sheet.headings if not _LESS_PLAIN.search(one.text)}
    for place, one in _inferred(sheet):
        if one.meaning in ("", "trace", "diode"):
            continue
        if (one.meaning in plain and _LESS_PLAIN.search(one.text)) or _lacks_its_numbers(sheet, place):
            _ignore_with_a_warning(sheet, place)
        elif reader := {"feed": feed_named, "sideband": sideband_named}.get(one.meaning):
            try:
                for cell in set(sheet.cells(place)):
                    reader(cell)
            except TcalError:
                sheet.keep_as_a_note(place)  # such as a feed horn's name


def _lacks_its_numbers(sheet: Sheet, place: int) -> bool:
    heading, cells = sheet.headings[place], sheet.cells(place)
    if heading.unit in ("hours", "days"):
        return not any(cell[:1].isdigit() for cell in cells)
    _, diode_is_on = WIDE.get(heading.meaning, ("", False))
    return diode_is_on and (
        _is_a_switch(sheet, place) or "" in cells or not any(map(looks_like_a_number, cells))
    )


def _mark_switches(sheet: Sheet) -> None:
    if not any(sheet.names):
        return
    has_a_real_power = not all(_is_a_switch(sheet, place) for place in sheet.places_meaning("power"))
    for place, one in _inferred(sheet):
        is_doubtful = has_a_real_power and re.sub(r"[\W_]", "", one.text.lower()) in _ALSO_A_SWITCH
        if one.text and (is_doubtful or not one.meaning) and _is_a_switch(sheet, place):
            sheet.assign(place, SWITCH)


def _find_the_load(sheet: Sheet) -> None:
    """A column of `hot` and `cold` is the load, whatever its heading."""
    for place in sheet.places_meaning(""):
        is_lacking = sheet.meanings.isdisjoint({"load", *WIDE})
        if is_lacking and {cell.lower() for cell in sheet.cells(place)} == {"hot", "cold"}:
            sheet.assign(place, "load")


def _tell_diode_columns_apart(sheet: Sheet) -> None:
    """Beside a column of attenuations, a plain `diode` holds the diode's name or its switch."""
    places = sheet.places_meaning("diode")
    plain = [place for place in places if not is_attenuation(sheet.headings[place])]
    if len(places) == 2 and len(plain) == 1:
        sheet.headings[plain[0]] = sheet.headings[plain[0]]._replace(meaning="diode_name")


def _choose_trace(sheet: Sheet, options: ImportOptions, use: OptionUse) -> None:
    """Among columns that are headed Trace 1, Trace 2 and so on."""
    if "trace" not in sheet.meanings or sheet.meanings.intersection(POWERS):
        return
    in_use = {}
    for place in sheet.places_meaning("trace"):
        sheet.headings[place] = sheet.headings[place]._replace(meaning=UNUSED)
        name = re.search(r"(?i)trace[\W_]*([0-9]+|[a-f])", sheet.headings[place].text)
        if name and is_in_use(sheet.cells(place)):
            in_use[trace_number(name[1])] = place
    number, remarks = chosen_trace(str(sheet.path), list(in_use), value_of(options, "trace"), use)
    sheet.assign(in_use[number], "power")
    sheet.remarks += remarks


def _take_units_from_cells(sheet: Sheet) -> None:
    """As in `1400 MHz`, under a heading that states none."""
    for place in sheet.places_meaning(*FREQUENCIES, *POWERS, *TEMPERATURES):
        one = sheet.headings[place]
        if one.unit not in ("", "linear"):
            continue
        endings = [_WITH_A_UNIT.fullmatch(cell) for cell in sheet.cells(place) if cell]
        units = {ending[1] if ending else "" for ending in endings}
        if len(units) == 1 and (unit := unit_named(units.pop())) in units_of(one.meaning):
            sheet.headings[place] = one._replace(unit=unit)


def _labels_sidebands(sheet: Sheet, place: int, bench: Bench | None, options: ImportOptions) -> bool:
    if bench:
        return bool(bench.positions("sideband"))
    name = sheet.headings[place].text.lower()
    is_selected = any(text.lower().startswith(name) for text in options.where)
    return not (is_selected or _has_one_word(sheet, place))


def _is_only_a_part_name(sheet: Sheet, place: int, bench: Bench | None) -> bool:
    """The same in every row, and not the name of a diode that the bench or a second column could switch."""
    names = {cell.lower() for cell in sheet.cells(place)}
    if len(names) > 1 or not _has_one_word(sheet, place) or switch_named(min(names, default="")) is not None:
        return False
    return not bench.diodes if bench else "diode" not in sheet.meanings
