"""Racal-Dana and other write-only synthesizers. UNVERIFIED: the commands come from the bench file."""

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.base import Driver, DriverOptions

_HZ_PER_UNIT = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FIELD = re.compile(r"\{(?P<unit>hz|khz|mhz|ghz)\}")
Command = Annotated[str, Field(pattern=r"^[ -~]+$", max_length=200)]  # printable ASCII


class Options(DriverOptions):
    frequency: Command
    setup: Command | None = None
    rf_on: Command | None = None
    rf_off: Command | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not _FIELD.search(self.frequency):
            raise ValueError("frequency needs one of {hz}, {khz}, {mhz} and {ghz}")
        if self.rf_off and not self.rf_on:
            raise ValueError("rf_off needs rf_on")
        return self


class RacalDana(Driver[Options]):
    models = ("racal-dana",)
    options_type = Options

    def can_mute(self) -> bool:
        return self.options.rf_off is not None

    def start(self) -> dict[str, str]:
        if self.options.setup:
            self.link.write(self.options.setup)
        return {"commands": f"unverified: {self.options.frequency}"}

    def tune(self, frequency_hz: float, rf_on: bool) -> None:
        def in_its_unit(field: re.Match[str]) -> str:
            return f"{frequency_hz / _HZ_PER_UNIT[field['unit']]:.12g}"

        self.link.write(_FIELD.sub(in_its_unit, self.options.frequency))
        rf_command = self.options.rf_on if rf_on else self.options.rf_off
        if rf_command:
            self.link.write(rf_command)
