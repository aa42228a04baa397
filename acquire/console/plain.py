"""The console as plain lines, for pipes, logs and terminals without colour."""

import json
from contextlib import suppress

from acquire.console.means import by_channel, means_of
from acquire.console.snapshot import Remark, settling_text
from acquire.console.status import RunStatus, understood
from acquire.control import events
from sessions.model.readings import Reading
from sessions.model.session import Event
from sessions.model.text import one_line, say

_PROGRESS_LINES = 20  # in a whole run


def print_json(event: Event, _: Reading | None) -> None:
    with suppress(OSError):
        print(json.dumps({"event": event.name, "time_s": event.time_s, **event.data}), flush=True)


class PlainConsole:
    """A listener, which must come after the status. With `asks`, it also says how to answer."""

    def __init__(self, status: RunStatus, asks: bool) -> None:
        self._status = status
        self._asks = asks
        self._progress_shown = -1
        self._settling_minute = -1

    def __call__(self, event: Event, _: Reading | None) -> None:
        for line in self._lines(understood(event)):
            say(one_line(line))

    def _lines(self, event: events.RunEvent | None) -> list[str]:
        match event:
            case events.Started():
                return [f"{event.bench}: the {event.procedure} procedure, {event.planned} steps."]
            case events.InstrumentsFound(simulated=True):
                return ["SIMULATED bench: no real instrument is used."]
            case events.Prompt():
                hint = _how_to_answer(event) if self._asks else ""
                return [f">>> {event.title}: {event.text}{hint}"]
            case events.Answered(by="detected") | events.Answered(action=False):
                return [f"    {event.choice} ({event.by})"]
            case events.MeterZeroed():
                return ["    The power meter is zeroed."]
            case events.Warned():
                return [str(Remark("warning", event.text))]
            case events.Noted():
                return [str(Remark("note", event.text))]
            case events.TemperatureTaken():
                return [f"    {Remark.echo_of(event).text}"]
            case events.Result(final=False):
                return [f"    {means_of(rows)}" for rows in by_channel(event.rows).values()]
            case events.LoadSettling():
                return self._settling_if_due(event)
            case events.ReadingStored():
                return self._progress_if_due()
        return []

    def _settling_if_due(self, event: events.LoadSettling) -> list[str]:
        """Once a minute, and at the end."""
        minute = -1 if event.steady else int(event.waited_s // 60)
        is_due = event.steady or minute != self._settling_minute
        self._settling_minute = minute
        return [f"    {settling_text(event)}"] if is_due else []

    def _progress_if_due(self) -> list[str]:
        now = self._status.snapshot()
        progress = int(_PROGRESS_LINES * now.share_done)
        if progress <= self._progress_shown:
            return []
        self._progress_shown = progress
        power = f", {now.total_power_text}" if now.total_power_text else ""
        return [f"    {now.timing}: {now.state}{power}"]


def _how_to_answer(prompt: events.Prompt) -> str:
    if prompt.kind == "value":
        return ""
    if prompt.kind == "action":
        mistakes = f"; to practise a mistake, {' or '.join(prompt.mistakes)}" if prompt.mistakes else ""
        return f" [Enter when done{mistakes}]"
    return f" [{' / '.join(prompt.choices)}]"
