"""Whole runs with a spectrometer, against the simulator's truth."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.jobs.check import check
from acquire.jobs.job import Job
from acquire.simulation import Flaws, Simulation
from sessions.errors import TcalError
from sessions.model.readings import Channels
from sessions.model.session import grouped
from sim.backend import BadChannel
from tests.acquire.test_faults import person
from tests.kills import kill_until_done
from tests.receivers import DBBC, EXAMPLES, RADIO, XFFTS, deviations, labels_of, truth_k
from tests.receivers import SHORT_XFFTS as SHORT
from tests.support import YEBES, after, bench_of, changed, flaw, measure, resumed, rms, stop_after, tcal

ARRAY = changed(
    SHORT,
    receiver__feeds=[0, 1, 4],
    receiver__diode_db=[0],
    simulation={},
    instruments__spectrometer__inputs=[
        {"input": 6 - number, "feed": feed, "pol": pol}
        for number, (feed, pol) in enumerate((feed, pol) for feed in (0, 1, 4) for pol in ("LCP", "RCP"))
    ],
    procedure__budget_minutes=1.2,
)
BESIDE_THE_OTHERS = changed(
    SHORT,
    instruments__analyzer=YEBES["instruments"]["analyzer"],
    instruments__voltmeter=YEBES["instruments"]["voltmeter"],
    procedure__budget_minutes=2,
)
SHORT_DBBC = changed(DBBC, procedure__budget_minutes=2)


def assert_true(run, rows=None, width_mhz=50):
    rows = rows or run.results.bins
    assert rows and not any(row.flags for row in rows)
    errors = np.abs(deviations(run.simulation.world.receiver, rows, width_mhz))
    assert errors.max() < 4 and (errors < 2).mean() > 0.9


def check_named(results, name):
    return next(found for found in results.checks if found.name == name)


def emulator_does(action):
    return after(0, lambda simulation: action(simulation.emulators["spectrometer"]))


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return measure(tmp_path_factory.mktemp("short"), SHORT, live=True)


def test_the_yebes_example_is_good_in_four_minutes_and_three_actions(tmp_path):
    """With this seed the gain wanders enough at one tuning to pass for a receiver that is not linear."""
    run = measure(tmp_path, XFFTS, seed=3)
    info = run.session.info()
    assert info["duration_s"] <= 240 and info["manual_actions"] == 3 and not run.results.warnings
    assert {str(step.role) for step in run.plan.steps} == {"signal", "wide", "warm-up", "zero"}
    assert_true(run)
    assert rms(run.errors(diode_db=6)[0]) < 0.06


def test_both_polarizations_come_from_one_pass(short):
    assert short.ending.complete and not short.results.warnings
    assert {row.pol for row in short.results.bins} == {"LCP", "RCP"}
    assert_true(short)
    assert rms(short.errors(diode_db=6)[0]) < 0.12
    info = short.session.info()
    assert info["manual_actions"] == 3 and info["duration_s"] == approx(short.plan.duration_s, rel=0.1)
    first = short.session.named("prompt")[0].data
    assert first["title"] == "HOT LOAD" and "every IF dial to 16 dB" in first["text"]
    shown = [{row["pol"] for row in event.data["rows"]} for event in short.session.named("result")]
    assert all(pols == {"LCP", "RCP"} for pols in shown)


def test_the_file_holds_each_inputs_raw_counts(short):
    with h5py.File(short.path) as file:
        assert file.attrs["format_version"] == 2
        stream, row, number = (file["records"][name][1] for name in ("stream", "row", "backend_input"))
        assert (file["streams/pol"].asstr()[stream], number) == ("RCP", 2)
        counts = file[f"spectra/{stream}/counts"][row]
    assert counts.dtype == "f4" and np.array_equal(counts, short.session.readings[0].records[1].values.counts)


def test_it_replays_reports_and_takes_the_published_method(short, tmp_path):
    assert tcal("replay", short.path, "--csv", "-").returncode == 0
    assert tcal("report", short.path, "-o", tmp_path / "r.html").returncode == 0
    assert "channels of 2.93 MHz" in (tmp_path / "r.html").read_text("utf-8")
    rows = [row for row in api.reduce(short.session, api.Options(method="published")).bins if not row.flags]
    assert {row.pol for row in rows} == {"LCP", "RCP"} and abs(short.errors(rows)[0].mean()) < 0.5


def test_an_arrays_inputs_keep_their_names(tmp_path):
    run = measure(tmp_path, ARRAY)
    assert run.session.info()["manual_actions"] == 3 and len(grouped(run.results.bins, labels_of)) == 6
    assert_true(run)


def test_a_load_over_some_feeds_is_read_by_those_alone(tmp_path):
    run = measure(tmp_path, changed(ARRAY, loads__cold__covers=[[0, 4], [1]], procedure__budget_minutes=2))
    feeds = {frozenset(record.tuning.feed for record in one.records) for one in run.session.readings}
    assert feeds == {frozenset({0, 4}), frozenset({1})}
    assert_true(run)


def test_a_dead_feed_leaves_the_others_measured(tmp_path):
    run = measure(tmp_path, ARRAY, flaws=Flaws.ordinary(dead_feeds={1}))
    assert run.ending.complete and "feed 1 LCP and feed 1 RCP" in run.ending.text
    assert all(row.flags == ("missing",) for row in run.results.bins if row.feed == 1)
    assert_true(run, [row for row in run.results.bins if row.feed != 1])


def test_the_operator_can_skip_one_input(tmp_path):
    def unplug(simulation):
        del simulation.emulators["spectrometer"].wires[2]

    run = measure(tmp_path, SHORT, meddle=person(["skip"], after(20, unplug)), attend={"yes": False})
    assert run.session.named("problem")[0].data["text"].startswith("Only at RCP: ")
    assert_true(run, [row for row in run.results.bins if row.pol == "LCP"])
    assert run.ending.complete and "Left out as dead: RCP" in run.ending.text


def test_an_input_that_was_skipped_stays_out_if_the_run_stops_at_once(tmp_path):
    def unplug(simulation):
        del simulation.emulators["spectrometer"].wires[2]

    def meddle(simulation, event, inbox):
        operator(simulation, event, inbox)
        if event.name == "decided":
            inbox.request("stop")

    operator = person(["skip"], after(30, unplug))
    run = measure(tmp_path, SHORT, meddle=meddle, attend={"yes": False})
    assert not run.ending.complete and {row.pol for row in run.results.bins if not row.flags} == {"LCP"}


@pytest.mark.parametrize(
    ("meddle", "cause"),
    [
        (flaw(0, stuck={"diode"}), "has no effect"),
        (flaw(25, gain=1.05), "gain jumped"),
        (flaw(2, stuck={"load"}), "wrong load"),
    ],
    ids=["diode", "gain", "load"],
)
def test_the_guards_watch_it(meddle, cause, tmp_path):
    run = measure(tmp_path, SHORT, meddle=meddle)
    assert not run.ending.complete and cause in run.ending.text


def test_bad_channels_are_named_and_their_bins_kept(tmp_path):
    bad = [BadChannel(1, 601e6, "dead"), BadChannel(1, 802e6, "stuck"), BadChannel(2, 903e6, "spiky")]
    run = measure(tmp_path, SHORT, meddle=emulator_does(lambda emulator: emulator.bad_channels.extend(bad)))
    notes = [note for note in run.results.notes if note.startswith("Bad channels")]
    assert [(note.split()[2], note.split(" of ")[1][:3]) for note in notes] == [
        ("(overflowed", "LCP"),
        ("(stuck)", "LCP"),
        ("(unsteady)", "RCP"),
    ]
    assert [float(note.split()[-2]) for note in notes] == approx([21871, 22072, 22173], abs=2)
    assert_true(run)


def test_a_diode_that_has_not_settled_is_caught(tmp_path):
    hasty = changed(
        SHORT,
        controls__diode__settle_s=0,
        controls__attenuator__settle_s=0,
        instruments__spectrometer__options__latency_s=0,
    )
    run = measure(tmp_path, hasty)
    stopped = not run.ending.complete
    assert stopped or check_named(run.results, "spectrometer's settling").passed is False
    assert stopped or all("unsettled" in row.flags for row in run.results.bins)


def test_inputs_that_share_the_gains_wander_do_not_seem_unsettled(tmp_path):
    """In this run the wander happens to look like a lag of 1 %. Fourteen inputs know that no better than one."""
    wires = [{"feed": feed, "pol": pol} for feed in range(7) for pol in ("LCP", "RCP")]
    seven_feeds = changed(
        EXAMPLES["array"],
        controls__feed=None,
        controls__polarization=None,
        instruments__analyzer=None,
        instruments__voltmeter=None,
        instruments__spectrometer={
            "model": "xffts",
            "address": "xffts.example",
            "options": {"bandwidth_mhz": 1500, "channels": 512},
            "inputs": [{"input": number, **wire} for number, wire in enumerate(wires, start=1)],
        },
    )
    run = measure(tmp_path, seven_feeds, seed=12)
    assert check_named(run.results, "spectrometer's settling").passed
    assert_true(run)


def test_hands_free_sees_each_load_come(tmp_path):
    run = measure(tmp_path, SHORT, attend={"hands_free": True})
    assert "detected" in [event.data["by"] for event in run.session.named("answered")]
    assert_true(run)


def test_a_stopped_run_resumes_and_a_retake_finds_the_second_input(tmp_path):
    run = measure(tmp_path, SHORT, meddle=stop_after(30))
    assert not run.ending.complete and resumed(run).complete
    assert_true(run)
    before = len(run.session.readings)
    assert tcal("retake", run.path, "--pol", "RCP", "--yes").returncode == 0
    assert sum(reading.superseded for reading in api.open_session(run.path).readings[:before]) > before / 2


def test_kills_lose_nothing(tmp_path, no_live_results):
    kills, _ = kill_until_done(tmp_path, np.random.default_rng(3), 2, SHORT)
    assert kills


# Beside the analyzer and the detector


@pytest.fixture(scope="module")
def beside(tmp_path_factory):
    return measure(tmp_path_factory.mktemp("beside"), BESIDE_THE_OTHERS)


def test_three_instruments_check_each_other(beside):
    assert beside.session.info()["manual_actions"] == 3 and not beside.results.warnings
    assert check_named(beside.results, "analyzer against spectrometer").passed
    assert check_named(beside.results, "spectrometer against detector").passed
    assert {row.pol for row in beside.results.detector} == {"LCP"}
    assert_true(beside)


def test_swapped_inputs_disagree_with_the_analyzer(beside):
    def swapped(reading):
        spectra = [record.values for record in reading.records if isinstance(record.values, Channels)]
        records = [
            replace(record, values=spectra.pop()) if isinstance(record.values, Channels) else record
            for record in reading.records
        ]
        return replace(reading, records=tuple(records))

    results = api.reduce(replace(beside.session, readings=list(map(swapped, beside.session.readings))))
    assert check_named(results, "analyzer against spectrometer").passed is False
    assert all("disagree" in row.flags for row in results.bins if row.pol == "LCP")


# A backend that switches the diode itself


def test_a_dbbc_gives_both_phases_in_each_reading_and_puts_a_swapped_converter_right(tmp_path):
    run = measure(
        tmp_path, SHORT_DBBC, meddle=emulator_does(lambda emulator: emulator.swapped_converters.add(2))
    )
    assert all(step.state.level for step in run.plan.steps if step.role == "signal")
    assert sum("were swapped" in note for note in run.results.notes) == 1
    assert not run.results.warnings
    assert_true(run)
    receiver = run.simulation.world.receiver
    assert rms([row.tcal_k / truth_k(receiver, row)[0] - 1 for row in run.results.bins]) < 0.03


def test_a_diode_phase_that_is_set_wrongly_stops_the_run(tmp_path):
    own_diode = changed(
        SHORT,
        receiver__diode_db=[0],
        controls={"synthesizer": SHORT["controls"]["synthesizer"], "diode": DBBC["controls"]["diode"]},
        instruments__switch=None,
    )
    assert_true(measure(tmp_path, own_diode))
    run = measure(tmp_path, own_diode, flaws=Flaws.ordinary(diode_inverted=True))
    assert "wrong way round" in run.ending.text and "phase that is on" in run.ending.text


def test_an_overflow_stops_the_run_with_its_remedy(tmp_path):
    def louder(simulation):
        simulation.emulators["spectrometer"].input_gain = 6

    run = measure(tmp_path, SHORT_DBBC, meddle=after(1, louder))
    assert not run.ending.complete and "overflows" in run.ending.text


def test_a_radio_with_a_diode_switched_by_hand(tmp_path):
    slow = changed(
        RADIO,
        modes__hydrogen__if_mhz=[1420.0, 1420.3],
        instruments__spectrometer__options__rate_hz=240_000,
        procedure__budget_minutes=3.6,
    )
    run = measure(tmp_path, slow)
    assert_true(run, width_mhz=0.3)
    assert run.results.bins[0].u_random_tcal_k < 0.02 * run.results.bins[0].tcal_k


# The other measurements, and the check


def test_its_passband_shows_each_inputs_edges(tmp_path):
    fine = changed(SHORT, instruments__spectrometer__options__channels=2048)
    passband = api.reduce_passband(measure(tmp_path, fine, "passband").session)
    swept = api.reduce_passband(
        measure(tmp_path, changed(YEBES, modes={"VLBI": YEBES["modes"]["VLBI"]}), "passband").session
    )
    by_the_analyzer = {shape.tuning: shape for shape in swept.shapes}
    assert len(passband.shapes) == 2 and "no level in dBm" in passband.findings[-1]
    for shape in passband.shapes:
        other = by_the_analyzer[shape.tuning]
        edges_mhz = shape.low_edge_mhz, shape.high_edge_mhz
        assert edges_mhz == approx((other.low_edge_mhz, other.high_edge_mhz), abs=4)


def test_a_dbbcs_levelled_converters_still_show_the_passbands_shape(tmp_path):
    run = measure(tmp_path, DBBC, "passband")
    shape, receiver = api.reduce_passband(run.session).shapes[0], run.simulation.world.receiver
    true_db = receiver.gain_db(shape.tuning.pol, "main", "vlbi", 0, shape.if_mhz * 1e6)
    counts = run.session.readings[0].records[0].values.counts
    assert np.ptp(true_db) > 1 and np.ptp(10 * np.log10(counts) - true_db) < np.ptp(true_db) / 3


def test_its_stability_is_the_gains_wander(tmp_path):
    run = measure(tmp_path, SHORT, "stability", minutes=1, flaws=Flaws.reference(drift_per_s=0))
    times_s, deviation = api.reduce_stability(run.session).total_power.allan[0]
    assert np.interp(1, times_s, deviation) == approx(run.simulation.world.flaws.wander, rel=0.35)


@pytest.mark.parametrize("tables", [ARRAY, BESIDE_THE_OTHERS, SHORT_DBBC], ids=["array", "beside", "dbbc"])
def test_check_passes_them(tables):
    assert not [found for found in check(bench_of(tables), Job(sim=True)) if found.passed is False]


def test_check_names_a_dead_input():
    bench = bench_of(ARRAY)
    simulation = Simulation(bench, flaws=Flaws.ordinary(dead_feeds={4}))
    inputs = next(
        found for found in check(bench, Job(environment=simulation, yes=True)) if found.name == "inputs"
    )
    assert inputs.passed is False and "feed 4 LCP and feed 4 RCP" in inputs.verdict


@pytest.mark.parametrize(
    ("inputs", "complaint"),
    [
        ([{"input": 1, "pol": "LCP"}], "no input has pol RCP"),
        ([{"input": 1, "pol": "LCP"}, {"input": 1, "pol": "RCP"}], "input 1 is listed twice"),
        ([{"input": 1, "pol": "LCP"}, {"input": 2, "pol": "H"}], "the receiver has no pol H"),
        ([{"input": 1, "pol": "LCP"}, {"input": 2}], "each should name the same"),
        ([{"input": 1}, {"input": 2}], "say what each input is connected to"),
    ],
)
def test_wrong_wiring_is_refused(inputs, complaint):
    with pytest.raises(TcalError, match=complaint):
        bench_of(changed(SHORT, instruments__spectrometer__inputs=inputs))


def test_an_analyzer_cannot_follow_a_diode_that_the_backend_switches():
    with pytest.raises(TcalError, match="cannot follow a diode"):
        bench_of(changed(DBBC, instruments__analyzer=YEBES["instruments"]["analyzer"]))
