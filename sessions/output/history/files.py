"""One file as an entry of a history: whose receiver it is, of which day, and its curves of Tcal and Trx."""

import math
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import Session, grouped
from sessions.model.states import BOTH_SIDEBANDS, DiodeLevel, Input
from sessions.output.axis_choice import Setting, plain_setting
from sessions.output.compare.select_from_file import Wanted, comparable
from sessions.output.compare.sources import Source, doubts_about, read_source, with_usable_points
from sessions.output.compare.spectrum import Spectrum
from sessions.output.formats.bands import strays
from sessions.output.formats.curves import Point, plain_pol
from sessions.output.formats.kinds import head_of, kind_of
from sessions.output.history import facts as history_facts
from sessions.output.history.facts import Facts
from sessions.output.labels import is_stated
from sessions.physics.base import Floats
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Row, is_sound
from sessions.store.opening import open_session

_NO_CHOICE = Wanted(diode=None, high_diode=None, feed=None, antenna=None, receiver=None, pols=None)


class Label(NamedTuple):
    """What tells one curve of a receiver from another. What a file does not state is None or empty."""

    feed: int | None
    pol: str
    sideband: str
    synth_mhz: float | None  # only of a double-sideband mixer
    diode: str
    diode_db: float | None
    axes: Setting

    @property
    def input(self) -> Input:
        return Input(self.pol.upper(), self.feed, self.sideband)

    @property
    def stated_count(self) -> int:
        return sum(is_stated(part) for part in self._without_axes) + len(self.axes)

    def may_be(self, other: "Label") -> bool:
        """Whether the other states the same wherever this one states anything."""
        parts = zip(self._without_axes, other._without_axes, strict=True)
        labels_agree = all(own == theirs for own, theirs in parts if is_stated(own))
        return labels_agree and set(self.axes) <= set(other.axes)

    @property
    def _without_axes(self) -> tuple[object, ...]:
        return self.feed, self.pol, self.sideband, self.synth_mhz, self.diode, self.diode_db

    @property
    def without_level(self) -> "Label":
        """Trx is the same at every diode level."""
        return self._replace(diode="", diode_db=None)

    @property
    def level_text(self) -> str:
        return self.diode if self.diode_db is None else str(DiodeLevel(self.diode, self.diode_db))


class Curves(NamedTuple):
    """Of one input, diode level and setting. Either may be empty."""

    tcal: Spectrum
    trx: Spectrum

    @property
    def sky_mhz(self) -> Floats:
        return np.union1d(self.tcal.sky_mhz, self.trx.sky_mhz)


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """One calibration of one receiver."""

    path: Path
    facts: Facts
    simulated: bool
    curves: dict[Label, Curves]
    kind: str | None  # as in `Source`
    doubts: tuple[str, ...] = ()  # the cross-checks that failed, and what its values lack

    @property
    def is_session(self) -> bool:
        return self.kind == "session"

    @property
    def day(self) -> date:
        assert self.facts.day
        return self.facts.day

    @property
    def sky_mhz(self) -> Floats:
        return np.unique(np.concatenate([curves.sky_mhz for curves in self.curves.values()]))


def read_entries(path: Path) -> list[Entry]:
    """One, unless it is a DiFX file: that has one for each antenna and receiver."""
    if kind_of(path, head_of(path)) == "session":
        entries = [_of_session(path, open_session(path))]
    else:
        entries = _of_source(read_source(path))
    entries = [entry for entry in entries if entry.curves]
    if not entries:
        raise TcalError(f"{path} holds no unflagged Tcal or Trx with a sky frequency.")
    return [replace(entry, facts=history_facts.with_a_day(entry.facts, path)) for entry in entries]


def _of_session(path: Path, session: Session) -> Entry:
    if session.header.kind != "tcal":
        raise TcalError(f"{path} is a {session.header.kind} session, which has no Tcal or Trx.")
    results = reduce_session(session)
    if session.imported and all(math.isnan(row.sky_mhz) for row in results.main_rows):
        raise TcalError(f"{path} has no sky frequencies. Import its readings again with --bench.")
    curves = {}
    for label, rows in grouped(filter(is_sound, results.main_rows), _label_of).items():
        curves[label] = Curves(Spectrum.of_tcal(rows), Spectrum.of_trx(rows))
    return Entry(
        path=path,
        facts=history_facts.of_session(session),
        simulated=session.simulated,
        curves={label: own for label, own in curves.items() if own.sky_mhz.size},
        kind="session",
        doubts=doubts_about(results),
    )


def _label_of(one: Row | Point) -> Label:
    return Label(
        feed=one.feed,
        pol=plain_pol(one.pol),
        sideband=one.sideband,
        synth_mhz=round(one.synth_mhz, 3) if one.synth_mhz and one.sideband == BOTH_SIDEBANDS else None,
        diode=one.diode,
        diode_db=one.diode_db,
        axes=plain_setting(one.axes),
    )


def _of_source(source: Source) -> list[Entry]:
    facts = history_facts.of_source(source)
    if not source.groups:
        return [_entry(source, facts, _points_of(source))]
    entries = []
    for group in source.groups:
        # In a file of many receivers, an export's comments are about only one of them.
        own = facts if len(source.groups) == 1 else Facts(day=facts.day, day_doubt=facts.day_doubt)
        points = with_usable_points(replace(source, points=group.points)).points
        entries.append(_entry(source, replace(own, names=(*own.names, group.name)), points))
    return entries


def _points_of(source: Source) -> list[Point]:
    """With both cals of a Green Bank file, and with polynomials evaluated over their band."""
    if source.high_cal:
        cals = {"low": source.points, "high": source.high_cal}
        return [point._replace(diode=cal) for cal, points in cals.items() for point in points]
    if source.polynomials:
        evaluated, _ = comparable(source, source, _NO_CHOICE)
        return evaluated.points
    return source.points


def _entry(source: Source, facts: Facts, points: list[Point]) -> Entry:
    points = source.at_its_setting(points)
    trx_points = grouped(
        source.at_its_setting(source.trx_points), lambda point: _label_of(point).without_level
    )
    has_one_feed = source.is_an_observatorys and len({point.feed for point in points}) == 1
    curves = {}
    for label, own in grouped(points, _label_of).items():
        if facts.is_a_stand_in(label.feed, label.pol):
            continue
        trx = _without_strays(trx_points.get(label.without_level, []))
        if has_one_feed:
            label = label._replace(feed=facts.feed)
        if level := facts.levels.get(label.diode):
            label = label._replace(diode=level.name, diode_db=level.attenuation_db)
        curves[label] = Curves(Spectrum.of_tcal(own), Spectrum.of_trx(trx))
    return Entry(
        path=source.path,
        kind=source.kind,
        facts=facts,
        simulated=source.simulated,
        curves=curves,
        doubts=source.doubts,
    )


def _without_strays(points: list[Point]) -> list[Point]:
    typos_mhz = strays([point.sky_mhz for point in points])
    return [point for point in points if point.sky_mhz > 0 and point.sky_mhz not in typos_mhz]
