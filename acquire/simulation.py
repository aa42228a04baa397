"""The one place where the program meets the simulator."""

import math
import re
from typing import Any

import numpy as np
import tomli_w

from acquire.planning.moves import Positions
from acquire.running.environment import RealBench
from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.physics.loads import pressure_at_hpa
from sim import hands, spec
from sim.bench import Bench as SimulatedBench
from sim.bench import emulator_types
from sim.clock import Clock
from sim.loads import thermometer_k
from sim.prologix import Prologix
from sim.radiometer import streams
from sim.receiver import truth_names
from sim.remote import Remote
from sim.server import Server
from sim.spec import Flaws

__all__ = ["Flaws", "ServedSimulation", "Simulation", "serve", "streams"]


def spec_of(bench: Bench) -> spec.Spec:
    receiver, site = bench.receiver, bench.site
    if bench.simulation.truth not in (None, *truth_names()):
        raise TcalError(f"simulation.truth: should be one of {', '.join(truth_names())}, or left out.")
    modes = {}
    for name, mode in bench.modes.items():
        mixers = [
            spec.Mixer(
                {band: (lo.mhz + lo.band_mhz.get(band, 0)) * 1e6 for band in receiver.bands},
                lo.synth_multiplier,
                lo.sideband == "upper",
            )
            for lo in bench.lo_chain(name)
        ]
        synths_hz = [mhz * 1e6 for mhz in mode.synth_mhz or receiver.synth_mhz or [0]]
        modes[name] = spec.Mode(
            mode.if_mhz[0] * 1e6, mode.if_mhz[1] * 1e6, mixers, synths_hz, mode.attenuation_db or 0
        )
    loads = {}
    for name in ("hot", "cold"):
        given: dict[str, Any] = dict(bench.loads[name]) | {"kelvin": bench.loads[name].temperature_k}
        loads[name] = spec.Load(**{key: given[key] for key in spec.Load.__dataclass_fields__})
    instruments = {
        name: spec.Wiring(
            instrument.model,
            instrument.options,
            {axis: control.closed for axis, control in bench.controls.items() if control.instrument == name},
            {s.input: key.split(".")[1] for key, s in bench.sensors().items() if s.instrument == name},
        )
        for name, instrument in bench.instruments.items()
    }
    pressure_hpa = site.pressure_hpa or (
        910.0 if site.altitude_m is None else pressure_at_hpa(site.altitude_m)
    )
    return spec.Spec(
        *(receiver.polarizations, receiver.bands, modes, receiver.diode_db),
        *(receiver.expected_trx_k or 50.0, receiver.expected_tcal_k, loads, instruments),
        *(pressure_hpa, site.ambient_k, bench.simulation.truth),
    )


def flaws_of(bench: Bench, **changes: Any) -> Flaws:
    """The set that the bench file names."""
    named = {"ordinary": Flaws.ordinary, "reference": Flaws.reference}
    return named[bench.simulation.flaws](**changes)


def _simulated(bench: Bench, clock: Clock, flaws: Flaws, seed: list[int]) -> SimulatedBench:
    if unknown := [i.model for i in bench.instruments.values() if i.model not in emulator_types()]:
        raise TcalError(f"There is no emulator for {', '.join(unknown)}, so this bench cannot be simulated.")
    return SimulatedBench(spec_of(bench), clock, flaws, seed)


class _Hands:
    """Stands in for the operator and for programs."""

    def __init__(self, described: spec.Spec, world: Any, clock: Any) -> None:
        self._spec, self._world, self._clock = described, world, clock

    def move(self, moves: Positions) -> None:
        for axis, value in moves.items():
            self._world.set(axis, value[0] if axis == "synthesizer" else value)

    def act(self, moves: Positions, waits: bool) -> None:
        passes = self._clock.sleep if waits else self._clock.skip
        passes(hands.ACTION_S - 0.6)
        self.move(moves)
        passes(0.6)

    def begin_load_change(self, load: str) -> float:
        self.move({"load": load})
        return float(self._clock.now())

    def knows(self, quantity: str) -> float:
        if quantity == "pressure":
            return self._spec.pressure_hpa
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

    def manager(self) -> Any:
        from sim.visa import resource_manager

        self._manager = resource_manager({self.address(name): one for name, one in self.emulators.items()})
        return self._manager

    def begin_load_change(self, load: str) -> float:
        scenes = hands.load_change(self._rng, load, self._rng.random() < self.clumsiness)
        for after_s, scene in scenes:
            self.world.set("load", scene, self.clock.now() + after_s)
        return self.clock.now() + scenes[-1][0]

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

    def close(self) -> None:
        self._remote.close()


def serve(bench: Bench, transport: str, seed: int, speed: float) -> tuple[Server, str]:
    """A server that is listening, and the text of a bench file that points at it."""
    server = Server(_simulated(bench, Clock(speed, running=True), flaws_of(bench), [seed, 0]))
    emulators = server.bench.emulators
    if transport == "socket":
        addresses = {
            name: f"TCPIP::127.0.0.1::{server.listen(one)}::SOCKET" for name, one in emulators.items()
        }
    elif transport == "serial":
        addresses = {name: f"ASRL{server.terminal(one)}::INSTR" for name, one in emulators.items()}
    else:
        adapter = Prologix(dict(enumerate(emulators.values(), 1)))
        over_usb = transport == "prologix-usb"
        where = (
            f"ASRL::{server.terminal(adapter)}" if over_usb else f"TCPIP::127.0.0.1::{server.listen(adapter)}"
        )
        addresses = {name: f"PRLGX-{where}::GPIB::{number}" for number, name in enumerate(emulators, 1)}
    tables = bench.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"visa"})
    tables.get("loads", {}).get("hot", {}).pop("enr_file", None)
    tables.setdefault("simulation", {})["control"] = f"127.0.0.1:{server.listen(None)}"
    for name, address in addresses.items():
        tables["instruments"][name]["address"] = address
        if transport == "serial":
            # A pseudo-terminal has no parity.
            tables["instruments"][name].setdefault("options", {})["framing"] = "8N1"
    return (
        server,
        f"# SIMULATED: it works while `tcal sim serve` runs.\n{tomli_w.dumps(tables)}# End of the bench file.\n",
    )
