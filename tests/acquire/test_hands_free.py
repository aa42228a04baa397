from collections import Counter

import pytest

from acquire.control.environment import RealBench
from acquire.control.wording import Instruction
from acquire.running.inbox import OperatorInbox
from acquire.running.load_settling import LoadSettleDetector
from acquire.running.operator import Operator
from sim.clock import Clock
from tests.load_changes import load_changes
from tests.support import ONE_TUNING, SMALL, bench_of, measure


@pytest.mark.parametrize(("detector", "runs", "share"), [(True, 3, 0.95), (False, 2, 0.9)])
def test_no_reading_on_a_bad_load_and_few_touches(detector, runs, share, tmp_path):
    counts = sum((load_changes(tmp_path, seed, detector) for seed in range(runs)), Counter())
    assert counts.total() >= 30 * runs and counts["clumsy", True] > 5 * runs
    assert counts["bad"] == 0
    assert counts["clean", True] >= share * (counts["clean", True] + counts["clean", False])


def verdicts(settling, *phases):
    levels = [level for seconds, level in phases for _ in range(int(2 * seconds))]
    return [index / 2 for index, level in enumerate(levels) if settling.settled(index / 2, level)]


def test_the_open_room_is_never_taken_for_the_hot_load():
    assert not verdicts(LoadSettleDetector.for_hot(0.32, 1e-3), (2, 0.32), (600, 0.97))
    # A room as warm as the load cannot be told from it, so then it asks.
    assert not verdicts(LoadSettleDetector.for_hot(0.32, 1e-3), (2, 0.32), (30, 0.996), (60, 1))
    assert (
        verdicts(LoadSettleDetector.for_hot(0.32, 1e-3), (3, 0.97), (5, 0.997), (5, 1.003), (20, 1))[0] >= 13
    )


def test_each_confirmation_says_who_gave_it(tmp_path):
    answers = measure(tmp_path, ONE_TUNING, attend={"hands_free": True}).session.named("answered")
    assert [event.data["by"] for event in answers if event.data["action"]][:4] == ["simulated"] * 2 + [
        "detected"
    ] * 2


def test_where_it_cannot_tell_it_asks():
    def emit(event):
        told.append(event)
        if event.name == "prompt" and not event.watched:
            inbox.answer(event.id, "done")

    told, inbox, lab = [], OperatorInbox(attended=True), RealBench(bench_of(SMALL))
    lab.clock = Clock()
    Operator(lab, inbox, emit, yes=False).act(
        Instruction("HOT LOAD", "Cover it."), {}, lambda: lab.clock.sleep(1)
    )
    assert "confirm when" in told[1].text and told[2].by == "operator"
