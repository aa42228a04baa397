"""What the demo shows: its progress, and then its result against the simulator's truth."""

import statistics
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress

from acquire.running.event_log import Listener
from acquire.simulation import Simulation
from sessions.measurements.noise_budget import noise_budget
from sessions.model.bench.bench import Bench
from sessions.model.readings import Reading
from sessions.model.session import Event
from sessions.model.states import Tuning
from sessions.model.text import say
from sessions.reduction.results import Results, Row, is_sound

_PROGRESS_LINES = 4  # in a whole run, where no bar can be drawn


@contextmanager
def progress(steps: int) -> Iterator[Listener]:
    """A bar on a terminal, and else a few lines."""
    console = Console(stderr=True)
    bar = Progress(
        "Measuring", BarColumn(), MofNCompleteColumn(), "steps", console=console, auto_refresh=False
    )
    task = bar.add_task("", total=steps)
    milestones = {steps * line // _PROGRESS_LINES for line in range(1, _PROGRESS_LINES + 1)}

    def listener(event: Event, _: Reading | None) -> None:
        if event.name != "stored":
            return
        done = event.data["done"]
        if console.is_interactive:
            bar.update(task, completed=done, refresh=True)
        elif done in milestones:
            milestones.remove(done)
            say(f"Measuring: {done} of {steps} steps")

    if console.is_interactive:
        with bar:
            yield listener
    else:
        yield listener


def against_the_truth(results: Results, bench: Bench, simulation: Simulation) -> list[str]:
    """A line for each diode level and one for Trx, over both polarizations and bands."""
    rows = [row for row in results.main_rows if is_sound(row)]
    if not rows:
        return ["Every row is flagged."]
    passband = bench.if_band(Tuning(band=rows[0].band, mode=rows[0].mode))
    width_hz = results.bin_mhz * 1e6 if results.bins else passband.high_hz - passband.low_hz

    lines = [f"{'SIMULATED':16}{'measured':>10}{'true':>10}{'rms error':>12}{'uncertainty':>14}"]
    for diode_db in results.levels_db:
        own = [row for row in rows if row.diode_db == diode_db]
        true_k = [simulation.true_tcal_k(row.pol, row.sky_mhz * 1e6, width_hz, diode_db) for row in own]
        lines.append(_line(f"Tcal at {diode_db:g} dB", own, "tcal_k", true_k))
    true_k = [simulation.true_trx_k(row.pol, row.sky_mhz * 1e6, width_hz) for row in rows]
    lines.append(_line("Trx", rows, "trx_k", true_k))
    unit = f"one {results.bin_mhz:g} MHz bin" if results.bins else "one tuning"
    lines.append(f"The values are means. The error and the uncertainty are of {unit}.")
    return [*lines, "", *_about_the_budget(rows, bench)]


def _line(name: str, rows: list[Row], column: str, true_k: list[float]) -> str:
    measured_k = np.array([getattr(row, column) for row in rows])
    error_k = np.sqrt(np.mean((measured_k - true_k) ** 2))
    u_k = statistics.fmean(getattr(row, f"u_{column}") for row in rows)
    return f"{name:16}{measured_k.mean():8.2f} K{np.mean(true_k):8.2f} K{error_k:10.2f} K{u_k:12.2f} K"


def _about_the_budget(rows: list[Row], bench: Bench) -> list[str]:
    gap_k = statistics.fmean(
        row.trx_k - noise_budget(bench, row.sky_mhz / 1e3, row.pol).trx_k for row in rows
    )
    return [
        f"In the plot, the noise budget lies {gap_k:.0f} K under Trx. It is the prediction of 2001,",
        "and agrees with what Yebes measured in 2006. The simulator plays the values of",
        "2008, which were 9 to 11 K higher. The reports do not say why.",
    ]
