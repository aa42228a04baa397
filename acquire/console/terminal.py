"""The full-screen terminal: a thread that reads the keys, and draws whatever has changed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from rich.console import Console, RenderableType
from rich.live import Live
from rich.text import Text

from acquire.console.keyboard import ReadKeys, keyboard, no_keys
from acquire.console.keys import Keys
from acquire.console.screen import screen
from acquire.console.snapshot import Snapshot
from acquire.console.status import RunStatus
from acquire.running.inbox import OperatorInbox

_FRAME_S = 0.1
_LAST_FRAME_S = 2


class Terminal:
    """`qr_code` fills the screen until a page connects or a key is pressed."""

    def __init__(self, status: RunStatus, inbox: OperatorInbox, qr_code: str = "") -> None:
        self._console = Console(stderr=True)
        self._status = status
        self._keys = Keys(inbox)
        self._qr_code = qr_code
        self._shown = Snapshot()
        self._ended = threading.Event()

    @contextmanager
    def running(self, has_keyboard: bool) -> Iterator[None]:
        live = Live(
            console=self._console,
            screen=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        keys = keyboard() if has_keyboard else nullcontext(no_keys)
        with keys as read_keys, live:
            thread = threading.Thread(target=self._work, args=(read_keys, live), daemon=True)
            thread.start()
            try:
                yield
            finally:
                self._ended.set()
                thread.join(_LAST_FRAME_S)

    def _work(self, read_keys: ReadKeys, live: Live) -> None:
        drawn = None
        while not self._ended.is_set():
            pressed = read_keys(_FRAME_S)
            for key in pressed:
                self._press(key)
            if self._status.seen_version >= 0:
                self._qr_code = ""
            to_draw = (self._status.version, self._qr_code, self._console.size)
            if pressed or to_draw != drawn:
                drawn = to_draw
                with suppress(OSError):
                    live.update(self._frame(), refresh=True)

    def _press(self, key: str) -> None:
        if self._qr_code:
            self._qr_code = ""
        else:
            self._keys.press(key, self._shown)

    def _frame(self) -> RenderableType:
        address = self._status.address
        if self._qr_code:
            return Text(f"{self._qr_code}{address}\nScan it with the tablet, or press a key.")
        now = self._status.snapshot()
        if now.prompt and now.prompt != self._shown.prompt:
            self._console.bell()
        self._shown = now
        return screen(now, self._console, address=address, key_help=self._keys.help(now))
