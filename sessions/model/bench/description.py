"""A bench: the receiver, its loads, and what moves each control."""

from typing import Self, get_args

from pydantic import Field, PrivateAttr, model_validator

from sessions.errors import TcalError
from sessions.model.bench import schema
from sessions.model.bench.schema import Axis, Control, Lo
from sessions.model.readings import Placement, Tuning


class Bench(schema.Table):
    """A checked bench file. Get one from `load_bench`."""

    name: schema.Name
    receiver: schema.Receiver
    modes: dict[schema.Name, schema.Mode] = Field(min_length=1)
    loads: schema.Loads = Field(default_factory=schema.Loads)
    site: schema.Site = Field(default_factory=schema.Site)
    controls: dict[Axis, Control] = {}
    instruments: dict[schema.Name, schema.Instrument] = {}
    monitors: dict[schema.Name, schema.Sensor] = {}
    visa: schema.Visa = Field(default_factory=schema.Visa)
    detector: schema.Detector = Field(default_factory=schema.Detector)
    sweep: schema.SweepSettings = Field(default_factory=schema.SweepSettings)
    procedure: schema.Procedure = Field(default_factory=schema.Procedure)
    guards: schema.Guards = Field(default_factory=schema.Guards)
    limits: schema.Limits = Field(default_factory=schema.Limits)
    chain: list[schema.Stage] = []
    simulation: schema.Simulation = Field(default_factory=schema.Simulation)

    # What it was read from, so that a session can carry it: its text, and that of the files it names.
    _text: str = PrivateAttr("")
    _files: dict[str, str] = PrivateAttr({})

    def source(self) -> tuple[str, dict[str, str]]:
        return self._text, self._files

    def control(self, axis: Axis) -> Control:
        return self.controls.get(axis) or Control()

    def mode_named(self, mode: str | None) -> str:
        """The mode asked for, in any letter case; by default the first."""
        for name in self.modes:
            if not mode or name.casefold() == mode.casefold():
                return name
        raise TcalError(f"The bench has no mode {mode!r}. Its modes are: {', '.join(self.modes)}.")

    def lo_chain(self, mode: str) -> list[Lo]:
        return [*self.receiver.lo, *self.modes[mode].lo]

    def tunings(self, mode: str, synth_mhz: list[float] | None = None) -> list[Tuning]:
        values = synth_mhz or self.modes[mode].synth_mhz or self.receiver.synth_mhz
        synths: list[float | None] = [mhz * 1e6 for mhz in values]
        return [
            Tuning(pol, band, mode, synth_hz)
            for pol in self.receiver.polarizations
            for band in self.receiver.bands
            for synth_hz in synths or [None]
        ]

    def placement(self, tuning: Tuning) -> Placement:
        """Where this tuning's IF lies on the sky."""
        offset_hz, sign = 0.0, 1
        for lo in self.lo_chain(tuning.mode):
            offset_hz += sign * lo.hz(tuning.band, tuning.synth_hz)
            sign *= 1 if lo.sideband == "upper" else -1
        low, high = self.modes[tuning.mode].if_mhz
        return Placement(offset_hz, sign, low * 1e6, high * 1e6)

    def has_detector(self, mode: str) -> bool:
        return "voltmeter" in self.instruments and self.modes[mode].detector_valid

    def positions(self, axis: Axis) -> list[str]:
        """The named positions of a control that a switch can select."""
        named: dict[Axis, list[str]] = {
            "polarization": self.receiver.polarizations,
            "band": self.receiver.bands,
            "mode": list(self.modes),
            "load": ["hot", "cold"],
        }
        return named.get(axis, [])

    def sensors(self) -> dict[str, schema.Sensor]:
        """Every thermometer input, by the key that names it."""
        loads = {f"loads.{name}.thermometer": self.loads[name].thermometer for name in ("hot", "cold")}
        monitors = {f"monitors.{name}": sensor for name, sensor in self.monitors.items()}
        return {key: sensor for key, sensor in loads.items() if sensor} | monitors

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = [*self._receiver_problems(), *self._wiring_problems()] or self._frequency_problems()
        if problems:
            raise ValueError("\n  ".join(problems))
        return self

    def _receiver_problems(self) -> list[str]:
        receiver, found = self.receiver, []
        for key in ("polarizations", "bands", "synth_mhz", "trx_synth_mhz", "diode_db"):
            if len(set(values := getattr(receiver, key))) < len(values):
                found.append(f"receiver.{key}: a value is listed twice")
        for mode, settings in self.modes.items():
            chain = self.lo_chain(mode)
            found += [
                f"lo {lo.name!r}: band_mhz needs exactly the bands {', '.join(receiver.bands)}"
                for lo in chain
                if lo.band_mhz and set(lo.band_mhz) != set(receiver.bands)
            ]
            if any(lo.synth_multiplier for lo in chain) != bool(settings.synth_mhz or receiver.synth_mhz):
                found.append("receiver.synth_mhz and an lo with a synth_multiplier go together")
        found += [
            f"chain {stage.name!r}: pol should be one of {', '.join(receiver.polarizations)}"
            for stage in self.chain
            if stage.pol not in (None, *receiver.polarizations)
        ]
        if self.limits.diode_db not in (None, *receiver.diode_db):
            found.append(f"limits.diode_db: should be one of {receiver.diode_db}")
        if self.loads.hot.kind not in ("absorber", "noise_source"):
            found.append("loads.hot.kind: should be 'absorber' or 'noise_source'")
        if self.loads.cold.kind == "noise_source":
            found.append("loads.cold.kind: a noise source that is off is an 'absorber'")
        if complaint := self.loads.complaint(self.loads.hot.temperature_k, self.loads.cold.temperature_k):
            found.append(f"loads.hot.temperature_k: {complaint}")
        if "synthesizer" in self.controls and not any(
            t.synth_hz for mode in self.modes for t in self.tunings(mode)
        ):
            found.append("controls.synthesizer: there is no synth_mhz to set. Remove it, and its instrument")
        if self.loads.hot.hold_s or self.loads.hot.pause_s:
            found.append("loads.hot: hold_s and pause_s belong to the cold load")
        if (self.sweep.ref_level_dbm is None) != (self.sweep.scale_db_per_div is None):
            found.append("sweep: give both ref_level_dbm and scale_db_per_div, or neither")
        return list(dict.fromkeys(found))

    def _wiring_problems(self) -> list[str]:
        found = []
        users = {key: sensor.instrument for key, sensor in self.sensors().items()}
        for axis in get_args(Axis):
            control = self.control(axis)
            if control.instrument is None:
                continue
            users[f"controls.{axis}.instrument"] = control.instrument
            if axis == "if_attenuator":
                found.append("controls.if_attenuator.by: should be 'operator' or 'program'")
            elif set(control.closed) != set(positions := self.positions(axis)):
                wanted = f"a list of channels for each of {', '.join(positions)}" if positions else "left out"
                found.append(f"controls.{axis}.closed: should be {wanted}")
        found += [
            f"{key}: there is no [instruments.{name}]; there are: {', '.join(self.instruments) or 'none'}"
            for key, name in users.items()
            if name not in self.instruments
        ]
        found += [
            f"instruments.{name}: nothing uses it. Name it analyzer or voltmeter, or give it to a control"
            for name in self.instruments
            if name not in ("analyzer", "voltmeter", *users.values())
        ]
        return found

    def _frequency_problems(self) -> list[str]:
        found = []
        for mode in self.modes:
            for tuning in self.tunings(mode) + self.tunings(mode, self.receiver.trx_synth_mhz):
                if self.placement(tuning).sky_range_hz[0] < 0:
                    found.append(f"modes.{mode}: the LO chain puts the passband below 0 Hz; check sideband")
                for lo in self.lo_chain(mode):
                    mhz = lo.hz(tuning.band, tuning.synth_hz) / 1e6
                    if lo.range_mhz and not lo.range_mhz[0] <= mhz <= lo.range_mhz[1]:
                        found.append(
                            f"synth_mhz: puts {lo.name} at {mhz:g} MHz, outside {list(lo.range_mhz)}"
                        )
        return list(dict.fromkeys(found))
