"""Columns that nothing names, by their position: the rising one is the frequency, and the power follows it."""

import re

import numpy as np

from sessions.importers.options import ImportOptions
from sessions.importers.refusals import Refusal
from sessions.importers.tables import times
from sessions.importers.tables.rows import Sheet
from sessions.physics.base import Floats
from sessions.text.headers import FREQUENCIES, HZ, POWERS, SECONDS, stated_unit
from sessions.text.numbers import looks_like_a_number

_UNEVENNESS = 0.02  # of a step, which rounding may cause
_LIKE_A_POWER = re.compile(
    r"(?i)intensit|spectr|psd|power|counts|magnitude|level|ampl|leistung|pegel|potenc?[iz]a"
)
_BY_RISING_POWER = {2: ("p_cold", "p_hot"), 4: ("p_cold", "p_cold_on", "p_hot", "p_hot_on")}


def complete(sheet: Sheet, options: ImportOptions, load_is_known: bool) -> None:
    """Give a table the axis and the power that it lacks, or refuse it."""
    if not sheet.sample.rows:
        return
    meanings = sheet.meanings
    has_power = not meanings.isdisjoint(POWERS)
    is_series = bool(options.series or options.rate_hz)
    if _lacks_its_axis(meanings, options, has_headings=any(sheet.names)):
        _assign_axis(sheet, _free_columns(sheet), is_series, needs_power=not has_power)
    if not has_power:
        _assign_power(sheet, _free_columns(sheet), may_be_wide=not (load_is_known or is_series))
    elif not (options.load or "power" in meanings):
        _ask_for_the_other_load(sheet, meanings)


def _lacks_its_axis(meanings: set[str], options: ImportOptions, has_headings: bool) -> bool:
    has_power = not meanings.isdisjoint(POWERS)
    if options.series or options.rate_hz:
        return "time" not in meanings and not (has_power and options.rate_hz)
    if not meanings.isdisjoint(FREQUENCIES):
        return False
    if options.freq_unit and "synth" not in meanings:
        return True  # the unit must be meant for some column
    is_a_detectors = "time" in meanings or (has_power and has_headings)
    return not is_a_detectors


def _ask_for_the_other_load(sheet: Sheet, meanings: set[str]) -> None:
    """A table that names one load's power may hold the other's under a heading that is not known."""
    lacking = [meaning for meaning in ("p_hot", "p_cold") if not {meaning, f"{meaning}_on"} & meanings]
    if not lacking:
        return
    free = _free_columns(sheet)
    if others := [place for place in free if not _is_counter(free[place]) and np.nanstd(free[place])]:
        raise Refusal(
            f"{sheet.path}: no heading is understood as {lacking[0]}. Name it with --column {lacking[0]}=NUMBER; "
            "or if the file saw one load, add --load.",
            column=(f"{lacking[0]}={sheet.name_of(others[-1])}",),
        )


def _free_columns(sheet: Sheet) -> dict[int, Floats]:
    """The columns of numbers that have no meaning yet, by their places."""
    columns = {place: sheet.values(place) for place in sheet.places_meaning("")}
    return {place: values for place, values in columns.items() if np.isfinite(values).mean() >= 0.5}


def _steps(values: Floats) -> Floats:
    """Within the first sweep. They are positive if it falls throughout, too."""
    values = values[np.isfinite(values)]
    again = np.flatnonzero(values == values[0])
    if again.size > 1 and again[1] > 1 and np.array_equal(values[again[1] :], values[: -again[1]]):
        values = values[: again[1]]
    steps = np.diff(values)
    return -steps if (steps < 0).all() and _is_even(-steps) else steps


def _is_even(steps: Floats) -> bool:
    return steps.size > 1 and bool(np.ptp(steps) <= _UNEVENNESS * steps.min())


def _is_counter(values: Floats) -> bool:
    return values[0] in (0, 1) and bool((_steps(values) == 1).all())


def _rises(values: Floats) -> bool:
    steps = _steps(values)
    return bool(steps.size and (steps > 0).all())


def _axis_among(free: dict[int, Floats], needs_power: bool) -> int | None:
    """None unless one column is plainly it. A power may rise too, but not evenly."""
    rising = [place for place in free if _rises(free[place])]
    even = _evenly_rising(free, rising, has_a_spare_column=len(free) > 2 or not needs_power)
    if len(even) == 1 and not _is_counter(free[even[0]]):
        return even[0]
    if needs_power and max(free) in rising:
        rising.remove(max(free))  # no column is left after it, to be the power
    if len(rising) != 1:
        return None
    has_an_even_rival = bool(even) and even[0] != rising[0]
    return None if has_an_even_rival else rising[0]


def _evenly_rising(free: dict[int, Floats], rising: list[int], has_a_spare_column: bool) -> list[int]:
    """A row counter is left out, if the table can do without it and has another such column."""
    even = [place for place in rising if _is_even(_steps(free[place]))]
    no_counters = [place for place in even if not _is_counter(free[place])]
    return no_counters if has_a_spare_column and no_counters else even


def _place_of_axis(sheet: Sheet, free: dict[int, Floats], is_series: bool, needs_power: bool) -> int | None:
    """A heading that ends in a frequency's unit counts first."""
    if len(free) < (2 if needs_power else 1):
        return None
    in_hertz = {place: free[place] for place in free if stated_unit(sheet.headings[place].text) in HZ}
    if not is_series and (place := _axis_among(in_hertz, needs_power=False)) is not None:
        return place
    return None if _may_have_cut_its_numbers(sheet, free) else _axis_among(free, needs_power)


def _assign_axis(sheet: Sheet, free: dict[int, Floats], is_series: bool, needs_power: bool) -> None:
    meaning = "time" if is_series else "frequency"
    if (place := _place_of_axis(sheet, free, is_series, needs_power)) is not None:
        if stated_unit(sheet.headings[place].text) in SECONDS:
            meaning = "time"
        sheet.assign(place, meaning)
        sheet.remarks.append(f"  Column {place + 1} runs one way, so it is taken as the {meaning}.")
    elif (clock := _clock_column(sheet)) is not None:
        sheet.assign(clock, "time")
    elif needs_power and len(free) > 1:
        first, second, *_ = map(sheet.name_of, free)
        raise Refusal(
            f"{sheet.path}: no heading is understood as the {meaning}, and no one column is plainly it. "
            f"Say which is which, with --column {meaning}=NUMBER and --column power=NUMBER.",
            column=(f"{meaning}={first}", f"power={second}"),
        )


def _may_have_cut_its_numbers(sheet: Sheet, free: dict[int, Floats]) -> bool:
    """Decimal commas between commas look like twice as many whole numbers."""
    columns = sum(not _is_counter(values) for values in free.values())
    if sheet.layout.separator != "," or columns < 3 or any(sheet.names):
        return False
    return not any("." in cell or "," in cell for cells in sheet.sample.rows for cell in cells)


def _clock_column(sheet: Sheet) -> int | None:
    for place in sheet.places_meaning(""):
        cell = sheet.sample.rows[0][place]
        if ":" in cell and times.is_time(cell) and not looks_like_a_number(cell):
            return place
    return None


def _assign_power(sheet: Sheet, free: dict[int, Floats], may_be_wide: bool) -> None:
    candidates = {place: values for place, values in free.items() if not _counts_the_rows(values)}
    varying = [place for place, values in candidates.items() if _varies(values)] or list(candidates)
    if not varying:
        raise Refusal(
            f"{sheet.path}: no column of numbers is left to be the power. Name it with --column power=NUMBER."
        )
    if may_be_wide and len(varying) in _BY_RISING_POWER:
        raise _about_states_side_by_side(sheet, {place: free[place] for place in varying})
    axes = sheet.places_meaning(*FREQUENCIES, "time")
    if any(sheet.names) or not axes:
        _assign_power_by_its_name(sheet, varying)
    else:
        _assign_power_after_the_axis(sheet, axes[-1], list(candidates), varying)


def _counts_the_rows(values: Floats) -> bool:
    return values.size > 2 and _is_counter(values)


def _varies(values: Floats) -> bool:
    return bool(np.nanmin(values) < np.nanmax(values))


def _assign_power_after_the_axis(sheet: Sheet, axis: int, candidates: list[int], varying: list[int]) -> None:
    place = next((place for place in candidates if place > axis), None)
    if place is None or place not in varying:
        likeliest = next((place for place in varying if place > axis), varying[0])
        raise _about_an_unclear_power(sheet, likeliest)
    sheet.assign(place, "power")
    rule = f"{place + 1} follows the {sheet.headings[axis].meaning}, so it is taken as the power"
    if len(varying) > 1:
        sheet.remarks.append(f"  Warning: column {rule}. For one of the others, add --column power=NUMBER.")
    else:
        sheet.remarks.append(f"  Column {rule}; --column says otherwise.")


def _assign_power_by_its_name(sheet: Sheet, varying: list[int]) -> None:
    """Or because it is the only column that is left."""
    likely = [place for place in varying if _LIKE_A_POWER.search(sheet.names[place])] or varying
    if len(likely) > 1:
        raise _about_an_unclear_power(sheet, likely[0])
    sheet.assign(likely[0], "power")
    sheet.remarks.append(f"  Column {likely[0] + 1} is taken as the power; --column says otherwise.")


def _about_an_unclear_power(sheet: Sheet, likeliest: int) -> Refusal:
    return Refusal(
        f"{sheet.path}: no heading is understood as the power, and no one column is plainly it. "
        "Name it with --column power=NUMBER.",
        column=(f"power={sheet.name_of(likeliest)}",),
    )


def _about_states_side_by_side(sheet: Sheet, columns: dict[int, Floats]) -> Refusal:
    by_power = sorted(columns, key=lambda place: np.nanmean(columns[place]))
    states = zip(_BY_RISING_POWER[len(columns)], by_power, strict=True)
    return Refusal(
        f"{sheet.path}: no heading is understood as a power. If the states stand side by side, name them "
        "with --column: p_hot and p_cold, and with the diode on p_hot_on and p_cold_on. "
        "If the file saw one load, add --load.",
        column=tuple(f"{state}={sheet.name_of(place)}" for state, place in states),
    )
