"""The report: one HTML file that holds everything, and prints well."""

import base64
import re
from importlib import resources
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from sessions.model.session import Session, program_version
from sessions.model.steps import Role
from sessions.output.measurements import MEASUREMENTS
from sessions.output.report.circumstances import circumstances
from sessions.output.report.figures import add_mark, rendered, save
from sessions.output.report.sections import other_sections, tcal_sections
from sessions.output.tables.section import Section
from sessions.output.verdict import Verdict
from sessions.reduction.results import Options
from sessions.store.files import HTML, refuse_existing, refuse_misleading_name, write_bytes, write_failure

_MOST_ROWS = 3000
_UNITS = {"k": "K", "mhz": "MHz", "db": "dB", "hz": "Hz", "s": "s", "dbm": "dBm", "100mhz": "100 MHz"}
_SPELLINGS = _UNITS | {"per": "/", "tcal": "Tcal", "trx": "Trx", "y": "Y", "if": "IF", "ssb": "SSB"}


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
    if not Path(path).exists():  # one that does may hold recorded data, which is the greater reason
        refuse_misleading_name(Path(path), HTML)
    if session.header.kind == "tcal":
        judged, sections = tcal_sections(session, options, tsys_k, pad_db)
    else:
        judged, sections = other_sections(session)
    sections = [section for section in sections + circumstances(session) if not section.is_empty]
    for section in sections:
        if section.figure and session.mends:  # a plot may travel without its page
            add_mark(section.figure, "MENDED")
    page = _page(session, judged, sections)
    if plots:
        _save_plots(sections, Path(plots), plot_format, force)
    write_bytes(Path(path), page.encode(errors="replace"), force)
    return judged


def _page(session: Session, judged: Verdict, sections: list[Section]) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"heading": _heading, "svg": _svg_in_base64}
    template = resources.files("sessions.output.report") / "report.html"
    return environment.from_string(template.read_text("utf-8")).render(
        title=_title(session),
        session=session,
        info=session.info(),
        verdict=judged,
        sections=sections,
        program=program_version(),
        most_rows=_MOST_ROWS,
    )


def _title(session: Session) -> str:
    if session.header.kind != "tcal":
        return MEASUREMENTS[session.header.kind].title
    states = [step.state for step in session.steps] + [
        reading.state for reading in session.current(Role.SIGNAL)
    ]
    return "Noise diode calibration" if any(state.level for state in states) else "Receiver temperature"


def _heading(column: str) -> str:
    """`u_tcal_k` becomes "u Tcal (K)". A name with a space in it is a heading already."""
    if " " in column:
        return column
    words = column.split("_")
    spelled = [_SPELLINGS.get(word, word) for word in words]
    if words[-1] in _UNITS and "per" not in words:
        spelled[-1] = f"({spelled[-1]})"
    return " ".join(spelled)


def _svg_in_base64(figure: Figure) -> str:
    return base64.b64encode(rendered(figure, "svg")).decode()


def _save_plots(sections: list[Section], folder: Path, plot_format: str, force: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(folder, error) from error
    for section in sections:
        if section.figure:
            name = "-".join(re.findall(r"\w+", section.title.lower()))  # it may hold a user's name for a band
            save(section.figure, folder / f"{name}.{plot_format}", force)
