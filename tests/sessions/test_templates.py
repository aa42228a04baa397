"""Exports into an observatory's own file: ours where we measured, and theirs everywhere else."""

import re
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from acquire import api
from sessions.model.session import Event
from sessions.model.states import DiodeLevel
from sessions.output.export import files as exporting
from sessions.output.formats.rxg_file import read_rxg
from sessions.reduction.results import Check
from sessions.store.hdf5_write import write_session
from tests import strict_formats, strict_rxg
from tests.stations import (
    EXACT,
    STATION_FILES,
    difx_file,
    discos_file,
    exported,
    gbt_file,
    mark_entries,
    meerkat_file,
    polynomial_file,
    read_at,
    rxg_file,
    session_of,
    stream,
    tables_in,
    xml_file,
)
from tests.support import tcal

every_format = pytest.mark.parametrize("format", STATION_FILES)
K_BAND = [(22000, 30, 20), (22100, 30, 20), (23000, 45, 35), (23900, 30, 20), (24000, 30, 20)]
X_BAND = [(8200, 3.1, 2.9), (8600, 3.3, 3.2)]
LOW, HIGH = DiodeLevel("low", 0.0), DiodeLevel("high", 0.0)


def both(low_mhz, high_mhz, left_k=33, right_k=22, **more):
    return [
        *stream("LCP", low_mhz, high_mhz, left_k, trx_k=141, **more),
        *stream("RCP", low_mhz, high_mhz, right_k, trx_k=161, **more),
    ]


def updated(format, session, folder, rows=K_BAND, template=None, **choices):
    if format == "meerkat":
        choices["pols"] = {"LCP": "h", "RCP": "v"}
    return exported(session, folder, format, template or STATION_FILES[format](rows), **choices)


def saved(session, path):
    write_session(path, session.header, [], session.readings, [])
    return path


def table_file(path, sky_mhz, tcal_k=10):
    path.write_text("\n".join(["pol,sky_mhz,tcal_k", *(f"LCP,{mhz},{tcal_k}" for mhz in sky_mhz)]))
    return path


# The one rule

GRID_MHZ = st.integers(2000, 2400).map(lambda n: 10 * n)
KELVIN = st.integers(50_000, 4_000_000).map(lambda n: n / 1e5)
ROWS = st.dictionaries(GRID_MHZ, st.tuples(KELVIN, KELVIN), min_size=2, max_size=12)
EDGES = st.lists(GRID_MHZ, min_size=2, max_size=6, unique=True).map(sorted)


@every_format
@settings(max_examples=12)
@given(theirs=ROWS, edges_mhz=EDGES, pols=st.sampled_from([["LCP"], ["LCP", "RCP"]]))
def test_only_what_was_measured_changes_and_a_second_export_changes_nothing(
    format, theirs, edges_mhz, pols, tmp_path_factory
):
    def truth_k(mhz):
        return 12 + 5 * np.sin(mhz / 300)

    folder = tmp_path_factory.mktemp("rule")
    rows = [(mhz, *theirs[mhz]) for mhz in sorted(theirs)]
    bands = list(zip(edges_mhz[::2], edges_mhz[1::2], strict=False))
    session = session_of(*(stream(pol, *band, truth_k) for pol in pols for band in bands))
    names = {"antenna": "Ys", "receiver": "rx"} if format == "difx" else {}
    data, _ = updated(format, session, folder, rows, other_band=True, **names)

    tables = tables_in(format, data)
    for column, (pol, table) in enumerate(zip(("LCP", "RCP"), tables, strict=False), 1):
        measured = bands if pol in pols else []
        for band in measured:
            mhz = np.linspace(*band, 5)
            assert read_at(table, mhz) == approx(truth_k(mhz), abs=2e-4)
        old = [(row[0], row[column]) for row in rows]
        mhz = np.arange(old[0][0], old[-1][0] + 1, 2.5)
        mhz = mhz[[not any(low <= one <= high for low, high in measured) for one in mhz]]
        assert read_at(table, mhz) == approx(read_at(old, mhz), abs=0.005 if format == "gbt" else 2e-4)
        if format != "gbt":
            assert {row for row in old if row[0] in mhz} <= set(table)

    again, _ = updated(format, session, folder, template=data, other_band=True, **names)
    assert tables_in(format, again) == tables and again.count(b"begins") == 1
    if format != "gbt":
        provenance = re.compile(rb"begins.*ends", re.DOTALL)
        assert provenance.sub(b"", again) == provenance.sub(b"", data)


@every_format
def test_it_says_what_changed_and_takes_the_scale_only_at_their_rows(format, tmp_path):
    # Our values are wild between their rows, and 10 % higher at them.
    wild = both(22000, 22100, left_k=lambda mhz: np.where(mhz % 100, 90, 33))
    data, said = updated(format, session_of(wild, both(23900, 24000)), tmp_path)
    assert "22000–22100 and 23900–24000 MHz; 4 rows replaced, 1 kept; the scale changes by +10.00%" in said
    assert read_at(tables_in(format, data)[0], [22100, 22550, 23000]) == approx([33, 37.5, 45], rel=0.01)


@every_format
def test_a_template_of_another_band_is_refused_unless_that_is_meant(format, tmp_path):
    session = session_of(both(22000, 22100))
    names = {"antenna": "Ys"} if format == "difx" else {}
    with pytest.raises(api.TcalError, match=r"8200–8600 MHz.*22000–22100 MHz.*--other-band"):
        updated(format, session, tmp_path, X_BAND, **names)
    assert [path.name for path in tmp_path.iterdir()] == ["theirs"]
    names = {"antenna": "Ys", "receiver": "rx"} if format == "difx" else {}
    data, _ = updated(format, session, tmp_path, X_BAND, other_band=True, **names)
    assert read_at(tables_in(format, data)[0], [8200, 8600, 22050]) == approx([3.1, 3.3, 33], rel=1e-4)


@every_format
def test_a_flagged_bin_keeps_their_value(format, tmp_path):
    data, said = updated(format, session_of(both(22800, 23200, spoilt_mhz=[23000])), tmp_path)
    assert read_at(tables_in(format, data)[0], [22940, 23000, 23060]) == approx([33, 45, 33], rel=1e-4)
    assert "Left out, flagged" in said


@every_format
def test_a_failed_check_the_inputs_and_a_note_are_in_the_file_as_comments(format, tmp_path):
    note = "x\ninterp = evil()\nYs rx 22010 1 1 " + "Ys rx 22020 2 2 " * 20 + "--> <a>"
    session = replace(session_of(both(22000, 22100)), events=[Event(0, "note", {"text": note})])
    results = replace(api.reduce(session, EXACT), checks=[Check("cold load", False, "It warmed.")])
    results = replace(results, inputs={"tied levels": "6 dB"})
    with mock.patch.object(exporting, "reduce_session", return_value=results):
        data, _ = updated(format, session, tmp_path)
    assert b"Warning, cold load: It warmed." in data and b"tied levels: 6 dB" in data
    assert read_at(tables_in(format, data)[0], [22010, 22020]) == approx(33, rel=1e-4)
    if format == "meerkat":
        assert strict_formats.meerkat(data)[0] == {"pol": "H", "interp": "Theirs()"}


@every_format
def test_simulated_values_stay_marked_until_they_are_replaced(format, tmp_path):
    def is_simulated():
        sky = table_file(tmp_path / "sky.csv", [22000, 22050])
        return api.compare(sky, tmp_path / "new", pols={"LCP": "h"} if format == "meerkat" else {}).simulated

    practice, _ = updated(format, session_of(both(22000, 22100), simulated=True), tmp_path)
    _, said = updated(format, session_of(both(23900, 24000)), tmp_path, template=practice)
    assert is_simulated() and "values of a SIMULATED session" in said
    _, said = updated(format, session_of(both(22000, 22100)), tmp_path, template=practice)
    assert not is_simulated() and "SIMULATED" not in said


def test_two_clusters_in_one_imported_band_leave_the_gap_alone(tmp_path):
    lines = ["pol,sky_mhz,diode_db,p_hot,p_cold,t_hot_k,t_cold_k"]
    for mhz in (22000, 22050, 22100, 23900, 23950, 24000):
        lines += [f"LCP,{mhz},off,436,218,295,77", f"LCP,{mhz},0,469,251,295,77"]
    (tmp_path / "in.csv").write_text("\n".join(lines))
    (tmp_path / "station.rxg").write_bytes(rxg_file(K_BAND))
    tcal("import", tmp_path / "in.csv", "-o", tmp_path / "s.h5")
    words = ["--format", "rxg", "--method", "published", "--template", tmp_path / "station.rxg"]
    done = tcal("export", tmp_path / "s.h5", *words, "-o", tmp_path / "new")
    assert "4 rows replaced, 1 kept" in done.stderr and "rcp was not measured" in done.stderr
    assert dict(tables_in("rxg", (tmp_path / "new").read_bytes())[0])[23000] == 45


# Backups


def test_no_command_destroys_a_stations_only_file(tmp_path):
    session, station = saved(session_of(both(22000, 22100)), tmp_path / "s.h5"), tmp_path / "station.rxg"
    (tmp_path / "link").symlink_to(station.name)
    export = ["export", session, "--method", "published", "-o", station, "--format"]
    commands = [
        [*export, "rxg", "--template", station],
        [*export, "rxg", "--template", tmp_path / "link"],
        [*export, "rxg"],
        [*export, "csv"],
        ["compare", table_file(tmp_path / "t.csv", [22000, 22050]), station, "--csv", station],
        ["reduce", session, "--csv", station],
    ]
    for number, words in enumerate(commands):
        station.write_bytes(theirs := rxg_file(K_BAND) + b"* version %d\n" % number)
        assert tcal(*words).returncode == 1 and station.read_bytes() == theirs
        done = tcal(*words, "--force")
        backup = tmp_path / (f"station.rxg.{number + 1}.bak" if number else "station.rxg.bak")
        assert done.returncode == 0 and backup.name in done.stderr
        assert backup.read_bytes() == theirs != station.read_bytes()
    assert [path.name for path in tmp_path.glob("*.rxg")] == ["station.rxg"]
    assert "never replaced" in tcal("export", session, "--format", "rxg", "-o", session, "--force").stderr
    assert not list(tmp_path.glob("s.h5*bak"))


def test_a_folder_is_no_name_for_the_file(tmp_path):
    with pytest.raises(api.TcalError, match="is a folder"):
        api.export(session_of(both(22000, 22100)), tmp_path, "rxg", options=EXACT)


# The Field System


def test_rxg_puts_lcp_first_and_keeps_an_unmeasured_trec(tmp_path):
    data, said = updated("rxg", session_of(both(22000, 22100, right_k=20.2)), tmp_path)
    assert "lcp Tcal scale moves by +10.0%" in said and "rcp Tcal scale" not in said
    found = strict_rxg.read(data)
    assert found["head"][3:5] == [["lcp", "rcp"], ["0.120", "0.110"]] and found["spillover"] == [
        ["10", "2.5"]
    ]
    assert found["trec"] == {"lcp": 141, "rcp": 161}
    data, _ = updated("rxg", session_of(stream("LCP", 22000, 22100, 33)), tmp_path)
    assert strict_rxg.read(data)["trec"] == {"lcp": 30, "rcp": 70.125}


def test_rxg_takes_only_its_own_band_of_a_dual_band_receiver(tmp_path):
    session = session_of(stream("RCP", 2200, 2400, 6, trx_k=40), stream("RCP", 8200, 9000, 3, trx_k=25))
    # A single row, at the LO, stands for the whole band.
    data, said = exported(session, tmp_path, "rxg", rxg_file([(8080, 9, 9)], lo="fixed 8080"))
    found = strict_rxg.read(data)
    assert found["trec"]["rcp"] == 25 and found["table"]["rcp"][:2] == [(8080, 9), (8200, 3)]
    assert found["table"]["lcp"] == [(8080, 9), (9000, 9)] and "2200–2400 MHz is left out" in said

    data, said = updated("rxg", session, tmp_path, [(2200, 5, 5), (2300, 5, 5), *X_BAND])
    assert (
        strict_rxg.read(data)["trec"]["rcp"] == 70.125 and "40.0 K at 2200–2400 MHz, 25.0 K at 8200" in said
    )


def test_rxg_bins_a_spectrometers_rows_to_fit(tmp_path):
    def truth_k(mhz):
        return 30 + np.sin(mhz / 100)

    holes_mhz = np.arange(22010.0, 22900, 2)
    session = session_of(stream("LCP", 22000, 22900, truth_k, points=1801, spoilt_mhz=holes_mhz))
    data, said = updated("rxg", session, tmp_path)
    left, right = tables_in("rxg", data)
    mhz = np.arange(22005, 22895, 7)
    mhz = mhz[abs(mhz - 22100) > 1]  # that bin is flagged, and the station has a row there
    assert 400 < len(left) + len(right) <= 1200 and read_at(left, mhz) == approx(truth_k(mhz), abs=0.02)
    assert dict(left)[22100] == 30 and dict(left)[23000] == 45
    assert b"bins are averaged" in data and "445 bins between 22010 and 22898 MHz" in said


@pytest.mark.parametrize(
    ("lo", "lo_mhz", "fits"),
    [("fixed 8080", 8080.005, False), ("fixed 8080", 8080.0005, True), ("range 8000 8080", 8080.0005, True)],
)
def test_rxg_matches_an_lo_to_a_kilohertz_as_the_field_system_does(lo, lo_mhz, fits, tmp_path):
    (tmp_path / "theirs").write_bytes(rxg_file(X_BAND, lo))
    assert read_rxg(tmp_path / "theirs").takes_lo(lo_mhz) == fits


# Green Bank


def test_gbt_keeps_the_header_the_other_tables_and_the_other_cal(tmp_path):
    receptors = [(1, "XL", "X"), (1, "XL", "L"), (1, "YR", "Y"), (1, "YR", "R")]
    theirs = gbt_file(K_BAND, receptors)
    session = session_of(stream("X", 22050, 23500, 33), stream("Y", 22050, 23500, 22))
    data, _ = exported(session, tmp_path, "gbt", theirs)
    (old_head, old), (head, new) = strict_formats.gbt(theirs), strict_formats.gbt(data)
    assert list(new) == receptors and all(new[key] == old[key] for key in receptors[1::2])
    assert {card.image for card in old_head.cards if card.keyword != "DATE-OBS"} <= {
        c.image for c in head.cards
    }
    assert data.count(b"Their remark") == data.count(b"A. Person") == 4
    linear, mhz = new[1, "XL", "X"], np.arange(22000, 24001, 50)
    assert read_at(linear["HIGH_CAL_TEMP"], mhz) == approx(
        read_at(old[1, "XL", "X"]["HIGH_CAL_TEMP"], mhz), 1e-5
    )
    assert read_at(linear["LOW_CAL_TEMP"], [22000, 23000]) == approx([30, 33], rel=1e-4)
    assert read_at(linear["RX_TEMP"], [22000, 23000]) == approx([55, 30], rel=1e-4)
    with pytest.raises(api.TcalError, match="tables for lcp, rcp, and none for feed 1 x"):
        updated("gbt", session, tmp_path)


@pytest.mark.parametrize(
    ("levels", "choice", "low_k", "high_k"),
    [
        ({HIGH: 280, LOW: 33}, {}, 33, 280),
        ({DiodeLevel("", 0.0): 280, DiodeLevel("", 10.0): 33}, {}, 33, 280),
        ({HIGH: 280, LOW: 33}, {"diode": "high"}, 30, 280),
        ({HIGH: 280, LOW: 33}, {"diode": "low"}, 33, 300),
        (
            {HIGH: 280, LOW: 33, DiodeLevel("high", 3.0): 140},
            {"diode": "low", "high_diode": "high:3"},
            33,
            140,
        ),
    ],
)
def test_gbt_writes_the_low_and_the_high_cal(levels, choice, low_k, high_k, tmp_path):
    data, _ = updated("gbt", session_of(stream("LCP", 22000, 22100, levels)), tmp_path, **choice)
    table = strict_formats.gbt(data)[1][1, "L", "L"]
    found_k = [read_at(table[name], 22050) for name in ("LOW_CAL_TEMP", "HIGH_CAL_TEMP")]
    assert found_k == approx([low_k, high_k], rel=1e-4)


def test_gbt_rows_lie_no_further_apart_than_the_stations(tmp_path):
    """Its reader errs by the step from one row to the next, and the more the further they are apart."""
    theirs_mhz = np.arange(8000, 8501, 10)
    session = session_of(stream("LCP", 8100, 8300, {LOW: lambda mhz: mhz / 100 - 78, HIGH: 30}))
    data, _ = updated("gbt", session, tmp_path, [(mhz, 2, 2) for mhz in theirs_mhz])
    rows = np.array(tables_in("gbt", data)[0])
    assert np.diff(rows[:, 0]).max() < 10.01
    assert read_at(rows, [8090, 8110, 8290, 8310]) == approx([2, 3.1, 4.9, 2], abs=1e-3)


def test_compare_reads_both_of_green_banks_cals(tmp_path):
    (theirs := tmp_path / "theirs").write_bytes(gbt_file(K_BAND))
    ours = table_file(tmp_path / "ours.csv", [22000, 22050])
    assert api.compare(ours, theirs).scale == approx(3)
    assert api.compare(ours, theirs, high_diode="0").scale == approx(30)
    ours.write_text("pol,sky_mhz,diode,diode_db,tcal_k\nLCP,22000,low,0,30\nLCP,22000,high,0,150")
    assert [scale.ratio for scale in api.compare(ours, theirs).parts.values()] == approx([1, 2])


def test_gbt_writes_every_feed_under_the_templates_number(tmp_path):
    theirs = gbt_file(K_BAND, [(feed, f"L{feed}", "L") for feed in (3, 1, 2)], high_factor=0)

    def written_k(session, **choice):
        _, tables = strict_formats.gbt(exported(session, tmp_path, "gbt", theirs, **choice)[0])
        return [round(read_at(tables[feed, f"L{feed}", "L"]["LOW_CAL_TEMP"], 22050), 2) for feed in (1, 2, 3)]

    def array(*feeds):
        return session_of(*(stream("LCP", 22000, 22100, 4 + feed, feed=feed) for feed in feeds))

    assert written_k(array(1, 2, 3)) == [5, 6, 7]
    assert written_k(array(0, 1, 2), feed=1) == [30, 5, 90]
    assert written_k(session_of(stream("LCP", 22000, 22100, 8)), feed=3) == [30, 60, 8]
    assert written_k(array(0, 1, 2)) == [4, 5, 6]
    (tmp_path / "ours.csv").write_text(api.to_csv(api.reduce(array(0, 1, 2), EXACT)), "utf-8")
    parts = api.compare(tmp_path / "ours.csv", tmp_path / "new").parts
    assert [scale.ratio for scale in parts.values()] == approx([1, 1, 1], abs=1e-4)
    with pytest.raises(api.TcalError, match="feeds 1, 2, 3, and the session 0, 1"):
        written_k(array(0, 1))


# DISCOS


def test_discos_keeps_its_text_and_a_typo_and_finds_the_feed_by_its_band(tmp_path):
    l_band = [(1300, 1.7, 1.5), (14000, 1.6, 1.4), (1500, 1.9, 1.6), (1800, 2.3, 2.1)]
    entries = mark_entries([(310, 3.4, 3.5), (410, 5.6, 6.3)], Feed=0) + mark_entries(l_band, Feed=1)
    theirs = xml_file("SRTLPBandNoiseMarkLookUpTable", entries)
    data, said = exported(session_of(both(1450, 1550, 2, 3)), tmp_path, "discos", theirs)
    root, tables = strict_formats.discos(data)
    assert root == "SRTLPBandNoiseMarkLookUpTable" and dict(tables[1, "RIGHT"])[1500] == 3
    gone = set(theirs.split(b"\n")) - set(data.split(b"\n"))
    assert len(gone) == 2 and all(b">1500<" in line for line in gone)
    assert "14000 MHz, far from all the rest" in said and "kept: feed 0 lcp, feed 0 rcp" in said
    assert api.compare(table_file(tmp_path / "ours.csv", [1500, 1525], 2), tmp_path / "new").scale == approx(
        1
    )


def test_discos_always_has_both_polarizations(tmp_path):
    session = session_of(stream("RCP", 22000, 22100, 22))
    data, said = exported(session, tmp_path, "discos")
    assert (
        len(strict_formats.discos(data)[1]) == 2 and b"lcp was NOT MEASURED" in data and "copy of rcp" in said
    )
    lopsided = xml_file("NoiseMarkLookUpTable", mark_entries(K_BAND)[:5])
    left, right = tables_in("discos", exported(session, tmp_path, "discos", lopsided)[0])
    assert (dict(left)[22000], dict(right)[22000]) == (30, 22)


def feed_truth_k(feed, pol, mhz):
    return (20 + 2 * feed) * (1 + 0.25 * np.sin(mhz / 1500 + feed + 2 * (pol == "RIGHT")))


@pytest.mark.parametrize("root", [None, "MarkCoefficientsKBandLookUpTable"])
def test_seven_feeds_come_back_from_their_polynomials(root, tmp_path):
    inputs = [(feed, pol) for feed in range(7) for pol in ("LEFT", "RIGHT")]
    session = session_of(
        *(
            stream(
                pol, 18000, 26500, lambda mhz, own=(feed, pol): feed_truth_k(*own, mhz), feed=feed, points=35
            )
            for feed, pol in inputs
        )
    )
    data, said = exported(session, tmp_path, "discos", root and polynomial_file([0, 0, 1, 8], 7, root))
    name, polynomials = strict_formats.discos(data)
    assert name == (root or "MarkCoefficientsLookUpTable") and list(polynomials) == inputs
    for (feed, pol), coefficients in polynomials.items():
        ghz = np.linspace(18.01, 26.49, 40)
        means_k = strict_formats.band_mean_k(coefficients, ghz - 0.008, ghz + 0.008)
        assert means_k == approx(feed_truth_k(feed, pol, 1e3 * ghz), rel=0.005)
    assert said.count("worst residual") == 14 and ("--degree 3" in said) == bool(root)

    (tmp_path / "ours.csv").write_text(api.to_csv(api.reduce(session, EXACT)), "utf-8")
    ratios = [change.ratio for change in api.compare(tmp_path / "ours.csv", tmp_path / "new").changes]
    assert ratios == approx([1] * 14 * 35, abs=0.005)
    again, _ = exported(session, tmp_path, "discos", data)
    assert strict_formats.discos(again)[1] == polynomials


@pytest.mark.parametrize("dead_feed", [1, 2])
def test_an_array_with_a_dead_feed_needs_a_template_and_keeps_that_feeds_polynomial(dead_feed, tmp_path):
    all_mhz = [22000, 22025, 22050, 22075, 22100]
    session = session_of(
        *(both(22000, 22100, feed=feed, spoilt_mhz=all_mhz if feed == dead_feed else ()) for feed in range(3))
    )
    with pytest.raises(api.TcalError, match="needs every feed"):
        exported(session, tmp_path, "discos")
    _, polynomials = strict_formats.discos(exported(session, tmp_path, "discos", polynomial_file([7], 3))[0])
    assert [polynomials[feed, "LEFT"][-1] for feed in (0, dead_feed)] == approx([33, 7], rel=1e-4)


# 30 − 30·((GHz − 22)/4.5)⁶, which is positive from 17.5 to 26.5 GHz.
HUMP = (30 - 30 * np.poly1d([1 / 4.5, -22 / 4.5]) ** 6).coef.tolist()


def test_a_polynomial_is_never_extrapolated_silently(tmp_path):
    def bent_k(mhz):
        return 33 - 6 * ((mhz - 22000) / 1000) ** 2

    theirs, bent = polynomial_file(HUMP, feeds=2), session_of(stream("LCP", 21500, 22500, bent_k, points=11))
    with pytest.raises(api.TcalError, match=r"21500–22500 MHz.*gives -\d+.*--extrapolate"):
        exported(bent, tmp_path, "discos", theirs, feed=1)
    data, _ = exported(bent, tmp_path, "discos", theirs, feed=1, extrapolate=True)
    _, polynomials = strict_formats.discos(data)
    assert polynomials.pop((1, "LEFT")) == approx([0, -6, 264, -2871], rel=1e-4)
    assert list(polynomials.values()) == [HUMP] * 3 and b"Extrapolated, it gives" in data
    found = api.compare(table_file(tmp_path / "ours.csv", [20000, 22000]), tmp_path / "new", feed=1)
    assert [change.sky_mhz for change in found.changes] == [22000]

    # The mean is 32.4 K, and the ends are at 31.5 K.
    _, said = exported(bent, tmp_path, "discos", theirs, degree=0)
    assert "worst residual 2.86%" in said and "hold only at 21500–22500 MHz" in said and "are lost" in said
    with pytest.raises(api.TcalError, match="lost in its reader's rounding"):
        exported(
            session_of(stream("LCP", 22000, 22100, lambda mhz: 9 + np.sin(mhz), points=11)),
            tmp_path,
            "discos",
            theirs,
            degree=5,
        )
    with pytest.raises(api.TcalError, match=r"is for 17\d+–26\d+ MHz, and the measurement is of 8200–8600"):
        exported(session_of(both(8200, 8600)), tmp_path, "discos", theirs)


def test_compare_evaluates_polynomials_and_refuses_absurd_ones(tmp_path):
    ours, theirs = table_file(tmp_path / "ours.csv", [22000, 24250]), tmp_path / "theirs"
    theirs.write_bytes(polynomial_file(HUMP, feeds=2))
    assert [change.b_k for change in api.compare(ours, theirs).changes] == approx([30, 30 - 30 / 64])
    (tmp_path / "twice").write_bytes(polynomial_file([2 * value for value in HUMP], feeds=2))
    assert [scale.ratio for scale in api.compare(theirs, tmp_path / "twice").parts.values()] == approx(
        [2] * 4
    )

    absurd = polynomial_file([15, 838542705], feeds=1)
    theirs.write_bytes(absurd)
    with pytest.raises(api.TcalError, match="absurd values"):
        api.compare(ours, theirs)
    _, said = exported(session_of(both(22000, 22100)), tmp_path, "discos", absurd)
    assert "absurd values" in said and "scale changes" not in said


# DiFX and MeerKAT


def test_difx_from_nothing_names_each_band_and_has_no_value_for_the_other_hand(tmp_path):
    session = session_of(stream("RCP", 2200, 2400, 6), stream("RCP", 8200, 8600, 3))
    data, said = exported(session, tmp_path, "difx", antenna="Wz")
    values_k = {key: {kelvin for _, kelvin in rows} for key, rows in strict_formats.difx(data).items()}
    assert values_k == {
        ("Wz", "13cm", "R"): {6},
        ("Wz", "13cm", "L"): {0},
        ("Wz", "4cm", "R"): {3},
        ("Wz", "4cm", "L"): {0},
    }
    assert "lcp was not measured, and is 0" in said and "--antenna" in exported(session, tmp_path, "difx")[1]
    with pytest.raises(api.TcalError, match="1 to 7"):
        exported(session, tmp_path, "difx", antenna="Wettzell")


def test_difx_changes_one_antenna_of_many(tmp_path):
    theirs = difx_file(K_BAND) + b"Mc 1cm 22000 5 6 L R\nMc 1cm 23000 5 6 L R # as of May\n"
    session, ours = session_of(stream("RCP", 22000, 22100, 22)), tmp_path / "ours.csv"
    with pytest.raises(api.TcalError, match=r"Ys rx, Mc 1cm\. Choose with --antenna"):
        exported(session, tmp_path, "difx", theirs)
    data, _ = exported(session, tmp_path, "difx", theirs, antenna="mc")
    assert set(theirs.splitlines()) - set(data.splitlines()) == {b"Mc 1cm 22000 5 6 L R"}
    assert b"Mc 1cm 22000.00 5.0000 22.0000 L R\n" in data
    table_file(ours, [22000, 22050])
    assert [api.compare(ours, tmp_path / "new", antenna=name).scale for name in ("Ys", "Mc")] == approx(
        [3, 0.5]
    )

    data, _ = exported(session, tmp_path, "difx", difx_file(K_BAND), antenna="Ef", receiver="1cm")
    assert [key[:2] for key in strict_formats.difx(data)][::2] == [
        ("Ef", "92cm"),
        ("Ef", "1cm"),
        ("Ys", "rx"),
        ("Zz", "3mm"),
    ]


def test_difx_adds_a_band_beside_the_one_that_it_updates(tmp_path):
    session = session_of(both(8200, 8600, 3, 2), both(22000, 22100))
    data, said = updated("difx", session, tmp_path, other_band=True)
    tables = strict_formats.difx(data)
    assert (tables["Ys", "4cm", "L"][0], tables["Ys", "rx", "L"][0]) == ((8200, 3), (22000, 33))
    assert "Ys is taken" in said


@pytest.mark.parametrize(("first", "second"), ["XY", "HV"])
def test_difx_names_linear_polarizations_at_the_end_of_each_row(first, second, tmp_path):
    session = session_of(stream(second, 8200, 8600, 3), stream(first, 8200, 8600, 2))
    data, _ = exported(session, tmp_path, "difx", antenna="Wz")
    assert f"\nWz 4cm 8400.00 2.0000 3.0000 {first} {second}\n".encode() in data
    assert b"Tcal_R" not in data


def test_meerkat_gets_the_new_date_and_a_warning_if_its_reader_would_smooth_the_rows(tmp_path):
    session = session_of(both(22000, 22100))
    theirs = b"# date = 2010-08-05\n" + meerkat_file(K_BAND)
    for interp, smooths in (("Polynomial1DFit(max_degree=1)", True), ("PiecewisePolynomial1DFit()", False)):
        template = theirs.replace(b"Theirs()", interp.encode())
        data, said = updated("meerkat", session, tmp_path, template=template)
        assert strict_formats.meerkat(data)[0] == {"date": "2023-11-14", "pol": "H", "interp": interp}
        assert ("fits one curve" in said) == smooths
    with pytest.raises(api.TcalError, match="no folder"):
        updated("meerkat", session, tmp_path, receiver="l.4")


def test_meerkat_has_a_file_for_each_polarization(tmp_path):
    session = session_of(stream("H", 900, 1100, lambda mhz: mhz / 50), stream("V", 900, 1100, 15))
    api.export(session, tmp_path, "meerkat", receiver="l.4", options=EXACT)
    settings, rows = strict_formats.meerkat((tmp_path / "rx.l.4.h.csv").read_bytes())
    assert settings == {"pol": "H"} and np.array(rows) == approx(np.outer(range(900, 1101), [1, 0.02]), 1e-4)
    (tmp_path / "ours.csv").write_text(api.to_csv(api.reduce(session, EXACT)), "utf-8")
    assert [
        change.b_k for change in api.compare(tmp_path / "ours.csv", tmp_path / "rx.l.4.v.csv").changes
    ] == [15] * 5

    data, said = exported(session, tmp_path, "meerkat", name="rx.l.5.v.csv")
    assert {kelvin for _, kelvin in strict_formats.meerkat(data)[1]} == {
        15
    } and "h has a file of its own" in said
    with pytest.raises(api.TcalError, match="for one polarization, and the name"):
        exported(session, tmp_path, "meerkat", meerkat_file([(900, 1, 1), (1000, 1, 1)]), name="rx.l.5.v.csv")


# Names of polarizations


@pytest.mark.parametrize(
    ("format", "pols", "advice"),
    [
        ("rxg", {}, "--pol H=lcp --pol V=rcp."),
        ("rxg", {"H": "lcp"}, "as in --pol V=rcp."),
        ("discos", {"H": "lpc", "V": "rcp"}, "as in --pol H=lcp."),
        ("gbt", {}, "--pol H=x --pol V=y."),
    ],
)
def test_the_advice_for_an_unknown_polarization_can_be_followed(format, pols, advice, tmp_path):
    session = session_of(stream("H", 900, 1100, 3), stream("V", 900, 1100, 2))
    with pytest.raises(api.TcalError, match=re.escape(advice)):
        exported(session, tmp_path, format, pols=pols)


def test_a_renaming_that_does_nothing_is_told(tmp_path):
    session = session_of(both(22000, 22100))
    assert "no polarization LPC" in exported(session, tmp_path, "rxg", pols={"LPC": "rcp"})[1]
    assert "--pol renames nothing" in exported(session, tmp_path, "csv", pols={"LCP": "H"})[1]
    assert "--pol" not in exported(session, tmp_path, "rxg", pols={"L": "rcp", "RCP": "lcp"})[1]


# Reading


def test_compare_tells_of_new_rows_that_the_old_file_cannot_show(tmp_path):
    updated("rxg", session_of(both(22300, 22700, 90, 90)), tmp_path)
    found = api.compare(tmp_path / "theirs", tmp_path / "new")
    assert not found.changed and "14 rows of new are not compared" in " ".join(found.notes)
    assert "not compared" not in " ".join(api.compare(tmp_path / "new", tmp_path / "theirs").notes)


def test_compare_finds_a_lone_row_between_our_bins(tmp_path):
    (tmp_path / "theirs").write_bytes(rxg_file([(8080, 12, 9)]))
    (change,) = api.compare(
        table_file(tmp_path / "ours.csv", [8050, 8100, 8150]), tmp_path / "theirs"
    ).changes
    assert (change.sky_mhz, change.ratio) == (8080, approx(1.2))


@pytest.mark.parametrize(
    ("format", "template", "message"),
    [
        ("difx", difx_file(K_BAND).replace(b"35 45", b"35,5 45"), "line 6"),
        ("meerkat", meerkat_file(K_BAND).replace(b", 45", b"; 45"), "line 5"),
        ("discos", discos_file(K_BAND).replace(b">45<", b">45,1<"), "line 6: MarkEntry 3"),
        ("rxg", rxg_file(K_BAND).replace(b"80.5", b"80,5"), "line 19"),
        ("gbt", gbt_file(K_BAND)[:-4000], "not a readable"),
        ("gbt", rxg_file(K_BAND), "not a readable"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_template_is_refused_with_the_place(format, template, message, tmp_path):
    with pytest.raises(api.TcalError, match=message):
        updated(format, session_of(both(22000, 22100)), tmp_path, template=template)
