"""Keithley 2000 multimeter. On RS-232, set its terminator to LF."""

from drivers.families.scpi_voltmeter import ScpiVoltmeter


class Keithley2000(ScpiVoltmeter):
    models = ("keithley2000",)
    identity = r"KEITHLEY[^,]*,\s*MODEL 2000"
    # CONF also ends free running, in which READ? would give an old value.
    setup = ":CONF:VOLT:DC;:VOLT:DC:RANG {range_v};:FORM:ELEM READ"
