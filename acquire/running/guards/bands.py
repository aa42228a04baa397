"""The guard on the band switch, for bands with different IF passbands. `lookalikes` compares those that share one.

If the switch did not move, the new band reads like the old one at the frequencies that both passbands have.
"""

import math

import numpy as np

from acquire.control.problems import Problem
from acquire.instruments.base import Spectrum, TotalPower
from acquire.running.guards.memory import Key, Memory
from acquire.running.guards.summary import ReadingSummary
from sessions.model.bench.bench import Bench
from sessions.physics.base import NEPER_PER_DB, Floats

_PARTS = 10
_EDGE = 0.1  # of the shared span, at each end: a filter's edge looks different in each resolution bandwidth
_SAME_SHAPE = 1.6  # times the difference that noise alone makes between two shapes
_SCALE_ERROR = 0.1  # of the shape itself, since the two were read at different settings
_SAME_LEVEL = 0.5 * NEPER_PER_DB  # for the same reason
_SAME_TOTAL = 0.004  # beyond its noise
_SIGMAS = 4


def band_problem(bench: Bench, memory: Memory, new: ReadingSummary) -> Problem | None:
    """Of a tuning's first reading."""
    own = Key.of(new.state)
    tuning = own.tuning
    if any(key.tuning == tuning for key in memory.first):
        return None
    for key, earlier in memory.first.items():
        other = key.tuning
        in_the_same_state = other.input == tuning.input and key.load == own.load and key.level == own.level
        if not in_the_same_state or bench.if_band(other) == bench.if_band(tuning):
            continue
        if _same_total(new, earlier) and _same_spectrum(new.comparable[-1], earlier.comparable[-1]):
            advice = f"Did the band really change? If it was {tuning.band} all along, stop and retake {other.band}."
            return Problem("lookalike", f"{tuning} looks exactly like {other}. {advice}")
    return None


def _same_total(new: ReadingSummary, earlier: ReadingSummary) -> bool:
    """By any instrument that reads all of the IF, whatever the passband is meant to be."""
    totals = [change for change in new.changes_from(earlier) if not change.instrument.resolves_frequency]
    return all(abs(change.size) < _SAME_TOTAL + _SIGMAS * change.noise for change in totals)


def _same_spectrum(one: TotalPower, other: TotalPower) -> bool:
    """In level and in shape. False if they have too few frequencies in common to tell."""
    if not (one.spectrum and other.spectrum):
        return False
    low_hz = max(one.spectrum.if_hz[0], other.spectrum.if_hz[0])
    high_hz = min(one.spectrum.if_hz[-1], other.spectrum.if_hz[-1])
    if high_hz <= low_hz:
        return False
    edge_hz = _EDGE * (high_hz - low_hz)
    edges_hz = np.linspace(low_hz + edge_hz, high_hz - edge_hz, _PARTS + 1)
    shape, noise = _in_parts(one.spectrum, one.noise, edges_hz)
    other_shape, other_noise = _in_parts(other.spectrum, other.noise, edges_hz)

    difference = shape - other_shape
    allowed = _SAME_SHAPE * math.hypot(noise, other_noise) + _SCALE_ERROR * shape.std()
    return bool(abs(difference.mean()) < _SAME_LEVEL and difference.std() < allowed)


def _in_parts(spectrum: Spectrum, noise_of_all: float, edges_hz: Floats) -> tuple[Floats, float]:
    """ln P between each two edges, and its noise. NaN if a part has no point."""
    counts, _ = np.histogram(spectrum.if_hz, edges_hz)
    if not counts.all():
        return np.full(_PARTS, np.nan), math.nan
    sums, _ = np.histogram(spectrum.if_hz, edges_hz, weights=spectrum.power_per_hz)
    return np.log(sums / counts), noise_of_all * math.sqrt(spectrum.if_hz.size / counts.mean())
