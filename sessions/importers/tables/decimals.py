"""Whether a table's points and commas mark decimals or thousands."""

from collections.abc import Sequence

from sessions.errors import TcalError
from sessions.importers.options import OptionUse
from sessions.importers.tables.rows import Sheet
from sessions.text.headers import DECIBELS, POWERS, Heading
from sessions.text.numbers import proven_marks

Cells = dict[Heading, Sequence[str]]
_NEVER_IN_THOUSANDS = (*DECIBELS, "ghz", "thz", "c", "v")


class DecimalMark:
    """`mark` is None until the layout, the user or a cell settles it. A cell like `1.210` is then refused."""

    def __init__(self, sheet: Sheet, given: str | None, use: OptionUse) -> None:
        self._sheet = sheet
        self.mark = sheet.layout.decimal or given
        self.doubt = ""  # for the user
        self._is_to_be_checked = bool(given) and not sheet.layout.decimal
        if self._is_to_be_checked:
            use.used.add("decimal")
        elif given == self.mark:
            use.agreed.add("decimal")
        elif given:
            use.contradicted["decimal"] = f"{sheet.path} has {self.mark!r} for its decimals."

    def learn_from(self, columns: Cells) -> None:
        """`columns` are the cells of a batch that should be numbers."""
        if self.mark and not self._is_to_be_checked:
            return
        text = "".join(map("".join, columns.values()))
        if "," not in text and "." not in text:
            return
        if self._is_to_be_checked:
            self._check(columns)
        elif "," not in text and self._sheet.layout.separator == ",":
            self.mark = "."
        else:
            self._settle(columns, has_commas="," in text)

    def _check(self, columns: Cells) -> None:
        self._is_to_be_checked = False
        proven = proven_marks(columns.values())
        if proven and self.mark not in proven:
            (cell,) = proven.values()
            raise TcalError(f"--decimal {self.mark} cannot be obeyed: {self._sheet.path} has {cell[:40]!r}.")

    def _settle(self, columns: Cells, has_commas: bool) -> None:
        proven = proven_marks(columns.values())
        if len(proven) == 1:
            (self.mark,) = proven
            return
        # Semicolons are the sign of a country where 22.000 is a whole number.
        may_be_thousands = self._sheet.layout.separator == ";" and _thousands_would_matter(columns)
        if not (has_commas or may_be_thousands):
            self.mark = "."
            self.doubt = (
                "  Warning: every point has three digits after it, and is taken to mark decimals. "
                "If they mark thousands, add --decimal ,"
            )


def _thousands_would_matter(columns: Cells) -> bool:
    """Whether points between thousands are possible, and would give another result."""
    with_points = {heading for heading, cells in columns.items() if any("." in cell for cell in cells)}
    if any(heading.unit in _NEVER_IN_THOUSANDS for heading in with_points):
        return False
    powers = {heading for heading in columns if heading.meaning in POWERS}
    all_scale_alike = all("." in cell for heading in powers for cell in columns[heading])
    return not (with_points == powers and all_scale_alike)
