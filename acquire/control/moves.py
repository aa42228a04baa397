"""From one state to the next: which controls move, and which moves make one manual action."""

from typing import Any, NamedTuple

from sessions.model.bench.axes import CABLE_AXES, diode_axis, kind_of, own_axis
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import needless_axes, wired_axes
from sessions.model.states import BOTH_SIDEBANDS, DiodeLevel, State, Tuning

Positions = dict[str, Any]
"""By axis: a name, a feed's number, on or off, dB, or one of the three types below."""


class Dials(NamedTuple):
    """The IF attenuators: that of the polarization which is measured, and the others."""

    pol: str
    db: float
    others_db: float


class SynthSetting(NamedTuple):
    hz: float
    rf_on: bool


class LoadPlace(NamedTuple):
    name: str
    feeds: tuple[int, ...] = ()  # those that it covers; empty for all
    set_point_k: float | None = None  # of a variable load
    elevation_deg: float | None = None  # of the sky


def state_of(bench: Bench, tuning: Tuning, load: str, level: DiodeLevel | None = None) -> State:
    state = State(tuning, load).with_level(level)
    dial_db, crosstalk_db = bench.modes[tuning.mode].attenuation_db, bench.receiver.crosstalk_db
    if dial_db is None and (not crosstalk_db or reads_every_polarization(bench)):
        return state
    dial_db = dial_db or 0.0
    others_db = dial_db if reads_every_polarization(bench) else dial_db + crosstalk_db
    return state._replace(if_attenuation_db=dial_db, other_attenuation_db=others_db)


def reads_every_polarization(bench: Bench) -> bool:
    """Then none is turned down against crosstalk."""
    return "polarization" in wired_axes(bench)


def positions(bench: Bench, state: State) -> Positions:
    """Where a state needs each control."""
    tuning = state.tuning
    wanted = _selectors(bench, tuning)
    if state.if_attenuation_db is not None:
        wanted["if_attenuator"] = Dials(
            tuning.pol, state.if_attenuation_db, state.other_attenuation_db or 0.0
        )
    if tuning.synth_hz:
        wanted["synthesizer"] = SynthSetting(tuning.synth_hz, state.rf_on)
    wanted |= {own_axis(name): value for name, value in tuning.axes}
    wanted |= _diodes(bench, state.level)
    if state.rf_on:  # with the RF off, nothing of the load reaches the IF
        wanted["load"] = _load_place(bench, state)
    return wanted


def _load_place(bench: Bench, state: State) -> LoadPlace:
    load = bench.loads[state.load]
    return LoadPlace(
        state.load,
        bench.covered_with(state.load, state.tuning.feed),
        set_point_k=load.temperature_k if load.kind == "variable" else None,
        elevation_deg=load.elevation_deg if load.kind == "sky" else None,
    )


def _selectors(bench: Bench, tuning: Tuning) -> Positions:
    """One that has a single position and no mover is left out."""
    named: Positions = {"mode": tuning.mode}
    if tuning.feed is not None:
        named["feed"] = tuning.feed
    named["polarization"] = tuning.pol
    if tuning.sideband not in ("", BOTH_SIDEBANDS):
        named["sideband"] = tuning.sideband
    named["band"] = tuning.band
    for axis in needless_axes(bench):
        named.pop(axis, None)
    return {
        axis: value
        for axis, value in named.items()
        if len(bench.positions(axis)) > 1 or not bench.is_manual(axis)
    }


def _diodes(bench: Bench, level: DiodeLevel | None) -> Positions:
    """In the order of their moves: one diode goes off before another comes on."""
    wanted: Positions = {}
    for name in bench.every_diode:
        if not level or name != level.name:
            wanted[diode_axis(name)] = False
    if level:
        if attenuator := bench.attenuator_of(level.name):
            wanted[attenuator] = level.attenuation_db
        wanted[diode_axis(level.name)] = True
    return wanted


def differences(now: Positions, wanted: Positions) -> Positions:
    return {axis: value for axis, value in wanted.items() if axis not in now or now[axis] != value}


def manual_actions(bench: Bench, now: Positions, moves: Positions) -> list[Positions]:
    """The cable goes with its dials, and with the mode's first setting; the diodes with their attenuators."""
    joins = dict.fromkeys((*CABLE_AXES, "if_attenuator"), "cable") | {"attenuator": "diode"}
    if "mode" not in now:
        joins["mode"] = "cable"
    if "load" not in now and wired_axes(bench):
        # No cable is moved later on, so what is set once is set along with the first load.
        joins = {kind: "load" if action == "cable" else action for kind, action in joins.items()}
    actions: dict[str, Positions] = {}
    for axis, value in moves.items():
        if bench.is_manual(axis):
            kind = kind_of(axis)
            actions.setdefault(joins.get(kind, kind), {})[axis] = value
    return list(actions.values())


def automatic_moves(bench: Bench, moves: Positions) -> Positions:
    return {axis: value for axis, value in moves.items() if not bench.is_manual(axis)}


def turns_rf_on(now: Positions, moves: Positions) -> bool:
    """Whether these moves switch on an RF that is off, or may be."""
    was_on = "synthesizer" in now and now["synthesizer"].rf_on
    return "synthesizer" in moves and moves["synthesizer"].rf_on and not was_on


def settle_s(bench: Bench, moves: Positions) -> float:
    """A manual action includes its settling."""
    return max((bench.control(axis).settle_s for axis in automatic_moves(bench, moves)), default=0.0)
