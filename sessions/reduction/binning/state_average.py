"""Means over the readings of each load and diode state."""

import copy

import numpy as np

from sessions.physics.base import Bools, Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.timeline import SampleState
from sessions.reduction.ledger.worksheet import ByState, MeanPowers


class StateAverage:
    """Takes plain means over the samples of each state in one epoch."""

    def __init__(self, powers: Powers, epoch: int) -> None:
        self.epoch = epoch
        self._nothing = np.zeros(powers.power.shape)
        levels = [None, *powers.context.levels]
        # [sample, state]: the hot load with the diode off and at each level, and then the cold load likewise.
        states = [SampleState(epoch, load, level) for load in ("hot", "cold") for level in levels]
        member = np.zeros((len(powers.samples), len(states)), bool)
        for number, state in enumerate(states):
            member[powers.samples.by_state.get(state, []), number] = True
        self._counts = member.sum(axis=0)
        self._weights = member / np.maximum(self._counts, 1)
        self._unread = np.where(self._counts, 0.0, np.nan)
        self._hot, self._cold = np.split(np.arange(member.shape[1]), 2)
        self._on_both: Bools = (self._counts[self._hot] > 0) & (self._counts[self._cold] > 0)
        on_cold = self._counts[self._cold[1:]] > 0
        self._on = np.where(on_cold, self._cold[1:], self._hot[1:])
        self._off = np.where(on_cold, self._cold[0], self._hot[0])
        self.step_loads = ["cold" if cold else "hot" for cold in on_cold]

    @property
    def has_both_loads(self) -> bool:
        """In one diode state, and with the diode off on at least one of them."""
        return bool(self._on_both.any() and self._counts[[self._hot[0], self._cold[0]]].any())

    def weighted_by(self, weights: Floats) -> "StateAverage":
        """Each sample has its weight."""
        each = self._weights * weights[:, None]
        other = copy.copy(self)
        other._weights = each / np.where(self._counts, each.sum(axis=0), 1.0)
        return other

    def mean_powers(self, power: Floats, seen_k: Floats) -> MeanPowers:
        return MeanPowers(power=self._of_powers(power), load_k=self.of(seen_k))

    def of(self, values: Floats | Bools | float) -> ByState:
        """A load that was never read with the diode off has the value that it had with it on."""
        means = self._means(values)
        level = int(self._on_both.argmax())
        for load in (self._hot, self._cold):
            if not self._counts[load[0]]:
                means[:, load[0]] = means[:, load[level]]
        return self._by_state(means)

    def _of_powers(self, power: Floats) -> ByState:
        """A load that was never read with the diode off has its power less the diode's step on the other load."""
        means = self._means(power)
        level = int(self._on_both.argmax())
        for load, other in ((self._hot, self._cold), (self._cold, self._hot)):
            if not self._counts[load[0]]:
                diode_step = means[:, other[level]] - means[:, other[0]]
                means[:, load[0]] = means[:, load[level]] - diode_step
        return self._by_state(means)

    def _means(self, values: Floats | Bools | float) -> Floats:
        """[bin, state]. NaN for a state that was not read, or that has a sample with no value."""
        each = self._nothing + values
        is_known = np.isfinite(each)
        if is_known.all():
            return np.asarray(each @ self._weights + self._unread)
        means = np.where(is_known, each, 0.0) @ self._weights
        return np.where(~is_known @ self._weights > 0, np.nan, means) + self._unread

    def _by_state(self, means: Floats) -> ByState:
        return ByState(
            means[:, self._hot[0]], means[:, self._cold[0]], means[:, self._on], means[:, self._off]
        )
