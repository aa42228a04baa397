"""What supplies and relay boxes share: numbered channels, each closed or open, which are read back."""

from collections.abc import Sequence
from typing import Annotated, Protocol, Self, TypeVar, runtime_checkable

from pydantic import Field, model_validator

from drivers.base import Driver, DriverOptions

Channel = Annotated[int, Field(ge=1, le=999)]
Decibels = Annotated[float, Field(ge=0, le=200)]


@runtime_checkable
class KnowsItsLimits(Protocol):
    """A driver that can tell, with no connection, what it cannot move. Each gives a phrase, or else nothing."""

    def why_no_diode(self) -> str: ...

    def why_no_attenuator(self) -> str: ...

    def why_not_positions(self, positions: list[list[int]]) -> str:
        """Those of one control, each as the channels that it closes."""

    def channels_of(self, kind: str) -> set[int]:
        """Those that its options give to the `diode`, or to the `attenuator`."""


class RelayOptions(DriverOptions):
    diode_channel: Channel = 1
    diode_on_closed: bool = True
    # The channels that are closed for each setting.
    attenuator_closed: dict[Decibels, list[Channel]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _settings_differ(self) -> Self:
        if len(set(map(frozenset, self.attenuator_closed.values()))) < len(self.attenuator_closed):
            raise ValueError("attenuator_closed has the same channels for two settings")
        return self


Options = TypeVar("Options", bound=RelayOptions)


class Relays(Driver[Options]):
    """A channel that no control names is never touched. A model sets `channel_count` when it starts."""

    options_type = RelayOptions
    channel_count: int
    closed: dict[int, bool]  # by each channel that has been set since the start

    def switch(self, channel: int, closed: bool) -> None:
        """Send one channel's new state."""
        raise NotImplementedError

    def confirm(self, channel: int, closed: bool) -> None:
        """Raise `InstrumentError` unless the channel reads back like that."""
        raise NotImplementedError

    def route(self, close: Sequence[int], open: Sequence[int]) -> None:
        """It opens before it closes."""
        for channel in (*close, *open):
            if not 1 <= channel <= self.channel_count:
                raise self.link.failure(f"has no channel {channel}: it has {self.channel_count}")
        wanted = dict.fromkeys(open, False) | dict.fromkeys(close, True)
        self.closed |= wanted
        for channel, closed in wanted.items():
            self.switch(channel, closed)
            self.confirm(channel, closed)

    def verify(self) -> None:
        for channel, closed in self.closed.items():
            self.confirm(channel, closed)

    def set_diode(self, on: bool) -> None:
        own = [self.options.diode_channel]
        if on == self.options.diode_on_closed:
            self.route(close=own, open=[])
        else:
            self.route(close=[], open=own)

    def attenuations_db(self) -> Sequence[float]:
        return sorted(self.options.attenuator_closed) or [0]

    def set_attenuation(self, db: float) -> None:
        if db not in self.options.attenuator_closed:
            raise self.link.failure(f"has no channels for {db:g} dB in its option attenuator_closed")
        close = self.options.attenuator_closed[db]
        self.route(close, sorted(self.channels_of("attenuator") - set(close)))

    def why_no_diode(self) -> str:
        return ""

    def why_no_attenuator(self) -> str:
        return "" if self.options.attenuator_closed else "it needs the option attenuator_closed"

    def why_not_positions(self, positions: list[list[int]]) -> str:
        too_low = any(channel < 1 for closed in positions for channel in closed)
        return "its channels are numbered from 1" if too_low else ""

    def channels_of(self, kind: str) -> set[int]:
        if kind == "diode":
            return {self.options.diode_channel}
        return {channel for channels in self.options.attenuator_closed.values() for channel in channels}
