"""Where the consoles leave the operator's answers and requests. Any thread, or a signal handler, may write."""

import queue
import threading
from typing import NamedTuple

COMMANDS = ("pause", "retake", "skip", "note", "stop")


class OperatorInput(NamedTuple):
    """An answer to a prompt, or a request if `prompt` is None."""

    word: str
    text: str = ""
    prompt: int | None = None


class _OpenPrompt(NamedTuple):
    id: int
    choices: tuple[str, ...]


class OperatorInbox:
    """`attended` is false when nobody is there to answer."""

    def __init__(self, attended: bool = False, commands: tuple[str, ...] = COMMANDS) -> None:
        self.attended = attended
        self.stop_requested = False
        self._commands = commands
        self._inputs: queue.SimpleQueue[OperatorInput] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._open: _OpenPrompt | None = None

    def open(self, prompt: int, choices: tuple[str, ...]) -> None:
        with self._lock:
            self._open = _OpenPrompt(prompt, choices)

    def close(self) -> None:
        with self._lock:
            self._open = None

    def is_open(self, prompt: int) -> bool:
        now = self._open
        return now is not None and now.id == prompt

    def answer(self, prompt: int, choice: str, text: str = "") -> bool:
        """False for a second or stale answer, which is ignored."""
        with self._lock:
            if not self._open or self._open.id != prompt or choice not in self._open.choices:
                return False
            self._open = None
        self._inputs.put(OperatorInput(choice, text, prompt))
        return True

    def request(self, command: str, text: str = "") -> bool:
        """False for one that is not known."""
        if command not in self._commands:
            return False
        self.stop_requested |= command == "stop"
        self._inputs.put(OperatorInput(command, text))
        return True

    def take(self, timeout_s: float = 0.0) -> OperatorInput | None:
        try:
            return self._inputs.get(timeout=timeout_s) if timeout_s else self._inputs.get_nowait()
        except queue.Empty:
            return None
