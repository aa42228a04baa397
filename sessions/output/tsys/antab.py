"""Tsys as an ANTAB file: a GAIN entry for each receiver, and a TSYS table for each setup of the rack."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sessions.errors import TcalError
from sessions.importers.field_system.rack import Channel
from sessions.measurements.tsys.channel_tsys import ChannelTsys, good_tsys_k, reading_times_s
from sessions.model.session import grouped, program_version
from sessions.output.formats.curves import ascii_line
from sessions.output.tsys.log_tsys import LogTsys, named
from sessions.output.tsys.receivers import Receiver
from sessions.output.tsys.tables import median_k

_MISSING = "999.9"
_LABELS_A_LINE = 12


class _Setup(NamedTuple):
    columns: list[ChannelTsys]
    readings: NDArray[np.intp]  # the places of its own among all the times


class Antab:
    """`notes` says what it leaves out."""

    def __init__(self, found: LogTsys, station: str) -> None:
        self._found = found
        self._station = station
        basebands = [one for one in found.channels if not one.channel.is_whole_if]
        self._channels = [one for one in basebands if _is_placed(one.channel)]
        if not any(one.good.any() for one in self._channels):
            raise TcalError(
                f"No ANTAB can be written: {found.log} gives no converter both a good Tsys and its frequency "
                "and polarization (lo= and bbcNN=). Leave out --antab for the table and the plot."
            )
        self._times_s = reading_times_s(self._channels)
        self._setups = _setups(self._channels, self._times_s)
        self.notes = self._notes([one.channel for one in basebands if not _is_placed(one.channel)])

    def _notes(self, unplaced: list[Channel]) -> list[str]:
        notes = []
        if unplaced:
            notes.append(
                f"The ANTAB lacks {named(unplaced)} while the log gives no frequency or polarization."
            )
        written = {one.channel for setup in self._setups for one in setup.columns}
        if doubles := [one.channel for one in self._channels if one.channel not in written]:
            notes.append(f"The ANTAB lacks {named(doubles)}: another detector has the same subband.")
        if len(self._setups) > 1:
            notes.append(
                f"The ANTAB has {len(self._setups)} setups, and numbers the subbands of each from 1."
            )
        if not self._found.receivers:
            notes.append("The ANTAB has no GAIN entry, which needs --rxg.")
        return notes

    def lines(self) -> Iterator[str]:
        found = self._found
        yield _comment(f"Tsys from {found.log.name}, with Tcal from {found.tcal_source}.")
        yield _comment(f"Written by {program_version()}. A flagged or missing value is {_MISSING}.")
        calibrated = [one.channel for one in self._channels if one.channel in found.receivers]
        for channels in grouped(calibrated, lambda channel: found.receivers[channel].path).values():
            yield from _gain_entry(self._station, found.receivers[channels[0]], channels)
        for setup in self._setups:
            yield from _tsys_heading(self._station, setup.columns)
            table_k = good_tsys_k(setup.columns, self._times_s)
            for reading in setup.readings:
                if np.isfinite(table_k[reading]).any():
                    yield _row(self._times_s[reading], table_k[reading].tolist())
            yield "/\n"


def _is_placed(channel: Channel) -> bool:
    return bool(channel.pol) and channel.sky_mhz is not None


def _setups(channels: list[ChannelTsys], times_s: NDArray[np.float64]) -> list[_Setup]:
    """Readings are of one setup unless some detector lies elsewhere in them. So a lost line makes no new one."""
    was_read = np.zeros((len(times_s), len(channels)), bool)
    for column, one in enumerate(channels):
        was_read[np.searchsorted(times_s, one.times_s), column] = True
    by_pattern = grouped(range(len(times_s)), lambda reading: was_read[reading].tobytes())
    setups: list[tuple[dict[str, int], list[int]]] = []  # each detector's place in `channels`; the readings
    for readings in sorted(by_pattern.values(), key=lambda readings: -was_read[readings[0]].sum()):
        places = {
            channels[place].channel.detector: int(place) for place in np.flatnonzero(was_read[readings[0]])
        }
        for known_places, known_readings in setups:
            if all(known_places.get(detector, place) == place for detector, place in places.items()):
                known_places.update(places)
                known_readings += readings
                break
        else:
            setups.append((places, readings))
    return [
        _Setup(_one_a_subband([channels[place] for place in sorted(places.values())]), np.sort(readings))
        for places, readings in sorted(setups, key=lambda setup: min(setup[1]))
    ]


def _one_a_subband(channels: list[ChannelTsys]) -> list[ChannelTsys]:
    by_subband = grouped(channels, lambda one: (one.channel.pol, one.channel.sky_mhz))
    return [max(same, key=lambda one: one.good.sum()) for same in by_subband.values()]


def _gain_entry(station: str, receiver: Receiver, channels: list[Channel]) -> Iterator[str]:
    argument, _, *words = receiver.gain_curve
    if words[-1] == "opacity_corrected":
        yield _comment("This gain curve is corrected for opacity. The values of Tsys are not.")
        words.pop()
    dpfu_by_pol = dict(zip(receiver.rxg.pols, receiver.rxg.dpfu, strict=True))
    dpfu = ",".join(_number(dpfu_by_pol[pol]) for pol in ("rcp", "lcp") if pol in dpfu_by_pol)
    edges_mhz = [(one.sky_mhz or 0) + side * (one.width_mhz or 0) / 2 for one in channels for side in (-1, 1)]
    band = f"{math.floor(min(edges_mhz)):.1f},{math.ceil(max(edges_mhz)):.1f}"
    yield f"GAIN {station} {argument.upper()} DPFU={dpfu} FREQ={band} POLY={','.join(map(_number, words))} /\n"


def _tsys_heading(station: str, columns: list[ChannelTsys]) -> Iterator[str]:
    """Subbands are numbered by rising frequency, alike in both polarizations."""
    subbands_mhz = sorted({one.channel.sky_mhz or 0 for one in columns})
    labels = [f"{one.channel.pol[0]}{subbands_mhz.index(one.channel.sky_mhz or 0) + 1}" for one in columns]
    for label, one in zip(labels, columns, strict=True):
        detector, _, sky_mhz, width_mhz, _ = one.channel
        tcal_k = median_k(one.tcal_k)
        tcal = f"Tcal {tcal_k:.3f} K" if math.isfinite(tcal_k) else "no Tcal"
        yield _comment(f"{label}: detector {detector}, centre {sky_mhz} MHz, width {width_mhz} MHz, {tcal}")
    quoted = [f"'{label}'" for label in labels]
    index = [
        ",".join(quoted[start : start + _LABELS_A_LINE]) for start in range(0, len(quoted), _LABELS_A_LINE)
    ]
    yield f"TSYS {station} FT=1.0 TIMEOFF=0\n"
    yield "INDEX=" + ",\n      ".join(index) + " /\n"


def _row(time_s: float, values_k: list[float]) -> str:
    cells = " ".join([f"{value_k:.2f}" for value_k in values_k])
    # A true 999.90 K would be read as missing.
    cells = f" {cells}".replace(f" {_MISSING}0", f" {_MISSING}1").replace("nan", _MISSING)
    return f"{time.strftime('%j %H:%M:%S', time.gmtime(time_s))}{cells}\n"


def _number(word: str) -> str:
    """With a point and no exponent, which every reader takes."""
    return np.format_float_positional(float(word), trim="0")


def _comment(text: str) -> str:
    return f"! {ascii_line(text)}\n"
