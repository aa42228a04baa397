"""Setting up a stream's fit: what each sample saw, and the ways in which the gain may have moved."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.sweep_speed import have_a_gain_of_their_own
from sessions.reduction.binning.timeline import membership
from sessions.reduction.fit.least_squares import Design, Fit, fit

LEAST_NOISE = 1e-5
_STEADY_PHASE_S = 40.0  # the cryocooler's phase is taken to hold for this long
_ANY_STEP = 0.1  # of the power: as good as unconstrained
_MOST_VALUES = 1e6  # in one family of terms. A larger one is left to count as noise


@dataclass(frozen=True, kw_only=True)
class Solved:
    """A stream with its fit. The dictionaries hold a mean for the `hot` and for the `cold` load."""

    powers: Powers
    fit: Fit
    physical_k: dict[str, float]
    seen_k: dict[str, Floats]  # in each cell

    @property
    def cold_system_k(self) -> Floats:
        """T_cold + Trx in each cell, which is (T_hot − T_cold)/β."""
        return (self.seen_k["hot"] - self.seen_k["cold"]) / self.fit.values[:, 0]

    @property
    def trx_k(self) -> Floats:
        return self.cold_system_k - self.seen_k["cold"]

    def modelled(self) -> Powers:
        """The stream as the fit describes it, with no noise."""
        return replace(self.powers, power=self.fit.model)

    def stacked(self, changes: list[Floats]) -> Floats:
        """Changes of ln P, each for all cells or for each, as one [cell, sample, change] array."""
        each = [np.broadcast_to(change, self.powers.power.shape) for change in changes]
        return np.nan_to_num(np.stack(each, axis=2), posinf=0.0, neginf=0.0)

    def response(self, changes: list[Floats]) -> Floats:
        """How far each change of ln P moves the fit's parameters: [cell, parameter, change]."""
        return self.fit.response(self.stacked(changes))


def solve(powers: Powers, *, equal_steps: bool = False) -> Solved:
    """Fit one stream. Each sample's load enters as x = (T − T_cold)/(T_hot − T_cold), by the two loads' means.

    Only with `equal_steps` must the diode add the same power on both loads, so that any difference is a misfit.
    Otherwise the fit would correct the gain by that difference, unseen.
    """
    on_load = {"hot": ~powers.cold, "cold": powers.cold}
    seen_k = powers.seen_k()
    mean_seen_k = {name: seen_k[:, chosen].mean(axis=1) for name, chosen in on_load.items()}
    span_k = (mean_seen_k["hot"] - mean_seen_k["cold"])[:, None]

    usable = powers.usable & (span_k > 0)
    is_on = [[sample.level == level for level in powers.context.levels] for sample in powers.samples]
    design = Design(
        weight=np.where(usable, np.maximum(powers.noise, LEAST_NOISE) ** -2.0, 0.0),
        x=(seen_k - mean_seen_k["cold"][:, None]) / span_k,
        diode=np.array(is_on, float),
        epoch=powers.samples.in_epoch,
        gain_terms=_gain_terms(powers, equal_steps),
    )
    return Solved(
        powers=powers,
        fit=fit(np.log(powers.power), design),
        physical_k={name: float(powers.physical_k[chosen].mean()) for name, chosen in on_load.items()},
        seen_k=mean_seen_k,
    )


class _Family(NamedTuple):
    """One way in which the readings depart from a steady gain. It gives the fit a term for each group of samples."""

    size: Floats | float  # of each sample, or [cell, sample]: how far one standard deviation moves ln P
    groups: Floats  # [sample, group]: 1 for the samples that move together


def _gain_terms(powers: Powers, equal_steps: bool) -> Floats:
    """[cell, sample, k]: how far one standard deviation of each term moves ln P."""
    scatters = [
        _between_visits(powers),
        _between_readings(powers),
        _between_blocks(powers),
        *_cryocooler(powers),
    ]
    families = [family for family in scatters if powers.power.size * family.groups.shape[1] < _MOST_VALUES]
    families += [_drift(powers), _lo_warming_up(powers), _between_sweep_speeds(powers)]
    if not equal_steps:
        families.append(_steps_on_the_hot_load(powers))

    in_every_cell = np.ones(powers.power.shape)
    terms = [(family.size * in_every_cell)[:, :, None] * family.groups for family in families]
    return np.concatenate(terms, axis=2)


def _between_visits(powers: Powers) -> _Family:
    assumed = powers.context.assumed
    scatter = powers.visit_scatter or assumed.gain_between_visits
    if not np.isfinite(powers.samples.time_s).all():
        scatter = max(scatter, assumed.gain_untimed)
    return _Family(scatter, powers.samples.in_visit)


def _between_readings(powers: Powers) -> _Family:
    in_reading = powers.samples.in_reading
    return _Family(powers.wander, in_reading[:, powers.wander @ in_reading > 0])


def _between_blocks(powers: Powers) -> _Family:
    """The gain wanders with a 1/f spectrum, so a block of readings is no steadier than one of them."""
    wander = powers.wander
    if not powers.stream.instrument.resolves_frequency:
        # A single cell cannot tell its wander from its noise.
        wander = np.fmin(powers.noise[0], powers.context.assumed.gain_wander)
    return _Family(wander, powers.samples.in_block)


def _cryocooler(powers: Powers) -> list[_Family]:
    """Its phase is unknown, so its cosine and its sine each have half of its variance."""
    if not powers.modulation.any():
        return []
    windows = [
        (one.visit.number, (one.time_s - one.visit.placed_s) // _STEADY_PHASE_S) for one in powers.samples
    ]
    in_window = membership(windows)
    return [_Family(part / 2**0.5, in_window) for part in (powers.modulation.real, powers.modulation.imag)]


def _drift(powers: Powers) -> _Family:
    """What the correction of the drift leaves in doubt: a straight line through the middle of each epoch."""
    time_s, in_epoch = powers.samples.time_s, powers.samples.in_epoch
    elapsed_s = time_s - time_s[0] if np.isfinite(time_s).all() else np.zeros(time_s.size)
    middles_s = elapsed_s @ in_epoch / in_epoch.sum(axis=0)
    per_s = powers.u_drift_per_s
    if per_s is None:
        per_s = powers.context.assumed.drift_per_min / 60
    return _Family(per_s * (elapsed_s - in_epoch @ middles_s), in_epoch)


def _lo_warming_up(powers: Powers) -> _Family:
    assumed = powers.context.assumed
    rf_on_for_s = np.array([sample.rf_on_for_s for sample in powers.samples])
    missing_gain = assumed.gain_after_rf * np.exp(-rf_on_for_s / assumed.gain_after_rf_s)
    return _Family(np.nan_to_num(missing_gain), powers.samples.in_epoch)


def _between_sweep_speeds(powers: Powers) -> _Family:
    """Fast sweeps may have a gain of their own. One state is read both ways, which gives it."""
    is_fast = have_a_gain_of_their_own(powers)
    return _Family(powers.context.assumed.gain_with_sweep_speed, is_fast[:, None].astype(float))


def _steps_on_the_hot_load(powers: Powers) -> _Family:
    """Each level whose step was read on the cold load may read higher or lower on the hot one, alike in all cells.

    A pattern that followed each cell's own step would hold its noise, and so would bias the fit.
    """
    states = powers.samples.by_state
    on_cold = {(state.epoch, state.level) for state in states if state.load == "cold"}
    with_a_step = {level for epoch, level in on_cold if (epoch, None) in on_cold}
    levels = [
        sample.level if sample.visit.load == "hot" and sample.level in with_a_step else None
        for sample in powers.samples
    ]
    return _Family(_ANY_STEP * bool(with_a_step), membership(levels))
