"""An SDFITS file as a table of readings, with a row for each channel of each spectrum."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers.tables.content import MOST_ROWS
from sessions.importers.tables.rows import Layout, Sheet
from sessions.importers.vendors.sdfits import Integration, open_sdfits
from sessions.text.blocks import Headings
from sessions.text.cells import Batch
from sessions.text.headers import Heading

# A column that every row leaves empty is left out.
_STATES: dict[Heading, Callable[[Integration], object]] = {
    Heading("OBJECT", "load", ""): lambda one: one.text("OBJECT"),
    Heading("CALPOSITION", "note", ""): lambda one: one.text("CALPOSITION").replace("Unknown", ""),
    Heading("SCAN", "note", ""): lambda one: one.scan,
    Heading("IFNUM", "note", ""): lambda one: one.window,
    Heading("CAL", "diode", ""): lambda one: "on" if one.diode_on else "off",
    Heading("pol", "pol", ""): lambda one: one.pol,
    Heading("feed", "feed", ""): lambda one: one.feed,
    Heading("DATE-OBS", "time", ""): lambda one: one.time,
}
_SPECTRUM = [Heading("sky_hz", "sky", "hz"), Heading("DATA", "power", "linear")]


def sdfits_sheet(path: Path) -> Sheet:
    """OBJECT names the load. A row's line is its spectrum's number in the file."""
    with open_sdfits(path) as integrations:
        signal = [one for one in integrations if one.is_signal_phase]
        if sum(one.channel_count for one in signal) > MOST_ROWS:
            raise TcalError(
                f"{path} has more than {MOST_ROWS} values, the limit. Save only the loads' scans."
            )
        states = {heading: [_cell(of(one)) for one in signal] for heading, of in _STATES.items()}
    states = {heading: cells for heading, cells in states.items() if any(cells)}
    if len({one.feed for one in signal}) == 1:
        states.pop(Heading("feed", "feed", ""), None)

    headings = [*states, *_SPECTRUM]
    header = Headings(0, [heading.text for heading in headings], [])
    layout = Layout(name="SDFITS", decimal=".", holds_sweeps=True)
    sheet = Sheet(path, header, _batches(path, list(states.values())), layout)
    sheet.headings = headings
    if len(signal) < len(integrations):
        sheet.remarks.append("  The reference phase of frequency switching (SIG = F) is left out.")
    return sheet


def _cell(value: object) -> str:
    return "" if value is None else str(value)


def _batches(path: Path, states: list[list[str]]) -> Iterator[Batch]:
    """One for each spectrum, by rising frequency."""
    with open_sdfits(path) as integrations:
        for index, one in enumerate(one for one in integrations if one.is_signal_phase):
            state = [cells[index] for cells in states]
            order = np.argsort(one.sky_hz)
            channels = zip(one.sky_hz[order].tolist(), one.power[order].tolist(), strict=True)
            yield Batch([index + 1] * order.size, [[*state, repr(hz), repr(power)] for hz, power in channels])
