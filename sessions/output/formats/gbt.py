"""Green Bank's receiver calibration FITS."""

import io
import warnings
from pathlib import Path
from typing import Any

from sessions.errors import TcalError
from sessions.model.session import utc
from sessions.model.text import read_bytes
from sessions.output.formats.curves import Calibration, Point, ascii_line, plain_pol

_TABLE = "RX_CAL_INFO"


def _fits() -> Any:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise TcalError(
            'FITS files need astropy: run `pip install astropy`, or install the extra "fits".'
        ) from error
    return fits


def write_gbt(calibration: Calibration) -> bytes:
    """The chosen level is the low cal; there is no high cal."""
    fits, names = _fits(), calibration.named_as({"lcp": "L", "rcp": "R", "x": "X", "y": "Y"})
    edges_hz = [edge * 1e6 for bands in calibration.edges_mhz.values() for band in bands for edge in band]
    day = utc(calibration.measured_s)[:10]
    primary = fits.PrimaryHDU()
    primary.header.update(
        {
            "INSTRUME": "Measurements",
            "RECEIVER": ascii_line(calibration.name).replace("'", " ")[:68],
            "DATE-OBS": day,
            "MIN_FREQ": min(edges_hz),
            "MAX_FREQ": max(edges_hz),
            "NBEAM": 1,
            "SIMULATE": int(calibration.simulated),
        }
    )
    for line in calibration.provenance:
        primary.header.add_history(ascii_line(line))
    units = [primary]
    for number, (pol, points) in enumerate(calibration.curves.items(), 1):
        columns = {
            "FREQUENCY": ("Hz", [point.sky_mhz * 1e6 for point in points]),
            "RX_TEMP": ("K", [point.trx_k for point in points]),
            "LOW_CAL_TEMP": ("K", [point.tcal_k for point in points]),
            "HIGH_CAL_TEMP": ("K", [0.0] * len(points)),
        }
        made = [fits.Column(name, "1E", unit, array=values) for name, (unit, values) in columns.items()]
        units.append(fits.BinTableHDU.from_columns(made, name=_TABLE))
        units[-1].header.update(
            EXTVER=number,
            TESTDATE=day,
            RECEPTOR=f"{names[pol]}1",
            FEED=1,
            POLARIZE=names[pol],
            BANDWDTH=calibration.bin_mhz * 1e6,
            ENGINEER="SIMULATED" if calibration.simulated else "",
            TECH="",
        )
    out = io.BytesIO()
    fits.HDUList(units).writeto(out, output_verify="exception")
    return out.getvalue()


def read_gbt(path: Path, feed: int | None) -> tuple[list[Point], bool, list[str]]:
    """The low cal of one feed, whether it is simulated, and notes."""
    fits, data = _fits(), read_bytes(path, 100)
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(data)) as units:
            tables = [unit for unit in units if unit.name == _TABLE]
            feeds = sorted({int(table.header["FEED"]) for table in tables})
            chosen = feeds[0] if feed is None else feed
            points = [
                Point(plain_pol(table.header["POLARIZE"]), round(float(hz) / 1e6, 2), float(kelvin))
                for table in tables
                if int(table.header["FEED"]) == chosen
                for hz, kelvin in zip(table.data["FREQUENCY"], table.data["LOW_CAL_TEMP"], strict=True)
            ]
            simulated = bool(units[0].header.get("SIMULATE"))
    except Exception as error:  # astropy raises many kinds for a damaged file.
        raise TcalError(
            f"{path} is not a readable Green Bank calibration file, with {_TABLE} tables ({error})."
        ) from error
    return (
        points,
        simulated,
        [f"{path} has the feeds {feeds}: feed {chosen} is taken (--feed)."] * (feeds != [chosen]),
    )
