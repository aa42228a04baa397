"""Plans for every kind of receiver. Nothing is run."""

import json
import re
from itertools import groupby, pairwise

import pytest

from acquire import api
from sessions.model.steps import Instrument
from tests.receivers import ARRAY, GEODETIC, MILLIMETRE, SEPARATING, THREE_FEEDS
from tests.support import INVENTED, ROOT, SMALL, bench_file, bench_of, changed, tcal

WIDE = changed(
    INVENTED,
    receiver__lo=None,
    receiver__synth_mhz=None,
    modes={"direct": {"if_mhz": [2000, 18000]}},
    instruments__analyzer__model="keysight-x",
    procedure__budget_minutes=4,
)


def planned(tables, *words, **choices):
    return api.plan(bench_of(tables), *words, **choices)


def moves_of(plan, position):
    return [value for value, _ in groupby(position(step.state) for step in plan.steps if step.state.rf_on)]


def sweeps_of(plan):
    return {sweep for step in plan.steps if (sweep := step.request_to(Instrument.ANALYZER))}


def test_fourteen_inputs_behind_a_switch_need_three_load_changes():
    plan = planned(ARRAY, minutes=5)
    assert moves_of(plan, lambda state: state.load) == ["hot", "cold", "hot"] and plan.manual_actions == 3
    assert len({step.state.tuning.input for step in plan.steps if step.state.load == "cold"}) == 14


def test_a_cable_that_is_moved_by_hand_is_never_moved_between_a_tunings_loads():
    plan = planned(changed(ARRAY, controls__feed=None, controls__polarization=None), minutes=20)
    assert len(moves_of(plan, lambda state: state.tuning.input)) == 14
    assert len(moves_of(plan, lambda state: state.load)) == 29 and plan.manual_actions == 14 + 29


def test_not_even_if_a_change_of_load_costs_far_more():
    slow_load = {"by": "program", "command": ["move-load", "{value}"], "settle_s": 200}
    plan = planned(changed(SMALL, controls__load=slow_load), minutes=22)
    assert moves_of(plan, lambda state: state.tuning.pol) == ["LCP", "RCP"]


def test_the_polarizations_of_a_feed_share_their_loads_if_only_they_are_switched():
    plan = planned(changed(THREE_FEEDS, controls__feed=None), minutes=5)
    assert moves_of(plan, lambda state: state.tuning.feed) == [1, 2, 5] and plan.manual_actions == 3 + 7


def test_what_is_moved_by_hand_moves_least_often():
    switch = {"by": "instrument", "instrument": "switch", "closed": {"L": [], "R": [6]}}
    tables = changed(GEODETIC, receiver__polarizations=["L", "R"], controls={"polarization": switch})
    assert moves_of(planned(tables, "published"), lambda state: state.tuning.band) == ["S", "X"]


def test_a_load_that_covers_some_feeds_is_placed_once_for_each_group():
    plan = planned(changed(ARRAY, loads__cold__covers=[[0, 1, 2], [3, 4, 5, 6]]), minutes=6)
    on_cold = [
        {step.state.tuning.feed for step in steps}
        for load, steps in groupby(plan.steps, lambda step: step.state.load)
        if load == "cold"
    ]
    assert on_cold == [{0, 1, 2}, {3, 4, 5, 6}] and plan.manual_actions == 5


def test_each_band_is_swept_over_its_own_if():
    plan = planned(GEODETIC, minutes=3)
    spans = {
        (step.state.tuning.band, step.requests[-1].start_hz, step.requests[-1].stop_hz)
        for step in plan.steps
        if step.role == "signal"
    }
    assert spans == {("S", 200e6, 400e6), ("X", 100e6, 1000e6)}


def test_each_if_band_that_has_a_synthesizer_gets_its_own_zeros():
    bands = {"A": {"if_mhz": [4000, 5000]}, "B": {"if_mhz": [6000, 8000]}, "C": {"lo": [{"mhz": 50000}]}}
    plan = planned(changed(MILLIMETRE, bands=bands, receiver__polarizations=["H"]), minutes=12, repeat=2)
    zeros = [(index, step.state.tuning.band) for index, step in enumerate(plan.steps) if step.role == "zero"]
    last = len(plan.steps) - 1
    assert [index for index, _ in zeros] == [0, 1, last - 1, last]
    assert {band for _, band in zeros[:2]} == {band for _, band in zeros[2:]} == {"A", "B"}


def test_two_diodes_at_0_db_each_have_their_precision():
    plan = planned(GEODETIC, minutes=3)
    by_diode = plan.precision_by_diode_k
    assert {name: set(errors_k) for name, errors_k in by_diode.items()} == {"low": {0}, "high": {0, 3}}
    assert plan.precision_k[0] == by_diode["low"][0] < by_diode["high"][0] and set(plan.precision_k) == {
        None,
        0,
    }


@pytest.mark.parametrize("procedure", ["fast", "published", "passband"])
@pytest.mark.parametrize(("stated", "reach_mhz"), [(None, (0, 26500)), ([1500, 20000], (1500, 20000))])
def test_no_sweep_leaves_the_analyzers_range(procedure, stated, reach_mhz):
    sweeps = sweeps_of(planned(changed(WIDE, sweep={"range_mhz": stated} if stated else {}), procedure))
    assert reach_mhz[0] <= min(one.start_hz for one in sweeps) / 1e6 <= 2000
    assert max(one.stop_hz for one in sweeps) / 1e6 == (18000 if procedure == "published" else reach_mhz[1])


def test_an_if_beyond_the_range_is_refused_if_that_is_stated_and_otherwise_doubted():
    with pytest.raises(api.TcalError, match=r"2000–18000 MHz lies outside .*10–8400 MHz"):
        planned(changed(WIDE, sweep__range_mhz=[10, 8400]))
    (caution,) = planned(changed(WIDE, modes={"direct": {"if_mhz": [26000, 40000]}})).cautions
    assert "26.5 GHz" in caution and "sweep.range_mhz" in caution


def test_the_plan_shows_every_sweep(tmp_path):
    tables = changed(GEODETIC, procedure__budget_minutes=3)
    path, sweeps = bench_file(tmp_path, tables), sweeps_of(planned(tables))
    shown = re.findall(r"Sweeps of (\d+)–(\d+) MHz", tcal("plan", path).stdout)
    assert sorted((int(low) * 1e6, int(high) * 1e6) for low, high in shown) == sorted(
        one[:2] for one in sweeps
    )
    assert len(json.loads(tcal("plan", path, "--json").stdout)["sweeps"]) == len(sweeps) == 4


def test_bands_named_for_sidebands_must_be_placed_as_such(tmp_path):
    named = changed(INVENTED, receiver__bands=["USB", "LSB"])
    for command in ("plan", "check --sim"):
        assert "[bands.LSB]" in tcal(*command.split(), bench_file(tmp_path, named)).stderr
    bench = bench_of(changed(named, bands={"USB": {"sideband": "upper"}, "LSB": {"sideband": "lower"}}))
    first = {
        step.state.tuning.band: step.state.tuning for step in reversed(api.plan(bench, "published").steps)
    }
    assert bench.placement(first["USB"]).sky_range_hz == (8900e6, 9400e6)
    assert bench.placement(first["LSB"]).sky_range_hz == (8000e6, 8500e6)


def test_a_separating_mixer_is_two_inputs_on_either_side_of_its_lo():
    bench = bench_of(SEPARATING)
    upper, lower = (bench.placement(tuning) for tuning in bench.tunings("continuum"))
    assert (upper.sky_range_hz, lower.sky_range_hz) == ((94e9, 94.5e9), (85.5e9, 86e9))
    assert upper.image.share == lower.image.share == pytest.approx(1 / (1 + 10**1.3))


def test_repeats_keep_the_rf_on_between_them():
    steps = planned(SMALL, minutes=7, repeat=3).steps
    assert [index for index, step in enumerate(steps) if not step.state.rf_on] == [0, len(steps) - 1]
    assert all(before.repeat <= after.repeat for before, after in pairwise(steps))


def test_the_planner_the_sequencer_the_guards_and_the_fit_name_no_kind_of_instrument():
    files = [
        *(ROOT / "acquire/planning").glob("*.py"),
        *(ROOT / "acquire/running/guards").glob("*.py"),
        ROOT / "acquire/running/sequencer.py",
        *(ROOT / "acquire/procedures" / f"{name}.py" for name in ("fast", "visits", "time_allocation")),
        *(ROOT / "sessions/reduction/fit" / f"{name}.py" for name in ("least_squares", "estimate")),
        ROOT / "sessions/reduction/combine/cells.py",
    ]
    named = re.compile(r"analyzer|voltmeter|detector|sweep|(?<!np\.)trace|volts|dbm", re.IGNORECASE)
    assert len(files) > 15 and not {file.name for file in files if named.search(file.read_text("utf-8"))}
