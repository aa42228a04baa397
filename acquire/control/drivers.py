"""A bench's drivers, made and checked with no connection."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers import roles
from drivers.base import Driver
from drivers.errors import InstrumentError
from drivers.families.relays import KnowsItsLimits
from drivers.link import Link
from drivers.network import NetworkDriver, check_host
from drivers.power_meter import PowerMeter
from drivers.registry import driver_for
from drivers.transports.choice import resolve
from sessions.errors import TcalError
from sessions.model.bench.axes import OWN, kind_of, own_axis
from sessions.model.bench.bench import Bench
from sessions.model.bench.file import explain, read_bench

Drivers = dict[str, Any]
_ROLES_OF_AXES = {
    "synthesizer": roles.Synthesizer,
    "diode": roles.Diode,
    "attenuator": roles.Diode,
    OWN: roles.Source,
}
_ROLES_IN_WORDS: dict[object, str] = {
    roles.TemperatureController: "temperature controller",
    roles.Source: "source of a bias",
}
_ACROSS_THE_LIMITS_S = 10.0  # the usual ramp of a bias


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
    problems += _give_limits_to_the_heater(bench, made) + _give_outputs_to_the_sources(bench, made)
    problems += _switched_biases(bench, made)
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
        is_heated = axis == "load" and bench.loads.is_variable
        wanted.append((control.instrument, roles.TemperatureController if is_heated else role))
    wanted += [(sensor.instrument, roles.Thermometer) for sensor in bench.sensors().values()]
    return [
        f"instruments.{name}.model: {bench.instruments[name].model} is no {_in_words(role)}"
        for name, role in dict.fromkeys(wanted)
        if name in made and not isinstance(made[name], role)
    ]


def _in_words(role: type) -> str:
    return _ROLES_IN_WORDS.get(role, role.__name__.lower())


def heater_of(bench: Bench) -> str | None:
    """The name of the instrument that sets a variable load's temperature, if one does."""
    return bench.control("load").instrument if bench.loads.is_variable else None


def _give_limits_to_the_heater(bench: Bench, made: Drivers) -> list[str]:
    """Gives the problems."""
    name, limits_k = heater_of(bench), bench.loads.hot.limits_k
    driver = made.get(name or "")
    if limits_k and isinstance(driver, roles.TemperatureController):
        try:
            driver.use_limits(*limits_k)
        except InstrumentError as error:
            return [f"instruments.{name}.options: {error}"]
    return []


def _give_outputs_to_the_sources(bench: Bench, made: Drivers) -> list[str]:
    """Gives the problems."""
    problems = []
    for instrument, driver in made.items():
        names = [name for name, axis in bench.axes.items() if axis.instrument == instrument]
        if not (names and isinstance(driver, roles.Source)):
            continue
        outputs = []
        for name in names:  # one more each time, so that the axis at fault is known
            outputs.append(_output_of(bench, name))
            try:
                driver.use_outputs(tuple(outputs))
            except InstrumentError as error:
                problems.append(f"{own_axis(name)}: the {instrument} cannot give it: {error}")
                break
    return problems


def _output_of(bench: Bench, name: str) -> roles.SourceOutput:
    axis = bench.axes[name]
    assert axis.limits and axis.compliance, "an instrument's axis must state them"
    lowest, highest = axis.limits
    return roles.SourceOutput(
        channel=axis.channel,
        quantity=axis.quantity,
        lowest=lowest,
        highest=highest,
        compliance=axis.compliance,
        ramp_per_s=axis.ramp_per_s or (highest - lowest) / _ACROSS_THE_LIMITS_S,
    )


def _switched_biases(bench: Bench, made: Drivers) -> list[str]:
    """A control that switched a bias's output would do so with no ramp."""
    problems = []
    for axis, control in bench.every_control.items():
        driver = made.get(control.instrument or "")
        if kind_of(axis) == OWN or not isinstance(driver, KnowsItsLimits):
            continue
        channels = {channel for closed in control.closed.values() for channel in closed}
        channels = channels or driver.channels_of(kind_of(axis))
        problems += [
            f"{own_axis(name)}.channel: the {axis} uses channel {bias.channel} of the {bias.instrument} too"
            for name, bias in bench.axes.items()
            if bias.instrument == control.instrument and bias.channel in channels
        ]
    return problems


def shared_in_use(bench: Bench, drivers: Drivers) -> Drivers:
    """Without the controllers that are only read, and the supplies that only switch. They have nothing to put back.

    The sources come in the reverse of their axes' order, as a gate's bias must outlast the drain's.
    """
    setters = [axis.instrument for axis in reversed(bench.axes.values())] + [heater_of(bench)]
    others = {
        name: driver
        for name, driver in drivers.items()
        if not isinstance(driver, roles.Source | roles.TemperatureController)
    }
    return {name: drivers[name] for name in setters if name} | others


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
