"""The IFs and converters of an emulated DBBC. Each takes the values of its command, and gives its reply's."""

import re
from dataclasses import dataclass, field

import numpy as np

from sim.spec import Array

USUAL_STEP = 30  # at which power 1 gives an IF its usual counts
USUAL_IF_COUNTS = 32000


class Refusal(Exception):
    pass


@dataclass
class If:
    connector: int = 1
    step: int = USUAL_STEP  # of 0.5 dB
    mode: str = "agc"
    filter: int = 1
    target: int = USUAL_IF_COUNTS
    counts: int = field(default=0, compare=False)


@dataclass
class Converter:
    mhz: float
    letter: str
    width_mhz: int = 8
    seconds: int = 1
    mode: str = "agc"
    target: int = 15000
    gains: list[int] = field(default_factory=lambda: [100, 100])  # upper, lower
    counts: Array = field(
        default_factory=lambda: np.zeros((2, 2)), compare=False
    )  # [on or off, upper or lower]


def whole(text: str, allowed: range | tuple[int, ...]) -> int:
    if not (re.fullmatch(r"[0-9]{1,6}", text) and int(text) in allowed):
        raise Refusal(f"{text} is out of range")
    return int(text)


def obey_if(unit: If, values: list[str]) -> list[object]:
    if len(values) == 1 or len(values) > 4:
        raise Refusal("wrong number of values")
    if values:
        connector, mode, filter, target = [
            *values,
            *[str(unit.filter), str(unit.target)][len(values) - 2 :],
        ]
        step = unit.step if mode in ("agc", "man") else whole(mode, range(64))
        numbers = (
            whole(connector, range(1, 5)),
            whole(filter, range(1, 9)),
            whole(target, range(65536)),
        )
        unit.connector, unit.filter, unit.target = numbers
        unit.step, unit.mode = step, "agc" if mode == "agc" else "man"
    return [unit.connector, unit.step, unit.mode, unit.filter, unit.counts, unit.target]


def obey_converter(unit: Converter, values: list[str], order: slice) -> list[object]:
    if values:
        if not re.fullmatch(r"[0-9]{1,5}(\.[0-9]{0,6})?,[a-h],\w+,\w+", ",".join(values)):
            raise Refusal("give frequency,if,bandwidth,seconds")
        widths_mhz = tuple(2**power for power in range(8))
        unit.width_mhz, unit.seconds = whole(values[2], widths_mhz), whole(values[3], range(1, 61))
        unit.mhz, unit.letter = float(values[0]), values[1]
    counts = unit.counts[:, order].ravel().astype(int).tolist()
    tuning = [f"{unit.mhz:.6f}", unit.letter, unit.width_mhz, unit.seconds]
    return [*tuning, unit.mode, *unit.gains[order], *counts]
