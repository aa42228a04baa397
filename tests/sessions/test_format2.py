"""Session format 2, on made-up readings that hold several inputs at once, and on its fixtures."""

import os
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from pytest import approx

from acquire import api
from acquire.simulation import Simulation
from sessions.model.readings import Reading, Record, Series, Trace, Volts
from sessions.model.session import Header
from sessions.model.states import DiodeLevel, Image, Placement, State, Tuning
from sessions.store import format2
from sessions.store.hdf5_write import write_session
from sessions.store.recorder import Recorder
from sessions.store.versions import version_for
from tests.made_up import LOADS_K, reading_of, traces
from tests.receivers import deviations
from tests.support import DATA, tcal

TUNINGS = [Tuning("H", "W", "m", 15e9, feed, "DSB") for feed in (0, 4)]
PLACEMENT = Placement(9e10, 1, 2e8, 6e8, Image(9e10, 0.45, 0.02))
TCAL_K, TRX_K = {0: 5.0, 4: 9.0}, {0: 30.0, 4: 55.0}
PLAIN = api.Options(brightness="rayleigh-jeans")


def both_feeds(points=401, noise=0.0):
    rng, if_hz = np.random.default_rng(0), np.linspace(2e8, 6e8, points)
    readings = []
    for load, load_k in LOADS_K.items():
        for level in (None, DiodeLevel("low", 0.0)) * 2:
            records = []
            for tuning in TUNINGS:
                kelvin = load_k + TRX_K[tuning.feed] + (TCAL_K[tuning.feed] if level else 0)
                levels_dbm = 10 * np.log10(1e-8 * kelvin * (1 + noise * rng.standard_normal(points)))
                trace = Trace(if_hz, levels_dbm, rbw_hz=1e6, top_dbm=-20.0)
                records.append(Record(tuning=tuning, placement=PLACEMENT, values=trace))
            state = State(TUNINGS[0], load).with_level(level)
            readings.append(
                Reading(state=state, records=tuple(records), t_load_k=load_k, time_s=len(readings))
            )
    return readings


def header():
    return Header("tcal", "import", 0, format_version=2)


def written(path, readings):
    write_session(path, header(), [], readings, [])
    return path


def with_a_series_and_a_fault(readings):
    series = Series(
        5.0, np.array([1.0, 1.1, 1.0]), time_s=np.arange(3.0), diode_db=np.array([np.nan, 0, np.nan])
    )
    first, second = readings[0].records
    volts = replace(first, values=Volts(1.03, series))
    return [replace(readings[0], records=(first, volts, replace(second, fault="dead"))), *readings[1:]]


def assert_same(found, given):
    assert [(one.state, one.t_load_k, one.time_s) for one in found] == [
        (one.state, one.t_load_k, one.time_s) for one in given
    ]
    pairs = zip(*([record for one in side for record in one.records] for side in (found, given)), strict=True)
    for new, old in pairs:
        assert (new.tuning, new.placement, new.fault) == (old.tuning, old.placement, old.fault)
        if isinstance(old.values, Trace):
            assert np.array_equal(new.values.if_hz, old.values.if_hz) and new.values.rbw_hz == 1e6
            assert new.values.power_dbm == approx(old.values.power_dbm, abs=4e-6)
        else:
            assert new.values.mean_v == old.values.mean_v
            assert np.array_equal(new.values.series.diode_db, old.values.series.diode_db, equal_nan=True)
            assert np.array_equal(new.values.series.volts, old.values.series.volts)


def test_it_is_used_only_for_what_format_1_cannot_say():
    assert version_for(readings=traces().readings) == 1 and version_for(readings=both_feeds()) == 2


def test_the_journal_and_the_file_both_hold_every_record(tmp_path):
    readings, path = with_a_series_and_a_fault(both_feeds(noise=0.01)), tmp_path / "s.h5"
    with Recorder(path) as recorder:
        recorder.create(header(), [])
        for reading in readings:
            recorder.store(reading)
        assert_same(api.open_session(path).readings, readings)
    assert os.listdir(tmp_path) == ["s.h5"]
    assert_same(api.open_session(path).readings, readings)


def test_a_streams_axis_is_stored_once_and_its_levels_as_float32(tmp_path):
    with h5py.File(written(tmp_path / "s.h5", both_feeds())) as file:
        assert file.attrs["format_version"] == 2 and file["streams/feed"][:].tolist() == [0, 4]
        for group in file["spectra"].values():
            assert group["if_hz"].shape == (401,)
            assert (group["power_dbm"].shape, group["power_dbm"].dtype) == ((8, 401), np.float32)


def test_spectra_are_read_only_when_they_are_used(tmp_path, monkeypatch):
    path, fetched, read_spectra = written(tmp_path / "s.h5", both_feeds()), [], format2.read_spectra

    def counted(file, stream, rows):
        fetched.append(stream)
        return read_spectra(file, stream, rows)

    monkeypatch.setattr(format2, "read_spectra", counted)
    assert tcal("info", path).returncode == 0 and not fetched
    api.reduce(api.open_session(path))
    assert fetched == [0, 1]


@pytest.mark.parametrize("method", ["joint", "published"])
def test_each_input_of_a_reading_gets_its_own_result(method, tmp_path):
    options = PLAIN if method == "joint" else api.Options(method)
    rows = api.reduce(api.open_session(written(tmp_path / "s.h5", both_feeds())), options).bins
    assert len(rows) == 16 and {(row.diode, row.sideband) for row in rows} == {("low", "DSB")}
    assert all(
        (row.tcal_k, row.trx_k) == approx((TCAL_K[row.feed], TRX_K[row.feed]), abs=0.01) for row in rows
    )


def test_a_record_with_a_fault_leaves_the_other_inputs_of_its_reading(tmp_path):
    first, *rest = both_feeds()
    sound, dead = first.records
    dead = replace(
        dead, values=dead.values.with_points(dead.values.if_hz, dead.values.power_dbm - 20), fault="dead"
    )
    session = api.open_session(written(tmp_path / "s.h5", [replace(first, records=(sound, dead)), *rest]))
    assert len(session.current("signal")) == 15
    assert all(row.trx_k == approx(TRX_K[row.feed], abs=0.01) for row in api.reduce(session, PLAIN).bins)


def test_very_fine_spectra_give_the_truth_and_keep_their_tones_and_clipping(tmp_path):
    readings = both_feeds(points=20001, noise=0.02)
    for reading in readings:
        with_a_tone, clipped = (record.values.levels_dbm for record in reading.records)
        if reading.state.load == "cold":
            with_a_tone[5100] += 15
        clipped[15100:17400:10] = -20
    results = api.reduce(api.open_session(written(tmp_path / "s.h5", readings)), PLAIN)
    assert [(row.feed, row.sky_mhz, *row.flags) for row in results.bins if row.flags] == [
        (4, 90525, "clipped")
    ]
    assert any(note.startswith("Interference at 90302") for note in results.notes)
    for row in (row for row in results.bins if not row.flags):
        assert (row.tcal_k, row.trx_k) == approx((TCAL_K[row.feed], TRX_K[row.feed]), abs=0.25)


def test_an_older_session_whose_lsb_band_was_placed_like_its_usb_is_not_called_good():
    session = traces()
    twice = [
        reading_of(
            reading.state._replace(tuning=Tuning("LCP", band)),
            reading.placement,
            reading.trace,
            t_load_k=reading.t_load_k,
        )
        for band in ("USB", "LSB")
        for reading in session.readings
    ]
    assert [check.name for check in api.reduce(replace(session, readings=twice)).warnings] == ["sidebands"]


def test_a_file_that_changes_under_an_open_session_is_named(tmp_path):
    session = api.open_session(written(tmp_path / "s.h5", both_feeds()))
    os.replace(written(tmp_path / "other.h5", both_feeds()), tmp_path / "s.h5")
    with pytest.raises(api.TcalError, match="another session"):
        api.reduce(session)


def test_a_damaged_spectrum_gives_an_error_and_no_number(tmp_path):
    path = written(tmp_path / "s.h5", both_feeds())
    with h5py.File(path) as file:
        offset = file["spectra/1/power_dbm"].id.get_chunk_info(0).byte_offset
    with path.open("r+b") as raw:
        raw.seek(offset + 2)
        raw.write(b"\x11")
    done = tcal("reduce", path)
    assert done.returncode == 1 and "damaged" in done.stderr and not done.stdout


@pytest.mark.parametrize("name", ["tcal", "killed"])
def test_the_stored_sessions_of_format_2_open_whole(name, tmp_path, no_live_results):
    folder = shutil.copytree(DATA / "format-2", tmp_path / "copy")
    stored = api.open_session(folder / f"{name}.h5")
    assert stored.header.format_version == 2 and stored.complete == (name == "tcal")
    assert len(stored.readings) == {"tcal": len(stored.steps), "killed": 6}[name]
    session = api.resume(folder / f"{name}.h5", yes=True)
    rows = api.reduce(session).bins
    assert session.header.format_version == 2
    assert {(row.feed, row.diode, row.sideband) for row in rows} == {
        (feed, diode, "DSB") for feed in (0, 1) for diode in ("low", "high")
    }
    assert np.abs(deviations(Simulation(session.bench).world.receiver, rows)).max() < 3
