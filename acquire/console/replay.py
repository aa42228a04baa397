"""Playing a session's events back to the same listeners."""

import math
import time
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from acquire.console.snapshot import ReplayPosition
from acquire.console.status import RunStatus
from acquire.control.events import Finished, InstrumentsFound, ReadingStored, Started
from acquire.running.event_log import Listener
from acquire.running.inbox import OperatorInbox, OperatorInput
from sessions.model.session import Event, Session

COMMANDS = ("pause", "step", "back", "forward", "rewind", "seek", "faster", "slower", "stop")
_STEP_ENDS_AT = ("stored", "prompt", "note", "warning", "finished")
_JUMP_S = 60
_FRAME_S = 0.05
_PAUSED_FRAME_S = 1.0
_TOP_SPEED = 1000  # what `faster` and `slower` start from, in place of an infinite speed


def _stand_in_events(imported: Session) -> list[Event]:
    """An imported session tells of no run, so each of its readings takes a second."""
    count = len(imported.readings)
    started = Started(
        bench=imported.name, kind=imported.header.kind, procedure="import", planned=count, done=0
    )
    events = [started.at(0), InstrumentsFound(simulated=imported.simulated, instruments={}).at(0)]
    for number, reading in enumerate(imported.readings):
        stored = ReadingStored(
            reading=number,
            step=reading.step,
            state=str(reading.state),
            role=str(reading.role),
            detector_v=None,
            fault=reading.fault,
            done=number + 1,
        )
        events.append(stored.at(number))
    events.append(Finished(complete=True, text="Every reading is shown.", done=count).at(count))
    return events


def _playing_times_s(events: list[Event]) -> list[float]:
    """From the start, without the break before a resumed run or before the final results."""
    times_s = [0.0]
    for before, event in pairwise(events):
        follows_a_break = event.name == "started" or event.data.get("final")
        gap_s = 0 if follows_a_break else max(event.time_s - before.time_s, 0)
        times_s.append(times_s[-1] + gap_s)
    return times_s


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
        self._session = session
        self._status = status
        self._inbox = inbox
        self._listeners = listeners
        own_events = _stand_in_events(session) if session.imported else session.events
        self._events = own_events + ending
        self._times_s = _playing_times_s(self._events)
        self._length_s = self._times_s[-1]
        self._told = 0  # how many of the events
        self._at_s = 0.0
        self._paused = False
        self._speed = 1.0

    def play(self, speed: float, start_s: float, stays: bool) -> None:
        """If it `stays`, the end is one more pause, from which the viewer can seek."""
        self._speed = speed
        if start_s:
            self._seek(start_s)
        while stays or self._told < len(self._events):
            self._show_position()
            waiting_since = time.monotonic()
            command = self._inbox.take(self._frame_s())
            if command and command.word == "stop":
                return
            if command:
                self._obey(command)
            elif self._playing:
                self._advance(time.monotonic() - waiting_since)

    @property
    def _playing(self) -> bool:
        return not self._paused and self._told < len(self._events)

    def _frame_s(self) -> float:
        if not self._playing:
            return _PAUSED_FRAME_S
        return 0.0 if self._speed == math.inf else _FRAME_S

    def _show_position(self) -> None:
        position = ReplayPosition(
            at_s=self._at_s,
            share=self._at_s / (self._length_s or 1),
            paused=not self._playing,
            speed=f"×{self._speed:g}",
        )
        self._status.show_replay(position)

    def _advance(self, real_s: float) -> None:
        played_s = self._speed * max(real_s, 1e-6)  # an infinite speed times no time at all would be NaN
        self._at_s = min(self._at_s + played_s, self._length_s)
        self._tell(bisect_right(self._times_s, self._at_s), self._listeners)

    def _obey(self, command: OperatorInput) -> None:
        match command.word:
            case "pause":
                self._paused = not self._paused
            case "faster":
                self._speed = min(self._speed, _TOP_SPEED) * 2
            case "slower":
                self._speed = min(self._speed, _TOP_SPEED) / 2
            case "step":
                later = [count for count in self._step_ends() if count > self._told]
                self._pause_after(min(later, default=len(self._events)), self._listeners)
            case "back":
                earlier = [count for count in self._step_ends() if count < self._told]
                self._pause_after(max(earlier, default=1), [self._status])
            case "forward":
                self._seek(self._at_s + _JUMP_S)
            case "rewind":
                self._seek(self._at_s - _JUMP_S)
            case "seek":
                with suppress(ValueError):
                    self._seek(float(command.text) * self._length_s)

    def _step_ends(self) -> list[int]:
        """As counts of events."""
        return [count for count, event in enumerate(self._events, 1) if event.name in _STEP_ENDS_AT]

    def _pause_after(self, count: int, listeners: Sequence[Listener]) -> None:
        self._tell(count, listeners)
        self._paused = True
        self._at_s = self._times_s[count - 1]

    def _seek(self, at_s: float) -> None:
        """Only the status hears what is jumped over."""
        self._at_s = min(at_s, self._length_s) if at_s > 0 else 0.0
        self._tell(bisect_right(self._times_s, self._at_s), [self._status])

    def _tell(self, count: int, listeners: Sequence[Listener]) -> None:
        """Until `count` events have been told. To go back is to start again."""
        if count < self._told:
            self._status.reset()
            self._told = 0
        for event in self._events[self._told : count]:
            reading = self._session.readings[event.data["reading"]] if event.name == "stored" else None
            for listener in listeners:
                listener(event, reading)
        self._told = count
