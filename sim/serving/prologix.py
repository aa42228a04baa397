"""A Prologix adapter in controller mode."""

import re

from sim.emulator import Emulator

# A line ends at the first CR or LF that has no ESC before it.
_LINE = re.compile(rb"(?P<text>(?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)
_ESCAPE_OR_PLUS = re.compile(rb"\x1b(?P<escaped>.)|\+", re.DOTALL)
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")  # by the setting `eos`
_LONGEST_READ_MS = 3000
_HIGHEST_ADDRESS = 30


def _unescaped(line: bytes) -> bytes:
    """A byte after ESC is passed on as it is. A plus sign with no ESC before it is lost."""
    return _ESCAPE_OR_PLUS.sub(lambda found: found["escaped"] or b"", line)


class Prologix:
    """`bus` holds the instruments by GPIB address. A line that begins with `++` is for the adapter itself."""

    def __init__(self, bus: dict[int, Emulator]) -> None:
        self._bus = bus
        self._unfinished = b""
        self._settings = {
            "addr": 0,
            "auto": 1,
            "eoi": 0,
            "eos": 0,
            "eot_enable": 0,
            "read_tmo_ms": 500,
            "mode": 1,
            "savecfg": 1,
        }
        self.gives_up_s: float | None = None  # when the present read ends; None while it is not reading

    @property
    def addressed(self) -> Emulator | None:
        return self._bus.get(self._settings["addr"])

    def receive(self, data: bytes, now_s: float) -> bytes:
        """Take bytes from the host, and give the adapter's own answer. New input ends a read."""
        self._unfinished += data
        answer = b""
        while found := _LINE.match(self._unfinished):
            line = found["text"]
            self._unfinished = self._unfinished[found.end() :]
            self.gives_up_s = None
            if line.startswith(b"++"):
                answer += self._command(line.removeprefix(b"++").decode("latin-1"), now_s)
            elif line and self.addressed:
                self._pass_on(line, self.addressed, now_s)
        return answer

    def _pass_on(self, line: bytes, device: Emulator, now_s: float) -> None:
        if device.hit("dropped"):
            raise ConnectionResetError
        ending = _ENDINGS[self._settings["eos"] % len(_ENDINGS)]
        if not ending and self._settings["eoi"]:
            ending = b"\n"  # An emulator has no EOI line, so a line feed stands for it.
        device.receive(_unescaped(line) + ending)
        if self._settings["auto"]:
            self._command("read", now_s)

    def _command(self, text: str, now_s: float) -> bytes:
        name, _, argument = text.partition(" ")
        if name == "ver":
            return b"Prologix GPIB-ETHERNET Controller version SIMULATED\r\n"
        if name == "read":
            self.gives_up_s = now_s + min(self._settings["read_tmo_ms"], _LONGEST_READ_MS) / 1000
        elif name == "clr":
            if device := self.addressed:
                device.clear()
        elif name == "loc":
            if device := self.addressed:
                device.is_panel_locked = False
        elif name == "addr" and argument.isdecimal() and int(argument) > _HIGHEST_ADDRESS:
            pass  # it keeps the last one
        elif name in self._settings and argument.isdecimal():
            self._settings[name] = int(argument)
        else:
            return b"Unrecognized command\r\n"
        return b""
