"""Benches, runs and comparisons with the simulator's truth, for the tests and the benchmarks."""

import copy
import csv
import io
import math
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import uuid
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from unittest import mock

import numpy as np
import tomli_w

from acquire import api
from acquire.jobs import resume as resuming
from acquire.jobs.job import Ending, Job
from acquire.jobs.run import run as run_plan
from acquire.running.inbox import OperatorInbox
from acquire.running.sequencer import Sequencer
from acquire.simulation import Simulation
from sessions.model.bench.file import parse_bench, shipped_text

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
TCAL = shutil.which("tcal", path=sysconfig.get_path("scripts"))


def changed(base, **changes):
    """A bench's tables with some keys changed. `__` separates the parts of a key, and None removes it."""
    tables = copy.deepcopy(base)
    for key, value in changes.items():
        *path, last = key.split("__")
        table = tables
        for part in path:
            table = table.setdefault(part, {})
        table[last] = value
        if value is None:
            del table[last]
    return tables


def bench_of(tables):
    return parse_bench(tomli_w.dumps(tables), "test bench")


def bench_file(folder, tables):
    (folder / "bench.toml").write_text(tomli_w.dumps(tables))
    return folder / "bench.toml"


YEBES = tomllib.loads(shipped_text("yebes-22ghz"))
REFERENCE = changed(YEBES, simulation__flaws="reference")
SMALL = changed(
    YEBES,
    receiver__bands=["LB"],
    receiver__synth_mhz=[1210, 1250],
    receiver__lo=[{"name": "LO1", "mhz": 12800}, YEBES["receiver"]["lo"][1]],
    controls__band=None,
    procedure__budget_minutes=4.6,
    simulation__flaws="reference",
)
ONE_POL = changed(SMALL, receiver__polarizations=["LCP"], chain=[], procedure__budget_minutes=3)
ONE_TUNING = changed(ONE_POL, receiver__synth_mhz=[1210])
INVENTED = {
    "name": "invented",
    "receiver": {
        "polarizations": ["H"],
        "synth_mhz": [2900, 3010],
        "diode_db": [0],
        "expected_trx_k": 45,
        "expected_tcal_k": 12,
        "lo": [{"synth_multiplier": 3, "sideband": "lower"}],
    },
    "modes": {"wide": {"if_mhz": [200, 700]}},
    "site": {"altitude_m": 2000},
    "procedure": {"budget_minutes": 10},
    "simulation": {"flaws": "reference"},
    "instruments": {"analyzer": {"model": "hp8565e", "address": "GPIB0::3::INSTR"}},
}


@dataclass
class Run:
    path: Path
    plan: api.Plan
    simulation: Simulation
    ending: Ending

    @cached_property
    def session(self):
        return api.open_session(self.path)

    @cached_property
    def results(self):
        return api.reduce(self.session)

    def errors(self, rows=None, diode_db=...):
        """Each unflagged bin's Tcal and Trx, less the truth averaged over that bin."""
        rows = [r for r in rows or self.results.bins if not r.flags and diode_db in (..., r.diode_db)]
        return errors(self.simulation.world.receiver, rows)


def errors(receiver, rows):
    tcal_k, trx_k = [], []
    for row in rows:
        sky_hz = row.sky_mhz * 1e6 + np.linspace(-24.5e6, 24.5e6, 50)
        trx_k.append(row.trx_k - receiver.trx_k(row.pol, sky_hz, axes=row.axes).mean())
        true_k = math.nan if row.diode_db is None else receiver.tcal_k(row.pol, sky_hz, row.diode_db).mean()
        tcal_k.append(row.tcal_k - true_k)
    return np.array(tcal_k), np.array(trx_k)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@cache
def _plan(text, procedure, **choices):
    return api.plan(parse_bench(text, "test bench"), procedure, **choices)


def measure(
    folder, tables, procedure="fast", *, seed=0, flaws=None, meddle=None, attend=None, live=False, **choices
):
    """Run on the simulator. `meddle(simulation, event, desk)` hears every event; `attend` adds to the job.

    Looking at the results along the way takes much of a run's time, and is left out unless it is `live`.
    """
    plan, inbox = _plan(tomli_w.dumps(tables), procedure, **choices), OperatorInbox(attended=bool(attend))
    simulation = Simulation(plan.bench, seed, flaws=flaws)
    listeners = [lambda event, _: meddle(simulation, event, inbox)] if meddle else []
    attended = Job(
        **{"yes": True, **(attend or {})}, environment=simulation, inbox=inbox, listeners=listeners
    )
    path = folder / f"{uuid.uuid4().hex[:8]}.h5"
    with nullcontext() if live else mock.patch.object(Sequencer, "_look_at_results"):
        return Run(path, plan, simulation, run_plan(plan, path, attended))


def after(count, action, role="signal"):
    """A meddler that calls `action(simulation)` once that many readings of a role are stored; 0 is at the start."""

    def meddle(simulation, event, _):
        is_counted = event.name == "stored" and event.data["role"] == role
        stored[simulation] += is_counted
        if (is_counted or event.name == "instruments") and stored[simulation] == count:
            action(simulation)

    stored = Counter()
    return meddle


def flaw(count, role="signal", **values):
    """A meddler that changes the simulator's flaws after that many readings."""
    return after(count, lambda simulation: vars(simulation.world.flaws).update(values), role)


def stop_after(count, role="signal"):
    """A meddler that asks for a stop once that many readings of a role are stored."""

    def meddle(simulation, event, inbox):
        inboxes.append(inbox)
        stop(simulation, event, inbox)

    inboxes, stop = [], after(count, lambda _: inboxes[-1].request("stop"), role)
    return meddle


def resumed(run, flaws=None, bench=None, **options):
    """Go on with a run a minute later, on a bench with these flaws."""
    later_s = run.simulation.clock.now() + 60
    later = Simulation(bench or run.plan.bench, 0, flaws=flaws, epoch=1, not_before_s=later_s)
    with mock.patch.object(Sequencer, "_look_at_results"):
        return resuming.resume(run.path, Job(yes=True, environment=later, **options), bench=bench)


def tcal_process(*words, **options):
    options.setdefault("stdin", None if "input" in options else subprocess.DEVNULL)
    return subprocess.run([TCAL, *map(str, words)], capture_output=True, text=True, timeout=120, **options)


def tcal(*words):
    """The command line in this process, with nobody at the keyboard."""
    from acquire.cli import main

    before = sys.argv, sys.stdin, sys.stdout, sys.stderr
    sys.argv, sys.stdin, sys.stdout, sys.stderr = (
        ["tcal", *map(str, words)],
        None,
        io.StringIO(),
        io.StringIO(),
    )
    try:
        main()
    except SystemExit as end:
        return subprocess.CompletedProcess(words, end.code or 0, sys.stdout.getvalue(), sys.stderr.getvalue())
    finally:
        sys.argv, sys.stdin, sys.stdout, sys.stderr = before


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def published_table(name):
    return rows_of((DATA / "published" / f"{name}.csv").read_text())
