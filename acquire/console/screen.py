"""The layout of the full-screen terminal, made for 80 × 24."""

import textwrap

from rich.console import Console, Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.text import Text

from acquire.console.letters import large
from acquire.console.means import MeansTable, table_of
from acquire.console.snapshot import Snapshot, Tone
from sessions.model.text import one_line

_BANNER_STYLES = {
    Tone.TURN: "bold black on yellow",
    Tone.PROBLEM: "bold bright_white on red",
    Tone.BUSY: "bold bright_white on blue",
    Tone.DONE: "bold black on green",
}
_REMARK_STYLES = {"warning": "yellow", "note": "cyan", "value": "bold"}
_MOST_DETAIL_LINES = 4
_MOST_ADVICE_LINES = 3
_REMARKS_SHOWN = 3
_LINES_OF_A_REMARK = 2
_LEAST_LETTER_LINES = 3
_LEAST_TABLE_LINES = 3  # the heading, a row, and which part this is
_BANNER_MARGINS = 2  # a line above the large letters, and one below
_FEW_ROWS = 4  # of results, which read best one below the other
_BETWEEN_BLOCKS = "  "


def screen(now: Snapshot, console: Console, *, address: str, key_help: str) -> RenderableType:
    """The instruction and the latest remark always show. The results come next, and the largest letters last."""
    width, height = console.size
    title = _title(now)
    detail = _detail(now, width)
    progress = _progress(now, width)
    footer = [_line(address, "dim")] if address else []
    footer.append(_line(f" {key_help} ", "reverse"))
    remarks = _remarks(now, width)

    always_shown = [title, *detail, *progress, *footer]
    room = height - _BANNER_MARGINS - len(always_shown)
    room_but_remark = room - min(len(remarks), _LINES_OF_A_REMARK)
    results = _results(now, width, room_but_remark - _LEAST_LETTER_LINES)
    letters = []
    if not console.options.ascii_only:
        letters = large(now.banner.headline, width - 2, room_but_remark - len(results))
    room = max(room - len(results) - len(letters), 0)
    remarks = remarks[max(len(remarks) - room, 0) :]
    filling = [Text() for _ in range(room - len(remarks))]

    style = _BANNER_STYLES[now.banner.tone]
    banner = [Text(row.center(width), style, no_wrap=True) for row in ["", *letters, "", *detail]]
    return Group(title, *banner, *progress, *results, *remarks, *filling, *footer)


def _line(text: str, style: str = "") -> Text:
    return Text(one_line(text), style, no_wrap=True, overflow="ellipsis")


def _title(now: Snapshot) -> Text:
    title = f"{now.bench}  {now.procedure}"
    return _line(f"SIMULATED  {title}" if now.simulated else title, "bold")


def _detail(now: Snapshot, width: int) -> list[str]:
    text = one_line(f"{now.banner.headline}: {now.banner.detail}")
    advice = textwrap.wrap(one_line(now.banner.advice), width - 4, max_lines=_MOST_ADVICE_LINES)
    return textwrap.wrap(text, width - 4, max_lines=_MOST_DETAIL_LINES) + advice


def _progress(now: Snapshot, width: int) -> list[RenderableType]:
    """Three lines."""
    facts = [] if now.finished else [now.state]
    if now.total_power_text:
        facts.append(f"{now.total_power_name} {now.total_power_text}")
    facts += [f"{name} {kelvin:.1f} K" for name, kelvin in now.monitors_k.items()]
    bar = ProgressBar(total=now.planned or 1, completed=now.done, width=width - 1)
    # The bar does not end its own line.
    return [_line("   ".join(facts)), Group(bar, Text()), _line(now.timing, "bold")]


def _remarks(now: Snapshot, width: int) -> list[Text]:
    lines = []
    for remark in now.remarks[-_REMARKS_SHOWN:]:
        for row in textwrap.wrap(one_line(str(remark)), width, max_lines=_LINES_OF_A_REMARK):
            lines.append(_line(row, _REMARK_STYLES[remark.kind]))
    return lines


def _results(now: Snapshot, width: int, height: int) -> list[Text]:
    """The table, in as many blocks side by side as it needs. Of one too long even so, the part that changed last."""
    if not now.rows or height < _LEAST_TABLE_LINES:
        return []
    heading, *rows = _aligned(table_of(now.means))
    most_blocks = max((width + len(_BETWEEN_BLOCKS)) // (len(heading) + len(_BETWEEN_BLOCKS)), 1)
    fewest_blocks = 1 if len(rows) <= _FEW_ROWS else min(2, most_blocks)
    for blocks in range(fewest_blocks, most_blocks + 1):
        if len(rows) <= blocks * (height - 1):
            return _side_by_side(heading, rows, blocks)

    page_size = most_blocks * (height - 2)
    latest = list(now.rows).index(now.latest_channel) if now.latest_channel in now.rows else 0
    start = latest // page_size * page_size
    page = rows[start : start + page_size]
    where = f"Channels {start + 1} to {start + len(page)} of {len(rows)}"
    return [*_side_by_side(heading, page, most_blocks), _line(where, "dim")]


def _aligned(table: MeansTable) -> list[str]:
    """The heading and the rows, as lines of one length."""
    rows = [table.headings, *table.rows]
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    # The headings of named diodes have several words, and need a wider gap to stand apart.
    _, *level_headings = table.headings
    gap = "  " if any(heading.count(" ") > 1 for heading in level_headings) else " "
    lines = []
    for name, *numbers in rows:
        cells = [number.rjust(width) for number, width in zip(numbers, widths, strict=True)]
        lines.append(gap.join([name.ljust(name_width), *cells]))
    return lines


def _side_by_side(heading: str, rows: list[str], blocks: int) -> list[Text]:
    """It reads across, so that two blocks put a feed's two polarizations on one line."""
    lines = [_line(_BETWEEN_BLOCKS.join([heading] * blocks), "dim")]
    for start in range(0, len(rows), blocks):
        lines.append(_line(_BETWEEN_BLOCKS.join(rows[start : start + blocks])))
    return lines
