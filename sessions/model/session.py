"""A session: everything that one measurement recorded."""

import math
import uuid
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache, cached_property, lru_cache
from importlib import metadata
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from sessions.model.bench.assumptions import Assumptions
from sessions.model.bench.bench import Bench
from sessions.model.bench.file import parse_bench
from sessions.model.readings import Reading
from sessions.model.steps import Instrument, Step

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")
MENDED = "mended"  # the name of an event that `mend` adds, in memory only


@cache
def program_version() -> str:
    return f"tcal-bench {metadata.version('tcal-bench')}"


def utc(time_s: float) -> str:
    """ISO 8601 for a Unix time, or nothing for an unknown one."""
    if not 0 <= time_s < 2e11:
        return ""
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Items by their key, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


@lru_cache(8)
def _parsed(bench_text: str, files: tuple[str, ...]) -> Bench:
    """A bench names at most one file: its noise source's calibration."""
    return parse_bench(bench_text, "The session's bench", lambda _: "".join(files))


class Event(NamedTuple):
    time_s: float
    name: str
    data: dict[str, Any]


class Message(NamedTuple):
    """One message on the bus. `direction` is `>` to the instrument, `<` from it, `!` for a failure."""

    time_s: float
    instrument: str
    direction: str
    text: str


@dataclass(frozen=True)
class Header:
    """What is known before the first reading. `kind` is `tcal`, `passband` or `stability`."""

    kind: str
    procedure: str
    created_s: float
    simulated: bool = False
    seed: int = -1
    bench_text: str = ""
    bench_files: dict[str, str] = field(default_factory=dict)
    program: str = field(default_factory=program_version)
    session_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    format_version: int = 1  # of its file. A resume never changes it
    tie_levels: bool = (
        False  # it was planned for tied levels, so it is reduced that way unless told otherwise
    )


@dataclass(frozen=True)
class Session:
    """A session in memory. Get one from `open_session`."""

    header: Header
    steps: list[Step]
    readings: list[Reading]
    events: list[Event] = field(default_factory=list)
    lacks: str = ""  # if its file was parted from its journal: what is missing, and what to do

    @cached_property
    def bench(self) -> Bench | None:
        """The bench with which it was begun."""
        return self._bench_from(self.header.bench_text) if self.header.bench_text else None

    def _bench_from(self, text: str) -> Bench:
        # A resume may not change the loads, so the files that a bench names are those of the first.
        return _parsed(text, tuple(self.header.bench_files.values()))

    def settings(self, epoch: float = math.inf) -> dict[str, Any]:
        """The bench and options of the run that recorded an epoch, by default the latest. Empty if not stored."""
        runs = [event.data for event in self._settings_events if event.data["epoch"] <= epoch]
        return runs[-1] if runs else {}

    @cached_property
    def _settings_events(self) -> list[Event]:
        return self.named("settings")

    def bench_in(self, epoch: float = math.inf) -> Bench | None:
        """The bench with which an epoch was recorded, by default the latest."""
        text = self.settings(epoch).get("bench_text")
        return self._bench_from(text) if text else self.bench

    @cached_property
    def assumptions(self) -> Assumptions:
        """What its reduction assumes. The latest bench file counts."""
        bench = self.bench_in()
        return bench.assumptions if bench else Assumptions()

    @property
    def name(self) -> str:
        return self.bench.name if self.bench else "imported readings"

    @property
    def imported(self) -> bool:
        return self.header.procedure == "import"

    @property
    def simulated(self) -> bool:
        return self.header.simulated or any(event.data["simulated"] for event in self.named("instruments"))

    @property
    def mends(self) -> str:
        """What has been corrected since it was recorded, in words. Empty if nothing."""
        return "; ".join(change for event in self.named(MENDED) for change in event.data["changes"])

    def named(self, name: str) -> list[Event]:
        return [event for event in self.events if event.name == name]

    @cached_property
    def by_input(self) -> list[list[Reading]]:
        """Each reading, as one for each of its inputs."""
        return [reading.by_input() for reading in self.readings]

    def current(self, *roles: str) -> list[Reading]:
        """The readings of these roles that nothing has superseded, each of one input."""
        every = (reading for together in self.by_input for reading in together)
        return [reading for reading in every if not reading.superseded and reading.role in roles]

    def uses(self, instrument: Instrument) -> bool:
        """Whether its schedule does."""
        return any(step.request_to(instrument) for step in self.steps)

    @cached_property
    def spectral_instrument(self) -> Instrument:
        """The one whose spectra give the results: a spectrometer if it has one, and otherwise the analyzer."""
        return Instrument.SPECTROMETER if self.uses(Instrument.SPECTROMETER) else Instrument.ANALYZER

    def with_readings_replaced(self, new: dict[Reading, Reading]) -> "Session":
        """A copy, with `new` in place of some of the readings that `current` gives."""
        readings = []
        for whole, parts in zip(self.readings, self.by_input, strict=True):
            if any(part in new for part in parts):
                records = tuple(record for part in parts for record in new.get(part, part).records)
                whole = replace(whole, records=records)
            readings.append(whole)
        return replace(self, readings=readings)

    def done_steps(self) -> set[int]:
        return {reading.step for reading in self.readings if not reading.superseded and reading.step >= 0}

    @property
    def complete(self) -> bool:
        return len(self.done_steps()) == len(self.steps)

    def instruments(self) -> dict[str, dict[str, str]]:
        """Each instrument's identity and settings, as last recorded."""
        return next((event.data["instruments"] for event in reversed(self.named("instruments"))), {})

    @property
    def duration_s(self) -> float:
        """Without the breaks between runs."""
        gaps_s = [
            event.time_s - before.time_s for before, event in pairwise(self.events) if event.name != "started"
        ]
        return sum(gap_s for gap_s in gaps_s if gap_s > 0)

    def info(self) -> dict[str, Any]:
        """The facts that `tcal info` prints."""
        warnings = [event.data["text"] for event in self.named("warning")]
        return {
            "kind": self.header.kind,
            "procedure": self.header.procedure,
            "bench": self.bench.name if self.bench else None,
            "created": utc(self.header.created_s),
            "program": self.header.program,
            "simulated": self.simulated,
            "readings": len(self.readings),
            "superseded": sum(reading.superseded for reading in self.readings),
            "planned": len(self.steps) or len(self.readings),
            "complete": self.complete,
            "duration_s": round(float(self.duration_s), 3),
            "manual_actions": sum(bool(event.data["action"]) for event in self.named("answered")),
            "instruments": {name: about.get("identity", "") for name, about in self.instruments().items()},
            "warnings": [self.lacks, *warnings] if self.lacks else warnings,
            "notes": [event.data["text"] for event in self.named("note")],
            "tie_levels": self.header.tie_levels,
        }
