"""Asking each address of one GPIB bus who is there. Nothing but that board, gateway or adapter is ever contacted."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from drivers.errors import CannotOpen, InstrumentError, NoReply
from drivers.families.scpi import Scpi
from drivers.registry import shipped
from drivers.transports.choice import GPIB_ADDRESSES, Transports, resolve
from drivers.transports.ports import Port, Serial

BUSES = "GPIB0, TCPIP::host::gpib0, PRLGX-TCPIP::host or PRLGX-ASRL::/dev/ttyUSB0"
# By the form of a bus's name: that of its instruments' addresses.
_ADDRESS_FORMS = {
    r"GPIB\d*": "{bus}::{number}::INSTR",
    r"TCPIP\d*::[^:\s]+::[gh]pib\d*": "{bus},{number}::INSTR",
    r"PRLGX-(TCPIP\d*::[^:\s]+(::\d+)?|ASRL\d*::((?!::).)+)": "{bus}::GPIB::{number}",
}
_QUERIES = (b"*IDN?\n", b"ID?\n")  # the second is for instruments older than IEEE 488.2
_3478A_READING = re.compile(r"[-+][\d.]{7}E[-+]\d")  # it answers anything with its latest one
_LONGEST_IDENTITY = 200  # characters


class Answer(NamedTuple):
    address: str  # as a bench file has it
    identity: str  # in printable ASCII; empty if nothing answered
    model: str  # of the driver that takes it; empty if none does


def addresses_on(bus: str) -> list[str]:
    """Raises `InstrumentError` unless `bus` names a board, a gateway or an adapter."""
    for pattern, form in _ADDRESS_FORMS.items():
        if re.fullmatch(pattern, bus, re.IGNORECASE) and bus.isprintable():
            # A board is itself at 0.
            numbers = GPIB_ADDRESSES[1:] if bus.upper().startswith("GPIB") else GPIB_ADDRESSES
            addresses = [form.format(bus=bus, number=number) for number in numbers]
            resolve(addresses[0])
            return addresses
    raise InstrumentError(f"{bus!r} is not a GPIB board, gateway or adapter. Write it like {BUSES}")


def scan(manager: Any, bus: str, wait_s: float) -> Iterator[Answer]:
    """One for each address, in turn. Raises `InstrumentError` if the bus itself is out of reach."""
    transports = Transports(manager, adapters_wait_s=wait_s)
    addresses = addresses_on(bus)
    is_an_adapter = bus.upper().startswith("PRLGX")
    # Some VISA libraries open only an address that has a listener, and a gateway may refuse its own.
    tries_to_open = len(addresses) if bus.upper().startswith("GPIB") else 2
    unopened = 0
    with ExitStack() as at_the_end:
        for tried, address in enumerate(addresses, 1):
            port = transports.port(address, Serial())
            at_the_end.callback(port.close)
            identity = ""
            try:
                identity = _identity(port, wait_s)
            except CannotOpen as error:
                unopened += 1
                if unopened == tried == tries_to_open:
                    raise InstrumentError(f"{bus} {error}") from error
            except InstrumentError as error:
                # A board or a gateway fails to write where nobody listens. An adapter fails only by itself.
                if is_an_adapter:
                    raise InstrumentError(f"The bus {error}") from error
            if not is_an_adapter:  # an Arduino would restart for each address
                port.close()
            yield Answer(address, identity, model_of(identity))


def _identity(port: Port, wait_s: float) -> str:
    """No device clear is sent, since it resets some old instruments."""
    reply = b""
    for query in _QUERIES:
        with suppress(NoReply):
            port.write(query)
            reply = port.read(None, wait_s).strip(b"\0 \t\r\n")
        if reply:
            break
    with suppress(InstrumentError):
        port.go_to_local()
    return ascii(reply[:_LONGEST_IDENTITY].decode("latin-1"))[1:-1]


def model_of(identity: str) -> str:
    """The shipped model that answers like this. Those that take any SCPI instrument do not count."""
    fitting = [
        model
        for model, driver in shipped().items()
        if (pattern := getattr(driver, "identity", Scpi.identity)) != Scpi.identity
        and re.search(pattern, identity, re.IGNORECASE)
    ]
    if _3478A_READING.fullmatch(identity):
        fitting.append("hp3478a")
    named = [model for model in fitting if model in identity.lower()]
    return next(iter(named or fitting), "")
