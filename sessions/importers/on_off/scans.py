"""An SDFITS file's integrations, gathered into scans."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.vendors.sdfits import Integration
from sessions.model.session import grouped
from sessions.physics.base import Floats


class Stream(NamedTuple):
    """What tells the spectra of one scan apart."""

    feed: int | None
    window: int | None
    pol: str
    is_signal_phase: bool
    channel_count: int
    tuning: str  # only where the file does not number its windows


class Scan(NamedTuple):
    """The integrations of one stream, with the diode off and on."""

    number: int | None
    stream: Stream
    dark: list[Integration]
    lit: list[Integration]

    @property
    def first(self) -> Integration:
        return (self.dark or self.lit)[0]


def scans_of(integrations: list[Integration]) -> list[Scan]:
    scans = []
    for (number, stream), own in grouped(integrations, lambda one: (one.scan, _stream_of(one))).items():
        by_state = grouped(own, lambda one: one.diode_on)
        scans.append(Scan(number, stream, by_state.get(False, []), by_state.get(True, [])))
    return scans


def _stream_of(one: Integration) -> Stream:
    tuning = f"{one.number('CRVAL1'):.3e}" if one.window is None else ""
    return Stream(one.feed, one.window, one.pol or "", one.is_signal_phase, one.channel_count, tuning)


def refuse_absent(path: Path, scans: list[Scan], wanted: Collection[int]) -> None:
    present = sorted({scan.number for scan in scans if scan.number is not None})
    if absent := sorted(set(wanted) - set(present)):
        listed = ", ".join(map(str, present)) or "not numbered"
        raise TcalError(f"{path} has no scan {absent[0]}. Its scans are {listed}.")


def inner_channels(count: int) -> slice:
    """The inner 80 % as GBTIDL takes it: without n = ⌊N/10⌋ channels at the start, and n − 1 at the end."""
    edge = count // 10
    return slice(edge, count - edge + 1)


def exposure_s(one: Integration) -> float:
    """As a weight: 1 where the file states none."""
    stated = one.number("EXPOSURE")
    return stated if 0 < stated < math.inf else 1.0


def mean_spectrum(integrations: list[Integration]) -> Floats:
    """Weighted by exposure. NaN in a channel that is blank in them all."""
    total = np.zeros(integrations[0].channel_count)
    weights = np.zeros_like(total)
    for one in integrations:
        power = one.power
        total += exposure_s(one) * np.nan_to_num(power)
        weights += exposure_s(one) * np.isfinite(power)
    return np.asarray(total / np.where(weights > 0, weights, np.nan))
