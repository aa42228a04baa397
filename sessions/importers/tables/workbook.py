"""The rows of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from defusedxml import DefusedXmlException

from sessions.errors import TcalError
from sessions.importers.refusals import Refusal
from sessions.text.blocks import block_in_rows
from sessions.text.numbers import NO_FORMULA_VALUE

if TYPE_CHECKING:
    from openpyxl import Workbook

LIMIT_MB = 200  # unpacked
_MOST_COLUMNS = 201  # one more than a table may have, so that a wider one shows
_MOST_ROWS = 1_048_576
_HEAD_ROWS = 200  # a sheet's headings are looked for in these

# A workbook that is read row by row shows neither of these, so they are looked for in its XML.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FORMULA_WITH_NO_VALUE = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^<>]*t="str")[^<>]*>'  # a formula may give an empty text
    rb"<f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else _as_decimal(value)
    return "" if value is None else str(value)


def _as_decimal(value: float) -> str:
    """Never with three decimals, so that its point cannot be taken for a thousands mark."""
    text = repr(value)
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


def workbook_rows(
    path: Path, data: bytes, sheet: str | None, is_header: Callable[[list[str]], bool]
) -> Iterator[list[str]]:
    """Of the named sheet, or of the only one that holds a table."""
    try:
        book = _opened(path, data)
        name = _chosen_sheet(path, book, sheet, is_header)
        yield from _completed(_rows(book, name), _xml_of(book, name, data))
    except TcalError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise.
        if isinstance(error.__cause__ or error, DefusedXmlException):
            raise TcalError(
                f"{path} has XML that defines entities. Entities are not read: save it again, or as CSV."
            ) from error
        first_line, _, _ = str(error.__cause__ or error).strip().partition("\n")
        reason = first_line[:100]
        raise TcalError(
            f"{path} is not a readable .xlsx workbook ({reason}). Save it again, or as CSV."
        ) from error


def _chosen_sheet(
    path: Path, book: "Workbook", wanted: str | None, is_header: Callable[[list[str]], bool]
) -> str:
    names = [page.title for page in book.worksheets]
    if wanted and wanted in names:
        return wanted
    candidates = names if wanted else _sheets_with_a_table(book, names, is_header)
    if wanted or len(candidates) > 1:
        raise Refusal(
            f"{path} has the sheets {', '.join(candidates)}. Choose one with --sheet.", sheet=candidates[0]
        )
    return str((candidates or names)[0])


def _sheets_with_a_table(
    book: "Workbook", names: list[str], is_header: Callable[[list[str]], bool]
) -> list[str]:
    """Those with headings that are understood, or else those with columns of numbers."""
    heads = {name: list(islice(_rows(book, name), _HEAD_ROWS)) for name in names}
    with_headings = [name for name in names if any(map(is_header, heads[name]))]
    return with_headings or [name for name in names if block_in_rows(heads[name])]


def _opened(path: Path, data: bytes) -> "Workbook":
    """openpyxl reads the XML through defusedxml."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        members = archive.namelist()
    if unpacked_bytes > LIMIT_MB * 10**6:
        raise TcalError(f"{path} unpacks to more than {LIMIT_MB} MB, the limit. Save the table as CSV.")
    if "[Content_Types].xml" not in members:
        if "content.xml" in members:
            raise TcalError(f"{path} is an OpenDocument file. Save it as .xlsx or CSV.")
        if members and members[0].endswith(".npy"):
            raise TcalError(f"{path} holds binary NumPy arrays. Write them with numpy.savetxt.")
        raise TcalError(f"{path} is a compressed ZIP archive. Unpack it, and import the files in it.")
    with warnings.catch_warnings(action="ignore"):
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _rows(book: "Workbook", name: str) -> Iterator[list[str]]:
    page = book[name]
    page.reset_dimensions()  # the size that a file states may be wrong
    for row in islice(page.iter_rows(values_only=True), _MOST_ROWS):
        yield [_cell(value) for value in row[:_MOST_COLUMNS]]


def _xml_of(book: "Workbook", name: str, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read(vars(book[name])["_worksheet_path"])


def _completed(rows: Iterator[list[str]], xml: bytes) -> Iterator[list[str]]:
    """A cell that is merged over several rows holds for each. A formula with no value says so."""
    from openpyxl.utils import column_index_from_string

    def place(letters: bytes) -> int:
        return column_index_from_string(letters.decode()) - 1

    unworked: dict[int, list[int]] = {}  # the places in each row
    for letters, number in _FORMULA_WITH_NO_VALUE.findall(xml) if b"<f" in xml else ():
        unworked.setdefault(int(number), []).append(place(letters))
    merged: dict[int, list[tuple[int, int]]] = {}  # by its first row, each range's place and last row
    for letters, first, last in _MERGED.findall(xml) if b"mergeCell" in xml else ():
        merged.setdefault(int(first), []).append((place(letters), int(last)))
    del xml

    carried: dict[int, tuple[str, int]] = {}  # by place, a merged cell and its last row
    for number, cells in enumerate(rows, 1):
        filled_in = dict.fromkeys(unworked.get(number, ()), NO_FORMULA_VALUE)
        if any(cells):
            filled_in |= {index: cell for index, (cell, last) in carried.items() if number <= last}
        for index, cell in filled_in.items():
            if index < _MOST_COLUMNS:
                cells += [""] * (index + 1 - len(cells))
                cells[index] = cell
        for index, last in merged.get(number, ()):
            if index < len(cells):
                carried[index] = cells[index], last
        yield cells
