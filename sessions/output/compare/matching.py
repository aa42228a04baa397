"""Which curve of one calibration is the same as which of another: by input, diode and level."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Input
from sessions.output.formats.curves import Point, rising
from sessions.output.labels import DiodeChoice, is_stated, listed, option_text
from sessions.physics.base import Bools

_WIDEST_GAP_STEPS = 4  # of a curve's usual spacing. Nothing is interpolated across a wider gap

Curve = list[Point]  # of one input, diode and level, in order of frequency


class Pair(NamedTuple):
    a: Curve
    b: Curve


def covered(curve: Curve, by: Curve) -> Bools:
    """The points of a curve at which another has a value, or can be interpolated."""
    wanted_mhz = np.array([point.sky_mhz for point in curve])
    known_mhz = np.array([point.sky_mhz for point in by])
    steps_mhz = np.diff(known_mhz)
    usual_mhz = np.median(steps_mhz) if steps_mhz.size else 0
    gaps_mhz = np.concatenate([[np.inf], steps_mhz, [np.inf]])
    gap_around_mhz = gaps_mhz[np.searchsorted(known_mhz, wanted_mhz)]
    coincides = np.isin(wanted_mhz.round(1), known_mhz.round(1))
    return np.asarray(coincides | (gap_around_mhz <= _WIDEST_GAP_STEPS * usual_mhz))


def chosen_points(points: list[Point], diode: DiodeChoice, sideband: str | None) -> list[Point]:
    """A point that does not state what was chosen is taken to be that."""
    choices = {"diode": diode.name, "diode_db": diode.attenuation_db, "sideband": sideband}
    for label, wanted in choices.items():
        if wanted is not None:
            taken = [point for point in points if getattr(point, label) in (wanted, None, "")]
            points = _labelled(taken, label, wanted)
    return points


def _labelled(points: list[Point], label: str, value: object) -> list[Point]:
    return [point._replace(**{label: value}) for point in points]  # type: ignore[arg-type]


def curves_of(a: list[Point], b: list[Point]) -> tuple[list[Curve], list[Curve]]:
    """The curves of each side. One that states no feed, diode or level takes the other's, if that has only one."""
    lacking = dict.fromkeys(_choices_needed(a, b) + _choices_needed(b, a))
    if lacking:
        raise TcalError(" ".join(lacking))
    return _curves(_completed(a, like=b)), _curves(_completed(b, like=a))


def _stated(points: list[Point], label: str) -> list[object]:
    values = dict.fromkeys(getattr(point, label) for point in points)
    return [value for value in values if is_stated(value)]


def _choices_needed(side: list[Point], other: list[Point]) -> list[str]:
    """What the user must choose, because `side` does not state it and `other` has several."""

    def is_ambiguous(label: str) -> bool:
        return bool(side) and not _stated(side, label) and len(_stated(other, label)) > 1

    needed = []
    if is_ambiguous("feed"):
        needed.append(f"One side has the feeds {listed(_stated(other, 'feed'))}. Choose one with --feed.")
    if is_ambiguous("diode_db"):
        levels = {DiodeLevel(point.diode, point.diode_db) for point in other if point.diode_db is not None}
        choices = listed(map(option_text, sorted(levels)))
        needed.append(f"One side has the diode levels {choices}. Choose one with --diode.")
    elif is_ambiguous("diode"):
        needed.append(f"One side has the diodes {listed(_stated(other, 'diode'))}. Choose one with --diode.")
    return needed


def _completed(points: list[Point], like: list[Point]) -> list[Point]:
    for label in ("feed", "diode", "diode_db"):
        theirs = _stated(like, label)
        if theirs and not _stated(points, label):
            points = _labelled(points, label, theirs[0])
    return points


def _path(point: Point) -> tuple[object, ...]:
    return point.pol, point.feed, point.diode, point.diode_db


def _curves(points: list[Point]) -> list[Curve]:
    groups = grouped(points, lambda point: (_path(point), point.sideband, point.synth_mhz))
    return [rising(own) for own in groups.values()]


def pairs_of(a: list[Curve], b: list[Curve]) -> list[Pair]:
    """A curve that states no sideband or tuning is paired with each, where their frequencies tell them apart."""
    for curve in b:
        _refuse_overlaps(_partners(curve, among=a))
    pairs = []
    for curve in a:
        partners = _partners(curve, among=b)
        _refuse_overlaps(partners)
        pairs += [Pair(curve, partner) for partner in partners]
    return pairs


def _partners(curve: Curve, among: list[Curve]) -> list[Curve]:
    ours = curve[0]
    same_path = [other for other in among if _path(other[0]) == _path(ours)]
    return [
        other
        for other in same_path
        if _may_agree(ours.sideband, other[0].sideband) and _may_agree(ours.synth_mhz, other[0].synth_mhz)
    ]


def _may_agree(ours: object, theirs: object) -> bool:
    if isinstance(ours, float) and isinstance(theirs, float):
        return round(ours - theirs, 3) == 0
    return ours == theirs or not is_stated(ours) or not is_stated(theirs)


def _refuse_overlaps(partners: list[Curve]) -> None:
    for one, other in combinations(partners, 2):
        if not (covered(one, by=other).any() or covered(other, by=one).any()):
            continue
        ours, theirs = one[0], other[0]
        name = Input(ours.pol, ours.feed)
        if ours.sideband == theirs.sideband:
            raise TcalError(
                f"One side has double-sideband tunings of {name} that overlap in frequency, and the other does "
                "not say which is meant. Compare with a session, or a table with sideband and synth_mhz."
            )
        raise TcalError(
            f"One side has sidebands of {name} that overlap in frequency, and the other states none. "
            "Choose one with --sideband."
        )
