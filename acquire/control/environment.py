"""What lies behind the drivers: the lab, or a simulator in its place."""

import re
import shutil
import subprocess
import time
from typing import Any, Protocol

from acquire.control.moves import LoadPlace, Positions
from drivers.errors import InstrumentError
from drivers.network import Network, RealNetwork
from drivers.transports.choice import visa_manager
from sessions.errors import TcalError
from sessions.model.bench.axes import OWN, diode_of, kind_of
from sessions.model.bench.bench import Bench
from sessions.model.text import one_line

_FIELD = re.compile(r"\{(\w+)\}")


class Clock(Protocol):
    def now(self) -> float:
        """Unix time."""

    def sleep(self, seconds: float) -> None: ...


class SimulatedOperator(Protocol):
    """The simulator's hands, for whatever a person or a program would move."""

    def move(self, moves: Positions) -> None: ...

    def act(self, moves: Positions, waits: bool) -> None:
        """A manual action, which takes the operator's time; in real time too if it `waits`."""

    def begin_load_change(self, load: LoadPlace) -> float:
        """Start changing the load, and give the time at which it will be in place."""

    def knows(self, quantity: str) -> float:
        """`pressure` in hPa, or the temperature of the load of that name in K."""


class Environment(Protocol):
    @property
    def clock(self) -> Clock: ...

    @property
    def simulated_operator(self) -> SimulatedOperator | None: ...

    def manager(self) -> Any:
        """A PyVISA resource manager."""

    def address(self, instrument: str) -> str: ...

    def network(self, instrument: str) -> Network:
        """The way to an instrument whose address is a host."""

    def wait_for_an_instrument(self, seconds: float) -> None:
        """Sleep while it works on the message that was just sent."""

    def close(self) -> None: ...


class RealClock:
    """Steady even if the computer's clock is set meanwhile."""

    def __init__(self) -> None:
        self._offset_s = time.time() - time.monotonic()

    def now(self) -> float:
        return time.monotonic() + self._offset_s

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))


class RealBench:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.clock: Clock = RealClock()
        self.simulated_operator: SimulatedOperator | None = None

    def manager(self) -> Any:
        try:
            return visa_manager(self._bench.visa.backend)
        except InstrumentError as error:
            raise TcalError(str(error)) from error

    def address(self, instrument: str) -> str:
        return self._bench.instruments[instrument].address

    def network(self, instrument: str) -> Network:
        return RealNetwork(self.address(instrument), self.clock.now, self.clock.sleep)

    def wait_for_an_instrument(self, seconds: float) -> None:
        self.clock.sleep(seconds)

    def close(self) -> None:
        """The lab holds nothing open."""


def missing_programs(bench: Bench) -> list[str]:
    return [
        f"The program {control.command[0]!r} for the {_in_words(axis)} was not found. "
        f'Give its full path in {_key_of(bench, axis)}.command, or set by = "operator".'
        for axis, control in bench.every_control.items()
        if control.command and not shutil.which(control.command[0])
    ]


def _in_words(axis: str) -> str:
    return axis.removeprefix(f"{OWN}.")


def _key_of(bench: Bench, axis: str) -> str:
    """Of its control, in the bench file."""
    name, kind = diode_of(axis), kind_of(axis)
    if kind == OWN:
        return axis
    own_key = "control" if kind == "diode" else kind
    if name and getattr(bench.diodes[name], own_key):
        return f"diodes.{name}.{own_key}"
    return f"controls.{kind}"


def position_fields(axis: str, value: Any) -> dict[str, str]:
    """What a program's arguments may name in braces. `value` is also the name of a switch's position."""
    match kind_of(axis):
        case "synthesizer":
            return {"value": f"{value.hz / 1e6:.12g}"}
        case "if_attenuator":
            return {"value": f"{value.db:g}", "others": f"{value.others_db:g}", "pol": value.pol}
        case "diode":
            return {"value": "on" if value else "off", "diode": diode_of(axis)}
        case "attenuator":
            return {"value": f"{value:g}", "diode": diode_of(axis)}
        case "axes":
            return {"value": f"{value:.12g}"}
        case "load" if value.set_point_k:
            kelvin = f"{value.set_point_k:.12g}"
            return {"value": kelvin, "kelvin": kelvin, "feeds": "all"}
        case "load":
            feeds = ",".join(map(str, value.feeds)) or "all"
            elevation = "none" if value.elevation_deg is None else f"{value.elevation_deg:.12g}"
            return {"value": value.name, "feeds": feeds, "elevation": elevation}
    return {"value": str(value)}


def _filled_in(word: str, fields: dict[str, str]) -> str:
    """In one pass, so that a value with braces in it stays as it is. So does a name that is no field."""
    return _FIELD.sub(lambda found: fields.get(found[1], found[0]), word)


def run_program(bench: Bench, axis: str, value: Any) -> list[str]:
    """Run a control's program, with no shell, and give its arguments."""
    control = bench.control(axis)
    fields = position_fields(axis, value)
    program, *arguments = control.command
    words = [program, *(_filled_in(word, fields) for word in arguments)]
    who = f"The {_in_words(axis)}'s program ({' '.join(words)})"
    try:
        # In a session of its own, a Ctrl-C meant for the run does not kill it half-way.
        done = subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=control.timeout_s,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired as error:
        raise InstrumentError(f"{who} did not end within {control.timeout_s:g} s.") from error
    except (OSError, ValueError) as error:
        raise InstrumentError(f"{who} cannot be started: {error}.") from error
    if done.returncode:
        said = one_line((done.stderr or done.stdout).decode(errors="replace").strip()[-200:])
        raise InstrumentError(f"{who} failed with status {done.returncode}: {said or 'it gave no reason'}.")
    return words
