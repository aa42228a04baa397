"""The steps that measure the bench itself, the time that they may take, and the ties between steps."""

import math
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.moves import is_manual, state_of
from sessions.model.bench.description import Bench
from sessions.model.readings import Phase, Step, Sweep, Tuning

_WIDE_SWEEP_S = 1.0
# Shares of the time that the budget has beyond the shortest schedule, and the most that is worth spending.
_SWITCHING_SHARE, _MOST_SWITCHING_S = 0.14, 130.0
_HOLD_SHARE, _MOST_HOLD_S = 0.15, 60.0
_LEAST_HOLD_S = 15.0
_EDGE_S = 2.0  # the detector is read closely for this long on each side of the hold's end
_SPARE_FOR_WIDE_SWEEPS_S = 20.0
_SPARE_FOR_OPENING_ZERO_S = 150.0
_HOT_SHARE = 0.42  # of a tuning's switching, on each hot visit. A step is hardest to see on the hot load


@dataclass(frozen=True, kw_only=True)
class Checks:
    """How much a schedule measures of the bench itself. By default, only a zero at the end."""

    opening_zero: bool = False  # a zero at the start too, after which the LO must warm up again
    wide_sweeps: bool = False
    switching_s: float = 0.0
    hold_s: float = 0.0

    @classmethod
    def within(cls, capabilities: BenchCapabilities, mode: str, spare_s: float) -> "Checks":
        """`spare_s` is what the budget has beyond the shortest schedule."""
        bench = capabilities.bench
        can_switch = bench.has_detector(mode) and bench.receiver.diode_db and not is_manual(bench, "diode")
        hold_s = min(_HOLD_SHARE * spare_s, _MOST_HOLD_S)
        can_hold = can_switch and hold_s >= _LEAST_HOLD_S and not bench.loads.cold.hold_s
        # With no analyzer, the guards have only the detector, which needs its zero.
        zero_needs_s = _SPARE_FOR_OPENING_ZERO_S if capabilities.analyzer else _SPARE_FOR_OPENING_ZERO_S / 3
        return cls(
            opening_zero=spare_s >= zero_needs_s,
            wide_sweeps=spare_s >= _SPARE_FOR_WIDE_SWEEPS_S,
            switching_s=min(_SWITCHING_SHARE * spare_s, _MOST_SWITCHING_S) if can_switch else 0.0,
            hold_s=hold_s if can_hold else 0.0,
        )


def wide_sweep(capabilities: BenchCapabilities, mode: str) -> Sweep | None:
    """Over the passband and what lies beside it, where the floor and any further band show."""
    if not capabilities.analyzer:
        return None
    low, high = capabilities.bench.modes[mode].if_mhz
    start, stop = capabilities.bench.sweep.wide_mhz or (low / 2, 2 * high)
    width = high - low
    start = max(min(start, low - width / 2), low - 2 * width, min(start, low / 2))
    stop = min(max(stop, high + width / 2), high + 2 * width)
    return capabilities.within(Sweep(start * 1e6, stop * 1e6, capabilities.rbw_hz(mode), 0, 0), _WIDE_SWEEP_S)


def zero_steps(capabilities: BenchCapabilities, tuning: Tuning, sweep: Sweep | None) -> list[Step]:
    """With the RF off, only the noise from after the mixer reaches the instruments. Empty if it cannot go off."""
    if not (capabilities.can_mute and tuning.synth_hz):
        return []
    state = state_of(capabilities.bench, tuning, "hot")._replace(rf_on=False)
    return [Step(state, sweep, capabilities.bench.has_detector(tuning.mode), "zero")]


def wide_step(capabilities: BenchCapabilities, tuning: Tuning, load: str, sweep: Sweep) -> Step:
    return Step(
        state_of(capabilities.bench, tuning, load),
        sweep,
        capabilities.bench.has_detector(tuning.mode),
        "wide",
    )


def _diode_cycle(bench: Bench) -> tuple[Phase, ...]:
    """Uneven, so that no cryocooler keeps in step with it. The weakest step is the hardest to see."""
    levels = bench.receiver.diode_db
    strong = min(levels)
    weak = strong if is_manual(bench, "attenuator") else max(levels)
    if weak == strong:
        return tuple(map(Phase, (None, strong, None, strong, strong, None, strong, None, None, strong)))
    return tuple(map(Phase, (None, weak, strong, None, weak, None, strong, weak, None, weak)))


def switching_steps(
    capabilities: BenchCapabilities, tunings: list[Tuning], seconds: float
) -> dict[tuple[Tuning, str], Step]:
    """A step for each load of as many tunings as the time allows. That of the hot load is taken on both visits."""
    if not seconds:
        return {}
    pattern = _diode_cycle(capabilities.bench)
    cycles = seconds / capabilities.phases_s(pattern)
    count = min(math.floor(cycles / 3), len(tunings))
    if not count:
        return {}
    phases_a_tuning = math.floor(len(pattern) * cycles / count)
    on_hot = min(round(_HOT_SHARE * phases_a_tuning), (phases_a_tuning - len(pattern)) // 2)
    on_cold = phases_a_tuning - 2 * on_hot
    # A dipped load's few seconds go to the ordinary readings, which show the diode's step there too.
    lengths = {"hot": on_hot} if capabilities.bench.loads.cold.hold_s else {"hot": on_hot, "cold": on_cold}
    by_load = {load: tuple(islice(cycle(pattern), length)) for load, length in lengths.items()}
    spread_out = np.linspace(0, len(tunings) - 1, count).round().astype(int)
    return {
        (tunings[index], load): _diode_step(capabilities.bench, tunings[index], load, "switching", phases)
        for index in spread_out
        for load, phases in by_load.items()
    }


def warm_up_step(bench: Bench, tuning: Tuning, hold_s: float) -> Step:
    """On the cold load, where the diode is the largest share of the power."""
    strongest = min(bench.receiver.diode_db)
    phases = Phase(strongest, hold_s - _EDGE_S), Phase(strongest, _EDGE_S), Phase(None, _EDGE_S)
    return _diode_step(bench, tuning, "cold", "warm-up", phases)


def _diode_step(bench: Bench, tuning: Tuning, load: str, role: str, phases: tuple[Phase, ...]) -> Step:
    """Its state has the strongest level, so that an attenuator that is moved by hand is set beforehand."""
    return Step(state_of(bench, tuning, load, min(bench.receiver.diode_db)), None, True, role, phases=phases)


def without_inner_zeros(steps: list[Step]) -> list[Step]:
    """Between two repeats the RF stays on, so that no reading follows a cold LO."""
    ends = (0, len(steps) - 1)
    return [step for index, step in enumerate(steps) if step.role != "zero" or index in ends]


def tied(bench: Bench, steps: list[Step], paired: bool = False) -> list[Step]:
    """Give each step its `needs`, and the hot load its pause after a dip.

    Every reading needs the closing zero. A tuning's later steps also need its first hot visit and first cold step.
    That goes for the closing hot visit too: after a break, only a fresh Y can show that the gain held before it.
    If `paired`, a cold step needs only the step before it.
    """
    zero = tuple(index for index, step in enumerate(steps) if step.role == "zero")[-1:]
    references: dict[tuple[int, Tuning], list[int]] = {}
    seen_cold, result = set(), []
    for index, step in enumerate(steps):
        key, cold = (step.repeat, step.state.tuning), step.state.load == "cold"
        needs = zero if step.role in ("signal", "series") else ()
        if step.role == "signal":
            own = references.setdefault(key, [])
            if paired:
                needs = (index - 1,) if cold else needs
            elif cold or key in seen_cold:
                needs = tuple(own)
            if key not in seen_cold:
                own.append(index)
            if cold:
                seen_cold.add(key)
        after_a_dip = index > 0 and not cold and steps[index - 1].state.load == "cold"
        wait_s = bench.loads.cold.pause_s if after_a_dip else step.wait_s
        result.append(replace(step, needs=needs, wait_s=wait_s))
    return result
