"""An observatory's file may be the only copy of its calibration, so none is replaced without a backup."""

from itertools import count
from pathlib import Path

from sessions.model.text import read_bytes
from sessions.output.formats import discos
from sessions.output.formats.kinds import head_of, kind_of
from sessions.store.files import write_bytes

_LIMIT_MB = 1000


def is_recorded_data(path: Path) -> bool:
    """A session is never replaced at all."""
    return kind_of(path, head_of(path)) == "session"


def is_an_observatorys(path: Path) -> bool:
    if not path.is_file():
        return False
    head = head_of(path)
    kind = kind_of(path, head)
    if kind == discos.FORMAT.name:
        return discos.has_marks(path, head)  # a report or a plot resembles it
    return kind not in (None, "session")


def back_up(path: Path) -> str:
    """Copy it to NAME.bak, or NAME.2.bak and so on, and say so. The Field System loads no such name."""
    data = read_bytes(path, _LIMIT_MB)
    for number in count(1):
        backup = path.with_name(f"{path.name}.bak" if number == 1 else f"{path.name}.{number}.bak")
        if not backup.exists() and not backup.is_symlink():
            write_bytes(backup, data)
            break
        if backup.is_file() and not backup.samefile(path) and read_bytes(backup, _LIMIT_MB) == data:
            break
    return f"The old {path.name} is kept as {backup}."
