"""A session's Tcal in the file that an observatory uses."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from sessions.errors import TcalError
from sessions.model.session import Session, grouped, utc
from sessions.model.steps import Role
from sessions.output.formats.curves import Calibration, Point, renamed, rising
from sessions.output.formats.discos import write_discos
from sessions.output.formats.gbt import write_gbt
from sessions.output.formats.rxg import write_rxg
from sessions.output.formats.rxg_file import read_rxg
from sessions.output.grids import to_csv
from sessions.output.pooling import with_low_values_pooled
from sessions.physics.base import ratio, within
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Options, Results, Row
from sessions.store.files import write_bytes

FORMATS = ("rxg", "gbt", "discos", "csv")


def _padded(row: Row, pad_db: float) -> Row:
    """The pad's own noise is the same with the diode on and off, so Tcal simply scales."""
    gain = ratio(-pad_db)
    budget = {term: gain * u for term, u in row.tcal_budget.items()}
    return replace(
        row, tcal_k=gain * row.tcal_k, sd_repeats_tcal_k=gain * row.sd_repeats_tcal_k, tcal_budget=budget
    )


def _calibration(
    session: Session, results: Results, rows: list[Row], names: Mapping[str, str]
) -> Calibration:
    if any(math.isnan(row.sky_mhz) for row in rows):
        raise TcalError("These readings have no sky frequency. Import them again with --bench.")
    if len({row.mode for row in rows}) > 1:
        raise TcalError("The session holds several receiver modes. Import one of them, with --where.")
    named = partial(renamed, names=names)

    if len({named(row.pol) for row in rows}) < len({row.pol for row in rows}):
        raise TcalError("--pol gives two polarizations the same name.")
    curves = {
        pol: rising([Point(pol, row.sky_mhz, row.tcal_k, trx_k=row.trx_k) for row in own])
        for pol, own in grouped(rows, lambda row: named(row.pol)).items()
    }
    signals, edges = session.current(Role.SIGNAL), dict[str, list[tuple[float, float]]]()
    for (pol, _), own in grouped(signals, lambda reading: reading.state.tuning[:2]).items():
        ends_mhz = [hz / 1e6 for reading in own for hz in reading.placement.sky_range_hz]
        edges.setdefault(named(pol), []).append((min(ends_mhz), max(ends_mhz)))
    provenance = ["SIMULATED: these values come from a simulator, not from a receiver."] * results.simulated
    provenance += [
        f"Tcal of {results.name}, diode at {rows[0].diode_db:g} dB, "
        f"{'imported' if session.imported else 'measured'} {utc(results.measured_s)[:10]}.",
        f"{results.program}, {results.method} method, session {session.header.session_id}.",
        *(f"{name}: {value}" for name, value in results.inputs.items()),
        *(f"Warning, {check.name}: {check.verdict}" for check in results.warnings),
        *(f"Note: {event.data['text']}" for event in session.named("note")),
    ]
    lo_mhz = sorted(
        {r.placement.offset_hz / 1e6 for r in signals if session.bench and r.placement.offset_hz > 0}
    )
    width_mhz = (
        results.bin_mhz
        if results.bins
        else (signals[0].placement.high_hz - signals[0].placement.low_hz) / 1e6
    )
    return Calibration(
        results.name, results.measured_s, results.simulated, width_mhz, curves, edges, lo_mhz, provenance
    )


def export(
    session: Session,
    path: str | Path,
    format: str,
    diode_db: float | None = None,
    *,
    template: str | Path | None = None,
    pad_db: float = 0.0,
    pols: Mapping[str, str] | None = None,
    options: Options | None = None,
    force: bool = False,
) -> list[str]:
    """Write one diode level as `rxg`, `gbt`, `discos` or `csv`, and give the warnings.

    `pad_db` is a pad added after the measurement. `pols` renames polarizations, as in {"X": "lcp"}.
    """
    if format not in FORMATS or (template and format != "rxg"):
        raise TcalError(f"The format is one of {', '.join(FORMATS)}, and only rxg takes a template.")
    within(-60, 60, pad_db=pad_db)
    results = reduce_session(session, options)
    levels = results.levels_db
    if diode_db not in levels and not (diode_db is None and (len(levels) == 1 or format == "csv")):
        measured = (
            f"Choose one of {', '.join(f'{db:g}' for db in levels)} with --diode."
            if levels
            else "The diode was never on."
        )
        raise TcalError(
            f"{'A diode level is needed' if diode_db is None else 'That level was not measured'}. {measured}"
        )
    chosen, pooled = with_low_values_pooled(
        [row for row in results.main_rows if diode_db in (None, row.diode_db)]
    )
    if not (rows := [_padded(row, pad_db) for row in chosen if not row.flags]):
        raise TcalError("Every row is flagged, so there is nothing to export. `tcal reduce` shows why.")
    warnings = [
        f"Left out, flagged {' '.join(flags)}: {pol} {', '.join(f'{row.sky_mhz:g}' for row in own)} MHz."
        for (pol, flags), own in grouped(
            (row for row in chosen if row.flags), lambda row: (row.pol, row.flags)
        ).items()
    ]
    if pooled:
        cause = "Some values of Tcal are lost in their noise"
        warnings.append(
            f"{cause}, so {pooled} rows hold a mean with their neighbours. Wider bins would be better."
        )
    if not results.complete:
        warnings.append("The measurement is unfinished.")
    pad = {"pad added afterwards": f"{pad_db:g} dB"} if pad_db else {}
    table = "bins" if results.bins else "detector"
    results = replace(results, inputs=results.inputs | pad, **{table: rows})  # type: ignore[arg-type]
    if format == "csv":
        data = to_csv(results, table).encode()
    else:
        calibration = _calibration(session, results, rows, pols or {})
        calibration.provenance.extend(warnings)
        if format == "rxg":
            data, more = write_rxg(calibration, read_rxg(Path(template)) if template else None)
            warnings += more
        else:
            data = (write_gbt if format == "gbt" else write_discos)(calibration)
    write_bytes(Path(path), data, force)
    warnings += [f"{check.name}: {check.verdict}" for check in results.warnings]
    return ["The session is SIMULATED: never observe with this file."] * results.simulated + warnings
