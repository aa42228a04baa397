"""From a stream's fit to Trx and Tcal, with every term of the uncertainty budget.

With T_sys = (T_hot − T_cold)/β, the cold system temperature:

    Trx = T_sys − T_cold        Tcal = γ·T_sys
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sessions.physics.base import Bools, Floats
from sessions.physics.significance import COVERAGE_FACTOR
from sessions.reduction.binning.powers import Coverage, Stream
from sessions.reduction.fit.design_matrix import Solved
from sessions.reduction.loads.load_model import ASSUMED


class Term(NamedTuple):
    """One independent part of a term of the budget."""

    name: str
    part: str = ""


Errors = dict[Term, Floats]  # how far one standard uncertainty of each moves ln P


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """[cell, quantity] arrays in K. The quantities are Trx, then Tcal at each level. NaN where there is none."""

    values: Floats
    noise: Floats  # independent between cells
    drift: Floats  # independent between streams
    correlation: Floats  # [cell, quantity, quantity]: of the errors that those two make
    shared: dict[Term, Floats]  # signed, and common to all
    per_cold_k: Floats  # how far each value moves if the cold load is 1 K warmer than it is taken to be
    excess_y: Floats  # of each cell: Y − 1
    u_excess_y: Floats

    @property
    def valid(self) -> Bools:
        """Trx and Tcal grow without bound as Y nears 1."""
        has_a_y = self.excess_y > COVERAGE_FACTOR * self.u_excess_y
        return np.isfinite(self.values) & has_a_y[:, None]

    @property
    def random(self) -> Floats:
        return np.hypot(self.noise, self.drift)


@dataclass(frozen=True, kw_only=True)
class StreamEstimate:
    stream: Stream
    coverage: Coverage
    sky_hz: Floats  # the middle of what was measured in each cell
    limited: Bools  # whether a cell has a value that was clipped or saturated
    converged: Bools  # of each cell
    after_mixer_k: Floats  # of each cell: the part of Trx that may differ between tunings, as their gain does
    estimate: Estimate


def estimate(solved: Solved, errors: Errors) -> StreamEstimate:
    powers, fit = solved.powers, solved.fit
    loads = powers.loads
    beta, gamma = fit.values[:, :1], fit.values[:, 1:]
    system_k = solved.cold_system_k[:, None]
    trx_k = system_k - solved.seen_k["cold"][:, None]
    tcal_k = gamma * system_k

    # [cell, quantity, parameter]: ∂Trx/∂β = −T_sys/β, ∂Tcal/∂β = −Tcal/β, and ∂Tcal/∂γ = T_sys.
    gradient = system_k[:, :, None] * np.eye(fit.values.shape[1])
    gradient[:, :, 0] = -np.hstack([system_k, tcal_k]) / beta
    # [cell, quantity]: the derivatives by T_hot, and by T_cold.
    per_hot_k = np.hstack([1 / beta, gamma / beta])
    per_cold_k = -np.hstack([1 / beta + 1, gamma / beta])

    shared = _instrument_terms(solved, errors, gradient)
    for load, per_k in (("hot", per_hot_k), ("cold", per_cold_k)):
        for name, u_k in loads.uncertainties_k(load, solved.physical_k[load], powers.sky_hz).items():
            # The sideband ratio moves both loads at once.
            shared[Term(name)] = shared.get(Term(name), 0.0) + per_k * u_k[:, None]
    for name, share in loads.lna_mismatch().items():
        shared[Term(name)] = np.hstack([share * trx_k, 0 * tcal_k])
    shared[Term("diode drift" + ASSUMED)] = np.hstack(
        [0 * trx_k, powers.context.assumed.diode_drift * tcal_k]
    )

    determined = fit.determined & fit.determined[:, :1]  # a Tcal needs β too
    return StreamEstimate(
        stream=powers.stream,
        coverage=powers.coverage,
        sky_hz=powers.sky_hz,
        limited=np.asarray(powers.limited.any(axis=1)),
        converged=fit.converged,
        after_mixer_k=system_k[:, 0] * powers.after_mixer / fit.model.min(axis=1),
        estimate=Estimate(
            values=np.where(determined, np.hstack([trx_k, tcal_k]), np.nan),
            noise=_deviation(gradient, fit.covariance),
            drift=_deviation(gradient, fit.gain_covariance),
            correlation=_correlation(gradient, fit.covariance + fit.gain_covariance),
            shared=shared,
            per_cold_k=-per_cold_k,
            excess_y=np.where(determined[:, 0], beta[:, 0], np.nan),
            u_excess_y=np.sqrt(np.abs(fit.covariance[:, 0, 0])),
        ),
    )


def _deviation(gradient: Floats, covariance: Floats) -> Floats:
    """√(g·C·gᵀ), for each cell and quantity."""
    variance = ((gradient @ covariance) * gradient).sum(axis=-1)
    return np.asarray(np.sqrt(np.abs(variance)))


def _correlation(gradient: Floats, covariance: Floats) -> Floats:
    of_quantities = gradient @ covariance @ gradient.transpose(0, 2, 1)
    deviation = np.sqrt(np.abs(np.einsum("cqq->cq", of_quantities)))
    correlation = of_quantities / deviation[:, :, None] / deviation[:, None, :]
    return np.asarray(np.nan_to_num(correlation).clip(-1, 1))


def _instrument_terms(solved: Solved, errors: Errors, gradient: Floats) -> dict[Term, Floats]:
    """Each error of the readings, carried through the fit."""
    if not errors:
        return {}
    moves_k = gradient @ solved.response(list(errors.values()))
    return {term: moves_k[:, :, index] for index, term in enumerate(errors)}
