"""Loads of any name, and a load with set points. Every power here is T_load + 40 K."""

import pytest
from pytest import approx

from tests.importing import import_texts

SET_POINTS = {"hot": 40, "30 K": 30, "20 K": 20, "cold": 10}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return import_texts


def table(*loads):
    return "load,t_load_k,power\n" + "".join(f"{name},{kelvin},{kelvin + 40}\n" for name, kelvin in loads)


def loads_of(done):
    assert done.session, done.said
    return {reading.state.load: reading.t_load_k for reading in done.session.readings}


@pytest.mark.parametrize(
    ("loads", "expected", "said"),
    [
        ({"ambient": 295, "Oven": 373, "LN2": 77}, {"hot": 295, "Oven": 373, "cold": 77}, "'Oven' at 373 K"),
        ({"ice": 273, "oven": 373, "argon": 87}, {"hot": 373, "ice": 273, "cold": 87}, "hot load is 'oven'"),
        (
            {"hot": 295, "oven": 373, "argon": 87},
            {"hot": 295, "oven": 373, "cold": 87},
            "cold load is 'argon'",
        ),
        ({"ambient": 295, "oven": 373}, {"hot": 373, "cold": 295}, "hot load is 'oven'"),
        ({"1": 295, "0": 77}, {"hot": 295, "cold": 77}, "hot load is '1'"),
    ],
)
def test_named_loads(loads, expected, said, run):
    done = run("", table(*loads.items()))
    assert loads_of(done) == expected and said in done.said


def test_inferred_loads_give_the_textbook_number_and_obey_the_options(run):
    assert run("", table(("absorber", 295), ("dewar", 77))).rows()[0].trx_k == approx(40)
    assert loads_of(run("--t-cold 80", table(("absorber", 295), ("dewar", 77)))) == {"hot": 295, "cold": 80}


def test_only_the_further_load_needs_a_cell_if_options_give_the_others(run):
    done = run("--t-hot 295 --t-cold 77", "load,t_load_k,power\nhot,,335\nice,273,313\ncold,,117\n")
    assert loads_of(done) == {"hot": 295, "ice": 273, "cold": 77}


@pytest.mark.parametrize(
    ("heading", "cells"), [("", ""), ("load,", "heated,"), ("load,", "hot,"), ("time_s,", "{},")]
)
def test_a_load_with_set_points(heading, cells, run):
    points = [
        (kelvin + off, mhz) for mhz, off in ((4000, 0.02), (5000, -0.02)) for kelvin in (30, 10, 40, 20)
    ]
    rows = (f"{cells.format(round(kelvin))}{kelvin},{mhz},{kelvin + 40}\n" for kelvin, mhz in points)
    done = run("", f"{heading}t_load_k,sky_mhz,power\n" + "".join(rows))
    assert loads_of(done) == approx(SET_POINTS) and len(done.session.readings) == 4
    assert "Further loads: 30 K, 20 K." in done.said


def test_set_points_in_files_of_their_own_or_in_a_list(run):
    files = [f"t_load_k,power\n{kelvin}.0,{kelvin + 40}.0\n" for kelvin in SET_POINTS.values()]
    assert loads_of(run("", *files)) == SET_POINTS
    named = run("--load hot --load x --load y --load cold", *files)
    assert loads_of(named) == {"hot": 40, "x": 30, "y": 20, "cold": 10}
    traces = {f"f{kelvin}": f"sky_mhz,power\n1400,{kelvin + 40}\n" for kelvin in SET_POINTS.values()}
    listed = "file,t_load_k\n" + "".join(f"f{kelvin},{kelvin}\n" for kelvin in SET_POINTS.values())
    assert loads_of(run("", listed, **traces)) == SET_POINTS


def test_set_points_at_each_measured_bias(run):
    rows = (
        f"{kelvin},{bias + kelvin / 1e4},{kelvin + 40}\n" for kelvin in (10, 20, 30, 40) for bias in (1, 2, 3)
    )
    done = run("--by vd", "t_load_k,vd,power\n" + "".join(rows))
    found = {(reading.state.load, *reading.state.tuning.axes) for reading in done.session.readings}
    assert found == {(load, ("vd", bias)) for load in SET_POINTS for bias in (1, 2, 3)}


@pytest.mark.parametrize(
    "text",
    [
        "time_s,load,t_load_k,power\n0,hot,290,330\n1,cold,77,117\n2,hot,303,343\n3,cold,84,124\n",
        "band,load,t_load_k,power\nK,hot,900,940\nK,cold,77,117\nQ,hot,1500,1540\nQ,cold,77,117\n",
        "time_s,t_hot_k,t_cold_k,p_hot,p_cold\n0,295,77,335,117\n1,373,77,413,117\n",
        "pol,t_load_k,power\nV,295,335\nV,77,117\nH,285,325\nH,80,120\n",
    ],
)
def test_a_load_that_drifts_or_differs_by_tuning_stays_one(text, run):
    assert loads_of(run("", text)).keys() == {"hot", "cold"}


def test_a_series_that_logs_a_temperature_stays_a_series(run):
    text = "time_s,temperature_c,power\n" + "".join(f"{second},{second},4\n" for second in range(40))
    assert run("", text).session.header.kind == "stability"


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        (
            "--t-hot 295 --t-cold 77",
            "load,power\nhot,4\nclod,2\n",
            "line 3: the load is hot or cold, not 'clod'",
        ),
        (
            "",
            table(("hot", 295), ("cold", 77)) + "ice,,313\n",
            "not 'ice'. A load of another name needs its own",
        ),
        ("--load ice", "sky_mhz,power\n1400,4\n", "not 'ice'. A load of another name needs its own"),
        (
            "",
            table(("hot", 295), ("sky", 270)),
            "the load is hot or cold, not 'sky'. The sky needs a column elevation_deg. Say what it is",
        ),
        ("", table(("hot", 295), ("cold", 77), ("Mean", 186)), "row of sums"),
        (
            "",
            table(("absorber", 295), ("dewar", 295.2)),
            "Temperatures do not tell the hot load from the cold",
        ),
        ("", table(("ice", 273)), "the only load is 'ice' at 273 K"),
        ("", "t_load_k,sky_mhz,power\n295,1400,4\n", "does not say which load it saw"),
    ],
)
def test_the_cause_is_named(options, text, message, run):
    refused = run(options, text)
    assert not refused.session and message in refused.said


def test_a_further_load_at_the_cold_loads_temperature_is_questioned(run):
    assert "--means 'clod=cold'" in run("", table(("hot", 295), ("cold", 77), ("clod", 77))).warnings


def test_whole_numbers_and_text_after_the_data(run):
    assert loads_of(run("", "t_load_k,power\n10,50\n20,60\n30,70\n40,80\n")) == SET_POINTS
    done = run("", "Mirror,t_load_k,power\nhot,295.0,335.0\ncold,77.0,117.0\nEnd of data\n")
    assert loads_of(done) == {"hot": 295, "cold": 77}
