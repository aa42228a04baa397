"""The served backends on loopback in real time: other people's clients, whole runs with faults, and restoring."""

import signal
import subprocess
import sys
import time
import tomllib
from contextlib import closing

import numpy as np
import pytest
import xfftspy

from acquire import api
from acquire.jobs.job import Job
from acquire.jobs.run import run
from drivers.roles import NOT_RESTORED
from sessions.model.bench.file import parse_bench
from tests.backends import OWN_DIODE, in_process, over_sockets, serving, tables, worst
from tests.support import after, errors, measure, rms

BY_PROGRAM = {"by": "program", "command": ["x", "{value}"], "settle_s": 0.05}
XFFTS = tables(
    "xffts",
    {"bandwidth_mhz": 1500, "channels": 256, "configure_s": 0},
    controls=OWN_DIODE | {"load": BY_PROGRAM},
    procedure={"budget_minutes": 0.1},
)
RADIO = tables("rtl-tcp", {"rate_hz": 1_024_000}, (1419.7, 1420.3), inputs=[])


def options_in(text):
    return tomllib.loads(text)["instruments"]["spectrometer"]["options"]


def test_xfftspy_drives_the_emulator():
    with serving(XFFTS) as (simulated, text):
        simulated.world.set("load", "hot")
        ports = options_in(text)
        with (
            closing(xfftspy.udp_client("127.0.0.1", ports["command_port"], print=False)) as client,
            closing(xfftspy.data_consumer("127.0.0.1", ports["data_port"])) as consumer,
        ):
            client.sock.settimeout(5)
            consumer.sock.settimeout(5)
            assert (client.set_synctime(100000), client.set_blanktime(2000)) == (100000, 2000)
            assert (client.set_numphases(2), client.set_board_numspecchan(2, 512)) == (2, 512)
            assert client.set_board_bandwidth(2, 2000) == 2000
            client.send("RPG:XFFTS:BAND9:CMDBANDWIDTH 2000")
            assert client.recv().split()[1] == b"ERROR"
            client.set_usedsections([0, 1])
            assert client.query_synctime() == 1000000  # nothing holds yet
            client.configure()
            assert (client.query_synctime(), client.query_usedsections()) == (100000, [0, 1, 0, 0])
            client.dump(2)
            on, off = consumer.receive_once(), consumer.receive_once()
    assert [(dump["header"]["phase_number"], dump["header"]["integration_time"]) for dump in (on, off)] == [
        (1, 98000),
        (2, 98000),
    ]
    assert list(on["data"]) == [2]
    in_the_passband = np.flatnonzero(np.array(off["data"][2][1:250]) > 0.1 * off["data"][2][192]) + 1
    assert in_the_passband[0] * 2000 / 512 == pytest.approx(500, abs=5)
    step = np.mean(on["data"][2][130:250]) / np.mean(off["data"][2][130:250]) - 1
    assert step == pytest.approx(10 / 335, rel=0.25)


def test_a_whole_run_outlasts_four_faults_and_leaves_the_backend_as_it_was(tmp_path, no_live_results):
    def meddle(event, _):
        if event.name != "stored":
            return
        if event.data["reading"] == 1:
            emulator.faults.update(["lost_command", "broken_stream"])
        if event.data["reading"] == 4:
            time.sleep(0.7)  # a slow reader

    with serving(XFFTS) as (simulated, text):
        emulator = simulated.emulators["spectrometer"]
        emulator.leave_in_another_state()
        before = emulator.setup.copy()
        plan = api.plan(parse_bench(text, "served"))
        assert run(plan, tmp_path / "s.h5", Job(yes=True, listeners=[meddle])).complete
        assert (emulator.setup, emulator.is_running) == (before, True)
    session = api.open_session(tmp_path / "s.h5")
    assert not emulator.faults.total()
    assert any("was closed" in warning for warning in session.info()["warnings"])
    tcal_errors_k, trx_errors_k = errors(simulated.world.receiver, api.reduce(session).bins)
    assert rms(tcal_errors_k) < 0.2 and rms(trx_errors_k) < 1.5


def test_a_reader_that_falls_behind_takes_nothing_stale():
    with over_sockets(XFFTS) as rig:
        rig.start()
        hot = rig.on("hot", 0.1)
        rig.driver._stream.drain.stop()
        time.sleep(0.6)
        assert worst(rig.y_error(hot, rig.on("cold", 0.1))) < 1e-4


def test_the_radio_takes_nothing_stale_whether_or_not_it_kept_up():
    with over_sockets(RADIO) as rig:
        rig.emulator.leave_in_another_state()
        rig.start()
        hot = rig.on("hot", 0.1)
        rig.driver.stream.drain.stop()
        time.sleep(0.5)
        assert abs(rig.y_error(hot, rig.on("cold", 0.1)).mean()) < 0.025
        time.sleep(0.2)
        assert rig.on("hot", 0.1).by_input[1].counts.mean() == pytest.approx(
            hot.by_input[1].counts.mean(), 0.025
        )


def test_a_dbbc_is_served():
    with over_sockets(tables("dbbc2", {"nyquist_zone": 2}), speed=float("inf")) as rig:
        rig.start()
        hot = rig.on("hot", 1)
        rig.start()
        assert worst(rig.y_error(hot, rig.on("cold", 1))) < 4e-4


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_sigterm_restores_and_so_does_the_resume_of_a_killed_run(tmp_path, no_live_results):
    program = (
        "import os, pathlib, sys; from acquire import api; from acquire.jobs import job, run\n"
        "def die(event, _):\n"
        "    if event.name == 'stored': os.kill(os.getpid(), int(sys.argv[1]))\n"
        "run.run(api.plan(api.load_bench('bench.toml')), pathlib.Path('s.h5'), job.Job(yes=True, listeners=[die]))"
    )
    with serving(XFFTS, speed=float("inf")) as (simulated, text):
        emulator = simulated.emulators["spectrometer"]
        emulator.leave_in_another_state()
        before = emulator.setup.copy()
        for number in (signal.SIGTERM, signal.SIGKILL):
            folder = tmp_path / number.name
            folder.mkdir()
            (folder / "bench.toml").write_text(text)
            child = subprocess.run([sys.executable, "-c", program, str(number.value)], cwd=folder, timeout=60)
            assert child.returncode == (143 if number == signal.SIGTERM else -9)
            assert (emulator.setup == before) == (number == signal.SIGTERM)
        assert api.resume(folder / "s.h5", yes=True).complete
        assert (emulator.setup, emulator.is_running) == (before, True)


def test_a_record_does_not_undo_what_an_observer_has_set_since():
    with in_process(XFFTS, start=False) as killed:
        record = killed.start()["found"]
    with in_process(XFFTS, start=False) as rig:
        rig.emulator.leave_in_another_state()
        theirs = rig.emulator.setup.copy()
        rig.driver.recall(record)
        rig.start()
    assert rig.emulator.setup == theirs


def test_a_failed_restore_says_what_to_set_by_hand(tmp_path):
    def cut_the_cable(simulation):
        simulation.emulators["spectrometer"].faults["lost_command"] = 10**6

    text = measure(tmp_path, XFFTS, meddle=after(1, cut_the_cable)).ending.text
    assert NOT_RESTORED in text and "synctime 1000000" in text and "state stopped" in text
