"""Looking at the results while the nitrogen is still there."""

from dataclasses import dataclass

from sessions.model.readings import Tuning
from sessions.model.session import Session, grouped
from sessions.reduction.results import Results, Row

_KNOWN_BEFOREHAND = ("sky as the cold load",)


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """What would spoil the verdict, and the tunings whose retake may mend it."""

    text: str
    tunings: set[Tuning]
    zeros_too: bool


class Review:
    """It tells of each thing once, unless that is measured again."""

    def __init__(self) -> None:
        self._told_checks: set[str] = set()
        self._told_flags: set[tuple[str, str, str]] = set()

    @property
    def has_told(self) -> bool:
        return bool(self._told_checks or self._told_flags)

    def doubt(self, session: Session, results: Results, again: bool) -> Doubt | None:
        """`again` is true for readings that have been looked at before, as parts."""
        flagged = [row for row in results.main_rows if self._untold(row, again)]
        failed = [
            check
            for check in results.warnings
            if check.name not in _KNOWN_BEFOREHAND and not (again and check.name in self._told_checks)
        ]
        if not (flagged or failed):
            return None
        sentences = [check.verdict for check in failed]
        for (pol, band), rows in grouped(flagged, lambda row: (row.pol, row.band)).items():
            flags = sorted({flag for row in rows for flag in self._untold(row, again)})
            sentences.append(f"{len(rows)} rows of {pol} {band} are flagged {', '.join(flags)}.")
        self._told_checks |= {check.name for check in failed}
        self._told_flags |= {(row.pol, row.band, flag) for row in flagged for flag in row.flags}
        names = {check.name for check in failed}
        tunings = _tunings_of(flagged, session)
        if "zero and floor" in names or (not tunings and names != {"cold load's return"}):
            # Such a check is of the whole bench, and any reading that is kept would fail it again.
            tunings = {reading.state.tuning for reading in session.current("signal")}
        return Doubt(
            text=" ".join(sentences),
            tunings=tunings or _latest_tunings(session),
            zeros_too="zero and floor" in names,
        )

    def _untold(self, row: Row, again: bool) -> set[str]:
        """A row is `missing` only because its tuning was skipped, which the operator knows."""
        flags = set(row.flags) - {"missing"}
        return {flag for flag in flags if not (again and (row.pol, row.band, flag) in self._told_flags)}


def _tunings_of(rows: list[Row], session: Session) -> set[Tuning]:
    """Those whose passband holds one of these rows."""
    ranges_hz = {
        reading.state.tuning: reading.placement.sky_range_hz for reading in session.current("signal")
    }
    return {
        tuning
        for tuning, (low_hz, high_hz) in ranges_hz.items()
        for row in rows
        if tuning.channel == (row.pol, row.band, row.mode) and low_hz <= row.sky_mhz * 1e6 <= high_hz
    }


def _latest_tunings(session: Session) -> set[Tuning]:
    """Those of the polarization that was read last. The others have been looked at already."""
    tunings = [reading.state.tuning for reading in session.current("signal")]
    return {tuning for tuning in tunings if tuning.pol == tunings[-1].pol}
