"""Arrays, several diodes, bands of their own and sidebands: whole runs against the simulator's truth."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.control.environment import run_program
from acquire.control.moves import LoadPlace
from acquire.jobs.check import check
from acquire.jobs.job import Job
from acquire.simulation import Flaws, Simulation
from sessions.model.session import grouped
from tests.acquire.test_faults import person
from tests.acquire.test_planning import WIDE
from tests.drivers.test_transports import served
from tests.receivers import GEODETIC, MILLIMETRE, SEPARATING, THREE_FEEDS, deviations, labels_of, truth_k
from tests.support import TCAL, bench_of, changed, flaw, measure, resumed, rows_of, tcal

TWO_BANDS = changed(GEODETIC, modes__geodesy__if_mhz=[100, 400], procedure__budget_minutes=3)
ONE_DSB = changed(
    MILLIMETRE,
    receiver__polarizations=["H"],
    receiver__synth_mhz=[15000, 15020],
    modes__continuum__if_mhz=[4000, 4400],
    procedure__budget_minutes=3,
)


def assert_true(receiver, rows):
    """Every row has no flag, and they are right within their uncertainty."""
    assert rows and not any(row.flags for row in rows)
    errors = np.abs(deviations(receiver, rows))
    assert errors.max() < 4 and (errors < 2).mean() > 0.9


def assert_run_is_true(run):
    assert run.ending.complete and not run.results.warnings
    assert_true(run.simulation.world.receiver, run.results.bins)


def killed_half_way(bench, path):
    """Gives how many readings it had acknowledged."""
    words = [TCAL, "run", bench, "-o", path, "--sim", "--yes", "--events"]
    stored = 0
    with subprocess.Popen(
        words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        planned = json.loads(child.stdout.readline())["planned"]
        while stored < planned / 2:
            stored += json.loads(child.stdout.readline())["event"] == "stored"
        child.kill()
    return stored


@pytest.mark.parametrize(("name", "curves"), [("array", 14), ("geodetic", 6), ("millimetre", 2)])
def test_each_example_survives_a_kill_replays_and_gives_the_truth(name, curves, tmp_path, no_live_results):
    bench, path = tmp_path / "bench.toml", tmp_path / "s.h5"
    assert tcal("init", bench, "--like", name).returncode == 0
    stored = killed_half_way(bench, path)
    killed = api.open_session(path)
    assert not killed.complete and len(killed.readings) >= stored

    results = api.reduce(api.resume(path, yes=True))
    receiver = Simulation(api.load_bench(bench)).world.receiver
    assert results.complete and not results.warnings
    by_curve = grouped(results.bins, labels_of)
    assert len(by_curve) == curves
    assert_true(receiver, results.bins)
    replayed = rows_of(tcal("replay", path, "--csv", "-").stdout)
    assert [float(row["tcal_k"]) for row in replayed] == approx(
        [row.tcal_k for row in results.bins], abs=1e-4
    )

    for one, other in combinations(by_curve.values(), 2):
        swapped = [
            replace(row, tcal_k=its.tcal_k, trx_k=its.trx_k) for row, its in zip(one, other, strict=False)
        ]
        assert np.abs(deviations(receiver, swapped)).max() > 4


@pytest.mark.parametrize("tables", [THREE_FEEDS, TWO_BANDS, ONE_DSB, SEPARATING, WIDE], ids=range(5))
def test_check_passes_them(tables):
    assert not [found for found in check(bench_of(tables), Job(sim=True)) if found.passed is False]


# Feeds


def test_a_load_that_covers_some_feeds_is_asked_for_by_them(tmp_path):
    tables = changed(THREE_FEEDS, loads__cold__covers=[[1, 2], [5]], procedure__budget_minutes=3.5)
    run = measure(tmp_path, tables, attend={"hands_free": True})
    asked = [
        event.data["text"] for event in run.session.named("prompt") if event.data["title"] == "COLD LOAD"
    ]
    assert [text.partition(" with")[0] for text in asked] == ["Cover feeds 1, 2", "Cover feed 5"]
    assert_run_is_true(run)


def test_a_feed_that_the_load_does_not_cover_sees_the_room():
    simulation = Simulation(bench_of(THREE_FEEDS), flaws=Flaws.none())

    def volts(feed):
        simulation.move({"feed": feed, "load": LoadPlace("cold", (1, 2))})
        simulation.clock.sleep(1)
        return simulation.world.detector_v(simulation.clock.now(), 0.01)[0]

    assert volts(2) < 3.5 and volts(5) > 7


@pytest.mark.parametrize(
    ("feed", "after_readings"), [(1, 0), (5, 0), (2, 30)], ids=["the first", "the last", "half way"]
)
def test_a_dead_feed_does_not_stop_the_others(feed, after_readings, tmp_path):
    run = measure(tmp_path, THREE_FEEDS, meddle=flaw(after_readings, dead_feeds={feed}))
    assert run.ending.ran_to_its_end and not run.ending.complete
    assert f"feed {feed} LCP and feed {feed} RCP" in run.ending.text
    receiver, by_feed = run.simulation.world.receiver, grouped(run.results.bins, lambda row: row.feed)
    assert {row.flags for row in by_feed.pop(feed)} == {("missing",)}
    assert_true(receiver, [row for rows in by_feed.values() for row in rows])
    if after_readings:
        assert resumed(run).complete
        assert_true(receiver, api.reduce(api.open_session(run.path)).bins)


def test_a_dead_first_feed_does_not_stop_the_published_procedure_either(tmp_path):
    run = measure(tmp_path, THREE_FEEDS, "published", flaws=Flaws(dead_feeds={1}))
    assert run.ending.ran_to_its_end and {row.feed for row in run.results.bins if not row.flags} == {2, 5}


def test_an_operator_is_asked_about_a_load_that_misses_a_feed(tmp_path):
    def place_it_badly(simulation, event, _):
        if event.name == "stored" and "cold load" in event.data["state"] and choices:
            simulation.world.set("covered", (2, 5))

    choices = ["retry"]
    run = measure(tmp_path, THREE_FEEDS, meddle=person(choices, place_it_badly), attend={"yes": False})
    assert [event.data["kind"] for event in run.session.named("problem")] == ["wrong_load"]
    assert run.ending.complete


def test_a_cause_that_silences_every_feed_is_asked_about_and_none_stays_left_out(tmp_path):
    def mend(simulation, event, _):
        if event.name == "problem":
            assert "It is the same at" in event.data["text"]
            simulation.world.flaws.dead_feeds = set()

    choices = ["retry"]
    flaws = Flaws.ordinary(dead_feeds={1, 2, 5})
    run = measure(tmp_path, THREE_FEEDS, flaws=flaws, meddle=person(choices, mend), attend={"yes": False})
    assert not choices
    assert_run_is_true(run)


def test_an_array_with_one_cable_runs_over_sockets(tmp_path, no_live_results):
    tables = changed(
        THREE_FEEDS,
        receiver__feeds=[3, 4],
        controls__feed=None,
        loads__cold__covers=[[3], [4]],
        procedure__budget_minutes=4,
    )
    with served("socket", tables=tables) as (simulated, bench):
        session = api.run(api.plan(bench), tmp_path / "s.h5", yes=True)
    titles = [event.data["title"] for event in session.named("prompt")]
    assert [title for title in titles if "CABLE" in title] == ["CABLE FEED 3", "CABLE FEED 4"]
    assert_true(simulated.world.receiver, api.reduce(session).bins)


# Diodes


def diodes_with(control, **tables):
    diodes = {"low": {"expected_tcal_k": 4}, "high": {"expected_tcal_k": 20}}
    return changed(TWO_BANDS, diodes=diodes, **({"controls__diode": control} if control else {}), **tables)


@pytest.mark.parametrize(
    "control",
    [
        None,
        {"by": "instrument", "instrument": "switch", "closed": {"low": [10], "high": [9]}, "settle_s": 0.1},
        {"by": "program", "command": ["set-cal", "{diode}", "{value}"], "settle_s": 0.1},
    ],
    ids=["by hand", "one switch", "one program"],
)
def test_diodes_may_share_a_control_and_are_never_on_together(control, tmp_path):
    def never_both(simulation, event, _):
        assert sum(diode.on for diode in simulation.world.controls.at(event.time_s).diodes) < 2

    run = measure(
        tmp_path, diodes_with(control, procedure__budget_minutes=3 if control else 8), meddle=never_both
    )
    assert {row.diode for row in run.results.bins} == {"low", "high"}
    assert_run_is_true(run)
    assert not run.simulation.world.controls.at(run.simulation.clock.now() + 1).diode
    if not control:
        texts = [
            event.data["text"]
            for event in run.session.named("prompt")
            if event.data["title"] == "DIODE low ON"
        ]
        assert "Switch the noise diode high off. Switch the noise diode low on." in texts


def test_a_program_is_told_which_diode_and_which_feeds(tmp_path):
    code = f"import sys; open({str(tmp_path / 'said')!r}, 'a').write(' '.join(sys.argv[1:]) + ';')"
    program = {"by": "program", "command": [sys.executable, "-c", code, "{diode}{feeds}", "{value}"]}
    run_program(bench_of(diodes_with(program)), "diode.high", True)
    run_program(bench_of(changed(THREE_FEEDS, controls__load=program)), "load", LoadPlace("cold", (1, 2)))
    assert (tmp_path / "said").read_text() == "high{feeds} on;{diode}1,2 cold;"


def test_a_dead_weak_diode_is_named(tmp_path):
    run = measure(tmp_path, TWO_BANDS, flaws=Flaws.ordinary(stuck={"diode.low"}))
    assert not run.ending.complete and "The diode low has no effect" in run.ending.text


# Bands


def test_each_band_gets_its_own_frequencies_and_one_may_be_sampled_directly(tmp_path):
    tables = changed(TWO_BANDS, bands__S={"lo": [], "if_mhz": [2200, 2400]})
    run = measure(tmp_path, tables)
    by_band = grouped(run.results.bins, lambda row: row.band)
    spans = {band: (rows[0].sky_mhz, rows[-1].sky_mhz) for band, rows in by_band.items()}
    assert spans == {"S": (2225, 2375), "X": (8205, 8455)}
    assert_run_is_true(run)


def test_an_if_of_2_to_18_ghz_is_measured_with_no_failed_sweep(tmp_path):
    run = measure(tmp_path, WIDE)
    assert not run.session.info()["warnings"] and "analyzer floor" in run.results.inputs
    assert [row.sky_mhz for row in run.results.bins] == list(range(2025, 18000, 50))
    assert run.session.header.format_version == 1
    assert_run_is_true(run)


# Sidebands


def test_double_sideband_tunings_are_never_merged_and_give_the_single_sideband_trx(tmp_path):
    run = measure(tmp_path, ONE_DSB)
    rows = run.results.bins
    assert_run_is_true(run)
    # Their upper sidebands overlap, but their images differ.
    assert len(rows) == 16 and {row.sideband for row in rows} == {"DSB"}
    assert all(row.sky_mhz + row.image_mhz == approx(2 * 6 * row.synth_mhz) for row in rows)
    image_gain, u_db = 10**-0.05, 0.5
    for row in rows:
        assert row.trx_ssb_k == approx(row.trx_k * (1 + image_gain))
        from_the_ratio_k = row.trx_k * image_gain * u_db * np.log(10) / 10
        assert row.u_trx_ssb_k == approx(np.hypot(row.u_trx_k * (1 + image_gain), from_the_ratio_k))


def test_a_load_that_differs_between_the_sidebands_is_weighted_by_their_ratio(tmp_path):
    source = {"kind": "noise_source", "enr_db": [[80, 0], [100, 3]], "u_enr_db": 0.005, "return_loss_db": 200}
    tables = changed(
        ONE_DSB,
        loads={"hot": source, "cold": {"kind": "absorber", "temperature_k": 295}},
        receiver__lo=[
            {"synth_multiplier": 6, "sideband": "double", "sideband_ratio_db": 2, "u_sideband_ratio_db": 1}
        ],
        receiver__expected_tcal_k=60,
    )
    run = measure(tmp_path, tables, seed=2, flaws=Flaws(image_error_db=1, analyzer_noise=0.2, log_slope=1))
    row = run.results.bins[0]
    _, true_k = truth_k(run.simulation.world.receiver, row)
    # The ratio is one uncertainty off, and that is the only error of any size.
    assert abs(row.trx_k - true_k) == approx(row.trx_budget["sideband ratio"], rel=0.25)
    assert row.trx_budget["sideband ratio"] > 4


def test_a_separating_mixer_gives_each_sideband_its_own_rows(tmp_path):
    run = measure(tmp_path, SEPARATING)
    by_sideband = grouped(run.results.bins, lambda row: row.sideband)
    assert {name: rows[0].sky_mhz for name, rows in by_sideband.items()} == {"USB": 94025, "LSB": 85525}
    assert_run_is_true(run)
    assert all(row.trx_ssb_k == approx(row.trx_k * (1 + 10**-1.3)) for row in run.results.bins)
    assert [event.data["title"] for event in run.session.named("prompt")].count("CABLE LSB") == 1
