"""Reading Green Bank's receiver calibration FITS."""

import io
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.vendors.sdfits import fits_module
from sessions.model.text import read_bytes
from sessions.output.formats.curves import Point, plain_pol
from sessions.physics.base import Floats

TABLE = "RX_CAL_INFO"
KELVIN_COLUMNS = ("RX_TEMP", "LOW_CAL_TEMP", "HIGH_CAL_TEMP")


class CalTable(NamedTuple):
    """One receptor's table in one polarization."""

    place: int  # among the file's HDUs
    feed: int
    receptor: str
    pol: str
    sky_mhz: Floats
    kelvin: Floats  # [row, column], in the order of KELVIN_COLUMNS

    @property
    def trx_k(self) -> Floats:
        """NaN where the file has a zero."""
        return np.where(self.kelvin[:, 0] > 0, self.kelvin[:, 0], np.nan)

    @property
    def low_cal_k(self) -> Floats:
        return self.kelvin[:, 1]

    @property
    def high_cal_k(self) -> Floats:
        """Zero if the receiver has none."""
        return self.kelvin[:, 2]


class GbtFile(NamedTuple):
    hdus: Any  # astropy's list, all in memory
    tables: list[CalTable]

    @property
    def simulated(self) -> bool:
        return bool(self.hdus[0].header.get("SIMULATE"))

    def points(self, high_cal: bool) -> list[Point]:
        """One cal of every feed. One that is zero throughout a table is absent."""
        points = []
        for table in self.tables:
            values_k = table.high_cal_k if high_cal else table.low_cal_k
            if values_k.any():
                rows = np.transpose([table.sky_mhz.round(2), values_k, table.trx_k]).tolist()
                points += [
                    Point(table.pol, mhz, tcal_k, trx_k=trx_k, feed=table.feed) for mhz, tcal_k, trx_k in rows
                ]
        return points


def read_gbt(path: Path) -> GbtFile:
    fits = fits_module()
    data = read_bytes(path, limit_mb=100)
    try:
        with warnings.catch_warnings(action="ignore"):
            hdus = fits.open(io.BytesIO(data), lazy_load_hdus=False)
            tables = [_cal_table(hdu, place) for place, hdu in enumerate(hdus) if hdu.name == TABLE]
            hdus[0].header.get("SIMULATE")  # a damaged card shows only when it is read
        if not tables:
            raise ValueError("it has none")
        last = hdus[-1].fileinfo()
        if last["datLoc"] + last["datSpan"] < len(data.rstrip(b"\0 ")):
            raise ValueError("its end is damaged, or cut off")
    except Exception as error:  # astropy raises many kinds for a damaged file.
        raise TcalError(
            f"{path} is not a readable Green Bank calibration file, with {TABLE} tables ({error})."
        ) from error
    return GbtFile(hdus, tables)


def _cal_table(hdu: Any, place: int) -> CalTable:
    unit = hdu.columns["FREQUENCY"].unit
    if unit and unit.lower() != "hz":
        raise ValueError(f"its frequencies are in {unit}, not Hz")
    sky_mhz = np.array(hdu.data["FREQUENCY"], dtype=float).reshape(len(hdu.data)) / 1e6
    kelvin = [np.array(hdu.data[name], dtype=float).reshape(sky_mhz.shape) for name in KELVIN_COLUMNS]
    if not np.isfinite(sky_mhz).all():
        raise ValueError("a frequency is no number")
    return CalTable(
        place=place,
        feed=int(hdu.header["FEED"]),
        receptor=str(hdu.header.get("RECEPTOR", "")),
        pol=plain_pol(hdu.header["POLARIZE"]),
        sky_mhz=sky_mhz,
        kelvin=np.transpose(kelvin),
    )
