"""A bench's drivers, made and checked with no connection."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers import roles
from drivers.base import Driver
from drivers.errors import InstrumentError
from drivers.link import Link
from drivers.network import NetworkDriver, check_host
from drivers.power_meter import PowerMeter
from drivers.registry import driver_for
from drivers.transports.choice import resolve
from sessions.errors import TcalError
from sessions.model.bench.axes import kind_of
from sessions.model.bench.bench import Bench
from sessions.model.bench.file import explain, read_bench

Drivers = dict[str, Any]
_ROLES_OF_AXES = {"synthesizer": roles.Synthesizer, "diode": roles.Diode, "attenuator": roles.Diode}


def load_bench(source: str | Path) -> Bench:
    """Read and check a bench file, or the shipped bench of that name."""
    bench = read_bench(source)
    make_drivers(bench, str(source))
    return bench


def make_drivers(bench: Bench, origin: str = "The bench file") -> Drivers:
    """By their names in the bench file."""
    made: Drivers = {}
    problems = []
    for name in bench.instruments:
        try:
            made[name] = _driver(bench, name)
        except TcalError as error:
            problems.append(str(error))
    problems += _wrong_roles(bench, made) + _missing_attenuations(bench, made)
    if problems:
        raise TcalError(f"{origin} has a mistake:\n  " + "\n  ".join(problems))
    return made


def _driver(bench: Bench, name: str) -> Driver[Any]:
    instrument = bench.instruments[name]
    with _blaming(f"instruments.{name}.model"):
        kind = driver_for(instrument.model)
    with _blaming(f"instruments.{name}.address"):
        if issubclass(kind, NetworkDriver):
            check_host(instrument.address)
        else:
            resolve(instrument.address)
    try:
        with _blaming(f"instruments.{name}.model"):
            driver = kind(Link(name), kind.options_type.model_validate(instrument.options))
    except ValidationError as error:
        raise TcalError(explain(error, kind.options_type, ("instruments", name, "options"))) from None
    if isinstance(driver, NetworkDriver) and instrument.inputs:
        with _blaming(f"instruments.{name}.inputs"):
            driver.use_inputs(tuple(wire.input for wire in instrument.inputs))
    return driver


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InstrumentError as error:
        raise TcalError(f"{key}: {error}") from None


def _wrong_roles(bench: Bench, made: Drivers) -> list[str]:
    wanted: list[tuple[str | None, type]] = [
        ("analyzer", roles.Analyzer),
        ("spectrometer", roles.Spectrometer),
        ("voltmeter", roles.Voltmeter),
        ("power_meter" if bench.has_power_meter else None, PowerMeter),
    ]
    for axis, control in bench.every_control.items():
        role = roles.Switch if control.closed else _ROLES_OF_AXES.get(kind_of(axis), roles.Switch)
        wanted.append((control.instrument, role))
    wanted += [(sensor.instrument, roles.Thermometer) for sensor in bench.sensors().values()]
    return [
        f"instruments.{name}.model: {bench.instruments[name].model} is no {role.__name__.lower()}"
        for name, role in dict.fromkeys(wanted)
        if name in made and not isinstance(made[name], role)
    ]


def _missing_attenuations(bench: Bench, made: Drivers) -> list[str]:
    problems = []
    for name, diode in bench.every_diode.items():
        axis = bench.attenuator_of(name)
        attenuator = made.get(bench.control(axis).instrument or "") if axis else None
        if isinstance(attenuator, roles.Diode) and not set(diode.diode_db) <= set(
            attenuator.attenuations_db()
        ):
            table = f"diodes.{name}" if name else "receiver"
            settings = [f"{db:g}" for db in attenuator.attenuations_db()]
            offered = ", ".join(settings if len(settings) <= 16 else [*settings[:3], "…", settings[-1]])
            problems.append(f"{table}.diode_db: the attenuator has only {offered} dB")
    return problems


def shared_addresses(bench: Bench) -> list[str]:
    """A message for each two instruments at one address."""
    owners: dict[object, str] = {}
    messages = []
    for name, instrument in bench.instruments.items():
        if issubclass(driver_for(instrument.model), NetworkDriver):
            continue  # a host may serve several
        first = owners.setdefault(resolve(instrument.address), name)
        if first != name:
            advice = "Give one of them another address, on its panel and in the bench file."
            messages.append(f"The {first} and the {name} are both at {instrument.address}. {advice}")
    return messages
