"""Finding interference in one tuning's traces.

The receiver's own gain is the same in all of them, and its noise is smooth in frequency. So interference is
whatever narrow feature one trace has and its fellows lack, or the cold load has and the hot one lacks.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sessions.physics.base import Bools, Floats
from sessions.physics.robust import Ends, point_noise, running_mean, running_median, spread

_SIGMAS = 6.5
_LEAST_EXCESS = 0.02  # of the power. Standing waves and a cryocooler make less
_SCALE_ERROR = 0.03  # of a change of level: on a slope of the gain, the log scale's ripple makes features too
_TONE_WINDOW = 15  # points, around a tone that fills a few
_NOISE_WIDTH = 13  # points that are averaged to find a block of noise,
_NOISE_WINDOW = 101  # and those around it
_DIP = -0.1  # in a dip of the gain, the floor and the later stages rightly count for more


@dataclass(frozen=True, kw_only=True)
class Interferer:
    points: slice
    traces: int  # how many of them have it by themselves; 0 if it is steady


@dataclass(frozen=True, kw_only=True)
class Interference:
    searched: bool = True  # false if the traces have too few points
    spoilt: Bools  # of each point. It is left out of every trace, so that all still average the same gain
    interferers: list[Interferer]
    share: float  # of the passband's power, on the load where that is greatest


@dataclass(frozen=True, kw_only=True)
class _Least:
    """At each point, the smallest excess that the receiver and the analyzer cannot make by themselves."""

    tone: Floats
    block: Floats


def find_interference(power: Floats, cold: Bools) -> Interference:
    """`power` is [trace, point], with the floor taken off. `cold` tells each trace's load."""
    points = power.shape[1]
    if points < 2 * _TONE_WINDOW:
        return Interference(searched=False, spoilt=np.zeros(points, bool), interferers=[], share=0.0)
    ln_power = np.log(power)
    ln_power -= np.median(ln_power, axis=1, keepdims=True)
    on_cold, on_hot = ln_power[cold], ln_power[~cold]
    least = _least_excess(on_hot.mean(axis=0))

    passing = np.zeros(power.shape, bool)
    for on_one_load in (cold, ~cold):
        if on_one_load.sum() > 1:
            passing[on_one_load] = _features(_against_fellows(ln_power[on_one_load]), least, "mirror")
    # The ratio of the loads follows Trx, which may rise steeply at the passband's ends.
    ratio = on_cold.mean(axis=0) - on_hot.mean(axis=0)
    steady = _features(np.array([ratio, -ratio]), least, "nearest").any(axis=0)

    # The skirts of a feature are below the threshold, but not nil.
    spoilt = ndimage.binary_dilation(np.asarray(passing.any(axis=0) | steady), iterations=2)
    stretches = [where for (where,) in ndimage.find_objects(ndimage.label(spoilt)[0])]
    return Interference(
        spoilt=spoilt,
        interferers=[
            Interferer(points=one, traces=int(passing[:, one].any(axis=1).sum())) for one in stretches
        ],
        share=max(_share(power[cold], spoilt), _share(power[~cold], spoilt)),
    )


def _least_excess(ln_gain: Floats) -> _Least:
    smooth = running_median(ln_gain, _TONE_WINDOW, "nearest")

    def within(window: int) -> Floats:
        change = ndimage.maximum_filter1d(smooth, window) - ndimage.minimum_filter1d(smooth, window)
        return np.asarray(_LEAST_EXCESS + _SCALE_ERROR * change)

    in_a_dip = _excess(ln_gain, _NOISE_WIDTH, _NOISE_WINDOW) < _DIP
    return _Least(tone=within(_TONE_WINDOW), block=np.where(in_a_dip, np.inf, within(_NOISE_WINDOW // 2)))


def _against_fellows(ln_power: Floats) -> Floats:
    """Each trace less the mean of the others."""
    count = len(ln_power)
    return np.asarray((ln_power - ln_power.mean(axis=0)) * count / (count - 1))


def _excess(values: Floats, width: int, window: int) -> Floats:
    """The mean over `width` points, less the median over the `window` around them."""
    smooth = running_mean(values, width)
    return smooth - running_median(smooth, window, "nearest")


def _features(contrast: Floats, least: _Least, ends: Ends) -> Bools:
    """The points of [trace, point] contrasts that stand above their surroundings: tones, and blocks of noise."""
    tones = contrast - running_median(contrast, _TONE_WINDOW, ends)
    found = tones > np.maximum(_SIGMAS * point_noise(contrast), least.tone)
    if contrast.shape[1] >= 2 * _NOISE_WINDOW:
        blocks = _excess(np.where(found, contrast - tones, contrast), _NOISE_WIDTH, _NOISE_WINDOW)
        apart = running_mean(contrast, _NOISE_WIDTH)[:, ::_NOISE_WIDTH]
        threshold = np.maximum(_SIGMAS * spread(np.diff(apart, 2)) / 6**0.5, least.block)
        # A block reaches as far as it stays above half of the threshold, less what the averaging added.
        along_points = np.array([[False] * 3, [True] * 3, [False] * 3])
        smeared = ndimage.binary_propagation(blocks > threshold, along_points, mask=blocks > threshold / 2)
        found |= ndimage.binary_erosion(smeared, along_points, _NOISE_WIDTH // 3, border_value=1)
    return np.asarray(found)


def _share(power: Floats, spoilt: Bools) -> float:
    if not spoilt.any() or spoilt.all():
        return float(spoilt.any())
    mean, index = power.mean(axis=0), np.arange(spoilt.size)
    without = np.interp(index[spoilt], index[~spoilt], mean[~spoilt])
    return float(abs(np.sum(mean[spoilt] - without)) / mean.sum())
