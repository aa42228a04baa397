"""A plan on the screen."""

from collections import Counter
from itertools import groupby
from typing import Any

from acquire.cli.show import print_grid
from acquire.procedures.plan import Plan
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import measured_with
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Placement, Tuning, listed_inputs
from sessions.model.steps import Instrument, Role, Step, Sweep
from sessions.model.text import one_line
from sessions.output.tables.result_tables import Grid

_MOST_SPELT_OUT = 6  # diode states in a row. More are counted
_MOST_VISITS = 300  # a longer table is cut,
_FIRST_VISITS = 30  # to this many rows
_MOST_BAND_LINES = 20


def plan_facts(plan: Plan) -> dict[str, Any]:
    """For JSON. `rms_tcal_k` is that of the first diode."""
    facts: dict[str, Any] = {
        "steps": len(plan.steps),
        "duration_s": round(plan.duration_s, 1),
        "manual_actions": plan.manual_actions,
        "rms_tcal_k": {f"{db:g}": kelvin for db, kelvin in plan.precision_k.items() if db is not None},
        "rms_trx_k": plan.precision_k.get(None),
        "tie_levels": plan.tie_levels,
        "sweeps": [sweep._asdict() | {"steps": len(steps)} for sweep, steps in _sweeps(plan).items()],
    }
    if plan.bench.diodes:
        facts["rms_tcal_by_diode_k"] = {
            name: {f"{db:g}": kelvin for db, kelvin in errors_k.items()}
            for name, errors_k in plan.precision_by_diode_k.items()
        }
    return facts


def print_plan(plan: Plan) -> None:
    print_sky_frequencies(plan.bench, list(dict.fromkeys(step.state.tuning for step in plan.steps)))
    print()
    visits = _visits(plan.steps)
    if len(visits.rows) > _MOST_VISITS:
        print_grid(visits._replace(rows=visits.rows[:_FIRST_VISITS]))
        print(f"And {len(visits.rows) - _FIRST_VISITS} more rows.")
    else:
        print_grid(visits)
    lines = [
        f"{len(plan.steps)} steps, {plan.duration_s / 60:.1f} minutes, {plan.manual_actions} manual actions."
    ]
    sweeps = _sweeps(plan)
    for sweep, steps in sweeps.items():
        roles = Counter(step.role for step in steps)
        lines.append(f"{sweep}: {', '.join(f'{count} {role}' for role, count in roles.items())}.")
    lines += _exposures(plan)
    if sweeps:
        lines.append("At each tuning, a quick sweep of the same span first finds the reference level.")
    if plan.precision_k:
        lines.append(_precision(plan))
    if plan.tie_levels:
        lines.append("The levels are tied. Any ripple of the attenuator adds to the weak levels' errors.")
    print()
    for line in lines:
        print(one_line(line))


def _visits(steps: list[Step]) -> Grid:
    """One row for the steps in a row that have the same tuning, load and role."""
    rows, first = [], 1
    for (tuning, load, role), run in groupby(
        steps, lambda step: (step.state.tuning, step.state.load, step.role)
    ):
        own = list(run)
        diode = _warm_ups(own) if role == Role.WARM_UP else _diode_states(own)
        rows.append([first, f"{tuning} {tuning.mode}", "" if role == Role.ZERO else load, str(role), diode])
        first += len(own)
    return Grid(["step", "tuning", "load", "role", "diode (dB)"], rows)


def _level_text(diode: str, diode_db: float | None) -> str:
    if diode_db is None:
        return "off"
    return f"{diode}:{diode_db:g}" if diode else f"{diode_db:g}"


def _diode_states(steps: list[Step]) -> str:
    states = []
    for step in steps:
        each_db = [phase.diode_db for phase in step.phases] or [step.state.diode_db]
        states += [_level_text(step.state.diode_name, diode_db) for diode_db in each_db]
    if len(states) <= _MOST_SPELT_OUT:
        return " ".join(states)
    return ", ".join(f"{count} × {state}" for state, count in Counter(states).items())


def _warm_ups(steps: list[Step]) -> str:
    texts = []
    for step in steps:
        if not step.state.level:
            continue
        held_s = step.wait_s + sum(phase.seconds for phase in step.phases if phase.diode_db is not None)
        texts.append(
            f"{_level_text(step.state.diode_name, step.state.diode_db)} for {held_s:.0f} s, then off"
        )
    return "; ".join(texts)


def _sweeps(plan: Plan) -> dict[Sweep, list[Step]]:
    """Every different sweep, with the steps that make it. Those of the ordinary readings come first."""
    found: dict[Sweep, list[Step]] = {}
    for step in sorted(plan.steps, key=lambda step: step.role != Role.SIGNAL):
        for request in step.requests:
            if isinstance(request, Sweep):
                found.setdefault(request, []).append(step)
    return found


def _exposures(plan: Plan) -> list[str]:
    """A line for each different request to the spectrometer, and one for the inputs that it reads at once."""
    asked = [step for step in plan.steps if step.request_to(Instrument.SPECTROMETER)]
    lines = []
    for exposure, steps in grouped(asked, lambda step: step.request_to(Instrument.SPECTROMETER)).items():
        roles = Counter(step.role for step in steps)
        lines.append(f"{exposure}: {', '.join(f'{count} {role}' for role, count in roles.items())}.")
    together = measured_with(plan.bench, asked[0].state.tuning) if asked else []
    if len(together) > 1:
        inputs = listed_inputs(tuning.input for tuning in together)
        lines.append(f"The spectrometer reads {inputs} at once. The table names only the first.")
    return lines


def print_sky_frequencies(bench: Bench, tunings: list[Tuning]) -> None:
    """One line for all, and one for each band and sideband if they have IFs or images of their own."""
    lines = [f"Sky frequencies {_span([bench.placement(tuning) for tuning in tunings])}."]
    by_band = grouped(tunings, lambda tuning: f"{tuning.band} {tuning.sideband}".strip())
    if len(by_band) > 1 and (bench.bands or any(tuning.sideband for tuning in tunings)):
        lines += [
            f"  {name}: {_span([bench.placement(one) for one in own])}." for name, own in by_band.items()
        ]
    print("\n".join(map(one_line, lines[:_MOST_BAND_LINES])), flush=True)


def _span(placements: list[Placement]) -> str:
    edges_hz = [hz for placement in placements for hz in placement.sky_range_hz]
    text = f"from {min(edges_hz) / 1e6:.10g} to {max(edges_hz) / 1e6:.10g} MHz"
    images_hz = [
        2 * place.image.lo_hz - hz for place in placements if place.image for hz in place.sky_range_hz
    ]
    if images_hz:
        text += f", with images from {min(images_hz) / 1e6:g} to {max(images_hz) / 1e6:g} MHz"
    return text


def _precision(plan: Plan) -> str:
    errors = [
        f"Tcal {kelvin:.3f} K at {DiodeLevel(name, db)}"
        for name, errors_k in plan.precision_by_diode_k.items()
        for db, kelvin in errors_k.items()
    ]
    errors.append(f"Trx {plan.precision_k[None]:.3f} K")
    in_bins = any(
        step.role == Role.SIGNAL and step.requests[-1].instrument.resolves_frequency for step in plan.steps
    )
    return f"Expected rms error of a {'bin' if in_bins else 'tuning'}: {', '.join(errors)}."
