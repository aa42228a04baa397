"""Tcal from whatever holds it: a session, a results table, or an observatory's file."""

import math
import re
import statistics
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.columns import content_of, read_table
from sessions.importers.options import ImportOptions
from sessions.importers.quantities import frequency_hz
from sessions.importers.sheet import NoTable, read_sheet
from sessions.importers.states import diode_named
from sessions.model.text import decode
from sessions.output.formats.curves import Point, plain_pol
from sessions.output.formats.discos import read_discos
from sessions.output.formats.gbt import read_gbt
from sessions.output.formats.rxg_file import read_rxg_points
from sessions.output.pooling import with_low_values_pooled
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Row
from sessions.store.opening import open_session

_COLUMNS = {"pol", "diode", "sky", "frequency", "tcal", "u_tcal", "u_random_tcal", "flags", "simulated"}


class Source(NamedTuple):
    name: str
    points: list[Point]
    simulated: bool
    notes: list[str]


def _table(path: Path) -> tuple[list[Point], bool]:
    try:
        sheet = read_sheet(
            path,
            content_of(path, None, []),
            lambda found: "tcal" in found and bool(found & {"sky", "frequency"}),
        )
    except NoTable as error:
        raise TcalError(
            f"{error} It should be a session, a table with sky_mhz and tcal_k, or an .rxg, FITS or XML file."
        ) from None
    table = read_table(sheet, _COLUMNS, ImportOptions())
    mhz = frequency_hz(table, "sky" if "sky" in table.columns else "frequency", ImportOptions()) / 1e6
    tcal_k, u_k, u_random_k = (
        table.columns.get(name, np.nan * mhz).tolist() for name in ("tcal", "u_tcal", "u_random_tcal")
    )
    rows = []
    for row in range(mhz.size):
        try:
            diode_db = diode_named(table.text("diode", row))
        except TcalError as error:
            raise table.error(row, str(error)) from None
        rows.append(
            Row(
                pol=table.text("pol", row),
                band="",
                mode="",
                diode_db=diode_db,
                sky_mhz=float(mhz[row]),
                tcal_k=tcal_k[row],
                flags=tuple(table.text("flags", row).split()),
                tcal_budget=_budget(u_k[row], u_random_k[row]),
            )
        )
    return _points(rows), any(text.lower() == "true" for text in table.labels.get("simulated", ()))


def _budget(u_k: float, u_random_k: float) -> dict[str, float]:
    """From a table's two columns of uncertainty, either of which may be empty."""
    if not math.isfinite(u_k):
        return {}
    random_k = min(u_random_k, u_k) if math.isfinite(u_random_k) else 0.0
    return {"noise": random_k, "shared": math.sqrt(u_k**2 - random_k**2)}


def _points(rows: list[Row]) -> list[Point]:
    """A flagged row has no value. One that is only noisy is averaged with its neighbours."""
    pooled, _ = with_low_values_pooled(rows)
    return [
        Point(
            pol=plain_pol(row.pol),
            sky_mhz=row.sky_mhz,
            tcal_k=math.nan if row.flags else row.tcal_k,
            diode_db=row.diode_db,
            u_tcal_k=row.u_tcal_k,
            u_random_tcal_k=row.u_random_tcal_k,
        )
        for row in pooled
    ]


def read_source(path: Path, feed: int | None = None) -> Source:
    try:
        with path.open("rb") as file:
            head = file.read(2_000_000)
    except OSError as error:
        raise TcalError(f"Cannot read {path}: {error.strerror}.") from error
    text, notes = decode(head), list[str]()
    simulated = bool(re.search(r"(?m)^(\*|<!--) SIMULATED:", text))
    if head.startswith(b"\x89HDF"):
        results = reduce_session(open_session(path))
        points, simulated = _points(results.main_rows), results.simulated
    elif head.startswith(b"SIMPLE  ="):
        points, simulated, notes = read_gbt(path, feed)
    elif text.lstrip().startswith("<"):
        points = read_discos(path)
    elif path.suffix.lower() == ".rxg" or "end_tcal_table" in text.lower():
        points = read_rxg_points(path)
    else:
        points, simulated = _table(path)
    if not (good := [point for point in points if 0 < point.tcal_k < 1e9 and 0 < point.sky_mhz < 1e8]):
        raise TcalError(f"{path} holds no Tcal with a sky frequency.")
    notes += [f"{path}: {len(points) - len(good)} rows are flagged or have no value, and are left out."] * (
        len(good) < len(points)
    )
    for pol in {point.pol for point in good}:
        own = [point for point in good if point.pol == pol]
        middle = statistics.median(point.sky_mhz for point in own)
        # A slipped digit moves a frequency tenfold, to where it has no neighbour.
        for stray in (
            p
            for p in own
            if not 0.2 < p.sky_mhz / middle < 5
            and sum(0.5 < q.sky_mhz / p.sky_mhz < 2 for q in own[:2000]) <= 1
        ):
            notes.append(
                f"Warning: {path} has {pol} {stray.sky_mhz:.10g} MHz, far from all the rest. "
                "It looks like a typo, and is left out."
            )
            good.remove(stray)
    return Source(path.name, good, simulated, notes)
