"""The tuning of an imported reading, and its place on the sky."""

import math
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.options import ImportOptions
from sessions.importers.refusals import Refusal
from sessions.model.bench.bench import Bench
from sessions.model.bench.mixers import sidebands_of
from sessions.model.states import (
    DiodeLevel,
    Placement,
    Tuning,
)
from sessions.physics.base import Floats

_LONGEST_NAME = 80


class Span(NamedTuple):
    """The lowest and the highest frequency of a tuning's rows. NaN if they have none."""

    low_hz: float = math.nan
    high_hz: float = math.nan

    def on_the_sky(self) -> Placement:
        """For frequencies that are taken as they are, with no LO."""
        return Placement(offset_hz=0.0, sign=1, low_hz=self.low_hz, high_hz=self.high_hz)


class Placer:
    """Completes tunings from the bench, and places their frequencies on the sky."""

    def __init__(self, bench: Bench | None, options: ImportOptions) -> None:
        self.bench = bench
        self._options = options
        self._first_spellings: dict[tuple[str, str], str] = {}

    def tuning(self, stated: Tuning) -> Tuning:
        """What is left empty comes from the bench, if that has only one."""
        stated = stated._replace(synth_hz=round(stated.synth_hz, 1) if stated.synth_hz else None)
        bench = self.bench
        if not bench:
            return stated._replace(
                pol=self.as_first_spelled("pol", stated.pol),
                band=self.as_first_spelled("band", stated.band),
                mode=self.as_first_spelled("mode", stated.mode),
            )
        pol = _as_the_bench_spells("pol", stated.pol, bench.receiver.polarizations)
        band = _as_the_bench_spells("band", stated.band, bench.receiver.bands)
        mode = bench.mode_named(stated.mode)
        sideband = _as_the_bench_spells("sideband", stated.sideband, sidebands_of(bench.lo_chain(mode, band)))
        feed = stated.feed
        if bench.receiver.feeds:
            feed = int(
                _as_the_bench_spells("feed", "" if feed is None else str(feed), bench.positions("feed"))
            )
        return stated._replace(pol=pol, band=band, mode=mode, feed=feed, sideband=sideband)

    def as_first_named(self, level: DiodeLevel) -> DiodeLevel:
        return level._replace(name=self.as_first_spelled("diode", level.name))

    def as_first_spelled(self, column: str, text: str) -> str:
        return self._first_spellings.setdefault((column, text.casefold()), text[:_LONGEST_NAME])

    def by_bench(self, tuning: Tuning) -> Placement | None:
        """None without a bench, or without the synthesizer value that it needs."""
        if not self.bench:
            return None
        if not tuning.synth_hz and self.bench.synth_values_mhz(tuning.mode, tuning.band):
            return None
        return self.bench.placement(tuning)

    def axis(self, meaning: str, tuning: Tuning, hertz: Floats) -> str:
        """Whether a column is on the `sky` or in the `if`. A plain `frequency` is an IF if it meets the bench's."""
        if self._options.axis:
            return self._options.axis
        if meaning != "frequency" or not self.bench:
            return "if" if meaning == "if" else "sky"
        if_band = self.bench.if_band(tuning)
        inside = (hertz >= if_band.low_hz) & (hertz <= if_band.high_hz)
        return "if" if inside.any() else "sky"

    def place(self, tuning: Tuning, axis: str, hertz: Floats, span: Span) -> tuple[Placement, Floats]:
        """The placement, and these frequencies in the IF."""
        placement = self.by_bench(tuning)
        if not placement:
            if axis == "sky":
                return span.on_the_sky(), hertz
            if self.bench:
                raise TcalError("placing an IF on the sky needs a synth_mhz column or --synth-mhz.")
            raise Refusal(
                "placing an IF on the sky needs --bench; or add --axis sky to take it as it is.", axis="sky"
            )
        if_hz = hertz if axis == "if" else (hertz - placement.offset_hz) * placement.sign
        if not np.any(placement.passes(if_hz)):
            raise TcalError(
                f"no frequency lies in the bench's passband at {tuning}. Check --axis and --freq-unit."
            )
        return placement, if_hz


def _as_the_bench_spells(column: str, text: str, known: list[str]) -> str:
    if not text and len(known) == 1:
        return known[0]
    for name in known:
        if name.casefold() == text.casefold():
            return name
    lack = f"has no {column} {text!r}" if text else f"needs a {column} column or --{column}"
    reason = f"the bench {lack}: it has {', '.join(known) or 'no choice of them'}."
    raise (
        Refusal(reason)
        if text
        else Refusal(reason, **{column: int(known[0]) if column == "feed" else known[0]})
    )
