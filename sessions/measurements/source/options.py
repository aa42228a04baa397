"""What the user states about a measurement on a radio source."""

from dataclasses import dataclass

from sessions.errors import TcalError
from sessions.physics.base import positive, within


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """Each overrides what the file says. `scans`, `off_scan` and `bin_mhz` are for SDFITS."""

    source: str | None = None
    flux_jy: float | None = None
    opacity: float | None = None  # at the zenith, in nepers
    elevation_deg: float | None = None
    diameter_m: float | None = None
    efficiency: float | None = None
    gain_k_per_jy: float | None = None
    u_gain_percent: float = 10.0
    scans: tuple[int, ...] = ()
    off_scan: int | None = None
    bin_mhz: float = 50.0

    def __post_init__(self) -> None:
        sizes = ("flux_jy", "diameter_m", "gain_k_per_jy", "bin_mhz")
        positive(**{name: getattr(self, name) for name in sizes if getattr(self, name) is not None})
        ranges = {
            "opacity": (0, 3),
            "elevation_deg": (5, 90),
            "diameter_m": (0.1, 1000),
            "efficiency": (0.01, 1),
            "u_gain_percent": (0, 100),
        }
        for name, (low, high) in ranges.items():
            if getattr(self, name) is not None:
                within(low, high, **{name: getattr(self, name)})
        if self.efficiency and not self.diameter_m:
            raise TcalError("--efficiency gives the gain only together with --diameter.")
        if self.efficiency and self.gain_k_per_jy:
            raise TcalError("Give the gain once: either --gain, or --efficiency with --diameter.")
        if self.off_scan is not None and (not self.scans or self.off_scan in self.scans):
            raise TcalError("--off-scan needs another scan, on the source, as in --scan 7 --off-scan 6.")

    @property
    def states_the_gain(self) -> bool:
        return bool(self.efficiency or self.gain_k_per_jy)
