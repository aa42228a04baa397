"""The sky as the cold load: a dip, the weather, and a stated opacity. The readings are made up from the equations."""

import math

import numpy as np
import pytest
from pytest import approx

from acquire import api
from tests.made_up import check_named
from tests.sessions.test_ledger import assert_adds_up
from tests.support import INVENTED, bench_file, changed, rows_of, tcal

TRX_K, TCAL_K, HOT_K, ATMOSPHERE_K = 45.0, 6.0, 290.0, 272.0
ELEVATIONS = (90, 45, 30, 24, 20)
PLAIN = api.Options(brightness="rayleigh-jeans")


def air_mass(elevation_deg):
    """Of a thin shell, 3 km above an Earth of 4/3 its radius."""
    return 1 / math.sqrt(1 - (math.cos(math.radians(elevation_deg)) * 8495 / 8498) ** 2)


def table(opacity, elevations=ELEVATIONS, ghz=22.0, warmer_k=None, stated_k=ATMOSPHERE_K):
    """`opacity` may be a function of the frequency in MHz."""
    rng = np.random.default_rng(0)
    lines = ["sky_mhz,load,elevation_deg,t_load_k,diode,power"]
    for elevation, diode in [("", "off"), ("", "on"), *((one, "off") for one in elevations)]:
        for mhz in 1000 * ghz + np.arange(1, 200, 2):
            seen_k = HOT_K + TCAL_K * (diode == "on")
            if elevation:
                passed = math.exp(-(opacity(mhz) if callable(opacity) else opacity) * air_mass(elevation))
                seen_k = 2.725 * passed + ATMOSPHERE_K * (1 - passed) + (warmer_k or {}).get(elevation, 0)
            power = (seen_k + TRX_K) * (1 + 1e-5 * rng.standard_normal())
            load = f"sky,{elevation},{stated_k}" if elevation else f"hot,,{HOT_K}"
            lines.append(f"{mhz},{load},{diode},{power}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def imported(tmp_path):
    def imported(text, *words):
        (tmp_path / "t.csv").write_text(text)
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        done = tcal("import", tmp_path / "t.csv", "-o", path, *words)
        return path if done.returncode == 0 else done.stderr

    return imported


def reduced(path, options=PLAIN):
    return api.reduce(api.open_session(path), options)


@pytest.mark.parametrize("opacity", [0.02, 0.12, 0.6])
@pytest.mark.parametrize("elevations", [ELEVATIONS, (30, 60), (30.15, 45, 90, 135, 149.85)])
def test_a_dip_gives_the_opacity_trx_and_tcal(opacity, elevations, imported):
    results = reduced(imported(table(opacity, elevations)))
    assert not results.warnings and not any(row.flags for row in results.bins)
    assert [one.opacity for one in results.opacities] == approx([opacity] * 4, rel=0.01)
    assert [row.trx_k for row in results.bins] == approx([TRX_K] * 4, abs=0.15 + 2 * opacity)
    assert [row.tcal_k for row in results.bins] == approx([TCAL_K] * 4, rel=0.005)
    assert check_named(results, "sky dip").passed is (True if len(elevations) > 2 else None)
    assert_adds_up(results)


def test_each_bin_has_its_own_opacity(imported):
    path = imported(table(lambda mhz: 0.1 + (mhz - 22000) / 2000))
    rows = rows_of(tcal("reduce", path, "--table", "opacity", "--csv", "-").stdout)
    assert [*rows[0]][:6] == ["pol", "band", "sky_mhz", "opacity", "u_opacity", "flags"]
    assert [float(row["opacity"]) for row in rows] == approx([0.1125, 0.1375, 0.1625, 0.1875], abs=0.001)


@pytest.mark.parametrize(
    ("term", "table_of_one_u"),
    [
        ("atmosphere's temperature (assumed)", {"stated_k": ATMOSPHERE_K - 5}),
        (
            "spillover in the dip (assumed)",
            {"warmer_k": {one: 2 - 2 * math.sin(math.radians(one)) for one in ELEVATIONS}},
        ),
    ],
)
def test_a_cause_of_the_assumed_size_moves_trx_by_its_term(term, table_of_one_u, imported):
    right, wrong = (reduced(imported(table(0.3, **changes))).bins[0] for changes in ({}, table_of_one_u))
    assert abs(wrong.trx_k - right.trx_k) == approx(right.trx_budget[term], rel=0.1)
    assert right.trx_budget[term] > 0.3 and right.trx_budget["air mass"] > 0


@pytest.mark.parametrize(("elevation", "kelvin"), [(30, 4), (20, 8)])
def test_cloud_or_ground_is_flagged(elevation, kelvin, imported):
    results = reduced(imported(table(0.08, warmer_k={elevation: kelvin})))
    check = check_named(results, "sky dip")
    assert check.passed is False and f"{elevation}° reads +" in check.verdict
    assert all("sky_uneven" in one.flags for one in [*results.bins, *results.opacities])


def test_a_sky_that_is_colder_towards_the_horizon_is_flagged(imported):
    swapped = (
        table(0.15, (90, 20))
        .replace("sky,90", "sky,X")
        .replace("sky,20", "sky,90")
        .replace("sky,X", "sky,20")
    )
    assert all(row.flags for row in reduced(imported(swapped)).bins)


def test_below_10_ghz_the_weather_gives_the_opacity(imported):
    spillover_k = {one: 2 * math.cos(math.radians(one)) ** 2 for one in ELEVATIONS}
    path = imported(table(0.0112, ghz=8.3, warmer_k=spillover_k))  # am gives that opacity at 15 °C and 58 %
    options = api.Options(brightness="rayleigh-jeans", pressure_hpa=1013, air_k=288, humidity_percent=58)
    results = reduced(path, options)
    assert {one.source for one in results.opacities} == {"weather"}
    assert results.opacities[0].opacity == approx(0.0112, abs=0.001)
    assert results.bins[0].trx_k == approx(TRX_K, abs=0.3)
    assert any(note.startswith("Below 10 GHz a dip says little") for note in results.notes)


def test_a_dip_that_the_weather_cannot_explain_is_a_warning(imported):
    options = api.Options(pressure_hpa=1013, air_k=273, humidity_percent=30)
    results = reduced(imported(table(0.3)), options)
    assert [check.name for check in results.warnings] == ["sky dip against the weather"]


def test_one_elevation_takes_the_weather_and_the_option_overrides_it(imported):
    path = imported(table(0.1201, (90,), ghz=22.1))  # am's, at 15 °C and 58 %
    weather = ("--pressure", "1013", "--air", "15C", "--humidity", "58", "--brightness", "rayleigh-jeans")
    row = rows_of(tcal("reduce", path, "--csv", "-", *weather).stdout)[1]
    assert float(row["trx_k"]) == approx(TRX_K, abs=1) and 8 < float(row["u_trx_k"]) < 16
    drier = rows_of(tcal("reduce", path, "--csv", "-", *weather, "--opacity", 0.06).stdout)[1]
    assert float(drier["trx_k"]) > TRX_K + 15


def test_the_option_overrides_a_dip_and_so_does_leaving_it_out(imported):
    path = imported(table(0.05))
    given = reduced(path, api.Options(brightness="rayleigh-jeans", opacity=0.1))
    assert {(one.opacity, one.source) for one in given.opacities} == {(0.1, "stated")}
    assert given.bins[0].trx_k < TRX_K - 10
    assert reduced(path, api.Options(without=["sky-dip"])).bins[0].trx_k < TRX_K - 10


def test_beyond_the_model_only_a_dip_or_a_stated_opacity_will_do(imported):
    assert reduced(imported(table(0.2, ghz=230))).opacities[0].opacity == approx(0.2, rel=0.01)
    path = imported(table(0.2, (90,), ghz=230))
    assert "from 0.3 to 116 GHz" in tcal("reduce", path).stderr
    options = api.Options(brightness="rayleigh-jeans", opacity=0.2)
    assert reduced(path, options).bins[0].trx_k == approx(TRX_K, abs=0.05)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("sky,45,", "sky,,"), "needs 'elevation_deg' in degrees, from 5 to 175"),
        (("sky,45,", "sky,0.785,"), "from 5 to 175"),
        ((f",{ATMOSPHERE_K},", ",30,"), "the atmosphere's, which is about"),
        (("sky,45,", "cold,45,"), "one hot load beside it"),
        (("elevation_deg", "height"), "The sky needs a column elevation_deg"),
    ],
)
def test_a_table_that_cannot_be_a_dip_is_refused_with_the_cause(change, cause, imported):
    assert cause in imported(table(0.1).replace(*change))


def test_a_command_that_took_the_sky_for_an_absorber_still_does(imported):
    text = table(0.1, (90,)).replace(f",{ATMOSPHERE_K},", ",28.35,")
    results = reduced(imported(text, "--means", "sky=cold"))
    assert not results.opacities and results.bins[0].trx_k == approx(TRX_K, abs=0.05)


def test_the_weather_is_only_for_the_sky(imported):
    path = imported("sky_mhz,p_hot,p_cold\n8400,3,1\n", "--t-hot", 295, "--t-cold", 77)
    assert "this cold load is not the sky" in tcal("reduce", path, "--opacity", 0.1).stderr


def test_an_import_takes_a_cable_from_the_bench_file(imported, tmp_path):
    """Half of the oven's 400 K comes through a cable at 300 K, so the receiver sees 350 K."""
    loads = {"hot": {"cable_loss_db": 3.0103, "cable_k": 300}, "cold": {"kind": "absorber"}}
    bench = bench_file(tmp_path, changed(INVENTED, loads=loads, receiver__lo=None, receiver__synth_mhz=None))
    text = "sky_mhz,p_hot,p_cold,p_cold_on\n300,450,400,410\n"
    path = imported(text, "--t-hot", 400, "--t-cold", 300, "--bench", bench)
    (row,) = [row for row in reduced(path).bins if not row.flags]
    assert (row.trx_k, row.tcal_k) == approx((100, 10), abs=0.01)


def test_the_report_shows_the_dip(imported, tmp_path):
    assert tcal("report", imported(table(0.1)), "-o", tmp_path / "r.html").returncode == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Sky dip" in page and "Opacity at the zenith" in page and "Power against brightness" not in page


@pytest.mark.parametrize("options", [PLAIN, api.Options(pressure_hpa=1000, air_k=285, humidity_percent=60)])
def test_an_antenna_that_did_not_move_is_flagged(options, imported):
    results = reduced(imported(table(0.0, warmer_k=dict.fromkeys(ELEVATIONS, 25))), options)
    assert "Did the antenna move" in check_named(results, "sky dip").verdict
    assert all("sky_uneven" in row.flags for row in results.bins)


def rows_only(text):
    return text.partition("\n")[2]


def test_each_bin_chooses_between_the_dip_and_the_weather(imported):
    spillover_k = {one: 3 * math.cos(math.radians(one)) ** 2 for one in ELEVATIONS}
    results = reduced(imported(table(0.1) + rows_only(table(0.011, ghz=8.3, warmer_k=spillover_k))))
    sources = {(one.place.sky_mhz < 10_000, one.source) for one in results.opacities}
    assert sources == {
        (True, "weather"),
        (False, "dip"),
    }
    assert [row.trx_k for row in results.bins if not row.flags] == approx([TRX_K] * 8, abs=0.4)


def test_dips_that_top_out_at_different_elevations_all_give_a_result(imported):
    first, second = (rows_only(table(0.1, elevations)) for elevations in [(90, 45, 30), (85, 45, 30)])
    lines = [f"{number},{line}" for number, text in enumerate([first, second]) for line in text.splitlines()]
    text = "\n".join(["dip,sky_mhz,load,elevation_deg,t_load_k,diode,power", *lines])
    assert [row.trx_k for row in reduced(imported(text, "--by", "dip")).bins] == approx([TRX_K] * 8, abs=0.3)


def test_a_method_that_ignores_the_dip_needs_an_opacity(imported):
    assert "--opacity" in tcal("reduce", imported(table(0.2, ghz=230)), "--method", "textbook").stderr
