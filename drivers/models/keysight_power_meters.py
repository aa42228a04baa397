"""The E4418 and E4419 power meters, and the U2000 series of USB power sensors."""

from typing import Literal

from drivers.families.scpi_power_meter import MeterOptions, Options, ScpiPowerMeter

_READINGS_A_SECOND = 20


class _Keysight(ScpiPowerMeter[Options]):
    def configure(self) -> None:
        """With the trigger's delay on, a reading waits until the filter holds nothing older than the trigger."""
        self.finish(":SYST:PRES", transfer_s=5)
        self.link.write(f":TRIG{self.suffix}:SOUR IMM")
        self.link.write(f":TRIG{self.suffix}:DEL:AUTO ON")
        self.link.write(f":UNIT{self.suffix}:POW W")

    def read_time_s(self) -> float:
        return self.options.averages / _READINGS_A_SECOND


class E4418Options(MeterOptions):
    channel: Literal["A", "B"] = "A"


class E4418(_Keysight[E4418Options]):
    models = ("e4418", "e4419")
    options_type = E4418Options
    identity = r",\s*(E441[89][AB]|EPM-44[12]A),"
    zero_s = 10.0

    @property
    def suffix(self) -> str:
        return "2" if self.options.channel == "B" else ""

    def read_w(self) -> float:
        query = ":READ2? DEF,DEF,(@2)" if self.options.channel == "B" else ":READ?"
        return self.watts(query, takes_s=self.read_time_s())


class U2000Options(MeterOptions):
    internal_zero: bool = True


class U2000(_Keysight[U2000Options]):
    models = ("u2000",)
    options_type = U2000Options
    identity = r",\s*U200\d[ABH],"
    zero_s = 15.0

    def read_w(self) -> float:
        return self.watts(":INIT:IMM;:FETC?", takes_s=self.read_time_s())

    def zeroes_internally(self) -> bool:
        return self.options.internal_zero

    def zero(self) -> None:
        kind = "INT" if self.options.internal_zero else "EXT"
        self.link.write(f":CAL:ZERO:TYPE {kind}")
        if not self.link.word(":CAL:ZERO:TYPE?").upper().startswith(kind):
            raise self.link.failure("cannot zero itself with power at its input. Set internal_zero = false")
        super().zero()
