"""Setting up a stream's fit: what each sample saw, and the ways in which the gain may have moved."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sessions.model.states import DiodeLevel
from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.sweep_speed import have_a_gain_of_their_own
from sessions.reduction.fit.least_squares import Design, Fit, fit
from sessions.reduction.loads.load_model import LoadModel

LEAST_NOISE = 1e-5
_UNTIMED_SCATTER = 0.003  # between visits, where the drift cannot be fitted
_COLD_LO = 0.007  # the gain that may be missing when the RF has just come on,
_COLD_LO_S = 20.0  # and how quickly it returns
_STEADY_PHASE_S = 40.0  # the cryocooler's phase is taken to hold for this long
_BETWEEN_PACES = 0.005  # by which brief readings may differ from long ones
_MOST_VALUES = 1e6  # in one family of terms. A larger one is left to count as noise


@dataclass(frozen=True)
class FitContext:
    """What all the fits of a session share."""

    loads: LoadModel
    levels: list[DiodeLevel]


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


def solve(powers: Powers, known: FitContext) -> Solved:
    """Fit one stream. Each sample's load enters as x = (T − T_cold)/(T_hot − T_cold), by the two loads' means."""
    loads = known.loads.through(powers.placement)
    physical_k = np.array([loads.physical_k(sample.reading) for sample in powers.samples])
    on_load = {"hot": ~powers.cold, "cold": powers.cold}
    seen_k = np.empty(powers.power.shape)
    for name, chosen in on_load.items():
        seen_k[:, chosen] = loads.seen_k(name, physical_k[chosen], powers.sky_hz[:, None])
    seen_k += powers.load_excess_k
    mean_seen_k = {name: seen_k[:, chosen].mean(axis=1) for name, chosen in on_load.items()}
    span_k = (mean_seen_k["hot"] - mean_seen_k["cold"])[:, None]

    usable = powers.usable & (span_k > 0)
    is_on = [[sample.level == level for level in known.levels] for sample in powers.samples]
    design = Design(
        weight=np.where(usable, np.maximum(powers.noise, LEAST_NOISE) ** -2.0, 0.0),
        x=(seen_k - mean_seen_k["cold"][:, None]) / span_k,
        diode=np.array(is_on, float),
        epoch=_membership(_epochs(powers)),
        gain_terms=_gain_terms(powers),
    )
    return Solved(
        powers=powers,
        fit=fit(np.log(powers.power), design),
        physical_k={name: float(physical_k[chosen].mean()) for name, chosen in on_load.items()},
        seen_k=mean_seen_k,
    )


def _membership(keys: Sequence[Hashable]) -> Floats:
    """[sample, group]: 1 where the sample has that group's key. The key None belongs to no group."""
    groups = dict.fromkeys(key for key in keys if key is not None)
    numbers = {key: number for number, key in enumerate(groups)}
    own = np.array([numbers.get(key, -1) for key in keys])
    return np.asarray(own[:, None] == np.arange(len(numbers)), float)


class _Family(NamedTuple):
    """One way in which the gain moves. It gives the fit a term for each different key."""

    size: Floats  # of each sample, or [cell, sample]: how far one standard deviation moves ln P
    keys: Sequence[Hashable]  # of each sample. Those with the same key move together


def _gain_terms(powers: Powers) -> Floats:
    """[cell, sample, k]: how far one standard deviation of each term moves ln P."""
    time_s = np.array([sample.time_s for sample in powers.samples])
    scatters = [_between_visits(powers, time_s), _between_readings(powers), *_cryocooler(powers)]
    families = [family for family in scatters if powers.power.size * len(set(family.keys)) < _MOST_VALUES]
    families += [_drift(powers, time_s), _lo_warming_up(powers), _between_paces(powers)]

    terms = []
    for family in families:
        size = np.broadcast_to(family.size, powers.power.shape)
        terms.append(size[:, :, None] * _membership(family.keys))
    return np.concatenate(terms, axis=2)


def _epochs(powers: Powers) -> list[int]:
    return [sample.visit.epoch for sample in powers.samples]


def _between_visits(powers: Powers, time_s: Floats) -> _Family:
    scatter = powers.visit_scatter
    if not np.isfinite(time_s).all():
        scatter = max(scatter, _UNTIMED_SCATTER)
    return _Family(np.full(time_s.size, scatter), [sample.visit for sample in powers.samples])


def _between_readings(powers: Powers) -> _Family:
    each = zip(powers.samples, powers.wander, strict=True)
    return _Family(powers.wander, [sample.reading if wander else None for sample, wander in each])


def _cryocooler(powers: Powers) -> list[_Family]:
    """Its phase is unknown, so its cosine and its sine each have half of its variance."""
    if not powers.modulation.any():
        return []
    windows = [(one.visit, (one.time_s - one.visit.placed_s) // _STEADY_PHASE_S) for one in powers.samples]
    return [_Family(part / 2**0.5, windows) for part in (powers.modulation.real, powers.modulation.imag)]


def _drift(powers: Powers, time_s: Floats) -> _Family:
    """A straight line through the middle of each epoch."""
    epochs = _epochs(powers)
    elapsed_s = time_s - time_s[0] if np.isfinite(time_s).all() else np.zeros(time_s.size)
    in_epoch = _membership(epochs)
    middles_s = elapsed_s @ in_epoch / in_epoch.sum(axis=0)
    return _Family(powers.drift_per_s * (elapsed_s - in_epoch @ middles_s), epochs)


def _lo_warming_up(powers: Powers) -> _Family:
    rf_on_for_s = np.array([sample.rf_on_for_s for sample in powers.samples])
    missing_gain = _COLD_LO * np.exp(-rf_on_for_s / _COLD_LO_S)
    return _Family(np.nan_to_num(missing_gain), _epochs(powers))


def _between_paces(powers: Powers) -> _Family:
    """Brief readings may have a gain of their own. One state is read both ways, which gives it."""
    brief = have_a_gain_of_their_own(powers)
    return _Family(np.full(brief.size, _BETWEEN_PACES), ["brief" if one else None for one in brief])
