"""`tcal import --by`. Every power here is (T_load + Trx) times a gain."""

import numpy as np
import pytest
from pytest import approx

from acquire import api
from tests.importing import KELVIN, PAIR, import_texts

WIDE = "Bias (mV),p_hot,p_cold\n1.5,335,117\n2.25,345,127\n"
LONG = "load,Bias (mV),power\nhot,1.5,335\nhot,2.25,345\ncold,2.25,127\ncold,1.5,117\n"
TRX_K = {1.5: 40, 2.25: 50}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return import_texts


def trx_k(done):
    return {row.axes[0].value: row.trx_k for row in done.rows()}


def sweep(biases, kelvin, trx_k=lambda bias: 40 + 10 * bias):
    return "bias,power\n" + "".join(f"{bias:.6f},{kelvin + trx_k(bias):.6f}\n" for bias in biases)


@pytest.mark.parametrize("table", [WIDE, LONG])
@pytest.mark.parametrize(
    ("typed", "name"), [("Bias (mV)", "Bias (mV)"), ("BIAS (MV)", "BIAS (MV)"), ("bias", "bias")]
)
def test_an_axis_has_the_name_that_was_typed(table, typed, name, run):
    done = run(f"{KELVIN} --by '{typed}'", table)
    assert trx_k(done) == approx(TRX_K)
    assert {row.axes[0].name for row in done.rows()} == {name}


def test_a_number_names_the_axis_by_its_heading_in_the_stored_session(tmp_path):
    (tmp_path / "a.csv").write_text(LONG)
    options = api.ImportOptions(t_hot_k=295, t_cold_k=77, by=("2",))
    api.import_files(tmp_path / "a.csv", tmp_path / "a.h5", options=options)
    rows = api.reduce(api.open_session(tmp_path / "a.h5"), api.Options("published")).main_rows
    assert {row.axes: row.trx_k for row in rows} == approx(
        {(("Bias (mV)", 1.5),): 40, (("Bias (mV)", 2.25),): 50}
    )


def test_two_axes_with_frequencies_and_a_file_for_each_load(run):
    expected = {
        (vd, lo, mhz): 10 * vd + lo + mhz / 100 for vd in (1, 2) for lo in (-3, 0) for mhz in (4000, 5000)
    }

    def file(kelvin):
        rows = (f"{vd},{lo},{mhz},{kelvin + trx}\n" for (vd, lo, mhz), trx in expected.items())
        return "vd,lo,sky_mhz,power\n" + "".join(rows)

    rows = run(f"{PAIR} --by vd --by lo", file(295), file(77)).rows()
    assert {(*dict(row.axes).values(), row.sky_mhz): row.trx_k for row in rows} == approx(expected)


def test_a_list_gives_each_file_its_setting(run):
    files = {f"f{power}": f"sky_mhz,power\n1400,{power}\n" for power in (335, 117, 345, 127)}
    listed = "file,load,bias\nf335,hot,1.5\nf117,cold,1.5\nf345,hot,2.25\nf127,cold,2.25\n"
    assert trx_k(run(f"{KELVIN} --by bias", listed, **files)) == approx(TRX_K)


def test_files_with_no_headings(run):
    done = run(f"{PAIR} --by 1 --power-unit linear", "1.5,335\n2.25,345\n", "1.5,117\n2.25,127\n")
    assert trx_k(done) == approx(TRX_K)


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ("--by pol", "pol,p_hot,p_cold\n1,4,2\n", "have a column 'pol' already"),
        ("--by 1", "trx_k,p_hot,p_cold\n1,4,2\n", "have a column 'trx_k' already"),
        ("--by lna", "lna,p_hot,p_cold\n1,4,2\nB,4,2\n", "line 3: --by needs numbers, and 'lna' holds 'B'"),
        ("--by lna", "lna,p_hot,p_cold\n1,4,2\n,4,2\n", "line 3: 'lna' is empty"),
        ("--by drain", WIDE, "--by drain: a has no column 'drain'"),
        ("--by bias --by 1", WIDE, "two meanings"),
        ("--by-step 1", WIDE, "Name the axis's column with --by"),
        ("--by bias --by-step 0", WIDE, "by_step"),
        ("--by v1", "v1,load,power\n1,hot,4\n2,hot,4\n8,cold,2\n9,cold,2\n", "no bins bring them together"),
    ],
)
def test_the_cause_is_named(options, table, message, run):
    refused = run(f"{KELVIN} {options}", table)
    assert not refused.session and message in refused.said


def test_an_axis_has_one_unit(run):
    refused = run(f"{PAIR} --by bias", "bias (mV),power\n1,4\n", "bias (V),power\n1,2\n")
    assert "An axis needs one unit" in refused.said


def test_an_axis_that_was_not_named_gets_a_hint(run):
    refused = run(KELVIN, LONG)
    assert "add --by 'Bias (mV)'" in refused.said and trx_k(refused.followed()) == approx(TRX_K)
    assert "add --by 'Bias (mV)'" in run(f"{KELVIN} --repeats", LONG).said
    assert "--by" not in run(f"{KELVIN} --repeats", LONG.replace("Bias (mV)", "run")).said


def test_a_measured_sweep_is_binned_and_has_its_frequency_from_the_options(run):
    hot, cold = np.random.default_rng(1).uniform(-3, 3, (2, 6000))
    done = run(f"{PAIR} --by bias --centre-mhz 230000", sweep(hot, 295), sweep(cold, 77))
    assert "301 bins of 0.02, from -3 to 3" in done.said and len(done.session.readings) == 2 * 301
    assert trx_k(done) == approx({step / 50: 40 + step / 5 for step in range(-150, 151)}, abs=0.2)
    assert {row.sky_mhz for row in done.rows()} == {230000} and not done.warnings


def test_a_bin_is_averaged_in_linear_power_whatever_the_times(run):
    table = "time_s,load,bias,sky_mhz,power_dbm\n" + "".join(
        f"{second},{row}\n"
        for second, row in enumerate(
            ["hot,0.9,1400,0", "cold,1.2,1400,0", "hot,1.1,1400,10", "hot,1.1,1500,20"]
        )
    )
    hot, _ = run(f"{KELVIN} --by bias --by-step 1", table).session.readings[::-1]
    assert hot.state.tuning.axes == (("bias", 1),) and 10 ** (hot.trace.power_dbm / 10) == approx([5.5, 100])


@pytest.mark.parametrize("rows_each", [1, 50])
def test_set_points_that_were_read_back_with_noise_stay_whole(rows_each, run):
    set_points = [0.5, 0.75, 1.0, 1.25]
    hot, cold = np.repeat(set_points, rows_each) + np.random.default_rng(2).normal(
        0, 0.001, (2, 4 * rows_each)
    )
    found = trx_k(run(f"{PAIR} --by bias", sweep(hot, 295), sweep(cold, 77)))
    assert list(found) == approx(set_points, abs=0.002)


def test_shared_values_are_never_binned(run):
    biases = [round(bias, 6) for bias in np.random.default_rng(3).uniform(0, 1, 500)]
    done = run(f"{PAIR} --by bias", sweep(biases, 295), sweep(biases[1:], 77))
    assert {reading.state.tuning.axes[0].value for reading in done.session.readings} == set(biases)
    assert "missing at 1 of 500 settings" in done.warnings
    done = run(f"{PAIR} --by bias", sweep([1, 2, 3, 4], 295), sweep([1, 2, 3, 5], 77))
    assert "has 5 values" in done.said
    done = run(f"{KELVIN} --by bias --by-step 0.2", WIDE)
    assert trx_k(done) == approx(TRX_K) and "--by-step applies to nothing" in done.warnings


def test_a_sweep_is_questioned_once_at_its_best_setting(run):
    def deaf_below_one(bias):
        return 40 if bias >= 1 else 1e5

    hot, cold = (sweep(np.arange(0, 2, 0.1), kelvin, deaf_below_one) for kelvin in (295, 77))
    assert not run(f"{PAIR} --by bias", hot, cold).warnings
    assert run(f"{PAIR} --by bias", cold, hot).warnings.count("Are they swapped?") == 1


def test_arbitrary_units_between_0_and_1_are_linear(run):
    hot, cold = "bias,IF Power (A.U.)\n1,0.0335\n2,0.345\n", "bias,IF Power (A.U.)\n1,0.0117\n2,0.127\n"
    assert trx_k(run(f"{PAIR} --by bias", hot, cold)) == approx({1: 40, 2: 50})
