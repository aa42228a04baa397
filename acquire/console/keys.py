"""What each key does in the full-screen terminal, and the line that says so."""

from acquire.console.snapshot import Snapshot, clock_text
from acquire.control.events import Prompt
from acquire.running.inbox import OperatorInbox
from acquire.running.practice import FORGET_CABLE, WRONG_LOAD

_COMMANDS = {"p": "pause", "t": "retake", "s": "skip", "n": "note", "q": "stop"}
_CHOICES = {"r": "retry", "t": "retake", "a": "accept", "s": "skip", "q": "stop", "p": "continue"}
_MISTAKES = {"w": WRONG_LOAD, "f": FORGET_CABLE}
_REPLAY_COMMANDS = {
    "p": "pause",
    " ": "pause",
    ".": "step",
    ",": "back",
    "]": "forward",
    "[": "rewind",
    "+": "faster",
    "-": "slower",
    "q": "stop",
}
_ENTER = ("\r", "\n")
_BACKSPACE = ("\x7f", "\b")
_ESCAPE = "\x1b"
_TYPED_SHOWN = 55  # characters


class Keys:
    """Turns keys into answers and requests. `shown` is always what the screen shows.

    Only the prompt on the screen can be answered, so a bouncing key cannot confirm the next one.
    """

    def __init__(self, inbox: OperatorInbox) -> None:
        self._inbox = inbox
        self._typed = ""
        self._writing_a_note = False

    def press(self, key: str, shown: Snapshot) -> None:
        prompt = shown.prompt
        if shown.replay:
            self._steer_the_replay(key)
        elif self._is_text(key, prompt):
            self._edit(key, prompt)
        elif prompt and (choice := _choice_of(key, prompt)):
            self._inbox.answer(prompt.id, choice)
        elif key == "n" and not shown.finished:
            self._writing_a_note = True
        elif key in _COMMANDS:
            self._inbox.request(_COMMANDS[key])

    def _steer_the_replay(self, key: str) -> None:
        if key.isdigit():
            self._inbox.request("seek", f"0.{key}")
        elif key in _REPLAY_COMMANDS:
            self._inbox.request(_REPLAY_COMMANDS[key])

    def _is_text(self, key: str, prompt: Prompt | None) -> bool:
        """Where a value is asked for, the commands work until its first character is typed."""
        if self._writing_a_note:
            return True
        if not prompt or prompt.kind != "value":
            return False
        return bool(self._typed) or key not in _COMMANDS

    def _edit(self, key: str, prompt: Prompt | None) -> None:
        if key in _ENTER:
            self._submit(prompt)
        if key in (*_ENTER, _ESCAPE):
            self._typed = ""
            self._writing_a_note = False
        elif key in _BACKSPACE:
            self._typed = self._typed[:-1]
        elif key.isprintable():
            self._typed += key

    def _submit(self, prompt: Prompt | None) -> None:
        if self._writing_a_note:
            if self._typed:
                self._inbox.request("note", self._typed)
        elif prompt:
            self._inbox.answer(prompt.id, "value", self._typed)

    def help(self, shown: Snapshot) -> str:
        prompt = shown.prompt
        if shown.replay:
            pace = "paused" if shown.replay.paused else shown.replay.speed
            keys = "p pause  . , step  [ ] 0-9 seek  + - speed  q quit"
            return f"Replay {clock_text(shown.replay.at_s)} {pace} | {keys}"
        typed = self._typed[-_TYPED_SHOWN:]
        if self._writing_a_note:
            return f"Note, then Enter: {typed}_"
        if shown.offers:
            retake = "t retake what is doubtful  " if "retake" in shown.offers else ""
            return f"{retake}q end | The page has the report and the tables"
        if not prompt:
            return _listed(_COMMANDS)
        if prompt.kind == "value":
            return f"Value, then Enter: {typed}_"
        if prompt.kind == "problem":
            offered = {key: word for key, word in _CHOICES.items() if word in prompt.choices}
            return _listed(offered | {"n": "note"})
        mistakes = {key: word for key, word in _MISTAKES.items() if word in prompt.mistakes}
        commands = dict(_COMMANDS)
        if mistakes:
            del commands["p"]  # to make room: the run is waiting anyway
        return _listed({"Enter": prompt.choices[0]} | mistakes | commands)


def _choice_of(key: str, prompt: Prompt) -> str | None:
    """Enter and the space bar confirm, but never decide a problem."""
    if key in (*_ENTER, " ") and prompt.kind != "problem":
        return prompt.choices[0]
    choice = (_CHOICES | _MISTAKES).get(key)
    return choice if choice in prompt.answers else None


def _listed(keys: dict[str, str]) -> str:
    return "  ".join(f"{key} {word}" for key, word in keys.items())
