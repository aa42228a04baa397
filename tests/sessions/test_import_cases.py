"""One small input for each kind of file that people have, with its right result."""

import re
import shutil

import pytest
from pytest import approx

from acquire import api
from sessions.model.bench.enr import parse_enr
from tests.importing import KELVIN, PAIR, run_import
from tests.support import DATA, rows_of, tcal

CASES = DATA / "import"
IN_MHZ = f"{PAIR} --freq-unit MHz --power-unit linear"
FOUR_ROWS = dict.fromkeys((1000, 4000, 8000, 12000), 300)
TWO_ROWS = {22000: 141, 22100: 151}


@pytest.fixture
def case(monkeypatch):
    def run(line):
        folder, words = line.split(" ", 1)
        monkeypatch.chdir(CASES / folder)
        return run_import(words)

    return run


READ = {
    f"bare-commas hot.csv cold.csv {IN_MHZ}": {1665.875: 141},
    f"bare-commas hot4.csv cold4.csv {IN_MHZ}": {1665.875: 141},
    "load-by-frequency readings.csv": FOUR_ROWS,
    f"db-heading hot.dat cold.dat {PAIR} --power-unit dB": {1665.875: 141},
    f"trace-numbers hot.DAT cold.DAT {PAIR} --trace 3": {1417.5: 141},
    f"trace-numbers hot.DAT cold.DAT {PAIR} --trace 4": {1417.5: 359},
    f"trace-numbers both.DAT both.DAT {PAIR} --trace 1 --trace 2": {1417.5: 141},
    f"bare-spaces hot.dat cold.dat {IN_MHZ}": {68.75: 141},
    f"bare-spaces hot3.txt cold3.txt {PAIR} --freq-unit Hz --power-unit linear": {1665.875: 141},
    f"other-headings hot-traces.csv cold-traces.csv {PAIR} --freq-unit Hz --power-unit dBm": {2025: 141},
    f"other-headings hot-counts.txt cold-counts.txt {PAIR} --power-unit linear": {1665.875: 141},
    f"other-headings hot-au.csv cold-au.csv {PAIR} --power-unit linear": {4025: 141},
    f"other-analyzers hot-tti.csv cold-tti.csv {PAIR}": {1417.5: 142.0},
    f"other-analyzers hot-tek.csv cold-tek.csv {PAIR}": {1417.5: 141},
    f"other-analyzers hot-rtl.csv cold-rtl.csv {PAIR}": {1400.875: 141},
    f"list-of-tables list.csv {KELVIN}": {4017.5: 141},
    "enr readings.csv --bench plain.toml": {8200: 300, 8400: 300},
    "ordinary-columns clock.csv": TWO_ROWS,
    "ordinary-columns nan.csv": {22000: 141, 22200: 151},
}


@pytest.mark.parametrize("line", READ)
def test_it_is_read(line, case):
    assert case(line).trx_k() == approx(READ[line], abs=0.05)


REFUSED = {
    f"bare-commas hot.csv cold.csv {PAIR}": ("(?s)--freq-unit.*--power-unit", {1665.875: 141}),
    "bare-commas hot.csv cold.csv": ("--load", {1665.875: 141}),
    f"db-heading hot.dat cold.dat {PAIR}": ("--power-unit", {1665.875: 141}),
    f"other-headings hot-au.csv cold-au.csv {PAIR}": ("A.U.*--power-unit", {4025: 141}),
    "empty-frequency sums.csv": ("line 4: it is a row of sums", TWO_ROWS),
    "empty-frequency gap.csv": ("line 3: 'sky_mhz' is empty", {22000: 141, 22200: 161}),
    "thousands-points frequencies.csv": ("'22.000'.*--decimal", TWO_ROWS),
    "thousands-points counts.csv": ("'1.744'.*--decimal", TWO_ROWS),
}


@pytest.mark.parametrize("line", REFUSED)
def test_the_command_that_a_refusal_prints_gives_the_right_result(line, case):
    message, trx_k = REFUSED[line]
    refused = case(line)
    assert re.search(message, refused.said) and re.search(r"\n  line \d +\| ", refused.said)
    assert refused.followed().trx_k() == approx(trx_k, abs=0.05)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"two-bandwidths hot.csv cold.csv {PAIR}", "1.2 MHz in hot.csv and 1 MHz in cold.csv"),
        (f"trace-numbers hot.DAT cold.DAT {PAIR} --trace 2", "in these traces: 1, 3, 4"),
        (f"where-number gains.csv {KELVIN} --where gain_db=31", "gain_db holds '20.0', '30.0'"),
        ("empty-frequency formulas.xlsx", "line 4, column 'sky_mhz': a formula with no stored value. Open"),
    ],
)
def test_the_cause_is_named(line, message, case):
    refused = case(line)
    assert not refused.session and message in refused.said


@pytest.mark.parametrize(
    ("line", "trx_k"),
    [
        (f"states-side-by-side readings.csv {KELVIN} --power-unit dBm", [141]),
        (f"states-side-by-side spelled.csv {KELVIN}", [141]),
        ("empty-frequency merged.xlsx", [141, 151]),
        ("ordinary-columns diode-0-1.csv", [141]),
        ("ordinary-columns diode-true-false.csv", [141]),
    ],
)
def test_the_diode_is_found(line, trx_k, case):
    done = case(line)
    rows = (done.followed() if "readings.csv" in line else done).rows()
    assert [row.trx_k for row in rows] == approx(trx_k, abs=0.05)
    assert [row.tcal_k for row in rows] == approx([30] * len(trx_k), abs=0.01)


def test_a_loggers_states_come_from_the_options_or_from_its_switches(case):
    files = "logger hot.csv hot-diode.csv cold.csv"
    by_options = case(f"{files} --load hot --load hot --load cold --diode off --diode 0 --diode off {KELVIN}")
    for done in (by_options, case(files).followed()):
        volts = {}
        for reading in done.session.readings:
            state = reading.state.load, reading.state.diode_db, round(reading.t_load_k)
            volts[state] = volts.get(state, 0) + reading.detector_v / 6
        assert volts == approx(
            {("hot", None, 295): 2.18, ("hot", 0, 295): 2.33, ("cold", None, 77): 1.09}, rel=1e-5
        )
        assert [(row.trx_k, row.tcal_k) for row in done.rows()] == [approx((141, 30), abs=0.01)]
        (row,) = done.rows("joint")
        assert abs(row.trx_k - 141) < row.u_trx_k and abs(row.tcal_k - 30) < 2 * row.u_tcal_k


def test_a_series_with_no_headings(case):
    (reading,) = case("bare-commas series.csv").followed().session.readings
    assert (reading.series.rate_hz, reading.series.volts.size, reading.series.volts[1]) == (2, 200, 0.020034)


def test_where_compares_numbers(case):
    (row,) = case(f"where-number gains.csv {KELVIN} --where gain_db=30").rows()
    assert row.trx_k == approx(141, abs=0.01)


def test_a_channel_that_is_left_out_is_named_in_the_session(case):
    (warning,) = case("ordinary-columns nan.csv").session.info()["warnings"]
    assert "22100 MHz" in warning


def test_two_bandwidths_can_be_taken_as_they_are(case):
    done = case(f"two-bandwidths hot.csv cold.csv {PAIR} --as-is")
    assert done.session and "Warning: The bandwidths differ: 1.2 MHz" in done.said


def test_a_loads_curve_is_stored_and_serves_both_methods(tmp_path):
    assert tcal("import", CASES / "load-by-frequency/readings.csv", "-o", tmp_path / "s.h5").returncode == 0
    for words in (["--method", "published"], ["--brightness", "rayleigh-jeans"]):
        rows = rows_of(tcal("reduce", tmp_path / "s.h5", *words, "--csv", "-").stdout)
        assert [float(row["trx_k"]) for row in rows] == approx([300] * 4, abs=0.01)
    # A temperature that is given replaces the whole curve: (9000 − 295·Y)/(Y − 1), with Y = 8.1/0.595.
    flat = api.reduce(api.open_session(tmp_path / "s.h5"), api.Options("published", t_hot_k=9000))
    assert flat.bins[1].trx_k == approx(395.14, abs=0.01)


PLAIN_ENR = [(1, 15.2), (8, 15), (9, 15), (12, 14.7)]


@pytest.mark.parametrize("name", ["plain", "titled", "commented"])
def test_an_enr_table_is_found_under_any_title(name):
    assert api.load_bench(CASES / f"enr/{name}.toml").loads.hot.enr_db == PLAIN_ENR


@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("346C, 10 MHz to 26.5 GHz\nENR (dB);Freq (MHz)\n", "{comma};{mhz}\n"),
        ("No.\tFrequency\tENR\n\t(MHz)\t(dB)\n", "7\t{mhz}\t{db}\n"),
        ('"Frequency (MHz)","ENR (dB)"\n', '"{mhz}","{comma}"\n'),
        ("# calibrated from 10 MHz, in steps of some GHz\n", "{mhz}e6 {db}\n"),
        ("% all in MHz and dB\n", "{mhz} {db} 0.1\n"),
        ("[Filetype ENR]\n", "{mhz} MHz, {db} dB\n"),
    ],
)
def test_enr_tables_in_other_layouts(above, row):
    rows = (row.format(mhz=ghz * 1000, db=db, comma=f"{db:.2f}".replace(".", ",")) for ghz, db in PLAIN_ENR)
    assert parse_enr(above + "".join(rows), "x") == PLAIN_ENR


def test_a_bad_row_of_an_enr_table_is_no_title():
    with pytest.raises(api.TcalError, match="line 2: expected"):
        parse_enr("Frequency (GHz), ENR (dB)\n1,?\n2,15\n3,15\n4,15\n", "x")


def test_an_enr_table_that_misses_the_band_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES / "enr", tmp_path / "enr"))
    (tmp_path / "enr/plain.txt").write_text("1.0,15.2\n12.0,14.7\n")
    assert "misses the band" in tcal("plan", "plain.toml").stderr
    refused = run_import("readings.csv --bench plain.toml")
    assert not refused.session and "1e-09 to 1.2e-08 GHz, and misses the band, 8.1 to 8.6 GHz" in refused.said
