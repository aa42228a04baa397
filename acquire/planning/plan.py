"""A plan: a schedule with its predicted cost and precision."""

from dataclasses import dataclass, replace

from acquire.instruments import make_drivers
from acquire.planning import procedures
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import costs
from acquire.planning.fast import fast_steps
from acquire.planning.precision import precision_k
from acquire.planning.references import tied, without_inner_zeros
from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.model.readings import Step
from sessions.physics.base import within
from sessions.reduction.load_model import SKY_LIMIT_HZ, SKY_WARNING

PROCEDURES = ("fast", "published", "trx", "passband", "stability")
_MOST_STEPS = 100_000
_START_S = 1.0


@dataclass(frozen=True)
class Plan:
    """`precision_k` is the joint method's rms error in a 50 MHz bin: Tcal by diode level, and Trx under None."""

    bench: Bench
    procedure: str
    steps: list[Step]
    duration_s: float
    manual_actions: int
    precision_k: dict[float | None, float]

    @property
    def kind(self) -> str:
        return self.procedure if self.procedure in ("passband", "stability") else "tcal"


def cautions(made: Plan) -> list[str]:
    """What is worth knowing before the measurement begins."""
    bench = made.bench
    tunings = {step.state.tuning for step in made.steps if step.state.load == "cold"}
    high = any(bench.placement(tuning).sky_range_hz[1] > SKY_LIMIT_HZ for tuning in tunings)
    return [SKY_WARNING] * (high and bench.loads.cold.kind == "sky")


def plan(
    bench: Bench,
    procedure: str = "fast",
    *,
    mode: str | None = None,
    minutes: float | None = None,
    target_k: float | None = None,
    repeat: int = 1,
) -> Plan:
    """Schedule a measurement, with no hardware. `minutes` and `target_k` apply to each repeat."""
    if procedure not in PROCEDURES:
        raise TcalError(f"The procedure is one of {', '.join(PROCEDURES)}, not {procedure!r}.")
    within(1, 1000, repeat=repeat)
    within(0.1, 1440, minutes=1 if minutes is None else minutes)
    within(1e-4, 1e4, target_k=1 if target_k is None else target_k)
    if (target_k and procedure != "fast") or (minutes and procedure not in ("fast", "stability")):
        raise TcalError(f"The {procedure} procedure is fixed, and takes no time budget or target.")
    capabilities, chosen = BenchCapabilities.of(bench, make_drivers(bench)), bench.mode_named(mode)
    once = {
        "fast": lambda: fast_steps(capabilities, chosen, minutes, target_k),
        "published": lambda: procedures.published_steps(capabilities, chosen),
        "trx": lambda: procedures.trx_steps(capabilities, chosen),
        "passband": lambda: procedures.passband_steps(capabilities, [chosen] if mode else list(bench.modes)),
        "stability": lambda: procedures.stability_steps(capabilities, chosen, minutes or 5),
    }[procedure]()
    if len(once) * repeat > _MOST_STEPS:
        raise TcalError(f"That makes more than {_MOST_STEPS} steps. Ask for less time or fewer repeats.")
    steps = [replace(step, repeat=index) for index in range(repeat) for step in once]
    steps = tied(bench, without_inner_zeros(steps), paired=procedure == "published")
    seconds, actions = map(sum, zip(*costs(capabilities, steps), strict=True))
    precision = {} if procedure in ("passband", "stability") else precision_k(capabilities, steps)
    return Plan(bench, procedure, steps, seconds + _START_S, actions, precision)
