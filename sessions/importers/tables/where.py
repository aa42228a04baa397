"""Choosing rows with --where."""

from itertools import compress

from sessions.errors import TcalError
from sessions.importers.tables.rows import Sheet
from sessions.text.cells import Batch
from sessions.text.numbers import loose_number

_VALUES_LISTED = 12


def column_named_in(condition: str) -> str:
    """The `column` of `column=value` or `column!=value`."""
    name, _, _ = condition.partition("=")
    return name.removesuffix("!").strip()


class Condition:
    """`column=value` or `column!=value`. Numbers are compared as numbers, and text in any letter case."""

    def __init__(self, sheet: Sheet, text: str) -> None:
        name, equals, value = text.partition("=")
        self._keeps_equal = not name.endswith("!")
        self._name = column_named_in(text)
        places = sheet.places_of(self._name)
        if not equals or not places:
            columns = ", ".join(map(sheet.name_of, range(len(sheet.names))))
            raise TcalError(f"--where takes column=value, and {sheet.path} has the columns {columns}.")
        self._place = places[0]
        self._value = value.strip().casefold()
        self._number = loose_number(value)
        self._seen: dict[str, None] = {}

    def select(self, batch: Batch) -> Batch:
        cells = [row[self._place] for row in batch.rows]
        verdicts = {cell: self._is_equal(cell) == self._keeps_equal for cell in dict.fromkeys(cells)}
        if len(self._seen) <= _VALUES_LISTED:
            self._seen |= dict.fromkeys(verdicts)
        keep = [verdicts[cell] for cell in cells]
        return Batch(list(compress(batch.lines, keep)), list(compress(batch.rows, keep)))

    def _is_equal(self, cell: str) -> bool:
        return cell.strip().casefold() == self._value or loose_number(cell) == self._number

    def values_seen(self) -> str:
        """A sentence, unless no row reached it."""
        values = [repr(cell.strip()[:40]) for cell in self._seen]
        more = " and more" if len(values) > _VALUES_LISTED else ""
        return f" {self._name} holds {', '.join(values[:_VALUES_LISTED])}{more}." if values else ""
