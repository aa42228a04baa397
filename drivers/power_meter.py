"""What the program needs from a power meter."""

from typing import ClassVar, Protocol, runtime_checkable


@runtime_checkable
class PowerMeter(Protocol):
    """Its `start` gives "W" as its `unit`."""

    def read_time_s(self) -> float:
        """How long `read_w` takes, known with no connection."""

    def read_w(self) -> float:
        """The mean power (W) since this call began, or infinity on overload. Near its zero it may be negative."""

    def zero_time_s(self) -> float:
        """How long `zero` takes, known with no connection."""

    def zeroes_internally(self) -> bool:
        """Whether `zero` cuts the sensor off from its input. Known with no connection."""

    def zero(self) -> None:
        """Take what the sensor gives now as no power at all."""

    def holds_its_zero(self) -> bool:
        """Whether `zero` was called, and the meter has not been reset or switched off since. It sends nothing."""


class KeepsAZero:
    """What the drivers share of that role. Each sets `_zeroed` when it zeroes, and clears it after a reset."""

    zero_s: ClassVar[float]
    _zeroed = False

    def zero_time_s(self) -> float:
        return self.zero_s

    def zeroes_internally(self) -> bool:
        return False

    def holds_its_zero(self) -> bool:
        return self._zeroed
