"""Whole runs on the sky and on the ground."""

import tomllib

import numpy as np
import pytest

from acquire import api
from acquire.control.environment import position_fields
from acquire.control.moves import positions
from acquire.running.weather import parse_air_k, parse_humidity_percent
from acquire.simulation import Flaws
from sessions.errors import TcalError
from sessions.model.bench.file import shipped_text
from tests.receivers import deviations
from tests.sessions.test_ledger import assert_adds_up
from tests.stations import rxg_file
from tests.support import INVENTED, bench_of, changed, measure, resumed, stop_after, tcal

STATION = tomllib.loads(shipped_text("vlbi-station"))
AT_THE_ZENITH = changed(STATION, loads__cold={"kind": "sky"}, procedure__budget_minutes=3)
X_BAND = changed(AT_THE_ZENITH, receiver__lo=[{"mhz": 8080}])


@pytest.fixture(scope="module")
def dip(tmp_path_factory):
    return measure(tmp_path_factory.mktemp("dip"), STATION)


def assert_is_the_truth(run, results=None):
    rows = (results or run.results).bins
    assert not any(row.flags for row in rows)
    assert np.abs(deviations(run.simulation.world.receiver, rows)).max() < 2


def titles(run):
    return [event.data["title"] for event in run.session.named("prompt")]


def test_the_station_dips_from_the_horizon_and_gives_the_truth(dip):
    assert [title for title in titles(dip) if title.startswith("SKY")] == [
        f"SKY {degrees}°" for degrees in (19.5, 24, 30, 42, 90)
    ]
    assert dip.ending.complete and not dip.results.warnings
    assert_is_the_truth(dip)
    assert_adds_up(dip.results)
    assert max(row.u_tcal_k / row.tcal_k for row in dip.results.bins) < 0.02


def test_it_ends_in_an_updated_rxg(dip, tmp_path):
    (tmp_path / "old.rxg").write_bytes(rxg_file([(22000, 5, 5), (22400, 5, 5)], lo="fixed 21980"))
    words = ("--format", "rxg", "--template", tmp_path / "old.rxg", "-o", tmp_path / "new.rxg")
    assert tcal("export", dip.path, *words).returncode == 0
    lines = [line.split() for line in (tmp_path / "new.rxg").read_text().splitlines()]
    new = [
        line for line in lines if line[:1] == ["rcp"] and len(line) == 3 and 22090 < float(line[1]) < 22330
    ]
    true_k = [dip.simulation.true_tcal_k("RCP", float(mhz) * 1e6, 32e6, 0) for _, mhz, _ in new]
    assert len(new) >= 6 and [float(kelvin) for *_, kelvin in new] == pytest.approx(true_k, rel=0.02)


def test_a_dip_that_is_broken_off_is_resumed_at_one_gain(tmp_path):
    run = measure(tmp_path, STATION, meddle=stop_after(10))
    assert resumed(run, Flaws.ordinary(gain=1.05)).complete
    results = api.reduce(api.open_session(run.path))
    assert_is_the_truth(run, results)
    assert len({one.load for one in results.loads}) == 6


def test_a_cloud_at_one_elevation_is_flagged(tmp_path):
    run = measure(tmp_path, STATION, flaws=Flaws.ordinary(load_error_k={"30°": 5}))
    assert all("sky_uneven" in row.flags for row in run.results.bins)
    assert "30° reads +" in run.results.warnings[0].verdict


def test_an_analyzer_dips_too(tmp_path):
    sky = {"kind": "sky", "elevations_deg": [90, 30, 20]}
    tables = changed(
        INVENTED,
        loads__cold=sky,
        receiver__synth_mhz=[7700],
        controls__diode={"by": "program", "command": ["d", "{value}"]},
    )
    run = measure(tmp_path, tables)
    assert {one.source for one in run.results.opacities} == {"dip"}
    assert np.mean(np.abs(deviations(run.simulation.world.receiver, run.results.bins)) < 2) > 0.9


def test_at_x_band_the_weather_is_enough(tmp_path):
    run = measure(tmp_path, X_BAND)
    assert titles(run)[:2] == ["AIR OUTDOORS", "HUMIDITY"] and not run.results.warnings
    assert "285.00 K" in run.results.inputs["weather"] and "55 % humidity" in run.results.inputs["weather"]
    assert_is_the_truth(run)


def test_at_k_band_the_weather_alone_is_a_warning_with_a_wide_uncertainty(tmp_path):
    run = measure(tmp_path, changed(AT_THE_ZENITH, site__air_k=290, site__humidity_percent=70))
    assert "HUMIDITY" not in titles(run)
    assert [check.name for check in run.results.warnings] == ["sky as the cold load"]
    assert run.results.bins[0].trx_budget["weather"] > 10
    assert_is_the_truth(run)


def test_the_ground_is_a_hot_load_that_is_poorly_known(tmp_path):
    run = measure(tmp_path, changed(X_BAND, loads__hot={"kind": "ground"}))
    assert "GROUND" in titles(run) and "HOT LOAD" not in titles(run)
    row = run.results.bins[0]
    assert 0.04 < row.u_tcal_k / row.tcal_k < 0.07
    assert_is_the_truth(run)


def test_a_program_is_told_the_elevation():
    bench = bench_of(STATION)
    places = dict.fromkeys(positions(bench, step.state)["load"] for step in api.plan(bench).steps)
    told = [position_fields("load", place)["elevation"] for place in places]
    assert told == ["none", "19.5", "24", "30", "42", "90"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"loads__cold__elevations_deg": [45, 135]}, "two or more heights"),
        ({"loads__cold__elevations_deg": [90, 2]}, "5"),
        ({"loads__cold__elevation_deg": 60}, "either elevation_deg"),
        ({"loads__ice": {"kind": "absorber"}}, "only the hot load beside it"),
        ({"loads__cold": {"kind": "ground"}}, "the ground is a hot load"),
        ({"site__air_k": 12}, "air_k"),
    ],
)
def test_a_wrong_bench_file_is_refused(changes, cause):
    with pytest.raises(TcalError, match=cause):
        bench_of(changed(STATION, **changes))


def test_the_weather_as_it_is_typed():
    assert [parse_air_k(text) for text in ("-5", "12 C", "285")] == pytest.approx([268.15, 285.15, 285])
    assert parse_humidity_percent("60 %") == 60
    for parse, text in [
        (parse_air_k, "90"),
        (parse_humidity_percent, "0.6"),
        (parse_humidity_percent, "wet"),
    ]:
        with pytest.raises(TcalError):
            parse(text)


def test_repeats_of_a_dip_make_no_channel_look_bad(tmp_path):
    run = measure(tmp_path, STATION, repeat=2)
    assert not run.results.warnings
    assert_is_the_truth(run)


def test_a_pressure_reduced_to_sea_level_is_refused(dip):
    assert "too high for 900 m" in tcal("reduce", dip.path, "--pressure", 1013).stderr
