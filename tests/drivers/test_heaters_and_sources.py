"""A heater and a bias against their emulators: they stay within their limits, and go back as they were found."""

import json
import math
import signal
from contextlib import closing, contextmanager

import pytest

from acquire.checking.wiring import wiring_problems
from acquire.control.connection import Connection
from acquire.control.drivers import make_drivers
from acquire.control.environment import missing_programs, position_fields
from acquire.control.moves import LoadPlace
from acquire.simulation import Flaws, ServedSimulation, Simulation
from drivers.errors import InstrumentError
from sessions.errors import TcalError
from tests.drivers.test_transports import served
from tests.sim.test_loads_and_axes import BY_HAND, CRYO
from tests.support import ONE_TUNING, bench_of, changed

CONTROLLERS = [f"lakeshore{number}" for number in (331, 335, 336, 340, 350)]
SOURCES = ["keithley2400", "scpi-supply", "e36312a", "rs-hmp"]
DRAIN = "axes.drain_v"
AT_30_K = LoadPlace("30 K", set_point_k=30)


class Rig:
    """One simulated bench, to which one program after another can connect."""

    def __init__(self, **changes):
        self.bench = bench_of(changed(CRYO, **changes))
        self.simulation = Simulation(self.bench, flaws=Flaws.none())
        self.world = self.simulation.world
        self.drain = self.world.biases["drain_v"]
        self.controller = self.simulation.emulators["controller"]
        self.source = self.simulation.emulators["bias"]
        self.loop = self.controller.loops[1]

    @contextmanager
    def connected(self, recalled=None, is_killed=False):
        with (
            closing(self.simulation),
            closing(Connection(self.bench, self.simulation, lambda _: None)) as connection,
        ):
            connection.shared.recall(recalled or {})
            self.about = {name: connection.start(name) for name in ("controller", "bias")}
            yield connection
            if is_killed:
                for name in self.about:
                    connection.drivers[name].is_changed = False

    def ask_the_source(self, message):
        self.source.receive(message.encode() + b"\n")
        return self.source.outbox.pop().data.decode().strip() if "?" in message else None

    def bias_by_hand(self, volts):
        """With a compliance of 0.1 A. The record of the amplifier starts again a while later."""
        limit = ":SENS:CURR:PROT" if "2400" in self.source.identity else ":CURR"
        self.ask_the_source(f":SOUR:VOLT {volts};{limit} 0.1;:OUTP 1")
        self.simulation.clock.sleep(10)
        self.drain.fastest_per_s = self.drain.highest_compliance = 0

    def source_settings(self):
        limit = ":SENS:CURR:PROT?" if "2400" in self.source.identity else ":CURR?"
        volts, amperes, output = self.ask_the_source(f":SOUR:VOLT?;{limit};:OUTP?").split(";")
        return float(volts), float(amperes), output in ("1", "ON")

    def heat_by_hand(self, kelvin, heater_range):
        output = "1," if self.controller.names_its_heater else ""
        self.controller.receive(f"SETP 1,{kelvin}\nRANGE {output}{heater_range}\nRAMP 1,1,2.5\n".encode())
        self.simulation.clock.sleep(600)

    def loop_settings(self):
        loop = self.loop
        return loop.load.set_point_k(math.inf), loop.heater_range, loop.ramp_is_on, loop.ramp_k_per_min


@pytest.mark.parametrize("model", CONTROLLERS)
@pytest.mark.parametrize(("found_k", "found_range", "left_k"), [(0, 0, 0), (15, 2, 15), (300, 0, 4)])
def test_a_heater_reaches_its_set_point_and_goes_back(model, found_k, found_range, left_k):
    rig = Rig(instruments__controller__model=model)
    rig.heat_by_hand(found_k, found_range)
    with rig.connected() as connection:
        connection.move("load", AT_30_K)
        assert connection.heater().is_ramping
        for seconds in (30, 900):
            connection.clock.sleep(seconds)
            connection.drivers["controller"].verify()
        assert connection.kelvin(rig.bench.loads.hot.thermometer) == pytest.approx(30, abs=0.002)
        assert not connection.heater().is_ramping and 0 < connection.heater().percent < 100
    assert rig.loop_settings() == (left_k, found_range, True, 2.5)
    assert rig.loop.load.highest_set_point_k == 30 and not rig.controller.errors


@pytest.mark.parametrize("model", CONTROLLERS)
def test_a_heaters_faults_are_named(model):
    rig = Rig(instruments__controller__model=model)
    with rig.connected() as connection:
        connection.move("load", AT_30_K)
        rig.world.flaws.heater_strength = 0.2
        connection.clock.sleep(600)
        assert connection.heater().percent == 100
        rig.controller.faults["shorted_heater"] = 1
        with pytest.raises(InstrumentError, match="heater is shorted"):
            connection.heater()
        rig.world.flaws.heater_open = True
        with pytest.raises(InstrumentError, match="heater is open"):
            connection.heater()
        rig.controller.faults["reset"] = 1
        with pytest.raises(InstrumentError, match="left its heater range"):
            connection.drivers["controller"].verify()


@pytest.mark.parametrize("model", CONTROLLERS)
@pytest.mark.parametrize(
    ("settings", "cause"), [({"in_celsius": True}, "in kelvin"), ({"is_closed": False}, "no closed loop")]
)
def test_a_loop_that_cannot_hold_kelvin_is_refused(model, settings, cause):
    rig = Rig(instruments__controller__model=model)
    vars(rig.loop).update(settings)
    with pytest.raises(InstrumentError, match=cause), rig.connected():
        pass


@pytest.mark.parametrize("model", SOURCES)
@pytest.mark.parametrize("found_v", [None, 0.7])
def test_a_bias_is_ramped_within_its_compliance_and_goes_back(model, found_v):
    rig = Rig(instruments__bias__model=model)
    if found_v:
        rig.bias_by_hand(found_v)
    _, found_a, was_on = rig.source_settings()
    with rig.connected() as connection:
        for volts in (0.4, 1.2):
            connection.move(DRAIN, volts)
            connection.drivers["bias"].verify()
        assert connection.read_source("drain_v") == (1.2, 0.015, False)
        assert rig.drain.highest_compliance == 0.03
        rig.world.flaws.bias_draw = 4
        assert connection.read_source("drain_v") == (0.6, 0.03, True)
    assert rig.source_settings() == (found_v or 0, found_a, was_on)
    assert (rig.drain.lowest, rig.drain.highest) == (0, 1.2)
    assert 0.1 < rig.drain.fastest_per_s <= 0.151


@pytest.mark.parametrize("model", SOURCES)
def test_a_current_is_sourced_with_a_voltage_for_its_compliance(model):
    axis = {"quantity": "current", "values": [0.01, 0.02], "limits": [0, 0.025], "compliance": 2}
    rig = Rig(instruments__bias__model=model, axes__drain_v=CRYO["axes"]["drain_v"] | axis)
    with rig.connected() as connection:
        connection.move(DRAIN, 0.02)
        assert connection.read_source("drain_v") == (1, 0.02, False)
        rig.world.flaws.bias_draw = 4
        assert connection.read_source("drain_v") == (2, 0.01, True)
    assert (rig.drain.level, rig.drain.highest_compliance) == (0, 2)
    assert model != "keithley2400" or rig.ask_the_source(":SOUR:FUNC?") == "VOLT"


@pytest.mark.parametrize("outside", [61, 3.9, -0.1, math.nan])
def test_nothing_is_set_outside_the_limits(outside):
    rig = Rig()
    with rig.connected() as connection:
        for axis, value in ((DRAIN, outside), ("load", LoadPlace("hot", set_point_k=outside))):
            with pytest.raises(InstrumentError, match="limits"):
                connection.move(axis, value)
    assert (rig.drain.lowest, rig.drain.highest, rig.loop.load.highest_set_point_k) == (0, 0, 0)


def test_what_is_found_working_outside_the_limits_is_not_touched():
    heating, biasing = Rig(), Rig(instruments__bias__model="e36312a")
    heating.heat_by_hand(77, 3)
    biasing.bias_by_hand(28)
    for rig in (heating, biasing):
        with pytest.raises(InstrumentError, match="outside the limits"), rig.connected():
            pass
    assert heating.loop_settings() == (77, 3, True, 2.5) and biasing.source_settings() == (28, 0.1, True)


def killed(model="keithley2400"):
    """A rig that a run has left at 30 K and 1.2 V, and what that run found."""
    rig = Rig(instruments__bias__model=model)
    rig.heat_by_hand(15, 2)
    rig.bias_by_hand(0.7)
    with rig.connected(is_killed=True) as connection:
        connection.move("load", AT_30_K)
        connection.move(DRAIN, 1.2)
    assert rig.drain.level == 1.2
    return rig, rig.about


@pytest.mark.parametrize("model", SOURCES)
def test_after_a_kill_the_next_run_puts_back_what_the_first_found(model):
    rig, about = killed(model)
    with rig.connected(about):
        pass
    assert rig.loop_settings() == (15, 2, True, 2.5) and rig.source_settings() == (0.7, 0.1, True)
    assert rig.drain.fastest_per_s <= 0.151


def test_what_somebody_has_set_since_a_kill_stays():
    rig, about = killed()
    rig.heat_by_hand(22, 3)
    rig.bias_by_hand(0.9)
    with rig.connected(about) as connection:
        connection.move("load", AT_30_K)
        connection.move(DRAIN, 0.4)
    assert rig.loop_settings() == (22, 3, True, 2.5) and rig.source_settings() == (0.9, 0.1, True)


@pytest.mark.parametrize("spoilt", ["400.0", "NaN", '"1;*RST"', "[", "-5.0"])
def test_a_spoilt_record_never_leads_outside_the_limits(spoilt):
    rig, about = killed()
    for name, found in (("controller", 15.0), ("bias", 0.7)):
        record = about[name]["found"]
        about[name]["found"] = record.replace(json.dumps(found), spoilt)
        assert about[name]["found"] != record
    with rig.connected(about) as connection:
        connection.move(DRAIN, 0.4)
    assert (rig.drain.lowest, rig.drain.highest, rig.loop.load.highest_set_point_k) == (0, 1.2, 30)


@pytest.mark.parametrize("fault", ["timeout", "garbled", "dropped"])
def test_a_passing_fault_does_not_stop_the_way_back(fault):
    rig = Rig()
    with rig.connected() as connection:
        connection.move("load", AT_30_K)
        connection.move(DRAIN, 1.2)
        rig.source.faults[fault] = rig.controller.faults[fault] = 1
        assert connection.shared.restore() == []
    assert rig.loop.heater_range == 0 and rig.source_settings() == (0, 105e-6, False)
    assert rig.drain.fastest_per_s <= 0.151


def test_a_dead_source_is_named_with_its_settings_and_the_heater_still_goes_off():
    rig = Rig()
    with rig.connected() as connection:
        connection.move("load", AT_30_K)
        connection.move(DRAIN, 1.2)
        rig.source.faults["dropped"] = math.inf
        (failure,) = connection.shared.restore()
    assert "bias is NOT as it was found" in failure and "output 1 off at 0 V" in failure
    assert rig.loop.heater_range == 0


@pytest.mark.parametrize("model", SOURCES)
def test_a_source_that_was_reset_is_noticed_and_ramped_up_again(model):
    rig = Rig(instruments__bias__model=model)
    with rig.connected() as connection:
        connection.move(DRAIN, 1.2)
        rig.source.faults["reset"] = 1
        with pytest.raises(InstrumentError, match="output 1 off"):
            connection.drivers["bias"].verify()
        connection.clock.sleep(2)
        rig.drain.fastest_per_s = 0
        connection.start("bias")
        connection.move(DRAIN, 1.2)
        assert rig.drain.level == rig.drain.highest == 1.2 and rig.drain.fastest_per_s <= 0.151


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"instruments__controller__model": "lakeshore218"},
            "controller.model: .* no temperature controller",
        ),
        ({"instruments__bias__model": "hp34401a"}, "bias.model: .* no source of a bias"),
        ({"instruments__controller__options": {"heater_range": 4}}, "controller.options: the highest"),
        (
            {
                "instruments__controller__options": {"output": 2},
                "instruments__controller__model": "lakeshore331",
            },
            "controller.options: only output 1",
        ),
        ({"axes__drain_v__channel": 2}, "axes.drain_v: .* only channel 1"),
        (
            {"axes__drain_v__limits": [-1, 2], "instruments__bias__model": "rs-hmp"},
            "axes.drain_v: .* negative",
        ),
        (
            {
                "instruments__bias__model": "e36312a",
                "receiver__diode_db": [0],
                "controls__diode": {"by": "instrument", "instrument": "bias"},
            },
            "axes.drain_v.channel: the diode uses channel 1",
        ),
    ],
)
def test_a_mistake_is_named_by_its_key(changes, message):
    with pytest.raises(TcalError, match=message):
        make_drivers(bench_of(changed(CRYO, **changes)))


def test_a_supplys_bias_is_no_wiring_problem():
    bench = bench_of(changed(CRYO, instruments__bias__model="e36312a"))
    assert not list(wiring_problems(bench, make_drivers(bench)))


def test_a_controller_that_is_only_read_catches_no_signal():
    thermometer = {"model": "lakeshore336", "address": "GPIB0::12::INSTR"}
    sensor = {"instrument": "thermometer", "input": "A"}
    bench = bench_of(
        changed(ONE_TUNING, instruments__thermometer=thermometer, loads__hot__thermometer=sensor)
    )
    before = signal.getsignal(signal.SIGTERM)
    with (
        closing(Simulation(bench)) as simulation,
        closing(Connection(bench, simulation, print)) as connection,
    ):
        assert signal.getsignal(signal.SIGTERM) == before and connection.heater() is None


def test_a_program_is_given_the_value_or_the_kelvin_and_is_named_by_its_key():
    assert position_fields(DRAIN, 1.0)["value"] == "1"
    assert position_fields("load", AT_30_K)["kelvin"] == "30"
    axis = {"values": [1], "limits": [0, 2], "by": "program", "command": ["no-such-program", "{value}"]}
    (message,) = missing_programs(bench_of(changed(BY_HAND, axes__drain_v=axis)))
    assert "in axes.drain_v.command" in message


@pytest.mark.parametrize("tables", [CRYO, BY_HAND], ids=["by instruments", "by hand"])
def test_a_served_bench_is_heated_and_biased(tables):
    with (
        served("socket", tables=tables) as (simulated, bench),
        closing(ServedSimulation(bench)) as environment,
        closing(Connection(bench, environment, lambda _: None)) as connection,
    ):
        connection.start_all()
        connection.move("load", AT_30_K)
        connection.move(DRAIN, 0.4)
        connection.clock.sleep(900)
        assert connection.kelvin(bench.loads.hot.thermometer) == pytest.approx(30, abs=0.01)
        assert simulated.world.biases["drain_v"].level == 0.4
