"""The plain console's input: an answer or a command on each line of standard input."""

import os
import sys
import threading
import time
from contextlib import suppress
from enum import Enum, auto

from acquire.console.status import RunStatus
from acquire.control.events import Prompt
from acquire.running.inbox import OperatorInbox
from sessions.model.text import say

_CONFIRMATIONS = ("", "y", "yes", "ok")
_MOST_BAD_ANSWERS = 20  # in a row from a pipe, which may be endless
_POLL_S = 0.01


class _Answer(Enum):
    TAKEN = auto()
    NO_CHOICE = auto()  # the prompt does not offer it
    NO_PROMPT = auto()


class LineInput:
    """If it is the `only_way_in`, nobody is left to answer once standard input ends."""

    def __init__(self, status: RunStatus, inbox: OperatorInbox, *, only_way_in: bool) -> None:
        self._status = status
        self._inbox = inbox
        self._only_way_in = only_way_in

    def start(self) -> None:
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        with suppress(OSError, ValueError):
            self._read_to_the_end()
        if self._only_way_in:
            self._inbox.attended = False

    def _read_to_the_end(self) -> None:
        is_typed = sys.stdin.isatty()
        bad_answers = 0
        # Unbuffered, because a buffer's lock would hold up the end of the program.
        with os.fdopen(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as lines:
            for raw in lines:
                line = raw.decode(errors="replace").strip()
                if self._taken_as_command(line):
                    continue
                if is_typed:
                    self._answer(line)  # one that is typed too early is dropped
                    continue
                bad_answers = 0 if self._answer_when_asked(line) is _Answer.TAKEN else bad_answers + 1
                if bad_answers > _MOST_BAD_ANSWERS:
                    return

    def _taken_as_command(self, line: str) -> bool:
        """A word such as `skip` is an answer instead, while a prompt offers it."""
        word, _, rest = line.partition(" ")
        prompt = self._status.snapshot().prompt
        if prompt and word in prompt.answers:
            return False
        return self._inbox.request(word, rest)

    def _answer_when_asked(self, line: str) -> _Answer:
        while True:
            outcome = self._answer(line)
            if outcome is not _Answer.NO_PROMPT:
                return outcome
            time.sleep(_POLL_S)

    def _answer(self, line: str) -> _Answer:
        prompt = self._status.snapshot().prompt
        if not prompt or not self._inbox.is_open(prompt.id):
            return _Answer.NO_PROMPT
        choice = _choice_meant(prompt, line.lower())
        if choice not in prompt.answers:
            say(f"Type one of: {', '.join(prompt.answers)}.")
            return _Answer.NO_CHOICE
        return _Answer.TAKEN if self._inbox.answer(prompt.id, choice, line) else _Answer.NO_PROMPT


def _choice_meant(prompt: Prompt, line: str) -> str:
    """A problem has no default: its choice must be spelled out."""
    confirms = line in _CONFIRMATIONS and prompt.kind != "problem"
    return prompt.choices[0] if confirms or prompt.kind == "value" else line
