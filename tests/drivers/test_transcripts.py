"""Each driver against the exact bytes that it should send and receive. A leftover message fails the test."""

import math
import struct
from contextlib import contextmanager

import pytest

from drivers.errors import InstrumentError, NoReply
from drivers.link import Link
from drivers.registry import driver_for
from drivers.roles import Settings

OK = '+0,"No error"'
SETTINGS = Settings(
    start_hz=500e6,
    stop_hz=1700e6,
    rbw_hz=2e6,
    vbw_hz=300,
    sweep_s=6,
    ref_level_dbm=10,
    scale_db_per_div=10,
    attenuation_db=10,
)


class Script:
    """A port that expects these lines in turn: each a message alone, or a message and its reply.

    A reply given as text gets a line feed, and one given as bytes is sent as it is.
    """

    def __init__(self, lines, serial):
        self.lines = [(line, b"") if isinstance(line, str) else line for line in lines]
        self.is_serial = serial
        self.shows_the_end = False
        self.unread = b""
        self.slept = []

    def write(self, data):
        expected, reply = self.lines.pop(0)
        assert data == f"{expected}\n".encode()
        assert not self.unread
        self.unread = f"{reply}\n".encode() if isinstance(reply, str) else reply

    def read(self, count, timeout_s):
        if count is None:
            count = self.unread.find(b"\n") + 1
        if not 0 < count <= len(self.unread):
            self.unread = b""
            raise NoReply
        data = self.unread[:count]
        self.unread = self.unread[count:]
        return data

    def reset(self):
        return True


@contextmanager
def talking(model, lines, serial=False, **options):
    kind = driver_for(model)
    script = Script(lines, serial)
    link = Link("instrument")
    link.connect(script, sleep=script.slept.append, log=lambda *_: None, serial=kind.serial)
    yield kind(link, kind.options_type(**options))
    assert not script.lines
    assert not script.unread


HP_START = [
    ("ID?", "HP8565E,001,006,007,008"),
    "IP",
    ("SNGLS;ERR?", "0"),
    "AUNITS DBM;DET SMP;VAVG OFF;TDF B",
    ("DET?", "SMP"),
    ("ERR?", ""),
    ("SER?", "3901A00001"),
    ("REV?", "971024"),
]
HP_SET_UP_TO_RBW = [
    "FA 500000000HZ;FB 1700000000HZ;RB 2000000HZ;VB 300HZ;ST 6SC;RL 10DBM;LG 10DB;AT 10DB",
    ("DET?", "SMP"),
    ("AUNITS?", "DBM"),
    ("FA?", "5.00000000E8"),
    ("FB?", "1.7E9"),
]
HP_SET = [
    *HP_SET_UP_TO_RBW,
    ("RB?", "2.0E6"),
    ("VB?", "300"),
    ("ST?", "6.00"),
    ("RL?", "10.00"),
    ("LG?", "10"),
    ("AT?", "10"),
    ("CLRW TRA;TS;DONE?", "1"),
]
# 48 and 61 are the manual's own examples; 10 and 269 hold the bytes of LF and CR.
HP_TRACE = struct.pack(">601H", 48, 61, 10, 269, 610, 0, *[300] * 595)


def test_hp8565e_sweeps_and_waits_for_the_end():
    with talking("hp8565e", [*HP_START, *HP_SET, ("TRA?", HP_TRACE), ("ERR?", "0")]) as analyzer:
        assert analyzer.start()["identity"] == "HP8565E,001,006,007,008"
        found = analyzer.sweep(SETTINGS)
        assert max(analyzer.link.port.slept) >= 6
    assert found.power_dbm[:2] == pytest.approx([-82.0, -79.83], abs=0.005)
    assert found.power_dbm[4] >= found.top_dbm and found.power_dbm[5] <= found.bottom_dbm
    assert found.settings == SETTINGS


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([*HP_SET_UP_TO_RBW, ("RB?", "1.0E6")], r"RB\?, not 2000000"),
        ([*HP_SET, ("TRA?", HP_TRACE[:800])], "short trace"),
        ([*HP_SET, ("TRA?", b"\xff" + HP_TRACE[1:])], "garbled"),
        ([*HP_SET, ("TRA?", HP_TRACE), ("ERR?", "112,333")], r"\[112, 333\]"),
    ],
)
def test_hp8565e_names_what_went_wrong(lines, cause):
    with talking("hp8565e", HP_START + lines) as analyzer, pytest.raises(InstrumentError, match=cause):
        analyzer.start()
        analyzer.sweep(SETTINGS)


def test_another_model_at_the_address_is_refused():
    lines = [("*IDN?", "HEWLETT-PACKARD,34401A,0,11-5-2")]
    with talking("rs-fsv", lines) as analyzer, pytest.raises(InstrumentError, match=r"34401A.*another model"):
        analyzer.start()


KEYSIGHT_START = [
    ("*IDN?", "Agilent Technologies,N9020A,MY1,A.14"),
    (":INST:SEL SA;*OPC?", "1"),
    ("*RST;*CLS;*OPC?", "1"),
    (
        ":SWE:TYPE SWE;:AVER:TYPE RMS;:DET:TRAC1 AVER;:CORR:NOIS:FLO OFF;:FORM:BORD SWAP;"
        ":INIT:CONT OFF;:UNIT:POW DBM;:SWE:POIN 1001;:FORM REAL,32;*OPC?",
        "1",
    ),
    (":SYST:ERR?", OK),
    (":CAL:AUTO?", "ON"),
    (":CORR:SA:GAIN?", "-3.5E+00"),
    ":CAL:AUTO PART",
    ":CORR:SA:GAIN 0",
    (":CORR:SA:GAIN?", "0"),
]
FSV_START = [
    ("*IDN?", "Rohde&Schwarz,R&S FSV-7,1307.9002K07/101768,1.05"),
    ("*RST;*CLS;*OPC?", "1"),
    (
        ":SYST:DISP:UPD ON;:SWE:TYPE SWE;:DET RMS;:INIT:CONT OFF;:UNIT:POW DBM;:SWE:POIN 1001;:FORM REAL,32;*OPC?",
        "1",
    ),
]


@pytest.mark.parametrize(
    ("model", "start", "detector", "attenuator", "vbw_hz", "register"),
    [
        ("keysight-x", KEYSIGHT_START, (":DET:TRAC1?", "AVER"), ":POW:ATT", 8_000_000, "INT"),
        ("rs-fsv", FSV_START, (":DET?", "RMS"), ":INP:ATT", 10_000_000, "POW"),
    ],
)
def test_scpi_analyzers(model, start, detector, attenuator, vbw_hz, register):
    values = {
        ":FREQ:STAR": 500_000_000,
        ":FREQ:STOP": 1_700_000_000,
        ":BAND": 2_000_000,
        ":BAND:VID": vbw_hz,
        ":SWE:TIME": 6,
        attenuator: 10,
        ":DISP:WIND:TRAC:Y:RLEV": 0,
    }
    lines = [
        *start,
        (":SYST:ERR?", OK),
        ";".join(f"{header} {value}" for header, value in values.items()),
        detector,
        *((f"{header}?", f"{value:E}") for header, value in values.items()),
        (f":INIT:IMM;*OPC?;:STAT:QUES:{register}:COND?", "1;2"),
        (":TRAC:DATA? TRACE1", b"#44004" + struct.pack("<1001f", -51.25, *[-60] * 1000) + b"\n"),
        (":SYST:ERR?", OK),
    ]
    with talking(model, lines) as analyzer:
        analyzer.start()
        found = analyzer.sweep(SETTINGS)
    assert found.power_dbm[:2].tolist() == [-51.25, -60]
    assert found.settings == SETTINGS._replace(vbw_hz=vbw_hz, ref_level_dbm=0)


METER_CHECK = [(":VOLT:DC:NPLC?", "+1.00000000E+00"), (":VOLT:DC:RANG:AUTO?", "0"), (":SYST:ERR?", OK)]
HP_METER = [":CONF:VOLT:DC 10,DEF;:INP:IMP:AUTO ON;:VOLT:DC:NPLC 1", *METER_CHECK]


@pytest.mark.parametrize(("serial", "go_remote"), [(False, []), (True, [":SYST:REM"])])
def test_hp34401a(serial, go_remote):
    lines = [
        ("*IDN?", "HEWLETT-PACKARD,34401A,0,11-5-2"),
        ("*RST;*CLS;*OPC?", "1"),
        *go_remote,
        *HP_METER,
        (":READ?", "+8.91234567E+00\r"),
        (":READ?", "-9.90000000E+37"),
        ":VOLT:DC:NPLC 0.2;:ZERO:AUTO OFF;:TRIG:DEL 0;:SAMP:COUN 512",
        (":INIT;*OPC?", "1"),
        (":FETC?", ",".join(["+2.50000000E+00"] * 512)),
        *HP_METER,
    ]
    with talking("hp34401a", lines, serial) as meter:
        meter.start()
        assert (meter.read_v(), meter.read_v()) == (8.91234567, math.inf)
        assert meter.burst_v() == (300, [2.5] * 512)


def test_keithley2000():
    lines = [
        ("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2000,1,A19  "),
        ("*RST;*CLS;*OPC?", "1"),
        ":CONF:VOLT:DC;:VOLT:DC:RANG 10;:FORM:ELEM READ;:VOLT:DC:NPLC 1",
        *METER_CHECK,
        (":READ?", "+2.52756984E+00"),
        (":READ?", "+9.9E37"),
    ]
    with talking("keithley2000", lines) as meter:
        meter.start()
        assert (meter.read_v(), meter.read_v()) == (2.52756984, math.inf)


def test_hp3478a():
    replies = ["+0.00000E+0\r", "+08.9123E+0\r", "+9.99999E+9\r", "123E+0\r"]
    first, *others = (("F1R1N5Z1T3", reply) for reply in replies)
    with talking("hp3478a", ["H0", first, ("B", b"\x31\x0c\x00\x00\x0a"), *others]) as meter:
        assert meter.start()["terminals"] == "rear"
        assert (meter.read_v(), meter.read_v()) == (8.9123, math.inf)
        with pytest.raises(InstrumentError, match="garbled"):
            meter.read_v()


@pytest.mark.parametrize(("model", "options"), [("smr40", [("*OPT?", "0,B11,0")]), ("scpi-synthesizer", [])])
def test_scpi_synthesizers_keep_every_digit_and_read_back(model, options):
    checked = [(":SYST:ERR?", '0,"No error"'), (":POW?", "7")]
    lines = [
        ("*IDN?", "ROHDE&SCHWARZ,SMR40,101670/020,1.04"),
        ("*CLS;:FREQ:MODE CW;:POW 7;*OPC?", "1"),
        *checked,
        "*CLS;:AM:STAT OFF",
        (":SYST:ERR?", OK),
        (":AM:STAT?", "0"),
        "*CLS;:FM:STAT OFF",
        (":SYST:ERR?", '-241,"Hardware missing"'),
        "*CLS;:PM:STAT OFF",
        (":SYST:ERR?", '-113,"Undefined header"'),
        "*CLS;:PULM:STAT OFF",
        (":SYST:ERR?", OK),
        (":PULM:STAT?", "0"),
        "*CLS;:POW:MODE FIX",
        (":SYST:ERR?", OK),
        (":POW:MODE?", "CW"),
        "*CLS",
        *options,
        (":FREQ 22000001234.0;:OUTP:STAT ON;*OPC?", "1"),
        *checked,
        (":FREQ?", "2.2000001E10"),
        (":OUTP:STAT?", "1"),
        (":FREQ 5.0;:OUTP:STAT OFF;*OPC?", "1"),
        (":SYST:ERR?", '-222,"Data out of range"'),
    ]
    with talking(model, lines, level_dbm=7) as synthesizer:
        synthesizer.start()
        synthesizer.tune(22_000_001_234, True)
        with pytest.raises(InstrumentError, match="-222"):
            synthesizer.tune(5, False)


def test_racal_dana_only_writes_and_says_that_it_is_unverified():
    options = {"frequency": "FQ{mhz}MZ{x}", "setup": "AP3DB", "rf_on": "OP1", "rf_off": "OP0"}
    with talking(
        "racal-dana", ["AP3DB", "FQ1210.125MZ{x}", "OP1", "FQ1250MZ{x}", "OP0"], **options
    ) as synthesizer:
        assert "unverified" in synthesizer.start()["commands"]
        synthesizer.tune(1210.125e6, True)
        synthesizer.tune(1250e6, False)


ATTENUATIONS = [
    "B1234",
    "A1B234",
    "A2B134",
    "A12B34",
    "A4B123",
    "A14B23",
    "A24B13",
    "A124B3",
    "A34B12",
    "A134B2",
    "A234B1",
    "A1234",
]


def test_hp11713a():
    with talking("hp11713a", [*ATTENUATIONS, "A12349", "A1234B9"]) as switch:
        switch.start()
        for db in range(12):
            switch.set_attenuation(db)
        switch.set_diode(True)
        switch.set_diode(False)
        with pytest.raises(InstrumentError, match="whole steps"):
            switch.set_attenuation(2.5)
    with talking(
        "hp11713a", ["A56B78", "A56B780"], attenuator="Y", diode_channel=10, diode_on_closed=False
    ) as switch:
        switch.start()
        switch.set_attenuation(3)
        switch.set_diode(True)


def test_11713c_reads_its_channels_back():
    lines = [("*IDN?", "Agilent Technologies,11713C,MY1,1.00"), "*CLS"]
    for reply in ("1,1,0,0", "0,0,0,0"):
        lines += [":ROUT:OPEN (@103,104)", ":ROUT:CLOS (@101,102)", (":SYST:ERR?", OK)]
        lines += [(":ROUT:CLOS? (@101,102,103,104)", reply)]
    with talking("11713c", lines) as switch:
        switch.start()
        switch.set_attenuation(3)
        with pytest.raises(InstrumentError, match="reset"):
            switch.set_attenuation(3)


@pytest.mark.parametrize(("number", "sensor", "before_lf"), [(218, "3", "\r"), (336, "B", "")])
def test_lake_shore_refuses_a_faulty_sensor(number, sensor, before_lf):
    lines = [
        (f"*IDN?{before_lf}", f"LSCI,MODEL{number},1,2\r"),
        (f"KRDG? {sensor}{before_lf}", "+294.61\r"),
        (f"RDGST? {sensor}{before_lf}", "000"),
        (f"KRDG? {sensor}{before_lf}", "+294.61\r"),
        (f"RDGST? {sensor}{before_lf}", "128"),
    ]
    with talking(f"lakeshore{number}", lines, serial=True) as thermometer:
        thermometer.start()
        assert thermometer.read_k(sensor) == 294.61
        with pytest.raises(InstrumentError, match="faulty sensor"):
            thermometer.read_k(sensor)
        assert thermometer.link.port.slept.count(0.05) == 5


def test_a_newline_cannot_start_a_second_command():
    with talking("hp11713a", []) as switch, pytest.raises(InstrumentError, match="one line"):
        switch.link.write("A1\n++rst")
