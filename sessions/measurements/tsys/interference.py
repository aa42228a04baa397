"""Interference: a Tsys that is impossible, that leaps within a scan, or that leaves the other channels.

The sky changes Tsys slowly within a scan, and between scans in all of a receiver's channels together.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from sessions.importers.field_system.pointing import Pointing
from sessions.measurements.tsys.channel_tsys import ChannelTsys, good_tsys_k, reading_times_s
from sessions.measurements.tsys.flags import Flag, flag_where
from sessions.model.session import grouped

_COSMIC_BACKGROUND_K = 2.7
_LEAST_OF_USUAL = 0.2
_WINDOW = 31  # readings, in the running median
_LEAST_READINGS = 5
_LEAST_LEAP = 0.05  # of Tsys
_SIGMAS = 5.0
_MOST_OF_USUAL_NOISE = 2.0  # a channel that is noisier than this is not so by nature
_SIGMA_PER_MEDIAN_DIFFERENCE = 1.0483  # 1 / (0.6745·√2), for Gaussian noise
_LEAST_CHANNELS = 3
_LEAST_DEPARTURE = 0.3  # of Tsys


def flag_interference(channels: list[ChannelTsys], pointing: Pointing) -> None:
    for one in channels:
        _flag(one, _impossible(one))
    for alike in grouped(channels, lambda one: (one.channel.lo_mhz, one.channel.width_mhz)).values():
        noises = _noises(alike, pointing)
        _flag_departures(alike, noises)
        for one, noise in zip(alike, noises, strict=True):
            _flag(one, _leaps(one, pointing, noise))


def _flag(one: ChannelTsys, spoilt: NDArray[np.bool_]) -> None:
    one.flags |= flag_where(spoilt, Flag.INTERFERENCE)


def _impossible(one: ChannelTsys) -> NDArray[np.bool_]:
    """A signal that comes while the diode is on passes for a huge Tcal, and makes Tsys tiny."""
    usual_k = float(np.median(one.tsys_k[one.good])) if one.good.any() else 0.0
    return one.tsys_k < max(_COSMIC_BACKGROUND_K, _LEAST_OF_USUAL * usual_k)


def _noises(alike: list[ChannelTsys], pointing: Pointing) -> list[float]:
    """Each channel's relative noise in one reading; zero if it has too few readings to tell.

    By the radiometer equation it goes as Tsys/Tcal among channels of one width. So the others
    say how noisy a channel may be, where unceasing interference would pass for its own noise.
    """
    noises, ratios = np.zeros(len(alike)), np.zeros(len(alike))
    for index, one in enumerate(alike):
        tsys_k = one.tsys_k[one.good]
        same_scan = np.diff(pointing.scans(one.times_s[one.good])) == 0
        if same_scan.sum() >= _LEAST_READINGS - 1:
            differences = np.abs(np.diff(np.log(tsys_k)))[same_scan]
            noises[index] = _SIGMA_PER_MEDIAN_DIFFERENCE * np.median(differences)
            ratios[index] = np.median(tsys_k / one.tcal_k[one.good])
    measured = ratios > 0
    if measured.any():
        usual = np.median(noises[measured] / ratios[measured])
        noises = np.minimum(noises, _MOST_OF_USUAL_NOISE * usual * ratios)
    return [float(noise) for noise in noises]


def _leaps(one: ChannelTsys, pointing: Pointing, noise: float) -> NDArray[np.bool_]:
    """Far from the running median of its scan, or among readings of which most are."""
    spoilt = np.zeros(len(one.flags), bool)
    good = np.flatnonzero(one.good)
    _, lengths = np.unique(pointing.scans(one.times_s[good]), return_counts=True)
    is_long = lengths >= _LEAST_READINGS
    if not is_long.any():
        return spoilt
    tested = good[np.repeat(is_long, lengths)]
    padded_k, is_reading = _padded_scans(one.tsys_k[tested], lengths[is_long])
    departures = np.abs(padded_k / median_filter(padded_k, _WINDOW) - 1)
    leaps = is_reading & (departures > max(_LEAST_LEAP, _SIGMAS * noise))
    most_leap = 2 * _running_count(leaps) > _running_count(is_reading)
    spoilt[tested] = (leaps | most_leap)[is_reading]
    return spoilt


def _padded_scans(
    values: NDArray[np.float32], lengths: NDArray[np.intp]
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """The scans in a row, with half a window added at both ends of each; and which places are readings.

    An end is continued by the median of its few readings, so that a shower's rise is followed to the end.
    """
    stops = np.cumsum(lengths)
    few = np.arange(_LEAST_READINGS)
    firsts = np.median(values[(stops - lengths)[:, None] + few], axis=1)
    lasts = np.median(values[stops[:, None] - 1 - few], axis=1)
    pads = np.full(len(lengths), _WINDOW // 2)
    runs = np.column_stack([pads, lengths, pads]).ravel()
    padded = np.repeat(np.column_stack([firsts, firsts, lasts]).ravel(), runs)
    is_reading = np.repeat(np.tile([False, True, False], len(lengths)), runs)
    padded[is_reading] = values
    return padded, is_reading


def _running_count(chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
    return np.convolve(chosen.astype(float), np.ones(_WINDOW), "same")


def _flag_departures(alike: list[ChannelTsys], noises: list[float]) -> None:
    """Each Tsys over what the channels have in common at that time, against the channel's usual ratio."""
    times_s = reading_times_s(alike)
    relative = good_tsys_k(alike, times_s)
    for column, one in enumerate(alike):
        if one.good.any():
            relative[:, column] /= np.median(one.tsys_k[one.good])
    common = _row_medians(relative)
    for column, (one, noise) in enumerate(zip(alike, noises, strict=True)):
        ratios = relative[:, column] / common
        if np.isnan(ratios).all():
            continue
        departs = np.abs(ratios / np.nanmedian(ratios) - 1) > max(_LEAST_DEPARTURE, _SIGMAS * noise)
        _flag(one, departs[np.searchsorted(times_s, one.times_s)])


def _row_medians(table: NDArray[np.float32]) -> NDArray[np.float32]:
    """NaN where a row has too few values. Quicker than `nanmedian`, and in far less memory."""
    counts = np.isfinite(table).sum(axis=1)
    ordered = np.sort(table, axis=1)  # NaN comes last
    rows = np.arange(len(table))
    medians = (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
    return np.where(counts >= _LEAST_CHANNELS, medians, np.nan).astype(np.float32)
