"""A table's columns in the program's units. Where the unit is not certain, it asks."""

import re

import numpy as np

from sessions.errors import TcalError
from sessions.importers.options import ImportOptions, flag_of
from sessions.importers.tables.table import Table
from sessions.physics.base import Floats
from sessions.text.headers import (
    ARBITRARY,
    DECIBELS,
    HZ,
    KELVIN,
    LINEAR,
    POWERS,
    RMS_VOLTS,
    SECONDS,
    TEMPERATURES,
    VOLTS,
    unit_named,
)
from sessions.text.numbers import LACKING

# Beyond these a value is a mistake.
HIGHEST_HZ = 1e14
_LARGEST_DB = 500
_LARGEST_POWER = 1e100
_HOTTEST_K = 1e7
_LATEST_S = 1e13
_SERIAL_DATES = (30_000, 70_000)
HOTTEST_CELSIUS = 200  # an absorber would burn, so a larger number is in K
_MW_PER_V2 = 20  # at an analyzer's 50 Ω input
_OVERLOAD = (9.9e37, 9.91e37)  # how SCPI instruments write infinity, and no number
_AN_AMPLITUDE = re.compile(r"(?i)√|sqrt|rt\W?hz|[(\[]([uµμn]v|[muµμn]?a|%)[)\]]")
_ROOM_CELSIUS = (10, 40)
_WARMEST_ROOM_K = 320
_UNITS = {"freq_unit": HZ, "power_unit": DECIBELS | LINEAR, "temp_unit": KELVIN}
_QUESTIONS = {"freq_unit": "in Hz, MHz or GHz?", "power_unit": "in dB or linear?", "temp_unit": "in K or °C?"}


def _unit(table: Table, meaning: str, options: ImportOptions, option: str, by_default: str = "") -> str:
    """The heading's own unit, or the option's. Where there is neither, and no default, it asks."""
    heading = table.headings[meaning]
    if given := getattr(options, option):
        return _with_given_unit(table, meaning, option, given)
    if heading.unit in _UNITS[option]:
        return heading.unit
    if by_default:
        return by_default
    question = f"is {heading.text!r} {_QUESTIONS[option]} Settle it with {flag_of(option)}."
    raise table.error(0, question, **{option: _likely_unit(table, meaning, option)})


def _with_given_unit(table: Table, meaning: str, option: str, given: str) -> str:
    """The option stands in for no unit, for a plain `linear`, and for an analyzer's level."""
    heading, allowed = table.headings[meaning], _UNITS[option]
    unit = unit_named(given)
    if unit not in allowed:
        raise TcalError(f"{given!r} is not one of the units {', '.join(allowed)}.")
    if heading.unit in VOLTS and unit in RMS_VOLTS:
        table.use.used.add(option)
        return f"{heading.unit}rms"
    is_an_analyzers_level = table.layout.is_trace and meaning in POWERS
    if heading.unit not in allowed or heading.unit == "linear" or is_an_analyzers_level:
        table.use.used.add(option)
        return unit
    if _agree(unit, heading.unit):
        table.use.agreed.add(option)
    else:
        table.use.contradicted[option] = (
            f"{table.path} gives {heading.text!r} in {heading.unit}. "
            f"If that is wrong, overrule it with --column '{meaning}_{unit}={table.names[meaning]}'."
        )
    return heading.unit


def _agree(given: str, stated: str) -> bool:
    return given == stated or (given == "linear" and stated in LINEAR) or {given, stated} <= DECIBELS.keys()


def _likely_unit(table: Table, meaning: str, option: str) -> str:
    """Only for the command that a refusal proposes."""
    values = table.columns[meaning]
    values = values[np.isfinite(values)]
    middle = float(np.median(values)) if values.size else 0.0
    if option == "freq_unit":
        return "Hz" if middle >= 1e6 else "MHz" if middle >= 50 else "GHz"
    if option == "power_unit":
        return "dB" if middle < 0 else _likely_level_unit(table.headings[meaning].text)
    return "C" if middle < 50 else "K"


def _likely_level_unit(heading: str) -> str:
    """Of positive levels."""
    if "db" in heading.lower():
        return "dB"
    return "Vrms" if _AN_AMPLITUDE.search(heading) else "linear"


def frequency_hz(table: Table, meaning: str, options: ImportOptions) -> Floats:
    """NaN for an empty cell."""
    unit = _unit(table, meaning, options, "freq_unit")
    with np.errstate(over="ignore"):
        hertz: Floats = table.columns[meaning] * HZ[unit]
    if options.centre_mhz and meaning != "synth":
        hertz = hertz + options.centre_mhz * 1e6
        table.use.used.add("centre_mhz")
    name = table.headings[meaning].text
    if (hertz < 0).any():
        raise table.error(hertz < 0, f"{name!r} is negative. If it counts from a centre, add --centre-mhz.")
    if (hertz > HIGHEST_HZ).any():
        raise table.error(hertz > HIGHEST_HZ, f"{name!r} is no frequency in that unit.")
    return hertz


def linear_power(table: Table, meaning: str, options: ImportOptions, signed: bool = False) -> Floats:
    """In mW, or in V from a detector. NaN where the file has `nan`, an overload, or a zero among powers.

    Only if it is `signed` may it be zero or negative.
    """
    unit = _unit(table, meaning, options, "power_unit", _unit_of_small_levels(table, meaning, options))
    values = table.filled(meaning)
    values = np.where(np.isin(np.abs(values), (LACKING, *_OVERLOAD)), np.nan, values)
    name = table.headings[meaning].text
    if unit in DECIBELS:
        wrong = np.abs(values) > _LARGEST_DB
        if wrong.any():
            raise table.error(wrong, f"{name!r} is no level in dB. If it is linear, add --power-unit linear.")
        return np.power(10.0, (values + DECIBELS[unit]) / 10)

    is_squared = unit in RMS_VOLTS or (unit in VOLTS and table.layout.is_trace)
    if not signed:
        if unit in VOLTS and not is_squared and (values < 0).all():
            table.understood.append(
                f"  {name!r} is negative throughout, and is taken as a detector of that sign."
            )
            values = -values
        if (values == 0).mean() < 0.5:
            values = np.where(values == 0, np.nan, values)  # programs blank a channel so
    _refuse_what_is_no_power(table, name, values, signed)
    scaled: Floats = values * LINEAR[unit]
    if is_squared:
        table.understood.append("  An analyzer's volts are squared, to give the power in 50 Ω.")
        return _MW_PER_V2 * scaled**2
    return scaled


def _unit_of_small_levels(table: Table, meaning: str, options: ImportOptions) -> str:
    """Arbitrary units may be dB. But a sweep in dB does not stay between 0 and 1 while it doubles."""
    heading, values = table.headings[meaning], table.columns[meaning]
    if heading.unit != ARBITRARY or options.power_unit or not 0 < 2 * values.min() < values.max() < 1:
        return ""
    table.understood.append(f"  {heading.text!r} lies between 0 and 1, so it is taken as linear.")
    return "linear"


def _refuse_what_is_no_power(table: Table, name: str, values: Floats, signed: bool) -> None:
    wrong = np.abs(values) > _LARGEST_POWER
    if not signed:
        wrong |= values <= 0
    if not wrong.any():
        return
    reason = f"{name!r} is {values[wrong][0]:g}, which is no linear power."
    if (values < 0).mean() < 0.5 and (values == 0).any():
        raise table.error(wrong, f"{reason} If it is the wrong column, name another with --column.")
    advice = "If it is in dB, add --power-unit dB; for a detector of negative sign, --power-unit V."
    raise table.error(wrong, f"{reason} {advice}", power_unit="dB")


def kelvin(table: Table, meaning: str, options: ImportOptions) -> Floats:
    """NaN for an empty cell."""
    values: Floats = table.columns[meaning]
    heading, highest = table.headings[meaning], _highest_temperature(table)
    by_default = "k" if highest > HOTTEST_CELSIUS else ""
    values_k = values + KELVIN[_unit(table, meaning, options, "temp_unit", by_default)]
    wrong = (values_k <= 0) | (values_k > _HOTTEST_K)
    if wrong.any():
        raise table.error(wrong, f"{heading.text!r} is {values_k[wrong][0]:g} K. Is its unit right?")
    # Beside a heated load or a noise source, the cold load may be at the room's temperature.
    may_be_celsius = _ROOM_CELSIUS[0] <= np.nanmin(values) <= _ROOM_CELSIUS[1] and highest > _WARMEST_ROOM_K
    if may_be_celsius and not (heading.unit or options.temp_unit):
        table.understood.append(
            f"  Warning: {np.nanmin(values):g} in {heading.text!r} is taken as K. "
            "If it is in °C, say so in that heading."
        )
    return values_k


def _highest_temperature(table: Table) -> float:
    """As it is written, in whatever unit."""
    return max(
        float(np.nan_to_num(table.columns[name]).max()) for name in TEMPERATURES if name in table.columns
    )


def seconds(table: Table) -> Floats:
    values = table.filled("time")
    wrong = np.abs(values) > _LATEST_S
    if wrong.any():
        raise table.error(wrong, "that is no time in seconds. Name its unit, as in --column time_ms=HEADING.")
    could_be_dates = (
        _SERIAL_DATES[0] < values.min() and values.max() < _SERIAL_DATES[1] and 0 < np.ptp(values) < 2
    )
    if could_be_dates and not table.headings["time"].unit:
        table.understood.append(
            "  Warning: the times are taken as seconds, but look like a spreadsheet's or Julian days. "
            "If they are, add --column time_days=HEADING."
        )
    return values * SECONDS.get(table.headings["time"].unit, 1.0)
