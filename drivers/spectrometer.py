"""What the spectrometers' drivers share: where a sampler's band lies in the IF, and leaving it as it was found."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.base import DriverOptions, Options
from drivers.errors import InstrumentError
from drivers.link import Link
from drivers.network import NetworkDriver
from drivers.roles import NOT_RESTORED, Integration

Array = NDArray[np.floating[Any]]
PortNumber = Annotated[int, Field(ge=1, le=65535)]
Found = dict[str, str]  # settings by name, in the backend's own words
_PLAIN_WORDS = re.compile(r"[A-Za-z0-9 .,+-]{1,200}")


class SpectrometerOptions(DriverOptions):
    if_offset_mhz: float = 0  # the IF that reaches the backend as 0 Hz, if a mixer lies between them
    if_inverted: bool = False  # that mixer takes the lower sideband

    def at_the_backend_hz(self, if_hz: Array) -> Array:
        above_hz = if_hz - self.if_offset_mhz * 1e6
        return -above_hz if self.if_inverted else above_hz

    def in_the_if_hz(self, backend_hz: Array) -> Array:
        return self.if_offset_mhz * 1e6 + (-backend_hz if self.if_inverted else backend_hz)


class SamplerOptions(SpectrometerOptions):
    """A backend that samples its input directly. Its baseband runs backwards in the even Nyquist zones."""

    nyquist_zone: int = Field(default=1, ge=1, le=8)

    def baseband_to_if_hz(self, baseband_hz: Array, width_hz: float) -> Array:
        if self.nyquist_zone % 2:
            return self.in_the_if_hz((self.nyquist_zone - 1) * width_hz + baseband_hz)
        return self.in_the_if_hz(self.nyquist_zone * width_hz - baseband_hz)

    def reach_hz(
        self, low_hz: float, high_hz: float, width_hz: float, slack_hz: float = 1.0
    ) -> tuple[float, float]:
        """The part of a passband that lies in the zone. No more than `slack_hz` may be missing at either end."""
        lowest_hz, highest_hz = sorted(self.baseband_to_if_hz(np.array([0.0, width_hz]), width_hz))
        if low_hz < lowest_hz - slack_hz or high_hz > highest_hz + slack_hz:
            raise InstrumentError(
                f"The spectrometer covers {lowest_hz / 1e6:g} to {highest_hz / 1e6:g} MHz of the IF, but the "
                f"passband is {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz. "
                "Check its options bandwidth_mhz, nyquist_zone and if_offset_mhz."
            )
        return max(low_hz, lowest_hz), min(high_hz, highest_hz)


class SharedBackend(NetworkDriver[Options]):
    """It notes what the first `start` finds, and `restore` puts that back."""

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self._found: Found | None = None
        self._recorded: Found | None = None
        self._is_changed = False

    def attenuations_db(self) -> Sequence[float]:
        """A diode that it switches has a single level."""
        return (0,)

    def set_attenuation(self, db: float) -> None:
        if db:
            raise self.failure(f"has no attenuator to set to {db:g} dB")

    def levelling_s(self, integration: Integration) -> float:
        """How much longer the first integration of a passband usually takes. Known with no connection."""
        return 0.0

    def diode_move_s(self) -> float:
        """How long `set_diode` takes. Known with no connection."""
        return 0.0

    def read_settings(self) -> Found:
        """All that the driver may change."""
        raise NotImplementedError

    def put_back(self, found: Found) -> None:
        """Send these settings, and raise `InstrumentError` unless they hold."""
        raise NotImplementedError

    def is_as_we_leave_it(self, settings: Found) -> bool:
        """Whether these are settings that this driver makes."""
        raise NotImplementedError

    def note_what_is_found(self) -> str:
        """Call this in `start` before anything is changed. Gives the record for `recall`."""
        if self._found is None:
            found = self.read_settings()
            if self._recorded and self.is_as_we_leave_it(found):
                found |= {name: value for name, value in self._recorded.items() if name in found}
            self._found = found
        self._is_changed = True
        return json.dumps(self._found)

    def recall(self, record: str) -> None:
        """A record comes from a file, so only plain words of it can ever be sent."""
        with suppress(ValueError, AttributeError, TypeError):
            recorded = json.loads(record)
            if all(map(_PLAIN_WORDS.fullmatch, recorded.values())):
                self._recorded = recorded

    def restore(self) -> None:
        if not (self._found and self._is_changed):
            return
        try:
            with self.logging_failures():
                self._put_back_twice_if_need_be(self._found)
        except InstrumentError as error:
            raise InstrumentError(f"{error} {self.what_to_set_by_hand()}") from error
        self._is_changed = False

    def _put_back_twice_if_need_be(self, found: Found) -> None:
        try:
            self.put_back(found)
        except InstrumentError:
            self.close()
            self.put_back(found)
        except (TypeError, ValueError) as error:
            raise self.failure("cannot be given the settings that the session has recorded") from error

    def what_to_set_by_hand(self) -> str:
        settings = "; ".join(f"{name} {value}" for name, value in (self._found or {}).items())
        return f"The {self.link.name} {NOT_RESTORED}. Set it by hand: {settings}."
