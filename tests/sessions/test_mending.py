"""Slips that are mended after the measurement, and a session that was parted from its journal."""

import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from acquire import api
from acquire.jobs.job import Job
from acquire.jobs.resume import resume
from acquire.running.operator import Operator
from sessions.model.readings import Channels, Record
from sessions.model.session import Event
from sessions.model.states import Tuning
from sessions.output.report import page
from sessions.output.report.sections import Section
from sessions.store.recorder import Recorder
from tests.made_up import as_if_measured, mean_of, traces
from tests.support import DATA, bench_file, bench_of, changed, rows_of, tcal

ONE, TWO = (tomllib.loads((DATA / f"format-{number}/bench.toml").read_text()) for number in (1, 2))
MADE_UP = {
    "name": "made up",
    "receiver": {"polarizations": ["LCP", "RCP"], "diode_db": [0], "lo": [{"mhz": 20000}]},
    "modes": {"only": {"if_mhz": [200, 600]}},
    "loads": {"hot": {"temperature_k": 295}, "cold": {"kind": "absorber", "temperature_k": 77}},
}
PLAINLY = api.Options(brightness="rayleigh-jeans")


def recorded_with(tables):
    """Readings of LCP, with Tcal 5 K and Trx 30 K on loads of 295 and 77 K, as this bench file would store them."""
    made, bench = as_if_measured(traces(noise=1e-4, points=81, rounds=2)), bench_of(tables)
    tuning = Tuning("LCP", "main", "only")
    readings = [
        replace(
            reading,
            state=reading.state._replace(tuning=tuning),
            records=(replace(reading.records[0], tuning=tuning, placement=bench.placement(tuning)),),
            t_load_k=bench.loads[reading.state.load].temperature_k,
        )
        for reading in made.readings
    ]
    return replace(made, header=replace(made.header, bench_text=bench.source()[0]), readings=readings)


@pytest.mark.parametrize(
    "slip",
    [
        {"receiver__lo": [{"mhz": 20.0}]},
        {"receiver__lo": [{"mhz": 20000, "sideband": "lower"}]},
        {"loads__hot__temperature_k": 343},
        {"loads__cold__spillover_k": 8},
    ],
)
def test_a_mended_bench_file_gives_the_truth(slip):
    session = recorded_with(changed(MADE_UP, **slip))
    results = api.reduce(api.mend(session, bench_of(MADE_UP)), PLAINLY)
    assert [row.sky_mhz for row in results.bins] == list(range(20225, 20600, 50))
    assert (mean_of(results.bins, "tcal_k"), mean_of(results.bins, "trx_k")) == pytest.approx(
        (5, 30), rel=0.01
    )
    assert "was" in results.inputs["MENDED"] and "bench file" not in [check.name for check in results.checks]


def test_every_output_says_so_and_the_file_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "circumstances", lambda _: [Section("None", [])])
    for plot in ("results_plot", "spectra_plot"):
        monkeypatch.setattr(f"sessions.output.report.sections.{plot}", lambda *_: None)
    session = shutil.copy(DATA / "format-1/tcal.h5", tmp_path)
    lo = [{"name": "LO1", "synth_multiplier": 2, "sideband": "lower"}]
    mended = ("--bench", bench_file(tmp_path, changed(ONE, receiver__lo=lo, receiver__polarizations=["RCP"])))
    before, after = (rows_of(tcal("reduce", session, "--csv", "-", *more).stdout) for more in ((), mended))
    # 8000 MHz less the IF, where it was 8000 MHz and the IF.
    assert [(row["pol"], 16000 - float(row["sky_mhz"])) for row in after[::-1]] == [
        ("RCP", float(row["sky_mhz"])) for row in before
    ]
    assert [float(row["tcal_k"]) for row in after[::-1]] == pytest.approx(
        [float(row["tcal_k"]) for row in before], abs=0.02
    )
    assert "pol LCP is now RCP" in after[0]["inputs"] and "MENDED" not in before[0]["inputs"]
    assert "MENDED" in tcal("reduce", session, "--budget", *mended).stdout
    assert "MENDED" in tcal("report", session, "-o", tmp_path / "r.html", *mended).stdout
    assert "MENDED" in tcal("export", session, "--format", "rxg", "-o", tmp_path / "r.rxg", *mended).stderr
    assert "MENDED after the measurement" in (tmp_path / "r.html").read_text("utf-8")
    assert all(text in (tmp_path / "r.rxg").read_text() for text in ("* MENDED: ", "rcp 7525.00"))
    assert (tmp_path / "tcal.h5").read_bytes() == (DATA / "format-1/tcal.h5").read_bytes()


def test_feeds_diodes_and_a_mixers_kind_are_relabelled():
    session = api.open_session(DATA / "format-2/tcal.h5")
    tables = changed(
        TWO,
        controls__feed__closed={"0": [2], "1": [1]},
        controls__diode__closed={"weak": [9], "high": [10]},
        diodes={"high": TWO["diodes"]["high"], "weak": {"expected_tcal_k": 5, "diode_db": [3]}},
        receiver__lo=[{"synth_multiplier": 6}],
    )
    diodes = {"low": ("high", 0), "high": ("weak", 3)}
    was = {(1 - row.feed, *diodes[row.diode], row.sky_mhz): row.tcal_k for row in api.reduce(session).bins}
    rows = api.reduce(api.mend(session, bench_of(tables))).bins
    assert {(row.feed, row.diode, row.diode_db, row.sky_mhz): row.tcal_k for row in rows} == pytest.approx(
        was, rel=0.01
    )
    assert {row.sideband for row in rows} == {""}


def test_swapped_cables_are_mended_in_the_list_or_at_the_spectrometer():
    swapped = changed(MADE_UP, receiver__polarizations=["RCP", "LCP"])
    assert {one.state.tuning.pol for one in api.mend(recorded_with(MADE_UP), bench_of(swapped)).readings} == {
        "RCP"
    }

    def wired(*pols):
        inputs = [{"input": number + 1, "pol": pol} for number, pol in enumerate(pols)]
        return changed(
            MADE_UP, instruments__spectrometer={"model": "xffts", "address": "x.example", "inputs": inputs}
        )

    session = recorded_with(wired("LCP", "RCP"))
    first = session.readings[0]
    channels = Channels(
        if_hz=np.array([3e8]), raw_counts=np.ones(1), width_hz=1e6, seconds=1, backend_input=1
    )
    record = Record(tuning=first.state.tuning, placement=first.placement, values=channels)
    mended = api.mend(
        replace(session, readings=[replace(first, records=(record,))]), bench_of(wired("RCP", "LCP"))
    )
    assert [one.state.tuning.pol for one in mended.current("signal")] == ["RCP"]


def test_a_mended_pressure_moves_the_nitrogen_and_reaches_a_resumed_run():
    session = api.open_session(DATA / "format-1/tcal.h5")
    later = bench_of(changed(ONE, detector__saturation_v=5)).source()[0]
    session = replace(
        session, events=[*session.events, Event(0, "settings", {"epoch": 1, "bench_text": later})]
    )
    mended = api.mend(session, bench_of(changed(ONE, site__pressure_hpa=1013.25)))
    cold_k = [one.t_load_k for one in mended.current("signal") if one.state.load == "cold"]
    assert cold_k and cold_k == pytest.approx([77.355] * len(cold_k), abs=0.01)  # its normal boiling point
    assert (mended.bench_in().site.pressure_hpa, mended.bench_in().detector.saturation_v) == (1013.25, 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver__polarizations": ["X"]}, "cannot be added or removed"),
        ({"modes__only__if_mhz": [2000, 6000]}, "never read"),
        ({"receiver__lo": [{"mhz": 20000, "sideband": "separating"}]}, "which inputs were read"),
        ({"loads__cold": {"kind": "nitrogen"}}, "no air pressure"),
    ],
)
def test_what_was_not_measured_cannot_be_mended(changes, message):
    with pytest.raises(api.TcalError, match=message):
        api.mend(recorded_with(MADE_UP), bench_of(changed(MADE_UP, **changes)))


def test_imported_spectra_keep_their_frequencies():
    session = recorded_with(MADE_UP)
    imported = replace(session, header=replace(session.header, procedure="import"))
    with pytest.raises(api.TcalError, match="import them again"):
        api.mend(imported, bench_of(changed(MADE_UP, receiver__lo=[{"mhz": 21000}])))


def test_one_mistyped_temperature_is_corrected_alone():
    session = recorded_with(MADE_UP)
    runs = [Event(0, "started", {}), Event(100, "started", {})]

    def typed(*hot_k):
        """Every other reading is of the second run."""
        readings = [
            replace(
                one,
                time_s=50 + 100 * (index % 2),
                t_load_k=hot_k[index % 2] if one.state.load == "hot" else 77,
            )
            for index, one in enumerate(session.readings)
        ]
        return replace(session, readings=readings, events=runs)

    def hot_k(mended):
        return [one.t_load_k for one in mended.readings[:2]]

    mended = api.mend(typed(295, 343.15), temperatures=["70=21.1C"])
    assert hot_k(mended) == pytest.approx([295, 294.25]) and "run 2 was 343.15 K" in mended.mends
    assert hot_k(api.mend(typed(300, 300), temperatures=["300@1=295"])) == [295, 300]
    for text, message in {
        "300=295": "Name the run",
        "310=295": "hot 300.00 K",
        "300@1=900": "plausible",
        "3": "WAS=IS",
    }.items():
        with pytest.raises(api.TcalError, match=message):
            api.mend(typed(300, 300), temperatures=[text])
    with pytest.raises(api.TcalError, match="Give only one"):
        api.reduce(mended, api.Options(t_hot_k=295))


@pytest.mark.parametrize("format", ["format-1", "format-2"])
@pytest.mark.parametrize("copied", [["killed.h5"], ["killed.h5", "killed.h5.journal"]])
def test_a_session_without_its_journal_says_so_and_does_not_start_over(format, copied, tmp_path):
    for name in copied:
        shutil.copy(DATA / format / name, tmp_path)
    path = tmp_path / "killed.h5"
    assert "killed.h5.journal-wal from where" in tcal("info", path).stdout
    assert "killed.h5.journal-wal from where" in tcal("reduce", path).stderr
    done = tcal("resume", path, "--yes")
    assert done.returncode == 1 and "killed.h5.journal-wal from where" in done.stderr
    assert path.read_bytes() == (DATA / format / "killed.h5").read_bytes()
    assert not api.open_session(DATA / format / "killed.h5").lacks


def test_only_a_file_that_is_copied_during_a_run_lacks_its_journal(tmp_path):
    stored, path = api.open_session(DATA / "format-1/tcal.h5"), tmp_path / "s.h5"

    def a_copy_lacks():
        return bool(api.open_session(shutil.copy(path, tmp_path / "copy.h5")).lacks)

    with Recorder(path) as recorder:
        recorder.create(stored.header, stored.steps)
        assert a_copy_lacks() and not api.open_session(path).lacks
    assert not a_copy_lacks()
    with Recorder(path) as recorder:
        recorder.reopen(recorder.read())
        assert a_copy_lacks()


def test_a_person_may_accept_that_the_journal_is_lost(tmp_path, monkeypatch, no_live_results):
    path = tmp_path / "killed.h5"
    shutil.copy(DATA / "format-1/killed.h5", path)
    with pytest.raises(api.TcalError, match="Nothing was changed"):
        resume(path, Job())
    monkeypatch.setattr(Operator, "decide", lambda *_: "accept")
    resume(path, Job())  # it stops at the first manual action, since nobody is there
    session = api.open_session(path)
    assert not session.lacks and "was lost" in session.info()["warnings"][0]
