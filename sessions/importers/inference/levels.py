"""Signs that a table's levels are not the powers that its headings make them seem."""

import re

from sessions.importers.options import ImportOptions
from sessions.importers.tables.rows import Sheet
from sessions.importers.vendors.traces import warn_of_a_peak_detector
from sessions.text.headers import DECIBELS, FREQUENCIES, POWERS, VOLTS, unit_named

_IN_DECIBELS = re.compile(r"(?i)(\bin|\bunits?\W*|[(\[]) *dB")
_UNIT_HEADING = re.compile(r"(?i)unit|einheit|unidad")
_AN_ANALYZERS_LEVEL = re.compile(r"(?i)ampl|magn|level|trace|rms|pegel")
_AN_ANALYZERS_SETTING = re.compile(r"(?i)\b(RBW|VBW|Res(olution)? ?(BW|Bandwidth)|Span)\b")


def warn_of_decibels(sheet: Sheet, options: ImportOptions) -> None:
    """A plain `power` is linear, but a title or a column of units may say otherwise."""
    is_implied = any(one.meaning in POWERS and one.unit == "linear" for one in sheet.headings)
    if not is_implied or options.power_unit:
        return
    places = [place for place, one in enumerate(sheet.headings) if _UNIT_HEADING.search(one.text)]
    units = {unit_named(cell) for place in places for cell in sheet.cells(place)}
    if _IN_DECIBELS.search(sheet.layout.above) or not units.isdisjoint(DECIBELS):
        sheet.warn("the powers are taken as linear, though the file speaks of dB. --power-unit settles it.")


def warn_of_misread_levels(sheet: Sheet, options: ImportOptions) -> None:
    """For a table of readings. The layouts that are known say for themselves what they hold."""
    if sheet.layout.is_trace:
        return
    warn_of_a_peak_detector(sheet, sheet.layout.above)
    if not options.power_unit:
        _warn_of_an_analyzers_volts(sheet)
        _warn_of_a_missing_unit(sheet)


def _warn_of_an_analyzers_volts(sheet: Sheet) -> None:
    """A detector's volts are a power. An analyzer's are its square root."""
    if not sheet.places_meaning(*FREQUENCIES):
        return
    has_settings = _AN_ANALYZERS_SETTING.search(sheet.layout.above)
    for one in sheet.headings:
        is_in_volts = one.meaning in POWERS and one.unit in VOLTS and not one.is_chosen
        if is_in_volts and (has_settings or _AN_ANALYZERS_LEVEL.search(one.text)):
            sheet.warn(
                f"{one.text!r} is taken as a detector's volts. If they are an analyzer's, the result is wrong: "
                "add --power-unit Vrms, which squares them."
            )
            return


def _warn_of_a_missing_unit(sheet: Sheet) -> None:
    """Among powers that stand side by side, one with no unit probably has that of the others."""
    by_unit = {one.unit: one for one in sheet.headings if one.meaning in POWERS and one.meaning != "power"}
    others = [one for unit, one in by_unit.items() if unit not in ("", "linear", "v", "mw")]
    if "linear" in by_unit and others:
        sheet.warn(
            f"{by_unit['linear'].text!r} is taken as linear, though {others[0].text!r} is in {others[0].unit}. "
            "--power-unit settles it."
        )
