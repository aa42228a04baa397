"""Finding a table by its headings."""

from collections.abc import Callable, Iterable
from itertools import islice

from sessions.text.blocks import Headings, is_prose, units_in, units_in_line
from sessions.text.cells import SEPARATORS, cells_of, is_comment, uncommented, without_empty_end
from sessions.text.headers import heading, stated_unit
from sessions.text.numbers import looks_like_a_number

IsHeader = Callable[[list[str]], bool]
_ENDS_A_TITLE = ("test", "measurement", "measurements", "calibration", "data", "loads", "spectra", "spectrum")
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 20  # the separator is tried on these


def headings_in_rows(rows: list[list[str]], is_header: IsHeader) -> Headings | None:
    return _best_row(([cells] for cells in rows), is_header)


def headings_in_lines(lines: list[str], is_header: IsHeader) -> tuple[Headings, str] | None:
    """And the separator of the rows under them, which need not be the headings' own."""
    found = _best_row((_splits_of(line, is_header).values() for line in lines), is_header)
    if not found:
        return None
    line, body = lines[found.lines_above], lines[found.lines_above + 1 :]
    samples = _samples(body)

    def lines_that_fit(separator: str, cells: list[str]) -> int:
        tried = [sample for sample in samples if separator != "  " or "  " in sample or "\t" in sample]
        return sum(len(cells_of(sample, separator)) == len(cells) for sample in tried)

    if body and is_comment(body[:1]):
        found = found._replace(units=units_in_line(body[0]))
    # Words within headings may look better than the headings, but the rows know.
    for separator in _DELIMITERS:
        cells = cells_of(uncommented(line), separator)
        if len(cells) > 1 and 2 * lines_that_fit(separator, cells) > len(samples):
            return (found._replace(cells=cells), separator) if is_header(cells) else None
    own_cells = found.cells
    own_separator = next(one for one, cells in _splits_of(line, is_header).items() if cells == own_cells)
    return found, max([own_separator, *SEPARATORS], key=lambda one: lines_that_fit(one, own_cells))


def may_be_a_title(found: Headings, separator: str, lines: list[str], by_number: bool) -> bool:
    """Whether they are only words that do not name the columns below. `by_number`: the user counts the columns."""
    rows = [cells_of(line, separator) for line in _samples(lines[found.lines_above + 1 :])]
    if not rows:
        return False
    is_words = found.cells == cells_of(uncommented(lines[found.lines_above]), " ")
    if is_words and _reads_as_a_title(found.cells, rows[0], separator):
        return True
    is_loose = is_words or separator.startswith(" ") or is_comment([lines[found.lines_above]])
    widths = {len(cells) for cells in rows}
    filled_widths = {len(without_empty_end(cells)) for cells in rows}
    if len(found.cells) in widths | filled_widths:
        return False
    over_nothing = found.cells[max(widths) :]
    if not over_nothing:
        return is_loose or by_number
    return (is_loose and any(map(_names_a_column, over_nothing))) or (is_words and by_number)


def _names_a_column(cell: str) -> bool:
    return bool(heading(cell).meaning or stated_unit(cell))


def _reads_as_a_title(words: list[str], first_row: list[str], separator: str) -> bool:
    """By its own words, or because what follows is no row of data."""
    if is_prose(words) or (all(map(str.isalpha, words)) and words[-1].lower() in _ENDS_A_TITLE):
        return True
    is_cut_wrongly = separator.startswith(" ") and any(cell.endswith((",", ";")) for cell in first_row)
    has_a_number = any(looks_like_a_number(cell) for cell in first_row if cell)
    return is_cut_wrongly or not (has_a_number or units_in(first_row))


def _samples(body: list[str]) -> list[str]:
    filled = (line for line in body if line.strip(" \t\n,;") and not is_comment([line]))
    return list(islice(filled, _SAMPLE_LINES))


def _splits_of(line: str, is_header: IsHeader) -> dict[str, list[str]]:
    """Its cells by each separator. A comment counts only as headings, which numpy writes behind a #."""
    text = uncommented(line)
    splits = {one: cells_of(text, one) for one in SEPARATORS if one in text or one == "\t"}
    if is_comment([line]):
        return {separator: cells for separator, cells in splits.items() if is_header(cells)}
    return splits


def _best_row(lines: Iterable[Iterable[list[str]]], is_header: IsHeader) -> Headings | None:
    """Among the ways to split each line, the one with the most known headings before the first row of numbers.

    A title such as "Hot cold test" passes for headings too, but names fewer columns than the real ones.
    """
    best = None
    for index, splits in enumerate(lines):
        if best and any(_is_data_under(best, cells) for cells in splits):
            break
        candidates = [cells for cells in splits if is_header(cells)]
        if not candidates:
            continue
        cells = max(candidates, key=_share_known)
        if not best or _count_known(cells) >= _count_known(best.cells):
            best = Headings(index, cells, [])
    return best


def _is_data_under(header: Headings, cells: list[str]) -> bool:
    return len(cells) == len(header.cells) and any(
        looks_like_a_number(cell) for cell in cells if cell.strip()
    )


def _count_known(cells: list[str]) -> int:
    return sum(bool(heading(cell).meaning) for cell in cells)


def _share_known(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell]
    return _count_known(filled) / max(len(filled), 1)
