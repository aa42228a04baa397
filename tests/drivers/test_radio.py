"""The rtl_tcp driver against its emulator, in this process."""

import numpy as np
import pytest
from scipy.signal import welch

from drivers.errors import InstrumentError
from drivers.families.rtl_stream import Periodogram
from tests.backends import in_process, tables

pytestmark = pytest.mark.quick


def radio(if_mhz=(1419.2, 1420.8), **options):
    return tables("rtl-tcp", options, if_mhz, inputs=[])


def test_the_spectrum_is_that_of_scipy_less_the_rounding():
    raw = np.random.default_rng(1).integers(60, 200, 8192, dtype=np.uint8)
    raw[::2] += np.tile(np.uint8([40, 20, 0, 20]), 1024)
    raw[1::2] += np.tile(np.uint8([20, 40, 20, 0]), 1024)
    periodogram = Periodogram(64)
    periodogram.add(raw[:2048].tobytes())
    periodogram.add(raw[2048:].tobytes())
    samples = (raw - 127.5).view(complex)
    _, density = welch(samples, window="boxcar", nperseg=64, noverlap=0, detrend=False, return_onesided=False)
    assert periodogram.power() == pytest.approx(np.fft.fftshift(density) - 1 / 6, rel=1e-5)


@pytest.mark.parametrize("pause_s", [0, 0.4, 30])
def test_y_is_right_after_stale_samples_and_its_noise_is_the_radiometers(pause_s):
    with in_process(radio(channels=512), start=False) as rig:
        rig.emulator.leave_in_another_state()
        rig.start()
        hot = rig.on("hot", 0.2)
        rig.clock.sleep(pause_s)
        began_s = rig.clock.now()
        cold = rig.on("cold", 0.2)
        if not pause_s:
            assert rig.clock.now() - began_s == pytest.approx(
                rig.driver.duration_s(rig.asking(0.2)), rel=0.02
            )
        errors, noise = rig.y_error(hot, cold), (2 / (rig.layout.width_hz * cold.seconds)) ** 0.5
        assert np.std(errors) == pytest.approx(noise, rel=0.12)
        assert abs(errors.mean()) < 3.5 * noise / errors.size**0.5


@pytest.mark.parametrize("options", [{}, {"if_offset_mhz": 2000, "if_inverted": True}])
def test_a_wide_band_is_taken_in_windows_and_a_tone_shows_where_it_is(options):
    with in_process(radio((1400, 1405), **options), tone_k=3000, tone_in_if=True) as rig:
        hot, cold = rig.on("hot", 0.05).by_input[1].counts, rig.on("cold", 0.05).by_input[1].counts
        if_hz, tone_hz = rig.layout.if_hz, rig.world.path.interference.tone_if_hz
        assert len(rig.layout.window_starts) == 3 and np.all(np.diff(if_hz) > 0)
        tone_k = 3000 * np.exp(-np.pi * ((if_hz - tone_hz) / 2e6) ** 2)
        true_y = (rig.system_k("hot", "LCP") + tone_k) / (rig.system_k("cold", "LCP") + tone_k)
        assert hot / cold == pytest.approx(true_y, rel=0.15)


def test_clipping_is_seen():
    with in_process(radio(gain_db=48)) as rig:
        assert "gain_db" in rig.on("hot", 0.05).by_input[1].overload
        assert not rig.on("cold", 0.05).by_input[1].overload


def test_a_start_mends_a_broken_stream():
    with in_process(radio()) as rig:
        hot = rig.on("hot", 0.1)
        rig.emulator.faults["broken_stream"] = 1
        with pytest.raises(InstrumentError, match="was closed"):
            rig.on("cold", 0.1)
        assert "SIMULATED" in rig.start()["identity"]
        assert abs(rig.y_error(hot, rig.on("cold", 0.1)).mean()) < 0.015
