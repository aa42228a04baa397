"""One input of a spectrometer fails, and the others go on."""

from acquire.running.dead_inputs import DeadInputs
from sessions.model.states import Input, State
from sessions.model.steps import Step
from tests.acquire.test_faults import person
from tests.acquire.test_spectrometer import ARRAY, assert_true
from tests.receivers import SHORT_XFFTS
from tests.support import bench_of, changed, measure

TWO_BANDS = changed(
    SHORT_XFFTS,
    receiver__bands=["LB", "UB"],
    receiver__lo=[{"band_mhz": {"LB": 12800, "UB": 14400}}, SHORT_XFFTS["receiver"]["lo"][1]],
)


def dead_inputs_of(tables):
    bench = bench_of(tables)
    steps = [Step(state=State(tuning, "hot"), requests=()) for tuning in bench.tunings("VLBI")]
    return DeadInputs(bench, steps, operator_can_decide=True), steps


def test_a_skipped_input_gives_no_value_from_before_its_gain_jumped(tmp_path):
    def jump_with_the_cold_load(simulation, event, _):
        if event.name == "prompt" and event.data["title"] == "COLD LOAD":
            emulator = simulation.emulators["spectrometer"]
            power = emulator.power
            emulator.power = lambda number, *rest: power(number, *rest) * (1.08 if number == 2 else 1)

    small = changed(SHORT_XFFTS, receiver__diode_db=[0], procedure__budget_minutes=1.2)
    run = measure(tmp_path, small, meddle=person(["skip"], jump_with_the_cold_load), attend={"yes": False})
    assert run.session.named("problem")[0].data["text"].startswith("Only at RCP: The gain jumped")
    assert {row.flags for row in run.results.bins if row.pol == "RCP"} == {("missing",)}
    assert_true(run, [row for row in run.results.bins if row.pol == "LCP"])
    assert any(note.startswith("Left out during a run") and "RCP" in note for note in run.results.notes)


def bands_lost_with_the_first(inputs):
    dead, steps = dead_inputs_of(changed(TWO_BANDS, instruments__spectrometer__inputs=inputs))
    dead.add([Input("RCP")], steps[0])
    return {
        (step.state.tuning.band, step.state.tuning.pol) for step in steps if dead.include(step.state.tuning)
    }


def test_a_band_with_cables_of_its_own_is_not_left_out_with_another():
    wires = [(band, pol) for band in ("LB", "UB") for pol in ("LCP", "RCP")]
    inputs = [{"input": number, "band": band, "pol": pol} for number, (band, pol) in enumerate(wires, 1)]
    assert bands_lost_with_the_first(inputs) == {("LB", "RCP")}


def test_bands_that_share_a_cable_are_left_out_together():
    inputs = [{"input": 1, "pol": "LCP"}, {"input": 2, "pol": "RCP"}]
    assert bands_lost_with_the_first(inputs) == {("LB", "RCP"), ("UB", "RCP")}


def test_hands_free_watches_an_input_that_is_alive():
    dead, (first, *_) = dead_inputs_of(ARRAY)
    assert dead.as_seen_alive(first) == first
    dead.add([Input("LCP", feed=0)], first)
    assert dead.as_seen_alive(first).state.tuning.input == Input("LCP", feed=1)


def test_a_dead_cable_is_named_with_its_band():
    wires = [(band, pol) for band in ("LB", "UB") for pol in ("LCP", "RCP")]
    inputs = [{"input": number, "band": band, "pol": pol} for number, (band, pol) in enumerate(wires, 1)]
    dead, steps = dead_inputs_of(changed(TWO_BANDS, instruments__spectrometer__inputs=inputs))
    dead.add([Input("RCP")], steps[0])
    assert dead.listed() == "RCP in band LB"
    dead.add([Input("LCP")], steps[-1])
    assert dead.listed() == "RCP in band LB, and LCP in band UB"
