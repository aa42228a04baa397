"""What all Lake Shore instruments share: their identity, and the reading of an input.

On a serial port a bare line end comes first, to end any half of a command that another program has left.
"""

from typing import ClassVar

from drivers.base import Driver, Options
from drivers.transports.ports import Serial

RS232 = Serial(baud=9600, framing="7O1", pause_s=0.05, line_end=b"\r\n", clear=b"\r\n")
USB_SERIAL = Serial(baud=57600, framing="7O1", pause_s=0.05, clear=b"\n")


class LakeShoreInputs(Driver[Options]):
    identity: ClassVar[str]  # what the answer to *IDN? must hold
    inputs: ClassVar[tuple[str, ...]]
    good_statuses: ClassVar[tuple[int, ...]] = (0,)  # of a reading

    def start(self) -> dict[str, str]:
        return {"identity": self.link.identify("*IDN?", self.identity)}

    def read_k(self, sensor: str) -> float:
        if sensor not in self.inputs:
            raise self.link.failure(f"has the inputs {', '.join(self.inputs)}, and no {sensor!r}")
        kelvin = self.link.number(f"KRDG? {sensor}")
        # A faulty sensor still gives a number.
        status = self.link.number(f"RDGST? {sensor}")
        if status not in self.good_statuses or kelvin <= 0:
            raise self.link.failure(
                f"has a faulty sensor on input {sensor} (status {status:g}). Check its wiring"
            )
        return kelvin
