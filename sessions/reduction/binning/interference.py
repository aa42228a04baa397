"""Finding interference in one tuning's traces.

The receiver's own gain is the same in all of them, and its noise is smooth in frequency. So interference is
whatever narrow feature one trace has and its fellows lack, or the cold load has and the hot one lacks.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import ndimage

from sessions.physics.base import Bools, Floats, Ints
from sessions.physics.robust import Ends, point_noise, running_mean, running_median, spread
from sessions.physics.significance import sigmas

_MOST_POINTS_A_SESSION = 10**7  # the false-alarm rate is shared between so many
_SIGMAS = sigmas(_MOST_POINTS_A_SESSION)
_LEAST_EXCESS = 0.02  # of the power. Standing waves and a cryocooler make less
_SCALE_ERROR = 0.03  # of a change of level: on a slope of the gain, the log scale's ripple makes features too
_TONE_WINDOW = 15  # points, around a tone that fills a few
_NOISE_WIDTH = 13  # points that are averaged to find a block of noise,
_NOISE_WINDOW = 101  # and those around it
_DIP = -0.1  # in a dip of the gain, the floor and the later stages rightly count for more
_SKIRT_POINTS = 2  # beside a feature: they are below the threshold, but not nil
_LEAST_OWN_SHARE = 0.01  # of a trace, that the fit to all of them leaves. With less, it has no fellow
_ALONG_POINTS = np.array([[False] * 3, [True] * 3, [False] * 3])  # neighbours are within one trace


class Steady(Enum):
    """Which steady features are taken for interference. A true narrow peak in Trx looks the same."""

    ALL = auto()
    TONES = auto()
    NOTHING = auto()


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

    def tones_only(self) -> "_Least":
        return replace(self, block=np.full(self.block.size, np.inf))


def not_searched(points: int) -> Interference:
    return Interference(searched=False, spoilt=np.zeros(points, bool), interferers=[], share=0.0)


def find_interference(power: Floats, cold: Bools, diode_state: Ints, steady: Steady) -> Interference:
    """`power` is [trace, point], with the floor taken off. `diode_state` numbers the levels; 0 is off."""
    points = power.shape[1]
    if points < 2 * _TONE_WINDOW:
        return not_searched(points)
    ln_power = np.log(power)
    least = _least_excess(ln_power[~cold].mean(axis=0))

    passing = np.zeros(power.shape, bool)
    for on_one_load in (cold, ~cold):
        passing[on_one_load] = _passing(ln_power[on_one_load], diode_state[on_one_load], least)
    lasting = _lasting(ln_power, cold, diode_state == 0, least, steady)

    spoilt = ndimage.binary_dilation(np.asarray(passing.any(axis=0) | lasting), iterations=_SKIRT_POINTS)
    interferers = []
    for stretch in _stretches(spoilt):
        has_it = passing[:, stretch].any(axis=1)
        interferers.append(Interferer(points=stretch, traces=int(has_it.sum())))
    share = max(_share(power[cold], spoilt), _share(power[~cold], spoilt))
    return Interference(spoilt=spoilt, interferers=interferers, share=share)


def _stretches(marked: Bools) -> list[slice]:
    """The runs of neighbouring points."""
    labels, _ = ndimage.label(marked)
    return [points for (points,) in ndimage.find_objects(labels)]


def _least_excess(ln_gain: Floats) -> _Least:
    smooth = running_median(ln_gain, _TONE_WINDOW, "nearest")

    def within(window: int) -> Floats:
        change = ndimage.maximum_filter1d(smooth, window) - ndimage.minimum_filter1d(smooth, window)
        return np.asarray(_LEAST_EXCESS + _SCALE_ERROR * change)

    in_a_dip = _excess(ln_gain, _NOISE_WIDTH, _NOISE_WINDOW) < _DIP
    return _Least(tone=within(_TONE_WINDOW), block=np.where(in_a_dip, np.inf, within(_NOISE_WINDOW // 2)))


def _passing(ln_power: Floats, diode_state: Ints, least: _Least) -> Bools:
    """What one trace of a load has and the others lack. The diode's own spectrum is allowed for."""
    if len(ln_power) < 2:
        return np.zeros(ln_power.shape, bool)
    _, state = np.unique(diode_state, return_inverse=True)
    # A feature of the diode shows in each trace in proportion to the level that the diode adds to it.
    state_levels = np.bincount(state, np.median(ln_power, axis=1)) / np.bincount(state)
    level = state_levels[state]
    design = np.column_stack([np.ones(level.size), level - level.mean()])
    to_fitted = design @ np.linalg.pinv(design, rcond=1e-9)  # [trace, trace]
    residuals = ln_power - to_fitted @ ln_power
    own_share = 1 - np.diag(to_fitted)
    has_fellows = own_share > _LEAST_OWN_SHARE

    found = np.zeros(ln_power.shape, bool)
    if has_fellows.any():
        contrast = residuals[has_fellows] / np.sqrt(own_share[has_fellows, None])
        found[has_fellows] = _features(contrast, least, "mirror")
    # Where a trace is the only one with the diode on, only a tone is too narrow to be the diode's.
    for index in np.flatnonzero(~has_fellows & (diode_state > 0)):
        contrast = ln_power[[index]] - np.delete(ln_power, index, axis=0).mean(axis=0)
        found[index] = _features(contrast, least.tones_only(), "mirror")[0]
    return found


def _lasting(ln_power: Floats, cold: Bools, diode_off: Bools, least: _Least, steady: Steady) -> Bools:
    """What one load has and the other lacks, with the diode off."""
    on_cold, on_hot = ln_power[cold & diode_off], ln_power[~cold & diode_off]
    if steady is Steady.NOTHING or not (len(on_cold) and len(on_hot)):
        return np.zeros(ln_power.shape[1], bool)
    ratio = on_cold.mean(axis=0) - on_hot.mean(axis=0)
    if steady is Steady.TONES:
        least = least.tones_only()
    # That ratio follows Trx, which may rise steeply at the passband's ends.
    found = _features(np.array([ratio, -ratio]), least, "nearest")
    return np.asarray(found.any(axis=0))


def _excess(values: Floats, width: int, window: int) -> Floats:
    """The mean over `width` points, less the median over the `window` around them."""
    smooth = running_mean(values, width)
    return smooth - running_median(smooth, window, "nearest")


def _features(contrast: Floats, least: _Least, ends: Ends) -> Bools:
    """The points of [trace, point] contrasts that stand above their surroundings: tones, and blocks of noise."""
    tones = contrast - running_median(contrast, _TONE_WINDOW, ends)
    found = tones > np.maximum(_SIGMAS * point_noise(contrast), least.tone)
    if contrast.shape[1] >= 2 * _NOISE_WINDOW:
        without_tones = np.where(found, contrast - tones, contrast)
        found |= _blocks(without_tones, np.maximum(_SIGMAS * _block_noise(contrast), least.block))
    return np.asarray(found)


def _block_noise(contrast: Floats) -> float:
    """Of a mean over `_NOISE_WIDTH` points. The second differences of such means have √6 times as much."""
    independent = running_mean(contrast, _NOISE_WIDTH)[:, ::_NOISE_WIDTH]
    return float(spread(np.diff(independent, 2)) / 6**0.5)


def _blocks(contrast: Floats, threshold: Floats) -> Bools:
    """A block reaches as far as it stays above half of the threshold, less what the averaging added."""
    excess = _excess(contrast, _NOISE_WIDTH, _NOISE_WINDOW)
    smeared = ndimage.binary_propagation(excess > threshold, _ALONG_POINTS, mask=excess > threshold / 2)
    return np.asarray(ndimage.binary_erosion(smeared, _ALONG_POINTS, _NOISE_WIDTH // 3, border_value=1))


def _share(power: Floats, spoilt: Bools) -> float:
    """Of the total power: what the spoilt points have beyond a straight line between their neighbours."""
    if not spoilt.any() or spoilt.all():
        return float(spoilt.any())
    mean = power.mean(axis=0)
    index = np.arange(spoilt.size)
    without = np.interp(index[spoilt], index[~spoilt], mean[~spoilt])
    return float(abs(np.sum(mean[spoilt] - without)) / mean.sum())
