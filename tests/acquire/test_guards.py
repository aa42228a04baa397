"""The guards, on made-up total powers. tests/acquire/test_faults.py has one whole run for each kind of fault."""

import numpy as np
import pytest

from acquire.control.drivers import make_drivers
from acquire.instruments.base import TotalPower
from acquire.planning.capabilities import BenchCapabilities
from acquire.running.guards.guards import Guards
from acquire.running.guards.summary import ReadingSummary
from sessions.model.states import DiodeLevel, State
from sessions.model.steps import Instrument
from tests.receivers import ARRAY, GEODETIC
from tests.support import YEBES, bench_of, changed

DETECTOR, ANALYZER = Instrument.DETECTOR, Instrument.ANALYZER
NOISE = {DETECTOR: 1e-3, ANALYZER: 2e-3}
HOT_K, COLD_K, TCAL_K = 323.0, 105.0, 20.0  # with the receiver's own noise
ON = DiodeLevel("", 0)
WRITE_ONLY_SYNTHESIZER = changed(
    YEBES,
    instruments__synthesizer__model="racal-dana",
    instruments__synthesizer__options={"frequency": "FQ{mhz}MZ", "rf_on": "OP1", "rf_off": "OP0"},
)
instruments = pytest.mark.parametrize("having", [(DETECTOR, ANALYZER), (DETECTOR,), (ANALYZER,)], ids=str)
with_spectra = pytest.mark.parametrize("having", [(DETECTOR, ANALYZER), (ANALYZER,)], ids=str)


class Watched:
    """Guards that are shown one reading every two seconds. Each tuning has its own gain and shape."""

    def __init__(self, having=(DETECTOR, ANALYZER), tables=YEBES):
        bench = bench_of(tables)
        self.tunings = bench.tunings(bench.mode_named(None))
        self.guards = Guards(BenchCapabilities.of(bench, make_drivers(bench)))
        self.having, self.count = having, 0

    def read(self, load, kelvin, level=None, at=0, looking_like=None, only=None, shaped_like=None):
        """`only` gives some instruments another power. None if the reading passes."""
        source = at if looking_like is None else looking_like
        shape = 0.2 * np.sin(np.arange(20) + (source if shaped_like is None else shaped_like))
        powers = []
        for instrument in self.having:
            power = (only or {}).get(instrument, kelvin) * (1 + 0.02 * source)
            least_change = 0.01 * power if instrument is DETECTOR else 0
            powers.append(
                TotalPower(
                    instrument=instrument,
                    power=power,
                    shown=power,
                    noise=NOISE[instrument],
                    least_change=least_change,
                    shape=shape if instrument is ANALYZER else None,
                )
            )
        state = State(self.tunings[at], load).with_level(level)
        summary = ReadingSummary(number=self.count, state=state, time_s=2.0 * self.count, powers=powers)
        self.count += 1
        problem = self.guards.inspect(summary)
        if not problem:
            self.guards.remember(summary)
        return problem

    def sound(self, *visits, at=0):
        """Off, on and off again on each of these loads."""
        for load in visits:
            kelvin = HOT_K if load == "hot" else COLD_K
            for level in (None, ON, None):
                assert self.read(load, kelvin + (TCAL_K if level else 0), level, at) is None
        return self


def index_of(watched, **fields):
    wanted = watched.tunings[0]._replace(**fields)
    return watched.tunings.index(wanted)


@instruments
def test_a_sound_bench_passes(having):
    watched = Watched(having)
    for at in range(len(watched.tunings)):
        watched.sound("hot", "cold", "hot", at=at)


@instruments
def test_a_cold_load_that_was_never_placed(having):
    problem = Watched(having).sound("hot").read("cold", HOT_K - 8)
    assert (problem.kind, problem.since) == ("wrong_load", 0) and "Y is only 1.03" in problem.text


@instruments
def test_a_hot_load_that_was_never_put_back(having):
    problem = Watched(having).sound("hot", "cold").read("hot", COLD_K)
    assert (problem.kind, problem.since) == ("wrong_load", None) and "-67.5%" in problem.text


@instruments
@pytest.mark.parametrize(("factor", "kind"), [(1.04, "warming"), (0.96, "gain_jump")])
def test_a_jump_on_the_cold_load_doubts_what_came_before_it(factor, kind, having):
    problem = Watched(having).sound("hot", "cold").read("cold", factor * COLD_K)
    assert problem.kind == kind and "gain jumped" in problem.text
    assert problem.since == (3 if kind == "warming" else 5)


@instruments
def test_a_gain_step_between_the_loads_shows_on_the_last_hot_visit(having):
    problem = Watched(having).sound("hot", "cold").read("hot", 0.95 * HOT_K)
    assert (problem.kind, problem.since) == ("gain_jump", 2)


@instruments
def test_a_y_that_no_receiver_can_have(having):
    assert Watched(having).sound("hot").read("cold", 60).kind == "gain_jump"


@instruments
@pytest.mark.parametrize("earlier", [["hot"], ["hot", "cold"]])
@pytest.mark.parametrize("load", ["hot", "cold"])
def test_a_signal_that_is_lost_is_not_called_a_jump_or_a_load(load, earlier, having):
    assert Watched(having).sound(*earlier).read(load, 3).kind == "no_signal"


@instruments
def test_a_cold_load_that_warms_quickly_but_smoothly(having):
    watched = Watched(having).sound("hot", "cold")
    problems = [watched.read("cold", COLD_K + 0.4 * number) for number in range(1, 12)]
    assert problems[0] is None and problems[-1].kind == "warming" and problems[-1].since == 3


@instruments
def test_a_steady_drift_is_no_jump(having):
    watched = Watched(having).sound("hot", "cold")
    assert not any(watched.read("cold", COLD_K * (1 + 1.5e-4 * number)) for number in range(200))
    assert watched.read("hot", HOT_K * 1.03) is None


@instruments
@pytest.mark.parametrize(("added_k", "cause"), [(0, "has no effect"), (-TCAL_K, "wrong way round")])
def test_a_diode_that_does_not_add(added_k, cause, having):
    watched = Watched(having)
    watched.read("hot", HOT_K)
    problem = watched.read("hot", HOT_K + added_k, ON)
    assert (problem.kind, problem.since) == ("diode", 0) and cause in problem.text


@instruments
def test_a_diode_that_dies_later(having):
    problem = Watched(having).sound("hot", "cold").read("cold", COLD_K, ON)
    assert problem.kind == "gain_jump" and problem.since == 4


def test_each_named_diode_is_judged_by_its_own_strength():
    watched = Watched(tables=GEODETIC)
    low = DiodeLevel("low", 0)
    watched.read("hot", HOT_K, at=1)
    assert watched.read("hot", HOT_K, low, at=1) is None  # 3 K cannot be told from nothing on the hot load
    watched.read("cold", COLD_K, at=1)
    assert "The diode low has no effect" in watched.read("cold", COLD_K, low, at=1).text


def test_a_detector_that_does_not_see_the_load_change():
    problem = Watched().sound("hot").read("cold", COLD_K, only={DETECTOR: HOT_K})
    assert (
        problem.kind == "no_signal"
        and "analyzer sees the load change, but the detector does not" in problem.text
    )


def test_a_change_that_only_the_total_power_sees_is_left_to_the_reduction():
    def seen_by(instrument):
        return Watched().sound("hot", "cold").read("cold", COLD_K, only={instrument: 1.04 * COLD_K})

    assert seen_by(DETECTOR) is None and seen_by(ANALYZER).kind == "warming"


@instruments
def test_a_forgotten_cable(having):
    watched = Watched(having).sound("hot", "cold", "hot")
    problem = watched.read("hot", HOT_K, at=index_of(watched, pol="RCP"), looking_like=0)
    assert problem.kind == "lookalike" and "Was the cable moved?" in problem.text


@with_spectra
def test_a_forgotten_cable_shows_by_its_shape_after_a_change_of_gain(having):
    watched = Watched(having).sound("hot")
    watched.guards.forget_gains()
    assert (
        watched.read("hot", 1.1 * HOT_K, at=index_of(watched, pol="RCP"), looking_like=0).kind == "lookalike"
    )


@instruments
def test_a_cable_that_was_moved_without_its_dials(having):
    watched = Watched(having).sound("hot")
    assert "15 dB weaker" in watched.read("hot", HOT_K / 100, at=index_of(watched, pol="RCP")).text


@with_spectra
@pytest.mark.parametrize(("tables", "kind"), [(WRITE_ONLY_SYNTHESIZER, "lookalike"), (YEBES, None)])
def test_an_lo_is_doubted_only_if_it_cannot_be_read_back(tables, kind, having):
    problem = Watched(having, tables).sound("hot").read("hot", HOT_K, at=1, looking_like=0)
    assert (problem and problem.kind) == kind


@instruments
@pytest.mark.parametrize("stuck", ["feed", "polarization"])
def test_a_switch_of_an_array_that_did_not_move(stuck, having):
    watched = Watched(having, ARRAY)
    for at in range(4):
        watched.read("hot", HOT_K, at=at)
    # The next input is feed 2 LCP. With one switch stuck, it gives feed 1 LCP; with both, feed 1 RCP.
    assert watched.read("hot", HOT_K, at=4, looking_like=2 if stuck == "feed" else 3).kind == "lookalike"


@instruments
def test_two_distant_inputs_of_an_array_may_look_alike(having):
    watched = Watched(having, ARRAY)
    assert not any(watched.read("hot", HOT_K, at=at) for at in range(7))
    assert watched.read("hot", HOT_K, at=7, looking_like=0) is None


def test_inputs_behind_a_switch_may_share_the_shape_of_one_if_chain():
    watched = Watched(tables=ARRAY)
    assert not any(watched.read("hot", HOT_K, at=at, shaped_like=0) for at in range(14))


def test_a_narrow_band_may_give_far_less_power_than_a_wide_one():
    watched = Watched((DETECTOR,), GEODETIC)
    assert watched.read("hot", HOT_K, at=1) is None and watched.read("hot", HOT_K / 100, at=0) is None


def test_a_guard_can_be_switched_off():
    watched = Watched(tables=changed(YEBES, guards__ignore=["wrong_load"])).sound("hot")
    assert watched.read("cold", HOT_K - 8) is None
