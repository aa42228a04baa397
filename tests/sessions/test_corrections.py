"""What each correction may do, and may not."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.jobs.job import Job
from acquire.jobs.run import run as run_plan
from acquire.simulation import Flaws, Simulation
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.fit import least_squares
from tests.drawn_faults import with_thermometers
from tests.harsh import QUIET, covered, judge, with_loads_stated
from tests.importing import KELVIN, PAIR, import_texts
from tests.made_up import check_named, traces, with_readings, with_trace
from tests.support import ONE_POL, ONE_TUNING, bench_of, changed, measure, rows_of

ONE = with_loads_stated(changed(ONE_TUNING, procedure__budget_minutes=6))


def quiet(**flaws):
    return Flaws(analyzer_noise=QUIET, **flaws)


def judged(run, results=None):
    return judge(run.simulation.world.receiver, run.session, results or run.results)


def mean_size(results, step, column):
    lines = rows_of(api.to_csv(results, "corrections"))
    return np.mean([float(line[column]) for line in lines if line["step"] == step])


@pytest.mark.parametrize(("x", "applied"), [(1.9, 0), (2.5, 1.25), (-2.5, -1.25), (3, 3), (10, 10)])
def test_how_much_of_a_measured_size_is_applied(x, applied):
    assert UncertainValue(x, 1).applied == approx(applied, abs=1e-3)


@pytest.fixture(scope="module")
def warming(tmp_path_factory):
    tables = with_thermometers(with_loads_stated(changed(ONE_POL, procedure__budget_minutes=8)))
    return measure(tmp_path_factory.mktemp("warming"), tables, flaws=quiet(cold_warming_k_per_s=0.16 / 60))


def test_a_warming_that_a_thermometer_followed_is_not_corrected_again(warming):
    cold_k = [one.t_load_k for one in warming.session.current("signal") if one.state.load == "cold"]
    assert np.ptp(cold_k) > 0.5
    assert mean_size(warming.results, "cold warming", "d_trx_k") == 0
    found = judged(warming)
    assert found.word == "GOOD" and abs(found.tcal_bias) < 0.006 and abs(found.trx_bias_k) < 0.5


def test_a_small_contradiction_is_not_amplified(warming):
    """The thermometer claims twice the warming that there was."""
    first_k = min(one.t_load_k for one in warming.session.current("signal"))

    def overstated(reading):
        return replace(reading, t_load_k=2 * reading.t_load_k - first_k)

    results = api.reduce(with_readings(warming.session, overstated, lambda r: r.state.load == "cold"))
    found = judged(warming, results)
    assert abs(found.tcal_bias) < 0.012 and covered(found.tcal) > 0.9


@pytest.mark.parametrize("warming_s", [4, 150])
def test_a_diode_may_warm_up_with_any_time_constant(warming_s, tmp_path):
    flaws = quiet(diode_warm_up=0.03, diode_warming_s=warming_s, diode_cooling_s=0.01)
    run = measure(tmp_path, ONE, flaws=flaws, minutes=9)
    assert covered(judged(run).tcal) >= 0.9
    text = check_named(run.results, "diode warm-up").verdict
    if warming_s == 4:
        low_s, high_s = map(float, re.search(r"constant is (\d+) to (\d+) s", text).groups())
        assert low_s <= warming_s <= high_s < 20


def test_to_state_a_load_term_as_zero_keeps_its_uncertainty():
    stated = api.Options(spillover_k=0, window_loss_db=0, reflection=0)
    assert api.reduce(traces(), stated).bins[0].trx_budget == approx(api.reduce(traces()).bins[0].trx_budget)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(least_squares, "_MOST_STEPS", 2)
    results = api.reduce(traces(tcal_k=100, noise=0.001, rounds=2))
    assert {row.flags for row in results.bins} == {("not_converged",)}
    assert check_named(results, "convergence").passed is False


def test_a_cooled_absorber_needs_only_a_thermometer(tmp_path):
    tables = with_thermometers(changed(ONE_TUNING, loads__cold={"kind": "absorber"}))
    truly_at_40_k = Simulation(bench_of(changed(tables, loads__cold__temperature_k=40)))
    ending = run_plan(api.plan(bench_of(tables)), tmp_path / "s.h5", Job(yes=True, environment=truly_at_40_k))
    assert ending.complete, ending.text
    session = api.open_session(tmp_path / "s.h5")
    assert covered(judge(truly_at_40_k.world.receiver, session, api.reduce(session)).trx) == 1


def test_a_cryocooler_is_not_taken_for_a_slow_detector(tmp_path):
    run = measure(tmp_path, ONE, flaws=Flaws(cryocooler=0.01, cryocooler_hz=1.2))
    check = check_named(run.results, "detector's settling")
    assert check.passed and abs(check.found) < 0.003


def test_the_noise_of_a_bin_does_not_bias_the_fit():
    rows = api.reduce(traces(tcal_k=2, noise=0.03, rounds=6, points=2000), api.Options(bin_mhz=0)).bins
    assert np.mean([row.trx_k for row in rows]) == approx(30.5, abs=0.3)


def test_a_step_that_the_analyzer_lacks_is_not_taken_from_the_detector(warming):
    def halved(reading):
        kept = {"cold": 0.9, "hot": 0.966}[reading.state.load]
        return with_trace(reading, lambda _, mw: kept * mw)

    results = api.reduce(with_readings(warming.session, halved, lambda r: r.state.diode_db == 0))
    assert all(row.flags for row in results.bins) and results.warnings


def test_a_large_correction_means_check(tmp_path):
    run = measure(tmp_path, changed(ONE, instruments__voltmeter=None), flaws=quiet(floor_k=40))
    check = check_named(run.results, "size of the corrections")
    assert check.passed is False and '"floor"' in check.verdict and judged(run).word == "CHECK"
    assert check.found == approx(-40 / 102, rel=0.35)


def test_the_bench_file_overrides_an_assumption(tmp_path):
    tables = changed(ONE_TUNING, assumptions={"diode_drift": 0.03})
    results = measure(tmp_path, tables).results
    assert results.bins[0].tcal_budget["diode drift (assumed)"] == approx(0.03 * results.bins[0].tcal_k)
    assert results.inputs["assumptions of the bench file"] == "diode_drift 0.03"
    with pytest.raises(api.TcalError, match="diode_drift"):
        bench_of(changed(tables, assumptions={"diode_drift": 3}))


@pytest.mark.parametrize("method", ["joint", "textbook", "published"])
def test_on_and_off_that_are_swapped_get_a_warning_and_a_flag(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    heading = "sky_mhz,p_hot,p_cold,p_hot_on,p_cold_on\n"
    swapped = import_texts(KELVIN, heading + "8400,466,248,436,218\n8450,466,248,436,218\n")
    assert "Are on and off swapped?" in swapped.warnings
    assert {row.flags for row in swapped.rows(method)} == {("tcal_low",)}
    right = import_texts(KELVIN, heading + "8400,436,218,466,248\n8450,436,218,466,248\n")
    assert not right.warnings and right.rows(method)[0].tcal_k == approx(30, abs=0.01)


@pytest.mark.parametrize("method", ["textbook", "published"])
@pytest.mark.parametrize("spike", [0, 8])
def test_a_spike_that_stays_in_the_mean_is_named(spike, method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)

    def spectrum(level):
        powers = level * (1 + 0.002 * rng.standard_normal(128)) + spike * (np.arange(128) == 64)
        return "".join(f"{1419 + index / 64},{power}\n" for index, power in enumerate(powers))

    found = import_texts(f"{PAIR} --freq-unit MHz --power-unit linear", spectrum(0.436), spectrum(0.218))
    notes = api.reduce(found.session, api.Options(method)).notes
    assert any("spikes near 1420 MHz" in note for note in notes) == bool(spike)
