"""The published procedure and method from end to end, and the bugs that these tests must catch."""

import numpy as np
import pytest

from acquire import api
from acquire.simulation import Flaws
from drivers.link import Link
from sessions.model.readings import Trace
from sessions.model.states import Placement
from sessions.reduction import published as method
from tests.support import INVENTED, REFERENCE, SMALL, YEBES, changed, errors, measure, published_table, rms

PUBLISHED = api.Options("published")
UNROUNDED = {"instruments__analyzer__options": {"transfer": "ascii"}}


def worst_error_k(folder, tables):
    run = measure(folder, changed(tables, **UNROUNDED), "published", flaws=Flaws.none())
    rows = api.reduce(run.session, PUBLISHED).bins
    if not run.ending.complete or any(row.flags for row in rows):
        return np.inf, None
    tcal_k, trx_k = run.errors(rows)
    return np.abs(tcal_k).max(), trx_k


def test_it_takes_96_traces_and_gives_the_published_rows(published):
    info, rows = published.session.info(), api.reduce(published.session, PUBLISHED).bins
    assert (info["readings"], info["complete"], info["simulated"]) == (96, True, True)
    assert info["duration_s"] == pytest.approx(42 * 60, rel=0.05)
    assert {
        (r.trace.if_hz[0], r.trace.if_hz[-1], r.trace.if_hz.size) for r in published.session.readings
    } == {(5e8, 17e8, 601)}
    expected = [
        (r["pol"], r["band"], float(r["diode_db"]), float(r["sky_mhz"]))
        for r in published_table("tcal-2008-bins")
    ]
    assert sorted((row.pol, row.band, row.diode_db, row.sky_mhz) for row in rows) == sorted(expected)


def test_a_perfect_bench_gives_the_truth(tmp_path):
    worst_k, trx_k = worst_error_k(tmp_path, YEBES)
    assert worst_k < 0.25
    assert trx_k.mean() == pytest.approx(-1.4, abs=0.2)


def test_the_real_bench_gives_the_published_scatter_and_joint_halves_it(published, tmp_path):
    runs = [published, *(measure(tmp_path, REFERENCE, "published", seed=seed) for seed in (2, 3))]
    # With the rows that came out negative, as the published tables have them.
    plain = [errors(run.simulation.world.receiver, api.reduce(run.session, PUBLISHED).bins) for run in runs]
    assert 1.4 < rms([tcal_k for tcal_k, _ in plain]) < 1.9
    assert np.mean([trx_k for _, trx_k in plain]) > 2
    assert rms(np.concatenate([run.errors()[0] for run in runs])) < 0.55 * rms(
        [tcal_k for tcal_k, _ in plain]
    )


def test_an_invented_receiver_needs_only_a_bench_file(tmp_path):
    assert worst_error_k(tmp_path, INVENTED)[0] < 0.15
    run = measure(tmp_path, INVENTED)
    assert [row.sky_mhz for row in run.results.bins] == list(range(8025, 8830, 50))
    assert rms(run.errors()[0]) < 0.25 and abs(run.errors()[1].mean()) < 2
    told = [event.data["text"] for event in run.session.named("prompt")]
    assert "Set the synthesizer to 3010 MHz." in told and told[-1] == "Switch the noise diode off."


def test_binning_on_the_if_axis_is_caught(tmp_path, monkeypatch):
    real = method.bin_means

    def on_the_if_axis(reading, band):
        offset_hz = min(place.offset_hz for place in band.placements.values())
        whole_bins = offset_hz + round((reading.placement.offset_hz - offset_hz) / 50e6) * 50e6
        return real(reading.with_placement(reading.placement._replace(offset_hz=whole_bins)), band)

    monkeypatch.setattr(method, "bin_means", on_the_if_axis)
    assert worst_error_k(tmp_path, YEBES)[0] > 0.25


def test_a_swapped_sideband_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(
        Placement, "sky_hz", lambda self, hz: self.offset_hz + self.sign * (self.low_hz + self.high_hz - hz)
    )
    assert worst_error_k(tmp_path, INVENTED)[0] > 0.25


def test_reading_a_trace_before_its_sweep_ends_is_caught(tmp_path, monkeypatch):
    real = Link.query

    def hasty(self, message, *args, **options):
        return real(self, "SNGLS;DONE?") if "TS;" in message else real(self, message, *args, **options)

    monkeypatch.setattr(Link, "query", hasty)
    assert worst_error_k(tmp_path, SMALL)[0] > 0.25


def uneven_bin_trx_k(folder):
    """Half of the bin is 100 times stronger and has 20 K; the other half has 200 K."""
    lines = ["sky_mhz,p_hot,p_cold,t_hot_k,t_cold_k"]
    lines += [
        f"{1000 + mhz},{gain * (295 + trx)},{gain * (77 + trx)},295,77"
        for mhz, gain, trx in ((0, 100, 20), (20, 1, 200))
    ]
    (folder / "uneven.csv").write_text("\n".join(lines))
    api.import_files([folder / "uneven.csv"], folder / "uneven.h5")
    return api.reduce(api.open_session(folder / "uneven.h5"), PUBLISHED).bins[0].trx_k


def test_power_is_averaged_linearly(tmp_path):
    assert uneven_bin_trx_k(tmp_path) == pytest.approx((100 * 20 + 200) / 101)


def test_averaging_in_db_is_caught(tmp_path, monkeypatch):
    real = method.bin_means

    def in_db(reading, band):
        with monkeypatch.context() as patch:
            patch.setattr(Trace, "power_mw", property(lambda trace: trace.power_dbm))
            mean_db, clipped = real(reading, band)
        return 10 ** (mean_db / 10), clipped

    monkeypatch.setattr(method, "bin_means", in_db)
    assert uneven_bin_trx_k(tmp_path) != pytest.approx((100 * 20 + 200) / 101, abs=10)
