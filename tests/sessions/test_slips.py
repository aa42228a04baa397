"""Slips in a bench file or on the command line, caught before anything is measured."""

import shutil

import pytest

from acquire import api
from sessions.model.bench.doubts import unit_warnings
from sessions.model.bench.file import parse_bench, read_bench, shipped_names
from tests.support import DATA, INVENTED, bench_file, bench_of, changed, tcal

PLAIN = changed(
    INVENTED, receiver__synth_mhz=None, receiver__lo=[{"mhz": 8000}], procedure__budget_minutes=1.5
)
SOURCE = {"kind": "noise_source", "enr_db": 15}


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"receiver__lo": [{"mhz": 8.0}]}, "receiver.lo[1].mhz = 8 looks like GHz. In MHz that is 8000"),
        ({"receiver__lo": [{"mhz": 8e9}]}, "looks like Hz. In MHz that is 8000"),
        ({"receiver__lo": [{"mhz": 8e6}]}, "looks like kHz. In MHz that is 8000"),
        ({"receiver__lo": [{"mhz": 94}]}, "In MHz that is 94000"),
        ({"receiver__lo": [{"band_mhz": {"main": 12.8}}]}, "band_mhz.main = 12.8 looks like GHz"),
        ({"receiver__lo": [{"synth_multiplier": 6}], "receiver__synth_mhz": [15]}, "synth_mhz[1] = 15"),
        ({"modes__wide__if_mhz": [4, 8]}, "if_mhz = [4, 8] looks like GHz. In MHz that is [4000, 8000]"),
        ({"bands__X__if_mhz": [4e8, 8e8]}, "In MHz that is [400, 800]"),
        ({"site__ambient_k": 21}, "looks like °C. In kelvin that is 294.15"),
        ({"site__ambient_k": 68}, "looks like °F. In kelvin that is 293.15"),
        ({"site__pressure_hpa": 1013}, "sea level"),
        ({"loads__cold__temperature_k": 196}, "not that of liquid nitrogen"),
        ({"loads__cold__reflection": 0.5}, "per cent"),
        ({"loads": {"hot": SOURCE, "cold": {"kind": "absorber", "temperature_k": 21}}}, "looks like °C"),
        ({"sweep__rbw_hz": 2}, "looks like MHz"),
        ({"detector__zero_v": 30}, "looks like mV"),
    ],
)
def test_a_value_in_another_unit_is_warned_of_unless_it_is_meant(changes, warning):
    (text,) = unit_warnings(bench_of(changed(PLAIN, **changes)))
    assert warning in text
    assert not unit_warnings(bench_of(changed(PLAIN, **changes, guards__ignore=["units"])))


def test_ordinary_benches_get_no_warning():
    uhf = changed(PLAIN, receiver__lo=[{"mhz": 270}], modes__wide__if_mhz=[50, 70])
    cryogenic = changed(PLAIN, loads__cold={"kind": "absorber", "temperature_k": 20})
    assert not any(
        map(unit_warnings, [bench_of(uhf), bench_of(cryogenic), *map(read_bench, shipped_names())])
    )


def test_plan_check_run_and_reduce_all_say_it(tmp_path, no_live_results):
    bench = bench_file(tmp_path, changed(PLAIN, site__ambient_k=21))
    planned, checked = tcal("plan", bench), tcal("check", bench, "--sim")
    assert planned.stdout.startswith("Sky frequencies from 8200 to 8700 MHz.")
    assert checked.stdout.startswith("SIMULATED\nSky frequencies from 8200 to 8700 MHz.")
    assert "looks like °C" in planned.stderr and "looks like °C" in checked.stderr
    assert "The bench is ready" not in checked.stderr
    session = api.run(api.plan(api.load_bench(bench)), tmp_path / "s.h5", sim=True, yes=True)
    assert "looks like °C" in session.info()["warnings"][0]
    assert any("looks like °C" in check.verdict for check in api.reduce(session).warnings)


@pytest.mark.parametrize("count", [300, 5000])
def test_an_absurd_plan_is_refused_before_it_is_planned(count):
    with pytest.raises(api.TcalError, match=f"{count} synthesizer values"):
        api.plan(bench_of(changed(INVENTED, receiver__synth_mhz=list(range(2000, 2000 + count)))))


def test_a_long_plan_is_summed_up(tmp_path):
    bench = bench_file(tmp_path, INVENTED)
    done = tcal("plan", bench, "--procedure", "published", "--repeat", 130)
    assert done.stdout.count("\n") < 50 and "more rows" in done.stdout and "Is that meant?" in done.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"modes__wide__if_mhz": 500}, "if_mhz: should be two numbers in brackets"),
        ({"modes__wide__if_mhz": [500]}, "if_mhz: should be two numbers in brackets"),
        ({"modes__wide__if_mhz": [1, 2, 3]}, "if_mhz: should be two numbers in brackets"),
        ({"receiver__polarizations": "H"}, 'should be a list in brackets, as in ["H"]'),
        ({"receiver__polarizations": []}, "should not be empty"),
        ({"receiver__lo": {"mhz": 8000}}, "write [[receiver.lo]]"),
        ({"receiver__lo": [{"mhz": "8 GHz"}]}, "no quotes or unit"),
        ({"loads__cold__temperature_k": -196}, "It is in kelvin"),
        ({"loads__cold": "nitrogen"}, "should be a table"),
        ({"name": 22}, "should be text in quotes"),
    ],
)
def test_a_mistake_is_told_in_the_users_words(changes, message):
    with pytest.raises(api.TcalError) as refusal:
        bench_of(changed(PLAIN, **changes))
    assert message in str(refusal.value) and "valid" not in str(refusal.value)


@pytest.mark.parametrize(
    ("line", "cure"),
    [("mhz = 8 GHz", "takes no unit"), ("a = “x”", "word processor"), ('a = "C:\\data"', "Windows path")],
)
def test_bad_toml_is_shown_with_its_cure(line, cure):
    with pytest.raises(api.TcalError) as refusal:
        parse_bench(f'name = "x"\n{line}\n', "b.toml")
    assert line in str(refusal.value) and cure in str(refusal.value)


def test_a_load_need_not_state_its_kind():
    loads = bench_of(changed(PLAIN, loads={"hot": {"temperature_k": 295}, "cold": {"spillover_k": 1}})).loads
    assert (loads.hot.kind, loads.cold.kind, loads.cold.spillover_k) == ("absorber", "nitrogen", 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("report tcal.h5 -o r.pdf", "end its name in .html"),
        ("reduce stability.h5 --csv r.xlsx", "would not be a .xlsx file"),
        ("run bench.toml -o r.csv --sim --yes", "end its name in .h5"),
        ("plan tcal.h5", "it is a session"),
        ("plan .", "is a folder"),
        ("reduce bench.toml", "it is a bench file"),
        ("reduce yebes-22ghz", "That is a bench"),
        ("info killed.h5.journal", "Give killed.h5"),
    ],
)
def test_a_file_of_another_kind_is_named_for_what_it_is(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(DATA / "format-1", tmp_path / "here"))
    done = tcal(*words.split())
    assert done.returncode == 1 and message in done.stderr and not list(folder.glob("r.*"))
