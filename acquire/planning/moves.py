"""From one state to the next: which controls move, and which moves make one manual action."""

from typing import Any, NamedTuple

from sessions.model.bench.description import Bench
from sessions.model.bench.schema import Axis
from sessions.model.readings import State, Tuning

Positions = dict[Axis, Any]


class Dials(NamedTuple):
    pol: str
    db: float
    others_db: float


def state_of(bench: Bench, tuning: Tuning, load: str, diode_db: float | None = None) -> State:
    dial_db, crosstalk_db = bench.modes[tuning.mode].attenuation_db, bench.receiver.crosstalk_db
    if dial_db is None and not crosstalk_db:
        return State(tuning, load, diode_db)
    return State(tuning, load, diode_db, True, dial_db or 0.0, (dial_db or 0.0) + crosstalk_db)


def is_manual(bench: Bench, axis: Axis) -> bool:
    return bench.control(axis).by == "operator"


def positions(bench: Bench, state: State) -> Positions:
    """Where a state needs each control. One that has a single position and no mover is left out."""
    tuning, levels = state.tuning, bench.receiver.diode_db
    named: Positions = {"mode": tuning.mode, "polarization": tuning.pol, "band": tuning.band}
    wanted = {
        a: value for a, value in named.items() if len(bench.positions(a)) > 1 or not is_manual(bench, a)
    }
    if state.if_attenuation_db is not None:
        wanted["if_attenuator"] = Dials(
            tuning.pol, state.if_attenuation_db, state.other_attenuation_db or 0.0
        )
    if tuning.synth_hz:
        wanted["synthesizer"] = tuning.synth_hz, state.rf_on
    if state.diode_db is not None and (len(levels) > 1 or "attenuator" in bench.controls):
        wanted["attenuator"] = state.diode_db
    if levels:
        wanted["diode"] = state.diode_db is not None
    if state.rf_on:  # with the RF off, nothing of the load reaches the IF
        wanted["load"] = state.load
    return wanted


def differences(now: Positions, wanted: Positions) -> Positions:
    return {axis: value for axis, value in wanted.items() if axis not in now or now[axis] != value}


def manual_actions(bench: Bench, now: Positions, moves: Positions) -> list[Positions]:
    """The cable goes with its dials, and with the mode's first setting; the diode with its attenuator."""
    joins: dict[Axis, Axis] = {"if_attenuator": "polarization", "attenuator": "diode"}
    if "mode" not in now:
        joins["mode"] = "polarization"
    actions: dict[Axis, Positions] = {}
    for axis, value in moves.items():
        if is_manual(bench, axis):
            actions.setdefault(joins.get(axis, axis), {})[axis] = value
    return list(actions.values())


def turns_rf_on(now: Positions, moves: Positions) -> bool:
    """Whether these moves switch on an RF that is off, or may be."""
    if "synthesizer" not in moves:
        return False
    _, was_on = now.get("synthesizer", (None, False))
    _, goes_on = moves["synthesizer"]
    return bool(goes_on and not was_on)


def settle_s(bench: Bench, moves: Positions) -> float:
    """A manual action includes its settling."""
    return max((bench.control(axis).settle_s for axis in moves if not is_manual(bench, axis)), default=0.0)
