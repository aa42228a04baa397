"""A plan: a schedule with its predicted cost and precision."""

import statistics
from dataclasses import dataclass

from acquire.control.drivers import make_drivers
from acquire.instruments.total_power.meter_planner import zeroing_actions
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import costs
from acquire.planning.precision import ByQuantity, has_levels_to_tie, precision_k
from acquire.planning.step_dependencies import repeated, tied
from acquire.procedures.registry import PROCEDURES, Wishes
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.bench.doubts import unit_warnings
from sessions.model.bench.enr import refuse_a_missed_band
from sessions.model.steps import Step
from sessions.physics.base import within
from sessions.reduction.loads.sky import SKY_LIMIT_HZ, SKY_WARNING
from sessions.reduction.sidebands import are_misplaced

_MOST_STEPS = 100_000
_MOST_SYNTH_VALUES = 1000
_MANY_SYNTH_VALUES, _MANY_TUNINGS = 100, 200  # beyond both, the fast procedure takes minutes to plan
_MOST_TUNINGS = 10_000
_WORKING_DAY_S = 10 * 3600
_MANY_ACTIONS = 500
_NOTHING_TO_TIE = "--tie-levels will change nothing: it takes two levels of one diode, and frequency bins."
_ONE_A_PASSBAND = (
    "Each tuning measures its whole passband in bins, so one value for each passband's width is enough."
)
_START_S = 1.0


@dataclass(frozen=True)
class Plan:
    """A precision is the joint method's rms error in a 50 MHz bin, in K."""

    bench: Bench
    procedure: str
    steps: list[Step]
    duration_s: float
    manual_actions: int
    precision_k: dict[float | None, float]  # of the first diode's Tcal by its dB, and of Trx under None
    precision_by_diode_k: dict[str, dict[float, float]]  # by each diode's name, and then its dB
    cautions: list[str]  # what is worth knowing before the measurement begins
    tie_levels: bool = (
        False  # the weak levels will borrow the strongest one's shape. Their precision counts on it
    )

    @property
    def kind(self) -> str:
        return PROCEDURES[self.procedure].kind


def plan(
    bench: Bench,
    procedure: str = "fast",
    *,
    mode: str | None = None,
    minutes: float | None = None,
    target_k: float | None = None,
    repeat: int = 1,
    tie_levels: bool = False,
) -> Plan:
    """Schedule a measurement, with no hardware. `minutes` and `target_k` apply to each repeat."""
    _refuse_bad_choices(procedure, minutes, target_k, repeat)
    if tie_levels and "tie_levels" not in PROCEDURES[procedure].takes:
        raise TcalError(f"The {procedure} procedure measures no diode levels to tie.")
    refuse_unworkable(bench)
    if procedure == "fast":
        _refuse_too_many_to_plan(bench, bench.mode_named(mode))
    refuse_a_missed_band(bench.loads.hot, map(bench.placement, bench.tunings(bench.mode_named(mode))))
    capabilities = BenchCapabilities.of(bench, make_drivers(bench))
    can_tie = tie_levels and has_levels_to_tie(capabilities, bench.tunings(bench.mode_named(mode)))
    doubts = unit_warnings(bench)
    try:
        once = PROCEDURES[procedure].steps(capabilities, Wishes(mode, minutes, target_k, can_tie))
    except TcalError as error:
        raise TcalError("\n".join([str(error), *doubts])) from None
    if len(once) * repeat > _MOST_STEPS:
        raise TcalError(f"That makes more than {_MOST_STEPS} steps. Ask for less time or fewer repeats.")
    steps = tied(bench, repeated(once, repeat), paired=procedure == "published")

    each = costs(capabilities, steps)
    errors_k = precision_k(capabilities, steps, can_tie) if PROCEDURES[procedure].kind == "tcal" else {}
    by_diode_k = _by_diode(bench, errors_k)
    of_the_first_k: dict[float | None, float] = {None: errors_k[None]} if errors_k else {}
    for db, error_k in next(iter(by_diode_k.values()), {}).items():
        of_the_first_k[db] = error_k
    duration_s = _START_S + sum(cost.seconds for cost in each)
    actions = sum(cost.actions for cost in each) + zeroing_actions(capabilities.planners, steps)
    cautions = doubts + _about_effort(duration_s, actions) + _cautions(capabilities, steps)
    cautions += _about_noise(bench, steps, errors_k)
    if tie_levels and not can_tie:
        cautions.append(_NOTHING_TO_TIE)
    return Plan(
        bench=bench,
        procedure=procedure,
        steps=steps,
        duration_s=duration_s,
        manual_actions=actions,
        precision_k=of_the_first_k,
        precision_by_diode_k=by_diode_k,
        cautions=cautions,
        tie_levels=tie_levels,
    )


def _refuse_bad_choices(procedure: str, minutes: float | None, target_k: float | None, repeat: int) -> None:
    if procedure not in PROCEDURES:
        raise TcalError(f"The procedure is one of {', '.join(PROCEDURES)}, not {procedure!r}.")
    within(1, 1000, repeat=repeat)
    if minutes is not None:
        within(0.1, 1440, minutes=minutes)
    if target_k is not None:
        within(1e-4, 1e4, target_k=target_k)
    takes = PROCEDURES[procedure].takes
    if (target_k and "target_k" not in takes) or (minutes and "minutes" not in takes):
        raise TcalError(f"The {procedure} procedure is fixed, and takes no time budget or target.")


def refuse_unworkable(bench: Bench) -> None:
    """Rules for new runs only: a stored session's bench file need not meet them."""
    _refuse_too_many_tunings(bench)
    refuse_misplaced_sidebands(bench)


def _refuse_too_many_tunings(bench: Bench) -> None:
    """Before any planning, which would take minutes."""
    lists = [bench.synth_values_mhz(mode, band) for mode in bench.modes for band in bench.receiver.bands]
    most = max(map(len, [*lists, bench.receiver.trx_synth_mhz]))
    if most > _MOST_SYNTH_VALUES:
        raise TcalError(
            f"The bench file lists {most} synthesizer values, and a run takes at most {_MOST_SYNTH_VALUES}. "
            f"{_ONE_A_PASSBAND}"
        )
    for mode in bench.modes:
        if (count := len(bench.tunings(mode))) > _MOST_TUNINGS:
            raise TcalError(
                f"The feeds, polarizations, bands and synthesizer values make {count} tunings, and a run takes at "
                f"most {_MOST_TUNINGS}. Measure them in parts, with a bench file for each."
            )


def _refuse_too_many_to_plan(bench: Bench, mode: str) -> None:
    most = max(len(bench.synth_values_mhz(mode, band)) for band in bench.receiver.bands)
    count = len(bench.tunings(mode))
    if most > _MANY_SYNTH_VALUES and count > _MANY_TUNINGS:
        raise TcalError(
            f"{most} synthesizer values make {count} tunings, too many for the fast procedure. List at most "
            f"{_MANY_SYNTH_VALUES}. {_ONE_A_PASSBAND} A finer grid belongs in trx_synth_mhz, for --procedure trx."
        )


def _about_effort(duration_s: float, manual_actions: int) -> list[str]:
    if duration_s < _WORKING_DAY_S and manual_actions < _MANY_ACTIONS:
        return []
    return [
        f"This plan takes {duration_s / 3600:.1f} hours and {manual_actions} manual actions. Is that meant?"
    ]


def _about_noise(bench: Bench, steps: list[Step], errors_k: ByQuantity) -> list[str]:
    """The verdict will be CHECK if a level's Tcal is too noisy to use."""
    bands = dict.fromkeys(step.state.tuning.band for step in steps)
    shares = {
        level: error_k / statistics.fmean(bench.expected_tcal_k(level, band) for band in bands)
        for level, error_k in errors_k.items()
        if level
    }
    most = bench.assumptions.most_u_tcal
    if max(shares.values(), default=0.0) <= most:
        return []
    noisiest = max(shares, key=shares.__getitem__)
    return [
        f"This run is too short: the noise of a bin will be {shares[noisiest]:.0%} of the expected Tcal at "
        f"{noisiest}, and over {most:.0%} is too much to use. Give the fast procedure more --minutes, "
        "or plan to take wider bins."
    ]


def refuse_misplaced_sidebands(bench: Bench) -> None:
    tunings = [tuning for mode in bench.modes for tuning in bench.tunings(mode)]
    if are_misplaced({tuning: bench.placement(tuning) for tuning in tunings}):
        raise TcalError(
            "The bands USB and LSB would get the same sky frequencies: a band's name does not place it. "
            'Add sideband = "upper" under [bands.USB] and sideband = "lower" under [bands.LSB]. '
            'Or, for a mixer with two outputs, leave the bands out and give its lo sideband = "separating".'
        )


def _by_diode(bench: Bench, errors_k: ByQuantity) -> dict[str, dict[float, float]]:
    return {
        name: {level.attenuation_db: errors_k[level] for level in bench.levels_of(name)}
        for name in bench.every_diode
        if bench.levels_of(name)[0] in errors_k
    }


def _cautions(capabilities: BenchCapabilities, steps: list[Step]) -> list[str]:
    bench = capabilities.bench
    tunings = list(dict.fromkeys(step.state.tuning for step in steps))
    found = [text for planner in capabilities.planners for text in planner.cautions(tunings)]
    on_the_sky = bench.loads.cold.kind == "sky" and any(step.state.load == "cold" for step in steps)
    if (
        on_the_sky
        and not bench.loads.is_a_dip
        and any(bench.placement(tuning).sky_range_hz[1] > SKY_LIMIT_HZ for tuning in tunings)
    ):
        found.append(SKY_WARNING)
    return found
