"""What the 11713 family shares: ten channels, four of which drive an 8494 attenuator of 0–11 dB."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from drivers.base import Driver, DriverOptions

_CHANNELS = 10
# The attenuator's sections 1 to 4 have 1, 2, 4 and 4 dB. For 4–7 dB either of the last two would do.
_SECTIONS_BY_DB: dict[int, set[int]] = {
    0: set(),
    1: {1},
    2: {2},
    3: {1, 2},
    4: {4},
    5: {1, 4},
    6: {2, 4},
    7: {1, 2, 4},
    8: {3, 4},
    9: {1, 3, 4},
    10: {2, 3, 4},
    11: {1, 2, 3, 4},
}
_SECTION_CHANNELS = {"X": (1, 2, 3, 4), "Y": (5, 6, 7, 8)}


class Options(DriverOptions):
    attenuator: Literal["X", "Y"] = "X"
    diode_channel: int = Field(default=9, ge=1, le=_CHANNELS)
    diode_on_closed: bool = True


class SwitchDriver(Driver[Options]):
    """Channels 9 and 10 are S9 and S0. Every channel set so far is sent with each change."""

    options_type = Options
    closed: dict[int, bool]  # by channel

    def send(self) -> None:
        """Bring the instrument to the state in `closed`."""
        raise NotImplementedError

    def channels(self, closed: bool) -> list[int]:
        """Those that are to be closed, or else those that are to be open."""
        return sorted(channel for channel, state in self.closed.items() if state == closed)

    def route(self, close: Sequence[int], open: Sequence[int]) -> None:
        if not all(1 <= channel <= _CHANNELS for channel in (*close, *open)):
            raise self.link.failure("has only the channels 1 to 10")
        for channel in open:
            self.closed[channel] = False
        for channel in close:
            self.closed[channel] = True
        self.send()

    def set_diode(self, on: bool) -> None:
        closed = on if self.options.diode_on_closed else not on
        self.closed[self.options.diode_channel] = closed
        self.send()

    def attenuations_db(self) -> Sequence[float]:
        return range(len(_SECTIONS_BY_DB))

    def set_attenuation(self, db: float) -> None:
        if db not in self.attenuations_db():
            raise self.link.failure(f"sets 0 to 11 dB in whole steps, not {db:g} dB")
        sections_in = _SECTIONS_BY_DB[int(db)]
        channels = _SECTION_CHANNELS[self.options.attenuator]
        for section, channel in enumerate(channels, start=1):
            self.closed[channel] = section in sections_in
        self.send()
