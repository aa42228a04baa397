"""The lines of the ledger, in their order. A line has the same name in the tables, the report and --without."""

import re
from typing import NamedTuple

from sessions.errors import TcalError


class LedgerStep(NamedTuple):
    name: str
    equation: str
    terms: tuple[str, ...] = ()  # those of the uncertainty budget that belong to it

    @property
    def term_if_left_out(self) -> str:
        return f"without {self.name}"


def _of_both_loads(*terms: str) -> tuple[str, ...]:
    return (*terms, *(f"hot {term}" for term in terms))


TEXTBOOK = LedgerStep(
    "textbook", "plain means of linear power, and the loads' physical temperatures", ("noise",)
)
LOAD_BRIGHTNESS = LedgerStep(
    "load brightness",
    "T → (hf/k) / (exp(hf/kT) − 1)",
    ("hot load", "cold load", "ENR", "pad", "weather", "sideband ratio", *_of_both_loads("opacity")),
)
LOAD_TERMS = LedgerStep(
    "load terms",
    "T → (1 − R)·(a·T + (1 − a)·T_room) + R·T_reflected + T_spillover; then T → b·T + (1 − b)·T_cable",
    (
        "spillover with elevation",
        *_of_both_loads("spillover", "window loss", "reflection", "cable loss", "cable temperature"),
        "standing waves",
        "source mismatch",
        "LNA mismatch",
    ),
)
INTERFERENCE = LedgerStep("interference", "P → P − I")
FLOOR = LedgerStep("floor", "P → P − F", ("floor",))
DETECTOR_ZERO = LedgerStep("detector zero", "P → P − Z", ("detector zero", "detector band", "floor"))
DRIFT = LedgerStep("drift", "P → P·exp(−d·t)", ("drift",))
COLD_WARMING = LedgerStep("cold warming", "T_cold → T_cold + v·t", ("returns",))
LINEARITY = LedgerStep("linearity", "P → P·exp(c·L)", ("linearity",))
GAIN_WITH_DIODE = LedgerStep("gain with diode", "P_on → P_on / (1 + g)", ("gain with diode",))
LOG_SCALE = LedgerStep(
    "log scale",
    "P → R·((P + F)/R)^k − R_F·(F/R_F)^k, with k = 1/(1 + s)",
    ("log scale", "detector zero", "detector band"),
)
INCREMENTAL_SCALE = LedgerStep(
    "incremental scale", "P_on → P_off + (P_on − P_off)/(1 + q)", ("incremental scale",)
)
WARM_UP = LedgerStep(
    "diode warm-up", "P_on → P_off + (P_on − P_off)/(1 + w)", ("diode warm-up", "diode drift", "attenuator")
)
SKY_DIP = LedgerStep(
    "sky dip",
    "opacity → τ, where T_hot − T_sky(τ) = s·(P_hot − P_sky) at every elevation",
    ("dip's scatter", "atmosphere's temperature", "spillover in the dip", "air mass"),
)
WEIGHTING = LedgerStep("weighting", "P → Σ seconds·P / Σ seconds, over each state's readings")
FIT = LedgerStep("fit", "a least-squares fit of all the readings, which also weighs the gain's wander")
OVERLAPS = LedgerStep(
    "overlaps", "T = Σ weight·T, over sub-bands and repeats", ("sub-band scatter", "partial bin")
)
TIED_LEVELS = LedgerStep(
    "tied levels",
    "the weighted mean of a level's own Tcal and a ratio times the strongest level's",
    ("tied shape", "tied ratio"),
)

CORRECTIONS = (
    LOAD_BRIGHTNESS,
    LOAD_TERMS,
    INTERFERENCE,
    FLOOR,
    DETECTOR_ZERO,
    DRIFT,
    COLD_WARMING,
    LINEARITY,
    GAIN_WITH_DIODE,
    LOG_SCALE,
    INCREMENTAL_SCALE,
    WARM_UP,
    SKY_DIP,
    WEIGHTING,
    FIT,
    OVERLAPS,
    TIED_LEVELS,
)


def correction_named(text: str) -> LedgerStep:
    """In any letter case, with spaces, hyphens or underscores."""

    def plain(name: str) -> str:
        return re.sub(r"[\s_-]+", "", name).casefold()

    by_name = {plain(step.name): step for step in CORRECTIONS} | {"warmup": WARM_UP}
    if plain(text) not in by_name:
        names = ", ".join(step.name.replace(" ", "-") for step in CORRECTIONS)
        raise TcalError(f"--without takes a correction, not {text[:40]!r}. They are: {names}.")
    return by_name[plain(text)]
