"""The steps that measure the bench itself, and what the operator is told while the nitrogen lasts."""

import shutil

import h5py
import numpy as np
import pytest

from acquire import api
from acquire.simulation import Flaws
from tests.made_up import check_named
from tests.support import (
    DATA,
    INVENTED,
    ONE_POL,
    ONE_TUNING,
    SMALL,
    YEBES,
    bench_of,
    changed,
    flaw,
    measure,
    resumed,
    stop_after,
)

BY_PROGRAM = {"by": "program", "command": ["x", "{value}"]}
AUTOMATIC = changed(
    ONE_POL, **{f"controls__{axis}": BY_PROGRAM for axis in ("load", "mode", "if_attenuator")}
)
BLIND = changed(SMALL, guards__ignore=["gain_jump", "warming"])


@pytest.mark.parametrize(
    ("tables", "minutes", "actions"),
    [
        (YEBES, 3.538, 7),
        (SMALL, 2.757, 7),
        (INVENTED, 6.509, 19),
        (AUTOMATIC, 0.217, 0),
        (changed(AUTOMATIC, instruments__analyzer=None), 0.107, 0),
        (changed(SMALL, loads__cold__hold_s=6, loads__cold__pause_s=30), 6.071, 11),
        (changed(SMALL, controls__attenuator=None), 7.13, 20),
    ],
)
def test_the_shortest_budget_of_the_first_release_still_runs(tables, minutes, actions, tmp_path):
    run = measure(tmp_path, tables, minutes=minutes, flaws=Flaws.ordinary())
    assert run.ending.complete and run.session.info()["manual_actions"] == actions
    assert run.session.info()["duration_s"] < 60 * minutes + 20


@pytest.mark.parametrize("tables", [YEBES, changed(SMALL, controls__attenuator=None)])
def test_the_checks_shrink_with_the_budget_and_need_no_hands(tables):
    bench = bench_of(tables)
    plans = [api.plan(bench, minutes=minutes) for minutes in (7.5, 10, 20)]
    phases = [sum(len(step.phases) for step in plan.steps) for plan in plans]
    assert phases == sorted(set(phases)) and len({plan.manual_actions for plan in plans}) == 1
    assert all(plan.duration_s <= 60 * minutes for plan, minutes in zip(plans, (7.5, 10, 20), strict=True))


def test_a_target_that_the_first_release_reached_is_still_reached():
    assert api.plan(bench_of(YEBES), minutes=20, target_k=0.135).precision_k[6] <= 0.135


def seconds_from_a_zero_to_the_next_signal(session):
    zeros_s = np.array([reading.time_s for reading in session.readings if reading.role == "zero"])
    signals_s = np.array([reading.time_s for reading in session.readings if reading.role == "signal"])
    after_s = signals_s[:, None] - zeros_s
    return after_s[after_s > 0].min(initial=np.inf)


@pytest.mark.parametrize(("minutes", "repeat", "zeros"), [(0.5, 1, 1), (0.5, 2, 1), (3, 2, 2)])
def test_no_reading_follows_a_cold_lo(minutes, repeat, zeros, tmp_path):
    session = measure(tmp_path, AUTOMATIC, minutes=minutes, repeat=repeat).session
    assert len(session.current("zero")) == zeros and session.readings[-1].role == "zero"
    assert seconds_from_a_zero_to_the_next_signal(session) > 45


def test_nor_after_a_resume(tmp_path):
    run = measure(tmp_path, AUTOMATIC, meddle=stop_after(8))
    assert resumed(run).complete
    roles = [reading.role for reading in api.open_session(run.path).readings if reading.epoch == 1]
    assert roles.count("zero") == 1 and roles[-1] == "zero"
    old = shutil.copytree(DATA / "format-1", tmp_path / "old") / "killed.h5"
    assert api.resume(old, yes=True).readings[-1].role == "zero"


def test_the_diodes_samples_are_stored_with_their_times_and_levels(small):
    with h5py.File(small.path) as file:
        index = int(np.flatnonzero(file["role"].asstr()[:] == "switching")[0])
        start, count = int(file["samples"][:index].sum()), int(file["samples"][index])
        volts, time_s, diode_db = (
            file["series"][name][start : start + count] for name in ("detector_v", "time_s", "diode_db")
        )
        planned = file["schedule/phases"].asstr()[file["step"][index]].split()
    assert [float(phase.split(":")[0].replace("off", "nan")) for phase in planned] == pytest.approx(
        diode_db, nan_ok=True
    )
    assert volts[np.isnan(diode_db)].max() < volts[diode_db == 6].min() < volts[diode_db == 0].min()
    assert (np.diff(time_s) > 0.1).all() and time_s[0] < small.session.readings[index].time_s < time_s[-1]


def test_a_stop_does_not_wait_for_the_diode_to_settle(tmp_path):
    def meddle(simulation, event, inbox):
        if event.name == "step" and "held on" in event.data["state"]:
            asked_s.append(event.time_s)
            inbox.request("stop")

    asked_s = []
    run = measure(tmp_path, ONE_TUNING, minutes=9, meddle=meddle)
    assert not run.ending.complete and run.simulation.clock.now() - asked_s[0] < 3


def test_an_analyzer_that_cannot_sweep_above_the_passband_still_runs(tmp_path):
    tables = changed(
        ONE_TUNING,
        instruments__analyzer__model="keysight-x",
        modes={"wide": {"if_mhz": [14000, 26000]}},
        sweep={"range_mhz": [0, 50000]},  # which is more than it has
    )
    run = measure(tmp_path, tables)
    assert run.ending.complete and "narrower sweep" in " ".join(run.session.info()["warnings"])
    assert check_named(run.results, "detector's band").passed is None
    assert check_named(run.results, "zero and floor").passed


def operator(choices, mend, also):
    """Does what each prompt asks, and answers each problem with the next choice."""

    def meddle(simulation, event, inbox):
        also(simulation, event, inbox)
        if event.name == "prompt":
            is_problem = event.data["kind"] == "problem"
            if is_problem:
                mend(simulation)
            assert inbox.answer(
                event.data["id"], choices.pop(0) if is_problem else event.data["choices"][0], "295"
            )

    return meddle


def titles(session):
    return [event.data["title"] for event in session.named("prompt")]


@pytest.mark.parametrize(("choice", "flagged"), [("retake", 0), ("accept", 48)])
def test_a_flag_is_told_before_the_cable_is_moved_with_a_retake_on_offer(choice, flagged, tmp_path):
    choices = [choice]
    meddle = operator(choices, lambda _: None, flaw(4, gain=1.03))
    run = measure(tmp_path, BLIND, meddle=meddle, attend={"yes": False}, live=True)
    asked = titles(run.session)
    assert run.ending.complete and not choices and asked.index("PROBLEM") < asked.index("CABLE RCP")
    (problem,) = run.session.named("problem")
    assert "48 rows of LCP LB are flagged gain_moved" in problem.data["text"]
    assert sum(bool(row.flags) for row in run.results.bins) == flagged


def test_the_last_polarization_gets_its_offer_too(tmp_path):
    def mend(simulation):
        simulation.world.flaws.cold_warming_k_per_s = 0

    choices = ["retake"]
    meddle = operator(choices, mend, flaw(0, cold_warming_k_per_s=0.06))
    run = measure(
        tmp_path,
        changed(ONE_POL, guards__ignore=["warming"]),
        meddle=meddle,
        attend={"yes": False},
        live=True,
    )
    assert "cold load's reading changed" in run.session.named("problem")[0].data["text"]
    assert run.ending.complete and not choices and not run.results.warnings
    assert seconds_from_a_zero_to_the_next_signal(run.session) > 45


def test_a_retake_for_a_zero_that_moved_takes_the_zeros_again(tmp_path):
    choices = ["retake"]
    meddle = operator(choices, lambda _: None, flaw(3, offset_v=0.08))
    run = measure(tmp_path, ONE_POL, minutes=5, meddle=meddle, attend={"yes": False}, live=True)
    assert "zero moved" in run.session.named("problem")[0].data["text"]
    assert run.ending.complete and not choices and not run.results.warnings


@pytest.mark.parametrize(
    ("flaws", "minutes"), [({"stuck": {"diode"}}, 3), ({"diode_inverted": True}, 6), ({"stuck": {"load"}}, 6)]
)
def test_quick_switching_goes_with_the_fault_that_spoilt_it(flaws, minutes, tmp_path):
    run = measure(tmp_path, ONE_POL, minutes=minutes, flaws=Flaws(**flaws))
    assert not run.ending.complete and not run.session.current("switching")
    assert resumed(run).complete
    results = api.reduce(api.open_session(run.path))
    assert not results.warnings and check_named(results, "gain with the diode").passed


def test_quick_switching_that_no_guard_has_followed_is_not_used(tmp_path):
    tables = changed(ONE_POL, instruments__analyzer=None)
    run = measure(tmp_path, tables, minutes=4, flaws=Flaws(offset_v=-0.3), meddle=stop_after(2, "switching"))
    assert resumed(run, Flaws(offset_v=-0.3)).complete and not run.results.warnings
    assert [row.trx_k for row in run.results.detector[::3]] == pytest.approx([26, 30], abs=1)


def test_a_coarse_target_gets_short_checks():
    assert api.plan(bench_of(YEBES), target_k=1).duration_s < 5 * 60


def test_with_nobody_to_ask_it_warns_once_and_goes_on(tmp_path):
    run = measure(tmp_path, BLIND, meddle=flaw(4, gain=1.03), live=True)
    (warning,) = run.session.info()["warnings"]
    assert run.ending.complete and "Doubtful results" in warning and "gain_moved" in warning
