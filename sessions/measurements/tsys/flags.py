"""Why a value of Tsys is not to be used."""

from enum import IntFlag
from functools import cache

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.uint8]


class Flag(IntFlag):
    NO_DIODE = 1
    OVERFLOW = 2
    BAD_COUNT = 4
    UNCALIBRATED = 8
    NO_TCAL = 16
    INTERFERENCE = 32
    SLEW = 64


def flag_where(condition: NDArray[np.bool_], flag: Flag) -> Flags:
    return np.where(condition, flag.value, 0).astype(np.uint8)


@cache
def flag_words(bits: int) -> tuple[str, ...]:
    return tuple(str(flag.name).lower() for flag in Flag(bits))
