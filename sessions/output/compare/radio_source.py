"""Results from a radio source as one side of a comparison: a log's ONOFF lines, or the table of `tcal source`."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

from sessions.errors import TcalError
from sessions.measurements.source.reduce import reduce_source
from sessions.output.formats import results_table
from sessions.output.formats.curves import Point, plain_pol
from sessions.output.formats.format import Contents
from sessions.output.formats.provenance import day_in

_LOG_LINE = re.compile(r"(?m)^\s*\d{4}\.\d{3}\.\d\d:\d\d:\d\d\.\d\d[/#:;&]")
_OUR_HEADINGS = re.compile(r"\btcal_jy\W+u_tcal_jy\b")
_DAY = re.compile(r"(\d{4}-\d\d-\d\d)[T ]\d\d:")
_MOST_DAYS = 7  # that one calibration may span
_ADVICE = "Give `tcal source` the antenna's gain, and use the table that its --csv writes."


def read_radio_source(path: Path, head: str) -> Contents | None:
    """None if the file is of another kind."""
    if head.startswith("SIMPLE  =") and "'SINGLE DISH'" in head:
        raise TcalError(f"{path} holds SDFITS scans, and no Tcal in K. {_ADVICE}")
    if _OUR_HEADINGS.search(head):
        assert results_table.FORMAT.read
        contents = results_table.FORMAT.read(path)
        days = [day for text in set(_DAY.findall(head)) if (day := day_in(text))]
    elif _LOG_LINE.search(head):
        contents, days = _of_log(path)
    else:
        return None
    if not any(point.tcal_k > 0 for point in contents.points):
        raise TcalError(f"{path} has no unflagged Tcal in K. If it has them only in Jy: {_ADVICE}")
    if days and (max(days) - min(days)).days > _MOST_DAYS:
        raise TcalError(f"{path} has results from {min(days)} to {max(days)}. Give each calibration a file.")
    points = [point._replace(is_spot=True) for point in contents.points]
    return replace(contents, points=points, day=min(days, default=None), comments=())


def _of_log(path: Path) -> tuple[Contents, list[date]]:
    rows = reduce_source(path).rows
    points = [
        Point(
            pol=plain_pol(row.pol),
            sky_mhz=row.sky_mhz,
            tcal_k=float("nan") if row.flags else row.tcal_k,
            u_tcal_k=row.u_tcal_k,
            u_random_tcal_k=row.u_random_tcal_k,
        )
        for row in rows
    ]
    return Contents(points=points), [row.time_utc.date() for row in rows if row.time_utc]
