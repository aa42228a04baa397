"""Opening a session for reading, with any journal that lies beside it folded in."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import Session
from sessions.store.hdf5_read import DamagedSession, read_hdf5, was_recording
from sessions.store.journal import Journal, journal_path


class Stored(NamedTuple):
    session: Session
    in_journal: bool  # false if the HDF5 file is up to date


def open_session(path: str | Path) -> Session:
    """Read a session, finished or not. The HDF5 file is never changed, and a run may be writing it."""
    return newest(Path(path)).session


def newest(path: Path) -> Stored:
    journal = _read_journal(journal_path(path)) if path.name else None
    stored = _newer_of(path, journal)
    missing = _missing_files(path, stored.session, has_journal=journal is not None)
    if not missing:
        return stored
    lacks = (
        f"{path} was written during a run, and its journal is not beside it whole, so it may lack readings: "
        f"it has {len(stored.session.readings)}. Fetch {' and '.join(missing)} from where it was recorded. "
        "If the session was renamed, rename them alike."
    )
    return stored._replace(session=replace(stored.session, lacks=lacks))


def _missing_files(path: Path, session: Session, has_journal: bool) -> list[str]:
    """The names of the parts of its journal that a session was parted from."""
    journal = journal_path(path)
    wal = Path(f"{journal}-wal")
    if has_journal:
        return [] if wal.exists() or _has_ended(session) else [wal.name]
    recording = was_recording(path)
    if recording is None:
        recording = not (session.complete or _has_ended(session))
    # A run may have taken it up just now.
    return [journal.name, wal.name] if recording and not journal.exists() else []


def _has_ended(session: Session) -> bool:
    """Whether its last run was recorded to its end."""
    ends = [event.name for event in session.events if event.name in ("started", "finished")]
    return ends[-1:] == ["finished"]


def _newer_of(path: Path, journal: Session | None) -> Stored:
    if journal is None:
        return Stored(read_hdf5(path), in_journal=False)
    try:
        stored = read_hdf5(path)
    except DamagedSession:
        return Stored(journal, in_journal=True)
    if stored.header.session_id != journal.header.session_id:
        raise TcalError(
            f"{journal_path(path)} belongs to another session than {path}. "
            "Give one of them another name; both are intact."
        )
    if len(stored.events) > len(journal.events):
        return Stored(stored, in_journal=False)
    return Stored(journal, in_journal=True)


def _read_journal(path: Path) -> Session | None:
    # A copy is read, because SQLite writes beside a file that it opens, and the folder may be read-only
    # or someone else's. A copy that a running writer changed underneath is taken again.
    parts = [path, Path(f"{path}-wal")]
    problem: Exception | str = "it kept changing"
    for _ in range(20):
        with tempfile.TemporaryDirectory() as folder:
            try:
                before = path.stat()
                for part in filter(Path.exists, parts):
                    shutil.copyfile(part, Path(folder, part.name))
                after = path.stat()
                if (before.st_mtime_ns, before.st_size) != (after.st_mtime_ns, after.st_size):
                    continue
                with closing(Journal(Path(folder, path.name))) as journal:
                    return journal.session()
            except (FileNotFoundError, NotADirectoryError):
                if not path.exists():
                    return None
            except (sqlite3.Error, OSError, ValueError, KeyError, TypeError) as error:
                problem = error
    raise TcalError(
        f"The journal {path} cannot be read ({problem}). It may hold the latest readings, so it was left "
        "alone. Move it and its -wal file elsewhere to open the session as it was last saved."
    )
