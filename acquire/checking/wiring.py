"""Whether each supply, relay box and text device can move what the bench file gives it."""

from collections.abc import Iterator

from acquire.control.drivers import Drivers
from drivers.families.relays import KnowsItsLimits
from sessions.model.bench.axes import OWN, kind_of
from sessions.model.bench.bench import Bench
from sessions.model.bench.schema import Control


def wiring_problems(bench: Bench, drivers: Drivers) -> Iterator[str]:
    """They need no connection."""
    users: dict[tuple[str | None, int], str] = {}
    for axis, control in bench.every_control.items():
        driver = drivers.get(control.instrument or "")
        if kind_of(axis) == OWN or not isinstance(driver, KnowsItsLimits):
            continue
        if cause := _why_not(driver, axis, control):
            yield f"The {control.instrument} cannot move the {axis}: {cause}."
            continue
        for channel in sorted(_channels(control) or driver.channels_of(kind_of(axis))):
            first = users.setdefault((control.instrument, channel), axis)
            if first != axis:
                yield f"The {first} and the {axis} both use channel {channel} of the {control.instrument}."


def _channels(control: Control) -> set[int]:
    return {channel for closed in control.closed.values() for channel in closed}


def _why_not(driver: KnowsItsLimits, axis: str, control: Control) -> str:
    if control.closed:
        return driver.why_not_positions(list(control.closed.values()))
    return driver.why_no_diode() if kind_of(axis) == "diode" else driver.why_no_attenuator()
