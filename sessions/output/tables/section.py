"""One part of a report."""

from typing import TYPE_CHECKING, NamedTuple

from sessions.output.tables.result_tables import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure  # it takes a second to load


class Section(NamedTuple):
    title: str
    lines: list[str]
    grid: Grid | None = None
    figure: "Figure | None" = None
    digits: int = 2

    @property
    def is_empty(self) -> bool:
        has_rows = self.grid is not None and bool(self.grid.rows)
        return not (self.lines or self.figure or has_rows)
