"""Finding a model's driver: in `drivers.models`, or in a lab's own package through an entry point."""

import importlib
import pkgutil
from functools import cache
from importlib import metadata
from typing import Any

import drivers.models
from drivers.base import Driver
from drivers.errors import InstrumentError

GROUP = "tcal_bench.drivers"


@cache
def shipped() -> dict[str, type[Driver[Any]]]:
    """The drivers in `drivers.models`, by the name of each model."""
    by_model = {}
    for file in pkgutil.iter_modules(drivers.models.__path__):
        module = importlib.import_module(f"drivers.models.{file.name}")
        for item in vars(module).values():
            if isinstance(item, type) and issubclass(item, Driver):
                for model in item.models:
                    by_model[model] = item
    return by_model


def driver_for(model: str) -> type[Driver[Any]]:
    """A shipped driver wins over a lab's own of the same name."""
    if model in shipped():
        return shipped()[model]
    added = metadata.entry_points(group=GROUP)
    if model not in added.names:
        known = sorted({*shipped(), *added.names})
        raise InstrumentError(f"{model!r} is unknown. The models are: {', '.join(known)}")
    try:
        found = added[model].load()
    except Exception as error:  # A lab's package can fail in any way.
        raise InstrumentError(f"the driver {added[model].value} cannot be loaded ({error!r})") from error
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise InstrumentError(f"{added[model].value} is not a subclass of acquire.api.Driver")
    return found
