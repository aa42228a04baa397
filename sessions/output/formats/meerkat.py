"""MeerKAT's noise-diode model: one file for each polarization, with rows of Hz and K."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.text import read_text
from sessions.output.formats.bands import bands_of_table
from sessions.output.formats.calibration import Calibration, Curve, ExportLog, File, Target
from sessions.output.formats.curves import Point, decimal_text, number_in
from sessions.output.formats.format import ROWS_SNIFFED, Contents, Format, rows_in
from sessions.output.formats.placing import placed
from sessions.output.formats.provenance import provenance_of
from sessions.output.formats.splice import Measured, TableRow, change_of, spliced, tcal_of

_POLS = ("h", "v")
_POL_IN_NAME = re.compile(r"(?i)[._]([hv])\.csv(\.\d+)?(\.bak)?$")
_POL_IN_COMMENT = re.compile(r"(?im)^#\s*pol\w*\s*[=:]\s*([hv])\s*$")
_DATE_SETTING = re.compile(r"^(#\s*date\s*[=:]\s*).*")
_INTERP_SETTING = re.compile(r"#\s*interp\s*[=:]\s*(.+)")
_BAND_AND_SERIAL = re.compile(r"[A-Za-z]+\.[0-9]+")
_RECEIVER_IN_NAME = re.compile(r"(?i)rx\.[a-z]+\.\d+")
_STEP_MHZ = 1.0
_LEAST_HZ = 1e6  # a smaller frequency is in another unit


class Model(NamedTuple):
    """A whole file. A row's origin is the index of its line."""

    lines: list[str]
    rows: list[TableRow]
    pol: str  # empty if neither its name nor a comment tells

    @property
    def points(self) -> list[Point]:
        return [Point(self.pol, row.sky_mhz, row.values_k[0]) for row in self.rows]


def row_in(line: str) -> tuple[float, float] | None:
    """Hz and K, if the line is a row."""
    numbers = [number_in(cell.strip()) for cell in line.partition("#")[0].split(",")]
    if len(numbers) != 2 or any(map(math.isnan, numbers)) or numbers[0] < _LEAST_HZ:
        return None
    return numbers[0], numbers[1]


def read_meerkat(path: Path) -> Model:
    text = read_text(path, limit_mb=20)
    lines = text.rstrip("\n").split("\n")
    rows = []
    for index, line in enumerate(lines):
        if row := row_in(line):
            rows.append(TableRow(row[0] / 1e6, (row[1],), origin=index))
        elif line.partition("#")[0].strip():
            raise TcalError(
                f"{path}, line {index + 1}: this should be Hz, a comma and K, or a comment after #, "
                f"but it reads {line[:60]!r}."
            )
    if not rows:
        raise TcalError(f"{path} has no rows of Hz and K. Is it a MeerKAT noise-diode model?")
    stated = _POL_IN_COMMENT.search(text)
    return Model(lines, rows, _pol_named(path) or (stated[1].lower() if stated else ""))


def _pol_named(path: Path) -> str:
    found = _POL_IN_NAME.search(path.name)
    return found[1].lower() if found else ""


def write_meerkat(calibration: Calibration, target: Target, log: ExportLog) -> list[File]:
    """The polarization that the template or the file's name is for. If neither tells, each gets a file."""
    calibration.need_pols(*_POLS)
    calibration.need_one_feed()
    if target.receiver and not target.path.is_dir():
        raise TcalError(
            f"--receiver names the files in a folder, and {target.path} is no folder. Make it, or leave out --receiver."
        )
    template = read_meerkat(target.template) if target.template else None
    path = _in_folder(target) if target.path.is_dir() else target.path
    curves = _chosen(calibration.curves, path, template, log)
    if template:
        bands = bands_of_table([row.sky_mhz for row in template.rows])
        (curve,) = placed(replace(calibration, curves=curves), {None: bands}, target, log)
        return [File(path, _model(calibration, curve, template, log))]

    log.warnings.append(
        "With no template the model covers only the measured frequencies, and lacks the receiver's own keys. "
        "MeerKAT finds it by the name rx.BAND.SERIAL.h.csv, or .v.csv."
    )
    files = []
    for curve in curves:
        needs_an_ending = len(curves) > 1 or target.path.is_dir()
        own_path = (
            path.with_name(f"{path.name.removesuffix('.csv')}.{curve.pol}.csv") if needs_an_ending else path
        )
        files.append(File(own_path, _model(calibration, curve, None, log)))
    return files


def _in_folder(target: Target) -> Path:
    if target.template:
        return target.path / target.template.name
    if not _BAND_AND_SERIAL.fullmatch(target.receiver or ""):
        raise TcalError(
            "To name the files in a folder, give the band and serial number, as in --receiver l.4."
        )
    return target.path / f"rx.{target.receiver}.csv"


def _chosen(curves: list[Curve], path: Path, template: Model | None, log: ExportLog) -> list[Curve]:
    named = {_pol_named(path), template.pol if template else ""} - {""}
    if len(named) > 1:
        raise TcalError(f"The template is for one polarization, and the name {path.name} for the other.")
    if not named:
        if template and len(curves) > 1:
            raise TcalError(
                "The template does not tell its polarization. End the new name in .h.csv or .v.csv."
            )
        return curves
    chosen = [curve for curve in curves if curve.pol in named]
    if not chosen:
        raise TcalError(f"The file is for the polarization {named.pop()}, which was not measured.")
    for curve in curves:
        if curve.pol not in named:
            log.warnings.append(f"Polarization {curve.pol} has a file of its own: export that too.")
    return chosen


def _model(calibration: Calibration, curve: Curve, template: Model | None, log: ExportLog) -> bytes:
    old = template or Model([f"# pol = {curve.pol.upper()}", "# f (Hz), Tcal (K)"], [], curve.pol)
    ours = _every_megahertz(curve)
    if ours.sky_mhz.size > tcal_of(curve).sky_mhz.size:
        log.changes.append("The rows are 1 MHz apart, and interpolated between the measured bins.")
    if template:
        log.changes.append(f"{curve.pol}: {change_of(old.rows, ours)}")
        _check_interpolator(template, log)
    rows = [
        f"{round(row.sky_mhz * 1e6)}, {decimal_text(row.values_k[0], 4)}"
        if row.origin is None
        else old.lines[row.origin]
        for row in spliced(old.rows, [ours])
    ]

    provenance = provenance_of(calibration, [curve])
    outdated = provenance.outdated(old.lines, log)
    kept = [line.strip() for index, line in enumerate(old.lines) if index not in outdated]
    theirs = [_DATE_SETTING.sub(rf"\g<1>{calibration.day}", line) for line in kept if line.startswith("#")]
    # The reader takes `# word: text` as a setting if the word begins with a small letter.
    told = [re.sub(r"^(?=[a-z]\w*\s*[:=])", "- ", text) for text in provenance.lines(log)]
    lines = theirs + [f"# {text}" for text in told] + rows
    return "".join(f"{line}\n" for line in lines).encode()


def _check_interpolator(template: Model, log: ExportLog) -> None:
    """The reader's own choice, and any other piecewise one, passes through every row."""
    for line in template.lines:
        setting = _INTERP_SETTING.match(line.strip())
        if setting and not setting[1].startswith("Piecewise"):
            log.warnings.append(
                f"The template sets interp = {setting[1][:60]}. So MeerKAT's reader fits one curve to all the rows, "
                "old and new, and may not give the measured values. Without that line it interpolates."
            )


def _every_megahertz(curve: Curve) -> Measured:
    """The reader may fit a curve through the rows, so ours must lie as close together as the station's."""
    ours = tcal_of(curve)
    last_of_spans = {span.high_mhz for span in ours.spans}
    parts = [ours.sky_mhz]
    for low_mhz, high_mhz in zip(ours.sky_mhz[:-1].tolist(), ours.sky_mhz[1:].tolist(), strict=True):
        if low_mhz not in last_of_spans:
            steps = max(round((high_mhz - low_mhz) / _STEP_MHZ), 1)
            parts.append(np.linspace(low_mhz, high_mhz, steps + 1).round(2))
    sky_mhz = np.unique(np.concatenate(parts))
    return Measured(ours.spans, sky_mhz, ours.at(sky_mhz))


def _read(path: Path) -> Contents:
    receiver = _RECEIVER_IN_NAME.search(path.name)
    return Contents(points=read_meerkat(path).points, receiver=receiver[0] if receiver else "")


def _begins_with_rows(path: Path, head: bytes) -> bool:
    rows = rows_in(head)[:ROWS_SNIFFED]
    return bool(rows) and all(map(row_in, rows))


FORMAT = Format(
    name="meerkat",
    write=write_meerkat,
    read=_read,
    sniff=_begins_with_rows,
    resembles=lambda path, head: path.match("rx.*.[hv].csv"),
    options=("template", "receiver"),
)
