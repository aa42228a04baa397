"""A table's columns in the program's units. Where the unit is not certain, it asks."""

import numpy as np

from sessions.errors import TcalError
from sessions.importers.columns import Table
from sessions.importers.headers import DECIBELS, HZ, KELVIN, LINEAR, SECONDS, unit_named
from sessions.importers.options import ImportOptions
from sessions.physics.base import Floats


def _unit(table: Table, meaning: str, given: str | None, allowed: dict[str, float], question: str) -> str:
    """The heading's own unit, unless that is only implied."""
    own = table.headings[meaning].unit
    if given and unit_named(given) not in allowed:
        raise TcalError(f"{given!r} is not one of the units {', '.join(allowed)}.")
    unit = own if own in allowed and not (given and own == "linear") else unit_named(given or "")
    if not unit:
        raise table.error(0, f"is {table.headings[meaning].text!r} {question}")
    return unit


def frequency_hz(table: Table, meaning: str, options: ImportOptions) -> Floats:
    question = "in Hz, MHz or GHz? Settle it with --freq-unit."
    hertz: Floats = table.columns[meaning] * HZ[_unit(table, meaning, options.freq_unit, HZ, question)]
    if (wrong := (hertz < 0) | (hertz > 1e14)).any():
        raise table.error(wrong, f"{table.headings[meaning].text!r} is no frequency in that unit.")
    return hertz


def linear_power(table: Table, meaning: str, options: ImportOptions, signed: bool = False) -> Floats:
    question = "in dB or linear? Settle it with --power-unit."
    unit, values = (
        _unit(table, meaning, options.power_unit, DECIBELS | LINEAR, question),
        table.filled(meaning),
    )
    name = table.headings[meaning].text
    if unit in DECIBELS:
        if (wrong := np.abs(values) > 500).any():
            raise table.error(wrong, f"{name!r} is no level in dB.")
        return np.power(10.0, (values + DECIBELS[unit]) / 10)
    if (wrong := ((values <= 0) & (not signed)) | (np.abs(values) > 1e100)).any():
        raise table.error(
            wrong,
            f"{name!r} is {values[wrong][0]:g}, which is no linear power. If it is in dB, add --power-unit dB.",
        )
    return values * LINEAR[unit]


def kelvin(table: Table, meaning: str, options: ImportOptions) -> Floats:
    values = table.filled(meaning)
    every = [table.columns[name] for name in ("t_load", "t_hot", "t_cold") if name in table.columns]
    # A hot load above 200 in °C would burn, so then the unit is K.
    given = options.temp_unit or ("K" if max(np.nanmax(column) for column in every) > 200 else None)
    values = values + KELVIN[_unit(table, meaning, given, KELVIN, "in K or °C? Settle it with --temp-unit.")]
    if (wrong := (values <= 0) | (values > 1e7)).any():
        raise table.error(
            wrong, f"{table.headings[meaning].text!r} is {values[wrong][0]:g} K. Is its unit right?"
        )
    return values


def seconds(table: Table) -> Floats:
    values = table.filled("time")
    if (wrong := np.abs(values) > 1e13).any():
        raise table.error(wrong, "that is no time in seconds.")
    return values * SECONDS.get(table.headings["time"].unit, 1.0)
