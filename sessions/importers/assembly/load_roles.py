"""Which of the files' loads are `hot` and `cold`, and what the further ones are called."""

from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.parsed_reading import ParsedReading
from sessions.importers.inference.set_points import are_alike, set_point_name, set_point_numbers
from sessions.importers.inference.spellings import UNNAMED_LOAD
from sessions.importers.options import ImportOptions, given_kelvin
from sessions.importers.refusals import Refusal
from sessions.model.session import grouped
from sessions.model.states import COLD, HOT

_MOST_LOADS = 50


@dataclass(eq=False)
class _Position:
    """A load at one temperature."""

    load: str  # as the files name it
    found: list[ParsedReading]
    is_a_set_point: bool = False  # one of several

    @property
    def kelvin(self) -> float:
        return fmean(one.reading.t_load_k for one in self.found)

    def __str__(self) -> str:
        load = "the load" if self.load == UNNAMED_LOAD else repr(self.load)
        return f"{load} at {self.kelvin:.4g} K"


def with_load_roles(
    found: list[ParsedReading], options: ImportOptions, likely_loads: tuple[str, ...], understood: list[str]
) -> list[ParsedReading]:
    """`likely_loads` are for the command that a refusal proposes."""
    by_load = grouped(found, lambda one: one.reading.state.load)
    positions = [position for load, own in by_load.items() for position in _positions(load, own)]
    if all(one.load in (HOT, COLD) and not one.is_a_set_point for one in positions):
        return found
    _check_count(positions, likely_loads)
    names = _names(positions, *_hot_and_cold(positions))
    understood += _about(names)

    renamed = {}
    for position, name in names.items():
        given_k = given_kelvin(options, name) if name != position.load else None
        if given_k:
            understood.append(f"--t-{name} replaces the temperature of {position}.")
        for one in position.found:
            named = replace(one, reading=replace(one.reading, state=one.reading.state._replace(load=name)))
            renamed[id(one)] = named.at_temperature(given_k) if given_k else named
    return [renamed[id(one)] for one in found]


def _positions(load: str, found: list[ParsedReading]) -> list[_Position]:
    """From the coldest. Temperatures that belong to different tunings or frequencies are no set points."""
    kelvin = np.array([one.reading.t_load_k for one in found])
    if np.isnan(kelvin).any() or not all(one.may_have_set_points for one in found):
        return [_Position(load, found)]
    numbers = set_point_numbers(load, kelvin)
    groups: list[list[ParsedReading]] = []
    for number in range(numbers.max() + 1):
        own = [found[index] for index in np.flatnonzero(numbers == number)]
        if groups and _settings(groups[-1]).isdisjoint(_settings(own)):
            groups[-1] += own
        else:
            groups.append(own)
    return [_Position(load, own, is_a_set_point=len(groups) > 1) for own in groups]


def _settings(found: list[ParsedReading]) -> set[object]:
    """A noise source is called hot, and has another temperature in each part of a band."""
    if found[0].reading.state.load in (HOT, COLD):
        return {(one.reading.state.tuning, one.span_hz) for one in found}
    return {one.reading.state.tuning._replace(axes=()) for one in found}


def _check_count(positions: list[_Position], likely_loads: tuple[str, ...]) -> None:
    first = positions[0]
    path = first.found[0].path
    if len(positions) > _MOST_LOADS:
        raise TcalError(f"{path}: more than {_MOST_LOADS} loads or set points, the limit. Check the columns.")
    if len(positions) > 1:
        return
    if first.load != UNNAMED_LOAD:
        raise TcalError(
            f"{path}: the only load is {first}, and two are needed. Import all the files in one command."
        )
    raise Refusal(
        f"{path} does not say which load it saw, and its temperatures show no set points. "
        "Say so with --load hot or --load cold, once for each file, or name a column with --column load=HEADING.",
        load=likely_loads or (HOT,),
    )


def _hot_and_cold(positions: list[_Position]) -> tuple[_Position, _Position]:
    """Those that are called so; or else the warmest and the coldest."""
    called_hot = [one for one in positions if one.load == HOT]
    called_cold = [one for one in positions if one.load == COLD]
    if called_hot and called_cold:
        return called_hot[-1], called_cold[0]
    # A hot or cold load may still lack its temperature, which the bench file gives.
    known = sorted((one for one in positions if not np.isnan(one.kelvin)), key=lambda one: one.kelvin)
    hot = called_hot[-1] if called_hot else known[-1]
    cold = called_cold[0] if called_cold else known[0]
    if hot is cold:  # such as `ambient` beside an oven, or `ln2` beside helium
        hot, cold = known[-1], known[0]
    if not np.isnan(hot.kelvin + cold.kelvin) and are_alike(hot.kelvin, cold.kelvin):
        raise TcalError(
            f"Temperatures do not tell the hot load from the cold: {known[0]}, and {known[-1]}. "
            "Say which is which with --means WORD=hot and WORD=cold, and give --t-hot and --t-cold."
        )
    return hot, cold


def _names(positions: list[_Position], hot: _Position, cold: _Position) -> dict[_Position, str]:
    """Hot, the further ones from the warmest, and cold."""
    further = sorted((one for one in positions if one not in (hot, cold)), key=lambda one: -one.kelvin)
    taken = {one.load for one in positions}
    names = {hot: HOT}
    for one in further:
        name = one.load
        if one.is_a_set_point:
            name = set_point_name(one.kelvin)
            name = f"{one.load} {name}" if name in taken else name
        names[one] = name
        taken.add(name)
    return names | {cold: COLD}


def _about(names: dict[_Position, str]) -> list[str]:
    hot, *further, cold = names
    lines = [
        f"The {names[one]} load is {one}."
        for one in (hot, cold)
        if one.is_a_set_point or one.load != names[one]
    ]
    if further:
        listed = ", ".join(names[one] if one.is_a_set_point else str(one) for one in further)
        lines.append(f"Further loads: {listed}.")
    for one in further:
        for main in (hot, cold):
            if not np.isnan(main.kelvin) and are_alike(one.kelvin, main.kelvin):
                lines.append(
                    f"Warning: {one} is a further load, at the {names[main]} load's temperature. "
                    f"If it is that load, add --means '{one.load}={names[main]}'."
                )
    return lines
