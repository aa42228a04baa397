"""Has the diode changed? Two calibrations, bin by bin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Input
from sessions.output.compare.matching import (
    Curve,
    Pair,
    chosen_points,
    covered,
    curves_of,
    pairs_of,
)
from sessions.output.compare.select_from_file import Wanted, comparable
from sessions.output.compare.sources import Source, read_source
from sessions.output.labels import diode_choice, listed, option_text, sideband_named, used_labels
from sessions.physics.base import Floats
from sessions.physics.robust import point_noise

_SIGMAS = 2
_PART_SIGMAS = 3  # for each of many inputs and diodes, so that chance alone seldom marks one
_FAR_BANDS_RATIO = 2  # of two neighbouring frequencies, as between S and X
_LEAST_CHANGE = 1e-4  # files are rounded, so a smaller relative change is none


class Change(NamedTuple):
    """`moved` means by more than twice the combined standard uncertainty."""

    pol: str
    diode_db: float | None
    sky_mhz: float
    a_k: float
    b_k: float
    ratio: float
    u_ratio: float
    moved: bool


class ChangeLabels(NamedTuple):
    """What else tells one `Change` from another. Only a double-sideband mixer has the last two."""

    feed: int | None
    diode: str
    sideband: str
    synth_mhz: float | None
    image_mhz: float


class Scale(NamedTuple):
    """B over A, and its standard uncertainty."""

    ratio: float
    u_ratio: float

    def is_beyond(self, sigmas: float) -> bool:
        return abs(self.ratio - 1) > sigmas * self.u_ratio

    @property
    def most_change(self) -> float:
        """That its uncertainty allows, in either direction."""
        return abs(self.ratio - 1) + _SIGMAS * self.u_ratio

    def __str__(self) -> str:
        return f"{100 * (self.ratio - 1):+.2f} ± {100 * self.u_ratio:.2f} %"


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`scale` is B over A. Its uncertainty holds the scatter, and what each side states as common to its bins."""

    names: tuple[str, str]
    simulated: bool
    changes: list[Change]
    labels: list[ChangeLabels]  # one for each of `changes`
    scale: float
    u_scale: float
    parts: dict[str, Scale]  # by input, diode and far band, if there are several
    notes: list[str]

    @property
    def labelled_changes(self) -> list[tuple[Change, ChangeLabels]]:
        return list(zip(self.changes, self.labels, strict=True))

    @property
    def changed(self) -> bool:
        """The whole, or any one part: a weak diode or a single feed hardly moves the overall scale."""
        return self._overall.is_beyond(_SIGMAS) or bool(self._changed_parts)

    @property
    def _overall(self) -> Scale:
        return Scale(self.scale, self.u_scale)

    @property
    def _changed_parts(self) -> list[str]:
        return [f"{name} by {scale}" for name, scale in self.parts.items() if scale.is_beyond(_PART_SIGMAS)]

    @property
    def _changed_alike(self) -> bool:
        """Whether every part has changed, and by what the overall scale says."""
        return all(
            scale.is_beyond(_PART_SIGMAS) and abs(scale.ratio - self.scale) < _PART_SIGMAS * scale.u_ratio
            for scale in self.parts.values()
        )

    @property
    def verdict(self) -> str:
        name_a, name_b = self.names
        size = f"{name_b} is {self._overall} from {name_a}"
        if self._changed_parts and not self._changed_alike:
            text = f"The scale has changed in {'; '.join(self._changed_parts)}. Overall, {size}."
        elif self.changed:
            text = f"The scale has changed: {size}."
        else:
            most = max(scale.most_change for scale in [self._overall, *self.parts.values()])
            text = f"The scale has not changed, within its uncertainty: {size}."
            text += f" A change of up to {100 * most:.2f} % cannot be excluded."
        moved = sum(change.moved for change in self.changes)
        text += (
            f" {moved} of {len(self.changes)} bins moved by more than twice their uncertainty; "
            "by chance, up to 5 % do."
        )
        return f"SIMULATED. {text}" if self.simulated else text


class _ComparedCurve(NamedTuple):
    name: str  # of its input and diode
    changes: list[Change]
    labels: list[ChangeLabels]
    u_common: float  # the relative uncertainty that all its bins share


def compare(
    a: str | Path,
    b: str | Path,
    diode_db: float | None = None,
    *,
    diode: str | None = None,
    high_diode: str | None = None,
    feed: int | None = None,
    sideband: str | None = None,
    antenna: str | None = None,
    receiver: str | None = None,
    pols: Mapping[str, str] | None = None,
) -> Comparison:
    """Each side is the path of a session, a results table, or a file in one of the export formats.

    `diode` is a level as in "6", "high" or "high:3". `high_diode` is one to compare with Green Bank's high cal
    instead. `antenna` and `receiver` choose in a DiFX file. `pols` renames the polarizations of `a`, as in
    {"H": "lcp"}.
    """
    wanted = Wanted(
        diode=diode, high_diode=high_diode, feed=feed, antenna=antenna, receiver=receiver, pols=pols
    )
    first, second = comparable(read_source(Path(a)), read_source(Path(b)), wanted)
    diode_names = dict.fromkeys(point.diode for point in first.points + second.points)
    level = diode_choice(diode if high_diode is None else high_diode, diode_db, diode_names)
    sideband = sideband_named(sideband)
    curves_a, curves_b = curves_of(
        chosen_points(first.points, level, sideband), chosen_points(second.points, level, sideband)
    )
    pairs = [pair for pair in map(_meeting, pairs_of(curves_a, curves_b)) if pair.a]
    if not pairs:
        raise TcalError(
            f"They have no polarization, level and frequency in common: {_contents(first)}; "
            f"{_contents(second)}. --pol renames a polarization of the first."
        )

    compared = [_compared(pair) for pair in pairs]
    changes = [change for curve in compared for change in curve.changes]
    overall = _scale(changes, u_common=max(curve.u_common for curve in compared))
    parts = _scales_of_parts(compared)
    notes = [*first.notes, *second.notes, *_scale_notes(parts), *_uncertainty_notes(first, second)]
    notes += [
        f"Warning: {side.name} is in doubt: {'; '.join(side.doubts)}."
        for side in (first, second)
        if side.doubts
    ]
    unmatched = sum(map(len, curves_a)) - len(changes)
    if unmatched > 0:
        notes.append(f"{unmatched} rows of {first.name} have no counterpart in {second.name}.")
    if first.is_an_observatorys and second.is_an_observatorys and not second.polynomials:
        notes += _unseen_rows_notes(pairs, first, second)
    return Comparison(
        names=(first.name, second.name),
        simulated=first.simulated or second.simulated,
        changes=changes,
        labels=[labels for curve in compared for labels in curve.labels],
        scale=overall.ratio,
        u_scale=overall.u_ratio,
        parts=parts,
        notes=list(dict.fromkeys(notes)),
    )


def _meeting(pair: Pair) -> Pair:
    """A where B covers it, which is not across a gap. If B's rows all lie between A's, A is taken at those."""
    if points := list(compress(pair.a, covered(pair.a, by=pair.b))):
        return Pair(points, pair.b)
    sky_mhz = [point.sky_mhz for point in compress(pair.b, covered(pair.b, by=pair.a))]
    first = pair.a[0]
    points = [
        first._replace(
            sky_mhz=mhz,
            tcal_k=float(tcal_k),
            u_tcal_k=float(u_k),
            u_random_tcal_k=float(u_random_k),
            image_mhz=first.sky_mhz + first.image_mhz - mhz,
        )
        for mhz, tcal_k, u_k, u_random_k in zip(sky_mhz, *_values_at(pair.a, sky_mhz), strict=True)
    ]
    return Pair(points, pair.b)


def _contents(side: Source) -> str:
    """For the message that two sides have nothing in common."""
    points = side.points
    pols = "/".join(sorted({point.pol for point in points}))
    sky_mhz = [point.sky_mhz for point in points]
    text = f"{side.name} has {pols} at {min(sky_mhz):g}–{max(sky_mhz):g} MHz"
    levels = [DiodeLevel(point.diode, point.diode_db) for point in points if point.diode_db is not None]
    if levels:
        text += f", diode {listed(map(option_text, levels))}"
    for label in used_labels(points, among=("feed", "sideband")):
        text += f", {label} {listed(getattr(point, label) for point in points)}"
    if tunings := [f"{point.synth_mhz:g}" for point in points if point.synth_mhz]:
        text += f", synthesizer {listed(tunings)} MHz"
    return text


class _Values(NamedTuple):
    """One side's Tcal at the compared frequencies, and its uncertainties. NaN where it states none."""

    tcal_k: Floats
    u_k: Floats
    u_random_k: Floats

    def relative(self, u_k: Floats) -> Floats:
        return np.asarray(np.nan_to_num(u_k / self.tcal_k))


def _values_at(curve: Curve, sky_mhz: list[float]) -> _Values:
    def interpolated(field: str) -> Floats:
        known_mhz = [point.sky_mhz for point in curve]
        values = [getattr(point, field) for point in curve]
        return np.asarray(np.interp(sky_mhz, known_mhz, values))

    return _Values(interpolated("tcal_k"), interpolated("u_tcal_k"), interpolated("u_random_tcal_k"))


def _relative_uncertainties(a: _Values, b: _Values) -> tuple[Floats, Floats]:
    """Of B over A in each bin: the whole, and the part that the bins share."""
    total = np.hypot(a.relative(a.u_k), b.relative(b.u_k))
    random = np.hypot(a.relative(a.u_random_k), b.relative(b.u_random_k))
    # With no random part stated, all of the uncertainty is taken to be random.
    common = np.where(random > 0, np.sqrt(np.maximum(total**2 - random**2, 0)), 0.0)
    if np.isnan(a.u_k + b.u_k).any():
        scatter = point_noise(np.log(b.tcal_k / a.tcal_k))
        total = np.maximum(total, np.hypot(common, scatter))
    return total, common


def _compared(pair: Pair) -> _ComparedCurve:
    """B is interpolated to A's frequencies."""
    points = pair.a
    sky_mhz = [point.sky_mhz for point in points]
    a, b = _values_at(points, sky_mhz), _values_at(pair.b, sky_mhz)
    u_total, u_common = _relative_uncertainties(a, b)

    changes = []
    for point, b_k, u_relative in zip(points, b.tcal_k.tolist(), u_total.tolist(), strict=True):
        ratio = b_k / point.tcal_k
        u_ratio = u_relative * ratio
        change = Change(
            pol=point.pol,
            diode_db=point.diode_db,
            sky_mhz=point.sky_mhz,
            a_k=point.tcal_k,
            b_k=b_k,
            ratio=ratio,
            u_ratio=u_ratio,
            moved=abs(ratio - 1) > max(_SIGMAS * u_ratio, _LEAST_CHANGE),
        )
        changes.append(change)
    labels = [_labels_at(pair, mhz) for mhz in sky_mhz]
    return _ComparedCurve(_part_name(points[0].pol, labels[0]), changes, labels, float(np.median(u_common)))


def _labels_at(pair: Pair, sky_mhz: float) -> ChangeLabels:
    """The sideband and the tuning come from whichever side states them."""
    a, b = pair.a[0], pair.b[0]
    with_image = a if math.isfinite(a.image_mhz) else b
    twice_the_lo_mhz = with_image.sky_mhz + with_image.image_mhz
    return ChangeLabels(
        feed=a.feed,
        diode=a.diode,
        sideband=a.sideband or b.sideband,
        synth_mhz=a.synth_mhz or b.synth_mhz,
        image_mhz=round(twice_the_lo_mhz - sky_mhz, 6),
    )


def _part_name(pol: str, labels: ChangeLabels) -> str:
    name = str(Input(pol, labels.feed, labels.sideband))
    return f"{name} diode {labels.diode}".strip() if labels.diode else name


def _scale(changes: list[Change], u_common: float) -> Scale:
    """There may be too few bins to show their scatter, so it is known no better than they allow."""
    a_k = np.array([change.a_k for change in changes])
    b_k = np.array([change.b_k for change in changes])
    ratio = float(b_k.sum() / a_k.sum())
    scatter = float(np.linalg.norm(b_k - ratio * a_k) / a_k.sum())
    u_stated = float(np.linalg.norm([change.u_ratio for change in changes] * a_k) / a_k.sum())
    return Scale(ratio, max(math.hypot(scatter, ratio * u_common, _LEAST_CHANGE / _SIGMAS), u_stated))


def _scales_of_parts(curves: list[_ComparedCurve]) -> dict[str, Scale]:
    parts = {}
    for name, own in grouped(curves, lambda curve: curve.name).items():
        u_common = max(curve.u_common for curve in own)
        bands = _far_bands([change for curve in own for change in curve.changes])
        for band in bands:
            where = f" at {band[0].sky_mhz:g}–{band[-1].sky_mhz:g} MHz" if len(bands) > 1 else ""
            parts[name + where] = _scale(band, u_common)
    return parts if len(parts) > 1 else {}


def _far_bands(changes: list[Change]) -> list[list[Change]]:
    """In order of frequency, and cut wherever that leaps."""
    ordered = sorted(changes, key=lambda change: change.sky_mhz)
    bands = [[ordered[0]]]
    for before, change in pairwise(ordered):
        if change.sky_mhz > _FAR_BANDS_RATIO * before.sky_mhz:
            bands.append([])
        bands[-1].append(change)
    return bands


def _scale_notes(parts: dict[str, Scale]) -> list[str]:
    """One input up and another down would cancel in the overall scale."""
    return [f"{name}: {scale}." for name, scale in parts.items()]


def _unseen_rows_notes(pairs: list[Pair], first: Source, second: Source) -> list[str]:
    """An updated file may differ from the old one only between the old one's rows, or beyond them."""
    unseen = 0
    for pair in pairs:
        compared_mhz = {round(point.sky_mhz, 1) for point in pair.a}
        unseen += sum(round(point.sky_mhz, 1) not in compared_mhz for point in pair.b)
    if not unseen:
        return []
    return [
        f"Warning: {unseen} rows of {second.name} are not compared, since {first.name} has none at their "
        "frequencies. To see them, compare the files in the other order."
    ]


def _uncertainty_notes(*sides: Source) -> list[str]:
    return [
        f"{side.name} states no uncertainty, so the scatter between neighbouring bins stands in for it."
        for side in sides
        if math.isnan(side.points[0].u_tcal_k)
    ]
