"""The report: one HTML file that holds everything, and prints well."""

import base64
from importlib import resources
from pathlib import Path

import jinja2

from sessions.model.session import Session, program_version
from sessions.output.report.circumstances import circumstances
from sessions.output.report.figures import rendered, save
from sessions.output.report.sections import other_sections, tcal_sections
from sessions.output.verdict import Verdict
from sessions.reduction.results import Options
from sessions.store.files import refuse_existing, write_bytes, write_failure

_MOST_ROWS = 3000


def _heading(column: str) -> str:
    units = {
        "k": "K",
        "mhz": "MHz",
        "db": "dB",
        "hz": "Hz",
        "s": "s",
        "dbm": "dBm",
        "100mhz": "100 MHz",
        "per": "/",
    }
    words = [
        units.get(word) or {"tcal": "Tcal", "trx": "Trx", "y": "Y", "if": "IF"}.get(word, word)
        for word in column.split("_")
    ]
    return (
        " ".join(words[:-1]) + f" ({words[-1]})"
        if words[-1] in units.values() and "/" not in words
        else " ".join(words)
    )


def write_report(
    session: Session,
    path: str | Path,
    options: Options | None = None,
    *,
    tsys_k: float | None = None,
    pad_db: float | None = None,
    plots: str | Path | None = None,
    plot_format: str = "png",
    force: bool = False,
) -> Verdict:
    """Write the report of any kind of session, and its plots into the folder `plots` too. Give its verdict."""
    if not force:
        refuse_existing(Path(path), "Choose another name, or add --force.")
    if session.header.kind == "tcal":
        judged, sections = tcal_sections(session, options, tsys_k, pad_db)
    else:
        sections = other_sections(session)
        judged = Verdict("MEASURED" if session.complete else "CHECK", sections[0].lines, [])
        sections[0] = sections[0]._replace(lines=[])
    sections = [
        s for s in sections + circumstances(session) if s.lines or s.figure or (s.grid and s.grid.rows)
    ]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "heading": _heading,
        "svg": lambda figure: base64.b64encode(rendered(figure, "svg")).decode(),
    }
    template = environment.from_string(
        (resources.files("sessions.output.report") / "report.html").read_text("utf-8")
    )
    page = template.render(
        session=session,
        info=session.info(),
        verdict=judged,
        sections=sections,
        program=program_version(),
        most_rows=_MOST_ROWS,
    )
    if plots:
        try:
            Path(plots).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_failure(Path(plots), error) from error
        for section in sections:
            if section.figure:
                save(
                    section.figure,
                    Path(plots, f"{section.title.lower().replace(' ', '-')}.{plot_format}"),
                    force,
                )
    write_bytes(Path(path), page.encode(errors="replace"), force)
    return judged
