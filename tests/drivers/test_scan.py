"""`tcal scan`, against emulators on a board and behind an adapter."""

import os
import tomllib
from contextlib import closing
from unittest.mock import MagicMock

import pytest
import serial

from acquire.simulation import Simulation
from drivers.transports import prologix
from drivers.transports.scan import model_of
from sim.bench import emulator_types
from sim.serving.visa import resource_manager
from tests.drivers.mocks import on_a_terminal
from tests.support import ONE_TUNING, bench_of, tcal


def test_a_board_gives_the_lines_of_all_that_can_answer(monkeypatch):
    with closing(Simulation(bench_of(ONE_TUNING))) as simulation:
        at = {f"GPIB0::{number}::INSTR": one for number, one in enumerate(simulation.emulators.values(), 27)}
        manager = resource_manager(at)
        manager.list_resources = MagicMock()
        monkeypatch.setattr("drivers.transports.choice.visa_manager", lambda _: manager)
        done = tcal("scan", "GPIB0")
    found = tomllib.loads(done.stdout)["instruments"]
    assert {name: table["model"] for name, table in found.items()} == {
        name: ONE_TUNING["instruments"][name]["model"] for name in ("analyzer", "voltmeter", "synthesizer")
    }
    for name, table in found.items():
        assert at[table["address"]] is simulation.emulators[name] and not at[table["address"]].is_panel_locked
    assert "level_dbm" in done.stdout and "only listens" in done.stderr and done.returncode == 0
    manager.list_resources.assert_not_called()


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_behind_an_adapter_a_reply_stays_a_comment_and_nothing_is_cleared(monkeypatch):
    monkeypatch.setattr("drivers.transports.scan.GPIB_ADDRESSES", range(4))
    replies = {0: b"HEWLETT-PACKARD,34401A,0,\r[x]\x1b\n", 1: b"ACME,1,2,3\n", 3: b"+0.12345E+0\r\n"}
    addressed, opened, really_open = [], [], serial.Serial.open
    monkeypatch.setattr(serial.Serial, "open", lambda port: opened.append(really_open(port)))

    def answer(line):
        if line.startswith(b"++addr"):
            addressed.append(int(line.split()[1]))
        if line == b"++read eoi":
            return replies.get(addressed[-1])
        return b"Prologix\r\n" if line == b"++ver" else None

    with on_a_terminal(answer) as (path, heard):
        done = tcal("scan", f"PRLGX-ASRL::{path}", "--wait-s", 0.3)
    assert tomllib.loads(done.stdout) == {
        "instruments": {
            "voltmeter": {"model": "hp34401a", "address": f"PRLGX-ASRL::{path}::GPIB::0"},
            "voltmeter_2": {"model": "hp3478a", "address": f"PRLGX-ASRL::{path}::GPIB::3"},
        }
    }
    assert "# ACME,1,2,3" in done.stdout and "\x1b" not in done.stdout and b"++clr" not in heard
    assert len(opened) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_dead_adapter_ends_the_scan_at_once(monkeypatch):
    monkeypatch.setattr(prologix, "_VERSION_TRIES", 1)
    with on_a_terminal(lambda _: None) as (path, heard):
        done = tcal("scan", f"PRLGX-ASRL::{path}")
    assert done.returncode == 1 and "does not answer ++ver" in done.stderr and heard == [b"++ver"]


@pytest.mark.parametrize(("bus", "tries"), [("GPIB0", 30), ("TCPIP::gateway::gpib0", 2)])
def test_a_bus_that_cannot_be_opened_is_named(bus, tries, monkeypatch):
    manager = MagicMock()
    manager.open_resource.side_effect = OSError("no way")
    monkeypatch.setattr("drivers.transports.choice.visa_manager", lambda _: manager)
    done = tcal("scan", bus)
    assert done.returncode == 1 and f"{bus} cannot be opened (no way)" in done.stderr
    assert manager.open_resource.call_count == tries


@pytest.mark.parametrize(
    "bus", ["TCPIP", "TCPIP::?*", "GPIB0::18::INSTR", "PRLGX-ASRL::x::GPIB::3", "?*", ""]
)
def test_only_a_named_bus_is_taken(bus, monkeypatch):
    monkeypatch.setattr("drivers.transports.choice.visa_manager", manager := MagicMock())
    done = tcal("scan", bus)
    assert done.returncode == 1 and "GPIB0" in done.stderr and not manager.called


@pytest.mark.parametrize(
    "model", ["keysight-x", "rs-fsv", "keithley2000", "lakeshore336", "e36312a", "u2000"]
)
def test_an_identity_gives_its_model(model):
    assert model_of(emulator_types()[model].identity) == model
