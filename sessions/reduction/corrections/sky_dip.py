"""Sky dip: the opacity that the elevations give takes the place of the one that was expected.

    T_sky = a·2.725 K + (1 − a)·T_atmosphere        a = exp(−τ·air mass)

`dip_fit.py` fits τ. Below 10 GHz the sky's emission changes hardly more with elevation than the spillover does, so
there the expected opacity stays.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.bench.loads import elevation_name
from sessions.model.states import HOT
from sessions.physics.base import Floats
from sessions.physics.significance import most_variance_ratio
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.corrections.base import Correction
from sessions.reduction.corrections.dip_fit import LOWEST_HZ, DipFit
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.results import Check, Findings, LoadResidual

_THINNEST_AIR = 0.25  # of dry air's opacity at sea level: that of a site at 5500 m
EVENNESS, AGAINST_EXPECTED = "sky dip", "sky dip against the weather"
_TOO_LOW = "Below 10 GHz a dip says little about the opacity, so the {} is used there."


@dataclass(frozen=True)
class SkyDip(Correction):
    step = steps.SKY_DIP

    fits: dict[Stream, DipFit]

    @classmethod
    def measure(cls, means: list[Powers], noises: dict[Stream, float]) -> "SkyDip":
        """`means` are the plain means on every load, with all other corrections made."""
        fits = {one.stream: DipFit.of(one, noises[one.stream]) for one in means if one.stream in noises}
        return cls({stream: fit for stream, fit in fits.items() if fit and np.isfinite(fit.opacity).any()})

    def used_for(self, stream: Stream) -> DipFit | None:
        fit = self.fits.get(stream)
        return fit if fit and fit.is_used.any() else None

    def apply(self, powers: Powers) -> Powers:
        if not (fit := self.used_for(powers.stream)):
            return powers
        loads = powers.context.loads
        measured = replace(loads, sky=replace(loads.sky, measured=fit.measured()))
        return replace(powers, context=replace(powers.context, loads=measured))

    def evidence(self, powers: Powers) -> str:
        if not (fit := self.fits.get(powers.stream)):
            return "not measured"
        text = f"{len(fit.names)} elevations give an opacity of {_text(_mean_opacity(fit))}"
        return text if self.used_for(powers.stream) else f"{text}, which is not used"

    def symbols(self, powers: Powers) -> Symbols:
        loads = self.apply(powers).loads
        return {"τ": loads.sky.opacity(loads.loads.cold, powers.sky_hz[:, None])}

    def doubted(self, streams: list[Powers]) -> set[Stream]:
        """Those under an uneven sky, and those whose opacity nothing gives."""
        unknown = {
            one.stream
            for one in streams
            if not self.used_for(one.stream) and np.isnan(one.loads.opacity_expected(one.sky_hz)[0]).any()
        }
        return unknown | {stream for stream, fit in self.fits.items() if self._is_uneven(fit)}

    def _is_uneven(self, fit: DipFit) -> bool:
        most = most_variance_ratio(fit.freedom, among=len(self.fits))
        return _is_too_clear(fit) or fit.variance_ratio > most

    def findings(self) -> Findings:
        if not self.fits:
            text = "No input was read on the hot load and at two elevations, so the opacity is not measured."
            return Findings(checks=[Check(EVENNESS, None, text, leaves_open="the sky's opacity")])
        too_low = [fit for fit in self.fits.values() if (fit.powers.sky_hz[~fit.is_used] < LOWEST_HZ).any()]
        notes = [_TOO_LOW.format(_source(fit)) for fit in too_low[:1]]
        return Findings(checks=[self._evenness(), *self._against_expected()], notes=notes)

    def _evenness(self) -> Check:
        worst = max(self.fits.values(), key=lambda fit: (self._is_uneven(fit), fit.variance_ratio))
        residuals_k, opacity = worst.band_mean(worst.residuals_k), _mean_opacity(worst)
        if _is_too_clear(worst):
            text = f"The dip gives an opacity of {_text(opacity)}, which is less than dry air has."
            advice = "Did the antenna move, and are the elevations right? The rows are flagged."
            return Check(EVENNESS, False, f"{text} {advice}", found=opacity)
        if self._is_uneven(worst):
            deviations = residuals_k / np.sqrt(np.diag(worst.residual_covariance))
            index = int(np.argmax(np.nan_to_num(deviations)))
            elevation = elevation_name(worst.powers.loads.loads[worst.names[index]].elevation_deg)
            seen = f"{elevation} reads {residuals_k[index]:+.2f} K from the fit"
            advice = (
                "Cloud, or ground in the beam? The rows are flagged. Dip again, where the horizon is clear."
            )
            return Check(
                EVENNESS, False, f"The sky is uneven on {worst.powers.stream.tuning}: {seen}. {advice}"
            )
        if not worst.freedom:
            text = "Two elevations always fit. It takes three to see cloud, or ground in the beam."
            return Check(EVENNESS, None, text, leaves_open="cloud")
        rms_k = math.sqrt(np.mean(residuals_k**2))
        text = f"The {len(worst.names)} elevations fit an opacity of {_text(opacity)}, to {rms_k:.2f} K rms."
        return Check(EVENNESS, True, text, found=opacity)

    def _against_expected(self) -> list[Check]:
        """An even layer of cloud, or ground that grows smoothly towards the horizon, leaves no residual."""
        gaps = [(fit, _mean_opacity(fit).less(_expected(fit))) for fit in self.fits.values()]
        gaps = [(fit, gap) for fit, gap in gaps if gap.is_known]
        if not gaps:
            return []
        fit, gap = max(gaps, key=lambda pair: abs(pair[1].value) / pair[1].u)
        text = (
            f"The dip gives {_text(_mean_opacity(fit))}, and the {_source(fit)} is {_text(_expected(fit))}."
        )
        sky = fit.powers.loads.sky
        if sky.is_guessed and fit.powers.loads.loads.cold.opacity is None and fit.is_used.any():
            return [
                Check(
                    AGAINST_EXPECTED,
                    None,
                    "It takes the air's pressure and temperature, as from --pressure and --air.",
                )
            ]
        if gap.exceeds(0):
            advice = "Is there cloud, or ground in the beam? Or mend the weather, with --air and --humidity."
            return [Check(AGAINST_EXPECTED, False, f"{text} {advice}", found=gap, tolerance=0.0)]
        return [Check(AGAINST_EXPECTED, True, text, found=gap, tolerance=0.0)]

    def rows(self) -> list[LoadResidual]:
        return [row for fit in self.fits.values() for row in _rows(fit)]


def _is_too_clear(fit: DipFit) -> bool:
    """Whether the opacity that would be used is less than dry air's. With no frequency, less than nothing."""
    if not fit.is_used.any():
        return False
    sky, opacity = fit.powers.loads.sky, _mean_opacity(fit)
    assert sky.weather
    dry = replace(sky, weather=replace(sky.weather, humidity_percent=0.0))
    of_dry_air = _mean(fit, *np.nan_to_num(dry.of_the_weather(fit.powers.sky_hz)))
    gap = opacity.less(of_dry_air)
    is_less_than_the_sites = not sky.is_guessed and gap.value < 0 and gap.exceeds(0)
    return is_less_than_the_sites or opacity.value <= _THINNEST_AIR * of_dry_air.value


def _mean(fit: DipFit, values: Floats, u: Floats) -> UncertainValue:
    """Over the bins in which the dip is used, if there are any. They share most of the uncertainty."""
    has_a_value = np.isfinite(fit.opacity)
    counted = has_a_value & fit.is_used if (has_a_value & fit.is_used).any() else has_a_value
    return UncertainValue(float(values[counted].mean()), float(u[counted].mean()))


def _mean_opacity(fit: DipFit) -> UncertainValue:
    return _mean(fit, fit.opacity, fit.u_opacity)


def _expected(fit: DipFit) -> UncertainValue:
    return _mean(fit, *fit.powers.loads.opacity_expected(fit.powers.sky_hz))


def _source(fit: DipFit) -> str:
    return "weather's opacity" if fit.powers.loads.loads.cold.opacity is None else "stated opacity"


def _text(opacity: UncertainValue) -> str:
    return f"{opacity.value:.4f} ± {opacity.u:.4f}"


def _rows(fit: DipFit) -> list[LoadResidual]:
    """The hot load, and then the elevations. Each is a mean over the band."""
    stream, loads = fit.powers.stream, fit.powers.loads
    hot_k = loads.seen_k(HOT, fit.physical_k(HOT), fit.powers.sky_hz)
    columns = (
        [HOT, *fit.names],
        [fit.band_mean(hot_k), *fit.band_mean(fit.sky_k)],
        [0.0, *fit.band_mean(fit.residuals_k)],
        [math.nan, *np.sqrt(np.abs(np.diag(fit.residual_covariance)))],
        [math.nan, *(loads.loads[name].elevation_deg for name in fit.names)],
    )
    return [
        LoadResidual(
            tuning=stream.tuning,
            instrument=str(stream.instrument),
            load=name,
            t_load_k=fit.physical_k(name),
            brightness_k=float(brightness_k),
            power=float(fit.band_mean(fit.power(name))),
            residual_k=float(residual_k),
            u_residual_k=float(u_k),
            compression_k=math.nan,
            elevation_deg=elevation_deg,
        )
        for name, brightness_k, residual_k, u_k, elevation_deg in zip(*columns, strict=True)
    ]
