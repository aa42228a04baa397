"""Whole runs with a load of variable temperature, further loads and axes of the user's own."""

import shutil
import tomllib

import numpy as np
import pytest

from acquire import api
from acquire.simulation import Flaws, Simulation
from sessions.model.bench.file import shipped_text
from tests.kills import kill_until_done
from tests.made_up import check_named
from tests.sessions.test_ledger import assert_adds_up
from tests.support import (
    DATA,
    INVENTED,
    bench_of,
    changed,
    errors,
    flaw,
    measure,
    resumed,
    rows_of,
    stop_after,
    tcal,
)

CRYO = tomllib.loads(shipped_text("cryo-lna"))
BRIEF = changed(
    CRYO,
    loads__heated__set_points_k=[6, 25, 50],
    axes__drain_v__values=[0.4, 0.8],
    modes__lna__if_mhz=[4000, 4600],
    procedure__budget_minutes=30,
)


@pytest.fixture(scope="module")
def cryo(tmp_path_factory):
    return measure(tmp_path_factory.mktemp("cryo"), CRYO)


def events_of(session, name):
    return [event for event in session.events if event.name == name]


def assert_left_as_found(simulation):
    assert simulation.world.biases["drain_v"].level == 0
    assert simulation.emulators["controller"].loops[1].heater_range == 0


def test_the_shipped_bench_gives_the_truth_with_no_manual_action(cryo):
    rows = cryo.results.bins
    assert cryo.ending.complete and not events_of(cryo.session, "prompt")
    assert not events_of(cryo.session, "problem") and not any(row.flags for row in rows)
    assert {row.axes for row in rows} == {(("drain_v", volts),) for volts in (0.4, 0.6, 0.8, 1.0, 1.2)}
    assert min(row.sky_mhz for row in rows) < 4100 and max(row.sky_mhz for row in rows) > 7900
    u_k = np.array([row.u_trx_k for row in rows])
    assert np.mean(abs(cryo.errors()[1]) <= 2 * u_k) >= 0.93 and u_k.max() < 0.4


def test_the_bias_and_the_load_keep_to_their_limits_and_go_back(cryo):
    drain = cryo.simulation.world.biases["drain_v"]
    assert (drain.lowest, drain.highest) == (0, 1.2) and drain.highest_compliance == 0.03
    assert drain.fastest_per_s <= 0.15 * 1.001
    assert cryo.simulation.world.heated_load.highest_set_point_k == 35
    assert_left_as_found(cryo.simulation)


def test_no_reading_is_taken_on_a_load_that_still_moves(cryo):
    load = cryo.simulation.world.heated_load
    set_points_k = {name: one.temperature_k for name, one in cryo.plan.bench.loads.named.items()}
    for reading in cryo.session.current("signal"):
        assert load.kelvin(reading.time_s) == pytest.approx(set_points_k[reading.state.load], abs=0.15)


def test_the_axis_is_the_last_column_and_the_best_value_is_named(cryo):
    rows = rows_of(tcal("reduce", cryo.path, "--csv", "-").stdout)
    assert [*rows[0]][-1] == "drain_v" and {float(row["drain_v"]) for row in rows} == {0.4, 0.6, 0.8, 1, 1.2}
    (best,) = [line for line in tcal("reduce", cryo.path).stderr.splitlines() if "lowest" in line]
    assert "0.8" in best


@pytest.mark.parametrize(
    ("flaws", "cause"),
    [
        ({"load_swing_k": 0.3}, "did not settle at 50 K within 30 minutes: it still moves by 0."),
        ({"heater_strength": 0.3}, "with the heater at full power"),
        ({"heater_open": True}, "heater"),
        ({"bias_draw": 4}, "compliance"),
    ],
)
def test_a_bench_that_cannot_go_on_stops_with_the_cause_and_is_left_as_found(flaws, cause, tmp_path):
    run = measure(tmp_path, BRIEF, flaws=Flaws.ordinary(**flaws))
    assert not run.ending.complete and cause in run.ending.text
    assert_left_as_found(run.simulation)
    assert resumed(run).complete


def test_a_reading_during_which_the_supply_went_into_compliance_is_not_used(tmp_path):
    run = measure(tmp_path, BRIEF, meddle=flaw(3, bias_draw=4))
    assert "compliance" in run.ending.text and len(run.session.current("signal")) == 3


def test_a_resume_in_the_middle_gives_the_truth(tmp_path):
    count = sum(step.role == "signal" for step in api.plan(bench_of(BRIEF)).steps)
    run = measure(tmp_path, BRIEF, meddle=stop_after(count // 2))
    assert_left_as_found(run.simulation)
    assert resumed(run, Flaws.ordinary(gain=1.05)).complete
    rows = api.reduce(api.open_session(run.path)).bins
    assert not any(row.flags for row in rows)
    assert np.all(abs(errors(run.simulation.world.receiver, rows)[1]) < [2 * row.u_trx_k for row in rows])


def test_kills_lose_nothing_of_a_sweep(tmp_path, no_live_results):
    kills, _ = kill_until_done(tmp_path, np.random.default_rng(3), 3, BRIEF)
    assert kills >= 2


def test_the_operator_can_set_the_load_and_the_axis(tmp_path):
    by_hand = changed(
        BRIEF, controls=None, axes__drain_v={"values": [0.4, 0.8], "unit": "V"}, instruments__bias=None
    )
    run = measure(tmp_path, by_hand, minutes=40)
    asked = " ".join(event.data["text"] for event in events_of(run.session, "prompt"))
    assert all(words in asked for words in ("50 K", "25 K", "6 K", "0.4 V", "0.8 V"))
    assert np.all(abs(run.errors()[1]) < [2 * row.u_trx_k for row in run.results.bins])


THREE_LOADS = changed(
    INVENTED,
    receiver__diode_db=None,
    receiver__expected_tcal_k=None,
    receiver__synth_mhz=[2900],
    instruments__analyzer__model="keysight-x",
    procedure__budget_minutes=2.5,
    loads={
        name: {"kind": "absorber", "temperature_k": kelvin, "u_temperature_k": 0.05}
        for name, kelvin in {"hot": 295, "dry_ice": 195, "cold": 77}.items()
    },
    assumptions={"spillover": 0, "window_loss_db": 0, "reflection": 0, "absorber_return_loss_db": 200},
)


@pytest.mark.parametrize("compression", [0.01, 0])
def test_three_loads_measure_compression_with_no_diode(compression, tmp_path):
    """The gain wanders between the loads, so it takes many rounds."""
    flaws = Flaws.reference(compression=compression, log_slope=1)
    run = measure(tmp_path, THREE_LOADS, flaws=flaws, repeat=16)
    check = check_named(run.results, "power against brightness")
    on_the_hot_load = compression * (295 + 45) / 300
    assert check.u <= 0.003 and check.found == pytest.approx(on_the_hot_load, abs=0.003)


@pytest.mark.parametrize("name", ["tcal", "killed"])
def test_the_stored_sessions_of_format_3_open_whole(name, tmp_path, no_live_results):
    folder = shutil.copytree(DATA / "format-3", tmp_path / "copy")
    stored = api.open_session(folder / f"{name}.h5")
    assert stored.header.format_version == 3 and stored.complete == (name == "tcal")
    assert len(stored.readings) == {"tcal": len(stored.steps), "killed": 6}[name]
    session = api.resume(folder / f"{name}.h5", yes=True)
    results = api.reduce(session)
    assert session.header.format_version == 3 and {one.load for one in results.loads} == {
        "hot",
        "25 K",
        "cold",
    }
    assert {row.axes for row in results.bins} == {(("drain_v", 0.4),), (("drain_v", 0.8),)}
    errors_k = errors(Simulation(session.bench).world.receiver, results.bins)[1]
    assert np.all(abs(errors_k) < [2 * row.u_trx_k for row in results.bins])


def test_the_ledger_of_a_sweep_adds_up(cryo):
    assert_adds_up(cryo.results)
