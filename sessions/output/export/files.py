"""A session's Tcal in the file that an observatory uses."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import Session, grouped
from sessions.model.states import BOTH_SIDEBANDS
from sessions.output.export.build_calibration import calibration_of
from sessions.output.export.selection import Cals, chosen_rows, need_one_setting, one_level, rows_at, two_cals
from sessions.output.formats.backup import back_up, is_an_observatorys, is_recorded_data
from sessions.output.formats.calibration import ExportLog, File, Target
from sessions.output.formats.curves import plain_pol
from sessions.output.formats.format import OPTIONS, BaseFormat, Format, TableFormat
from sessions.output.formats.polynomial import HIGHEST_DEGREE
from sessions.output.formats.registry import format_named, names_taking
from sessions.output.labels import DiodeChoice, diode_choice, listed, sideband_named
from sessions.output.pooling import with_low_values_pooled
from sessions.physics.base import ratio, within
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Options, Results, Row, channel_of, input_of, level_of, span_text
from sessions.store.files import refuse_existing, write_bytes

_MOST_BINS_LISTED = 40


class Choice(NamedTuple):
    """Which of a session's values to write, and how. `export` explains each."""

    diode: str | None = None
    diode_db: float | None = None
    high_diode: str | None = None
    feed: int | None = None
    sideband: str | None = None
    at: Mapping[str, float] | None = None
    pad_db: float = 0.0
    pols: Mapping[str, str] | None = None
    options: Options | None = None


class Exported(NamedTuple):
    paths: list[Path]
    warnings: list[str]
    changes: list[str]  # what was replaced and what was kept


def export(
    session: Session,
    path: str | Path,
    format: str,
    diode_db: float | None = None,
    *,
    diode: str | None = None,
    high_diode: str | None = None,
    feed: int | None = None,
    sideband: str | None = None,
    at: Mapping[str, float] | None = None,
    template: str | Path | None = None,
    other_band: bool = False,
    degree: int | None = None,
    extrapolate: bool = False,
    antenna: str | None = None,
    receiver: str | None = None,
    pad_db: float = 0.0,
    pols: Mapping[str, str] | None = None,
    options: Options | None = None,
    force: bool = False,
) -> list[str]:
    """Write Tcal as `rxg`, `gbt`, `discos`, `difx`, `meerkat`, `csv`, or in a format that another package adds.

    Give the warnings, and then what changed.

    `template` is the observatory's present file, in which only what was measured is replaced. One that the
    measurement does not overlap is refused, unless `other_band` is set. With `force`, a file that is replaced is
    first copied to NAME.bak.

    `diode` is a level as in "6", "high" or "high:3", and `high_diode` that of Green Bank's high cal. `sideband` is
    USB or LSB. `pad_db` is a pad added after the measurement. `pols` renames polarizations, as in {"X": "lcp"}.
    `at` chooses among the values of the user's own axes, as in {"drain_v": 1.2}.
    `degree` and `extrapolate` are for DISCOS's polynomials. `antenna` and `receiver` are DiFX's names.
    """
    choice = Choice(
        diode=diode,
        diode_db=diode_db,
        high_diode=high_diode,
        feed=feed,
        sideband=sideband,
        at=at,
        pad_db=pad_db,
        pols=pols,
        options=options,
    )
    target = Target(
        path=Path(path),
        template=Path(template) if template else None,
        other_band=other_band,
        degree=degree,
        extrapolate=extrapolate,
        antenna=antenna,
        receiver=receiver,
    )
    done = export_files(session, format, choice, target, force)
    return done.warnings + done.changes


def export_files(session: Session, format_name: str, choice: Choice, target: Target, force: bool) -> Exported:
    """As `export`. Nothing is written unless all can be."""
    format = format_named(format_name)
    _refuse_misplaced_options(format, choice, target)
    results = reduce_session(session, choice.options)
    numbers_feeds = isinstance(format, Format) and format.numbers_feeds
    if target.template and numbers_feeds and all(row.feed is None for row in results.main_rows):
        # The session has no feeds to choose among, so the feed is one of the template's.
        target = replace(target, feed=choice.feed)
        choice = choice._replace(feed=None)
    chosen, cals = _chosen(results, format, choice, has_template=bool(target.template))

    rows, warnings = _pooled_rows(chosen)
    if results.without:
        warnings.append(f"The values are WITHOUT {', '.join(results.without)}, as --without asked.")
    if not results.complete:
        warnings.append("The measurement is unfinished.")
    warnings += _double_sideband_warnings([row for row in rows if not row.flags])

    log = ExportLog()
    if isinstance(format, TableFormat):
        usable = _padded(_with_main_rows(results, [row for row in rows if not row.flags]), choice.pad_db)
        files = [File(target.path, format.write(usable))]
    else:
        padded = _padded(_with_main_rows(results, rows), choice.pad_db)
        calibration = calibration_of(session, padded, cals, choice.pols, warnings)
        feeds = sorted({row.feed for row in results.main_rows if row.feed is not None})
        files = format.write(replace(calibration, feeds=feeds), target, log)
    log.changes.extend(_write(files, format, force))

    warnings += _idle_renaming_warnings(results, format, choice.pols or {})
    warnings += log.warnings + [f"{check.name}: {check.verdict}" for check in results.warnings]
    if results.simulated:
        warnings.insert(0, "The session is SIMULATED: never observe with this file.")
    return Exported(
        [file.path for file in files], list(dict.fromkeys(warnings)), list(dict.fromkeys(log.changes))
    )


def _refuse_misplaced_options(format: BaseFormat, choice: Choice, target: Target) -> None:
    given = {
        "template": bool(target.template),
        "high_diode": choice.high_diode is not None,
        "degree": target.degree is not None,
        "extrapolate": target.extrapolate,
        "antenna": bool(target.antenna),
        "receiver": bool(target.receiver),
    }
    for option in OPTIONS:
        if given[option] and option not in format.options:
            flag = f"--{option.replace('_', '-')}"
            raise TcalError(f"{flag} is for {listed(names_taking(option))}, not for {format.name}.")
    within(-60, 60, pad_db=choice.pad_db)
    within(0, HIGHEST_DEGREE, degree=target.degree or 0)


def _chosen(
    results: Results, format: BaseFormat, choice: Choice, has_template: bool
) -> tuple[list[Row], Cals]:
    """The rows to write, and which of their levels is which cal."""
    names = [level.name for level in results.levels]
    diode = diode_choice(choice.diode, choice.diode_db, names)
    sideband = sideband_named(choice.sideband)
    results = _with_main_rows(results, rows_at(results.main_rows, choice.at))
    if isinstance(format, TableFormat):
        return chosen_rows(results, diode, choice.feed, sideband), Cals(None, None)
    rows = chosen_rows(results, DiodeChoice(), choice.feed, sideband)
    need_one_setting(rows)
    if "high_diode" in format.options:
        cals = two_cals(rows, diode, diode_choice(choice.high_diode, None, names), has_template)
    else:
        cals = Cals(low=one_level(rows, diode), high=None)
    return [row for row in rows if level_of(row) and level_of(row) in cals], cals


def _write(files: list[File], format: BaseFormat, force: bool) -> list[str]:
    """Give a line for each backup that was made."""
    for file in files:
        if file.path.is_dir():
            raise TcalError(f"{file.path} is a folder. Give the name of the file to write in it.")
        if not force:
            refuse_existing(file.path, "Choose another name, or add --force.")
    backups = []
    for file in files:
        # A damaged file may not show what it is, and still be all that the station has.
        may_be_theirs = isinstance(format, Format) and file.path.is_file() and not is_recorded_data(file.path)
        if may_be_theirs or is_an_observatorys(file.path):
            backups.append(back_up(file.path))
        write_bytes(file.path, file.data, force)
    return backups


def _pooled_rows(chosen: list[Row]) -> tuple[list[Row], list[str]]:
    """With the noisy ones pooled; and warnings that say so, and which are flagged."""
    rows, pooled = with_low_values_pooled(chosen)
    flagged = [row for row in rows if row.flags]
    if len(flagged) == len(rows):
        raise TcalError("Every row is flagged, so there is nothing to export. `tcal reduce` shows why.")
    warnings = []
    for (curve, flags), own in grouped(flagged, lambda row: (_curve_name(row), row.flags)).items():
        warnings.append(f"Left out, flagged {' '.join(flags)}: {curve} {_frequencies_text(own)} MHz.")
    if pooled:
        warnings.append(
            f"Some values of Tcal are lost in their noise, so {pooled} rows hold a mean with their neighbours. "
            "Wider bins would be better."
        )
    return rows, warnings


def _frequencies_text(rows: list[Row]) -> str:
    sky_mhz = [row.sky_mhz for row in rows]
    if len(rows) > _MOST_BINS_LISTED:
        return f"{len(rows)} bins between {min(sky_mhz):g} and {max(sky_mhz):g}"
    return ", ".join(f"{mhz:g}" for mhz in sky_mhz)


def _curve_name(row: Row) -> str:
    details = [f"diode {level_of(row)}"] if row.diode else []
    details += map(str, row.axes)
    return f"{input_of(row)}, {', '.join(details)}," if details else str(input_of(row))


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


def _idle_renaming_warnings(results: Results, format: BaseFormat, pols: Mapping[str, str]) -> list[str]:
    if isinstance(format, TableFormat):
        return ["--pol renames nothing in a CSV table, which keeps the session's names."] if pols else []
    measured = [row.pol for row in results.main_rows]
    plain = set(map(plain_pol, measured))
    return [
        f"The session has no polarization {name} for --pol to rename. It has {listed(measured)}."
        for name in pols
        if plain_pol(name) not in plain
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
