"""R&S NRP power sensors, in their continuous average mode."""

from drivers.families.scpi_power_meter import MeterOptions, ScpiPowerMeter

_AVERAGE_S = 0.04  # two windows of 20 ms, with the chopper either way round
_MEASURING = 16  # a bit of the operation register
_POLL_S = 0.02
_MOST_POLLS = 250


class Nrp(ScpiPowerMeter[MeterOptions]):
    models = ("rs-nrp",)
    identity = r",\s*NRP[^,]*,"
    zero_s = 8.0

    def configure(self) -> None:
        """`REP` empties the filter for each reading."""
        self.reset()
        self.link.write(':SENS:FUNC "POW:AVG"')
        self.link.write(":SENS:AVER:TCON REP")
        self.link.write(":UNIT:POW W")

    def settings(self) -> dict[str, tuple[str, ...]]:
        return {
            ":SENS:AVER:COUN:AUTO?": ("0", "OFF"),
            ":SENS:AVER:COUN?": (str(self.options.averages),),
            ":UNIT:POW?": ("W",),
        }

    def read_time_s(self) -> float:
        return self.options.averages * _AVERAGE_S

    def read_w(self) -> float:
        """Until a measurement ends, a fetch may give the one before."""
        self.link.write(":INIT:IMM")
        self.link.sleep(self.read_time_s())
        for _ in range(_MOST_POLLS):
            if not int(self.link.number(":STAT:OPER:COND?")) & _MEASURING:
                return self.watts(":FETCH?")
            self.link.sleep(_POLL_S)
        raise self.link.failure("does not end its measurement. Unplug it, and plug it in again")
