"""What the instruments read besides the passband's signal: floor, zero, and band beyond the passband."""

from dataclasses import dataclass

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.states import IfBand, Input
from sessions.model.steps import Role
from sessions.physics.robust import running_median
from sessions.reduction.binning import zero
from sessions.reduction.binning.floor import Floors, measure_floors
from sessions.reduction.binning.zero import Zeros, measure_zeros

MOST_EXTRA_BAND = 0.05  # of the passband's power. With more, the detector measures something else
_UNCHECKED_EXTRA_BAND = 0.01
_SKIRT = 0.02  # of the passband's width. What lies this near is like the passband itself
_MOST_U_ZERO = 0.02  # of the hot load's power


_Path = tuple[Input, IfBand]


def _path_of(reading: Reading) -> _Path:
    """The readings of one path come through the same IF filter."""
    return reading.state.tuning.input, reading.if_band


@dataclass(frozen=True, kw_only=True)
class Offsets:
    floors: Floors
    zeros: Zeros | None
    extra_band: dict[_Path, float]  # the power outside the passband, over that inside
    has_both: bool  # an analyzer and a detector

    def extra_band_of(self, reading: Reading) -> float:
        """Without an analyzer there is no passband to compare with, and the detector's band is the band."""
        if not self.has_both:
            return 0.0
        largest = max(self.extra_band.values(), default=_UNCHECKED_EXTRA_BAND)
        return self.extra_band.get(_path_of(reading), largest)

    def detector_can_calibrate(self, reading: Reading) -> bool:
        """Whether it sees the analyzer's band, from a zero that is known well enough."""
        if not self.zeros or self.extra_band_of(reading) > MOST_EXTRA_BAND:
            return False
        return not any(is_vague(one, self.zeros) for one in self.zeros.by_epoch.values())


def is_vague(one: zero.Zero, zeros: Zeros) -> bool:
    return one.u_v >= _MOST_U_ZERO * zeros.hot_v


def measure_offsets(session: Session) -> Offsets:
    floors = measure_floors(session)
    zeros = measure_zeros(session, floors)
    swept = [reading for reading in session.current(Role.SIGNAL, Role.WIDE) if reading.trace]
    return Offsets(
        floors=floors,
        zeros=zeros,
        extra_band=_extra_band(swept, floors),
        has_both=bool(zeros and swept and not session.imported),
    )


def _extra_band(swept: list[Reading], floors: Floors) -> dict[_Path, float]:
    """From each path's first trace of the hot load that reaches well beyond the passband."""
    shares: dict[_Path, float] = {}
    for reading in swept:
        trace, place, path = reading.trace, reading.placement, _path_of(reading)
        assert trace
        if path in shares or reading.state.load != "hot":
            continue
        skirt_hz = _SKIRT * place.width_hz
        above = trace.if_hz > place.high_hz + skirt_hz
        outside = above | (trace.if_hz < place.low_hz - skirt_hz)
        inside = place.passes(trace.if_hz)
        if above.mean() < 0.1 or not inside.any():
            continue
        inside_mw = trace.power_mw[inside]
        if known := floors.of(reading):
            floor_mw = float(known.power_mw.mean())
        else:
            floor_mw = min(float(running_median(trace.power_mw, 31).min()), 0.03 * float(inside_mw.mean()))
        # The floor is not flat, so only what stands clear of it counts.
        clear = outside & (trace.power_mw > 2 * floor_mw)
        shares[path] = float(np.sum(trace.power_mw[clear] - floor_mw) / inside_mw.sum())
    return shares
