"""The commands that work on a bench file."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c

_MARKS = {True: "ok", False: "WRONG", None: "--"}


def init(
    file: Annotated[Path, typer.Argument(help="The file to write. Never overwritten.")] = Path("bench.toml"),
    like: Annotated[
        str,
        typer.Option(
            help="The shipped bench to copy: yebes-22ghz, minimal, array, geodetic, millimetre, "
            "yebes-xffts, dbbc, rtl-sdr, power-meter, cryo-lna or vlbi-station."
        ),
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
    from acquire.cli.schedule import print_sky_frequencies
    from acquire.console.consoles import open_consoles
    from acquire.control.drivers import load_bench
    from acquire.jobs.check import check as check_bench
    from acquire.jobs.job import Job
    from acquire.procedures.plan import refuse_unworkable
    from acquire.running.inbox import OperatorInbox
    from sessions.model.bench.doubts import unit_warnings
    from sessions.model.text import one_line

    loaded = load_bench(bench)
    refuse_unworkable(loaded)
    simulated = sim or bool(loaded.simulation.control)
    if simulated:
        print("SIMULATED")
    print_sky_frequencies(loaded, loaded.tunings(loaded.mode_named(mode)))
    doubts = unit_warnings(loaded)
    for text in doubts:
        c.say(f"Warning: {one_line(text)}")
    faults = 0
    with open_consoles(OperatorInbox(), asks=not simulated, plain=True) as consoles:
        job = Job(sim=sim, yes=yes, inbox=consoles.inbox, listeners=() if simulated else consoles.listeners)
        for found in check_bench(loaded, job, mode):
            print(one_line(f"{_MARKS[found.passed]:>5}  {found.name}: {found.verdict}"), flush=True)
            if found.passed is False:
                faults += 1
    if faults:
        c.say(f"Mend the {faults} marked WRONG, and check again.")
    elif doubts:
        c.say("The instruments are ready, but the bench file is in doubt: see the warnings at the top.")
    else:
        c.say("The bench is ready.")
    raise typer.Exit(1 if faults else 0)


def plan(
    bench: c.Bench,
    procedure: Annotated[str, typer.Option(help="fast, published, trx, passband or stability.")] = "fast",
    mode: c.Mode = None,
    minutes: c.Minutes = None,
    target_k: c.Target = None,
    repeat: c.Repeat = 1,
    tie_levels: c.TieLevels = None,
    as_json: c.Json = False,
) -> None:
    """Print the schedule, its duration, manual actions and precision.

    It needs no hardware. Example: tcal plan yebes-22ghz --minutes 10
    """
    from acquire.cli.schedule import plan_facts, print_plan
    from acquire.control.drivers import load_bench
    from acquire.procedures.plan import plan

    made = plan(
        load_bench(bench),
        procedure,
        mode=mode,
        minutes=minutes,
        target_k=target_k,
        repeat=repeat,
        tie_levels=bool(tie_levels),
    )
    if as_json:
        print(json.dumps(plan_facts(made)))
    else:
        print_plan(made)
    # After the schedule, so that they stay on the screen.
    sys.stdout.flush()
    for text in made.cautions:
        c.say(f"Warning: {text}")
    if as_json:
        return
    budget_minutes = minutes or (None if target_k else made.bench.procedure.budget_minutes)
    if procedure == "fast" and budget_minutes and made.duration_s > 60 * repeat * budget_minutes + 1:
        c.say("This is the shortest schedule that does the job, and it takes longer than the budget.")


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
    from sessions.measurements.noise_budget import StageNoise, noise_budget
    from sessions.model.bench.file import read_bench
    from sessions.model.text import one_line
    from sessions.output.tables.result_tables import Grid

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
