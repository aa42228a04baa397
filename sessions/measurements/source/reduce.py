"""From a file of readings on and off a radio source to Tcal."""

from dataclasses import dataclass, replace
from pathlib import Path

from sessions.errors import TcalError
from sessions.importers.on_off.observation import Observation, Observed
from sessions.importers.on_off.onoff_log import read_onoff_log
from sessions.importers.on_off.sdfits_pairs import read_sdfits_pairs
from sessions.importers.on_off.table import read_on_off_table
from sessions.importers.vendors.sdfits import is_fits
from sessions.measurements.source.options import SourceOptions
from sessions.measurements.source.result import SourceRow, row_of

_MOST_REFUSALS = 20
_SIGMAS = 3
_FLAGS = {
    "compression": "the diode's step differs on and off the source by over 20 %: interference, or saturation",
    "interference": "parts of the band disagree",
    "resolved": "over a third of the source's flux is outside the beam",
    "beam_unknown": "the source's size is not corrected for",
    "opaque": "the atmosphere takes over half of the flux",
}


@dataclass(frozen=True)
class SourceResults:
    rows: list[SourceRow]
    refusals: list[str]  # each names what gave no row, and why
    notes: list[str]
    simulated: bool

    @property
    def remarks(self) -> list[str]:
        return [*_shortened(self.refusals), *self.notes]


def reduce_source(path: str | Path, options: SourceOptions | None = None) -> SourceResults:
    """Tcal from a Field System log's ONOFF lines, SDFITS scans on and off a source, or a table.

    It raises `TcalError` if nothing in the file gives a result.
    """
    options = options or SourceOptions()
    observed = _read(Path(path), options)
    rows, refusals, notes = [], [], list(observed.notes)
    for one in observed.observations:
        try:
            row, own_notes = row_of(_as_stated(one, options), options)
        except TcalError as error:
            refusals.append(f"{one.where}: {error}")
        else:
            rows.append(row)
            notes += own_notes
    refusals = list(dict.fromkeys(refusals + observed.refusals))
    if not rows:
        reasons = _shortened(refusals) or ["It has no ONOFF result, and no row of readings."]
        raise TcalError("\n".join([f"{path} gives no Tcal.", *reasons, *observed.notes]))
    notes += _about_flags(rows) + _about_the_tabulated(rows)
    return SourceResults(rows, refusals, list(dict.fromkeys(notes)), observed.simulated)


def _read(path: Path, options: SourceOptions) -> Observed:
    if is_fits(path):
        return read_sdfits_pairs(path, options.scans, options.off_scan, options.bin_mhz)
    if path.exists() and not path.is_file():
        raise TcalError(f"{path} is a folder or a pipe. Give a file.")
    observed = read_onoff_log(path) or read_on_off_table(path)
    if options.scans:
        raise TcalError(f"--scan chooses in an SDFITS file, and {path} is none.")
    return observed


def _as_stated(one: Observation, options: SourceOptions) -> Observation:
    return replace(
        one, source=options.source or one.source, elevation_deg=options.elevation_deg or one.elevation_deg
    )


def _shortened(refusals: list[str]) -> list[str]:
    lines = [f"Refused: {text}" for text in refusals[:_MOST_REFUSALS]]
    more = len(refusals) - len(lines)
    return [*lines, f"{more} more are refused."] if more else lines


def _about_flags(rows: list[SourceRow]) -> list[str]:
    counts = {flag: sum(flag in row.flags for row in rows) for flag in _FLAGS}
    return [
        f"Warning: {count} of {len(rows)} flagged `{flag}`: {_FLAGS[flag]}."
        for flag, count in counts.items()
        if count
    ]


def _about_the_tabulated(rows: list[SourceRow]) -> list[str]:
    """A scan that caught only the beam's edge looks like a diode that is stronger than its table."""
    sound = [row for row in rows if not row.flags]
    far = sum(abs(row.tcal_k - row.tabulated_tcal_k) > _SIGMAS * row.u_tcal_k for row in sound)
    if not far:
        return []
    return [
        f"Warning: {far} of {len(sound)} unflagged results are over {_SIGMAS} uncertainties from the tabulated Tcal. "
        "That table or the gain is wrong, or the antenna was off the source's peak."
    ]
