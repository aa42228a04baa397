"""The weighted fit of all the readings of one stream.

For sample r in frequency cell c:

    ln P = a[c, epoch] + ln(1 + β[c]·x + γ[c, level]) + Σ t[k]·T[c, r, k]

x is the load's temperature, scaled to 0 on the cold load and 1 on the hot. So β = Y − 1, and γ is Tcal over the
cold system temperature. Unlike Trx, both stay finite where Y nears 1.

The T are the ways in which the gain moves: its drift, its scatter between visits, and so on. Each is scaled so
that its size t is expected to be 0 ± 1. Only the t are shared between cells. So each cell is solved alone, and
the t from what the cells leave unexplained (a Schur complement).
"""

from dataclasses import dataclass

import numpy as np

from sessions.physics.base import Bools, Floats

_MOST_STEPS = 40
_CONVERGED = 1e-4  # the last step of every parameter,
_TERMS_CONVERGED = 0.03  # and of every t. The next would be a hundred times smaller
_SETTLED = 0.1  # of a parameter's uncertainty: a last step this small changes no result
_LEAST_SYSTEM = 1e-6  # keeps the logarithm finite
_RIDGE = 1e-12  # of a cell's total weight
_MOST_FROM_THE_RIDGE = 1e-3  # of what is known of a parameter. With more, the readings do not determine it


@dataclass(frozen=True, kw_only=True)
class Design:
    weight: Floats  # [cell, sample]: 1/σ² of ln P, or 0 for a value that is left out
    x: Floats  # [cell, sample]
    diode: Floats  # [sample, level]: 1 where that level is on
    epoch: Floats  # [sample, epoch]: 1 where the sample belongs to it
    gain_terms: Floats  # [cell, sample, k]: the T above


@dataclass(frozen=True, kw_only=True)
class _Linearised:
    """The least-squares problem near one set of parameters: a for each epoch, β, and γ for each level."""

    weight: Floats
    jacobian: Floats  # [cell, sample, parameter]
    covariance: Floats  # [cell, parameter, parameter], with the gain's terms held
    solver: Floats  # [cell, parameter, sample]: from a change of ln P to that of the parameters
    term_response: Floats  # [cell, parameter, k]: how much of each term the parameters would take up
    terms_left: Floats  # [cell, sample, k]: the rest of each term
    term_covariance: Floats  # [k, k]
    determined: Bools  # [cell, parameter]

    def solve(self, changes: Floats, pull: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """For [cell, sample, n] changes of ln P: those of the parameters, and of the terms.

        `pull` draws terms that have already moved back towards 0.
        """
        weighted = self.weight[:, :, None] * changes
        along_terms = (self.terms_left.transpose(0, 2, 1) @ weighted).sum(axis=0)
        terms = self.term_covariance @ (along_terms + pull)
        parameters = self.solver @ changes - self.term_response @ terms
        return parameters, terms

    @property
    def fitted_count(self) -> float:
        """How many degrees of freedom the fit takes up. A term counts as far as the readings determine it."""
        of_parameters = np.einsum("cpr,crp->", self.solver, self.jacobian)
        return float(of_parameters + len(self.term_covariance) - np.trace(self.term_covariance))


@dataclass(frozen=True, kw_only=True)
class Fit:
    """Arrays are indexed by cell first. The parameters are β, then γ for each diode level."""

    values: Floats
    covariance: Floats  # from each cell's own noise
    gain_covariance: Floats  # from the gain's terms
    determined: Bools
    converged: Bools  # of each cell
    model: Floats  # [cell, sample]: P without noise, at a steady gain
    residuals: Floats  # [cell, sample], in standard deviations
    freedom: float
    _terms: Floats
    _linearised: _Linearised

    @property
    def freedom_by_sample(self) -> Floats:
        """What each sample adds to the freedom, if the gain's terms are not counted."""
        near = self._linearised
        return np.asarray((near.weight > 0).sum(axis=0) - np.einsum("cpr,crp->r", near.solver, near.jacobian))

    def response(self, changes: Floats) -> Floats:
        """How the parameters move when ln P moves by [cell, sample, n] changes: [cell, parameter, n]."""
        parameters, _ = self._linearised.solve(self._masked(changes))
        return parameters[:, -self.values.shape[1] :]

    def misfit(self) -> Floats:
        """All that the fit leaves unexplained, as one vector in standard deviations."""
        return np.concatenate([self.residuals.ravel(), -self._terms])

    @property
    def freedom_in_the_gain(self) -> float:
        """What the gain's terms take up. `misfit` has these degrees of freedom too, beyond `freedom`."""
        covariance = self._linearised.term_covariance
        return float(len(covariance) - np.trace(covariance))

    def misfit_from(self, changes: Floats) -> Floats:
        """What each of n changes of ln P would add to `misfit`, as its columns."""
        near = self._linearised
        changes = self._masked(changes)
        _, terms = near.solve(changes)
        left = changes - near.jacobian @ (near.solver @ changes) - near.terms_left @ terms
        scaled = np.sqrt(near.weight)[:, :, None] * left
        return np.concatenate([scaled.reshape(-1, changes.shape[2]), -terms])

    def _masked(self, changes: Floats) -> Floats:
        return np.where(self._linearised.weight[:, :, None] > 0, changes, 0.0)


def fit(ln_power: Floats, design: Design) -> Fit:
    """By Gauss–Newton steps."""
    used = design.weight > 0
    ln_power = np.where(used, ln_power, 0.0)
    x = np.where(used, design.x, 0.0)
    gain_terms = np.where(used[:, :, None], design.gain_terms, 0.0)
    epochs = design.epoch.shape[1]
    parameters = _first_guess(ln_power, x, design)
    terms = np.zeros(gain_terms.shape[2])

    for _ in range(_MOST_STEPS):
        ln_gain, beta, gamma = np.split(parameters, [epochs, epochs + 1], axis=1)
        diode = gamma @ design.diode.T
        system = np.maximum(1 + beta * x + diode, _LEAST_SYSTEM)
        ln_model = ln_gain @ design.epoch.T + np.log(system) + gain_terms @ terms
        near = _linearised(design, x, system, gain_terms)
        steps, term_steps = near.solve((ln_power - ln_model)[:, :, None], pull=-terms[:, None])
        step = steps[:, :, 0]
        # Never more than halfway to a system temperature of zero.
        step[:, epochs:] = np.maximum(step[:, epochs:], -system.min(axis=1, keepdims=True) / 2)
        parameters = parameters + step
        terms = terms + term_steps[:, 0]
        largest_step = np.abs(step[near.determined]).max(initial=0)
        if largest_step < _CONVERGED and np.abs(term_steps).max() < _TERMS_CONVERGED:
            break

    by_terms = near.term_response[:, epochs:]
    return Fit(
        values=parameters[:, epochs:],
        covariance=near.covariance[:, epochs:, epochs:],
        gain_covariance=by_terms @ near.term_covariance @ by_terms.transpose(0, 2, 1),
        determined=near.determined[:, epochs:],
        converged=_converged(step, near),
        model=np.exp(ln_gain @ design.epoch.T) * system,
        residuals=(ln_power - ln_model) * np.sqrt(design.weight),
        freedom=float(used.sum() - near.fitted_count),
        _terms=terms,
        _linearised=near,
    )


def _converged(last_step: Floats, near: _Linearised) -> Bools:
    """The cells in which no parameter was still moving by a notable part of its own uncertainty."""
    deviation = np.sqrt(np.abs(np.einsum("cpp->cp", near.covariance)))
    is_moving = near.determined & ~(np.abs(last_step) < np.maximum(_SETTLED * deviation, _CONVERGED))
    return np.asarray(~is_moving.any(axis=1))


def _first_guess(ln_power: Floats, x: Floats, design: Design) -> Floats:
    """The gain from the cold load's mean, and β from the hot load's."""

    def mean_where(chosen: Bools) -> Floats:
        counted = chosen & (design.weight > 0)
        return np.asarray((ln_power * counted).sum(axis=1) / counted.sum(axis=1))

    cold, hot = mean_where(x < 0.5), mean_where(x >= 0.5)
    epochs = design.epoch.shape[1]
    guess = np.zeros((len(ln_power), epochs + 1 + design.diode.shape[1]))
    guess[:, :epochs] = np.nan_to_num(np.fmin(cold, hot))[:, None]
    guess[:, epochs] = np.nan_to_num(np.expm1(np.maximum(hot - cold, 0)))
    return guess


def _linearised(design: Design, x: Floats, system: Floats, gain_terms: Floats) -> _Linearised:
    """With J the derivatives of ln P and W the weights, a cell's covariance is C = (JᵀWJ)⁻¹, and its solver CJᵀW."""
    by_gain = design.epoch * np.ones((len(x), 1, 1))
    by_beta = (x / system)[:, :, None]
    by_gamma = design.diode / system[:, :, None]
    jacobian = np.concatenate([by_gain, by_beta, by_gamma], axis=2)
    weighted = jacobian.transpose(0, 2, 1) * design.weight[:, None, :]

    # A parameter that no reading constrains rests on this ridge, which is how it is recognised.
    ridge = _RIDGE * np.maximum(design.weight.sum(axis=1), 1.0)
    covariance = np.linalg.inv(weighted @ jacobian + ridge[:, None, None] * np.eye(jacobian.shape[2]))
    solver = covariance @ weighted
    variances = np.einsum("cpp->cp", covariance)

    term_response = solver @ gain_terms
    terms_left = gain_terms - jacobian @ term_response
    scaled = (np.sqrt(design.weight)[:, :, None] * terms_left).reshape(-1, gain_terms.shape[2])
    return _Linearised(
        weight=design.weight,
        jacobian=jacobian,
        covariance=covariance,
        solver=solver,
        term_response=term_response,
        terms_left=terms_left,
        term_covariance=np.linalg.inv(scaled.T @ scaled + np.eye(gain_terms.shape[2])),
        determined=variances * ridge[:, None] < _MOST_FROM_THE_RIDGE,
    )
