"""A plain table of powers on and off a source. Each row is one observation."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers.on_off.observation import Observation, Observed, Steps
from sessions.importers.options import OptionUse
from sessions.importers.tables.content import content_of
from sessions.importers.tables.decimals import DecimalMark
from sessions.importers.tables.sheet import NoTable, Sheet, read_sheet
from sessions.importers.tables.times import clock_seconds
from sessions.physics.base import Floats
from sessions.text.headers import DECIBELS, FREQUENCIES, HZ, LINEAR, RMS_VOLTS, stated_unit
from sessions.text.numbers import BadNumber, numbers

# The patterns are for a heading's words, in lower case and run together, without a power's unit.
_DIODE = "(diode|cal|nd)(on)?"
_POWERS = {
    "on": "p?on(source)?|onso",
    "off": "p?off(source)?|offs",
    "off_diode": f"p?off(source)?{_DIODE}|offc",
    "on_diode": f"p?on(source)?{_DIODE}|onsc",
    "zero": "p?zero",
}
_NUMBERS = {
    "elevation_deg": "el(ev|evation)?(deg)?",
    "flux_jy": "flux(density)?(jy)?",
    "gain_k_per_jy": "dpfu(kjy)?|gaink(per)?jy",
    "beam_arcmin": "(beam|fwhm)arcmin",
    "tabulated_tcal_k": "(tabulated)?tcalk?",
}
_TEXTS = {
    "source": "source|object",
    "pol": "pol|polari[sz]ation",
    "time": "(date|time|datetime|timestamp)(utc)?",
    "simulated": "simulated",
}
_NEEDED = ("sky_mhz", "on", "off", "off_diode")
_FORM = "A table needs the columns sky_mhz, on, off and off_diode."
_DATES = "Write it with the year first, as in 2026-01-31 09:30."
_U_DRIFT = 0.002  # one reading on and one off
_EARLIEST_S = 1e8  # a smaller time is one of day, and no date


def read_on_off_table(path: Path) -> Observed:
    observed = Observed()
    try:
        content = content_of(path, None, observed.notes)
        sheet = read_sheet(path, content, lambda meanings: bool(meanings & {"sky", "frequency"}))
    except NoTable:
        raise TcalError(
            f"{path} is no Field System log, SDFITS file or table that is understood. {_FORM}"
        ) from None
    columns = _Columns(sheet)
    sky_mhz = columns.sky_mhz()
    powers = {name: columns.power(name) for name in _POWERS}
    zero = np.nan_to_num(powers.pop("zero"))
    stated = {name: columns.numbers(name) for name in _NUMBERS}
    stated["beam_arcsec"] = 60 * stated.pop("beam_arcmin")
    sources, pols, times = columns.texts("source"), columns.texts("pol"), columns.times()
    for row, line in enumerate(columns.lines):
        observed.observations.append(
            Observation(
                where=f"line {line}",
                sky_mhz=float(sky_mhz[row]),
                steps=Steps.of_powers(**{name: float(own[row] - zero[row]) for name, own in powers.items()}),
                u_drift=_U_DRIFT,
                source=sources[row],
                pol=pols[row],
                time=times[row],
                elevation_deg=float(stated["elevation_deg"][row]),
                flux_jy=float(stated["flux_jy"][row]),
                gain_k_per_jy=float(stated["gain_k_per_jy"][row]),
                beam_arcsec=float(stated["beam_arcsec"][row]),
                tabulated_tcal_k=float(stated["tabulated_tcal_k"][row]),
            )
        )
    observed.simulated = "true" in map(str.lower, columns.texts("simulated"))
    if undated := [
        cell for cell, time in zip(columns.texts("time"), times, strict=True) if cell and not time
    ]:
        observed.notes.append(f"Warning: {path}: {undated[0][:40]!r} gives no date. {_DATES}")
    if columns.unused:
        observed.notes.append(f"Warning: {path}: these columns are not used: {', '.join(columns.unused)}.")
    return observed


class _Columns:
    """By name. One that the table lacks is empty in every row."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.places: dict[str, int] = {}
        self.unused: list[str] = []
        for place, heading in enumerate(sheet.headings):
            name = (
                "sky_mhz"
                if heading.meaning in FREQUENCIES and heading.meaning != "if"
                else _name_of(heading.text)
            )
            if name in self.places:
                other = sheet.headings[self.places[name]].text
                raise TcalError(f"{sheet.path} has both {other!r} and {heading.text!r}. Keep one of them.")
            if name:
                self.places[name] = place
            elif heading.text.strip():
                self.unused.append(heading.text)
        if missing := [name for name in _NEEDED if name not in self.places]:
            raise TcalError(
                f"{sheet.path} is no log or SDFITS file, and has no column {missing[0]!r}. {_FORM}"
            )

        rows = list(sheet.rows)
        self.lines = [line for line, _ in rows]
        self._rows = [cells for _, cells in rows]
        self._decimal = DecimalMark(sheet, None, OptionUse())
        numeric = {name: place for name, place in self.places.items() if name not in _TEXTS}
        self._decimal.learn_from({sheet.headings[place]: self.texts(name) for name, place in numeric.items()})

    def texts(self, name: str) -> Sequence[str]:
        if name not in self.places:
            return [""] * len(self._rows)
        return [cells[self.places[name]].strip() for cells in self._rows]

    def numbers(self, name: str) -> Floats:
        try:
            return numbers(self.texts(name), self._decimal.mark)
        except BadNumber as error:
            reason = str(error).replace("Settle it with --decimal", "Write it without a mark for thousands")
            raise TcalError(f"{self._sheet.path}, line {self.lines[error.index]}: {reason}.") from None

    def sky_mhz(self) -> Floats:
        heading = self._sheet.headings[self.places["sky_mhz"]]
        if heading.unit not in HZ:
            raise TcalError(
                f"{self._sheet.path}: {heading.text!r} states no unit. Name it sky_mhz, or sky_ghz."
            )
        return self.numbers("sky_mhz") * (HZ[heading.unit] / 1e6)

    def power(self, name: str) -> Floats:
        """Linear."""
        values = self.numbers(name)
        unit = self._unit_of(name)
        if name in self.places and unit != self._unit_of("on"):
            raise TcalError(f"{self._sheet.path}: give {name} in the same unit as on.")
        if unit in DECIBELS:
            return np.asarray(10 ** (np.clip(values, -300, 300) / 10))
        return values**2 if unit in RMS_VOLTS else values

    def _unit_of(self, name: str) -> str:
        if name not in self.places:
            return ""
        heading = self._sheet.headings[self.places[name]]
        return heading.unit or stated_unit(heading.text)

    def times(self) -> list[datetime | None]:
        try:
            seconds = clock_seconds(self.texts("time")).tolist()
        except BadNumber as error:
            cell, line = self.texts("time")[error.index], self.lines[error.index]
            raise TcalError(f"{self._sheet.path}, line {line}: {cell[:40]!r} is no time. {_DATES}") from None
        return [datetime.fromtimestamp(one, UTC) if _EARLIEST_S < one < math.inf else None for one in seconds]


def _name_of(heading: str) -> str:
    words = re.findall(r"[a-z0-9]+", heading.lower())
    if stated_unit(heading) in (*DECIBELS, *LINEAR):
        words.pop()
    patterns = _POWERS | _NUMBERS | _TEXTS
    return next((name for name, pattern in patterns.items() if re.fullmatch(pattern, "".join(words))), "")
