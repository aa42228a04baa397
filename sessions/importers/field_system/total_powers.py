"""The total powers in a Field System log, channel by channel, as counts."""

import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from sessions.importers.field_system.log_lines import Kind, LogLine, LogLines
from sessions.importers.field_system.pointing import Pointing
from sessions.importers.field_system.procedures import Procedures
from sessions.importers.field_system.rack import Channel, Rack, is_detector, is_whole_if

_SAMPLERS = ("tpicd", "dbtcn")
_PERIODIC = ("tpcont", "tpi", "tpgain")
_ON_REQUEST = ("tpi", "tpical", "tpzero", "caltemp", "tpgain", "tpdiffgain")
_ONE_READING_S = 0.5  # its lines are written within this time
_SUMMARY_S = 60.0  # `tpicd=tsys` repeats, as replies, continuous readings no older than this
_FULL_GAIN = 255
# A schedule's first line: the experiment, the year, the station's name, its letter, and its code.
_SCHEDULE_HEAD = re.compile(r"\S+\s+\d{4}\s+\S+\s+\w\s+([A-Za-z]\w)")


class _UnknownDetector(Exception):
    pass


@dataclass
class Counts:
    """One channel's. Times are Unix seconds, and an overflow is infinite."""

    # Under continuous cal, the diode on and off in turn.
    continuous_s: "array[float]" = field(default_factory=lambda: array("d"))
    on_and_off: "array[float]" = field(default_factory=lambda: array("f"))
    # Under switched cal, with the diode off.
    periodic_s: "array[float]" = field(default_factory=lambda: array("d"))
    periodic: "array[float]" = field(default_factory=lambda: array("f"))
    # Times and values, by the reply's label. `mean_tpi` and `mean_tpical` are of continuous cal.
    replies: dict[str, list[tuple[float, float]]] = field(default_factory=lambda: defaultdict(list))
    needs_zero: bool = False  # an analogue detector reads something with no signal


@dataclass
class TotalPowers:
    channels: dict[Channel, Counts] = field(default_factory=dict)
    pointing: Pointing = field(default_factory=Pointing)
    station: str = ""
    periodic_under_agc: bool = False
    whole_lines: int = 0
    cut_lines: int = 0
    unknown_lines: int = 0  # whole, but with nothing that Tsys needs


def read_total_powers(path: Path) -> TotalPowers:
    reader = _Reader()
    found = reader.found
    lines = LogLines(path)
    for line in lines:
        try:
            found.unknown_lines += not reader.take(line)
        except _UnknownDetector:
            found.unknown_lines += 1
        except ValueError:
            found.cut_lines += 1
    found.whole_lines = lines.whole
    found.cut_lines += lines.cut
    return found


class _Reader:
    def __init__(self) -> None:
        self.found = TotalPowers()
        self._rack = Rack()
        self._procedures = Procedures(self._rack)
        self._by_names: dict[tuple[str, ...], list[Counts]] = {}  # for the rack as it now stands
        self._reading_s: dict[str, float] = {}  # by label, when its last reading began

    def take(self, line: LogLine) -> bool:
        """Say whether the line was of use. One that is damaged raises ValueError, and changes nothing."""
        if line.kind is Kind.PROGRAM and line.program in _SAMPLERS:
            return line.label in _PERIODIC and self._take_periodic(line)
        if line.kind is Kind.REPLY and line.label in _ON_REQUEST:
            return self._take_reply(line)
        if line.kind is Kind.COMMENT:
            return self._take_station(line.text)
        if line.kind is not Kind.LISTING and self.found.pointing.take(line):
            return True
        self._by_names.clear()
        if line.kind is Kind.LISTING:
            self._procedures.take_listing(line)
            return True
        if line.kind is Kind.COMMAND:
            return self._procedures.run(line.label, line.text)
        return line.kind is Kind.REPLY and self._rack.apply(line.label, line.text, is_reply=True)

    def _take_station(self, remark: str) -> bool:
        head = _SCHEDULE_HEAD.fullmatch(remark)
        if head and not self.found.station:
            self.found.station = head[1].upper()
        return bool(head)

    def _take_periodic(self, line: LogLine) -> bool:
        if line.label == "tpcont":
            return self._take_continuous(line)
        names, values = _names_and_values(line.text.split(","), 1)
        time_s = self._time_s(line)
        for name, counts, value in zip(names, self._counts(names), values, strict=True):
            if line.label == "tpgain" and not is_whole_if(name.strip()):
                value = _count_from_gain(counts, value)
            counts.periodic_s.append(time_s)
            counts.periodic.append(value)
        self.found.periodic_under_agc |= self._rack.gain_is_automatic
        return True

    def _take_continuous(self, line: LogLine) -> bool:
        """Triples of detector, on, off. The Field System's help page says off, on; its code does not."""
        fields = line.text.split(",")
        if len(fields) % 3 == 2 and is_whole_if(fields[-2].strip()):
            del fields[-2:]  # a DBBC2's IF has one value, and so no Tsys
        names, values = _names_and_values(fields, 2)
        time_s = self._time_s(line)
        for counts, on, off in zip(self._counts(names), values[::2], values[1::2], strict=True):
            counts.continuous_s.append(time_s)
            counts.on_and_off.append(on)
            counts.on_and_off.append(off)
        return True

    def _take_reply(self, line: LogLine) -> bool:
        names, values = _names_and_values(line.text.split(","), 1)
        time_s = self._time_s(line)
        for counts, value in zip(self._counts(names), values, strict=True):
            label = line.label
            if label in ("tpi", "tpical") and self._rack.continuous_cal is not False:
                if counts.continuous_s and abs(time_s - counts.continuous_s[-1]) < _SUMMARY_S:
                    continue
                if self._rack.continuous_cal:
                    label = f"mean_{label}"
            counts.replies[label].append((time_s, value))
        return True

    def _time_s(self, line: LogLine) -> float:
        """All the lines of one reading get the time of its first."""
        time_s = line.time.timestamp()
        label = line.program + line.label
        if not 0 <= time_s - self._reading_s.get(label, -math.inf) < _ONE_READING_S:
            self._reading_s[label] = time_s
        return self._reading_s[label]

    def _counts(self, names: tuple[str, ...]) -> list[Counts]:
        if names not in self._by_names:
            detectors = [name.strip().lower() for name in names]
            if not all(map(is_detector, detectors)):
                raise _UnknownDetector
            self._by_names[names] = [self._counts_of(self._rack.channel(name)) for name in detectors]
        return self._by_names[names]

    def _counts_of(self, channel: Channel) -> Counts:
        if channel not in self.found.channels:
            self.found.channels[channel] = Counts(needs_zero=self._rack.is_analogue)
        return self.found.channels[channel]


def _names_and_values(fields: list[str], values_each: int) -> tuple[tuple[str, ...], list[float]]:
    if len(fields) % (1 + values_each):
        raise ValueError(fields)
    names = tuple(fields[:: 1 + values_each])
    del fields[:: 1 + values_each]
    try:
        return names, list(map(float, fields))
    except ValueError:
        return names, [math.inf if set(text.strip()) == {"$"} else float(text) for text in fields]


def _count_from_gain(counts: Counts, gain: float) -> float:
    """A VLBA rack holds its count and logs its voltage gain g. At the diode's g₀ it would read tpi·(g₀/g)²."""
    gains = counts.replies["tpdiffgain"] or counts.replies["tpgain"]
    if not (gains and counts.replies["tpi"] and gain > 0 and gains[-1][1] > 0):
        return math.nan
    diode_gain = gains[-1][1]
    if max(gain, diode_gain) >= _FULL_GAIN:
        return math.inf
    return counts.replies["tpi"][-1][1] * (diode_gain / gain) ** 2
