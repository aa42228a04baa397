"""What can be wrong with a bench file whose tables are each right by themselves.

A session's bench file is checked again whenever it is opened. So a new rule may go here only if it cannot refuse
a file that an earlier release accepted; otherwise it belongs to the planner.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from sessions.model.bench.axes import is_a_column, kind_of
from sessions.model.bench.description import BenchDescription
from sessions.model.bench.schema import Control
from sessions.model.bench.wiring import wiring_problems

_MOST_SETTINGS = 1000
_MEASURING_INSTRUMENTS = ("analyzer", "spectrometer", "voltmeter", "power_meter")


def problems_of(bench: BenchDescription) -> list[str]:
    """One line for each, beginning with its key. Later stages rely on the earlier ones."""
    stages = [
        [_names, _own_axes],
        [_lo_chains, _loads, _covers, _limits, _settings, _controls, _diode_controls, _instruments],
        [_total_power],
        [_frequencies, wiring_problems],
    ]
    for rules in stages:
        if problems := [problem for rule in rules for problem in rule(bench)]:
            return list(dict.fromkeys(problems))
    return []


def _listed(names: Iterable[object]) -> str:
    return ", ".join(map(str, names)) or "none"


def _names(bench: BenchDescription) -> Iterator[str]:
    receiver = bench.receiver
    keys = ("polarizations", "feeds", "bands", "synth_mhz", "trx_synth_mhz", "diode_db")
    lists = {f"receiver.{key}": getattr(receiver, key) for key in keys}
    lists |= {f"diodes.{name}.diode_db": diode.diode_db for name, diode in bench.diodes.items()}
    lists |= {f"bands.{name}.synth_mhz": band.synth_mhz for name, band in bench.bands.items()}
    for key, values in lists.items():
        if len(set(values)) < len(values):
            yield f"{key}: a value is listed twice"
    for name in bench.bands:
        if name not in receiver.bands:
            yield f"bands.{name}: receiver.bands has only {_listed(receiver.bands)}"
    if bench.diodes and receiver.diode_db:
        yield "receiver.diode_db: with [diodes.NAME] tables, each diode has its own diode_db. Remove this one"
    if len({name.casefold() for name in bench.diodes}) < len(bench.diodes):
        yield "diodes: two names differ only in their letter case"


def _own_axes(bench: BenchDescription) -> Iterator[str]:
    for name in filter(is_a_column, bench.axes):
        yield f"axes.{name}: the tables have such a column already. Give the axis another name"
    if math.prod(len(axis.values) for axis in bench.axes.values()) > _MOST_SETTINGS:
        yield f"axes: their values make more than {_MOST_SETTINGS} combinations"
    outputs = [(axis.instrument, axis.channel) for axis in bench.axes.values() if axis.instrument]
    if len(set(outputs)) < len(outputs):
        yield "axes: two of them use the same channel of one instrument"


def _lo_chains(bench: BenchDescription) -> Iterator[str]:
    bands = bench.receiver.bands
    for mode, settings in bench.modes.items():
        for band in bands:
            yield from _lo_chain(bench, mode, band)
        tuned_bands = [band for band in bands if _is_tuned(bench, mode, band)]
        lacks_values = not all(bench.synth_values_mhz(mode, band) for band in tuned_bands)
        has_unused_values = not tuned_bands and (settings.synth_mhz or bench.receiver.synth_mhz)
        if lacks_values or has_unused_values:
            yield "receiver.synth_mhz and an lo with a synth_multiplier go together"


def _lo_chain(bench: BenchDescription, mode: str, band: str) -> Iterator[str]:
    bands, own, chain = bench.receiver.bands, bench.band(band), bench.lo_chain(mode, band)
    sharing = [name for name in bands if bench.band(name).lo is None]
    for lo in chain:
        if lo.band_mhz and (band not in lo.band_mhz or not set(lo.band_mhz) <= set(bands)):
            yield f"lo {lo.name!r}: band_mhz needs exactly the bands {_listed(sharing or [band])}"
    if any(lo.takes_both_sidebands for lo in chain[1:]):
        yield 'lo.sideband: only the first LO of a chain can be "double" or "separating"'
    if own.sideband and not chain:
        yield f"bands.{band}.sideband: this band has no lo"
    if own.synth_mhz and not _is_tuned(bench, mode, band):
        yield f"bands.{band}.synth_mhz: this band has no lo with a synth_multiplier"


def _is_tuned(bench: BenchDescription, mode: str, band: str) -> bool:
    return any(lo.synth_multiplier for lo in bench.lo_chain(mode, band))


def _loads(bench: BenchDescription) -> Iterator[str]:
    hot, cold = bench.loads.hot, bench.loads.cold
    if bench.loads.is_a_dip and bench.loads.stated_further:
        yield "loads: a sky dip has only the hot load beside it"
    for name, load in bench.loads.stated_further.items():
        if load.kind == "sky":
            yield f"loads.{name}: only the cold load can be the sky. For a sky dip, give it elevations_deg"
        if load.kind == "noise_source" or load.hold_s or load.pause_s or load.covers:
            yield f"loads.{name}: a further load is no noise source, and has no hold_s, pause_s or covers"
    if bench.loads.further and (cold.hold_s or cold.covers or hot.covers):
        yield "loads: a further load does not go with one that is dipped, or that covers only some feeds"
    if bench.loads.is_variable and bench.control("load").instrument and not hot.thermometer:
        yield f"{bench.loads.key_of('hot')}.thermometer: is needed, to tell when the load is steady"
    if hot.kind not in ("absorber", "noise_source", "ground", "variable"):
        yield "loads.hot.kind: should be 'absorber', 'ground' or 'noise_source'"
    if cold.kind == "ground":
        yield "loads.cold.kind: the ground is a hot load"
    if cold.kind == "noise_source":
        yield "loads.cold.kind: a noise source that is off is an 'absorber'"
    if complaint := bench.loads.complaint(hot.temperature_k, cold.temperature_k):
        yield f"loads.hot.temperature_k: {complaint}"
    if hot.hold_s or hot.pause_s:
        yield "loads.hot: hold_s and pause_s belong to the cold load"


def _covers(bench: BenchDescription) -> Iterator[str]:
    feeds, control = bench.receiver.feeds, bench.control("load")
    for load in ("hot", "cold"):
        covered = [feed for together in bench.loads[load].covers for feed in together]
        if not covered:
            continue
        if sorted(covered) != sorted(feeds):
            yield f"loads.{load}.covers: should name each of receiver.feeds once. They are: {_listed(feeds)}"
        if control.by != "operator" and not _has_field(control, "feeds"):
            yield f'loads.{load}.covers: needs the operator to move the load, or a command with "{{feeds}}"'


def _limits(bench: BenchDescription) -> Iterator[str]:
    limits = bench.limits
    if limits.diode and limits.diode not in bench.diodes:
        yield f"limits.diode: should be one of the named diodes. They are: {_listed(bench.diodes)}"
        return
    levels_db = [level.attenuation_db for level in bench.diode_levels if limits.diode in (None, level.name)]
    if limits.diode_db not in (None, *levels_db):
        yield f"limits.diode_db: should be one of {levels_db}"


def _settings(bench: BenchDescription) -> Iterator[str]:
    polarizations = bench.receiver.polarizations
    for stage in bench.chain:
        if stage.pol not in (None, *polarizations):
            yield f"chain {stage.name!r}: pol should be one of {_listed(polarizations)}"
    if (bench.sweep.ref_level_dbm is None) != (bench.sweep.scale_db_per_div is None):
        yield "sweep: give both ref_level_dbm and scale_db_per_div, or neither"


def _has_field(control: Control, field: str) -> bool:
    return any(f"{{{field}}}" in word for word in control.command[1:])


def _controls(bench: BenchDescription) -> Iterator[str]:
    tuned = any(bench.synth_values_mhz(mode, band) for mode in bench.modes for band in bench.receiver.bands)
    if "synthesizer" in bench.controls and not tuned:
        yield "controls.synthesizer: there is no synth_mhz to set. Remove it, and its instrument"
    if "feed" in bench.controls and not bench.receiver.feeds:
        yield "controls.feed: there are no receiver.feeds to select"
    if "sideband" in bench.controls and not bench.positions("sideband"):
        yield 'controls.sideband: no lo has sideband = "separating"'
    for axis, control in bench.controls.items():
        if control.instrument is None or (axis == "diode" and bench.diodes):
            continue
        positions = bench.positions(axis)
        if axis == "if_attenuator":
            yield "controls.if_attenuator.by: should be 'operator' or 'program'"
        elif set(control.closed) != set(positions):
            wanted = f"a list of channels for each of {_listed(positions)}" if positions else "left out"
            yield f"controls.{axis}.closed: should be {wanted}"


def _diode_controls(bench: BenchDescription) -> Iterator[str]:
    """Each named diode must be switched, and attenuated, apart from the others."""
    if not bench.diodes:
        return
    shared = bench.controls.get("diode") or Control()
    sharing = [name for name, diode in bench.diodes.items() if not diode.control]
    if shared.instrument and (shared.closed or len(sharing) > 1) and set(shared.closed) != set(sharing):
        yield (
            f"controls.diode.closed: should be a list of channels for each of {_listed(sharing)}. "
            "Or give each diode a control of its own"
        )
    if shared.command and len(sharing) > 1 and not _has_field(shared, "diode"):
        yield 'controls.diode.command: needs "{diode}", to say which diode it switches'
    if "attenuator" in bench.controls and "attenuator" not in map(bench.attenuator_of, bench.diodes):
        yield "controls.attenuator: no diode uses it. Give diode_db to the diode that it attenuates"

    for name, diode in bench.diodes.items():
        if diode.control and diode.control.closed and set(diode.control.closed) != {"on", "off"}:
            yield f"diodes.{name}.control.closed: should be a list of channels for each of on, off"
        if diode.attenuator and diode.attenuator.closed:
            yield f"diodes.{name}.attenuator.closed: should be left out"
    yield from _shared_outputs(bench)


def _shared_outputs(bench: BenchDescription) -> Iterator[str]:
    users: dict[object, str] = {}
    for axis, control in bench.every_control.items():
        if kind_of(axis) not in ("diode", "attenuator") or not control.instrument:
            continue
        channels = {str(channel) for closed in control.closed.values() for channel in closed}
        for output in sorted(channels) or [kind_of(axis)]:
            if (first := users.setdefault((control.instrument, output), axis)) != axis:
                yield (
                    f"diodes: {first} and {axis} would use the same output of {control.instrument}. "
                    "Give each its own instrument, or its own channels in closed"
                )


def _instruments(bench: BenchDescription) -> Iterator[str]:
    users = {key: sensor.instrument for key, sensor in bench.sensors().items()}
    controls: dict[str, Control] = {f"controls.{axis}": control for axis, control in bench.controls.items()}
    for name, diode in bench.diodes.items():
        controls |= {f"diodes.{name}.control": diode.control or Control()}
        controls |= {f"diodes.{name}.attenuator": diode.attenuator or Control()}
    controls |= {f"axes.{name}": axis for name, axis in bench.axes.items()}
    users |= {f"{key}.instrument": one.instrument for key, one in controls.items() if one.instrument}

    for key, name in users.items():
        if name not in bench.instruments:
            yield f"{key}: there is no [instruments.{name}]; there are: {_listed(bench.instruments)}"
    for name in bench.instruments:
        if name not in (*_MEASURING_INSTRUMENTS, *users.values()):
            advice = f"Name it {_listed(_MEASURING_INSTRUMENTS)}, or give it to a control"
            yield f"instruments.{name}: nothing uses it. {advice}"


def _total_power(bench: BenchDescription) -> Iterator[str]:
    if not bench.has_power_meter:
        if "power_meter" in bench.model_fields_set:
            yield "power_meter: there is no [instruments.power_meter] to measure with"
    elif "voltmeter" in bench.instruments:
        yield "instruments.power_meter: it takes the place of the voltmeter and its detector. Keep one of the two"
    elif bench.detector.model_fields_set:
        yield "detector: its keys are in volts, and mean nothing to a power meter. Remove it; see [power_meter]"


def _frequencies(bench: BenchDescription) -> Iterator[str]:
    for mode in bench.modes:
        for tuning in bench.tunings(mode) + bench.tunings(mode, bench.receiver.trx_synth_mhz):
            placement = bench.placement(tuning)
            edges_hz = np.array(placement.sky_range_hz)
            image_hz = placement.image.sky_hz(edges_hz) if placement.image else edges_hz
            if min(edges_hz.min(), image_hz.min()) < 0:
                yield f"modes.{mode}: the LO chain puts the passband below 0 Hz; check sideband, and the units"
            for lo in bench.lo_chain(mode, tuning.band):
                mhz = lo.hz(tuning.band, tuning.synth_hz) / 1e6
                if lo.range_mhz and not lo.range_mhz[0] <= mhz <= lo.range_mhz[1]:
                    yield f"synth_mhz: puts {lo.name} at {mhz:g} MHz, outside {list(lo.range_mhz)}"
