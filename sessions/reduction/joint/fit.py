"""The weighted fit of all the readings of one tuning.

For reading r in frequency cell c:

    ln P = a[epoch, c] + d[epoch]·t + ln(1 + β[c]·x + γ[level, c])

x is the load's temperature, scaled to 0 on the cold load and 1 on the hot. So β = Y − 1, and γ is Tcal over the
cold system temperature. Unlike Trx, both stay finite where Y nears 1. Only the drift d is shared between cells, so
each cell is solved alone and d through the Schur complement.
"""

from dataclasses import dataclass

import numpy as np

from sessions.physics.base import Bools, Floats, Ints

DRIFT_PRIOR_PER_S = 0.01 / 600  # what is assumed where the readings cannot tell: 0 ± 1 % in ten minutes


@dataclass(frozen=True)
class Fit:
    """Arrays are indexed by cell first. The parameters are β, then γ for each diode level."""

    values: Floats
    covariance: Floats
    determined: Bools
    drift_response: Floats
    drift_covariance: Floats
    residuals: Floats
    freedom: float
    _local_gain: Floats
    _drift_gain: Floats

    def response(self, change: Floats) -> Floats:
        """How the parameters move when ln P moves by `change[cell, reading]`."""
        drift = np.einsum("cer,cr->e", self._drift_gain, change)
        return np.asarray(np.einsum("cpr,cr->cp", self._local_gain, change) + self.drift_response @ drift)

    def gain_responses(self) -> Floats:
        """How they move when the gain of one reading moves: [cell, parameter, reading]."""
        return np.asarray(self._local_gain + self.drift_response @ self._drift_gain.sum(axis=0))


def fit(ln_power: Floats, weight: Floats, x: Floats, diode: Floats, epoch: Ints, time_s: Floats) -> Fit:
    """`ln_power`, `weight` and `x` are [cell, reading]; `diode` is [reading, level], 1 where that level is on."""
    cells, readings = ln_power.shape
    member = (epoch[:, None] == np.unique(epoch)).astype(float)
    epochs, size = member.shape[1], member.shape[1] + 1 + diode.shape[1]
    elapsed = member * (time_s[:, None] - time_s @ member / member.sum(axis=0))
    ln_power, x = np.where(weight > 0, ln_power, 0.0), np.where(weight > 0, x, 0.0)
    # A parameter that no reading constrains rests on this ridge, which is how it is recognised.
    ridge = 1e-12 * np.maximum(weight.sum(axis=1), 1.0)
    theta, drift = np.zeros((cells, size)), np.zeros(epochs)
    jacobian = np.empty((cells, readings, size))
    jacobian[:, :, :epochs] = member
    for _ in range(40):
        system = np.maximum(1 + theta[:, [epochs]] * x + theta[:, epochs + 1 :] @ diode.T, 1e-6)
        residuals = ln_power - theta[:, :epochs] @ member.T - elapsed @ drift - np.log(system)
        jacobian[:, :, epochs] = x / system
        jacobian[:, :, epochs + 1 :] = diode / system[:, :, None]
        weighted = jacobian.transpose(0, 2, 1) * weight[:, None, :]
        covariance = np.linalg.inv(weighted @ jacobian + ridge[:, None, None] * np.eye(size))
        gain = covariance @ weighted
        coupling = weighted @ elapsed
        unexplained = elapsed.T * weight[:, None, :] - coupling.transpose(0, 2, 1) @ gain
        drift_covariance = np.linalg.inv(
            unexplained.sum(axis=0) @ elapsed + np.eye(epochs) / DRIFT_PRIOR_PER_S**2
        )
        drift_step = drift_covariance @ (
            np.einsum("cer,cr->e", unexplained, residuals) - drift / DRIFT_PRIOR_PER_S**2
        )
        step = np.einsum("cpr,cr->cp", gain, residuals - elapsed @ drift_step)
        determined = np.einsum("cpp->cp", covariance) * ridge[:, None] < 1e-3
        # Never more than halfway to a system temperature of zero.
        step[:, epochs:] = np.maximum(step[:, epochs:], -system.min(axis=1, keepdims=True) / 2)
        theta, drift = theta + step, drift + drift_step
        if np.abs(np.where(determined, step, 0)).max() < 1e-7:
            break
    fitted = (
        np.einsum("cpr,crp->", gain, jacobian) + epochs - np.trace(drift_covariance) / DRIFT_PRIOR_PER_S**2
    )
    return Fit(
        theta[:, epochs:],
        covariance[:, epochs:, epochs:],
        determined[:, epochs:],
        -(gain @ elapsed)[:, epochs:],
        drift_covariance,
        residuals * np.sqrt(weight),
        float(np.count_nonzero(weight) - fitted),
        gain[:, epochs:],
        drift_covariance @ unexplained,
    )
