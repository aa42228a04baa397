"""A heater's and a bias's drivers against the exact messages that they should send and receive."""

import pytest

from drivers.errors import InstrumentError
from drivers.roles import SourceOutput
from tests.drivers.test_transcripts import OK, talking

NEWER_LOOP = [("OUTMODE? 1", "1,2,0"), ("INTYPE? B", "3,1,4,1,1")]
DRAIN = {"quantity": "voltage", "lowest": 0, "highest": 1.5, "compliance": 0.03, "ramp_per_s": 2}


@pytest.mark.parametrize(
    ("number", "loop", "named", "status"),
    [
        (331, [("CSET? 1", "B,1,0,2"), ("CMODE? 1", "1")], False, "000"),
        (340, [("CSET? 1", "B,1,1,0"), ("CMODE? 1", "1")], False, "002"),
        (335, NEWER_LOOP, True, "000"),
        (336, NEWER_LOOP, True, "000"),
        (350, [("OUTMODE? 1", "1,2,0"), ("INTYPE? B", "3,1,4,1,1,0")], True, "000"),
    ],
)
def test_a_lake_shore_ramps_from_the_present_temperature(number, loop, named, status):
    set_range, which = ("RANGE 1,", " 1") if named else ("RANGE ", "")
    lines = [
        ("*IDN?", f"LSCI,MODEL{number},1,2"),
        *loop,
        *[("SETP? 1", "+0.000"), (f"RANGE?{which}", "0"), ("RAMP? 1", "0,+001.0")],
        *[("KRDG? B", "+005.250"), ("RDGST? B", status)],
        *["RAMP 1,0,5", ("RAMP? 1", "0,+005.0"), "SETP 1,5.2500", ("SETP? 1", "+5.250")],
        *[f"{set_range}2", (f"RANGE?{which}", "2")],
        *["RAMP 1,1,5", ("RAMP? 1", "1,+005.0"), "SETP 1,20.0000", ("RAMPST? 1", "1"), ("SETP? 1", "+5.260")],
        *[(f"HTRST?{which}", "0"), ("RAMPST? 1", "1"), (f"HTR?{which}", "+012.5")],
        *[f"{set_range}0", (f"RANGE?{which}", "0")],
        *["RAMP 1,0,5", ("RAMP? 1", "0,+005.0"), "SETP 1,0.0000", ("SETP? 1", "+0.000")],
        *["RAMP 1,0,1", ("RAMP? 1", "0,+001.0")],
    ]
    with talking(f"lakeshore{number}", lines, heater_range=2, ramp_k_per_min=5) as controller:
        controller.use_limits(4, 60)
        controller.start()
        controller.set_temperature(20)
        assert controller.heater() == (True, 12.5)
        controller.restore()


def keithley_state(output, volts, amperes):
    return [
        (":SOUR:FUNC?", "VOLT"),
        (":OUTP?", output),
        (":SOUR:VOLT?", volts),
        (":SENS:CURR:PROT?", amperes),
    ]


KEITHLEY_UP_TO_ITS_COMPLIANCE = [
    ("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1,C30"),
    "*CLS",
    *keithley_state("0", "1.0", "1.05E-04"),
    (":SOUR:VOLT:MODE?", "FIX"),
    (":SOUR:CLE:AUTO?", "0"),
    ':SENS:FUNC:CONC ON;:SENS:FUNC:OFF "RES";:SENS:FUNC:ON "VOLT","CURR"',
    ":SENS:CURR:RANG:AUTO ON;:FORM:ELEM VOLT,CURR",
    (":SYST:ERR?", OK),
    *keithley_state("0", "1.0", "1.05E-04"),
    *[":SENS:CURR:PROT 0.03", ":SOUR:FUNC VOLT", ":SOUR:VOLT 0", (":SYST:ERR?", OK)],
]


def test_a_2400_gets_its_compliance_and_zero_before_its_output_and_then_ramps():
    lines = [
        *KEITHLEY_UP_TO_ITS_COMPLIANCE,
        *keithley_state("0", "0", "0.03"),
        *[":OUTP 1", (":SYST:ERR?", OK), *keithley_state("1", "0", "0.03")],
        *[":SOUR:VOLT 0.2", (":SOUR:VOLT?", "0.2"), ":SOUR:VOLT 0.4", (":SOUR:VOLT?", "0.4")],
        *[(":SYST:ERR?", OK), *keithley_state("1", "0.4", "0.03")],
        *[(":OUTP?", "1"), (":READ?", "+3.1E-01,+2.9998E-02"), (":SENS:CURR:PROT:TRIP?", "1")],
    ]
    with talking("keithley2400", lines) as source:
        source.use_outputs([SourceOutput(channel=1, **DRAIN)])
        source.start()
        source.set_level(1, 0.4)
        assert source.link.port.slept.count(0.1) == 2
        assert source.read_output(1) == (0.31, 0.029998, True)


def test_a_2400_that_did_not_take_its_compliance_stays_off():
    lines = [*KEITHLEY_UP_TO_ITS_COMPLIANCE, *keithley_state("0", "0", "1.0")]
    with talking("keithley2400", lines) as source, pytest.raises(InstrumentError, match="compliance of 1 A"):
        source.use_outputs([SourceOutput(channel=1, **DRAIN)])
        source.start()
        source.set_level(1, 0.4)


def test_an_e36312a_names_its_channel_and_is_found_to_be_short_of_its_level():
    def state(output, volts, amperes):
        return [(":OUTP? (@2)", output), (":VOLT? (@2)", volts), (":CURR? (@2)", amperes)]

    lines = [
        *[("*IDN?", "Keysight Technologies,E36312A,1,2"), "*CLS"],
        *[(f":VOLT? (@{channel})", "28") for channel in (1, 2, 3)],
        *state("0", "28", "1") * 2,
        *[":CURR 0.03, (@2)", ":VOLT 0, (@2)", (":SYST:ERR?", OK), *state("0", "0", "0.03")],
        *[":OUTP 1, (@2)", (":SYST:ERR?", OK), *state("1", "0", "0.03")],
        *[":VOLT 0.2, (@2)", (":VOLT? (@2)", "0.2"), (":SYST:ERR?", OK), *state("1", "0.2", "0.03")],
        *[(":MEAS:VOLT? (@2)", "0.1"), (":MEAS:CURR? (@2)", "0.028")],
        *[(":OUTP? (@2)", "1"), (":VOLT? (@2)", "0.2")],
    ]
    with talking("e36312a", lines) as source:
        source.use_outputs([SourceOutput(channel=2, **DRAIN)])
        source.start()
        source.set_level(2, 0.2)
        assert source.read_output(2) == (0.1, 0.028, True)
