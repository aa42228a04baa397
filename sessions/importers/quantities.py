"""A table's columns in the program's units. Where the unit is not certain, it asks."""

import numpy as np

from sessions.errors import TcalError
from sessions.importers.columns import Table
from sessions.importers.headers import DECIBELS, HZ, KELVIN, LINEAR, SECONDS, unit_named
from sessions.importers.options import ImportOptions
from sessions.physics.base import Floats

TEMPERATURE_COLUMNS = ("t_load", "t_hot", "t_cold")
# Beyond these a value is a mistake.
HIGHEST_HZ = 1e14
LARGEST_DB = 500
_LARGEST_POWER = 1e100
_HOTTEST_K = 1e7
_LATEST_S = 1e13
_HOTTEST_CELSIUS = 200  # an absorber would burn, so a larger number is in K


def _unit(table: Table, meaning: str, given: str | None, allowed: dict[str, float], question: str) -> str:
    """The heading's own unit. The `given` one stands in for none, and for a `linear` that is only implied."""
    heading = table.headings[meaning]
    if given and unit_named(given) not in allowed:
        raise TcalError(f"{given!r} is not one of the units {', '.join(allowed)}.")
    is_overruled = given and heading.unit == "linear"
    if heading.unit in allowed and not is_overruled:
        return heading.unit
    if not given:
        raise table.error(0, f"is {heading.text!r} {question}")
    return unit_named(given)


def frequency_hz(table: Table, meaning: str, options: ImportOptions) -> Floats:
    """NaN for an empty cell."""
    unit = _unit(table, meaning, options.freq_unit, HZ, "in Hz, MHz or GHz? Settle it with --freq-unit.")
    hertz: Floats = table.columns[meaning] * HZ[unit]
    wrong = (hertz < 0) | (hertz > HIGHEST_HZ)
    if wrong.any():
        raise table.error(wrong, f"{table.headings[meaning].text!r} is no frequency in that unit.")
    return hertz


def linear_power(table: Table, meaning: str, options: ImportOptions, signed: bool = False) -> Floats:
    """In mW, or in V from a detector. Only if it is `signed` may it be zero or negative."""
    question = "in dB or linear? Settle it with --power-unit."
    unit = _unit(table, meaning, options.power_unit, DECIBELS | LINEAR, question)
    values = table.filled(meaning)
    name = table.headings[meaning].text
    if unit in DECIBELS:
        wrong = np.abs(values) > LARGEST_DB
        if wrong.any():
            raise table.error(wrong, f"{name!r} is no level in dB.")
        return np.power(10.0, (values + DECIBELS[unit]) / 10)

    wrong = np.abs(values) > _LARGEST_POWER
    if not signed:
        wrong |= values <= 0
    if wrong.any():
        advice = "If it is in dB, add --power-unit dB."
        raise table.error(wrong, f"{name!r} is {values[wrong][0]:g}, which is no linear power. {advice}")
    return values * LINEAR[unit]


def kelvin(table: Table, meaning: str, options: ImportOptions) -> Floats:
    values = table.filled(meaning)
    given = options.temp_unit
    if not given and _highest_temperature(table) > _HOTTEST_CELSIUS:
        given = "K"
    unit = _unit(table, meaning, given, KELVIN, "in K or °C? Settle it with --temp-unit.")
    values_k = values + KELVIN[unit]
    wrong = (values_k <= 0) | (values_k > _HOTTEST_K)
    if wrong.any():
        name = table.headings[meaning].text
        raise table.error(wrong, f"{name!r} is {values_k[wrong][0]:g} K. Is its unit right?")
    return values_k


def _highest_temperature(table: Table) -> float:
    """As it is written, in whatever unit."""
    return max(float(np.nanmax(table.columns[name])) for name in TEMPERATURE_COLUMNS if name in table.columns)


def seconds(table: Table) -> Floats:
    values = table.filled("time")
    wrong = np.abs(values) > _LATEST_S
    if wrong.any():
        raise table.error(wrong, "that is no time in seconds.")
    return values * SECONDS.get(table.headings["time"].unit, 1.0)
