"""Columns that are only notes, although their headings have a meaning. The user's --column always stands."""

import re

from sessions.importers.assembly.states import switch_named
from sessions.importers.options import ImportOptions
from sessions.importers.tables.rows import Sheet
from sessions.model.bench.bench import Bench
from sessions.text.cells import BATCH_ROWS
from sessions.text.headers import WIDE, Heading
from sessions.text.numbers import looks_like_a_number

# Of two columns that mean the same, one with such a word in its heading gives way.
_LESS_PLAIN = re.compile(
    r"(?i)(?<![a-z])(db(fs|v|[uµμm]a|pw)|counts|adu|a\.? ?u|arb\w*|thz|pw|vrms|hours|days)(?![a-z])|/ ?hz"
)


def _keep_as_a_note_and_warn(sheet: Sheet, place: int) -> None:
    one = sheet.headings[place]
    sheet.keep_as_a_note(place)
    choice = f"{one.meaning}={sheet.name_of(place)}"
    sheet.warn(f"{one.text!r} is kept only as a note. To use it, add --column {choice!r}.")


def settle_rival_columns(sheet: Sheet) -> None:
    """A second column of one meaning, or one that the table can do without and that holds no numbers."""
    plain = {one.meaning for one in sheet.headings if not _LESS_PLAIN.search(one.text)}
    for place, one in enumerate(sheet.headings):
        if one.is_chosen or one.meaning in ("", "trace", "diode"):
            continue
        gives_way = one.meaning in plain and _LESS_PLAIN.search(one.text)
        if gives_way or _lacks_its_numbers(one, sheet.cells(place)):
            _keep_as_a_note_and_warn(sheet, place)


def _lacks_its_numbers(heading: Heading, cells: list[str]) -> bool:
    if heading.unit in ("hours", "days"):
        return not any(cell[:1].isdigit() for cell in cells)
    _, diode_is_on = WIDE.get(heading.meaning, ("", False))
    if not diode_is_on:
        return False
    is_a_switch = all(switch_named(cell) is not None for cell in cells)
    return is_a_switch or "" in cells or not any(map(looks_like_a_number, cells))


def settle_label_columns(sheet: Sheet, bench: Bench | None, options: ImportOptions) -> None:
    """A feed, a sideband or a diode's name labels the readings only where there are several to tell apart."""
    places = {one.meaning: place for place, one in enumerate(sheet.headings) if not one.is_chosen}
    if "sideband" in places and not _labels_sidebands(sheet, places["sideband"], bench, options):
        sheet.keep_as_a_note(places["sideband"])
    if "feed" in places and _is_only_a_remark(sheet, places["feed"]):
        sheet.keep_as_a_note(places["feed"])
    if "diode_name" in places and _is_only_a_part_name(sheet, places["diode_name"], bench):
        _keep_as_a_note_and_warn(sheet, places["diode_name"])


def _is_only_a_remark(sheet: Sheet, place: int) -> bool:
    """One word, which is not written in every row."""
    return "" in sheet.cells(place) and _has_one_word(sheet, place)


def _has_one_word(sheet: Sheet, place: int) -> bool:
    """False for a table that goes on beyond the rows that were seen."""
    words = {cell.lower() for cell in sheet.cells(place) if cell}
    return len(words) <= 1 and len(sheet.sample.rows) < BATCH_ROWS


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
    if bench:
        return not bench.diodes
    return all(one.meaning != "diode" for one in sheet.headings)
