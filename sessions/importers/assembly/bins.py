"""Bins for an axis that was measured rather than set, so that no two loads were read at quite the same values.

Each function takes the axis's distinct values, rising, for each state of the loads and the diode.
"""

import math
from collections.abc import Iterator

import numpy as np

from sessions.physics.base import Floats

MOST_SETTINGS = 400  # that bins give by default
_LEAST_SHARED = 0.95  # of a state's values must lie in bins that the other states have too
_JITTER = 0.25  # of the spacing: two values that are closer are one set point, read twice
_FINEST = 1e-5  # of the span
_FAR_APART = 10  # bins


def bin_numbers(values: Floats, width: float) -> Floats:
    """Bin n is centred on n·width. A value on an edge goes up, whatever its binary rounding."""
    return np.floor(values / width + 0.5 + 1e-9)


def are_shared(by_state: list[Floats]) -> bool:
    """Whether the states were read at the same values. One of them may have missed some."""
    fullest = max(by_state, key=len)
    if len(by_state) == 1:
        return fullest.size <= MOST_SETTINGS
    return all(_has_the_values_of(fullest, own) for own in by_state)


def _has_the_values_of(fullest: Floats, own: Floats) -> bool:
    strays = np.setdiff1d(own, fullest, assume_unique=True)
    if not strays.size:
        return True
    if 2 * strays.size > own.size or fullest.size > MOST_SETTINGS:
        return False
    nearest = np.abs(strays[:, None] - fullest).min()
    return bool(nearest > _JITTER * np.median(np.diff(fullest)))


def round_width(by_state: list[Floats], most_bins: float) -> float | None:
    """The finest that holds each set point whole; or for a sweep, the finest whose bins the states share."""
    values = np.unique(np.concatenate(by_state))
    shared_width = None
    for width in _round_widths(float(values[-1] - values[0])):
        steps = np.diff(bin_numbers(values, width))
        steps = steps[steps > 0]
        if steps.size >= most_bins or _shared_fraction(by_state, width) < _LEAST_SHARED:
            continue
        if _are_set_points(steps):
            return width
        shared_width = shared_width or width
    return shared_width


def _round_widths(span: float) -> Iterator[float]:
    """1, 2 or 5 times a power of ten, rising to half the span."""
    for exponent in range(math.floor(math.log10(span * _FINEST)), math.ceil(math.log10(span))):
        widths = (float(f"{digit}e{exponent}") for digit in (1, 2, 5))
        yield from (width for width in widths if width <= span / 2)


def _shared_fraction(by_state: list[Floats], width: float) -> float:
    """Of the state that fits worst. One whose sweep is only shorter, or longer, fits."""
    bins = [bin_numbers(values, width) for values in by_state]
    fullest = max(bins, key=len)
    fractions = []
    for own in bins:
        of_its_own = np.isin(own, fullest).mean()
        of_the_fullest = np.isin(fullest, own).mean()
        fractions.append(float(max(of_its_own, of_the_fullest)))
    return min(fractions)


def _are_set_points(steps: Floats) -> bool:
    """`steps` lead from each filled bin to the next. Two bins close together may be the two halves of a sweep."""
    return bool(steps.size) and bool(steps.min() >= (2 if steps.size > 1 else _FAR_APART))
