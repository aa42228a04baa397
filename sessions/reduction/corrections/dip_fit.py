"""One stream's sky dip: the opacity in each bin, and how far each doubt moves the sky's brightness.

    T_hot − T_sky(τ, elevation) = s·(P_hot − P_sky)

The opacity τ and the scale s are fitted to the elevations by plain least squares. Each P is a mean with the diode off.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import COLD, HOT
from sessions.physics.atmosphere import u_air_mass
from sessions.physics.base import Bools, Floats
from sessions.physics.loads import COSMIC_BACKGROUND_K
from sessions.reduction.binning.powers import Powers
from sessions.reduction.corrections.load_residuals import visit_scatter
from sessions.reduction.loads.load_model import ASSUMED, LoadModel
from sessions.reduction.loads.sky import MeasuredOpacity, air_mass_of, towards_the_horizon

LOWEST_HZ = 10e9
_FIRST_OPACITY = 0.05  # an opaque sky is flat too, so the fit starts from a clear one
_LARGEST_STEP = 0.2
_STEPS = 30
_CONVERGED = 1e-7
_NUDGE = 1e-5


@dataclass(frozen=True, kw_only=True)
class DipFit:
    """Arrays are [bin, elevation], and the first elevation is that of the cold load."""

    powers: Powers
    names: list[str]  # of the sky's positions
    members: dict[str, list[int]]  # the samples of each, and of the hot load
    noise: float  # of one reading, over the whole passband
    opacity: Floats  # of each bin

    @classmethod
    def of(cls, powers: Powers, noise: float) -> "DipFit | None":
        """From the epoch that has the most elevations. None if no epoch has the hot load, the cold and one more."""
        off = [
            index
            for index, one in enumerate(powers.samples)
            if not one.level and powers.usable[:, index].any()
        ]
        by_epoch = grouped(off, lambda index: powers.samples[index].visit.epoch).values()
        dips = [grouped(own, lambda index: powers.samples[index].visit.load) for own in by_epoch]
        dips = [members for members in dips if members.keys() > {HOT, COLD}]
        if not dips:
            return None
        members = max(reversed(dips), key=len)
        names = [COLD, *(name for name in members if name not in (HOT, COLD))]
        first = np.full(powers.sky_hz.size, _FIRST_OPACITY)
        fit = cls(powers=powers, names=names, members=members, noise=noise, opacity=first)
        if np.ptp(fit.air_masses) == 0:
            return None
        for _ in range(_STEPS):
            step = np.clip((fit.opacity_per_k * fit.residuals_k).sum(axis=1), -_LARGEST_STEP, _LARGEST_STEP)
            fit = replace(fit, opacity=fit.opacity + step)
            if not (np.abs(step) > _CONVERGED).any():
                break
        return replace(fit, opacity=np.where(np.abs(step) > _NUDGE, np.nan, fit.opacity))

    # The readings and the model

    def power(self, name: str) -> Floats:
        own = self.members[name]
        return np.asarray(
            np.where(self.powers.usable[:, own], self.powers.power[:, own], np.nan).mean(axis=1)
        )

    def physical_k(self, name: str) -> float:
        return float(self.powers.physical_k[self.members[name]].mean())

    @property
    def air_masses(self) -> Floats:
        return np.array([air_mass_of(self.powers.loads.loads[name]) for name in self.names])

    def _loads_at(self, opacity: Floats) -> LoadModel:
        loads = self.powers.loads
        return replace(
            loads, sky=replace(loads.sky, measured=MeasuredOpacity(self.powers.sky_hz, opacity, {}))
        )

    def _sky_k(self, more_opacity: float = 0.0, warmer_k: float = 0.0) -> Floats:
        loads, sky_hz = self._loads_at(np.nan_to_num(self.opacity) + more_opacity), self.powers.sky_hz
        each = [loads.seen_k(name, self.physical_k(name) + warmer_k, sky_hz) for name in self.names]
        return np.column_stack(each)

    @cached_property
    def sky_k(self) -> Floats:
        return self._sky_k()

    @cached_property
    def _k_per_opacity(self) -> Floats:
        return (self._sky_k(more_opacity=_NUDGE) - self.sky_k) / _NUDGE

    @cached_property
    def _below_hot(self) -> Floats:
        """P_hot − P_sky"""
        return self.power(HOT)[:, None] - np.column_stack([self.power(name) for name in self.names])

    @cached_property
    def _contrast_k(self) -> Floats:
        """T_hot − T_sky"""
        hot_k = self.powers.loads.seen_k(HOT, self.physical_k(HOT), self.powers.sky_hz)
        return np.asarray(hot_k[:, None] - self.sky_k)

    def _beyond_the_scale(self, values_k: Floats) -> Floats:
        """What is left of these when s has taken up all that it can."""
        below = self._below_hot
        scale = (values_k * below).sum(axis=1, keepdims=True) / (below**2).sum(axis=1, keepdims=True)
        return np.asarray(values_k - scale * below)

    @cached_property
    def residuals_k(self) -> Floats:
        """How much warmer than the fit each elevation reads."""
        return self._beyond_the_scale(self._contrast_k)

    @cached_property
    def opacity_per_k(self) -> Floats:
        """How far τ moves if one elevation reads 1 K warmer."""
        slope_k = self._beyond_the_scale(self._k_per_opacity)
        return np.asarray(slope_k / (slope_k**2).sum(axis=1, keepdims=True))

    # The doubts

    @cached_property
    def _system_k(self) -> Floats:
        k_per_unit = (self._contrast_k - self.residuals_k) / self._below_hot
        return np.asarray(k_per_unit * (self.power(HOT)[:, None] - self._below_hot))

    def _scatter_k(self, bins: int) -> Floats:
        """Of each elevation by itself, in one of so many parts of the passband."""
        readings = np.array([len(self.members[name]) for name in self.names])
        relative = np.sqrt(bins * self.noise**2 / readings + visit_scatter(self.powers) ** 2)
        emission_k = np.maximum(self.sky_k - COSMIC_BACKGROUND_K, 0)
        uneven_k = self.powers.context.assumed.uneven_sky * emission_k
        return np.asarray(np.hypot(relative * self._system_k, uneven_k))

    @cached_property
    def _shared_errors_k(self) -> dict[str, Floats]:
        """How far one standard uncertainty of each term moves what the elevations read."""
        loads, samples = self.powers.loads, self.powers.samples
        cold, positions = loads.loads.cold, [loads.loads[name] for name in self.names]
        u_air_masses = u_air_mass(np.array([one.elevation_deg for one in positions]))
        horizon_k = loads.u_horizon_spillover_k(cold) * np.array(list(map(towards_the_horizon, positions)))
        times_s = np.array([samples.time_s[self.members[name]].mean() for name in self.names])
        drift = (self.powers.u_drift_per_s or 0.0) * np.nan_to_num(times_s - times_s[0])

        def marked(term: str, key: str) -> str:
            return term if key in cold.model_fields_set else term + ASSUMED

        warmer_k = self._sky_k(warmer_k=loads.u_physical_k(cold)) - self.sky_k
        return {
            marked("atmosphere's temperature", "u_temperature_k"): warmer_k,
            marked("spillover in the dip", "u_horizon_spillover_k"): horizon_k * np.ones_like(self.sky_k),
            "air mass": self._k_per_opacity * self.opacity[:, None] * u_air_masses / self.air_masses,
            "drift": self._system_k * drift,
        }

    @property
    def freedom(self) -> int:
        return len(self.names) - 2

    def band_mean(self, values: Floats) -> Floats:
        return np.asarray(values[np.isfinite(self.opacity)].mean(axis=0))

    @cached_property
    def residual_covariance(self) -> Floats:
        """Of the band's mean residuals, under a clear and even sky."""
        covariance = np.diag(self.band_mean(self._scatter_k(bins=1)) ** 2)
        for error_k in map(self.band_mean, self._shared_errors_k.values()):
            covariance = covariance + np.outer(error_k, error_k)
        fitted = np.column_stack([self.band_mean(self._below_hot), self.band_mean(self._k_per_opacity)])
        basis, _ = np.linalg.qr(fitted)
        left = np.eye(len(self.names)) - basis @ basis.T
        return np.asarray(left @ covariance @ left)

    @cached_property
    def variance_ratio(self) -> float:
        """χ²/freedom of the band's mean residuals. 0 for two elevations, which always fit."""
        if not self.freedom:
            return 0.0
        residuals_k = self.band_mean(self.residuals_k)
        weights = np.linalg.pinv(self.residual_covariance, rcond=1e-8, hermitian=True)
        return float(residuals_k @ weights @ residuals_k) / self.freedom

    def _carried(self, per_k: Floats) -> dict[str, Floats]:
        """Each term, into a quantity that moves by `per_k` for 1 K at each elevation. A misfit widens the scatter."""
        shared = {term: (per_k * error_k).sum(axis=1) for term, error_k in self._shared_errors_k.items()}
        scatter = np.linalg.norm(per_k * self._scatter_k(bins=self.opacity.size), axis=1)
        widening = max(self.variance_ratio, 1.0) ** 0.5
        return {"dip's scatter": np.hypot(widening * scatter, shared.pop("drift"))} | shared

    @property
    def u_opacity(self) -> Floats:
        return np.asarray(np.linalg.norm(list(self._carried(self.opacity_per_k).values()), axis=0))

    # The result

    @cached_property
    def is_used(self) -> Bools:
        """In each bin. Below 10 GHz it is only if nothing else gives the opacity."""
        expected, _ = self.powers.loads.opacity_expected(self.powers.sky_hz)
        is_too_low = (self.powers.sky_hz < LOWEST_HZ) & np.isfinite(expected)
        return np.asarray(~is_too_low & (not self.powers.loads.sky.opacity_is_given))

    def measured(self) -> MeasuredOpacity:
        """The cold load's error is what the dip makes of a cause, less what that cause really does there."""
        is_cold = np.arange(len(self.names)) == 0
        k_per_opacity = self._k_per_opacity[:, :1]
        of_the_dip_k = self._carried(k_per_opacity * self.opacity_per_k - is_cold)
        errors_k = {term: np.where(self.is_used, u_k, 0.0) for term, u_k in of_the_dip_k.items()}
        expected, u_expected = self.powers.loads.opacity_expected(self.powers.sky_hz)
        if not self.is_used.all():
            errors_k["weather"] = np.where(self.is_used, 0.0, k_per_opacity[:, 0] * u_expected)
        return MeasuredOpacity(self.powers.sky_hz, np.where(self.is_used, self.opacity, expected), errors_k)
