"""The loads' temperatures: one for each reading, a curve against frequency, or the bench's own load."""

import math
from typing import Any, NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.parsed_reading import ParsedReading
from sessions.importers.refusals import Refusal
from sessions.model.bench.bench import Bench
from sessions.model.bench.enr import refuse_a_missed_band
from sessions.physics.base import Floats

_LOADS = ("hot", "cold")
_USUAL_K = {"hot": 295.0, "cold": 77.0}  # only for the command that a refusal proposes
_THERMOMETER_SCATTER_K = 0.5  # a column that varies less within each trace is averaged
_MOST_MISFIT = 0.01  # of a temperature, from the curve that all the load's readings share
_MOST_DRIFT = 0.05  # of a temperature, within a trace that fits no such curve
_LIKE_THE_ROOM_K = 20.0
_WARMEST_ROOM_K = 350.0


class LoadFacts(NamedTuple):
    found: list[ParsedReading]
    stored: dict[str, Any]  # for the reduction: `bench_loads`, `load_curves` and `elevations_deg`
    understood: list[str]


def with_load_temperatures(
    found: list[ParsedReading], bench: Bench | None, elevations_deg: list[float]
) -> LoadFacts:
    """`elevations_deg` are those of the sky, if the files have it."""
    understood: list[str] = []
    lacking = [load for load in _LOADS if any(map(math.isnan, _temperatures_k(found, load)))]
    for load in lacking:
        found = _at_the_benchs_temperature(found, load, bench, understood)
    from_bench = _loads_of_the_bench(found, bench, lacking, understood) if bench else []
    if not (from_bench or elevations_deg):
        _refuse_swapped_temperatures(found)

    curves = {}
    for load in dict.fromkeys((*_LOADS, *(one.reading.state.load for one in found))):
        is_told = load in _LOADS or not elevations_deg  # the sky's other positions are like the cold one
        found, curve = _with_curve(found, load, understood if is_told else [])
        if curve:
            curves[load] = curve
    stored = {"bench_loads": from_bench, "load_curves": curves, "elevations_deg": elevations_deg}
    return LoadFacts(found, {key: value for key, value in stored.items() if value}, understood)


def _loads_of_the_bench(
    found: list[ParsedReading], bench: Bench, lacking: list[str], understood: list[str]
) -> list[str]:
    """Those that are used whole: a noise source, the ground, the sky, or one behind a cable.

    `lacking` had no temperature in the files.
    """
    loads = [load for load in lacking if bench.loads[load].kind in ("noise_source", "sky", "ground")]
    if bench.loads.hot.kind == "noise_source" and _on(found, "hot"):
        if "hot" not in loads and _are_both_at_room_temperature(found):
            loads.insert(0, "hot")
        if "hot" in loads:
            refuse_a_missed_band(bench.loads.hot, [one.reading.placement for one in _on(found, "hot")])
            understood.append("The hot load is the bench's noise source, with its ENR at each frequency.")
        else:
            understood.append(
                "Warning: the hot load has a temperature, so the bench's noise source is not used."
            )
    if "cold" in loads:
        understood.append("The cold load is the sky, with the bench's opacity and elevation.")
    with_a_cable = [load for load in _LOADS if bench.loads[load].cable_loss_db and load not in loads]
    understood += [f"The {load} load has the bench's cable, and its other terms." for load in with_a_cable]
    return loads + with_a_cable


def _on(found: list[ParsedReading], load: str) -> list[ParsedReading]:
    return [one for one in found if one.reading.state.load == load]


def _temperatures_k(found: list[ParsedReading], load: str) -> list[float]:
    return [one.reading.t_load_k for one in _on(found, load)]


def _at_the_benchs_temperature(
    found: list[ParsedReading], load: str, bench: Bench | None, understood: list[str]
) -> list[ParsedReading]:
    """Only if none of the load's readings has a temperature of its own."""
    lacking = [one for one in _on(found, load) if math.isnan(one.reading.t_load_k)]
    kelvin = _physical_k(bench, load) if bench and len(lacking) == len(_on(found, load)) else None
    if not kelvin:
        reason = f"{lacking[0].path}: the {load} load has no temperature. Add --t-{load}."
        raise Refusal(reason, **{f"t_{load}_k": _USUAL_K[load]})
    understood.append(f"The {load} load's physical temperature is {kelvin:g} K, by the bench file.")
    return [one.at_temperature(kelvin) if one.reading.state.load == load else one for one in found]


def _physical_k(bench: Bench, load: str) -> float | None:
    own = bench.loads[load]
    if own.kind == "noise_source":
        return own.temperature_k or bench.site.ambient_k
    return own.temperature_k


def _are_both_at_room_temperature(found: list[ParsedReading]) -> bool:
    """Then the hot one is that of a noise source's body."""
    both_k = _temperatures_k(found, "hot") + _temperatures_k(found, "cold")
    return max(both_k) < min(_WARMEST_ROOM_K, min(both_k) + _LIKE_THE_ROOM_K)


def _refuse_swapped_temperatures(found: list[ParsedReading]) -> None:
    hot_k, cold_k = _temperatures_k(found, "hot"), _temperatures_k(found, "cold")
    if not (hot_k and cold_k and min(hot_k) <= max(cold_k)):
        return
    reason = f"The hot load ({min(hot_k):g} K) is not warmer than the cold ({max(cold_k):g} K)."
    if _are_both_at_room_temperature(found):
        advice = "If one thermometer serves both, add --t-cold; for a noise source, --bench."
        raise Refusal(f"{reason} {advice}", t_cold_k=_USUAL_K["cold"])
    raise TcalError(f"{reason} Check the columns and their units.")


def _spread_k(one: ParsedReading) -> float:
    return 0.0 if one.kelvin is None else float(np.ptp(one.kelvin))


def _points(one: ParsedReading) -> tuple[Floats, Floats]:
    """Sky frequencies, and the load's temperature at each. A detector's reading is at its passband's middle."""
    reading = one.reading
    if reading.trace and one.kelvin is not None:
        return np.round(reading.placement.sky_hz(reading.trace.if_hz)), one.kelvin
    return np.array([reading.placement.sky_centre_hz]), np.array([reading.t_load_k])


def _refuse_two_curves(one: ParsedReading, spread_k: float) -> None:
    """Unless the temperature varies so little that each reading's mean will do."""
    if spread_k <= _MOST_DRIFT * one.reading.t_load_k:
        return
    load = one.reading.state.load
    or_give = f", or give --t-{load}" if load in _LOADS else ""
    raise TcalError(
        f"{one.path}: the {load} load's temperature changes with frequency, and otherwise at "
        f"{one.reading.state} than elsewhere. A session has one curve for each load: import the "
        f"parts apart with --where{or_give}."
    )


def _with_curve(
    found: list[ParsedReading], load: str, understood: list[str]
) -> tuple[list[ParsedReading], dict[str, Any]]:
    """T = the reading's own temperature + an offset at each frequency, which all the load's readings share."""
    spread_k = max(map(_spread_k, _on(found, load)), default=0.0)
    if spread_k <= _THERMOMETER_SCATTER_K:
        return found, {}
    traces = [_points(one) for one in _on(found, load) if one.reading.trace]
    sky_hz, places = np.unique(np.concatenate([hertz for hertz, _ in traces]), return_inverse=True)
    curve_k = np.bincount(places, np.concatenate([kelvin for _, kelvin in traces])) / np.bincount(places)
    offset_k = curve_k - curve_k.mean()

    fitted, worst_k = [], 0.0
    for one in found:
        if one.reading.state.load == load:
            hertz, kelvin = _points(one)
            own_k = kelvin - np.nan_to_num(np.interp(hertz, sky_hz, offset_k))
            misfit_k = np.abs(own_k - own_k.mean())
            if (misfit_k > _MOST_MISFIT * kelvin).any():
                _refuse_two_curves(one, spread_k)
                understood.append(
                    f"Warning: the {load} load's temperature varies by {spread_k:.2g} K within a trace, "
                    "and is averaged."
                )
                return found, {}
            worst_k = max(worst_k, float(misfit_k.max()))
            one = one.at_temperature(float(own_k.mean()))
        fitted.append(one)
    understood.append(
        f"The {load} load's temperature differs by frequency, from {curve_k.min():g} to {curve_k.max():g} K."
    )
    if worst_k > _THERMOMETER_SCATTER_K:
        understood.append(
            f"Warning: its readings share one curve, from which a row is up to {worst_k:.2g} K off."
        )
    return fitted, {"sky_hz": sky_hz.tolist(), "offset_k": offset_k.tolist()}
