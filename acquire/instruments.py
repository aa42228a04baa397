"""A bench's drivers, made and checked with no connection."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers import roles
from drivers.base import Driver
from drivers.errors import InstrumentError
from drivers.link import Link
from drivers.registry import driver_for
from drivers.transports import resolve
from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.model.bench.file import explain, read_bench

Drivers = dict[str, Any]
_AXIS_ROLES = {"synthesizer": roles.Synthesizer, "diode": roles.Diode, "attenuator": roles.Diode}


def load_bench(source: str | Path) -> Bench:
    """Read and check a bench file, or the shipped bench of that name."""
    bench = read_bench(source)
    make_drivers(bench, str(source))
    return bench


def make_drivers(bench: Bench, origin: str = "The bench file") -> Drivers:
    made: dict[str, Driver[Any]] = {}
    problems = []
    for name, instrument in bench.instruments.items():
        key = "address"
        try:
            resolve(instrument.address)
            key = "model"
            kind = driver_for(instrument.model)
            made[name] = kind(Link(name), kind.options_type.model_validate(instrument.options))
        except InstrumentError as error:
            problems.append(f"instruments.{name}.{key}: {error}")
        except ValidationError as error:
            problems.append(explain(error, kind.options_type, ("instruments", name, "options")))
    wanted: list[tuple[str | None, type]] = [("analyzer", roles.Analyzer), ("voltmeter", roles.Voltmeter)]
    wanted += [
        (control.instrument, _AXIS_ROLES.get(axis, roles.Switch)) for axis, control in bench.controls.items()
    ]
    wanted += [(sensor.instrument, roles.Thermometer) for sensor in bench.sensors().values()]
    problems += [
        f"instruments.{name}.model: {bench.instruments[name].model} is no {role.__name__.lower()}"
        for name, role in dict.fromkeys(wanted)
        if name in made and not isinstance(made[name], role)
    ]
    if isinstance(attenuator := made.get(bench.control("attenuator").instrument or ""), roles.Diode):
        offered = attenuator.attenuations_db()
        if not set(bench.receiver.diode_db) <= set(offered):
            problems.append(
                f"receiver.diode_db: the attenuator has only {', '.join(f'{db:g}' for db in offered)} dB"
            )
    if problems:
        raise TcalError(f"{origin} has a mistake:\n  " + "\n  ".join(problems))
    return made


def shared_addresses(bench: Bench) -> list[str]:
    """A message for each two instruments at one address."""
    seen: dict[object, str] = {}
    return [
        f"The {first} and the {name} are both at {instrument.address}. Give one of them another address, "
        "on its panel and in the bench file."
        for name, instrument in bench.instruments.items()
        if (first := seen.setdefault(resolve(instrument.address), name)) != name
    ]
