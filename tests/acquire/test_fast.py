"""The fast procedure with the joint method. `benchmarks/` has the same measures over a hundred seeds."""

import itertools

import numpy as np
import pytest

from acquire import api
from acquire.procedures.time_allocation import cold_looks
from acquire.simulation import Flaws
from tests.support import SMALL, YEBES, after, bench_of, changed, measure, rms

BLIND = changed(SMALL, guards__ignore=["gain_jump", "warming", "wrong_load"])


def test_the_headline(fast):
    info, (tcal_k, trx_k) = fast.session.info(), fast.errors()
    assert info["duration_s"] <= 1200 and info["manual_actions"] == 7
    assert tcal_k.size == 252 and rms(fast.errors(diode_db=6)[0]) <= 0.125
    assert abs(tcal_k.mean()) < 0.005 * np.mean([row.tcal_k for row in fast.results.bins])
    assert abs(trx_k.mean()) < 0.7
    assert [check.passed for check in fast.results.checks] == [True] * 13 and not fast.results.notes


def test_the_stated_uncertainty_is_the_real_one(fast):
    assert 0.85 < rms(fast.errors()[0] / [row.u_random_tcal_k for row in fast.results.bins]) < 1.15


def test_bins_are_independent(fast):
    scaled = fast.errors()[0] / [row.u_random_tcal_k for row in fast.results.bins]
    assert abs(np.corrcoef(scaled[1:], scaled[:-1])[0, 1]) < 0.2


@pytest.mark.parametrize("name", ["fast", "published"])
def test_the_plan_is_right(name, request):
    run = request.getfixturevalue(name)
    assert run.plan.duration_s == pytest.approx(run.session.info()["duration_s"], rel=0.05)
    assert run.plan.manual_actions == run.session.info()["manual_actions"]
    assert run.plan.precision_k[6] == pytest.approx(rms(run.errors(diode_db=6)[0]), rel=0.2)


def test_a_budget_or_a_target_shapes_the_schedule():
    bench = bench_of(YEBES)
    assert 8.5 * 60 < api.plan(bench, minutes=10).duration_s <= 600
    assert 0.09 < api.plan(bench, target_k=0.1).precision_k[6] <= 0.1
    with pytest.raises(api.TcalError, match="shortest schedule takes"):
        api.plan(bench, minutes=2)
    with pytest.raises(api.TcalError, match="out of reach"):
        api.plan(bench, minutes=10, target_k=0.01)


@pytest.mark.parametrize("rounds", [2, 5, 12, 40])
def test_every_diode_state_is_centred_on_the_visit(rounds):
    order = [look.level for look in cold_looks({0: 20, 3: 10, 6: 5}, rounds, in_blocks=False)]
    centres = [np.mean([n for n, state in enumerate(order) if state == level]) for level in (None, 6)]
    assert centres[0] == pytest.approx(centres[1], abs=0.6)
    assert order.count(6) >= order.count(3) >= order.count(0) >= 1


def test_the_diode_cycle_caps_the_sweep():
    plan = api.plan(bench_of(changed(YEBES, procedure__diode_cycle_s=2)))
    assert max(step.requests[-1].time_s for step in plan.steps if step.role == "signal") < 1


def test_repeats_give_a_mean_and_a_deviation(small, tmp_path):
    run = measure(tmp_path, SMALL, repeat=3)
    rows, once = run.results.bins, small.results.bins
    assert {row.repeats for row in rows} == {3}
    assert rms([row.sd_repeats_tcal_k for row in rows]) == pytest.approx(
        rms([r.u_random_tcal_k for r in once]), rel=0.2
    )
    assert rms(run.errors()[0]) == pytest.approx(rms([row.u_random_tcal_k for row in rows]), rel=0.25)


def test_a_dipped_cone_is_held_and_dried_as_the_bench_file_says(tmp_path):
    run = measure(tmp_path, changed(SMALL, loads__cold__hold_s=6, loads__cold__pause_s=30), minutes=20)
    assert run.ending.complete and run.plan.manual_actions == run.session.info()["manual_actions"]
    placed = np.array([event.time_s for event in run.session.named("answered") if event.data["action"]])
    readings = run.session.current("signal")
    for before, reading in itertools.pairwise(readings):
        since_s = reading.time_s - placed[placed < reading.time_s][-1]
        if reading.state.load == "cold":
            assert since_s + reading.trace.sweep_s / 2 <= 6
        elif before.state.load == "cold":
            assert since_s >= 30
    assert abs(run.errors()[1].mean()) < 0.5


@pytest.mark.parametrize(
    ("name", "flaws"),
    [
        ("analyzer against detector", {"log_slope": 0.93}),
        ("sub-band against sub-band", {"band_error_k": {1250e6: 4.0}}),
        ("diode step, hot against cold", {"compression": 0.06}),
        ("attenuator steps", {"attenuator_error_db": 0.8}),
    ],
)
def test_each_cross_check_fires_on_its_fault(name, flaws, tmp_path):
    run = measure(tmp_path, SMALL, flaws=Flaws(**flaws))
    assert name in [check.name for check in run.results.warnings]


def test_a_gain_step_between_the_hot_visits_is_flagged(tmp_path):
    run = measure(
        tmp_path, BLIND, meddle=after(12, lambda simulation: setattr(simulation.world.flaws, "gain", 1.04))
    )
    assert "first hot visit against last" in [check.name for check in run.results.warnings]
    assert all("gain_moved" in row.flags for row in run.results.bins if row.pol == "LCP")


def test_a_steady_drift_is_fitted(tmp_path):
    run = measure(tmp_path, SMALL, flaws=Flaws(drift_per_s=0.008 / 100))
    assert run.ending.complete and abs(run.errors()[1].mean()) < 0.3


def test_a_spur_is_rejected_and_reported(tmp_path):
    run = measure(
        tmp_path,
        SMALL,
        meddle=after(8, lambda simulation: simulation.emulators["analyzer"].faults.update(["spur"])),
    )
    assert [note for note in run.results.notes if "spur" in note]
    assert not any(row.flags for row in run.results.bins)
    assert np.abs(run.errors()[0] / [row.u_random_tcal_k for row in run.results.bins]).max() < 4


def test_it_says_which_corrections_it_could_not_make(published):
    assert any("Not corrected" in note and "zero" in note for note in published.results.notes)


def test_the_loads_can_be_changed_afterwards(tmp_path):
    run = measure(tmp_path, SMALL, flaws=Flaws(load_error_k={"cold": 4.0}))
    before = run.path.read_bytes()
    corrected = api.reduce(run.session, api.Options(spillover_k=4))
    assert run.errors()[1].mean() == pytest.approx(6, abs=0.6)
    assert abs(run.errors(corrected.bins)[1].mean()) < 0.4
    assert "spillover_k 4" in corrected.inputs["cold load"] and run.path.read_bytes() == before
    plain = api.reduce(run.session, api.Options(brightness="rayleigh-jeans"))
    assert run.errors()[1].mean() - run.errors(plain.bins)[1].mean() == pytest.approx(0.53, abs=0.02)


def test_a_window_and_a_reflection_in_the_bench_file_are_corrected(tmp_path):
    run = measure(tmp_path, changed(SMALL, loads__cold__window_loss_db=0.1, loads__cold__reflection=0.02))
    assert abs(run.errors()[1].mean()) < 0.4


def test_the_pressure_is_asked_when_the_bench_file_has_none(tmp_path):
    run = measure(tmp_path, changed(SMALL, site={}))
    assert run.session.named("prompt")[0].data["title"] == "PRESSURE"
    assert run.session.readings[-1].pressure_hpa == 910


OTHERS = {
    "keysight-x": {
        "instruments__analyzer__model": "keysight-x",
        "instruments__voltmeter__model": "keithley2000",
    },
    "rs-fsv": {"instruments__analyzer__model": "rs-fsv", "instruments__switch__model": "11713c"},
}


@pytest.mark.parametrize("name", OTHERS)
def test_the_planner_uses_an_rms_analyzer(name, small, tmp_path):
    run = measure(tmp_path, changed(SMALL, **OTHERS[name]))
    assert rms(run.errors(diode_db=6)[0]) < 0.5 * rms(small.errors(diode_db=6)[0])
    assert run.plan.precision_k[6] == pytest.approx(rms(run.errors(diode_db=6)[0]), rel=0.3)
    assert abs(run.errors()[1].mean()) < 0.5 and not run.results.warnings


def test_older_instruments_thermometers_and_a_switched_cable(tmp_path):
    tables = changed(
        SMALL,
        instruments__voltmeter__model="hp3478a",
        instruments__synthesizer__model="racal-dana",
        instruments__synthesizer__options={"frequency": "FQ{mhz}MZ"},
        instruments__thermometer={"model": "lakeshore218", "address": "GPIB0::12::INSTR"},
        loads__hot={"kind": "absorber", "thermometer": {"instrument": "thermometer", "input": 1}},
        monitors={"cryostat": {"instrument": "thermometer", "input": 2}},
        controls__polarization={
            "by": "instrument",
            "instrument": "switch",
            "closed": {"LCP": [5], "RCP": [6]},
        },
        procedure__budget_minutes=6,
    )
    run = measure(tmp_path, tables)
    assert "TEMPERATURE" not in [event.data["title"] for event in run.session.named("prompt")]
    assert run.session.named("monitors")[0].data["kelvin"] == {"cryostat": 13.7}
    assert "outside the passband" in run.results.inputs["analyzer floor"]
    assert rms(run.errors()[0]) < 0.5 and abs(run.errors()[1].mean()) < 1.5
