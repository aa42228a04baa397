"""Choosing the transport by the address alone."""

import re
import warnings
from typing import Any

from drivers.errors import InstrumentError, reason
from drivers.transports.ports import Port, Serial, VisaPort
from drivers.transports.prologix import Adapter, PrologixPort
from drivers.transports.serial_port import SerialPort

_PROLOGIX = re.compile(
    r"""
    PRLGX-
    (?: TCPIP\d*:: (?P<host>.+?) (?: :: (?P<port>\d+) )?
      | ASRL\d*:: (?P<device>.+)
    )
    ::GPIB:: (?P<gpib>\d{1,9}) (?: ::INSTR )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# COM3, as Windows and its programs write it. VISA's name for it is ASRL3.
_COM_PORT = re.compile(r"(?:ASRL(?:::)?)?(?:\\\\\.\\)?COM(?P<number>\d+):?(?:::INSTR)?", re.IGNORECASE)
# The primary and any secondary address, on a board or behind a gateway.
_ON_A_BUS = re.compile(r"(?:GPIB\d+::|TCPIP.+::(?:gpib|hpib)\d*,)(?P<numbers>.+)::INSTR", re.IGNORECASE)
GPIB_ADDRESSES = range(31)
_PROLOGIX_PORT = 1234
_PROLOGIX_SERIAL = Serial(baud=115200)
ADDRESSES = (
    "GPIB0::18::INSTR, TCPIP::host::gpib0,18::INSTR, TCPIP::host::5025::SOCKET, ASRL/dev/ttyUSB0::INSTR, COM3, "
    "PRLGX-TCPIP::host::1234::GPIB::18 or PRLGX-ASRL::/dev/ttyUSB0::GPIB::18"
)


def resolve(address: str) -> tuple[str, int | None]:
    """The VISA resource in its full spelling, and the GPIB address behind it if it is a Prologix adapter."""
    from pyvisa.rname import InvalidResourceName, to_canonical_name

    if prologix := _PROLOGIX.fullmatch(address):
        gpib = _gpib_number(prologix["gpib"], address)
        if device := prologix["device"]:
            return _com_port(device) or f"ASRL{device}::INSTR", gpib
        port = prologix["port"] or _PROLOGIX_PORT
        return f"TCPIP0::{prologix['host']}::{port}::SOCKET", gpib
    try:
        name = _com_port(address) or to_canonical_name(address)
    except (InvalidResourceName, ValueError):
        name = ""
    if not name.endswith(("::INSTR", "::SOCKET")):
        raise InstrumentError(f"{address!r} is not an instrument's address. Write it like {ADDRESSES}")
    if on_a_bus := _ON_A_BUS.fullmatch(name):
        primary, *_secondary = re.split("::|,", on_a_bus["numbers"])
        _gpib_number(primary, address)
    return name, None


def _com_port(name: str) -> str | None:
    found = _COM_PORT.fullmatch(name)
    return f"ASRL{found['number']}::INSTR" if found else None


def _gpib_number(text: str, address: str) -> int:
    """An adapter that refuses a number keeps the last one, and so would talk to another instrument."""
    if not (re.fullmatch(r"[0-9]{1,9}", text) and int(text) in GPIB_ADDRESSES):
        raise InstrumentError(f"{address!r} has the GPIB address {text}, but those go from 0 to 30")
    return int(text)


def visa_manager(backend: str) -> Any:
    import pyvisa

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pyvisa.ResourceManager(backend)
    except (OSError, ValueError) as error:
        raise InstrumentError(
            f"The VISA backend {backend!r} cannot be loaded ({reason(error)}). "
            'Install the vendor\'s VISA library, or set backend = "@py" under [visa].'
        ) from error


class Transports:
    """Gives each address its port, with one connection for each Prologix adapter."""

    def __init__(self, manager: Any, adapters_wait_s: float | None = None) -> None:
        """`adapters_wait_s` shortens an adapter's wait for a reply."""
        self._manager = manager
        self._adapters_wait_s = adapters_wait_s
        self._adapters: dict[str, Adapter] = {}

    def port(self, address: str, serial: Serial) -> Port:
        resource, gpib = resolve(address)
        if gpib is None:
            return self._direct(resource, serial)
        if resource not in self._adapters:
            port = self._direct(resource, _PROLOGIX_SERIAL)
            self._adapters[resource] = Adapter(port, resource, self._adapters_wait_s)
        return PrologixPort(self._adapters[resource], gpib)

    def _direct(self, resource: str, serial: Serial) -> Port:
        if resource.upper().startswith("ASRL"):
            return SerialPort(self._manager, resource, serial)
        return VisaPort(self._manager, resource)
