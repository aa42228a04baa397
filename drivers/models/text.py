"""Any device that takes lines of plain text, over TCP or a serial port. The bench file gives every command."""

from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, model_validator

from drivers.base import Driver, DriverOptions
from drivers.families.relays import Channel, Decibels
from drivers.link import Link
from drivers.transports.text_link import Dialect, TextLink

Line = Annotated[str, Field(pattern=r"^[ -~]*[!-~][ -~]*$", max_length=200)]  # printable ASCII
Terminator = Annotated[str, Field(pattern=r"^[\x00-\x7f]*$", max_length=4)]


def _same(found: str, wanted: str) -> bool:
    """As text in any letter case, or as numbers."""
    try:
        return float(found) == float(wanted)
    except ValueError:
        return found.strip().casefold() == wanted.strip().casefold()


class Command(BaseModel):
    """One move. A bare string in the bench file stands for its `send`."""

    model_config = DriverOptions.model_config
    send: Line
    reply: Line | None = None  # in place of the device's usual one
    query: Line | None = None  # reads the position back,
    answer: Line | None = None  # and must get this

    @model_validator(mode="before")
    @classmethod
    def _from_a_string(cls, given: Any) -> Any:
        return {"send": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.query is None) != (self.answer is None):
            raise ValueError("query and answer go together")
        return self

    def looks_like(self, other: "Command") -> bool:
        """Whether the device, or its read-back, could not tell the two apart."""
        if self.answer and other.answer and self.query == other.query and _same(self.answer, other.answer):
            return True
        return self.send == other.send


class Options(DriverOptions):
    terminator: Terminator = "\n"
    reply_terminator: Annotated[Terminator, Field(min_length=1)] | None = None
    reply: Line | None = None  # to every command. With none, the device says nothing
    wake_s: float = Field(default=0, ge=0, le=30)
    setup: list[Command] = []
    on: Command | None = None
    off: Command | None = None
    attenuation: dict[Decibels, Command] = {}
    close: dict[Channel, Command] = {}
    open: dict[Channel, Command] = {}

    @property
    def diode_commands(self) -> list[Command]:
        return [command for command in (self.on, self.off) if command]

    @property
    def moves(self) -> list[Command]:
        return [*self.diode_commands, *self.attenuation.values(), *self.close.values(), *self.open.values()]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.on is None) != (self.off is None):
            raise ValueError("on and off go together")
        if not self.moves:
            raise ValueError("it needs some commands: on and off, attenuation, or close")
        if stray := self.open.keys() - self.close.keys():
            raise ValueError(f"open.{min(stray)} needs close.{min(stray)}")
        return self

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        alternatives = [self.diode_commands, list(self.attenuation.values()), list(self.close.values())]
        alternatives += [[self.close[channel], command] for channel, command in self.open.items()]
        for commands in alternatives:
            for first, second in combinations(commands, 2):
                if first.looks_like(second):
                    raise ValueError(f"{first.send!r} and {second.send!r} have the same command or answer")
        for command in (*self.setup, *self.moves):
            for line in (command.send, command.query or ""):
                if self.terminator and self.terminator in line:
                    raise ValueError(f"{line!r} holds the terminator, which is added to every line")
        return self


class TextDevice(Driver[Options]):
    models = ("text",)
    options_type = Options

    def __init__(self, link: Link, options: Options) -> None:
        dialect = Dialect(
            terminator=options.terminator.encode(),
            reply_terminator=(options.reply_terminator or options.terminator or "\n").encode(),
            wake_s=options.wake_s,
        )
        super().__init__(TextLink(link.name, dialect), options)
        self._latest: dict[str, Command] = {}  # by what it moved

    def start(self) -> dict[str, str]:
        """Each read-back is tried, so that a device that does not answer shows at once."""
        self._latest = {}
        for command in self.options.setup:
            self._send(command)
            self._confirm("setup", command)
        queries = dict.fromkeys(command.query for command in self.options.moves if command.query)
        for query in queries:
            self.link.query(query)
        return {"read-back": ", ".join(queries) or "none"}

    def verify(self) -> None:
        for what, command in self._latest.items():
            self._confirm(what, command)

    def set_diode(self, on: bool) -> None:
        self._move("diode", self.options.on if on else self.options.off)

    def attenuations_db(self) -> Sequence[float]:
        return sorted(self.options.attenuation) or [0]

    def set_attenuation(self, db: float) -> None:
        self._move("attenuator", self.options.attenuation.get(db))

    def route(self, close: Sequence[int], open: Sequence[int]) -> None:
        """A channel with no command to open it belongs to a selector, which leaves it when another closes."""
        for channel in open:
            self._latest.pop(f"channel {channel}", None)
            if channel in self.options.open:
                self._move(f"channel {channel}", self.options.open[channel])
        for channel in close:
            self._move(f"channel {channel}", self.options.close.get(channel))

    def _move(self, what: str, command: Command | None) -> None:
        if not command:
            raise self.link.failure(f"has no command in its options for that position of the {what}")
        self._latest[what] = command
        self._send(command)
        self._confirm(what, command)

    def _send(self, command: Command) -> None:
        wanted = command.reply or self.options.reply
        if not wanted:
            self.link.write(command.send)
            return
        found = self.link.word(command.send)
        if not _same(found, wanted):
            raise self.link.failure(
                f"replies {found[:80]!r} to {command.send!r}, not {wanted!r}. "
                "It refuses that command, or its option reply is wrong"
            )

    def _confirm(self, what: str, command: Command) -> None:
        if not (command.query and command.answer):
            return
        found = self.link.word(command.query)
        if not _same(found, command.answer):
            raise self.link.failure(
                f"answers {found[:80]!r} to {command.query!r}, not {command.answer!r}, so the {what} is not as "
                f"{command.send!r} set it. It is stuck, it was reset, or its options are wrong"
            )

    def why_no_diode(self) -> str:
        return "" if self.options.on else "it needs the options on and off"

    def why_no_attenuator(self) -> str:
        return "" if self.options.attenuation else "it needs the option attenuation"

    def why_not_positions(self, positions: list[list[int]]) -> str:
        """A channel needs no command to open it only if each position is one channel of a selector."""
        used = {channel for closed in positions for channel in closed}
        if missing := used - self.options.close.keys():
            return f"it needs the option close.{min(missing)}"
        is_selector = all(len(closed) == 1 for closed in positions)
        missing = used - self.options.open.keys()
        return f"it needs the option open.{min(missing)}" if missing and not is_selector else ""

    def channels_of(self, kind: str) -> set[int]:
        return set()
