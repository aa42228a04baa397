"""Passband, stability, Trx alone, and loads other than an absorber and nitrogen."""

import allantools
import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.simulation import Simulation
from sessions.model.readings import Series, series_as_reading
from sessions.model.session import Header, Session
from sessions.model.states import State, Tuning
from sessions.physics.fluctuations import allan_deviation
from sim.world.radiometer import flicker, streams
from tests.support import (
    INVENTED,
    ONE_POL,
    REFERENCE,
    SMALL,
    YEBES,
    bench_file,
    bench_of,
    changed,
    errors,
    measure,
    rms,
    stop_after,
    tcal,
)


def test_passband(tmp_path):
    run = measure(tmp_path, YEBES, "passband")
    found = api.reduce_passband(run.session)
    assert len(found.shapes) == 2 * 2 * (3 + 7)
    for shape in found.shapes:
        low, high = YEBES["modes"][shape.tuning.mode]["if_mhz"]
        inside = (shape.if_mhz >= low) & (shape.if_mhz <= high)
        true_db = run.simulation.world.receiver.gain_db(*shape.tuning[:4], shape.if_mhz[inside] * 1e6)
        assert np.std(shape.gain_db[inside] - true_db) < 0.2
    assert [text.split(":")[1] for text in found.findings if "early" in text] == [" LCP rolls off early"] * 2
    assert {(spur.tuning.mode, round(spur.if_mhz, -1), spur.source) for spur in found.spurs} == {
        ("single-dish", 550, "LO3")
    }
    assert len(found.spurs) == 4
    assert [text.split("attenuation to ")[1][:5] for text in found.findings if "attenuation" in text] == [
        "16 dB",
        "29 dB",
    ]
    assert "VLBI: LB is +2" in " ".join(found.findings)


@pytest.mark.parametrize("procedure", ["passband", "stability"])
def test_resume_report_and_replay_work_on_them(procedure, tmp_path):
    run = measure(
        tmp_path,
        SMALL,
        procedure,
        meddle=stop_after(3, {"passband": "signal", "stability": "series"}[procedure]),
        minutes=1 if procedure == "stability" else None,
    )
    assert tcal("report", run.path, "-o", tmp_path / "early.html").stdout.startswith("CHECK")
    assert tcal("resume", run.path, "--yes").returncode == 0
    assert tcal("report", run.path, "-o", tmp_path / "r.html").stdout.startswith("MEASURED")
    assert tcal("replay", run.path).stdout == tcal("reduce", run.path).stdout != ""


def test_single_dish_mode_never_uses_the_detector(tmp_path):
    run = measure(
        tmp_path, changed(SMALL, **{"modes__single-dish__synth_mhz": [1210, 1223]}), mode="single-dish"
    )
    assert (
        not run.results.detector and np.isnan([reading.detector_v for reading in run.session.readings]).all()
    )
    assert rms(run.errors()[0]) < 0.3
    for procedure in ("trx", "stability"):
        with pytest.raises(api.TcalError, match="not valid in the single-dish mode"):
            api.plan(run.plan.bench, procedure, mode="single-dish")


def test_trx_alone(tmp_path):
    run = measure(tmp_path, REFERENCE, "trx")
    rows, receiver = run.results.detector, run.simulation.world.receiver
    assert len(rows) == 36 and not run.results.bins and {row.diode_db for row in rows} == {None}
    if_hz = np.linspace(5e8, 1e9, 101)
    for row in rows:
        gain = 10 ** (receiver.gain_db(row.pol, row.band, "VLBI", row.synth_mhz * 1e6, if_hz) / 10)
        assert row.trx_k == approx(
            np.average(receiver.trx_k(row.pol, row.sky_mhz * 1e6 - 7.5e8 + if_hz), weights=gain), abs=0.4
        )


def covered(run, rows):
    return np.mean(np.abs(errors(run.world.receiver, rows)[1]) < [2 * row.u_trx_k for row in rows])


def test_a_noise_source_from_an_enr_file_needs_no_operator(tmp_path):
    (tmp_path / "a.enr").write_text(
        "# Mine\n[Filetype ENR]\n[Version 1.0]\n! f, ENR\n7 GHz, 15.2, 0.1\n8500 MHz 15.6\n1e10 15.1\n"
    )
    tables = changed(
        INVENTED,
        receiver={"polarizations": ["H"], "expected_trx_k": 330, "lo": [{"mhz": 8000}]},
        loads__hot={
            "kind": "noise_source",
            "enr_file": "a.enr",
            "pad_db": 10,
            "enr_db_per_k": 0.009,
            "temperature_k": 300,
        },
        loads__cold={"kind": "absorber", "temperature_k": 300},
        controls__load={"by": "program", "command": ["source", "{value}"]},
    )
    bench = api.load_bench(bench_file(tmp_path, tables))
    session = api.run(api.plan(bench), tmp_path / "s.h5", sim=True, yes=True)
    (tmp_path / "a.enr").unlink()
    rows = api.reduce(api.open_session(tmp_path / "s.h5")).bins
    assert session.info()["manual_actions"] == 0 and covered(Simulation(bench), rows) >= 0.9
    # By hand: 0.1 dB of an excess of 1050 K, over Y − 1.
    assert rows[5].trx_budget["ENR"] == approx(0.023 * (330 + 300), rel=0.15)


@pytest.mark.parametrize(("base", "warned"), [(INVENTED, False), (ONE_POL, True)])
def test_the_sky_as_the_cold_load(base, warned, tmp_path):
    sky = {
        "kind": "sky",
        "opacity": 0.02,
        "u_opacity": 0.003,
        "elevation_deg": 60,
        "temperature_k": 270,
        "spillover_k": 3,
    }
    run = measure(tmp_path, changed(base, loads__cold=sky))
    assert covered(run.simulation, run.results.bins) >= 0.9 and "opacity" in run.results.bins[0].trx_budget
    assert [check.name for check in run.results.warnings] == ["sky as the cold load"] * warned
    assert ("12 GHz" in tcal("plan", bench_file(tmp_path, changed(base, loads__cold=sky))).stderr) == warned


def test_allan_deviation_agrees_with_allantools():
    rng = np.random.default_rng(2)
    samples = 1 + 1e-3 * rng.standard_normal(20000) + flicker(rng, 20000, 3e-4)
    times_s, deviation = allan_deviation([samples], 250)
    assert deviation == approx(allantools.oadev(samples, 250, "freq", times_s)[1], rel=0.01)


def stability(rate_hz, volts, reference=None):
    reading = series_as_reading(State(Tuning(), "hot"), Series(rate_hz, volts, reference))
    return api.reduce_stability(Session(Header("stability", "import", 0), [], [reading]))


@pytest.mark.parametrize(
    ("knee_hz", "relation"), [(0.5, "="), (16, "="), (60, "="), (3000, ">"), (1e-5, "<")]
)
def test_a_planted_knee_is_found_or_bounded(knee_hz, relation):
    rng, white = np.random.default_rng(3), 2 / 5e8
    volts = 5 * (
        1
        + (white * 250 / 2) ** 0.5 * rng.standard_normal(60000)
        + flicker(rng, 60000, (white * knee_hz) ** 0.5)
    )
    noise = stability(250, volts).total_power
    assert noise.knee_hz.relation == relation
    if relation == "=":
        assert noise.knee_hz.value == approx(knee_hz, rel=0.3) and noise.bandwidth_hz.value == approx(
            5e8, rel=0.1
        )
    else:
        assert (knee_hz > noise.knee_hz.value) == (relation == ">")


def test_the_reference_bench_has_its_knee_near_16_hz(tmp_path):
    noise = api.reduce_stability(measure(tmp_path, SMALL, "stability").session).total_power
    assert noise.knee_hz.value == approx(16, rel=0.3) and noise.bandwidth_hz.value == approx(4.6e8, rel=0.15)
    slow = measure(
        tmp_path, changed(SMALL, instruments__voltmeter__model="keithley2000"), "stability", minutes=1
    )
    assert api.reduce_stability(slow.session).total_power.knee_hz.relation == ">"


def test_drift_sets_the_longest_diode_cycle():
    """White noise of 1e-3/√τ meets a drift of 1e-4·τ/√2 near six seconds."""
    volts = 1 + 1e-2 * np.random.default_rng(4).standard_normal(60000) + 1e-6 * np.arange(-30000, 30000)
    assert 8 < stability(100, volts).total_power.diode_cycle_s.value < 30


def test_balancing_a_switched_radiometer_lowers_its_knee(tmp_path):
    sky, reference = streams(
        1, 200000, 500, sky_k=3, reference_k=8, receiver_k=12, gain_amplitude=8e-5, noise_amplitude=1e-4
    )
    found, r = stability(500, sky, reference), 15 / 20
    assert found.balance == approx(r, rel=1e-3)
    # The gain's share cancels, and that of the noise temperature falls as (1 − r)².
    white = 4 / 6e9
    assert found.total_power.knee_hz.value == approx((8e-5**2 + (1e-4 * 12 / 15) ** 2) / white, rel=0.3)
    assert found.balanced.knee_hz.value == approx((1e-4 * 12 / 15 * (1 - r)) ** 2 / (2 * white), rel=0.3)
    np.savetxt(
        tmp_path / "s.txt",
        np.column_stack([np.arange(5000) / 500, sky[:5000], reference[:5000]]),
        header="time_s sky_v ref_v",
    )
    api.import_files([tmp_path / "s.txt"], tmp_path / "s.h5")
    assert api.reduce_stability(api.open_session(tmp_path / "s.h5")).balance == approx(r, rel=1e-3)


def test_a_receiver_with_no_instrument_cannot_be_planned():
    with pytest.raises(api.TcalError, match=r"\[instruments.analyzer\]"):
        api.plan(bench_of(changed(INVENTED, instruments={})))


def test_a_strong_noise_source_with_a_detector_whose_zero_is_unknown(tmp_path):
    tables = changed(
        INVENTED,
        loads__hot={"kind": "noise_source", "enr_db": 15, "u_enr_db": 0.001, "temperature_k": 295},
        instruments={"voltmeter": {"model": "hp34401a", "address": "GPIB0::22::INSTR"}},
    )
    run = measure(tmp_path, tables, "trx")
    assert run.ending.complete and all(20 < row.trx_k - 45 < 2 * row.u_trx_k for row in run.results.detector)


@pytest.mark.parametrize(
    ("synth_mhz", "centres_mhz"),
    [([2900, 2920, 2940], [8595, 8655, 8715]), ([2900, 2902, 2940], [8595, 8605, 8715])],
)
def test_a_passband_narrower_than_a_bin(synth_mhz, centres_mhz, tmp_path):
    run = measure(tmp_path, changed(INVENTED, modes__wide__if_mhz=[100, 110], receiver__synth_mhz=synth_mhz))
    assert [
        row.sky_mhz for row in run.results.bins if not row.flags
    ] == centres_mhz and run.results.bin_mhz == 10
