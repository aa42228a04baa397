import json
import os
import shutil

import pytest

from acquire import api
from acquire.console.replay import COMMANDS, Player
from acquire.console.status import RunStatus
from acquire.running.inbox import OperatorInbox
from tests.screens import Screen
from tests.support import SMALL, bench_file, changed, tcal, tcal_process

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
MARKUP = "[red]x[/red] <b>"


@posix
def test_practice_with_keys_a_note_and_ctrl_c_then_resume(tmp_path):
    path = tmp_path / "s.h5"
    with Screen(
        "run", bench_file(tmp_path, changed(SMALL, name=MARKUP)), "-o", path, "--sim", "--speed", 10
    ) as screen:
        screen.wait("Connect the IF cable to LCP", "\r")
        screen.wait("the hot absorber", f"n{MARKUP}\r")
        screen.wait(f"Note: {MARKUP}", " ")
        assert f"SIMULATED  {MARKUP}" in screen.text and "██" in screen.text
        screen.wait("temperature", "1000\r")
        screen.wait("not plausible", "21,5\r")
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


@posix
def test_without_colour_it_prints_plain_lines(tmp_path):
    with Screen("run", bench_file(tmp_path, SMALL), "-o", tmp_path / "s.h5", "--sim", NO_COLOR="1") as screen:
        screen.wait("Enter when done", "\r")
        screen.wait("HOT LOAD", "stop\r")
        assert screen.status() == 3 and b"\x1b" not in screen.raw


def test_answers_may_come_from_a_pipe_and_events_go_to_another(tmp_path):
    words = ["run", bench_file(tmp_path, SMALL), "-o", tmp_path / "s.h5", "--sim", "--events"]
    done = tcal_process(*words, input="\n\n295\n" + "\n" * 5)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0 and "\x1b" not in done.stderr
    assert [e["by"] for e in events if e["event"] == "answered"] == ["operator"] * 8
    assert sum(e["event"] == "stored" for e in events) == len(api.open_session(tmp_path / "s.h5").readings)


def test_a_second_or_stale_answer_is_ignored():
    inbox = OperatorInbox()
    inbox.open(2, ("done",))
    assert [inbox.answer(*slip) for slip in ((1, "done"), (2, "skip"), (2, "done"), (2, "done"))] == [
        False,
        False,
        True,
        False,
    ]


def test_replay_ends_with_the_numbers_of_reduce_and_changes_nothing(fast, tmp_path):
    path = shutil.copy(fast.path, tmp_path / "s.h5")
    done = tcal("replay", path, "--csv", "-")
    assert (
        done.stdout == tcal("reduce", path, "--csv", "-").stdout and done.stderr.count(">>> COLD LOAD") == 2
    )
    assert path.read_bytes() == fast.path.read_bytes() and os.listdir(tmp_path) == ["s.h5"]


def test_replay_steps_and_seeks(small):
    def board_after(*commands):
        status, inbox = RunStatus(), OperatorInbox(commands=COMMANDS)
        for command in (*commands, "stop"):
            inbox.request(*command.split())
        Player(small.session, [], status, inbox, [status]).play(1, 0, stays=True)
        return status.snapshot()

    assert board_after("step", "step")["headline"] == "HOT LOAD"
    assert board_after("seek 1")["headline"] == "DONE"
    middle = board_after("seek 0.3")["done"]
    assert (
        board_after("seek 1", "seek 0.3")["done"]
        == middle
        == board_after("seek 0.3", "step", "back")["done"]
        > 5
    )


@posix
def test_replay_in_the_terminal(small):
    with Screen("replay", small.path) as screen:
        screen.wait("Replay", "p9")
        screen.wait("paused", "]")
        screen.wait("Every cross-check passes", "q")
        assert screen.status() == 0
