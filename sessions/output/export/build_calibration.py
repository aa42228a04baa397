"""A session's chosen rows as the `Calibration` that an observatory's file is written from."""

import math
from collections.abc import Mapping

from sessions.errors import TcalError
from sessions.model.readings import Reading
from sessions.model.session import Session, grouped, utc
from sessions.model.steps import Role
from sessions.output.axis_choice import agree
from sessions.output.export.selection import Cals, refuse_overlaps
from sessions.output.export.stretches import stretches_of
from sessions.output.formats.bands import Span
from sessions.output.formats.calibration import Calibration, Curve
from sessions.output.formats.curves import renamed
from sessions.output.formats.provenance import SIMULATED_MARK, setting_lines
from sessions.output.labels import listed
from sessions.reduction.results import Results, Row, input_of, level_of


def calibration_of(
    session: Session, results: Results, cals: Cals, pols: Mapping[str, str] | None, warnings: list[str]
) -> Calibration:
    """`results` holds only the chosen rows, with the flagged ones among them. `warnings` go into the provenance."""
    usable = [row for row in results.main_rows if not row.flags]
    _refuse_unfit_rows(usable, pols)
    signals = _signals_of(session, usable)
    refuse_overlaps({reading.state.tuning: reading.placement for reading in signals})
    rows = [row for row in results.main_rows if row.mode == usable[0].mode and not math.isnan(row.sky_mhz)]
    return Calibration(
        name=results.name,
        measured_s=results.measured_s,
        simulated=results.simulated,
        bin_mhz=results.bin_mhz if results.bins else signals[0].placement.width_hz / 1e6,
        curves=_curves(session, rows, signals, cals, pols),
        provenance=_provenance(session, results, cals) + warnings,
        session_pols={renamed(row.pol, pols): row.pol for row in usable},
    )


def _refuse_unfit_rows(rows: list[Row], pols: Mapping[str, str] | None) -> None:
    if any(math.isnan(row.sky_mhz) for row in rows):
        raise TcalError("These readings have no sky frequency. Import them again with --bench.")
    if len({row.mode for row in rows}) > 1:
        raise TcalError("The session holds several receiver modes. Import one of them, with --where.")
    ours = {row.pol for row in rows}
    if len({renamed(pol, pols) for pol in ours}) < len(ours):
        raise TcalError("--pol gives two polarizations the same name.")


def _curves(
    session: Session, rows: list[Row], signals: list[Reading], cals: Cals, pols: Mapping[str, str] | None
) -> list[Curve]:
    """One for each input and level that has a usable row."""
    signals_by_input = grouped(signals, lambda reading: (reading.state.tuning.feed, reading.state.tuning.pol))
    curves = []
    for (feed, pol, level), own in grouped(rows, lambda row: (row.feed, row.pol, level_of(row))).items():
        if all(row.flags for row in own):
            continue
        passbands = _passbands(signals_by_input[feed, pol], knows_its_los=bool(session.bench))
        stretches = stretches_of(own, passbands, may_have_gaps=session.imported)
        is_high_cal = level == cals.high
        curves.append(Curve(feed=feed, pol=renamed(pol, pols), stretches=stretches, is_high_cal=is_high_cal))
    return curves


def _signals_of(session: Session, rows: list[Row]) -> list[Reading]:
    """The readings of the inputs, the mode and the setting that these rows come from."""
    inputs = {input_of(row) for row in rows}
    return [
        reading
        for reading in session.current(Role.SIGNAL)
        if reading.state.tuning.input in inputs
        and reading.state.tuning.mode == rows[0].mode
        and agree(reading.state.tuning.axes, rows[0].axes)
    ]


def _passbands(signals: list[Reading], knows_its_los: bool) -> dict[Span, set[float]]:
    """The sky range of each tuning, and its LO in MHz."""
    passbands: dict[Span, set[float]] = {}
    for placement in dict.fromkeys(reading.placement for reading in signals):
        low_hz, high_hz = placement.sky_range_hz
        if math.isnan(low_hz):
            continue
        los_mhz = passbands.setdefault(Span(low_hz / 1e6, high_hz / 1e6), set())
        if knows_its_los and placement.offset_hz > 0:
            los_mhz.add(placement.offset_hz / 1e6)
    return passbands


def _provenance(session: Session, results: Results, cals: Cals) -> list[str]:
    lines = []
    if results.simulated:
        lines.append(f"{SIMULATED_MARK} these values come from a simulator, not from a receiver.")
    how = "imported" if session.imported else "measured"
    day, _, _time = utc(results.measured_s).partition("T")
    lines.append(f"Tcal of {results.name}, {_contents(results.main_rows, cals)}, {how} {day}.")
    lines.append(f"{results.program}, {results.method} method, session {session.header.session_id}.")
    lines += setting_lines(results.main_rows[0].axes)
    lines += [f"{name}: {value}" for name, value in results.inputs.items()]
    lines += [f"Warning, {check.name}: {check.verdict}" for check in results.warnings]
    lines += [f"Note: {event.data['text']}" for event in session.named("note")]
    return lines


def _contents(rows: list[Row], cals: Cals) -> str:
    """As in "feed 3, USB, diode high at 0 dB"."""
    parts = []
    if feeds := {row.feed for row in rows if row.feed is not None}:
        parts.append(f"{'feeds' if len(feeds) > 1 else 'feed'} {listed(sorted(feeds))}")
    if sidebands := dict.fromkeys(row.sideband for row in rows if row.sideband):
        parts.append(" and ".join(sidebands))
    for cal, level in cals._asdict().items():
        if level:
            diode = f"diode {level.name}" if level.name else "diode"
            role = f" as the {cal} cal" if cals.high else ""
            parts.append(f"{diode} at {level.attenuation_db:g} dB{role}")
    return ", ".join(parts)
