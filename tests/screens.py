"""The program on a pseudo-terminal and in a browser, and made-up events for its consoles."""

import io
import os
import re
import select
import shutil
import subprocess
import time
from contextlib import contextmanager

import pyte
from rich.console import Console

from acquire.console.screen import screen
from acquire.console.status import RunStatus
from acquire.control.events import Prompt, Result, ResultRow
from sessions.model.states import Input
from tests.support import SMALL, TCAL, changed

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# The least that has a cable to move.
TWO_INPUTS = changed(SMALL, receiver__synth_mhz=[1210], chain=[], procedure__budget_minutes=3.6)


def row(pol="LCP", feed=None, sideband="", band="K", **values):
    name = str(Input(pol, feed, sideband))
    labels = {
        "pol": pol,
        "feed": feed,
        "sideband": sideband,
        "band": band,
        "input": name,
        "channel": f"{name} {band}",
    }
    usual = {
        "flags": (),
        "diode_db": 0,
        "sky_mhz": 22000,
        "y": 3,
        "tcal_k": 8,
        "u_tcal_k": 0.2,
        "trx_k": 30,
        "u_trx_k": 2,
    }
    return ResultRow(**labels, **(usual | values))


def result(*rows, final=False, conclusion=None):
    return Result(final=final, rows=rows, checks=[], flagged=0, conclusion=conclusion)


def array_results(feeds=7, levels_db=(0,)):
    """One event for each input, from the last feed down. The strongest Tcal is 10 K plus the feed's number."""
    return [
        result(*(row(pol, feed, diode_db=db, tcal_k=10 + feed - db) for db in levels_db))
        for feed in reversed(range(feeds))
        for pol in ("RCP", "LCP")
    ]


def action(title, text="Do it."):
    return Prompt(id=1, kind="action", title=title, text=text, choices=("done",))


def status_after(*events):
    status = RunStatus()
    for event in events:
        status(event.at(0), None)
    return status


def terminal_lines(status, width=80, height=24):
    console = Console(file=io.StringIO(), width=width, height=height, color_system=None)
    console.print(screen(status.snapshot(), console, address="http://here", key_help="q stop"))
    return console.file.getvalue().splitlines()


class Screen:
    """`tcal` on a terminal of 80 × 24."""

    def __init__(self, *words, **environment):
        import fcntl
        import pty
        import termios

        self.handle, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, 80))
        plain = {
            key: value for key, value in os.environ.items() if key not in ("NO_COLOR", "COLUMNS", "LINES")
        }
        self.child = subprocess.Popen(
            [TCAL, *map(str, words)],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env=plain | {"TERM": "xterm-256color", "PYTHONUTF8": "1"} | environment,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(theirs)
        self.screen = pyte.Screen(80, 24)
        self.raw = b""
        self._stream = pyte.ByteStream(self.screen)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.child.kill()
        self.child.wait()
        os.close(self.handle)

    @property
    def text(self):
        return "\n".join(self.screen.display)

    def _read(self):
        while select.select([self.handle], [], [], 0.03)[0]:
            try:
                data = os.read(self.handle, 65536)
            except OSError:  # the program has ended
                time.sleep(0.02)
                return
            self.raw += data
            self._stream.feed(data)

    def wait(self, words, then=""):
        """Until the screen shows these words, and `then` type."""
        deadline = time.monotonic() + 60
        while words not in self.text:
            assert time.monotonic() < deadline, f"No {words!r} in\n{self.text}"
            self._read()
        os.write(self.handle, then.encode())

    def status(self):
        deadline = time.monotonic() + 60
        while self.child.poll() is None:
            assert time.monotonic() < deadline, self.text
            self._read()
        self._read()
        return self.child.returncode


@contextmanager
def with_web(*words):
    """`tcal … --web` with no standard input. Gives the process and its address."""
    with subprocess.Popen(
        [TCAL, *map(str, words), "--web"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as child:
        try:
            yield child, re.search(r"http://\S+", child.stderr.readline())[0]
        finally:
            child.kill()


@contextmanager
def browser_page(width=1024, height=768):
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-first-run",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        yield browser.new_page(viewport={"width": width, "height": height})
        browser.close()
