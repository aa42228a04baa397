"""Looking at the results while the nitrogen is still there."""

from dataclasses import dataclass
from itertools import groupby

from sessions.model.session import Session, grouped
from sessions.model.states import Channel, Tuning
from sessions.model.steps import Role
from sessions.reduction.checks.record import RECORD_CHECKS
from sessions.reduction.checks.usability import NOISE, UNCERTAINTY
from sessions.reduction.results import Results, Row, channel_of, is_sound

# Checks of the reduction, by their names.
_NO_RETAKE_MENDS = ("sky as the cold load", NOISE, UNCERTAINTY, *RECORD_CHECKS)
_ZERO_CHECK = "zero and floor"
_COLD_LOAD_CHECK = "cold load's return"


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
        self._told_flags: set[tuple[Channel, str]] = set()

    @property
    def has_told(self) -> bool:
        return bool(self._told_checks or self._told_flags)

    def doubt(self, session: Session, results: Results, again: bool) -> Doubt | None:
        """`again` is true for readings that have been looked at before, as parts."""
        flagged = [row for row in results.main_rows if self._untold(row, again)]
        if any(check.name == NOISE for check in results.warnings):  # a retake would be as noisy
            flagged = [row for row in flagged if not is_sound(row)]
        failed = [
            check
            for check in results.warnings
            if check.name not in _NO_RETAKE_MENDS and not (again and check.name in self._told_checks)
        ]
        if not (flagged or failed):
            return None
        sentences = [check.verdict for check in failed]
        for channel, rows in grouped(flagged, channel_of).items():
            flags = sorted({flag for row in rows for flag in self._untold(row, again)})
            sentences.append(f"{len(rows)} rows of {channel} are flagged {', '.join(flags)}.")
        self._told_checks |= {check.name for check in failed}
        self._told_flags |= {(channel_of(row), flag) for row in flagged for flag in row.flags}
        names = {check.name for check in failed}
        return Doubt(
            text=" ".join(sentences),
            tunings=_to_retake(session, flagged, names),
            zeros_too=_ZERO_CHECK in names,
        )

    def _untold(self, row: Row, again: bool) -> set[str]:
        """A row is `missing` only because its tuning was skipped, which the operator knows."""
        flags = set(row.flags) - {"missing"}
        return {flag for flag in flags if not (again and (channel_of(row), flag) in self._told_flags)}


def _to_retake(session: Session, flagged: list[Row], failed_checks: set[str]) -> set[Tuning]:
    tunings = _tunings_of(flagged, session)
    if not tunings and failed_checks == {_COLD_LOAD_CHECK}:
        tunings = _under_the_latest_cold_load(session)
    if tunings and _ZERO_CHECK not in failed_checks:
        return tunings
    # Such a check is of the whole bench, and any reading that is kept would fail it again.
    return {reading.state.tuning for reading in session.current(Role.SIGNAL)}


def _tunings_of(rows: list[Row], session: Session) -> set[Tuning]:
    """Those whose passband holds one of these rows."""
    ranges_hz = {
        reading.state.tuning: reading.placement.sky_range_hz for reading in session.current(Role.SIGNAL)
    }
    return {
        tuning
        for tuning, (low_hz, high_hz) in ranges_hz.items()
        for row in rows
        if tuning.channel == channel_of(row) and low_hz <= row.sky_mhz * 1e6 <= high_hz
    }


def _under_the_latest_cold_load(session: Session) -> set[Tuning]:
    """All the tunings of the inputs that it served. The others have been looked at already."""
    signals = session.current(Role.SIGNAL)
    placements = groupby(signals, lambda reading: reading.state.load)
    on_cold = [{reading.state.tuning.input for reading in own} for load, own in placements if load == "cold"]
    return {reading.state.tuning for reading in signals if reading.state.tuning.input in on_cold[-1]}
