"""Whether a table's points and commas mark decimals or thousands."""

from collections.abc import Sequence

from sessions.errors import TcalError
from sessions.importers.numbers import proven_marks
from sessions.importers.options import OptionUse
from sessions.importers.rows import Sheet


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

    def learn_from(self, columns: list[Sequence[str]]) -> None:
        """`columns` are the cells of a batch that should be numbers."""
        if self.mark and not self._is_to_be_checked:
            return
        text = "".join(map("".join, columns))
        if "," not in text and "." not in text:
            return
        if self._is_to_be_checked:
            self._check(proven_marks(columns))
        elif "," not in text and self._sheet.layout.separator == ",":
            self.mark = "."
        else:
            self._settle(proven_marks(columns), has_commas="," in text)

    def _check(self, proven: dict[str, str]) -> None:
        self._is_to_be_checked = False
        if proven and self.mark not in proven:
            (cell,) = proven.values()
            raise TcalError(f"--decimal {self.mark} cannot be obeyed: {self._sheet.path} has {cell[:40]!r}.")

    def _settle(self, proven: dict[str, str], has_commas: bool) -> None:
        """Semicolons are the sign of a country where 22.000 is a whole number."""
        if len(proven) == 1:
            (self.mark,) = proven
        elif not has_commas and self._sheet.layout.separator != ";":
            self.mark = "."
            self.doubt = (
                "  Warning: every point has three digits after it, and is taken to mark decimals. "
                "If they mark thousands, add --decimal ,"
            )
