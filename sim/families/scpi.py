"""A strict SCPI parser: short or long headers, the path rule after a semicolon, and the error queue."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

from sim.emulator import Emulator

# It takes a command's argument, and gives the answer if the command is a query.
Handler = Callable[[str], str | bytes | None]

_ERROR_QUEUE_LENGTH = 20
_SWITCH_WORDS = {"ON": True, "1": True, "OFF": False, "0": False}


class Refused(Exception):
    """Carries the entry for the error queue."""


class Setting(NamedTuple):
    """A value that can be set and queried: a number within `allowed`, a word of it, or a switch if it is None."""

    default: Any
    allowed: tuple[float, float] | list[str] | None = None

    def parse(self, argument: str) -> Any:
        """The value that an argument stands for. A word is held in its short form."""
        if isinstance(self.allowed, tuple):
            low, high = self.allowed
            return number(argument, low, high)
        if self.allowed:
            for word in self.allowed:
                if argument in (_short(word), word.upper()):
                    return _short(word)
        elif argument in _SWITCH_WORDS:
            return _SWITCH_WORDS[argument]
        raise Refused('-224,"Illegal parameter value"')

    def show(self, value: Any) -> str:
        """The answer to its query."""
        if isinstance(self.allowed, tuple):
            return f"{value:+.11E}"
        if self.allowed:
            return str(value)
        return "1" if value else "0"


def _short(word: str) -> str:
    """`FREQ` for `FREQuency`."""
    return "".join(char for char in word if not char.islower())


def _short_or_long(word: re.Match[str]) -> str:
    return f"(?:{_short(word.group())}|{word.group().upper()})"


@cache
def _pattern(header: str) -> re.Pattern[str]:
    """From the manuals' notation, such as `[:SOURce]:FREQuency[:CW]`."""
    pattern = header.replace("*", r"\*").replace("?", r"\?")
    pattern = pattern.replace("[", "(?:").replace("]", ")?")  # what is in brackets may be left out
    return re.compile(re.sub(r"[A-Za-z]+", _short_or_long, pattern))


def number(text: str, low: float, high: float) -> float:
    """A numeric argument, refused unless it lies from `low` to `high`."""
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d+)?", text):
        raise Refused('-104,"Data type error"')
    if not low <= float(text) <= high:
        raise Refused('-222,"Data out of range"')
    return float(text)


def _split(message: str) -> Iterator[tuple[str, str]]:
    """Each command's whole header and its argument.

    A header with no colon before it goes on from the last one's path: `:FREQ:STAR 1;STOP 2` sets `:FREQ:STOP`.
    """
    path = ""
    for command in message.upper().split(";"):
        header, _, argument = command.strip().partition(" ")
        if not header:
            continue
        if not header.startswith("*"):
            if not header.startswith(":"):
                header = f"{path}:{header}"
            path, _, _ = header.rpartition(":")
        yield header, argument.strip()


class Scpi(Emulator):
    """A model lists its `settings`, whose present `values` are kept here, and adds its other `commands`."""

    identity: ClassVar[str]
    settings: ClassVar[dict[str, Setting]] = {}
    end: ClassVar[bytes] = b"\n"  # of a reply

    def power_on(self) -> None:
        self.errors: list[str] = []
        self._handlers: dict[str, Handler] = {}  # by each header as it was spelt
        self.preset()

    def preset(self) -> None:
        self.values = {header: setting.default for header, setting in self.settings.items()}
        self.changed()

    def changed(self) -> None:
        """Pass the settings on to the world."""

    def commands(self) -> dict[str, Handler]:
        """By header, in the manuals' notation."""
        return {
            "*IDN?": lambda _: self.identity,
            "*RST": lambda _: self.preset(),
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: "1",
            ":SYSTem:ERRor[:NEXT]?": self._next_error,
        }

    def handle(self, message: str) -> None:
        answers = []
        try:
            for header, argument in _split(message):
                answer = self._handler(header)(argument)
                if answer is not None:
                    answers.append(answer.encode() if isinstance(answer, str) else answer)
        except Refused as error:
            if len(self.errors) < _ERROR_QUEUE_LENGTH:
                self.errors.append(str(error))
        if answers:
            self.reply(b";".join(answers) + self.end)

    def _handler(self, header: str) -> Handler:
        if header not in self._handlers:
            self._handlers[header] = self._find_handler(header)
        return self._handlers[header]

    def _find_handler(self, header: str) -> Handler:
        known = self.commands()
        for name in self.settings:
            known[name] = partial(self._change_setting, name)
            known[f"{name}?"] = partial(self._show_setting, name)
        for name, handler in known.items():
            if _pattern(name).fullmatch(header):
                return handler
        raise Refused('-113,"Undefined header"')

    def _change_setting(self, name: str, argument: str) -> None:
        self.values[name] = self.settings[name].parse(argument)
        self.changed()

    def _show_setting(self, name: str, _: str) -> str:
        return self.settings[name].show(self.values[name])

    def _next_error(self, _: str) -> str:
        return self.errors.pop(0) if self.errors else '+0,"No error"'
