"""A verdict says what is known: in the console, the terminal and the report alike."""

import re
import tomllib
from dataclasses import replace

import pytest

from acquire import api
from acquire.jobs.check import check as check_bench
from acquire.jobs.job import Job
from acquire.jobs.results import ReducedSession
from acquire.simulation import Flaws, Simulation
from sessions.model.bench.file import shipped_text
from sessions.model.bench.schema import Limits
from sessions.output.verdict import verdict
from tests.importing import KELVIN
from tests.made_up import traces
from tests.receivers import DBBC
from tests.support import ONE_TUNING, YEBES, bench_of, changed, measure, tcal

MINIMAL = tomllib.loads(shipped_text("minimal"))
WEAK_DIODE = changed(
    DBBC,
    receiver={"polarizations": ["RCP", "LCP"], "expected_trx_k": 20, "expected_tcal_k": 2, "diode_db": [0]},
    receiver__lo=[{"mhz": 4100}],
)


def report(path, *options):
    """What the command says, and the page's text."""
    done = tcal("report", path, "-o", path.with_suffix(".html"), "--force", *options)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr, path.with_suffix(".html").read_text().replace("&#39;", "'")


def conclusion_of(run):
    return ReducedSession(run.session, run.path).events[-1].data["conclusion"]


def imported(folder, name="t", kelvin=KELVIN, tcals_k=(("LCP", 5),), rows=3):
    lines = ["pol,sky_mhz,p_hot,p_cold,p_hot_on,p_cold_on"]
    for pol, tcal_k in tcals_k:
        lines += [f"{pol},{8400 + 50 * row},335,117,{335 + tcal_k},{117 + tcal_k}" for row in range(rows)]
    (folder / "t.csv").write_text("\n".join(lines))
    assert tcal("import", folder / "t.csv", *kelvin.split(), "-o", folder / f"{name}.h5").returncode == 0
    return folder / f"{name}.h5"


def test_it_says_how_many_checks_were_made_and_what_the_others_leave_open(tmp_path, no_live_results):
    path = tmp_path / "d.h5"
    last_line = tcal("run", "dbbc", "-o", path, "--sim", "--yes").stderr.splitlines()[-1]
    checks = api.reduce(api.open_session(path)).checks
    made = sum(check.passed is not None for check in checks)
    assert 0 < made < len(checks) and last_line.startswith("DONE")
    for text in (last_line, *report(path)):
        assert f"{made} of {len(checks)} cross-checks could be made, and none failed." in text
        left_open = re.search(r"The others leave open: (.*?)\.", text)[1]
        assert "the diode's warm-up" in left_open and "detector" not in left_open


def test_an_import_that_allows_no_check_is_not_good(tmp_path):
    said, page = report(imported(tmp_path))
    assert said.startswith("CHECK\nThe hot load was not visited twice") and "0 of 12 cross-checks" in said
    assert re.search(r"Applied here: (.*?)\.", page)[1] == "load brightness"


@pytest.mark.parametrize("method", ["textbook", "published"])
def test_a_method_with_no_checks_is_neither_good_nor_a_pass(method, small):
    results = api.reduce(small.session, api.Options(method))
    assert verdict(results, Limits()).word == "CHECK"
    assert "makes no cross-checks" in verdict(results, Limits()).reasons[-1]
    assert verdict(results, Limits(trx_max_k=60, diode_db=0)).word == "CHECK"
    assert verdict(small.results, Limits(trx_max_k=60)).word == "PASS"


def test_an_odd_hot_load_of_an_import_is_questioned_until_it_is_confirmed(tmp_path):
    path = imported(tmp_path, kelvin="--t-hot 395 --t-cold 77")
    assert "395.00 K (121.9 °C), which is unlike a room" in report(path)[0]
    assert "unlike a room" not in report(path, "--t-hot", 395)[0]


def test_with_no_diode_the_report_is_of_trx_only(tmp_path):
    run = measure(tmp_path, ONE_TUNING, "trx")
    _, page = report(run.path)
    assert "<h1>Receiver temperature" in page and not re.search(r"<(th|h\d)[^>]*>[^<]*(Tcal|diode)", page)
    assert not any("tcal" in name for name in ReducedSession(run.session).summary().grid.columns)


def test_a_tcal_that_is_too_uncertain_to_use_is_not_good_and_exports_with_a_warning(tmp_path):
    run = measure(tmp_path, changed(MINIMAL, receiver__expected_trx_k=5000))
    assert "too large to use" in " ".join(conclusion_of(run)["causes"])
    said, _ = report(run.path)
    assert said.startswith("CHECK") and "too large to use" in said
    assert any("too large to use" in line for line in api.export(run.session, tmp_path / "a.csv", "csv"))


def test_a_run_that_is_too_short_is_told_so_before_and_after(tmp_path):
    assert "too short" in tcal("plan", "yebes-22ghz", "--minutes", 4).stderr
    assert not api.plan(bench_of(YEBES)).cautions
    run = measure(tmp_path, YEBES, minutes=4)
    assert "too short" in run.session.named("warning")[0].data["text"]
    concluded = conclusion_of(run)
    assert [check.name for check in run.results.warnings] == ["noise"]
    assert "The run was too short" in " ".join(concluded["causes"]) and "Mend" not in concluded["advice"]


def test_equal_temperatures_are_named():
    session = traces()
    session = replace(session, readings=[replace(reading, t_load_k=295) for reading in session.readings])
    (failed,) = api.reduce(session).warnings
    assert "The loads' temperatures are equal" in failed.verdict


@pytest.mark.parametrize("seed", range(4))
def test_a_diode_that_is_too_weak_for_the_hot_load_leaves_the_bench_ready(seed):
    bench = bench_of(WEAK_DIODE)
    checks = check_bench(bench, Job(environment=Simulation(bench, seed)))
    assert [check for check in checks if check.passed is False] == []


def test_a_wrong_cold_load_that_was_accepted_is_blamed(tmp_path):
    def accept(_, event, inbox):
        if event.name == "prompt":
            choices = event.data["choices"]
            inbox.answer(event.data["id"], "accept" if "accept" in choices else choices[0], "21.85 C")

    run = measure(
        tmp_path, ONE_TUNING, flaws=Flaws(load_error_k={"cold": 218.5}), meddle=accept, attend={"yes": False}
    )
    assert run.ending.complete
    assert [check.name for check in run.results.warnings] == ["hot load against cold"]
    assert "The cold load reads like the hot one" in " ".join(conclusion_of(run)["causes"])


def test_changes_that_cancel_are_told_input_by_input(tmp_path):
    before = imported(tmp_path, "a", tcals_k=[("RCP", 20), ("LCP", 30)])
    after = imported(tmp_path, "b", tcals_k=[("RCP", 24), ("LCP", 25.95)])
    found = api.compare(before, after)
    assert found.changed and re.search(r"has changed in rcp by \+20.00 .*; lcp by -13.50 ", found.verdict)


@pytest.mark.parametrize("rows", [3, 20])
def test_a_tenth_more_in_an_imported_diode_is_marked(rows, tmp_path):
    paths = [
        imported(tmp_path, f"rx-202{year}-01-01", tcals_k=[("LCP", tcal_k)], rows=rows)
        for year, tcal_k in enumerate([5, 5, 5, 5.5, 5.5])
    ]
    marked = [line for line in tcal("history", *paths).stdout.splitlines() if "tcal_step" in line]
    assert len(marked) == 1 and "2023-01-01" in marked[0]
    assert api.compare(paths[2], paths[3]).changed


def test_a_change_that_cannot_be_seen_gets_its_bound(tmp_path):
    paths = [imported(tmp_path, f"rx-202{year}-01-01", tcals_k=[("LCP", 5 + year / 10)]) for year in (0, 1)]
    found = api.compare(*paths)
    most = 100 * (0.02 + 2 * found.u_scale)
    assert not found.changed and f"A change of up to {most:.2f} % cannot be excluded" in found.verdict
    done = tcal("history", *paths)
    bound = re.search(r"A step of up to ([\d.]+) % in Tcal", done.stdout + done.stderr)[1]
    assert float(bound) == pytest.approx(most, rel=0.3)


def test_one_noisy_bin_shows_no_change(tmp_path):
    paths = [
        imported(tmp_path, name, tcals_k=[("LCP", tcal_k)], rows=1) for name, tcal_k in (("a", 5), ("b", 7))
    ]
    found = api.compare(*paths)
    assert not found.changed and found.u_scale >= found.changes[0].u_ratio * 0.999
