"""Writing Green Bank's receiver calibration FITS."""

import io
import textwrap
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sessions.errors import TcalError
from sessions.importers.vendors.sdfits import fits_module
from sessions.model.session import grouped
from sessions.output.formats.bands import Span, bands_of_table, hull, in_any
from sessions.output.formats.calibration import (
    Calibration,
    Curve,
    ExportLog,
    File,
    Stretch,
    Target,
    input_name,
    spans_of,
)
from sessions.output.formats.curves import ascii_line
from sessions.output.formats.format import Contents, Format
from sessions.output.formats.gbt_file import KELVIN_COLUMNS, TABLE, CalTable, GbtFile, read_gbt
from sessions.output.formats.placing import Bands, placed
from sessions.output.formats.provenance import Provenance, day_in, provenance_of, says_simulated
from sessions.output.formats.splice import Measured, TableRow, change_of, spliced, tcal_of, trx_of
from sessions.output.labels import listed
from sessions.physics.base import Floats

_LETTERS = {"lcp": "L", "rcp": "R", "x": "X", "y": "Y"}
_LONGEST_VALUE = 68  # characters of text on one header card
_LONGEST_HISTORY = 72
_MARGIN_MHZ = 0.02
_NO_TEMPLATE = (
    "Green Bank's reader finds a table by the receiver's own receptor names, and takes ETAL, APEREFF, BEAMEFF and "
    "TAUZENIT from the header. This file has invented names and none of those, so the reader will most likely "
    "fail. Give the receiver's present file with --template."
)


def write_gbt(calibration: Calibration, target: Target, log: ExportLog) -> list[File]:
    """The template with the measured tables updated, or else one table for each feed and polarization."""
    calibration.need_pols(*_LETTERS)
    if not target.template:
        log.warnings.append(_NO_TEMPLATE)
        return [File(target.path, _as_bytes(_new_hdus(calibration, log), verify="exception"))]
    template = read_gbt(target.template)
    try:
        with warnings.catch_warnings(action="ignore"):
            _update(template, calibration, target, log)
            # What is not to the standard in the station's own cards is not ours to mend.
            return [File(target.path, _as_bytes(template.hdus, verify="ignore"))]
    except (ValueError, TypeError, LookupError, OSError, fits_module().VerifyError) as error:
        raise TcalError(f"{target.template} is damaged, and cannot be written again ({error}).") from error


def _as_bytes(hdus: Any, verify: str) -> bytes:
    out = io.BytesIO()
    hdus.writeto(out, output_verify=verify, checksum=any("CHECKSUM" in hdu.header for hdu in hdus))
    return out.getvalue()


def _columns(curves: list[Curve]) -> list[Measured | None]:
    """Of one input, in the order of KELVIN_COLUMNS."""
    curves = [replace(curve, stretches=list(map(_widened, curve.stretches))) for curve in curves]
    cals = {curve.is_high_cal: tcal_of(curve) for curve in curves}
    columns = [trx_of(_widest(curves)), cals.get(False), cals.get(True)]
    return [column and column._replace(sky_mhz=_as_stored(column.sky_mhz)) for column in columns]


def _as_stored(sky_mhz: Floats) -> Floats:
    """In single precision, so that a second export finds each row where it would put it."""
    stored_hz = (sky_mhz * 1e6).astype(np.float32)
    return np.asarray(stored_hz.astype(float) / 1e6)


def _widened(stretch: Stretch) -> Stretch:
    """A frequency in single precision is some kHz off. That must not move the step at an edge into our band."""
    low_mhz, high_mhz = stretch.span
    return replace(stretch, span=Span(round(low_mhz - _MARGIN_MHZ, 2), round(high_mhz + _MARGIN_MHZ, 2)))


def _widest(curves: list[Curve]) -> Curve:
    """The levels of one input share their Trx, but each has flagged bins of its own."""
    return max(curves, key=lambda curve: curve.sky_mhz.size)


def _add_history(header: Any, provenance: Provenance, log: ExportLog) -> None:
    for line in provenance.lines(log):
        for part in textwrap.wrap(line, _LONGEST_HISTORY):
            header.add_history(part)


# With a template


def _update(template: GbtFile, calibration: Calibration, target: Target, log: ExportLog) -> None:
    by_feed = grouped(template.tables, lambda table: table.feed)
    bands: Bands = {
        feed: bands_of_table([mhz for table in own for mhz in table.sky_mhz.tolist()])
        for feed, own in by_feed.items()
    }
    curves = _of_its_tables(template, placed(calibration, bands, target, log), log)
    by_input = grouped(curves, lambda curve: (curve.feed, curve.pol))
    untouched = []
    for table in sorted(template.tables, key=lambda table: table.feed):
        if own := by_input.get((table.feed, table.pol)):
            hdu = _updated_hdu(template.hdus[table.place], table, own, log)
            hdu.header["TESTDATE"] = calibration.day
            template.hdus[table.place] = hdu
        else:
            untouched.append(input_name(table.feed, table.pol))
    if untouched:
        log.changes.append(f"Not measured, and kept: {listed(untouched)}.")
    _update_header(template.hdus[0].header, provenance_of(calibration, curves), log)


def _of_its_tables(template: GbtFile, curves: list[Curve], log: ExportLog) -> list[Curve]:
    """A table that the template lacks would need a receptor's name, which is not ours to invent."""
    theirs = {(table.feed, table.pol) for table in template.tables}
    taken = [curve for curve in curves if (curve.feed, curve.pol) in theirs]
    if not taken:
        pols = [table.pol for table in template.tables]
        raise TcalError(
            f"The template has tables for {listed(pols)}, and none for {listed(curve.name for curve in curves)}. "
            f"If only the names differ, rename ours, as in --pol {curves[0].pol}={pols[0]}."
        )
    if lacking := [curve.name for curve in curves if (curve.feed, curve.pol) not in theirs]:
        log.warnings.append(f"The template has no table for {listed(lacking)}, so that is left out.")
    return taken


def _updated_hdu(hdu: Any, table: CalTable, curves: list[Curve], log: ExportLog) -> Any:
    rows = zip(table.sky_mhz.tolist(), table.kelvin.tolist(), strict=True)
    old = [TableRow(mhz, tuple(kelvin)) for mhz, kelvin in rows]
    for curve in curves:
        cal, column = ("high", 2) if curve.is_high_cal else ("low", 1)
        change = change_of(old, tcal_of(curve), column)
        log.changes.append(f"{curve.name} (receptor {table.receptor}), {cal} cal: {change}")
    if len(curves) == 1:
        _check_which_cal(table, curves[0], log)
    columns = [column and _also_at(column, table.sky_mhz) for column in _columns(curves)]
    new = spliced(old, columns)
    return _with_rows(hdu, table, new)


def _also_at(ours: Measured, theirs_mhz: Floats) -> Measured:
    """With a row at each of the station's frequencies in the measured band.

    Green Bank's reader takes the rows as a histogram. For a band narrower than their spacing it overshoots, by up to
    several times the step to the next row. So the rows must not come to lie further apart than they were.
    """
    sky_mhz = np.union1d(ours.sky_mhz, theirs_mhz[in_any(ours.spans, theirs_mhz)])
    return Measured(ours.spans, sky_mhz, ours.at(sky_mhz))


def _with_rows(hdu: Any, table: CalTable, rows: list[TableRow]) -> Any:
    """The same header and columns. Any further column takes its value from the station's next row."""
    sky_mhz = np.array([row.sky_mhz for row in rows])
    values = dict(zip(KELVIN_COLUMNS, np.transpose([row.values_k for row in rows]), strict=True))
    values["FREQUENCY"] = sky_mhz * 1e6
    order = np.argsort(table.sky_mhz)
    next_rows = np.searchsorted(table.sky_mhz[order], sky_mhz).clip(max=order.size - 1)

    columns = []
    for old in hdu.columns:
        name = old.name.upper()
        array = values[name] if name in values else hdu.data[old.name][order][next_rows]
        columns.append(fits_module().Column(old.name, old.format, old.unit, disp=old.disp, array=array))
    new = fits_module().BinTableHDU.from_columns(columns, header=hdu.header)
    # astropy writes the cards that describe the columns anew, without the station's comments.
    for card in hdu.header.cards:
        if card.comment and card.keyword in new.header:
            new.header.comments[card.keyword] = card.comment
    return new


def _check_which_cal(table: CalTable, curve: Curve, log: ExportLog) -> None:
    """The two cals differ some tenfold, so a level that was meant for the other shows."""
    inside = in_any([hull(curve.spans)], table.sky_mhz)
    if not inside.any():
        return
    low_k, high_k = np.median(table.low_cal_k[inside]), np.median(table.high_cal_k[inside])
    if not 0 < low_k < high_k:
        return
    is_nearer_high = np.median(curve.tcal_k) > np.sqrt(low_k * high_k)
    if is_nearer_high != curve.is_high_cal:
        written, other, option = (
            ("low", "high", "--high-diode") if is_nearer_high else ("high", "low", "--diode")
        )
        log.warnings.append(
            f"What is written as the {written} cal is nearer to the template's {other} cal. If it is that, "
            f"choose it with {option}."
        )


def _update_header(header: Any, provenance: Provenance, log: ExportLog) -> None:
    places = [place for place, card in enumerate(header.cards) if card.keyword == "HISTORY"]
    history = [str(header[place]) for place in places]
    outdated = provenance.outdated(history, log)
    for index in reversed(outdated):
        del header[places[index]]
    _add_history(header, provenance, log)
    if says_simulated(map(str, header["HISTORY"])):
        header["SIMULATE"] = 1
    elif says_simulated(history):
        header["SIMULATE"] = 0
    header["DATE-OBS"] = f"{provenance.calibration.day}T00:00:00"


# Without one


def _new_hdus(calibration: Calibration, log: ExportLog) -> Any:
    by_input = grouped(calibration.curves, lambda curve: (1 if curve.feed is None else curve.feed, curve.pol))
    tables = []
    for number, ((feed, pol), curves) in enumerate(by_input.items(), 1):
        table = _new_table(curves)
        table.header.update(
            EXTVER=number,
            TESTDATE=calibration.day,
            RECEPTOR=f"{_LETTERS[pol]}{feed}",
            FEED=feed,
            POLARIZE=_LETTERS[pol],
            BANDWDTH=calibration.bin_mhz * 1e6,
            ENGINEER="SIMULATED" if calibration.simulated else "",
            TECH="",
        )
        tables.append(table)

    measured = hull(spans_of(calibration.curves))
    primary = fits_module().PrimaryHDU()
    primary.header.update(
        {
            "INSTRUME": "Measurements",
            "RECEIVER": ascii_line(calibration.name).replace("'", " ")[:_LONGEST_VALUE],
            "DATE-OBS": calibration.day,
            "MIN_FREQ": measured.low_mhz * 1e6,
            "MAX_FREQ": measured.high_mhz * 1e6,
            "NBEAM": len({feed for feed, _ in by_input}),
            "SIMULATE": int(calibration.simulated),
        }
    )
    _add_history(primary.header, provenance_of(calibration, calibration.curves), log)
    return fits_module().HDUList([primary, *tables])


def _new_table(curves: list[Curve]) -> Any:
    """A row for each bin. A cal that was not measured is 0."""
    fits = fits_module()
    sky_mhz = np.unique(np.concatenate([curve.sky_mhz for curve in curves]))
    columns = [fits.Column("FREQUENCY", format="1E", unit="Hz", array=sky_mhz * 1e6)]
    cals_k = {curve.is_high_cal: np.interp(sky_mhz, curve.sky_mhz, curve.tcal_k) for curve in curves}
    trx_k = np.interp(sky_mhz, _widest(curves).sky_mhz, _widest(curves).trx_k)
    absent_k = np.zeros(sky_mhz.size)
    values_k = [trx_k, cals_k.get(False, absent_k), cals_k.get(True, absent_k)]
    for name, kelvin in zip(KELVIN_COLUMNS, values_k, strict=True):
        columns.append(fits.Column(name, format="1E", unit="K", array=kelvin))
    return fits.BinTableHDU.from_columns(columns, name=TABLE)


def _read(path: Path) -> Contents:
    file = read_gbt(path)
    contents = Contents(
        points=file.points(high_cal=False),
        high_cal=file.points(high_cal=True),
        simulated=file.simulated,
        comments=(),
    )
    header = file.hdus[0].header
    # The tables count even if one of these cards is damaged.
    with suppress(ValueError, fits_module().VerifyError), warnings.catch_warnings(action="ignore"):
        contents = replace(contents, comments=[str(line) for line in header.get("HISTORY", [])])
        contents = replace(contents, receiver=str(header.get("RECEIVER", "")))
        contents = replace(contents, day=day_in(str(header.get("DATE-OBS", ""))))
    return contents


def _is_fits(path: Path, head: bytes) -> bool:
    return head.startswith(b"SIMPLE  =")


FORMAT = Format(
    name="gbt",
    write=write_gbt,
    read=_read,
    sniff=lambda path, head: _is_fits(path, head) and TABLE.encode() in head,
    resembles=_is_fits,
    options=("template", "high_diode"),
    numbers_feeds=True,
)
