import http.client
import io
import json
import os
import re
import shutil
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from acquire import api
from acquire.cli.attend import go_on
from acquire.cli.option_groups import Display
from acquire.console.status import RunStatus
from acquire.console.web.server import qr_code, serving
from acquire.control.events import Prompt, Result
from acquire.jobs.job import Job
from acquire.running.inbox import OperatorInbox, OperatorInput
from tests.screens import (
    CHROMIUM,
    TWO_INPUTS,
    action,
    array_results,
    browser_page,
    result,
    row,
    status_after,
    terminal_lines,
    with_web,
)
from tests.support import DATA, SMALL, after, bench_file, changed, flaw, measure, tcal

MARKUP = "<img src=x onerror=alert(1)>[b]x[/b]"


NAMED = changed(
    TWO_INPUTS,
    name=MARKUP,
    monitors={MARKUP: {"instrument": MARKUP, "input": "B"}},
    instruments=SMALL["instruments"] | {MARKUP: {"model": "lakeshore336", "address": "GPIB0::12::INSTR"}},
)
browser = pytest.mark.skipif(
    not CHROMIUM, reason="Chromium is not installed, so the browser console is not tested"
)


@pytest.fixture(scope="module")
def first_page():
    with browser_page() as page:
        yield page


@pytest.fixture
def page(first_page):
    """It must show no error, break no rule of its policy, and ask no other host."""
    errors = []
    hosts = set()
    with first_page.context.browser.new_page(viewport=first_page.viewport_size, has_touch=True) as page:
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        yield page
    assert not errors and hosts == {"127.0.0.1"}


@browser
def test_an_array_on_a_phone_with_a_choice_of_input(page):
    named_diodes = result(row(MARKUP, 7, diode="low", tcal_k=2), row(MARKUP, 7, diode=MARKUP, tcal_k=20))
    status = status_after(*array_results(), named_diodes, action("CABLE FEED 3 LCP"))
    page.set_viewport_size({"width": 360, "height": 700})
    with serving(status, OperatorInbox(), "127.0.0.1", 0):
        page.goto(status.address)
        legend = page.locator("#curves .u-legend")
        assert "low 0 dB" in legend.inner_text() and f"{MARKUP} 0 dB" in legend.inner_text()
        assert page.locator("#results tr").count() == 1 + 15
        assert not page.locator("main img").count()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        page.select_option("#input", "feed 3 RCP")
        page.hover("#curves .u-over")
        legend.get_by_text("13.00 ± 0.20").wait_for(timeout=5000)
        status(result(row("LCP", 8)).at(0), None)
        page.locator("#results").get_by_text("feed 8 LCP").wait_for()
        assert page.inner_text("#shown").strip() == "feed 3 RCP:"


@browser
def test_each_value_of_an_axis_is_a_choice(page):
    sweep = DATA / "format-3" / "tcal.h5"
    status = status_after(Result.of(api.reduce(api.open_session(sweep)), final=True))
    with serving(status, OperatorInbox(), "127.0.0.1", 0):
        page.goto(status.address)
        page.select_option("#input", "LNA main drain_v=0.4")
        page.locator("#shown").get_by_text("drain_v=0.4").wait_for(timeout=5000)
        assert page.inner_text("#quantity") == "Trx" and "Trx" in page.inner_text("#curves .u-legend")


@browser
def test_zoom_and_cursor_by_touch_and_a_title_that_fits_a_phone(page):
    def x_range():
        return page.evaluate("[tcalChart.plot.scales.x.min, tcalChart.plot.scales.x.max]")

    def bins(tcal_k):
        return result(*(row(sky_mhz=22000 + 50 * n, tcal_k=tcal_k + n) for n in range(21)))

    asked = Prompt(id=1, kind="value", title="TEMPERATURE", text="", choices=("value",), units=("°C", "°F"))
    status, inbox = status_after(bins(10), asked), OperatorInbox()
    inbox.open(1, asked.answers)
    page.set_viewport_size({"width": 320, "height": 700})
    with serving(status, inbox, "127.0.0.1", 0):
        page.goto(status.address)
        page.fill("#typed", "70")
        page.tap("#units >> text=°F")
        assert inbox.take(5) == OperatorInput("value", "70 °F", 1)
        lines = "(h1) => h1.clientHeight / parseFloat(getComputedStyle(h1).lineHeight)"
        assert page.locator("#headline").evaluate(lines) < 1.5

        whole = x_range()
        page.tap("#curves .u-over", position={"x": 2, "y": 50})
        page.locator("#curves .u-legend").get_by_text("10.00 ± 0.20").wait_for(timeout=5000)
        page.tap("#curves-zoom [aria-label='Zoom in']")
        zoomed = x_range()
        assert zoomed == pytest.approx([whole[0], 22.5])
        status(bins(30).at(0), None)
        page.locator("#results").get_by_text("40.00").wait_for()
        assert x_range() == zoomed and page.evaluate("tcalChart.plot.scales.y.max") < 42
        page.tap("#curves-zoom [aria-label='Zoom out']")
        assert x_range() == whole

        box = page.locator("#curves .u-over").bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 3 / 4, box["y"] + 50, steps=2)
        page.mouse.up()
        assert x_range() == pytest.approx([22.5, 22.78], abs=0.01)


@browser
def test_a_glove_cannot_stop_or_skip(page):
    problem = Prompt(id=1, kind="problem", title="PROBLEM", text="", choices=("retry", "skip", "stop"))
    status, inbox = status_after(problem), OperatorInbox()
    inbox.open(1, problem.answers)
    page.set_viewport_size({"width": 360, "height": 700})
    with serving(status, inbox, "127.0.0.1", 0):
        page.goto(status.address)
        for place in (
            "#choices >> text=stop",
            "[data-word=skip]",
            "#commands >> text=Stop",
            "#choices >> text=skip",
        ):
            button = page.locator(place)
            button.tap()
            box, question = button.bounding_box(), page.locator("#sure").bounding_box()
            x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            assert not question["y"] <= y <= question["y"] + question["height"]
            page.touchscreen.tap(x, y)
            page.tap("#sure >> text=/^No$/")
        assert inbox.take() is None
        button.tap()
        page.tap("#yes")
        assert inbox.take(5) == OperatorInput("skip", "", 1)


@browser
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_the_page_stays_on_the_verdict_and_retakes_at_one_tap(
    page, tmp_path, monkeypatch, capsys, no_live_results
):
    from playwright.sync_api import expect

    unguarded = changed(TWO_INPUTS, guards__ignore=["gain_jump", "warming"], loads__hot__temperature_k=295)
    path = measure(tmp_path, unguarded, meddle=flaw(3, gain=1.05)).path
    expect.set_options(timeout=30_000)
    keyboard, terminal = os.openpty()
    with open(terminal) as stdin, ThreadPoolExecutor() as pool:
        monkeypatch.setattr(sys, "stdin", stdin)
        program = pool.submit(go_on, path, Job(), Display(web=True), bench_file=None, allow_programs=False)
        try:
            said = ""
            while "CHECK IT" not in said and not program.done():
                time.sleep(0.05)
                said += capsys.readouterr().err
            assert re.search(
                r"^CHECK IT: .* flagged .* in LCP\..*retake .* --pol LCP --band", said, re.MULTILINE
            )
            page.goto(re.search(r"http://\S+", said)[0])
            expect(page.locator("#headline")).to_have_text("CHECK IT")
            page.select_option("#input", "RCP")
            page.tap("#again")
            for headline in ("CABLE LCP", "HOT LOAD", "COLD LOAD", "HOT LOAD"):
                expect(page.locator("#headline")).to_have_text(headline)
                expect(page.locator("#results")).to_contain_text("RCP LB")
                page.tap("#choices button")
            expect(page.locator("#headline")).to_have_text("DONE")

            with page.expect_download() as download:
                page.tap("text=bins.csv")
            assert not page.locator("#again").is_visible()
            assert download.value.path().read_bytes().decode() == tcal("reduce", path, "--csv", "-").stdout
            report = page.request.get(
                page.locator("#documents >> text=Report").evaluate("(link) => link.href")
            )
            assert "<strong>GOOD</strong>" in report.text() and "SIMULATED" in report.text()
            page.tap("#close")
            page.tap("#yes")
            program.result(30)
        finally:
            os.write(keyboard, b"stop\n")
            os.close(keyboard)
    assert capsys.readouterr().err.splitlines()[-1].startswith("DONE: Every step")
    retaken = [one for one in api.open_session(path).readings if one.superseded and one.role == "signal"]
    assert {reading.state.tuning.pol for reading in retaken} == {"LCP"}


@browser
def test_results_survive_a_break_on_the_page(page, small, tmp_path):
    path = shutil.copy(small.path, tmp_path / "s.h5")
    with ThreadPoolExecutor() as pool:
        program = pool.submit(tcal, "retake", path, "--pol", "RCP", "--web")
        address = None
        while not address and not program.done():
            time.sleep(0.05)
            address = isinstance(sys.stderr, io.StringIO) and re.search(r"http://\S+", sys.stderr.getvalue())
        try:
            page.goto(address[0])
            page.locator("#headline").get_by_text("CABLE").wait_for()
            shown = page.inner_text("#results")
        finally:
            page.request.post(address[0].replace("/?", "/slip?"), data={"word": "stop"})
    trx_k = statistics.fmean(row.trx_k for row in small.results.bins if row.pol == "LCP")
    assert re.search(rf"LCP LB\t.*\t{trx_k:.1f}\t", shown)
    assert program.result().stderr.splitlines()[-1].startswith("STOPPED: Stopped by the operator. Go on with")


@browser
def test_an_instruments_name_stays_text_in_both_consoles(page, tmp_path):
    run = measure(
        tmp_path,
        NAMED,
        meddle=after(3, lambda simulation: simulation.emulators[MARKUP].faults.update(["timeout"])),
    )
    status = RunStatus()
    for event in run.session.events:
        status(event, None)
    with serving(status, OperatorInbox(), "127.0.0.1", 0):
        page.goto(status.address)
        assert f"The {MARKUP} did not answer" in page.locator("#messages li").inner_text()
    assert f"The {MARKUP}" in "".join(terminal_lines(status))


@browser
def test_a_measurement_by_clicking_with_a_reload_and_its_replay(page, tmp_path):
    from playwright.sync_api import expect

    path = tmp_path / "s.h5"
    expect.set_options(timeout=30_000)
    with with_web("run", bench_file(tmp_path, NAMED), "-o", path, "--sim") as (child, address):
        page.goto(address)
        for headline in (  # at a ! the operator makes the mistake that is on offer
            "CABLE LCP",
            "HOT LOAD",
            "TEMPERATURE",
            "COLD LOAD!",
            "PROBLEM",
            "COLD LOAD",
            "HOT LOAD",
            "CABLE RCP!",
            "PROBLEM",
            "CABLE RCP",
            "COLD LOAD",
            "HOT LOAD",
        ):
            expect(page.locator("#headline")).to_have_text(headline.rstrip("!"))
            if headline.endswith("!"):
                page.click("#mistakes button")
                continue
            if headline == "PROBLEM":
                expect(page.locator("#now")).to_have_class("problem")
            if headline == "CABLE RCP":
                page.fill("#text", MARKUP)
                page.click("text=Add note")
                expect(page.locator("#messages li").first).to_have_text(MARKUP)
                page.reload()
                expect(page.locator("#results")).to_contain_text("LCP LB")
                expect(page.locator("#state")).to_contain_text(MARKUP)
            if headline == "TEMPERATURE":
                page.fill("#typed", "21.85 C")
            page.click("#value button" if headline == "TEMPERATURE" else "#choices button >> nth=0")
        expect(page.locator("#detail")).to_contain_text("cross-checks could be made, and none failed")
        live = page.locator("#results").inner_text()
        assert child.wait(30) == 0 and not page.locator("main img, main b").count()
    with with_web("replay", path) as (child, address):
        page.goto(address)
        page.click("#play")
        page.locator("#seek").fill("1")
        expect(page.locator("#detail")).to_contain_text("cross-checks could be made, and none failed")
        assert (
            page.locator("#results").inner_text() == live and MARKUP in page.locator("#messages").inner_text()
        )
        expect(page.locator("#tuning")).to_contain_text("RCP")
        page.select_option("#input", "LCP")
        expect(page.locator("#tuning")).to_contain_text("LCP", timeout=5000)
        page.click("text=Quit")
        assert child.communicate(timeout=30)[0] == tcal("reduce", path).stdout
    assert api.open_session(path).info()["manual_actions"] == 7 + 2  # each mistake is mended


@pytest.fixture
def console():
    status, inbox = RunStatus(), OperatorInbox()
    status.offer(("stop",), {"bins.csv": bytes})
    with serving(status, inbox, "127.0.0.1", 0) as qr:
        address = urlsplit(status.address)

        def ask(path, query=address.query, body=None, **headers):
            connection = http.client.HTTPConnection(address.netloc, timeout=10)
            connection.request("POST" if body else "GET", f"{path}?{query}", body, headers)
            with connection.getresponse() as reply:
                connection.close()
                return reply.status

        assert not qr
        yield ask, inbox


NOTE = json.dumps({"word": "note", "text": "x"})


@pytest.mark.parametrize(
    ("path", "body"), [("/", None), ("/state", None), ("/slip", NOTE), ("/files/bins.csv", None)]
)
def test_strangers_are_refused(path, body, console):
    ask, inbox = console
    assert [ask(path, query, body) for query in ("", "token=", "token=wrong", "token=%C3%A9")] == [403] * 4
    assert [ask(path, body=body, Host=host) for host in ("example.org", "127.0.0.1.example.org", "[")] == [
        403
    ] * 3
    assert [
        ask(path, body=body, Origin=origin) for origin in ("http://example.org", "null", "http://127.0.0.1:1")
    ] == [403] * 3
    assert inbox.take() is None and ask(path, body=body) == 200


def test_oversized_and_malformed_requests_are_refused(console):
    ask, inbox = console
    assert ask("/slip", body=json.dumps({"word": "note", "text": "x" * 20_000})) == 413
    assert ask("/slip", body=NOTE, **{"Transfer-Encoding": "chunked"}) in (400, 413)
    wrong_types = ('{"word": 1}', '{"word": "note", "text": null}', '{"word": "done", "prompt": "1"}')
    for body in ("{", "[]", "{}", "[" * 5000, *wrong_types):
        assert ask("/slip", body=body) == 400, body
    assert inbox.take() is None


def test_a_note_with_half_a_character_is_taken(console):
    ask, inbox = console
    assert ask("/slip", body=json.dumps({"word": "note", "text": "a\ud83d", "unknown": 1})) == 200
    assert inbox.take().text == "a?"


def test_the_lab_network_gets_a_qr_code():
    assert 15 < len(qr_code("http://192.168.100.100:65535/?token=" + "x" * 22).splitlines()) <= 22
