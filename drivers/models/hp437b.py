"""HP 437B power meter. It takes two-letter codes, and sends an error as a number of 9e40 or more."""

import math
from typing import Literal

from pydantic import Field

from drivers.base import Driver, DriverOptions
from drivers.power_meter import KeepsAZero

_ERROR_VALUE = 9e40
_OVERLOADS = (11, 17)
_NO_ERRORS = (0, 21, 23)  # the last two are only its limit checks
_CAUSES = {1: "it cannot zero its sensor", 15: "its zero has drifted negative", 31: "it has no sensor"}
_POWER_ON = 128  # bits of the event register
_REFUSED = 32 | 16
_ZERO_DONE = 2  # bits of the status byte
_ZERO_FAILED = 8
_MOST_ZERO_POLLS = 30  # a second apart
_SETTLING_S = 0.2
_AVERAGE_S = 0.1


class Options(DriverOptions):
    averages: Literal[1, 2, 4, 8, 16, 32, 64] = 8
    frequency_mhz: float | None = Field(default=None, gt=0, le=110_000)  # for the sensor's calibration factor


class Hp437b(KeepsAZero, Driver[Options]):
    models = ("hp437b",)
    options_type = Options
    identity = r",\s*437B,"
    zero_s = 15.0

    def start(self) -> dict[str, str]:
        identity = self.link.identify("*IDN?", self.identity)
        self._events()
        for code in ("PR", "LN", f"FM{self.options.averages}EN"):
            self.link.write(code)
        if self.options.frequency_mhz:
            self.link.write(f"FR{self.options.frequency_mhz / 1000:.4f}GZ")
        self.verify()
        return {"identity": identity, "unit": "W", "averages": str(self.options.averages)}

    def verify(self) -> None:
        events = self._events()
        if events & _POWER_ON:
            raise self.link.failure("was switched off, or reset")
        if events & _REFUSED:
            raise self.link.failure("has refused a command or a value. Look at its display")

    def hand_back(self) -> None:
        self.link.write("TR3")  # run freely

    def _events(self) -> int:
        """Reading the register clears it."""
        events = int(self.link.number("*ESR?"))
        if events & _POWER_ON:
            self._zeroed = False
        return events

    def read_time_s(self) -> float:
        return _SETTLING_S + _AVERAGE_S * self.options.averages

    def read_w(self) -> float:
        """`TR2` waits until the reading has settled. `LN` goes with it, so that dBm can never pass for watts."""
        watts = self.link.number("LNTR2", takes_s=self.read_time_s())
        if abs(watts) < _ERROR_VALUE:
            return watts
        code = int(self.link.number("ERR?"))
        if code in _OVERLOADS:
            return math.inf
        raise self._failure(code)

    def _failure(self, code: int) -> Exception:
        if code in _NO_ERRORS:
            return self.link.failure("gives no valid reading. Look at its display")
        return self.link.failure(f"reports the error {code}: {_CAUSES.get(code, 'look it up in its manual')}")

    def zero(self) -> None:
        self._zeroed = False
        self.link.write("CSZE")
        for _ in range(_MOST_ZERO_POLLS):
            self.link.sleep(1.0)
            status = int(self.link.number("*STB?"))
            if status & _ZERO_FAILED:
                raise self._failure(int(self.link.number("ERR?")))
            if status & _ZERO_DONE:
                self._zeroed = True
                return
        raise self.link.failure("does not end its zeroing. Look at its display")
