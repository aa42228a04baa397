"""Benches with a digital backend, connected to the simulator."""

import threading
from contextlib import closing, contextmanager

import numpy as np

from acquire.running.connected_bench import ConnectedBench
from acquire.simulation import Flaws, ServedSimulation, Simulation, serve
from drivers.roles import Integration
from sessions.model.bench.file import parse_bench
from sim.world.loads import seen_k
from tests.support import bench_of

BOTH = [{"input": 1, "pol": "LCP"}, {"input": 2, "pol": "RCP"}]
OWN_DIODE = {"diode": {"by": "instrument", "instrument": "spectrometer"}}
LO_HZ = 8e9


def tables(model, options, if_mhz=(500, 1000), inputs=BOTH, **more):
    spectrometer = {"model": model, "address": "127.0.0.1", "options": options, "inputs": inputs}
    return {
        "name": "digital",
        "receiver": {
            "polarizations": ["LCP", "RCP"],
            "diode_db": [0],
            "expected_trx_k": 40,
            "expected_tcal_k": 10,
            "lo": [{"mhz": LO_HZ / 1e6}],
        },
        "modes": {"wide": {"if_mhz": list(if_mhz)}},
        "site": {"pressure_hpa": 910},
        "instruments": {"spectrometer": spectrometer},
    } | more


class Rig:
    """A backend's driver, and the world and the emulator behind it."""

    def __init__(self, connection, simulated):
        self.connection = connection
        self.driver = connection.drivers["spectrometer"]
        self.world = simulated.world
        self.emulator = simulated.emulators["spectrometer"]
        self.clock = connection.clock
        self.band_hz = [1e6 * mhz for mhz in connection.bench.modes["wide"].if_mhz]
        self.layout = self.driver.layout(*self.band_hz)

    def start(self):
        return self.connection.start("spectrometer")

    def asking(self, seconds, switched=False):
        low_hz, high_hz = self.band_hz
        return Integration(
            inputs=self.driver.inputs, low_hz=low_hz, high_hz=high_hz, seconds=seconds, switched=switched
        )

    def on(self, load, seconds, switched=False):
        """The load changes at the very moment of the call."""
        self.world.set("load", load)
        return self.driver.integrate(self.asking(seconds, switched))

    def system_k(self, load, pol):
        sky_hz, spec = LO_HZ + self.layout.if_hz, self.world.spec
        return seen_k(spec.loads[load], spec, sky_hz) + self.world.receiver.trx_k(pol, sky_hz)

    def y_error(self, hot, cold, number=1, pol="LCP"):
        """Each channel's Y factor over the true one, less 1."""
        measured = hot.by_input[number].counts / cold.by_input[number].counts
        return measured / (self.system_k("hot", pol) / self.system_k("cold", pol)) - 1

    def tcal_error(self, cold, number=1, pol="LCP"):
        """The same for the diode's step in a switched integration."""
        spectrum = cold.by_input[number]
        tcal_k = (spectrum.counts / spectrum.off_counts - 1) * self.system_k("cold", pol)
        return tcal_k / self.world.receiver.tcal_k(pol, LO_HZ + self.layout.if_hz, 0) - 1


@contextmanager
def in_process(described, start=True, messages=None, **flaws):
    """With no flaws but these."""
    bench, chosen = bench_of(described), Flaws.none()
    vars(chosen).update(flaws)
    simulation = Simulation(bench, seed=3, flaws=chosen)
    keep = (lambda _: None) if messages is None else messages.append
    with closing(simulation), closing(ConnectedBench(bench, simulation, keep)) as connection:
        rig = Rig(connection, simulation)
        if start:
            rig.start()
        yield rig


@contextmanager
def serving(described, speed=1):
    """The simulated bench on loopback, and the text of the bench file that points at it."""
    server, text = serve(bench_of(described), "socket", seed=3, speed=speed)
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield server.bench, text
    finally:
        server.stopped = True
        thread.join()


@contextmanager
def over_sockets(described, speed=1):
    """With no flaws, and not yet started."""
    with serving(described, speed) as (simulated, text):
        vars(simulated.world.flaws).update(vars(Flaws.none()))
        bench = parse_bench(text, "served")
        with (
            closing(ServedSimulation(bench)) as environment,
            closing(ConnectedBench(bench, environment, lambda _: None)) as connection,
        ):
            yield Rig(connection, simulated)


def worst(errors):
    return float(np.max(np.abs(errors)))
