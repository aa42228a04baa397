"""From a log and its receivers' files to every channel's Tsys, and what the user should know of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers.field_system.rack import Channel
from sessions.importers.field_system.total_powers import TotalPowers, read_total_powers
from sessions.measurements.tsys.channel_tsys import ChannelTsys, channel_tsys
from sessions.measurements.tsys.flags import Flag, flag_words
from sessions.measurements.tsys.interference import flag_interference
from sessions.output.tsys.receivers import Receiver, read_receivers, receiver_of

_MOST_NAMED = 8


@dataclass
class LogTsys:
    log: Path
    station: str  # its code, if the log states it
    channels: list[ChannelTsys]
    receivers: dict[Channel, Receiver]  # empty if Tcal is the log's own
    notes: list[str]

    @property
    def tcal_source(self) -> str:
        names = dict.fromkeys(receiver.path.name for receiver in self.receivers.values())
        return ", ".join(names) or "the log"


def log_tsys(log: Path, rxg: Sequence[Path] = ()) -> LogTsys:
    given = read_receivers(rxg)
    powers = read_total_powers(log)
    channels, receivers = [], {}
    for channel in sorted(powers.channels, key=_by_pol_and_frequency):
        receiver = receiver_of(channel, given)
        tcal_k = receiver.tcal_k(channel) if receiver else math.nan
        one = channel_tsys(channel, powers.channels.pop(channel), powers.pointing, tcal_k if given else None)
        if len(one.times_s):
            channels.append(one)
            if receiver:
                receivers[channel] = receiver
    flag_interference(channels, powers.pointing)
    if not any(one.good.any() for one in channels):
        raise TcalError(f"{log} gives no usable Tsys: {_why_nothing(powers, channels, given)}")
    return LogTsys(log, powers.station, channels, receivers, _notes(powers, channels, receivers))


def flag_counts(channels: list[ChannelTsys]) -> str:
    """As in `12 slew, 3 overflow`."""
    counts = {flag: sum(np.count_nonzero(one.flags & flag.value) for one in channels) for flag in Flag}
    return ", ".join(f"{count} {flag_words(flag)[0]}" for flag, count in counts.items() if count)


def named(channels: Sequence[Channel]) -> str:
    names = list(dict.fromkeys(channel.detector for channel in channels))
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return " ".join(names[:_MOST_NAMED]) + more


def _by_pol_and_frequency(channel: Channel) -> tuple[bool, bool, bool, float, str]:
    return channel.is_whole_if, not channel.pol, channel.pol != "RCP", channel.sky_mhz or 0, channel.detector


def _skipped(powers: TotalPowers) -> str:
    return f"Lines skipped: {powers.cut_lines} cut, {powers.unknown_lines} unknown or not needed."


def _why_nothing(powers: TotalPowers, channels: list[ChannelTsys], given: list[Receiver]) -> str:
    if not powers.whole_lines:
        return "no whole line begins with a time such as 2023.128.08:10:35.51. Is it a Field System log?"
    if not channels:
        return (
            "it has no tpcont line, and no tpi line with a tpical line near it, from the converters of "
            f"a DBBC, DBBC3, VLBA or Mark IV rack. {_skipped(powers)}"
        )
    if any(np.isfinite(one.tcal_k).any() for one in channels):
        return f"every value is flagged ({flag_counts(channels)})."
    if not given:
        return "it states no Tcal in a caltemp line. Give the receiver's file with --rxg."
    placed = [one.channel for one in channels if one.channel.pol and one.channel.sky_mhz is not None]
    if not placed:
        return (
            "it does not say where its channels lie (lo= with a sideband and a polarization, and bbcNN=), "
            "so an .rxg cannot be applied. Without --rxg, the log's own Tcal is used."
        )
    needed = ", ".join(dict.fromkeys(f"{channel.lo_mhz:g} MHz {channel.pol}" for channel in placed))
    offered = "; ".join(f"{one.path.name} is for {' '.join(one.rxg.lo + one.rxg.pols)}" for one in given)
    return f"no .rxg has a positive Tcal for its LOs, at {needed}. {offered}."


def _notes(powers: TotalPowers, channels: list[ChannelTsys], receivers: dict[Channel, Receiver]) -> list[str]:
    values = sum(len(one.flags) for one in channels)
    flagged = sum(np.count_nonzero(one.flags) for one in channels)
    reasons = f": {flag_counts(channels)}" if flagged else ""
    notes = [
        f"{values} values in {len(channels)} channels. {flagged} are flagged{reasons}.",
        _skipped(powers),
    ]
    if lacking := [one.channel for one in channels if np.isnan(one.tcal_k).all()]:
        source = "No .rxg gives a" if receivers else "The log states no"
        notes.append(f"Warning: {source} Tcal for {named(lacking)}.")
    if beyond := [channel for channel, receiver in receivers.items() if receiver.is_beyond_table(channel)]:
        notes.append(f"Warning: the .rxg's table does not reach {named(beyond)}. Its nearest end was used.")
    if not powers.pointing.is_reported:
        notes.append("Warning: the log has no onsource or flagr line, so no slew could be flagged.")
    if powers.periodic_under_agc:
        notes.append(
            "Warning: the converters' gain was automatic. Between the diode's firings, Tsys may only "
            "repeat the last one."
        )
    return notes
