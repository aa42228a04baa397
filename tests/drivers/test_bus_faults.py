"""Each driver against its emulator, with a fault at each message of a reading in turn.

The simulated bench has no noise, so a reading is either the same as on a sound bus or wrong. Every instrument is
read in two states, by turns, so that a stale reply shows as the other state's value.
"""

import math

import numpy as np
import pytest

from acquire.simulation import Flaws, Simulation
from drivers.errors import InstrumentError
from drivers.link import Link
from drivers.registry import driver_for
from drivers.roles import Settings
from drivers.transports.choice import Transports
from tests.support import ONE_TUNING, bench_of, changed

SETTINGS = Settings(
    start_hz=500e6,
    stop_hz=1000e6,
    rbw_hz=2e6,
    vbw_hz=3e3,
    sweep_s=1,
    ref_level_dbm=-30,
    scale_db_per_div=5,
    attenuation_db=10,
)
FIRST, SECOND = 0, 1  # the two states
LOADS = ("hot", "cold")
SYNTHS_HZ = (1210e6, 1250e6)
ATTENUATIONS_DB = (3, 6)
SETTLE_S = 1


class Instrument:
    """A started driver and its emulator. `right` holds what `read` gives in each state on a sound bus."""

    name: str

    def __init__(self, model, **options):
        instrument = {"model": model, "address": "GPIB0::12::INSTR", "options": options}
        tables = changed(self.tables(), **{f"instruments__{self.name}": instrument})
        self.simulation = Simulation(bench_of(tables), flaws=Flaws.none())
        self.world = self.simulation.world
        self.world.set("synthesizer", SYNTHS_HZ[FIRST])
        self.world.set("rf", True)
        self.simulation.clock.sleep(SETTLE_S)
        self.faults = self.simulation.emulators[self.name].faults
        self.sent = 0
        self._planned = {}

        kind = driver_for(model)
        self.driver = kind(Link(self.name), kind.options_type(**options))
        self.port = Transports(self.simulation.manager()).port(
            self.simulation.address(self.name), kind.serial
        )
        self.driver.link.connect(self.port, self.simulation.clock.sleep, self._log, kind.serial)
        self.driver.start()
        self.right = {state: self.read(state) for state in (FIRST, SECOND)}
        assert not np.array_equal(self.right[FIRST], self.right[SECOND])

    def tables(self):
        return ONE_TUNING

    def _log(self, direction, _text):
        if direction == ">":
            if self.sent in self._planned:
                self.faults[self._planned.pop(self.sent)] = 1
            self.sent += 1

    def strike(self, fault, after_messages):
        self._planned[self.sent + after_messages] = fault

    def read(self, state):
        """As a run does it: take a reading, and then verify the settings."""
        value = self.take(state)
        self.driver.verify()
        return value

    def assert_reads_right(self, state):
        np.testing.assert_array_equal(self.read(state), self.right[state])

    def assert_works_after_start(self):
        self.driver.start()
        self.assert_reads_right(FIRST)
        self.assert_reads_right(SECOND)

    def messages_of_a_reading(self):
        before = self.sent
        self.read(FIRST)
        return self.sent - before

    def controls(self):
        return self.world.controls.at(self.simulation.clock.now() + SETTLE_S)


class Analyzer(Instrument):
    name = "analyzer"

    def sweep(self, state):
        self.world.set("load", LOADS[state])
        return self.driver.sweep(SETTINGS)

    def take(self, state):
        return self.sweep(state).power_dbm


class Voltmeter(Instrument):
    name = "voltmeter"

    def take(self, state):
        self.world.set("load", LOADS[state])
        return self.driver.read_v()


class Synthesizer(Instrument):
    name = "synthesizer"

    def take(self, state):
        self.driver.tune(SYNTHS_HZ[state], rf_on=True)
        return self.controls().synthesizer


class Switch(Instrument):
    name = "switch"

    def take(self, state):
        self.driver.set_attenuation(ATTENUATIONS_DB[state])
        return self.controls().diodes[0].attenuation_db


class Thermometer(Instrument):
    name = "thermometer"

    def __init__(self, model, sensors):
        self.sensors = sensors
        super().__init__(model)

    def tables(self):
        hot, cold = ({"instrument": self.name, "input": sensor} for sensor in self.sensors)
        return changed(
            ONE_TUNING,
            loads__hot={"kind": "absorber", "thermometer": hot},
            loads__cold={"kind": "nitrogen", "thermometer": cold},
        )

    def take(self, state):
        return self.driver.read_k(self.sensors[state])


INSTRUMENTS = {
    "hp8565e": lambda: Analyzer("hp8565e"),
    "hp8565e-ascii": lambda: Analyzer("hp8565e", transfer="ascii"),
    "keysight-x": lambda: Analyzer("keysight-x"),
    "rs-fsv": lambda: Analyzer("rs-fsv"),
    "hp34401a": lambda: Voltmeter("hp34401a"),
    "keithley2000": lambda: Voltmeter("keithley2000"),
    "hp3478a": lambda: Voltmeter("hp3478a"),
    "smr40": lambda: Synthesizer("smr40", level_dbm=0),
    "scpi-synthesizer": lambda: Synthesizer("scpi-synthesizer", level_dbm=0),
    "racal-dana": lambda: Synthesizer("racal-dana", frequency="FQ{mhz}MZ"),
    "11713b": lambda: Switch("11713b"),
    "hp11713a": lambda: Switch("hp11713a"),
    "lakeshore218": lambda: Thermometer("lakeshore218", sensors=("1", "2")),
    "lakeshore336": lambda: Thermometer("lakeshore336", sensors=("A", "B")),
}
ANALYZERS = ["hp8565e", "hp8565e-ascii", "keysight-x", "rs-fsv"]
VOLTMETERS = ["hp34401a", "keithley2000", "hp3478a"]
THERMOMETERS = ["lakeshore218", "lakeshore336"]
LISTENERS = ["racal-dana", "hp11713a"]
TALKERS = [model for model in INSTRUMENTS if model not in LISTENERS]
# These have no settings, or get them all with every command.
UNHARMED_BY_RESET = ["hp3478a", *LISTENERS, *THERMOMETERS]
HARMED_BY_RESET = [model for model in INSTRUMENTS if model not in UNHARMED_BY_RESET]

CAUSES = {
    "timeout": "did not answer .* in time",
    "late": "did not answer .* in time",
    "garbled": "garbled",
    "dropped": "has no connection",
}
BUS_FAULTS = [(model, fault) for model in TALKERS for fault in CAUSES]
BUS_FAULTS += [(model, "dropped") for model in LISTENERS]


@pytest.fixture
def instrument(model):
    made = INSTRUMENTS[model]()
    yield made
    made.simulation.close()


def fails(instrument, cause):
    return pytest.raises(InstrumentError, match=f"^The {instrument.name} .*({cause})")


@pytest.mark.parametrize(("model", "fault"), BUS_FAULTS)
def test_a_passing_fault_is_named_and_does_not_spoil_the_next_reading(instrument, fault):
    for message in range(instrument.messages_of_a_reading()):
        instrument.strike(fault, after_messages=message)
        with fails(instrument, CAUSES[fault]):
            instrument.read(FIRST)
        instrument.assert_reads_right(SECOND)


@pytest.mark.parametrize(("model", "fault"), BUS_FAULTS)
def test_a_lasting_fault_is_named_each_time_until_it_is_mended(instrument, fault):
    instrument.faults[fault] = math.inf
    for _ in range(2):
        with fails(instrument, CAUSES[fault]):
            instrument.read(FIRST)
    instrument.faults.clear()
    instrument.assert_works_after_start()


@pytest.mark.parametrize("model", [model for model in TALKERS if model != "hp3478a"])
def test_with_no_device_clear_a_late_reply_is_skipped(instrument):
    """As on a socket or a serial line. The reply is so late that the first try at the identity fails too."""
    instrument.port.reset = lambda: False
    instrument.faults["late"] = 1
    for _ in range(2):
        with fails(instrument, CAUSES["late"]):
            instrument.read(FIRST)
    instrument.assert_reads_right(SECOND)
    instrument.assert_reads_right(FIRST)


@pytest.mark.parametrize("model", [*ANALYZERS, "hp34401a", "keithley2000", "smr40", "scpi-synthesizer"])
def test_a_reset_between_readings_is_named(instrument):
    instrument.faults["reset"] = 1
    with fails(instrument, "It was reset|garbled"):
        instrument.read(FIRST)
    instrument.assert_works_after_start()


@pytest.mark.parametrize("model", HARMED_BY_RESET)
def test_a_reset_at_any_message_is_noticed_before_it_gives_a_wrong_value(instrument):
    for message in range(instrument.messages_of_a_reading()):
        instrument.strike("reset", after_messages=message)
        try:
            instrument.assert_reads_right(FIRST)
            instrument.assert_reads_right(SECOND)
        except InstrumentError as error:
            # In mid-reading, a reset shows as a reply in another format.
            assert "It was reset" in str(error) or "garbled" in str(error)
        assert instrument.faults["reset"] == 0
        instrument.assert_works_after_start()


@pytest.mark.parametrize("model", HARMED_BY_RESET)
def test_a_lasting_reset_is_named(instrument):
    instrument.faults["reset"] = math.inf
    with fails(instrument, "It was reset"):
        instrument.driver.start()
        instrument.read(FIRST)
    instrument.faults.clear()
    instrument.assert_works_after_start()


@pytest.mark.parametrize("model", UNHARMED_BY_RESET)
def test_a_reset_does_no_harm(instrument):
    instrument.faults["reset"] = math.inf
    instrument.assert_reads_right(FIRST)
    instrument.assert_reads_right(SECOND)


@pytest.mark.parametrize("model", ["hp11713a"])
def test_a_switch_that_only_listens_gets_all_its_channels_back_after_a_reset(instrument):
    instrument.faults["reset"] = 1
    instrument.driver.set_diode(True)
    assert instrument.controls().diode
    assert instrument.controls().diodes[0].attenuation_db == ATTENUATIONS_DB[SECOND]


@pytest.mark.parametrize("model", ANALYZERS)
def test_a_short_trace_is_refused(instrument):
    instrument.faults["short"] = 1
    with fails(instrument, "short"):
        instrument.read(FIRST)
    instrument.assert_reads_right(SECOND)
    instrument.assert_works_after_start()


# A driver cannot tell the next three faults from a signal. It must pass them on as they are, for the run's guards.


@pytest.mark.parametrize("model", ANALYZERS)
def test_a_blank_trace_lies_at_the_bottom(instrument):
    instrument.faults["blank"] = 1
    blank = instrument.sweep(FIRST)
    assert (blank.power_dbm <= blank.bottom_dbm).all()
    assert (instrument.right[FIRST] > blank.bottom_dbm).all()
    instrument.assert_reads_right(SECOND)


@pytest.mark.parametrize("model", ANALYZERS)
def test_a_frozen_trace_is_exactly_the_last_one(instrument):
    instrument.faults["frozen"] = 1
    np.testing.assert_array_equal(instrument.read(FIRST), instrument.right[SECOND])
    instrument.assert_reads_right(FIRST)


@pytest.mark.parametrize("model", ["hp8565e", "hp8565e-ascii"])
def test_an_unfinished_sweep_ends_blank_and_not_in_the_last_trace(instrument):
    instrument.faults["early_done"] = 1
    found = instrument.sweep(FIRST)
    is_blank = found.power_dbm <= found.bottom_dbm
    assert is_blank[-1] and not is_blank[0]
    np.testing.assert_array_equal(found.power_dbm[~is_blank], instrument.right[FIRST][~is_blank])
    instrument.assert_reads_right(SECOND)


def test_a_sweep_margin_outwaits_an_analyzer_that_answers_early():
    instrument = Analyzer("hp8565e", sweep_margin=1.5)
    instrument.faults["early_done"] = math.inf
    instrument.assert_reads_right(FIRST)
    instrument.simulation.close()


@pytest.mark.parametrize("model", VOLTMETERS)
def test_an_overload_reads_as_infinity(instrument):
    instrument.faults["overload"] = 1
    assert instrument.read(FIRST) == math.inf
    instrument.assert_reads_right(SECOND)


@pytest.mark.parametrize("model", THERMOMETERS)
def test_an_open_sensor_is_named(instrument):
    instrument.faults["open_sensor"] = 1
    with fails(instrument, "faulty sensor"):
        instrument.read(FIRST)
    instrument.assert_reads_right(SECOND)
    instrument.assert_works_after_start()
