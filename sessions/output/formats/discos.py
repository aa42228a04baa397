"""Writing the noise marks of DISCOS. A template is edited as text, so all that is not replaced stays as it was."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.text import decode
from sessions.output.formats.bands import bands_of_table, strays
from sessions.output.formats.calibration import Calibration, Curve, ExportLog, File, Target, input_name
from sessions.output.formats.curves import decimal_text
from sessions.output.formats.discos_file import HANDS, Entry, Marks, fitted_at_comment, read_discos
from sessions.output.formats.discos_polynomials import bands_of_polynomials, new_polynomial
from sessions.output.formats.format import Contents, Format
from sessions.output.formats.placing import Bands, placed
from sessions.output.formats.polynomial import Polynomial
from sessions.output.formats.provenance import provenance_of
from sessions.output.formats.rebinning import binned_to_fit
from sessions.output.formats.splice import TableRow, change_of, spliced, tcal_of
from sessions.output.labels import listed

_DECLARATION = "<?xml version='1.0' encoding='{}'?>"
_LATIN_1 = "ISO-8859-1"
_MOST_ENTRIES = 65_535  # the reader counts them in 16 bits

_Input = tuple[int | None, str]  # feed and polarization


class _Edit(NamedTuple):
    """The entries that take the place of one of the template's, which may be itself among others, or none."""

    entry: Entry
    texts: list[str]


def write_discos(calibration: Calibration, target: Target, log: ExportLog) -> list[File]:
    """The template's root and kind. With no template it is a table, or polynomials for a whole array."""
    calibration.need_pols(*HANDS)
    if not target.template:
        return [File(target.path, _new_file(calibration, target, log))]
    template = read_discos(target.template)
    curves = placed(calibration, _bands(template), target, log)
    curves = _with_both_pols(curves, {(entry.feed, entry.pol) for entry in template.entries}, log)
    if template.polynomials:
        edits = _polynomial_edits(template, curves, target, log)
    else:
        _refuse_polynomial_options(target)
        edits = _table_edits(template, curves, log)
    _tell_what_is_kept(template, curves, log)

    provenance = provenance_of(calibration, curves)
    lines = _edited(template, edits).strip("\n").split("\n")
    outdated = provenance.outdated(lines, log)
    kept = "\n".join(line for index, line in enumerate(lines) if index not in outdated).lstrip("\n")
    encoding = _LATIN_1 if _LATIN_1 in template.declaration.upper() else "UTF-8"
    return [File(target.path, _as_bytes(provenance.lines(log), kept, encoding))]


def _as_bytes(comments: list[str], body: str, encoding: str) -> bytes:
    lines = [_DECLARATION.format(encoding), *map(_comment, comments), body]
    return "".join(f"{line}\n" for line in lines).encode(encoding, "xmlcharrefreplace")


def _comment(line: str) -> str:
    """A comment may not hold two hyphens in a row, and must not look like markup to a careless reader."""
    text = re.sub(r"-(?=-)", "- ", line).replace("<", "&lt;")
    return f"<!-- {text} -->"


def _entry_text(feed: int | None, pol: str, values: dict[str, str], prefix: str) -> str:
    parts = {} if feed is None else {"Feed": str(feed)}
    parts |= {"Polarization": HANDS[pol]} | values

    def element(name: str, inner: str) -> str:
        return f"<{prefix}{name}>{inner}</{prefix}{name}>"

    return element("MarkEntry", "".join(element(name, text) for name, text in parts.items()))


def _row_text(curve: Curve, sky_mhz: float, tcal_k: float, prefix: str = "") -> str:
    values = {"SkyFrequency": decimal_text(sky_mhz, 2), "NoiseMark": decimal_text(tcal_k, 4)}
    return _entry_text(curve.feed, curve.pol, values, prefix)


def _polynomial_text(polynomial: Polynomial, prefix: str = "") -> str:
    """The terms all but cancel, so each coefficient keeps every digit."""
    values = {"Coefficients": ",".join(decimal_text(value, 1) for value in polynomial.coefficients)}
    comment = fitted_at_comment(polynomial.fitted_at) if polynomial.fitted_at else ""
    return _entry_text(polynomial.feed, polynomial.pol, values, prefix) + comment


def _with_both_pols(curves: list[Curve], theirs: set[_Input], log: ExportLog) -> list[Curve]:
    """The reader goes out of bounds without both. One that nobody has gets a copy of the other."""
    known = theirs | {(curve.feed, curve.pol) for curve in curves}
    copies = []
    for curve in curves:
        (other,) = set(HANDS) - {curve.pol}
        if (curve.feed, other) not in known:
            copies.append(replace(curve, pol=other))
            log.warnings.append(
                f"{input_name(curve.feed, other)} was NOT MEASURED. DISCOS needs both polarizations, so it holds "
                f"a copy of {curve.pol}: do not calibrate with it."
            )
    return sorted(curves + copies, key=lambda curve: (curve.feed or 0, curve.pol))


def _refuse_polynomial_options(target: Target) -> None:
    if target.degree is not None or target.extrapolate:
        raise TcalError("--degree and --extrapolate are for polynomials, and this file is a table.")


# Without a template


def _new_file(calibration: Calibration, target: Target, log: ExportLog) -> bytes:
    curves = _with_both_pols(calibration.curves, set(), log)
    if len({curve.feed for curve in curves}) > 1:
        root = "MarkCoefficientsLookUpTable"
        curves = _with_feeds_from_zero(curves, calibration.feeds, log)
        entries = [_polynomial_text(new_polynomial(curve, None, target, log)) for curve in curves]
    else:
        _refuse_polynomial_options(target)
        root = "NoiseMarkLookUpTable"
        curves = [replace(curve, feed=None) for curve in curves]
        entries = []
        for curve in binned_to_fit(curves, [], _bin_count, _MOST_ENTRIES, log):
            rows = zip(
                curve.sky_mhz.round(2).tolist(), tcal_of(curve).at(curve.sky_mhz).tolist(), strict=True
            )
            entries += [_row_text(curve, sky_mhz, tcal_k) for sky_mhz, tcal_k in rows]
    log.warnings.append(
        f"With no template this is a {root}, of the measured frequencies only. A receiver that has another root or "
        "kind will not load it. Give its present file with --template."
    )
    body = "\n".join([f'<{root} xmlns="urn:schemas-cosylab-com:{root}:1.0">', *entries, f"</{root}>"])
    return _as_bytes(provenance_of(calibration, curves).lines(log), body, _LATIN_1)


def _bin_count(curves: list[Curve]) -> int:
    return sum(curve.sky_mhz.size for curve in curves)


def _with_feeds_from_zero(curves: list[Curve], all_feeds: list[int], log: ExportLog) -> list[Curve]:
    """The reader takes the entries by position, so no feed may be missing."""
    feeds = sorted({curve.feed or 0 for curve in curves})
    first = feeds[0]
    if first > 1 or feeds != list(range(first, first + len(all_feeds))):
        raise TcalError(
            f"DISCOS needs every feed, counted from 0, and there are values for {listed(feeds)}. Give the "
            "receiver's present file with --template, or choose one feed with --feed."
        )
    if first:
        log.warnings.append("DISCOS counts feeds from 0, so feed 1 is written as feed 0, and so on.")
    return [replace(curve, feed=(curve.feed or 0) - first) for curve in curves]


# With one


def _bands(template: Marks) -> Bands:
    if template.polynomials:
        by_feed = grouped(template.polynomials, lambda polynomial: polynomial.feed)
        return {feed: bands_of_polynomials(own) for feed, own in by_feed.items()}
    rows = grouped(template.entries, lambda entry: entry.feed)
    return {feed: bands_of_table([entry.sky_mhz for entry in own]) for feed, own in rows.items()}


def _entries_of(template: Marks, curve: Curve) -> list[Entry]:
    return [entry for entry in template.entries if (entry.feed, entry.pol) == (curve.feed, curve.pol)]


def _text_of(template: Marks, entry: Entry) -> str:
    return template.text[entry.start : entry.end]


def _added(template: Marks, curve: Curve, texts: list[str]) -> _Edit:
    """An input that the template lacks comes after the last entry of its feed."""
    last = [entry for entry in template.entries if entry.feed == curve.feed][-1]
    return _Edit(replace(last, start=last.end), ["", *texts])


def _polynomial_edits(template: Marks, curves: list[Curve], target: Target, log: ExportLog) -> list[_Edit]:
    edits = []
    for curve in curves:
        entries = _entries_of(template, curve)
        if len(entries) > 1:
            raise TcalError(f"{target.template} has {len(entries)} polynomials for {curve.name}.")
        new = new_polynomial(curve, entries[0].polynomial if entries else None, target, log)
        texts = [_polynomial_text(new, template.prefix)]
        edits.append(_Edit(entries[0], texts) if entries else _added(template, curve, texts))
    _check_order(template, curves, log)
    return edits


def _check_order(template: Marks, curves: list[Curve], log: ExportLog) -> None:
    for pol in HANDS:
        feeds = [entry.feed for entry in template.entries if entry.pol == pol]
        if feeds != list(range(len(feeds))) and all(_entries_of(template, curve) for curve in curves):
            log.warnings.append(
                f"The template lists the {pol} feeds as {listed(feeds)}. DISCOS takes them by position, as 0, 1 "
                "and so on: check it."
            )


def _table_edits(template: Marks, curves: list[Curve], log: ExportLog) -> list[_Edit]:
    typos_mhz = strays([entry.sky_mhz for entry in template.entries])
    for mhz in sorted(typos_mhz):
        log.warnings.append(
            f"The template has {mhz:.10g} MHz, far from all the rest. It looks like a typo, and is kept as it is."
        )
    theirs_mhz = [entry.sky_mhz for entry in template.entries]
    # Each stretch adds at most four rows to its bins.
    curves = binned_to_fit(
        curves,
        theirs_mhz,
        lambda trial: len(theirs_mhz) + _bin_count(trial) + 4 * sum(len(one.stretches) for one in trial),
        _MOST_ENTRIES,
        log,
    )
    edits = []
    for curve in curves:
        entries = [entry for entry in _entries_of(template, curve) if entry.sky_mhz not in typos_mhz]
        old = [TableRow(entry.sky_mhz, (entry.tcal_k,), origin=index) for index, entry in enumerate(entries)]
        log.changes.append(f"{curve.name}: {change_of(old, tcal_of(curve))}")
        texts = [
            _row_text(curve, row.sky_mhz, row.values_k[0], template.prefix)
            if row.origin is None
            else _text_of(template, entries[row.origin])
            for row in spliced(old, [tcal_of(curve)])
        ]
        if entries:
            edits += [_Edit(entries[0], texts), *(_Edit(entry, []) for entry in entries[1:])]
        else:
            edits.append(_added(template, curve, texts))
    return edits


def _tell_what_is_kept(template: Marks, curves: list[Curve], log: ExportLog) -> None:
    theirs = {(entry.feed, entry.pol) for entry in template.entries}
    inputs = theirs | {(curve.feed, curve.pol) for curve in curves}
    for feed, pol in sorted(theirs, key=str):
        (other,) = set(HANDS) - {pol}
        if (feed, other) not in inputs:
            raise TcalError(
                f"The template lacks {input_name(feed, other)}, and DISCOS needs both polarizations."
            )
    measured = {curve.name for curve in curves}
    names = [input_name(entry.feed, entry.pol) for entry in template.entries]
    if kept := [name for name in names if name not in measured]:
        log.changes.append(f"Not measured, and kept: {listed(kept)}.")


def _edited(template: Marks, edits: list[_Edit]) -> str:
    """New entries get a line each, indented as the one that they replace. One that goes takes its line with it."""
    text = template.text
    parts = []
    done = 0
    for entry, texts in sorted(edits, key=lambda edit: edit.entry.start):
        before = text[done : entry.start]
        indent = before[len(before.rstrip(" \t")) :]
        if not texts:
            before = before.rstrip(" \t").removesuffix("\n")
        parts += [before, f"\n{indent}".join(texts)]
        done = entry.end
    return "".join([*parts, text[done:]])


def _read(path: Path) -> Contents:
    marks = read_discos(path)
    return Contents(points=marks.points, polynomials=marks.polynomials)


def _is_markup(path: Path, head: bytes) -> bool:
    return decode(head).lstrip().startswith("<")


def has_marks(path: Path, head: bytes) -> bool:
    return _is_markup(path, head) and b"MarkEntry" in head.replace(b"\0", b"")


FORMAT = Format(
    name="discos",
    write=write_discos,
    read=_read,
    sniff=has_marks,
    resembles=_is_markup,
    options=("template", "degree", "extrapolate"),
    numbers_feeds=True,
)
