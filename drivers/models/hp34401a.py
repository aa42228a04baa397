"""HP/Agilent 34401A multimeter."""

from drivers.families.scpi_voltmeter import ScpiVoltmeter, volts
from drivers.transports.ports import Serial

_MEMORY = 512  # readings
_BURST_NPLC = 0.2
_BURST_HZ = 300.0  # on 50 and 60 Hz mains alike: only 1 PLC and longer follow the mains


class Hp34401a(ScpiVoltmeter):
    models = ("hp34401a",)
    identity = r",\s*34401A,"
    serial = Serial(baud=9600, framing="7E2", clear=b"\x03")
    setup = ":CONF:VOLT:DC {range_v},DEF;:INP:IMP:AUTO ON"

    def take_control(self) -> None:
        # Required on RS-232, and an error on GPIB.
        if self.link.port.is_serial:
            self.link.write(":SYST:REM")

    def hand_back(self) -> None:
        if self.link.port.is_serial:
            self.link.write(":SYST:LOC")

    def burst_v(self) -> tuple[float, list[float]]:
        """The meter's memory, filled at full speed. The rate is nominal: the meter gives no time stamps."""
        self.link.write(f":VOLT:DC:NPLC {_BURST_NPLC};:ZERO:AUTO OFF;:TRIG:DEL 0;:SAMP:COUN {_MEMORY}")
        self.finish(":INIT", takes_s=_MEMORY / _BURST_HZ)
        values = self.link.numbers(":FETC?", _MEMORY, transfer_s=6)
        self.configure()
        return _BURST_HZ, [volts(value) for value in values]
