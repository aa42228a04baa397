"""Results in pandas and readings in xarray. The expected readings come from the files, through h5py."""

import dataclasses
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import FrozenInstanceError, replace

import h5py
import numpy as np
import pandas
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from acquire import api
from sessions.model.readings import Channels, Series, Trace, series_as_reading
from sessions.model.session import Header, Session
from sessions.model.states import Placement, State, Tuning
from tests.made_up import reading_of, traces, with_readings
from tests.support import DATA, rows_of
from tests.swept_axes import saved, swept

TABLES = ("bins", "subbands", "detector", "powers", "corrections")


@pytest.fixture(scope="module")
def results():
    return api.reduce(api.open_session(DATA / "format-2/tcal.h5"))


# pandas


@pytest.mark.parametrize("table", TABLES)
def test_a_dataframe_is_the_csv_unrounded(table, results):
    frame, lines = api.to_dataframe(results, table), rows_of(api.to_csv(results, table))
    assert lines and list(frame.columns)[: len(lines[0])] == list(lines[0])
    for name in {"tcal_k", "d_trx_k", "u_trx_k", "diode_db", "synth_mhz", "feed"} & set(lines[0]):
        assert_allclose(frame[name].to_numpy(), [float(line[name] or "nan") for line in lines], atol=1e-4)
    kelvin = frame["d_trx_k" if table == "corrections" else "trx_k"]
    assert (kelvin != kelvin.round(8)).any()
    assert frame.attrs["simulated"] is True and frame["simulated"].dtype == bool and frame["simulated"].all()


def test_a_dataframe_has_the_uncertainties_the_flags_and_plain_text(results):
    budgets = {"tcal_budget": {"noise": 3, "hot load": 4}, "trx_budget": {"drift": 5, "cold load": 12}}
    row = api.Row("=1+1", "K", "", None, flags=("clipped", "spur"), **budgets)
    frame = api.to_dataframe(replace(results, bins=[row], detector=[], simulated=False))
    columns = ["pol", "flags", "u_tcal_k", "u_random_tcal_k", "u_trx_k", "u_random_trx_k", "simulated"]
    assert frame.loc[0, columns].tolist() == ["=1+1", "clipped spur", 5, 3, 13, 5, False]
    assert frame["diode_db"].dtype == float


def test_rows_keep_their_uncertainties_in_pandas_and_are_as_they_were():
    row = api.Row("LCP", "K", "", 0.0, tcal_budget={"noise": 3, "hot load": 4}, trx_budget={"noise": 2})
    columns = ["u_tcal_k", "u_random_tcal_k", "u_trx_k", "u_random_trx_k"]
    assert pandas.DataFrame([row])[columns].to_numpy().tolist() == [[5, 3, 2, 2]]
    assert replace(row, tcal_budget={"noise": 7}).u_tcal_k == 7
    assert api.Row(**vars(row)) == row and replace(row, trx_budget={}) == replace(row, trx_budget={}) != row
    with pytest.raises(FrozenInstanceError):
        row.u_tcal_k = 1


@pytest.mark.parametrize("table", ["bins", "subbands", "powers", "corrections"])
def test_each_axis_is_a_column_of_numbers_at_the_end(table):
    frame = api.to_dataframe(api.reduce(swept({(2e-6, 1): 4, (1e-6, 1): 8}, ["gate_a", "drain_v"])), table)
    assert list(frame.columns[-2:]) == frame.attrs["axes"] == ["gate_a", "drain_v"]
    if table == "corrections":
        tcals_k = frame.groupby("gate_a")["d_tcal_k"].sum() / 8
    else:
        tcals_k = frame.groupby("gate_a")["tcal_k"].mean()
    assert tcals_k.to_dict() == approx({2e-6: 4, 1e-6: 8}, rel=0.01)


def test_an_empty_table_keeps_its_columns_and_bad_input_is_refused(results):
    frame = api.to_dataframe(api.reduce(traces()), "detector")
    assert frame.empty and "u_trx_k" in frame
    with pytest.raises(api.TcalError, match="The table is one of bins"):
        api.to_dataframe(results, "name")
    with pytest.raises(api.TcalError, match="takes the results"):
        api.to_dataframe(traces())
    with pytest.raises(api.TcalError, match="takes a session"):
        api.to_xarray(results)


@pytest.mark.parametrize(("library", "function"), [("pandas", api.to_dataframe), ("xarray", api.to_xarray)])
def test_a_missing_library_is_named(library, function, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(api.TcalError, match=f"pip install {library}"):
        function(None)


def test_the_api_imports_neither_library():
    code = "import sys, acquire.api; sys.exit('pandas' in sys.modules or 'xarray' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


# xarray


def test_an_analyzer_and_a_detector_of_format_1():
    data = api.to_xarray(DATA / "format-1/tcal.h5")
    with h5py.File(DATA / "format-1/tcal.h5") as file:
        for name in ("power_dbm", "if_hz", "detector_v", "t_load_k", "diode_db", "rbw_hz", "time_s"):
            assert_array_equal(data[name], file[name][:])
            assert data[name].units == file[name].attrs["units"]
        sky_hz = file["sky_offset_hz"][:][:, None] + file["sky_sign"][:][:, None] * file["if_hz"][:]
        assert_array_equal(data.sky_hz, sky_hz)
        assert data["load"].values.tolist() == file["load"].asstr()[:].tolist()
        assert abs(data.time.values[0] - np.datetime64(file["time_utc"].asstr()[0][:-1])) <= np.timedelta64(
            1, "ms"
        )
    assert set(data.data_vars) == {"power_dbm", "detector_v"} and data.attrs["simulated"] == 1


def test_the_streams_and_series_of_format_2():
    data = api.to_xarray(str(DATA / "format-2/tcal.h5"))
    with h5py.File(DATA / "format-2/tcal.h5") as file:
        records, streams = file["records"], file["streams"]
        for record in np.flatnonzero(records["row"][:] >= 0):
            one, stream = data.isel(reading=records["reading"][record]), records["stream"][record]
            assert_array_equal(one.power_dbm, file[f"spectra/{stream}/power_dbm"][records["row"][record]])
            assert (one.feed, one.sideband) == (streams["feed"][stream], streams["sideband"].asstr()[stream])
            assert_allclose(one.sky_hz + one.image_hz, 2 * streams["image_lo_hz"][stream])
        switching = data.sel(reading=data.role == "switching")
        assert_array_equal(switching.series_v.values.ravel(), file["series/detector_v"][:])
        assert_array_equal(switching.sample_diode_db.values.ravel(), file["series/diode_db"][:])
    assert switching.power_dbm.isnull().all()


def test_a_spectrometer_has_a_reading_for_each_input():
    data = api.to_xarray(DATA / "release-2/xffts.h5")
    with h5py.File(DATA / "release-2/xffts.h5") as file:
        assert data.sizes["reading"] == len(file["records/row"]) == 128
        for record in (0, 1, 64, 127):
            stream, one = file["records/stream"][record], data.isel(reading=record)
            counts = file[f"spectra/{stream}/counts"][file["records/row"][record]]
            assert_array_equal(one.counts.dropna("channel"), counts)
            assert one.pol == file["streams/pol"].asstr()[stream]


def test_a_power_meter_is_in_watts():
    data = api.to_xarray(DATA / "release-2/power-meter.h5")
    with h5py.File(DATA / "release-2/power-meter.h5") as file:
        assert_array_equal(data.power_w, file.get("records", file)["power_w"][:])
    assert list(data.data_vars) == ["power_w"] and data.power_w.units == "W"


def test_a_series_has_its_times_and_its_reference():
    series = Series(4.0, np.array([1.0, 2, 3]), np.array([4.0, 5, 6]))
    reading = series_as_reading(State(Tuning(), "hot"), series)
    one = api.to_xarray(Session(Header("stability", "import", 0), [], [reading])).isel(reading=0)
    assert_array_equal([one.series_v, one.reference_v, one.elapsed_s], [[1, 2, 3], [4, 5, 6], [0, 0.25, 0.5]])


def test_format_3_has_its_axes_and_loads(tmp_path):
    def on_a_third_load(reading):
        return replace(reading, state=reading.state._replace(load="warm"), t_load_k=150.0)

    made = swept({(0.5, 7): 4, (1.25, 7): 8}, ["drain_v", "time"])
    made = with_readings(made, on_a_third_load, lambda one: one.state.load == "hot" and one.state.level)
    data = api.to_xarray(saved(made, tmp_path / "s.h5"))
    assert data["load"].values.tolist() == 2 * ["hot", "warm", "cold", "cold"]
    assert data.t_load_k.values.tolist() == 2 * [295, 150, 77, 77] and (data["time (axis)"] == 7).all()
    off = data.sel(reading=(data.drain_v == 1.25) & ~data.diode_on)
    power = (10 ** (off.power_dbm / 10)).groupby("load").mean()
    assert_allclose(power.sel(load="hot") / power.sel(load="cold"), (295 + 48) / (77 + 48), rtol=1e-3)


def test_a_rejected_reading_is_left_out_unless_it_is_asked_for():
    session = with_readings(
        traces(),
        lambda one: replace(one, superseded=True, fault="clipped"),
        lambda one: one.state.load == "hot",
    )
    assert api.to_xarray(session)["load"].values.tolist() == ["cold", "cold"]
    assert api.to_xarray(session, superseded=True).fault.values.tolist() == ["clipped", "clipped", "", ""]
    assert api.to_xarray(replace(session, readings=[])).sizes == {"reading": 0}


def test_an_analyzer_beside_a_spectrometer_keeps_its_own_frequencies():
    channels = Channels(if_hz=np.array([1e8, 2e8]), raw_counts=np.array([5.0, 6]), width_hz=1e8, seconds=1)
    trace = Trace(np.array([1e8, 1.5e8, 2e8]), np.zeros(3))
    reading = reading_of(State(Tuning("H"), "hot"), Placement(1e10, -1, 1e8, 2e8), channels, trace)
    one = api.to_xarray(replace(traces(), readings=[reading])).isel(reading=0)
    assert one.sky_hz.values.tolist() == [9.9e9, 9.8e9]
    assert one.analyzer_sky_hz.values.tolist() == [9.9e9, 9.85e9, 9.8e9]


@pytest.mark.parametrize(
    "name", ["format-1/passband", "format-1/imported", "format-1/stability", "format-2/killed"]
)
def test_it_can_be_saved_as_netcdf(name, tmp_path):
    folder, _, stem = name.partition("/")
    data = api.to_xarray(shutil.copytree(DATA / folder, tmp_path / "copy") / f"{stem}.h5")
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert data.data_vars
    xarray.testing.assert_equal(xarray.load_dataset(tmp_path / "a.nc", engine="h5netcdf"), data.load())


def test_only_the_spectra_that_are_used_take_memory():
    """All of them, with their frequencies, would take 1.3 GB."""
    if_hz, fetched = np.linspace(1e8, 2e9, 32768), []

    def reading(number):
        def counts():
            fetched.append(number)
            return np.full(if_hz.size, number, np.float32)

        channels = Channels(if_hz=if_hz, raw_counts=counts, width_hz=6e4, seconds=1)
        return reading_of(State(Tuning("H", feed=number % 1000), "hot"), Placement(1e10), channels)

    session = replace(traces(), readings=list(map(reading, range(2000))))
    tracemalloc.start()
    try:
        data = api.to_xarray(session)
        assert "counts" in repr(data.copy(deep=True))
        chosen = data.sel(reading=data.feed == 7).load()
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert fetched == [7, 1007] and chosen.counts.mean() == 507 and peak_bytes < 50e6
    assert data.counts[[5, 3], [9, 2]].values.tolist() == [[5, 5], [3, 3]] and data.counts[4, -1] == 4


def test_a_row_can_be_made_again_from_its_fields():
    row = api.Row("H", "K", "wide", 0, trx_k=30, trx_budget={"noise": 3, "hot load": 4})
    assert api.Row(**dataclasses.asdict(row)) == row and dataclasses.asdict(row)["u_trx_k"] == 5
    assert dataclasses.replace(row, trx_budget={"noise": 1}).u_trx_k == 1
