"""Tcal from a radio source, on files made from a known truth."""

import gzip
import math

import numpy as np
import pytest
from astropy.io import fits

from acquire import api
from acquire.api import SourceOptions, TcalError, reduce_source
from sessions.physics.calibrators import calibrator_named
from tests.support import rows_of, tcal

pytestmark = pytest.mark.quick

TCAL_K, TSYS_K, GAIN = 4.0, 40.0, 0.5
JY_3C286_AT_1465 = 14.74  # 10^(1.2481 − 0.4507·x − 0.1798·x² + 0.0357·x³), with x = log10 1.465
NO_AIR = SourceOptions(opacity=0)


def spectra(source_k=0.0, channels=200, shape=None):
    """With the diode off and on."""
    bandpass = 1e3 * (1.2 + np.sin(np.arange(channels) / 30)) if shape is None else shape
    return [bandpass * (TSYS_K + source_k), bandpass * (TSYS_K + source_k + TCAL_K)]


def scan(number, mode, powers, **more):
    place = 1 if "OFF" in mode else 2
    common = {"SCAN": number, "OBSMODE": mode, "PROCSEQN": place, "OBJECT": "3C 286", "TCAL": TCAL_K}
    common |= {"CRVAL1": 1465e6, "CDELT1": -1e5, "CRPIX1": 100.5, "CRVAL4": -2, "ELEVATIO": 30.0}
    common |= {"DATE-OBS": "2021-03-04T05:06:07.00", "FDNUM": 0, "IFNUM": 0, "EXPOSURE": 10.0}
    return [common | {"CAL": "FT"[place % 2], "DATA": power} | more for place, power in enumerate(powers)]


def pair(first, source_k):
    return scan(first, "OffOn:PSWITCHOFF:TPWCAL", spectra()) + scan(
        first + 1, "OffOn:PSWITCHON:TPWCAL", spectra(source_k)
    )


def sdfits(path, *tables, **keywords):
    hdus = [fits.PrimaryHDU()]
    for rows in tables:
        columns = [np.array([row[name] for row in rows]) for name in rows[0]]
        kinds = [(name, own.dtype, own.shape[1:]) for name, own in zip(rows[0], columns, strict=True)]
        hdus.append(fits.BinTableHDU(np.rec.fromarrays(columns, dtype=kinds), name="SINGLE DISH"))
        hdus[-1].header.update({"CTYPE4": "STOKES"} | keywords)
    fits.HDUList(hdus).writeto(path)
    return path


def log(folder, lines, day="2021.063"):
    path = folder / f"{day}.log"
    path.write_text("".join(f"{day}.10:00:00.00{line}\n" for line in lines))
    return path


def val(detector="1u", mhz=1465.0, compression=1.0, sefd=80.0, source="3c286", ratio=1.0):
    """The station tabulates 5 K, and its gain is 0.5 K/Jy where the ratio is 1."""
    return f"#onoff#VAL {source} 100.0 30.0 {detector} 1 l {mhz} {compression} 40.0 {sefd} {sefd / 8} {ratio}"


def onoff_run(source_k, scatter="", logged_jy=20.0):
    """100 counts a kelvin over a zero of 300. The station assumes a wrong flux and a wrong Tcal."""

    def row(label, kelvin):
        return f"#onoff#{label} 1.0 0.0 0.0 1u {300 + 100 * kelvin:.2f} {scatter} 2u $$$$$ {scatter}"

    on = [row("ONSO", TSYS_K + source_k), row("ONSC", TSYS_K + source_k + TCAL_K)]
    off = [row("OFFC", TSYS_K + TCAL_K), row("OFFS", TSYS_K)]
    assumed = [
        f"#onoff#APR {name} 1465.00 5.000 {logged_jy} 0.625 0.8 0.5 1000.00 c 0.5" for name in ("1u", "2u")
    ]
    return [";source=3c286,133108,303033,2000", *assumed, *on, *off, row("ZERO", 0), *on, *off, *on]


@pytest.mark.parametrize(
    ("name", "coefficients"),
    [
        ("3c48", (2.465, -0.004, -0.1251)),
        ("3C123", (2.525, 0.246, -0.1638)),
        ("3C 147", (2.806, -0.140, -0.1031)),
        ("1331+3030", (0.956, 0.584, -0.1644)),
        ("3c295", (1.490, 0.756, -0.2545)),
        ("virgoa", (4.484, -0.603, -0.0280)),
        ("cygnusa", (7.161, -1.244)),
    ],
)
def test_the_fluxes_agree_with_older_scales(name, coefficients):
    """Those of Ott and others 1994 and Baars and others 1977, in log10 MHz, as the Field System has them."""
    older_jy = 10 ** np.polynomial.polynomial.polyval(math.log10(2300), coefficients)
    assert calibrator_named(name).flux_jy(2300) == pytest.approx(older_jy, rel=0.06)


def test_a_disc_keeps_what_a_sum_over_the_beam_gives():
    x, y = np.meshgrid(*[np.linspace(-120, 120, 601)] * 2)
    radius = np.hypot(x, y)
    summed = np.exp(-4 * math.log(2) * (radius[radius <= 120] / 300) ** 2).mean()
    assert calibrator_named("casa").shape.share_seen(300) == pytest.approx(summed, rel=1e-3)


def test_sdfits_pairs_give_the_diode_through_the_atmosphere_and_a_miss_is_refused(tmp_path):
    gain = 0.6 * math.pi * 25**2 / 2761.3
    seen_k = JY_3C286_AT_1465 * gain * math.exp(-0.1 * 2)
    path = sdfits(tmp_path / "a.fits", pair(1, 0.05), pair(3, seen_k))
    done = tcal("source", path, "--opacity", 0.1, "--diameter", 50, "--efficiency", "60%", "--csv", "-")
    (row,) = rows_of(done.stdout)
    assert float(row["tcal_k"]) == pytest.approx(TCAL_K, rel=0.01)
    assert float(row["tcal_jy"]) == pytest.approx(TCAL_K / gain, rel=0.01)
    assert (row["pol"], row["detector"], row["flags"]) == ("LCP", "scan 4", "")
    assert 0.11 < float(row["u_tcal_k"]) / TCAL_K < 0.14
    assert "scans 2 (on) and 1 (off)" in done.stderr and "missed the source" in done.stderr

    missed = tcal("source", path, "--scan", 1)
    assert missed.returncode == 1 and "missed the source" in missed.stderr and not missed.stdout
    (without_gain,) = reduce_source(path).rows
    assert math.isnan(without_gain.tcal_k) and without_gain.tcal_jy > 0


def test_a_nod_pairs_each_feed_with_its_other_scan(tmp_path):
    rows = []
    for number, feed in [(1, 0), (1, 1), (2, 0), (2, 1)]:
        is_on = number - 1 == feed
        where = {"FDNUM": feed, "PROCSEQN": number, "FEEDXOFF": 0.0 if is_on else 0.05, "FEEDEOFF": 0.0}
        rows += scan(number, "Nod:NONE:TPWCAL", spectra(8.0 * is_on), **where)
    found = reduce_source(sdfits(tmp_path / "a.fits", rows), SourceOptions(opacity=0, flux_jy=16)).rows
    assert [(row.feed, row.tcal_jy) for row in found] == [
        (feed, pytest.approx(8, rel=1e-3)) for feed in (0, 1)
    ]


def test_scans_that_the_file_does_not_pair_are_named_and_interference_is_flagged(tmp_path):
    on = spectra(8.0)
    for power in on:
        power[90:93] *= 3
    path = sdfits(tmp_path / "a.fits", scan(5, "Track", spectra()) + scan(9, "Track", on))
    with pytest.raises(TcalError, match="--off-scan"):
        reduce_source(path)
    (row,) = reduce_source(path, SourceOptions(scans=(9,), off_scan=5)).rows
    assert row.flags == ("interference",)


def test_diode_tsys_takes_the_inner_channels_as_gbtidl_does(tmp_path):
    off, on = spectra(channels=20, shape=np.ones(20))
    off[[0, 1, 19]] = on[[0, 1, 19]] = 1e6  # two are dropped below, and one above
    off[18] += 16
    on[18] += 16
    off[5] = on[5] = np.nan
    rows = scan(1, "Track", [off, on]) + scan(2, "Track", [off, off])
    path = sdfits(tmp_path / "a.fits", rows)
    packed = tmp_path / "a.fits.gz"
    packed.write_bytes(gzip.compress(path.read_bytes()))
    first, second = rows_of(tcal("source", packed, "--tsys", "--csv", "-").stdout)
    assert float(first["tsys_k"]) == pytest.approx(TSYS_K + 1 + TCAL_K / 2, abs=1e-4)
    assert (second["tsys_k"], second["flags"]) == ("", "no_diode")


def test_a_damaged_or_other_fits_file_is_refused(tmp_path):
    whole = sdfits(tmp_path / "a.fits", pair(1, 5.0)).read_bytes()
    for size, reason in [(2880, "no SDFITS"), (4000, "damaged"), (len(whole) - 4000, "damaged")]:
        (tmp_path / "cut.fits").write_bytes(whole[:size])
        with pytest.raises(TcalError, match=reason):
            reduce_source(tmp_path / "cut.fits")


def test_sdfits_loads_are_imported_with_both_polarizations_in_a_row(tmp_path):
    def row(name, kelvin, cal, centre_hz):
        planes = np.outer([100 + kelvin, 2 * (150 + kelvin)], np.linspace(1, 2, 16))
        return {"OBJECT": name, "CAL": cal, "CRVAL1": centre_hz, "DATA": planes}

    rows = [row("VANE", 295, "F", 1e9), row("SKY", 77, "F", 1e9 + 50), row("SKY", 77 + TCAL_K, "T", 1e9 + 50)]
    path = sdfits(tmp_path / "a.fits", rows, CDELT1=-1e6, CRPIX1=8, CTYPE2="STOKES", CRVAL2=-5, CDELT2=-1)
    words = ["import", path, "--t-hot", 295, "--t-cold", 77, "-o", tmp_path / "s.h5"]
    assert "--means VANE=hot --means SKY=cold" in tcal(*words).stderr
    assert tcal(*words, "--means", "VANE=hot", "--means", "SKY=cold").returncode == 0
    bins = api.reduce(api.open_session(tmp_path / "s.h5"), api.Options(method="textbook")).bins
    assert {row.pol: row.trx_k for row in bins} == pytest.approx({"X": 100, "Y": 150}, abs=0.1)
    assert [row.tcal_k for row in bins] == pytest.approx([TCAL_K] * 2, rel=1e-3)


@pytest.mark.parametrize("scatter", ["", "2.5"])
def test_raw_onoff_rows_are_put_on_the_scale_and_an_overflow_is_refused(tmp_path, scatter):
    results = reduce_source(log(tmp_path, onoff_run(JY_3C286_AT_1465 * GAIN, scatter)), NO_AIR)
    (row,) = results.rows
    assert row.tcal_k == pytest.approx(TCAL_K, rel=0.01)
    assert row.sefd_jy == pytest.approx(TSYS_K / GAIN, rel=0.01)
    assert (row.flux_scale, row.tabulated_tcal_k, row.compression) == (
        "Perley-Butler 2017",
        5,
        pytest.approx(1),
    )
    assert "2u" in results.refusals[0] and "overflowed" in results.refusals[0]


def test_a_val_line_is_rescaled_only_by_the_apr_line_of_its_own_run(tmp_path):
    assumed = onoff_run(0, logged_jy=2 * JY_3C286_AT_1465)[1]
    first, second = reduce_source(log(tmp_path, [assumed, val(), val()]), NO_AIR).rows
    assert (first.tcal_jy, second.tcal_jy) == (pytest.approx(5, rel=0.01), 10)
    assert second.flux_scale == "log" and second.budget["flux"] > first.budget["flux"]


def test_a_sig_line_gives_the_noise_and_the_first_layout_still_reads(tmp_path):
    lead = "3c286 100.0 30.0 1u 1 r 1465.0"
    first_layout = [
        f"#onoff#APR {lead} 5.0 {JY_3C286_AT_1465} 0.5 1.0 0.5",
        f"#onoff#VAL {lead} 1 40 80 12 6 1.2",
    ]
    sigmas = [f"#onoff#SIG 1u 0.01 0.1 0.5 {u_jy} 0.02" for u_jy in (0.3, 4)]
    results = reduce_source(log(tmp_path, [sigmas[0], val(), sigmas[1], val(), *first_layout]), NO_AIR)
    with_sigma, old = results.rows
    assert with_sigma.budget["noise"] == pytest.approx(0.03) and len(results.refusals) == 1
    assert (old.pol, old.tcal_k) == ("RCP", pytest.approx(6, rel=1e-3))


def test_val_lines_amid_prose_are_read_flagged_or_refused(tmp_path):
    lines = [
        val(ratio=2),
        val("2u", compression=1.5),
        val("3u", sefd=-900),
        val("4u", sefd=9e4),
        val("5u")[:-9],
    ]
    path = log(tmp_path, [*lines, "/wx/10.0,1000.0,50.0"])
    path.write_text(f"Dear all,\n\n{path.read_text()}- SEFD: fine\n")
    results = reduce_source(path)
    sound, spoilt = results.rows
    assert (sound.tcal_k, sound.flags, spoilt.flags) == (pytest.approx(10), (), ("compression",))
    assert 0.98 < sound.tcal_jy / 10 < 0.99  # about 0.0075 Np, through two air masses
    assert ["missed the source" in text for text in results.refusals] == [True, True]
    assert "cut or garbled, and skipped: 1" in " ".join(results.notes)
    assert reduce_source(path, SourceOptions(opacity=0.1)).rows[0].tcal_k == pytest.approx(8.19, abs=0.02)


def test_a_table_in_decibels_with_cas_a_faded_and_partly_resolved(tmp_path):
    jy = 10**3.3584 * 0.9935**10 * 0.9182  # at 1 GHz in 2026; a 4′ disc in an 8′ beam
    powers = 10 * np.log10([TSYS_K + GAIN * jy, TSYS_K, TSYS_K + TCAL_K])
    path = tmp_path / "a.csv"
    cells = ";".join(f"{db:.5f}".replace(".", ",") for db in powers)
    headings = "Date;Source;Frequency (GHz);beam_arcmin;On (dBm);Off (dBm);Off diode (dBm)"
    path.write_text(
        f"{headings}\n2026-01-01;Cas A;1;8;{cells}\n;Cas A;1;8;{cells}\n2026-01-01;Cas A;8;8;{cells}\n"
    )
    results = reduce_source(path, SourceOptions(opacity=0, gain_k_per_jy=GAIN))
    assert [row.tcal_k for row in results.rows] == [pytest.approx(TCAL_K, rel=1e-3)]
    assert "needs a date" in results.refusals[0] and "0.2 to 4 GHz" in results.refusals[1]


def test_the_readings_are_never_overwritten(tmp_path):
    path = log(tmp_path, [val()])
    before = path.read_text()
    assert tcal("source", path, "--csv", path, "--force").returncode == 1
    assert path.read_text() == before


def test_compare_and_history_take_a_source_at_its_own_frequencies_with_its_uncertainty(tmp_path):
    loads = tmp_path / "loads-2020-01-01.csv"
    curve = "".join(f"LCP,{mhz},{5 if mhz < 1500 else 20},0.02\n" for mhz in range(1400, 1701, 10))
    loads.write_text(f"pol,sky_mhz,tcal_k,u_tcal_k\n{curve}")
    near = log(tmp_path, [val(ratio=1.1), val("2u", mhz=1900), val("3u", mhz=1450, compression=2, ratio=3)])
    table = tmp_path / "near.csv"
    assert tcal("source", near, "--csv", table).returncode == 0
    for path in (near, table):
        found = api.compare(loads, path)
        assert [change.sky_mhz for change in found.changes] == [1465]
        assert found.scale == pytest.approx(1.1) and 0.14 < found.u_scale < 0.18 and not found.changed

    far = log(tmp_path, [val(ratio=0.5)], day="2022.001")
    rows = rows_of(tcal("history", loads, table, far, "--csv", "-").stdout)
    found = [(row["date"], row["changed"]) for row in rows]
    assert found == [("2020-01-01", ""), ("2021-03-04", ""), ("2022-01-01", "tcal_step")]
