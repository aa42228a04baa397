"""What a plan foretells of a backend's own delays, what the check tries, and what a run learns of its bench."""

import numpy as np
import pytest
from pytest import approx

from acquire.instruments.learned_levels import LearnedLevels
from acquire.instruments.total_power.reader import TotalPowerReader
from acquire.jobs.check import check
from acquire.jobs.job import Job
from acquire.simulation import Flaws, Simulation
from sessions.model.readings import Series
from tests.backends import OWN_DIODE, tables
from tests.receivers import GEODETIC, deviations
from tests.support import YEBES, after, bench_of, changed, measure

BY_PROGRAM = {"by": "program", "command": ["x", "{value}"], "settle_s": 0.05}
UNATTENDED = {"controls": OWN_DIODE | {"load": BY_PROGRAM}, "procedure": {"budget_minutes": 0.5}}
ONE_INPUT = {"inputs": [], "receiver": {"polarizations": ["LCP"], "diode_db": [0], "lo": [{"mhz": 8000}]}}
DBBC = tables("dbbc3", {"converters": {"1": [1, 2]}}, **ONE_INPUT, **UNATTENDED)
TWO_DIODES = changed(
    tables("xffts", {"channels": 128, "configure_s": 1}, **ONE_INPUT, **UNATTENDED),
    receiver__diode_db=None,
    controls__diode=None,
    diodes={
        "low": {"expected_tcal_k": 5, "control": OWN_DIODE["diode"]},
        "high": {"expected_tcal_k": 20, "control": BY_PROGRAM},
    },
)


@pytest.mark.parametrize("described", [DBBC, TWO_DIODES], ids=["levelling", "phases"])
def test_a_plan_counts_a_backends_own_delays(described, tmp_path):
    run = measure(tmp_path, described)
    began_s, ended_s = run.session.named("instruments")[0].time_s, run.session.named("stored")[-1].time_s
    assert ended_s - began_s == approx(run.plan.duration_s, rel=0.05)


def test_a_run_outlasts_a_dbbc_that_hangs_up_and_restarts(tmp_path):
    def fail(simulation):
        simulation.emulators["spectrometer"].faults.update(["dropped", "reset"])

    run = measure(tmp_path, DBBC, meddle=after(3, fail))
    assert run.ending.complete and "Trying again" in run.session.info()["warnings"][-1]
    assert np.abs(deviations(run.simulation.world.receiver, run.results.bins)).max() < 3


def test_the_simulated_bus_is_as_slow_as_the_bench_file_says():
    assert Simulation(bench_of(changed(YEBES, visa__message_ms=40))).world.flaws.message_s == 0.04


def test_check_tries_the_diode_in_every_band():
    simulation = Simulation(bench := bench_of(changed(GEODETIC, receiver__polarizations=["RCP"])))
    receiver = simulation.world.receiver
    tcal_k = receiver.tcal_k
    receiver.tcal_k = lambda pol, sky_hz, *rest, **named: tcal_k(pol, sky_hz, *rest, **named) * (sky_hz < 5e9)
    wrong = [found for found in check(bench, Job(environment=simulation)) if found.passed is False]
    assert wrong and all(found.name.endswith("at RCP X") and "no effect" in found.verdict for found in wrong)


def test_check_outlasts_a_lone_detector_that_overloads_its_voltmeter():
    bench = bench_of(changed(GEODETIC, instruments__analyzer=None))
    simulation = Simulation(bench, flaws=Flaws.ordinary())
    simulation.emulators["voltmeter"].faults["overload"] = 10**6
    wrong = [found.name for found in check(bench, Job(environment=simulation)) if found.passed is False]
    assert "detector level RCP" in wrong and not any(name.startswith("diode") for name in wrong)


@pytest.mark.parametrize("is_inverted", [False, True])
def test_the_diodes_levels_are_not_taken_for_a_cryocooler(is_inverted):
    diode_db = np.tile([np.nan, 6, 0, np.nan, 6], 10)
    added = np.tile([0.2, 0.2, 0.8, 0.8, 0.2], 10)  # by where the attenuator is
    volts = 8 + added * (np.isnan(diode_db) == is_inverted)
    learned = LearnedLevels()
    reader = TotalPowerReader(bench_of(YEBES), None, learned)
    reader.learn_modulation(Series(10, volts, time_s=np.arange(50) / 10, diode_db=diode_db))
    assert learned.modulation == 0
