"""Each channel's Tcal and gain curve from .rxg files, chosen and interpolated as the Field System does."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.field_system.rack import Channel
from sessions.output.formats.curves import Point, rising
from sessions.output.formats.rxg_file import Rxg, read_rxg


class Receiver(NamedTuple):
    path: Path
    rxg: Rxg

    def table(self, channel: Channel) -> list[Point]:
        return rising([point for point in self.rxg.points if point.pol == channel.pol.lower()])

    def tcal_k(self, channel: Channel) -> float:
        """Linear in frequency, at the channel's centre. Beyond the table, its end holds. NaN for none."""
        table = self.table(channel)
        if not table or channel.sky_mhz is None:
            return np.nan
        # A negative Tcal stands for no diode, so nothing is interpolated towards it.
        tcals_k = [point.tcal_k if point.tcal_k > 0 else np.nan for point in table]
        return float(np.interp(channel.sky_mhz, [point.sky_mhz for point in table], tcals_k))

    def is_beyond_table(self, channel: Channel) -> bool:
        table = self.table(channel)
        if len(table) < 2 or channel.sky_mhz is None:
            return False
        return not table[0].sky_mhz <= channel.sky_mhz <= table[-1].sky_mhz

    @property
    def gain_curve(self) -> list[str]:
        """The words of its record, which follows the DPFU's."""
        index = min(index for index in self.rxg.fields if index > self.rxg.dpfu_line)
        return self.rxg.lines[index].lower().split()[: self.rxg.fields[index]]


def read_receivers(paths: Sequence[Path]) -> list[Receiver]:
    return [Receiver(path, read_rxg(path)) for path in dict.fromkeys(paths)]


def receiver_of(channel: Channel, receivers: list[Receiver]) -> Receiver | None:
    """By its LO: a file that names that very LO comes before one with a range. Then by polarization."""
    if channel.lo_mhz is None:
        return None
    taking = [one for one in receivers if one.rxg.takes_lo(channel.lo_mhz) and one.table(channel)]
    best = [one for one in taking if one.rxg.lo[0] == "fixed"] or taking
    if len(best) > 1:
        raise TcalError(
            f"{best[0].path} and {best[1].path} both give Tcal for the LO at {channel.lo_mhz:g} MHz. "
            "Give one of them at a time."
        )
    return best[0] if best else None
