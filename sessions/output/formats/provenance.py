"""The comments that say where an export's values came from.

They stand between two marks, whose key tells which part of the file they are about. A later export of the same part
replaces them. One of another part leaves them, since the values that they describe are still in the file.
"""

import hashlib
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple
from urllib.parse import quote, unquote

from sessions.model.states import AxisValue
from sessions.output.axis_choice import Setting, plain_setting
from sessions.output.formats.calibration import Calibration, Curve, ExportLog
from sessions.output.formats.curves import ascii_line, number_in

SIMULATED_MARK = "SIMULATED:"
COMMENT_MARKS = "*#<!-> \t"
_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_. ]?)(\d\d)\2(\d\d)(?!\d)")
_AXIS_LINE = re.compile(r"Axis: ([^=]+)=(\S+)")
_SAFE_IN_A_NAME = " ()[]/+:,"  # with these and the letters, a name is the same in every format's comments


class Provenance(NamedTuple):
    calibration: Calibration
    key: str

    def lines(self, log: ExportLog) -> list[str]:
        """In ASCII, without the format's comment marks."""
        told = self.calibration.provenance + log.changes + log.warnings
        return [self._mark("begins"), *(ascii_line(line) for line in dict.fromkeys(told)), self._mark("ends")]

    def _mark(self, word: str) -> str:
        return f"tcal-bench export {self.key} {word}"

    def outdated(self, lines: Sequence[str], log: ExportLog) -> range:
        """Which of a template's lines are an earlier export's comments on the same part."""
        texts = [line.strip(COMMENT_MARKS) for line in lines]
        found = range(0)
        if self._mark("begins") in texts:
            first = texts.index(self._mark("begins"))
            if self._mark("ends") in texts[first:]:
                found = range(first, texts.index(self._mark("ends"), first) + 1)
        others = [text for index, text in enumerate(texts) if index not in found]
        if says_simulated(others) and not self.calibration.simulated:
            log.warnings.append(
                "The template has values of a SIMULATED session, and they may remain: never observe with this "
                "file. Start from the station's own."
            )
        return found


def provenance_of(calibration: Calibration, curves: Iterable[Curve], *names: str) -> Provenance:
    """`curves` are those that are written. `names` are whatever else tells their place in the file."""
    part = [(curve.feed, curve.pol, curve.is_high_cal, list(map(str, curve.spans))) for curve in curves]
    digest = hashlib.sha256(repr([sorted(map(repr, part)), names]).encode())
    return Provenance(calibration, digest.hexdigest()[:8])


def says_simulated(comments: Iterable[str]) -> bool:
    return any(line.strip(COMMENT_MARKS).startswith(SIMULATED_MARK) for line in comments)


def setting_lines(setting: Setting) -> list[str]:
    """A short line for each axis, which no format wraps. An unusual character is written as in a URL."""
    return [f"Axis: {axis._replace(name=quote(axis.name, safe=_SAFE_IN_A_NAME))}" for axis in setting]


def axis_values_in(comments: Iterable[str]) -> Setting:
    """From the lines of `setting_lines`. A file that holds several exports may have several values of one axis."""
    lines = [_AXIS_LINE.fullmatch(line.strip(COMMENT_MARKS)) for line in comments if "Axis: " in line]
    axes = {AxisValue(unquote(line[1]), number_in(line[2])) for line in lines if line}
    return plain_setting(axis for axis in axes if math.isfinite(axis.value))


def day_in(text: str) -> date | None:
    """Year first, as in 2019-05-03, 2019_05_03 or 20190503."""
    for year, _, month, day in _DAY.findall(text):
        with suppress(ValueError):
            return date(int(year), int(month), int(day))
    return None
