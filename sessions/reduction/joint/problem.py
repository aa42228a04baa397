"""Setting up a stream's fit: what each sample saw, and the ways in which the gain may have moved."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from sessions.model.states import DiodeLevel
from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.joint.fit import Design, Fit, fit
from sessions.reduction.load_model import LoadModel

LEAST_NOISE = 1e-5
_UNTIMED_SCATTER = 0.003  # between visits, where the drift cannot be fitted
_COLD_LO = 0.007  # the gain that may be missing when the RF has just come on,
_COLD_LO_S = 20.0  # and how quickly it returns
_STEADY_PHASE_S = 40.0  # the cryocooler's phase is taken to hold for this long
_MOST_VALUES = 1e6  # in one family of terms. A larger one is left to count as noise


@dataclass(frozen=True)
class Known:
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


def solve(powers: Powers, known: Known) -> Solved:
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
        epoch=_membership([sample.visit.epoch for sample in powers.samples]),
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
    numbers = {
        key: number for number, key in enumerate(dict.fromkeys(key for key in keys if key is not None))
    }
    own = np.array([numbers.get(key, -1) for key in keys])
    return np.asarray(own[:, None] == np.arange(len(numbers)), float)


def _gain_terms(powers: Powers) -> Floats:
    """[cell, sample, k]: how far one standard deviation of each term moves ln P."""
    samples = powers.samples
    time_s = np.array([sample.time_s for sample in samples])
    timed = bool(np.isfinite(time_s).all())
    elapsed_s = time_s - time_s[0] if timed else np.zeros(time_s.size)
    scatter = powers.visit_scatter if timed else max(powers.visit_scatter, _UNTIMED_SCATTER)
    cold_lo = np.array([_COLD_LO * np.exp(-sample.rf_on_for_s / _COLD_LO_S) for sample in samples])
    epochs = [sample.visit.epoch for sample in samples]
    in_epoch = _membership(epochs)
    from_middle_s = elapsed_s - in_epoch @ (elapsed_s @ in_epoch / in_epoch.sum(axis=0))

    # Each family is a size for every sample, and a key that the samples which move together share.
    families: list[tuple[Floats, Sequence[Hashable]]] = [
        (np.full(time_s.size, scatter), [sample.visit for sample in samples]),
        (
            powers.wander,
            [one.reading if size else None for one, size in zip(samples, powers.wander, strict=True)],
        ),
    ]
    if powers.modulation.any():
        windows = [(one.visit, (one.time_s - one.visit.placed_s) // _STEADY_PHASE_S) for one in samples]
        families += [(part / 2**0.5, windows) for part in (powers.modulation.real, powers.modulation.imag)]
    families = [(size, keys) for size, keys in families if powers.power.size * len(set(keys)) < _MOST_VALUES]
    families += [(powers.drift_per_s * from_middle_s, epochs), (np.nan_to_num(cold_lo), epochs)]

    terms = [
        np.broadcast_to(size, powers.power.shape)[:, :, None] * _membership(keys) for size, keys in families
    ]
    return np.concatenate(terms, axis=2)
