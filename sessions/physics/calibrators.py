"""The flux density of the standard radio sources, and how much of it a beam takes in.

    log10 S[Jy] = Σ aᵢ · (log10 f[GHz])ⁱ        Perley and Butler 2017, ApJS 230, 7

The sizes, and the fading of Cas A, are those of the VLBI Field System's flux.ctl. That of 3C196 is its
largest angular size in the same paper.
"""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from sessions.physics.base import BOLTZMANN_J_PER_K

SCALE = "Perley-Butler 2017"
_EPOCH = 2016.0  # of the scale
_JANSKY = 1e-26  # W / m² / Hz
_LIGHT_M_MHZ = 299.792458
_BEAM_FACTOR = 1.2  # a beam's FWHM in λ/D, for the usual taper of the illumination


class Gaussian(NamedTuple):
    """Its widths at half power. It keeps 1 / √((1 + (major/beam)²) · (1 + (minor/beam)²)) in the beam."""

    major_arcsec: float
    minor_arcsec: float

    def share_seen(self, beam_arcsec: float) -> float:
        major, minor = (math.hypot(1, width / beam_arcsec) for width in self)
        return 1 / (major * minor)


class Disc(NamedTuple):
    """It keeps (1 − e⁻ˣ) / x in the beam, with x = ln2 · (diameter/beam)²."""

    diameter_arcsec: float

    def share_seen(self, beam_arcsec: float) -> float:
        x = math.log(2) * (self.diameter_arcsec / beam_arcsec) ** 2
        return -math.expm1(-x) / x


class Double(NamedTuple):
    """Two equal points, with the beam between them. It keeps exp(−ln2 · (separation/beam)²)."""

    separation_arcsec: float

    def share_seen(self, beam_arcsec: float) -> float:
        return math.exp(-math.log(2) * (self.separation_arcsec / beam_arcsec) ** 2)


class CoreAndHalo(NamedTuple):
    core: Gaussian
    halo: Gaussian
    halo_share: float

    def share_seen(self, beam_arcsec: float) -> float:
        core = (1 - self.halo_share) * self.core.share_seen(beam_arcsec)
        return core + self.halo_share * self.halo.share_seen(beam_arcsec)


@dataclass(frozen=True)
class Calibrator:
    names: tuple[str, ...]
    coefficients: tuple[float, ...]
    range_ghz: tuple[float, float]
    shape: Gaussian | Disc | Double | CoreAndHalo
    fading_per_year: float = 0.0
    variability: float = 0.0  # assumed: the relative standard deviation of its flux over the years
    linear_polarization: float = 0.05  # assumed: the polarized share of its flux

    @property
    def name(self) -> str:
        return self.names[0]

    def covers(self, sky_mhz: float) -> bool:
        low_ghz, high_ghz = self.range_ghz
        return low_ghz <= sky_mhz / 1e3 <= high_ghz

    def flux_jy(self, sky_mhz: float, year: float = _EPOCH) -> float:
        log_ghz = math.log10(sky_mhz / 1e3)
        log_jy = sum(a * log_ghz**power for power, a in enumerate(self.coefficients))
        return float(10**log_jy * (1 - self.fading_per_year) ** (year - _EPOCH))

    def u_change(self, year: float) -> float:
        """Relative, of its flux since the scale's epoch. The rate of fading is taken as known to a half."""
        fading = self.fading_per_year * (year - _EPOCH) if self.fading_per_year else 0.0
        return math.hypot(self.variability, fading / 2)


CALIBRATORS = (
    Calibrator(
        ("3C48", "J0137+3309", "0134+329"),
        (1.3253, -0.7553, -0.1914, 0.0498),
        (0.05, 50),
        Gaussian(1, 1),
        variability=0.05,
    ),
    Calibrator(
        ("3C123", "J0437+2940", "0433+295"),
        (1.8017, -0.7884, -0.1035, -0.0248, 0.0090),
        (0.05, 50),
        Gaussian(23, 5),
    ),
    Calibrator(
        ("3C147", "J0542+4951", "0538+498"),
        (1.4516, -0.6961, -0.2007, 0.0640, -0.0464, 0.0289),
        (0.05, 50),
        Gaussian(1, 1),
        variability=0.05,
    ),
    Calibrator(
        ("3C196", "J0813+4813", "0809+483"),
        (1.2872, -0.8530, -0.1534, -0.0200, 0.0201),
        (0.05, 50),
        Double(7),
    ),
    Calibrator(
        ("3C286", "J1331+3030", "1328+307"),
        (1.2481, -0.4507, -0.1798, 0.0357),
        (0.05, 50),
        Gaussian(1, 1),
        linear_polarization=0.11,
    ),
    Calibrator(
        ("3C295", "J1411+5212", "1409+524"),
        (1.4701, -0.7658, -0.2780, -0.0347, 0.0399),
        (0.05, 50),
        Gaussian(5, 1),
    ),
    Calibrator(
        ("Cas A", "Cassiopeia A", "3C461", "J2323+5848"),
        (3.3584, -0.7518, -0.0347, -0.0705),
        (0.2, 4),
        Disc(240),
        fading_per_year=0.0065,
    ),
    Calibrator(
        ("Cyg A", "Cygnus A", "3C405", "J1959+4044"),
        (3.3498, -1.0022, -0.2246, 0.0227, 0.0425),
        (0.05, 12),
        Double(115),
    ),
    Calibrator(
        ("Tau A", "Taurus A", "Crab", "3C144", "J0534+2200"),
        (2.9516, -0.2173, -0.0473, -0.0674),
        (0.05, 4),
        Gaussian(252, 156),
        variability=0.02,
    ),
    Calibrator(
        ("Vir A", "Virgo A", "M87", "3C274", "J1230+1223"),
        (2.4466, -0.8116, -0.0483),
        (0.05, 3),
        CoreAndHalo(Gaussian(40, 20), Gaussian(600, 600), halo_share=0.192),
    ),
)


@lru_cache(maxsize=64)
def calibrator_named(name: str) -> Calibrator | None:
    """In any spelling: `casa`, `Cas A`, `3C 286`, `1331+3030`."""
    wanted = _plain(name)
    return next((one for one in CALIBRATORS if wanted in map(_plain, one.names)), None)


def _plain(name: str) -> str:
    return re.sub(r"^[jb](?=\d{4})|[\s_-]", "", name.strip().lower())


def beam_arcsec(diameter_m: float, sky_mhz: float) -> float:
    """FWHM = 1.2 · λ / D."""
    return 3600 * math.degrees(_BEAM_FACTOR * _LIGHT_M_MHZ / sky_mhz / diameter_m)


def gain_k_per_jy(diameter_m: float, efficiency: float) -> float:
    """G = η · A / 2k, of one polarization."""
    area_m2 = math.pi * diameter_m**2 / 4
    return efficiency * area_m2 * _JANSKY / (2 * BOLTZMANN_J_PER_K)
