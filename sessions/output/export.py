"""A session's Tcal in the file that an observatory uses."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from sessions.errors import TcalError
from sessions.model.readings import Reading
from sessions.model.session import Session, grouped, utc
from sessions.model.states import BOTH_SIDEBANDS, Tuning
from sessions.model.steps import Role
from sessions.output.formats.curves import Calibration, Point, renamed, rising
from sessions.output.formats.discos import write_discos
from sessions.output.formats.gbt import write_gbt
from sessions.output.formats.rxg import write_rxg
from sessions.output.formats.rxg_file import read_rxg
from sessions.output.grids import to_csv
from sessions.output.labels import diode_choice, listed, sideband_named
from sessions.output.pooling import with_low_values_pooled
from sessions.output.selection import chosen_rows, refuse_mixtures, refuse_overlaps
from sessions.physics.base import ratio, within
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Options, Results, Row, channel_of, input_of, level_of, span_text
from sessions.store.files import write_bytes

FORMATS = ("rxg", "gbt", "discos", "csv")


def export(
    session: Session,
    path: str | Path,
    format: str,
    diode_db: float | None = None,
    *,
    diode: str | None = None,
    feed: int | None = None,
    sideband: str | None = None,
    template: str | Path | None = None,
    pad_db: float = 0.0,
    pols: Mapping[str, str] | None = None,
    options: Options | None = None,
    force: bool = False,
) -> list[str]:
    """Write Tcal as `rxg`, `gbt`, `discos` or `csv`, and give the warnings.

    All but `csv` hold one level of one feed. `diode` is a level as in "6", "high" or "high:3", and `sideband` is
    USB or LSB. `pad_db` is a pad added after the measurement. `pols` renames polarizations, as in {"X": "lcp"}.
    """
    if format not in FORMATS or (template and format != "rxg"):
        raise TcalError(f"The format is one of {', '.join(FORMATS)}, and only rxg takes a template.")
    within(-60, 60, pad_db=pad_db)
    results = reduce_session(session, options)
    level = diode_choice(diode, diode_db, names=[level.name for level in results.levels])
    chosen = chosen_rows(results, level, feed, sideband_named(sideband))
    if format != "csv":
        refuse_mixtures(chosen)

    rows, warnings = _usable_rows(chosen)
    if not results.complete:
        warnings.append("The measurement is unfinished.")
    warnings += _double_sideband_warnings(rows)
    results = _padded(_with_main_rows(results, rows), pad_db)

    if format == "csv":
        data = to_csv(results, "bins" if results.bins else "detector").encode()
    else:
        calibration = _calibration(session, results, _signals_of(session, chosen), pols, warnings)
        data, format_warnings = _observatory_file(calibration, format, template)
        warnings += format_warnings
    write_bytes(Path(path), data, force)

    warnings += [f"{check.name}: {check.verdict}" for check in results.warnings]
    if results.simulated:
        warnings.insert(0, "The session is SIMULATED: never observe with this file.")
    return warnings


def _usable_rows(chosen: list[Row]) -> tuple[list[Row], list[str]]:
    """Those with no flag, once the noisy ones are pooled; and warnings that say what was done."""
    rows, pooled = with_low_values_pooled(chosen)
    usable = [row for row in rows if not row.flags]
    if not usable:
        raise TcalError("Every row is flagged, so there is nothing to export. `tcal reduce` shows why.")
    warnings = []
    flagged = [row for row in rows if row.flags]
    for (curve, flags), own in grouped(flagged, lambda row: (_curve_name(row), row.flags)).items():
        frequencies = ", ".join(f"{row.sky_mhz:g}" for row in own)
        warnings.append(f"Left out, flagged {' '.join(flags)}: {curve} {frequencies} MHz.")
    if pooled:
        warnings.append(
            f"Some values of Tcal are lost in their noise, so {pooled} rows hold a mean with their neighbours. "
            "Wider bins would be better."
        )
    return usable, warnings


def _curve_name(row: Row) -> str:
    return f"{input_of(row)}, diode {level_of(row)}," if row.diode else str(input_of(row))


def _double_sideband_warnings(rows: list[Row]) -> list[str]:
    both_sidebands = [row for row in rows if row.sideband == BOTH_SIDEBANDS]
    if not both_sidebands:
        return []
    pairs = []
    for own in grouped(both_sidebands, channel_of).values():
        signal = span_text([row.sky_mhz for row in own], digits=0)
        image = span_text([row.image_mhz for row in own], digits=0)
        pairs.append(f"{signal} MHz with {image} MHz")
    return [
        "DSB: Tcal and Trx are double-sideband values, each a mean over the listed frequency and its image "
        f"({listed(pairs)}). They do not hold for a line in one sideband."
    ]


def _with_main_rows(results: Results, rows: list[Row]) -> Results:
    return replace(results, bins=rows) if results.bins else replace(results, detector=rows)


def _padded(results: Results, pad_db: float) -> Results:
    """The pad's own noise is the same with the diode on and off, so Tcal simply scales."""
    if not pad_db:
        return results
    rows = [_scaled(row, ratio(-pad_db)) for row in results.main_rows]
    inputs = results.inputs | {"pad added afterwards": f"{pad_db:g} dB"}
    return replace(_with_main_rows(results, rows), inputs=inputs)


def _scaled(row: Row, gain: float) -> Row:
    return replace(
        row,
        tcal_k=gain * row.tcal_k,
        sd_repeats_tcal_k=gain * row.sd_repeats_tcal_k,
        tcal_budget={term: gain * u_k for term, u_k in row.tcal_budget.items()},
    )


def _signals_of(session: Session, rows: list[Row]) -> list[Reading]:
    """The readings of the inputs that these rows come from."""
    inputs = {input_of(row) for row in rows}
    return [reading for reading in session.current(Role.SIGNAL) if reading.state.tuning.input in inputs]


def _calibration(
    session: Session,
    results: Results,
    signals: list[Reading],
    pols: Mapping[str, str] | None,
    warnings: list[str],
) -> Calibration:
    """`results` holds only the rows to write, and `signals` the readings of their inputs."""
    rows = results.main_rows
    if any(math.isnan(row.sky_mhz) for row in rows):
        raise TcalError("These readings have no sky frequency. Import them again with --bench.")
    if len({row.mode for row in rows}) > 1:
        raise TcalError("The session holds several receiver modes. Import one of them, with --where.")
    refuse_overlaps({reading.state.tuning: reading.placement for reading in signals})

    bin_mhz = results.bin_mhz if results.bins else signals[0].placement.width_hz / 1e6
    offsets_hz = {reading.placement.offset_hz for reading in signals} if session.bench else set()
    return Calibration(
        name=results.name,
        measured_s=results.measured_s,
        simulated=results.simulated,
        feed=rows[0].feed,
        bin_mhz=bin_mhz,
        curves=_curves(rows, pols),
        edges_mhz=_edges_mhz(signals, pols),
        lo_mhz=sorted(hz / 1e6 for hz in offsets_hz if hz > 0),
        provenance=_provenance(session, results) + warnings,
    )


def _curves(rows: list[Row], pols: Mapping[str, str] | None) -> dict[str, list[Point]]:
    by_new_name = grouped(rows, lambda row: renamed(row.pol, pols))
    if len(by_new_name) < len({row.pol for row in rows}):
        raise TcalError("--pol gives two polarizations the same name.")
    curves = {}
    for pol, own in by_new_name.items():
        curves[pol] = rising([Point(pol, row.sky_mhz, row.tcal_k, trx_k=row.trx_k) for row in own])
    return curves


def _edges_mhz(
    signals: list[Reading], pols: Mapping[str, str] | None
) -> dict[str, list[tuple[float, float]]]:
    """The lowest and highest sky frequency of each band, by polarization."""
    edges_mhz: dict[str, list[tuple[float, float]]] = {}
    for band, own in grouped(signals, lambda reading: _band_of(reading.state.tuning)).items():
        ends_mhz = [hz / 1e6 for reading in own for hz in reading.placement.sky_range_hz]
        edges_mhz.setdefault(renamed(band.pol, pols), []).append((min(ends_mhz), max(ends_mhz)))
    return edges_mhz


def _band_of(tuning: Tuning) -> Tuning:
    """The sidebands of several tunings may interleave on the sky, so each counts as a band of its own."""
    return tuning if tuning.sideband else Tuning(pol=tuning.pol, band=tuning.band)


def _provenance(session: Session, results: Results) -> list[str]:
    lines = []
    if results.simulated:
        lines.append("SIMULATED: these values come from a simulator, not from a receiver.")
    how = "imported" if session.imported else "measured"
    day, _, _time = utc(results.measured_s).partition("T")
    lines.append(f"Tcal of {results.name}, {_contents(results.main_rows)}, {how} {day}.")
    lines.append(f"{results.program}, {results.method} method, session {session.header.session_id}.")
    lines += [f"{name}: {value}" for name, value in results.inputs.items()]
    lines += [f"Warning, {check.name}: {check.verdict}" for check in results.warnings]
    lines += [f"Note: {event.data['text']}" for event in session.named("note")]
    return lines


def _contents(rows: list[Row]) -> str:
    """As in "feed 3, USB, diode high at 0 dB"."""
    first = rows[0]
    parts = []
    if first.feed is not None:
        parts.append(f"feed {first.feed}")
    if sidebands := dict.fromkeys(row.sideband for row in rows if row.sideband):
        parts.append(" and ".join(sidebands))
    diode = f"diode {first.diode}" if first.diode else "diode"
    parts.append(f"{diode} at {first.diode_db:g} dB")
    return ", ".join(parts)


def _observatory_file(
    calibration: Calibration, format: str, template: str | Path | None
) -> tuple[bytes, list[str]]:
    """The file, and the warnings that are particular to its format."""
    if format == "rxg":
        return write_rxg(calibration, read_rxg(Path(template)) if template else None)
    if format == "gbt":
        return write_gbt(calibration), []
    return write_discos(calibration), []
