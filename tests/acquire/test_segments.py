"""Sweeps in segments, the bus's cost, and a run with its levels tied."""

import json
from itertools import pairwise

import h5py
import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.instruments.swept.flaws import trace_flaw
from acquire.jobs.check import check as check_bench
from acquire.jobs.job import Job
from acquire.simulation import Flaws, Simulation
from drivers.errors import InstrumentError
from tests.drivers.test_bus_faults import FIRST, SETTINGS, Analyzer
from tests.made_up import with_readings, with_trace
from tests.support import (
    INVENTED,
    ONE_TUNING,
    YEBES,
    bench_file,
    bench_of,
    changed,
    measure,
    resumed,
    rms,
    rows_of,
    stop_after,
    tcal,
)

SLOW_BUS = Flaws.reference(message_s=0.04)
NEXT_SPAN = SETTINGS._replace(start_hz=700e6, stop_hz=900e6)


def sweeps_of(tables, **choices):
    return {
        step.requests[-1] for step in api.plan(bench_of(tables), **choices).steps if step.role == "signal"
    }


def test_the_segments_follow_the_bus_and_stay_calibrated():
    usual = sweeps_of(ONE_TUNING)
    (segments,) = {sweep.segments for sweep in usual}
    assert segments > 2 and all(sweep.time_s >= 2.5 * 500e6 / (2e6 * sweep.vbw_hz) for sweep in usual)
    for dearer in ({"visa__message_ms": 200}, {"sweep__retune_ms": 2000}, {"sweep__most_segments": 2}):
        assert max(sweep.segments for sweep in sweeps_of(changed(ONE_TUNING, **dearer))) < segments


def test_a_segmented_sweep_is_one_row_with_its_times(fast):
    with h5py.File(fast.path) as file:
        row = np.flatnonzero((file["role"].asstr()[:] == "signal") & (file["load"].asstr()[:] == "cold"))[0]
        times_s = np.array(file["segment_times_s"].asstr()[row].split(), float)
        if_hz = file["if_hz"][row, : file["points"][row]]
        assert times_s.size == file["schedule/segments"][file["step"][row]] > 1
        assert if_hz == approx(np.linspace(500e6, 1000e6, 600 * times_s.size + 1))
        assert times_s.mean() == approx(file["time_s"][row], abs=0.3)
        assert np.diff(times_s).min() > file["sweep_s"][row] / times_s.size


@pytest.mark.parametrize("kind", ["blank", "frozen"])
def test_one_bad_segment_is_seen(kind, fast):
    reading = fast.session.current("signal")[0]
    power_dbm = reading.trace.power_dbm.copy()
    power_dbm[601:1201] = reading.trace.bottom_dbm if kind == "blank" else power_dbm[1:601]
    spoilt = reading.with_values(reading.trace.with_points(reading.trace.if_hz, power_dbm))
    assert not trace_flaw(reading, None, None) and trace_flaw(spoilt, None, None).kind == kind


def test_brief_sweeps_may_read_differently_from_long_ones(tmp_path):
    run = measure(tmp_path, ONE_TUNING)
    longest_s = max(reading.trace.sweep_s for reading in run.session.current("signal"))

    def is_brief(reading):
        return reading.role == "signal" and reading.trace.sweep_s < longest_s

    raised = with_readings(run.session, lambda one: with_trace(one, lambda _, mw: 1.003 * mw), is_brief)
    assert any(is_brief(reading) and reading.state.load == "cold" for reading in raised.readings)
    # Uncorrected, it would add 0.3 K to a level that is read briefly.
    assert [row.tcal_k for row in api.reduce(raised).bins] == approx(
        [r.tcal_k for r in run.results.bins], abs=0.05
    )


@pytest.mark.parametrize("model", ["hp8565e", "keysight-x"])
def test_a_wide_if_gets_enough_points_for_its_bins(model, tmp_path):
    wide = changed(INVENTED, modes={"wide": {"if_mhz": [2000, 18000]}}, receiver__synth_mhz=[29000])
    run = measure(tmp_path, changed(wide, instruments__analyzer__model=model), minutes=4.5)
    rows = run.results.bins
    assert [after.sky_mhz - before.sky_mhz for before, after in pairwise(rows)] == [50] * 319
    assert run.session.current("signal")[0].trace.if_hz.size >= 10 * 320
    assert rms(run.errors()[0] / [row.u_tcal_k for row in rows if not row.flags]) < 1.2


@pytest.mark.parametrize("model", ["hp8565e", "keysight-x", "rs-fsv"])
def test_a_new_span_takes_four_messages_and_a_reset_at_any_is_still_caught(model):
    analyzer = Analyzer(model)
    before = analyzer.sent
    assert analyzer.driver.sweep(NEXT_SPAN).settings[:3] == NEXT_SPAN[:3] and analyzer.sent - before == 4
    for message in range(4):
        analyzer.driver.start()
        analyzer.assert_reads_right(FIRST)
        analyzer.strike("reset", after_messages=message)
        with pytest.raises(InstrumentError, match=r"It was reset|garbled"):
            analyzer.driver.sweep(NEXT_SPAN)
    analyzer.simulation.close()


def test_an_error_in_a_segment_is_reported_after_the_reading():
    analyzer = Analyzer("hp8565e")
    analyzer.driver.sweep(NEXT_SPAN)
    analyzer.simulation.emulators["analyzer"].errors.append(333)
    with pytest.raises(InstrumentError, match="333"):
        analyzer.driver.verify()
    analyzer.simulation.close()


def test_check_gives_the_keys_that_make_the_plan_true(tmp_path):
    def bus_check(tables):
        bench = bench_of(tables)
        simulation = Simulation(bench, flaws=SLOW_BUS)
        emulator, handle = simulation.emulators["analyzer"], simulation.emulators["analyzer"].handle
        emulator.handle = lambda message: (emulator.hold(0.15 * message.startswith("FA ")), handle(message))
        return next(one for one in check_bench(bench, Job(environment=simulation)) if one.name == "bus")

    found = bus_check(ONE_TUNING)
    assert (
        found.passed is None and "message_ms = 40.0 under [visa] and retune_ms = 150 under" in found.verdict
    )
    assert bus_check(changed(ONE_TUNING, visa__message_ms=40, sweep__retune_ms=150)).passed
    run = measure(tmp_path, changed(ONE_TUNING, visa__message_ms=40), flaws=SLOW_BUS)
    assert run.plan.duration_s == approx(run.session.duration_s, rel=0.03)


def test_a_run_learns_that_its_bus_is_slow(tmp_path):
    session = measure(tmp_path, ONE_TUNING, flaws=SLOW_BUS).session
    first, *_, later = session.named("step")[:8]
    left_s = [session.events[-1].time_s - step.time_s for step in (first, later)]
    assert first.data["left_s"] < 0.9 * left_s[0] and later.data["left_s"] == approx(left_s[1], rel=0.03)


def test_tied_levels_get_the_time_of_the_weak_ones():
    plain, tied = (api.plan(bench_of(YEBES), minutes=10, tie_levels=tie) for tie in (False, True))
    assert (
        tied.precision_k[0] < 0.7 * plain.precision_k[0] and tied.precision_k[6] < 0.3 * plain.precision_k[6]
    )
    assert "change nothing" in api.plan(bench_of(INVENTED), tie_levels=True).cautions[0]
    with pytest.raises(api.TcalError, match="no diode levels"):
        api.plan(bench_of(YEBES), "trx", tie_levels=True)


def test_a_session_remembers_that_it_is_tied_and_every_output_says_so(tmp_path):
    run = measure(tmp_path, ONE_TUNING, tie_levels=True, meddle=stop_after(3))
    assert resumed(run).complete and json.loads(tcal("info", run.path, "--json").stdout)["tie_levels"]
    tied, untied = (
        rows_of(tcal("reduce", run.path, "--csv", "-", *no).stdout) for no in ([], ["--no-tie-levels"])
    )
    assert "--tie-levels" in tied[-1]["inputs"] and "tied" not in untied[-1]["inputs"]
    assert float(tied[-1]["u_random_tcal_k"]) < 0.5 * float(untied[-1]["u_random_tcal_k"])
    assert "tied" not in tcal("reduce", run.path, "--method", "published", "--csv", "-").stdout
    assert tcal("export", run.path, "--format", "rxg", "--diode", 6, "-o", tmp_path / "a.rxg").returncode == 0
    assert "--tie-levels" in (tmp_path / "a.rxg").read_text()
    assert tcal("reduce", run.path, "--table", "subbands").stdout.count("tied") == 3
    assert "levels are tied" in tcal("plan", bench_file(tmp_path, ONE_TUNING), "--tie-levels").stdout
