"""Slips that are mended after the measurement. The session's file is never changed, and every output says so."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.readings import Reading
from sessions.model.session import MENDED, Event, Session, grouped
from sessions.model.steps import Role
from sessions.physics.loads import parse_load_k, typed_load_k
from sessions.physics.units import ZERO_CELSIUS_K
from sessions.reduction.prepare.amended_bench import with_bench

_SAME_K = 0.051  # a temperature may be quoted to a tenth of a degree
_MOST_LISTED = 12
_FORM = "A temperature is mended as WAS=IS, as in 70C=70F or 343.15=294.3."


class _Entry(NamedTuple):
    """One temperature of one load, as it was given in one run. The first is run 1, and each resume adds one."""

    load: str
    kelvin: float
    run: int

    def __str__(self) -> str:
        return f"{self.load} {_text(self.kelvin)} in run {self.run}"


def _text(kelvin: float) -> str:
    return f"{kelvin:.2f} K ({kelvin - ZERO_CELSIUS_K:.2f} C)"


def mend(session: Session, bench: Bench | None = None, temperatures: Sequence[str] = ()) -> Session:
    """A copy in memory, for `reduce`, `export` and `write_report`.

    `bench` is the session's bench file with its LOs, sidebands, labels or loads corrected. Each of `temperatures`
    corrects one entry, as in "70C=21.1C". If the same value was given in several runs, "70C@2=21.1C" takes the second.
    """
    told: list[str] = []
    loads = []
    for text in [temperatures] if isinstance(temperatures, str) else temperatures:
        session, entry, kelvin = _with_temperature(session, text)
        told.append(f"the {entry.load} load of run {entry.run} was {_text(entry.kelvin)}, is {_text(kelvin)}")
        loads.append(entry.load)
    if bench:
        typed = session.readings
        session, changes = with_bench(session, bench)
        pairs = zip(typed, session.readings, strict=True)
        if any(old.state.load in loads and abs(old.t_load_k - new.t_load_k) > 0 for old, new in pairs):
            raise TcalError(
                "The mended bench file sets that load's temperature throughout. Give only one of the two."
            )
        told += changes
    if not told:
        return session
    last_s = session.events[-1].time_s if session.events else session.header.created_s
    event = Event(last_s, MENDED, {"changes": told, "loads": loads})
    return replace(session, events=[*session.events, event])


def _with_temperature(session: Session, text: str) -> tuple[Session, _Entry, float]:
    parts = re.fullmatch(r"([^=@]+)(?:@\s*(\d{1,6})\s*)?=([^=@]+)", text)
    if not parts:
        raise TcalError(f"{_FORM} Not {text[:40]!r}.")
    was, run, now = parts.groups()
    starts_s = [event.time_s for event in session.named("started")]

    def entry_of(reading: Reading) -> _Entry:
        return _Entry(reading.state.load, reading.t_load_k, max(bisect_right(starts_s, reading.time_s), 1))

    used = [reading for reading in session.current(Role.SIGNAL) if reading.t_load_k > 0]
    entry = _chosen(list(grouped(used, entry_of)), was.strip(), int(run) if run else None)
    kelvin = parse_load_k(entry.load, now.strip())
    readings = [
        replace(reading, t_load_k=kelvin) if entry_of(reading) == entry else reading
        for reading in session.readings
    ]
    return replace(session, readings=readings), entry, kelvin


def _chosen(entries: list[_Entry], was: str, run: int | None) -> _Entry:
    if not was:
        raise TcalError(_FORM)
    of_that_run = [entry for entry in entries if run in (None, entry.run)]
    off_k = {entry: abs(entry.kelvin - typed_load_k(entry.load, was)) for entry in of_that_run}
    nearest_k = min(off_k.values(), default=float("inf"))
    if nearest_k > _SAME_K:
        listed = "; ".join(map(str, entries[:_MOST_LISTED])) or "none"
        raise TcalError(f"No reading has that temperature. The session has: {listed}.")
    found = [entry for entry, kelvin in off_k.items() if kelvin == nearest_k]
    if len(found) > 1:
        raise TcalError(
            f"That temperature was given more than once: {'; '.join(map(str, found[:_MOST_LISTED]))}. "
            f"Name the run, as in {was}@{found[-1].run}=..., or replace them all with --t-{found[0].load}."
        )
    return found[0]
