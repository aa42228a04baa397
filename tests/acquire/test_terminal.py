import json
import os
import shutil
import subprocess
import sys
import tomllib
from functools import partial

import pytest

from acquire import api
from acquire.cli.attend import ChosenTunings
from acquire.console.replay import COMMANDS, Player
from acquire.console.status import RunStatus, understood
from acquire.jobs.results import ReducedSession
from acquire.running.inbox import OperatorInbox
from acquire.simulation import Flaws
from sessions.model.bench.file import shipped_text
from sessions.model.states import State, Tuning
from sessions.model.steps import Role, Step
from tests.screens import TWO_INPUTS, Screen
from tests.support import DATA, ONE_TUNING, bench_file, changed, tcal, tcal_process

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
MARKUP = "[red]x[/red] <b>"


@posix
def test_practice_with_keys_a_note_and_ctrl_c_then_resume(tmp_path):
    path = tmp_path / "s.h5"
    with Screen(
        "run", bench_file(tmp_path, changed(TWO_INPUTS, name=MARKUP)), "-o", path, "--sim", "--speed", 10
    ) as screen:
        screen.wait("Connect the IF cable to LCP", "\r")
        screen.wait("the hot absorber", f"n{MARKUP}\r")
        screen.wait(f"Note: {MARKUP}", " ")
        assert f"SIMULATED  {MARKUP}" in screen.text and "██" in screen.text
        screen.wait("temperature", "1000\r")
        screen.wait("not plausible", "21,5\r")
        screen.wait("294.65 K (21.5 °C)")
        screen.wait("Detector", "p")
        screen.wait("PAUSED", "p")
        screen.wait("the absorber in nitrogen", "\r")
        screen.wait("cold load, diode 6 dB", "t")
        screen.wait("the hot absorber", "\r")
        screen.wait("MEASURING", "\x03")
        assert screen.status() == 3 and b"tcal resume" in screen.raw and b"Traceback" not in screen.raw
    session = api.open_session(path)
    assert session.info()["notes"] == [MARKUP] and session.info()["superseded"] >= 3
    assert session.readings[1].t_load_k == 294.65
    with Screen("resume", path, "--yes") as screen:
        assert screen.status() == 0 and "trx_k" in screen.text
    assert screen.raw.decode().rpartition("The session is")[2].splitlines()[1].startswith("DONE: Every step")


@posix
def test_without_colour_it_prints_plain_lines(tmp_path):
    with Screen(
        "run", bench_file(tmp_path, TWO_INPUTS), "-o", tmp_path / "s.h5", "--sim", NO_COLOR="1"
    ) as screen:
        screen.wait("Enter when done", "\r")
        screen.wait("HOT LOAD", "stop\r")
        assert screen.status() == 3 and b"\x1b" not in screen.raw


@posix
def test_verbose_logs_events_and_the_bus_beside_plain_lines(tmp_path):
    bench = bench_file(tmp_path, ONE_TUNING)
    with Screen("--verbose", "run", bench, "-o", tmp_path / "s.h5", "--sim") as screen:
        screen.wait(">>> ", "stop\r")
        assert screen.status() == 3
    assert b"tcal.events prompt" in screen.raw and b"tcal.bus analyzer >" in screen.raw
    assert b"\x1b" not in screen.raw


def test_the_help_does_not_wait_for_numpy():
    words = [sys.executable, "-X", "importtime", "-m", "acquire", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "--verbose" in done.stdout and "numpy" not in done.stderr


def test_a_dead_feed_leaves_a_table_and_a_live_one_can_be_retaken(tmp_path, monkeypatch, no_live_results):
    monkeypatch.setattr(Flaws, "reference", partial(Flaws.reference, dead_feeds={1}))
    tables = changed(
        tomllib.loads(shipped_text("array")),
        receiver__feeds=[0, 1, 2],
        receiver__polarizations=["LCP"],
        controls__polarization=None,
        controls__feed__closed={"0": [1], "1": [2], "2": [3]},
        simulation__flaws="reference",
    )
    path = tmp_path / "s.h5"
    done = tcal("run", bench_file(tmp_path, tables), "-o", path, "--sim", "--yes", "--minutes", 3)
    assert done.returncode == 3 and "trx_k" in done.stdout
    assert done.stderr.splitlines()[-1].startswith("STOPPED: Left out as dead: feed 1 LCP.")

    assert "No reading matches" in tcal("retake", path, "--feed", 0, "--sideband", "USB", "--yes").stderr
    tcal("retake", path, "--feed", 0, "--yes")
    retaken = [reading for reading in api.open_session(path).readings if reading.superseded]
    assert {reading.state.tuning.feed for reading in retaken} == {0, 1}


def test_a_retake_chooses_by_feed_and_sideband():
    def is_chosen(feed, sideband, role=Role.SIGNAL):
        state = State(Tuning("H", feed=feed, sideband=sideband), "hot")
        return ChosenTunings(feeds=[0, 2], sidebands=["lsb"]).include(
            Step(state=state, requests=(), role=role)
        )

    assert is_chosen(0, "LSB") and is_chosen(2, "LSB")
    assert not is_chosen(1, "LSB")
    assert not is_chosen(0, "USB")
    assert not is_chosen(None, "LSB")
    assert not is_chosen(0, "LSB", Role.ZERO)


def test_answers_may_come_from_a_pipe_and_events_go_to_another(tmp_path):
    words = ["run", bench_file(tmp_path, TWO_INPUTS), "-o", tmp_path / "s.h5", "--sim", "--events"]
    done = tcal_process(*words, input="\n\n295\n" + "\n" * 5)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0 and "\x1b" not in done.stderr
    assert [e["by"] for e in events if e["event"] == "answered"] == ["operator"] * 8
    assert sum(e["event"] == "stored" for e in events) == len(api.open_session(tmp_path / "s.h5").readings)


def test_a_second_or_stale_answer_is_ignored():
    inbox = OperatorInbox()
    inbox.open(2, ("done",))
    assert not inbox.answer(1, "done")
    assert not inbox.answer(2, "skip")
    assert inbox.answer(2, "done")
    assert not inbox.answer(2, "done")


def test_replay_ends_with_the_numbers_of_reduce_and_changes_nothing(fast, tmp_path):
    path = shutil.copy(fast.path, tmp_path / "s.h5")
    done = tcal("replay", path, "--csv", "-")
    assert (
        done.stdout == tcal("reduce", path, "--csv", "-").stdout and done.stderr.count(">>> COLD LOAD") == 2
    )
    assert path.read_bytes() == fast.path.read_bytes() and os.listdir(tmp_path) == ["s.h5"]


def test_the_first_releases_events_replay_with_their_results(tmp_path):
    path = shutil.copy(DATA / "format-1/tcal.h5", tmp_path / "s.h5")
    session = api.open_session(path)
    assert all(understood(event) for event in session.events)
    assert ">>> COLD LOAD" in tcal("replay", path).stderr


def test_replay_steps_and_seeks(small):
    ending = ReducedSession(small.session).events

    def shown_after(*commands):
        status, inbox = RunStatus(), OperatorInbox(commands=COMMANDS)
        for command in (*commands, "stop"):
            inbox.request(*command.split())
        Player(small.session, ending, status, inbox, [status]).play(1, 0, stays=True)
        return status.snapshot()

    assert shown_after("step", "step").banner.headline == "HOT LOAD"
    assert shown_after("seek 1").banner.headline == "DONE"
    middle = shown_after("seek 0.3").done
    assert middle > 5
    assert shown_after("seek 1", "seek 0.3").done == middle
    assert shown_after("seek 0.3", "step", "back").done == middle


@posix
def test_replay_in_the_terminal(small):
    with Screen("replay", small.path, "--start-minutes", 1) as screen:
        screen.wait("Replay", "p9")
        screen.wait("paused", "]")
        screen.wait("cross-checks could be made", "q")
        assert screen.status() == 0
