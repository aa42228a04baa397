"""Finding a spectrometer's bad channels, and those whose diode phases it has swapped."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import State
from sessions.physics.base import Bools, Floats
from sessions.physics.robust import running_median
from sessions.physics.significance import most_variance_ratio, sigmas

_NEIGHBOURS = 15  # channels
_DEAF = 0.1  # of the change with the load that its neighbours show
_LEAST_Y = 1.1  # of those neighbours, for a deaf channel to stand out
_MOST_CHANNELS = 10**7  # of a session: the false-alarm rate is shared between so many
_LEAST_SPIKY = 4  # times the variance of its neighbours
_LEAST_FREEDOM = 4
_LEAST_VARIANCE = 1e-3**2  # a relative deviation that does no harm


@dataclass(frozen=True, kw_only=True)
class BadChannels:
    """Each array marks channels, and no channel is in two of them."""

    no_number: Bools  # overflowed, or gave no power
    deaf: Bools  # does not follow the load
    spiky: Bools

    @property
    def any(self) -> Bools:
        return self.no_number | self.deaf | self.spiky

    def by_cause(self) -> dict[str, Bools]:
        return {"overflowed or empty": self.no_number, "stuck": self.deaf, "unsteady": self.spiky}


def find_bad_channels(counts: Floats, states: list[State], rounds: Sequence[Hashable] = ()) -> BadChannels:
    """`counts` is [reading, channel], of one stream on its loads.

    `rounds` tells epochs and repeats apart: between them, each channel's gain and the loads may have changed.
    """
    conditions = list(zip(states, rounds or [0] * len(states), strict=True))
    no_number = np.asarray(~(counts > 0).all(axis=0))
    sound = counts[:, ~no_number] if no_number.any() else counts
    deaf, spiky = np.zeros((2, no_number.size), bool)
    if sound.shape[1] >= 3:
        loads = np.array([state.load for state in states])
        is_hot_or_cold = np.isin(loads, ["hot", "cold"])
        on_those = sound if is_hot_or_cold.all() else sound[is_hot_or_cold]
        deaf[~no_number] = _deaf(on_those, loads[is_hot_or_cold] == "cold")
        spiky[~no_number] = _spiky(sound, conditions)
    return BadChannels(no_number=no_number, deaf=deaf, spiky=spiky & ~deaf)


def _deaf(counts: Floats, cold: Bools) -> Bools:
    if cold.all() or not cold.any():
        return np.zeros(counts.shape[1], bool)
    excess_y = counts.mean(axis=0, where=~cold[:, None]) / counts.mean(axis=0, where=cold[:, None]) - 1
    around = running_median(excess_y, _NEIGHBOURS)
    return np.asarray((around > _LEAST_Y - 1) & (excess_y < _DEAF * around))


def _spiky(counts: Floats, conditions: Sequence[Hashable]) -> Bools:
    """Those that scatter far more than their neighbours, between readings under the same conditions."""
    squares = np.zeros(counts.shape[1])
    freedom = 0
    for alike in grouped(range(len(conditions)), conditions.__getitem__).values():
        if len(alike) > 1:
            relative = counts[alike] / counts[alike].mean(axis=0)
            relative /= _usual(relative)[:, None]  # the gain of each reading
            squares += relative.var(axis=0) * len(alike)
            freedom += len(alike) - 1
    if freedom < _LEAST_FREEDOM:
        return np.zeros(counts.shape[1], bool)
    variance = squares / freedom
    by_chance = most_variance_ratio(freedom, _MOST_CHANNELS)
    around = running_median(variance, 2 * _NEIGHBOURS + 1)
    return np.asarray(variance > np.maximum(max(by_chance, _LEAST_SPIKY) * around, _LEAST_VARIANCE))


def _usual(relative: Floats) -> Floats:
    """Each reading's median, over a few hundred of its channels."""
    return np.asarray(np.median(relative[:, :: relative.shape[1] // 256 + 1], axis=1))


def find_swapped(on: Floats, off: Floats) -> Bools:
    """The channels that read clearly less with the diode on, of [reading, channel] pairs. A diode only adds."""
    if len(on) < 3:
        return np.zeros(on.shape[1], bool)
    steps = on - off
    u_step = steps.std(axis=0, ddof=1) / math.sqrt(len(on))
    # With few readings a channel's own scatter may be small by chance, so its neighbours' counts too.
    u_step = np.fmax(u_step, running_median(np.nan_to_num(u_step), _NEIGHBOURS))
    return np.asarray(steps.mean(axis=0) < -sigmas(on.shape[1]) * u_step)
