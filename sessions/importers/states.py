"""The state of an imported reading, and its place on the sky."""

import math
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.numbers import number
from sessions.importers.options import ImportOptions
from sessions.model.bench.description import Bench
from sessions.model.bench.mixers import sidebands_of
from sessions.model.states import Placement, Tuning
from sessions.physics.base import Floats

_LOADS = {"hot": ("hot", "h", "warm", "ambient", "amb", "room"), "cold": ("cold", "c", "ln2", "nitrogen")}
_MOST_ATTENUATION_DB = 200
_LONGEST_NAME = 80


def load_named(text: str) -> str:
    for name, words in _LOADS.items():
        if text.strip().lower().removesuffix(" load") in words:
            return name
    raise TcalError(f"the load is hot or cold, not {text[:40]!r}.")


def diode_named(text: str) -> float | None:
    """The attenuation in dB, or None for off."""
    word = text.strip().lower()
    if word in ("off", "", "-", "none"):
        return None
    try:
        db = 0.0 if word == "on" else number(word.removesuffix("db"), None)
    except ValueError:
        db = math.nan
    if not 0 <= db <= _MOST_ATTENUATION_DB:
        raise TcalError(f"the diode is off, on, or its attenuation in dB, not {text[:40]!r}.")
    return db


class Span(NamedTuple):
    """The lowest and the highest frequency of a tuning's rows. NaN if they have none."""

    low_hz: float = math.nan
    high_hz: float = math.nan

    def on_the_sky(self) -> Placement:
        """For frequencies that are taken as they are, with no LO."""
        return Placement(offset_hz=0.0, sign=1, low_hz=self.low_hz, high_hz=self.high_hz)


class Placer:
    """Completes tunings from the options and the bench, and places their frequencies on the sky."""

    def __init__(self, bench: Bench | None, options: ImportOptions) -> None:
        self._bench = bench
        self._options = options
        self._first_spellings: dict[tuple[str, str], str] = {}

    def tuning(self, pol: str = "", band: str = "", mode: str = "", synth_hz: float | None = None) -> Tuning:
        """What is left empty comes from the options, or else from the bench if that has only one."""
        pol = pol or self._options.pol or ""
        band = band or self._options.band or ""
        mode = mode or self._options.mode or ""
        if self._bench:
            pol = _as_the_bench_spells("pol", pol, self._bench.receiver.polarizations)
            band = _as_the_bench_spells("band", band, self._bench.receiver.bands)
            mode = self._bench.mode_named(mode or self._options.mode)
        else:
            pol = self._as_first_spelled("pol", pol)
            band = self._as_first_spelled("band", band)
            mode = self._as_first_spelled("mode", mode)
        synth_hz = round(synth_hz, 1) if synth_hz else self._given_synth_hz()
        return Tuning(pol=pol, band=band, mode=mode, synth_hz=synth_hz, sideband=self._sideband(mode, band))

    def _as_first_spelled(self, column: str, text: str) -> str:
        return self._first_spellings.setdefault((column, text.casefold()), text[:_LONGEST_NAME])

    def _given_synth_hz(self) -> float | None:
        return self._options.synth_mhz * 1e6 if self._options.synth_mhz else None

    def _sideband(self, mode: str, band: str) -> str:
        """A table cannot say which output of a separating mixer it holds."""
        if not self._bench:
            return ""
        sidebands = sidebands_of(self._bench.lo_chain(mode, band))
        if len(sidebands) > 1:
            advice = 'Import each with a bench file that has sideband = "upper" or "lower".'
            raise TcalError(f"the bench's mixer separates two sidebands. {advice}")
        return sidebands[0]

    def by_bench(self, tuning: Tuning) -> Placement | None:
        """None without a bench, or without the synthesizer value that it needs."""
        if not self._bench:
            return None
        if not tuning.synth_hz and self._bench.synth_values_mhz(tuning.mode, tuning.band):
            return None
        return self._bench.placement(tuning)

    def axis(self, meaning: str, tuning: Tuning, hertz: Floats) -> str:
        """Whether a column is on the `sky` or in the `if`. A plain `frequency` is an IF if it meets the bench's."""
        if self._options.axis:
            return self._options.axis
        if meaning != "frequency" or not self._bench:
            return "if" if meaning == "if" else "sky"
        if_band = self._bench.if_band(tuning)
        inside = (hertz >= if_band.low_hz) & (hertz <= if_band.high_hz)
        return "if" if inside.any() else "sky"

    def place(self, tuning: Tuning, axis: str, hertz: Floats, span: Span) -> tuple[Placement, Floats]:
        """The placement, and these frequencies in the IF."""
        placement = self.by_bench(tuning)
        if not placement:
            if axis == "sky":
                return span.on_the_sky(), hertz
            if self._bench:
                raise TcalError("placing an IF on the sky needs a synth_mhz column or --synth-mhz.")
            raise TcalError("placing an IF on the sky needs --bench; or add --axis sky to take it as it is.")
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
    raise TcalError(f"the bench {lack}: it has {', '.join(known)}.")
