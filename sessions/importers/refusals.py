"""A refusal that teaches: what is missing, how the file was split, and the command that would read it."""

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sessions.errors import TcalError
from sessions.importers.options import ImportOptions, flag_of, given_names, values_of
from sessions.model.text import one_line

_ADDED_TO = ("column", "means", "where", "by")  # a guess adds to these options, and replaces any other
_MOST_GUESSES = 8
_MOST_BYTES_TRIED = 2_000_000  # larger files would make a refusal slow
_COLUMNS_SHOWN = 12
_WIDEST_CELL = 26


class Refusal(TcalError):
    """`guess` holds the options that would probably get past it, by their names in `ImportOptions`."""

    def __init__(self, reason: str, **guess: Any) -> None:
        super().__init__(reason)
        self.guess = guess
        self.preview = ""  # of the file that was being read


def guess_in(error: TcalError) -> dict[str, Any]:
    return error.guess if isinstance(error, Refusal) else {}


def lesson(
    first: Refusal,
    attempt: Callable[[ImportOptions], object],
    files: Sequence[Path],
    output: Path,
    bench: str | None,
    options: ImportOptions,
) -> str:
    """The whole message. Each guess is tried with `attempt`, so that it tells at once all that is missing."""
    reasons = [str(first)]
    guessed: dict[str, Any] = {}
    guess, is_proven = first.guess, False
    may_try = (
        all(os.path.isfile(file) for file in files)
        and sum(file.stat().st_size for file in files) < _MOST_BYTES_TRIED
    )
    for _ in range(_MOST_GUESSES):
        if with_guess(options, guess) == options:
            break
        options, guessed = with_guess(options, guess), guessed | guess
        if not may_try:
            break
        try:
            attempt(options)
        except TcalError as error:
            reasons.append(f"And then: {error}")
            guess = guess_in(error)
        else:
            is_proven = True
            break
    lines = [*reasons, first.preview]
    if guessed:
        flags = ", ".join(flag_of(name) for name in guessed if values_of(options, name))
        outcome = "reads it" if is_proven else "gets further"
        lines.append(f"This command {outcome}. Check what it guesses ({flags}) before you run it:")
        lines.append(f"  {command_for(files, output, bench, options)}")
    return "\n".join(filter(None, lines))


def with_guess(options: ImportOptions, guess: dict[str, Any]) -> ImportOptions:
    added: dict[str, Any] = {
        name: tuple(dict.fromkeys(values_of(options, name) + guess[name]))
        for name in _ADDED_TO
        if name in guess
    }
    return replace(options, **(guess | added))


def command_for(files: Sequence[Path], output: Path, bench: str | None, options: ImportOptions) -> str:
    """Quoted for a POSIX shell."""
    names = [f"./{file}" if str(file).startswith("-") else str(file) for file in files]
    words = ["tcal", "import", *names, "-o", str(output)]
    if bench:
        words += ["--bench", bench]
    for name in given_names(options):
        for value in values_of(options, name):
            words.append(flag_of(name))
            if value is not True:
                words.append(f"{value:.10g}" if isinstance(value, float) else str(value))
    return one_line(shlex.join(words))


def grid(rows: dict[str, list[str]]) -> str:
    """Rows of cells by their labels, aligned under the numbers that --column takes."""
    width = max(map(len, rows.values()), default=0)
    shown = min(width, _COLUMNS_SHOWN)
    lines = [["column", *(str(number + 1) for number in range(shown))]]
    for label, cells in rows.items():
        padded = [*cells[:shown], *[""] * (shown - len(cells))]
        lines.append([label, *(one_line(cell.strip()[:_WIDEST_CELL]) for cell in padded)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    more = " | …" if width > shown else ""
    return "\n".join("  " + " | ".join(map(str.ljust, line, widths)).rstrip() + more for line in lines)
