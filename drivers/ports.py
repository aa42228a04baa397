"""Bytes to and from a VISA resource: a GPIB board, a VXI-11 gateway, a socket or a serial port."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Protocol

from drivers.errors import InstrumentError, NoReply, reason

_LONGEST_LINE = 1 << 20  # bytes
_OPEN_TIMEOUT_MS = 5000  # without one, pyvisa-py gives a VXI-11 gateway only 100 ms to connect
_WRITE_TIMEOUT_S = 5
_SERIAL_BITS_PER_BYTE = 11  # with the start, parity and stop bits
# By how the address begins: what to try when it cannot be opened.
_ADVICE = {
    "GPIB": "A GPIB board needs its system driver (linux-gpib or NI-488.2) and `pip install gpib-ctypes`",
    "USB": "A USB instrument needs libusb and `pip install pyusb`",
    "ASRL": "Check the port's name, and that you may use it (on Linux, the dialout group)",
    "TCPIP": "Check the host, the port and the network cable",
}


class Serial(NamedTuple):
    """RS-232 settings: the framing as in `8N1`, a pause after each exchange, and what stands for a device clear."""

    baud: int = 9600
    framing: str = "8N1"
    pause_s: float = 0.0
    line_end: bytes = b"\n"
    clear: bytes = b""


class Port(Protocol):
    """Carries bytes to and from one instrument. Its errors are phrases that follow the instrument's name."""

    is_serial: bool

    def write(self, data: bytes) -> None: ...

    def read(self, count: int | None, timeout_s: float) -> bytes:
        """Exactly `count` bytes, or a line if it is None."""

    def reset(self) -> bool:
        """Drop what is under way. True if the instrument was cleared too, so that nothing late can come."""

    def close(self) -> None: ...


def _advice(address: str) -> str:
    for interface, advice in _ADVICE.items():
        if address.upper().startswith(interface):
            return advice
    return "Check the address"


def _set_framing(resource: Any, serial: Serial) -> None:
    from pyvisa.constants import Parity, StopBits

    data_bits, parity, stop_bits = list(serial.framing)
    resource.baud_rate = serial.baud
    resource.data_bits = int(data_bits)
    resource.parity = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[parity]
    resource.stop_bits = StopBits.two if stop_bits == "2" else StopBits.one


def _send_without_delay(resource: Any) -> None:
    """Two short writes in a row would wait 40 ms for each other, and pyvisa-py has no working switch."""
    with suppress(AttributeError, KeyError, OSError):
        connection = resource.visalib.sessions[resource.session].interface
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class VisaPort:
    """Opens on first use, and again after `reset` where there is no device clear."""

    def __init__(self, manager: Any, address: str, serial: Serial) -> None:
        self._manager = manager
        self._address = address
        self._serial = serial
        self.is_serial = address.upper().startswith("ASRL")
        self._is_socket = address.upper().endswith("::SOCKET")
        self._resource: Any = None

    def _open(self) -> Any:
        try:
            resource = self._manager.open_resource(self._address, open_timeout=_OPEN_TIMEOUT_MS)
            resource.read_termination = "\n"
            if self.is_serial:
                _set_framing(resource, self._serial)
        except Exception as error:  # The backends raise anything from ValueError to a bare Exception.
            raise InstrumentError(f"cannot be opened ({reason(error)}). {_advice(self._address)}") from error
        if self._is_socket:
            _send_without_delay(resource)
        return resource

    @contextmanager
    def _using(self, timeout_s: float) -> Iterator[Any]:
        """The open resource. Whatever the backend raises becomes `NoReply` or `InstrumentError`."""
        if self._resource is None:
            self._resource = self._open()
        try:
            self._resource.timeout = 1000 * timeout_s
            yield self._resource
        except InstrumentError:
            raise
        except Exception as error:  # Besides VisaIOError: OSError, serial, RPC and GPIB errors.
            if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
                raise NoReply("did not answer in time") from error
            self.close()
            raise InstrumentError(
                f"has no connection ({reason(error)}). Check its power, cable and address"
            ) from error

    def write(self, data: bytes) -> None:
        with self._using(_WRITE_TIMEOUT_S) as resource:
            resource.write_raw(data)

    def read(self, count: int | None, timeout_s: float) -> bytes:
        if self.is_serial and count:
            timeout_s += _SERIAL_BITS_PER_BYTE * count / self._serial.baud
        with self._using(timeout_s) as resource:
            if count is None:
                return bytes(resource.read_bytes(_LONGEST_LINE, break_on_termchar=True))
            return bytes(resource.read_bytes(count))

    def reset(self) -> bool:
        # On a socket whose peer has closed, pyvisa-py's clear() never returns.
        if self._is_socket or self.is_serial:
            self.close()
            if self.is_serial and self._serial.clear:
                self.write(self._serial.clear)
            return False
        with self._using(_WRITE_TIMEOUT_S) as resource:
            resource.clear()
        return True

    def close(self) -> None:
        resource = self._resource
        self._resource = None
        if resource is not None:
            with suppress(Exception):
                resource.close()
