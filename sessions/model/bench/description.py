"""A bench: the receiver, its loads, and what moves each control."""

from functools import cached_property
from itertools import product
from typing import Any, get_args

from pydantic import Field, PrivateAttr, model_validator

from sessions.errors import TcalError
from sessions.model.bench import schema
from sessions.model.bench.assumptions import Assumptions
from sessions.model.bench.axes import attenuator_axis, diode_axis, own_axis
from sessions.model.bench.loads import Loads
from sessions.model.bench.mixers import placement_of, sidebands_of
from sessions.model.bench.schema import Control, Lo
from sessions.model.states import AxisValue, Channel, DiodeLevel, IfBand, Placement, Tuning
from sessions.physics.base import ratio


class BenchDescription(schema.Table):
    """Its tables, each checked by itself. `Bench` also checks them against each other."""

    name: schema.Name
    receiver: schema.Receiver
    modes: dict[schema.Name, schema.Mode] = Field(min_length=1)
    bands: dict[schema.Name, schema.Band] = {}
    diodes: dict[schema.Name, schema.Diode] = {}
    loads: Loads = Field(default_factory=Loads)
    axes: dict[schema.Name, schema.OwnAxis] = {}
    site: schema.Site = Field(default_factory=schema.Site)
    controls: dict[schema.Axis, Control] = {}
    instruments: dict[schema.Name, schema.Instrument] = {}
    monitors: dict[schema.Name, schema.Sensor] = {}
    visa: schema.Visa = Field(default_factory=schema.Visa)
    detector: schema.Detector = Field(default_factory=schema.Detector)
    power_meter: schema.PowerMeter = Field(default_factory=schema.PowerMeter)
    sweep: schema.SweepSettings = Field(default_factory=schema.SweepSettings)
    procedure: schema.Procedure = Field(default_factory=schema.Procedure)
    guards: schema.Guards = Field(default_factory=schema.Guards)
    limits: schema.Limits = Field(default_factory=schema.Limits)
    assumptions: Assumptions = Field(default_factory=Assumptions)
    chain: list[schema.Stage] = []
    simulation: schema.Simulation = Field(default_factory=schema.Simulation)

    # What it was read from, so that a session can carry it: its text, and that of the files it names.
    _text: str = PrivateAttr("")
    _files: dict[str, str] = PrivateAttr({})

    @model_validator(mode="before")
    @classmethod
    def _list_the_bands(cls, tables: Any) -> Any:
        """Bands that have a table of their own need not be listed again."""
        if not isinstance(tables, dict):
            return tables
        receiver, bands = tables.get("receiver"), tables.get("bands")
        if bands and isinstance(bands, dict) and isinstance(receiver, dict):
            return tables | {"receiver": {"bands": list(bands)} | receiver}
        return tables

    def source(self) -> tuple[str, dict[str, str]]:
        return self._text, self._files

    # Tunings

    def mode_named(self, mode: str | None) -> str:
        """The mode asked for, in any letter case; by default the first."""
        for name in self.modes:
            if not mode or name.casefold() == mode.casefold():
                return name
        raise TcalError(f"The bench has no mode {mode!r}. Its modes are: {', '.join(self.modes)}.")

    def band(self, name: str) -> schema.Band:
        return self._every_band[name]

    @cached_property
    def _every_band(self) -> dict[str, schema.Band]:
        return {name: self.bands.get(name) or schema.Band() for name in self.receiver.bands}

    def lo_chain(self, mode: str, band: str) -> list[Lo]:
        """From the sky down. Empty for a band that is sampled directly."""
        own = self.band(band)
        chain = [*(self.receiver.lo if own.lo is None else own.lo), *self.modes[mode].lo]
        if chain and own.sideband:
            chain[0] = chain[0].model_copy(update={"sideband": own.sideband})
        return chain

    def synth_values_mhz(self, mode: str, band: str, instead: list[float] | None = None) -> list[float]:
        """Empty for a band whose LOs are all fixed. `instead` replaces the receiver's and the mode's values."""
        if not any(lo.synth_multiplier for lo in self.lo_chain(mode, band)):
            return []
        return self.band(band).synth_mhz or instead or self.modes[mode].synth_mhz or self.receiver.synth_mhz

    def tunings(self, mode: str, synth_mhz: list[float] | None = None) -> list[Tuning]:
        """Every sub-band of every input."""
        feeds: list[int | None] = [*self.receiver.feeds] or [None]
        return [
            Tuning(pol=pol, band=band, mode=mode, synth_hz=synth_hz, feed=feed, sideband=sideband, axes=axes)
            for feed in feeds
            for pol in self.receiver.polarizations
            for band in self.receiver.bands
            for sideband in sidebands_of(self.lo_chain(mode, band))
            for synth_hz in self._synth_values_hz(mode, band, synth_mhz)
            for axes in self.axis_settings
        ]

    @cached_property
    def axis_settings(self) -> list[tuple[AxisValue, ...]]:
        """Every combination of the values of the user's own axes. With none, it is one empty setting."""
        each = [[AxisValue(name, value) for value in axis.values] for name, axis in self.axes.items()]
        return list(product(*each))

    def _synth_values_hz(self, mode: str, band: str, instead: list[float] | None) -> list[float | None]:
        return [mhz * 1e6 for mhz in self.synth_values_mhz(mode, band, instead)] or [None]

    def if_band(self, tuning: Tuning) -> IfBand:
        low_mhz, high_mhz = self.band(tuning.band).if_mhz or self.modes[tuning.mode].if_mhz
        return IfBand(tuning.mode, low_mhz * 1e6, high_mhz * 1e6)

    def placement(self, tuning: Tuning) -> Placement:
        """Where this tuning's IF lies on the sky."""
        return placement_of(self.lo_chain(tuning.mode, tuning.band), tuning, self.if_band(tuning))

    @cached_property
    def sky_ranges_hz(self) -> dict[Channel, list[tuple[float, float]]]:
        """Of the sub-bands that cover each channel."""
        found: dict[Channel, list[tuple[float, float]]] = {}
        for mode in self.modes:
            for tuning in self.tunings(mode):
                found.setdefault(tuning.channel, []).append(self.placement(tuning).sky_range_hz)
        return found

    def detector_is_valid(self, tuning: Tuning) -> bool:
        return self.modes[tuning.mode].detector_valid and self.band(tuning.band).detector_valid

    @cached_property
    def has_power_meter(self) -> bool:
        """Before there were power meters, a switch or a thermometer was free to take that name."""
        others = [control.instrument for control in self.every_control.values()]
        others += [sensor.instrument for sensor in self.sensors().values()]
        return "power_meter" in self.instruments and "power_meter" not in others

    # Diodes

    @cached_property
    def every_diode(self) -> dict[str, schema.Diode]:
        """By name. The one of `receiver.diode_db` has an empty name."""
        receiver = self.receiver
        if receiver.diode_db:
            return {"": schema.Diode(expected_tcal_k=receiver.expected_tcal_k, diode_db=receiver.diode_db)}
        return self.diodes

    def levels_of(self, diode: str) -> list[DiodeLevel]:
        """The strongest first."""
        return [DiodeLevel(diode, db) for db in sorted(self.every_diode[diode].diode_db)]

    @cached_property
    def diode_levels(self) -> list[DiodeLevel]:
        """Those of all the diodes, by their expected Tcal: the strongest first."""
        levels = [level for diode in self.every_diode for level in self.levels_of(diode)]
        return sorted(levels, key=self._nominal_tcal_k, reverse=True)

    def _nominal_tcal_k(self, level: DiodeLevel) -> float:
        diode = self.every_diode[level.name]
        return diode.expected_tcal_k * ratio(min(diode.diode_db) - level.attenuation_db)

    def expected_tcal_k(self, level: DiodeLevel, band: str) -> float:
        """A band's own value is that of the strongest level, and the others keep their ratio to it."""
        nominal_k = self._nominal_tcal_k(level)
        if strongest_k := self.band(band).expected_tcal_k:
            return strongest_k * nominal_k / self._nominal_tcal_k(self.diode_levels[0])
        return nominal_k

    def expected_trx_k(self, band: str) -> float | None:
        return self.band(band).expected_trx_k or self.receiver.expected_trx_k

    # Controls

    def attenuator_of(self, diode: str) -> str | None:
        """The axis that sets a diode's attenuation, or None if nothing has to."""
        own = self.every_diode[diode]
        if own.attenuator:
            return attenuator_axis(diode)
        if "attenuator" in self.controls and "diode_db" in own.model_fields_set:
            return "attenuator"
        return attenuator_axis(diode) if len(own.diode_db) > 1 else None

    def axes_of(self, diode: str) -> list[str]:
        """Those that move when a diode goes through its levels and off."""
        attenuator = self.attenuator_of(diode)
        if attenuator and (len(self.every_diode[diode].diode_db) > 1 or not self.is_manual(attenuator)):
            return [diode_axis(diode), attenuator]
        return [diode_axis(diode)]

    def control(self, axis: str) -> Control:
        return self.every_control[axis]

    @cached_property
    def every_control(self) -> dict[str, Control]:
        """By axis, with those of the named diodes. The operator moves whatever the file does not mention."""
        by_hand = Control()
        found: dict[str, Control] = {axis: self.controls.get(axis, by_hand) for axis in get_args(schema.Axis)}
        found |= {own_axis(name): axis for name, axis in self.axes.items()}
        if self.diodes:
            shared = found.pop("diode")
            for name, diode in self.diodes.items():
                found[diode_axis(name)] = diode.control or _part_of(shared, name)
                found[attenuator_axis(name)] = diode.attenuator or by_hand
        return found

    def is_manual(self, axis: str) -> bool:
        return self.control(axis).by == "operator"

    def positions(self, axis: str) -> list[str]:
        """The names of the positions of a control that a switch can select."""
        return self._positions.get(axis, [])

    @cached_property
    def _positions(self) -> dict[str, list[str]]:
        chains = [self.lo_chain(mode, band) for mode in self.modes for band in self.receiver.bands]
        return {
            "feed": [str(feed) for feed in self.receiver.feeds],
            "polarization": self.receiver.polarizations,
            "sideband": next((names for names in map(sidebands_of, chains) if len(names) > 1), []),
            "band": self.receiver.bands,
            "mode": list(self.modes),
            "load": [] if self.loads.is_variable else ["hot", "cold", *self.loads.further],
        }

    def covered_with(self, load: str, feed: int | None) -> tuple[int, ...]:
        """The feeds that a load covers when it is placed over this one. Empty if it covers them all at once."""
        return next((tuple(feeds) for feeds in self.loads[load].covers if feed in feeds), ())

    def sensors(self) -> dict[str, schema.Sensor]:
        """Every thermometer input, by the key that names it."""
        loads = {
            f"{self.loads.key_of(name)}.thermometer": load.thermometer
            for name, load in self.loads.named.items()
        }
        monitors = {f"monitors.{name}": sensor for name, sensor in self.monitors.items()}
        return {key: sensor for key, sensor in loads.items() if sensor} | monitors


def _part_of(shared: Control, diode: str) -> Control:
    """A switch that serves several diodes closes each one's channels to turn it on."""
    if diode not in shared.closed:
        return shared
    return shared.model_copy(update={"closed": {"on": shared.closed[diode], "off": []}})
