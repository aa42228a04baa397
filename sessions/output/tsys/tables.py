"""Tsys as tables: a line for each channel on the screen, and a row for each value in CSV."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sessions.measurements.tsys.channel_tsys import ChannelTsys, reading_times_s
from sessions.measurements.tsys.flags import flag_words
from sessions.output.tables.result_tables import Grid
from sessions.output.tsys.log_tsys import LogTsys, flag_counts

_HEADING = "time_utc,detector,pol,sky_mhz,tcal_k,tsys_k,flags\n"
_READINGS_AT_ONCE = 1000


def summary_grid(found: LogTsys) -> Grid:
    """`log_tcal_k` is there to be compared with an .rxg's."""
    columns = ["detector", "pol", "sky_mhz", "tcal_k", "log_tcal_k", "median_tsys_k", "good", "flagged"]
    rows = [
        [
            one.channel.detector,
            one.channel.pol,
            one.channel.sky_mhz,
            median_k(one.tcal_k),
            one.log_tcal_k if found.receivers else None,
            median_k(one.tsys_k[one.good]),
            int(one.good.sum()),
            flag_counts([one]),
        ]
        for one in found.channels
    ]
    return Grid(columns, rows).without_empty_columns()


def median_k(values_k: NDArray[np.float32]) -> float:
    known_k = values_k[np.isfinite(values_k)]
    return float(np.median(known_k)) if len(known_k) else math.nan


def csv_text(found: LogTsys) -> Iterator[str]:
    """In order of time, piece by piece: a day's log has millions of rows."""
    yield _HEADING
    all_times_s = reading_times_s(found.channels)
    for start in range(0, len(all_times_s), _READINGS_AT_ONCE):
        times_s = all_times_s[start : start + _READINGS_AT_ONCE]
        milliseconds = np.round(times_s * 1000).astype("int64").astype("datetime64[ms]")
        stamps = [f"{stamp}Z" for stamp in np.datetime_as_string(milliseconds)]
        rows: list[list[str]] = [[] for _ in stamps]
        for one in found.channels:
            for reading, cells in _cells(one, times_s):
                rows[reading].append(stamps[reading] + cells)
        yield "".join(map("".join, rows))


def _cells(one: ChannelTsys, times_s: NDArray[np.float64]) -> Iterator[tuple[int, str]]:
    """For each of its values within these times, which time it has, and the rest of its row."""
    part = slice(np.searchsorted(one.times_s, times_s[0]), np.searchsorted(one.times_s, times_s[-1], "right"))
    readings = np.searchsorted(times_s, one.times_s[part]).tolist()
    detector, pol, sky_mhz, *_ = one.channel
    place = f",{detector},{pol}," + ("" if sky_mhz is None else f"{sky_mhz:.12g}")
    values = zip(one.tcal_k[part].tolist(), one.tsys_k[part].tolist(), one.flags[part].tolist(), strict=True)
    for reading, (tcal_k, tsys_k, flags) in zip(readings, values, strict=True):
        if flags:
            yield reading, f"{place},{_kelvin(tcal_k)},{_kelvin(tsys_k)},{' '.join(flag_words(flags))}\n"
        else:
            yield reading, f"{place},{tcal_k:.4f},{tsys_k:.4f},\n"


def _kelvin(value_k: float) -> str:
    return f"{value_k:.4f}" if math.isfinite(value_k) else ""
