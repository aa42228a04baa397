"""The command that finds the instruments on a GPIB bus."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.cli import common as c
from sessions.errors import TcalError

if TYPE_CHECKING:
    from drivers.transports.scan import Answer

_SHORTEST_WAIT_S = 0.01
_LONGEST_WAIT_S = 3.0  # that an adapter can wait


def scan(
    bus: Annotated[
        str,
        typer.Argument(
            metavar="BUS",
            help="One board, gateway or adapter: GPIB0, TCPIP::host::gpib0, PRLGX-TCPIP::host "
            "or PRLGX-ASRL::/dev/ttyUSB0.",
        ),
    ],
    wait_s: Annotated[float, typer.Option(help="How long to wait for each answer.")] = 0.4,
    backend: Annotated[str, typer.Option(help="The VISA backend, as under [visa] in a bench file.")] = "@py",
) -> None:
    """Find the instruments on one GPIB bus, and print their lines for a bench file.

    It never searches the network. Example: tcal scan GPIB0
    """
    from drivers.errors import InstrumentError
    from drivers.transports import scan as scanning
    from drivers.transports.choice import visa_manager

    if not _SHORTEST_WAIT_S <= wait_s <= _LONGEST_WAIT_S:
        raise TcalError(f"--wait-s should be from {_SHORTEST_WAIT_S:g} to {_LONGEST_WAIT_S:g}.")
    names: Counter[str] = Counter()
    found = 0
    try:
        count = len(scanning.addresses_on(bus))
        c.say(f"Asking {count} addresses of {bus}. It can take {2.2 * count * wait_s:.0f} s.")
        for answer in scanning.scan(visa_manager(backend), bus, wait_s):
            if answer.identity:
                found += 1
                print(_lines(answer, names), flush=True)
    except InstrumentError as error:
        raise TcalError(f"{str(error).rstrip('.')}.") from error
    c.say(
        "Warning: an instrument that only listens, such as an 11713A or a Racal-Dana, cannot be found. "
        "Read its address from its switches or its panel."
    )
    if not found:
        raise TcalError("Nothing answered. Check the instruments' power and cables, or raise --wait-s.")
    c.say(f"{found} answered. Copy the lines into your bench file, and run `tcal check`.")


def _lines(answer: "Answer", names: Counter[str]) -> str:
    """`names` counts the tables that have been printed, so that no two get one name."""
    import tomli_w

    from drivers.registry import driver_for

    address = tomli_w.dumps({"address": answer.address})
    if not answer.model:
        advice = "No driver knows this one. scpi-synthesizer, scpi-supply or text may serve."
        return f"# {answer.identity}\n# {advice}\n# {address}"
    driver = driver_for(answer.model)
    name = _usual_name(driver)
    names[name] += 1
    if names[name] > 1:
        name += f"_{names[name]}"
    lines = f'# {answer.identity}\n[instruments.{name}]\nmodel = "{answer.model}"\n{address}'
    for option, field in driver.options_type.model_fields.items():
        if field.is_required():
            lines += f"# options = {{ {option} = ... }}  # required: fill it in\n"
    return lines


def _usual_name(driver: type) -> str:
    from drivers import roles
    from drivers.power_meter import PowerMeter

    names = {
        roles.Analyzer: "analyzer",
        roles.Voltmeter: "voltmeter",
        PowerMeter: "power_meter",
        roles.Synthesizer: "synthesizer",
        roles.Thermometer: "thermometer",
    }
    return next((name for role, name in names.items() if issubclass(driver, role)), "switch")
