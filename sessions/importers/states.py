"""The state of an imported reading, and its place on the sky."""

import math
from dataclasses import dataclass

import numpy as np

from sessions.errors import TcalError
from sessions.importers.numbers import number
from sessions.importers.options import ImportOptions
from sessions.model.bench.description import Bench
from sessions.model.bench.mixers import sidebands_of
from sessions.model.states import Placement, Tuning
from sessions.physics.base import Floats

_LOADS = {"hot": ("hot", "h", "warm", "ambient", "amb", "room"), "cold": ("cold", "c", "ln2", "nitrogen")}


def load_named(text: str) -> str:
    for name, words in _LOADS.items():
        if text.strip().lower().removesuffix(" load") in words:
            return name
    raise TcalError(f"the load is hot or cold, not {text[:40]!r}.")


def diode_named(text: str) -> float | None:
    word = text.strip().lower()
    if word in ("off", "", "-", "none"):
        return None
    try:
        db = 0.0 if word == "on" else number(word.removesuffix("db"), None)
    except ValueError:
        db = math.nan
    if not 0 <= db <= 200:
        raise TcalError(f"the diode is off, on, or its attenuation in dB, not {text[:40]!r}.")
    return db


@dataclass
class Placer:
    """Completes tunings from the options and the bench, in the spelling that was seen first."""

    bench: Bench | None
    options: ImportOptions

    def __post_init__(self) -> None:
        self._spelling: dict[tuple[str, str], str] = {}

    def _name(self, option: str, text: str, known: list[str] | None) -> str:
        text = text or getattr(self.options, option) or ""
        if known is None:
            return self._spelling.setdefault((option, text.casefold()), text[:80])
        matches = [
            name for name in known if name.casefold() == text.casefold() or (not text and len(known) == 1)
        ]
        if not matches:
            found = f"has no {option} {text!r}" if text else f"needs a {option} column or --{option}"
            raise TcalError(f"the bench {found}: it has {', '.join(known)}.")
        return matches[0]

    def tuning(self, pol: str = "", band: str = "", mode: str = "", synth_hz: float | None = None) -> Tuning:
        bench, given_mhz = self.bench, self.options.synth_mhz
        tuning = Tuning(
            self._name("pol", pol, bench.receiver.polarizations if bench else None),
            self._name("band", band, bench.receiver.bands if bench else None),
            bench.mode_named(mode or self.options.mode) if bench else self._name("mode", mode, None),
            round(synth_hz, 1) if synth_hz else given_mhz and given_mhz * 1e6,
        )
        return tuning._replace(sideband=self._sideband(tuning))

    def _sideband(self, tuning: Tuning) -> str:
        """A table cannot say which output of a separating mixer it holds."""
        sidebands = sidebands_of(self.bench.lo_chain(tuning.mode, tuning.band)) if self.bench else [""]
        if len(sidebands) > 1:
            advice = 'Import each with a bench file that has sideband = "upper" or "lower".'
            raise TcalError(f"the bench's mixer separates two sidebands. {advice}")
        return sidebands[0]

    def by_bench(self, tuning: Tuning) -> Placement | None:
        if not self.bench or (not tuning.synth_hz and self.bench.synth_values_mhz(tuning.mode, tuning.band)):
            return None
        return self.bench.placement(tuning)

    def axis(self, meaning: str, tuning: Tuning, hertz: Floats) -> str:
        """Whether a plain `frequency` is on the `sky` or in the `if`."""
        if meaning != "frequency" or self.options.axis or not self.bench:
            return self.options.axis or ("if" if meaning == "if" else "sky")
        if_band = self.bench.if_band(tuning)
        return "if" if ((hertz >= if_band.low_hz) & (hertz <= if_band.high_hz)).any() else "sky"

    def place(
        self, tuning: Tuning, axis: str, hertz: Floats, span_hz: tuple[float, float]
    ) -> tuple[Placement, Floats]:
        """The placement, and these frequencies in the IF. `span_hz` is that of all the tuning's traces."""
        placement = self.by_bench(tuning)
        if not placement:
            if axis == "if":
                needs = (
                    "a synth_mhz column or --synth-mhz"
                    if self.bench
                    else "--bench; or add --axis sky to take it as it is"
                )
                raise TcalError(f"placing an IF on the sky needs {needs}.")
            return Placement(0.0, 1, *span_hz), hertz
        if_hz = hertz if axis == "if" else (hertz - placement.offset_hz) * placement.sign
        if not np.any(placement.passes(if_hz)):
            raise TcalError(
                f"no frequency lies in the bench's passband at {tuning}. Check --axis and --freq-unit."
            )
        return placement, if_hz
