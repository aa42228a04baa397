"""Tcal as a polynomial in sky GHz, as DISCOS holds it for its arrays."""

import math
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.output.formats.bands import Span, hull
from sessions.output.formats.calibration import Curve, input_name
from sessions.physics.base import Bools, Floats

HIGHEST_DEGREE = 8  # of the observatories' own
_MOST_TCAL_K = 1000
_SEARCHED_MHZ = np.geomspace(2500, 120_000, 1500).round(-1)
_NARROWEST_BAND = 1.1  # highest over lowest frequency. Any polynomial is plausible just where it crosses zero
_WIDEST_BAND = 2
_RUNAWAY_DEGREE = 5  # one of lower degree stays plausible far beyond its band
_BAND_DEPTH = 4  # a receiver's Tcal stays within this factor of its median
_CLOSE_ENOUGH = 0.001  # no higher degree is tried once every bin is fitted so well
_MOST_ROUNDING = 0.001
_NARROWEST_OBSERVED_GHZ = 0.01


class Polynomial(NamedTuple):
    feed: int | None
    pol: str
    coefficients: tuple[float, ...]  # highest power first
    fitted_at: Span | None = None  # known only of our own

    @property
    def name(self) -> str:
        return input_name(self.feed, self.pol)

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def at(self, sky_mhz: Floats) -> Floats:
        """In K."""
        with np.errstate(all="ignore"):
            return np.asarray(np.polyval(self.coefficients, sky_mhz / 1e3))

    def is_plausible(self, sky_mhz: Floats) -> Bools:
        tcal_k = self.at(sky_mhz)
        return (tcal_k > 0) & (tcal_k < _MOST_TCAL_K)

    def plausible_span(self) -> Span | None:
        """The widest range over which it could be a noise diode. None if it is absurd everywhere."""
        span = _widest_run(_SEARCHED_MHZ, self.is_plausible(_SEARCHED_MHZ))
        return span if span and span.high_mhz > _NARROWEST_BAND * span.low_mhz else None

    def band(self) -> Span | None:
        """The receiver's band, if it shows: a polynomial of high degree runs away on both sides of it."""
        if self.fitted_at:
            return self.fitted_at
        span = self.plausible_span() if self.degree >= _RUNAWAY_DEGREE else None
        if not span or span.high_mhz > _WIDEST_BAND * span.low_mhz or span.low_mhz == _SEARCHED_MHZ[0]:
            return None
        sky_mhz = _SEARCHED_MHZ[span.holds(_SEARCHED_MHZ)]
        relative = self.at(sky_mhz) / np.median(self.at(sky_mhz))
        return _widest_run(sky_mhz, (relative > 1 / _BAND_DEPTH) & (relative < _BAND_DEPTH))

    def worst_value_text(self, sky_mhz: Floats) -> str:
        """Its lowest value if that is not positive, and else its highest."""
        tcal_k = self.at(sky_mhz)
        worst = np.argmin(tcal_k) if tcal_k.min() <= 0 else np.argmax(tcal_k)
        return f"{tcal_k[worst]:.4g} K at {sky_mhz[worst]:.0f} MHz"


def _widest_run(sky_mhz: Floats, is_good: Bools) -> Span | None:
    """The most neighbouring frequencies that are all good."""
    turns = np.flatnonzero(np.diff(is_good, prepend=False, append=False))
    starts, stops = turns[::2], turns[1::2]
    if not starts.size:
        return None
    widest = np.argmax(stops - starts)
    return Span(float(sky_mhz[starts[widest]]), float(sky_mhz[stops[widest] - 1]))


class Fit(NamedTuple):
    polynomial: Polynomial
    residuals: Floats  # of each bin: the polynomial over the measured value, less 1

    @property
    def worst(self) -> float:
        return float(np.abs(self.residuals).max())


def fit_of_degree(curve: Curve, degree: int) -> Fit:
    if degree >= curve.sky_mhz.size:
        raise TcalError(f"{curve.name} has {curve.sky_mhz.size} bins, too few for a degree of {degree}.")
    fit = _fit(curve, degree)
    if not _survives_rounding(fit.polynomial, curve):
        raise TcalError(
            f"Over so narrow a band, a polynomial of degree {degree} in GHz is lost in its reader's rounding. "
            "Choose a lower --degree."
        )
    return fit


def best_fit(curve: Curve) -> Fit:
    """The lowest degree that fits to 0.1 %, or else the one that the bins justify by Schwarz's criterion."""
    bins = curve.sky_mhz.size
    fits = []
    for degree in range(min(HIGHEST_DEGREE, bins - 1) + 1):
        fit = _fit(curve, degree)
        if not _survives_rounding(fit.polynomial, curve):
            break
        if fit.worst <= _CLOSE_ENOUGH:
            return fit
        fits.append(fit)
    return min(
        fits,
        key=lambda fit: bins * math.log(np.mean(fit.residuals**2)) + fit.polynomial.degree * math.log(bins),
    )


def _fit(curve: Curve, degree: int) -> Fit:
    """Least squares about the middle of the band, where it is well conditioned; then in powers of GHz."""
    band = hull(curve.spans)
    if degree:
        about_the_middle = np.polynomial.Polynomial.fit(curve.sky_mhz / 1e3, curve.tcal_k, degree)
        rising = np.asarray(about_the_middle.convert().coef, dtype=float).tolist()
    else:
        rising = [float(curve.tcal_k.mean())]
    rising += [0.0] * (degree + 1 - len(rising))
    polynomial = Polynomial(curve.feed, curve.pol, tuple(reversed(rising)), fitted_at=band)
    return Fit(polynomial, polynomial.at(curve.sky_mhz) / curve.tcal_k - 1)


def _survives_rounding(polynomial: Polynomial, curve: Curve) -> bool:
    """DISCOS takes a band's mean as the difference of two integrals from 0 GHz, whose terms all but cancel."""
    top_ghz = curve.sky_mhz[-1] / 1e3
    integral = np.polyval(np.polyint(np.abs(polynomial.coefficients)), top_ghz)
    rounding_k = np.finfo(float).eps * integral / _NARROWEST_OBSERVED_GHZ
    return bool(rounding_k < _MOST_ROUNDING * curve.tcal_k.mean())
