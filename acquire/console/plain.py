"""The console as plain lines, for pipes, logs and terminals without colour."""

import json
import os
import sys
import threading
import time
from contextlib import suppress

from acquire.console.status import RunStatus, result_text
from acquire.running.inbox import OperatorInbox
from sessions.model.readings import Reading
from sessions.model.session import Event
from sessions.model.text import one_line, say

_MOST_BAD_ANSWERS = 20


def print_json(event: Event, _: Reading | None) -> None:
    with suppress(OSError):
        print(json.dumps({"event": event.name, "time_s": event.time_s, **event.data}), flush=True)


class Lines:
    """A listener that comes after the board. With `asks`, it also says how to answer."""

    def __init__(self, status: RunStatus, asks: bool) -> None:
        self._status, self._asks, self._twentieth = status, asks, -1

    def __call__(self, event: Event, _: Reading | None) -> None:
        data, text = event.data, ""
        if event.name == "started":
            text = f"{data['bench']}: the {data['procedure']} procedure, {data['planned']} steps."
        elif event.name == "instruments" and data["simulated"]:
            text = "SIMULATED bench: no real instrument is used."
        elif event.name == "prompt":
            how = {"action": " [Enter when done]", "value": ""}.get(
                data["kind"], f" [{' / '.join(data['choices'])}]"
            )
            text = f">>> {data['title']}: {data['text']}{how * self._asks}"
        elif event.name == "answered" and (data["by"] == "detected" or not data["action"]):
            text = f"    {data['choice']} ({data['by']})"
        elif event.name in ("warning", "note"):
            text = f"{event.name.capitalize()}: {data['text']}"
        elif event.name == "result" and not data["final"]:
            text = f"    {result_text(data['rows'])}".rstrip()
        elif event.name == "stored":
            text = self._progress()
        if text:
            say(one_line(text))

    def _progress(self) -> str:
        if (share := 20 * self._status.share) < self._twentieth + 1:
            return ""
        self._twentieth, view = int(share), self._status.snapshot()
        volts = "" if view["detector_v"] is None else f", {view['detector_v']:.3f} V"
        return f"    {view['timing']}: {view['state']}{volts}"


def read_lines(status: RunStatus, inbox: OperatorInbox, leaves: bool) -> None:
    """Take answers and commands from standard input, a line each. At its end the operator `leaves`, or not."""

    def work() -> None:
        bad, typed = 0, sys.stdin.isatty()
        # Unbuffered, because a buffer's lock would hold up the end of the program.
        with suppress(OSError, ValueError), os.fdopen(sys.stdin.fileno(), "rb", 0, closefd=False) as lines:
            for raw in lines:
                line = raw.decode(errors="replace").strip()
                word, _, rest = line.partition(" ")
                prompt = status.prompt
                if not (prompt and word in prompt["choices"]) and inbox.request(word, rest):
                    continue
                # A line from a pipe waits for its prompt; one typed too early is dropped.
                while not (taken := _answer(status, inbox, line)) and taken is None and not typed:
                    time.sleep(0.01)
                if (bad := 0 if taken or typed else bad + 1) > _MOST_BAD_ANSWERS:
                    break
        if leaves:
            inbox.attended = False

    threading.Thread(target=work, daemon=True).start()


def _answer(status: RunStatus, inbox: OperatorInbox, line: str) -> bool | None:
    """None if no prompt is open, and False if the line does not answer it."""
    if not (prompt := status.prompt) or not inbox.is_open(prompt["id"]):
        return None
    choice = line.lower()
    if prompt["kind"] == "value" or (prompt["kind"] != "problem" and choice in ("", "y", "yes", "ok")):
        choice = prompt["choices"][0]
    if choice not in prompt["choices"]:
        say(f"Type one of: {', '.join(prompt['choices'])}.")
        return False
    return inbox.answer(prompt["id"], choice, line) or None
