"""The procedures, by their names. A new one is a schedule, and a line here."""

from collections.abc import Callable
from typing import NamedTuple

from acquire.planning.capabilities import BenchCapabilities
from acquire.procedures import fixed
from acquire.procedures.fast import fast_steps
from sessions.model.steps import Step

_STABILITY_MINUTES = 5


class Wishes(NamedTuple):
    """What the user asked of one repeat. None leaves it to the procedure."""

    mode: str | None
    minutes: float | None
    target_k: float | None
    tie_levels: bool


class Procedure(NamedTuple):
    kind: str  # of the session that it makes, which `sessions.output.measurements` knows
    steps: Callable[[BenchCapabilities, Wishes], list[Step]]
    takes: tuple[str, ...] = ()  # of the wishes `minutes`, `target_k` and `tie_levels`


def _fast(capabilities: BenchCapabilities, wishes: Wishes) -> list[Step]:
    mode = capabilities.bench.mode_named(wishes.mode)
    return fast_steps(capabilities, mode, wishes.minutes, wishes.target_k, wishes.tie_levels)


def _published(capabilities: BenchCapabilities, wishes: Wishes) -> list[Step]:
    return fixed.published_steps(capabilities, capabilities.bench.mode_named(wishes.mode))


def _trx(capabilities: BenchCapabilities, wishes: Wishes) -> list[Step]:
    return fixed.trx_steps(capabilities, capabilities.bench.mode_named(wishes.mode))


def _passband(capabilities: BenchCapabilities, wishes: Wishes) -> list[Step]:
    bench = capabilities.bench
    return fixed.passband_steps(
        capabilities, [bench.mode_named(wishes.mode)] if wishes.mode else list(bench.modes)
    )


def _stability(capabilities: BenchCapabilities, wishes: Wishes) -> list[Step]:
    mode = capabilities.bench.mode_named(wishes.mode)
    return fixed.stability_steps(capabilities, mode, wishes.minutes or _STABILITY_MINUTES)


PROCEDURES = {
    "fast": Procedure("tcal", _fast, takes=("minutes", "target_k", "tie_levels")),
    "published": Procedure("tcal", _published, takes=("tie_levels",)),
    "trx": Procedure("tcal", _trx),
    "passband": Procedure("passband", _passband),
    "stability": Procedure("stability", _stability, takes=("minutes",)),
}
