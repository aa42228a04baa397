"""The measurements other than Tcal, by the kind of their sessions. A new one is a file beside this, and a line here."""

from collections.abc import Callable
from typing import NamedTuple

from sessions.model.session import Session
from sessions.output.measurements import passband, stability
from sessions.output.tables.result_tables import Grid
from sessions.output.tables.section import Section


class Measurement(NamedTuple):
    title: str
    tables: Callable[[Session], tuple[dict[str, Grid], list[str]]]  # by name, the main one first; and remarks
    report: Callable[[Session], tuple[list[str], list[Section]]]  # the findings for its top, and its sections


MEASUREMENTS = {
    "passband": Measurement("Passband", passband.tables, passband.report),
    "stability": Measurement("Stability", stability.tables, stability.report),
}
