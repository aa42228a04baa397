"""What SCPI voltmeters share: DC volts on a fixed range, integrated over whole mains cycles."""

import math
from typing import Annotated, ClassVar, Literal

from drivers.base import DriverOptions, one_of
from drivers.families.scpi import Scpi


class Options(DriverOptions):
    nplc: Literal[1, 10] = 1  # the integration time, in cycles of the mains
    mains_hz: Literal[50, 60] = 50
    range_v: Annotated[float, one_of(0.1, 1, 10)] = 10


def volts(value: float) -> float:
    """An overload is sent as 9.9e37."""
    return math.inf if abs(value) >= 9e37 else value


class ScpiVoltmeter(Scpi[Options]):
    options_type = Options
    setup: ClassVar[str]  # with {range_v} in it

    def start(self) -> dict[str, str]:
        identity = self.identify()
        self.reset()
        self.take_control()
        self.configure()
        return {"identity": identity, "range": f"{self.options.range_v:g} V", "nplc": str(self.options.nplc)}

    def take_control(self) -> None:
        """Whatever the transport needs before a reading."""

    def configure(self) -> None:
        # CONF resets the integration time, so it goes first.
        setup = self.setup.format(range_v=f"{self.options.range_v:g}")
        self.link.write(f"{setup};:VOLT:DC:NPLC {self.options.nplc}")
        self.verify()

    def verify(self) -> None:
        self.expect(":VOLT:DC:NPLC?", self.options.nplc)
        self.expect(":VOLT:DC:RANG:AUTO?", 0)
        self.check_errors()

    def read_time_s(self) -> float:
        """Autozero doubles the integration time."""
        return 2 * self.options.nplc / self.options.mains_hz

    def read_v(self) -> float:
        return volts(self.link.number(":READ?", takes_s=self.read_time_s()))
