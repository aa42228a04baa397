"""Which curve of one calibration is the same as which of another: by input, diode, level and setting of the axes."""

from itertools import combinations
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.states import AxisValue, DiodeLevel, Input
from sessions.output.axis_choice import Setting, agree, choice_hint, completed, values_by_axis
from sessions.output.compare.spectrum import Spectrum
from sessions.output.formats.curves import Point
from sessions.output.labels import DiodeChoice, is_stated, listed, option_text


class Curve(NamedTuple):
    """Of one input, diode, level and setting."""

    labels: Point  # one of its points, which all have the same
    tcal: Spectrum


class Pair(NamedTuple):
    a: Curve
    b: Curve


def chosen_points(points: list[Point], diode: DiodeChoice, sideband: str | None, at: Setting) -> list[Point]:
    """A point that does not state what was chosen is taken to be that."""
    choices = {"diode": diode.name, "diode_db": diode.attenuation_db, "sideband": sideband}
    for label, wanted in choices.items():
        if wanted is not None:
            taken = [point for point in points if getattr(point, label) in (wanted, None, "")]
            points = _labelled(taken, label, wanted)
    return _with_axes([point for point in points if agree(point.axes, at)], at)


def _with_axes(points: list[Point], setting: Setting) -> list[Point]:
    if not setting:
        return points
    return [point._replace(axes=completed(point.axes, like=setting)) for point in points]


def _axes_lacking(side: list[Point], other: list[Point]) -> dict[str, list[float]]:
    """The other side's values of each axis that this side does not state."""
    ours, theirs = (values_by_axis(point.axes for point in points) for points in (side, other))
    return {name: values for name, values in theirs.items() if side and name not in ours}


def _labelled(points: list[Point], label: str, value: object) -> list[Point]:
    return [point._replace(**{label: value}) for point in points]  # type: ignore[arg-type]


def curves_of(a: list[Point], b: list[Point]) -> tuple[list[Curve], list[Curve]]:
    """Of each side. One that states no feed, diode, level or axis takes the other's, if that has only one."""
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
    for name, values in _axes_lacking(side, other).items():
        if len(values) > 1:
            needed.append(f"One side has {choice_hint(name, values)}")
    return needed


def _completed(points: list[Point], like: list[Point]) -> list[Point]:
    for label in ("feed", "diode", "diode_db"):
        theirs = _stated(like, label)
        if theirs and not _stated(points, label):
            points = _labelled(points, label, theirs[0])
    lacking = _axes_lacking(points, like)
    return _with_axes(points, tuple(AxisValue(name, values[0]) for name, values in lacking.items()))


def _path(point: Point) -> tuple[object, ...]:
    return point.pol, point.feed, point.diode, point.diode_db, point.axes


def _curves(points: list[Point]) -> list[Curve]:
    groups = grouped(points, lambda point: (_path(point), point.sideband, point.synth_mhz))
    return [Curve(own[0], Spectrum.of_tcal(own)) for own in groups.values()]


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
    ours = curve.labels
    same_path = [other for other in among if _path(other.labels) == _path(ours)]
    return [
        other
        for other in same_path
        if _may_agree(ours.sideband, other.labels.sideband)
        and _may_agree(ours.synth_mhz, other.labels.synth_mhz)
    ]


def _may_agree(ours: object, theirs: object) -> bool:
    if isinstance(ours, float) and isinstance(theirs, float):
        return round(ours - theirs, 3) == 0
    return ours == theirs or not is_stated(ours) or not is_stated(theirs)


def _refuse_overlaps(partners: list[Curve]) -> None:
    for one, other in combinations(partners, 2):
        if not (one.tcal.covered_by(other.tcal).size or other.tcal.covered_by(one.tcal).size):
            continue
        ours, theirs = one.labels, other.labels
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
