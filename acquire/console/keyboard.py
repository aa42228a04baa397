"""Keys as they are pressed, without Enter."""

import codecs
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ReadKeys = Callable[[float], str]  # waits up to so many seconds, and gives the keys that came

# Arrow keys and the like arrive as these, whose letters are no commands.
_ESCAPE_SEQUENCE = re.compile(r"\x1b[\[O][0-9;]*.")
_MOST_BYTES = 256


def no_keys(timeout_s: float) -> str:
    """In place of a keyboard."""
    time.sleep(timeout_s)
    return ""


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def keyboard() -> Iterator[ReadKeys]:
        def read(timeout_s: float) -> str:
            return msvcrt.getwch() if msvcrt.kbhit() else no_keys(timeout_s)

        yield read

else:
    import select
    import termios
    import tty

    @contextmanager
    def keyboard() -> Iterator[ReadKeys]:
        handle = sys.stdin.fileno()
        decoder = codecs.getincrementaldecoder("utf-8")("ignore")

        def read(timeout_s: float) -> str:
            try:
                ready, _, _ = select.select([handle], [], [], timeout_s)
                if not ready:
                    return ""
                data = os.read(handle, _MOST_BYTES)
            except OSError:
                data = b""
            if not data:  # the terminal has gone away
                return no_keys(timeout_s)
            return _ESCAPE_SEQUENCE.sub("", decoder.decode(data))

        old_settings = termios.tcgetattr(handle)
        tty.setcbreak(handle)
        try:
            yield read
        finally:
            with suppress(termios.error):
                termios.tcsetattr(handle, termios.TCSANOW, old_settings)
