"""What every emulator shares: messages in, timed replies out, and the faults of a bus."""

from collections import Counter, deque
from typing import ClassVar, NamedTuple

from sim.spec import Wiring
from sim.world import World

LATE_S = 8.0


class Reply(NamedTuple):
    ready_s: float
    data: bytes


class Emulator:
    """`faults` counts how often each fault is still to happen.

    Any instrument knows `timeout`, `late`, `garbled`, `dropped` and `reset`.
    """

    models: ClassVar[tuple[str, ...]] = ()

    def __init__(self, world: World, wiring: Wiring) -> None:
        self.world, self.wiring = world, wiring
        self.faults: Counter[str] = Counter()
        self.outbox: deque[Reply] = deque()
        self.on_serial = False
        self._busy_until_s, self._unfinished = 0.0, b""
        self.power_on()

    def power_on(self) -> None:
        """Set the state that it wakes up in."""

    def handle(self, message: str) -> None:
        raise NotImplementedError

    @property
    def now_s(self) -> float:
        """When the command in hand is carried out: earlier ones may hold it back."""
        return max(self.world.clock.now(), self._busy_until_s)

    def hold(self, seconds: float) -> None:
        self._busy_until_s = self.now_s + seconds

    def hit(self, fault: str) -> bool:
        if happens := self.faults[fault] > 0:
            self.faults[fault] -= 1
        return happens

    def receive(self, data: bytes) -> None:
        *messages, self._unfinished = (self._unfinished + data).split(b"\n")
        for message in messages:
            self.world.clock.skip(self.world.flaws.message_s)
            if self.hit("reset"):
                self.power_on()
            self.handle(message.decode("latin-1").strip())

    def reply(self, data: bytes) -> None:
        if self.hit("garbled"):
            data = bytes(byte ^ 0xC5 for byte in data[:3]) + data[3:-1] + b"\n"
        if self.hit("late"):
            self.hold(LATE_S)
        if not self.hit("timeout"):
            self.outbox.append(Reply(self.now_s, data))

    def clear(self) -> None:
        """GPIB's device clear."""
        self.outbox.clear()
        self._busy_until_s, self._unfinished = 0.0, b""
