"""A cryocooler's piston modulates the gain at about 1 Hz. The detector's quick readings show by how much."""

import math
from dataclasses import dataclass

import numpy as np

from sessions.physics.base import Floats, Ints
from sessions.reduction.binning.powers import Complexes

_SEARCHED_HZ = np.arange(0.5, 2.8, 0.02)
_FEWEST_SAMPLES = 8
_MOST_SERIES = 60


@dataclass(frozen=True, kw_only=True)
class QuickSeries:
    """The detector's samples while the diode moved."""

    time_s: Floats
    ln_power: Floats
    state: Ints  # which of the series' diode states each sample has


@dataclass(frozen=True, kw_only=True)
class Modulation:
    hz: float = 0.0
    amplitude: float = 0.0  # relative
    over_noise: float = 0.0  # the amplitude, in deviations of one sample

    def at(self, time_s: Floats) -> Complexes:
        """Its swing at these times, with the phase counted from time 0."""
        return np.asarray(self.amplitude * np.exp(2j * np.pi * self.hz * np.nan_to_num(time_s)))


def find_modulation(every_series: list[QuickSeries]) -> Modulation:
    """The frequency at which a sinusoid, of its own phase in each series, explains most of the scatter."""
    series = [one for one in every_series if one.time_s.size >= _FEWEST_SAMPLES][:_MOST_SERIES]
    if not series:
        return Modulation()

    def best_of(hz: Floats) -> tuple[float, float]:
        explained = np.sum([_explained(one, hz) for one in series], axis=0)
        return float(hz[explained.argmax()]), float(explained.max())

    rough_hz, _ = best_of(_SEARCHED_HZ)
    hz, explained = best_of(rough_hz + np.linspace(-0.02, 0.02, 41))

    scatter = sum(float(np.sum(_about_states(one.ln_power, one.state) ** 2)) for one in series)
    freedom = sum(one.time_s.size - int(one.state.max()) - 1 for one in series)
    fitted = 2 * len(series)
    variance = max((scatter - explained) / (freedom - fitted), 1e-14)
    # By chance a sinusoid explains `fitted` variances, and the best of many frequencies somewhat more.
    if explained < variance * (fitted + 6 * math.sqrt(2 * fitted)):
        return Modulation()
    amplitude = math.sqrt(2 * (explained - fitted * variance) / freedom)
    return Modulation(hz=hz, amplitude=amplitude, over_noise=amplitude / math.sqrt(variance))


def _about_states(values: Floats, state: Ints) -> Floats:
    """Each value less the mean of those with the same diode state, along the last axis."""
    member = state[:, None] == np.arange(state.max() + 1)
    means = values @ member / member.sum(axis=0)
    return np.asarray(values - means[..., state])


def _explained(series: QuickSeries, hz: Floats) -> Floats:
    """The sum of squares that a sinusoid of each frequency removes."""
    angles = 2 * np.pi * hz[:, None] * (series.time_s - series.time_s[0])
    waves = _about_states(np.stack([np.cos(angles), np.sin(angles)], axis=1), series.state)
    projection = waves @ _about_states(series.ln_power, series.state)
    normal = waves @ waves.transpose(0, 2, 1) + 1e-3 * np.eye(2)
    sizes = np.linalg.solve(normal, projection[..., None])[..., 0]
    return np.asarray((projection * sizes).sum(axis=1))
