"""The exports, the comparison and the report."""

import contextlib
import html.parser
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from astropy.io import fits
from pytest import approx

from acquire import api
from acquire.simulation import Flaws
from sessions.model.bench.enr import parse_enr
from sessions.model.bench.file import shipped_text
from sessions.model.session import Event
from sessions.output.compare.sources import read_source
from tests import strict_rxg
from tests.harsh import with_loads_stated
from tests.made_up import traces, with_readings
from tests.sessions.test_import import mutations
from tests.support import (
    DATA,
    INVENTED,
    ONE_TUNING,
    SMALL,
    bench_file,
    changed,
    measure,
    published_table,
    rows_of,
    tcal,
)

TEMPLATE = (
    "* Estación de prueba\r\n  RANGE 21000 23500 MHz\r\n\r\n2019 0 45\r\nfrequency 1.0\r\nRCP LCP\r\n0.31 0.32\r\n"
    "elev poly 0.9 4.0E-3 -5e-5 opacity_corrected\r\n* the table\r\nrcp 21000 9.0 0.1\r\n* in between\r\n"
    "rcp 25000 9.0\r\nlcp 21000 9\r\nlcp 25000 9\r\nend_tcal_table\r\n55\r\n10 8.5\r\n90 2\r\n"
    f"end_spillover_table\r\n* {'old ' * 100}"
).encode("latin-1")
NASTY = '=1+1 <b>&"bold"</b> --> ]]> $x^$ é\nend_tcal_table\x1b[31m'


@pytest.fixture
def template(tmp_path):
    (tmp_path / "station.rxg").write_bytes(TEMPLATE)
    return tmp_path / "station.rxg"


def six_db(run, pol):
    return [row for row in run.results.bins if (row.pol, row.diode_db) == (pol, 6)]


def test_rxg_updates_the_stations_file_and_keeps_the_rest(fast, template, tmp_path):
    warnings = " ".join(api.export(fast.session, tmp_path / "new.rxg", "rxg", 6, template=template))
    found = strict_rxg.read(data := (tmp_path / "new.rxg").read_bytes())
    assert found["head"][0] == ["range", "21000", "23500"] and found["head"][3:5] == [
        ["lcp", "rcp"],
        ["0.32", "0.31"],
    ]
    assert "-".join(found["head"][1]) == fast.session.info()["created"][:10]
    assert found["spillover"] == [["10", "8.5"], ["90", "2"]]
    for pol in ("LCP", "RCP"):
        table, rows = dict(found["table"][pol.lower()]), six_db(fast, pol)
        assert [table[row.sky_mhz] for row in rows] == approx([row.tcal_k for row in rows], abs=1e-4)
        assert [table[mhz] for mhz in (21770, 22830, 23370, 24430)] == [
            table[mhz] for mhz in (21795, 22795, 23395, 24395)
        ]
        assert found["trec"][pol.lower()] == approx(np.mean([row.trx_k for row in rows]), abs=0.01)
    assert (
        all(text.encode() in data for text in ("Estación", "* in between", "SIMULATED"))
        and data.count(b"old") >= 100
    )
    assert "DPFU was fitted" in warnings and "LO (" not in warnings and "SIMULATED" in warnings
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new.rxg", "station.rxg"]


def test_rxg_warns_of_the_lo_refuses_a_broken_template_and_explains_a_bare_block(fast, template, tmp_path):
    words = ["export", fast.path, "--format", "rxg", "--diode", 6, "-o", tmp_path / "new.rxg"]
    assert "Only the Tcal block" in tcal(*words).stderr and "range" not in (tmp_path / "new.rxg").read_text()
    assert "--force" in tcal(*words, "--template", template).stderr
    template.write_bytes(TEMPLATE.replace(b"RANGE 21000 23500", b"fixed 8100"))
    assert "does not fit" in tcal(*words, "--template", template, "--force").stderr
    template.write_bytes(TEMPLATE.replace(b"21000 23500", b"23500 21000"))
    assert "line 2: the LO range" in tcal(*words, "--template", template, "--force").stderr


def test_gbt(fast, tmp_path):
    api.export(fast.session, tmp_path / "a.fits", "gbt", 6, pad_db=3)
    with fits.open(tmp_path / "a.fits") as units:
        units.verify("exception")
        head = units[0].header
        assert (head["INSTRUME"], head["MIN_FREQ"], head["NBEAM"], units[0].data) == (
            "Measurements",
            21770e6,
            1,
            None,
        )
        assert "SIMULATED" in str(head["HISTORY"])
        for unit, pol in zip(units[1:], ("LCP", "RCP"), strict=True):
            assert (unit.name, unit.header["POLARIZE"], unit.header["BANDWDTH"]) == (
                "RX_CAL_INFO",
                pol[0],
                50e6,
            )
            assert {"EXTVER", "TESTDATE", "RECEPTOR", "FEED", "ENGINEER", "TECH"} <= set(unit.header)
            assert unit.columns.names == ["FREQUENCY", "RX_TEMP", "LOW_CAL_TEMP", "HIGH_CAL_TEMP"]
            assert (unit.columns.units, unit.columns.formats) == (["Hz", "K", "K", "K"], ["1E"] * 4)
            assert unit.data["RX_TEMP"] == approx([row.trx_k for row in six_db(fast, pol)], rel=1e-5)
            assert unit.data["LOW_CAL_TEMP"] == approx(
                [row.tcal_k * 0.501187 for row in six_db(fast, pol)], rel=1e-5
            )


def test_discos_leaves_flagged_bins_out_and_lists_them(fast, tmp_path):
    session = replace(
        fast.session, readings=[r for r in fast.session.readings if r.state.tuning[:2] != ("RCP", "UB")]
    )
    warnings = api.export(session, tmp_path / "a.xml", "discos", 6)
    root, space = (
        ElementTree.parse(tmp_path / "a.xml").getroot(),
        "{urn:schemas-cosylab-com:NoiseMarkLookUpTable:1.0}",
    )
    assert (
        root.tag == f"{space}NoiseMarkLookUpTable"
        and [entry[0].text for entry in root] == ["LEFT"] * 42 + ["RIGHT"] * 21
    )
    assert [child.tag for child in root[0]] == [
        space + tag for tag in ("Polarization", "SkyFrequency", "NoiseMark")
    ]
    assert any(text.startswith("Left out, flagged missing: RCP 23395, 23445") for text in warnings)


def test_a_flagged_row_is_not_exported_though_it_has_a_number(small, tmp_path):
    def too_warm(reading):
        return replace(reading, t_load_k=110)

    session = with_readings(
        small.session, too_warm, lambda r: (r.state.tuning.pol, r.state.load) == ("RCP", "cold")
    )
    assert all(row.tcal_k > 0 and bool(row.flags) == (row.pol == "RCP") for row in api.reduce(session).bins)
    api.export(session, tmp_path / "a.csv", "csv")
    assert {row["pol"] for row in rows_of((tmp_path / "a.csv").read_text("utf-8"))} == {"LCP"}


def test_a_pad_scales_tcal_and_its_uncertainty(small, tmp_path):
    api.export(small.session, tmp_path / "a.csv", "csv", 0, pad_db=10)
    written, row = rows_of((tmp_path / "a.csv").read_text("utf-8"))[0], small.results.bins[0]
    for name in ("tcal_k", "u_tcal_k", "u_random_tcal_k"):
        assert float(written[name]) == approx(getattr(row, name) / 10, abs=1e-4)
    assert float(written["u_trx_k"]) == approx(row.u_trx_k, abs=1e-4)


def test_linear_feeds_are_never_renamed_silently(tmp_path):
    run = measure(tmp_path, INVENTED)
    words = ["export", run.path, "--format", "discos", "-o", tmp_path / "a.xml"]
    assert "--pol H=lcp" in tcal(*words).stderr and tcal(*words, "--pol", "H=rcp").returncode == 0
    api.export(run.session, tmp_path / "block", "rxg", pols={"H": "rcp"})
    for name in ("a.xml", "block"):
        assert "has not changed" in tcal("compare", run.path, tmp_path / name, "--pol", "H=R").stdout


@pytest.mark.parametrize("format", ["rxg", "gbt", "discos", "csv"])
def test_each_export_reads_back_as_simulated_and_unchanged(format, small, template, tmp_path):
    api.export(small.session, tmp_path / "out", format, 3, template=template if format == "rxg" else None)
    found = api.compare(small.path, tmp_path / "out", 3)
    assert read_source(tmp_path / "out").simulated and len(found.changes) == 32
    assert found.scale == approx(1, abs=1e-4) and not found.changed


def test_compare_with_the_published_table(fast, tmp_path):
    done = tcal(
        "compare",
        fast.path,
        DATA / "published/tcal-2008-bins.csv",
        "--csv",
        "-",
        "--plot",
        tmp_path / "p.png",
    )
    rows = rows_of(done.stdout)
    assert sorted(float(row["b_k"]) for row in rows) == sorted(
        float(r["tcal_k"]) for r in published_table("tcal-2008-bins")
    )
    assert (
        "SIMULATED. The scale has not changed" in done.stderr and (tmp_path / "p.png").stat().st_size > 20_000
    )


@pytest.mark.parametrize("change", [0, 0.03])
def test_compare_finds_a_planted_change(change, tmp_path):
    def age(simulation, event, _):
        if event.name == "started":
            real = simulation.world.receiver.tcal_k
            simulation.world.receiver.tcal_k = lambda *where: (1 + change) * real(*where)
            simulation.world.path.curves.cache_clear()

    tables, quiet = with_loads_stated(changed(SMALL, procedure__budget_minutes=7)), Flaws(analyzer_noise=0.2)
    runs = measure(tmp_path, tables, flaws=quiet), measure(tmp_path, tables, seed=9, flaws=quiet, meddle=age)
    found = api.compare(*(run.path for run in runs))
    assert found.scale == approx(1 + change, abs=0.01) and found.changed == bool(change)
    assert {name: part.ratio - 1 for name, part in found.parts.items()} == approx(
        {"lcp": change, "rcp": change}, abs=0.015
    )


def test_compare_warns_of_a_typo_and_refuses_entities(tmp_path):
    entry = "<MarkEntry><Polarization>LEFT</Polarization><SkyFrequency>{}</SkyFrequency>"
    entry += "<NoiseMark>5</NoiseMark></MarkEntry>"
    xml = f"<NoiseMarkLookUpTable>{''.join(map(entry.format, (22100, 222150, 22200, 22250)))}</NoiseMarkLookUpTable>"
    (path := tmp_path / "a.xml").write_text(xml)
    assert "222150 MHz, far from all the rest" in tcal("compare", path, path).stderr
    path.write_text('<!DOCTYPE x [<!ENTITY a "b">]>' + xml)
    assert "entities" in tcal("compare", path, path).stderr


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_whole_and_self_contained(fast, tmp_path):
    done = tcal(
        "report",
        fast.path,
        "-o",
        tmp_path / "r.html",
        "--tsys",
        50,
        "--pad-db",
        3,
        "--plots",
        tmp_path / "p",
        "--plot-format",
        "pdf",
    )
    page = Page(tmp_path / "r.html")
    assert (done.returncode, done.stdout) == (0, "GOOD (SIMULATED)\n")
    order = [
        "GOOD",
        "6 dB is nearest to 10 %",
        "Then 3 dB is nearest",
        "Table: RCP UB",
        "Uncertainty budget",
        "34401A",
    ]
    assert (
        sorted(order, key=page.text.index) == order and f"{six_db(fast, 'RCP')[-1].tcal_k:.2f}" in page.text
    )
    assert len(page.links) == 6 and all(link.startswith("data:") for link in page.links)
    assert [path.read_bytes()[:4] for path in (tmp_path / "p").iterdir()] == [b"%PDF"] * 6


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"trx_max_k": 45, "tcal_k": [3, 9], "u_tcal_max_percent": 15}, 0),
        ({"trx_max_k": 28}, 3),
        ({"tcal_k": [3, 9], "diode_db": 0}, 3),
        ({"u_tcal_max_percent": 1}, 3),
    ],
)
def test_limits_give_the_exit_status(limits, status, tmp_path):
    done = tcal(
        "report", measure(tmp_path, changed(ONE_TUNING, limits=limits)).path, "-o", tmp_path / "r.html"
    )
    assert (done.returncode, done.stdout[:4]) == (status, "FAIL" if status else "PASS")


def test_a_name_or_a_note_stays_text_in_every_format(template, tmp_path):
    run = measure(tmp_path, changed(SMALL, name=NASTY, receiver__bands=[NASTY]))
    session = replace(run.session, events=[*run.session.events, Event(0, "note", {"text": NASTY})])
    for format in ("rxg", "gbt", "discos", "csv"):
        api.export(session, tmp_path / format, format, 6, template=template if format == "rxg" else None)
    api.write_report(session, tmp_path / "r.html")
    assert len(strict_rxg.read((tmp_path / "rxg").read_bytes())["table"]["lcp"]) == 22
    assert fits.getheader(tmp_path / "gbt")["RECEIVER"].startswith("=1+1 <b>")
    assert len(ElementTree.parse(tmp_path / "discos").getroot()) == 32
    assert len((tmp_path / "csv").read_text("utf-8").splitlines()) == 33
    assert rows_of((tmp_path / "csv").read_text("utf-8"))[0]["band"].startswith("'=1+1")
    assert "b" not in Page(tmp_path / "r.html").tags and '<b>&"bold"</b>' in Page(tmp_path / "r.html").text
    assert (
        "\x1b"
        not in tcal("reduce", run.path).stdout
        + tcal("info", run.path).stdout
        + tcal("replay", run.path).stderr
    )


@pytest.mark.parametrize("format", ["rxg", "gbt", "discos", "csv"])
def test_fuzzed_calibration_files_give_no_traceback(format, small, template, tmp_path):
    api.export(
        small.session,
        good := tmp_path / f"good.{format}",
        format,
        6,
        template=template if format == "rxg" else None,
    )
    outcomes, session = set(), traces()
    for mutant in mutations(TEMPLATE if format == "rxg" else good.read_bytes(), 2, 30):
        (bad := tmp_path / f"bad.{format}").write_bytes(mutant)
        outcomes.add(tcal("compare", good, bad).returncode)
        if format == "rxg":
            with contextlib.suppress(api.TcalError):
                api.export(session, tmp_path / "new", "rxg", template=bad, force=True)
    assert outcomes == {0, 1}


def test_fuzzed_bench_and_enr_files_give_no_traceback(tmp_path):
    refused = 0
    for mutant in mutations(shipped_text("yebes-22ghz").encode(), 3, 150):
        bench_file(tmp_path, {}).write_bytes(mutant)
        refused += tcal("plan", tmp_path / "bench.toml", "--procedure", "published").returncode
    for mutant in mutations(b"[Filetype ENR]\n10 MHz, 15.2\n1e9 15.1 0.1\n2 GHz 15\n", 4, 300):
        with contextlib.suppress(api.TcalError):
            assert np.isfinite(parse_enr(mutant.decode("latin-1"), "x")).all()
    assert 0 < refused < 150
