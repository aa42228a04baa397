"""Running `tcal import` as a user would, but with the session kept in memory, which is much quicker."""

import shlex
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from acquire import api
from sessions.model.session import Session
from tests.support import tcal

PAIR = "--load hot --load cold --t-hot 295 --t-cold 77"
KELVIN = "--t-hot 295 --t-cold 77"


class Import(NamedTuple):
    session: Session | None  # None if it was refused
    said: str

    def rows(self, method="published"):
        assert self.session, self.said
        return api.reduce(self.session, api.Options(method)).main_rows

    def trx_k(self, method="published"):
        """By sky MHz."""
        return {row.sky_mhz: row.trx_k for row in self.rows(method)}

    @property
    def warnings(self):
        """Those that the session keeps, as one text."""
        assert self.session, self.said
        return "\n".join(self.session.info()["warnings"])

    def followed(self):
        """What the command that the refusal proposes gives."""
        assert not self.session
        return _run(shlex.split(self.said.splitlines()[-1])[1:])


def run_import(words):
    """In the current folder."""
    return _run(["import", *shlex.split(words), "-o", "never-written.h5"])


def import_texts(options, *contents, **beside):
    """Imports these contents, as the files a, b and so on in the current folder. `beside` are only written."""
    files = dict(zip("abcdef", contents, strict=False))
    for name, text in (files | beside).items():
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return run_import(f"{' '.join(files)} {options}")


def _run(words):
    with mock.patch("sessions.importers.session.write_session") as write:
        done = tcal(*words)
    assert done.returncode == (0 if write.called else 1), done.stderr
    return Import(Session(*write.call_args.args[1:]) if write.called else None, done.stderr)
