"""Questioning the readings of all the files together: are they of one set-up, and could a receiver give them?"""

import re
from collections.abc import Iterator

import numpy as np

from sessions.importers.found import BANDWIDTH, Found
from sessions.importers.refusals import Refusal
from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.physics.base import Floats, ratio

_LOWEST_SKY_HZ = 10e6  # the ionosphere lets little through below this,
_HIGHEST_SKY_HZ = 5e12  # and no receiver works above this
_LEAST_Y = 1.03  # Trx is then thirty times the difference between the loads
_LARGEST_DB = 300  # so that a ratio cannot overflow
_MOST_SPREAD = 1.1  # between the powers of one state
_MOST_OF_A_KIND = 3
_SWITCHES = {"diode": r"(?i)noise|diode|^nd|^cal", "load": r"(?i)hot|cold|sky|amb|load"}


def doubts_about(found: list[Found], loads_are_as_stated: bool, as_is: bool) -> list[str]:
    """Warnings. What surely spoils the result is refused, unless the files are to be taken `as_is`."""
    lines = []
    kinds = (
        _about_settings(found),
        _about_switches(found),
        _about_frequencies(found),
        _about_repeats(found),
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


def _about_settings(found: list[Found]) -> Iterator[Refusal | str]:
    for own in grouped(found, lambda one: one.reading.state.tuning).values():
        paths: dict[str, dict[float, object]] = {}
        for one in own:
            for name, values in one.settings.items():
                for value in values:
                    paths.setdefault(name, {}).setdefault(float(f"{value:.4g}"), one.path)
        for name, by_value in paths.items():
            if len(by_value) < 2:
                continue
            scale, unit = (1e-6, "MHz") if name == BANDWIDTH else (1, "dB")
            both = " and ".join(
                f"{value * scale:g} {unit} in {path}" for value, path in list(by_value.items())[:2]
            )
            if name == BANDWIDTH:
                yield Refusal(
                    f"The bandwidths differ: {both}. Noise power follows the bandwidth, so Y would be wrong."
                )
            else:
                yield f"the {name} is {both}. Y is wrong unless the levels allow for that, and the floor differs."


def _about_switches(found: list[Found]) -> Iterator[Refusal | str]:
    for state, own in grouped(found, lambda one: one.reading.state).items():
        positions: dict[str, set[bool]] = {}
        for one in own:
            for name, seen in one.switches.items():
                positions.setdefault(name, set()).update(seen)
        # Of a load's switches, one that names the hot load is the plainest.
        moved = sorted(
            (name for name, seen in positions.items() if len(seen) > 1),
            key=lambda name: ("hot" not in name.lower(), name),
        )
        for name in moved:
            reason = f"the switch {name!r} is both on and off among the readings of {state}."
            meaning = next((meaning for meaning, words in _SWITCHES.items() if re.search(words, name)), "")
            if meaning:
                advice = f"If it tells the {meaning}, add --column {meaning}=HEADING."
                yield Refusal(
                    f"{own[0].path}: {reason} {advice}", column=(f"{meaning}={name}",), **{meaning: ()}
                )
            else:
                yield f"{reason} --where takes the rows of one position."


def _about_frequencies(found: list[Found]) -> Iterator[str]:
    for placement in {one.reading.placement for one in found if one.reading.trace}:
        low_hz, high_hz = placement.sky_range_hz
        if high_hz < _LOWEST_SKY_HZ or low_hz > _HIGHEST_SKY_HZ:
            yield (
                f"no receiver works at a sky frequency of {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz. "
                "Check --freq-unit; for an IF, add --bench or --centre-mhz."
            )


def _levels_db(readings: list[Reading]) -> Floats:
    """The middle level of each. Of the traces, if there are any, since a detector has a scale of its own."""
    if any(reading.trace for reading in readings):
        return np.array([np.median(reading.trace.power_dbm) for reading in readings if reading.trace])
    return np.asarray(10 * np.log10([reading.detector_v for reading in readings]))


def _about_repeats(found: list[Found]) -> Iterator[str]:
    def state_and_span(one: Found) -> object:
        trace = one.reading.trace
        return one.reading.state, trace and (trace.if_hz[0], trace.if_hz[-1])

    for own in grouped(found, state_and_span).values():
        spread_db = np.ptp(_levels_db([one.reading for one in own])) if len(own) > 1 else 0.0
        if spread_db > 10 * np.log10(_MOST_SPREAD):
            yield (
                f"the readings of {own[0].reading.state} differ by {spread_db:.2g} dB. "
                "Did the load, the diode or the gain change among them?"
            )


def _about_y_factors(found: list[Found], loads_are_as_stated: bool) -> Iterator[str]:
    diode_off = [one.reading for one in found if not one.reading.state.level]
    for tuning, readings in grouped(diode_off, lambda reading: reading.state.tuning).items():
        on_load = grouped(readings, lambda reading: reading.state.load)
        if len(on_load) < 2 or len({any(one.trace for one in own) for own in on_load.values()}) > 1:
            continue
        hot, cold = on_load["hot"], on_load["cold"]
        y = ratio(min(float(np.median(_levels_db(hot)) - np.median(_levels_db(cold))), _LARGEST_DB))
        if y <= 1:
            yield f"{tuning} has no more power on the hot load than on the cold (Y is {y:.3g}). Are they swapped?"
        elif y < _LEAST_Y:
            yield f"Y is only {y:.4g} for {tuning}, which hardly any receiver gives. Check --power-unit."
        elif loads_are_as_stated and y > hot[0].t_load_k / cold[0].t_load_k:
            yield f"Y is {y:.3g} for {tuning}, more than these loads can give. Check them, and --power-unit."


def _about_diodes(found: list[Found]) -> Iterator[str]:
    if all(one.reading.state.level for one in found):
        yield "the diode is never off, so there is no Tcal and no Trx. If a word means off, add --means WORD=off."
