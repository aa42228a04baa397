"""The flux density that the beam takes in, above the atmosphere."""

import math
from datetime import datetime
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.importers.on_off.observation import Observation
from sessions.measurements.source.options import SourceOptions
from sessions.physics.calibrators import CALIBRATORS, SCALE, Calibrator, beam_arcsec, calibrator_named

# Relative standard uncertainties.
_U_SCALE = 0.04  # Perley and Butler give 3 to 5 %
_U_STATED = 0.05  # assumed
_U_LOGGED = 0.10  # assumed: a station's table may be on an older scale, and its source may vary
_U_SIZE = 0.3  # assumed, as a share of the correction
_UNKNOWN_POLARIZATION = 0.05

_LEAST_SHARE_SEEN = 2 / 3
_LARGEST_DISH_M = 100.0  # bounds the correction where the beam is unknown
_MOST_UNKNOWN_LOSS = 0.1
_BLIND_TO_LINEAR = ("l", "r", "lcp", "rcp", "ll", "rr", "left", "right", "i")


class Flux(NamedTuple):
    jy: float  # NaN where a log's result stands as it is, since the log does not say which flux it took
    scale: str
    budget: dict[str, float]  # relative
    flags: tuple[str, ...] = ()
    note: str = ""


def flux_in_beam(one: Observation, options: SourceOptions) -> Flux:
    """The user's, or else Perley and Butler's, or else the log's."""
    calibrator = calibrator_named(one.source)
    stated_jy = options.flux_jy or one.flux_jy
    can_rescale = math.isfinite(one.steps.source)
    if not math.isnan(stated_jy) and not (can_rescale and stated_jy > 0):
        reason = (
            "its flux is not above zero" if can_rescale else "with no APR line, no other flux can be applied"
        )
        raise TcalError(f"{reason}.")

    if stated_jy > 0:
        flux = _within_the_beam(Flux(stated_jy, "stated", {"flux": _U_STATED}), calibrator, one, options)
    elif can_rescale and calibrator and calibrator.covers(one.sky_mhz):
        flux = _within_the_beam(_on_the_scale(calibrator, one), calibrator, one, options)
    elif not can_rescale:
        note = "Where a log has no APR line, its flux is unknown, and the result stays on the station's own scale."
        flux = Flux(math.nan, "log", {"flux": _U_LOGGED}, note=note)
    elif one.logged_flux_jy > 0:
        note = f"{one.source or 'An unnamed source'} is not on {SCALE} in every channel. The log's flux stands in."
        flux = Flux(one.logged_flux_jy, "log", {"flux": _U_LOGGED}, note=note)
    else:
        raise TcalError(_why_unknown(calibrator, one))
    return flux._replace(budget=flux.budget | {"polarization": _u_polarization(calibrator, one.pol)})


def _on_the_scale(calibrator: Calibrator, one: Observation) -> Flux:
    if one.time is None and calibrator.fading_per_year:
        raise TcalError(f"{calibrator.name} fades, so its flux needs a date, or --flux-jy.")
    year = _year_of(one.time) if one.time else None
    jy = calibrator.flux_jy(one.sky_mhz, year) if year else calibrator.flux_jy(one.sky_mhz)
    u_change = calibrator.u_change(year) if year else calibrator.variability
    return Flux(jy, SCALE, {"flux": math.hypot(_U_SCALE, u_change)})


def _year_of(time: datetime) -> float:
    return time.year + (time.timetuple().tm_yday - 1) / 365.25


def _within_the_beam(
    whole: Flux, calibrator: Calibrator | None, one: Observation, options: SourceOptions
) -> Flux:
    if not calibrator:
        return whole._replace(note=f"{one.source or 'The source'} is taken to be a point.")
    beam = one.beam_arcsec
    if not beam > 0 and options.diameter_m:
        beam = beam_arcsec(options.diameter_m, one.sky_mhz)
    if beam > 0:
        share = calibrator.shape.share_seen(beam)
        return whole._replace(
            jy=whole.jy * share,
            budget=whole.budget | {"size": _U_SIZE * (1 - share)},
            flags=("resolved",) if share < _LEAST_SHARE_SEEN else (),
        )
    most_loss = 1 - calibrator.shape.share_seen(beam_arcsec(_LARGEST_DISH_M, one.sky_mhz))
    whole = whole._replace(budget=whole.budget | {"size": most_loss / math.sqrt(3)})
    if most_loss <= _MOST_UNKNOWN_LOSS:
        return whole
    note = f"Warning: a large dish resolves {calibrator.name}, and the beam is unknown. Give --diameter."
    return whole._replace(flags=("beam_unknown",), note=note)


def _u_polarization(calibrator: Calibrator | None, pol: str) -> float:
    """A linear feed sees S · (1 + p · cos 2χ), and the angle χ is unknown."""
    if pol.lower() in _BLIND_TO_LINEAR:
        return 0.0
    return (calibrator.linear_polarization if calibrator else _UNKNOWN_POLARIZATION) / math.sqrt(2)


def _why_unknown(calibrator: Calibrator | None, one: Observation) -> str:
    if calibrator:
        low_ghz, high_ghz = calibrator.range_ghz
        return f"the flux of {calibrator.name} is known from {low_ghz:g} to {high_ghz:g} GHz. Give --flux-jy."
    what = f"{one.source} is no standard source" if one.source else "no source is named"
    return f"{what}. Give --flux-jy, or --source with one of {', '.join(own.name for own in CALIBRATORS)}."
