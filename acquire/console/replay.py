"""Playing a session's events back to the same listeners."""

import math
import time
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress

from acquire.console.status import RunStatus
from acquire.running.event_log import Listener
from acquire.running.inbox import OperatorInbox, OperatorInput
from sessions.model.session import Event, Session

COMMANDS = ("pause", "step", "back", "forward", "rewind", "seek", "faster", "slower", "stop")
_STOPS = ("stored", "prompt", "note", "warning", "finished")
_JUMP_S = 60


def _events(session: Session) -> list[Event]:
    """An imported session has none of its own, so its readings stand in."""
    if not session.imported:
        return session.events
    count = len(session.readings)
    opening = {"bench": session.name, "procedure": "import", "planned": count, "simulated": session.simulated}
    stored = [
        Event(n, "stored", {"reading": n, "done": n + 1, "state": str(r.state)})
        for n, r in enumerate(session.readings)
    ]
    return [
        Event(0, "started", opening),
        *stored,
        Event(count, "finished", {"complete": True, "text": "Every reading is shown."}),
    ]


class Player:
    """`ending` holds the events to add after the session's own: its final results."""

    def __init__(
        self,
        session: Session,
        ending: list[Event],
        status: RunStatus,
        inbox: OperatorInbox,
        listeners: Sequence[Listener],
    ) -> None:
        self._session, self._status, self._inbox, self._listeners = session, status, inbox, listeners
        self._events = _events(session) + ending
        self._times_s = [0.0]
        for before, event in zip(self._events, self._events[1:], strict=False):
            # The break before a resumed run is left out.
            gap_s = (
                0
                if event.name == "started" or event.data.get("final")
                else max(event.time_s - before.time_s, 0)
            )
            self._times_s.append(self._times_s[-1] + gap_s)
        self._next, self._at_s, self._paused, self._speed = 0, 0.0, False, 1.0

    def play(self, speed: float, start_s: float, stays: bool) -> None:
        """If it `stays`, the end is one more pause, from which the viewer can seek."""
        self._speed = speed
        if start_s:
            self._seek(start_s)
        while stays or self._next < len(self._events):
            playing = not self._paused and self._next < len(self._events)
            where = {
                "at_s": self._at_s,
                "share": self._at_s / (self._times_s[-1] or 1),
                "paused": not playing,
            }
            self._status(Event(0, "replay", where | {"speed": f"×{self._speed:g}"}), None)
            started = time.monotonic()
            given = self._inbox.take(0.0 if playing and self._speed == math.inf else 0.05 if playing else 1.0)
            if playing and not given:
                self._at_s = min(
                    self._at_s + self._speed * max(time.monotonic() - started, 1e-6), self._times_s[-1]
                )
                self._feed(bisect_right(self._times_s, self._at_s), self._listeners)
            elif given and given.word == "stop":
                return
            elif given:
                self._obey(given)

    def _obey(self, given: OperatorInput) -> None:
        if given.word == "pause":
            self._paused = not self._paused
        elif given.word in ("faster", "slower"):
            self._speed = min(self._speed, 1000) * (2 if given.word == "faster" else 0.5)
        elif given.word in ("step", "back"):
            stops = [index + 1 for index, event in enumerate(self._events) if event.name in _STOPS]
            later, earlier = [n for n in stops if n > self._next], [n for n in stops if n < self._next]
            count = min(later, default=len(self._events)) if given.word == "step" else max(earlier, default=1)
            self._feed(count, self._listeners if given.word == "step" else [self._status])
            self._paused, self._at_s = True, self._times_s[count - 1]
        else:
            with suppress(ValueError):
                jumps = {"forward": self._at_s + _JUMP_S, "rewind": self._at_s - _JUMP_S}
                self._seek(
                    jumps[given.word] if given.word in jumps else float(given.text) * self._times_s[-1]
                )

    def _seek(self, at_s: float) -> None:
        self._at_s = min(at_s, self._times_s[-1]) if at_s > 0 else 0.0
        self._feed(bisect_right(self._times_s, self._at_s), [self._status])

    def _feed(self, count: int, listeners: Sequence[Listener]) -> None:
        """Until `count` events have been told."""
        if count < self._next:
            self._status.reset()
            self._next = 0
        for event in self._events[self._next : count]:
            reading = self._session.readings[event.data["reading"]] if event.name == "stored" else None
            for listener in listeners:
                listener(event, reading)
        self._next = count
