"""The two promises: the public surface stays, and stored files keep opening."""

import json
import shutil

import pytest

from acquire import api
from tests.support import DATA, rows_of, tcal, tcal_process
from tests.surface import surface

RELEASED = DATA / "format-1"


def test_the_public_surface_is_as_pinned():
    assert surface() == json.loads((DATA / "surface.json").read_text())


@pytest.mark.parametrize(
    ("name", "kind", "readings"),
    [
        ("tcal", "tcal", 0),
        ("passband", "passband", 0),
        ("stability", "stability", 0),
        ("imported", "tcal", 72),
        ("killed", "tcal", 4),
    ],
)
def test_sessions_of_format_1_open_whole(name, kind, readings, tmp_path, no_live_results):
    path = shutil.copytree(RELEASED, tmp_path / "copy") / f"{name}.h5"
    info = api.open_session(path).info()
    assert (info["kind"], info["readings"]) == (kind, readings or info["planned"])
    for words in (["resume", "--yes"], ["reduce"], ["replay"], ["report", "-o", tmp_path / "r.html"]):
        assert tcal(words[0], path, *words[1:]).returncode == (words[0] == "resume" and name == "imported")


def test_their_numbers_are_still_the_simulators_and_the_reports():
    """The bench file of the first release describes a receiver near 40 K, with a diode near 8 K."""
    assert api.plan(api.load_bench(RELEASED / "bench.toml")).manual_actions == 3
    results = api.reduce(api.open_session(RELEASED / "tcal.h5"))
    assert [(row.trx_k, row.tcal_k) for row in results.bins] == [pytest.approx((40, 8), rel=0.25)] * 4
    rows = rows_of(tcal("reduce", RELEASED / "imported.h5", "--method", "published", "--csv", "-").stdout)
    assert float(rows[0]["trx_k"]) == pytest.approx(21.48, abs=0.01)


def test_the_demo_works_beside_packages_of_the_same_names(tmp_path):
    for name in ("tests", "sim", "sessions", "drivers", "acquire"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('the wrong one')")
    done = tcal_process("demo", cwd=tmp_path)
    assert done.returncode == 0 and "SIMULATED" in done.stdout
    assert all(
        (tmp_path / line.split()[-1]).stat().st_size > 10_000 for line in done.stdout.splitlines()[-4:]
    )
    rows = rows_of((tmp_path / "tcal-demo/tcal.csv").read_text("utf-8"))
    assert len(rows) == 252

    assert ">>>" not in done.stderr and "Measuring" in done.stderr
    assert len((done.stderr + done.stdout).splitlines()) <= 24
    assert "noise budget lies 10 K under Trx" in done.stdout
    line = next(line for line in done.stdout.splitlines() if line.startswith("Tcal at 6 dB"))
    measured_k, true_k, error_k, _ = map(float, line.split()[4::2])
    tcal_k = [float(row["tcal_k"]) for row in rows if float(row["diode_db"]) == 6]
    assert measured_k == pytest.approx(sum(tcal_k) / len(tcal_k), abs=0.01)
    # The published mean at 0 dB is 20.2 K, and the simulated attenuator's real step is 6.33 dB.
    assert true_k == pytest.approx(20.2 / 10**0.633, abs=0.05) and 0 < error_k < 0.25
