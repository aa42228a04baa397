"""Whole measurements with a power meter, against the simulator's truth."""

import json
import re
import tomllib

import h5py
import numpy as np
import pytest

from acquire import api
from acquire.console.status import RunStatus
from acquire.console.web.state import state_json
from acquire.simulation import Flaws
from sessions.errors import TcalError
from sessions.model.bench.file import shipped_text
from sessions.store.hdf5_read import read_messages
from tests.support import (
    ONE_TUNING,
    YEBES,
    after,
    bench_file,
    bench_of,
    changed,
    measure,
    resumed,
    stop_after,
    tcal,
)

EXAMPLE = tomllib.loads(shipped_text("power-meter"))
ALONE = changed(
    EXAMPLE,
    receiver__polarizations=["RCP"],
    receiver__synth_mhz=[7900],
    controls__polarization=None,
    instruments__if_switch=None,
    power_meter=None,
)
VOLTS = re.compile(r"\d\s?m?V\b|volt|_v\b", re.IGNORECASE)


def with_meter(tables, model, **options):
    return changed(
        tables, instruments__power_meter={"model": model, "address": "GPIB0::13::INSTR", "options": options}
    )


def noisy_if(**changes):
    """The 2.4 K that stay with the RF off are what a careless zero would take out of Trx."""
    return Flaws.reference(post_mixer_k=2.4, **changes)


def errors_k(run, results=None):
    """Of its one row's Tcal and Trx."""
    (row,) = (results or run.results).detector
    receiver = run.simulation.world.receiver
    sky_hz = row.sky_mhz * 1e6 + np.linspace(-100e6, 100e6, 101)
    return row.tcal_k - receiver.tcal_k(row.pol, sky_hz, 0).mean(), row.trx_k - receiver.trx_k(
        row.pol, sky_hz
    ).mean()


def check_named(results, name):
    return next(check for check in results.checks if check.name == name)


def sensor_of(simulation):
    return simulation.emulators["power_meter"].sensor


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return measure(
        tmp_path_factory.mktemp("meter"), ALONE, flaws=noisy_if(), attend={"hands_free": True}, minutes=4
    )


def test_the_operator_frees_the_sensor_so_that_all_the_receivers_noise_stays_in_trx(alone):
    assert errors_k(alone) == (pytest.approx(0, abs=0.06), pytest.approx(0, abs=0.4))
    assert not [check for check in alone.results.checks if check.passed is False]
    info = alone.session.info()
    assert info["manual_actions"] == alone.plan.manual_actions == 5
    assert [event.data["by"] for event in alone.session.named("answered")].count("detected") == 2
    assert info["duration_s"] == pytest.approx(alone.plan.duration_s, rel=0.1)


def test_nothing_calls_its_watts_volts(alone, tmp_path):
    with h5py.File(alone.path) as file:
        assert "detector_v" not in file and "detector_v" not in file["series"]
        assert file["power_w"].attrs["units"] == file["series/power_w"].attrs["units"] == "W"
        assert 1e-6 < file["power_w"][:].max() < 1e-5
    assert all(event.data.get("detector_v") is None for event in alone.session.events)
    assert alone.session.named("power") and not alone.session.named("detector")

    status = RunStatus()
    for event in alone.session.events:
        status(event, None)
    state = state_json(status.snapshot())
    assert state["detector_v"] is None and state["total_power"]["text"].endswith(" nW")
    assert state["strip_unit"] == "µW" and 1 < max(value for _, value in state["strip"]) < 10

    replayed = tcal("replay", alone.path)
    assert "µW" in replayed.stderr and not VOLTS.search(replayed.stdout + replayed.stderr)
    assert not VOLTS.search(json.dumps([alone.results.checks, alone.results.inputs, alone.results.notes]))


@pytest.mark.parametrize(
    ("model", "averages", "actions"), [("u2000", 4, 3), ("rs-nrp", 2, 5), ("hp437b", 32, 5)]
)
def test_each_meter_gives_the_truth_even_if_too_slow_to_follow_the_diode(model, averages, actions, tmp_path):
    run = measure(tmp_path, with_meter(ALONE, model, averages=averages), flaws=noisy_if(), minutes=4)
    tcal_error_k, trx_error_k = errors_k(run)
    assert abs(tcal_error_k) < run.results.detector[0].u_tcal_k < 0.3 and abs(trx_error_k) < 0.7
    assert run.session.info()["manual_actions"] == run.plan.manual_actions == actions
    assert bool(run.session.current("warm-up")) == (model != "hp437b")


def test_beside_an_analyzer_its_zero_is_measured_with_no_manual_action(tmp_path):
    tables = with_meter(changed(ONE_TUNING, instruments__voltmeter=None, detector=None), "e4418")
    run = measure(tmp_path, tables, flaws=noisy_if())
    assert not run.session.named("zeroed")
    zero_nw = float(run.results.inputs["power meter zero"].split()[0])
    assert zero_nw == pytest.approx(1e9 * sensor_of(run.simulation).offset_w, abs=8)
    assert check_named(run.results, "analyzer against detector").passed
    assert abs(run.errors()[1].mean()) < 1  # with those 2.4 K in the zero it would be over 2


def test_a_meter_that_is_not_zeroed_says_what_that_costs(tmp_path):
    run = measure(tmp_path, changed(ALONE, power_meter__zero="never"), "trx", flaws=noisy_if())
    check = check_named(run.results, "zero and floor")
    assert check.passed is None and "power_meter.zero" in check.verdict


def test_a_sensor_that_stays_on_its_cable_is_not_zeroed(tmp_path):
    run = measure(tmp_path, ALONE, "trx", flaws=noisy_if(stuck={"if_attenuator"}))
    assert not run.ending.complete and "Its sensor must come off the cable" in run.ending.text
    assert not any("ZERO" in message.text for message in read_messages(run.path))


def test_an_internal_zero_that_takes_the_signal_away_is_caught(tmp_path):
    def leave_the_input_open(simulation):
        simulation.emulators["power_meter"].faults["open_input"] = 99

    run = measure(
        tmp_path, with_meter(ALONE, "u2000"), "trx", flaws=noisy_if(), meddle=after(0, leave_the_input_open)
    )
    assert not run.session.current("signal") and "does not cut its sensor off" in run.ending.text


def test_a_zero_that_drifts_is_seen_with_the_rf_off(tmp_path):
    drift = after(0, lambda simulation: setattr(sensor_of(simulation), "drift_w_per_s", 1.2e-10))
    run = measure(tmp_path, ALONE, "trx", flaws=noisy_if(), meddle=drift)
    check = check_named(run.results, "zero and floor")
    assert check.passed is False and "power meter's zero moved" in check.verdict


def test_it_is_zeroed_again_after_a_power_cut_and_on_a_resume(tmp_path):
    def meddle(*heard):
        cut_the_power(*heard)
        stop(*heard)

    cut_the_power = after(2, lambda simulation: simulation.emulators["power_meter"].power_on())
    stop = stop_after(5)
    run = measure(tmp_path, ALONE, flaws=noisy_if(), meddle=meddle, minutes=3)
    with_volts = changed(
        ALONE, instruments__power_meter=None, instruments__voltmeter=YEBES["instruments"]["voltmeter"]
    )
    with pytest.raises(TcalError, match="volts or watts"):
        resumed(run, bench=bench_of(with_volts))
    assert resumed(run, flaws=noisy_if()).complete
    assert len(run.session.named("zeroed")) == 3
    assert errors_k(run) == (pytest.approx(0, abs=0.08), pytest.approx(0, abs=0.5))


def test_a_slowly_settling_diode_does_not_keep_step_with_a_cryocooler(tmp_path):
    tables = changed(with_meter(ALONE, "e4418"), controls__diode__settle_s=0.43)
    run = measure(tmp_path, tables, flaws=Flaws.reference(cryocooler=0.003))
    assert "at 1.00 Hz" in run.results.inputs["gain modulation"]
    assert check_named(run.results, "diode step, hot against cold").passed


def test_the_stability_of_a_slow_meter_has_its_true_rate(tmp_path):
    run = measure(tmp_path, with_meter(ALONE, "hp437b", averages=16), "stability", minutes=3)
    stability = api.reduce_stability(run.session)
    times_s, deviations = stability.total_power.allan[0]
    assert times_s[0] == pytest.approx(1.25 * 1.8, rel=0.01)
    assert 2e-4 < deviations[0] < 8e-4 and not VOLTS.search(" ".join(stability.notes))


def test_the_example_passes_its_check():
    done = tcal("check", "power-meter", "--sim")
    assert done.returncode == 0 and not VOLTS.search(done.stdout)
    assert "ok  power meter zero: Zeroed" in done.stdout and "ok  power meter level LCP" in done.stdout


@pytest.mark.parametrize(
    ("range_dbm", "verdict"), [([-70, -30], "Add 7 dB of IF attenuation"), ([-45, 20], "raise the IF level")]
)
def test_check_tells_a_level_outside_the_sensors_range(range_dbm, verdict, tmp_path):
    done = tcal("check", bench_file(tmp_path, changed(ALONE, power_meter__range_dbm=range_dbm)), "--sim")
    assert done.returncode and re.search(f"WRONG  power meter level RCP: .*{verdict}", done.stdout)
