"""Every result is the textbook number plus named corrections, and can be checked by hand."""

import base64
import math
import re
import tomllib

import h5py
import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.simulation import Flaws
from sessions.model.bench.file import shipped_text
from sessions.model.session import grouped
from tests.importing import KELVIN
from tests.made_up import traces, with_readings
from tests.release.tables import fixture_copy
from tests.support import ONE_TUNING, changed, measure, rows_of, tcal

SHIPPED = ["dbbc", "array", "geodetic", "power-meter", "millimetre", "minimal", "yebes-xffts", "rtl-sdr"]
TEXTBOOK = api.Options("textbook")
TABLE = "sky_mhz,p_hot,p_cold,p_hot_on,p_cold_on\n8400,436,218,466,248\n8450,436,218,456,238\n"


def by_result(results):
    """Each result that has a number, with its lines of the corrections table."""
    groups = []
    for line in rows_of(api.to_csv(results, "corrections")):
        if line["step"] == "textbook":
            groups.append([])
        groups[-1].append(line)
    rows = [row for row in results.main_rows if math.isfinite(row.trx_k)]
    assert rows
    return list(zip(rows, groups, strict=True))


def column(lines, name):
    return [float(line[name] or "nan") for line in lines]


def assert_adds_up(results):
    for row, lines in by_result(results):
        assert {(line["pol"], line["band"]) for line in lines} == {(row.pol, row.band)}
        assert all(line["evidence"] for line in lines)
        for name in ("tcal_k", "trx_k"):
            assert sum(column(lines, f"d_{name}")) == approx(getattr(row, name), abs=1e-4, nan_ok=True)
            u_k = np.linalg.norm(column(lines, f"u_{name}"))
            assert u_k == approx(getattr(row, f"u_{name}"), abs=1e-4, nan_ok=True)


def assert_starts_from_the_textbook(session):
    joint, plain = api.reduce(session), api.reduce(session, TEXTBOOK)
    assert_adds_up(joint)
    assert_adds_up(plain)
    first_lines = {id(row): lines[0] for row, lines in by_result(joint)}
    for row, theirs in zip(joint.main_rows, plain.main_rows, strict=True):
        if id(row) in first_lines and not theirs.flags:
            found = column([first_lines[id(row)]], "d_tcal_k") + column([first_lines[id(row)]], "d_trx_k")
            assert found == approx([theirs.tcal_k, theirs.trx_k], abs=1e-4, nan_ok=True)
    return joint


def assert_the_fit_hides_nothing(results):
    """It closes the ledger whatever it holds. So it must be no more than noise."""
    fits = [(row, line) for row, lines in by_result(results) for line in lines if line["step"] == "fit"]
    in_deviations = [float(line["d_trx_k"]) / row.u_random_trx_k for row, line in fits]
    assert np.sqrt(np.mean(np.square(in_deviations))) < 2


@pytest.mark.parametrize("name", SHIPPED)
def test_the_ledger_of_each_shipped_bench_adds_up(name, tmp_path):
    run = measure(tmp_path, tomllib.loads(shipped_text(name)))
    assert_the_fit_hides_nothing(assert_starts_from_the_textbook(run.session))


def test_the_ledger_of_yebes_adds_up_with_its_levels_tied_or_not(fast):
    assert_the_fit_hides_nothing(assert_starts_from_the_textbook(fast.session))
    tied = api.reduce(fast.session, api.Options(tie_levels=True, spillover_k=3))
    assert_adds_up(tied)
    assert by_result(tied)[-1][1][-1]["step"] == "tied levels"


@pytest.mark.parametrize("name", ["imported", "killed"])
def test_the_ledger_of_a_stored_session_adds_up(name, tmp_path):
    assert_starts_from_the_textbook(api.open_session(fixture_copy(tmp_path, name)))


def test_the_ledger_of_repeats_adds_up(tmp_path):
    assert_starts_from_the_textbook(measure(tmp_path, ONE_TUNING, repeat=2).session)


@pytest.fixture
def imported(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    assert tcal("import", tmp_path / "t.csv", *KELVIN.split(), "-o", tmp_path / "t.h5").returncode == 0
    return tmp_path / "t.h5"


def table(path, *options):
    done = tcal("reduce", path, "--csv", "-", *options)
    assert done.returncode == 0, done.stderr
    return rows_of(done.stdout)


def test_the_tables_of_an_import_by_hand(imported):
    # 218 units between loads that are 218 K apart, so a unit is a kelvin.
    rows = table(imported, "--method", "textbook")
    assert column(rows, "tcal_k") + column(rows, "trx_k") == approx([30, 20, 141, 141])
    first = table(imported, "--table", "powers")[0]
    names = ("p_hot", "p_cold", "p_on", "p_off", "t_hot_k", "t_cold_k", "y")
    assert [float(first[name]) for name in names] == approx([436, 218, 248, 218, 295, 77, 2])
    lines = table(imported, "--table", "corrections")
    spelling = "pol,band,diode_db,sky_mhz,step,d_tcal_k,u_tcal_k,d_trx_k,u_trx_k,evidence"
    assert list(lines[0])[:10] == spelling.split(",")
    # At 8.4 GHz each load radiates hf/2k = 0.2 K less.
    assert (lines[1]["step"], float(lines[1]["d_trx_k"])) == ("load brightness", approx(0.2013, abs=1e-3))


def test_the_textbook_gives_the_levels_that_the_published_method_lacks(fast):
    published = api.reduce(fast.session, api.Options("published")).bins
    assert {row.diode_db for row in published if not row.flags} == {0}
    assert not any(row.flags for row in api.reduce(fast.session, TEXTBOOK).bins)


def test_the_textbook_takes_a_step_that_was_read_on_the_hot_load_only():
    session = with_readings(traces(), lambda _: None, lambda r: r.state[1:3] == ("cold", 0))
    row = api.reduce(session, TEXTBOOK).bins[0]
    assert (row.tcal_k, row.trx_k) == approx((5, 30))


def test_the_powers_give_the_textbook_number(fast):
    lines = rows_of(api.to_csv(fast.results, "powers"))
    by_bin = grouped(lines, lambda line: (line["pol"], line["diode_db"], line["sky_mhz"]))
    assert {len(own) for own in by_bin.values()} == {1, 2}
    for row, own in zip(api.reduce(fast.session, TEXTBOOK).bins, by_bin.values(), strict=True):
        names = ("p_hot", "p_cold", "p_on", "p_off", "t_hot_k", "t_cold_k")
        hot, cold, on, off, hot_k, cold_k = (np.array(column(own, name)) for name in names)
        assert np.mean((on - off) * (hot_k - cold_k) / (hot - cold)) == approx(row.tcal_k, abs=1e-4)


def explained(path, *options):
    done = tcal("explain", path, *options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def steps_in(text):
    """Of the first sub-band: each step's lines of numbers, by their names, and its Trx and Tcal."""
    found = {}
    for name, body in re.findall(
        r"^([a-z][a-z -]+): .*\n((?:    .*\n)+)", text.split("== ")[1], re.MULTILINE
    ):
        lines = re.findall(r"^    (\w[\w/]*)(?: \(.*\))? +([-\d].*)$", body, re.MULTILINE)
        found[name] = {symbol: np.array(numbers.split(), float) for symbol, numbers in lines}
        found[name]["result"] = [float(kelvin) for kelvin in re.findall(r"(?:Trx|Tcal) = (\S+) K", body)]
    return found


def trx_and_tcal(power, load_k):
    hot, cold, on, off = power
    y = hot / cold
    tcal_k = (on - off) * (load_k[0] - load_k[1]) / (hot - cold) - (load_k[2] - load_k[3])
    return (load_k[0] - y * load_k[1]) / (y - 1), tcal_k


def with_a_smaller_step(power, excess):
    return np.array([*power[:2], power[3] + (power[2] - power[3]) / (1 + excess[2]), power[3]])


def log_scale(power, s, floor, reference, floor_reference):
    k = 1 / (1 + s)
    return reference * ((power + floor) / reference) ** k - floor_reference * (floor / floor_reference) ** k


def with_load_terms(load_k, x):
    behind_the_window_k = x["a"] * load_k + (1 - x["a"]) * x["T_room"]
    seen_k = (1 - x["R"]) * behind_the_window_k + x["R"] * x["T_reflected"] + x["T_spillover"]
    return np.array([load_k[0], *seen_k[1:]])


# The equations of docs/method.md: from the powers, the temperatures and the step's symbols to the new P or T.
EQUATIONS = {
    "load brightness": lambda p, t, x: x["hf/k"] / np.expm1(x["hf/k"] / t),
    "load terms": lambda p, t, x: with_load_terms(t, x),
    "floor": lambda p, t, x: p - x["F"],
    "detector zero": lambda p, t, x: p - x["Z"],
    "drift": lambda p, t, x: p * np.exp(-x["d"] * x["t"]),
    "cold warming": lambda p, t, x: t + x["v"] * x["t"],
    "linearity": lambda p, t, x: p * np.exp(x["c"] * x["L"]),
    "gain with diode": lambda p, t, x: p / (1 + x["g"]),
    "log scale": lambda p, t, x: log_scale(p, x["s"], x["F"], x["R"], x["R_F"]),
    "incremental scale": lambda p, t, x: with_a_smaller_step(p, x["q"]),
    "diode warm-up": lambda p, t, x: with_a_smaller_step(p, x["w"]),
}


@pytest.mark.parametrize(
    ("analyzer", "flaws", "applied"),
    [
        (True, {"log_slope": 0.97, "drift_per_s": 0.002 / 60}, {"floor", "log scale", "drift"}),
        (
            True,
            {"cold_warming_k_per_s": 0.006},
            {"cold warming"},
        ),
        (False, {"detector_bend": 0.02, "gain_with_diode": 0.002}, {"linearity", "gain with diode"}),
        (False, {"diode_warm_up": 0.03, "diode_cooling_s": 0.01}, {"detector zero", "diode warm-up"}),
    ],
)
def test_each_line_of_explain_can_be_repeated_on_a_calculator(analyzer, flaws, applied, tmp_path):
    tables = ONE_TUNING if analyzer else changed(ONE_TUNING, instruments__analyzer=None)
    run = measure(tmp_path, tables, flaws=Flaws(analyzer_noise=0.2, **flaws), minutes=7)
    terms = ["--spillover-k", "2", "--window-loss-db", "0.05", "--reflection", "0.01"]
    text = explained(run.path, "--sky-mhz", 22020, "--diode", 6, *terms)
    steps = steps_in(text.replace("    cold ", "    "))

    power, load_k = steps["textbook"]["P"], steps["textbook"]["T"]
    for name, printed in steps.items():
        if name in EQUATIONS:
            new = EQUATIONS[name](power, load_k, printed)
            by_hand = (new, load_k) if "P" in printed else (power, new)
            assert trx_and_tcal(*by_hand) == approx(printed["result"], abs=0.005), name
        power, load_k = printed.get("P", power), printed.get("T", load_k)
        assert trx_and_tcal(power, load_k) == approx(printed["result"], abs=2e-4), name
    assert set(steps) >= {"load brightness", "load terms", *applied}


def test_one_bin_from_the_raw_file_by_the_manuals_equations(fast):
    """h5py gives the readings. `explain` gives only what was measured of the bench: F, R_F, d, v·t, s and q."""
    with h5py.File(fast.path) as file:
        raw = {name: data[:] for name, data in file.items() if isinstance(data, h5py.Dataset)}
    own = (raw["role"] == b"signal") & (raw["superseded"] == 0) & (raw["synth_hz"] == 1210e6)
    own &= (raw["pol"] == b"LCP") & (raw["band"] == b"LB")
    raw = {name: values[own] for name, values in raw.items() if len(values) == own.size}
    sky_hz = raw["sky_offset_hz"][:, None] + raw["sky_sign"][:, None] * raw["if_hz"]
    in_the_bin = (sky_hz >= 21820e6) & (sky_hz < 21870e6)
    power = np.nanmean(np.where(in_the_bin, 10 ** (raw["power_dbm"] / 10), np.nan), axis=1)

    is_cold, is_off = raw["load"] == b"cold", np.isnan(raw["diode_db"])
    states = [~is_cold & is_off, is_cold & is_off, is_cold & (raw["diode_db"] == 6), is_cold & is_off]

    def means(values, weights=None):
        weights = np.ones(values.size) if weights is None else weights
        return np.array([np.average(values[state], weights=weights[state]) for state in states])

    def of_each_reading(by_state):
        return np.select(states[:3], by_state[:3], by_state[1])

    measured = steps_in(explained(fast.path, "--sky-mhz", 21845, "--pol", "LCP", "--diode", 6))
    by_hand = {"textbook": trx_and_tcal(means(power), means(raw["t_load_k"]))}

    quantum_k = 6.62607015e-34 * 21845e6 / 1.380649e-23
    load_k = means(quantum_k / np.expm1(quantum_k / raw["t_load_k"]))
    by_hand["load brightness"] = trx_and_tcal(means(power), load_k)

    floor = of_each_reading(measured["floor"]["F"])
    power = power - floor
    by_hand["floor"] = trx_and_tcal(means(power), load_k)

    power = power * np.exp(-measured["drift"]["d"][0] * (raw["time_s"] - raw["time_s"][is_cold].mean()))
    by_hand["drift"] = trx_and_tcal(means(power), load_k)

    load_k = load_k + measured["cold warming"]["v"] * measured["cold warming"]["t"]
    by_hand["cold warming"] = trx_and_tcal(means(power), load_k)

    scale = measured["log scale"]
    reference = 10 ** (raw["ref_level_dbm"] / 10)
    power = log_scale(power, scale["s"][0], floor, reference, of_each_reading(scale["R_F"]))
    by_hand["log scale"] = trx_and_tcal(means(power), load_k)

    smaller = with_a_smaller_step(means(power), measured["incremental scale"]["q"])
    power = np.where(states[2], power * smaller[2] / means(power)[2], power)
    by_hand["incremental scale"] = trx_and_tcal(means(power), load_k)
    by_hand["weighting"] = trx_and_tcal(means(power, raw["sweep_s"]), load_k)

    row, lines = next(
        one for one in by_result(fast.results) if (one[0].sky_mhz, one[0].diode_db) == (21845, 6)
    )
    sums_k = np.cumsum([column(lines, "d_trx_k"), column(lines, "d_tcal_k")], axis=1).T
    after = {line["step"]: sum_k for line, sum_k in zip(lines, sums_k, strict=True)}
    for step, kelvin in by_hand.items():
        assert kelvin == approx(after[step], abs=1e-3), step
    trx_k, tcal_k = by_hand["weighting"]
    assert abs(row.trx_k - trx_k) < 2 * row.u_random_trx_k and abs(row.tcal_k - tcal_k) < row.u_random_tcal_k


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--sky-mhz 5000", "No result lies at 5000 MHz. They lie at 21795.0 to"),
        ("--sky-mhz nan", "No result lies at"),
        ("", "Say which bin with --sky-mhz"),
        ("--sky-mhz 21845 --pol X", "No result has --pol X. The session has LCP, RCP."),
        ("--sky-mhz 21845 --diode 4", "The session has 0, 3, 6."),
        ("--sky-mhz 21845 --method published", "keeps no ledger"),
        ("--sky-mhz 21845 --without flor", "They are: load-brightness, "),
        ("--sky-mhz 21845 --without floor --method textbook", "only --method joint"),
    ],
)
def test_explain_names_what_is_wrong(options, words, small):
    done = tcal("explain", small.path, *options.split())
    assert (done.returncode, done.stdout) == (1, "") and words in done.stderr


def test_explain_takes_the_first_result_and_names_the_others(small):
    done = tcal("explain", small.path, "--sky-mhz", 21860)
    row = small.results.bins[1]
    assert done.stdout.startswith("SIMULATED\nLCP LB at 21845 MHz, diode 0 dB\n")
    assert (
        f"Tcal = {row.tcal_k:.3f} K, with u = {row.u_tcal_k:.3f} K and U = {2 * row.u_tcal_k:.3f} K"
        in done.stdout
    )
    assert "--pol RCP; --diode 3, 6" in done.stderr


def test_without_takes_its_line_off_and_counts_it(small):
    without = api.reduce(small.session, api.Options(without=["floor", "Load-Brightness"]))
    assert_adds_up(without)
    for (row, lines), other in zip(by_result(small.results), without.bins, strict=True):
        sizes_k = [float(line["d_trx_k"]) for line in lines if line["step"] in ("floor", "load brightness")]
        left_out_k = sum(sizes_k)
        assert left_out_k < -0.5 and other.trx_k == approx(row.trx_k - left_out_k, abs=1e-4)
        assert other.u_trx_k == approx(math.hypot(row.u_trx_k, *sizes_k), abs=1e-4)
    assert without.detector[0].trx_k == approx(small.results.detector[0].trx_k - 0.53, abs=0.02)


def test_with_every_correction_left_out_the_textbook_is_left(small):
    names = [line["step"] for line in by_result(small.results)[0][1][1:]]
    rows = api.reduce(small.session, api.Options(without=names)).bins
    assert [row.tcal_k for row in rows] == approx(
        [row.tcal_k for row in api.reduce(small.session, TEXTBOOK).bins]
    )


def test_every_output_says_what_was_left_out(small, tmp_path):
    without = ("--without", "floor")
    for name in ("bins", "subbands", "detector", "budget", "powers", "corrections"):
        assert "without" in tcal("reduce", small.path, "--table", name, *without).stdout.splitlines()[1]
        last = table(small.path, "--table", name, *without)[-1]
        assert last.get("without") == "floor" or "WITHOUT: floor" in last["inputs"]
    assert "WITHOUT floor" in explained(small.path, "--sky-mhz", 21845, *without)

    for format in ("csv", "rxg", "discos"):
        done = tcal("export", small.path, "--format", format, "--diode", 6, "-o", tmp_path / format, *without)
        assert "Warning: The values are WITHOUT floor" in done.stderr
        assert "WITHOUT" in (tmp_path / format).read_text()

    for name in ("csv", "rxg", "discos"):
        assert "in doubt: WITHOUT floor" in tcal("compare", small.path, tmp_path / name, "--diode", 6).stderr
    assert "WITHOUT floor" in tcal("history", tmp_path / "rxg").stdout
    assert "But --without leaves out: drift" in tcal("reduce", small.path, "--without", "drift").stderr

    done = tcal("report", small.path, "-o", tmp_path / "r.html", *without)
    assert done.stdout.startswith("CHECK") and "WITHOUT floor" in done.stdout
    plots = re.findall(r"base64,([^\"]+)", (tmp_path / "r.html").read_text())
    assert len(plots) == 4 and all(b"SIMULATED WITHOUT floor" in base64.b64decode(plot) for plot in plots)


def test_the_report_has_each_bands_ledger_and_says_what_was_done(small, tmp_path):
    api.write_report(small.session, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert re.findall(r'alt="Plot: Ledger: (.*?)"', page) == ["LCP LB", "RCP LB"]
    assert "coverage factor k = 2" in page and re.search(r"Applied here: load brightness, floor", page)
    result = re.search(r">result</td><td>([\d.]+)</td>", page)[1]
    strongest = [row.tcal_k for row in small.results.bins if (row.pol, row.diode_db) == ("LCP", 0)]
    assert float(result) == approx(np.mean(strongest), abs=1e-3)
