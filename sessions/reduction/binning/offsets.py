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

_SKIRT = 0.02  # of the passband's width. What lies this near is like the passband itself
_MOST_U_ZERO = 0.02  # of the hot load's power
_LEAST_ABOVE = 0.1  # of a trace's points must lie above the passband, for it to show any further band
_CLEAR_OF_THE_FLOOR = 2  # times the floor, which is not flat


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
        largest = max(self.extra_band.values(), default=self.floors.session.assumptions.extra_band)
        return self.extra_band.get(_path_of(reading), largest)

    def detector_is_comparable(self, reading: Reading) -> bool:
        """Whether it sees the analyzer's band, from a zero that is known well enough."""
        if not self.zeros or self.extra_band_of(reading) > self.floors.session.assumptions.most_extra_band:
            return False
        return not any(is_vague(one, self.zeros) for one in self.zeros.by_epoch.values())

    @property
    def zero_is_known(self) -> bool:
        """In every epoch, and apart from the receiver's own noise."""
        every = self.zeros.by_epoch.values() if self.zeros else []
        return bool(every) and all(one.method.gives_the_true_zero for one in every)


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
        path = _path_of(reading)
        if path not in shares and reading.state.load == "hot":
            share = _share_outside(reading, floors)
            if share is not None:
                shares[path] = share
    return shares


def _share_outside(reading: Reading, floors: Floors) -> float | None:
    """The power outside the passband, over that inside. None if the trace does not reach far enough."""
    trace, place = reading.trace, reading.placement
    assert trace
    skirt_hz = _SKIRT * place.width_hz
    above = trace.if_hz > place.high_hz + skirt_hz
    below = trace.if_hz < place.low_hz - skirt_hz
    inside = place.passes(trace.if_hz)
    if above.mean() < _LEAST_ABOVE or not inside.any():
        return None

    power_mw = trace.power_mw
    if known := floors.of(reading):
        floor_mw = float(known.power_mw.mean())
    else:
        lowest_mw = float(running_median(power_mw, 31).min())
        floor_mw = min(lowest_mw, floors.session.assumptions.analyzer_floor * float(power_mw[inside].mean()))
    clear = (above | below) & (power_mw > _CLEAR_OF_THE_FLOOR * floor_mw)
    return float(np.sum(power_mw[clear] - floor_mw) / power_mw[inside].sum())
