"""The full-screen terminal, made for 80 × 24."""

import re
import textwrap
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from acquire.console.keyboard import keyboard
from acquire.console.letters import large
from acquire.console.status import RunStatus, clock_text
from acquire.running.inbox import OperatorInbox
from sessions.model.text import one_line

_TONES = {
    "turn": "black on yellow",
    "problem": "bright_white on red",
    "busy": "bright_white on blue",
    "done": "black on green",
}
_KEYS = {"p": "pause", "t": "retake", "s": "skip", "n": "note", "q": "stop"}
_CHOICE_KEYS = {"r": "retry", "t": "retake", "a": "accept", "s": "skip", "q": "stop", "p": "continue"}
_REPLAY_KEYS = {
    "p": "pause",
    ".": "step",
    ",": "back",
    "]": "forward",
    "[": "rewind",
    "+": "faster",
    "-": "slower",
    "q": "stop",
}


def _line(text: str, style: str = "") -> Text:
    return Text(one_line(text), style, no_wrap=True, overflow="ellipsis")


class Terminal:
    """`qr` is shown in place of the board until a page connects or a key is pressed."""

    def __init__(self, console: Console, status: RunStatus, inbox: OperatorInbox, qr: str = "") -> None:
        self._console, self._status, self._inbox, self._qr = console, status, inbox, qr
        self._shown: dict[str, Any] | None = None
        self._typed, self._noting, self._replaying = "", False, False

    @contextmanager
    def running(self, keys: bool) -> Iterator[None]:
        ended = threading.Event()
        live = Live(
            console=self._console,
            screen=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with keyboard() if keys else nullcontext(lambda seconds: time.sleep(seconds) or "") as read, live:  # type: ignore[func-returns-value]

            def work() -> None:
                drawn: object = None
                while not ended.is_set():
                    # Arrow keys and the like arrive as escape sequences, whose letters are no commands.
                    for key in re.sub(r"\x1b[\[O][0-9;]*.", "", read(0.1)):
                        self._press(key)
                    now = (
                        self._status.version,
                        self._status.seen_version,
                        self._typed,
                        self._noting,
                        self._qr,
                        self._console.size,
                    )
                    if now != drawn:
                        drawn = now
                        with suppress(OSError):
                            live.update(self._screen(), refresh=True)

            thread = threading.Thread(target=work, daemon=True)
            thread.start()
            try:
                yield
            finally:
                ended.set()
                thread.join(2)

    def _press(self, key: str) -> None:
        # Only the prompt on the screen can be answered, so a bouncing key cannot confirm the next one.
        prompt, inbox, enter = self._shown, self._inbox, key in "\r\n"
        if self._qr:
            self._qr = ""
        elif self._replaying:
            inbox.request(
                *(("seek", f"0.{key}") if key.isdigit() else (_REPLAY_KEYS.get(key.replace(" ", "p"), ""),))
            )
        elif self._noting or (prompt and prompt["kind"] == "value" and (self._typed or key not in _KEYS)):
            if enter and self._noting:
                inbox.request("note" if self._typed else "", self._typed)
            elif enter and prompt:
                inbox.answer(prompt["id"], "value", self._typed)
            ends = enter or key == "\x1b"
            self._typed = (
                "" if ends else self._typed[:-1] if key in "\x7f\b" else self._typed + key * key.isprintable()
            )
            self._noting &= not ends
        elif prompt and (enter or key == " ") and prompt["kind"] != "problem":
            inbox.answer(prompt["id"], prompt["choices"][0])
        elif prompt and _CHOICE_KEYS.get(key) in prompt["choices"]:
            inbox.answer(prompt["id"], _CHOICE_KEYS[key])
        elif key == "n":
            self._noting = True
        else:
            inbox.request(_KEYS.get(key, ""))

    def _screen(self) -> RenderableType:
        if self._qr and self._status.seen_version < 0:
            return Text(f"{self._qr}{self._status.address}\nScan it with the tablet, or press a key.")
        view, (width, height) = self._status.snapshot(), self._console.size
        if view["prompt"] and view["prompt"] is not self._shown:
            self._console.bell()
        self._qr, self._shown, self._replaying = "", view["prompt"], bool(view["replay"])
        headline = one_line(view["headline"])
        letters = [headline] if self._console.options.ascii_only else large(headline, width - 2)
        words = textwrap.wrap(one_line(f"{headline}: {view['detail']}"), width - 4, max_lines=4)
        banner = [
            Text(row.center(width), f"bold {_TONES[view['tone']]}", no_wrap=True)
            for row in ["", *letters, "", *words]
        ]
        volts = "" if view["detector_v"] is None else f"   Detector {view['detector_v']:.3f} V"
        monitors = "".join(f"   {name} {kelvin:.1f} K" for name, kelvin in view["monitors"].items())
        top: list[RenderableType] = [
            _line(f"{'SIMULATED  ' * view['simulated']}{view['bench']}  {view['procedure']}", "bold"),
            *banner,
            _line(f"{view['state']}{volts}{monitors}"),
            Group(ProgressBar(view["planned"] or 1, view["done"], width - 1), Text()),
            _line(view["timing"], "bold"),
            *map(_line, view["results"][-4:]),
        ]
        bottom = [_line(text, "dim") for text in [self._status.address] if text] + [
            _line(self._help(view), "reverse")
        ]
        room = max(height - len(top) - len(bottom), 0)
        said = [
            _line(row, "yellow" if message["kind"] == "warning" else "cyan")
            for message in view["messages"][-3:]
            for row in textwrap.wrap(
                one_line(f"{message['kind'].capitalize()}: {message['text']}"), width, max_lines=2
            )
        ]
        said = said[len(said) - min(room, len(said)) :]
        return Group(*top, *said, *[Text()] * (room - len(said)), *bottom)

    def _help(self, view: dict[str, Any]) -> str:
        prompt, general = view["prompt"], "  ".join(f"{key} {word}" for key, word in _KEYS.items())
        if replay := view["replay"]:
            where = f"{clock_text(replay['at_s'])} {'paused' if replay['paused'] else replay['speed']}"
            return f" Replay {where} | p pause  . , step  [ ] 0-9 seek  + - speed  q quit "
        if self._noting or (prompt and prompt["kind"] == "value"):
            return f" {'Note' if self._noting else 'Value'}, then Enter: {self._typed[-55:]}_ "
        if prompt and prompt["kind"] == "problem":
            return (
                "  ".join(f" {key} {word}" for key, word in _CHOICE_KEYS.items() if word in prompt["choices"])
                + "   n note "
            )
        return f" Enter {prompt['choices'][0]}  {general} " if prompt else f" {general} "
