"""The two methods on published readings, on invented truths, and against GTC."""

import math
from dataclasses import replace

import GTC
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from acquire import api
from sessions.model.readings import Trace, Volts
from sessions.model.session import Header, Session
from sessions.model.states import Placement, State, Tuning
from sessions.reduction.combine.subband_means import summarise
from tests.made_up import reading_of
from tests.support import DATA, SMALL, bench_of, changed, published_table, rows_of, tcal

PUBLISHED = api.Options("published")
PLAIN = api.Options(brightness="rayleigh-jeans")


@pytest.mark.parametrize(
    ("name", "within_k"),
    [
        ("2006", 0.01),
        ("2001-horn-1mm", 0.3),
        ("2001-horn-72mm", 0.3),
        ("2001-isolator", 0.3),
        ("2001-if-unit", 1.7),
    ],
)
@pytest.mark.parametrize("method", ["published", "joint"])
def test_published_detector_pairs(name, within_k, method, tmp_path):
    assert tcal("import", DATA / "published" / f"trx-{name}.csv", "-o", tmp_path / "s.h5").returncode == 0
    rows = rows_of(
        tcal("reduce", tmp_path / "s.h5", "--method", method, "--table", "detector", "--csv", "-").stdout
    )
    found, printed = (
        {(row.get("pol", ""), row["band"], row["synth_mhz"]): float(row[key]) for row in table}
        for table, key in ((rows, "trx_k"), (published_table(f"trx-{name}"), "printed_trx_k"))
    )
    assert found == approx(printed, abs=within_k)


def test_the_sub_band_summaries_follow_from_the_published_bins():
    bench, bins = api.load_bench("yebes-22ghz"), published_table("tcal-2008-bins")
    for printed in published_table("tcal-2008-subbands"):
        pol, band, db, synth = (printed[key] for key in ("pol", "band", "diode_db", "synth_mhz"))
        low, high = bench.placement(Tuning(pol, band, "VLBI", float(synth) * 1e6)).sky_range_hz
        rows = [
            api.Row(pol, band, "VLBI", float(db), tcal_k=float(row["tcal_k"]))
            for row in bins
            if (row["pol"], row["band"], row["diode_db"]) == (pol, band, db)
            and low <= float(row["sky_mhz"]) * 1e6 <= high
        ]
        summary = summarise(rows, None)
        assert len(rows) == 10 and summary.tcal_k == approx(float(printed["analyzer_mean_k"]), abs=0.0101)
        if (pol, band, synth) != ("RCP", "LB", "1250"):
            assert summary.sd_tcal_k == approx(float(printed["analyzer_sd_k"]), abs=0.0101)


def invented(
    trx_k, tcal_k, hot_k=295.0, cold_k=77.0, sign=1, offset_hz=2e10, gain=lambda hz: 1e-8, noise=0.0
):
    """Four traces of a receiver whose Trx and Tcal are functions of the sky frequency."""
    rng, if_hz = np.random.default_rng(1), np.linspace(2e8, 6e8, 401)
    sky_hz, readings = offset_hz + sign * if_hz, []
    for load, kelvin in (("hot", hot_k), ("cold", cold_k)):
        for db in (None, 0.0):
            power = gain(if_hz) * (kelvin + trx_k(sky_hz) + (db is not None) * tcal_k(sky_hz))
            trace = Trace(if_hz, 10 * np.log10(power * (1 + noise * rng.standard_normal(401))))
            readings.append(
                reading_of(
                    State(Tuning("X"), load, db), Placement(offset_hz, sign, 2e8, 6e8), trace, t_load_k=kelvin
                )
            )
    return Session(Header("tcal", "import", 0), [], readings)


@given(
    trx=st.floats(2, 1500),
    tcal=st.floats(0.5, 100),
    hot_k=st.floats(280, 1300),
    cold_k=st.floats(5, 100),
    sign=st.sampled_from([1, -1]),
    offset_mhz=st.integers(1000, 300000),
    tilt=st.floats(-1, 1),
    options=st.sampled_from([PUBLISHED, PLAIN]),
)
def test_an_invented_truth_comes_back(trx, tcal, hot_k, cold_k, sign, offset_mhz, tilt, options):
    def tcal_k(sky_hz):
        return tcal * (1 + (sky_hz - offset_mhz * 1e6) / 2e9)

    session = invented(
        lambda _: trx,
        tcal_k,
        hot_k,
        cold_k,
        sign,
        offset_mhz * 1e6,
        lambda hz: 1e-9 * np.exp(tilt * hz / 4e8),
    )
    rows = api.reduce(session, options).bins
    assert [row.sky_mhz for row in rows] == sorted(offset_mhz + sign * mhz for mhz in range(225, 600, 50))
    assert [row.trx_k for row in rows] == approx([trx] * 8, rel=1e-4)
    assert [row.tcal_k for row in rows] == approx([tcal_k(row.sky_mhz * 1e6) for row in rows], rel=1e-3)


@pytest.mark.parametrize("options", [PUBLISHED, PLAIN])
def test_a_doubtful_bin_has_a_flag_and_no_number(options):
    def flags(readings):
        rows = api.reduce(replace(session, readings=readings), options).bins
        assert all(math.isnan(row.tcal_k) and math.isnan(row.trx_k) for row in rows if row.flags)
        return [" ".join(row.flags) for row in rows]

    session = invented(lambda _: 30, lambda _: 5)
    readings = session.readings
    assert flags(readings[:2]) == ["missing"] * 8
    assert (
        flags(
            [
                replace(
                    r,
                    state=r.state._replace(load="hot" if r.state.load == "cold" else "cold"),
                    t_load_k=372 - r.t_load_k,
                )
                for r in readings
            ]
        )
        == ["y_low"] * 8
    )

    def peaked(reading):
        trace = reading.trace
        power_dbm = np.where(trace.if_hz < 2.4e8, -40.0, trace.power_dbm)
        return reading.with_values(replace(trace, levels_dbm=power_dbm, top_dbm=-40))

    assert flags([*map(peaked, readings[:2]), *readings[2:]]) == ["clipped"] + [""] * 7


def test_joint_wants_y_above_one_by_five_deviations():
    session = invented(lambda hz: np.where(hz < 2.04e10, 50, 50000), lambda _: 5, noise=0.02)
    rows = api.reduce(session).bins
    assert [row.flags for row in rows] == [()] * 4 + [("y_low",)] * 4
    assert rows[0].trx_budget["noise"] == approx(0.02 / 50**0.5 * 345 * 127 / 218 * 2**0.5, rel=0.3)


def test_y_factor_uncertainty_agrees_with_gtc():
    y, hot, cold = GTC.ureal(3.1, 0.02), GTC.ureal(295, 0.3), GTC.ureal(77, 1)
    expected = (hot - y * cold) / (y - 1)
    assert api.y_factor_k(3.1, 295, 77, 0.02, 0.3, 1) == approx((expected.x, expected.u))


def test_the_budget_agrees_with_gtc():
    """Four detector readings, with the same measurement written out in GTC's uncertain numbers."""
    cold_load = {
        "u_temperature_k": 0.4,
        "spillover_k": 2,
        "u_spillover_k": 1,
        "return_loss_db": 30,
        "kind": "nitrogen",
    }
    cold_load |= {"window_loss_db": 0.05, "u_window_loss_db": 0.01, "reflection": 0.01, "u_reflection": 0.004}
    bench = bench_of(changed(SMALL, loads__cold=cold_load, detector__zero_v=0.03))
    tuning = Tuning("LCP", "LB", "VLBI", 1210e6)
    volts = {("hot", None): 8.0, ("cold", None): 2.8, ("cold", 0.0): 3.3}
    readings = [
        reading_of(
            State(tuning, *state),
            bench.placement(tuning),
            Volts(value),
            t_load_k=295 if state[0] == "hot" else 77,
            time_s=0,
        )
        for state, value in volts.items()
    ]
    row = api.reduce(
        Session(Header("tcal", "fast", 0, bench_text=bench.source()[0]), [], readings), PLAIN
    ).detector[0]

    mismatch = 2**0.5 * 10 ** (-30 / 20) * 10 ** (-7 / 20)
    sizes = {
        "hot load": [0.3],
        "cold load": [0.4],
        "spillover": [1],
        "window loss": [0.01],
        "reflection": [0.004],
        "standing waves": [mismatch],
        "LNA mismatch": [mismatch],
        "diode drift (assumed)": [0.002],
        "noise": [0.002] * 3,
        "drift": [0.001] * 2,
        # The assumptions of docs/method.md.
        "detector zero": [0.002],
        "gain with diode": [0.001],
        "diode warm-up": [0.007],
        "linearity": [0.01, 0.003],
    }
    sources = {name: [GTC.ureal(0, size) for size in parts] for name, parts in sizes.items()}
    x = {name: parts[0] for name, parts in sources.items()}
    compression, gain_on_cold = sources["linearity"]

    def power(number, volts):
        on_cold = number > 0
        from_zero = volts - 0.03 - sum(sources["detector zero"])
        gain = 1 + sources["noise"][number] + sources["drift"][on_cold] + on_cold * gain_on_cold
        return from_zero * gain * (1 + compression * (volts - 0.03) / 7.97)

    hot, cold, on = (power(number, value) for number, value in enumerate(volts.values()))
    on *= 1 + x["gain with diode"]
    passed, mirrored = 10 ** (-(0.05 + x["window loss"]) / 10), 0.01 + x["reflection"]
    behind_window_k = passed * (77 + x["cold load"]) + (1 - passed) * 295
    cold_k = (1 - mirrored) * behind_window_k + mirrored * 295 + 2 + x["spillover"]
    cold_k *= 1 + x["standing waves"]
    kelvin_per_volt = (295 + x["hot load"] - cold_k) / (hot - cold)
    expected = {
        "tcal": (on - cold) * kelvin_per_volt * (1 + x["diode warm-up"] + x["diode drift (assumed)"]),
        "trx": (cold * kelvin_per_volt - cold_k) * (1 + x["LNA mismatch"]),
    }
    for name, value in expected.items():
        terms = {
            term: math.hypot(*(GTC.component(value, one) for one in own)) for term, own in sources.items()
        }
        assert getattr(row, f"{name}_k") == approx(value.x)
        assert getattr(row, f"{name}_budget") == approx(terms, rel=0.03, abs=1e-5)
        assert getattr(row, f"u_{name}_k") == approx(value.u, rel=0.02)


def test_the_budget_is_printed_largest_first(small):
    rows = rows_of(tcal("reduce", small.path, "--budget", "--csv", "-").stdout)
    sizes = [float(row["tcal_6_db_k"]) for row in rows]
    assert rows[0]["term"] == "noise" and sizes[:-1] == sorted(sizes[:-1], reverse=True)
    assert sizes[-1] == approx(math.hypot(*sizes[:-1]), rel=1e-3)


@pytest.mark.parametrize("method", ["published", "joint"])
def test_an_unfinished_session_gives_what_it_can(published, method):
    results = api.reduce(
        replace(published.session, readings=published.session.readings[:25]), api.Options(method)
    )
    assert len(results.bins) == 252 and "Unfinished" in results.notes[0]
    assert {(row.pol, row.band) for row in results.bins if math.isfinite(row.tcal_k)} == {("LCP", "LB")}
    assert {row.flags for row in results.bins if row.pol == "RCP"} == {("missing",)}


def test_a_hot_load_in_celsius_is_refused_and_a_negative_trx_flagged(small):
    assert "°C" in tcal("reduce", small.path, "--t-hot", 122).stderr
    assert {row.flags for row in api.reduce(small.session, api.Options(t_cold_k=100)).bins} == {
        ("negative_trx",)
    }
