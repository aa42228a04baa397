"""The on and off scans of an SDFITS file, as observations."""

import math
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers.on_off.observation import Observation, Observed, SiteWeather, Steps
from sessions.importers.on_off.scans import Scan, inner_channels, mean_spectrum, refuse_absent, scans_of
from sessions.importers.vendors.sdfits import Integration, open_sdfits
from sessions.physics.base import Floats
from sessions.physics.units import UNITS

_PARTS = 16  # of a bin, whose scatter shows its noise and any interference
_MOST_PULL = 0.03  # by which a bin's result may differ from the median of its parts
_MOST_SHIFT = 0.02  # of the band, between the two scans of a pair. Doppler tracking moves it a little
_U_DRIFT = 0.005  # the scans are minutes apart
_LEAST_PASCALS = 1e4


def read_sdfits_pairs(path: Path, wanted: Collection[int], off_scan: int | None, bin_mhz: float) -> Observed:
    """Of the pairs that hold a `wanted` scan, or of all. `off_scan` is paired with each wanted one instead."""
    observed = Observed()
    with open_sdfits(path) as integrations:
        scans = scans_of(integrations)
        refuse_absent(path, scans, [*wanted, *([] if off_scan is None else [off_scan])])
        pairs = list(_stated_pairs(scans) if off_scan is None else _pairs_with(scans, wanted, off_scan))
        pairs = [(on, off) for on, off in pairs if not wanted or {on.number, off.number} & set(wanted)]
        if not pairs:
            raise TcalError(
                f"{path}: no {'such ' if wanted else ''}scan is one of a pair on and off a source. Name the two, "
                "as in --scan 7 --off-scan 6. For the Tsys of each scan, add --tsys."
            )
        for on, off in pairs:
            _add_pair(observed, on, off, bin_mhz)
    return observed


def _pairs_with(scans: list[Scan], wanted: Collection[int], off_scan: int) -> Iterator[tuple[Scan, Scan]]:
    offs = {scan.stream: scan for scan in scans if scan.number == off_scan}
    for scan in scans:
        if scan.number in wanted and scan.stream in offs:
            yield scan, offs[scan.stream]


def _stated_pairs(scans: list[Scan]) -> Iterator[tuple[Scan, Scan]]:
    """A procedure's two scans follow each other, and PROCSEQN counts them from 1."""
    by_number = {(scan.number, scan.stream): scan for scan in scans}
    for scan in scans:
        if scan.number is None or _is_on_source(scan.first) is not True:
            continue
        place = scan.first.whole_number("PROCSEQN")
        is_first = place % 2 == 1 if place else scan.first.text("OBSMODE").upper().startswith("ONOFF")
        other = by_number.get((scan.number + (1 if is_first else -1), scan.stream))
        if other and _is_on_source(other.first) is False:
            yield scan, other


def _is_on_source(one: Integration) -> bool | None:
    """None if its scan is of no pair. In a nod, the feed on the source is the one with no offset."""
    mode = one.text("OBSMODE").upper()
    if mode.startswith("NOD"):
        return one.number("FEEDXOFF") == 0 and one.number("FEEDEOFF") == 0
    if "PSWITCHON" in mode or "PSWITCHOFF" in mode:
        return "PSWITCHON" in mode
    return {"ON": True, "OFF": False}.get(one.text("PROCSCAN").upper())


def _add_pair(observed: Observed, on: Scan, off: Scan, bin_mhz: float) -> None:
    sky_mhz = off.first.sky_hz / 1e6
    scans = f"scans {on.number} (on) and {off.number} (off)"
    if not (on.dark and off.dark and off.lit):
        observed.refusals.append(f"{scans}: the diode was not switched on and off in them.")
        return
    if abs(on.first.sky_hz[0] / 1e6 - sky_mhz[0]) > _MOST_SHIFT * np.ptp(sky_mhz):
        observed.refusals.append(f"{scans}: they are at different frequencies.")
        return
    inner = inner_channels(sky_mhz.size)
    states = [on.dark, off.dark, off.lit, *([on.lit] if on.lit else [])]
    spectra = np.array([mean_spectrum(state)[inner] for state in states])
    is_known = np.isfinite(spectra).all(axis=0)
    if not is_known.any():
        observed.refusals.append(f"{scans}: their spectra are blank.")
        return
    spectra, sky_mhz = spectra[:, is_known], sky_mhz[inner][is_known]

    bin_count = int(np.clip(round(np.ptp(sky_mhz) / bin_mhz), 1, sky_mhz.size))
    for channels in np.array_split(np.arange(sky_mhz.size), bin_count):
        centre_mhz = round(float(sky_mhz[channels].mean()), 3)
        steps, flags = _steps_in(spectra[:, channels])
        feed = "" if on.stream.feed is None else f"feed {on.stream.feed} "
        observed.observations.append(
            Observation(
                where=f"{scans}, {feed}{on.stream.pol} at {centre_mhz:.0f} MHz",
                sky_mhz=centre_mhz,
                steps=steps,
                u_drift=_U_DRIFT,
                source=on.first.text("OBJECT"),
                time=on.first.time,
                elevation_deg=on.first.number("ELEVATIO"),
                detector=f"scan {on.number}",
                pol=on.stream.pol,
                feed=on.stream.feed,
                weather=_weather_of(on.first),
                tabulated_tcal_k=off.first.number("TCAL"),
                flags=flags,
            )
        )


def _steps_in(spectra: Floats) -> tuple[Steps, tuple[str, ...]]:
    """From the mean powers of a bin. A narrow signal in one state pulls them from the median of its parts."""
    steps = Steps.of_powers(*spectra.mean(axis=1).tolist())
    if spectra.shape[1] < _PARTS or not (steps.diode > 0 and steps.source > 0):
        return steps, ()
    on, off, off_diode = np.transpose(
        [part.mean(axis=1) for part in np.array_split(spectra[:3], _PARTS, axis=1)]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        departures = (off_diode - off) / (on - off) * steps.source / steps.diode - 1
    departures = departures[np.isfinite(departures)]
    if departures.size < _PARTS / 2:
        return steps, ("interference",)
    pull = np.median(departures)
    # A median of normal values scatters 1.25 times as much as their mean, and σ is 1.48 median deviations.
    u_pull = 1.25 * 1.48 * np.median(np.abs(departures - pull)) / math.sqrt(departures.size)
    flags = ("interference",) if abs(pull) > max(_MOST_PULL, 3 * u_pull) else ()
    u_ratio = float(departures.std(ddof=1)) / math.sqrt(departures.size)
    return steps._replace(u_diode=u_ratio * steps.diode), flags


def _weather_of(one: Integration) -> SiteWeather | None:
    """The convention has the humidity as a fraction. Green Bank states its pressure in mmHg."""
    pressure, kelvin, humidity = (one.number(name) for name in ("PRESSURE", "TAMBIENT", "HUMIDITY"))
    if not math.isfinite(pressure + kelvin + humidity):
        return None
    factors = {name.lower(): factor for name, (factor, _) in UNITS["pressure"].items()}
    unstated = "pa" if pressure > _LEAST_PASCALS else "mmhg" if "GBT" in one.text("TELESCOP") else "hpa"
    factor = factors.get(one.unit("PRESSURE").lower().replace(" ", ""), factors[unstated])
    return SiteWeather(pressure * factor, kelvin, humidity if humidity > 1 else 100 * humidity)
