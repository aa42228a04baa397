"""The simulator against the reference figures that it was built to."""

import allantools
import numpy as np
import pytest

from acquire.simulation import Flaws, Simulation
from sim.world.wander import Wander
from tests.support import REFERENCE, bench_of, changed, published_table, rms

SET = "DET SMP;TDF P;FA 600MHZ;FB 900MHZ;RB 2MHZ;RL -40DBM;LG 5DB;"


def bench(flaws=None, tables=REFERENCE):
    simulation = Simulation(bench_of(tables), 3, flaws=flaws)
    simulation.world.set("load", "hot")
    manager = simulation.manager()
    opened = {
        name: manager.open_resource(simulation.address(name), timeout=60000) for name in simulation.emulators
    }
    opened["synthesizer"].query(":FREQ 1210000000;:OUTP ON;*OPC?")
    simulation.clock.sleep(1)
    return simulation, opened


def ln_trace(analyzer, settings):
    return np.array(analyzer.query_ascii_values(f"{SET}{settings};TS;TRA?")) * np.log(10) / 10


@pytest.mark.parametrize(
    ("vbw", "sweep_s", "sigma", "correlation"),
    [(300, 6, 0.0265, 0), (30, 12.5, 0.00838, 0.02), (3000, 0.125, 0.0838, 0.02)],
)
def test_analyzer_noise(vbw, sweep_s, sigma, correlation):
    settings = f"VB {vbw}HZ;ST {sweep_s}S"
    clean, analyzer = (
        ln_trace(bench(Flaws.none())[1]["analyzer"], settings),
        bench(Flaws(**vars(Flaws.none()) | {"noise": True}))[1]["analyzer"],
    )
    noise = np.concatenate([ln_trace(analyzer, settings) - clean for _ in range(20)])
    assert noise.std() == pytest.approx(sigma, rel=0.03)
    assert np.corrcoef(noise[1:], noise[:-1])[0, 1] == pytest.approx(correlation, abs=0.025)


def test_too_fast_a_sweep_and_one_read_too_early_are_wrong():
    analyzer = bench(Flaws.none())[1]["analyzer"]
    good = ln_trace(analyzer, "VB 300HZ;ST 2S")
    assert (ln_trace(analyzer, "VB 300HZ;ST 0.5S") < good - 0.5).all()
    assert np.median(analyzer.query_ascii_values("ST 2S;CLRW TRA;SNGLS;TRA?")) == -90


def test_a_reading_before_things_settle_is_of_the_old_state():
    simulation, opened = bench(Flaws.none())
    meter = opened["voltmeter"]
    off = float(meter.query(":VOLT:NPLC 1;:READ?"))
    opened["switch"].write("A9")
    assert float(meter.query(":READ?")) == pytest.approx(off)
    simulation.clock.sleep(0.1)
    assert float(meter.query(":READ?")) > 1.05 * off


def test_unknown_commands_queue_the_instruments_own_errors():
    opened = bench()[1]
    assert opened["analyzer"].query("*IDN?;FA 5;ERR?").strip() == "112,113"
    for command, code in ((":FREQ:FOO 1", "-113"), (":FREQ 1", "-222"), (":FREQ 2E9;OUTP:STAT 3", "-224")):
        opened["synthesizer"].write(command)
        assert opened["synthesizer"].query("SYST:ERR?").startswith(code)
    opened["voltmeter"].write(":SYST:REM")
    assert opened["voltmeter"].query(":SYST:ERR?").startswith("+514")


def test_the_detector_reads_nine_volts_at_its_highest_and_its_offset_with_the_rf_off(published, small):
    assert max(reading.detector_v for reading in published.session.readings) == pytest.approx(9, abs=0.15)
    assert small.session.current("zero")[0].detector_v == pytest.approx(0.03)


@pytest.mark.parametrize("each_s", [1e-3, 0.1, 100])
def test_the_gains_allan_deviation_is_flat(each_s):
    samples = Wander(np.random.default_rng(1), 0).means(0, each_s, 20000)
    deviation = allantools.oadev(samples, 1, "freq", [1, 10])[1]
    assert deviation == pytest.approx(1, rel=0.08)


def test_the_receiver_follows_the_published_values_whatever_the_seed():
    one, two = (Simulation(bench_of(REFERENCE), seed).world.receiver for seed in (1, 2))
    rows = [row for row in published_table("tcal-2008-bins") if row["diode_db"] == "0"]
    misses = [
        one.tcal_k(r["pol"], np.array([float(r["sky_mhz"]) * 1e6]), 0)[0] - float(r["tcal_k"]) for r in rows
    ]
    assert abs(np.mean(misses)) < 0.2 and rms(misses) < 2
    sky_hz = np.array([22020e6])
    assert one.trx_k("LCP", sky_hz) == two.trx_k("LCP", sky_hz) == pytest.approx(25.99)
    assert 10 * np.log10(one.tcal_k("RCP", sky_hz, 0) / one.tcal_k("RCP", sky_hz, 6)) == pytest.approx(6.33)


def test_a_dipped_load_warms_once_its_time_is_up():
    simulation, opened = bench(Flaws.none(), changed(REFERENCE, loads__cold__hold_s=6))
    simulation.world.set("load", "cold")
    first = float(opened["voltmeter"].query(":READ?"))
    simulation.clock.sleep(15)
    assert float(opened["voltmeter"].query(":READ?")) > 1.1 * first
