"""The outputs of receivers with feeds, named diodes or sidebands. Each has a truth of its own, so a merge fails."""

import re
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from astropy.io import fits
from pytest import approx

from acquire import api
from acquire.cli.show import print_grid
from acquire.jobs import results as results_job
from sessions.measurements.passband import Passband, Shape, Spur
from sessions.model.bench.schema import Limits
from sessions.model.readings import Trace
from sessions.model.session import Header, Session
from sessions.model.states import DiodeLevel, Image, Placement, State, Tuning
from sessions.output.advice import advice
from sessions.output.pooling import with_low_values_pooled
from sessions.output.report.other_plots import comparison_plot, passband_plot, spectra_plot
from sessions.output.report.plots import results_plot
from sessions.output.tables import diagnostic_tables, result_tables
from sessions.output.verdict import verdict
from sessions.store.hdf5_write import write_session
from tests.made_up import LOADS_K, reading_of
from tests.release.tables import fixture_copy
from tests.sessions.test_output import Page
from tests.support import rows_of, tcal

ONLY = DiodeLevel("", 0.0)
LOW, HIGH, HIGH_3 = DiodeLevel("low", 0.0), DiodeLevel("high", 0.0), DiodeLevel("high", 3.0)
IF_HZ = np.linspace(2e8, 4e8, 21)
# Then what is made up comes back exactly.
EXACT = api.Options(brightness="rayleigh-jeans")
FIRST_RELEASE = (
    "pol,band,diode_db,sky_mhz,tcal_k,u_tcal_k,u_random_tcal_k,trx_k,u_trx_k,flags,"
    "repeats,sd_repeats_tcal_k,sd_repeats_trx_k,mode,simulated,method,inputs,warnings,program"
)


def readings_of(tuning, lo_mhz, tcals_k, trx_k=30.0):
    """An IF of 200–400 MHz. A DSB mixer's sidebands are equal, and a separating one leaks a tenth."""
    image = None
    if tuning.sideband:
        image = Image(lo_mhz * 1e6, share=0.5 if tuning.sideband == "DSB" else 0.1, u_share=0.01)
    placement = Placement(lo_mhz * 1e6, -1 if tuning.sideband == "LSB" else 1, 2e8, 4e8, image)
    readings = []
    for load, load_k in LOADS_K.items():
        for level, tcal_k in {None: 0, **tcals_k}.items():
            trace = Trace(IF_HZ, np.full(IF_HZ.size, 10 * np.log10(1e-8 * (load_k + trx_k + tcal_k))))
            state = State(tuning, load).with_level(level)
            readings.append(reading_of(state, placement, trace, t_load_k=load_k))
    return readings


def session_of(*streams):
    readings = [reading for stream in streams for reading in stream]
    return Session(Header("tcal", "import", 0, format_version=2), [], readings)


def array_tcal_k(feed, pol):
    return 4.0 + feed + (0.5 if pol == "RCP" else 0)


@cache
def array(feeds=3):
    inputs = [(feed, pol) for feed in range(feeds) for pol in ("LCP", "RCP")]
    return session_of(
        *(
            readings_of(Tuning(pol, feed=feed), 20000, {ONLY: array_tcal_k(feed, pol)}, trx_k=30 + 10 * feed)
            for feed, pol in inputs
        )
    )


@cache
def geodetic():
    return session_of(
        readings_of(Tuning("RCP", "S"), 2000, {LOW: 6, HIGH: 60, HIGH_3: 30}),
        readings_of(Tuning("RCP", "X"), 8000, {LOW: 1.2, HIGH: 12, HIGH_3: 6}),
    )


def mixer(tcals_k):
    """`tcals_k` is by sideband and LO in MHz."""
    return session_of(
        *(
            readings_of(Tuning("LCP", synth_hz=lo_mhz * 1e6, sideband=sideband), lo_mhz, {ONLY: tcal_k})
            for (sideband, lo_mhz), tcal_k in tcals_k.items()
        )
    )


SEPARATED = {("USB", 90000): 8, ("LSB", 90000): 5}
SIDEBANDS_OVERLAP = SEPARATED | {("USB", 90600): 9, ("LSB", 90600): 4}
DSB_APART = {("DSB", 90000): 8, ("DSB", 95000): 5}
DSB_OVERLAP = {("DSB", 90000): 8, ("DSB", 90100): 5}


def reduced(session):
    return api.reduce(session, EXACT)


def by(rows, *labels, column="tcal_k"):
    """The one value that all the rows with the same labels have."""
    found = {}
    for row in rows:
        value = round(float(row[column]), 1)
        assert found.setdefault(tuple(row[label] for label in labels), value) == value
    return found


def saved(session, path):
    write_session(path, session.header, [], session.readings, [])
    return path


def exported(session, folder, format="discos", **choices):
    path = folder / f"out.{format}"
    warnings = api.export(session, path, format, options=EXACT, force=True, **choices)
    return path, " ".join(warnings)


def marks(path):
    """Tcal by polarization and MHz."""
    entries = ElementTree.parse(path).getroot()
    return {(pol.text, float(mhz.text)): round(float(kelvin.text), 1) for pol, mhz, kelvin in entries}


# Tables


def test_csv_ends_with_the_labels_that_are_used_and_no_others():
    for session, added in (
        (array(), "feed"),
        (geodetic(), "diode"),
        (mixer(SEPARATED), "sideband,trx_ssb_k,u_trx_ssb_k"),
        (mixer(DSB_APART), "sideband,synth_mhz,image_mhz,trx_ssb_k,u_trx_ssb_k"),
    ):
        assert api.to_csv(reduced(session)).splitlines()[0] == f"{FIRST_RELEASE},{added}"


@pytest.mark.parametrize("table", ["bins", "subbands", "summary"])
def test_each_feed_diode_and_sideband_keeps_its_own_value(table):
    def rows(session):
        results = reduced(session)
        return rows_of(
            result_tables.summary_grid(results).csv() if table == "summary" else api.to_csv(results, table)
        )

    assert by(rows(array()), "feed", "pol") == {
        (str(feed), pol): array_tcal_k(feed, pol) for feed in range(3) for pol in ("LCP", "RCP")
    }
    in_s = [row for row in rows(geodetic()) if row["band"] == "S"]
    assert by(in_s, "diode", "diode_db") == {("low", "0"): 6, ("high", "0"): 60, ("high", "3"): 30}
    assert by(rows(mixer(SEPARATED)), "sideband") == {("USB",): 8, ("LSB",): 5}

    double = rows(mixer(DSB_OVERLAP))
    assert by(double, "synth_mhz") == {("90000",): 8, ("90100",): 5}
    assert by(double, "sideband", column="trx_ssb_k") == {("DSB",): 60}
    assert float(double[0]["image_mhz"]) == (89775 if table == "bins" else 89700)


def test_the_screen_puts_each_label_beside_what_it_qualifies(capsys):
    print_grid(result_tables.results_grid(reduced(array()), "bins"))
    assert capsys.readouterr().out.split()[:4] == ["feed", "pol", "band", "diode_db"]
    print_grid(result_tables.summary_grid(reduced(geodetic())))
    assert capsys.readouterr().out.split()[:4] == ["pol", "band", "diode", "diode_db"]


def test_each_feed_and_diode_has_a_budget_of_its_own():
    def row(feed, level, u_k):
        labels = {"feed": feed, "diode": level.name, "diode_db": level.attenuation_db}
        return api.Row(
            "L", "", "", tcal_budget={"noise": 3 * u_k, "load": 4 * u_k}, trx_budget={"load": 1}, **labels
        )

    rows = [row(0, LOW, 1), row(0, HIGH, 2), row(0, HIGH_3, 3), row(1, LOW, 4)]
    lines = result_tables.budget_grid(replace(reduced(array()), bins=rows)).csv().splitlines()
    assert lines[0] == "term,tcal_3_db_k,tcal_0_db_k,trx_k,feed,diode"
    assert [line for line in lines if line.startswith("total")] == [
        "total,,5.0000,1.0000,0,low",
        "total,15.0000,10.0000,1.0000,0,high",
        "total,,20.0000,1.0000,1,low",
    ]


def test_a_passbands_tables_and_plot_name_the_feed():
    tunings = [Tuning("L", "K", "wide", feed=feed) for feed in range(5)]
    shapes = [Shape(tuning, IF_HZ / 1e6, 0 * IF_HZ, -50.0 - tuning.feed, 1, 2, 3, 4, 5) for tuning in tunings]
    passband = Passband(False, shapes, [Spur(tunings[3], 250.0, 9.0, "")], [])
    rows = rows_of(diagnostic_tables.passband_grid(passband).csv())
    assert by(rows, "feed", column="level_dbm_per_mhz") == {(str(feed),): -50 - feed for feed in range(5)}
    assert diagnostic_tables.shapes_grid(passband).csv().endswith("L,K,wide,,400.0000,0.0000,4\n")
    spurs = diagnostic_tables.spurs_grid(passband).beside(simulated=False).csv()
    assert (
        spurs
        == "pol,band,mode,if_mhz,above_noise_db,source,simulated,feed\nL,K,wide,250.0000,9.0000,,false,3\n"
    )
    assert [axes.get_title() for axes in passband_plot(passband).axes][-1] == "feed 4 L, wide"


def test_a_noisy_value_is_never_pooled_with_another_feeds():
    def row(feed, tcal_k):
        return api.Row("L", "", "", 0.0, sky_mhz=1000.0, tcal_k=tcal_k, tcal_budget={"noise": 1}, feed=feed)

    rows, pooled = with_low_values_pooled([row(0, 0.5), row(1, 3.0)])
    assert (pooled, rows[0].flags, rows[1].tcal_k) == (0, ("tcal_low",), 3.0)


# Verdict and advice


@pytest.mark.parametrize(
    ("choice", "level", "values"),
    [
        ({}, "low 0 dB", "1.20–6.00"),
        ({"diode_db": 0}, "low 0 dB", "1.20–6.00"),
        ({"diode_db": 3}, "high 3 dB", "6.00–30.00"),
        ({"diode": "high"}, "high 3 dB", "6.00–30.00"),
        ({"diode": "high", "diode_db": 0}, "high 0 dB", "12.00–60.00"),
    ],
)
def test_the_limits_judge_the_weakest_level_that_they_allow(choice, level, values):
    (check,) = verdict(reduced(geodetic()), Limits(tcal_k=[1, 7], **choice)).limits
    assert (check.name, check.passed) == (f"Tcal at {level}", level == "low 0 dB")
    assert check.verdict.startswith(values)


def test_no_diode_passes_in_place_of_one_that_was_not_measured():
    results = reduced(geodetic())
    rows = [
        replace(row, tcal_k=np.nan, flags=("missing",)) if row.diode == "low" else row for row in results.bins
    ]
    assert verdict(replace(results, bins=rows), Limits(tcal_k=[1, 100])).word == "FAIL"


def test_a_failed_limit_names_the_feed():
    (check,) = verdict(reduced(array()), Limits(trx_max_k=45)).limits
    assert check.verdict.endswith("8 of 24 rows are outside, in feed 2 LCP and feed 2 RCP.")


def test_advice_is_by_diode_and_by_band():
    lines = advice(reduced(geodetic()), tsys_k=60)
    assert "Band S: With Tsys = 60 K, low 0 dB is nearest to 10 %: 6.00 K, or 10.0 %." in lines
    assert "Band X: With Tsys = 60 K, high 3 dB is nearest to 10 %: 6.00 K, or 10.0 %." in lines
    assert "from 4.00 K in feed 0 LCP to 6.50 K in feed 2 RCP" in advice(reduced(array()), 50)[1]


@pytest.mark.parametrize(("upper_k", "apart"), [(6, False), (9, True)])
def test_neighbouring_bands_are_advised_together_unless_their_tcal_differ(upper_k, apart):
    session = session_of(
        readings_of(Tuning("L", "lower"), 20000, {ONLY: 5}),
        readings_of(Tuning("L", "upper"), 21000, {ONLY: upper_k}),
    )
    assert advice(reduced(session), 55)[0].startswith("Band lower") == apart


# Plots and the report


def drawn(axes):
    """The height of each line, by its label."""
    return {line.get_label(): round(float(np.mean(line.get_ydata())), 1) for line in axes.lines}


def test_all_fourteen_inputs_are_plotted():
    figure = results_plot(reduced(array(feeds=7)))
    assert {axes.get_title(): drawn(axes)["0 dB"] for axes in figure.axes if axes.get_title()} == {
        f"feed {feed} {pol}": array_tcal_k(feed, pol) for feed in range(7) for pol in ("LCP", "RCP")
    }
    assert len(spectra_plot(array(feeds=7)).axes) == 14


def test_each_diode_and_each_far_band_has_a_panel():
    panels = results_plot(reduced(geodetic())).axes
    assert [drawn(axes) for axes in panels] == [
        *({"0 dB": 60, "3 dB": 30}, {"0 dB": 6}, {"measured": 30}),
        *({"0 dB": 12, "3 dB": 6}, {"0 dB": 1.2}, {"measured": 30}),
    ]
    assert [axes.get_ylabel() for axes in panels[:2]] == ["Tcal, high (K)", "Tcal, low (K)"]
    assert all(np.ptp(axes.get_xlim()) < 0.3 for axes in panels) and panels[0].get_ylim()[1] > 60


def test_the_report_labels_double_sideband_rows_and_keeps_a_diodes_name_as_text(tmp_path):
    name = "<b>$x^$_k"
    tuning = Tuning("H", synth_hz=9e10, sideband="DSB")
    session = session_of(readings_of(tuning, 90000, {DiodeLevel(name, 0.0): 8, LOW: 2}))
    api.write_report(session, tmp_path / "r.html", EXACT)
    page = Page(tmp_path / "r.html")
    table = page.text.partition("Table: H DSB 90000 MHz")[2]
    assert re.search(rf"image \(MHz\)Tcal {re.escape(name)} 0 dB \(K\).*Tcal low 0 dB.*Trx SSB", table)
    assert re.search(r"90225897758\.00\d\.\d\d2\.00", table) and "b" not in page.tags


# Export


def test_an_export_takes_one_feed(tmp_path):
    with pytest.raises(api.TcalError, match="one of 0, 1, 2 with --feed"):
        exported(array(), tmp_path, "rxg")
    with pytest.raises(api.TcalError, match="feed 5 was not measured"):
        exported(array(), tmp_path, "csv", feed=5)
    for feed in (0, 2):
        path, _ = exported(array(), tmp_path, feed=feed)
        assert set(marks(path).values()) == {4 + feed, 4.5 + feed} and f"feed {feed}," in path.read_text()
    table, header = fits.getdata(exported(array(), tmp_path, "gbt", feed=2)[0], header=True)
    assert header["FEED"] == 2 and table["RX_TEMP"] == approx(50, abs=0.01)
    assert len(rows_of(exported(array(), tmp_path, "csv")[0].read_text("utf-8"))) == 24


@pytest.mark.parametrize(
    ("choice", "values"),
    [
        ({"diode": "low"}, {6, 1.2}),
        ({"diode": "3"}, {30, 6}),
        ({"diode": "HIGH:0"}, {60, 12}),
        ({"diode": "high", "diode_db": 3}, {30, 6}),
    ],
)
def test_an_export_takes_a_level_by_name_or_attenuation(choice, values, tmp_path):
    assert set(marks(exported(geodetic(), tmp_path, **choice)[0]).values()) == values


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({}, "one of high:0, high:3, low:0 with --diode"),
        ({"diode_db": 0}, "one of high:0, low:0 with --diode"),
        ({"diode": "high"}, "one of high:0, high:3 with --diode"),
        ({"diode": "low:3"}, "not measured"),
        ({"diode": "medium"}, "high, low"),
        ({"diode": "high:3", "diode_db": 0}, "different levels"),
        ({"diode": "low", "feed": 0}, "names no feed"),
        ({"diode": "low", "sideband": "upper"}, "USB, LSB"),
    ],
)
def test_an_unclear_choice_is_refused(choice, message, tmp_path):
    with pytest.raises(api.TcalError, match=message):
        exported(geodetic(), tmp_path, **choice)
    assert not list(tmp_path.iterdir())


def test_sidebands_share_a_file_unless_they_overlap(tmp_path):
    found = marks(exported(mixer(SEPARATED), tmp_path)[0])
    assert (found["LEFT", 89625], found["LEFT", 90225]) == (5, 8)
    block = exported(mixer(SEPARATED), tmp_path, "rxg")[0].read_text()
    assert "lcp 89800.00 5.0000" in block and "lcp 90200.00 8.0000" in block

    with pytest.raises(api.TcalError, match=r"90200–90400 MHz.*--sideband"):
        exported(mixer(SIDEBANDS_OVERLAP), tmp_path)
    for sideband, tcal_k in (("usb", 8), ("LSB", 4)):
        assert (
            marks(exported(mixer(SIDEBANDS_OVERLAP), tmp_path, sideband=sideband)[0])["LEFT", 90225] == tcal_k
        )


@pytest.mark.parametrize("format", ["rxg", "gbt", "discos"])
def test_a_double_sideband_export_says_so_and_its_tunings_may_not_overlap(format, tmp_path):
    path, warnings = exported(mixer(DSB_APART), tmp_path, format)
    assert b"DSB: Tcal and Trx are double-sideband" in path.read_bytes()
    assert "90225 to 90375 MHz with 89625 to 89775 MHz" in warnings
    with pytest.raises(api.TcalError, match="--format csv"):
        exported(mixer(DSB_OVERLAP), tmp_path, format)


# Compare


def table_file(path, tcals_k, heading="feed,diode,diode_db"):
    """`tcals_k` is by the cells under that heading."""
    lines = [f"pol,sky_mhz,tcal_k,u_tcal_k,{heading}"]
    for cells, tcal_k in tcals_k.items():
        lines += [f"LCP,{20225 + 50 * index},{tcal_k},{0.01 * tcal_k},{cells}" for index in range(4)]
    path.write_text("\n".join(lines))
    return path


def ratios(comparison, *labels):
    return by(rows_of(diagnostic_tables.comparison_grid(comparison).csv()), *labels, column="ratio")


def test_compare_matches_by_feed_and_diode_and_finds_the_one_that_changed(tmp_path):
    before = {"0,low,0": 1, "0,high,0": 200, "1,low,0": 2, "1,high,0": 300}
    after = dict(reversed(before.items())) | {"1,low,0": 2.4}
    found = api.compare(table_file(tmp_path / "a", before), table_file(tmp_path / "b", after))
    assert ratios(found, "feed", "diode") == {
        ("0", "low"): 1,
        ("0", "high"): 1,
        ("1", "low"): 1.2,
        ("1", "high"): 1,
    }
    assert found.changed and found.verdict.startswith(
        "The scale has changed in feed 1 lcp diode low by +20.00"
    )
    assert [axes.get_title() for axes in comparison_plot(found).axes[::2]] == ["feed 0 LCP", "feed 1 LCP"]
    assert not api.compare(tmp_path / "a", tmp_path / "b", feed=0).changed
    assert not api.compare(tmp_path / "a", tmp_path / "b", diode="high").changed


def test_compare_finds_a_change_in_one_far_band(tmp_path):
    results = reduced(geodetic())
    aged = [
        replace(row, tcal_k=1.8) if (row.band, row.diode) == ("X", "low") else row for row in results.bins
    ]
    (tmp_path / "a").write_text(api.to_csv(results), "utf-8")
    (tmp_path / "b").write_text(api.to_csv(replace(results, bins=aged)), "utf-8")
    found = api.compare(tmp_path / "a", tmp_path / "b")
    assert found.verdict.startswith("The scale has changed in rcp diode low at 8225–8375 MHz by +50.00")


def test_a_side_with_no_feed_or_diode_needs_the_option(tmp_path):
    ours = table_file(tmp_path / "a", {"0,low,0": 1, "0,high,0": 10, "1,low,0": 2, "1,high,0": 20})
    # With no diode_db beside it, `diode` is the attenuation.
    plain = table_file(tmp_path / "b", {"0": 40}, heading="diode")
    for sides in ((ours, plain), (plain, ours)):
        with pytest.raises(api.TcalError, match=r"feeds 0, 1.*--feed.*diodes low, high.*--diode"):
            api.compare(*sides)
    assert api.compare(ours, plain, feed=1, diode="high").scale == approx(2)
    assert api.compare(plain, ours, feed=0, diode="low:0").scale == approx(1 / 40)
    with pytest.raises(api.TcalError, match="no feed 4"):
        api.compare(ours, plain, feed=4)
    with pytest.raises(api.TcalError, match="line 2: a feed is a whole number"):
        api.compare(ours, table_file(tmp_path / "c", {"centre,low,0": 1}))


@pytest.mark.parametrize(("tcals_k", "label"), [(SIDEBANDS_OVERLAP, "sideband"), (DSB_OVERLAP, "synth_mhz")])
def test_compare_never_merges_sidebands_or_their_tunings(tcals_k, label, tmp_path):
    doubled = next(iter(tcals_k))
    (tmp_path / "a").write_text(api.to_csv(reduced(mixer(tcals_k))), "utf-8")
    (tmp_path / "b").write_text(api.to_csv(reduced(mixer(tcals_k | {doubled: 16}))), "utf-8")
    found = ratios(api.compare(tmp_path / "a", tmp_path / "b"), label, "sky_mhz")
    ours, other = ("USB", "LSB") if label == "sideband" else ("90000", "90100")
    assert (found[ours, "90325"], found[other, "90325"]) == (2, 1)
    with pytest.raises(api.TcalError, match="overlap in frequency"):
        api.compare(tmp_path / "a", exported(mixer(SEPARATED), tmp_path)[0])


def test_a_file_with_both_sidebands_is_matched_by_frequency(tmp_path):
    (tmp_path / "a").write_text(api.to_csv(reduced(mixer(SEPARATED))), "utf-8")
    path, _ = exported(mixer({("USB", 90000): 16, ("LSB", 90000): 15}), tmp_path)
    assert ratios(api.compare(tmp_path / "a", path), "sideband") == {("USB",): 2, ("LSB",): 3}
    assert ratios(api.compare(path, tmp_path / "a", sideband="USB"), "sideband") == {("USB",): 0.5}


# The commands


def test_the_commands_take_the_new_flags(tmp_path):
    path, out = saved(array(), tmp_path / "s.h5"), tmp_path / "out.fits"
    assert tcal("export", path, "--format", "gbt", "--feed", 1, "--diode", 0, "-o", out).returncode == 0
    done = tcal("compare", path, out, "--csv", "-")
    assert done.stdout.startswith("pol,diode_db,sky_mhz,a_k,b_k,ratio,u_ratio,moved,simulated,feed\n")
    assert by(rows_of(done.stdout), "feed", "pol", column="b_k") == {("1", "lcp"): 5, ("1", "rcp"): 5.5}

    path = saved(mixer(SIDEBANDS_OVERLAP), tmp_path / "t.h5")
    assert tcal("export", path, "--format", "gbt", "--sideband", "LSB", "-o", out, "--force").returncode == 0
    assert "has not changed" in tcal("compare", path, out, "--sideband", "LSB").stdout


def test_a_replay_reduces_once(tmp_path, monkeypatch):
    def counted(*arguments):
        calls.append(arguments)
        return api.reduce(*arguments)

    calls = []
    monkeypatch.setattr(results_job, "reduce_session", counted)
    assert "tcal_k" in tcal("replay", fixture_copy(tmp_path, "tcal")).stdout and len(calls) == 1
