"""The files that the page offers once a run has ended. Each is made when it is first asked for."""

import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from acquire.jobs.results import ReducedSession
from sessions.model.session import Session


def documents_of(reduced: ReducedSession) -> dict[str, Callable[[], bytes]]:
    """By their file names: the report, and then the tables."""
    tables = {f"{name}.csv": partial(_csv, reduced, name) for name in reduced.table_names()}
    return {"report.html": cache(partial(_report, reduced.session)), **tables} if tables else {}


def _csv(reduced: ReducedSession, name: str) -> bytes:
    return reduced.table(name, whole=True).grid_for_a_file.csv().encode()


def _report(session: Session) -> bytes:
    from sessions.output.report.page import write_report  # matplotlib takes a second to load

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        write_report(session, path)
        return path.read_bytes()
