"""Questioning the readings of all the files together: are they of one set-up, and could a receiver give them?"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.importers.assembly.parsed_reading import BANDWIDTH, ParsedReading
from sessions.importers.refusals import Refusal
from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.model.states import Tuning
from sessions.physics.base import Floats, ratio

_LOWEST_SKY_HZ = 10e6  # the ionosphere lets little through below this,
_HIGHEST_SKY_HZ = 5e12  # and no receiver works above this
_LEAST_Y = 1.03  # Trx is then thirty times the difference between the loads
_LARGEST_DB = 300  # so that a ratio cannot overflow
_MOST_SPREAD = 1.1  # between the powers of one state
_LEAST_STEP_DB = 0.02  # a smaller fall with the diode on may be noise
_MOST_OF_A_KIND = 3
# The headings of switches that surely tell a state, in lower case and run together.
_ITS_POSITION = "(on|in|off|onoff|state|status|switch|sw|flag|enabled?|active)?"
_SWITCHES = {
    "diode": f"(is)?(noise|diode|nd|cal)(noise|diode|source|src|cal|mark)?{_ITS_POSITION}[0-9]*",
    "load": f"(is|on)?((hot|cold|sky|amb|ambient)(load)?|load){_ITS_POSITION}[0-9]*",
}


def doubts_about(found: list[ParsedReading], loads_are_as_stated: bool, as_is: bool) -> list[str]:
    """Warnings. What surely spoils the result is refused, unless the files are to be taken `as_is`."""
    lines = []
    kinds = (
        _about_settings(found),
        _about_switches(found),
        _about_frequencies(found),
        _about_spans(found),
        _about_repeats(found),
        _about_lone_settings(found),
        _about_y_factors(found, loads_are_as_stated),
        _about_diodes(found),
    )
    for doubts in kinds:
        texts: dict[str, None] = {}
        for doubt in doubts:
            if isinstance(doubt, Refusal) and not as_is:
                raise Refusal(f"{doubt} --as-is imports it all the same.", **doubt.guess)
            texts[f"Warning: {doubt}"] = None
        lines += list(texts)[:_MOST_OF_A_KIND]
    return lines


def _about_settings(found: list[ParsedReading]) -> Iterator[Refusal | str]:
    for own in grouped(found, lambda one: one.reading.state.tuning).values():
        for name in dict.fromkeys(name for one in own for name in one.settings):
            paths = _first_path_by_value(own, name)
            if len(paths) < 2:
                continue
            both = " and ".join(f"{value} in {path}" for value, path in list(paths.items())[:2])
            if name != BANDWIDTH:
                yield f"the {name} is {both}. Y is wrong unless the levels allow for that."
            elif _is_alike_in_each_part(own, name):
                yield f"the bandwidth is {both}. Y is wrong unless all the states have the same at each frequency."
            else:
                yield Refusal(
                    f"The bandwidths differ: {both}. Noise power follows the bandwidth, so Y would be wrong."
                )


def _first_path_by_value(found: list[ParsedReading], setting: str) -> dict[str, Path]:
    paths: dict[str, Path] = {}
    for one in found:
        for value in sorted(one.settings.get(setting, ())):
            paths.setdefault(value, one.path)
    return paths


def _is_alike_in_each_part(found: list[ParsedReading], setting: str) -> bool:
    """A band may be swept in parts that differ, if each part has one value and is seen on both loads."""
    stated = [one for one in found if setting in one.settings]
    loads = {one.reading.state.load for one in stated}
    for part in grouped(stated, lambda one: one.span_hz).values():
        values = {frozenset(one.settings[setting]) for one in part}
        if len(values) > 1 or {one.reading.state.load for one in part} != loads:
            return False
    return True


def _about_switches(found: list[ParsedReading]) -> Iterator[Refusal | str]:
    for state, own in grouped(found, lambda one: one.reading.state).items():
        for name in _switches_that_move(own):
            reason = f"the switch {name!r} is both on and off among the readings of {state}."
            if meaning := _told_by_switch(name):
                advice = f"If it tells the {meaning}, add --column {meaning}=HEADING."
                yield Refusal(
                    f"{own[0].path}: {reason} {advice}", column=(f"{meaning}={name}",), **{meaning: ()}
                )
            else:
                yield f"{reason} --where takes the rows of one position, and --column gives it a meaning."


def _switches_that_move(found: list[ParsedReading]) -> list[str]:
    """Of a load's switches, one that names the hot load is the plainest, and comes first."""
    positions: dict[str, set[bool]] = {}
    for one in found:
        for name, seen in one.switches.items():
            positions.setdefault(name, set()).update(seen)
    moved = [name for name, seen in positions.items() if len(seen) > 1]
    return sorted(moved, key=lambda name: ("hot" not in name.lower(), name))


def _told_by_switch(heading: str) -> str:
    word = re.sub(r"[\W_]", "", heading.lower())
    return next((meaning for meaning, pattern in _SWITCHES.items() if re.fullmatch(pattern, word)), "")


def _about_frequencies(found: list[ParsedReading]) -> Iterator[str]:
    for placement in {one.reading.placement for one in found if one.reading.trace}:
        low_hz, high_hz = placement.sky_range_hz
        if high_hz < _LOWEST_SKY_HZ or low_hz > _HIGHEST_SKY_HZ:
            yield (
                f"no receiver works at a sky frequency of {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz. "
                "Check --freq-unit; for an IF, add --bench or --centre-mhz."
            )


def _about_spans(found: list[ParsedReading]) -> Iterator[str]:
    traces = [one for one in found if one.reading.trace]
    for own in grouped(traces, lambda one: one.reading.state.tuning).values():
        lower = min(own, key=lambda one: one.span_hz[1])
        upper = max(own, key=lambda one: one.span_hz[0])
        if lower.span_hz[1] < upper.span_hz[0]:
            yield (
                f"a trace in {lower.path} and one in {upper.path} share no frequency, so there may be no result. "
                "For parts of a band, give each a band of its own, in a list."
            )


def _has_traces(readings: list[Reading]) -> bool:
    return any(reading.trace for reading in readings)


def _levels_db(readings: list[Reading]) -> Floats:
    """The middle level of each. Of the traces, if there are any, since a detector has a scale of its own."""
    if _has_traces(readings):
        return np.array([np.median(reading.trace.power_dbm) for reading in readings if reading.trace])
    return np.asarray(10 * np.log10([reading.detector_v for reading in readings]))


def _about_repeats(found: list[ParsedReading]) -> Iterator[str]:
    for own in grouped(found, lambda one: (one.reading.state, one.span_hz)).values():
        spread_db = np.ptp(_levels_db([one.reading for one in own])) if len(own) > 1 else 0.0
        if spread_db > 10 * np.log10(_MOST_SPREAD):
            yield (
                f"the readings of {own[0].reading.state} differ by {spread_db:.2g} dB. "
                "Did the load, the diode or the gain change among them?"
            )


def _about_lone_settings(found: list[ParsedReading]) -> Iterator[str]:
    states = [one.reading.state for one in found if one.reading.state.tuning.axes]
    by_tuning = grouped(states, lambda state: state.tuning)
    lone = [tuning for tuning, own in by_tuning.items() if not {"hot", "cold"} <= {one.load for one in own}]
    if lone:
        yield (
            f"the hot or the cold load is missing at {len(lone)} of {len(by_tuning)} settings, "
            f"which give no result. The first is {lone[0]}."
        )


class _YFactor(NamedTuple):
    tuning: Tuning
    y: float
    most: float  # that its loads can give


def _y_factors(found: list[ParsedReading]) -> Iterator[_YFactor]:
    diode_off = [one.reading for one in found if not one.reading.state.level]
    for tuning, readings in grouped(diode_off, lambda reading: reading.state.tuning).items():
        on_load = grouped(readings, lambda reading: reading.state.load)
        hot, cold = on_load.get("hot", []), on_load.get("cold", [])
        if hot and cold and _has_traces(hot) == _has_traces(cold):
            y_db = float(np.median(_levels_db(hot)) - np.median(_levels_db(cold)))
            yield _YFactor(tuning, ratio(min(y_db, _LARGEST_DB)), hot[0].t_load_k / cold[0].t_load_k)


def _about_y_factors(found: list[ParsedReading], loads_are_as_stated: bool) -> Iterator[str]:
    """A sweep passes through settings at which the receiver is deaf, so it is judged where Y is furthest from 1."""
    for sweep in grouped(_y_factors(found), lambda one: one.tuning._replace(axes=())).values():
        tuning, y, most = max(sweep, key=lambda one: abs(one.y - 1) / (one.y + 1))
        if y <= 1:
            yield f"{tuning} has no more power on the hot load than on the cold (Y is {y:.3g}). Are they swapped?"
        elif y < _LEAST_Y:
            yield f"Y is only {y:.4g} for {tuning}, which hardly any receiver gives. Check --power-unit."
        elif loads_are_as_stated and y > most:
            yield f"Y is {y:.3g} for {tuning}, more than these loads can give. Check them, and --power-unit."


def _about_diodes(found: list[ParsedReading]) -> Iterator[str]:
    if all(one.reading.state.level for one in found):
        yield "the diode is never off, so there is no Tcal and no Trx. If a word means off, add --means WORD=off."
    for (tuning, _), own in grouped((one.reading for one in found), _tuning_and_load).items():
        by_level = grouped(own, lambda reading: reading.state.level)
        off = by_level.pop(None, [])
        for level, on in by_level.items():
            if off and _has_traces(on) == _has_traces(off) and _is_surely_lower(on, off):
                yield (
                    f"{str(tuning) or 'the receiver'} has less power with the diode on, at {level}, than with it off. "
                    "Are on and off swapped?"
                )


def _tuning_and_load(reading: Reading) -> tuple[Tuning, str]:
    return reading.state.tuning, reading.state.load


def _is_surely_lower(on: list[Reading], off: list[Reading]) -> bool:
    step_db = np.median(_levels_db(on)) - np.median(_levels_db(off))
    return bool(step_db < -_LEAST_STEP_DB)
