"""One observation's Tcal, with its budget.

    Tcal[Jy] = (diode step / source step) · S · exp(−opacity · air mass)        Tcal[K] = Tcal[Jy] · gain

S is the flux density within the beam, and the gain is in K/Jy.
"""

import math
from dataclasses import dataclass
from datetime import datetime

from sessions.errors import TcalError
from sessions.importers.on_off.observation import Observation
from sessions.measurements.source.flux import flux_in_beam
from sessions.measurements.source.options import SourceOptions
from sessions.measurements.source.transmission import transmission
from sessions.physics.calibrators import calibrator_named, gain_k_per_jy

# Assumed standard uncertainties.
_U_POINTING = 0.03  # of the source's step: pointing and focus
_U_UNKNOWN_NOISE = 0.02  # of Tcal, where nothing shows how strong the source was

_DETECTION_SIGMAS = 4
_MOST_COMPRESSION = 0.2  # the result is then 10 % off, as much as all else together
_LEAST_TRANSMISSION = 0.5
_MOST_TSYS_K = 1500.0  # above 400 MHz, where the Galaxy is fainter than that
_GALAXY_MHZ = 400.0


@dataclass(frozen=True, kw_only=True)
class SourceRow:
    """NaN means no value. `budget` has the relative standard uncertainties; `gain` is only of the result in K."""

    time_utc: datetime | None
    source: str
    elevation_deg: float
    detector: str
    feed: int | None
    pol: str
    sky_mhz: float
    flux_jy: float
    flux_scale: str
    opacity: float
    compression: float
    sefd_jy: float
    tcal_jy: float
    tcal_k: float
    tabulated_tcal_k: float
    budget: dict[str, float]
    flags: tuple[str, ...]

    @property
    def u_tcal_jy(self) -> float:
        return self.tcal_jy * math.hypot(*(u for name, u in self.budget.items() if name != "gain"))

    @property
    def u_tcal_k(self) -> float:
        return self.tcal_k * math.hypot(*self.budget.values())

    @property
    def u_random_tcal_k(self) -> float:
        """The part that each channel has by itself."""
        return self.tcal_k * self.budget["noise"]


def row_of(one: Observation, options: SourceOptions) -> tuple[SourceRow, list[str]]:
    """With what the user should know of it. A `TcalError` says why it gives no result."""
    _refuse_without_steps(one)
    flux = flux_in_beam(one, options)
    air = transmission(one, options.opacity)
    notes = [flux.note, *air.notes]

    sefd_jy = air.share * (one.logged_sefd_jy if math.isnan(flux.jy) else flux.jy / one.steps.source)
    tcal_jy = sefd_jy * one.steps.diode
    gain = _gain_of(one, options)
    if math.isnan(gain):
        notes.append("Tcal in K needs the antenna's gain: give --gain, or --diameter and --efficiency.")
    elif one.is_of_a_log and not options.states_the_gain and options.opacity is None:
        # ONOFF applies no opacity, so a gain curve that was measured with it has the atmosphere's loss in it.
        gain /= air.share
        notes.append(
            "The log's gain is taken to include the atmosphere's loss, so the opacity corrects only Tcal in Jy. "
            "If the gain curve is corrected for opacity, give --opacity."
        )
    if sefd_jy * gain > _MOST_TSYS_K and one.sky_mhz > _GALAXY_MHZ:
        raise TcalError(
            f"it missed the source, whose step is so small that Tsys would be {sefd_jy * gain:.0f} K."
        )

    budget = flux.budget | {
        "noise": _u_noise(one),
        "linearity": _u_linearity(one),
        "pointing": _U_POINTING,
        "atmosphere": air.u_relative,
        "gain": options.u_gain_percent / 100,
    }
    flags = [*one.flags, *flux.flags]
    if abs(one.steps.compression - 1) > _MOST_COMPRESSION:
        flags.append("compression")
    if air.share < _LEAST_TRANSMISSION:
        flags.append("opaque")
    row = SourceRow(
        time_utc=one.time,
        source=one.source,
        elevation_deg=one.elevation_deg,
        detector=one.detector,
        feed=one.feed,
        pol=one.pol,
        sky_mhz=one.sky_mhz,
        flux_jy=flux.jy,
        flux_scale=flux.scale,
        opacity=air.opacity,
        compression=one.steps.compression,
        sefd_jy=sefd_jy,
        tcal_jy=tcal_jy,
        tcal_k=tcal_jy * gain,
        tabulated_tcal_k=one.tabulated_tcal_k if one.tabulated_tcal_k > 0 else math.nan,
        budget=budget,
        flags=tuple(flags),
    )
    return row, [note for note in notes if note]


def _refuse_without_steps(one: Observation) -> None:
    """Each step must stand out from its noise."""
    if not 0 < one.sky_mhz < math.inf:
        raise TcalError("it has no sky frequency.")
    if math.isnan(one.steps.diode):
        raise TcalError(
            "a value is missing or has overflowed, or the power off the source is not above zero."
        )
    if one.is_of_a_log and one.logged_flux_jy <= 0 and math.isnan(one.steps.source):
        raise TcalError("the Field System knew no flux for the source, and the log has no counts.")
    step, u_step = _source_step(one), _u_source_step(one)
    if one.logged_sefd_jy < 0 and math.isnan(one.steps.source):
        raise TcalError("it missed the source: its SEFD is negative.")
    if step < _DETECTION_SIGMAS * u_step or step <= 0:
        raise TcalError(
            f"it missed the source. The power on it differs from that off it by {100 * step:+.2f} %, "
            f"where noise and drift give ±{100 * u_step:.2f} %."
        )
    if one.steps.diode <= 0:
        raise TcalError("the diode did not raise the power.")
    if one.steps.diode < _DETECTION_SIGMAS * one.steps.u_diode:
        raise TcalError("the diode's step, or the source's, is lost in noise or interference.")


def _source_step(one: Observation) -> float:
    """A VAL line alone does not give it. A standard source's flux over the SEFD is then near enough to judge by."""
    calibrator = calibrator_named(one.source)
    if math.isnan(one.steps.source) and calibrator and one.logged_sefd_jy > 0:
        nearest_mhz = min(max(one.sky_mhz, 1e3 * calibrator.range_ghz[0]), 1e3 * calibrator.range_ghz[1])
        return calibrator.flux_jy(nearest_mhz) / one.logged_sefd_jy
    return one.steps.source


def _u_source_step(one: Observation) -> float:
    if math.isfinite(one.steps.u_source):
        return one.steps.u_source
    if math.isfinite(one.u_logged_tcal) and one.u_logged_tcal > 0:
        return one.u_logged_tcal * abs(_source_step(one))
    return one.u_drift


def _u_noise(one: Observation) -> float:
    of_source = _u_source_step(one) / _source_step(one)
    if math.isnan(of_source):
        return one.u_logged_tcal if one.u_logged_tcal > 0 else _U_UNKNOWN_NOISE
    of_diode = one.steps.u_diode / one.steps.diode
    return math.hypot(of_source, 0.0 if math.isnan(of_diode) else of_diode)


def _u_linearity(one: Observation) -> float:
    """The source's step is taken at the mean of the two gains. Interference does the same, so it is not corrected."""
    return 0.0 if math.isnan(one.steps.compression) else abs(one.steps.compression - 1) / 2


def _gain_of(one: Observation, options: SourceOptions) -> float:
    if options.efficiency and options.diameter_m:
        return gain_k_per_jy(options.diameter_m, options.efficiency)
    return options.gain_k_per_jy or (one.gain_k_per_jy if one.gain_k_per_jy > 0 else math.nan)
