"""The Allan deviation and the noise spectrum of evenly spaced samples."""

from typing import NamedTuple

import numpy as np

from sessions.physics.base import Floats

_LONGEST_SEGMENT = 1 << 20  # samples
_BINS_PER_DECADE = 8
_FIT_ROUNDS = 20


class Density(NamedTuple):
    """A one-sided spectral density (1/Hz) in logarithmic bins; `lines` values were averaged into each."""

    hz: Floats
    per_hz: Floats
    lines: Floats


def allan_deviation(runs: list[Floats], rate_hz: float) -> tuple[Floats, Floats]:
    """Averaging times (s) in octaves, and the overlapping Allan deviation at each, pooled over separate runs.

    σ²(m) = ⟨(ȳ₂ − ȳ₁)²⟩ / 2, where ȳ₁ and ȳ₂ are the means of two neighbouring spans of m samples.
    The longest span is a quarter of the longest run.
    """
    longest = max(run.size for run in runs)
    octaves = int(np.log2(longest / 4)) + 1
    spans = 2 ** np.arange(octaves)
    squares = np.zeros(spans.size)
    counts = np.zeros(spans.size)
    for run in runs:
        running_sum = np.concatenate([[0.0], np.cumsum(run - run.mean())])
        for index, m in enumerate(spans.tolist()):
            if 2 * m > run.size:
                break
            # m·(ȳ₂ − ȳ₁) at every start. In place, because a run may hold millions of samples.
            steps = running_sum[2 * m :] - running_sum[m:-m]
            steps -= running_sum[m:-m]
            steps += running_sum[: -2 * m]
            squares[index] += steps @ steps / m**2
            counts[index] += steps.size
    return spans / rate_hz, np.sqrt(squares / (2 * counts))


def spectral_density(runs: list[Floats], rate_hz: float) -> Density:
    """Welch's method, with a Hann window and segments that overlap by half. Each loses its steady drift first."""
    longest = max(run.size for run in runs)
    size = min(longest, _LONGEST_SEGMENT)
    window = np.hanning(size + 1)[:-1]
    summed_power = np.zeros(size // 2 + 1)
    segments = 0
    for run in runs:
        for start in range(0, run.size - size + 1, size // 2):
            segment = _detrended(run[start : start + size])
            summed_power += np.abs(np.fft.rfft(segment * window)) ** 2
            segments += 1

    # The first line is spoilt by the detrending, and the last has half the freedom.
    lines = np.arange(2, size // 2)
    _, bin_of_line = np.unique(np.floor(_BINS_PER_DECADE * np.log10(lines)), return_inverse=True)
    lines_in_bin = np.bincount(bin_of_line)
    mean_power = np.bincount(bin_of_line, summed_power[lines]) / lines_in_bin
    # At the harmonic mean of a bin's frequencies, 1/f noise has the bin's mean density.
    middle_line = lines_in_bin / np.bincount(bin_of_line, 1 / lines)
    return Density(
        hz=middle_line * rate_hz / size,
        per_hz=mean_power * 2 / (segments * rate_hz * (window @ window)),
        lines=lines_in_bin * float(segments),
    )


def _detrended(samples: Floats) -> Floats:
    """Less the straight line that fits them best."""
    centred = samples - samples.mean()
    ramp = np.linspace(-1, 1, samples.size)
    return np.asarray(centred - ramp * (centred @ ramp) / (ramp @ ramp))


def white_and_flicker(density: Density) -> tuple[float, float, float]:
    """The w and h of w + h/f, neither negative, and the standard uncertainty of w.

    A bin's noise is in proportion to its true density, so each round of least squares weighs by the last model.
    """
    design = np.column_stack([np.ones_like(density.hz), 1 / density.hz])
    model = density.per_hz
    for _ in range(_FIT_ROUNDS):
        # The window makes neighbouring lines share about half of their noise.
        weight = np.sqrt(density.lines / 2) / model
        solver = np.linalg.pinv(design * weight[:, None])
        white, flicker = np.maximum(solver @ (density.per_hz * weight), 0)
        model = white + flicker / density.hz
    u_white = np.linalg.norm(solver[0])
    return float(white), float(flicker), float(u_white)
