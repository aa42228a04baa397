"""Reading a bench file, with every mistake reported by its key."""

import difflib
import tomllib
from collections.abc import Callable
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.bench.enr import parse_enr
from sessions.model.bench.loads import Load, Loads
from sessions.model.bench.wording import about_syntax, about_value
from sessions.model.text import read_text

_SHIPPED = resources.files("sessions.model") / "benches"
_MOST_MISTAKES = 20
_SESSION = "a session. A bench file is text, and `tcal init` writes one. `tcal resume` goes on with a session"
_BY_BEGINNING = {
    b"\x89HDF": _SESSION,
    b"SQLite f": "a session's journal",
    b"PK\x03\x04": "a workbook or a word processor's file. Save a bench file as plain text",
    b"{\\rtf": "rich text. Save a bench file as plain text",
    b"%PDF": "a PDF file",
    b"SIMPLE  =": "a FITS file",
    b"<!doctype": "a web page",
}


def shipped_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _SHIPPED.iterdir())


def shipped_text(name: str) -> str:
    if name not in shipped_names():
        raise TcalError(f"The shipped benches are {', '.join(shipped_names())}; there is no {name!r}.")
    return (_SHIPPED / f"{name}.toml").read_text("utf-8")


def read_bench(source: str | Path) -> Bench:
    """The bench in a file, or the shipped one of that name."""
    path = Path(source)
    if not path.is_file() and str(source) in shipped_names():
        return parse_bench(shipped_text(str(source)), str(source))
    if not path.exists():
        raise TcalError(
            f"There is no bench file {source}. `tcal init` writes one; "
            f"the shipped benches are: {', '.join(shipped_names())}."
        )
    _refuse_another_kind(path)
    return parse_bench(read_text(path, 1), str(path), lambda name: read_text(path.parent / name, 1))


def _refuse_another_kind(path: Path) -> None:
    if path.is_dir():
        raise TcalError(f"{path} is a folder. Give the bench file in it, which ends in .toml.")
    if not path.is_file():
        return  # a pipe can be read only once
    with suppress(OSError), path.open("rb") as file:
        head = file.read(16)
        for beginning, kind in _BY_BEGINNING.items():
            if head.startswith(beginning):
                raise TcalError(f"{path} is no bench file: it is {kind}.")


def parse_bench(text: str, origin: str, read: Callable[[str], str] | None = None) -> Bench:
    """Check a bench file's text. `read` gives the text of a file that it names."""
    try:
        # Word processors and web pages leave no-break spaces, which TOML does not allow.
        bench = Bench.model_validate(tomllib.loads(text.replace("\u00a0", " ")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if origin.lower().endswith((".csv", ".tsv", ".dat", ".rxg", ".xml")):
            raise TcalError(
                f"{origin} is no bench file. `tcal init` writes one, and `tcal import` reads data."
            ) from None
        raise TcalError(f"{origin} is not valid TOML: {about_syntax(error, text)}") from None
    except ValidationError as error:
        raise TcalError(f"{origin} has a mistake:\n  {explain(error, Bench)}") from None
    files = {}
    if name := bench.loads.hot.enr_file:
        files[name] = read(name) if read else ""
        hot = bench.loads.hot.model_copy(update={"enr_db": parse_enr(files[name], name)})
        bench = bench.model_copy(update={"loads": bench.loads.model_copy(update={"hot": hot})})
    bench._text, bench._files = text, files
    return bench


def explain(error: ValidationError, model: type[BaseModel], prefix: tuple[str, ...] = ()) -> str:
    """One line a mistake: the key, what is wrong, and what is allowed."""
    lines = []
    for problem in error.errors():
        where = tuple(part for part in problem["loc"] if part != "[key]")
        if problem["type"] == "extra_forbidden":
            message = _unknown_key(model, where)
        elif problem["type"] != "missing":
            message = about_value(problem, _spelt(prefix + where))
        elif where and isinstance(where[-1], int):  # one number of a pair
            where = where[:-1]
            message = about_value({**problem, "type": "tuple_type"}, _spelt(prefix + where))
        else:
            message = "is missing"
        key = _spelt(prefix + where)
        lines.append(f"{key}: {message}" if key else message)
    lines = list(dict.fromkeys(lines))
    if len(lines) > _MOST_MISTAKES:
        lines[_MOST_MISTAKES:] = [f"And {len(lines) - _MOST_MISTAKES} more."]
    return "\n  ".join(lines)


def _unknown_key(model: type[BaseModel], where: tuple[int | str, ...]) -> str:
    *table, key = where
    allowed = _keys_at(model, tuple(table))
    close = difflib.get_close_matches(str(key).lower(), allowed, 1)
    guess = f" Did you mean {close[0]}?" if close else ""
    return f"unknown key.{guess} Allowed here: {', '.join(allowed) or 'none'}"


def _spelt(where: tuple[int | str, ...]) -> str:
    """As in receiver.lo[2].mhz, counting from 1."""
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in where]
    return "".join(parts).removeprefix(".")


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The table class that a field holds, alone or in a list or a mapping."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def _keys_at(model: type[BaseModel], where: tuple[int | str, ...]) -> list[str]:
    for part in where:
        if isinstance(part, str) and part in model.model_fields:
            model = table_in(model.model_fields[part].annotation) or model
        elif model is Loads:
            model = Load
    return list(model.model_fields)
