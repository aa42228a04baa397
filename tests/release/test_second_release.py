"""What release 1.1 added for programs to rely on, beyond tests/data/surface.json, and the sessions that it stored."""

import re
import shutil
import tomllib

import h5py
import numpy as np
import pytest

from acquire import api
from acquire.simulation import Simulation
from tests.receivers import deviations
from tests.release.tables import fixture_copy, table_of
from tests.release.test_promises import where
from tests.support import DATA, measure

STORED = DATA / "release-2"
CHECKS = {
    "attenuator steps",
    "cold load's return",
    "detector's band",
    "detector's settling",
    "diode step, hot against cold",
    "diode warm-up",
    "first hot visit against last",
    "gain with the diode",
    "interference",
    "spectrometer against detector",
    "spectrometer's channels",
    "spectrometer's settling",
    "sub-band against sub-band",
    "zero and floor",
}


def stored_copy(folder, name):
    return shutil.copytree(STORED, folder / "stored") / f"{name}.h5"


def layout_of(path):
    """Each attribute of the root, and each dataset with its type, rank and unit."""
    layout = set()

    def add(name, item):
        if isinstance(item, h5py.Dataset):
            in_any_stream = re.sub(r"/\d+/", "/N/", name)
            layout.add((in_any_stream, item.dtype.name, item.ndim, item.attrs.get("units")))

    with h5py.File(path) as file:
        file.visititems(add)
        return layout | set(file.attrs)


def assert_near_the_truth(session, rows, width_mhz=50):
    assert rows and not any(row.flags for row in rows)
    assert np.abs(deviations(Simulation(session.bench).world.receiver, rows, width_mhz)).max() < 3


def test_a_spectrometers_session_opens_whole_and_its_checks_keep_their_names(tmp_path):
    session = api.open_session(stored_copy(tmp_path, "xffts"))
    results = api.reduce(session)
    assert session.complete and session.info()["readings"] == 64
    assert {(row.pol, row.diode_db) for row in results.bins} == {
        ("LCP", 0),
        ("LCP", 6),
        ("RCP", 0),
        ("RCP", 6),
    }
    assert_near_the_truth(session, results.bins)
    assert {check.name for check in results.checks} >= CHECKS


def test_a_killed_spectrometers_journal_resumes_into_a_file_with_every_dataset(tmp_path, no_live_results):
    path = stored_copy(tmp_path, "killed-dbbc")
    assert api.open_session(path).info()["readings"] == 2
    session = api.resume(path, yes=True)
    assert_near_the_truth(session, api.reduce(session).bins)
    assert layout_of(path) >= layout_of(STORED / "xffts.h5")


def test_a_power_meters_session_opens_whole_and_a_new_one_has_every_dataset(tmp_path):
    path = stored_copy(tmp_path, "power-meter")
    session = api.open_session(path)
    assert session.complete and session.info()["readings"] == 8
    assert_near_the_truth(session, api.reduce(session).detector, width_mhz=200)

    with h5py.File(path) as file:
        again = measure(tmp_path, tomllib.loads(file.attrs["bench_text"]))
    assert ("power_w", "float64", 1, "W") in layout_of(path)
    assert layout_of(again.path) >= layout_of(path)


@pytest.mark.parametrize(("step_left", "flags"), [(1, ""), (0.7, "nonlinear")])
def test_a_diode_step_that_shrinks_on_the_hot_load_is_flagged_nonlinear(step_left, flags, tmp_path):
    path = fixture_copy(tmp_path, "tcal")
    with h5py.File(path, "a") as file:
        on = where(file, load="hot", diode_db=0)
        off = np.setdiff1d(where(file, load="hot"), on)
        for name in ("power_dbm", "detector_v"):
            step = file[name][on].mean() - file[name][off].mean()
            file[name][on] -= (1 - step_left) * step
    assert {row["flags"] for row in table_of(path, "bins")} == {flags}
