"""The system temperature of each SDFITS scan, from its noise diode, as GBTIDL defines it.

    Tsys = TCAL · (mean(off) / mean(on − off) + ½)

The means are over the inner 80 % of the channels. A scan's integrations give √(Σ w·Tsys² / Σ w), with the
weights w = exposure / Tsys².
"""

import math
from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.on_off.scans import Scan, exposure_s, inner_channels, refuse_absent, scans_of
from sessions.importers.vendors.sdfits import Integration, is_fits, open_sdfits

_DETECTION_SIGMAS = 5


class ScanTsys(NamedTuple):
    time_utc: datetime | None
    scan: int | None
    source: str
    feed: int | None
    window: int | None
    pol: str
    sky_mhz: float
    tcal_k: float
    tsys_k: float
    flags: tuple[str, ...]


def diode_tsys(path: Path, wanted: Collection[int] = ()) -> list[ScanTsys]:
    """Of the `wanted` scans, or of all."""
    if path.exists() and not is_fits(path):
        raise TcalError(f"--tsys is for SDFITS scans, and {path} is no FITS file.")
    with open_sdfits(path) as integrations:
        scans = scans_of(integrations)
        refuse_absent(path, scans, wanted)
        rows = [_of_scan(scan) for scan in scans if not wanted or scan.number in wanted]
    if all(math.isnan(row.tsys_k) for row in rows):
        raise TcalError(
            f"{path} gives no Tsys: that needs a TCAL, and a diode that raises the power (CAL T and F)."
        )
    return rows


def _of_scan(scan: Scan) -> ScanTsys:
    tcal_k = scan.first.number("TCAL")
    pairs = _pairs_of(scan)
    each = [(_tsys_over_tcal(dark, lit), exposure_s(dark) + exposure_s(lit)) for dark, lit in pairs]
    usable = [(ratio, seconds) for ratio, seconds in each if math.isfinite(ratio)]
    tsys_k, flags = math.nan, []
    if not usable:
        flags.append("no_diode")
    elif not tcal_k > 0:
        flags.append("no_tcal")
    else:
        ratios, seconds = np.transpose(usable)
        tsys_k = tcal_k * math.sqrt(np.average(ratios**2, weights=seconds / ratios**2))
        if len(usable) < len(each):
            flags.append("integrations_left_out")
    if not scan.stream.is_signal_phase:
        flags.append("reference_phase")
    return ScanTsys(
        time_utc=scan.first.time,
        scan=scan.number,
        source=scan.first.text("OBJECT"),
        feed=scan.stream.feed,
        window=scan.stream.window,
        pol=scan.stream.pol,
        sky_mhz=round(float(scan.first.sky_hz.mean()) / 1e6, 3),
        tcal_k=tcal_k,
        tsys_k=tsys_k,
        flags=tuple(flags),
    )


def _pairs_of(scan: Scan) -> list[tuple[Integration, Integration]]:
    """In their order. If one has been removed, by their times."""
    if len(scan.dark) == len(scan.lit):
        return list(zip(scan.dark, scan.lit, strict=True))
    lit_at = {one.time: one for one in scan.lit}
    return [(dark, lit_at[dark.time]) for dark in scan.dark if dark.time in lit_at]


def _tsys_over_tcal(dark: Integration, lit: Integration) -> float:
    """NaN if the spectra are blank, or the diode's step is lost in their noise."""
    inner = inner_channels(dark.channel_count)
    off = dark.power[inner]
    step = lit.power[inner] - off
    off, step = off[np.isfinite(off)], step[np.isfinite(step)]
    if not step.size or not off.mean() > 0:
        return math.nan
    if not step.mean() > _DETECTION_SIGMAS * step.std() / math.sqrt(step.size):
        return math.nan
    return float(off.mean() / step.mean() + 0.5)
