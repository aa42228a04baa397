"""Has the diode changed? Two calibrations, bin by bin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.output.formats.curves import Point, renamed, rising
from sessions.output.sources import Source, read_source
from sessions.physics.robust import point_noise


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


@dataclass(frozen=True)
class Comparison:
    """`scale` is B over A. Its uncertainty holds the scatter, and what each side states as common to its bins."""

    names: tuple[str, str]
    simulated: bool
    changes: list[Change]
    scale: float
    u_scale: float
    notes: list[str]

    @property
    def changed(self) -> bool:
        return abs(self.scale - 1) > 2 * self.u_scale

    @property
    def verdict(self) -> str:
        size = f"{100 * (self.scale - 1):+.2f} ± {100 * self.u_scale:.2f} %"
        judged = (
            "The scale has changed" if self.changed else "The scale has not changed, within its uncertainty"
        )
        moved = sum(change.moved for change in self.changes)
        return (
            f"{'SIMULATED. ' * self.simulated}{judged}: {self.names[1]} is {size} from {self.names[0]}. "
            f"{moved} of {len(self.changes)} bins moved by more than twice their uncertainty; by chance, up to 5 % do."
        )


def _levelled(a: Source, b: Source, diode_db: float | None) -> list[list[Point]]:
    """A file that does not state its diode level takes that of the other side."""
    levels = [{point.diode_db for point in side.points} for side in (a, b)]
    if diode_db is None and {None} in levels:
        if len(stated := sorted(db for db in levels[0] | levels[1] if db is not None)) > 1:
            raise TcalError(
                f"One side has the diode levels {', '.join(f'{db:g}' for db in stated)}. Choose one with --diode."
            )
        diode_db = stated[0] if stated else None
    if diode_db is None:
        return [a.points, b.points]
    return [
        [p._replace(diode_db=diode_db) for p in side.points if p.diode_db in (None, diode_db)]
        for side in (a, b)
    ]


def _changes(a: list[Point], b: list[Point]) -> tuple[list[Change], float]:
    """B is interpolated to A's frequencies, but not across a gap. Also gives the common relative uncertainty."""
    ours, theirs = (
        np.array([(p.sky_mhz, p.tcal_k, p.u_tcal_k, p.u_random_tcal_k) for p in side]) for side in (a, b)
    )
    mhz, known = ours[:, 0], theirs[:, 0]
    gaps = np.concatenate([[np.inf], np.diff(known), [np.inf]])
    usual = np.median(gaps[1:-1]) if known.size > 1 else 0
    near = (gaps[np.searchsorted(known, mhz)] <= 4 * usual) | np.isin(mhz.round(1), known.round(1))
    if not near.any():
        return [], 0.0
    ours = ours[near]
    theirs = np.column_stack([np.interp(ours[:, 0], known, column) for column in theirs.T])
    ratio = theirs[:, 1] / ours[:, 1]
    total, random = (
        np.hypot(*(np.nan_to_num(side[:, c] / side[:, 1]) for side in (ours, theirs))) for c in (2, 3)
    )
    common = np.sqrt(np.maximum(total**2 - random**2, 0)) * (random > 0)
    if np.isnan(ours[:, 2] + theirs[:, 2]).any():
        total = np.maximum(total, np.hypot(common, point_noise(np.log(ratio))))
    changes = [
        Change._make([a[0].pol, a[0].diode_db, *values, abs(values[3] - 1) > max(2 * values[4], 1e-4)])
        for values in np.column_stack([ours[:, :2], theirs[:, 1], ratio, total * ratio]).tolist()
    ]
    return changes, float(np.median(common))


def compare(
    a: str | Path,
    b: str | Path,
    diode_db: float | None = None,
    *,
    feed: int | None = None,
    pols: Mapping[str, str] | None = None,
) -> Comparison:
    """Each side is the path of a session, a results table, or an .rxg, Green Bank or DISCOS file.

    `pols` renames the polarizations of `a`, as in {"H": "lcp"}.
    """
    first, second = read_source(Path(a), feed), read_source(Path(b), feed)
    first = first._replace(points=[point._replace(pol=renamed(point.pol, pols)) for point in first.points])
    ours, theirs = (
        grouped(side, lambda p: (p.pol, p.diode_db)) for side in _levelled(first, second, diode_db)
    )
    found = [_changes(rising(points), rising(theirs[key])) for key, points in ours.items() if key in theirs]
    if not (changes := [change for own, _ in found for change in own]):
        spans = (
            f"{s.name} has {'/'.join(sorted({p.pol for p in s.points}))} at "
            f"{min(p.sky_mhz for p in s.points):g}–{max(p.sky_mhz for p in s.points):g} MHz"
            for s in (first, second)
        )
        raise TcalError(
            f"They have no polarization, level and frequency in common: {'; '.join(spans)}. "
            "--pol renames a polarization of the first."
        )
    a_k, b_k = np.array([(change.a_k, change.b_k) for change in changes]).T
    scale = float(b_k.sum() / a_k.sum())
    scatter = float(np.linalg.norm(b_k - scale * a_k) / a_k.sum())
    u_scale = math.hypot(scatter, scale * max(common for _, common in found), 5e-5)
    notes = first.notes + second.notes
    # One channel up and another down would cancel in the overall scale.
    if len(by_pol := grouped(changes, lambda change: change.pol)) > 1:
        scales = {pol: sum(c.b_k for c in own) / sum(c.a_k for c in own) for pol, own in by_pol.items()}
        notes.append(
            "By polarization: " + ", ".join(f"{pol} {one - 1:+.2%}" for pol, one in scales.items()) + "."
        )
    notes += [
        f"{side.name} states no uncertainty, so the scatter between neighbouring bins stands in for it."
        for side in (first, second)
        if math.isnan(side.points[0].u_tcal_k)
    ]
    if unmatched := sum(map(len, ours.values())) - len(changes):
        notes.append(f"{unmatched} rows of {first.name} have no counterpart in {second.name}.")
    return Comparison(
        (first.name, second.name), first.simulated or second.simulated, changes, scale, u_scale, notes
    )
