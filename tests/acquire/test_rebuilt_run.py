"""Runs on receivers with several bands or inputs, where one part's trouble must not spoil the rest."""

import pytest

from tests.receivers import GEODETIC
from tests.support import SMALL, YEBES, changed, flaw, measure


@pytest.mark.parametrize("bands", [["S", "X"], ["X", "S"]])
@pytest.mark.parametrize("has_detector", [True, False])
def test_a_stuck_switch_between_bands_of_different_ifs_stops_the_run(tmp_path, bands, has_detector):
    tables = changed(GEODETIC, receiver__bands=bands, procedure__budget_minutes=3)
    if not has_detector:
        tables = changed(tables, instruments__voltmeter=None)
    assert measure(tmp_path, tables).ending.complete

    run = measure(tmp_path, tables, meddle=flaw(1, stuck={"band"}))
    assert f"RCP {bands[1]} looks exactly like RCP {bands[0]}. Did the band really change?" in run.ending.text


def test_a_wrong_load_casts_no_doubt_back_to_a_skipped_tuning(tmp_path):
    def meddle(simulation, event, inbox):
        if event.name != "stored" or event.data["role"] != "signal":
            return
        states.append(event.data["state"])
        if len(states) == 1:
            inbox.request("skip")
        elif states[-1].startswith("RCP"):
            simulation.world.flaws.load_error_k = {"cold": 200}

    states = []
    run = measure(tmp_path, SMALL, meddle=meddle)
    assert "wrong load" in run.ending.text
    kept = {(reading.state.tuning.pol, reading.state.load) for reading in run.session.current("signal")}
    assert kept == {("LCP", "hot"), ("LCP", "cold")}


def test_the_plan_counts_an_los_warm_up_from_when_its_rf_is_back_on(tmp_path):
    """The band with the fixed LO comes first, and is measured while the synthesizer is still off."""
    tables = changed(
        GEODETIC,
        bands__X={"lo": [{"synth_multiplier": 4}], "synth_mhz": [2020], "expected_trx_k": 25},
        instruments__synthesizer=YEBES["instruments"]["synthesizer"],
        controls__synthesizer=YEBES["controls"]["synthesizer"],
    )
    run = measure(tmp_path, tables)
    assert not run.plan.steps[0].state.rf_on
    assert run.session.duration_s == pytest.approx(run.plan.duration_s, rel=0.03)
