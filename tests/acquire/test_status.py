"""What the consoles make of made-up events."""

import pytest

from acquire.console.keys import Keys
from acquire.console.letters import large
from acquire.console.plain import PlainConsole
from acquire.console.web.state import state_json
from acquire.control.events import Conclusion, Finished, Prompt, ReadingStored, Started, Warned
from acquire.running.inbox import OperatorInbox, OperatorInput
from sessions.model.session import Event
from tests.screens import action, array_results, result, row, status_after, terminal_lines


def results_of(status):
    return state_json(status.snapshot())["results"]


def test_feeds_and_sidebands_stay_apart_and_in_order():
    status = status_after(
        result(row("H", 10, "USB", tcal_k=1)),
        result(row("H", 2, "USB", tcal_k=2), row("H", 2, "LSB", tcal_k=3)),
        result(row("H", 10, "USB", tcal_k=4)),
    )
    assert results_of(status) == [
        "feed 2 H LSB K  Y 3.00  Trx 30.0 K  Tcal 3.00 K at 0 dB",
        "feed 2 H USB K  Y 3.00  Trx 30.0 K  Tcal 2.00 K at 0 dB",
        "feed 10 H USB K  Y 3.00  Trx 30.0 K  Tcal 4.00 K at 0 dB",
    ]


def test_two_diodes_at_one_attenuation_stay_apart():
    status = status_after(
        result(
            row(diode="low", tcal_k=2), row(diode="high", tcal_k=20), row(diode="high", diode_db=3, tcal_k=10)
        )
    )
    assert results_of(status) == [
        "LCP K  Y 3.00  Trx 30.0 K  Tcal low 2.00 K at 0 dB; high 20.00 / 10.00 K at 0/3 dB"
    ]
    assert state_json(status.snapshot())["table"] == {
        "headings": ["Tcal, K at", "low 0 dB", "high 0 dB", "high 3 dB", "Trx", "Y"],
        "rows": [["LCP K", "2.00", "20.00", "10.00", "30.0", "3.00"]],
    }


def test_a_flagged_row_is_left_out_of_the_mean_but_its_channel_still_shows():
    status = status_after(
        result(row(tcal_k=9), row(tcal_k=1, flags=("tcal_low",)), row(tcal_k=99, flags=("clipped",))),
        result(row("RCP", flags=("y_low",))),
    )
    assert results_of(status) == [
        "LCP K  Y 3.00  Trx 30.0 K  Tcal 5.00 K at 0 dB",
        "RCP K  Every row is flagged.",
    ]


def test_the_final_results_replace_all_others():
    status = status_after(*array_results(), result(row(diode_db=None, tcal_k=None), final=True))
    assert results_of(status) == ["LCP K  Y 3.00  Trx 30.0 K"]


def test_the_first_releases_rows_are_kept_by_polarization_and_band():
    status = status_after()
    for pol, band in (("LCP", "LB"), ("LCP", "UB"), ("RCP", "LB")):
        old = row(pol, band=band).model_dump(exclude={"input", "channel", "feed", "diode", "sideband"})
        status(Event(0, "result", {"final": False, "rows": [old], "checks": [], "flagged": 0}), None)
    rows = state_json(status.snapshot())["rows"]
    assert [(one["input"], one["channel"]) for one in rows] == [
        ("LCP", "LCP LB"),
        ("LCP", "LCP UB"),
        ("RCP", "RCP LB"),
    ]


def test_an_unknown_or_damaged_event_changes_nothing():
    status = status_after(action("HOT LOAD"))
    status(Event(0, "later", {"done": 5}), None)
    status(Event(0, "finished", {}), None)
    assert (status.snapshot().banner.headline, status.snapshot().done) == ("HOT LOAD", 0)


def test_plain_lines_name_each_channel(capsys):
    PlainConsole(status_after(), asks=False)(result(row(feed=0), row(feed=1)).at(0), None)
    assert [line.split("  Y")[0].strip() for line in capsys.readouterr().err.splitlines()] == [
        "feed 0 LCP K",
        "feed 1 LCP K",
    ]


@pytest.mark.parametrize("levels_db", [(0,), (0, 3, 6)])
@pytest.mark.parametrize("title", ["HOT LOAD", "CABLE FEED 3 LCP", "DIODE high ON"])
def test_fourteen_inputs_fit_beside_large_letters_and_a_warning(title, levels_db):
    warning = Warned(text="Far too long. " * 20)
    lines = terminal_lines(
        status_after(*array_results(7, levels_db), warning, action(title, "Do this. " * 10))
    )
    text = "\n".join(lines)
    assert len(lines) == 24 and "q stop" in lines[-1]
    assert "█" in text and "Warning: Far" in text and "…" not in text
    for feed in range(7):
        assert f"feed {feed} LCP 1{feed}.00" in text and f"feed {feed} RCP 1{feed}.00" in text


def test_too_many_inputs_show_the_part_that_changed_last():
    lines = terminal_lines(status_after(*array_results(32), result(row("RCP", 31))))
    assert len(lines) == 24
    assert "feed 31 RCP" in "".join(lines) and " to 64 of 64" in "".join(lines)


@pytest.mark.parametrize(("width", "height"), [(40, 12), (20, 5), (200, 60)])
def test_any_terminal_shows_the_instruction(width, height):
    lines = terminal_lines(status_after(*array_results(), action("HOT LOAD")), width, height)
    assert "HOT LOAD: Do it." in "".join(lines[:height])


def test_letters_are_as_large_as_fits():
    assert len(large("HOT LOAD", 78, 9)) == 5
    assert len(large("HOT LOAD", 78, 4)) == 3
    assert len(large("CABLE FEED 13 LCP USB", 78, 9)) == 3
    assert len(large("CABLE FEED 13 LCP USB", 50, 9)) == 6
    assert large("HOT LOAD", 78, 2) == large("SEÑAL", 78, 9) == []


STARTED = Started(bench="b", kind="tcal", procedure="fast", planned=1, done=0)
FINISHED = Finished(complete=True, text="Every step is measured and saved.", done=1)


def test_the_screen_never_says_done_before_the_verdict():
    status = status_after(STARTED, *array_results(), FINISHED)
    assert (status.snapshot().banner.headline, status.snapshot().banner.tone) == ("CHECKING", "busy")
    doubtful = Conclusion(causes=["The gain jumped."] * 40, advice="Retake it.")
    status(result(row(), final=True, conclusion=doubtful).at(0), None)
    status.offer(("retake", "stop"), {})
    lines = terminal_lines(status)
    assert (
        len(lines) == 24 and "CHECK IT: The gain jumped." in "".join(lines) and "Retake it." in "".join(lines)
    )
    assert Keys(OperatorInbox()).help(status.snapshot()).startswith("t retake what is doubtful  q end")

    for event in (STARTED, FINISHED):
        status(event.at(0), None)
    assert status.snapshot().banner.headline == "CHECKING" and results_of(status)
    passband = STARTED.model_copy(update={"kind": "passband"})
    assert status_after(passband, FINISHED).snapshot().banner.headline == "DONE"


def test_a_diode_left_on_is_part_of_any_verdict():
    left_on = FINISHED.model_copy(update={"text": f"{FINISHED.text} The noise diode may still be ON."})
    for causes in ([], ["The gain jumped."]):
        final = result(final=True, conclusion=Conclusion(causes=causes, advice=""))
        assert "may still be ON" in str(status_after(STARTED, left_on, final).snapshot().banner)


def test_rows_are_sent_to_a_page_only_when_they_have_changed():
    status = status_after(*array_results())
    known = str(state_json(status.snapshot())["rows_version"])
    status(action("HOT LOAD").at(0), None)
    assert "rows" not in state_json(status.snapshot(), known_rows=known)
    status(result(row(feed=7)).at(0), None)
    assert len(state_json(status.snapshot(), known_rows=known)["rows"]) == 15


PRACTICE = action("").model_copy(update={"mistakes": ("wrong-load",)})
VALUE = Prompt(id=1, kind="value", title="", text="", choices=("value",))
PROBLEM = Prompt(id=1, kind="problem", title="", text="", choices=("retry", "skip"))


@pytest.mark.parametrize(
    ("prompt", "pressed", "sent"),
    [
        (action(""), " ", OperatorInput("done", "", 1)),
        (action(""), "s", OperatorInput("skip")),
        (action(""), "nsq\x7f\r", OperatorInput("note", "s")),
        (action(""), "nx\x1bq", OperatorInput("stop")),
        (VALUE, "910 hpa\r", OperatorInput("value", "910 hpa", 1)),
        (PRACTICE, "fw", OperatorInput("wrong-load", "", 1)),
        (action(""), "w", None),
        (VALUE, "q", OperatorInput("stop")),
        (PROBLEM, "\r a", None),
        (PROBLEM, "s", OperatorInput("skip", "", 1)),
    ],
)
def test_keys(prompt, pressed, sent):
    inbox = OperatorInbox()
    inbox.open(prompt.id, prompt.answers)
    keys = Keys(inbox)
    for key in pressed:
        keys.press(key, status_after(prompt).snapshot())
    assert (inbox.take(), inbox.take()) == (sent, None)


def test_a_retrys_advice_leaves_the_screen_once_a_reading_is_sound():
    def stored(fault):
        return ReadingStored(reading=1, step=1, state="", detector_v=None, fault=fault, done=1)

    def messages(*events):
        return [
            (one["kind"], one["text"]) for one in state_json(status_after(*events).snapshot())["messages"]
        ]

    warnings = Warned(text="The cryostat is warm."), Warned(text="Trying again. Y is 1.00. Place the load.")
    assert messages(*warnings, stored("wrong_load")) == [("warning", one.text) for one in warnings]
    assert messages(*warnings, stored("")) == [
        ("warning", "The cryostat is warm."),
        ("note", "An earlier reading was rejected: Y is 1.00."),
    ]
