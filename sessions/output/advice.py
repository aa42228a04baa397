"""Which setting and diode level to observe with. A good Tcal is about a tenth of the system temperature."""

import math
import statistics
from itertools import combinations

from sessions.model.session import grouped
from sessions.model.states import DiodeLevel
from sessions.output.labels import used_labels
from sessions.physics.base import positive
from sessions.physics.noise import pad_for_tcal_db, padded_tcal_k
from sessions.reduction.results import (
    Results,
    Row,
    at_the_best_setting,
    channel_of,
    input_of,
    is_sound,
    level_of,
)

SKY_K = 30.0  # added to Trx when no Tsys is given
_GOOD_SHARE = 0.1  # of Tsys
_WORTH_A_PAD_SHARE = 0.112  # 0.5 dB above that
# Bands are advised one by one if their Tcal differ by half of a 3 dB step, or their frequencies twofold.
_ALIKE_TCAL_RATIO = math.sqrt(2)
_ALIKE_FREQUENCY_RATIO = 2

_Tcals = dict[DiodeLevel, float]  # in K


def advice(results: Results, tsys_k: float | None = None, pad_db: float | None = None) -> list[str]:
    """`pad_db` is a further pad whose effect is told. With no `tsys_k`, Tsys is the mean Trx plus `SKY_K`."""
    if tsys_k is not None:
        positive(tsys_k=tsys_k)
    sound = [row for row in at_the_best_setting(results.main_rows) if is_sound(row)]
    by_band = grouped(sound, lambda row: row.band)
    if all(_are_alike(one, other) for one, other in combinations(by_band.values(), 2)):
        return _advice_for(sound, tsys_k, pad_db)
    lines = []
    for band, rows in by_band.items():
        lines += [f"Band {band}: {line}" for line in _advice_for(rows, tsys_k, pad_db)]
    return lines


def best_settings(results: Results) -> list[str]:
    """A sentence for each input and band. With no axes there is none."""
    best = [row for row in at_the_best_setting(results.main_rows) if row.axes and is_sound(row)]
    return [
        f"The lowest Trx is {statistics.fmean(row.trx_k for row in rows):.2f} K, at {channel}."
        for channel, rows in grouped(best, channel_of).items()
    ]


def _mean_tcals_k(rows: list[Row]) -> _Tcals:
    """Of the levels whose mean is above zero: diode by diode, each from its strongest level."""
    by_level = grouped(rows, level_of)
    means_k = {}
    for level in sorted(level for level in by_level if level):
        mean_k = statistics.fmean(row.tcal_k for row in by_level[level])
        if mean_k > 0:
            means_k[level] = mean_k
    return means_k


def _are_alike(band: list[Row], other_band: list[Row]) -> bool:
    """Tcal is judged by each diode's strongest level that both have, where the noise matters least."""
    if _differ(band[0].sky_mhz, other_band[0].sky_mhz, _ALIKE_FREQUENCY_RATIO):
        return False
    ours_k = _mean_tcals_k(band)
    theirs_k = _mean_tcals_k(other_band)
    shared = [level for level in ours_k if level in theirs_k]
    strongest = [levels[0] for levels in grouped(shared, lambda level: level.name).values()]
    return not any(_differ(ours_k[level], theirs_k[level], _ALIKE_TCAL_RATIO) for level in strongest)


def _differ(one: float, other: float, ratio: float) -> bool:
    return one > ratio * other or other > ratio * one


def _assumed_tsys_k(rows: list[Row]) -> float:
    trx_k = [row.trx_k for row in rows if row.trx_k > 0]
    return statistics.fmean(trx_k or [0]) + SKY_K


def _advice_for(rows: list[Row], tsys_k: float | None, pad_db: float | None) -> list[str]:
    tcals_k = _mean_tcals_k(rows)
    if not tcals_k:
        return []
    tsys_k = tsys_k or _assumed_tsys_k(rows)
    lines = [f"With Tsys = {tsys_k:.0f} K, {_nearest_text(tcals_k, tsys_k)}"]
    if used_labels(rows, among=("feed", "sideband")):
        lines += _spread_over_inputs(rows, _nearest(tcals_k, tsys_k))
    for level, tcal_k in tcals_k.items():
        if tcal_k > _WORTH_A_PAD_SHARE * tsys_k:
            needed_db = pad_for_tcal_db(tcal_k, _GOOD_SHARE * tsys_k)
            lines.append(f"A further fixed pad of {needed_db:.1f} dB would put the {level} level at 10 %.")
    if pad_db:
        padded_k = {level: padded_tcal_k(tcal_k, pad_db) for level, tcal_k in tcals_k.items()}
        each = ", ".join(f"{tcal_k:.2f} K at {level}" for level, tcal_k in padded_k.items())
        best = _nearest_text(padded_k, tsys_k)
        lines.append(f"With a further {pad_db:g} dB pad the levels give {each}. Then {best}")
    return lines


def _nearest(tcals_k: _Tcals, tsys_k: float) -> DiodeLevel:
    """In dB, to a tenth of Tsys."""
    good_k = _GOOD_SHARE * tsys_k
    return min(tcals_k, key=lambda level: abs(math.log(tcals_k[level] / good_k)))


def _nearest_text(tcals_k: _Tcals, tsys_k: float) -> str:
    level = _nearest(tcals_k, tsys_k)
    return f"{level} is nearest to 10 %: {tcals_k[level]:.2f} K, or {100 * tcals_k[level] / tsys_k:.1f} %."


def _spread_over_inputs(rows: list[Row], level: DiodeLevel) -> list[str]:
    by_input = grouped((row for row in rows if level_of(row) == level), input_of)
    if len(by_input) < 2:
        return []
    means_k = {one: statistics.fmean(row.tcal_k for row in own) for one, own in by_input.items()}
    weakest = min(means_k, key=means_k.__getitem__)
    strongest = max(means_k, key=means_k.__getitem__)
    return [
        f"That is the mean of {len(means_k)} inputs, from {means_k[weakest]:.2f} K in {weakest} "
        f"to {means_k[strongest]:.2f} K in {strongest}."
    ]
