"""HP 3478A multimeter. It has no identity: a trigger makes it offer one reading."""

import math
import re
from typing import Annotated

from drivers.base import Driver, DriverOptions, one_of

_RANGE_CODES = {0.03: "R-2", 0.3: "R-1", 3: "R0", 30: "R1"}
_READING = re.compile(r"[-+][\d.]{7}E[-+]\d")  # as in +08.9123E+0
_OVERLOAD_V = 9.998e9  # an overload is sent as +9.99999E+9

# `B` gives five bytes of status. Their meaning follows sigrok's driver.
_STATUS_BYTES = 5
_FUNCTION_BITS = 0b11100000  # of the first
_DC_VOLTS = 0b00100000
_FRONT_TERMINALS = 0b00010000  # of the second
_FAULTS = (  # the fourth, from its lowest bit
    "calibration memory",
    "RAM",
    "ROM",
    "A/D slope",
    "A/D self-test",
    "A/D link",
)


class Options(DriverOptions):
    range_v: Annotated[float, one_of(*_RANGE_CODES)] = 30


class Hp3478a(Driver[Options]):
    models = ("hp3478a",)
    options_type = Options
    _terminals = ""

    def start(self) -> dict[str, str]:
        self.link.write("H0")  # the home state, which also drops an unread reading
        self.read_v()
        self._terminals = self._check_status()
        return {"range": f"{self.options.range_v:g} V", "digits": "5.5", "terminals": self._terminals}

    def verify(self) -> None:
        terminals = self._check_status()
        if terminals != self._terminals:
            raise self.link.failure(f"was switched to its {terminals} terminals. Switch it back")

    def hand_back(self) -> None:
        self.link.write("T1")  # trigger itself

    def _check_status(self) -> str:
        """Raise for a fault of its own. Give the terminals that are in use."""
        status = self.link.binary("B", _STATUS_BYTES)
        function, switches, _service_mask, errors, _dac = status
        if function & _FUNCTION_BITS != _DC_VOLTS:
            raise self.link.garbled("B", status.hex(" "))
        if faults := [name for bit, name in enumerate(_FAULTS) if errors >> bit & 1]:
            raise self.link.failure(
                f"reports a fault of its {' and '.join(faults)}. Use another meter, or have this one repaired"
            )
        return "front" if switches & _FRONT_TERMINALS else "rear"

    def read_time_s(self) -> float:
        return 0.5

    def read_v(self) -> float:
        # DC volts, the range, 5½ digits, autozero, one trigger. Sent whole each time, so a reset does no harm.
        command = f"F1{_RANGE_CODES[self.options.range_v]}N5Z1T3"
        reply = self.link.query(command, takes_s=self.read_time_s())
        if not _READING.fullmatch(reply) or reply.count(".") != 1:
            raise self.link.garbled(command, reply)
        volts = float(reply)
        return math.inf if abs(volts) >= _OVERLOAD_V else volts
