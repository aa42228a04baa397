"""What every emulator shares: messages in, timed replies out, and the faults of a bus."""

from collections import Counter, deque
from typing import ClassVar, NamedTuple

from sim.spec import Wiring
from sim.world.world import World

LATE_S = 8.0  # the delay of a `late` reply
_GARBLED_BYTES = 3
_GARBLING_MASK = 0xC5


class Reply(NamedTuple):
    """What an instrument has to say, and the clock's time from which it can be read."""

    ready_s: float
    data: bytes


def _garbled(data: bytes) -> bytes:
    """With its first bytes spoilt, and a line feed for its last."""
    spoilt = bytes(byte ^ _GARBLING_MASK for byte in data[:_GARBLED_BYTES])
    return spoilt + data[_GARBLED_BYTES:-1] + b"\n"


class Emulator:
    """`faults` counts how often each fault is still to happen.

    Any instrument knows `timeout`, `late`, `garbled`, `dropped` and `reset`.
    """

    models: ClassVar[tuple[str, ...]] = ()

    def __init__(self, world: World, wiring: Wiring) -> None:
        self.world = world
        self.wiring = wiring
        self.faults: Counter[str] = Counter()
        self.outbox: deque[Reply] = deque()
        self.on_serial = False
        self.is_panel_locked = False  # any message on a bus locks it, until go-to-local
        self._busy_until_s = 0.0
        self._unfinished = b""
        self.power_on()

    def power_on(self) -> None:
        """Set the state that it wakes up in."""

    def handle(self, message: str) -> None:
        """Carry out one line, and `reply` if it asks something."""
        raise NotImplementedError

    @property
    def now_s(self) -> float:
        """When the command in hand is carried out: earlier ones may hold it back."""
        return max(self.world.clock.now(), self._busy_until_s)

    def hold(self, seconds: float) -> None:
        """Be busy for this long, so that later commands and replies wait."""
        self._busy_until_s = self.now_s + seconds

    def hit(self, fault: str) -> bool:
        """Whether this fault happens now. If so, it is counted off."""
        if self.faults[fault] <= 0:
            return False
        self.faults[fault] -= 1
        return True

    def receive(self, data: bytes) -> None:
        """Take bytes from the bus, and handle each line that they complete."""
        if not self.on_serial:
            self.is_panel_locked = True
        *messages, self._unfinished = (self._unfinished + data).split(b"\n")
        for message in messages:
            self.world.clock.skip(self.world.flaws.message_s)
            if self.hit("reset"):
                self.power_on()
            self.handle(message.decode("latin-1").strip())

    def reply(self, data: bytes) -> None:
        if self.hit("garbled"):
            data = _garbled(data)
        if self.hit("late"):
            self.hold(LATE_S)
        if not self.hit("timeout"):
            self.outbox.append(Reply(self.now_s, data))

    def clear(self) -> None:
        """GPIB's device clear."""
        self.outbox.clear()
        self._busy_until_s = 0.0
        self._unfinished = b""
