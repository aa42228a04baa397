"""The session file, and what happens when the disk or the file is bad."""

import errno
import os
import shutil

import h5py
import numpy as np
import pytest
import xarray

from acquire import api
from sessions.model.session import Header
from sessions.store import files
from sessions.store.hdf5_read import read_messages
from sessions.store.journal import Journal
from sessions.store.recorder import Recorder
from tests.support import SMALL, after, bench_file, measure, tcal, tcal_process


def test_it_explains_itself_to_xarray(small):
    with xarray.open_dataset(small.path, engine="h5netcdf") as data:
        assert data.power_dbm.dims == ("reading", "point") and data.power_dbm.attrs["units"] == "dBm"
        assert (data.attrs["format_version"], data.attrs["simulated"]) == (1, 1)
        assert "yebes-22ghz" in data.attrs["bench_text"] and str(data.time_utc[0].item()).endswith("Z")
        row = data.power_dbm[5, : data.points[5].item()]
        assert np.array_equal(row, small.session.readings[5].trace.power_dbm)
    with h5py.File(small.path) as file:
        assert "34401A" in file["instruments/voltmeter"].attrs["identity"]


def test_every_message_on_the_bus_is_kept(small):
    sent = [message.text for message in read_messages(small.path) if message.direction == ">"]
    traces = [reading for reading in small.session.readings if reading.trace]
    # Each tuning's range is found by one quick sweep, and so is that of the zero and of each wide sweep.
    ranged = {(reading.role, reading.state.tuning) for reading in traces}
    sweeps = sum(len(reading.trace.segment_times_s) or 1 for reading in traces)
    assert sent.count("TRA?") == sweeps + len(ranged) and "IP" in sent


def test_nothing_is_overwritten(small, tmp_path):
    mine = shutil.copy(small.path, tmp_path / "mine.h5")
    for words in (
        ["run", "yebes-22ghz", "--sim", "--yes", "-o"],
        ["reduce", small.path, "--force", "--csv"],
        ["report", small.path, "--force", "-o"],
    ):
        assert tcal(*words, mine).returncode == 1
    assert mine.read_bytes() == small.path.read_bytes() and os.listdir(tmp_path) == ["mine.h5"]


def newer(path):
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 99


def foreign(path):
    with h5py.File(path, "w") as file:
        file["x"] = [1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "newer than this program"),
        (foreign, "another program"),
        (lambda path: os.truncate(path, 50_000), "truncated"),
        (lambda path: path.write_text("pol,band\n"), "not an HDF5 file"),
    ],
)
@pytest.mark.parametrize("command", ["info", "reduce", "resume", "replay"])
def test_a_bad_file_is_named_and_left_alone(spoil, message, command, small, tmp_path):
    spoil(path := shutil.copy(small.path, tmp_path / "s.h5"))
    before, done = path.read_bytes(), tcal(command, path)
    assert done.returncode == 1 and message in done.stderr
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["s.h5"]


def test_a_second_writer_is_refused_and_readers_are_not(tmp_path):
    def meanwhile(_):
        path = next(tmp_path.glob("*.h5"))
        seen.extend(
            [
                len(api.open_session(path).current("signal")),
                tcal("reduce", path),
                tcal_process("resume", path, "--yes"),
            ]
        )

    seen = []
    assert measure(tmp_path, SMALL, meddle=after(32, meanwhile)).ending.complete
    assert seen[0] == 32 and "LCP" in seen[1].stdout and "Another tcal is writing" in seen[2].stderr


def test_the_journal_outlives_a_truncated_file(small, tmp_path):
    path = shutil.copy(small.path, tmp_path / "s.h5")
    with Recorder(path) as recorder:
        recorder.reopen(recorder.read())
        os.truncate(path, 1000)
        assert len(api.open_session(path).readings) == len(small.session.readings)
    assert api.open_session(path).complete and os.listdir(tmp_path) == ["s.h5"]


@pytest.mark.parametrize("limit_kb", [40, 400, 900])
def test_a_full_disk_loses_nothing(limit_kb, tmp_path, no_live_results):
    resource = pytest.importorskip("resource")
    path, size = tmp_path / "s.h5", limit_kb * 1000
    words = ["run", bench_file(tmp_path, SMALL), "-o", path, "--sim", "--yes", "--events"]
    done = tcal_process(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    assert done.returncode == 1 and "disk is full" in done.stderr and "Traceback" not in done.stderr
    if stored := done.stdout.count('"stored"'):
        assert len(api.open_session(path).readings) >= stored
        assert api.resume(path, yes=True).complete


def test_a_read_only_folder_is_named_and_its_sessions_still_open(small, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    # File modes do not bind root, under which CI runs.
    monkeypatch.setattr(files.Path, "touch", refuse)
    assert "read-only" in tcal("run", "yebes-22ghz", "-o", tmp_path / "s.h5", "--sim", "--yes").stderr
    assert not os.listdir(tmp_path) and tcal("reduce", small.path).returncode == 0


def test_a_kill_as_the_journal_appears_is_not_taken_for_a_copy_that_lacks_a_part(tmp_path, monkeypatch):
    (folder := tmp_path / "run").mkdir()
    monkeypatch.setattr(Journal, "make_durable", lambda _: shutil.copytree(folder, tmp_path / "killed"))
    with Recorder(folder / "s.h5") as recorder:
        recorder.create(Header("tcal", "fast", 0), [])
    assert api.open_session(tmp_path / "killed/s.h5").info()["warnings"] == []
