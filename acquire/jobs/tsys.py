"""Tsys from a Field System log, and its files. Nothing here prints."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from sessions.errors import TcalError
from sessions.output.formats.backup import back_up, is_an_observatorys, is_recorded_data
from sessions.output.tsys.antab import Antab
from sessions.output.tsys.log_tsys import LogTsys, log_tsys
from sessions.output.tsys.tables import csv_text
from sessions.store.files import refuse_existing, refuse_misleading_name, whole_file

_STATION = re.compile(r"[A-Za-z][A-Za-z0-9]{0,7}")
_LOG_NAME = re.compile(r"\w*\d\w*([a-z]{2})(_full)?\.log(\.\w+)?")  # the experiment, then the station's code
_NO_STATION = "XX"


def tsys(
    log: str | Path,
    rxg: str | Path | Sequence[str | Path] = (),
    *,
    csv: str | Path | None = None,
    antab: str | Path | None = None,
    plot: str | Path | None = None,
    station: str | None = None,
    force: bool = False,
) -> LogTsys:
    """Every channel's Tsys, with Tcal from the .rxg files or else from the log. It writes the files named."""
    rxgs = [Path(rxg)] if isinstance(rxg, str | Path) else [Path(path) for path in rxg]
    if station is not None and not _STATION.fullmatch(station):
        raise TcalError(f"A station's code is a letter and up to 7 letters or digits, not {station!r}.")
    if plot and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise TcalError(f"A plot is saved as .png, .svg or .pdf, and {plot} is none of them.")
    for path in filter(None, (csv, antab)):
        refuse_misleading_name(Path(path), b"")
    outputs = [Path(path) for path in (csv, antab, plot) if path]
    _refuse_losses([Path(log), *rxgs], outputs, force)

    found = log_tsys(Path(log), rxgs)
    # The ANTAB may be refused, so it is prepared before any file is touched.
    table = Antab(found, (station or _station_of(found)).upper()) if antab else None
    found.notes += [back_up(path) for path in outputs if is_an_observatorys(path)]
    if antab and table:
        found.notes += table.notes
        _write(Path(antab), table.lines(), force)
    if csv:
        _write(Path(csv), csv_text(found), force)
    if plot:
        from sessions.output.report.figures import save
        from sessions.output.tsys.plot import tsys_plot

        save(tsys_plot(found), Path(plot), force)
    return found


def _refuse_losses(inputs: list[Path], outputs: list[Path], force: bool) -> None:
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise TcalError("The table, the ANTAB and the plot each need a name of their own.")
    for path in outputs:
        if not path.parent.is_dir():
            raise TcalError(f"Cannot write {path}: there is no folder {path.parent}.")
        if path.is_file() and any(one.exists() and path.samefile(one) for one in inputs):
            raise TcalError(f"{path} is being read, and is never replaced. Choose another name.")
        if path.is_file() and is_recorded_data(path):
            raise TcalError(f"{path} holds recorded data, and is never replaced. Choose another name.")
        if not force:
            refuse_existing(path, "Choose another name, or add --force.")


def _station_of(found: LogTsys) -> str:
    if found.station:
        return found.station
    name = _LOG_NAME.fullmatch(found.log.name.lower())
    station = name[1].upper() if name else _NO_STATION
    found.notes.append(
        f"Warning: the log states no station code, so the ANTAB has {station}. --station sets it."
    )
    return station


def _write(path: Path, pieces: Iterable[str], force: bool) -> None:
    with whole_file(path, force) as temporary, temporary.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(pieces)
