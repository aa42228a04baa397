"""Whether a table is a list of files, a series against time, or hot and cold readings."""

from enum import Enum, auto

import numpy as np

from sessions.importers.assembly.series import LEAST_SAMPLES
from sessions.importers.assembly.states import UNNAMED_LOAD
from sessions.importers.inference import by_position as evident
from sessions.importers.inference.by_cells import STATES, meanings_of
from sessions.importers.inference.set_points import set_point_numbers
from sessions.importers.options import ImportOptions
from sessions.importers.refusals import Refusal
from sessions.importers.tables.rows import Sheet
from sessions.model.states import HOT
from sessions.physics.base import Floats
from sessions.text.headers import FREQUENCIES, KELVIN, POWERS, SWITCH, WIDE

_MOST_WANDER = 1e-4  # of a frequency that is not swept
FORMS = (
    "A table needs a power and a load for each row, or p_hot and p_cold; a series needs a time and a power; "
    "and a list needs a column file."
)


class Form(Enum):
    LIST = auto()
    SERIES = auto()
    READINGS = auto()


def suffice(options: ImportOptions, meanings: set[str]) -> bool:
    """Whether a row with these meanings is surely a row of headings."""
    if {"p_hot", "p_cold"} <= meanings or ("file" in meanings and len(meanings - {""}) > 1):
        return True
    if "power" not in meanings:
        return False
    if "t_load" in meanings and not (options.load or options.column or options.series):
        return True
    is_of_one_load = options.load and (options.by or meanings.intersection((*FREQUENCIES, *STATES)))
    return bool("load" in meanings or "time" in meanings or options.rate_hz or is_of_one_load)


def is_list(sheet: Sheet) -> bool:
    meanings = meanings_of(sheet)
    return "file" in meanings and not ("power" in meanings or {"p_hot", "p_cold"} <= meanings)


def form_of(
    sheet: Sheet, options: ImportOptions, likely_loads: tuple[str, ...], has_listed_kelvin: bool
) -> Form:
    """The evident rule completes the sheet on the way. `likely_loads` are those that the files' names suggest."""
    if is_list(sheet):
        return Form.LIST
    load_is_known = "load" in meanings_of(sheet) or _is_wide(sheet) or bool(options.load)
    evident.fill_in(sheet, options, load_is_known or len(likely_loads) > 1)
    meanings = meanings_of(sheet)
    if options.series:
        if "power" not in meanings:
            raise Refusal(f"{sheet.path}: a series has one power. Name it with --column power=HEADING.")
        return Form.SERIES
    if load_is_known or not meanings.intersection(POWERS):
        return Form.READINGS
    _ask_about_a_loads_switch(sheet, options)
    if _has_a_variable_load(sheet, options):
        return Form.READINGS
    if _is_against_time(sheet, options):
        return Form.SERIES
    if has_listed_kelvin:
        return Form.READINGS
    raise _about_a_missing_load(sheet, options, likely_loads)


def _has_a_variable_load(sheet: Sheet, options: ImportOptions) -> bool:
    """Whether its temperatures stand in for a column of loads. Those beside a series are only logged."""
    place = next((place for place, one in enumerate(sheet.headings) if one.meaning == "t_load"), None)
    if place is None or options.t_hot_k or options.t_cold_k or options.rate_hz:
        return False
    if not _is_against_time(sheet, options):
        return True
    heading = sheet.headings[place]
    kelvin = evident.values_in(sheet, place) + KELVIN.get(heading.unit, 0.0)
    if not np.isfinite(kelvin).all():
        return False
    if kelvin.size < LEAST_SAMPLES:
        return bool(set_point_numbers(UNNAMED_LOAD, kelvin).any())
    return "load" in heading.text.lower() and bool(set_point_numbers(HOT, kelvin).any())


def _ask_about_a_loads_switch(sheet: Sheet, options: ImportOptions) -> None:
    """One that stays as it is throughout a series does not matter, unless the user speaks of loads."""
    is_a_series = _is_against_time(sheet, options) and len(sheet.sample.rows) >= LEAST_SAMPLES
    speaks_of_loads = options.t_hot_k or options.t_cold_k
    for place, one in enumerate(sheet.headings):
        if one.meaning != SWITCH or not one.text.lower().startswith(("hot", "cold")):
            continue
        question = f"does the switch {one.text!r} tell the load? Then add --column load=HEADING."
        if speaks_of_loads or not is_a_series or len(set(sheet.cells(place))) > 1:
            raise Refusal(
                f"{sheet.path}: {question} Otherwise give --load, or --series for a series against time.",
                column=(f"load={sheet.name_of(place)}",),
            )
        sheet.warn(question)


def _about_a_missing_load(sheet: Sheet, options: ImportOptions, likely_loads: tuple[str, ...]) -> Refusal:
    reason = (
        f"{sheet.path} does not say which load it saw. Say so with --load hot or --load cold, once for each file, "
        "or name a column with --column load=HEADING. If it is a series against time, add --series."
    )
    if not (likely_loads or options.by) and _may_be_a_series(sheet):
        return Refusal(reason, series=True)
    return Refusal(reason, load=likely_loads or ("hot",))


def _is_wide(sheet: Sheet) -> bool:
    meanings = meanings_of(sheet)
    return {"p_hot", "p_cold"} <= meanings or ("power" not in meanings and bool(meanings.intersection(WIDE)))


def _is_against_time(sheet: Sheet, options: ImportOptions) -> bool:
    if options.by or not ("time" in meanings_of(sheet) or options.rate_hz):
        return False
    places = [place for place, one in enumerate(sheet.headings) if one.meaning in FREQUENCIES]
    return not any(_is_swept(evident.values_in(sheet, place)) for place in places)


def _is_swept(frequencies: Floats) -> bool:
    """A frequency that a logger notes beside a series stays as it is, or wanders a little."""
    steps = np.diff(frequencies)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not (rises or falls):
        return False
    wanders = min(rises, falls) > max(rises, falls) / 2
    is_narrow = np.nanmax(frequencies) - np.nanmin(frequencies) < _MOST_WANDER * np.nanmax(frequencies)
    return not (wanders and is_narrow)


def _may_be_a_series(sheet: Sheet) -> bool:
    """A stopwatch begins near zero, and a spectrum seldom does."""
    if len(sheet.sample.rows) < LEAST_SAMPLES:
        return False
    for place, one in enumerate(sheet.headings):
        if one.meaning in FREQUENCIES:
            values = evident.values_in(sheet, place)
            return not one.unit and bool(abs(values[0]) < values[-1] / 10)
    return True
