"""The one place where the program meets the simulator."""

import math
import re
from dataclasses import fields
from typing import Any

import numpy as np
import tomli_w

from acquire.control.environment import RealBench
from acquire.control.expectations import rough_trx_k
from acquire.control.moves import LoadPlace, Positions
from drivers.network import Network, RealNetwork
from sessions.errors import TcalError
from sessions.model.bench.axes import attenuator_axis, diode_axis, kind_of
from sessions.model.bench.bench import Bench
from sessions.model.states import AxisValue, Tuning
from sessions.physics.loads import pressure_at_hpa
from sim import spec
from sim.bench import Bench as SimulatedBench
from sim.bench import emulator_types
from sim.clock import Clock
from sim.serving.network import LocalNetwork, NetworkEmulator
from sim.serving.prologix import Prologix
from sim.serving.remote import Remote
from sim.serving.server import Server
from sim.spec import Flaws
from sim.world import hands
from sim.world.heated_load import SETTLED_AFTER_S
from sim.world.loads import thermometer_k
from sim.world.radiometer import streams
from sim.world.receiver import truth_names

__all__ = ["Flaws", "ServedSimulation", "Simulation", "serve", "streams"]


_USUAL_PRESSURE_HPA = 910.0
_USUAL_IMAGE_DB = {"separating": 15.0}
_ACROSS_A_BIN = np.linspace(-0.49, 0.49, 50)


def spec_of(bench: Bench) -> spec.Spec:
    """The bench as the simulator is told of it."""
    if bench.simulation.truth not in (None, *truth_names()):
        raise TcalError(f"simulation.truth: should be one of {', '.join(truth_names())}, or left out.")
    receiver, site = bench.receiver, bench.site
    standard_hpa = _USUAL_PRESSURE_HPA if site.altitude_m is None else pressure_at_hpa(site.altitude_m)
    humidity_percent = site.humidity_percent
    if humidity_percent is None:
        humidity_percent = spec.Spec.humidity_percent
    return spec.Spec(
        pols=receiver.polarizations,
        feeds=[*receiver.feeds] or [None],
        bands={band: _band(bench, band) for band in receiver.bands},
        chains={(mode, band): _chain(bench, mode, band) for mode in bench.modes for band in receiver.bands},
        diodes={name: _diode(bench, name) for name in bench.every_diode},
        loads={name: _load(bench, name) for name in bench.loads.named},
        instruments={name: _wiring(bench, name) for name in bench.instruments},
        pressure_hpa=site.pressure_hpa or standard_hpa,
        ambient_k=site.ambient_k,
        air_k=site.air_k or spec.Spec.air_k,
        humidity_percent=humidity_percent,
        truth=bench.simulation.truth,
        axes={name: _own_axis(bench, name) for name in bench.axes},
    )


def _own_axis(bench: Bench, name: str) -> spec.OwnAxis:
    axis = bench.axes[name]
    return spec.OwnAxis(
        values=axis.values, quantity=axis.quantity, channel=axis.channel, compliance=axis.compliance or 0.0
    )


def _band(bench: Bench, band: str) -> spec.Band:
    tcal_k = {name: bench.expected_tcal_k(bench.levels_of(name)[0], band) for name in bench.every_diode}
    return spec.Band(trx_k=rough_trx_k(bench, band), tcal_k=tcal_k)


def _chain(bench: Bench, mode: str, band: str) -> spec.Chain:
    mixers = [
        spec.Mixer(
            fixed_hz=(lo.mhz + lo.band_mhz.get(band, 0)) * 1e6,
            multiplier=lo.synth_multiplier,
            sideband=lo.sideband,
            image_db=_USUAL_IMAGE_DB.get(lo.sideband, 0.0)
            if lo.sideband_ratio_db is None
            else lo.sideband_ratio_db,
        )
        for lo in bench.lo_chain(mode, band)
    ]
    if_band = bench.if_band(Tuning(band=band, mode=mode))
    return spec.Chain(
        mixers=mixers,
        synths_hz=[mhz * 1e6 for mhz in bench.synth_values_mhz(mode, band)] or [0.0],
        low_hz=if_band.low_hz,
        high_hz=if_band.high_hz,
        dial_db=bench.modes[mode].attenuation_db or 0,
    )


def _diode(bench: Bench, name: str) -> spec.Diode:
    attenuator = bench.attenuator_of(name) or attenuator_axis(name)
    return spec.Diode(
        levels_db=bench.every_diode[name].diode_db, axis=diode_axis(name), attenuator=attenuator
    )


def _load(bench: Bench, name: str) -> spec.Load:
    given: dict[str, Any] = dict(bench.loads[name]) | {"kelvin": bench.loads[name].temperature_k}
    return spec.Load(**{field.name: given[field.name] for field in fields(spec.Load)})


def _wiring(bench: Bench, name: str) -> spec.Wiring:
    axes = {
        axis: {_position(axis, word): channels for word, channels in control.closed.items()}
        for axis, control in bench.every_control.items()
        if control.instrument == name
    }
    sensors = [(place, load.thermometer) for place, load in bench.loads.named.items()]
    sensors += bench.monitors.items()
    senses = {one.input: place for place, one in sensors if one and one.instrument == name}
    instrument = bench.instruments[name]
    inputs = tuple(spec.Wire(**dict(wire)) for wire in instrument.inputs)
    return spec.Wiring(instrument.model, instrument.options, axes, senses, inputs)


def _position(axis: str, word: str) -> object:
    """From its name in a switch's `closed`."""
    if kind_of(axis) == "diode":
        return word == "on"
    return int(word) if axis == "feed" else word


def flaws_of(bench: Bench, **changes: Any) -> Flaws:
    """The set that the bench file names, on a bus as slow as it says."""
    if "message_ms" in bench.visa.model_fields_set:
        changes.setdefault("message_s", bench.visa.message_ms / 1e3)
    named = {"ordinary": Flaws.ordinary, "reference": Flaws.reference}
    return named[bench.simulation.flaws](**changes)


def _simulated(bench: Bench, clock: Clock, flaws: Flaws, seed: list[int]) -> SimulatedBench:
    if unknown := [i.model for i in bench.instruments.values() if i.model not in emulator_types()]:
        raise TcalError(f"There is no emulator for {', '.join(unknown)}, so this bench cannot be simulated.")
    return SimulatedBench(spec_of(bench), clock, flaws, seed)


class _Hands:
    """Stands in for the operator and for programs."""

    def __init__(self, described: spec.Spec, world: Any, clock: Any) -> None:
        self._spec = described
        self._world = world
        self._clock = clock

    def move(self, moves: Positions) -> None:
        for axis, value in moves.items():
            if axis == "load":
                self._world.set("covered", value.feeds)
                self._world.set(axis, value.set_point_k or value.name)
            else:
                self._world.set(axis, value.hz if axis == "synthesizer" else value)

    def act(self, moves: Positions, waits: bool) -> None:
        passes = self._clock.sleep if waits else self._clock.skip
        passes(hands.ACTION_S - 0.6)
        self.move(moves)
        passes(0.6)
        if "load" in moves:
            passes(self._wait_for_the_load_s())

    def _wait_for_the_load_s(self) -> float:
        """If the program has no thermometer on a variable load, it is the operator who waits until it is steady."""
        sensed = {place for wiring in self._spec.instruments.values() for place in wiring.senses.values()}
        is_unwatched = self._spec.has_variable_load and sensed.isdisjoint(self._spec.loads)
        return SETTLED_AFTER_S if is_unwatched else 0.0

    def begin_load_change(self, load: LoadPlace) -> float:
        self.move({"load": load})
        return float(self._clock.now()) + self._wait_for_the_load_s()

    def knows(self, quantity: str) -> float:
        site = self._spec
        weather = {"pressure": site.pressure_hpa, "air": site.air_k, "humidity": site.humidity_percent}
        if quantity in weather:
            return weather[quantity]
        return thermometer_k(self._spec.loads[quantity], self._spec)


class Simulation(_Hands):
    """The simulated bench in this process. A later `epoch` is the same bench after a break, its gain moved."""

    clumsiness = 0.25

    def __init__(
        self,
        bench: Bench,
        seed: int = 0,
        speed: float = math.inf,
        flaws: Flaws | None = None,
        epoch: int = 0,
        not_before_s: float = 0.0,
    ) -> None:
        self.seed, self._rng = seed, np.random.default_rng([seed, epoch, 1])
        self.clock = Clock(speed, math.ceil(max(Clock().now(), not_before_s)))
        flaws = flaws or flaws_of(bench, gain=float(self._rng.uniform(0.97, 1.03)) if epoch else 1.0)
        simulated = _simulated(bench, self.clock, flaws, [seed, epoch])
        self.world, self.emulators, self.simulated_operator = simulated.world, simulated.emulators, self
        self._manager: Any = None
        super().__init__(self.world.spec, self.world, self.clock)

    def address(self, instrument: str) -> str:
        return f"GPIB0::{list(self.emulators).index(instrument) + 1}::INSTR"

    def wait_for_an_instrument(self, seconds: float) -> None:
        self.clock.sleep(seconds)

    def network(self, instrument: str) -> LocalNetwork:
        emulator = self.emulators[instrument]
        assert isinstance(emulator, NetworkEmulator), "its driver has a host for its address"
        return LocalNetwork(emulator)

    def manager(self) -> Any:
        from sim.serving.visa import resource_manager

        self._manager = resource_manager({self.address(name): one for name, one in self.emulators.items()})
        return self._manager

    def begin_load_change(self, load: LoadPlace) -> float:
        if self._spec.has_variable_load or self._spec.loads[load.name].in_cryostat:
            return super().begin_load_change(load)  # no hand passes before the receiver
        scenes = hands.load_change(self._rng, load.name, self._rng.random() < self.clumsiness)
        self.world.set("covered", load.feeds, self.clock.now() + scenes[0][0])
        for after_s, scene in scenes:
            self.world.set("load", scene, self.clock.now() + after_s)
        return self.clock.now() + scenes[-1][0]

    def true_tcal_k(self, pol: str, sky_hz: float, width_hz: float, diode_db: float) -> float:
        """The mean over a bin, of the first feed and diode. Only for a comparison: no run or reduction asks."""
        return float(self.world.receiver.tcal_k(pol, sky_hz + width_hz * _ACROSS_A_BIN, diode_db).mean())

    def true_trx_k(self, pol: str, sky_hz: float, width_hz: float, axes: tuple[AxisValue, ...] = ()) -> float:
        return float(self.world.receiver.trx_k(pol, sky_hz + width_hz * _ACROSS_A_BIN, axes=axes).mean())

    def close(self) -> None:
        if self._manager:
            self._manager.close()


class ServedSimulation(RealBench):
    """A bench from `tcal sim serve`: real transports, with the server's clock and hands."""

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        if not (found := re.fullmatch(r"127\.0\.0\.1:(\d{1,5})", bench.simulation.control or "")):
            raise TcalError("simulation.control: should be 127.0.0.1:PORT, as `tcal sim serve` prints it.")
        try:
            self.clock = self._remote = Remote(int(found[1]))
        except (OSError, OverflowError) as error:
            raise TcalError(
                f"No simulated bench answers at {found[0]} ({error}). Start `tcal sim serve` and use the bench "
                "file that it prints; `tcal resume` takes it with --bench."
            ) from error
        self.simulated_operator = _Hands(spec_of(bench), self._remote, self._remote)

    def wait_for_an_instrument(self, seconds: float) -> None:
        self._remote.wait_for_an_instrument(seconds)

    def network(self, instrument: str) -> Network:
        remote = self._remote
        return RealNetwork(
            self.address(instrument), remote.ask_the_time, remote.sleep, expect_silence=remote.sleep
        )

    def close(self) -> None:
        self._remote.close()


def serve(bench: Bench, transport: str, seed: int, speed: float) -> tuple[Server, str]:
    """A server that is listening, and the text of a bench file that points at it."""
    server = Server(_simulated(bench, Clock(speed, running=True), flaws_of(bench), [seed, 0]))
    addresses = _addresses(server, transport)
    tables = bench.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"visa"})
    tables.get("loads", {}).get("hot", {}).pop("enr_file", None)
    tables.setdefault("simulation", {})["control"] = f"127.0.0.1:{server.listen(None)}"
    for name, emulator in server.bench.emulators.items():
        if isinstance(emulator, NetworkEmulator):
            ports = {service.option: server.ports.open(service) for service in emulator.services()}
            instrument = tables["instruments"][name]
            instrument |= {"address": "127.0.0.1", "options": instrument.get("options", {}) | ports}
    for name, address in addresses.items():
        tables["instruments"][name]["address"] = address
        if transport == "serial":
            # A pseudo-terminal has no parity.
            tables["instruments"][name].setdefault("options", {})["framing"] = "8N1"
    text = f"# SIMULATED: it works while `tcal sim serve` runs.\n{tomli_w.dumps(tables)}# End of the bench file.\n"
    return server, text


def _addresses(server: Server, transport: str) -> dict[str, str]:
    """Put each emulator of a bus on the transport, and give its address there."""
    emulators = {
        name: one for name, one in server.bench.emulators.items() if not isinstance(one, NetworkEmulator)
    }
    if transport == "socket":
        return {name: f"TCPIP::127.0.0.1::{server.listen(one)}::SOCKET" for name, one in emulators.items()}
    if transport == "serial":
        return {name: f"ASRL{server.terminal(one)}::INSTR" for name, one in emulators.items()}
    adapter = Prologix(dict(enumerate(emulators.values(), 1)))
    if transport == "prologix-usb":
        where = f"ASRL::{server.terminal(adapter)}"
    else:
        where = f"TCPIP::127.0.0.1::{server.listen(adapter)}"
    return {name: f"PRLGX-{where}::GPIB::{number}" for number, name in enumerate(emulators, 1)}
