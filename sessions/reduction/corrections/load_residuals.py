"""How far each further load lies off the straight line through the hot and the cold one.

    r = T_cold + (T_hot − T_cold)·(P − P_cold)/(P_hot − P_cold) − T

Each P is a stream's mean total power with the diode off, and each T that load's brightness.
"""

from dataclasses import dataclass

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import COLD, HOT
from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers, Stream


@dataclass(frozen=True, kw_only=True)
class Residuals:
    """Of one stream in one epoch. The loads are the hot, the cold, and then the further ones."""

    total: Powers
    loads: list[str]
    mean_of: Floats  # [sample, load]: the weights of each load's mean
    ln_variance: Floats  # of each load's mean power, from its noise and the gain's scatter

    @classmethod
    def of(cls, total: Powers, noise: float) -> list["Residuals"]:
        """One for each epoch that has three loads or more. `noise` is that of one reading."""
        sound = [index for index, one in enumerate(total.samples) if total.usable[0, index] and not one.level]
        found = []
        for of_one_epoch in grouped(sound, lambda index: total.samples[index].visit.epoch).values():
            by_load = grouped(of_one_epoch, lambda index: total.samples[index].visit.load)
            loads = [HOT, COLD, *(name for name in by_load if name not in (HOT, COLD))]
            if len(loads) < 3 or len(loads) > len(by_load):
                continue
            member = np.zeros((len(total.samples), len(loads)))
            for column, name in enumerate(loads):
                member[by_load[name], column] = 1
            visits = (total.samples.in_visit.T @ member > 0).sum(axis=0)
            ln_variance = noise**2 / member.sum(axis=0) + visit_scatter(total) ** 2 / visits
            one = cls(total=total, loads=loads, mean_of=member / member.sum(axis=0), ln_variance=ln_variance)
            if one.power[0] > one.power[1] and one.brightness_k[0] > one.brightness_k[1]:
                found.append(one)
        return found

    @property
    def stream(self) -> Stream:
        return self.total.stream

    def mean(self, values: Floats) -> Floats:
        """Over each load's samples."""
        return np.asarray(np.nan_to_num(np.ravel(values)) @ self.mean_of)

    @property
    def power(self) -> Floats:
        return self.mean(self.total.power)

    @property
    def brightness_k(self) -> Floats:
        return self.mean(self.total.seen_k())

    @property
    def _k_per_unit(self) -> float:
        return float((self.brightness_k[0] - self.brightness_k[1]) / (self.power[0] - self.power[1]))

    @property
    def values_k(self) -> Floats:
        """Of each further load."""
        apparent_k = self.brightness_k[1] + self._k_per_unit * (self.power - self.power[1])
        return np.asarray(apparent_k - self.brightness_k)[2:]

    @property
    def per_kelvin(self) -> Floats:
        """[further load, load]: how far a residual moves if that load is 1 K warmer than it is taken to be."""
        power = self.power
        towards_hot = (power[2:] - power[1]) / (power[0] - power[1])
        return np.column_stack([-towards_hot, towards_hot - 1, np.eye(towards_hot.size)])

    def response_k(self, ln_change: Floats) -> Floats:
        """How far the residuals move when ln P of each load moves by this."""
        return np.asarray(self.per_kelvin @ (self._k_per_unit * self.power * ln_change))

    @property
    def covariance(self) -> Floats:
        """From the noise, the gain's scatter, and what is left of its drift."""
        per_ln_power = self.per_kelvin * self._k_per_unit * self.power
        elapsed_s = self.total.samples.time_s - self.total.samples.time_s[0]
        of_the_drift_k = self.response_k((self.total.u_drift_per_s or 0.0) * self.mean(elapsed_s))
        return np.asarray(
            (per_ln_power * self.ln_variance) @ per_ln_power.T + np.outer(of_the_drift_k, of_the_drift_k)
        )

    def load_errors_k(self) -> dict[str, Floats]:
        """How far one standard uncertainty of each of the loads' terms moves the residuals."""
        physical_k = self.mean(self.total.physical_k)
        errors_k: dict[str, Floats] = {}
        for column, name in enumerate(self.loads):
            terms_k = self.total.loads.uncertainties_k(name, physical_k[column], self.total.sky_hz)
            for term, u_k in terms_k.items():
                errors_k[term] = errors_k.get(term, 0.0) + self.per_kelvin[:, column] * np.nan_to_num(
                    u_k.item()
                )
        return errors_k


def visit_scatter(total: Powers) -> float:
    """Of the gain, from one visit to a load to the next."""
    assumed = total.context.assumed
    scatter = total.visit_scatter or assumed.gain_between_visits
    return scatter if np.isfinite(total.samples.time_s).all() else max(scatter, assumed.gain_untimed)
