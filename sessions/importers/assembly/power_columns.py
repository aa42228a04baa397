"""A table's columns of powers: one if it is long, or one for each state if it is wide."""

import re
from typing import NamedTuple

from sessions.importers.options import ImportOptions
from sessions.importers.tables import quantities
from sessions.importers.tables.table import Table
from sessions.physics.base import Floats
from sessions.text.headers import WIDE, is_long

_LIKE_A_LOADS_POWER = re.compile(r"(?i)(p[ _]?)?(hot|cold)")


class PowerColumn(NamedTuple):
    """A long table leaves its load and its diode to each row."""

    values: Floats
    load: str = ""
    diode_is_on: bool | None = None


def columns_of_powers(table: Table, options: ImportOptions) -> list[PowerColumn]:
    if is_long(table.columns):
        return [PowerColumn(quantities.linear_power(table, "power", options))]
    wide = {meaning: state for meaning, state in WIDE.items() if meaning in table.columns}
    if options.load and {load for load, _ in wide.values()} == {options.load[0].lower()}:
        table.use.agreed.add("load")
    elif options.load:
        table.use.contradicted["load"] = f"the headings of {table.path} name its loads."
    _warn_of_powers_among_the_notes(table)
    _share_units(table, list(wide))

    has_diode_columns = any(is_on for _, is_on in wide.values())
    columns = []
    for meaning, (load, is_on) in wide.items():
        values = quantities.linear_power(table, meaning, options)
        columns.append(PowerColumn(values, load, is_on if has_diode_columns else None))
    return columns


def _share_units(table: Table, meanings: list[str]) -> None:
    """A power with the diode on that states no unit has that of its load's other power."""
    headings = table.headings
    for meaning in meanings:
        diode_off = headings.get(meaning.removesuffix("_on"))
        if diode_off and not headings[meaning].unit:
            headings[meaning] = headings[meaning]._replace(unit=diode_off.unit)


def _warn_of_powers_among_the_notes(table: Table) -> None:
    for heading in table.noted:
        if heading.meaning != "note" and _LIKE_A_LOADS_POWER.match(heading.text):
            table.understood.append(
                f"  Warning: {heading.text!r} is only a note. If it is a power with the diode on, "
                "name it with --column p_hot_on=HEADING or p_cold_on=HEADING."
            )
