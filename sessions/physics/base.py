"""Constants, array types and the checks that every equation shares."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sessions.errors import TcalError

Floats: TypeAlias = NDArray[np.floating[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.integer[Any]]

BOLTZMANN_J_PER_K = 1.380649e-23
PLANCK_J_S = 6.62607015e-34
T0_K = 290.0  # the reference temperature of noise figure and ENR
NEPER_PER_DB = math.log(10) / 10  # the change in ln(power) for 1 dB


def ratio(db: float) -> float:
    """A power ratio from decibels."""
    within(-300, 300, level_db=db)
    return math.exp(NEPER_PER_DB * db)


def decibels(power_ratio: float) -> float:
    """Decibels from a power ratio."""
    return 10 * math.log10(power_ratio)


def positive(**values: float) -> None:
    """Refuse any value that is not a finite number above zero."""
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise TcalError(f"{name} must be above zero, and is {value:g}.")


def not_negative(**values: float) -> None:
    """Refuse any value that is negative or not finite."""
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise TcalError(f"{name} must be zero or more, and is {value:g}.")


def within(low: float, high: float, **values: float) -> None:
    """Refuse any value outside the closed range."""
    for name, value in values.items():
        if not low <= value <= high:
            raise TcalError(f"{name} must lie between {low:g} and {high:g}, and is {value:g}.")


def group_means(values: Floats, together: int) -> Floats:
    """The mean of each run of so many neighbours, along the last axis."""
    return means_from(values, np.arange(0, values.shape[-1], together))


def means_from(values: Floats, starts: Ints) -> Floats:
    """The mean from each start to the next, along the last axis. NaN values are left out of it."""
    means = np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])
    if not np.isnan(means).any():
        return np.asarray(means, float)
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, starts, axis=-1, dtype=int)
    sums = np.add.reduceat(np.where(known, values, 0), starts, axis=-1)
    return np.asarray(sums / np.where(counts, counts, np.nan), float)
