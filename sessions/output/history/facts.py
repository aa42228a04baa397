"""What a file says beside its Tcal: its receiver, its day, its diode level and its Trx."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from sessions.importers.tables.columns import content_of
from sessions.importers.tables.sheet import read_sheet
from sessions.model.session import Session, utc
from sessions.model.states import BOTH_SIDEBANDS, DiodeLevel
from sessions.model.text import decode
from sessions.output.compare.sources import Source
from sessions.output.formats.calibration import input_name
from sessions.output.formats.curves import plain_pol
from sessions.output.formats.gbt_file import read_gbt
from sessions.output.formats.kinds import head_of
from sessions.output.formats.rxg_file import read_rxg
from sessions.text.numbers import number

_EXPORTED = re.compile(
    r"Tcal of (?P<name>.{1,90}?), (?P<contents>(?:feeds? |[ULD]SB|diode ).{1,900}?), "
    r"(?P<how>measured|imported) (?P<day>\d{4}-\d\d-\d\d)\. .{1,90}? session (?P<session>[0-9a-f]{32})"
)
_LEVEL = re.compile(
    r"diode (?:(?P<name>.+?) )??at (?P<db>\d+(?:\.\d+)?) dB(?: as the (?P<cal>low|high) cal)?"
)
_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_. ]?)(\d\d)\2(\d\d)(?!\d)")
_MEERKAT_NAME = re.compile(r"(?i)rx\.[a-z]+\.\d+")
_COMMENT_MARKS = "*#<!-> \t"
_WITHOUT_A_BENCH = "imported readings"
_IMPORTED = "the day of its import"
_EARLIEST_S = 1e8  # an imported time before 1973 counts from the start of a measurement, and is no date
_FIRST_YEAR, _LAST_YEAR = 1950, 2200


class Value(NamedTuple):
    sky_mhz: float
    kelvin: float
    u_k: float = math.nan
    u_random_k: float = math.nan


# By feed, polarization, sideband and, for a double-sideband mixer, synthesizer.
TrxByInput = dict[tuple[int | None, str, str, float | None], list[Value]]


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
        day=_day_in(utc(time_s)[: len("yyyy-mm-dd")]),
        day_doubt=day_doubt,
        time_s=time_s,
        session_id=session.header.session_id,
    )


def of_source(source: Source) -> Facts:
    """From the comments of our own exports, and from what the format itself holds."""
    if source.kind == "gbt":
        header = read_gbt(source.path).hdus[0].header
        facts = _of_comments([str(line) for line in header.get("HISTORY", [])])
        facts = _with_name(facts, str(header.get("RECEIVER", "")))
        return _with_its_own_day(facts, _day_in(str(header.get("DATE-OBS", ""))))
    lines = decode(head_of(source.path)).split("\n")
    facts = _of_comments(lines)
    if source.kind == "rxg" and _is_a_whole_rxg(source):
        file = read_rxg(source.path)
        return _with_its_own_day(facts, _rxg_day(file.lines[file.date]))
    if source.kind == "meerkat" and (name := _MEERKAT_NAME.search(source.name)):
        return _with_name(facts, name[0])
    return facts


def _is_a_whole_rxg(source: Source) -> bool:
    """An export with no template is only the Tcal table."""
    return b"end_spillover_table" in head_of(source.path).lower()


def _with_name(facts: Facts, name: str) -> Facts:
    return replace(facts, names=(*facts.names, name.strip())) if name.strip() else facts


def _with_its_own_day(facts: Facts, day: date | None) -> Facts:
    """A later day than the export's means that the station has changed the file since."""
    if day is None or day == facts.day:
        return facts
    return replace(facts, day=day, day_doubt="", session_id="")


def _of_comments(lines: list[str]) -> Facts:
    """A file may hold several exports, each of a part of it. The latest dates it."""
    comments = " ".join(line.strip(_COMMENT_MARKS) for line in lines)
    exports = list(_EXPORTED.finditer(comments))
    if not exports:
        return Facts()
    latest = max(exports, key=lambda export: export["day"])
    levels = [_levels_in(export["contents"]) for export in exports]
    feed = re.match(r"feed (\d{1,9}),", latest["contents"])
    return Facts(
        names=() if latest["name"] == _WITHOUT_A_BENCH else (latest["name"],),
        day=_day_in(latest["day"]),
        day_doubt=_IMPORTED if latest["how"] == "imported" else "",
        session_id=latest["session"],
        feed=int(feed[1]) if feed else None,
        levels=levels[0] if all(own == levels[0] for own in levels) else {},
        comments=comments,
    )


def _levels_in(contents: str) -> dict[str, DiodeLevel]:
    found = _LEVEL.finditer(contents)
    return {level["cal"] or "": DiodeLevel(level["name"] or "", float(level["db"])) for level in found}


def _day_in(text: str) -> date | None:
    """Year first, as in 2019-05-03, 2019_05_03 or 20190503."""
    for year, _, month, day in _DAY.findall(text):
        with suppress(ValueError):
            return date(int(year), int(month), int(day))
    return None


def _rxg_day(line: str) -> date | None:
    """Year, month and day; or year, day of the year and 0. A file that was never calibrated has zeros."""
    with suppress(ValueError, OverflowError):
        year, second, third = (int(float(word)) for word in line.split()[:3])
        if _FIRST_YEAR < year < _LAST_YEAR:
            if third == 0 and 1 <= second <= 366:
                return date(year, 1, 1) + timedelta(days=second - 1)
            return date(year, second, third)
    return None


def with_a_day(facts: Facts, path: Path) -> Facts:
    """For a file that states none: a day in its name, or else the best that is known, with a doubt."""
    if facts.day and not facts.day_doubt:
        return facts
    if day := _day_in(path.name):
        return replace(facts, day=day, day_doubt="")
    if year := re.search(r"(?<![\d.])(19[5-9]\d|20[0-4]\d)(?!\d|\.\d|\s?[MmGg][Hh]z)", path.name):
        return replace(facts, day=date(int(year[1]), 7, 1), day_doubt="the middle of the year in its name")
    if facts.day:
        return facts
    saved = date.fromtimestamp(path.stat().st_mtime)
    return replace(facts, day=saved, day_doubt="the day on which the file was last saved")


def trx_in(source: Source) -> TrxByInput:
    """Only results tables, Green Bank's files and whole .rxg files hold it. There, zero is no value."""
    found: TrxByInput = {}
    if source.kind == "gbt":
        for table in read_gbt(source.path).tables:
            rows = zip(table.sky_mhz.tolist(), table.kelvin[:, 0].tolist(), strict=True)
            found[table.feed, table.pol, "", None] = [Value(*row) for row in rows if row[1] > 0]
    elif source.kind == "rxg" and _is_a_whole_rxg(source):
        file = read_rxg(source.path)
        for pol, trec_k in zip(file.pols, file.trec_k, strict=True):
            sky_mhz = [point.sky_mhz for point in source.points if point.pol == pol]
            found[None, pol, "", None] = [Value(mhz, trec_k) for mhz in sky_mhz if trec_k > 0]
    elif source.kind is None:
        found = _trx_in_table(source.path)
    return found


def _trx_in_table(path: Path) -> TrxByInput:
    """From the columns that `tcal reduce --csv` writes."""
    sheet = read_sheet(path, content_of(path, None, []), lambda meanings: "tcal" in meanings)
    names = [heading.text.strip().lower() for heading in sheet.headings]
    found: TrxByInput = {}
    for _, row in sheet.rows:
        cells = {name: cell.strip() for name, cell in zip(names, row, strict=False)}
        if cells.get("flags"):
            continue
        feed, synth_mhz = _number(cells, "feed"), _number(cells, "synth_mhz")
        sideband = cells.get("sideband", "").upper()
        key = (
            int(feed) if math.isfinite(feed) else None,
            plain_pol(cells.get("pol", "")),
            sideband,
            round(synth_mhz, 3) if sideband == BOTH_SIDEBANDS and synth_mhz > 0 else None,
        )
        value = Value(_number(cells, "sky_mhz"), _number(cells, "trx_k"), _number(cells, "u_trx_k"))
        found.setdefault(key, []).append(value)
    return found


def _number(cells: dict[str, str], column: str) -> float:
    cell = cells.get(column, "")
    with suppress(ValueError):
        return number(cell, "," if "," in cell else ".")
    return math.nan
