"""The instrument that reads the total power: a detector with its voltmeter, or a power meter.

Both give a number that is linear in the power. In memory it has one name, `detector_v`, whichever its unit.
"""

import math
from dataclasses import dataclass

from sessions.model.bench.bench import Bench

OVERLOAD_W = 1e3  # no sensor reads this much, so only an overload is stored as more
_PREFIXES = (("W", 1.0), ("mW", 1e-3), ("µW", 1e-6), ("nW", 1e-9), ("pW", 1e-12))


@dataclass(frozen=True, kw_only=True)
class TotalPowerUnits:
    """Its values are in watts if it `is_a_meter`, and otherwise in volts."""

    is_a_meter: bool = False
    limit: float = math.inf  # a reading of this size or more, of either sign, counts as saturated
    stated_zero: float | None = None
    floor: float = 0.0  # a sensor's lowest power. Its noise, and the error of its zero, are of that size

    @classmethod
    def of(cls, bench: Bench | None) -> "TotalPowerUnits":
        if not bench:
            return cls()
        if bench.has_power_meter:
            return cls(is_a_meter=True, limit=OVERLOAD_W, floor=bench.power_meter.lowest_w)
        return cls(limit=bench.detector.limit_v, stated_zero=bench.detector.zero_v)

    @property
    def name(self) -> str:
        return "power meter" if self.is_a_meter else "detector"

    def text(self, value: float, digits: int = 3) -> str:
        """`digits` are the decimals of a voltage."""
        return watts_text(value) if self.is_a_meter else f"{value:.{digits}f} V"


def watts_text(watts: float, digits: int = 4) -> str:
    """As in 4.712 µW."""
    if abs(watts) >= OVERLOAD_W:
        return "overload"
    unit, size = next((pair for pair in _PREFIXES if abs(watts) >= pair[1]), _PREFIXES[-1])
    return f"{float(f'{watts / size:.{digits}g}'):g} {unit}"
