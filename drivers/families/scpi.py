"""What SCPI instruments share: the identity, the reset and the error queue."""

import re
from typing import ClassVar

from drivers.base import Driver, Options

_ERROR_ENTRY = re.compile(r'(?P<code>[-+]?\d+)\s*,\s*"')  # as in -222,"Data out of range"


class Scpi(Driver[Options]):
    # What the answer to *IDN? must hold. By default any "maker,model,serial number," will do.
    identity: ClassVar[str] = r"[A-Za-z][^,]*,[^,]*[A-Za-z0-9][^,]*,[^,]*,"

    def identify(self) -> str:
        return self.link.identify("*IDN?", self.identity)

    def reset(self) -> None:
        self.finish("*RST;*CLS", transfer_s=5)

    def finish(self, commands: str, takes_s: float = 0.0, transfer_s: float = 0.0) -> None:
        """Send commands and wait until they are carried out."""
        message = f"{commands};*OPC?"
        reply = self.link.query(message, takes_s, transfer_s)
        if reply.lstrip("+") != "1":
            raise self.link.garbled(message, reply)

    def check_errors(self) -> None:
        """Raise `InstrumentError` for the oldest entry in the error queue, if there is one."""
        if entry := self.next_error():
            raise self.link.failure(f"reports the error {entry[:120]!r}. Look it up in its manual")

    def next_error(self) -> str:
        """The oldest entry of the error queue, or nothing."""
        reply = self.link.query(":SYST:ERR?")
        entry = _ERROR_ENTRY.match(reply)
        if not entry:
            raise self.link.garbled(":SYST:ERR?", reply)
        return reply if int(entry["code"]) else ""
