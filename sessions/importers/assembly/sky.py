"""Rows of the load `sky`. Each elevation is a position of that load, and one of them is `cold`."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from statistics import fmean

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly.parsed_reading import ParsedReading
from sessions.importers.inference.spellings import elevation_in, is_the_sky, sky_at
from sessions.importers.refusals import Refusal
from sessions.importers.tables.table import BETWEEN_NOTES, Table
from sessions.model.bench.bench import Bench
from sessions.model.bench.loads import COLDEST_AIR_K, elevation_name, from_the_horizon
from sessions.model.states import COLD, HOT, DiodeLevel, Tuning
from sessions.text.numbers import loose_number

_HEADING = re.compile(r"(?i)(el|elev|elevation)[\W_]*(deg|degrees?)?\W*")
_ELEVATIONS_DEG = (5, 175)
_ONE_POSITION_DEG = 0.25  # an antenna's pointing scatters by less
_MOST_POSITIONS = 400
_USUAL_ATMOSPHERE_K = 270.0  # only for the command that a refusal proposes


def spell_out_elevations(table: Table) -> None:
    """Gives each row of the sky a load's name that holds its elevation. With no such column, nothing changes."""
    labels = table.labels["load"]
    of_the_sky = np.isin(
        table.columns["load"], [index for index, text in enumerate(labels) if is_the_sky(text)]
    )
    place = next((index for index, one in enumerate(table.noted) if _HEADING.fullmatch(one.text)), None)
    if place is None or not of_the_sky.any():
        return
    cells = [note.split(BETWEEN_NOTES)[place] for note in table.labels["note"]]
    by_note_deg = np.array([loose_number(cell.strip().removesuffix("°")) for cell in cells])
    elevation_deg = by_note_deg[table.columns["note"]]

    low_deg, high_deg = _ELEVATIONS_DEG
    is_wrong = of_the_sky & ~((elevation_deg >= low_deg) & (elevation_deg <= high_deg))
    if is_wrong.any():
        heading = table.noted[place].text
        raise table.error(is_wrong, f"the sky needs {heading!r} in degrees, from {low_deg} to {high_deg}.")
    distinct_deg, numbers = np.unique(elevation_deg[of_the_sky].round(2), return_inverse=True)
    indices = table.columns["load"].astype(np.int64)
    indices[of_the_sky] = len(labels) + numbers
    names = [*labels, *map(sky_at, distinct_deg.tolist())]
    used, table.columns["load"] = np.unique(indices, return_inverse=True)
    table.labels["load"] = [names[index] for index in used]


def has_the_sky(found: list[ParsedReading]) -> bool:
    return any(elevation_in(one.reading.state.load) for one in found)


def with_sky_positions(
    found: list[ParsedReading], bench: Bench | None, understood: list[str]
) -> tuple[list[ParsedReading], list[float]]:
    """The readings under the names of their loads, and the elevations, with the cold load's last."""
    loads = dict.fromkeys(one.reading.state.load for one in found)
    others = [load for load in loads if not elevation_in(load)]
    if len(others) != 1 or others == [COLD]:
        raise TcalError(
            f"The sky needs one hot load beside it, and these files have {', '.join(others) or 'none'}. "
            "Import all its files in one command, and leave other loads out with --where."
        )
    position_deg = _positions_deg([elevation_in(load) for load in loads if load not in others])
    elevations_deg = _with_the_cold_one_last(found, position_deg, understood)

    def named(one: ParsedReading) -> ParsedReading:
        name = HOT
        if degrees := elevation_in(one.reading.state.load):
            is_cold = position_deg[degrees] == elevations_deg[-1]
            name = COLD if is_cold else elevation_name(position_deg[degrees])
            one = _with_the_atmospheres_temperature(one, bench)
        return replace(one, reading=replace(one.reading, state=one.reading.state._replace(load=name)))

    listed = ", ".join(map(elevation_name, elevations_deg))
    understood.append(f"The cold load is the sky, at {listed}. Its temperature is taken as the atmosphere's.")
    return list(map(named, found)), elevations_deg


def _with_the_cold_one_last(
    found: list[ParsedReading], position_deg: dict[float, float], understood: list[str]
) -> list[float]:
    """That is the highest of those that give the most results: a result needs its diode on the hot or the cold load."""
    by_position: dict[float, set[tuple[Tuning, DiodeLevel | None]]] = defaultdict(set)
    for one in found:
        state = one.reading.state
        by_position[position_deg.get(elevation_in(state.load), 0.0)].add((state.tuning, state.level))
    on_hot = by_position.pop(0.0)

    def results_at(degrees: float) -> int:
        tunings = {tuning for tuning, _ in by_position[degrees]}
        return sum(tuning in tunings for tuning, _ in by_position[degrees] | on_hot)

    elevations_deg = from_the_horizon(by_position)
    cold_deg = max(reversed(elevations_deg), key=results_at)
    if lacking := {tuning for tuning, _ in on_hot} - {tuning for tuning, _ in by_position[cold_deg]}:
        understood.append(
            f"Warning: the results rest on the sky at {elevation_name(cold_deg)}, which {min(map(str, lacking))} "
            "lacks. Import that part by itself, with --where."
        )
    return [*(degrees for degrees in elevations_deg if degrees != cold_deg), cold_deg]


def _positions_deg(elevations_deg: list[float]) -> dict[float, float]:
    """For each elevation, the mean of those that count as the same position."""
    groups: list[list[float]] = []
    for degrees in sorted(elevations_deg):
        if groups and degrees - groups[-1][0] <= _ONE_POSITION_DEG:
            groups[-1].append(degrees)
        else:
            groups.append([degrees])
    if len(groups) > _MOST_POSITIONS:
        raise TcalError(f"The sky has more than {_MOST_POSITIONS} elevations, the limit. Round them to 0.5°.")
    return {degrees: round(fmean(group), 2) for group in groups for degrees in group}


def _with_the_atmospheres_temperature(one: ParsedReading, bench: Bench | None) -> ParsedReading:
    kelvin = one.reading.t_load_k
    if math.isnan(kelvin) and bench and bench.loads.cold.kind == "sky" and bench.loads.cold.temperature_k:
        return one.at_temperature(bench.loads.cold.temperature_k)
    if not kelvin >= COLDEST_AIR_K:
        has = "has no temperature" if math.isnan(kelvin) else f"is at {kelvin:g} K"
        raise Refusal(
            f"{one.path}: the sky {has}. It needs the atmosphere's, which is about 15 K under the air's "
            "outdoors, and not the sky's brightness. Give it as t_load_k, or with --t-cold.",
            t_cold_k=_USUAL_ATMOSPHERE_K,
        )
    return one
