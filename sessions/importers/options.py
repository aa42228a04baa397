"""What the user says about files that do not say it themselves."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ImportOptions:
    """`load` and `diode` hold one value for all the files, or one for each. `where` holds `column=value` texts."""

    t_hot_k: float | None = None
    t_cold_k: float | None = None
    load: tuple[str, ...] = ()
    diode: tuple[str, ...] = ()
    pol: str | None = None
    band: str | None = None
    mode: str | None = None
    synth_mhz: float | None = None
    axis: Literal["sky", "if"] | None = None
    freq_unit: str | None = None
    power_unit: str | None = None
    temp_unit: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    trace: int | None = None
    where: tuple[str, ...] = ()
    repeats: bool = False
    rate_hz: float | None = None


def given_kelvin(options: ImportOptions, load: str) -> float | None:
    """--t-hot or --t-cold."""
    return options.t_hot_k if load == "hot" else options.t_cold_k
