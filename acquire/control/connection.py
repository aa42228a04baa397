"""The connection to a bench: it starts the instruments, moves the automatic controls, and leaves them safe."""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from acquire.control.drivers import heater_of, make_drivers, shared_in_use
from acquire.control.environment import Environment, position_fields, run_program
from acquire.control.moves import Positions
from acquire.control.shared_instruments import SharedInstruments
from drivers.errors import InstrumentError
from drivers.network import NetworkDriver
from drivers.roles import HeaterState, SourceReading
from drivers.transports.choice import Transports
from sessions.model.bench.axes import diode_axis, kind_of
from sessions.model.bench.bench import Bench
from sessions.model.bench.schema import Control, OwnAxis, Sensor
from sessions.model.session import Message

_logger = logging.getLogger("tcal.bus")


class Connection:
    """`keep` is given every message on the bus."""

    def __init__(self, bench: Bench, environment: Environment, keep: Callable[[Message], None]) -> None:
        self.bench = bench
        self.environment = environment
        self.clock = environment.clock
        self.drivers = make_drivers(bench)
        self.positions: Positions = {}  # where each control is known to be
        self._keep = keep
        self._addressed: set[str] = set()  # even a start that fails locks the front panel
        self._started: set[str] = set()
        self._connect()
        self.shared = SharedInstruments(shared_in_use(bench, self.drivers))

    def _connect(self) -> None:
        transports = None
        for name, driver in self.drivers.items():
            if isinstance(driver, NetworkDriver):
                driver.connect(self.environment.network(name), partial(self._message, name))
                continue
            transports = transports or Transports(self.environment.manager())
            baud, framing = driver.options.baud, driver.options.framing
            serial = driver.serial._replace(
                baud=baud or driver.serial.baud, framing=framing or driver.serial.framing
            )
            port = transports.port(self.environment.address(name), serial)
            driver.link.connect(
                port, self.environment.wait_for_an_instrument, partial(self._message, name), serial
            )

    def _message(self, instrument: str, direction: str, text: str) -> None:
        _logger.debug("%s %s %s", instrument, direction, text)
        self._keep(Message(self.clock.now(), instrument, direction, text))

    def start(self, name: str) -> dict[str, str]:
        """Bring one instrument into a known state, and give its identity and settings."""
        instrument, driver = self.bench.instruments[name], self.drivers[name]
        driver.link.distrust()
        self._addressed.add(name)
        try:
            about: dict[str, str] = driver.start()
        except InstrumentError as error:
            raise InstrumentError(
                f"{error} (It is the {instrument.model} at {instrument.address}.)"
            ) from error
        self._started.add(name)
        return {"model": instrument.model, "address": instrument.address} | about

    def start_all(self) -> dict[str, dict[str, str]]:
        """Afterwards, only the controls that are moved by hand are still known to be where they were."""
        self.positions = {axis: value for axis, value in self.positions.items() if self.bench.is_manual(axis)}
        return {name: self.start(name) for name in self.drivers}

    def doubt(self, kinds: Iterable[str]) -> None:
        """Controls of these kinds will be set again, even if they should be in place."""
        self.positions = {axis: value for axis, value in self.positions.items() if kind_of(axis) not in kinds}

    def move(self, axis: str, value: Any) -> None:
        """An automatic control. It has not settled when this returns."""
        control = self.bench.control(axis)
        self.positions.pop(axis, None)
        if control.instrument:
            _command(self.drivers[control.instrument], control, axis, value)
        elif self.environment.simulated_operator:
            self.environment.simulated_operator.move({axis: value})
            self._message(axis, ">", f"simulated program: {position_fields(axis, value)['value']}")
        else:
            self._message(axis, ">", " ".join(run_program(self.bench, axis, value)))
        self.positions[axis] = value

    def verify(self) -> None:
        """Raises if an instrument is no longer as it was set."""
        for driver in self.drivers.values():
            driver.verify()

    def kelvin(self, sensor: Sensor) -> float:
        return float(self.drivers[sensor.instrument].read_k(sensor.input))

    def read_source(self, name: str) -> SourceReading:
        """What the instrument measures that moves this axis of the user's own, such as `drain_v`."""
        axis = self.bench.axes[name]
        assert axis.instrument, "only an instrument measures"
        reading: SourceReading = self.drivers[axis.instrument].read_output(axis.channel)
        return reading

    def heater(self) -> HeaterState | None:
        """None unless an instrument sets a variable load. Raises if the heater is open or shorted."""
        name = heater_of(self.bench)
        return self.drivers[name].heater() if name else None

    def rest(self) -> bool:
        """Switch the diodes off and the RF on, as far as that is automatic. False if a diode may still be on."""
        diodes = [diode_axis(name) for name in self.bench.every_diode]
        for axis in diodes:
            self._try_to_move(axis, False)
        synthesizer = self.positions.get("synthesizer")
        if synthesizer and not synthesizer.rf_on:
            self._try_to_move("synthesizer", synthesizer._replace(rf_on=True))
        return not any(map(self._may_be_on, diodes))

    def _try_to_move(self, axis: str, value: Any) -> None:
        instrument = self.bench.control(axis).instrument
        if self.bench.is_manual(axis) or (instrument and instrument not in self._started):
            return
        for _ in range(2):
            with suppress(InstrumentError, OSError):
                self.move(axis, value)
                return

    def _may_be_on(self, diode: str) -> bool:
        if diode in self.positions:
            return bool(self.positions[diode])
        return not self.bench.is_manual(diode)  # an automatic diode in an unknown state may be on

    def _hand_back(self) -> None:
        """Give each instrument back to its front panel. One that fails now still has its Local key."""
        for name, driver in self.drivers.items():
            if name not in self._addressed or isinstance(driver, NetworkDriver):
                continue
            if name in self._started:
                with suppress(InstrumentError, OSError):
                    driver.hand_back()
            with suppress(InstrumentError):
                driver.link.port.go_to_local()

    def close(self) -> None:
        try:
            self.shared.close()
            self._hand_back()
        finally:
            for driver in self.drivers.values():
                driver.link.close()
                if isinstance(driver, NetworkDriver):
                    driver.close()


def _command(driver: Any, control: Control, axis: str, value: Any) -> None:
    if isinstance(control, OwnAxis):
        driver.set_level(control.channel, value)
    elif axis == "load" and value.set_point_k:
        driver.set_temperature(value.set_point_k)
    elif control.closed:
        closed = control.closed[position_fields(axis, value)["value"]]
        every = {channel for channels in control.closed.values() for channel in channels}
        driver.route(closed, sorted(every - set(closed)))
    elif axis == "synthesizer":
        driver.tune(value.hz, value.rf_on)
    elif kind_of(axis) == "diode":
        driver.set_diode(value)
    else:
        driver.set_attenuation(value)
