"""The faults of a real bench, and how a run with them is judged. For the tests and the benchmarks."""

from dataclasses import dataclass

import numpy as np

from acquire.simulation import Flaws
from sessions.model.bench.schema import Limits
from sessions.model.session import grouped
from sessions.output.verdict import verdict
from tests.support import changed, errors, measure

QUIET = 0.2  # of the analyzer's noise, so that a bias of 0.5 % shows

# Faults of a fixed size, for the tests of what each check says. `drawn_faults` has those of the fault matrix.
BAD = {
    "noise after the mixer, 2.4 K": {"post_mixer_k": 2.4},
    "detector bends 1 %": {"detector_bend": 0.01},
    "detector bends 3 %": {"detector_bend": 0.03},
    "detector sees 10 % more band": {"extra_band": 0.1},
    "chain compresses 0.1 dB": {"compression_db": 0.1},
    "log slope 4 % shallow": {"log_slope": 0.96},
    "log slope 4 % steep": {"log_slope": 1.04},
    "log scale ripples 0.05 dB": {"display_ripple_db": 0.05},
    "gain follows the diode, 0.1 %": {"gain_with_diode": 0.001},
    "gain follows the diode, 0.3 %": {"gain_with_diode": 0.003},
    "diode starts 2 % strong": {"diode_warm_up": 0.02},
    "the same, and cools at once": {"diode_warm_up": 0.02, "diode_cooling_s": 0.01},
    "diode follows the room, 0.5 %": {"diode_follows_room": 0.005},
    "gain 1 % low after the RF": {"lo_warm_up": 0.01},
    "gain 1.5 % up on the cold load": {"cold_gain_jump": 0.015},
    "gain 1.5 % down on the cold load": {"cold_gain_jump": -0.015},
    "drift of 0.5 % a minute": {"drift_per_s": 0.005 / 60},
    "cryocooler, 1 % at 1 Hz": {"cryocooler": 0.01},
    "cold load warms 0.3 K a minute": {"cold_warming_k_per_s": 0.3 / 60},
    "fog of 2 K in 60 s": {"fog_k": 2, "fog_s": 60},
    "fog of 2 K in 10 s": {"fog_k": 2, "fog_s": 10},
    "standing wave of 1.5 K, moving": {"moving_wave_k": 1.5},
    "standing wave of 1.5 K, steady": {"standing_wave": 1.5 / 76},
    "steady tone": {"tone_k": 300},
    "steady tone in the IF": {"tone_k": 300, "tone_in_if": True},
    "tone 30 % of the time": {"tone_k": 300, "tone_duty": 0.3},
    "noise on the cold load": {"cold_noise_k": 10},
    "attenuator ripples 0.2 dB": {"attenuator_ripple_db": 0.2},
    "negative detector": {"detector_gain": -1},
    "detector of 50 mV": {"detector_gain": 0.05 / 9},
    "shape all in the IF": {"shape_all_in_if": True},
    "slow bus": {"message_s": 0.005, "alignment_s": 0.3},
}
# These leave little or no trace, so only the load terms that are assumed can cover them.
UNSEEN = ("fog of 2 K in 10 s", "standing wave of 1.5 K, steady")
# A run may stop for these, if it says why.
CAUSES = {"fog_k": "dry the window", "cold_warming_k_per_s": "cold load is warming"}


def with_loads_stated(tables):
    """Both loads to 0.3 K, and every other load term as nil. Then no assumed term can hide a bias."""
    nil = {"u_spillover_k": 0, "u_window_loss_db": 0, "u_reflection": 0, "return_loss_db": 200}
    return changed(
        tables,
        loads__hot={"kind": "absorber", "u_temperature_k": 0.3} | nil,
        loads__cold={"kind": "nitrogen", "u_temperature_k": 0.3} | nil,
    )


def with_loads_unstated(tables):
    return changed(tables, loads=None, receiver__return_loss_db=None)


@dataclass
class Judged:
    """`tcal` and `trx` hold each unflagged bin's error in its own standard uncertainties, and so do the means."""

    word: str
    text: str
    rows: int
    tcal: np.ndarray
    trx: np.ndarray
    mean_tcal: np.ndarray
    mean_trx: np.ndarray
    detector: np.ndarray
    tcal_bias: float
    trx_bias_k: float
    u_shared_tcal: float  # at the weakest level, where it is largest
    u_trx_k: float


def covered(deviations):
    """The share within twice the uncertainty. Of nothing, none."""
    return float(np.mean(np.abs(deviations) <= 2)) if len(deviations) else 0.0


def _u_shared(row, name):
    return np.sqrt(getattr(row, f"u_{name}_k") ** 2 - getattr(row, f"u_random_{name}_k") ** 2)


def _band_means(receiver, rows):
    """Only the random part of the uncertainty averages down."""
    found = {"tcal": [], "trx": []}
    for band in grouped(rows, lambda row: (row.pol, row.band, row.diode_db)).values():
        for name, error_k in zip(found, errors(receiver, band), strict=True):
            shared_k = np.mean([_u_shared(row, name) for row in band])
            random_k = np.linalg.norm([getattr(row, f"u_random_{name}_k") for row in band]) / len(band)
            found[name].append(error_k.mean() / np.hypot(shared_k, random_k))
    return map(np.array, found.values())


def detector_truth_k(receiver, session, row):
    """Tcal and Trx, weighted by the passband's gain."""
    low_mhz, high_mhz = session.bench.modes[row.mode].if_mhz
    if_hz, synth_hz = np.linspace(low_mhz, high_mhz, 201) * 1e6, (row.synth_mhz or 0) * 1e6
    sky_hz = receiver.sky_hz(row.mode, row.band, synth_hz, if_hz)
    gain = 10 ** (receiver.gain_db(row.pol, row.band, row.mode, synth_hz, if_hz) / 10)
    tcal_k = np.average(receiver.tcal_k(row.pol, sky_hz, row.diode_db), weights=gain)
    return tcal_k, np.average(receiver.trx_k(row.pol, sky_hz), weights=gain)


def detector_deviations(receiver, session, rows):
    """The errors of Tcal and Trx, in standard uncertainties."""
    deviations = []
    for row in (row for row in rows if not row.flags):
        tcal_k, trx_k = detector_truth_k(receiver, session, row)
        deviations += [(row.tcal_k - tcal_k) / row.u_tcal_k, (row.trx_k - trx_k) / row.u_trx_k]
    return np.array(deviations)


def judge(receiver, session, results, stopped=""):
    rows = [row for row in results.bins if not row.flags]
    tcal_k, trx_k = errors(receiver, rows)
    mean_tcal, mean_trx = _band_means(receiver, rows)
    weakest = [row for row in rows if row.diode_db == max(results.levels_db)]
    judged = verdict(results, Limits())
    return Judged(
        word="STOP" if stopped else judged.word,
        text=stopped or " ".join(judged.reasons),
        rows=len(results.bins),
        tcal=tcal_k / [row.u_tcal_k for row in rows],
        trx=trx_k / [row.u_trx_k for row in rows],
        mean_tcal=mean_tcal,
        mean_trx=mean_trx,
        detector=detector_deviations(receiver, session, results.detector),
        tcal_bias=tcal_k.sum() / sum(row.tcal_k for row in rows) if rows else np.nan,
        trx_bias_k=trx_k.mean() if rows else np.nan,
        u_shared_tcal=np.mean([_u_shared(row, "tcal") / row.tcal_k for row in weakest]) if rows else np.nan,
        u_trx_k=np.mean([row.u_trx_k for row in rows]) if rows else np.nan,
    )


def judged_run(folder, tables, flaws, seed, **choices):
    run = measure(folder, tables, seed=seed, flaws=flaws, **choices)
    stopped = "" if run.ending.complete else run.ending.text
    found = judge(run.simulation.world.receiver, run.session, run.results, stopped)
    run.path.unlink()
    return found


def run_with(folder, tables, names, seed, base=Flaws.reference):
    """A quiet run with some of the bad faults."""
    sizes = {key: size for name in names for key, size in BAD[name].items()}
    stated = with_loads_unstated if set(names) & set(UNSEEN) else with_loads_stated
    return judged_run(folder, stated(tables), base(analyzer_noise=QUIET, **sizes), seed)


def stopped_rightly(judged, names):
    causes = [CAUSES[key] for name in names for key in BAD[name] if key in CAUSES]
    return judged.word == "STOP" and any(cause in judged.text for cause in causes)
