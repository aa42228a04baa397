"""Tsys/Tcal from one channel's counts.

    switched cal      Tsys/Tcal = (off − zero) / (on − off)
    continuous cal    Tsys/Tcal = off / (on − off) + ½         the diode is on half of the time

Between the firings of a switched diode, a periodic count takes the place of `off` above the line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sessions.importers.field_system.pointing import Pointing
from sessions.importers.field_system.total_powers import Counts
from sessions.measurements.tsys.flags import Flag, Flags, flag_where

Floats = NDArray[np.float64]

_FULL_SCALE = 65535
_LONGEST_PAIR_S = 60.0  # between a count with the diode off and its partner with it on
_OLDEST_FIRING_S = 3600.0
_LEAST_STEP = 0.003  # of the level. Noise and a wandering gain make as much with no diode
_LEAST_OF_USUAL_STEP = 0.2


class Ratios(NamedTuple):
    times_s: Floats
    tsys_over_tcal: Floats  # NaN where the counts give none
    flags: Flags


class _Firings(NamedTuple):
    off_s: Floats
    on_s: Floats
    off: Floats
    on: Floats


def diode_ratios(counts: Counts, pointing: Pointing) -> Ratios:
    """All of a channel's, in order of time."""
    times_s = np.asarray(counts.continuous_s, float)
    on, off = np.asarray(counts.on_and_off, float).reshape(-1, 2).T
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [
            _continuous(_Firings(times_s, times_s, off, on), pointing),
            _continuous(_paired(counts.replies["mean_tpi"], counts.replies["mean_tpical"]), pointing),
            *_switched(counts, pointing),
        ]
    times_s, ratios, flags = (np.concatenate(column) for column in zip(*parts, strict=True))
    ratios[(flags & ~np.uint8(Flag.SLEW)) != 0] = np.nan
    order = np.argsort(times_s, kind="stable")
    return Ratios(times_s[order], ratios[order], flags[order])


def nearest(replies: list[tuple[float, float]], times_s: Floats) -> Floats:
    """For each time, the value of the reply that is nearest to it; NaN if there is none."""
    if not replies:
        return np.full(len(times_s), np.nan)
    reply_s, values = np.array(sorted(replies)).T
    midpoints_s = (reply_s[1:] + reply_s[:-1]) / 2
    return np.asarray(values[np.searchsorted(midpoints_s, times_s)], float)


def _continuous(firings: _Firings, pointing: Pointing) -> Ratios:
    ratios = firings.off / (firings.on - firings.off) + 0.5
    flags = _firing_flags(firings, zero=np.zeros(len(ratios))) | _slew(pointing, firings.off_s)
    return Ratios(firings.off_s, ratios, flags)


def _switched(counts: Counts, pointing: Pointing) -> list[Ratios]:
    """At the firings, and between them."""
    firings = _paired(counts.replies["tpi"], counts.replies["tpical"])
    zeros = counts.replies["tpzero"]
    zero = nearest(zeros, firings.off_s) if zeros else np.zeros(len(firings.off))
    flags = _firing_flags(firings, zero)
    if counts.needs_zero and not zeros:
        flags |= np.uint8(Flag.UNCALIBRATED)
    ratios = (firings.off - zero) / (firings.on - firings.off)
    slew = _slew(pointing, firings.off_s) | _slew(pointing, firings.on_s)
    return [Ratios(firings.off_s, ratios, flags | slew), _periodic(counts, firings, zero, flags, pointing)]


def _periodic(counts: Counts, firings: _Firings, zero: Floats, flags: Flags, pointing: Pointing) -> Ratios:
    """Each count rests on the last firing before it, and shares that one's faults."""
    times_s, off = np.asarray(counts.periodic_s, float), np.asarray(counts.periodic, float)
    if not len(firings.off):
        uncalibrated = np.full(len(off), Flag.UNCALIBRATED, np.uint8)
        return Ratios(times_s, np.full(len(off), np.nan), uncalibrated)
    began_s, ended_s = np.sort([firings.off_s, firings.on_s], axis=0)
    last = np.maximum(np.searchsorted(began_s, times_s, side="right") - 1, 0)
    age_s = times_s - ended_s[last]  # negative before the first firing, and while the diode may be on
    is_calibrated = (age_s >= 0) & (age_s <= _OLDEST_FIRING_S)
    ratios = (off - zero[last]) / (firings.on - firings.off)[last]
    own_flags = np.where(is_calibrated, flags[last] | _count_flags(off, zero[last]), Flag.UNCALIBRATED)
    return Ratios(times_s, ratios, own_flags.astype(np.uint8) | _slew(pointing, times_s))


def _paired(offs: list[tuple[float, float]], ons: list[tuple[float, float]]) -> _Firings:
    """Each count with the diode on, and the one with it off that is nearest in time."""
    on_s, on = np.array(sorted(ons), float).reshape(-1, 2).T
    off_s = nearest([(time_s, time_s) for time_s, _ in offs], on_s)
    near = np.abs(on_s - off_s) <= _LONGEST_PAIR_S
    return _Firings(off_s[near], on_s[near], nearest(offs, on_s)[near], on[near])


def _firing_flags(firings: _Firings, zero: Floats) -> Flags:
    flags = _count_flags(firings.off, zero) | _count_flags(firings.on, zero)
    step = (firings.on - firings.off) / (firings.off - zero)
    fired = (flags == 0) & (step > _LEAST_STEP)
    if fired.any():
        fired &= step > _LEAST_OF_USUAL_STEP * np.median(step[fired])
    return flags | flag_where((flags == 0) & ~fired, Flag.NO_DIODE)


def _count_flags(count: Floats, zero: Floats) -> Flags:
    """A negative count is the Field System's code for an error."""
    overflows = (count == np.inf) | (count == _FULL_SCALE) | (zero == np.inf)
    is_signal = (count > zero) & (zero >= 0)
    return flag_where(overflows, Flag.OVERFLOW) | flag_where(~overflows & ~is_signal, Flag.BAD_COUNT)


def _slew(pointing: Pointing, times_s: Floats) -> Flags:
    return flag_where(pointing.slewing(times_s), Flag.SLEW)
