"""Which of a session's rows go into an export. What is ambiguous is refused, and never merged."""

import statistics
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.states import BOTH_SIDEBANDS, DiodeLevel, Placement, Tuning
from sessions.output.axis_choice import agree, choice_hint, setting_chosen, values_by_axis
from sessions.output.labels import DiodeChoice, is_stated, listed, option_text
from sessions.reduction.results import Results, Row, is_sound, level_of

_TOUCHING_HZ = 1.0  # passbands that share no more than this only touch


class Cals(NamedTuple):
    """The levels to write. Only Green Bank's file has a high cal; every other holds the low one alone."""

    low: DiodeLevel | None
    high: DiodeLevel | None


def chosen_rows(results: Results, diode: DiodeChoice, feed: int | None, sideband: str | None) -> list[Row]:
    """None takes every feed, or every sideband."""
    rows = results.main_rows
    if not diode.is_open:
        levels = [level for level in results.levels if diode.takes(level)]
        if not levels:
            raise TcalError(f"That level was not measured. {_level_hint(rows)}")
        rows = [row for row in rows if level_of(row) in levels]
    if feed is not None:
        rows = _having(rows, "feed", feed)
    if sideband is not None:
        rows = _having(rows, "sideband", sideband)
    return rows


def rows_at(rows: list[Row], at: Mapping[str, float] | None) -> list[Row]:
    """An axis that `at` leaves out keeps all its values."""
    chosen = setting_chosen(at, (row.axes for row in rows))
    return [row for row in rows if agree(row.axes, chosen)]


def need_one_setting(rows: list[Row]) -> None:
    by_axis = values_by_axis(row.axes for row in rows)
    hints = [
        f"The session has {choice_hint(name, values)}" for name, values in by_axis.items() if len(values) > 1
    ]
    if hints:
        raise TcalError(" ".join(["This format holds one setting of each axis.", *hints]))


def _having(rows: list[Row], label: str, wanted: int | str) -> list[Row]:
    measured = [getattr(row, label) for row in rows]
    if wanted in measured:
        return [row for row in rows if getattr(row, label) == wanted]
    if not any(map(is_stated, measured)):
        raise TcalError(f"This session names no {label}. Leave out --{label}.")
    choices = listed(filter(is_stated, measured))
    raise TcalError(f"The {label} {wanted} was not measured. Choose one of {choices} with --{label}.")


def _level_hint(rows: list[Row], option: str = "--diode") -> str:
    levels = [level for level in map(level_of, rows) if level]
    if not levels:
        return "The diode was never on."
    return f"Choose one of {listed(map(option_text, levels))} with {option}."


def one_level(rows: list[Row], diode: DiodeChoice, option: str = "--diode") -> DiodeLevel:
    """The only level of these rows that the choice takes."""
    taken = [row for row in rows if (level := level_of(row)) and diode.takes(level)]
    if not taken and not diode.is_open:
        raise TcalError(f"That level was not measured. {_level_hint(rows, option)}")
    levels = _levels(taken)
    if len(levels) != 1:
        raise TcalError(f"A diode level is needed. {_level_hint(taken, option)}")
    return levels[0]


def _levels(rows: list[Row]) -> list[DiodeLevel]:
    return [level for level in dict.fromkeys(map(level_of, rows)) if level]


def two_cals(rows: list[Row], low: DiodeChoice, high: DiodeChoice, has_template: bool) -> Cals:
    """For Green Bank. Of exactly two levels, the stronger is the high cal without being told."""
    if low.is_open and high.is_open and len(_levels(rows)) > 1:
        if len(_levels(rows)) > 2:
            raise TcalError(f"A diode level is needed. {_level_hint(rows)} --high-diode adds the high cal.")
        weaker, stronger = sorted(_levels(rows), key=lambda level: _strength(rows, level))
        return Cals(weaker, stronger)
    if high.is_open:
        level = one_level(rows, low)
        # A template's low cal must not be overwritten by a diode that says it is the other.
        return Cals(None, level) if has_template and level.name.lower() == "high" else Cals(level, None)
    cals = Cals(None if low.is_open else one_level(rows, low), one_level(rows, high, "--high-diode"))
    if cals.low == cals.high:
        raise TcalError("--diode and --high-diode are the same level. Each cal needs one of its own.")
    return cals


def _strength(rows: list[Row], level: DiodeLevel) -> float:
    """Its typical Tcal in K."""
    values_k = [row.tcal_k for row in rows if level_of(row) == level and is_sound(row)]
    if not values_k:
        raise TcalError(
            f"Every row at {level} is flagged, so nothing tells the low cal from the high. "
            "Choose with --diode or --high-diode."
        )
    return statistics.median(values_k)


def refuse_overlaps(placements: dict[Tuning, Placement]) -> None:
    """An observatory's file has one value at each frequency. Two sidebands, or two DSB tunings, would give it two."""
    for tunings in grouped(placements, lambda tuning: tuning.pol).values():
        for one, other in combinations(tunings, 2):
            if _may_be_averaged(one, other):
                continue
            low_hz, high_hz = _common_range_hz(placements[one], placements[other])
            if high_hz - low_hz > _TOUCHING_HZ:
                raise TcalError(
                    f"{one} and {other} overlap at {low_hz / 1e6:g}–{high_hz / 1e6:g} MHz, and this format "
                    f"has one value at each frequency. {_way_out(one, other)}"
                )


def _may_be_averaged(one: Tuning, other: Tuning) -> bool:
    return one.sideband == other.sideband and one.sideband != BOTH_SIDEBANDS


def _common_range_hz(one: Placement, other: Placement) -> tuple[float, float]:
    """Reversed if they have none."""
    lows_hz, highs_hz = zip(one.sky_range_hz, other.sky_range_hz, strict=True)
    return max(lows_hz), min(highs_hz)


def _way_out(one: Tuning, other: Tuning) -> str:
    if one.sideband == other.sideband:
        return "Each double-sideband tuning sees another image, so they cannot be averaged. Use --format csv."
    sidebands = [tuning.sideband for tuning in (one, other) if tuning.sideband]
    return f"Choose {' or '.join(sidebands)} with --sideband."
