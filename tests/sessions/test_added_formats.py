"""A format that another package adds through its entry point."""

import re
import sys

import pytest
from pytest import approx

from acquire import api
from sessions.store.hdf5_write import write_session
from tests.made_up import as_if_measured, traces
from tests.support import ROOT, rows_of, tcal

# The manual's own example.
STATION = re.search(
    r"```python\n(# our_station\.py\n.*?)```", (ROOT / "docs/python-api.md").read_text("utf-8"), re.DOTALL
)[1]
BEGINNING = "from acquire.api import Contents, File, Format, Point\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    modules = []

    def install(name, source):
        module = f"package_{len(modules)}"
        modules.append(module)
        folder = tmp_path / module
        (info := folder / f"{module}-1.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[tcal_bench.formats]\n{name} = {module}:FORMAT\n")
        (folder / f"{module}.py").write_text(source)
        monkeypatch.syspath_prepend(folder)

    yield install
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def session(tmp_path):
    made = as_if_measured(traces(tcal_k=5, noise=1e-5))
    write_session(tmp_path / "s.h5", made.header, [], made.readings, [])
    return tmp_path / "s.h5"


def export(session, format, *words):
    return tcal("export", session, "--format", format, "-o", session.with_name("out"), *words)


def test_it_is_exported_compared_followed_and_backed_up(install, session, tmp_path):
    install("our-station", STATION)
    assert export(session, "our-station", "--pad-db", 3.0103).returncode == 0
    lines = (tmp_path / "out").read_text().splitlines()
    rows = [line.split() for line in lines if not line.startswith("#")]
    assert [(pol, float(mhz)) for pol, mhz, _ in rows] == [("lcp", 20225 + 50 * n) for n in range(8)]
    assert [float(kelvin) for *_, kelvin in rows] == approx([2.5] * 8, rel=0.01)

    assert api.compare(session, tmp_path / "out").scale == approx(0.5, rel=1e-3)
    (row,) = rows_of(tcal("history", tmp_path / "out", "--csv", "-").stdout)
    assert (row["date"], row["diode"], float(row["tcal_k"])) == ("1970-01-01", "0 dB", approx(2.5, rel=0.01))
    assert tcal("reduce", session, "--csv", tmp_path / "out", "--force").returncode == 0
    assert (tmp_path / "out.bak").read_text().splitlines() == lines


def test_it_gets_only_the_options_that_it_takes(install, session, tmp_path):
    write = "lambda calibration, target, log: [File(target.path, target.antenna.encode())]"
    install("named", f"{BEGINNING}FORMAT = Format(name='named', write={write}, options=['antenna'])")
    assert "--degree is for discos, not for named." in export(session, "named", "--degree", 2).stderr
    assert "--antenna is for difx, named, not for rxg." in export(session, "rxg", "--antenna", "Ys").stderr
    assert "rxg, named, not 'other'" in export(session, "other").stderr
    assert export(session, "named", "--antenna", "Ys").returncode == 0
    assert (tmp_path / "out").read_text() == "Ys"


def test_its_xml_is_not_taken_for_that_of_discos(install, session, tmp_path):
    read = "lambda path: Contents(points=[Point('L', mhz, 10) for mhz in (20200, 20600)])"
    sniff = "lambda path, head: head.startswith(b'<ours')"
    install("xml", f"{BEGINNING}FORMAT = Format(name='xml', write=print, read={read}, sniff={sniff})")
    (tmp_path / "a.xml").write_text("<ours/>")
    assert api.compare(session, tmp_path / "a.xml").scale == approx(2, rel=0.01)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import not_installed", "cannot be loaded: ModuleNotFoundError"),
        ("raise SystemExit(0)", "cannot be loaded: SystemExit"),
        ("FORMAT = 3", "is not an acquire.api.Format"),
        ("FORMAT = Format(name='x', write=print, options=['colour'])", "options are a list of template"),
        ("FORMAT = Format(name='x', write=lambda *_: 1 / 0)", "failed to write .*ZeroDivisionError"),
        (
            "FORMAT = Format(name='x', write=lambda c, t, _: [File(t.path, 'text')])",
            "must give a list of File",
        ),
        ("FORMAT = Format(name='x', write=len, read=len, sniff=lambda *_: 1 / 0)", "failed to write"),
    ],
)
def test_a_broken_one_is_named_and_the_others_work(source, message, install, session, tmp_path):
    install("broken", BEGINNING + source)
    install("our-station", STATION)
    done = export(session, "broken")
    assert done.returncode == 1 and re.search(rf"broken \(package_0:FORMAT\).*{message}", done.stderr)
    assert not (tmp_path / "out").exists()
    for format in ("rxg", "csv", "our-station"):
        api.export(api.open_session(session), tmp_path / format, format)
        assert api.compare(session, tmp_path / format).scale == approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ("read=len, sniff=lambda *_: 1 / 0", "no row of headings.*broken .* failed to examine"),
        (
            "read=lambda path: [], sniff=lambda path, head: head == b'?'",
            "failed to read .*must give Contents",
        ),
    ],
)
def test_a_file_that_a_broken_one_cannot_read_says_so(parts, message, install, session, tmp_path):
    install("broken", f"{BEGINNING}FORMAT = Format(name='broken', write=print, {parts})")
    (tmp_path / "theirs").write_text("?")
    with pytest.raises(api.TcalError, match=message):
        api.compare(session, tmp_path / "theirs")


def test_a_shipped_format_wins_over_one_of_the_same_name(install, session, tmp_path):
    install("rxg", STATION)
    assert export(session, "rxg").returncode == 0 and "end_tcal_table" in (tmp_path / "out").read_text()
