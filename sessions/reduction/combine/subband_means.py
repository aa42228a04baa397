"""Each sub-band's mean over its final bins."""

import math
import statistics
from dataclasses import replace

import numpy as np

from sessions.model.session import grouped
from sessions.reduction.binning.result_bins import ResultBins
from sessions.reduction.results import Row, blank_row, channel_of, is_sound, level_of


def mean_and_deviation(values: list[float]) -> tuple[float, float]:
    """Mean and sample standard deviation; NaN where there are too few values."""
    if not values or not all(map(math.isfinite, values)):
        return math.nan, math.nan
    deviation = float(np.std(values, ddof=1)) if len(values) > 1 else math.nan
    return statistics.fmean(values), deviation


def summarise(rows: list[Row], synth_hz: float | None) -> Row:
    """A sub-band's mean and sample deviation. Bins with a fault are left out, and it carries every bin's flags."""
    sound = [row for row in rows if is_sound(row)]
    tcal_k, sd_tcal_k = mean_and_deviation([row.tcal_k for row in sound])
    trx_k, _ = mean_and_deviation([row.trx_k for row in sound])
    return replace(
        blank_row(channel_of(rows[0]), level_of(rows[0])),
        synth_mhz=synth_hz / 1e6 if synth_hz else None,
        tcal_k=tcal_k,
        sd_tcal_k=sd_tcal_k,
        trx_k=trx_k,
        flags=tuple(sorted({flag for row in rows for flag in row.flags})),
        repeats=max(row.repeats for row in rows),
    )


def subbands_of(bins: list[Row], result_bins: ResultBins) -> list[Row]:
    """A sub-band has the bins whose centres it contains."""
    by_channel = grouped(bins, channel_of)
    summaries = []
    for band in result_bins.bands:
        by_level = grouped(by_channel[band.channel], level_of)
        for tuning in band.placements:
            inside = np.flatnonzero(band.centred_in(tuning)).tolist()
            if not inside:
                continue
            for rows in by_level.values():
                summaries.append(summarise([rows[index] for index in inside], tuning.synth_hz))
    return summaries
