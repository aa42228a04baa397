"""What every kind of file gives: the diode's step and the source's, in one channel."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple


class SiteWeather(NamedTuple):
    pressure_hpa: float
    temperature_k: float
    humidity_percent: float


class Steps(NamedTuple):
    """Each is a share of the power off the source with the diode off."""

    diode: float
    source: float
    compression: float = math.nan  # the diode's step on the source, over its step off it
    u_diode: float = math.nan
    u_source: float = math.nan  # from repetitions, so that it holds the drift between on and off

    @classmethod
    def of_powers(cls, on: float, off: float, off_diode: float, on_diode: float = math.nan) -> "Steps":
        """Linear powers, less their zero."""
        if not off > 0:
            return cls(math.nan, math.nan)
        diode = off_diode - off
        return cls(diode / off, (on - off) / off, (on_diode - on) / diode if diode else math.nan)


@dataclass(frozen=True, kw_only=True)
class Observation:
    """What its file does not state is None, NaN or empty."""

    where: str  # in its file, for a message
    sky_mhz: float
    steps: Steps
    u_drift: float  # assumed, of the power between on and off, where no repetitions show it
    source: str = ""
    time: datetime | None = None
    elevation_deg: float = math.nan
    detector: str = ""  # or the scans
    pol: str = ""
    feed: int | None = None
    weather: SiteWeather | None = None
    beam_arcsec: float = math.nan
    gain_k_per_jy: float = math.nan
    tabulated_tcal_k: float = math.nan
    flux_jy: float = math.nan  # the whole source's, as the user states it
    logged_flux_jy: float = math.nan  # the Field System's, which is the part within the beam
    logged_sefd_jy: float = math.nan  # of a VAL line that has no flux beside it, and so no `steps.source`
    u_logged_tcal: float = math.nan  # relative, from its SIG line
    is_of_a_log: bool = False
    flags: tuple[str, ...] = ()


@dataclass
class Observed:
    """A file's observations, those that cannot be used with their reasons, and remarks."""

    observations: list[Observation] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
