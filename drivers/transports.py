"""Choosing the transport by the address alone."""

import re
import warnings
from typing import Any

from drivers.errors import InstrumentError, reason
from drivers.ports import Port, Serial, VisaPort
from drivers.prologix import Adapter, PrologixPort

_PROLOGIX = re.compile(
    r"""
    PRLGX-
    (?: TCPIP\d*:: (?P<host>.+?) (?: :: (?P<port>\d+) )?
      | ASRL\d*:: (?P<device>.+)
    )
    ::GPIB:: (?P<gpib>\d\d?) (?: ::INSTR )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_PROLOGIX_PORT = 1234
_PROLOGIX_SERIAL = Serial(baud=115200)
ADDRESSES = (
    "GPIB0::18::INSTR, TCPIP::host::gpib0,18::INSTR, TCPIP::host::5025::SOCKET, ASRL/dev/ttyUSB0::INSTR, "
    "PRLGX-TCPIP::host::1234::GPIB::18 or PRLGX-ASRL::/dev/ttyUSB0::GPIB::18"
)


def resolve(address: str) -> tuple[str, int | None]:
    """The VISA resource in its full spelling, and the GPIB address behind it if it is a Prologix adapter."""
    from pyvisa.rname import InvalidResourceName, to_canonical_name

    if prologix := _PROLOGIX.fullmatch(address):
        gpib = int(prologix["gpib"])
        if prologix["device"]:
            return f"ASRL{prologix['device']}::INSTR", gpib
        port = prologix["port"] or _PROLOGIX_PORT
        return f"TCPIP0::{prologix['host']}::{port}::SOCKET", gpib
    try:
        name = to_canonical_name(address)
    except (InvalidResourceName, ValueError):
        name = ""
    if not name.endswith(("::INSTR", "::SOCKET")):
        raise InstrumentError(f"{address!r} is not an instrument's address. Write it like {ADDRESSES}")
    return name, None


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

    def __init__(self, manager: Any) -> None:
        self._manager = manager
        self._adapters: dict[str, Adapter] = {}

    def port(self, address: str, serial: Serial) -> Port:
        resource, gpib = resolve(address)
        if gpib is None:
            return VisaPort(self._manager, resource, serial)
        if resource not in self._adapters:
            self._adapters[resource] = Adapter(VisaPort(self._manager, resource, _PROLOGIX_SERIAL))
        return PrologixPort(self._adapters[resource], gpib)
