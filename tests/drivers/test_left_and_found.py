"""What the last user left in an instrument, an overload, and how the instruments are left in their turn."""

import math
import os
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from acquire.control.environment import RealBench
from acquire.jobs.check import check
from acquire.jobs.job import Job
from acquire.running.connected_bench import ConnectedBench
from acquire.simulation import Flaws, Simulation
from drivers.errors import InstrumentError
from sim.emulators.scpi_analyzers import ALIGNMENT, EXTERNAL_GAIN
from tests.drivers.test_bus_faults import FIRST, INSTRUMENTS, SETTINGS, Thermometer
from tests.drivers.test_transports import served
from tests.support import ONE_TUNING, bench_of, changed, measure

TOO_STRONG = 10**3.3  # the IF holds about -23 dBm, and 10 dB of input attenuation allow 0 dBm


@contextmanager
def connected(flaws=None, **changes):
    bench = bench_of(changed(ONE_TUNING, **changes))
    with closing(Simulation(bench, flaws=flaws or Flaws.none())) as simulation:
        simulation.world.set("synthesizer", 1210e6)
        simulation.world.set("rf", True)
        simulation.clock.sleep(1)
        with closing(ConnectedBench(bench, simulation, lambda _: None)) as connection:
            yield connection, simulation.emulators


@pytest.mark.parametrize("model", ["hp8565e", "keysight-x", "rs-fsv"])
def test_an_overloaded_analyzer_fails_the_check(model):
    bench = bench_of(changed(ONE_TUNING, instruments__analyzer__model=model))
    job = Job(environment=Simulation(bench, flaws=Flaws(analyzer_gain=TOO_STRONG)))
    (wrong,) = [found.verdict for found in check(bench, job) if found.passed is False]
    assert "analyzer is overloaded" in wrong and "sweep.attenuation_db = " in wrong


def test_an_overloaded_analyzer_stops_a_run_with_its_remedy(tmp_path):
    tables = changed(ONE_TUNING, instruments__analyzer__model="rs-fsv")
    run = measure(tmp_path, tables, flaws=Flaws(analyzer_gain=TOO_STRONG))
    assert not run.ending.complete
    assert "analyzer is overloaded" in run.ending.text and "IF attenuation" in run.ending.text


def test_segments_that_are_each_weak_enough_are_added_up():
    with connected(Flaws(analyzer_gain=400), instruments__analyzer__model="hp8565e") as (connection, _):
        connection.start("analyzer")
        sweep, settings = connection.drivers["analyzer"].sweep, SETTINGS._replace(ref_level_dbm=0)
        for _ in range(20):
            sweep(settings._replace(start_hz=500e6, stop_hz=550e6))
        with pytest.raises(InstrumentError, match="overloaded: the band holds"):
            for start_hz in np.arange(550e6, 1000e6, 50e6):
                sweep(settings._replace(start_hz=start_hz, stop_hz=start_hz + 50e6))


@pytest.mark.parametrize("model", ["keysight-x", "rs-fsv"])
def test_an_overload_from_outside_the_span_is_read_from_the_status(model):
    instrument = INSTRUMENTS[model]()
    instrument.faults["overload"] = 1
    with pytest.raises(InstrumentError, match="overloaded: it says so itself"):
        instrument.read(FIRST)
    instrument.assert_reads_right(FIRST)
    instrument.simulation.close()


def test_an_x_series_is_set_for_the_run_and_put_back():
    with connected(instruments__analyzer__model="keysight-x") as (connection, emulators):
        analyzer = emulators["analyzer"]
        analyzer.values[EXTERNAL_GAIN] = 20
        for _ in range(2):
            connection.start("analyzer")
        assert (analyzer.values[ALIGNMENT], analyzer.values[EXTERNAL_GAIN]) == ("PART", 0)
    assert (analyzer.values[ALIGNMENT], analyzer.values[EXTERNAL_GAIN]) == ("ON", 20)
    assert analyzer.values[":INITiate:CONTinuous"]


def test_a_modulation_that_was_left_on_is_ended():
    with connected() as (connection, emulators):
        synthesizer = emulators["synthesizer"]
        plain = dict(synthesizer.values)
        synthesizer.receive(b":AM:STAT ON;:FM:STAT ON;:PULM:STAT ON;:POW:MODE SWE\n")
        left_on = [header for header in plain if synthesizer.values[header] != plain[header]]
        connection.start("synthesizer")
        connection.drivers["synthesizer"].verify()
        assert len(left_on) == 4 and all(synthesizer.values[header] == plain[header] for header in left_on)


def test_a_3478a_tells_of_its_own_faults():
    with connected(instruments__voltmeter__model="hp3478a") as (connection, emulators):
        assert connection.start("voltmeter")["terminals"] == "front"
        emulators["voltmeter"].faults["bad_calibration"] = 1
        with pytest.raises(InstrumentError, match="calibration memory"):
            connection.drivers["voltmeter"].verify()
        emulators["voltmeter"].uses_front_terminals = False
        with pytest.raises(InstrumentError, match="rear terminals"):
            connection.drivers["voltmeter"].verify()


def test_a_burst_takes_the_time_of_300_readings_a_second():
    with connected() as (connection, emulators):
        connection.start("voltmeter")
        meter = emulators["voltmeter"]
        began_s = meter.now_s
        meter.receive(b":VOLT:DC:NPLC 0.2;:ZERO:AUTO OFF;:SAMP:COUN 300;:INIT\n")
        assert meter.now_s - began_s == pytest.approx(1, abs=0.01)


def test_the_inputs_of_a_336s_extra_card_are_read():
    instrument = Thermometer("lakeshore336", sensors=("A", "B"))
    instrument.simulation.emulators["thermometer"].wiring.senses["D3"] = "hot"
    assert instrument.driver.read_k("D3") == instrument.right[FIRST]
    instrument.simulation.close()


def test_every_front_panel_is_given_back_though_one_instrument_has_died():
    with connected() as (connection, emulators):
        connection.start_all()
        connection.drivers["switch"].set_diode(False)
        assert all(emulator.is_panel_locked for emulator in emulators.values())
        emulators["analyzer"].faults["dropped"] = math.inf
    assert [name for name, emulator in emulators.items() if emulator.is_panel_locked] == ["analyzer"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("transport", "names"), [("prologix", ["switch", "voltmeter"]), ("serial", ["voltmeter"])]
)
def test_front_panels_are_given_back_through_an_adapter_and_a_serial_line(transport, names):
    with served(transport, tables=ONE_TUNING) as (simulated, bench):
        emulators = [simulated.emulators[name] for name in names]
        with closing(ConnectedBench(bench, RealBench(bench), lambda _: None)) as connection:
            connection.start("switch")
            connection.drivers["switch"].set_diode(False)
            connection.start("voltmeter")
            assert all(emulator.is_panel_locked for emulator in emulators)
        gives_up_s = time.monotonic() + 5
        while any(emulator.is_panel_locked for emulator in emulators):
            assert time.monotonic() < gives_up_s
            time.sleep(0.01)
