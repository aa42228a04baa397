"""Tsys of each channel: its ratio to Tcal, times Tcal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sessions.importers.field_system.pointing import Pointing
from sessions.importers.field_system.rack import Channel
from sessions.importers.field_system.total_powers import Counts
from sessions.measurements.tsys.diode_ratio import diode_ratios, nearest
from sessions.measurements.tsys.flags import Flag, Flags, flag_where


@dataclass
class ChannelTsys:
    """One channel's readings, in order of time. NaN means no value."""

    channel: Channel
    times_s: NDArray[np.float64]  # Unix seconds
    tcal_k: NDArray[np.float32]
    tsys_k: NDArray[np.float32]
    flags: Flags
    log_tcal_k: float  # the last that the log states

    @property
    def good(self) -> NDArray[np.bool_]:
        return np.asarray(self.flags == 0)


def channel_tsys(channel: Channel, counts: Counts, pointing: Pointing, tcal_k: float | None) -> ChannelTsys:
    """With no `tcal_k`, each reading takes the log's own `/caltemp/` that is nearest in time."""
    times_s, ratios, flags = diode_ratios(counts, pointing)
    stated = counts.replies["caltemp"]
    tcals_k = nearest(stated, times_s) if tcal_k is None else np.full(len(times_s), tcal_k)
    has_tcal = np.isfinite(tcals_k) & (tcals_k > 0)  # the Field System writes −1 for none
    tcals_k[~has_tcal] = np.nan
    return ChannelTsys(
        channel=channel,
        times_s=times_s,
        tcal_k=tcals_k.astype(np.float32),
        tsys_k=(ratios * tcals_k).astype(np.float32),
        flags=flags | flag_where(~has_tcal, Flag.NO_TCAL),
        log_tcal_k=stated[-1][1] if stated and stated[-1][1] > 0 else np.nan,
    )


def reading_times_s(channels: list[ChannelTsys]) -> NDArray[np.float64]:
    """Every time at which any of them was read, rising."""
    times_s = np.empty(0)
    for one in channels:
        if not np.array_equal(times_s, one.times_s):
            times_s = np.union1d(times_s, one.times_s)
    return np.unique(times_s)


def good_tsys_k(channels: list[ChannelTsys], times_s: NDArray[np.float64]) -> NDArray[np.float32]:
    """Readings × channels, with NaN for what is flagged or was not read. `times_s` holds all of theirs."""
    table_k = np.full((len(times_s), len(channels)), np.nan, np.float32)
    for column, one in enumerate(channels):
        table_k[np.searchsorted(times_s, one.times_s[one.good]), column] = one.tsys_k[one.good]
    return table_k
