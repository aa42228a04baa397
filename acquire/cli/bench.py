"""The commands that work on a bench file."""

import json
from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c


def init(
    file: Annotated[Path, typer.Argument(help="The file to write. Never overwritten.")] = Path("bench.toml"),
    like: Annotated[
        str, typer.Option(help="The shipped bench to copy: yebes-22ghz, or minimal.")
    ] = "yebes-22ghz",
) -> None:
    """Write a commented bench file to edit.

    Example: tcal init my-receiver.toml --like minimal
    """
    from sessions.model.bench.file import shipped_text
    from sessions.store.files import refuse_existing, write_bytes

    refuse_existing(file)
    write_bytes(file, shipped_text(like).encode())
    c.say(f"Wrote {file}. Edit it, then try `tcal plan {file}` and `tcal check {file}`.")


def check(bench: c.Bench, mode: c.Mode = None, sim: c.Sim = False, yes: c.Yes = False) -> None:
    """Talk to every instrument, try every control, and say what is wrong.

    It needs only the hot load. Example: tcal check yebes-22ghz --sim
    """
    from acquire.console.consoles import open_consoles
    from acquire.instruments import load_bench
    from acquire.jobs import run as job
    from acquire.running.inbox import OperatorInbox
    from sessions.model.text import one_line

    loaded, faults = load_bench(bench), 0
    simulated = sim or bool(loaded.simulation.control)
    print("SIMULATED\n" * simulated, end="")
    with open_consoles(OperatorInbox(), asks=not simulated, plain=True) as consoles:
        attended = job.Job(
            sim, yes=yes, inbox=consoles.inbox, listeners=() if simulated else consoles.listeners
        )
        for name, passed, verdict in job.check(loaded, attended, mode):
            print(
                one_line(f"{'--' if passed is None else 'ok' if passed else 'WRONG':>5}  {name}: {verdict}"),
                flush=True,
            )
            faults += passed is False
    c.say(f"Mend the {faults} marked WRONG, and check again." if faults else "The bench is ready.")
    raise typer.Exit(int(faults > 0))


def plan(
    bench: c.Bench,
    procedure: Annotated[str, typer.Option(help="fast, published, trx, passband or stability.")] = "fast",
    mode: c.Mode = None,
    minutes: c.Minutes = None,
    target_k: c.Target = None,
    repeat: c.Repeat = 1,
    as_json: c.Json = False,
) -> None:
    """Print the schedule, its duration, manual actions and precision.

    It needs no hardware. Example: tcal plan yebes-22ghz --minutes 10
    """
    from itertools import groupby

    from acquire.cli.show import print_grid
    from acquire.instruments import load_bench
    from acquire.planning.plan import cautions, plan
    from sessions.output.grids import Grid

    made = plan(load_bench(bench), procedure, mode=mode, minutes=minutes, target_k=target_k, repeat=repeat)
    c.say("\n".join(f"Warning: {text}" for text in cautions(made)))
    tcal_k = {f"{db:g}": kelvin for db, kelvin in made.precision_k.items() if db is not None}
    facts = {
        "steps": len(made.steps),
        "duration_s": round(made.duration_s, 1),
        "manual_actions": made.manual_actions,
    }
    if as_json:
        return print(json.dumps(facts | {"rms_tcal_k": tcal_k, "rms_trx_k": made.precision_k.get(None)}))
    rows, first = [], 1
    for (tuning, load, role), run in groupby(made.steps, lambda step: (*step.state[:2], step.role)):
        steps = list(run)
        levels = [phase.diode_db for step in steps for phase in step.phases] or [
            s.state.diode_db for s in steps
        ]
        states = ["off" if level is None else f"{level:g}" for level in levels]
        shown = (
            " ".join(states)
            if len(states) < 7
            else ", ".join(f"{states.count(s)} × {s}" for s in dict.fromkeys(states))
        )
        if role == "warm-up":
            shown = f"{states[0]} for {sum(phase.seconds for phase in steps[0].phases[:-1]):.0f} s, then off"
        rows.append([first, f"{tuning} {tuning.mode}", "" if role == "zero" else load, role, shown])
        first += len(steps)
    print_grid(Grid(["step", "tuning", "load", "role", "diode (dB)"], rows))
    print(
        f"\n{len(made.steps)} steps, {made.duration_s / 60:.1f} minutes, {made.manual_actions} manual actions."
    )
    edges = [
        hz / 1e6
        for tuning in {s.state.tuning for s in made.steps}
        for hz in made.bench.placement(tuning).sky_range_hz
    ]
    print(f"Sky frequencies from {min(edges):g} to {max(edges):g} MHz.")
    if sweep := next((step.sweep for step in made.steps if step.role == "signal"), None):
        print(
            "Sweeps of {:g}–{:g} MHz, RBW {:g} MHz, VBW {:g} Hz, {:g} s.".format(
                *(hz / 1e6 for hz in sweep[:3]), *sweep[3:]
            )
        )
    if made.precision_k:
        errors = [f"Tcal {kelvin:.3f} K at {db} dB" for db, kelvin in tcal_k.items()] + [
            f"Trx {made.precision_k[None]:.3f} K"
        ]
        print(f"Expected rms error of a {'bin' if sweep else 'tuning'}: {', '.join(errors)}.")
    budget_minutes = minutes or (None if target_k else made.bench.procedure.budget_minutes)
    if procedure == "fast" and budget_minutes and made.duration_s > 60 * repeat * budget_minutes + 1:
        c.say("This is the shortest schedule that does the job, and it takes longer than the budget.")
    return None


def budget(
    bench: c.Bench,
    ghz: Annotated[float, typer.Option(help="The sky frequency.")],
    pol: Annotated[str | None, typer.Option(help="By default the first polarization.")] = None,
    as_json: c.Json = False,
) -> None:
    """Predict Trx from the stages in the bench file.

    Example: tcal budget yebes-22ghz --ghz 22
    """
    from acquire.cli.show import print_grid
    from sessions.model.bench.file import read_bench
    from sessions.model.text import one_line
    from sessions.output.grids import Grid
    from sessions.reduction.cascade import StageNoise, noise_budget

    found = noise_budget(read_bench(bench), ghz, pol)
    if as_json:
        print(json.dumps(vars(found) | {"stages": [stage._asdict() for stage in found.stages]}))
    else:
        print_grid(Grid(StageNoise._fields, [list(stage) for stage in found.stages]), digits=3)
        print(one_line(f"Trx is {found.trx_k:.2f} K for {found.pol} at {ghz:g} GHz."))
    if found.held:
        c.say(
            f"Warning: these tables do not reach {ghz:g} GHz, so their last value is held: {', '.join(found.held)}."
        )
