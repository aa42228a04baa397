"""The order of the tunings, and which of them can share their load changes. Both follow what each move costs."""

from sessions.model.bench.axes import CABLE_AXES, own_axis
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import leading
from sessions.model.session import grouped
from sessions.model.states import Tuning

Groups = list[list[Tuning]]

# Each axis that tells two tunings apart, with its field. Of two that cost the same, the first moves less often.
_FIELDS = {
    "feed": "feed",
    "polarization": "pol",
    "sideband": "sideband",
    "band": "band",
    "synthesizer": "synth_hz",
}


def _axes_by_cost(bench: Bench) -> list[str]:
    """The dearest first."""

    def move_s(axis: str) -> float:
        has_dials = axis == "polarization" and bench.receiver.crosstalk_db
        if bench.is_manual(axis) or (has_dials and bench.is_manual("if_attenuator")):
            return bench.procedure.operator_s
        return bench.control(axis).settle_s

    return sorted([*_FIELDS, *map(own_axis, bench.axes)], key=move_s, reverse=True)


def _positions(tuning: Tuning, axes: list[str]) -> tuple[object, ...]:
    own = {own_axis(name): value for name, value in tuning.axes}
    return tuple(own[axis] if axis in own else getattr(tuning, _FIELDS[axis]) for axis in axes)


def in_cheapest_order(bench: Bench, tunings: list[Tuning]) -> list[Tuning]:
    """The dearer an axis is to move, the less often it moves. Of tunings that are read at once, only one is kept."""
    groups = [leading(bench, tunings)]
    for axis in _axes_by_cost(bench):
        groups = [part for group in groups for part in _split(group, [axis])]
    return [tuning for group in groups for tuning in group]


def _split(tunings: list[Tuning], axes: list[str]) -> Groups:
    return list(grouped(tunings, lambda tuning: _positions(tuning, axes)).values())


def groupings(bench: Bench, tunings: list[Tuning]) -> list[Groups]:
    """The ways to share load changes, from none to the most. The tunings of a group share them.

    A group's gains must hold from its first hot visit to its last. So no cable or dial is moved by hand within it.
    """
    if bench.loads.cold.hold_s:  # a dipped load lasts for one tuning only
        return [[[tuning] for tuning in tunings]]

    def under_one_load(tuning: Tuning) -> tuple[object, ...]:
        return bench.covered_with("hot", tuning.feed), bench.covered_with("cold", tuning.feed)

    by_hand = [axis for axis in CABLE_AXES if bench.is_manual(axis)]
    if bench.receiver.crosstalk_db and bench.is_manual("if_attenuator"):
        by_hand.append("polarization")
    axes = _axes_by_cost(bench)
    found = []
    for count in range(len(axes), -1, -1):
        held_within_a_group = axes[:count] + by_hand
        groups = [
            covered
            for group in _split(tunings, held_within_a_group)
            for covered in grouped(group, under_one_load).values()
        ]
        if groups not in found:
            found.append(groups)
    return found
