"""What a file says beside its Tcal: its receiver, its day, its diode level and its Trx."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from sessions.model.session import Session, utc
from sessions.model.states import DiodeLevel
from sessions.output.compare.sources import Source
from sessions.output.formats.calibration import input_name
from sessions.output.formats.provenance import COMMENT_MARKS, day_in

_EXPORTED = re.compile(
    r"Tcal of (?P<name>.{1,90}?), (?P<contents>(?:feeds? |[ULD]SB|diode ).{1,900}?), "
    r"(?P<how>measured|imported) (?P<day>\d{4}-\d\d-\d\d)\. .{1,90}? session (?P<session>[0-9a-f]{32})"
)
_LEVEL = re.compile(
    r"diode (?:(?P<name>.+?) )??at (?P<db>\d+(?:\.\d+)?) dB(?: as the (?P<cal>low|high) cal)?"
)
_WITHOUT_A_BENCH = "imported readings"
_IMPORTED = "the day of its import"
_EARLIEST_S = 1e8  # an imported time before 1973 counts from the start of a measurement, and is no date


@dataclass(frozen=True, kw_only=True)
class Facts:
    names: tuple[str, ...] = ()  # of its receiver: the bench file's, and the observatory's own
    day: date | None = None
    day_doubt: str = ""  # what `day` is, if it is not that of the measurement
    time_s: float = 0.0  # Unix time, which orders the sessions of one day
    session_id: str = ""
    feed: int | None = None  # of an export of one feed
    levels: dict[str, DiodeLevel] = field(default_factory=dict)  # of an export, by Green Bank's cal or ""
    comments: str = ""

    def is_a_stand_in(self, feed: int | None, pol: str) -> bool:
        """An export fills a polarization that its format needs with a copy of the other."""
        return f" {input_name(feed, pol)} was NOT MEASURED" in self.comments


def of_session(session: Session) -> Facts:
    time_s, day_doubt = session.header.created_s, ""
    if session.imported:
        stated_s = [reading.time_s for reading in session.readings if reading.time_s > _EARLIEST_S]
        time_s, day_doubt = (min(stated_s), "") if stated_s else (time_s, _IMPORTED)
    return Facts(
        names=(session.bench.name,) if session.bench else (),
        day=day_in(utc(time_s)[: len("yyyy-mm-dd")]),
        day_doubt=day_doubt,
        time_s=time_s,
        session_id=session.header.session_id,
    )


def of_source(source: Source) -> Facts:
    """From the comments of our own exports, and from what the format itself holds."""
    facts = _with_name(_of_comments(source.comments or ()), source.receiver)
    return _with_its_own_day(facts, source.day)


def _with_name(facts: Facts, name: str) -> Facts:
    return replace(facts, names=(*facts.names, name.strip())) if name.strip() else facts


def _with_its_own_day(facts: Facts, day: date | None) -> Facts:
    """A later day than the export's means that the station has changed the file since."""
    if day is None or day == facts.day:
        return facts
    return replace(facts, day=day, day_doubt="", session_id="")


def _of_comments(lines: Sequence[str]) -> Facts:
    """A file may hold several exports, each of a part of it. The latest dates it."""
    comments = " ".join(line.strip(COMMENT_MARKS) for line in lines)
    exports = list(_EXPORTED.finditer(comments))
    if not exports:
        return Facts()
    latest = max(exports, key=lambda export: export["day"])
    levels = [_levels_in(export["contents"]) for export in exports]
    feed = re.match(r"feed (\d{1,9}),", latest["contents"])
    return Facts(
        names=() if latest["name"] == _WITHOUT_A_BENCH else (latest["name"],),
        day=day_in(latest["day"]),
        day_doubt=_IMPORTED if latest["how"] == "imported" else "",
        session_id=latest["session"],
        feed=int(feed[1]) if feed else None,
        levels=levels[0] if all(own == levels[0] for own in levels) else {},
        comments=comments,
    )


def _levels_in(contents: str) -> dict[str, DiodeLevel]:
    found = _LEVEL.finditer(contents)
    return {level["cal"] or "": DiodeLevel(level["name"] or "", float(level["db"])) for level in found}


def with_a_day(facts: Facts, path: Path) -> Facts:
    """For a file that states none: a day in its name, or else the best that is known, with a doubt."""
    if facts.day and not facts.day_doubt:
        return facts
    if day := day_in(path.name):
        return replace(facts, day=day, day_doubt="")
    if year := re.search(r"(?<![\d.])(19[5-9]\d|20[0-4]\d)(?!\d|\.\d|\s?[MmGg][Hh]z)", path.name):
        return replace(facts, day=date(int(year[1]), 7, 1), day_doubt="the middle of the year in its name")
    if facts.day:
        return facts
    saved = date.fromtimestamp(path.stat().st_mtime)
    return replace(facts, day=saved, day_doubt="the day on which the file was last saved")
