"""The Lake Shore 218. Besides the bus's faults it knows `open_sensor`."""

from typing import ClassVar

from sim.families.scpi import Handler, Refused, Scpi

_CRYOSTAT_K = 13.7  # what an input reads that senses no load
_GOOD = "000"
_OUT_OF_RANGE = "128"


class LakeShore218(Scpi):
    models: ClassVar[tuple[str, ...]] = ("lakeshore218",)
    identity = "LSCI,MODEL218E,SIMULATED,020301"
    inputs: ClassVar[tuple[str, ...]] = tuple("12345678")
    end = b"\r\n"

    def commands(self) -> dict[str, Handler]:
        return {"*IDN?": lambda _: self.identity, ":KRDG?": self._kelvin, ":RDGST?": self._status}

    def _kelvin(self, sensor: str) -> str:
        if sensor not in self.inputs:
            raise Refused("no such input")
        load = self.wiring.senses.get(sensor, "")
        kelvin = self.world.thermometer_k(load) if load in self.world.spec.loads else _CRYOSTAT_K
        return f"{kelvin:+08.3f}"

    def _status(self, sensor: str) -> str:
        if sensor not in self.wiring.senses or self.hit("open_sensor"):
            return _OUT_OF_RANGE
        return _GOOD
