"""SDFITS: the spectra of a single dish, as rows of FITS tables named SINGLE DISH.

By that convention a column that is the same in every row may be a keyword of the header instead.
"""

import gzip
import math
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from sessions.errors import TcalError
from sessions.physics.base import Floats
from sessions.text.headers import HZ

_TABLE = "SINGLE DISH"
_FITS = b"SIMPLE  ="
_SPECTRA = ("DATA", "SPECTRUM")
_MASKS = ("FLAGS", "FLAGGED")
# The codes of FITS's STOKES axis that are powers. The others are cross products.
_POLARIZATIONS = {1: "I", -1: "RCP", -2: "LCP", -5: "X", -6: "Y"}
_TRUE = ("T", "TRUE", "1", "Y", "ON")


def fits_module() -> Any:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise TcalError(
            'FITS files need astropy: run `pip install astropy`, or install the extra "fits".'
        ) from error
    return fits


def is_fits(path: Path) -> bool:
    """Plain, or packed by gzip. A pipe is none, since a look would use up its beginning."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(len(_FITS))
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                head = packed.read(len(_FITS))
    except (OSError, EOFError, zlib.error):
        return False  # whoever reads it next says why that fails
    return head == _FITS


class _Table:
    """Columns and keywords alike, by name. The spectra stay on the disk until they are asked for."""

    def __init__(self, hdu: Any, primary_header: Any) -> None:
        self._keywords = {**primary_header, **hdu.header}
        self.columns = {name.upper(): np.asarray(hdu.data[name]) for name in hdu.columns.names}
        self.units = {column.name.upper(): column.unit or "" for column in hdu.columns}
        self.row_count = len(hdu.data)
        self.spectra = next((name for name in _SPECTRA if name in self.columns), "")

    def value(self, name: str, row: int) -> Any:
        return self.columns[name][row] if name in self.columns else self._keywords.get(name)


@dataclass(frozen=True)
class Integration:
    """One spectrum of one polarization. What the file does not state is empty, None or NaN."""

    _table: _Table
    _row: int
    _plane: int  # a row may hold several polarizations

    def text(self, name: str) -> str:
        value = self._table.value(name, self._row)
        if isinstance(value, bytes):
            value = value.decode("ascii", "replace")
        return "" if value is None else str(value).strip()

    def number(self, name: str) -> float:
        try:
            return float(self._table.value(name, self._row))
        except (TypeError, ValueError):
            return math.nan

    def whole_number(self, *names: str) -> int | None:
        """Of the first of these that it has."""
        return next((int(value) for value in map(self.number, names) if math.isfinite(value)), None)

    def unit(self, name: str) -> str:
        return self._table.units.get(name, "")

    @property
    def scan(self) -> int | None:
        return self.whole_number("SCAN")

    @property
    def feed(self) -> int | None:
        """As Green Bank's programs count it, from 0, where the file has that number."""
        return self.whole_number("FDNUM", "FEED", "BEAM")

    @property
    def window(self) -> int | None:
        return self.whole_number("IFNUM", "IF")

    @property
    def diode_on(self) -> bool:
        return self.text("CAL").upper() in _TRUE

    @property
    def is_signal_phase(self) -> bool:
        """False only for the reference phase of frequency switching."""
        return self.text("SIG").upper() in ("", *_TRUE)

    @property
    def pol(self) -> str | None:
        """None for a cross product."""
        axis = next((n for n in range(2, 8) if self.text(f"CTYPE{n}").upper() == "STOKES"), None)
        first = self.whole_number(f"CRVAL{axis}")
        if not first:
            number = self.whole_number("PLNUM")
            has_one = number is None and self.plane_count == 1
            return "" if has_one else str(self._plane if number is None else number)
        step = self.whole_number(f"CDELT{axis}") or (1 if first > 0 else -1)
        pixel = self.whole_number(f"CRPIX{axis}") or 1
        return _POLARIZATIONS.get(first + step * (self._plane + 1 - pixel))

    @property
    def time(self) -> datetime | None:
        try:
            return datetime.fromisoformat(self.text("DATE-OBS")).replace(tzinfo=UTC)
        except ValueError:
            return None

    @property
    def plane_count(self) -> int:
        return len(self._planes(self._table.spectra))

    @property
    def channel_count(self) -> int:
        return len(self._planes(self._table.spectra)[0])

    @property
    def power(self) -> Floats:
        """NaN in a channel that is blanked or flagged."""
        power = np.array(self._planes(self._table.spectra)[self._plane], dtype=float)
        power[~np.isfinite(power)] = np.nan
        for name in _MASKS:
            if name in self._table.columns and self._planes(name).shape == (self.plane_count, power.size):
                power[self._planes(name)[self._plane] != 0] = np.nan
        return power

    @property
    def sky_hz(self) -> Floats:
        """f = CRVAL1 + (channel − CRPIX1) · CDELT1, with the channels counted from 1."""
        channels = np.arange(1, self.channel_count + 1)
        unit = self.text("CUNIT1") or self.unit("CRVAL1")
        values = self.number("CRVAL1") + (channels - self.number("CRPIX1")) * self.number("CDELT1")
        return np.asarray(values * HZ.get(unit.lower(), 1.0), float)

    def _planes(self, name: str) -> Any:
        cell = np.atleast_1d(self._table.columns[name][self._row])
        return cell.reshape(-1, cell.shape[-1])


@contextmanager
def open_sdfits(path: Path) -> Iterator[list[Integration]]:
    """The spectra of all its tables, but for cross products. They can be read while it is open."""
    fits = fits_module()
    try:
        file = path.open("rb")
    except OSError as error:
        raise TcalError(f"Cannot read {path}: {error.strerror}.") from error
    with file:
        try:
            tables = _tables(fits, file)
        except Exception as error:  # astropy raises many kinds for a damaged file.
            raise TcalError(f"{path} is a FITS file that is damaged or cut off ({error}).") from error
        if not tables:
            raise TcalError(f"{path} is a FITS file, but no SDFITS: it has no table named {_TABLE}.")
        integrations = [one for table in tables for one in _integrations(path, table) if one.pol is not None]
        if not integrations:
            raise TcalError(f"{path} holds no spectrum of a power.")
        yield integrations


def _tables(fits: Any, file: Any) -> list[_Table]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "(?s).*(truncated|Error validating header)")
        hdus = fits.open(file, lazy_load_hdus=False, character_as_bytes=True)
        return [_Table(hdu, hdus[0].header) for hdu in hdus[1:] if hdu.name.upper() == _TABLE]


def _integrations(path: Path, table: _Table) -> Iterator[Integration]:
    if not table.spectra or table.columns[table.spectra].dtype.kind not in "fiuO":
        raise TcalError(f"{path} has a {_TABLE} table with no column DATA of numbers.")
    for row in range(table.row_count):
        first = Integration(table, row, 0)
        if not np.size(table.columns[table.spectra][row]):
            continue
        axis = first.text("CTYPE1")
        if axis and not axis.upper().startswith("FREQ"):
            raise TcalError(f"{path}: the spectra are against {axis}, and frequency is needed.")
        if missing := [key for key in ("CRVAL1", "CDELT1", "CRPIX1") if not math.isfinite(first.number(key))]:
            raise TcalError(f"{path}, row {row + 1}: it has no {missing[0]}, so its frequencies are unknown.")
        yield from (Integration(table, row, plane) for plane in range(first.plane_count))
