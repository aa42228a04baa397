"""`tcal history`, on made-up calibrations whose changes are known."""

import re
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from acquire import api
from sessions.output.compare.spectrum import Spectrum
from sessions.output.history.changes import change_between
from sessions.store.hdf5_write import write_session
from tests.made_up import as_if_measured, traces
from tests.support import DATA, rows_of, tcal

BENCH = """name = "{name}"
receiver = {{ polarizations = ["LCP"], diode_db = [0], lo = [{{ mhz = 20000 }}] }}
modes.only.if_mhz = [200, 600]
"""
RXG = """range 19000 21000
{day}
frequency 1.0
lcp
0.1
ELEV POLY 1.0
lcp 20200 {tcal_k}
lcp 20400 {tcal_k}
lcp 20600 {tcal_k}
end_tcal_table
31.0
end_spillover_table
"""


def session(path, year, tcal_k=5.0, trx_k=30.0, name="K band", simulated=False):
    made = as_if_measured(traces(tcal_k, trx_k, noise=1e-4, points=81, seed=year))
    header = replace(
        made.header,
        created_s=datetime(year, 5, 3, tzinfo=UTC).timestamp(),
        bench_text=BENCH.format(name=name),
        simulated=simulated,
    )
    write_session(path, header, [], made.readings, [])
    return path


def table(path, tcal_k, sky_mhz=(20200, 20300, 20400, 20500), diode_db=0):
    rows = zip(sky_mhz, np.broadcast_to(tcal_k, len(sky_mhz)), strict=True)
    lines = [f"LCP,{diode_db},{mhz},{kelvin},{kelvin / 100},0.001,40,2" for mhz, kelvin in rows]
    path.write_text("\n".join(["pol,diode_db,sky_mhz,tcal_k,u_tcal_k,u_random_tcal_k,trx_k,u_trx_k", *lines]))


def history(*words):
    done = tcal("history", *words, "--csv", "-")
    assert done.returncode == 0, done.stderr
    return rows_of(done.stdout), done.stderr


def column(rows, name):
    return [row[name] for row in rows]


def test_changes_are_marked_and_receivers_and_simulations_stay_apart(tmp_path):
    session(tmp_path / "c.h5", 2019)
    session(tmp_path / "b.h5", 2021)
    session(tmp_path / "a.h5", 2023, tcal_k=6.0)
    session(tmp_path / "d.h5", 2024, tcal_k=6.0, trx_k=60)
    session(tmp_path / "spare.h5", 2020, tcal_k=9.0, name="spare")
    session(tmp_path / "practice.h5", 2022, tcal_k=12.0, simulated=True)
    rows, _ = history(tmp_path)
    assert [(row["receiver"], row["simulated"], row["date"][:4], row["changed"]) for row in rows] == [
        ("K band", "false", "2019", ""),
        ("K band", "false", "2021", ""),
        ("K band", "false", "2023", "tcal_step"),
        ("K band", "false", "2024", "trx_step"),
        ("spare", "false", "2020", ""),
        ("K band", "true", "2022", ""),
    ]
    assert list(map(float, column(rows, "tcal_k"))) == pytest.approx([5, 5, 6, 6, 9, 12], rel=0.01)
    assert float(rows[2]["tcal_change_percent"]) == pytest.approx(20, abs=0.5)
    assert float(rows[3]["trx_k"]) == pytest.approx(60, abs=1)


def test_a_session_and_its_exports_count_once_and_each_export_knows_its_day(tmp_path):
    opened = api.open_session(session(tmp_path / "s.h5", 2019))
    for format, name in {"rxg": "a.rxg", "discos": "a.xml", "difx": "a.txt", "csv": "a.csv"}.items():
        api.export(opened, tmp_path / name, format)
    rows, notes = history(tmp_path)
    assert len(rows) == 1 and notes.count("counts once") == 4
    for name in ("a.rxg", "a.xml", "a.txt"):
        (row,), _ = history(tmp_path / name)
        assert (row["receiver"], row["date"], row["input"], row["diode"]) == (
            "K band",
            "2019-05-03",
            "LCP",
            "0 dB",
        )
    (row,), notes = history(tmp_path / "a.csv")
    assert row["date"].endswith("?") and "last saved" in notes
    assert float(row["trx_k"]) == pytest.approx(30, abs=1)


def test_a_session_beside_its_mended_export_is_warned_of(tmp_path):
    opened = api.open_session(session(tmp_path / "s.h5", 2019))
    api.export(api.mend(opened, temperatures=["295=280"]), tmp_path / "a.rxg", "rxg")
    assert "s.h5 is shown as it was recorded" in history(tmp_path)[1]


def test_a_stations_files_join_by_frequency_and_need_their_level_if_there_are_several(tmp_path):
    (tmp_path / "old.rxg").write_text(RXG.format(day="2009 62 0", tcal_k=4.0))
    session(tmp_path / "s.h5", 2019)
    rows, notes = history(tmp_path)
    assert column(rows, "date") == ["2009-03-03", "2019-05-03"] and "taken as K band" in notes
    assert (rows[0]["trx_k"], rows[1]["changed"]) == ("31.0000", "tcal_step?")

    table(tmp_path / "2020-01-01.csv", 1.25, diode_db=6)
    rows, notes = history(tmp_path)
    assert not any(column(rows, "tcal_change_percent")) and "--diode" in notes
    rows, _ = history(tmp_path, "--diode", "0")
    assert float(rows[1]["tcal_change_percent"]) == pytest.approx(25, abs=1)
    assert "They have 0 dB, 6 dB" in tcal("history", tmp_path, "--diode", "3").stderr


def test_drift_and_shape_are_marked_and_half_a_band_is_no_step(tmp_path):
    slope = np.array([4.0, 5.0, 6.0, 7.0])
    table(tmp_path / "2015-01-01.csv", slope)
    table(tmp_path / "2016-01-01.csv", slope[:2], sky_mhz=(20200, 20300))
    table(tmp_path / "2017-01-01.csv", 1.02 * slope)
    table(tmp_path / "2018-01-01.csv", 1.04 * slope)
    table(tmp_path / "2019-01-01.csv", 1.04 * slope[::-1])
    assert column(history(tmp_path)[0], "changed") == ["", "", "", "tcal_drift", "tcal_shape"]


def test_chance_alone_marks_about_one_pair_in_twenty():
    rng, sky_mhz, ones = np.random.default_rng(1), np.arange(40.0), np.ones(40)

    def measured():
        kelvin = 5 + 0.02 * rng.standard_normal() + 0.15 * rng.standard_normal(40)
        return Spectrum(sky_mhz, kelvin, np.hypot(0.02, 0.15) * ones, 0.15 * ones)

    marked = [change_between(measured(), measured()).scale.has_changed() for _ in range(500)]
    assert 0.02 < np.mean(marked) < 0.07


@pytest.mark.parametrize(("u_random_k", "u_percent"), [(0.1, 2 / 2), ("", 2)])
def test_compare_and_history_judge_by_one_rule(u_random_k, u_percent, tmp_path):
    """Four bins of 2 % each. That averages down only if it is said to be random."""
    paths = [tmp_path / "2015-01-01.csv", tmp_path / "2016-01-01.csv"]
    for path, tcal_k in zip(paths, (5, 5.2), strict=True):
        lines = [f"LCP,{20200 + 100 * n},{tcal_k},0.1,{u_random_k}" for n in range(4)]
        path.write_text("\n".join(["pol,sky_mhz,tcal_k,u_tcal_k,u_random_tcal_k", *lines]))
    found, (_, row) = api.compare(*paths), history(*paths)[0]
    expected = pytest.approx(u_percent * np.hypot(1.04, 1), abs=1e-3)
    assert 100 * found.u_scale == expected and float(row["u_tcal_change_percent"]) == expected
    assert found.changed == (row["changed"] == "tcal_step") == bool(u_random_k)


def test_two_rows_are_known_no_better_for_being_interpolated_to_many(tmp_path):
    heading = "pol,sky_mhz,tcal_k,u_tcal_k,u_random_tcal_k"
    (tmp_path / "fine").write_text(
        "\n".join([heading, *(f"LCP,{20000 + n},5,1e-6,1e-6" for n in range(101))])
    )
    (tmp_path / "coarse").write_text(f"{heading}\nLCP,20000,5,0.1,0.1\nLCP,20100,5,0.1,0.1")
    assert api.compare(tmp_path / "fine", tmp_path / "coarse").u_scale == pytest.approx(0.02 / 2**0.5)


def test_what_cannot_be_read_is_named_and_skipped_only_in_a_folder(tmp_path):
    table(tmp_path / "2015-01-01.csv", 5.0)
    (tmp_path / "older").mkdir()
    (tmp_path / "older/cut.h5").write_bytes((DATA / "format-1/tcal.h5").read_bytes()[:5000])
    (tmp_path / "notes.txt").write_text("Bring more nitrogen.")
    (tmp_path / "noise.bin").write_bytes(np.random.default_rng(1).bytes(3000))
    shutil.copy(DATA / "format-1/passband.h5", tmp_path)
    rows, notes = history(tmp_path)
    assert len(rows) == 1
    assert all(
        re.search(f"Skipped: .*{name}", notes) for name in ("cut.h5", "notes.txt", "noise.bin", "passband.h5")
    )
    for path in ("notes.txt", "older", "absent"):
        done = tcal("history", tmp_path / path)
        assert done.returncode == 1 and path in done.stderr


def test_the_page_keeps_a_name_as_text_and_replaces_nothing(tmp_path):
    table(tmp_path / "2015-01-01.csv", 5.0)
    table(tmp_path / "2016-01-01.csv", 6.0)
    words = ("history", tmp_path, "--receiver", "<b>$x^", "-o")
    assert (
        "Tcal of LCP at 20200–20500 MHz with diode 0 dB changed by +20.0"
        in tcal(*words, tmp_path / "h.html").stdout
    )
    page = (tmp_path / "h.html").read_text("utf-8")
    assert "&lt;b&gt;$x^" in page and "<b>" not in page and page.count("<img") == 1 and "tcal_step" in page
    assert "already exists" in tcal(*words, tmp_path / "h.html").stderr
    assert "HTML" in tcal(*words, tmp_path / "h.pdf").stderr and not (tmp_path / "h.pdf").exists()
