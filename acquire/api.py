"""The public Python API of tcal-bench. docs/python-api.md describes it; every other module is private."""

import math
from collections.abc import Callable
from dataclasses import replace as _replace
from pathlib import Path
from typing import Any

from acquire.console.consoles import open_consoles as _open_consoles
from acquire.control.drivers import load_bench
from acquire.jobs.job import Ending as _Ending
from acquire.jobs.job import Job as _Job
from acquire.jobs.resume import resume as _resume
from acquire.jobs.run import run as _run
from acquire.jobs.tsys import tsys
from acquire.procedures.plan import Plan, plan
from acquire.running.inbox import OperatorInbox as _OperatorInbox
from drivers.base import Driver, DriverOptions
from drivers.errors import InstrumentError
from drivers.link import Link
from drivers.roles import (
    Abilities,
    Analyzer,
    Diode,
    Sampler,
    Settings,
    Spectrum,
    Switch,
    Synthesizer,
    Thermometer,
    Voltmeter,
)
from sessions.errors import TcalError
from sessions.importers.options import ImportOptions
from sessions.importers.session import import_files
from sessions.measurements.noise_budget import noise_budget
from sessions.measurements.passband import reduce_passband
from sessions.measurements.source.options import SourceOptions
from sessions.measurements.source.reduce import reduce_source
from sessions.measurements.stability import reduce_stability
from sessions.model.bench.bench import Bench
from sessions.model.session import Session
from sessions.output.compare.comparison import compare
from sessions.output.export.files import export
from sessions.output.formats.calibration import Calibration, ExportLog, File, Target
from sessions.output.formats.curves import Point
from sessions.output.formats.format import Contents, Format
from sessions.output.notebooks.dataframe import to_dataframe
from sessions.output.notebooks.dataset import to_xarray
from sessions.output.report.page import write_report
from sessions.output.tables.by_name import to_csv
from sessions.physics.loads import brightness_k, nitrogen_boiling_k, pressure_at_hpa
from sessions.physics.noise import (
    available_k,
    before_loss_k,
    behind_loss_k,
    cascade_k,
    combined_lines_k,
    effective_k,
    enr_to_k,
    k_to_enr_db,
    k_to_noise_figure_db,
    noise_figure_to_k,
    pad_for_tcal_db,
    padded_tcal_k,
    through_coupler_k,
    through_pad_k,
    window_reflection,
    y_factor_k,
)
from sessions.physics.radiometer import balance, knee_hz, power_level_dbm, sensitivity_k, source_k, system_k
from sessions.reduction.prepare.amend_session import mend
from sessions.reduction.reduce import reduce_session as reduce
from sessions.reduction.results import Options, Results, Row
from sessions.store.opening import open_session

__all__ = [
    "Abilities",
    "Analyzer",
    "Bench",
    "Calibration",
    "Contents",
    "Diode",
    "Driver",
    "DriverOptions",
    "ExportLog",
    "File",
    "Format",
    "ImportOptions",
    "InstrumentError",
    "Link",
    "Options",
    "Plan",
    "Point",
    "Results",
    "Row",
    "Sampler",
    "Session",
    "Settings",
    "SourceOptions",
    "Spectrum",
    "Switch",
    "Synthesizer",
    "Target",
    "TcalError",
    "Thermometer",
    "Voltmeter",
    "available_k",
    "balance",
    "before_loss_k",
    "behind_loss_k",
    "brightness_k",
    "cascade_k",
    "combined_lines_k",
    "compare",
    "effective_k",
    "enr_to_k",
    "export",
    "import_files",
    "k_to_enr_db",
    "k_to_noise_figure_db",
    "knee_hz",
    "load_bench",
    "mend",
    "nitrogen_boiling_k",
    "noise_budget",
    "noise_figure_to_k",
    "open_session",
    "pad_for_tcal_db",
    "padded_tcal_k",
    "plan",
    "power_level_dbm",
    "pressure_at_hpa",
    "reduce",
    "reduce_passband",
    "reduce_source",
    "reduce_stability",
    "resume",
    "run",
    "sensitivity_k",
    "source_k",
    "system_k",
    "through_coupler_k",
    "through_pad_k",
    "to_csv",
    "to_dataframe",
    "to_xarray",
    "tsys",
    "window_reflection",
    "write_report",
    "y_factor_k",
]
_OnEvent = Callable[[str, dict[str, Any]], None]


def _attend(work: Callable[[_Job], _Ending], job: _Job, on_event: _OnEvent | None) -> None:
    """Prompts go to the terminal, unless nobody is there."""
    if on_event:
        job = _replace(job, listeners=[lambda event, _: on_event(event.name, event.data)])
    if job.yes:
        ending = work(job)
    else:
        with _open_consoles(_OperatorInbox(), asks=True, plain=True) as consoles:
            ending = work(
                _replace(job, inbox=consoles.inbox, listeners=[*consoles.listeners, *job.listeners])
            )
    if not ending.complete:
        raise TcalError(ending.text)


def run(
    plan: Plan,
    path: str | Path,
    *,
    sim: bool = False,
    seed: int = 0,
    speed: float = math.inf,
    yes: bool = False,
    on_event: _OnEvent | None = None,
) -> Session:
    """Carry out a plan into a new session file. Prompts go to the terminal, unless `yes` says that nobody is there.

    A run that stops early raises `TcalError`, and keeps every reading for `resume`.
    """
    _attend(lambda job: _run(plan, Path(path), job), _Job(sim=sim, seed=seed, speed=speed, yes=yes), on_event)
    return open_session(path)


def resume(
    path: str | Path, *, yes: bool = False, allow_programs: bool = False, on_event: _OnEvent | None = None
) -> Session:
    """Finish a session. The programs that its bench file names are run only with `allow_programs`."""
    _attend(lambda job: _resume(Path(path), job, allow_programs), _Job(yes=yes), on_event)
    return open_session(path)
