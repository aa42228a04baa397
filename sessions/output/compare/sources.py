"""Tcal from whatever holds it: a session, a results table, or an observatory's file."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.text import decode
from sessions.output.axis_choice import Setting, values_by_axis, values_text
from sessions.output.compare.radio_source import read_radio_source
from sessions.output.formats import results_table
from sessions.output.formats.bands import strays
from sessions.output.formats.curves import Point
from sessions.output.formats.format import Contents
from sessions.output.formats.kinds import ask_plugins, head_of, kind_of
from sessions.output.formats.provenance import axis_values_in
from sessions.output.formats.registry import format_named
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Results
from sessions.store.opening import open_session

_SIMULATED_COMMENT = re.compile(r"(?m)^(\*|<!--|#) SIMULATED:")
_WITHOUT = re.compile(r"WITHOUT(?:: ([a-z, -]+) \([ -]+without\))?")  # XML allows no double hyphen
_PLAIN_METHOD = re.compile(r", (textbook|published) method,|,(?:true|false),(textbook|published),")
_MOST_TCAL_K = 1e9
_MOST_SKY_MHZ = 1e8


@dataclass(frozen=True, kw_only=True)
class Source(Contents):
    """One side of a comparison. What it holds beside `points` becomes points once the other side is known."""

    path: Path
    kind: str | None  # an export format or "session", or None for a results table
    notes: Sequence[str] = ()
    doubts: tuple[str, ...] = ()  # what its values lack: corrections, or the rest of a run
    trx_points: Sequence[Point] = ()  # those that have a Trx, whether or not their Tcal is usable
    setting: Setting = ()  # of an export, as its comments state it

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def is_an_observatorys(self) -> bool:
        """Such a file may number its feed even if the receiver has only one."""
        return self.kind not in (None, "session")

    def at_its_setting(self, points: Iterable[Point]) -> list[Point]:
        return [point._replace(axes=self.setting) if self.setting else point for point in points]

    def takes(self, option: str) -> bool:
        """Whether its format takes this option of an export."""
        return self.is_an_observatorys and option in format_named(str(self.kind)).options


def read_source(path: Path) -> Source:
    """With only its usable points."""
    source = with_usable_points(_read(path))
    if not (source.points or source.high_cal or source.polynomials or source.groups):
        raise TcalError(f"{path} holds no Tcal with a sky frequency, or only flagged ones.")
    return source


def with_usable_points(source: Source) -> Source:
    """Notes say what is left out."""
    usable = [point for point in source.points if _is_usable(point)]
    notes = list(source.notes)
    if lost := len(source.points) - len(usable):
        notes.append(f"{source.path}: {lost} rows are flagged or have no value, and are left out.")
    for (_, pol), own in grouped(usable, lambda point: (point.feed, point.pol)).items():
        typos_mhz = strays([point.sky_mhz for point in own])
        for stray in [point for point in own if point.sky_mhz in typos_mhz and not point.is_spot]:
            notes.append(
                f"Warning: {source.path} has {pol} {stray.sky_mhz:.10g} MHz, far from all the rest. "
                "It looks like a typo, and is left out."
            )
            usable.remove(stray)
    return replace(source, points=usable, notes=notes, high_cal=list(filter(_is_usable, source.high_cal)))


def _read(path: Path) -> Source:
    head = head_of(path)
    kind = kind_of(path, head)
    if kind == "session":
        return _read_session(path)
    text = decode(head)
    if kind in (None, "gbt") and (contents := read_radio_source(path, text)):
        note = f"{path.name} is from a radio source. It is compared only at its own frequencies."
        return Source(**vars(contents), path=path, kind=None, notes=[note])
    contents = _contents(path, head, kind)
    source = Source(**vars(contents), path=path, kind=kind, doubts=_stated_doubts(text))
    source = replace(
        source,
        simulated=contents.simulated or bool(_SIMULATED_COMMENT.search(text)),
        comments=text.split("\n") if contents.comments is None else contents.comments,
        trx_points=[point for point in (*contents.points, *contents.high_cal) if math.isfinite(point.trx_k)],
    )
    return _with_its_setting(source)


def _with_its_setting(source: Source) -> Source:
    """Parts of one file may have been exported at different values of an axis. It then states none."""
    stated = axis_values_in(source.comments or ())
    mixed = {name: values for name, values in values_by_axis([stated]).items() if len(values) > 1}
    doubts = [f"parts are at {name} {values_text(values)}" for name, values in mixed.items()]
    setting = tuple(axis for axis in stated if axis.name not in mixed)
    return replace(source, setting=setting, doubts=(*source.doubts, *doubts))


def _contents(path: Path, head: bytes, kind: str | None) -> Contents:
    format = format_named(kind) if kind else results_table.FORMAT
    assert format.read  # it has recognised the file
    try:
        return format.read(path)
    except TcalError as error:
        # The file may be of a format whose package is broken.
        _claims, failures = ask_plugins(path, head)
        raise TcalError(" ".join([str(error), *failures])) from error


def _read_session(path: Path) -> Source:
    results = reduce_session(open_session(path))
    return Source(
        path=path,
        kind="session",
        points=results_table.points_of(results.main_rows),
        simulated=results.simulated,
        notes=[f"The levels of {path.name} are tied, as it was run."] if results.tied_levels else [],
        doubts=doubts_about(results),
    )


def doubts_about(results: Results) -> tuple[str, ...]:
    return (*(check.name for check in results.warnings), *([] if results.complete else ["unfinished"]))


def _stated_doubts(text: str) -> tuple[str, ...]:
    """Those that our own tables and exports carry."""
    doubts = []
    if found := _WITHOUT.search(text):
        doubts.append(f"WITHOUT {found[1] or 'a correction'}")
    if found := _PLAIN_METHOD.search(text):
        doubts.append(f"{found[1] or found[2]} method")
    return tuple(doubts)


def _is_usable(point: Point) -> bool:
    return 0 < point.tcal_k < _MOST_TCAL_K and 0 < point.sky_mhz < _MOST_SKY_MHZ
