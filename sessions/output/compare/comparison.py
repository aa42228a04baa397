"""Has the diode changed? Two calibrations, bin by bin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Input
from sessions.output.axis_choice import Setting, setting_chosen, setting_text, values_by_axis, values_text
from sessions.output.compare.matching import (
    Pair,
    chosen_points,
    curves_of,
    pairs_of,
)
from sessions.output.compare.scale import Overlap, Scale, scale_of
from sessions.output.compare.select_from_file import Wanted, comparable
from sessions.output.compare.sources import Source, read_source
from sessions.output.compare.spectrum import Spectrum
from sessions.output.formats.bands import Span
from sessions.output.formats.curves import Point
from sessions.output.labels import diode_choice, listed, option_text, sideband_named, used_labels
from sessions.physics.base import Floats
from sessions.physics.robust import point_noise

_PART_SIGMAS = 3  # for each of many inputs and diodes, so that chance alone seldom marks one
_FAR_BANDS_RATIO = 2  # of two neighbouring frequencies, as between S and X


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


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`scale` is B over A. Its uncertainty holds the scatter, and what each side states as common to its bins."""

    names: tuple[str, str]
    simulated: bool
    changes: list[Change]
    labels: list[ChangeLabels]  # one for each of `changes`
    axes: list[Setting]  # likewise: where the user's own axes stood
    scale: float
    u_scale: float
    parts: dict[str, Scale]  # by input, diode, setting and far band, if there are several
    notes: list[str]

    @property
    def labelled_changes(self) -> list[tuple[Change, ChangeLabels]]:
        return list(zip(self.changes, self.labels, strict=True))

    @property
    def changed(self) -> bool:
        """The whole, or any one part: a weak diode or a single feed hardly moves the overall scale."""
        return self._overall.has_changed() or bool(self._changed_parts)

    @property
    def _overall(self) -> Scale:
        return Scale(self.scale, self.u_scale)

    @property
    def _changed_parts(self) -> list[str]:
        return [f"{name} by {scale}" for name, scale in self.parts.items() if scale.has_changed(_PART_SIGMAS)]

    @property
    def _changed_alike(self) -> bool:
        """Whether every part has changed, and by what the overall scale says."""
        return all(
            scale.has_changed(_PART_SIGMAS) and abs(scale.ratio - self.scale) < _PART_SIGMAS * scale.u_ratio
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


def compare(
    a: str | Path,
    b: str | Path,
    diode_db: float | None = None,
    *,
    diode: str | None = None,
    high_diode: str | None = None,
    feed: int | None = None,
    sideband: str | None = None,
    at: Mapping[str, float] | None = None,
    antenna: str | None = None,
    receiver: str | None = None,
    pols: Mapping[str, str] | None = None,
) -> Comparison:
    """Each side is the path of a session, a results table, or a file in one of the export formats.

    `diode` is a level as in "6", "high" or "high:3". `high_diode` is one to compare with Green Bank's high cal
    instead. `antenna` and `receiver` choose in a DiFX file. `pols` renames the polarizations of `a`, as in
    {"H": "lcp"}. `at` chooses among the values of the user's own axes, as in {"drain_v": 1.2}.
    """
    wanted = Wanted(
        diode=diode, high_diode=high_diode, feed=feed, antenna=antenna, receiver=receiver, pols=pols
    )
    first, second = comparable(read_source(Path(a)), read_source(Path(b)), wanted)
    diode_names = dict.fromkeys(point.diode for point in first.points + second.points)
    level = diode_choice(diode if high_diode is None else high_diode, diode_db, diode_names)
    sideband = sideband_named(sideband)
    setting = setting_chosen(at, (point.axes for point in first.points + second.points))
    curves_a, curves_b = curves_of(
        chosen_points(first.points, level, sideband, setting),
        chosen_points(second.points, level, sideband, setting),
    )
    compared = [(pair, overlap) for pair in pairs_of(curves_a, curves_b) if (overlap := _overlap_of(pair))]
    if not compared:
        has_axes = any(point.axes for point in first.points + second.points)
        labels = "polarization, level, setting" if has_axes else "polarization, level"
        raise TcalError(
            f"They have no {labels} and frequency in common: {_contents(first)}; "
            f"{_contents(second)}. --pol renames a polarization of the first."
        )

    overlaps = [overlap for _, overlap in compared]
    changes = [change for pair, overlap in compared for change in _changes(pair.a.labels, overlap)]
    overall = scale_of(overlaps)
    parts = _scales_of_parts(compared)
    notes = [*first.notes, *second.notes, *_scale_notes(parts), *_uncertainty_notes(first, second)]
    notes += [
        f"Warning: {side.name} is in doubt: {'; '.join(side.doubts)}."
        for side in (first, second)
        if side.doubts
    ]
    unmatched = sum(curve.tcal.sky_mhz.size for curve in curves_a) - len(changes)
    if unmatched > 0:
        notes.append(f"{unmatched} rows of {first.name} have no counterpart in {second.name}.")
    if first.is_an_observatorys and second.is_an_observatorys and not second.polynomials:
        notes += _unseen_rows_notes(overlaps, first, second)
    return Comparison(
        names=(first.name, second.name),
        simulated=first.simulated or second.simulated,
        changes=changes,
        labels=[_labels_at(pair, mhz) for pair, overlap in compared for mhz in overlap.sky_mhz.tolist()],
        axes=[pair.a.labels.axes for pair, overlap in compared for _ in overlap.sky_mhz],
        scale=overall.ratio,
        u_scale=overall.u_ratio,
        parts=parts,
        notes=list(dict.fromkeys(notes)),
    )


def _overlap_of(pair: Pair) -> Overlap | None:
    """At A's rows where B covers them. If B's rows all lie between A's, at those."""
    a, b = pair.a.tcal, pair.b.tcal
    grids = [grid for grid in (a.covered_by(b), b.covered_by(a)) if grid.size]
    return Overlap(a, b, grids[0]) if grids else None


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
    for name, values in values_by_axis(point.axes for point in points).items():
        text += f", {name} {values_text(values)}"
    return text


def _changes(labels: Point, overlap: Overlap) -> list[Change]:
    a, b = overlap.interpolated
    ratios = b.kelvin / a.kelvin
    u_ratios = ratios * _u_relative(a, b)
    return [
        Change(
            labels.pol, labels.diode_db, mhz, a_k, b_k, ratio, u_ratio, Scale(ratio, u_ratio).has_changed()
        )
        for mhz, a_k, b_k, ratio, u_ratio in np.transpose(
            [a.sky_mhz, a.kelvin, b.kelvin, ratios, u_ratios]
        ).tolist()
    ]


def _u_relative(a: Spectrum, b: Spectrum) -> Floats:
    """Of B over A in each bin. Where a side states none, the scatter between neighbours stands in."""
    stated = np.hypot(np.nan_to_num(a.u_k) / a.kelvin, np.nan_to_num(b.u_k) / b.kelvin)
    if a.states_uncertainty and b.states_uncertainty:
        return np.asarray(stated)
    common = np.hypot(a.u_common_k / a.kelvin, b.u_common_k / b.kelvin)
    scatter = point_noise(np.log(b.kelvin / a.kelvin))
    return np.asarray(np.maximum(stated, np.hypot(common, scatter)))


def _labels_at(pair: Pair, sky_mhz: float) -> ChangeLabels:
    """The sideband and the tuning come from whichever side states them."""
    a, b = pair.a.labels, pair.b.labels
    with_image = a if math.isfinite(a.image_mhz) else b
    twice_the_lo_mhz = with_image.sky_mhz + with_image.image_mhz
    return ChangeLabels(
        feed=a.feed,
        diode=a.diode,
        sideband=a.sideband or b.sideband,
        synth_mhz=a.synth_mhz or b.synth_mhz,
        image_mhz=round(twice_the_lo_mhz - sky_mhz, 6),
    )


def _part_name(pair: Pair) -> str:
    ours = pair.a.labels
    name = str(Input(ours.pol, ours.feed, ours.sideband or pair.b.labels.sideband))
    if ours.diode:
        name += f" diode {ours.diode}"
    if ours.axes:
        name += f" at {setting_text(ours.axes)}"
    return name.strip()


def _scales_of_parts(compared: list[tuple[Pair, Overlap]]) -> dict[str, Scale]:
    parts = {}
    for name, own in grouped(compared, lambda one: _part_name(one[0])).items():
        overlaps = [overlap for _, overlap in own]
        bands = _far_bands(np.concatenate([overlap.sky_mhz for overlap in overlaps]))
        for band in bands:
            where = f" at {band.low_mhz:g}–{band.high_mhz:g} MHz" if len(bands) > 1 else ""
            parts[name + where] = scale_of([_within(band, overlap) for overlap in overlaps])
    return parts if len(parts) > 1 else {}


def _far_bands(sky_mhz: Floats) -> list[Span]:
    """Cut wherever the frequency leaps."""
    rising_mhz = np.unique(sky_mhz)
    leaps = np.flatnonzero(rising_mhz[1:] > _FAR_BANDS_RATIO * rising_mhz[:-1]) + 1
    return [Span(float(band[0]), float(band[-1])) for band in np.split(rising_mhz, leaps)]


def _within(band: Span, overlap: Overlap) -> Overlap:
    return overlap._replace(sky_mhz=overlap.sky_mhz[band.holds(overlap.sky_mhz)])


def _scale_notes(parts: dict[str, Scale]) -> list[str]:
    """One input up and another down would cancel in the overall scale."""
    return [f"{name}: {scale}." for name, scale in parts.items()]


def _unseen_rows_notes(overlaps: list[Overlap], first: Source, second: Source) -> list[str]:
    """An updated file may differ from the old one only between the old one's rows, or beyond them."""
    unseen = 0
    for overlap in overlaps:
        compared_mhz = {round(mhz, 1) for mhz in overlap.sky_mhz.tolist()}
        unseen += sum(round(mhz, 1) not in compared_mhz for mhz in overlap.b.sky_mhz.tolist())
    if not unseen:
        return []
    return [
        f"Warning: {unseen} rows of {second.name} are not compared, since {first.name} has none at their "
        "frequencies. To see them, compare the files in the other order."
    ]


def _uncertainty_notes(*sides: Source) -> list[str]:
    notes = []
    for side in sides:
        if math.isnan(side.points[0].u_tcal_k):
            notes.append(
                f"{side.name} states no uncertainty, so the scatter between neighbouring bins stands in for it."
            )
        elif side.kind is None and not any(point.u_random_tcal_k > 0 for point in side.points):
            notes.append(
                f"{side.name} has no u_random_tcal_k, so all its uncertainty is taken as common to its bins."
            )
    return notes
