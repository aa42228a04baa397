"""The rows of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from sessions.errors import TcalError

if TYPE_CHECKING:
    from openpyxl import Workbook

LIMIT_MB = 200  # unpacked
_MOST_COLUMNS = 200
_MOST_ROWS = 1_048_576
_HEAD_ROWS = 200  # a sheet's headings are looked for in these


def _cell(value: object) -> str:
    if isinstance(value, float):
        # In this form no decimal point can be taken for a thousands mark.
        return f"{value:.0f}" if value.is_integer() else f"{value:.16e}"
    return "" if value is None else str(value)


def workbook_rows(
    path: Path, data: bytes, sheet: str | None, is_header: Callable[[list[str]], bool]
) -> Iterator[list[str]]:
    """Of the named sheet, or of the only one that holds a table."""
    try:
        book = _opened(path, data)
        names = [page.title for page in book.worksheets]
        allowed = [name for name in names if sheet in (None, name)]
        with_table = [name for name in allowed if any(map(is_header, islice(_rows(book, name), _HEAD_ROWS)))]
        candidates = with_table or names
        if len(with_table) > 1 or (sheet and sheet not in names):
            raise TcalError(f"{path} has the sheets {', '.join(candidates)}. Choose one with --sheet.")
        yield from _rows(book, candidates[0])
    except TcalError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise.
        first_line, _, _ = str(error.__cause__ or error).strip().partition("\n")
        reason = first_line[:100]
        raise TcalError(
            f"{path} is not a readable .xlsx workbook ({reason}). Save it again, or as CSV."
        ) from error


def _opened(path: Path, data: bytes) -> "Workbook":
    """openpyxl reads the XML through defusedxml."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > LIMIT_MB * 10**6:
        raise TcalError(f"{path} unpacks to more than {LIMIT_MB} MB, the limit. Save the table as CSV.")
    with warnings.catch_warnings(action="ignore"):
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _rows(book: "Workbook", name: str) -> Iterator[list[str]]:
    page = book[name]
    page.reset_dimensions()  # the size that a file states may be wrong
    for row in islice(page.iter_rows(values_only=True), _MOST_ROWS):
        yield [_cell(value) for value in row[:_MOST_COLUMNS]]
