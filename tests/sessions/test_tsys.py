"""`tcal tsys`, on made-up logs whose Tsys is known."""

import csv
import io

import numpy as np
import pytest

from acquire import api
from tests.field_system import HEAD, on_and_off, write_log, write_rxg
from tests.support import tcal

SETUP = [
    HEAD,
    ":setup01",
    "&setup01/dbbc01",
    "&setup01/ifd01",
    "&dbbc01/bbc01=616.00,a,32.00",
    "&dbbc01/bbc10=616.00,b,32.00",
    "&ifd01/lo=",
    "&ifd01/lo=loa,4200.00,usb,rcp,off",
    "&ifd01/lo=lob,4200.00,usb,lcp,off",
]
TCALS_K = {"1l": 2.5, "1u": 2.66, "al": 5.0, "au": 5.0}  # by hand, from `write_rxg` at 4800 and 4832 MHz
TRUTH_K = {"1l": 40.0, "1u": 42.0, "al": 44.0, "au": 46.0}


def reading(factor=1.0, **spoilt):
    """One line for each IF. A detector that is named gets those counts, or that factor on its Tsys."""
    cells = {}
    for name, tsys_k in TRUTH_K.items():
        change = spoilt.get(f"d{name}", 1.0)
        counts = (
            change if isinstance(change, str) else on_and_off(tsys_k * factor * change, TCALS_K[name], 200)
        )
        cells[name] = f"{name},{counts}"
    return [
        f"#tpicd#tpcont/{cells[f'{bbc}l']},{cells[f'{bbc}u']},{name},1419.51"
        for bbc, name in (("1", "ia"), ("a", "ib"))
    ]


@pytest.fixture
def run(tmp_path):
    """Gives the CSV's rows, the messages, and the ANTAB's lines without its comments."""

    def run(entries, *words, rxg=True, antab=True):
        log = write_log(tmp_path / "a.log", entries)
        words += ("--rxg", write_rxg(tmp_path / "c.rxg")) if rxg else ()
        words += ("--antab", tmp_path / "a.antab") if antab else ()
        done = tcal("tsys", log, "--csv", "-", *words)
        assert done.returncode == 0, done.stderr
        text = (tmp_path / "a.antab").read_text() if antab else ""
        lines = [line for line in text.splitlines() if not line.startswith("!")]
        return list(csv.DictReader(io.StringIO(done.stdout))), done.stderr, lines

    return run


def column(rows, name):
    return [float(row[name] or "nan") for row in rows]


def flagged(rows):
    return [(row["time_utc"][14:19], row["detector"], row["flags"]) for row in rows if row["flags"]]


def test_continuous_cal_gives_the_table_and_the_antab(run):
    first, second = reading()
    rows, _, antab = run([(0, *SETUP), (10.24, first), (10.25, second)])
    assert [",".join(row.values()) for row in rows] == [
        "2024-03-01T12:00:10.240Z,1l,RCP,4800,2.5000,40.0000,",
        "2024-03-01T12:00:10.240Z,1u,RCP,4832,2.6600,42.0000,",
        "2024-03-01T12:00:10.240Z,al,LCP,4800,5.0000,44.0000,",
        "2024-03-01T12:00:10.240Z,au,LCP,4832,5.0000,46.0000,",
    ]
    assert ",".join(rows[0]) == "time_utc,detector,pol,sky_mhz,tcal_k,tsys_k,flags"
    assert antab == [
        "GAIN XY ELEV DPFU=0.12,0.11 FREQ=4784.0,4848.0 POLY=0.9,0.002,-0.00002 /",
        "TSYS XY FT=1.0 TIMEOFF=0",
        "INDEX='R1','R2','L1','L2' /",
        "061 12:00:10 40.00 42.00 44.00 46.00",
        "/",
    ]


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ("8001,8000", "no_diode"),
        ("8040,8000", "no_diode"),
        ("$$$$$,60000", "overflow"),
        ("65535,60000", "overflow"),
        ("   -4,   -4", "bad_count"),
        ("8400,0", "bad_count"),
        ("8400,790", "interference"),
        (1.15, "interference"),
    ],
)
@pytest.mark.parametrize("at", [0, 10])
def test_a_spoilt_value_is_flagged_and_never_reaches_the_antab(run, change, flag, at):
    entries = [(10 + n, *(reading(d1u=change) if n == at else reading())) for n in range(20)]
    rows, _, antab = run([(0, *SETUP), *entries])
    assert flagged(rows) == [(f"00:{10 + at}", "1u", flag)]
    assert antab[3 + at] == f"061 12:00:{10 + at} 40.00 999.9 44.00 46.00"
    assert bool(rows[4 * at + 1]["tsys_k"]) == (flag == "interference")


def test_noise_a_shower_and_a_low_source_are_not_interference_but_a_whole_bad_scan_is(run):
    rng = np.random.default_rng(0)
    entries = [(0, *SETUP)]
    for scan, factors in enumerate([np.ones(30), np.linspace(1, 1.4, 30), np.full(30, 2.0), np.ones(30)]):
        entries.append((60 * scan, f":source=s{scan}"))
        for n, factor in enumerate(factors):
            noise = {f"d{name}": rng.normal(1, 0.005) for name in TRUTH_K}
            noise["dal"] *= 1.6 if scan == 3 else 1
            entries.append((60 * scan + 1 + n, *reading(factor, **noise)))
    assert flagged(run(entries)[0]) == [(f"03:{1 + n:02}", "al", "interference") for n in range(30)]


def test_a_value_amid_unceasing_interference_is_flagged_too(run):
    factors = [1.0] * 5 + [0.8, 1.2, 1.0, 1.2, 0.8] * 12 + [1.0] * 5
    entries = [(10 + n, *reading(d1u=factor)) for n, factor in enumerate(factors)]
    rows, _, _ = run([(0, *SETUP), *entries])
    assert {row["flags"] for row in rows[1::4][15:-15]} == {"interference"}
    assert {detector for _, detector, _ in flagged(rows)} == {"1u"}


def test_a_tsys_below_the_cosmic_background_is_flagged_with_no_other_to_compare(run):
    rows, _, _ = run([(0, *SETUP), (5, *reading(d1u="8400,790"))])
    assert flagged(rows) == [("00:05", "1u", "interference")]


def test_a_slew_is_flagged_until_the_antenna_is_on_source(run):
    events = ["/onsource/TRACKING", ":source=b,1,2", "/onsource/SLEWING", ":data_valid=on"]
    events += ["#flagr#flagr/antenna,acquired", "#flagr#flagr/antenna,off-source"]
    entries = [
        entry for n, event in enumerate(events) for entry in ((10 * n, event), (10 * n + 5, *reading()))
    ]
    rows, _, antab = run([(0, *SETUP), *entries])
    assert [row["flags"] for row in rows[::4]] == ["", "slew", "slew", "slew", "", "slew"]
    assert [line[4:12] for line in antab[3:-1]] == ["12:00:05", "12:00:45"]


def test_a_procedure_that_runs_again_sets_the_rack_again(run, tmp_path):
    other = [":setup02", "&setup02/dbbc01", "&setup02/lo=loa,9000,lsb,rcp", "&setup02/lo=lob,9000,lsb,lcp"]
    entries = [
        (0, *SETUP),
        (5, *reading()),
        (10, *other),
        (15, *reading()),
        (20, ":setup01"),
        (25, *reading()),
    ]
    x_band = write_rxg(tmp_path / "x.rxg", "fixed 9000", rcp=[(8400, 10.0)], lcp=[(8400, 10.0)])
    rows, _, antab = run(entries, "--rxg", x_band)
    own = [row for row in rows if row["detector"] == "1l"]
    assert column(own, "sky_mhz") == [4800, 8400, 4800]
    assert column(own, "tsys_k") == [40, 160, 40]
    assert [line[:4] for line in antab].count("GAIN") == 2
    # Below an LO, the upper sideband is the lower subband.
    assert antab[-2] == "061 12:00:15 157.89 160.00 92.00 88.00"


def firing(seconds, off, on, name="1u", tcal_k=4.0):
    return [
        (seconds, f"/tpi/{name},{off}"),
        (seconds + 2, f"/tpical/{name},{on}", f"/caltemp/{name},{tcal_k}"),
    ]


def test_switched_cal_with_the_logs_own_tcal(run):
    entries = [
        (0, *SETUP),
        (1, "#tpicd#tpi/1u,10000"),
        *firing(10, 10000, 11000),
        (20, "#tpicd#tpi/1u,10250"),
    ]
    entries += [*firing(100, 10000, 10002), (110, "#tpicd#tpi/1u,10000")]
    entries += [*firing(200, 10000, 11000, tcal_k=-1.0), (5000, "#tpicd#tpi/1u,10000")]
    rows, _, antab = run(entries, rxg=False)
    words = ["uncalibrated", "", "", "no_diode", "no_diode", "no_tcal", "uncalibrated no_tcal"]
    assert [row["flags"] for row in rows] == words
    assert antab[2:] == ["061 12:00:10 40.00", "061 12:00:20 41.00", "/"]


def test_the_summary_of_continuous_cal_is_no_further_reading(run):
    summary = ["/tpi/1l,7750.0", "/tpical/1l,8250.0", "/caltemp/1l,5.000", "/tsys/1l,77.5"]
    rows, _, _ = run([(0, *SETUP), (5, *reading()), (6, *summary)], rxg=False)
    assert [row["tsys_k"] for row in rows] == ["80.0000", "", "", ""]


def test_a_dbbc3_with_its_whole_if(run):
    setup = ["/lo/loh,3000,usb,lcp,off", "/lo/rxg,loh,c.rxg", "/bbc120/1800.000000,h, 64, 1,agc,1,1,1,1,1,1"]
    counts = "#dbtcn#tpcont/ 120u,21000,19000, ih,105000000, 95000000"
    rows, _, antab = run([(0, *setup), (1, counts, "/caltemp/120u,3.0,ih,2.0")], "--station", "ab", rxg=False)
    assert column(rows, "sky_mhz") == [4832, 5048]
    assert column(rows, "tsys_k") == [30, 20]
    assert antab == ["TSYS AB FT=1.0 TIMEOFF=0", "INDEX='L1' /", "061 12:00:01 30.00", "/"]


def test_a_mark_4_rack_needs_its_zero(run):
    setup = [";lo=lo2,2020.00,usb,rcp", ";patch=lo2,9l,10h", ";vc09=200,8.000,u", ";vc10=300,8.000,ul"]
    entries = [
        (0, *setup),
        *firing(10, 10500, 11500, "ad"),
        (13, "/tpzero/ad,500"),
        *firing(20, 900, 990, "9u"),
    ]
    rows, _, _ = run(entries, rxg=False)
    assert [list(row.values())[3:] for row in rows] == [
        ["2320", "4.0000", "40.0000", ""],
        ["2224", "4.0000", "", "uncalibrated"],
    ]


def test_a_vlba_rack_gives_tsys_by_its_gain(run):
    setup = [
        ";equip,vlba4,mk5a",
        ";lo=loa,7600,usb,rcp",
        ";bbc01=610,a,8,4",
        "/tpzero/1l,0",
        "/tpgain/1l,110",
    ]
    rows, _, _ = run([(0, *setup), *firing(10, 16000, 17600, "1l"), (20, "#tpicd#tpgain/1l,100")], rxg=False)
    assert column(rows, "sky_mhz") == [8208, 8208]
    assert column(rows, "tsys_k") == pytest.approx([40, 40 * 1.21])


def test_cut_and_unknown_lines_are_skipped_and_counted(run):
    cut = ["#tpicd#tpcont/1l,9000,8000,1u,90", "/bbc01/ 616.000000,a,3", "#tpi\nnonsense"]
    rows, messages, _ = run([(0, *SETUP), (1, *cut, "#tpicd#tpcont/zz,2,1", "/wx/1,2"), (5, *reading())])
    assert column(rows, "tsys_k") == list(TRUTH_K.values())
    assert "3 cut, 4 unknown" in messages  # the first call of setup01 comes before its listing


@pytest.mark.parametrize(
    ("messages", "lo", "cause"),
    [
        ([], None, "Is it a Field System log?"),
        (SETUP, None, "no tpcont line"),
        ([*SETUP, *reading()], None, "--rxg"),
        ([*SETUP, *reading()], "fixed 8080", "4200 MHz RCP"),
        (reading(), "fixed 4200", "where its channels lie"),
        ([*SETUP, "#tpicd#tpcont/1l,8000,8500"], "fixed 4200", "1 no_diode"),
    ],
)
def test_a_log_with_nothing_usable_names_the_cause(tmp_path, messages, lo, cause):
    rxg = ["--rxg", write_rxg(tmp_path / "c.rxg", lo)] if lo else []
    done = tcal("tsys", write_log(tmp_path / "a.log", [(0, *messages)]), *rxg, "--csv", tmp_path / "a.csv")
    assert done.returncode == 1 and cause in done.stderr
    assert not (tmp_path / "a.csv").exists()


def test_the_api_draws_and_replaces_nothing_by_accident(tmp_path):
    log = write_log(tmp_path / "a.log", [(0, *SETUP), (5, *reading()), (6, *reading(d1u="1,1"))])
    rxg, plot, table = write_rxg(tmp_path / "c.rxg"), tmp_path / "a.png", tmp_path / "a.csv"
    found = api.tsys(log, rxg, plot=plot)
    assert found.channels[0].tsys_k.tolist() == [40, 40]
    before = {path: path.read_bytes() for path in (log, rxg, plot)}
    assert before[plot].startswith(b"\x89PNG")
    for options, cause in [
        ({"csv": table, "plot": plot}, "already exists"),
        ({"csv": log, "force": True}, "being read"),
        ({"antab": rxg, "force": True}, "being read"),
        ({"csv": table, "antab": table}, "name of their own"),
    ]:
        with pytest.raises(api.TcalError, match=cause):
            api.tsys(log, rxg, **options)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
