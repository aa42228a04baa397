"""The connected bench: it moves the automatic controls and takes readings."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from acquire.instruments import make_drivers
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.moves import Positions, is_manual
from acquire.running.environment import Environment, run_program
from drivers.errors import InstrumentError
from drivers.roles import Settings
from drivers.transports import Transports
from sessions.model.bench.description import Bench
from sessions.model.bench.schema import Axis, Sensor
from sessions.model.readings import Series, Sweep, Trace
from sessions.model.session import Message

_SLOWEST_POLL_S = 0.1


class Display(NamedTuple):
    ref_level_dbm: float
    scale_db_per_div: float


class ConnectedBench:
    """`positions` holds where each control is known to be."""

    def __init__(self, bench: Bench, environment: Environment, log: Callable[[Message], None]) -> None:
        self.bench, self.environment, self.clock, self._log = bench, environment, environment.clock, log
        self.drivers = make_drivers(bench)
        self.capabilities = BenchCapabilities.of(bench, self.drivers)
        self.positions: Positions = {}
        self._started: set[str] = set()
        transports = Transports(environment.manager()) if self.drivers else None
        for name, driver in self.drivers.items():
            assert transports
            given = {key: value for key in ("baud", "framing") if (value := getattr(driver.options, key))}
            serial = driver.serial._replace(**given)
            port = transports.port(environment.address(name), serial)
            driver.link.connect(port, self.clock.sleep, partial(self._message, name), serial)

    def _message(self, instrument: str, direction: str, text: str) -> None:
        self._log(Message(self.clock.now(), instrument, direction, text))

    def start(self, name: str) -> dict[str, str]:
        instrument = self.bench.instruments[name]
        self.drivers[name].link.distrust()
        try:
            about: dict[str, str] = self.drivers[name].start()
        except InstrumentError as error:
            raise InstrumentError(
                f"{error} (It is the {instrument.model} at {instrument.address}.)"
            ) from error
        self._started.add(name)
        return {"model": instrument.model, "address": instrument.address} | about

    def start_all(self) -> dict[str, dict[str, str]]:
        self.positions = {
            axis: value for axis, value in self.positions.items() if is_manual(self.bench, axis)
        }
        return {name: self.start(name) for name in self.drivers}

    def move(self, axis: Axis, value: Any) -> None:
        control = self.bench.control(axis)
        self.positions.pop(axis, None)
        if control.instrument:
            driver = self.drivers[control.instrument]
            if axis == "synthesizer":
                driver.tune(*value)
            elif axis in ("diode", "attenuator"):
                (driver.set_diode if axis == "diode" else driver.set_attenuation)(value)
            else:
                others = {channel for channels in control.closed.values() for channel in channels}
                driver.route(control.closed[value], sorted(others - set(control.closed[value])))
        elif self.environment.simulated_operator:
            self.environment.simulated_operator.move({axis: value})
            self._message(axis, ">", f"simulated program: {value}")
        else:
            self._message(axis, ">", " ".join(run_program(self.bench, axis, value)))
        self.positions[axis] = value

    def verify(self) -> None:
        for driver in self.drivers.values():
            driver.verify()

    def trace(self, sweep: Sweep, display: Display) -> Trace:
        found = self.drivers["analyzer"].sweep(Settings(*sweep, *display, self.bench.sweep.attenuation_db))
        start_hz, stop_hz, rbw_hz, vbw_hz, sweep_s, level, scale, _ = found.settings
        if_hz = np.linspace(start_hz, stop_hz, found.power_dbm.size)
        limits = found.bottom_dbm, found.top_dbm, found.noise_bias_db
        return Trace(if_hz, found.power_dbm, rbw_hz, vbw_hz, sweep_s, level, scale, *limits)

    def volts(self) -> float:
        return float(self.drivers["voltmeter"].read_v())

    def kelvin(self, sensor: Sensor) -> float:
        return float(self.drivers[sensor.instrument].read_k(sensor.input))

    def series(self, seconds: float) -> Series:
        """A burst if `seconds` is zero; otherwise readings paced by the clock."""
        if not seconds:
            rate_hz, volts = self.drivers["voltmeter"].burst_v()
            return Series(rate_hz, np.array(volts))
        each_s, start_s, volts = (
            max(_SLOWEST_POLL_S, 1.25 * self.capabilities.detector_s),
            self.clock.now(),
            [],
        )
        for index in range(max(round(seconds / each_s), 2)):
            volts.append(self.volts())
            self.clock.sleep(start_s + (index + 1) * each_s - self.clock.now())
        return Series(round(len(volts) / (self.clock.now() - start_s), 1) or math.nan, np.array(volts))

    def rest(self) -> bool:
        """Switch the diode off and the RF on, trying twice. False if the diode may still be on."""
        resting: Positions = {"diode": False} if self.bench.receiver.diode_db else {}
        if "synthesizer" in self.positions and not self.positions["synthesizer"][1]:
            resting["synthesizer"] = self.positions["synthesizer"][0], True
        for axis, value in resting.items():
            ready = self.bench.control(axis).instrument in (None, *self._started) and not is_manual(
                self.bench, axis
            )
            for _ in range(2 * ready):
                with suppress(InstrumentError, OSError):
                    self.move(axis, value)
                    break
        return not self.positions.get("diode", "diode" in resting and not is_manual(self.bench, "diode"))

    def close(self) -> None:
        for driver in self.drivers.values():
            driver.link.close()
