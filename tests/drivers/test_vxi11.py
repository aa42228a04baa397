"""A VXI-11 gateway, as a minimal RPC server on loopback in front of an emulator."""

import socket
import struct
import threading

import pytest

from acquire.control.environment import RealBench
from acquire.running.connected_bench import ConnectedBench
from acquire.simulation import Simulation
from drivers.roles import Settings
from tests.support import INVENTED, bench_of, changed

CREATE_LINK, WRITE, READ, CLEAR, LOCAL = 10, 11, 12, 15, 17


def gateway(listener, analyzer, calls):
    with listener.accept()[0] as connection, connection.makefile("rb") as stream:
        while head := stream.read(4):
            call = stream.read(struct.unpack(">I", head)[0] & 0x7FFFFFFF)
            xid, procedure, arguments = call[:4], struct.unpack(">I", call[20:24])[0], call[40:]
            calls.append(procedure)
            result = struct.pack(">I", 0)
            if procedure == CREATE_LINK:
                result += struct.pack(">3I", 1, 0, 1024)
            elif procedure == WRITE:
                analyzer.receive(arguments[20 : 20 + struct.unpack(">I", arguments[16:20])[0]])
                result += arguments[16:20]
            elif procedure == READ:
                _, wanted, _, _, flags, ends = struct.unpack(">6I", arguments)
                reply = analyzer.outbox.popleft()
                found = reply.data.find(bytes([ends]), 0, wanted) + 1 if flags & 0x80 else 0
                data = reply.data[: found or wanted]
                if rest := reply.data[len(data) :]:
                    analyzer.outbox.appendleft(reply._replace(data=rest))
                reason = (len(data) == wanted) | 2 * bool(found) | 4 * (not rest)
                result += struct.pack(">2I", reason, len(data)) + data + b"\0" * (-len(data) % 4)
            elif procedure == CLEAR:
                analyzer.clear()
            body = xid + struct.pack(">5I", 1, 0, 0, 0, 0) + result
            connection.sendall(struct.pack(">I", 0x80000000 | len(body)) + body)


def test_a_binary_trace_with_line_feeds_in_it_crosses_a_gateway():
    analyzer, calls = Simulation(bench_of(INVENTED)).emulators["analyzer"], []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=gateway, args=(listener, analyzer, calls), daemon=True).start()
        # With a port after the host, pyvisa-py needs no port mapper.
        address = f"TCPIP::127.0.0.1,{listener.getsockname()[1]}::gpib0,18::INSTR"
        bench = bench_of(changed(INVENTED, instruments__analyzer__address=address))
        connection = ConnectedBench(bench, RealBench(bench), lambda _: None)
        assert "HP8565E" in connection.start("analyzer")["identity"]
        trace = connection.drivers["analyzer"].sweep(Settings(2e8, 7e8, 2e6, 3e4, 0.05, -37, 10, 10))
        connection.close()
    units = ((trace.power_dbm + 137) * 6).round()
    assert CLEAR in calls and LOCAL in calls and 522 in units
    assert trace.power_dbm.mean() == pytest.approx(-49.5, abs=1)
