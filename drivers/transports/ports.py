"""Bytes to and from a VISA resource: a GPIB board, VXI-11, HiSLIP, USB or a socket."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Protocol

from drivers.errors import CannotOpen, InstrumentError, NoReply, reason

LONGEST_LINE = 1 << 20  # bytes
WRITE_TIMEOUT_S = 5
EOI_ADVICE = "An old instrument must be set to end its replies with EOI"
_OPEN_TIMEOUT_MS = 5000  # without one, pyvisa-py gives a VXI-11 gateway only 100 ms to connect
_LOCAL_TIMEOUT_S = 1
# By how the address begins: what to try when it cannot be opened.
_ADVICE = {
    "GPIB": "A GPIB board needs its system driver (linux-gpib or NI-488.2) and `pip install gpib-ctypes`",
    "USB": "A USB instrument needs libusb and `pip install pyusb`",
    "ASRL": "Check the port's name, and that you may use it (on Linux, the dialout group)",
    "TCPIP": "Check the host, the port and the network cable",
}
_LINK_ADVICE = (
    "The host does not know that name. A gateway's bus is usually gpib0: TCPIP::host::gpib0,18::INSTR"
)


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
    shows_the_end: bool  # of a reply, as GPIB does with EOI. A socket or a serial line cannot

    def write(self, data: bytes) -> None: ...

    def read(self, count: int | None, timeout_s: float) -> bytes:
        """`count` bytes, or a line if it is None. Fewer only if the port shows that the reply has ended."""

    def reset(self) -> bool:
        """Drop what is under way. True if the instrument was cleared too, so that nothing late can come."""

    def go_to_local(self) -> None:
        """Unlock the front panel, if the transport has a way."""

    def close(self) -> None: ...


def _advice(address: str, error: Exception) -> str:
    if "creating link" in str(error):
        return _LINK_ADVICE
    for interface, advice in _ADVICE.items():
        if address.upper().startswith(interface):
            return advice
    return "Check the address"


def _visa_code(error: BaseException | None) -> str:
    return getattr(error, "abbreviation", "")


def _send_without_delay(resource: Any) -> None:
    """Two short writes in a row would wait 40 ms for each other, and pyvisa-py has no working switch."""
    with suppress(AttributeError, KeyError, OSError):
        connection = resource.visalib.sessions[resource.session].interface
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _send_go_to_local(resource: Any) -> None:
    """pyvisa-py lacks VISA's call for this, or sends other bytes, but the layers beneath it have their own."""
    from pyvisa.constants import RENLineOperation

    session: Any = getattr(resource.visalib, "sessions", {}).get(resource.session)
    beneath: Any = getattr(session, "interface", None)
    if hasattr(beneath, "ibloc"):  # a GPIB board
        beneath.ibloc()
    elif hasattr(beneath, "device_local"):  # VXI-11
        beneath.device_local(session.link, 0, 1000 * _LOCAL_TIMEOUT_S, 1000 * _LOCAL_TIMEOUT_S)
    elif hasattr(beneath, "async_remote_local_control"):  # HiSLIP
        beneath.async_remote_local_control("justGTL")
    else:
        resource.control_ren(RENLineOperation.address_gtl)


class VisaPort:
    """Opens on first use, and again after `reset` where there is no device clear."""

    is_serial = False

    def __init__(self, manager: Any, address: str) -> None:
        self._manager = manager
        self._address = address
        self._is_socket = address.upper().endswith("::SOCKET")
        self.shows_the_end = not (self._is_socket or self.is_serial)
        self._resource: Any = None

    def _set_up(self, resource: Any) -> None:
        resource.read_termination = "\n"
        if self._is_socket:
            _send_without_delay(resource)

    def _open(self) -> None:
        try:
            self._resource = self._manager.open_resource(self._address, open_timeout=_OPEN_TIMEOUT_MS)
            self._set_up(self._resource)
        except Exception as error:  # The backends raise anything from ValueError to a bare Exception.
            self.close()
            raise CannotOpen(
                f"cannot be opened ({reason(error)}). {_advice(self._address, error)}"
            ) from error

    @contextmanager
    def _using(self, timeout_s: float | None) -> Iterator[Any]:
        """The open resource. Whatever the backend raises becomes `NoReply` or `InstrumentError`."""
        if self._resource is None:
            self._open()
        try:
            if timeout_s is not None:
                self._resource.timeout = 1000 * timeout_s
            yield self._resource
        except InstrumentError:
            raise
        except Exception as error:  # Besides VisaIOError: OSError, serial, RPC and GPIB errors.
            if _visa_code(error) == "VI_ERROR_TMO":
                raise NoReply(advice=EOI_ADVICE if "GPIB" in self._address.upper() else "") from error
            self.close()
            raise InstrumentError(
                f"has no connection ({reason(error)}). Check its power, cable and address"
            ) from error

    def write(self, data: bytes) -> None:
        with self._using(WRITE_TIMEOUT_S) as resource:
            resource.write_raw(data)

    def read(self, count: int | None, timeout_s: float) -> bytes:
        with self._using(timeout_s) as resource:
            if count is None:
                data = resource.read_bytes(LONGEST_LINE, break_on_termchar=True)
            elif self.shows_the_end:
                data = self._read_to_the_end(resource, count)
            else:
                data = resource.read_bytes(count)
        if not data:  # HiSLIP gives nothing, at once, after a reply has ended
            raise NoReply
        return bytes(data)

    @staticmethod
    def _read_to_the_end(resource: Any, most: int) -> Any:
        """With the line feed ignored, a read stops early only at the reply's end."""
        from pyvisa.constants import ResourceAttribute

        resource.set_visa_attribute(ResourceAttribute.termchar_enabled, False)
        try:
            return resource.read_bytes(most, break_on_termchar=True)
        finally:
            resource.set_visa_attribute(ResourceAttribute.termchar_enabled, True)

    def reset(self) -> bool:
        # On a socket whose peer has closed, pyvisa-py's clear() never returns.
        if self._is_socket:
            self.close()
            return False
        # It also takes a late HiSLIP reply for a wrong answer to its clear. A new connection holds none.
        if "::HISLIP" in self._address.upper():
            self.close()
        try:
            with self._using(WRITE_TIMEOUT_S) as resource:
                resource.clear()
        except InstrumentError as error:
            if _visa_code(error.__cause__) != "VI_ERROR_NSUP_OPER":
                raise
            return False  # as over USB. The failure has closed it, so the next message opens it anew
        return True

    def go_to_local(self) -> None:
        if self.shows_the_end and self._resource is not None:
            with self._using(_LOCAL_TIMEOUT_S) as resource:
                _send_go_to_local(resource)

    def close(self) -> None:
        resource = self._resource
        self._resource = None
        if resource is not None:
            with suppress(Exception):
                resource.close()
