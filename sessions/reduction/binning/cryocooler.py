"""A cryocooler's piston modulates the gain at about 1 Hz. The detector's quick readings show by how much."""

import math
from dataclasses import dataclass

import numpy as np

from sessions.physics.base import Floats, Ints
from sessions.physics.significance import most_variance_ratio
from sessions.reduction.binning.powers import Complexes

_STEP_HZ = 0.02
_SEARCHED_HZ = np.arange(0.5, 2.8, _STEP_HZ)
_FINE_OFFSETS_HZ = np.linspace(-_STEP_HZ, _STEP_HZ, 41)
_RIDGE = 1e-3  # for a frequency that keeps in step with the diode
_FEWEST_SAMPLES = 8
_MOST_SERIES = 60


@dataclass(frozen=True, kw_only=True)
class QuickSeries:
    """The detector's samples while the diode moved."""

    time_s: Floats
    ln_power: Floats
    state: Ints  # which of the series' diode states each sample has, counted from 0

    @property
    def state_count(self) -> int:
        return int(self.state.max()) + 1

    @property
    def in_state(self) -> Floats:
        """[sample, state]: 1 where the sample has that state."""
        return np.asarray(self.state[:, None] == np.arange(self.state_count), float)

    def about_states(self, values: Floats) -> Floats:
        """Each sample's value less the mean of its state, along the last axis."""
        in_state = self.in_state
        means = values @ in_state / in_state.sum(axis=0)
        return np.asarray(values - means[..., self.state])


@dataclass(frozen=True, kw_only=True)
class Modulation:
    hz: float = 0.0
    amplitude: float = 0.0  # relative
    over_noise: float = 0.0  # the amplitude, in deviations of one sample

    def at(self, time_s: Floats) -> Complexes:
        """Its swing at these times, with the phase counted from time 0."""
        phase = 2 * np.pi * self.hz * np.nan_to_num(time_s)
        return np.asarray(self.amplitude * np.exp(1j * phase))


def find_modulation(every_series: list[QuickSeries], independence: float = 1) -> Modulation:
    """The frequency at which a sinusoid, of its own phase in each series, explains most of the scatter.

    Series that were read at once share the gain's wander, and count for only `independence` of their number.
    """
    series = [one for one in every_series if one.time_s.size >= _FEWEST_SAMPLES][:_MOST_SERIES]
    if not series:
        return Modulation()

    def best_of(hz: Floats) -> tuple[float, float]:
        explained = np.sum([_explained(one, hz) for one in series], axis=0)
        return float(hz[explained.argmax()]), float(explained.max())

    rough_hz, _ = best_of(_SEARCHED_HZ)
    hz, explained = best_of(rough_hz + _FINE_OFFSETS_HZ)

    scatter = sum(float(np.sum(one.about_states(one.ln_power) ** 2)) for one in series)
    freedom = sum(one.time_s.size - one.state_count for one in series)
    fitted = 2 * len(series)  # a cosine and a sine for each
    variance = max((scatter - explained) / (freedom - fitted), 1e-14)
    # By chance a sinusoid explains `fitted` variances, and the best of many frequencies somewhat more.
    by_chance = fitted * most_variance_ratio(fitted * independence, among=_SEARCHED_HZ.size)
    if explained < variance * by_chance:
        return Modulation()
    amplitude = math.sqrt(2 * (explained - fitted * variance) / freedom)
    return Modulation(hz=hz, amplitude=amplitude, over_noise=amplitude / math.sqrt(variance))


def _explained(series: QuickSeries, hz: Floats) -> Floats:
    """The sum of squares that a sinusoid of each frequency removes."""
    angles = 2 * np.pi * hz[:, None] * (series.time_s - series.time_s[0])
    waves = series.about_states(np.stack([np.cos(angles), np.sin(angles)], axis=1))  # [frequency, 2, sample]
    projection = waves @ series.about_states(series.ln_power)
    normal = waves @ waves.transpose(0, 2, 1) + _RIDGE * np.eye(2)
    sizes = np.linalg.solve(normal, projection[..., None])[..., 0]
    return np.asarray((projection * sizes).sum(axis=1))
