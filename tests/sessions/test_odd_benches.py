"""Benches with an oddity that the simulator lacks. Each is made by changing the readings of a sound run."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.simulation import Flaws
from sessions.model.bench.schema import Limits
from sessions.model.readings import Volts
from sessions.output.verdict import verdict
from tests.harsh import QUIET, covered, judge, with_loads_stated
from tests.made_up import check_named, mean_of, with_readings, with_trace
from tests.support import ONE_POL, ONE_TUNING, changed, measure

NO_MUTING = changed(ONE_TUNING, controls__synthesizer={"by": "operator"}, instruments__synthesizer=None)
MILLIVOLTS = Flaws(detector_gain=0.05 / 9)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    tables = with_loads_stated(changed(ONE_POL, procedure__budget_minutes=7))
    return measure(tmp_path_factory.mktemp("sound"), tables, flaws=Flaws(analyzer_noise=QUIET))


def judged(run, results):
    return judge(run.simulation.world.receiver, run.session, results)


def with_power_added(run, kelvin_at):
    """To every trace, whether the RF is on or off. `kelvin_at(if_hz)` is against the gain at mid-band."""
    floor_mw = 10 ** (float(run.results.inputs["analyzer floor"].split()[0]) / 10)

    def raised(reading):
        if reading.role == "zero":
            # As the run would have set the screen for it.
            top_dbm = reading.trace.ref_level_dbm + 15
            reading = reading.with_values(replace(reading.trace, ref_level_dbm=top_dbm, top_dbm=top_dbm))
        return with_trace(reading, lambda if_hz, mw: mw + kelvin_at(if_hz) * floor_mw / Flaws().floor_k)

    return api.reduce(with_readings(run.session, raised))


@pytest.mark.parametrize(("lag", "passed"), [(0, True), (0.03, False)])
def test_a_slow_detector_is_named_and_does_not_calibrate_the_analyzer(lag, passed, sound):
    def lagging(reading):
        volts = reading.series.volts
        late = volts - lag * np.diff(volts, prepend=volts[0])
        return reading.with_values(Volts(reading.detector_v, replace(reading.series, volts=late)))

    results = api.reduce(with_readings(sound.session, lagging, lambda reading: reading.series))
    check = check_named(results, "detector's settling")
    assert check.passed is passed and ("settle_s" in check.verdict) is not passed
    assert float(check.verdict.split("read, ")[1].split()[0]) == approx(100 * lag, abs=0.3)
    assert {row.flags for row in results.detector} == {() if passed else ("unsettled",)}
    assert check_named(results, "analyzer against detector").passed is (passed or None)
    assert covered(judged(sound, results).tcal) >= 0.9


def test_noise_beside_the_passband_that_ends_in_the_sweep_may_be_the_receivers(sound):
    results = with_power_added(sound, lambda if_hz: 2.4 * (if_hz < 1500e6))
    # It is all taken for the floor, so Trx lacks 2.4 K.
    assert mean_of(results.bins, "trx_k") == approx(mean_of(sound.results.bins, "trx_k"), abs=0.5)
    assert mean_of(results.bins, "u_trx_k") > 2.4 / 2


def test_a_floor_with_a_steep_slope_does_not_swallow_the_noise_after_the_mixer(sound):
    def kelvin_at(if_hz):
        return 6 * 10 ** (-0.6 * (if_hz - 750e6) / 500e6) + 2.4 * (abs(if_hz - 750e6) < 260e6)

    results = with_power_added(sound, kelvin_at)
    assert judged(sound, results).trx_bias_k == approx(2.4, abs=1.2)


def test_trx_may_differ_between_tunings_by_the_noise_after_a_roll_off(sound):
    results = with_power_added(sound, lambda if_hz: 6 * (abs(if_hz - 750e6) < 260e6))
    assert check_named(results, "sub-band against sub-band").passed


@pytest.mark.parametrize("error", [0.03, 0.2])
def test_what_an_overlap_shows_counts_in_the_bins_without_one(error, sound):
    """In one tuning only, the analyzer sees the diode's step too large."""
    tuning = sound.session.readings[-1].state.tuning
    own = [r for r in sound.session.current("signal") if r.state.tuning == tuning]
    off_mw = {
        load: np.mean([r.trace.power_mw for r in own if (r.state.load, r.state.diode_db) == (load, None)], 0)
        for load in ("hot", "cold")
    }

    def stronger(reading):
        return with_trace(reading, lambda _, mw: mw + error * (mw - off_mw[reading.state.load]))

    without_detector = with_readings(sound.session, lambda r: r.with_values(Volts()))
    results = api.reduce(
        with_readings(without_detector, stronger, lambda r: r.state.tuning == tuning and r.role == "signal")
    )
    found = judged(sound, results)
    assert found.tcal.size > found.rows / 2 and covered(found.tcal) >= 0.9


def test_a_detector_of_millivolts_with_no_zero_is_not_called_good(tmp_path):
    results = measure(tmp_path, NO_MUTING, flaws=MILLIVOLTS).results
    (reason,) = verdict(results, Limits()).reasons
    assert "set detector.zero_v" in reason and not any(row.flags for row in results.bins)


def test_by_itself_such_a_detector_stops_the_run_and_names_its_zero(tmp_path):
    tables = changed(NO_MUTING, instruments__analyzer=None)
    assert "set detector.zero_v" in measure(tmp_path, tables, flaws=MILLIVOLTS).ending.text
    run = measure(tmp_path, changed(tables, detector__zero_v=0.03), flaws=MILLIVOLTS)
    assert run.ending.complete and not run.results.warnings


def test_a_ripple_seen_at_one_diode_level_is_not_taken_for_gross_compression(tmp_path):
    tables = changed(ONE_TUNING, instruments__voltmeter=None, receiver__diode_db=[0])
    run = measure(tmp_path, tables, flaws=Flaws(analyzer_noise=QUIET, display_ripple_db=-0.05), minutes=5)
    text = check_named(run.results, "diode step, hot against cold").verdict
    # The ripple's slope is at most 2π · 0.05 dB / 10 dB, or 3.1 %, on each load.
    assert abs(float(text.split("cold by ")[1].split()[0])) < 7
    assert not any(row.flags for row in run.results.bins)
