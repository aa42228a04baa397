"""Each imperfection of the harsh bench, alone on a perfect one, has the size and the cause that it is given."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from acquire.simulation import Flaws
from tests.sim.test_reference import bench

SWEEP = "DET SMP;TDF P;FA {}MHZ;FB {}MHZ;RB 2MHZ;VB 3000HZ;ST 1S;RL -40DBM;LG 10DB;TS;TRA?"


class Lab:
    """The Yebes bench with only these flaws, read straight from its instruments."""

    def __init__(self, **flaws):
        self.simulation, self.instruments = bench(replace(Flaws.none(), **flaws))
        self.world = self.simulation.world

    def set(self, wait_s=1.0, **controls):
        for axis, value in controls.items():
            self.world.set(axis, value)
        self.simulation.clock.sleep(wait_s)
        return self

    def volts(self):
        return float(self.world.detector_v(self.simulation.clock.now(), 1e-3)[0])

    def trace(self, start_mhz=500, stop_mhz=1000):
        dbm = self.instruments["analyzer"].query_ascii_values(SWEEP.format(start_mhz, stop_mhz))
        return 10 ** (np.array(dbm) / 10)


def volts_per_k():
    lab = Lab()
    return (lab.volts() - lab.set(load="cold").volts()) / (295 - 76.455)


def cold_excess_k(wait_s, **flaws):
    clean = Lab().set(load="cold").volts()
    return (Lab(**flaws).set(wait_s, load="cold").volts() - clean) / volts_per_k()


def test_noise_from_after_the_mixer_is_part_of_trx_and_has_the_passbands_shape():
    lab = Lab(post_mixer_k=2.4)
    assert lab.volts() == approx(Lab().volts())
    assert lab.set(rf=False).volts() == approx(2.4 * volts_per_k(), rel=0.01)
    wide = lab.trace(400, 1600)
    assert wide[100] > 1000 * wide[400]


def test_the_detector_bends_alone_and_the_chain_compresses_for_both_instruments():
    clean, bent, compressed = Lab(), Lab(detector_bend=0.03), Lab(compression_db=0.1)
    assert bent.volts() / clean.volts() - 1 == approx(-0.03 * clean.volts() / 10, rel=0.03)
    assert bent.trace() == approx(clean.trace())
    lost_db = 10 * np.log10(clean.volts() / compressed.volts())
    assert lost_db == approx(0.1 * clean.volts() / 9, rel=0.02)
    assert 10 * np.log10(clean.trace() / compressed.trace()) == approx(lost_db, rel=0.01)


def test_extra_band_reaches_the_detector_and_the_wide_sweep():
    clean, lab = Lab(), Lab(extra_band=0.1)
    # The detector is set to 9 V with the extra band in it.
    assert 1.1 * lab.volts() / clean.volts() == approx(1 + 0.1 * 345 / 321, abs=0.003)
    assert lab.trace(1010, 1490).mean() == approx(0.1 * 345 / 321 * clean.trace().mean(), rel=0.02)
    assert lab.trace() == approx(clean.trace())


@pytest.mark.parametrize(("flaw", "share"), [("display_ripple_db", 1), ("log_ripple_db", 0.057)])
def test_the_log_scale_ripples(flaw, share):
    error_db = 10 * np.log10(Lab(**{flaw: 0.1}).trace() / Lab().trace())
    assert np.abs(error_db).max() == approx(0.1 * share, rel=0.02)


def test_noise_smooths_a_ripple_as_much_as_the_simulator_says():
    level_db = 10 * np.log10(np.random.default_rng(1).exponential(size=10**6))
    assert abs(np.exp(2j * np.pi * level_db / 10).mean()) == approx(0.057, abs=0.002)


def test_the_gain_follows_the_diode_and_the_load():
    assert Lab(gain_with_diode=0.003).set(diode=True).volts() / Lab().set(diode=True).volts() == approx(1.003)
    lab = Lab(cold_gain_jump=0.015)
    assert lab.set(load="cold").volts() / Lab().set(load="cold").volts() == approx(1.015)
    assert lab.set(load="hot").volts() == approx(Lab().volts())


def test_the_diode_starts_strong_and_follows_the_room():
    def strength(wait_s, **flaws):
        off_v = Lab().volts()
        return (Lab(**flaws).set(wait_s, diode=True).volts() - off_v) / (
            Lab().set(diode=True).volts() - off_v
        )

    found = [strength(wait_s, diode_warm_up=0.02) for wait_s in (0.1, 20.1, 200)]
    assert found == approx([1.02, 1 + 0.02 / np.e, 1], abs=1e-4)
    assert strength(600, diode_follows_room=0.005) == approx(1.005, abs=1e-4)


def test_the_gain_recovers_after_the_rf_comes_on():
    lab = Lab(lo_warm_up=0.01).set(rf=False)
    assert lab.set(30.5, rf=True).volts() / Lab().volts() == approx(1 - 0.01 / np.e, abs=1e-4)


def test_the_cryocooler_modulates_both_instruments():
    lab = Lab(cryocooler=0.01)
    volts = lab.world.detector_v(lab.simulation.clock.now(), 0.01, 400) / Lab().volts()
    assert np.abs(np.fft.rfft(volts))[4] / 200 == approx(0.01, rel=0.01)
    assert np.ptp(lab.trace() / Lab().trace()) == approx(0.02, rel=0.01)


def test_the_cold_load_warms_and_fogs():
    assert cold_excess_k(300, cold_warming_k_per_s=0.005) == approx(1.5, rel=0.01)
    assert cold_excess_k(10, fog_k=2, fog_s=10) == approx(2 * (1 - 1 / np.e), rel=0.01)


def excess_k(load, **flaws):
    """Along the passband."""
    clean = Lab()
    hot, cold = clean.trace(), clean.set(load="cold").trace()
    return (Lab(**flaws).set(load=load).trace() - (hot if load == "hot" else cold)) / (hot - cold) * 218.5


def test_a_standing_wave_has_its_period_and_moves():
    ripple_k = excess_k("cold", moving_wave_k=1.5)
    assert np.ptp(ripple_k) == approx(3, rel=0.01) and ripple_k[:300] == approx(ripple_k[300:600], abs=0.01)
    lab = Lab(moving_wave_k=1.5).set(load="cold")
    assert np.abs(lab.trace() / lab.set(100).trace() - 1).max() > 0.01


def test_interference_is_worth_what_it_is_given():
    mhz_a_point = 500 / 600
    assert excess_k("hot", tone_k=300).sum() * mhz_a_point == approx(600, rel=0.01)
    assert cold_excess_k(1, tone_k=300) == approx(600 / 500, rel=0.3)
    assert excess_k("cold", cold_noise_k=10).sum() * mhz_a_point == approx(200, rel=0.05)
    assert not excess_k("hot", cold_noise_k=10).any()
    lab = Lab(tone_k=300, tone_duty=0.3)
    clean_v = Lab().volts()
    assert np.mean([lab.set(1.3).volts() > 1.001 * clean_v for _ in range(400)]) == approx(0.3, abs=0.07)


def test_the_attenuator_ripples_differently_at_each_step():
    sky_hz = np.linspace(22e9, 24e9, 2000)
    rippled, flat = (Lab(attenuator_ripple_db=db).world.receiver for db in (0.2, 0))
    ripples = [
        10 * np.log10(rippled.tcal_k("LCP", sky_hz, db) / flat.tcal_k("LCP", sky_hz, db)) for db in (3, 6)
    ]
    assert [ripple.max() for ripple in ripples] == approx([0.2, 0.2], rel=0.01)
    assert abs(np.corrcoef(ripples)[0, 1]) < 0.5


def test_tunings_look_alike_when_the_shape_is_all_in_the_if():
    lab = Lab(shape_all_in_if=True)
    assert np.std(lab.trace() / lab.set(synthesizer=1290e6, band="UB").trace()) < 0.01


def test_the_bus_takes_time():
    def seconds(**flaws):
        lab = Lab(**flaws)
        start_s = lab.simulation.clock.now()
        for _ in range(400):
            lab.instruments["analyzer"].query("TS;DONE?")
        return lab.simulation.clock.now() - start_s

    assert seconds(message_s=0.005) - seconds() == approx(2, abs=0.01)
    assert seconds(alignment_s=0.3) - seconds() == approx(6, rel=0.4)


def test_a_drift_keeps_its_pace_for_an_hour_and_then_turns():
    lab = Lab(drift_per_s=1e-5)
    start = lab.volts()
    gains = [np.log(lab.set(1800).volts() / start) for _ in range(8)]
    assert gains == approx([0.018, 0.036, 0.018, 0, -0.018, -0.036, -0.018, 0], abs=1e-4)
