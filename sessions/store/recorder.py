"""Recording a session: every reading goes to the journal at once, and to the HDF5 file at pauses."""

import glob
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Self

import filelock

from sessions.errors import TcalError
from sessions.model.readings import Reading
from sessions.model.session import Event, Header, Message, Session
from sessions.model.steps import Step
from sessions.store.files import HDF5, refuse_existing, refuse_misleading_name, whole_file, write_failure
from sessions.store.hdf5_read import read_messages
from sessions.store.hdf5_write import write_session
from sessions.store.journal import Journal, channel_name, journal_path, superseded_in
from sessions.store.opening import Stored, newest

_CHECKPOINT_S = 60
_CHECKPOINT_SHARE = 0.02  # of the run's time, at most: a large session takes long to write
_FOR_THE_REDUCTION = ("settings", "zeroed")  # the events that a part of the session keeps


def refuse_existing_session(path: Path) -> None:
    for taken in (path, journal_path(path)) if path.name else (path,):
        refuse_existing(taken, f"Choose another name, or go on with `tcal resume {path}`.")
    refuse_misleading_name(path, HDF5)


class Recorder:
    """The one writer of a session. Enter it, then `create` or `reopen`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count = 0
        self._lock = filelock.FileLock(f"{path}.lock", timeout=0)
        self._journal: Journal | None = None
        self._events: list[Event] = []
        self._messages: list[Message] = []
        self._superseded: set[int] = set()
        self._settings: list[Event] = []
        self._next_checkpoint_s = time.monotonic() + _CHECKPOINT_S

    def __enter__(self) -> Self:
        if not self.path.parent.is_dir():
            raise TcalError(f"Cannot write {self.path}: the folder {self.path.parent} does not exist.")
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise TcalError(
                f"Another tcal is writing {self.path}. Stop it first; `tcal info` and `tcal reduce` work meanwhile."
            ) from None
        except OSError as error:
            raise write_failure(self.path, error) from error
        return self

    def create(self, header: Header, steps: list[Step]) -> None:
        refuse_existing_session(self.path)
        self._begin(Session(header, steps, []), [], fresh=True)
        self._save()

    def read(self) -> Stored:
        """The session as it stands, changing nothing."""
        return newest(self.path)

    def reopen(self, stored: Stored, only_journal: bool = False) -> None:
        """Go on with what `read` gave. With `only_journal`, a session that left no journal is not touched."""
        for leftover in self.path.parent.glob(f".{glob.escape(self.path.name)}.*.tmp"):
            leftover.unlink()
        if stored.in_journal:
            self._begin(stored.session, [], fresh=False)
        elif not only_journal:
            self._begin(stored.session, read_messages(self.path), fresh=True)
            # From now on, a copy of the file alone must show that it may be behind.
            with suppress(TcalError):
                self._save()

    def _begin(self, session: Session, messages: list[Message], fresh: bool) -> None:
        path = journal_path(self.path)
        self.header = session.header
        self.steps = session.steps
        self.count = len(session.readings)
        self._superseded = superseded_in(session.events)
        self._settings = [event for event in session.events if event.name in _FOR_THE_REDUCTION]
        with self._writing():
            if fresh:
                self._remove_journal()
                # SQLite makes its -wal file later. A kill before that must not look like a copy that lacks it.
                self._leave_an_empty_wal()
                with whole_file(path) as temporary, closing(Journal(temporary)) as journal:
                    journal.start(session.header, session.steps)
                    journal.append(session.events, messages)
                    for number, reading in enumerate(session.readings):
                        journal.append([], [], number, reading)
                    journal.commit()
            self._journal = Journal(path)
            self._journal.make_durable()

    def log(self, entry: Event | Message) -> None:
        """Keep an event or a message; it reaches the disk with the next `store`."""
        if isinstance(entry, Message):
            self._messages.append(entry)
        else:
            self._events.append(entry)
            self._superseded |= superseded_in([entry])
            if entry.name in _FOR_THE_REDUCTION:
                self._settings.append(entry)

    def store(self, reading: Reading | None = None) -> None:
        """When this returns, the reading and everything logged before it survive a power cut."""
        assert self._journal
        with self._writing():
            self._journal.append(self._events, self._messages, self.count, reading)
        self._events, self._messages = [], []
        if reading:
            self.count += 1

    def part(self, wanted: Callable[[Step], bool]) -> Session:
        """The stored readings of the inputs, bands and repeats of some steps, as a session. Use it before closing."""
        assert self._journal
        steps = [step for step in self.steps if wanted(step)]
        channels = list({channel_name(step.repeat, step.state.tuning) for step in steps})
        readings = list(self._journal.readings(self._superseded, channels, lazily=True))
        return Session(self.header, steps, readings, self._settings)

    def checkpoint(self) -> None:
        """Bring the HDF5 file up to date, at most once a minute."""
        self.store()
        if time.monotonic() >= self._next_checkpoint_s:
            # The journal has everything, and a viewer may hold the file open: try again next time.
            with suppress(TcalError):
                self._save()

    def _save(self, recording: bool = True) -> None:
        journal = self._journal
        assert journal
        started_s, readings = time.monotonic(), journal.readings(self._superseded)
        try:
            write_session(
                self.path,
                self.header,
                self.steps,
                readings,
                journal.events(),
                journal.messages(),
                replace=True,
                recording=recording,
            )
        finally:
            took_s = time.monotonic() - started_s
            self._next_checkpoint_s = started_s + max(_CHECKPOINT_S, took_s / _CHECKPOINT_SHARE)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if self._journal:
                try:
                    self.store()
                    self._save(recording=False)
                finally:
                    self._journal.close()
                    # SQLite has folded its -wal file in. An empty one shows that none is missing.
                    self._leave_an_empty_wal()
                self._remove_journal()
        except TcalError as failure:
            if error is None:
                told = self._safe() in str(failure)
                raise TcalError(str(failure) if told else f"{failure} {self._safe()}") from failure
        finally:
            with suppress(OSError):
                Path(self._lock.lock_file).unlink()
            self._lock.release()

    def _leave_an_empty_wal(self) -> None:
        with suppress(OSError):
            Path(f"{journal_path(self.path)}-wal").touch()

    def _remove_journal(self) -> None:
        for suffix in ("", "-wal", "-shm"):
            with suppress(OSError):
                Path(f"{journal_path(self.path)}{suffix}").unlink()

    def _safe(self) -> str:
        return f"Every stored reading is safe in {journal_path(self.path)}; go on with `tcal resume {self.path}`."

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise TcalError(
                f"Cannot write the journal of {self.path}: {error}. The disk is full or read-only: mend that. "
                + (self._safe() if self._journal else "Nothing was changed.")
            ) from error
