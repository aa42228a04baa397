"""One whole run for each kind of fault. It ends in the right number, or in a named cause.

Every fault of the bus is in tests/drivers/test_bus_faults.py, and every case of the guards in test_guards.py.
"""

import math
import re

import pytest

from acquire import api
from acquire.jobs.check import check as check_bench
from acquire.jobs.job import Job
from acquire.simulation import Flaws, Simulation
from tests.support import ONE_POL, SMALL, after, bench_of, changed, errors, flaw, measure, resumed

ONE = changed(ONE_POL, procedure__budget_minutes=2.1)
WITH_THERMOMETER = changed(
    ONE,
    instruments__thermometer={"model": "lakeshore336", "address": "GPIB0::12::INSTR"},
    loads__hot={"kind": "absorber", "thermometer": {"instrument": "thermometer", "input": "A"}},
    instruments__switch__model="11713b",
)
NAMES = ["analyzer", "voltmeter", "synthesizer", "switch", "thermometer"]
BUS_FAULTS = ["timeout", "late", "garbled", "dropped", "reset"]
IN_COLD_VISIT = 10
ROWS_OF_A_TUNING = 30


def right_rows(run):
    """How many rows have no flag. Each must be the truth, within its noise and a little more."""
    session = api.open_session(run.path)
    results = api.reduce(session)
    rows = [row for row in results.bins if not row.flags]
    # Without a detector that knows its zero, the log scale is worth about a kelvin.
    beyond_noise_k = 0.5 if session.complete and results.detector else 2
    for row, tcal_k, trx_k in zip(rows, *errors(run.simulation.world.receiver, rows), strict=True):
        assert abs(tcal_k) < 5 * row.u_random_tcal_k, row
        assert abs(trx_k) < 4.5 * row.u_random_trx_k + beyond_noise_k, row
    return len(rows)


def inject(name, fault, times, reading=IN_COLD_VISIT):
    return after(reading, lambda simulation: simulation.emulators[name].faults.update({fault: times}))


@pytest.mark.parametrize(
    ("name", "fault"),
    list(zip(NAMES, BUS_FAULTS, strict=True))
    + [("synthesizer", "reset"), ("switch", "reset")]
    + [("analyzer", fault) for fault in ("blank", "frozen", "early_done")]
    + [("voltmeter", "overload"), ("thermometer", "open_sensor")],
)
def test_a_passing_fault_is_retried(name, fault, tmp_path):
    run = measure(tmp_path, WITH_THERMOMETER, meddle=inject(name, fault, 1))
    assert run.simulation.emulators[name].faults[fault] == 0
    assert run.ending.complete and right_rows(run) == 48


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [("synthesizer", "timeout", "The synthesizer "), ("thermometer", "garbled", "The thermometer ")]
    + [("analyzer", fault, fault) for fault in ("blank", "frozen")]
    + [("analyzer", "early_done", "sweep_margin"), ("voltmeter", "overload", "saturated")],
)
def test_a_lasting_fault_stops_cleanly_and_resumes(name, fault, cause, tmp_path):
    run = measure(tmp_path, WITH_THERMOMETER, meddle=inject(name, fault, math.inf))
    assert not run.ending.complete and cause in run.ending.text and "tcal resume" in run.ending.text
    assert len(run.session.named("warning")) <= 3
    assert right_rows(run) >= ROWS_OF_A_TUNING
    assert resumed(run).complete and right_rows(run) == 48


@pytest.mark.parametrize(("model", "fault"), [("keysight-x", "blank"), ("rs-fsv", "frozen")])
def test_scpi_analyzers_recover_too(model, fault, tmp_path):
    run = measure(
        tmp_path, changed(ONE, instruments__analyzer__model=model), meddle=inject("analyzer", fault, 1)
    )
    assert run.session.info()["warnings"] and right_rows(run) == 48


def test_a_switch_that_only_listens_is_set_again_after_a_reset(tmp_path):
    assert right_rows(measure(tmp_path, ONE, meddle=inject("switch", "reset", 1))) == 48


def warming(simulation, event, _):
    if event.name == "stored" and ", cold" in event.data["state"]:
        errors_k = simulation.world.flaws.load_error_k
        errors_k["cold"] = errors_k.get("cold", 0) + 0.4


def shaking(simulation, event, _):
    """Every sweep leaves the gain 8 % from where it found it."""
    if event.name == "instruments":
        world, sweep = simulation.world, simulation.world.swept_mw_per_hz

        def shaken(*arguments):
            world.flaws.gain = 2.08 - world.flaws.gain
            return sweep(*arguments)

        world.swept_mw_per_hz = shaken


WRITE_ONLY_SYNTHESIZER = {
    "instruments__synthesizer__model": "racal-dana",
    "instruments__synthesizer__options": {"frequency": "FQ{mhz}MZ", "rf_on": "OP1", "rf_off": "OP0"},
}
WORLD_FAULTS = {
    "cold load never placed": (flaw(3, stuck={"load"}), "wrong load"),
    "cable and dials forgotten": (flaw(3, stuck={"polarization", "if_attenuator"}), "Was the cable moved"),
    "synthesizer stuck": (flaw(2, stuck={"synthesizer"}), "Did the LO really change"),
    "diode dead": (flaw(0, stuck={"diode"}), "diode has no effect"),
    "gain up": (flaw(IN_COLD_VISIT, gain=1.04), "gain jumped"),
    "gain down": (flaw(IN_COLD_VISIT, gain=0.96), "gain jumped"),
    "gain step between loads": (flaw(4, gain=0.95), "gain jumped"),
    "detector saturated": (flaw(0, detector_gain=1.5), "saturated"),
    "cold load warming": (warming, "warming"),
    "detector unsteady": (shaking, "detector moved by .* during the reading"),
    "detector dead": (flaw(0, detector_gain=0), "detector does not"),
    "no signal at the detector or the analyzer": (
        flaw(0, gain=0),
        "check the IF cable, the dials and the LO",
    ),
}
ALSO_WITH_NO_DETECTOR = ["cable and dials forgotten", "gain step between loads"]


@pytest.mark.parametrize(
    ("name", "detector"),
    [(name, True) for name in WORLD_FAULTS] + [(name, False) for name in ALSO_WITH_NO_DETECTOR],
)
def test_a_fault_of_the_bench_is_named_and_leaves_no_wrong_number(name, detector, tmp_path):
    (meddle, cause), tables = WORLD_FAULTS[name], SMALL if "cable" in name else ONE
    if name == "synthesizer stuck":
        tables = changed(tables, **WRITE_ONLY_SYNTHESIZER)
    run = measure(
        tmp_path, tables if detector else changed(tables, instruments__voltmeter=None), meddle=meddle
    )
    assert not run.ending.complete and re.search(cause, run.ending.text)
    # What was in doubt is superseded, which may be everything. But a finished polarization stands.
    assert right_rows(run) >= (48 if "cable" in name else 0)
    assert resumed(run).complete and right_rows(run) == (96 if "cable" in name else 48)


def test_a_clipped_trace_is_retaken_on_a_coarser_scale(tmp_path):
    run = measure(
        tmp_path,
        changed(SMALL, receiver__expected_trx_k=None),
        "published",
        flaws=Flaws(attenuator_error_db=-20, detector_gain=0.1),
    )
    assert run.ending.complete and any("coarser" in text for text in run.session.info()["warnings"])
    assert not any(row.flags for row in api.reduce(run.session, api.Options("published")).bins)


def test_a_fixed_scale_that_clips_is_named(tmp_path):
    run = measure(tmp_path, changed(SMALL, sweep__ref_level_dbm=-50, sweep__scale_db_per_div=2))
    assert "clipped" in run.ending.text


def test_clipping_outside_the_passband_does_not_count(tmp_path):
    run = measure(tmp_path, changed(SMALL, sweep__ref_level_dbm=-44, sweep__scale_db_per_div=2), "published")
    assert run.ending.complete and run.session.readings[0].trace.clipped.mean() > 0.4


def person(choices, also):
    """Does what each prompt asks, and answers each problem with the next choice, having mended the bench."""

    def meddle(simulation, event, inbox):
        also(simulation, event, inbox)
        if event.name == "prompt":
            choice = choices.pop(0) if event.data["kind"] == "problem" else event.data["choices"][0]
            if event.data["kind"] == "problem":
                simulation.world.flaws.stuck = set()
            assert inbox.answer(event.data["id"], choice, "21.85 C")

    return meddle


@pytest.mark.parametrize(
    ("fault", "choice"),
    [
        ("cold load never placed", "retry"),
        ("cold load never placed", "retake"),
        ("gain up", "retry"),
        ("cable and dials forgotten", "retry"),
    ],
)
def test_the_operator_mends_it_and_goes_on(fault, choice, tmp_path):
    choices = [choice]
    tables, rows = (SMALL, 96) if "cable" in fault else (ONE, 48)
    run = measure(tmp_path, tables, meddle=person(choices, WORLD_FAULTS[fault][0]), attend={"yes": False})
    assert not choices and run.ending.complete and right_rows(run) == rows


def test_skipping_leaves_the_tuning_for_a_resume(tmp_path):
    one_sweep_a_try = changed(SMALL, sweep__most_segments=1)
    meddle = person(["skip"], inject("analyzer", "blank", 3))
    run = measure(tmp_path, one_sweep_a_try, meddle=meddle, attend={"yes": False})
    assert "skipped" in run.ending.text and 60 < right_rows(run) <= 96
    assert resumed(run).complete and right_rows(run) == 96


def test_an_accepted_jump_is_still_flagged_in_the_results(tmp_path):
    run = measure(
        tmp_path, SMALL, meddle=person(["accept"], WORLD_FAULTS["gain down"][0]), attend={"yes": False}
    )
    assert run.ending.complete and run.results.warnings and right_rows(run) == 48


def test_the_diode_is_left_off_however_it_ends(tmp_path):
    def crash(simulation, event, _):
        seen.append(simulation)
        if event.name == "stored" and "diode 0" in event.data["state"]:
            raise RuntimeError

    seen = []
    with pytest.raises(RuntimeError):
        measure(tmp_path, SMALL, meddle=crash)
    assert not seen[0].world.controls.at(seen[0].clock.now() + 1).diode
    assert len(api.open_session(next(tmp_path.glob("*.h5"))).current("signal")) == 1


CHECK_FAULTS = {
    "diode": [{"diode_inverted": True}, {"stuck": {"diode"}}],
    "attenuator": [{"stuck": {"attenuator"}}],
    "tunings": [{"stuck": {"polarization", "if_attenuator"}}],
    "detector zero": [{"offset_v": 0.3}],
    "detector steadiness": [{"wander": 3e-3}],
    "detector level LCP": [{"detector_gain": 0.5}, {"detector_gain": 1.4}],
}


def checked(tables, flaws=None, faults=()):
    simulation = Simulation(bench := bench_of(tables), flaws=flaws)
    for name in faults:
        simulation.emulators[name].faults["timeout"] = math.inf
    return {
        check.name: check.verdict
        for check in check_bench(bench, Job(environment=simulation))
        if check.passed is False
    }


@pytest.mark.parametrize(
    ("name", "flaws"), [(name, flaws) for name, each in CHECK_FAULTS.items() for flaws in each]
)
def test_check_finds(name, flaws):
    assert name in checked(SMALL, Flaws(**flaws))


def test_check_on_addresses_silence_and_the_dial():
    assert checked(WITH_THERMOMETER) == {}
    assert "both at" in checked(changed(SMALL, instruments__switch__address="GPIB::28"))["bench file"]
    assert list(checked(SMALL, faults=["analyzer", "voltmeter"])) == ["analyzer", "voltmeter"]
    assert "2.9 dB down" in checked(SMALL, Flaws(detector_gain=0.5))["detector level LCP"]
