"""Supplies, relay boxes, text devices and power meters: their bytes, and each against its emulator."""

import math
import threading
import tomllib
from contextlib import closing, contextmanager

import pytest

from acquire.checking.checkup import paper_problems
from acquire.control.drivers import make_drivers
from acquire.running.connected_bench import ConnectedBench
from acquire.simulation import Flaws, ServedSimulation, Simulation, serve
from drivers.errors import InstrumentError, NoReply
from drivers.link import Link
from drivers.registry import driver_for
from sessions.errors import TcalError
from tests.support import bench_of, changed

pytestmark = pytest.mark.quick

BARE = {
    "name": "bare",
    "receiver": {"polarizations": ["H", "V"], "diode_db": [0, 3], "lo": [{"mhz": 8000}]},
    "modes": {"wide": {"if_mhz": [200, 700]}},
}
RELAYS = {"diode_channel": 3, "attenuator_closed": {"0": [], "3": [2]}}
TEXT = {
    "terminator": "\r",
    "reply": "OK",
    "setup": ["REMOTE"],
    "on": {"send": "CAL 1", "query": "CAL?", "answer": "1"},
    "off": {"send": "CAL 0", "query": "CAL?", "answer": "0"},
    "attenuation": {"0": "ATT 0", "3": {"send": "ATT 3", "reply": "3 dB"}},
    "close": {"1": "POL H", "4": {"send": "POL V", "query": "POL?", "answer": "V"}},
}
BOXES = {
    "scpi-supply": RELAYS | {"channels": 3},
    "e36312a": RELAYS,
    "rs-hmp": RELAYS,
    "minicircuits-switch": RELAYS,
    "text": TEXT,
}
METERS = ["e4418", "e4419", "u2000", "rs-nrp", "hp437b"]


def with_box(model, options, axes=("diode", "attenuator", "polarization")):
    controls = {axis: {"by": "instrument", "instrument": "box"} for axis in axes}
    if "polarization" in axes:
        controls["polarization"]["closed"] = {"H": [1], "V": [4] if model == "text" else []}
    box = {"model": model, "address": "GPIB0::5::INSTR", "options": options}
    return changed(BARE, controls=controls, instruments__box=box)


def with_meter(model, **options):
    options |= {"channel": "B"} if model == "e4419" else {}
    return changed(
        BARE, instruments__power_meter={"model": model, "address": "GPIB0::5::INSTR", "options": options}
    )


@contextmanager
def connected(tables, start=True):
    bench = bench_of(tables)
    with closing(Simulation(bench, flaws=Flaws.none())) as simulation:
        connection = ConnectedBench(bench, simulation, keep=lambda _: None)
        if start:
            connection.start_all()
        yield connection, simulation


def position(world):
    at = world.controls.at(world.clock.now() + 1)
    return at.diode, at.diodes[0].attenuation_db, at.port.pol


def goes_everywhere(connection, world):
    for wanted in [(True, 3, "V"), (False, 3, "H"), (True, 0, "H"), (False, 0, "V")]:
        for axis, value in zip(("diode", "attenuator", "polarization"), wanted, strict=True):
            connection.move(axis, value)
        connection.verify()
        assert position(world) == wanted


# What goes over the wire


class Wire:
    """A port that keeps what is sent, and has these bytes to give."""

    is_serial = False
    shows_the_end = False

    def __init__(self, unread):
        self.sent, self.unread = b"", unread

    def write(self, data):
        self.sent += data

    def read(self, count, timeout_s):
        count = count or self.unread.find(b"\n") + 1
        if not 0 < count <= len(self.unread):
            raise NoReply
        data, self.unread = self.unread[:count], self.unread[count:]
        return data

    def reset(self):
        return True


def on_a_wire(model, replies, **options):
    kind = driver_for(model)
    driver, wire = kind(Link("box"), kind.options_type(**options)), Wire(replies)
    driver.link.connect(wire, lambda _: None, lambda *_: None, kind.serial)
    driver.start()
    return driver, wire


@pytest.mark.parametrize(
    ("model", "options", "replies", "sent"),
    [
        ("scpi-supply", {}, b"A,B,1,2\n28\nON\n", b"*IDN?\n*CLS\n:VOLT?\n:OUTP 1\n:OUTP?\n"),
        (
            "e36312a",
            {"diode_channel": 2},
            b"Keysight Technologies,E36312A,1,2\n5\n24\n0\n1\n",
            b"*IDN?\n*CLS\n:VOLT? (@1)\n:VOLT? (@2)\n:VOLT? (@3)\n:OUTP 1, (@2)\n:OUTP? (@2)\n",
        ),
        (
            "minicircuits-switch",
            {"diode_channel": 2},
            b"\nMN=RC-2SPDT-A18\r\n1\r\n2\r\n",
            b"MN?\r\nSETB=1\r\nSWPORT?\r\n",
        ),
        ("text", TEXT, b"ok\r0\rV\rOK\r+1.0\r", b"REMOTE\rCAL?\rPOL?\rCAL 1\rCAL?\r"),
        ("text", {"terminator": "", "on": "N", "off": "F"}, b"", b"N"),
    ],
)
def test_the_bytes_that_switch_a_diode_on(model, options, replies, sent):
    driver, wire = on_a_wire(model, replies, **options)
    driver.set_diode(True)
    assert (wire.sent, wire.unread) == (sent, b"")


OK = b'+0,"No error"\n'


@pytest.mark.parametrize(
    ("model", "options", "replies", "asks"),
    [
        ("e4418", {}, b"HEWLETT-PACKARD,E4418A,1,2\n1\n0\nW\n" + OK + b"-6.98970004E-011\n", b":READ?\n"),
        (
            "e4419",
            {"channel": "B"},
            b"Agilent Technologies,E4419B,1,2\n1\n0\nW\n" + OK + b"-6.98970004E-011\n",
            b":READ2? DEF,DEF,(@2)\n",
        ),
        (
            "rs-nrp",
            {},
            b"ROHDE&SCHWARZ,NRP18S,1,2\n1\n0\n1\nW\n" + OK + b"16\n0\n-6.98970004E-11,0,0\n",
            b":INIT:IMM\n:STAT:OPER:COND?\n:STAT:OPER:COND?\n:FETCH?\n",
        ),
        ("hp437b", {}, b"HEWLETT-PACKARD,437B,,2.0\n128\n000\n-6.9897E-11\r\n", b"LNTR2\n"),
    ],
)
def test_the_bytes_of_a_reading_that_is_negative(model, options, replies, asks):
    meter, wire = on_a_wire(model, replies, **options)
    wire.sent = b""
    assert meter.read_w() == pytest.approx(-6.9897e-11, rel=1e-5, abs=0)
    assert (wire.sent, wire.unread) == (asks, b"")


# Switches


@pytest.mark.parametrize("model", BOXES)
def test_a_box_moves_the_diode_its_attenuator_and_a_switch(model):
    with connected(with_box(model, BOXES[model])) as (connection, simulation):
        assert not paper_problems(connection)
        goes_everywhere(connection, simulation.world)
        assert set(getattr(simulation.emulators["box"], "volts", {1: 28}).values()) == {28}


@pytest.mark.parametrize(
    ("model", "transport"),
    [("minicircuits-switch", "socket"), ("text", "socket"), ("text", "serial"), ("text", "prologix")],
)
def test_its_own_line_ends_pass_a_real_transport(model, transport):
    server, text = serve(bench_of(with_box(model, BOXES[model])), transport, seed=0, speed=math.inf)
    thread = threading.Thread(target=server.serve, daemon=True)
    thread.start()
    bench = bench_of(tomllib.loads(text))
    try:
        with (
            closing(ServedSimulation(bench)) as served,
            closing(ConnectedBench(bench, served, keep=lambda _: None)) as connection,
        ):
            connection.start_all()
            goes_everywhere(connection, server.bench.world)
    finally:
        server.stopped = True
        thread.join()


@pytest.mark.parametrize(
    ("model", "fault", "cause"),
    [
        ("scpi-supply", "tripped", "output 3 off, though it was switched on. Its protection"),
        ("e36312a", "tripped", "output 3 off"),
        ("rs-hmp", "tripped", "output 3 off"),
        ("minicircuits-switch", "stuck", "switch C at port 1, not 2"),
        ("text", "stuck", "answers '0' to 'CAL\\?', not '1', so the diode is not as 'CAL 1' set it"),
    ],
)
def test_a_read_back_that_disagrees_names_its_cause_at_the_move_and_after_a_reset(model, fault, cause):
    with connected(with_box(model, BOXES[model])) as (connection, simulation):
        box = simulation.emulators["box"]
        box.faults[fault] = 1
        with pytest.raises(InstrumentError, match=cause):
            connection.move("diode", True)
        connection.move("diode", True)
        box.power_on()
        box.outbox.clear()
        with pytest.raises(InstrumentError, match=cause):
            connection.verify()


def test_a_wrong_reply_is_quoted():
    box, _ = on_a_wire("text", b"ERR 7\n", on="ON", off="OFF", reply="OK")
    with pytest.raises(InstrumentError, match="replies 'ERR 7' to 'ON', not 'OK'"):
        box.set_diode(True)


def test_an_hmp_never_powers_a_channel_that_is_not_ours():
    with connected(with_box("rs-hmp", RELAYS)) as (connection, simulation):
        supply = simulation.emulators["box"]
        supply.on.add(4)
        with pytest.raises(InstrumentError, match="would power channel 4"):
            connection.move("diode", True)
        assert not supply.powered()
        supply.general = True
        connection.move("diode", True)
        assert connection.rest() and supply.powered() == {4}


@pytest.mark.parametrize("options", [{}, {"channel": 3}])
def test_an_attenuator_reads_back_a_setting_that_it_does_not_have(options):
    tables = with_box("minicircuits-attenuator", options, axes=["attenuator"])
    with connected(tables) as (connection, simulation):
        connection.move("attenuator", 3.25)
        assert position(simulation.world)[1] == 3.25
        simulation.emulators["box"].step_db = 1
        with pytest.raises(InstrumentError, match=r"is at 3 dB, not 3\.25 dB"):
            connection.move("attenuator", 3.25)


@pytest.mark.parametrize(
    ("model", "options", "axes", "problem"),
    [
        ("minicircuits-attenuator", {}, ["diode"], "cannot move the diode: it is only an attenuator"),
        ("text", {"close": TEXT["close"]}, ["diode"], "it needs the options on and off"),
        ("text", {"close": {"1": "H"}}, ["polarization"], "it needs the option close.4"),
        ("e36312a", {}, ["diode", "polarization"], "both use channel 1"),
    ],
)
def test_what_a_box_cannot_move_is_told_before_any_message(model, options, axes, problem):
    with connected(with_box(model, options, axes), start=False) as (connection, _):
        (found,) = paper_problems(connection)
    assert problem in found


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"on": "CAL 1\nRESET"}, "options.on.send"),
        ({"off": None}, "on and off go together"),
        ({"off__answer": "1.0"}, "the same command or answer"),
        ({"on__answer": None}, "query and answer go together"),
        ({"terminator": " "}, "holds the terminator"),
        ({"on__sent": "X"}, "on.sent: unknown key. Did you mean send"),
    ],
)
def test_mistaken_text_is_refused_by_its_key(changes, problem):
    with pytest.raises(TcalError, match=problem):
        make_drivers(bench_of(with_box("text", changed(TEXT, **changes))))


# Power meters


@pytest.mark.parametrize("model", METERS)
def test_a_reading_is_fresh_in_watts_and_takes_the_planned_time(model):
    with connected(with_meter(model, averages=4)) as (connection, simulation):
        meter, world, clock = connection.drivers["power_meter"], simulation.world, simulation.clock
        sensor = simulation.emulators["power_meter"].sensor
        for load in ("hot", "cold", "hot"):
            world.set("load", load)
            start_s = clock.now()
            watts = meter.read_w()
            assert clock.now() - start_s == pytest.approx(meter.read_time_s(), rel=0.15)
            true_w = world.total_mw(clock.now(), 1.0)[0] / 1000
            assert watts - sensor.offset_w == pytest.approx(sensor.sensitivity * true_w, rel=2e-4)
        connection.verify()


@pytest.mark.parametrize(("model", "unit"), [("e4418", ":UNIT[1]:POWer"), ("rs-nrp", ":UNIT:POWer")])
def test_dbm_never_pass_for_watts(model, unit):
    with connected(with_meter(model)) as (connection, simulation):
        simulation.emulators["power_meter"].values[unit] = "DBM"
        with pytest.raises(InstrumentError, match="'DBM'"):
            connection.verify()


@pytest.mark.parametrize("model", METERS)
def test_a_meter_tells_of_an_overload_a_missing_sensor_and_a_lost_zero(model):
    with connected(with_meter(model)) as (connection, simulation):
        meter, faults = connection.drivers["power_meter"], simulation.emulators["power_meter"].faults
        faults["overload"] = 1
        assert meter.read_w() == math.inf
        connection.verify()
        for fault, action, cause in [
            ("no_sensor", meter.read_w, "Hardware missing|no sensor"),
            ("bad_zero", meter.zero, "ZERO ERROR|cannot zero"),
        ]:
            faults[fault] = 1
            with pytest.raises(InstrumentError, match=cause):
                action()
        assert not meter.holds_its_zero()

        meter.zero()
        connection.start_all()
        assert meter.holds_its_zero()
        faults["reset"] = 1
        with pytest.raises(InstrumentError, match="reset"):
            connection.verify()
        assert not meter.holds_its_zero()

        connection.start_all()
        meter.zero()
        faults["reset"] = 1  # unseen until the next start
        connection.start_all()
        assert not meter.holds_its_zero()


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        (
            {"instruments__voltmeter": {"model": "hp34401a", "address": "GPIB0::6::INSTR"}},
            "Keep one of the two",
        ),
        ({"detector__zero_v": 0.1}, "its keys are in volts"),
        ({"power_meter__range_dbm": [-20, -70]}, "the lower value first"),
        ({"instruments": {}, "power_meter__zero": "never"}, r"there is no \[instruments.power_meter\]"),
    ],
)
def test_a_mistaken_power_meter_is_refused(changes, problem):
    with pytest.raises(TcalError, match=problem):
        bench_of(changed(with_meter("e4418"), **changes))
