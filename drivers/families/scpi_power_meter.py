"""What SCPI power meters share: watts, single fresh readings, and a fixed number of averages."""

import math
from typing import TypeVar

from pydantic import Field

from drivers.base import DriverOptions
from drivers.families.scpi import Scpi
from drivers.power_meter import KeepsAZero

_OVERLOAD = 9e37  # an overload is sent as 9.9e37,
_NOT_A_NUMBER = 9.905e37  # and no reading at all as 9.91e37
_LONGEST_ZERO_S = 15.0  # beyond the usual time


class MeterOptions(DriverOptions):
    averages: int = Field(default=1, ge=1, le=128)
    frequency_mhz: float | None = Field(default=None, gt=0, le=110_000)  # for the sensor's calibration factor


Options = TypeVar("Options", bound=MeterOptions)


class ScpiPowerMeter(KeepsAZero, Scpi[Options]):
    options_type = MeterOptions

    @property
    def suffix(self) -> str:
        """The number of the channel, as it follows a command's first word."""
        return ""

    def configure(self) -> None:
        """Preset the meter, and set what is the model's own."""
        raise NotImplementedError

    def settings(self) -> dict[str, tuple[str, ...]]:
        """Queries whose answers a reset would change, each with the right answers."""
        return {f":INIT{self.suffix}:CONT?": ("0", "OFF"), f":UNIT{self.suffix}:POW?": ("W",)}

    def start(self) -> dict[str, str]:
        identity = self.identify()
        if self._zeroed and self._lost_setting():
            self._zeroed = False
        self.link.write("*CLS")
        self.configure()
        self.link.write(f":INIT{self.suffix}:CONT OFF")
        self.link.write(f":SENS{self.suffix}:AVER:COUN:AUTO OFF")
        self.link.write(f":SENS{self.suffix}:AVER:COUN {self.options.averages}")
        if self.options.frequency_mhz:
            self.link.write(f":SENS{self.suffix}:FREQ {self.options.frequency_mhz * 1e6:.0f}")
        self.verify()
        return {"identity": identity, "unit": "W", "averages": str(self.options.averages)}

    def verify(self) -> None:
        if error := self._lost_setting():
            self._zeroed = False  # it may have been switched off
            raise error
        self.check_errors()

    def hand_back(self) -> None:
        self.link.write(f":INIT{self.suffix}:CONT ON")

    def _lost_setting(self) -> Exception | None:
        for query, wanted in self.settings().items():
            found = self.link.word(query).lstrip("+").upper()
            if found not in wanted:
                return self.lost(query, found, wanted[0])
        return None

    def watts(self, message: str, takes_s: float = 0.0) -> float:
        """The reading that a message asks for. Some meters add further fields to it."""
        reply = self.link.query(message, takes_s, transfer_s=takes_s)
        try:
            value = float(reply.partition(",")[0])
        except ValueError:
            raise self.link.garbled(message, reply) from None
        if not abs(value) < _NOT_A_NUMBER:
            self.check_errors()
            raise self.link.failure("gives no valid reading. Check its sensor and the sensor's cable")
        if abs(value) >= _OVERLOAD:
            self.link.write("*CLS")  # the overload is in the error queue too
            return math.inf
        return value

    def zero(self) -> None:
        self._zeroed = False
        self.finish(f":CAL{self.suffix}:ZERO:AUTO ONCE", takes_s=self.zero_s, transfer_s=_LONGEST_ZERO_S / 2)
        self.check_errors()
        self._zeroed = True
