"""The reports' worked examples, with the right answer where the print is wrong."""

import json

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from acquire import api
from acquire.cli.calculators import CALCULATORS
from tests.support import published_table, tcal


def test_ira_3_1_source_and_pad():
    source_k = api.enr_to_k(15.5, 300.45, 0.009)
    assert source_k == approx(10805, abs=1)
    assert api.through_pad_k(source_k, 10.1, 300.45, 24, 30) == approx(1329.6, abs=0.3)


def test_ira_3_2_coupler():
    on_k, off_k = api.through_coupler_k(api.enr_to_k(25.59), 27.3, 300.45, 25)
    assert (on_k, on_k - off_k) == approx((195.5, 195.0), abs=0.05) and off_k == approx(0.56, abs=0.005)


def test_ira_3_3_changing_the_pad():
    assert api.padded_tcal_k(52, 6.1) == approx(12.76, abs=0.005)
    assert api.pad_for_tcal_db(52, 12.76) == approx(6.1, abs=0.005)


def test_ira_4_and_5_losses_lines_and_a_cascade():
    assert api.behind_loss_k(55, 0.35, 295.15) == approx(27.9, abs=0.05)
    assert api.combined_lines_k([0.45, 0.55, 0.45], [0.4, 0.3, 0.4], 300, 40) == approx(69.6, abs=0.05)
    stages = [(16, 30), (-6, api.before_loss_k(0, 6, 305)), (0, 60)]
    assert api.cascade_k(stages)[0][1] == approx(58.8, abs=0.05)


def test_lfi():
    assert api.sensitivity_k(9, 6e9, 1, switched=True) == approx(0.164e-3, abs=5e-7)
    assert api.knee_hz(6e9, 5, 1.8e-5) == approx(9.7, abs=0.05)
    assert (2.7 + 9) - api.balance(2.7, 4, 9) * (4 + 9) == approx(0)
    levels = [
        api.power_level_dbm(k, front_k, hz, 30, 1, 2)
        for front_k, hz in ((12, 8.8e9), (9, 6e9))
        for k in (2.7, 20)
    ]
    assert levels == approx([-59.4, -56.1, -62.1, -58.2], abs=0.06)


def test_planck_and_nitrogen():
    assert api.brightness_k(77, 22e9) == approx(76.473, abs=0.001)
    assert api.brightness_k(77, 22e9, "callen-welton") == approx(77.001, abs=0.001)
    assert [api.nitrogen_boiling_k(hpa) for hpa in (1013.25, 910, 550)] == approx(
        [77.355, 76.455, 72.522], abs=0.001
    )
    for hpa in np.linspace(500, 1100, 25):
        assert api.nitrogen_boiling_k(hpa) == approx(
            PropsSI("T", "P", 100 * hpa, "Q", 0, "Nitrogen"), abs=0.01
        )
    assert api.pressure_at_hpa(5000) == approx(540.2, abs=0.3)


def test_conversions():
    assert api.noise_figure_to_k(3.0103) == approx(290, abs=0.01)
    assert api.k_to_noise_figure_db(75.1) == approx(1, abs=0.001) and api.k_to_enr_db(3190) == approx(10)
    assert api.window_reflection(4) == approx((1 / 9, 0.36))
    assert api.effective_k(300, 10) == approx(270) and api.available_k(270, 10) == approx(300)


@given(st.floats(1, 5000), st.floats(0.1, 50), st.floats(0.1, 100), st.floats(1e-3, 1), st.floats(-0.1, 0.1))
def test_three_voltages_give_the_truth_back(tsys_k, tcal_k, source_k, volts_per_k, zero_v):
    off, cal, on = (zero_v + volts_per_k * (tsys_k + k) for k in (0, tcal_k, source_k))
    assert api.system_k(tcal_k, off, cal, zero_v) == approx(tsys_k)
    assert api.source_k(tcal_k, off, cal, on) == approx(source_k)


@pytest.mark.parametrize(("band", "ghz", "trx_k"), [("LB", 22, 21.91), ("UB", 24, 19.16)])
def test_the_2001_noise_budget(band, ghz, trx_k):
    found = json.loads(tcal("budget", "yebes-22ghz", "--ghz", ghz, "--json").stdout)
    assert found["trx_k"] == approx(trx_k, abs=0.05)
    printed = [row for row in published_table("budget-2001") if row["band"] == band]
    for stage, row in zip(found["stages"], printed, strict=True):
        for ours, theirs in (("noise_k", "stage_noise_k"), ("contribution_k",) * 2, ("trx_at_input_k",) * 2):
            assert stage[ours] == approx(float(row[theirs]), abs=0.05, rel=0.015)
    assert api.noise_budget(api.load_bench("yebes-22ghz"), ghz, "rcp").trx_k < trx_k - 3


OUTPUTS = {
    "y-factor": "te_k u_te_k",
    "enr-to-k": "source_k",
    "k-to-enr": "enr_db",
    "nf-to-k": "noise_k",
    "k-to-nf": "figure_db",
    "planck": "brightness_k",
    "nitrogen": "boiling_k",
    "pressure": "pressure_hpa",
    "sky": "opacity u_opacity mean_k u_mean_k air_mass brightness_k u_brightness_k",
    "effective": "effective_k",
    "available": "available_k",
    "window": "one_face both_faces_at_worst",
    "pad": "effective_k",
    "coupler": "on_k off_k step_k",
    "padded-tcal": "tcal_k",
    "pad-for-tcal": "pad_db",
    "before-loss": "trx_k",
    "behind-loss": "trx_k",
    "lines": "trx_k",
    "tsys": "tsys_k",
    "source": "source_k",
    "sensitivity": "sensitivity_k",
    "balance": "r",
    "knee": "knee_hz",
    "power": "power_dbm",
}


@pytest.mark.parametrize("name", sorted({*CALCULATORS, *OUTPUTS}))
def test_each_calculators_example_runs(name):
    example = CALCULATORS[name].__doc__.partition("Example: tcal")[2]
    assert list(json.loads(tcal(*example.split(), "--json").stdout)) == OUTPUTS[name].split()


def test_calc_takes_units():
    assert tcal("calc", "y-factor", "--y", "3.0103dB", "--hot", 295, "--cold", 77).stdout.startswith(
        "te_k = 141"
    )
    assert tcal(
        "calc", "behind-loss", "--trx", "55K", "--loss", "0,35 dB", "--physical", "22°C"
    ).stdout.startswith("trx_k = 27.8")


@pytest.mark.parametrize(
    "words",
    [
        "y-factor --y 0.9 --hot 295 --cold 77",
        "y-factor --y 5 --hot 295 --cold 77",
        "planck --physical -300C --frequency 22GHz",
        "planck --physical 77K --frequency 22",
        "nitrogen --pressure 91hPa",
        "behind-loss --trx 5K --loss 3dB --physical 290K",
        "pad-for-tcal --tcal 2K --wanted 6K",
        "tsys --tcal 6K --off 5V --cal 5V",
        "window --permittivity 0.5",
        "enr-to-k --enr nan",
    ],
)
def test_calc_refuses_the_impossible(words):
    done = tcal("calc", *words.split())
    assert done.returncode and not done.stdout and "Error" in done.stderr
