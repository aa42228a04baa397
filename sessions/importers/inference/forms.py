"""Whether a table is a list of files, a series against time, or hot and cold readings."""

from enum import Enum, auto

import numpy as np

from sessions.importers.inference.by_user import STATES
from sessions.importers.inference.set_points import set_point_numbers
from sessions.importers.inference.spellings import UNNAMED_LOAD
from sessions.importers.options import ImportOptions
from sessions.importers.refusals import Refusal
from sessions.importers.tables.rows import Sheet
from sessions.model.states import HOT
from sessions.physics.base import Floats
from sessions.text.headers import FREQUENCIES, KELVIN, POWERS, SWITCH, WIDE, is_long

LEAST_SAMPLES = 32  # of a series
_MOST_WANDER = 1e-4  # of a frequency that is not swept
FORMS = (
    "A table needs a power and a load for each row, or p_hot and p_cold; a series needs a time and a power; "
    "and a list needs a column file."
)


class Form(Enum):
    LIST = auto()
    SERIES = auto()
    READINGS = auto()


def suffice(options: ImportOptions, is_described: bool, meanings: set[str]) -> bool:
    """Whether a row with these meanings is surely a row of headings."""
    if {"p_hot", "p_cold"} <= meanings or ("file" in meanings and len(meanings - {""}) > 1):
        return True
    if "power" not in meanings:
        return False
    if meanings == {"t_load", "power"} and not (options.load or options.column or options.series):
        return True
    has_its_load = options.load or is_described or (options.by and "t_load" in meanings)
    is_of_one_load = has_its_load and (options.by or meanings.intersection((*FREQUENCIES, *STATES)))
    return bool("load" in meanings or "time" in meanings or options.rate_hz or is_of_one_load)


def is_list(sheet: Sheet) -> bool:
    meanings = sheet.meanings
    return "file" in meanings and not ("power" in meanings or {"p_hot", "p_cold"} <= meanings)


def names_its_loads(sheet: Sheet, options: ImportOptions) -> bool:
    is_wide = not (is_long(sheet.meanings) or sheet.meanings.isdisjoint(WIDE))
    return bool(options.load) or "load" in sheet.meanings or is_wide


def form_of(
    sheet: Sheet, options: ImportOptions, likely_loads: tuple[str, ...], has_listed_kelvin: bool
) -> Form:
    """Of a table that is no list. `likely_loads` are those that the files' names suggest."""
    meanings = sheet.meanings
    if options.series:
        if "power" not in meanings:
            raise Refusal(f"{sheet.path}: a series has one power. Name it with --column power=HEADING.")
        return Form.SERIES
    if names_its_loads(sheet, options) or not meanings.intersection(POWERS):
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
    if "t_load" not in sheet.meanings or options.t_hot_k or options.t_cold_k or options.rate_hz:
        return False
    if not _is_against_time(sheet, options):
        return True
    place = sheet.places_meaning("t_load")[0]
    heading = sheet.headings[place]
    kelvin = sheet.values(place) + KELVIN.get(heading.unit, 0.0)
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


def _is_against_time(sheet: Sheet, options: ImportOptions) -> bool:
    if options.by or not ("time" in sheet.meanings or options.rate_hz):
        return False
    return not any(_is_swept(sheet.values(place)) for place in sheet.places_meaning(*FREQUENCIES))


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
    if not (places := sheet.places_meaning(*FREQUENCIES)):
        return True
    values = sheet.values(places[0])
    return not sheet.headings[places[0]].unit and bool(abs(values[0]) < values[-1] / 10)
