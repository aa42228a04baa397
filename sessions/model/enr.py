"""A noise source's calibration: a Keysight `.enr` file, or a plain table of frequency and ENR."""

import math
import re

from sessions.errors import TcalError
from sessions.physics.units import UNITS

_HZ_PER_UNIT = {name.lower(): factor for name, (factor, _) in UNITS["frequency"].items()}
_NO_DATA = ("#", "!", "[")  # how a comment or a keyword line begins
_LOWEST_DB = -30
_HIGHEST_DB = 60

# These see a line in lower case, with single spaces.
_UNIT = re.compile(r"[kmgt]?hz")
_ROW = re.compile(
    r"(?P<frequency>[\d.]+(?:e[-+]?\d+)?) ?(?P<unit>[kmgt]?hz)?"
    r"[ ,;]+"
    r"(?P<enr>[-+\d.e]+)(?: ?db)?"
    r"(?:[ ,;].*)?"  # further columns
)
_ROW_WITH_DECIMAL_COMMAS = re.compile(r"\d+(,\d+)?( ?[kmgt]?hz)? -?\d+,\d+")  # as in 1,5 ghz 15,2


def parse_enr(text: str, name: str) -> list[tuple[float, float]]:
    """Rows of GHz and ENR in dB. Frequencies are in Hz unless the row or a header names a unit."""
    rows: list[tuple[float, float]] = []
    unit = "hz"
    last_ghz = -math.inf
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.lower().split())
        if not line or line.startswith(_NO_DATA):
            continue
        may_be_header = not rows and line[0].isalpha()
        if may_be_header and (named := _UNIT.search(line)):
            unit = named.group()
            continue
        try:
            ghz, enr_db = _parse_row(line, unit)
        except ValueError:
            raise TcalError(f"{name}, line {number}: expected a frequency and an ENR in dB.") from None
        rises = math.isfinite(ghz) and ghz > last_ghz
        if not (rises and _LOWEST_DB < enr_db < _HIGHEST_DB):
            raise TcalError(f"{name}, line {number}: frequencies must rise, and ENR lie in −30 to 60 dB.")
        rows.append((ghz, enr_db))
        last_ghz = ghz
    if len(rows) < 2:
        raise TcalError(f"{name} has fewer than two rows of frequency and ENR.")
    return rows


def _parse_row(line: str, default_unit: str) -> tuple[float, float]:
    """GHz and ENR in dB, or `ValueError`."""
    if ";" in line or _ROW_WITH_DECIMAL_COMMAS.fullmatch(line):
        line = line.replace(",", ".")
    row = _ROW.fullmatch(line)
    if not row:
        raise ValueError(line)
    hz = float(row["frequency"]) * _HZ_PER_UNIT[row["unit"] or default_unit]
    return hz / 1e9, float(row["enr"])
