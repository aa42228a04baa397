"""Tables and traces as people really have them. The fixtures imitate the layouts, with invented numbers."""

import io
import random
import zipfile

import numpy as np
import openpyxl
import pytest
from pytest import approx

from acquire import api
from sessions.importers.session import session_from
from sessions.importers.tables import columns, content
from sessions.text import cells
from tests.support import rows_of, tcal

HEAD = ["pol", "sky_mhz", "diode_db", "load", "t_load_k", "power_dbm"]
ROWS = [
    [pol, mhz, db, load, kelvin, round(10 * np.log10(1e-7 * (kelvin + trx_k + tcal_k)), 5)]
    for pol, trx_k in (("LCP", 30), ("Señal", 40))
    for db, tcal_k in (("off", 0), (3, 6))
    for load, kelvin in (("hot", 295.15), ("cold", 77.15))
    for mhz in (22000.5, 22100.5)
]


def text(rows, separator=",", cell=str, end="\n"):
    return "".join(separator.join(map(cell, row)) + end for row in rows)


def comma(value):
    return str(value).replace(".", ",")


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def imported(folder, content, bench=None, **options):
    (folder / "in").write_bytes(as_bytes(content))
    return session_from([folder / "in"], bench and api.load_bench(bench), api.ImportOptions(**options))


CLEAN = text([HEAD, *ROWS])
UNITS = [
    [p, mhz / 1e3, db if db == "off" else f"{db} dB", load.title(), k - 273.15, 10 ** (dbm / 10)]
    for p, mhz, db, load, k, dbm in ROWS
]
VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "CRLF and no last newline": text([HEAD, *ROWS], end="\r\n").strip(),
    "CR": text([HEAD, *ROWS], end="\r"),
    "tabs": text([HEAD, *ROWS], "\t"),
    "aligned": text([HEAD, *ROWS], "", lambda cell: f"{cell!s:>14}"),
    "single spaces": text([HEAD, *ROWS], " "),
    "spaces after commas": text([HEAD, *ROWS], " , "),
    "decimal commas": "sep=;\n" + text([HEAD, *ROWS], ";", comma),
    "quoted decimal commas": text([HEAD, *ROWS], ",", lambda cell: f'"{comma(cell)}"'),
    "thousands": text([HEAD, *ROWS], ";", comma).replace("22000,", "22.000,").replace("22100,", "22 100,"),
    "minus signs": CLEAN.replace("-", "−"),
    "titles and comments": f'Hot, cold "test\n\n{text([HEAD, *ROWS[:5]])},,,,,\n'
    f'# refilled, "again\n{text([HEAD, *ROWS[5:]])}\n\n',
    "commented heading": "# " + text([HEAD, *ROWS], " "),
    "empty columns": text([["", *row, "", ""] for row in (HEAD, *ROWS)]),
    "shuffled": text([row[::-1] for row in (HEAD, *ROWS[7::-1], *ROWS[8:])]),
    "other names": text(
        [[" Polarisation", "Sky Frequency [GHz]", "Diode", "LOAD", "Temp (°C)", "Power (mW)"], *UNITS]
    ),
    "a row of units": text(
        [["Pol", "Freq", "Diode", "Load", "T load", "Level"], ["", "MHz", "dB", "", "K", "dBm"], *ROWS]
    ),
    "workbook": workbook([["About"]], [["Hot", "Cold"], [], HEAD, *ROWS]),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_gives_the_truth(name, tmp_path):
    rows = api.reduce(imported(tmp_path, VARIANTS[name]), api.Options("published")).bins
    assert [(row.pol, row.diode_db, row.sky_mhz) for row in rows] == [
        (p, 3, f) for p in ("LCP", "Señal") for f in (22000.5, 22100.5)
    ]
    assert [k for row in rows for k in (row.trx_k, row.tcal_k)] == approx(
        [30, 6] * 2 + [40, 6] * 2, abs=0.002
    )


WIDE = "p_hot,p_cold,t_hot_k,t_cold_k"


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (
            "Hot,Cold,t_hot_k,t_cold_k\n12,7,295,77\n",
            "line 2.*dB or linear.*--power-unit",
            {"power_unit": "dB"},
        ),
        (f"{WIDE}\n-40,-45,295,77\n", "line 2.*--power-unit dB", {"power_unit": "dB"}),
        (f"freq,{WIDE}\n22,3,1,295,77\n", "line 2.*MHz or GHz.*--freq-unit", {"freq_unit": "GHz"}),
        ("p_hot,p_cold,T hot,T cold\n3,1,22,-196\n", "K or °C.*--temp-unit", {"temp_unit": "C"}),
        (
            "p_hot;p_cold;t_hot_k;t_cold_k\n3,125;1,010;295;77\n",
            "line 2.*thousands.*--decimal",
            {"decimal": ","},
        ),
        (f"horn,{WIDE}\na,3,1,295,77\nb,3.5,1,295,77\n", "line 3.*line 2.*--where", {"where": ("horn=b",)}),
        (f"nu,{WIDE}\n1,3,1,295,77\n2,3.5,1,295,77\n", "name it sky_mhz", {"where": ("nu=1",)}),
        (f"{WIDE}\n3,1,295,77\n3.3,1.1,295,77\n", "line 3.*--repeats", {"repeats": True}),
        ("p_hot,p_cold\n3,1\n", "--t-hot", {"t_hot_k": 295, "t_cold_k": 77}),
        (f"if_mhz,{WIDE}\n600,3,1,295,77\n", "--bench", {"axis": "sky"}),
        (workbook(*[[WIDE.split(","), [3, 1, 295, 77]]] * 2), "--sheet", {"sheet": "Sheet2"}),
    ],
    ids=range(11),
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, option, tmp_path):
    (tmp_path / "in").write_bytes(as_bytes(content))
    with pytest.raises(api.TcalError, match=f"in.*{message}"):
        api.import_files(tmp_path / "in", tmp_path / "s.h5")
    assert not (tmp_path / "s.h5").exists()
    assert api.reduce(imported(tmp_path, content, **option)).main_rows[0].trx_k > 0


@pytest.mark.parametrize(
    "row",
    ["3,,295,77", "3,n/a,295,77", "3,1,295", "3,1,5,295,77", "nan,1,295,77", "Total,1,295,77", '"3,1,295,77'],
)
def test_no_row_is_dropped_silently(row, tmp_path):
    with pytest.raises(api.TcalError, match="line 3"):
        imported(tmp_path, f"{WIDE}\n3,1,295,77\n{row}\n")


def test_later_batches_keep_the_decimal_mark_the_labels_and_the_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "_FIRST_BATCH_ROWS", 5)
    monkeypatch.setattr(cells, "BATCH_ROWS", 2)
    test_every_variant_gives_the_truth("thousands", tmp_path)
    with pytest.raises(api.TcalError, match="line 18, column 'power_dbm'"):
        imported(tmp_path, CLEAN + "LCP,1,off,hot,295,n/a\n")


def test_a_bench_places_the_if_and_times_separate_traces(tmp_path):
    lines = [
        f"lcp,UB,1250,{load},{k},{mhz},{k + 30},{second},me"
        for second, (load, k) in enumerate([("hot", 295), ("cold", 77), ("hot", 295)])
        for mhz in ("", *range(400, 1101, 5))
    ]
    session = imported(
        tmp_path,
        "\n".join(["pol,band,synth_mhz,load,t_load_k,if_mhz,power,time_s,who", *lines]),
        "yebes-22ghz",
    )
    results = api.reduce(session)
    assert [(r.state.tuning.mode, r.note) for r in session.readings] == [("VLBI", "who=me")] * 3
    assert [row.sky_mhz for row in results.bins] == list(range(23675, 24150, 50))
    # Planck's correction applies; the bench's other load terms do not.
    assert [row.trx_k for row in results.bins + results.detector] == approx([30.57] * 11, abs=0.02)


def test_spectra_in_db_with_a_header_of_commas_and_rows_of_tabs(tmp_path):
    (tmp_path / "f.dat").write_text(
        "Frequency (GHz),  Hot IF Power (dB),  Cold IF Power (dB)\n0 \t -7 \t -7 \n4 \t -30 \t -33.0103 \n"
    )
    assert (
        "taken as sky"
        in tcal("import", tmp_path / "f.dat", "-o", tmp_path / "s.h5", "--t-hot", 293, "--t-cold", 78).stderr
    )
    rows = rows_of(tcal("reduce", tmp_path / "s.h5", "--method", "published", "--csv", "-").stdout)
    assert [(row["trx_k"][:5], row["flags"]) for row in rows] == [("", "y_low"), ("137.0", "")]


def saved(family, dbm):
    points = list(zip((1e9, 1.1e9, 1.2e9), (dbm, dbm - 1, dbm - 2), strict=True))

    def each(form):
        return "".join(form.format(hz=hz, v=v, uv=v + 106.99) for hz, v in points)

    return {
        "Keysight": "AllTrace\nSwept SA\nNumber of Points,3\nX Axis Units,Hz\nY Axis Units,dBuV\nDATA\n"
        + each("{hz:.0f},-893.01,{uv}\n"),
        "ESA": " 01/02/26,A:\\T.CSV\0\nNum Points:   ,0003\0\n\nMarker,1\n1,5e8,3\n\n,Trace 1,Trace 2\nHz,   ,   \n"
        + each("{hz:.3f}, {v:e}, -2.14748e+03\0\n"),
        "N9340": "File:,A.CSV\nRef,0.00dBm\n\nTrace Data:(Unit:dBm)\nFrequency(Hz),Trace1(VIEW),\n"
        + each("{hz:f},{v},\r\n"),
        "Rigol": "Trace1,\nFreq,,Amp,,\n" + each("   {hz:.0f},Hz,    {v}, dBm,\n"),
        "Siglent": "Machine Module,SSA3032X\nY Axis Unit,dBm\nNumber of Points,3\nTrace Data\n"
        + each("{hz:.0f},{v}\n")
        + "Trace Name,Trace B\nMarker,1,2\n",
        "R&S": "Type;FSV;\nx-Unit;Hz;\ny-Unit;dBm;\nTrace 1;;\nValues;3;\n"
        + comma(each("{hz:.1f};{v};\n"))
        + "Trace 2;;\nValues;3;\n"
        + each("{hz:.0f};-1;\n"),
        "KE5FX": each("{hz:.1f},{v}\n"),
        "KE5FX in one line": each("{hz:.1f}, {v}, "),
    }[family]


FAMILIES = ["Keysight", "ESA", "N9340", "Rigol", "Siglent", "R&S", "KE5FX", "KE5FX in one line"]


@pytest.mark.parametrize("family", FAMILIES)
def test_saved_traces(family, tmp_path):
    for name, dbm in (("h", -40.25), ("c", -43.2603)):
        (tmp_path / name).write_text(saved(family, dbm))
    (tmp_path / "list.csv").write_text("file,load,diode_db,t_load_k\nh,hot,off,295\nc,cold,off,77\n")
    options = ["--load", "hot", "--load", "cold", "--t-hot", "21.85C", "--t-cold", 77]
    for name, words in (
        ("a.h5", [tmp_path / "list.csv"]),
        ("b.h5", [tmp_path / "h", tmp_path / "c", *options]),
    ):
        assert tcal("import", *words, "-o", tmp_path / name).returncode == 0
        session = api.open_session(tmp_path / name)
        assert session.readings[0].trace.power_dbm == approx([-40.25, -41.25, -42.25])
        assert {
            row.sky_mhz: row.trx_k for row in api.reduce(session, api.Options("published")).bins
        } == approx(dict.fromkeys((1000, 1100, 1200), 141), abs=0.01)


def test_a_list_of_files_may_have_a_column_that_looks_like_a_power(tmp_path):
    (tmp_path / "h").write_text(saved("Rigol", -40))
    (reading,) = imported(tmp_path, "file,load,t_load_k,hot\nh,hot,295,yes\n").readings
    assert reading.note == "h" and reading.trace.power_dbm[0] == -40


def test_a_cut_trace_is_refused(tmp_path):
    with pytest.raises(api.TcalError, match="promises 3 points and holds 2"):
        imported(tmp_path, saved("Keysight", -40).rsplit("\n", 2)[0], load=("hot",), t_hot_k=295)


def test_limits(tmp_path, monkeypatch):
    with (
        zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("x", "w") as member,
    ):
        for _ in range(21):
            member.write(bytes(10**7))
    with pytest.raises(api.TcalError, match="unpacks to more than 200 MB"):
        imported(tmp_path, bomb.getvalue())
    with (
        zipfile.ZipFile(io.BytesIO(VARIANTS["workbook"])) as good,
        zipfile.ZipFile(laughs := io.BytesIO(), "w") as archive,
    ):
        for name in good.namelist():
            entity = b'<!DOCTYPE x [<!ENTITY a "b">]>' if "sheet" in name else b""
            archive.writestr(name, entity + good.read(name))
    with pytest.raises(api.TcalError, match="Entities"):
        imported(tmp_path, laughs.getvalue())
    monkeypatch.setattr(content, "LIMIT_MB", 1)
    with pytest.raises(api.TcalError, match="larger than 1 MB"):
        imported(tmp_path, CLEAN * 2000)


JUNK = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"\0",
    b"\xff",
    b"-",
    b"1e999",
    b"nan",
    b"9" * 400,
    b" ",
    b"0",
    b"<",
    b".",
]


def mutations(data, seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(mutant) + 1)
            mutant[start : start + rng.choice([0, 1, 1, 5, 40, 10**6])] = rng.choice(JUNK)
        yield bytes(mutant)


SERIES = text([["time_s", "detector_v"], *([n / 10, 5 + n % 7 / 100] for n in range(40))])


@pytest.mark.parametrize("name", ["clean", "aligned", "decimal commas", "workbook", "series", *FAMILIES])
def test_fuzzing_gives_no_traceback(name, tmp_path):
    content = SERIES if name == "series" else VARIANTS.get(name) or saved(name, -40)
    options = {"load": ("hot",), "t_hot_k": 295} if name in FAMILIES else {}
    refused = 0
    for mutant in mutations(as_bytes(content), seed=1, count=40):
        try:
            session = imported(tmp_path, mutant, **options)
            (api.reduce_stability if session.header.kind == "stability" else api.reduce)(session)
        except api.TcalError:
            refused += 1
    assert refused
