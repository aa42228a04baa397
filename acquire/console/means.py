"""The results so far, in short: each channel's means, as a line of text or as a row of a table."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from acquire.control.events import ResultRow
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel

_FEW_CHANNELS = 4
_NO_VALUE = "-"


@dataclass(frozen=True, kw_only=True)
class ChannelMeans:
    """Over the channel's sound rows. None where there is none."""

    channel: str
    input: str
    band: str
    y: float | None
    trx_k: float | None
    tcal_k: dict[DiodeLevel, float | None]

    def __str__(self) -> str:
        if self.trx_k is None:
            return f"{self.channel}  Every row is flagged.".strip()
        text = f"{self.channel}  Y {_number(self.y, 2)}  Trx {self.trx_k:.1f} K"
        if self.tcal_k:
            by_diode = grouped(self.tcal_k, lambda level: level.name)
            text += "  Tcal " + "; ".join(self._of_diode(name, levels) for name, levels in by_diode.items())
        return text.strip()

    def _of_diode(self, name: str, levels: list[DiodeLevel]) -> str:
        kelvins = " / ".join(_number(self.tcal_k[level], 2) for level in levels)
        decibels = "/".join(f"{level.attenuation_db:g}" for level in levels)
        return f"{name} {kelvins} K at {decibels} dB".strip()


def by_channel(rows: Iterable[ResultRow]) -> dict[str, list[ResultRow]]:
    return grouped(map(_with_names, rows), lambda row: row.channel)


def _with_names(row: ResultRow) -> ResultRow:
    """In the first release's events an input was a polarization, and a channel was one of its bands."""
    if row.channel:
        return row
    return row.model_copy(update={"input": row.pol, "channel": f"{row.pol} {row.band}".strip()})


def means_of(rows: list[ResultRow]) -> ChannelMeans:
    """`rows` are those of one channel."""
    # A row that is only noisy stays in: without it the mean would be too high.
    sound = [row for row in rows if set(row.flags) <= {"tcal_low"}]
    by_level = grouped(sound, _level_of)
    # Each level's rows repeat the same Y and Trx.
    of_one_level = next(iter(by_level.values()), [])
    return ChannelMeans(
        channel=rows[0].channel,
        input=rows[0].input,
        band=rows[0].band,
        y=_mean(row.y for row in of_one_level),
        trx_k=_mean(row.trx_k for row in of_one_level),
        tcal_k={level: _mean(row.tcal_k for row in own) for level, own in by_level.items() if level},
    )


def _level_of(row: ResultRow) -> DiodeLevel | None:
    return None if row.diode_db is None else DiodeLevel(row.diode, row.diode_db)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def _number(value: float | None, digits: int) -> str:
    return _NO_VALUE if value is None else f"{value:.{digits}f}"


@dataclass(frozen=True)
class MeansTable:
    """A row for each channel: its name, the Tcal of each diode level, Trx and Y."""

    headings: list[str]
    rows: list[list[str]]


def table_of(channels: list[ChannelMeans]) -> MeansTable:
    levels = list(dict.fromkeys(level for means in channels for level in means.tcal_k))
    headings = ["Tcal, K at" if levels else "", *map(str, levels), "Trx", "Y"]
    rows = []
    for name, means in zip(_short_names(channels), channels, strict=True):
        tcals = [_number(means.tcal_k.get(level), 2) for level in levels]
        rows.append([name, *tcals, _number(means.trx_k, 1), _number(means.y, 2)])
    return MeansTable(headings, rows)


def _short_names(channels: list[ChannelMeans]) -> list[str]:
    """Many inputs of one band need not each repeat its name."""
    inputs = [means.input for means in channels]
    one_band = len({means.band for means in channels}) == 1
    if len(channels) > _FEW_CHANNELS and one_band and len(set(inputs)) == len(inputs):
        return inputs
    return [means.channel for means in channels]
