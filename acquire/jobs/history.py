"""Gathering sessions and exported files into a history. Nothing here prints."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sessions.errors import TcalError
from sessions.output.history.files import Entry, read_entries
from sessions.output.history.trends import History, history_of

_BESIDE_A_SESSION = (".journal", ".journal-wal", ".journal-shm", ".lock")
_NEVER_A_CALIBRATION = (".html", ".pdf", ".png", ".svg", ".jpg", ".toml")
_MOST_FILES = 5000
_MOST_REASONS = 10


def history(
    paths: Sequence[Path],
    *,
    one_receiver: str | None = None,
    diode: str | None = None,
    at: Mapping[str, float] | None = None,
) -> History:
    """A file that is given by name must be readable. One in a folder is named in a note, and skipped."""
    entries: list[Entry] = []
    skipped, others = [], []
    for path, is_named in _files_in(paths).items():
        if not is_named and path.suffix.lower() in _NEVER_A_CALIBRATION:
            others.append(str(path))
            continue
        try:
            entries += read_entries(path)
        except TcalError as error:
            reason = str(error) if str(path) in str(error) else f"{path}: {error}"
            if is_named:
                raise TcalError(reason) from None
            skipped.append(f"Skipped: {reason}")
    if others:
        skipped.append(f"Skipped as reports, plots or bench files: {', '.join(others)}.")
    if not entries:
        where = ", ".join(map(str, paths))
        raise TcalError(
            "\n".join([f"There is no session or exported file in {where}.", *skipped[:_MOST_REASONS]])
        )
    return history_of(entries, skipped, one_receiver=one_receiver, diode=diode, at=at)


def _files_in(paths: Sequence[Path]) -> dict[Path, bool]:
    """Each file once, and whether it was given by name."""
    found: dict[Path, tuple[Path, bool]] = {}
    for path in paths:
        if path.is_dir():
            for file in _files_under(path):
                found.setdefault(file.resolve(), (file, False))
        elif not _is_part_of_a_session(path):
            found[path.resolve()] = path, True
    return dict(found.values())


def _files_under(folder: Path) -> list[Path]:
    """In its subfolders too, but for hidden ones."""
    files = []
    for path in folder.rglob("*"):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not is_hidden and path.is_file() and not _is_part_of_a_session(path):
            files.append(path)
        if len(files) > _MOST_FILES:
            raise TcalError(
                f"{folder} holds more than {_MOST_FILES} files. Give the folders of the calibrations."
            )
    return sorted(files)


def _is_part_of_a_session(path: Path) -> bool:
    return path.suffix in _BESIDE_A_SESSION and path.with_suffix("").exists()
