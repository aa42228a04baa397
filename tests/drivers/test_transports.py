"""The link and the ports through pyvisa-py, against the served simulator."""

import json
import os
import socket
import threading
import time
from contextlib import closing, contextmanager

import pytest

from acquire import api
from acquire.control.drivers import make_drivers
from acquire.control.environment import RealBench
from acquire.running.connected_bench import ConnectedBench
from acquire.simulation import ServedSimulation, serve
from drivers import link
from drivers.errors import InstrumentError
from drivers.roles import Settings
from drivers.transports import prologix
from drivers.transports.choice import Transports, resolve, visa_manager
from drivers.transports.ports import Serial
from sessions.model.bench.file import parse_bench
from sim import emulator
from tests.support import SMALL, bench_of, changed, errors, rms

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
TRANSPORTS = [
    "socket",
    "prologix",
    pytest.param("serial", marks=posix),
    pytest.param("prologix-usb", marks=posix),
]


@contextmanager
def served(transport, speed=float("inf"), tables=SMALL, seed=5):
    server, text = serve(bench_of(tables), transport, seed, speed)
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield server.bench, parse_bench(text, "served")
    finally:
        server.stopped = True
        thread.join()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(link, "PATIENCE_S", 0.4)
    monkeypatch.setattr(prologix, "_GIVES_UP_S", 0.4)
    monkeypatch.setattr(emulator, "LATE_S", 2.6)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_run_agrees_with_the_one_in_process(transport, small, tmp_path, no_live_results):
    with served(transport) as (_, bench):
        session = api.run(api.plan(bench), tmp_path / "s.h5", yes=True)
    assert session.simulated and not session.info()["warnings"]
    pairs = zip(api.reduce(session).bins, small.results.bins, strict=True)
    assert 0.7 < rms([(a.tcal_k - b.tcal_k) / (2**0.5 * b.u_random_tcal_k) for a, b in pairs]) < 1.3


def test_published_sweeps_are_longer_than_the_adapters_time_out(tmp_path, no_live_results):
    with served("prologix") as (simulated, bench):
        session = api.run(api.plan(bench, "published"), tmp_path / "s.h5", yes=True)
    assert {reading.trace.sweep_s for reading in session.readings} == {6}
    assert rms(errors(simulated.world.receiver, api.reduce(session).bins)[0]) < 1.2


def test_prologix_asks_again_when_the_adapter_gives_up():
    with served("prologix", speed=1) as (_, bench):
        connection = ConnectedBench(bench, RealBench(bench), lambda _: None)
        connection.start("analyzer")
        # Nothing is waited out first, and the sweep outlasts the adapter's three seconds of real time.
        assert connection.drivers["analyzer"].link.query("ST 3.6SC;TS;DONE?", transfer_s=1) == "1"
        connection.close()


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_late_reply_never_answers_the_next_query(transport, impatient):
    with served(transport, speed=1) as (simulated, bench):
        connection = ConnectedBench(bench, RealBench(bench), lambda _: None)
        connection.start("synthesizer")
        talk = connection.drivers["synthesizer"].link
        simulated.emulators["synthesizer"].faults["late"] = 1
        with pytest.raises(InstrumentError, match="in time"):
            talk.query(":FREQ?")
        time.sleep(0.1 if "prologix" in transport else 2.0)
        link.PATIENCE_S = 3
        assert talk.number(":POW?") == 0
        connection.close()


@pytest.mark.parametrize(
    ("transport", "name"),
    [("socket", "analyzer"), ("socket", "synthesizer"), ("prologix", "voltmeter"), ("prologix", "switch")],
)
def test_a_run_outlives_a_dropped_connection(transport, name, impatient, tmp_path, no_live_results):
    def drop(event, data):
        if event == "stored" and data["reading"] == 9:
            simulated.emulators[name].faults["dropped"] = 1

    with served(transport, tables=changed(SMALL, receiver__polarizations=["LCP"], chain=[])) as (
        simulated,
        bench,
    ):
        session = api.run(api.plan(bench, minutes=2.5), tmp_path / "s.h5", yes=True, on_event=drop)
    assert simulated.emulators[name].faults["dropped"] == 0
    assert abs(errors(simulated.world.receiver, api.reduce(session).bins)[0].mean()) < 0.3


@pytest.mark.parametrize("transport", ["socket", "prologix"])
def test_a_closed_peer_ends_in_a_message(transport, impatient):
    with served(transport) as (_, bench):
        connection = ConnectedBench(bench, RealBench(bench), lambda _: None)
        connection.start("analyzer")
    for _ in range(2):
        with pytest.raises(InstrumentError, match=r"The analyzer .*connection"):
            connection.drivers["analyzer"].sweep(Settings(5e8, 1e9, 2e6, 3e4, 0.05, 0, 10, 10))
    connection.close()


def test_a_served_instruments_time_passes_only_once():
    """The server may send a reply ahead of time, before it hears that the client is waiting for it."""
    with served("socket") as (simulated, bench), closing(ServedSimulation(bench)) as environment:
        connection = ConnectedBench(bench, environment, lambda _: None)
        connection.start("analyzer")
        link, clock = connection.drivers["analyzer"].link, simulated.world.clock
        link.sleep = lambda seconds: (time.sleep(0.1), environment.wait_for_an_instrument(seconds))
        start_s = clock.now()
        link.query("ST 1.8SC;TS;DONE?", takes_s=1.8)
        assert 1.8 < clock.now() - start_s < 3.4
        connection.close()


@posix
def test_all_that_was_sent_is_heard_before_time_moves(monkeypatch):
    """One read of a pseudo-terminal may give only the first of two messages."""
    monkeypatch.setattr("sim.serving.server._CHUNK_BYTES", 16)
    server, text = serve(bench_of(SMALL), "prologix-usb", seed=5, speed=float("inf"))
    bench = parse_bench(text, "served")
    device, gpib = resolve(bench.instruments["switch"].address)
    terminal = os.open(device.removeprefix("ASRL").removesuffix("::INSTR"), os.O_WRONLY | os.O_NOCTTY)
    os.write(terminal, b"++auto 0\n" * 20 + b"++addr %d\nA9\n" % gpib)
    with socket.create_connection(("127.0.0.1", int(bench.simulation.control.split(":")[1]))) as control:
        control.sendall(b'{"skip_s":100}\n')
        thread = threading.Thread(target=server.serve)
        thread.start()
        now_s = json.loads(control.recv(1000))["now_s"]
    server.stopped = True
    thread.join()
    os.close(terminal)
    assert server.bench.world.controls.at(now_s - 50).diode


def test_a_refused_connection_is_named():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{bound.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match="refused"):
            Transports(visa_manager("@py")).port(address, Serial()).write(b"*IDN?\n")


@pytest.mark.parametrize(
    ("address", "advice"), [("GPIB31::30::INSTR", "gpib-ctypes"), ("ASRL/no/port::INSTR", "dialout")]
)
def test_a_missing_system_driver_says_what_to_install(address, advice):
    with pytest.raises(InstrumentError, match=advice):
        Transports(visa_manager("@py")).port(address, Serial()).write(b"ID?\n")


@pytest.mark.parametrize(
    ("address", "resolved"),
    [
        ("GPIB::18", ("GPIB0::18::INSTR", None)),
        ("TCPIP::gateway::gpib0,18::INSTR", ("TCPIP0::gateway::gpib0,18::INSTR", None)),
        ("PRLGX-TCPIP::box::GPIB::7", ("TCPIP0::box::1234::SOCKET", 7)),
        ("PRLGX-ASRL::/dev/ttyUSB0::GPIB::18", ("ASRL/dev/ttyUSB0::INSTR", 18)),
        ("COM3", ("ASRL3::INSTR", None)),
        ("ASRLCOM3::INSTR", ("ASRL3::INSTR", None)),
        ("PRLGX-ASRL::com3::GPIB::30", ("ASRL3::INSTR", 30)),
        (r"PRLGX-ASRL::\\.\COM12::GPIB::0", ("ASRL12::INSTR", 0)),
    ],
)
def test_the_address_chooses_the_transport(address, resolved):
    assert resolve(address) == resolved


@pytest.mark.parametrize(
    "address",
    ["PRLGX-TCPIP::box::GPIB::82", "GPIB0::31::INSTR", "GPIB0::x::INSTR", "TCPIP::gateway::gpib0,31::INSTR"],
)
def test_a_gpib_address_ends_at_30(address):
    with pytest.raises(InstrumentError, match="0 to 30"):
        resolve(address)


def test_a_lab_adds_a_driver_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lab_meter.py").write_text(
        "from acquire.api import Driver\n"
        "class Meter(Driver):\n"
        "    def read_time_s(self): return 0.25\n"
        "    def read_v(self): return self.link.number('V?')\n"
    )
    (info := tmp_path / "lab_meter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-meter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[tcal_bench.drivers]\nlab-meter = lab_meter:Meter\n")
    monkeypatch.syspath_prepend(tmp_path)
    bench = bench_of(changed(SMALL, instruments__voltmeter__model="lab-meter"))
    assert make_drivers(bench)["voltmeter"].read_time_s() == 0.25
