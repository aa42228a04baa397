"""Three loads or more measure the linearity, and show a load that does not fit."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from acquire import api
from sessions.model.readings import Trace
from sessions.model.session import Header, Session
from sessions.model.states import Placement, State, Tuning
from tests.made_up import check_named, mean_of, reading_of
from tests.support import INVENTED, bench_of, changed, rows_of

TRX_K = 30.0
PLAIN = api.Options(brightness="rayleigh-jeans")
THREE = {"hot": 295.0, "dry ice": 195.0, "cold": 77.0}
FIVE = {"hot": 295.0, "a": 240.0, "b": 185.0, "c": 130.0, "cold": 77.0}
WELL_KNOWN = {
    "imported_load_k": 0.05,
    "gain_untimed": 1e-4,
    "gain_between_visits": 1e-4,
    "gain_wander": 1e-4,
    "spillover": 0,
    "window_loss_db": 0,
    "reflection": 0,
    "absorber_return_loss_db": 200,
}


def session_of(loads_k, compression=0.0, errors_k=None, assumptions=WELL_KNOWN):
    """An import with no diode. The chain reads low by `compression` on the hot load."""
    rng, if_hz = np.random.default_rng(1), np.linspace(2e8, 6e8, 401)
    readings = []
    for name, kelvin in loads_k.items():
        system_k = kelvin + (errors_k or {}).get(name, 0) + TRX_K
        shown = system_k * (1 - compression * system_k / (295 + TRX_K))
        for _ in range(4):
            trace = Trace(if_hz, 10 * np.log10(1e-8 * shown * (1 + 0.001 * rng.standard_normal(if_hz.size))))
            state = State(Tuning("H"), name)
            readings.append(reading_of(state, Placement(2e10, 1, 2e8, 6e8), trace, t_load_k=kelvin))
    bench_text = bench_of(changed(INVENTED, assumptions=assumptions)).source()[0]
    return Session(Header("tcal", "import", 0, bench_text=bench_text), [], readings)


def line_check(results):
    return check_named(results, "power against brightness")


@pytest.mark.parametrize("loads_k", [THREE, FIVE])
def test_a_compression_is_measured_and_corrected_with_no_diode(loads_k):
    results = api.reduce(session_of(loads_k, compression=0.01), PLAIN)
    check = line_check(results)
    assert check.passed and check.found == approx(0.01, abs=0.001) and check.u < 0.003
    # Left alone, it raises Trx by 0.01·107·325/325 K.
    lines = rows_of(api.to_csv(results, "corrections"))
    own = next(line for line in lines if line["step"] == "linearity")
    assert float(own["d_trx_k"]) == approx(-1.07, abs=0.12) and "further loads" in own["evidence"]
    assert mean_of(results.bins, "trx_k") == approx(TRX_K, abs=0.12)


def test_the_residuals_by_hand():
    hot, cold, between = rows_of(api.to_csv(api.reduce(session_of(THREE, compression=0.01), PLAIN), "loads"))
    assert [row["load"] for row in (hot, cold, between)] == ["hot", "cold", "dry ice"]
    # A parabola lies c·(T − T_cold)·(T_hot − T)/T_strongest above its chord.
    assert float(between["residual_k"]) == approx(0.01 * 118 * 100 / 325, abs=0.02)
    assert float(between["u_residual_k"]) == approx(0.07, abs=0.015)
    assert float(hot["residual_k"]) == float(cold["residual_k"]) == 0


def test_a_further_load_changes_nothing_in_a_linear_chain_but_the_uncertainty():
    with_three = session_of(THREE)
    with_two = replace(
        with_three, readings=[one for one in with_three.readings if one.state.load != "dry ice"]
    )
    three, two = (api.reduce(session, PLAIN).bins[0] for session in (with_three, with_two))
    assert three.trx_k == approx(two.trx_k, abs=1e-6)
    assert three.trx_budget["linearity"] < 0.6 * two.trx_budget["linearity"]


def test_loads_that_are_poorly_known_measure_nothing():
    results = api.reduce(session_of(THREE, compression=0.01, assumptions={}), PLAIN)
    assert line_check(results).passed is None and line_check(results).u > 0.02
    assert mean_of(results.bins, "trx_k") == approx(TRX_K + 1.07, abs=0.1)


def test_a_further_load_that_does_not_fit_is_named_and_left_out():
    results = api.reduce(session_of(FIVE, compression=0.01, errors_k={"b": 2}), PLAIN)
    check = line_check(results)
    assert (
        check.passed is False
        and check.verdict.startswith("The b load does not fit")
        and "left out" in check.verdict
    )
    assert check.found == approx(2, abs=0.1)
    assert not any(row.flags for row in results.bins)
    assert mean_of(results.bins, "trx_k") == approx(TRX_K, abs=0.2)


@pytest.mark.parametrize(
    ("loads_k", "wrong", "words"), [(FIVE, "cold", "The cold load"), (THREE, "dry ice", "A wrong")]
)
def test_where_the_hot_or_the_cold_load_may_be_wrong_the_rows_are_flagged(loads_k, wrong, words):
    results = api.reduce(session_of(loads_k, errors_k={wrong: 6}), PLAIN)
    verdict = line_check(results).verdict
    assert verdict.startswith(f"The {wrong} load does not fit") and words in verdict
    assert {row.flags for row in results.bins} == {("nonlinear",)}


@pytest.mark.parametrize("method", ["textbook", "published"])
def test_the_plain_methods_say_that_they_use_two_loads(method):
    results = api.reduce(session_of(FIVE, errors_k={"b": 20}), api.Options(method))
    assert mean_of(results.bins, "trx_k") == approx(TRX_K, abs=0.05)
    assert any("only the hot and the cold load" in note for note in results.notes)


def test_the_report_shows_the_residuals(tmp_path):
    api.write_report(session_of(FIVE, compression=0.01), tmp_path / "r.html")
    assert 'alt="Plot: Power against brightness"' in (tmp_path / "r.html").read_text()


VARIABLE = {"kind": "variable", "set_points_k": [10, 40], "limits_k": [4, 60]}
BY_A_SOURCE = {"values": [1], "limits": [0, 2], "by": "instrument", "instrument": "analyzer"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loads__heated": {"kind": "variable", "set_points_k": [10, 40]}}, "needs limits_k"),
        ({"loads__heated": VARIABLE | {"set_points_k": [10, 400]}}, "400 K lies outside limits_k"),
        ({"loads__heated": VARIABLE | {"set_points_k": [10, 10]}}, "two or more different"),
        ({"loads": {"heated": VARIABLE, "cold": {}}}, "must be the only one"),
        ({"loads__hot": VARIABLE}, "a name of its own"),
        ({"loads__clod": {"temperature_k": 77}}, "loads.clod.kind: is missing"),
        ({"loads__ice": {"kind": "absorber", "temperatur_k": 273}}, "Did you mean temperature_k"),
        ({"loads__cold": {"cable_loss_db": 0.1}}, "needs cable_k"),
        ({"axes__vd": {"values": [1], "by": "program", "command": ["set", "{value}"]}}, "needs limits"),
        ({"axes__vd": {"values": [3], "limits": [0, 2]}}, "3 lies outside its limits"),
        ({"axes__vd": BY_A_SOURCE}, "needs compliance"),
        ({"axes__trx_k": {"values": [1]}}, "such a column already"),
    ],
)
def test_a_bench_file_that_is_not_safe_is_refused(changes, words):
    with pytest.raises(api.TcalError, match=words):
        bench_of(changed(INVENTED, **changes))
