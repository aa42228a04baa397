"""Simulated time."""

import math
import time


class Clock:
    """It moves when something waits, `speed` times faster than real time. A `running` one also keeps real time."""

    def __init__(self, speed: float = math.inf, start_s: float | None = None, running: bool = False) -> None:
        self.speed = speed
        self._running = running
        self._now_s = time.time() if start_s is None else start_s
        self._started = time.monotonic()

    def now(self) -> float:
        """Unix time (s)."""
        real_s = time.monotonic() - self._started if self._running else 0.0
        return self._now_s + real_s

    def skip(self, seconds: float) -> None:
        """Move on without waiting. Time never goes back."""
        self._now_s += max(seconds, 0.0)

    def sleep(self, seconds: float) -> None:
        if seconds > 0 and self.speed < math.inf:
            time.sleep(seconds / self.speed)
        self.skip(seconds)
