"""A pseudo-correlation radiometer, with 1/f noise in both its gain and its noise temperature."""

import math

import numpy as np

from sim.spec import Array

_VOLTS_PER_K = 0.1


def flicker(rng: np.random.Generator, samples: int, amplitude: float) -> Array:
    """Noise whose one-sided spectral density is amplitude²/f."""
    harmonics = np.arange(1, samples // 2 + 1)
    real = rng.standard_normal(harmonics.size)
    imaginary = rng.standard_normal(harmonics.size)
    lines = (real + 1j * imaginary) / np.sqrt(harmonics)
    spectrum = np.concatenate([[0], lines])  # with no mean
    return np.asarray(np.fft.irfft(spectrum, samples) * amplitude * samples / 2)


def streams(
    seed: int,
    samples: int,
    rate_hz: float,
    sky_k: float = 2.7,
    reference_k: float = 4.0,
    receiver_k: float = 9.0,
    bandwidth_hz: float = 6e9,
    gain_amplitude: float = 8e-5,
    noise_amplitude: float = 4e-5,
) -> tuple[Array, Array]:
    """The sky and reference streams (V). Each sees its input for half of the time."""
    rng = np.random.default_rng(seed)
    gain = _VOLTS_PER_K * (1 + flicker(rng, samples, gain_amplitude))
    noise_k = receiver_k * (1 + flicker(rng, samples, noise_amplitude))
    relative_sigma = math.sqrt(2 * rate_hz / bandwidth_hz)

    def detected_v(input_k: float) -> Array:
        white = relative_sigma * rng.standard_normal(samples)
        return np.asarray(gain * (input_k + noise_k) * (1 + white))

    return detected_v(sky_k), detected_v(reference_k)
