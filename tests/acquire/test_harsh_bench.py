"""A quick, seeded part of the fault matrix. `python -m benchmarks harsh` has all of it."""

import shutil

import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.jobs.check import check as check_bench
from acquire.jobs.job import Job
from acquire.simulation import Flaws, Simulation
from tests import harsh
from tests.drawn_faults import BENCHES, mixed_faults, one_fault
from tests.harsh import BAD, covered, judge, run_with, with_loads_stated
from tests.made_up import as_if_measured, check_named, traces, with_readings, with_trace
from tests.receivers import SHORT_XFFTS
from tests.support import DATA, ONE_POL, REFERENCE, SMALL, bench_of, changed, measure

TWO_TUNINGS = changed(ONE_POL, procedure__budget_minutes=7)
MUST_WARN = {
    "detector bends 3 %": "diode step",
    "log slope 4 % shallow": "analyzer against detector",
    "gain follows the diode, 0.3 %": "gain with the diode",
}
MAY_WARN = (
    "chain compresses",
    "gain follows",
    "cold load warms",
    "fog",
    "log scale ripples",
    "standing wave",
    "noise on the cold",
)

# Each of these is much like another, or is part of the ordinary day.
LEFT_TO_THE_BENCHMARK = {
    "noise after the mixer, 2.4 K",
    "log slope 4 % steep",
    "diode starts 2 % strong",
    "diode follows the room, 0.5 %",
    "gain 1.5 % down on the cold load",
    "standing wave of 1.5 K, steady",
    "steady tone in the IF",
    "attenuator ripples 0.2 dB",
    "slow bus",
}


def assert_right(judged, least_unflagged=0.85):
    assert judged.tcal.size >= least_unflagged * judged.rows
    assert covered(judged.tcal) >= 0.9 and covered(judged.trx) >= 0.9
    assert judged.detector.size == 0 or covered(judged.detector) >= 0.8


@pytest.mark.parametrize("name", [name for name in BAD if name not in LEFT_TO_THE_BENCHMARK])
def test_each_bad_fault_leaves_right_rows(name, tmp_path):
    judged = run_with(tmp_path, TWO_TUNINGS, [name], seed=1)
    if harsh.stopped_rightly(judged, [name]):
        return
    # Fog that forms during a tuning's readings has them flagged.
    assert_right(judged, least_unflagged=0.3 if name.startswith("fog") else 0.85)
    if name in MUST_WARN:
        assert judged.word == "CHECK" and MUST_WARN[name] in judged.text
    elif not name.startswith(MAY_WARN):
        assert judged.word == "GOOD", judged.text
    # Honest, and not by padding.
    assert judged.u_trx_k < (6 if name.startswith(MAY_WARN) else 2)


def assert_covered_or_stopped(cases, folder):
    finished = []
    for case in cases:
        judged = case.judged(folder, base=SHORT_XFFTS if "spectrometer" in case.bench else TWO_TUNINGS)
        if not case.stopped_rightly(judged):
            finished.append(judged)
    for name in ("tcal", "trx"):
        assert covered(np.concatenate([getattr(judged, name) for judged in finished])) >= 0.9


@pytest.mark.parametrize("kind", ["cold load warms", "diode warms up", "gain follows a thermostat"])
def test_a_fault_of_drawn_size_on_each_bench(kind, tmp_path):
    """A run's bins share most of their error, so in a pool of five runs one that is 2u off would decide."""
    assert_covered_or_stopped([one_fault(kind, seed) for seed in range(2 * len(BENCHES))], tmp_path)


@pytest.mark.parametrize("first_seed", [0, 4])
def test_several_faults_at_once(first_seed, tmp_path):
    assert_covered_or_stopped([mixed_faults(first_seed + seed) for seed in range(4)], tmp_path)


def test_an_ordinary_day_is_good_and_right(fast):
    judged = judge(fast.simulation.world.receiver, fast.session, fast.results)
    assert judged.word == "GOOD" and abs(judged.tcal_bias) < 0.005 and abs(judged.trx_bias_k) < 0.7
    assert covered(judged.tcal) >= 0.93 and covered(judged.trx) >= 0.93
    assert covered(judged.mean_tcal) == covered(judged.mean_trx) == 1


def test_the_reference_bench_is_not_padded(tmp_path):
    run = measure(tmp_path, with_loads_stated(REFERENCE))
    judged = judge(run.simulation.world.receiver, run.session, run.results)
    assert max(row.u_trx_k for row in run.results.detector) < 1.2
    assert judged.word == "GOOD" and judged.u_trx_k < 1.2 and judged.u_shared_tcal < 0.009


def test_the_checks_give_the_sizes_that_were_planted(tmp_path):
    flaws = Flaws(
        post_mixer_k=2.4,
        gain_with_diode=0.002,
        diode_warm_up=0.02,
        diode_cooling_s=0.01,
        cold_warming_k_per_s=0.003,
        cryocooler=0.01,
        cryocooler_hz=1.2,
    )
    run = measure(tmp_path, TWO_TUNINGS, flaws=flaws, minutes=9, seed=1)
    results = run.results
    found = {check.name: check.found for check in results.checks}
    assert found["gain with the diode"] == approx(0.002, abs=0.0004)
    assert found["diode warm-up"] == approx(0.02, abs=0.005)
    cold_s = np.ptp([one.time_s for one in run.session.current("signal") if one.state.load == "cold"])
    assert found["cold load's return"] == approx(0.003 * cold_s, abs=0.4)
    assert found["zero and floor"] == approx(2.4 / 322, abs=0.0005)
    assert float(results.inputs["detector zero"].split()[0]) == approx(0.03, abs=0.003)
    assert float(results.inputs["gain modulation"].split("%")[0]) == approx(1, abs=0.05)
    assert "at 1.20 Hz" in results.inputs["gain modulation"]


@pytest.mark.parametrize("flaws", [{"extra_band": 0.1}, {"tone_k": 300, "tone_in_if": True}])
def test_a_detector_that_sees_more_does_not_calibrate_the_analyzer(flaws, tmp_path):
    results = measure(tmp_path, TWO_TUNINGS, flaws=Flaws(**flaws)).results
    assert check_named(results, "analyzer against detector").passed is None
    assert "log slope" not in results.inputs
    if "tone_k" in flaws:
        assert {row.flags for row in results.detector} == {("interference",)}
        assert "near 22105, 22385 MHz" in check_named(results, "interference").verdict
    else:
        assert check_named(results, "detector's band").found == approx(0.105, abs=0.01)


def test_a_tone_that_leaves_the_screen_does_not_stop_the_run(tmp_path):
    run = measure(
        tmp_path, changed(ONE_POL, instruments__voltmeter=None), flaws=Flaws(tone_k=5000, tone_duty=0.3)
    )
    assert run.ending.complete and not run.session.info()["superseded"]
    assert any(reading.trace.clipped.any() for reading in run.session.current("signal"))
    assert covered(judge(run.simulation.world.receiver, run.session, run.results).trx) == 1


@pytest.mark.parametrize(
    ("loads", "traces_hit", "width_mhz", "flags"),
    [
        ("hot cold", 6, 2, ()),
        ("cold", 1, 2, ()),
        ("cold", 2, 12, ()),
        ("cold", 6, 12, ()),
        ("hot", 6, 12, ()),
        ("cold", 6, 35, ("interference",)),
    ],
)
def test_interference_is_left_out_and_named(loads, traces_hit, width_mhz, flags):
    def interfered(reading):
        added_mw = (
            1e-8 * (0.3 if width_mhz == 2 else 0.1) * (reading.t_load_k + 30 if loads == "hot" else 107)
        )
        return with_trace(reading, lambda if_hz, mw: mw + added_mw * (abs(if_hz - 375e6) <= width_mhz * 5e5))

    session = as_if_measured(traces(noise=0.005, rounds=3))
    hit = [
        r
        for load in loads.split()
        for r in [r for r in session.readings if r.state.load == load][:traces_hit]
    ]
    results = api.reduce(with_readings(session, interfered, hit.__contains__))
    assert [row.flags for row in results.bins] == [(), (), (), flags, (), (), (), ()]
    # The receiver is flat, and what the bins share of their error is not at issue.
    others = np.mean([(row.trx_k, row.tcal_k) for row in results.bins[:3] + results.bins[4:]], axis=0)
    assert flags or (results.bins[3].trx_k, results.bins[3].tcal_k) == approx(others, abs=0.35)
    assert [note[:26] for note in results.notes if "Interference" in note] == ["Interference at 20375 MHz "]


def test_the_receivers_own_features_are_not_taken_for_interference():
    def shaped(reading):
        def gain_and_edge(if_hz, mw):
            notch = 1 - 0.9 * np.exp(-(((if_hz - 300e6) / 3e6) ** 2))
            resonance = 1 + np.exp(-(((if_hz - 400e6) / 2e6) ** 2))
            rising_trx_mw = 1e-8 * 60 * np.exp((if_hz - 600e6) / 20e6)
            return notch * resonance * (mw + rising_trx_mw)

        return with_trace(reading, gain_and_edge)

    results = api.reduce(with_readings(as_if_measured(traces(noise=0.005, rounds=3)), shaped))
    assert check_named(results, "interference").verdict == "None was found."


@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.parametrize("feature_k", [-8, 8])
def test_a_narrow_feature_of_the_diode_is_no_interference(feature_k, rounds):
    def with_feature(reading):
        return with_trace(reading, lambda if_hz, mw: mw + 1e-8 * feature_k * (abs(if_hz - 375e6) <= 5e6))

    session = traces(tcal_k=20, noise=0.002, rounds=rounds)
    results = api.reduce(with_readings(session, with_feature, lambda r: r.state.diode_db == 0))
    assert results.bins[3].tcal_k == approx(20 + feature_k * 11 / 50, abs=0.15)


def test_a_true_peak_in_trx_can_be_kept(tmp_path):
    tables = changed(ONE_POL, guards__ignore=["interference"])
    run = measure(tmp_path, tables, flaws=Flaws(cold_noise_k=10))
    assert check_named(run.results, "interference").verdict == "None was found."
    assert run.errors()[1][2] == approx(10 * 20 / 50 * 1.48, abs=1.5)


@pytest.mark.parametrize("bin_mhz", [499, 1e6])
def test_very_wide_bins_fail_no_check(bin_mhz, fast):
    assert not api.reduce(fast.session, api.Options(bin_mhz=bin_mhz)).warnings


def test_a_session_of_the_first_release_says_what_could_not_be_checked(tmp_path):
    results = api.reduce(api.open_session(shutil.copy(DATA / "format-1/tcal.h5", tmp_path)))
    unchecked = {check.name for check in results.checks if check.passed is None}
    assert {"gain with the diode", "diode warm-up", "zero and floor", "detector's band"} <= unchecked
    receiver = Simulation(api.load_bench(DATA / "format-1/bench.toml")).world.receiver
    judged = judge(receiver, api.open_session(tmp_path / "tcal.h5"), results)
    assert covered(judged.tcal) == covered(judged.trx) == 1
    # Its log slope stays, since no sweep shows the detector's true zero.
    assert abs(judged.trx_bias_k) < 1.2


def test_noise_after_the_mixer_is_found_in_an_older_zero_by_its_shape(tmp_path):
    def in_the_passband_only(reading):
        inside = reading.placement.passes(reading.trace.if_hz)
        narrow = reading.trace.with_points(reading.trace.if_hz[inside], reading.trace.power_dbm[inside])
        return reading.with_values(narrow) if reading.role == "zero" else None

    run = measure(tmp_path, TWO_TUNINGS, flaws=Flaws(post_mixer_k=2.4, analyzer_noise=harsh.QUIET))
    results = api.reduce(
        with_readings(run.session, in_the_passband_only, lambda r: r.role in ("zero", "wide"))
    )
    assert "by shape alone" in check_named(results, "zero and floor").verdict
    # As floor, they would lower Trx by 2.4 K. The log slope of 0.6 % stays, which raises it by 1 K.
    assert run.errors(results.bins)[1].mean() == approx(1, abs=0.5)


@pytest.mark.parametrize(
    "flaws",
    [{}, {"detector_gain": -1}, {"detector_gain": 0.05 / 9}, {"cryocooler": 0.01}, {"shape_all_in_if": True}],
)
def test_an_odd_but_sound_bench_is_ready(flaws):
    bench = bench_of(changed(SMALL, receiver__synth_mhz=[1210, 1250, 1290]))
    checks = check_bench(bench, Job(environment=Simulation(bench, flaws=Flaws.ordinary(**flaws))))
    assert [check for check in checks if check.passed is False] == []


@pytest.mark.parametrize(("model", "range_v"), [("hp34401a", 0.1), ("keithley2000", 0.1), ("hp3478a", 0.03)])
def test_a_detector_of_five_millivolts_alone(model, range_v, tmp_path):
    tables = changed(
        ONE_POL,
        instruments__analyzer=None,
        instruments__voltmeter__model=model,
        instruments__voltmeter__options={"range_v": range_v},
    )
    run = measure(tmp_path, tables, flaws=Flaws(detector_gain=-0.005 / 9, offset_v=1e-4))
    deviations = harsh.detector_deviations(run.simulation.world.receiver, run.session, run.results.detector)
    assert run.ending.complete and deviations.size == 12 and covered(deviations) == 1
    assert api.reduce(run.session, api.Options("published")).detector[0].tcal_k == approx(28, rel=0.15)
