"""Which bin a user means."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.output.axis_choice import agree, setting_chosen, values_by_axis, values_text
from sessions.output.labels import diode_choice, listed, option_text
from sessions.output.ledger.entries import placed_rows
from sessions.reduction.ledger.ledger import Place
from sessions.reduction.results import Results, Row, level_of, span_text

_Placed = tuple[Row, Place]
_ROUNDING_MHZ = 1e-6
_LONE_REACH = 0.05  # of its frequency


class BinChoice(NamedTuple):
    """None leaves that part open."""

    sky_mhz: float | None
    pol: str | None = None
    diode: str | None = None
    band: str | None = None
    feed: int | None = None
    sideband: str | None = None
    synth_mhz: float | None = None
    at: Mapping[str, float] | None = None  # the values of the user's own axes


def _level_text(row: Row) -> str:
    level = level_of(row)
    return option_text(level) if level else ""


_OPTIONS: dict[str, Callable[[Row], str]] = {
    "feed": lambda row: "" if row.feed is None else str(row.feed),
    "pol": lambda row: row.pol,
    "sideband": lambda row: row.sideband,
    "band": lambda row: row.band,
    "synth_mhz": lambda row: f"{row.synth_mhz:.12g}" if row.synth_mhz else "",
    "diode": _level_text,
}


def chosen_bin(results: Results, choice: BinChoice) -> tuple[Row, Place, list[str]]:
    """The first that fits, and a note of the options that choose the others."""
    fitting = list(placed_rows(results))
    if not fitting:
        raise TcalError("The session has no readings to explain yet.")
    setting = setting_chosen(choice.at, (row.axes for row, _ in fitting))
    fitting = [(row, place) for row, place in fitting if agree(row.axes, setting)]
    for name in _OPTIONS:
        if getattr(choice, name) is not None:
            fitting = _with_option(fitting, name, choice)
    fitting = _at_the_frequency(fitting, choice.sky_mhz, results)

    row, place = next((one for one in fitting if math.isfinite(one[0].trx_k)), fitting[0])
    others = []
    for name, text_of in _OPTIONS.items():
        if values := [text_of(other) for other, _ in fitting if text_of(other) != text_of(row)]:
            others.append(f"{_flag(name)} {listed(values)}")
    unlike = [tuple(axis for axis in other.axes if axis not in row.axes) for other, _ in fitting]
    others += [f"--at {name}={values_text(values)}" for name, values in values_by_axis(unlike).items()]
    return row, place, [f"There are others at this frequency: {'; '.join(others)}."] if others else []


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _with_option(placed: list[_Placed], name: str, choice: BinChoice) -> list[_Placed]:
    given = getattr(choice, name)
    given_text = f"{given:.12g}" if isinstance(given, float) else str(given)
    text_of = _OPTIONS[name]
    if name == "diode":
        wanted = diode_choice(given, None, (row.diode for row, _ in placed))
        found = [(row, place) for row, place in placed if (level := level_of(row)) and wanted.takes(level)]
    else:
        found = [(row, place) for row, place in placed if text_of(row).casefold() == given_text.casefold()]
    if not found:
        known = listed(filter(None, (text_of(row) for row, _ in placed)))
        remedy = f"The session has {known}." if known else "Leave it out: the results do not differ by it."
        raise TcalError(f"No result has {_flag(name)} {given_text[:40]}. {remedy}")
    return found


def _at_the_frequency(placed: list[_Placed], sky_mhz: float | None, results: Results) -> list[_Placed]:
    """Those of the bin, or of the passband, whose centre is nearest, if it reaches that frequency."""
    known = [(row, place) for row, place in placed if math.isfinite(row.sky_mhz)]
    # A table of total powers may name no frequency, and a session may have only one.
    if not known or (sky_mhz is None and len({row.sky_mhz for row, _ in known}) == 1):
        return placed
    ranges = listed(
        span_text([row.sky_mhz for row, _ in own], digits=1)
        for own in grouped(known, lambda one: one[0].band).values()
    )
    if sky_mhz is None:
        raise TcalError(f"Say which bin with --sky-mhz. The results lie at {ranges} MHz.")

    def distance_mhz(one: _Placed) -> float:
        return abs(one[0].sky_mhz - sky_mhz)

    nearest_mhz = min(map(distance_mhz, known))
    if not nearest_mhz <= _reach_mhz(known, results) + _ROUNDING_MHZ:
        raise TcalError(f"No result lies at {sky_mhz:g} MHz. They lie at {ranges} MHz.")
    return [one for one in known if distance_mhz(one) <= nearest_mhz + _ROUNDING_MHZ]


def _reach_mhz(placed: list[_Placed], results: Results) -> float:
    """From a centre: half of a bin, or of the usual spacing. A lone result has no spacing."""
    centres_mhz = sorted({row.sky_mhz for row, _ in placed})
    spacings_mhz = sorted(high - low for low, high in pairwise(centres_mhz))
    if not spacings_mhz:
        return max(results.bin_mhz, _LONE_REACH * centres_mhz[0])
    return max(results.bin_mhz, spacings_mhz[len(spacings_mhz) // 2]) / 2
