"""Each event is kept with the session, and told to the listeners."""

import logging
from collections.abc import Callable, Sequence

from acquire.control.environment import Clock
from acquire.control.events import ReadingStored, RunEvent
from sessions.model.readings import Reading
from sessions.model.session import Event
from sessions.model.steps import described
from sessions.store.recorder import Recorder
from sessions.store.watts import holds_watts

Listener = Callable[[Event, Reading | None], None]  # the reading comes only with `stored`
_logger = logging.getLogger("tcal.events")


class EventLog:
    def __init__(self, recorder: Recorder, clock: Clock, listeners: Sequence[Listener]) -> None:
        self.recorder = recorder
        self._clock = clock
        self._listeners = listeners

    def emit(self, event: RunEvent) -> None:
        self.tell(self.keep(event))

    def keep(self, event: RunEvent) -> Event:
        """Without telling anyone yet."""
        timed = event.at(self._clock.now())
        self.recorder.log(timed)
        return timed

    def tell(self, event: Event, reading: Reading | None = None) -> None:
        _logger.info("%s %s", event.name, event.data)
        for listener in self._listeners:
            listener(event, reading)

    def store(self, reading: Reading, done: int) -> None:
        """The listeners hear of it only once it is safe on the disk. `done` counts the steps."""
        in_watts = holds_watts(self.recorder.header)
        stored = ReadingStored(
            reading=self.recorder.count,
            step=reading.step,
            state=described(reading.state, reading.role),
            role=str(reading.role),
            detector_v=None if in_watts else reading.detector_v,
            power_w=reading.detector_v if in_watts else None,
            fault=reading.fault,
            done=done,
        )
        event = self.keep(stored)
        self.recorder.store(reading)
        self.tell(event, reading)
