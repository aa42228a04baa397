"""The speed of the radio's FFT, from the bytes of the stream to a spectrum, on one core."""

import time

import numpy as np

from drivers.families.rtl_stream import BLOCK_SAMPLES, Periodogram

BLOCKS = 400
TARGET_MS_PER_S = 30


def figures(folder):
    noise = np.random.default_rng(0).normal(127.5, 20, 2 * BLOCK_SAMPLES)
    block = np.rint(noise).clip(0, 255).astype(np.uint8).tobytes()
    for channels in (64, 1024, 65536):
        periodogram = Periodogram(channels)
        periodogram.add(block)  # loads the library
        began_s = time.process_time()
        for _ in range(BLOCKS):
            periodogram.add(block)
        rate = BLOCKS * BLOCK_SAMPLES / (time.process_time() - began_s) / 1e6
        what = f"The radio's FFT, {channels} channels"
        yield what, f"{rate:.0f} MS/s", f"{TARGET_MS_PER_S} MS/s or more", rate >= TARGET_MS_PER_S
