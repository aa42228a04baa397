"""Options that several commands take together. Each group is listed once, as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquire.cli import common as c

if TYPE_CHECKING:
    from sessions.model.session import Session
    from sessions.reduction.results import Options


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """For typer: a keyword whose type is a dataclass is replaced by its fields. The command gets the dataclass."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        gathered = {
            name: group(**{option: given.pop(option) for option in inspect.signature(group).parameters})
            for name, group in groups.items()
        }
        command(**given, **gathered)

    return c.with_parameters(spread, parameters)


@dataclass(frozen=True, kw_only=True)
class Reduction:
    """How a session is mended and reduced."""

    method: c.Method = "joint"
    bin_mhz: c.Bin = 50
    t_hot: c.Hot = None
    t_cold: c.Cold = None
    pressure: c.Pressure = None
    air: c.Air = None
    humidity: c.Humidity = None
    opacity: c.Opacity = None
    brightness: c.Brightness = None
    spillover_k: c.Spillover = None
    window_loss_db: c.WindowLoss = None
    reflection: c.Reflection = None
    tie_levels: c.TieLevels = None
    bench: c.MendedBench = None
    mend_temperature: c.MendedTemperatures = None
    without: c.Without = None

    def opened(self, path: Path) -> "Session":
        return c.opened(path, self.bench, self.mend_temperature)

    def options(self) -> "Options":
        from sessions.reduction.results import Options

        # The reduction itself refuses a word that it does not know.
        words: dict[str, Any] = {"method": self.method, "brightness": self.brightness}
        return Options(
            **words,
            bin_mhz=self.bin_mhz,
            t_hot_k=self.t_hot,
            t_cold_k=self.t_cold,
            pressure_hpa=self.pressure,
            air_k=self.air,
            humidity_percent=self.humidity,
            opacity=self.opacity,
            spillover_k=self.spillover_k,
            window_loss_db=self.window_loss_db,
            reflection=self.reflection,
            tie_levels=self.tie_levels,
            without=tuple(self.without or ()),
        )


@dataclass(frozen=True, kw_only=True)
class Display:
    """Where a run is shown, besides the terminal."""

    events: c.Events = False
    web: c.Web = False
    web_host: c.WebHost = "127.0.0.1"
    web_port: c.WebPort = 0
