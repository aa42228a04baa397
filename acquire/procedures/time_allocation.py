"""How the diode states of a cold visit share its time."""

import math
from typing import NamedTuple

from sessions.model.states import DiodeLevel

DiodeState = DiodeLevel | None  # None is off

_NEARLY = 0.8
_WORTH_BEING_BRIEF = 0.6  # of one long reading's time. For more, that reading is far the better buy
_TIED_SHARE = 0.1  # of the strongest level's readings, times how much weaker a level is


class Look(NamedTuple):
    """One reading of a visit."""

    level: DiodeState
    brief: bool = False


class Brevity(NamedTuple):
    """A brief reading, against an ordinary one."""

    time: float
    variance: float


def cold_looks(
    tcals_k: dict[DiodeLevel, float],
    rounds: int,
    *,
    in_blocks: bool,
    tie_levels: bool = False,
    brevity: Brevity | None = None,
) -> list[Look]:
    """The readings of a cold visit, each kind centred on its middle, which cancels a steady drift.

    The weakest level is read `rounds` times, and a stronger one less often, for a similar relative error. With the
    levels tied, each diode's strongest takes that place, since the others borrow its shape.
    """
    if not tcals_k:
        return [Look(None)] * rounds
    counts = _tied_counts(tcals_k, rounds, brevity) if tie_levels else _counts(tcals_k, rounds, brevity)
    # Every level is measured against the same readings with the diode off.
    full_counts = [count for look, count in counts.items() if not look.brief]
    offs = max(round(math.hypot(*full_counts)), 2)
    if brevity:
        # Being read both ways, this state shows what the brief readings differ by.
        counts[Look(None, brief=True)] = 1
    if in_blocks:
        ons = [look for look, count in counts.items() if look.level for _ in range(count)]
        between = [Look(None, brief=True)] if brevity else []
        offs_before = [Look(None)] * (offs // 2)
        offs_after = [Look(None)] * (offs - len(offs_before))
        return offs_before + ons + between + offs_after
    return _centred({Look(None): offs} | counts)


def _counts(tcals_k: dict[DiodeLevel, float], rounds: int, brevity: Brevity | None) -> dict[Look, int]:
    weakest_k = min(tcals_k.values())
    counts = {}
    for level, tcal_k in tcals_k.items():
        over_the_weakest = tcal_k / weakest_k
        briefs = _briefs_for(over_the_weakest, rounds, brevity) if brevity and over_the_weakest > 1 else 0
        if brevity and 0 < briefs * brevity.time < _WORTH_BEING_BRIEF:
            counts[Look(level, brief=True)] = briefs
        else:
            counts[Look(level)] = max(
                int(rounds * over_the_weakest**-1.5 + 0.3), 1
            )  # rounded down rather than up
    return counts


def _briefs_for(over_the_weakest: float, rounds: int, brevity: Brevity) -> int:
    """How many brief readings give a level about the relative error that the weakest has."""
    weakest_variance = 1 / rounds + 1 / max(rounds, 2)  # of its own readings, and of those with the diode off
    return math.ceil(_NEARLY * brevity.variance / (weakest_variance * over_the_weakest**2))


def _tied_counts(tcals_k: dict[DiodeLevel, float], rounds: int, brevity: Brevity | None) -> dict[Look, int]:
    """A weak level is still read, for its ratio and to see how flat the attenuator is."""
    strongest_k: dict[str, float] = {}
    for level, tcal_k in tcals_k.items():
        strongest_k[level.name] = max(tcal_k, strongest_k.get(level.name, 0.0))
    weakest_diode_k = min(strongest_k.values())
    counts = {}
    for level, tcal_k in tcals_k.items():
        own_k = strongest_k[level.name]
        share = (own_k / weakest_diode_k) ** -1.5
        if tcal_k < own_k:
            share *= _TIED_SHARE * own_k / tcal_k
        count = int(rounds * min(share, 1.0) + 0.3)
        counts[Look(level, brief=bool(brevity) and not count and tcal_k < own_k)] = max(count, 1)
    return counts


def _centred(counts: dict[Look, int]) -> list[Look]:
    places: list[tuple[float, int, Look]] = []
    for rank, (look, count) in enumerate(counts.items()):
        for number in range(count):
            # Readings that fall on the same place come in opposite orders in the two halves.
            tie_break = rank if 2 * number + 1 < count else -rank
            places.append(((number + 0.5) / count, tie_break, look))
    return [look for _, _, look in sorted(places, key=lambda place: place[:2])]
