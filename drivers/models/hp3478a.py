"""HP 3478A multimeter. It has no identity and no queries: a trigger makes it offer one reading."""

import math
import re
from typing import Annotated

from drivers.base import Driver, DriverOptions, one_of

_RANGE_CODES = {0.03: "R-2", 0.3: "R-1", 3: "R0", 30: "R1"}
_READING = re.compile(r"[-+][\d.]{7}E[-+]\d")  # as in +08.9123E+0
_OVERLOAD_V = 9.998e9  # an overload is sent as +9.99999E+9


class Options(DriverOptions):
    range_v: Annotated[float, one_of(*_RANGE_CODES)] = 30


class Hp3478a(Driver[Options]):
    models = ("hp3478a",)
    options_type = Options

    def start(self) -> dict[str, str]:
        self.link.write("H0")  # the home state, which also drops an unread reading
        self.read_v()
        return {"range": f"{self.options.range_v:g} V", "digits": "5.5"}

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
