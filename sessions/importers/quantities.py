"""A table's columns in the program's units. Where the unit is not certain, it asks."""

import numpy as np

from sessions.errors import TcalError
from sessions.importers.headers import DECIBELS, HZ, KELVIN, LINEAR, POWERS, SECONDS, TEMPERATURES, unit_named
from sessions.importers.numbers import LACKING
from sessions.importers.options import ImportOptions, flag_of
from sessions.importers.table import Table
from sessions.physics.base import Floats

# Beyond these a value is a mistake.
HIGHEST_HZ = 1e14
_LARGEST_DB = 500
_LARGEST_POWER = 1e100
_HOTTEST_K = 1e7
_LATEST_S = 1e13
_SERIAL_DATES = (30_000, 70_000)
_HOTTEST_CELSIUS = 200  # an absorber would burn, so a larger number is in K
_MW_PER_V2 = 20  # at an analyzer's 50 Ω input
_UNITS = {"freq_unit": HZ, "power_unit": DECIBELS | LINEAR, "temp_unit": KELVIN}
_QUESTIONS = {"freq_unit": "in Hz, MHz or GHz?", "power_unit": "in dB or linear?", "temp_unit": "in K or °C?"}


def _unit(table: Table, meaning: str, options: ImportOptions, option: str, by_default: str = "") -> str:
    """The heading's own unit. The option stands in for none, for a plain `linear`, and for an analyzer's level."""
    heading, allowed = table.headings[meaning], _UNITS[option]
    given = getattr(options, option)
    unit = unit_named(given or "")
    if given and unit not in allowed:
        raise TcalError(f"{given!r} is not one of the units {', '.join(allowed)}.")
    may_be_overruled = heading.unit == "linear" or (table.layout.is_trace and meaning in POWERS)
    if given and (heading.unit not in allowed or may_be_overruled):
        table.use.used.add(option)
        return unit
    if heading.unit not in allowed:
        if by_default:
            return by_default
        question = f"is {heading.text!r} {_QUESTIONS[option]} Settle it with {flag_of(option)}."
        raise table.error(0, question, **{option: _likely_unit(table, meaning, option)})
    if given and _agree(unit, heading.unit):
        table.use.agreed.add(option)
    elif given:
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
        return "dB" if middle < 0 or "db" in table.headings[meaning].text.lower() else "linear"
    return "C" if middle < 50 else "K"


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
    """In mW, or in V from a detector. NaN where the file has `nan`, or a zero among powers.

    Only if it is `signed` may it be zero or negative.
    """
    unit = _unit(table, meaning, options, "power_unit")
    values = table.filled(meaning)
    values = np.where(values == LACKING, np.nan, values)
    name = table.headings[meaning].text
    if unit in DECIBELS:
        wrong = np.abs(values) > _LARGEST_DB
        if wrong.any():
            raise table.error(wrong, f"{name!r} is no level in dB. If it is linear, add --power-unit linear.")
        return np.power(10.0, (values + DECIBELS[unit]) / 10)

    is_volts = unit in ("v", "mv")
    wrong = np.abs(values) > _LARGEST_POWER
    if not signed:
        if is_volts and not table.layout.is_trace and (values < 0).all():
            table.understood.append(
                f"  {name!r} is negative throughout, and is taken as a detector of that sign."
            )
            values = -values
        if (values == 0).mean() < 0.5:
            values = np.where(values == 0, np.nan, values)  # programs blank a channel so
        wrong |= values <= 0
    if wrong.any():
        reason = f"{name!r} is {values[wrong][0]:g}, which is no linear power."
        if (values < 0).mean() < 0.5 and (values == 0).any():
            raise table.error(wrong, f"{reason} If it is the wrong column, name another with --column.")
        advice = "If it is in dB, add --power-unit dB; for a detector of negative sign, --power-unit V."
        raise table.error(wrong, f"{reason} {advice}", power_unit="dB")
    scaled: Floats = values * LINEAR[unit]
    if is_volts and table.layout.is_trace:
        table.understood.append("  An analyzer's volts are squared, to give the power in 50 Ω.")
        return _MW_PER_V2 * scaled**2
    return scaled


def kelvin(table: Table, meaning: str, options: ImportOptions) -> Floats:
    values = table.filled(meaning)
    by_default = "k" if _highest_temperature(table) > _HOTTEST_CELSIUS else ""
    values_k = values + KELVIN[_unit(table, meaning, options, "temp_unit", by_default)]
    wrong = (values_k <= 0) | (values_k > _HOTTEST_K)
    if wrong.any():
        name = table.headings[meaning].text
        raise table.error(wrong, f"{name!r} is {values_k[wrong][0]:g} K. Is its unit right?")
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
