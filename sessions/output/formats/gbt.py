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
_LONGEST_VALUE = 68  # characters of text on one header card


def _fits() -> Any:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise TcalError(
            'FITS files need astropy: run `pip install astropy`, or install the extra "fits".'
        ) from error
    return fits


def write_gbt(calibration: Calibration) -> bytes:
    """One table for each polarization. The chosen level is the low cal; there is no high cal."""
    fits = _fits()
    names = calibration.named_as({"lcp": "L", "rcp": "R", "x": "X", "y": "Y"})
    feed = 1 if calibration.feed is None else calibration.feed
    hdus = [_primary_hdu(calibration)]
    for number, (pol, points) in enumerate(calibration.curves.items(), 1):
        table = _table_hdu(points)
        table.header.update(
            EXTVER=number,
            TESTDATE=_day(calibration),
            RECEPTOR=f"{names[pol]}{feed}",
            FEED=feed,
            POLARIZE=names[pol],
            BANDWDTH=calibration.bin_mhz * 1e6,
            ENGINEER="SIMULATED" if calibration.simulated else "",
            TECH="",
        )
        hdus.append(table)
    out = io.BytesIO()
    fits.HDUList(hdus).writeto(out, output_verify="exception")
    return out.getvalue()


def _day(calibration: Calibration) -> str:
    return utc(calibration.measured_s)[: len("YYYY-MM-DD")]


def _primary_hdu(calibration: Calibration) -> Any:
    edges_hz = []
    for bands in calibration.edges_mhz.values():
        for low_mhz, high_mhz in bands:
            edges_hz += [low_mhz * 1e6, high_mhz * 1e6]
    primary = _fits().PrimaryHDU()
    primary.header.update(
        {
            "INSTRUME": "Measurements",
            "RECEIVER": ascii_line(calibration.name).replace("'", " ")[:_LONGEST_VALUE],
            "DATE-OBS": _day(calibration),
            "MIN_FREQ": min(edges_hz),
            "MAX_FREQ": max(edges_hz),
            "NBEAM": 1,
            "SIMULATE": int(calibration.simulated),
        }
    )
    for line in calibration.provenance:
        primary.header.add_history(ascii_line(line))
    return primary


def _table_hdu(points: list[Point]) -> Any:
    fits = _fits()

    def column(name: str, unit: str, values: list[float]) -> Any:
        return fits.Column(name, format="1E", unit=unit, array=values)

    columns = [
        column("FREQUENCY", "Hz", [point.sky_mhz * 1e6 for point in points]),
        column("RX_TEMP", "K", [point.trx_k for point in points]),
        column("LOW_CAL_TEMP", "K", [point.tcal_k for point in points]),
        column("HIGH_CAL_TEMP", "K", [0.0 for _ in points]),
    ]
    return fits.BinTableHDU.from_columns(columns, name=_TABLE)


def read_gbt(path: Path) -> tuple[list[Point], bool]:
    """The low cal of every feed, and whether it is simulated."""
    fits = _fits()
    data = read_bytes(path, limit_mb=100)
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(data)) as hdus:
            tables = [hdu for hdu in hdus if hdu.name == _TABLE]
            if not tables:
                raise ValueError("it has none")
            points = [point for table in tables for point in _low_cal(table)]
            simulated = bool(hdus[0].header.get("SIMULATE"))
    except Exception as error:  # astropy raises many kinds for a damaged file.
        raise TcalError(
            f"{path} is not a readable Green Bank calibration file, with {_TABLE} tables ({error})."
        ) from error
    return points, simulated


def _low_cal(table: Any) -> list[Point]:
    pol = plain_pol(table.header["POLARIZE"])
    feed = int(table.header["FEED"])
    rows = zip(table.data["FREQUENCY"], table.data["LOW_CAL_TEMP"], strict=True)
    return [
        Point(pol, sky_mhz=round(float(hz) / 1e6, 2), tcal_k=float(kelvin), feed=feed) for hz, kelvin in rows
    ]
