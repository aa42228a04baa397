"""Resume and retake, and the programs that a bench file names."""

import json
import shutil
import sys

import numpy as np
import pytest

from acquire import api
from acquire.control.environment import run_program
from acquire.simulation import Flaws
from drivers.errors import InstrumentError
from tests.drivers.test_transports import served
from tests.kills import kill_until_done
from tests.support import (
    ONE_POL,
    SMALL,
    YEBES,
    bench_of,
    changed,
    errors,
    measure,
    resumed,
    rms,
    stop_after,
    tcal,
)

BRIEF = changed(ONE_POL, procedure__budget_minutes=2.1)


def test_five_kills_lose_nothing(tmp_path, no_live_results):
    kills, rng = 0, np.random.default_rng(1)
    while kills < 5:
        (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
        kills += kill_until_done(folder, rng, 5 - kills, BRIEF)[0]


@pytest.mark.parametrize(
    ("procedure", "reading"),
    [("fast", 2), ("fast", 12), ("fast", 36), ("fast", 50), ("published", 5), ("published", 10)],
)
def test_a_resume_after_a_five_percent_gain_change_gives_the_truth(procedure, reading, tmp_path):
    run = measure(tmp_path, SMALL, procedure, meddle=stop_after(reading))
    assert len(run.session.current("signal")) == reading
    assert resumed(run, Flaws(gain=1.05)).complete
    session = api.open_session(run.path)
    results = api.reduce(session)
    rows = [row for row in results.bins if not row.flags]
    tcal_k, trx_k = errors(run.simulation.world.receiver, rows)
    assert len(rows) >= 94 and not session.info()["superseded"]
    # The published procedure is too brief for the weakest level, with a break or without.
    assert [check.name for check in results.warnings] == ([] if procedure == "fast" else ["noise"])
    assert rms(tcal_k / [row.u_random_tcal_k for row in rows]) < 1.3
    assert abs(trx_k.mean()) < (0.5 if procedure == "fast" else 1.8)
    if procedure == "published":
        assert (
            2
            < errors(run.simulation.world.receiver, api.reduce(session, api.Options("published")).bins)[
                1
            ].mean()
            < 4.5
        )


def test_a_retake_keeps_what_it_supersedes(small, tmp_path, no_live_results):
    path = shutil.copy(small.path, tmp_path / "s.h5")
    assert tcal("retake", path, "--pol", "rcp", "--synth-mhz", 1250, "--yes").returncode == 0
    session, before = api.open_session(path), small.session.readings
    assert all(
        np.array_equal(a.trace.power_dbm, b.trace.power_dbm)
        for a, b in zip(before, session.readings, strict=False)
        if a.trace
    )
    assert {str(r.state.tuning) for r in session.readings if r.superseded} == {"RCP LB 1250 MHz"}
    rows = api.reduce(session).bins
    assert session.complete and rms(small.errors(rows)[0] / [row.u_random_tcal_k for row in rows]) < 1.3
    assert "No reading matches" in tcal("retake", path, "--pol", "X").stderr


def test_resuming_a_complete_session_changes_nothing(small, tmp_path):
    path = shutil.copy(small.path, tmp_path / "s.h5")
    assert tcal("resume", path).returncode == 0 and path.read_bytes() == small.path.read_bytes()


def recorder(tmp_path):
    code = "import sys, json; open(sys.argv[1], 'a').write(json.dumps(sys.argv[2:]))"
    return {
        "by": "program",
        "command": [sys.executable, "-c", code, str(tmp_path / "ran"), "{value}"],
        "settle_s": 0,
    }


def test_a_program_gets_its_value_as_one_argument_with_no_shell(tmp_path):
    run_program(bench_of(changed(YEBES, controls__band=recorder(tmp_path))), "band", "a b; $(echo c)")
    assert json.loads((tmp_path / "ran").read_text()) == ["a b; $(echo c)"]


@pytest.mark.parametrize(
    ("code", "cause"),
    [("import time; time.sleep(30)", "did not end within"), ("exit('no lock')", "status 1: no lock")],
)
def test_a_failing_program_is_named(code, cause):
    control = {"by": "program", "command": [sys.executable, "-c", code, "{value}"], "timeout_s": 2}
    with pytest.raises(InstrumentError, match=cause):
        run_program(bench_of(changed(YEBES, controls__band=control)), "band", "LB")


def test_the_simulator_starts_no_program(tmp_path, no_live_results):
    run = measure(tmp_path, changed(BRIEF, controls__band=recorder(tmp_path)), meddle=stop_after(5))
    assert api.resume(run.path, yes=True).complete and not (tmp_path / "ran").exists()


def test_on_a_bench_with_no_stand_in_nobody_is_pretended_and_programs_need_consent(tmp_path):
    path = tmp_path / "s.h5"
    with served("socket", tables=changed(SMALL, controls__band=recorder(tmp_path))) as (_, bench):
        (tmp_path / "b.toml").write_text(bench.source()[0].replace("\ncontrol =", "\n# control ="))
        done = tcal("run", tmp_path / "b.toml", "-o", path, "--yes")
        assert done.returncode == 3 and "Nobody is there" in done.stderr
        assert api.open_session(path).info()["manual_actions"] == 0 and api.open_session(path).simulated
        for words in (["resume", "--yes"], ["info"], ["replay"], ["reduce"]):
            done = tcal(words[0], path, *words[1:])
            assert ("--allow-programs" in done.stderr and "json.dumps" in done.stderr) == (
                words[0] == "resume"
            )
        assert not (tmp_path / "ran").exists()
        assert "Nobody is there" in tcal("resume", path, "--allow-programs").stderr


@pytest.mark.parametrize("detector", [True, False])
def test_a_gain_step_before_a_break_is_found_after_it(detector, tmp_path):
    def meddle(simulation, event, inbox):
        if event.name == "step" and ", cold" in event.data["state"]:
            simulation.world.flaws.gain = 1.05
        if event.name == "prompt" and event.data["title"] == "HOT LOAD" and simulation.world.flaws.gain > 1:
            raise KeyboardInterrupt

    run = measure(tmp_path, SMALL if detector else changed(SMALL, instruments__voltmeter=None), meddle=meddle)
    assert resumed(run).complete
    assert all(("gain_moved" in row.flags) == (row.pol == "LCP") for row in run.results.bins)


@pytest.mark.parametrize("repeat", [1, 2])
def test_a_cable_forgotten_after_a_break_is_noticed(repeat, tmp_path):
    def meddle(simulation, event, inbox):
        if (
            event.name == "prompt"
            and event.data["title"] == ("CABLE RCP", "CABLE LCP")[repeat - 1]
            and event.data["id"] > 1
        ):
            if repeat == 1:
                raise KeyboardInterrupt
            simulation.world.flaws.stuck = stuck

    stuck = {"polarization", "if_attenuator"}
    run = measure(tmp_path, SMALL, repeat=repeat, meddle=meddle)
    assert (
        "Was the cable moved"
        in (resumed(run, Flaws(gain=1.04, stuck=stuck)) if repeat == 1 else run.ending).text
    )
    sound = [row for row in run.results.bins if not row.flags]
    assert len(sound) >= 48 and rms(run.errors()[0] / [row.u_random_tcal_k for row in sound]) < 1.3


@pytest.mark.parametrize("last", ["problem", "decided"])
def test_doubtful_readings_do_not_survive_a_crash_at_the_question(last, tmp_path):
    def meddle(simulation, event, _):
        if event.name == "step" and ", cold" in event.data["state"]:
            simulation.world.flaws.gain = 1.05
        if event.name == last:
            raise KeyboardInterrupt

    run = measure(tmp_path, ONE_POL, meddle=meddle)
    assert resumed(run).complete and not run.results.warnings and abs(run.errors()[1].mean()) < 0.5


@pytest.mark.parametrize("command", ["retake", "timeout"])
def test_a_dip_that_is_interrupted_is_dried_and_taken_again(command, tmp_path):
    def meddle(simulation, event, inbox):
        if event.name == "stored" and event.data["reading"] == 4:
            inbox.request(command)
            simulation.emulators["analyzer"].faults[command] = 1

    run = measure(
        tmp_path, changed(SMALL, loads__cold__hold_s=6, loads__cold__pause_s=30), minutes=9, meddle=meddle
    )
    assert run.ending.complete and abs(run.errors()[1].mean()) < 1


def test_a_resume_does_not_go_back_to_a_finished_polarization(tmp_path, no_live_results):
    run = measure(tmp_path, SMALL, meddle=stop_after(50))
    prompts = api.resume(run.path, yes=True).named("prompt")
    assert [event.data["title"] for event in prompts].count("CABLE LCP") == 1
