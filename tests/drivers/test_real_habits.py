"""What real adapters, serial ports and VISA backends are known to do, each played by a small mock."""

import os
import time
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
import serial
from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError

from drivers import link as link_module
from drivers.errors import InstrumentError
from drivers.registry import driver_for
from drivers.transports import prologix
from drivers.transports.choice import Transports
from drivers.transports.ports import Serial
from tests.drivers.mocks import behind_hislip, linked, on_a_terminal

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
AR488 = b"AR488 GPIB controller, ver. 0.51.29, 18/03/2024\r\n"
PROLOGIX = b"Prologix GPIB-USB Controller version 6.107\r\n"
ACME = b"ACME,1,2,3\n"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(link_module, "PATIENCE_S", 0.4)
    monkeypatch.setattr(prologix, "_GIVES_UP_S", 0.05)


def adapter(version):
    return {b"++ver": version, b"++read eoi": ACME}.get


def test_an_arduino_that_restarts_whenever_it_is_opened_connects(monkeypatch):
    opened_s, really_open = [], serial.Serial.open
    monkeypatch.setattr(serial.Serial, "open", lambda port: (opened_s.append(time.time()), really_open(port)))

    def answer(line):
        return adapter(AR488)(line) if time.time() > opened_s[-1] + 1 else None

    with on_a_terminal(answer) as (path, _), linked(f"PRLGX-ASRL::{path}::GPIB::5") as link:
        for _ in range(2):
            assert link.identify("*IDN?", "ACME") == "ACME,1,2,3"
    assert len(opened_s) == 1


@pytest.mark.parametrize(("version", "is_sent"), [(PROLOGIX, True), (AR488, False)])
def test_savecfg_is_not_sent_where_it_would_save(version, is_sent):
    with on_a_terminal(adapter(version)) as (path, heard), linked(f"PRLGX-ASRL::{path}::GPIB::5") as link:
        link.identify("*IDN?", "ACME")
    assert (b"++savecfg 0" in heard) == is_sent and b"++auto 0" in heard


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda _: None, r"does not answer \+\+ver"),
        (adapter(b"Bus Pirate v3\r\n"), "answers 'Bus Pirate v3'"),
        (lambda line: b"> " + line + b"\r\n" + (adapter(AR488)(line) or b""), "echoes"),
    ],
)
def test_a_fault_of_the_adapter_is_not_blamed_on_the_instrument(answer, cause, impatient):
    with (
        on_a_terminal(answer) as (path, _),
        linked(f"PRLGX-ASRL::{path}::GPIB::5") as link,
        pytest.raises(InstrumentError, match=f"adapter at ASRL{path}::INSTR, which {cause}"),
    ):
        link.identify("*IDN?", "ACME")


def test_a_serial_port_is_not_set_up_again_while_bytes_go_out(monkeypatch):
    with on_a_terminal(lambda _: ACME) as (path, _), linked(f"ASRL{path}::INSTR") as link:
        link.identify("*IDN?", "ACME")
        monkeypatch.setattr(serial.Serial, "_reconfigure_port", set_up := MagicMock())
        link.identify("*IDN?", "ACME")
        assert link.binary("DATA?", len(ACME), transfer_s=1) == ACME
    set_up.assert_not_called()


def test_a_long_line_gets_the_time_that_its_baud_rate_needs(impatient):
    def answer(_):
        for _ in range(10):
            yield b"+2.5E+00,+2.5E+00," * 2
            time.sleep(36 * 10 / 4800)
        yield b"0\n"

    with on_a_terminal(answer) as (path, _), linked(f"ASRL{path}::INSTR", Serial(baud=4800)) as link:
        assert link.numbers("FETC?", 41) == [2.5] * 40 + [0]


def test_a_reply_that_ends_in_cr_names_the_terminator(impatient):
    with (
        on_a_terminal(lambda _: b"KEITHLEY\r") as (path, _),
        linked(f"ASRL{path}::INSTR") as link,
        pytest.raises(InstrumentError, match=r"only 'KEITHLEY\\r'.*9600 baud.*with LF"),
    ):
        link.identify("*IDN?", "KEITHLEY")


@pytest.mark.parametrize("number", [218, 336])
def test_half_a_command_left_in_a_lake_shore_does_no_harm(number, impatient):
    left = [b"KRD"]

    def answer(line):
        command = (left.pop() if left else b"") + line.strip()
        return b"LSCI,MODEL%d,1,2\r\n" % number if command == b"*IDN?" else None

    kind = driver_for(f"lakeshore{number}")
    settings = kind.serial._replace(framing="8N1")
    with on_a_terminal(answer) as (path, _), linked(f"ASRL{path}::INSTR", settings) as link:
        assert str(number) in kind(link, kind.options_type()).start()["identity"]


def test_a_nul_after_each_reply_is_dropped():
    replies = {b"ID?": ACME, b"DET?": b"SMP\n", b"TRA?": b"\0\1\n\3", b"BLOCK?": b"#14\0\1\n\3\n"}
    with on_a_terminal(lambda line: replies[line] + b"\0") as (path, _), linked(f"ASRL{path}::INSTR") as link:
        link.identify("ID?", "ACME")
        assert link.query("DET?") == "SMP"
        assert link.binary("TRA?", 4) == link.block("BLOCK?", 4) == b"\0\1\n\3"


def test_a_block_needs_no_line_feed_on_a_serial_line(impatient):
    replies = {b"ID?": ACME, b"DET?": b"SMP\n", b"BLOCK?": b"#14\0\1\n\3"}
    with on_a_terminal(replies.get) as (path, _), linked(f"ASRL{path}::INSTR") as link:
        link.identify("ID?", "ACME")
        assert (link.block("BLOCK?", 4), link.query("DET?")) == (b"\0\1\n\3", "SMP")


def test_hislip(impatient):
    replies = {b"ID?": ACME, b"BARE?": b"#14\0\1\n\3", b"SHORT?": b"#14\0\1", b"LATE?": b"1\n"}

    def answer(message):
        time.sleep(0.5 if message == b"LATE?" else 0)
        return replies[message]

    with behind_hislip(answer) as (address, heard), linked(address) as link:
        with pytest.raises(InstrumentError, match=r"answers 'ACME,1,2,3'.*another model"):
            link.identify("ID?", "FSV")
        link.identify("ID?", "ACME")
        with pytest.raises(InstrumentError, match="in time"):
            link.query("LATE?")
        assert link.block("BARE?", 4) == b"\0\1\n\3"
        with pytest.raises(InstrumentError, match="after 2 of 4 bytes: a short trace"):
            link.block("SHORT?", 4)
        link.port.go_to_local()
    assert heard[-1] == (10, 6)  # AsyncRemoteLocalControl: go to local


def test_usb_has_no_device_clear_and_is_opened_anew_after_a_time_out():
    manager = MagicMock()
    resource = manager.open_resource.return_value
    resource.clear.side_effect = VisaIOError(StatusCode.error_nonsupported_operation)
    resource.read_bytes.side_effect = [ACME, VisaIOError(StatusCode.error_timeout), ACME, b"7\n"]
    with linked("USB0::0x0957::0x2A18::MY1::INSTR", manager=manager) as link:
        link.identify("*IDN?", "ACME")
        with pytest.raises(InstrumentError, match="in time"):
            link.query("READ?")
        opened = manager.open_resource.call_count
        assert link.number("READ?") == 7 and manager.open_resource.call_count == opened + 1


def test_a_gpib_board_mentions_eoi_and_has_its_own_way_to_local():
    manager, device = MagicMock(), MagicMock(spec=["ibloc"])
    resource = manager.open_resource.return_value
    resource.visalib.sessions = {resource.session: SimpleNamespace(interface=device)}
    resource.read_bytes.side_effect = VisaIOError(StatusCode.error_timeout)
    with linked("GPIB0::18::INSTR", manager=manager) as link:
        with pytest.raises(InstrumentError, match="EOI"):
            link.query("ID?")
        link.port.go_to_local()
    device.ibloc.assert_called_once()


def test_a_gateway_that_refuses_the_name_suggests_gpib0():
    manager = MagicMock()
    manager.open_resource.side_effect = Exception("error creating link: 3")
    with (
        closing(Transports(manager).port("TCPIP::gateway::hpib,18::INSTR", Serial())) as port,
        pytest.raises(InstrumentError, match="usually gpib0"),
    ):
        port.write(b"ID?\n")
