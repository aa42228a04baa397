"""Where front ends leave the operator's answers and requests. Any thread, or a signal handler, may write."""

import queue
import threading
from typing import NamedTuple

COMMANDS = ("pause", "retake", "skip", "note", "stop")


class OperatorInput(NamedTuple):
    """An answer to a prompt, or a request if `prompt` is None."""

    word: str
    text: str = ""
    prompt: int | None = None


class OperatorInbox:
    """`attended` is false when nobody is there to answer."""

    def __init__(self, attended: bool = False, commands: tuple[str, ...] = COMMANDS) -> None:
        self.attended, self._commands = attended, commands
        self._slips: queue.SimpleQueue[OperatorInput] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._open: tuple[int, tuple[str, ...]] | None = None

    def open(self, prompt: int, choices: tuple[str, ...]) -> None:
        with self._lock:
            self._open = prompt, choices

    def close(self) -> None:
        with self._lock:
            self._open = None

    def is_open(self, prompt: int) -> bool:
        return (self._open or (None,))[0] == prompt

    def answer(self, prompt: int, choice: str, text: str = "") -> bool:
        """False for a second or stale answer, which is ignored."""
        with self._lock:
            if not self._open or self._open[0] != prompt or choice not in self._open[1]:
                return False
            self._open = None
        self._slips.put(OperatorInput(choice, text, prompt))
        return True

    def request(self, command: str, text: str = "") -> bool:
        if known := command in self._commands:
            self._slips.put(OperatorInput(command, text))
        return known

    def take(self, timeout_s: float = 0.0) -> OperatorInput | None:
        try:
            return self._slips.get(timeout=timeout_s) if timeout_s else self._slips.get_nowait()
        except queue.Empty:
            return None
