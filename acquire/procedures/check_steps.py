"""The steps that measure the bench itself, and the time that they may take."""

import math
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from acquire.control.moves import state_of
from acquire.planning.capabilities import BenchCapabilities
from sessions.model.bench.axes import diode_axis
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import switches_diode, wired_axes
from sessions.model.states import Tuning
from sessions.model.steps import Phase, Request, Role, Step

# Shares of the time that the budget has beyond the shortest schedule, and the most that is worth spending.
_SWITCHING_SHARE = 0.14
_MOST_SWITCHING_S = 130.0
_HOLD_SHARE = 0.15
_MOST_HOLD_S = 60.0
_LEAST_HOLD_S = 15.0
_SPARE_FOR_WIDE_STEPS_S = 20.0
_SPARE_FOR_OPENING_ZERO_S = 150.0

_VISITS_A_TUNING = 3  # hot, cold and hot again
_EDGE_S = 2.0  # the power is read closely for this long on each side of the hold's end
_HOT_SHARE = 0.42  # of a tuning's switching, on each hot visit. A step is hardest to see on the hot load

ByVisit = dict[tuple[Tuning, str], list[Step]]  # by tuning and load


@dataclass(frozen=True, kw_only=True)
class Checks:
    """How much a schedule measures of the bench itself. By default, only a zero at the end."""

    opening_zero: bool = False  # a zero at the start too, after which the LO must warm up again
    wide_steps: bool = False  # a look beyond the passband
    switching_s: float = 0.0  # for switching the diodes quickly
    hold_s: float = 0.0  # for holding a diode on until it has settled

    @classmethod
    def within(cls, capabilities: BenchCapabilities, tunings: list[Tuning], spare_s: float) -> "Checks":
        """`spare_s` is what the budget has beyond the shortest schedule."""
        bench = capabilities.bench
        diodes = _automatic_diodes(bench) if any(map(capabilities.can_follow_the_diode, tunings)) else []
        hold_s = min(_HOLD_SHARE * spare_s, _MOST_HOLD_S)
        can_see_a_hold = bool(_automatic_diodes(bench)) and any(map(capabilities.reads_quickly, tunings))
        can_hold = can_see_a_hold and hold_s >= _LEAST_HOLD_S and not bench.loads.cold.hold_s
        zero_needs_s = _SPARE_FOR_OPENING_ZERO_S
        if not capabilities.resolves_frequency(tunings[0]):
            zero_needs_s /= 3  # the guards then have only a total power, which means little without its zero
        return cls(
            # With no cable to connect, the first manual action is the load, which a zero would only delay.
            opening_zero=spare_s >= zero_needs_s and not wired_axes(bench),
            wide_steps=spare_s >= _SPARE_FOR_WIDE_STEPS_S,
            switching_s=min(_SWITCHING_SHARE * spare_s, _MOST_SWITCHING_S * len(diodes)),
            hold_s=hold_s if can_hold else 0.0,
        )


def _automatic_diodes(bench: Bench) -> list[str]:
    """Those that the program can hold on or off. The strongest first."""
    names = dict.fromkeys(level.name for level in bench.diode_levels)
    return [name for name in names if not (bench.is_manual(diode_axis(name)) or switches_diode(bench, name))]


def can_zero(capabilities: BenchCapabilities, tuning: Tuning) -> bool:
    return capabilities.can_mute and bool(tuning.synth_hz)


def zero_step(bench: Bench, tuning: Tuning, requests: tuple[Request, ...]) -> Step:
    """With the RF off, only the noise from after the mixer reaches the instruments."""
    return Step(state=state_of(bench, tuning, "hot")._replace(rf_on=False), requests=requests, role=Role.ZERO)


def switching_steps(capabilities: BenchCapabilities, tunings: list[Tuning], seconds: float) -> ByVisit:
    """Each automatic diode gets an equal share of the time. A hot load's step is taken on both of its visits."""
    followed = [tuning for tuning in tunings if capabilities.can_follow_the_diode(tuning)]
    diodes = _automatic_diodes(capabilities.bench)
    if not (seconds and followed):
        return {}
    found: ByVisit = {}
    for diode in diodes:
        for step in _switching_of(capabilities, diode, followed, seconds / len(diodes)):
            found.setdefault((step.state.tuning, step.state.load), []).append(step)
    return found


def _switching_of(
    capabilities: BenchCapabilities, diode: str, tunings: list[Tuning], seconds: float
) -> list[Step]:
    """A step for each load of as many tunings as the time allows."""

    def step(tuning: Tuning, load: str, phases: tuple[Phase, ...]) -> Step:
        return _diode_step(capabilities, tuning, phases, load=load, diode=diode, role=Role.SWITCHING)

    pattern = _pattern(capabilities.bench, diode)
    patterns = seconds / capabilities.measuring_s(step(tunings[0], "hot", pattern))
    count = min(math.floor(patterns / _VISITS_A_TUNING), len(tunings))  # each visit needs a whole pattern
    if not count:
        return []
    phases_a_tuning = math.floor(len(pattern) * patterns / count)
    on_hot = min(round(_HOT_SHARE * phases_a_tuning), (phases_a_tuning - len(pattern)) // 2)
    lengths = {"hot": on_hot}
    # A dipped load's few seconds go to the ordinary readings, which show the diode's step there too.
    if not capabilities.bench.loads.cold.hold_s:
        lengths["cold"] = phases_a_tuning - 2 * on_hot
    spread_out = np.linspace(0, len(tunings) - 1, count).round().astype(int)
    return [
        step(tunings[index], load, tuple(islice(cycle(pattern), length)))
        for index in spread_out
        for load, length in lengths.items()
    ]


def _pattern(bench: Bench, diode: str) -> tuple[Phase, ...]:
    """Uneven, so that no cryocooler keeps in step with it. The weakest step is the hardest to see."""
    levels = bench.levels_of(diode)
    attenuator = bench.attenuator_of(diode)
    off = Phase(None)
    strong, weak = Phase(levels[0].attenuation_db), Phase(levels[-1].attenuation_db)
    if weak == strong or not attenuator or bench.is_manual(attenuator):
        return off, strong, off, strong, strong, off, strong, off, off, strong
    return off, weak, strong, off, weak, off, strong, weak, off, weak


def warm_up_steps(capabilities: BenchCapabilities, tunings: list[Tuning], hold_s: float) -> ByVisit:
    """At one tuning, on the cold load, where a diode is the largest share of the power.

    The diodes share the time, as far as it goes.
    """
    bench = capabilities.bench
    diodes = _automatic_diodes(bench)[: int(hold_s / _LEAST_HOLD_S)]
    if not diodes:
        return {}
    followed = list(filter(capabilities.can_follow_the_diode, tunings))
    if not followed:
        pairs = [_held_then_off(capabilities, tunings[0], diode, hold_s / len(diodes)) for diode in diodes]
        return {(tunings[0], "cold"): [step for pair in pairs for step in pair]}
    tuning = followed[0]
    steps = []
    for diode in diodes:
        strongest_db = bench.levels_of(diode)[0].attenuation_db
        settling = Phase(strongest_db, hold_s / len(diodes) - _EDGE_S)
        phases = settling, Phase(strongest_db, _EDGE_S), Phase(None, _EDGE_S)
        steps.append(_diode_step(capabilities, tuning, phases, load="cold", diode=diode, role=Role.WARM_UP))
    return {(tuning, "cold"): steps}


def _held_then_off(capabilities: BenchCapabilities, tuning: Tuning, diode: str, hold_s: float) -> list[Step]:
    """For an instrument that takes one diode state in a reading: one at the end of the hold, and one just after."""
    bench = capabilities.bench
    state = state_of(bench, tuning, "cold", bench.levels_of(diode)[0])
    held = Step(state=state, requests=capabilities.within(tuning, _EDGE_S), role=Role.WARM_UP)
    wait_s = max(hold_s - 2 * capabilities.reading_s(held), _LEAST_HOLD_S / 2)
    return [replace(held, wait_s=round(wait_s, 1)), replace(held, state=state.with_level(None))]


def _diode_step(
    capabilities: BenchCapabilities,
    tuning: Tuning,
    phases: tuple[Phase, ...],
    *,
    load: str,
    diode: str,
    role: Role,
) -> Step:
    """Its state has the strongest level, so that an attenuator that is moved by hand is set beforehand."""
    bench = capabilities.bench
    state = state_of(bench, tuning, load, bench.levels_of(diode)[0])
    return Step(state=state, requests=capabilities.following(tuning, phases), role=role)
