"""The formats that other packages add. Such code can fail in any way, and each failure names its package."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from sessions.errors import TcalError
from sessions.output.formats.calibration import Calibration, ExportLog, File, Target
from sessions.output.formats.curves import Point, plain_pol
from sessions.output.formats.format import Contents, Format

GROUP = "tcal_bench.formats"


def names() -> list[str]:
    return sorted(metadata.entry_points(group=GROUP).names)


def load(name: str) -> Format:
    """Under its entry point's name, with every call into it guarded."""
    entry = metadata.entry_points(group=GROUP)[name]
    title = f"The format {name} ({entry.value})"
    try:
        theirs = entry.load()
    except (Exception, SystemExit) as error:
        raise TcalError(f"{title} cannot be loaded: {error!r}.") from error
    if not isinstance(theirs, Format):
        raise TcalError(f"{title} is not an acquire.api.Format.")
    guarded = _Guarded(theirs, title)
    return replace(
        theirs,
        name=name,
        write=guarded.write,
        read=guarded.read if theirs.read else None,
        sniff=guarded.sniff if theirs.sniff else None,
    )


def load_all(but: Collection[str]) -> tuple[list[Format], list[str]]:
    """Those that load, and why each of the others does not."""
    formats, failures = [], []
    for name in names():
        if name not in but:
            try:
                formats.append(load(name))
            except TcalError as error:
                failures.append(str(error))
    return formats, failures


class _Guarded:
    def __init__(self, theirs: Format, title: str) -> None:
        self._theirs = theirs
        self._title = title

    @contextmanager
    def _naming_failures(self, task: str) -> Iterator[None]:
        try:
            yield
        except TcalError:
            raise
        except (Exception, SystemExit) as error:
            raise TcalError(f"{self._title} failed to {task}: {error!r}.") from error

    def write(self, calibration: Calibration, target: Target, log: ExportLog) -> list[File]:
        with self._naming_failures(f"write {target.path}"):
            files = self._theirs.write(calibration, target, log)
            if not (isinstance(files, list) and files and all(map(_is_a_file, files))):
                raise TypeError("write must give a list of File(path, bytes)")
            return [File(Path(file.path), file.data) for file in files]

    def read(self, path: Path) -> Contents:
        assert self._theirs.read
        with self._naming_failures(f"read {path}"):
            contents = self._theirs.read(path)
            if not isinstance(contents, Contents):
                raise TypeError("read must give Contents(points=[Point(...), ...])")
            return replace(contents, points=list(map(_plain, contents.points)))

    def sniff(self, path: Path, head: bytes) -> bool:
        assert self._theirs.sniff
        with self._naming_failures(f"examine {path}"):
            return bool(self._theirs.sniff(path, head))


def _is_a_file(file: object) -> bool:
    return isinstance(file, File) and isinstance(file.data, bytes)


def _plain(point: Point) -> Point:
    """As our own readers give it."""
    return point._replace(
        pol=plain_pol(point.pol),
        sky_mhz=float(point.sky_mhz),
        tcal_k=float(point.tcal_k),
        u_tcal_k=float(point.u_tcal_k),
        trx_k=float(point.trx_k),
    )
