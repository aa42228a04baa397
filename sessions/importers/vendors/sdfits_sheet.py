"""An SDFITS file as a table of readings, with a row for each channel of each spectrum."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers.tables.content import MOST_ROWS
from sessions.importers.tables.rows import Layout, Sheet
from sessions.importers.vendors.sdfits import Integration, open_sdfits
from sessions.physics.base import Floats
from sessions.text.blocks import Headings
from sessions.text.cells import Batch
from sessions.text.headers import Heading

# A column that every row leaves empty is left out.
_STATES: dict[Heading, Callable[[Integration], object]] = {
    Heading("OBJECT", "load", ""): lambda one: one.text("OBJECT"),
    Heading("CALPOSITION", "note", ""): lambda one: one.text("CALPOSITION").replace("Unknown", ""),
    Heading("SCAN", "note", ""): lambda one: one.scan,
    Heading("IFNUM", "band", ""): lambda one: one.window,
    Heading("CAL", "diode", ""): lambda one: "on" if one.diode_on else "off",
    Heading("pol", "pol", ""): lambda one: one.pol,
    Heading("feed", "feed", ""): lambda one: one.feed,
    Heading("DATE-OBS", "time", ""): lambda one: one.time,
}
_COUNTED = ("band", "feed")  # from 0, so a file with only that number needs no label
_MOST_DOPPLER = 1e-5  # of the frequency: the Earth's turning, and a day of its orbit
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
    states = {
        heading: cells
        for heading, cells in states.items()
        if any(cells) and not (heading.meaning in _COUNTED and set(cells) == {"0"})
    }

    headings = [*states, *_SPECTRUM]
    header = Headings(0, [heading.text for heading in headings], [])
    layout = Layout(name="SDFITS", decimal=".")
    sheet = Sheet(path, header, _batches(path, list(states.values())), layout)
    sheet.headings = headings
    if len(signal) < len(integrations):
        sheet.remarks.append("  The reference phase of frequency switching (SIG = F) is left out.")
    return sheet


def _cell(value: object) -> str:
    return "" if value is None else str(value)


def _batches(path: Path, states: list[list[str]]) -> Iterator[Batch]:
    """One for each spectrum, by rising frequency."""
    axes: list[Floats] = []
    with open_sdfits(path) as integrations:
        for index, one in enumerate(one for one in integrations if one.is_signal_phase):
            state = [cells[index] for cells in states]
            sky_hz = _shared_axis(one.sky_hz, axes)
            order = np.argsort(sky_hz)
            channels = zip(sky_hz[order].tolist(), one.power[order].tolist(), strict=True)
            yield Batch([index + 1] * order.size, [[*state, repr(hz), repr(power)] for hz, power in channels])


def _shared_axis(sky_hz: Floats, axes: list[Floats]) -> Floats:
    """Doppler tracking moves the channels a little, and their gain with them. So each keeps its first frequency."""
    for axis in axes:
        if axis.shape == sky_hz.shape and np.allclose(axis[[0, -1]], sky_hz[[0, -1]], rtol=_MOST_DOPPLER):
            return axis
    axes.append(sky_hz)
    return sky_hz
