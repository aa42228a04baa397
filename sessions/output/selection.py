"""Which of a session's rows go into an export. What is ambiguous is refused, and never merged."""

from itertools import combinations

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.states import BOTH_SIDEBANDS, Placement, Tuning
from sessions.output.labels import DiodeChoice, is_stated, listed, option_text
from sessions.reduction.results import Results, Row, level_of

_TOUCHING_HZ = 1.0  # passbands that share no more than this only touch


def chosen_rows(results: Results, diode: DiodeChoice, feed: int | None, sideband: str | None) -> list[Row]:
    """None takes every feed, or every sideband."""
    rows = results.main_rows
    if not diode.is_open:
        levels = [level for level in results.levels if diode.takes(level)]
        if not levels:
            raise TcalError(f"That level was not measured. {_level_hint(rows)}")
        rows = [row for row in rows if level_of(row) in levels]
    if feed is not None:
        rows = _having(rows, "feed", feed)
    if sideband is not None:
        rows = _having(rows, "sideband", sideband)
    return rows


def _having(rows: list[Row], label: str, wanted: int | str) -> list[Row]:
    measured = [getattr(row, label) for row in rows]
    if wanted in measured:
        return [row for row in rows if getattr(row, label) == wanted]
    if not any(map(is_stated, measured)):
        raise TcalError(f"This session names no {label}. Leave out --{label}.")
    choices = listed(filter(is_stated, measured))
    raise TcalError(f"The {label} {wanted} was not measured. Choose one of {choices} with --{label}.")


def _level_hint(rows: list[Row]) -> str:
    levels = [level for level in map(level_of, rows) if level]
    if not levels:
        return "The diode was never on."
    return f"Choose one of {listed(map(option_text, levels))} with --diode."


def refuse_mixtures(rows: list[Row]) -> None:
    """An observatory's file holds one diode level of one feed. All that is lacking is told at once."""
    lacking = []
    levels = {level_of(row) for row in rows}
    if len(levels) != 1 or None in levels:
        lacking.append(f"A diode level is needed. {_level_hint(rows)}")
    feeds = [row.feed for row in rows]
    if len(set(feeds)) > 1:
        lacking.append(f"This format holds one feed. Choose one of {listed(feeds)} with --feed.")
    if lacking:
        raise TcalError(" ".join(lacking))


def refuse_overlaps(placements: dict[Tuning, Placement]) -> None:
    """An observatory's file has one value at each frequency. Two sidebands, or two DSB tunings, would give it two."""
    for tunings in grouped(placements, lambda tuning: tuning.pol).values():
        for one, other in combinations(tunings, 2):
            if _may_be_averaged(one, other):
                continue
            low_hz, high_hz = _common_range_hz(placements[one], placements[other])
            if high_hz - low_hz > _TOUCHING_HZ:
                raise TcalError(
                    f"{one} and {other} overlap at {low_hz / 1e6:g}–{high_hz / 1e6:g} MHz, and this format "
                    f"has one value at each frequency. {_way_out(one, other)}"
                )


def _may_be_averaged(one: Tuning, other: Tuning) -> bool:
    return one.sideband == other.sideband and one.sideband != BOTH_SIDEBANDS


def _common_range_hz(one: Placement, other: Placement) -> tuple[float, float]:
    """Reversed if they have none."""
    lows_hz, highs_hz = zip(one.sky_range_hz, other.sky_range_hz, strict=True)
    return max(lows_hz), min(highs_hz)


def _way_out(one: Tuning, other: Tuning) -> str:
    if one.sideband == other.sideband:
        return "Each double-sideband tuning sees another image, so they cannot be averaged. Use --format csv."
    sidebands = [tuning.sideband for tuning in (one, other) if tuning.sideband]
    return f"Choose {' or '.join(sidebands)} with --sideband."
