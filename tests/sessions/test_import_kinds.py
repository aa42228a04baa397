"""What the import obeys, questions and refuses. Unless a test says otherwise Y is 2, and Trx 141 K."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
from pytest import approx

from sessions.importers.assembly import grouping
from sessions.importers.tables import columns, content
from sessions.text import cells
from tests.importing import KELVIN, PAIR, import_texts

SPECTRUM = "sky_mhz,p_hot,p_cold\n1400,4,2\n1500,6,3\n"
GAINS = {1400: 2, 1500: 3, 1600: 1}  # by MHz
BOTH = {1400: 141, 1500: 141}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return import_texts


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--trace 2", "--trace applies to nothing"),
        ("--sheet one", "--sheet applies to nothing"),
        ("--temp-unit C", "--temp-unit applies to nothing"),
        ("--rate-hz 10", "--rate-hz applies to nothing"),
    ],
)
def test_an_option_that_changes_nothing_gets_a_warning(option, message, run):
    done = run(f"{KELVIN} {option}", "pol,sky_mhz,p_hot,p_cold\nLCP,1400,4.5,2.25\n")
    assert done.trx_k() == approx({1400: 141}) and message in done.warnings


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--freq-unit GHz", "--freq-unit cannot be obeyed: a gives 'sky_mhz' in mhz"),
        ("--load hot", "--load cannot be obeyed"),
        ("--pol RCP", "--pol cannot be obeyed: the column 'pol' of a says 'LCP'"),
        ("--decimal ,", "--decimal , cannot be obeyed"),
        ("--means open=on", "--means open=on applies to nothing"),
        ("--series", "a series has one power"),
        ("--band K --band Q", "--band holds for all the files"),
        ("--column power=9", "no column '9'"),
        ("--column colour=1", "MEANING=HEADING"),
    ],
)
def test_an_option_that_cannot_be_meant_is_refused(option, message, run):
    refused = run(f"{KELVIN} {option}", "pol,sky_mhz,p_hot,p_cold\nLCP,1400,4.5,2.25\n")
    assert not refused.session and message in refused.said


def test_an_option_may_agree_or_serve_only_one_file_and_a_column_overrules_a_heading(run):
    assert run(f"{KELVIN} --freq-unit MHz --trace 1", SPECTRUM).trx_k() == approx(BOTH)
    mixed = run(f"{PAIR} --freq-unit GHz", "sky_mhz,power\n1400,4\n1500,6\n", "freq,power\n1.4,2\n1.5,3\n")
    assert mixed.trx_k() == approx(BOTH)
    assert run(f"{KELVIN} --column sky_ghz=sky_mhz", SPECTRUM).trx_k() == approx({1.4e6: 141, 1.5e6: 141})


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_packed_files_are_read_within_the_limits(pack, run, monkeypatch):
    packed = pack(SPECTRUM.encode("utf-16"))
    assert run(KELVIN, packed).trx_k() == approx(BOTH)
    assert "cut short" in run(KELVIN, packed[:-12]).said
    monkeypatch.setattr(content, "PACKED_LIMIT_MB", {"gzip": 0.001, "bzip2": 0.001})
    assert "unpacks to more than 0.001 MB" in run(KELVIN, pack(SPECTRUM.encode() * 100)).said


def zipped(name):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, SPECTRUM)
    return data.getvalue()


OTHER_KINDS = {
    "a binary file": np.random.default_rng(0).normal(size=200).astype("<f4").tobytes(),
    "compressed with xz": lzma.compress(SPECTRUM.encode(), preset=0),
    "a compressed ZIP archive": zipped("a.csv"),
    "an OpenDocument file": zipped("content.xml"),
    "a binary NumPy array": b"\x93NUMPY\x01\x00",
    "JSON": b'{\n"hot": [\n4,\n6,\n5\n]\n}',
    "XML": b"<?xml version='1.0'?><trace/>",
    "empty": b"",
}


@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_another_kind_of_file_is_named(kind, run):
    assert f"Error: a is {kind}" in run(KELVIN, OTHER_KINDS[kind]).said


def test_a_file_that_is_read_in_pieces_reads_the_same(run, monkeypatch):
    monkeypatch.setattr(content, "_BLOCK_BYTES", 64)
    monkeypatch.setattr(content, "KEPT_MB", 1e-4)
    rows = "".join(f"Señal,{1000 + 100 * step},4,2\r\n" for step in range(30))
    found = run(KELVIN, f"pol,sky_mhz,p_hot,p_cold\r\n{rows}").rows()
    assert [(row.pol, row.trx_k) for row in found] == [("Señal", approx(141))] * 30


def test_a_limit_is_met_before_the_rest_is_read(run, monkeypatch):
    monkeypatch.setattr(columns, "_FIRST_BATCH_ROWS", 2)
    monkeypatch.setattr(cells, "BATCH_ROWS", 2)
    monkeypatch.setattr(grouping, "MOST_READINGS", 6)
    table = "p_hot,p_cold\n" + "4,2\n" * 6 + "bad,2\n"
    assert "more than 6 readings" in run(KELVIN, table).said
    monkeypatch.setattr(content, "MOST_ROWS", 4)
    assert "more than 4 rows" in run(KELVIN, table).said


@pytest.mark.parametrize("batch_rows", [1, 3, 500])
def test_the_first_mistake_is_named_whatever_the_batches(batch_rows, run, monkeypatch):
    monkeypatch.setattr(columns, "_FIRST_BATCH_ROWS", batch_rows)
    monkeypatch.setattr(cells, "BATCH_ROWS", batch_rows)
    assert "line 4, column 'p_cold'" in run(KELVIN, f'{SPECTRUM}1600,4,x\ny,4,2\n1800,4,2,9\n"').said


@pytest.mark.parametrize(
    ("above", "row", "below"),
    [
        ("Spectrum of 3 May\n8,1\nTaken by me\n", "{mhz},{power}\n", "END\nChecksum: 12\n"),
        ("# hot spectrum\n", "{mhz} {power}\n", ""),
        ("# power against frequency\n", "7;{mhz},0;{power},0\n", ""),
        ('"freq" "power"\n', '"7" {mhz} {power}\n', ""),
        ("Leistung\tFrequenz\n", "{power}\t{mhz}\n", ""),
    ],
)
def test_the_block_of_data_is_found_among_titles_and_footers(above, row, below, run):
    def file(power):
        return above + "".join(row.format(mhz=mhz, power=power * gain) for mhz, gain in GAINS.items()) + below

    done = run(f"{PAIR} --freq-unit MHz --power-unit linear", file(4), file(2))
    assert done.trx_k() == approx(dict.fromkeys(GAINS, 141))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,4\n2,6\n3,5\nlunch\n4,4\n", "line 4: it is text amid the data"),
        ("1,n/a\n2,6\n3,5\n4,4\n", "line 1, column 'column 2'"),
        ("10 1400 4\n20 1500 6\n30 1600 5\n", "no one column is plainly it"),
        ("1400,25,4,36\n1500,25,6,12\n1600,25,5,48\n", "no one column is plainly it"),
        ("sky_mhz,power\n1400,4\n#N/A,5\n", "line 3"),
        ("pol,sky_mhz,power\nL,1400,4\nL,1500,6\n,Total,10\n", "line 4: it is a row of sums"),
        ("who,pol,sky_mhz,power\nme,L,1400,4\nme,L,1500,6\nTotal,,,10\n", "line 4: it is a row of sums"),
        ("sky_mhz,power\n1400,4\n1500,6\n1600,5\n4500,15\n", "line 5: it is a row of sums"),
        ("sky_mhz;power\n1400;1500 436\n", "'1500 436' is not a number"),
        ("sky_mhz,diode,power\n1400,of,4\n", "not 'of'"),
        ("time_s,power,rbw_khz\n0,4,100\n1,6,300\n", "The bandwidths differ"),
        ("time_s,power,Cal\n0,4,0\n1,4.2,1\n", "--column diode=Cal"),
    ],
)
def test_what_would_be_misread_is_refused(text, message, run):
    units = "" if text[0].isalpha() else "--freq-unit MHz --power-unit linear"
    refused = run(f"--load hot --t-hot 295 {units}", text)
    assert not refused.session and message in refused.said


@pytest.mark.parametrize(
    ("hot", "cold", "warning"),
    [
        (
            "sky_hz,power\n1400,4\n",
            "sky_hz,power\n1400,2\n",
            "no receiver works at a sky frequency of 0.0014",
        ),
        ("sky_mhz,power\n1400,2\n", "sky_mhz,power\n1400,4\n", "Are they swapped?"),
        ("sky_mhz,power\n1400,20\n", "sky_mhz,power\n1400,2\n", "more than these loads can give"),
        ("sky_mhz,power_db\n1400,0.04\n", "sky_mhz,power_db\n1400,0.02\n", "Y is only 1.005"),
        (
            "# Att: 10 dB\nsky_mhz,power\n1400,4\n",
            "# Att: 0 dB\nsky_mhz,power\n1400,2\n",
            "10 dB in a and 0 dB in b",
        ),
        ("# all in dB\nsky_mhz,power\n1400,21\n", "sky_mhz,power\n1400,18\n", "speaks of dB"),
        ("sky_mhz\tpower\n1400\t1.744\n", "sky_mhz\tpower\n1400\t872\n", "If they mark thousands"),
        ("sky_mhz,power\n1400,4\n,9\n", "sky_mhz,power\n1400,2\n", "the first at line 3"),
        ("time,power\n46024.41,4\n46024.42,4\n", "time,power\n46024.43,2\n", "--column time_days"),
        ("time_s,power\n0,4\n1,2\n", "time_s,power\n5,2\n", "differ by 3 dB"),
        ("diode_db,power\n0,4\n1,4\n", "diode_db,power\n0,2\n", "the diode is never off"),
    ],
)
def test_what_is_doubtful_gets_a_warning_that_the_session_keeps(hot, cold, warning, run):
    assert any(warning in text for text in run(PAIR, hot, cold).session.info()["warnings"])


def test_a_column_of_hot_and_cold_is_the_load_whatever_its_heading(run):
    table = "1400,hot,4\n1500,hot,6\n1400,cold,2\n1500,cold,3\n"
    assert run(f"{KELVIN} --freq-unit MHz --power-unit linear", table).trx_k() == approx(BOTH)


def test_a_sound_measurement_gets_no_warning(run):
    assert run(KELVIN, SPECTRUM).session.info()["warnings"] == []


def test_a_dead_channel_leaves_both_loads(run):
    """Left in the cold trace alone, its high gain would spoil the bin."""
    done = run(PAIR, "sky_mhz,power\n1400,4\n1401,0\n1402,4\n", "sky_mhz,power\n1400,2\n1401,9\n1402,2\n")
    assert done.trx_k() == approx({1401: 141}) and "1401 MHz" in done.said


def test_feeds_and_named_diodes(run):
    rows = [
        f"{feed},{name},{db},{295 + trx_k + tcal_k},{77 + trx_k + tcal_k}\n"
        for feed, trx_k in ((0, 40), (3, 50))
        for name, db, tcal_k in (("", "off", 0), ("low", 0, 2), ("high", 0, 20), ("High", 3, 10))
    ]
    found = run(KELVIN, "".join(["feed,diode,diode_db,p_hot,p_cold\n", *rows])).rows()
    assert {(row.feed, row.diode, row.diode_db): (row.trx_k, row.tcal_k) for row in found} == {
        (feed, *level): approx((trx_k, tcal_k))
        for feed, trx_k in ((0, 40), (3, 50))
        for level, tcal_k in ((("low", 0), 2), (("high", 0), 20), (("high", 3), 10))
    }


BENCH = """name = "two sidebands"
[receiver]
polarizations = ["X"]
feeds = [1, 2]
lo = [{ mhz = 90000, sideband = "separating" }]
[diodes.low]
expected_tcal_k = 2
[modes.wide]
if_mhz = [4000, 8000]
"""


def test_a_bench_places_each_sideband_and_checks_the_labels(run):
    table = "sideband,if_mhz,p_hot,p_cold\nupper,5000,4,2\nLSB,5000,5,2\n"
    rows = run(f"{KELVIN} --bench mm --feed 2", table, mm=BENCH).rows()
    assert {(row.feed, row.sideband, row.sky_mhz): row.trx_k for row in rows} == approx(
        {(2, "USB", 95000): 141, (2, "LSB", 85000): (295 - 2.5 * 77) / 1.5}
    )
    one = "if_mhz,p_hot,p_cold\n5000,4,2\n"
    assert run(f"{KELVIN} --bench mm --feed 1 --sideband LSB", one).trx_k() == approx({85000: 141})
    assert "needs a sideband column or --sideband" in run(f"{KELVIN} --bench mm --feed 1", one).said
    assert "has no feed '7'" in run(f"{KELVIN} --bench mm --feed 7", table).said
    assert "has no diode 'high'" in run(f"{KELVIN} --bench mm --feed 1 --diode high", table).said


def test_a_diode_switch_that_is_steady_in_each_file(run):
    off, on = "diode,p_hot,p_cold\n0,436,218\n", "diode,p_hot,p_cold\n1,466,248\n"
    assert [(row.trx_k, row.tcal_k) for row in run(KELVIN, off, on).rows()] == [approx((141, 30))]
    (row,) = run(f"{KELVIN} --diode off --diode 6", off, on).rows()
    assert (row.diode_db, row.tcal_k) == approx((6, 30))


def test_a_loads_own_words_and_a_detector_of_negative_sign(run):
    refused = run(KELVIN, "load,detector_v\nAbsorber,-4\nDewar,-2\n")
    assert "--means" in refused.said and refused.followed().rows()[0].trx_k == approx(141)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("23:59:30", "00:00:30"),
        ("11:59 AM", "12:00 PM"),
        ("31.01.2026 09:00:00", "31.01.2026 09:01:00"),
        ("2026-01-31T10:00:00+01:00", "2026/01/31 09:01:00"),
    ],
)
def test_clock_times(first, second, run):
    hot, cold = run(KELVIN, f"time,load,power\n{first},hot,4\n{second},cold,2\n").session.readings
    assert cold.time_s - hot.time_s == 60


def test_a_list_passes_the_options_on_to_its_tables(run):
    files = {"h": "4 1400\n6 1500\n", "c": "2 1400\n3 1500\n"}
    options = "--column file=Datei --column power=1 --column sky_mhz=2 --power-unit linear"
    done = run(options, "Datei,load,t_load_k,pol\nh,hot,295,V\nc,cold,77,V\n", **files)
    assert done.trx_k() == approx(BOTH) and done.rows()[0].pol == "V"
    assert "a list in a list" in run(KELVIN, "file,load\na,hot\n").said


def test_the_hops_of_rtl_power_make_one_sweep_and_an_unfinished_one_is_left_out(run):
    def file(db):
        hops = [
            f"2026-01-31, 09:00:{second}0, {low}00000000, {low + 2}00000000, 100000000.00, 9, {db}, {db}, {db}\n"
            for second in range(3)
            for low in (14, 16)
        ]
        return "".join(hops)[:-20]

    done = run(PAIR, file(-10), file(-13.0103))
    assert done.trx_k() == approx(dict.fromkeys((1400, 1500, 1600, 1700), 141), abs=0.01)
    assert len(done.session.readings) == 4 and "from line 5, is unfinished" in done.said


@pytest.mark.parametrize(
    ("hot", "cold", "options"), [(-60, -63.0103, ""), (4e-5, 2e-5, ""), (40, 20, "--power-unit linear")]
)
def test_rtl_power_fftw_in_db_or_linear_with_several_spectra(hot, cold, options, run):
    spectrum = (
        "# rtl-power-fftw output\n# frequency [Hz] power spectral density [dB/Hz]\n1.4e9 {0}\n1.5e9 {0}\n\n"
    )
    done = run(f"{PAIR} {options}", spectrum.format(hot) * 2, spectrum.format(cold) * 3)
    assert done.trx_k() == approx(BOTH, abs=0.01) and len(done.session.readings) == 5


def test_a_tektronix_trace_with_no_frequencies(run):
    trace = (
        "[Traces]\n[Trace]\nTrace 2,,dBm,-1,-1\nNumberPoints,2\nXStart,1.4e9,Hz\nXStop,1.5e9,Hz\n{0}\n{0}\n"
    )
    assert run(f"{PAIR} --trace 2", trace.format(-60), trace.format(-63.0103)).trx_k() == approx(
        BOTH, abs=0.01
    )


def test_satrace_is_known_by_its_numbers(run):
    def file(level):
        return "".join(f"{step * 1e4},{level}\n" for step in range(1500))

    assert run(PAIR, file(-60), file(-63.0103)).rows()[0].trx_k == approx(141, abs=0.01)
    assert "--power-unit" in run(PAIR, file(0.004), file(0.002)).said


def test_frequencies_that_count_from_a_centre(run):
    table = "freq_mhz,p_hot,p_cold\n-50,4,2\n50,6,3\n"
    assert "--centre-mhz" in run(KELVIN, table).said
    assert run(f"{KELVIN} --centre-mhz 1450", table).trx_k() == approx(BOTH)


def test_a_loads_curve_is_averaged_over_each_bin_as_the_power_is(run):
    hot_k = 9000 + 1000 * (np.arange(101) % 2)
    rows = "".join(f"{1400 + step},{kelvin + 300},595,{kelvin}\n" for step, kelvin in enumerate(hot_k))
    done = run("--t-cold 295", f"sky_mhz,p_hot,p_cold,t_hot_k\n{rows}")
    assert done.trx_k() == approx({1425: 300, 1475: 300})


def test_two_curves_for_one_load_are_refused(run):
    table = "pol,sky_mhz,p_hot,p_cold,t_hot_k\nL,1400,4,2,9000\nL,1500,4,2,8000\nR,1400,4,2,8000\nR,1500,4,2,9000\n"
    assert "one curve for each load" in run("--t-cold 295", table).said
