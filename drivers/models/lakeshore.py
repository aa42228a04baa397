"""Lake Shore 218 and 336 thermometers. They are only read: a 336 may be controlling the cryostat.

On a serial port a bare line end comes first, to end any half of a command that another program has left.
"""

from typing import ClassVar

from drivers.base import Driver, DriverOptions
from drivers.transports.ports import Serial


class _LakeShore(Driver[DriverOptions]):
    identity: ClassVar[str]  # what the answer to *IDN? must hold
    inputs: ClassVar[tuple[str, ...]]

    def start(self) -> dict[str, str]:
        return {"identity": self.link.identify("*IDN?", self.identity)}

    def read_k(self, sensor: str) -> float:
        if sensor not in self.inputs:
            raise self.link.failure(f"has the inputs {', '.join(self.inputs)}, and no {sensor!r}")
        kelvin = self.link.number(f"KRDG? {sensor}")
        # A faulty sensor still gives a number.
        status = self.link.number(f"RDGST? {sensor}")
        if status != 0 or kelvin <= 0:
            raise self.link.failure(
                f"has a faulty sensor on input {sensor} (status {status:g}). Check its wiring"
            )
        return kelvin


class LakeShore218(_LakeShore):
    models = ("lakeshore218",)
    identity = r"LSCI,\s*MODEL218"
    serial = Serial(baud=9600, framing="7O1", pause_s=0.05, line_end=b"\r\n", clear=b"\r\n")
    inputs = tuple("12345678")


class LakeShore336(_LakeShore):
    models = ("lakeshore336",)
    identity = r"LSCI,\s*MODEL336"
    serial = Serial(baud=57600, framing="7O1", pause_s=0.05, clear=b"\n")
    inputs = ("A", "B", "C", "D", "D1", "D2", "D3", "D4", "D5")  # the last five with a 3062 card
