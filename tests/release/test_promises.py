"""What programs written against the first release rely on. Things may be added; nothing here may change."""

import json
import math
import os
import time
import urllib.request

import h5py
import numpy as np
import pytest
from pytest import approx

from acquire import api
from tests.drivers.test_transports import served
from tests.release.tables import PINNED, fixture_copy, table_of
from tests.screens import with_web
from tests.support import DATA, SMALL, bench_file, changed, tcal, tcal_process
from tests.surface import surface

EVENT_KEYS = {
    "started": "bench kind procedure planned done",
    "instruments": "simulated instruments",
    "step": "step state left_s action_s",
    "stored": "reading step state detector_v fault done",
    "prompt": "id kind title text choices watched",
    "answered": "id choice action by",
    "problem": "kind text doubtful",
    "decided": "choice",
    "superseded": "readings done",
    "result": "rows checks flagged final",
    "warning": "text",
    "note": "text",
    "detector": "volts",
    "monitors": "kelvin",
    "imported": "understood",
    "finished": "complete text done",
}
STATE_KEYS = """bench procedure simulated planned done prompt finished left_s action_s detector_v replay flagged
    state checks monitors version messages results headline detail tone timing rows strip spectra"""


@pytest.mark.parametrize("release", ["release-1", "release-2"])
def test_each_releases_surface_is_all_there(release):
    now, then = surface(), json.loads((DATA / release / "surface.json").read_text())
    assert set(then["python"]) <= set(now["python"])
    assert set(then["bench keys"]) <= set(now["bench keys"])
    for kind in ("commands", "words", "json keys"):
        for name, words in then.get(kind, {}).items():
            assert set(words.split()) <= set(now[kind][name].split())
    for table, columns in then["columns"].items():
        assert now["columns"][table].startswith(columns)


def test_a_yebes_session_is_still_format_1_with_every_dataset(fast):
    layout = json.loads((PINNED / "hdf5.json").read_text())
    with h5py.File(fast.path) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("tcal-bench session", 1)
        assert set(layout["attributes"]) <= set(file.attrs)
        for name, form in layout["datasets"].items():
            dataset = file[name]
            kind = "text" if dataset.dtype.kind == "O" else dataset.dtype.name
            assert f"{kind} {dataset.ndim} {dataset.attrs.get('units', '')}".strip() == form, name
        signals = np.flatnonzero(file["role"].asstr()[:] == "signal")
        if_hz, points = file["if_hz"][:], file["points"][:]
        assert {(if_hz[row, 0], if_hz[row, points[row] - 1]) for row in signals} == {(500e6, 1000e6)}
        assert "zero" in file["role"].asstr()[:]


def test_every_event_keeps_its_name_and_keys(tmp_path):
    def printed(*words, **options):
        done = tcal_process(*words, "--events", **options)
        return [json.loads(line) for line in done.stdout.splitlines()]

    monitored = changed(
        SMALL,
        monitors={"cryostat": {"instrument": "thermometer", "input": "B"}},
        instruments__thermometer={"model": "lakeshore336", "address": "GPIB0::12::INSTR"},
    )
    path = tmp_path / "s.h5"
    events = printed("run", bench_file(tmp_path, monitored), "-o", path, "--sim", "--yes", "--hands-free")
    events += printed("retake", path, "--pol", "RCP", input="note hello\n")
    saturating = bench_file(tmp_path, changed(SMALL, detector__saturation_v=5))
    events += printed("run", saturating, "-o", tmp_path / "t.h5", "--sim", "--yes")
    with h5py.File(DATA / "format-1/imported.h5") as file:
        events.append(
            {"event": file["events/name"].asstr()[0], "time_s": 0} | json.loads(file["events/data"][0])
        )

    assert set(EVENT_KEYS) <= {event["event"] for event in events}
    for event in events:
        assert {"time_s", *EVENT_KEYS.get(event["event"], "").split()} <= set(event)
    final = next(event for event in events if event["event"] == "result" and event["final"])
    row_keys = {"pol", "band", "flags", "diode_db", "sky_mhz", "y", "tcal_k", "u_tcal_k", "trx_k", "u_trx_k"}
    assert row_keys <= set(final["rows"][0])
    assert {"name", "passed", "verdict"} <= set(final["checks"][0])


def where(file, **wanted):
    chosen = file["role"].asstr()[:] == "signal"
    for name, value in wanted.items():
        column = file[name].asstr()[:] if isinstance(value, str) else file[name][:]
        chosen &= column == value
    return np.flatnonzero(chosen)


def lose_the_cold_load(file):
    file["superseded"][where(file, load="cold")] = 1


def hot_load_as_cold(file):
    file["power_dbm"][where(file, load="cold")] += 5


def clip(file):
    file["top_dbm"][:] = -60


def saturate(file):
    file["detector_v"][where(file, load="hot")] = 10


def step_the_gain(file):
    closing = where(file, load="hot")[2:]
    file["power_dbm"][closing] += 0.2
    file["detector_v"][closing] *= 1.047


def overstate_the_cold_load(file):
    file["t_load_k"][where(file, load="cold")] = 120


def remove_the_diodes_step(file):
    file["power_dbm"][where(file, load="cold", diode_db=0)] -= 0.28
    file["power_dbm"][where(file, load="hot", diode_db=0)] -= 0.1


@pytest.mark.parametrize(
    ("flag", "spoil", "table"),
    [
        ("missing", lose_the_cold_load, "bins"),
        ("y_low", hot_load_as_cold, "bins"),
        ("clipped", clip, "bins"),
        ("saturated", saturate, "detector"),
        ("gain_moved", step_the_gain, "bins"),
        ("negative_trx", overstate_the_cold_load, "bins"),
        ("tcal_low", remove_the_diodes_step, "bins"),
    ],
)
def test_each_flag_keeps_its_word(flag, spoil, table, tmp_path):
    path = fixture_copy(tmp_path, "tcal")
    with h5py.File(path, "a") as file:
        spoil(file)
    assert flag in table_of(path, table)[0]["flags"].split()


def test_sub_bands_that_differ_are_flagged_disagree(small, tmp_path):
    path = tmp_path / "s.h5"
    path.write_bytes(small.path.read_bytes())
    with h5py.File(path, "a") as file:
        on_cold = (file["load"].asstr()[:] == "cold") & (file["synth_hz"][:] == 1250e6)
        file["t_load_k"][np.flatnonzero(on_cold)] -= 8
    assert "disagree" in " ".join(row["flags"] for row in table_of(path, "bins")).split()


def test_the_exit_statuses(tmp_path):
    session = fixture_copy(tmp_path, "tcal")
    assert tcal("info", session).returncode == 0
    assert tcal("info", tmp_path / "none.h5").returncode == 1
    low = bench_file(tmp_path, changed(SMALL, detector__saturation_v=5))
    assert tcal("check", low, "--sim").returncode == 1
    assert tcal("info", session, "--no-such-flag").returncode == 2
    assert tcal("run", low, "-o", tmp_path / "stopped.h5", "--sim", "--yes").returncode == 3
    with h5py.File(session, "a") as file:
        file.attrs["bench_text"] += "\n[limits]\ntrx_max_k = 10\n"
    assert tcal("report", session, "-o", tmp_path / "r.html").returncode == 3


def test_the_consoles_routes(tmp_path):
    words = ["run", bench_file(tmp_path, SMALL), "-o", tmp_path / "s.h5", "--sim"]
    with with_web(*words) as (child, address):
        root, _, token = address.partition("?")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def fetch(route, body=None):
            data = body and json.dumps(body).encode()
            with direct.open(f"{root}{route}?{token}", data, timeout=30) as reply:
                return reply.read().decode()

        assert "<html" in fetch("")
        deadline = time.monotonic() + 30
        while not (state := json.loads(fetch("state")))["prompt"]:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert set(STATE_KEYS.split()) <= set(state)
        assert set(EVENT_KEYS["prompt"].split()) <= set(state["prompt"])
        assert (state["headline"], state["tone"]) == ("CABLE LCP", "turn")
        answer = {"word": "done", "text": "", "prompt": state["prompt"]["id"]}
        assert [json.loads(fetch("slip", answer)) for _ in range(2)] == [{"taken": True}, {"taken": False}]
        assert json.loads(fetch("slip", {"word": "stop"})) == {"taken": True}
        assert child.wait(30) == 3


def test_what_compare_returns(tmp_path):
    for name, scale in (("a", 1), ("b", 1.1)):
        rows = [f"LCP,6,{22000 + 50 * n},{scale * (5 + n)},0.01" for n in range(3)]
        (tmp_path / name).write_text("\n".join(["pol,diode_db,sky_mhz,tcal_k,u_tcal_k", *rows]))
    found = api.compare(tmp_path / "a", tmp_path / "b")
    assert (found.scale, found.changed) == (approx(1.1), True)
    assert 0 < found.u_scale < 0.01 and "The scale has changed" in found.verdict
    names = ("pol", "diode_db", "sky_mhz", "a_k", "b_k", "ratio", "u_ratio", "moved")
    u_ratio = 1.1 * math.hypot(0.01 / 5, 0.01 / 5.5)
    expected = ("lcp", 6, 22000, 5, approx(5.5), approx(1.1), approx(u_ratio), True)
    assert tuple(getattr(found.changes[0], name) for name in names) == expected
    assert tuple(found.changes[0]) == expected


def test_what_reduce_passband_returns(tmp_path):
    path = fixture_copy(tmp_path, "passband")
    found, (row,) = api.reduce_passband(api.open_session(path)), table_of(path, "passband")
    (shape,) = found.shapes
    assert shape.if_mhz.shape == shape.gain_db.shape == (601,)
    assert (shape.tuning.pol, shape.tuning.band, shape.tuning.mode, shape.tuning.synth_hz) == (
        "LCP",
        "main",
        "continuum",
        4e9,
    )
    for name in ("level_dbm_per_mhz", "low_edge_mhz", "high_edge_mhz", "slope_db_per_100mhz", "ripple_db"):
        assert getattr(shape, name) == approx(float(row[name]), abs=1e-4)
    assert math.isnan(shape.attenuation_db) and (found.spurs, found.findings) == ([], [])


def test_what_reduce_stability_returns(tmp_path):
    path = fixture_copy(tmp_path, "stability")
    found, (row,) = api.reduce_stability(api.open_session(path)), table_of(path, "stability")
    assert (found.balance, found.balanced) == (None, None)
    for name in ("white_per_hz", "knee_hz", "bandwidth_hz", "diode_cycle_s"):
        figure = getattr(found.total_power, name)
        word, _, number = row[name].rpartition(" ")
        assert figure.relation == {"": "=", "above": ">", "below": "<"}[word]
        assert figure.value == approx(float(number), rel=0.005)


OUTSIDE_DRIVERS = """
import numpy as np
from acquire.api import Abilities, Driver, DriverOptions, Spectrum


class Analyzer(Driver[DriverOptions]):
    def start(self):
        identity = self.link.identify("ID?", "HP856")
        self.link.write("DET SMP;TDF P")
        return {"identity": identity}

    def abilities(self):
        return Abilities(601, (2e6,), 1.1, (300.0, 3e3, 3e4))

    def sweep(self, settings):
        start, stop, rbw, vbw, sweep_s, level, scale, attenuation = settings
        self.link.write(f"FA {start}HZ;FB {stop}HZ;RB {rbw}HZ;VB {vbw}HZ;ST {sweep_s}S;RL {level}DBM;LG {scale}DB")
        self.link.query("TS;DONE?", sweep_s + 0.1)
        return Spectrum(settings, np.array(self.link.numbers("TRA?", 601)), level - 10 * scale, level, -2.51)


class Meter(Driver[DriverOptions]):
    def start(self):
        self.link.write(":CONF:VOLT:DC 10;:VOLT:NPLC 1")
        return {}

    def read_time_s(self):
        return 0.04

    def read_v(self):
        return self.link.number(":READ?", takes_s=0.04)


class Synthesizer(Driver[DriverOptions]):
    def start(self):
        return {}

    def can_mute(self):
        return True

    def tune(self, frequency_hz, rf_on):
        self.link.query(f":FREQ {frequency_hz};:OUTP {int(rf_on)};*OPC?")


class Diode(Driver[DriverOptions]):
    def start(self):
        return {}

    def attenuations_db(self):
        return [0]

    def set_diode(self, on):
        self.link.write("A9" if on else "B9")

    def set_attenuation(self, db):
        self.link.write("B1234")
"""


def test_drivers_written_for_the_first_release_still_run_a_measurement(tmp_path):
    classes = {"analyzer": "Analyzer", "voltmeter": "Meter", "synthesizer": "Synthesizer", "switch": "Diode"}
    (tmp_path / "our_lab.py").write_text(OUTSIDE_DRIVERS)
    (package := tmp_path / "our_lab-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: our-lab\nVersion: 1\n")
    entries = [f"our-{name} = our_lab:{kind}" for name, kind in classes.items()]
    (package / "entry_points.txt").write_text("\n".join(["[tcal_bench.drivers]", *entries]))
    tables = changed(SMALL, receiver__polarizations=["LCP"], receiver__diode_db=[0], chain=[])
    with served("socket", tables=tables) as (simulated, bench):
        theirs = bench.model_dump(mode="json", exclude_unset=True)
        for name in classes:
            theirs["instruments"][name] |= {"model": f"our-{name}", "options": {}}
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = tcal_process(
            "run", bench_file(tmp_path, theirs), "-o", tmp_path / "s.h5", "--yes", env=environment
        )
    assert done.returncode == 0, done.stderr
    rows = api.reduce(api.open_session(tmp_path / "s.h5")).bins
    true_k = simulated.world.receiver.tcal_k("LCP", np.array([row.sky_mhz * 1e6 for row in rows]), 0)
    assert [row.tcal_k for row in rows] == approx(true_k, rel=0.08)
