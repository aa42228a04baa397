"""Receivers of every kind, and their results against the simulator's truth. For the tests and the benchmarks."""

import tomllib

import numpy as np

from sessions.model.bench.file import shipped_text
from tests.support import changed

ARRAY, GEODETIC, MILLIMETRE = (
    tomllib.loads(shipped_text(name)) for name in ("array", "geodetic", "millimetre")
)
EXAMPLES = {"array": ARRAY, "geodetic": GEODETIC, "millimetre": MILLIMETRE}
THREE_FEEDS = changed(
    ARRAY,
    receiver__feeds=[1, 2, 5],
    controls__feed__closed={"1": [1], "2": [2], "5": [3]},
    modes__continuum__if_mhz=[100, 300],
    procedure__budget_minutes=3,
)
SEPARATING = changed(
    MILLIMETRE,
    receiver__polarizations=["H"],
    receiver__synth_mhz=[15000],
    receiver__lo=[{"synth_multiplier": 6, "sideband": "separating", "sideband_ratio_db": 13}],
    modes__continuum__if_mhz=[4000, 4500],
    procedure__budget_minutes=4,
)
XFFTS, DBBC, RADIO = (tomllib.loads(shipped_text(name)) for name in ("yebes-xffts", "dbbc", "rtl-sdr"))
SHORT_XFFTS = changed(
    XFFTS,
    receiver__bands=["LB"],
    receiver__synth_mhz=[1210],
    receiver__lo=[{"mhz": 12800}, XFFTS["receiver"]["lo"][1]],
    controls__band=None,
    instruments__spectrometer__options__channels=512,
    procedure__budget_minutes=1.4,
)


def truth_k(receiver, row, width_mhz=50):
    """Tcal and Trx over a row's bin, with each sideband weighted by its gain."""
    sky_hz = (row.sky_mhz + 0.49 * width_mhz * np.linspace(-1, 1, 50)) * 1e6
    chain = receiver.spec.chains[row.mode, row.band]
    own_share, *image_share = receiver.sideband_shares(row.mode, row.band, row.sideband).values()
    parts = [(own_share, sky_hz)]
    if image_share:
        mixer = chain.mixers[0]
        lo_hz = mixer.fixed_hz + mixer.multiplier * (
            row.synth_mhz * 1e6 if row.synth_mhz else chain.synths_hz[0]
        )
        parts.append((image_share[0], 2 * lo_hz - sky_hz))
    tcal_k = sum(
        share * receiver.tcal_k(row.pol, hz, row.diode_db, row.feed, row.band, row.diode).mean()
        for share, hz in parts
    )
    trx_k = sum(share * receiver.trx_k(row.pol, hz, row.feed, row.band).mean() for share, hz in parts)
    return tcal_k, trx_k


def deviations(receiver, rows, width_mhz=50):
    """[row, quantity]: the errors of Tcal and Trx, in their standard uncertainties."""
    found = np.array([(row.tcal_k, row.trx_k) for row in rows])
    true = np.array([truth_k(receiver, row, width_mhz) for row in rows])
    return (found - true) / [(row.u_tcal_k, row.u_trx_k) for row in rows]


def labels_of(row):
    return row.feed, row.pol, row.sideband, row.band, row.diode, row.diode_db
