"""Ways in which a reduction once gave a wrong number that looked right, each with its right value."""

import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.simulation import Flaws
from sessions.model.bench.schema import Limits
from sessions.model.readings import Trace
from sessions.output.tables.result_tables import summary_grid
from sessions.output.verdict import verdict
from tests.harsh import QUIET, detector_deviations, with_loads_stated
from tests.made_up import check_named, mean_of, traces, with_readings, with_trace, with_volts
from tests.support import (
    ONE_POL,
    ONE_TUNING,
    bench_of,
    changed,
    errors,
    flaw,
    measure,
    resumed,
    rms,
    rows_of,
    stop_after,
    tcal,
)

ONE = with_loads_stated(changed(ONE_TUNING, procedure__budget_minutes=5))
BLIND = changed(ONE, guards__ignore=["warming", "gain_jump"])
PLAIN = api.Options(brightness="rayleigh-jeans")


def quiet(**flaws):
    return Flaws(analyzer_noise=QUIET, **flaws)


@pytest.fixture(scope="module")
def one(tmp_path_factory):
    """A healthy, quiet run of one tuning, with a zero at each end."""
    run = measure(tmp_path_factory.mktemp("one"), ONE, flaws=quiet())
    assert not run.results.warnings and len(run.session.current("zero")) == 2
    return run


def word(results):
    return verdict(results, Limits()).word


def trx_error_k(run, results):
    """Of all the bins that have a number, flagged or not."""
    return errors(run.simulation.world.receiver, results.bins)[1].mean()


def assert_flagged_or_covered(run, results):
    rows = [row for row in results.bins if not row.flags]
    tcal_k, trx_k = errors(run.simulation.world.receiver, rows)
    assert (np.abs(trx_k) < [2.5 * row.u_trx_k for row in rows]).all()
    assert (np.abs(tcal_k) < [4 * row.u_tcal_k for row in rows]).all()


def test_repeats_of_a_weak_diode_keep_their_low_values(tmp_path):
    tables = changed(ONE, receiver__expected_tcal_k=0.3, receiver__diode_db=[0], simulation__truth=None)
    run = measure(tmp_path, changed(tables, procedure__diode_cycle_s=1.2), minutes=1.7, repeat=6)
    rows = run.results.bins
    assert {row.repeats for row in rows} == {6}
    # One repeat alone is lost in its noise, so a mean of the high ones would be some 0.2 K too high.
    assert mean_of(rows, "sd_repeats_tcal_k") > 0.3
    assert abs(errors(run.simulation.world.receiver, rows)[0].mean()) < 0.1


@pytest.mark.parametrize("method", ["joint", "published"])
def test_noisy_rows_stay_in_means_exports_and_comparisons(method, tmp_path):
    session = traces(tcal_k=2, noise=0.03, rounds=6, points=4096)
    options = api.Options(method, bin_mhz=0)
    results = api.reduce(session, options)
    assert sum(row.tcal_k < 0 for row in results.bins) > 300
    assert results.subbands[0].tcal_k == approx(2, abs=0.12)
    assert summary_grid(results).rows[0][3] == approx(2, abs=0.12)

    warnings = api.export(session, tmp_path / "a.xml", "discos", options=options)
    marks_k = [float(entry[2].text) for entry in ElementTree.parse(tmp_path / "a.xml").getroot()]
    assert len(marks_k) > 4050 and min(marks_k) > 0 and np.mean(marks_k) == approx(2, abs=0.12)
    assert any("hold a mean with their neighbours" in text for text in warnings)

    (tmp_path / "noisy.csv").write_text(api.to_csv(results))
    (tmp_path / "true.csv").write_text(api.to_csv(api.reduce(traces(tcal_k=2, points=4096), options)))
    assert api.compare(tmp_path / "true.csv", tmp_path / "noisy.csv").scale == approx(1, abs=0.06)


def test_a_tcal_that_is_truly_nil_does_not_pull_down_its_neighbours(tmp_path):
    def dead_below_300_mhz(reading):
        off_share = (reading.t_load_k + 30) / (reading.t_load_k + 35)
        return with_trace(reading, lambda if_hz, mw: np.where(if_hz < 3e8, 0.9999 * off_share * mw, mw))

    session = with_readings(
        traces(noise=0.001, rounds=3), dead_below_300_mhz, lambda r: r.state.diode_db == 0
    )
    assert [row.flags for row in api.reduce(session).bins] == [("tcal_low",)] * 2 + [()] * 6
    api.export(session, tmp_path / "a.csv", "csv")
    assert [float(row["tcal_k"]) for row in rows_of((tmp_path / "a.csv").read_text())] == approx(
        [5] * 6, abs=0.1
    )


@pytest.mark.parametrize("finished", [True, False])
def test_each_epoch_has_its_own_floor(finished, tmp_path):
    tables = changed(ONE, receiver__synth_mhz=[1210, 1290])
    run = measure(tmp_path, tables, flaws=quiet(), meddle=stop_after(22))
    listeners = []
    if not finished:
        # Then only the stored attenuation tells the second epoch's floor.
        def crash(event, _):
            if event.name == "step" and "RF off" in event.data["state"]:
                raise KeyboardInterrupt

        listeners.append(crash)
    attenuated = bench_of(changed(tables, sweep__attenuation_db=20))
    assert resumed(run, quiet(), attenuated, listeners=listeners).complete == finished
    trx_k = run.errors()[1]
    assert trx_k.size == 60 and np.abs(trx_k).max() < 2  # the floor of the other epoch would add 30 K
    assert finished == ("-69.8 to -59.8 dBm" in run.results.inputs["analyzer floor"])


@pytest.mark.parametrize("stores_settings", [True, False])
def test_a_resume_keeps_the_temperature_and_pressure_that_were_given(stores_settings, tmp_path, monkeypatch):
    tables = changed(ONE_TUNING, loads__hot__temperature_k=295)
    given = {"t_hot_k": 285, "pressure_hpa": 560}
    run = measure(tmp_path, tables, meddle=stop_after(4), attend=given)
    if not stores_settings:  # as the first release did not
        monkeypatch.setattr(api.Session, "settings", lambda *_: {})
    assert resumed(run).complete
    later = [reading for reading in api.open_session(run.path).current("signal") if reading.epoch == 1]
    assert {reading.pressure_hpa for reading in later} == {560}
    assert {round(reading.t_load_k, 1) for reading in later} == {285, 72.7}
    assert tcal("retake", run.path, "--pol", "LCP", "--t-hot", 290, "--yes").returncode == 0
    last = api.open_session(run.path).current("signal")[-1]
    assert (last.t_load_k, last.pressure_hpa) == (290, 560)


def test_repeats_that_differ_fail_a_check_and_are_flagged(tmp_path):
    def warm_the_second_cold_load(simulation, event, _):
        if event.name == "prompt" and event.data["title"] == "COLD LOAD":
            placed.append(event)
            simulation.world.flaws.load_error_k["cold"] = 12 * (len(placed) - 1)

    placed = []
    results = measure(tmp_path, ONE_TUNING, repeat=2, meddle=warm_the_second_cold_load).results
    assert check_named(results, "repeat against repeat").passed is False
    assert {row.flags for row in results.bins + results.detector} == {("disagree",)}


@pytest.mark.parametrize("from_reading", [2, 14])
def test_a_step_in_the_analyzers_own_gain_is_flagged(from_reading, tmp_path):
    results = measure(tmp_path, BLIND, meddle=flaw(from_reading, analyzer_gain=0.982)).results
    check = check_named(results, "first hot visit against last")
    assert check.passed is False and "by the analyzer" in check.verdict
    assert {row.flags for row in results.bins} == {("gain_moved",)}
    assert {row.flags for row in results.detector} == {()}


def test_the_instruments_are_compared_before_they_are_made_to_agree(one):
    shifted = with_readings(
        one.session, lambda r: with_volts(r, lambda v: v + 0.1), lambda r: r.role != "zero"
    )
    results = api.reduce(shifted)
    check = check_named(results, "analyzer against detector")
    # 0.1 V is 3.7 K of the detector's Trx, and the analyzer's shallow scale adds 1.1 K to its own.
    healthy = check_named(one.results, "analyzer against detector")
    gap_k, own_k = (float(found.verdict.split("Trx is ")[1].split()[0]) for found in (check, healthy))
    assert check.passed is False and (gap_k - own_k, own_k) == approx((-3.7, 1.1), abs=0.3)
    assert all(row.flags for row in results.detector) and word(results) == "CHECK"
    assert_flagged_or_covered(one, results)


def test_a_log_slope_that_nothing_confirms_is_an_uncertainty(tmp_path):
    run = measure(tmp_path, with_loads_stated(changed(ONE_TUNING, sweep__most_segments=1)))
    shifted = with_readings(
        run.session, lambda r: with_volts(r, lambda v: v + 0.1), lambda r: r.role != "zero"
    )
    results = api.reduce(shifted)
    assert mean_of(results.bins, "u_trx_k") > 1.5 * mean_of(run.results.bins, "u_trx_k")
    assert_flagged_or_covered(run, results)


def test_a_zero_that_moves_during_the_run_fails_its_check(one):
    first = one.session.readings[0]
    results = api.reduce(
        with_readings(one.session, lambda r: with_volts(r, lambda v: v + 0.1), lambda r: r != first)
    )
    assert "zero moved" in check_named(results, "zero and floor").verdict and word(results) == "CHECK"
    assert_flagged_or_covered(one, results)


def test_the_zeros_term_is_how_far_trx_moves_with_the_zero(tmp_path):
    run = measure(tmp_path, ONE, flaws=quiet(detector_gain=1 / 8.4))
    moved = with_readings(
        run.session, lambda r: with_volts(r, lambda v: v + 0.002), lambda r: r.role == "zero"
    )
    for table in ("bins", "detector"):
        before, after = getattr(run.results, table), getattr(api.reduce(moved), table)
        change_k = mean_of(before, "trx_k") - mean_of(after, "trx_k")
        assert 0.3 < change_k < 0.8
        assert change_k < rms([row.trx_budget["detector zero"] for row in before])


@pytest.mark.parametrize("method", ["joint", "published"])
def test_a_bin_that_the_points_barely_reach_is_missing(method):
    def ending_at_552_mhz(reading):
        kept = reading.trace.if_hz <= 552e6
        return reading.with_values(Trace(reading.trace.if_hz[kept], reading.trace.power_dbm[kept]))

    rows = api.reduce(with_readings(traces(), ending_at_552_mhz), api.Options(method)).bins
    assert [row.flags for row in rows] == [()] * 7 + [("missing",)]


def rippled(cold_mhz, hot_mhz):
    def sampled(reading):
        if_hz = 1e6 * (hot_mhz if reading.state.load == "hot" else cold_mhz)
        return reading.with_values(Trace(if_hz, reading.trace.power_dbm[0] + np.sin(if_hz / 1.1e7)))

    return with_readings(traces(), sampled)


@pytest.mark.parametrize("options", [PLAIN, api.Options("published")])
def test_coarse_traces_are_not_put_on_a_finer_grid(options):
    rows = api.reduce(rippled(np.arange(200, 601, 50), np.arange(200, 601)), options).bins
    assert [row.sky_mhz for row in rows] == list(range(20200, 20601, 50))
    assert [(row.tcal_k, row.trx_k) for row in rows] == [approx((5, 30), abs=1e-3)] * 9
    with pytest.raises(api.TcalError, match="too far apart to interpolate"):
        api.reduce(rippled(np.arange(200, 601, 50), np.arange(220, 601, 40)), options)


@pytest.mark.parametrize("synth_mhz", [[1210], [1210, 1250]])
@pytest.mark.parametrize(("warming_k", "flags"), [(8, {"cold_moved"}), (2, set())])
def test_a_cold_load_that_warms_fails_its_check(warming_k, flags, synth_mhz, tmp_path):
    tables = changed(BLIND, receiver__synth_mhz=synth_mhz)
    run = measure(tmp_path, tables, flaws=quiet(cold_warming_k_per_s=warming_k / 150))
    assert check_named(run.results, "cold load's return").passed is False
    assert {flag for row in run.results.bins for flag in row.flags} == flags
    # Left alone, each kelvin of warming would raise Trx by 0.7 K.
    assert abs(trx_error_k(run, run.results)) < 0.4 * warming_k
    assert mean_of(run.results.bins, "u_trx_k") > 1.2


@pytest.mark.parametrize("analyzer", [True, False])
def test_a_zero_that_holds_part_of_the_signal_is_named(analyzer, tmp_path):
    tables = ONE if analyzer else changed(ONE, instruments__analyzer=None)
    run = measure(tmp_path, tables, flaws=quiet(rf_leak=0.05))
    check = check_named(run.results, "zero and floor")
    assert check.passed is False and "Is the RF really off?" in check.verdict
    for row in run.results.detector:
        assert abs(row.trx_k - 26) < 2.5 * row.u_trx_k
    assert_flagged_or_covered(run, run.results)


def test_a_false_zero_that_the_analyzer_does_not_share_is_named(one):
    raised = with_readings(
        one.session, lambda r: with_volts(r, lambda v: v + 0.42), lambda r: r.role == "zero"
    )
    results = api.reduce(raised)
    assert any("zero" in check.verdict for check in results.warnings)
    assert all(row.flags for row in results.detector)
    assert_flagged_or_covered(one, results)


def test_a_bench_that_a_resume_was_given_is_stored_and_used(tmp_path):
    run = measure(tmp_path, changed(ONE_TUNING, detector__saturation_v=5))
    assert "saturated" in run.ending.text

    def crash(event, _):
        if event.name == "stored" and ", cold" in event.data["state"]:
            raise KeyboardInterrupt

    assert not resumed(run, bench=bench_of(ONE_TUNING), listeners=[crash]).complete
    session = api.resume(run.path, yes=True)
    assert session.bench.detector.saturation_v == 5
    for method in ("joint", "published"):
        assert api.reduce(session, api.Options(method)).detector[0].flags == ()


def test_a_repeat_that_was_cut_short_does_not_raise_the_uncertainty(tmp_path):
    run = measure(tmp_path, ONE_TUNING, repeat=2)
    cold = [r for r in run.session.current("signal") if r.repeat == 1 and r.state.load == "cold"]

    def u_random_k(last_step):
        session = with_readings(run.session, lambda _: None, lambda r: r.step > last_step and r.repeat == 1)
        return np.array([row.u_random_tcal_k for row in api.reduce(session).bins])

    first_alone, cut_short, both = u_random_k(0), u_random_k(cold[1].step), u_random_k(math.inf)
    assert (cut_short <= 1.03 * first_alone).all() and both == approx(first_alone / 2**0.5, rel=0.15)


def test_the_loads_terms_do_not_average_down_over_repeats():
    once = traces(noise=0.01, rounds=2)
    others = [
        replace(r, repeat=seed)
        for seed in (2, 3, 4)
        for r in traces(noise=0.01, rounds=2, seed=seed).readings
    ]
    alone = api.reduce(once).bins[0].trx_budget
    together = api.reduce(replace(once, readings=once.readings + others)).bins[0].trx_budget
    # 0.5 K on the cold load moves Trx by Y/(Y − 1) times as much.
    assert (alone["cold load"], together["cold load"]) == approx([0.5 * 325 / 218] * 2, rel=0.02)
    assert together["noise"] == approx(alone["noise"] / 2, rel=0.2)


def test_a_noise_sources_mismatch_is_in_the_budget(tmp_path):
    source = {"kind": "noise_source", "enr_db": 5, "temperature_k": 295, "return_loss_db": 20}
    tables = changed(ONE_TUNING, loads={"hot": source, "cold": {"kind": "absorber", "temperature_k": 295}})
    row = measure(tmp_path, tables).results.bins[0]
    assert row.tcal_budget["source mismatch"] / row.tcal_k == approx(2**0.5 * 0.1 * 0.447, rel=0.02)


def test_slight_compression_is_said_and_counted(one, tmp_path):
    run = measure(tmp_path, ONE, flaws=quiet(compression=0.01))
    check = check_named(run.results, "diode step, hot against cold")
    assert check.passed and "slight compression" in check.verdict
    # Left alone, it would raise Trx by 1.1 K. A gain that changed with the load would need twice the correction.
    assert -1.1 < trx_error_k(run, run.results) < 0.5
    assert_flagged_or_covered(run, run.results)
    assert run.results.bins[0].trx_budget["linearity"] > 1.5 * one.results.bins[0].trx_budget["linearity"]


@pytest.mark.parametrize("method", ["joint", "published"])
def test_bins_narrower_than_the_points_spacing_give_a_row_a_frequency(method, small):
    rows = [
        row for row in api.reduce(small.session, api.Options(method, bin_mhz=0.5)).bins if row.diode_db == 0
    ]
    assert len(rows) == 2 * (601 + 336) and not any("missing" in row.flags for row in rows)


def test_the_inputs_give_every_zero_that_was_used(one):
    last = one.session.readings[-1]
    later = with_readings(
        one.session, lambda r: replace(with_volts(r, lambda v: v + 0.01), epoch=1), lambda r: r is last
    )
    again = [replace(reading, epoch=1) for reading in one.session.current("signal")]
    results = api.reduce(replace(later, readings=later.readings + again))
    assert results.inputs["detector zero"].startswith("0.0300 to 0.0400 V")


def test_a_wild_reading_is_left_out_and_named(one):
    wild = [r for r in one.session.current("signal") if r.state.load == "cold" and r.state.diode_db == 6][3]
    spoilt = with_readings(one.session, lambda r: with_trace(r, lambda _, mw: 1.02 * mw), lambda r: r is wild)
    results = api.reduce(spoilt)
    assert any("An outlier of the analyzer" in note for note in results.notes)
    # Kept, it would raise the weakest Tcal by 0.15 K.
    assert mean_of(results.bins[-10:], "tcal_k") == approx(
        mean_of(one.results.bins[-10:], "tcal_k"), abs=0.03
    )


def test_an_uncalibrated_log_scale_and_floor_have_their_terms():
    cold_only = with_readings(traces(noise=0.01), lambda _: None, lambda r: r.state[1:3] == ("hot", 0))
    budget = api.reduce(cold_only, PLAIN).bins[0].trx_budget
    # A slope of 1.5 % moves ln Y by that share, and 0.03 dB are assumed beyond it.
    u_ln_y = math.hypot(0.015 * math.log(325 / 107), 0.03 / 4.343)
    assert budget["log scale"] == approx(u_ln_y * 325 * 107 / 218, rel=0.1)
    # The floor is 3 % of the cold load's power.
    assert budget["floor"] == approx(0.03 * 107, rel=0.05)


def test_a_measured_floor_is_known_to_a_tenth(one):
    # The floor is worth 3 K at the mean gain, which with one tuning is its own.
    assert rms([row.trx_budget["floor"] for row in one.results.bins]) == approx(0.35, rel=0.35)


def test_the_gains_scatter_between_visits_is_in_the_drift_term(tmp_path):
    tables = changed(ONE_POL, receiver__synth_mhz=list(range(1210, 1291, 10)), instruments__analyzer=None)
    run = measure(tmp_path, changed(tables, guards__drift_percent=6), flaws=Flaws(retune_scatter=0.005))
    rows = run.results.detector
    only_random = [
        replace(row, trx_budget={name: row.trx_budget[name] for name in ("noise", "drift")}) for row in rows
    ]
    trx_deviations = detector_deviations(run.simulation.world.receiver, run.session, only_random)[1::2]
    assert rms([row.trx_budget["drift"] for row in rows]) > 0.4 and 0.5 < trx_deviations.std() < 1.6


def test_a_load_term_that_is_not_stated_is_assumed_and_marked(tmp_path):
    unstated = measure(tmp_path, changed(ONE_TUNING, loads=None, receiver__return_loss_db=None)).results
    budget = unstated.bins[0].trx_budget
    for name in ("spillover", "window loss", "reflection", "standing waves", "LNA mismatch"):
        assert 0.1 < budget[f"{name} (assumed)"] < 2 and name in unstated.inputs["assumed"]
    assert "assumed: typical" in rows_of(api.to_csv(unstated))[0]["inputs"]


def test_a_term_that_is_stated_as_nil_is_not_assumed(one):
    assert one.results.inputs["assumed"] == "typical uncertainties for diode drift"


def test_a_wrong_attenuator_step_widens_that_levels_uncertainty(tmp_path):
    results = measure(tmp_path, ONE, flaws=quiet(attenuator_error_db=0.8)).results
    assert check_named(results, "attenuator steps").passed is False
    assert {row.diode_db for row in results.bins if row.u_tcal_k > 0.1 * row.tcal_k} == {3, 6}


def test_a_tuning_whose_readings_fit_no_receiver_spoils_no_other(small):
    def mislabelled(reading):
        return replace(reading, t_load_k=reading.t_load_k - 8)

    def chosen(reading):
        probed = {r.state.tuning for r in small.session.current("warm-up")}
        return reading.role != "signal" and reading.state.load == "cold" and reading.state.tuning in probed

    results = api.reduce(with_readings(small.session, mislabelled, chosen))
    assert {(row.pol, row.synth_mhz) for row in results.detector if row.flags} == {("LCP", 1210)}
    assert [row.trx_k for row in results.bins] == approx([row.trx_k for row in small.results.bins], abs=0.5)
