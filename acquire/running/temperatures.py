"""The loads' physical temperatures: measured, given in the bench file, or asked once."""

import math
from functools import partial

from acquire.running.connected_bench import ConnectedBench
from acquire.running.operator import Operator
from sessions.errors import TcalError
from sessions.physics.base import within
from sessions.physics.loads import nitrogen_boiling_k, pressure_at_hpa
from sessions.physics.units import quantity


def parse_load_k(load: str, text: str) -> float:
    """A bare number under 100 for the hot load is in °C: no hot load is that cold in kelvin."""
    kelvin = quantity(text, "temperature")
    if load == "hot" and kelvin < 100 and not text.strip()[-1].isalpha():
        kelvin += 273.15
    low, high = (230, 500) if load == "hot" else (1, 330)
    if not low <= kelvin <= high:
        raise TcalError(f"{kelvin:g} K is not plausible for the {load} load ({low}–{high} K).")
    return kelvin


def parse_pressure_hpa(text: str) -> float:
    hpa = quantity(text, "pressure")
    within(300, 1200, pressure_hpa=hpa)
    return hpa


class Temperatures:
    def __init__(
        self,
        connection: ConnectedBench,
        operator: Operator,
        t_hot_k: float | None,
        pressure_hpa: float | None,
    ) -> None:
        self._connection = connection
        self._operator = operator
        self._loads = connection.bench.loads
        self._known_k = {
            "hot": t_hot_k or self._loads.hot.temperature_k,
            "cold": self._loads.cold.temperature_k,
        }
        site = connection.bench.site
        standard_hpa = math.nan if site.altitude_m is None else pressure_at_hpa(site.altitude_m)
        self.pressure_hpa = pressure_hpa or site.pressure_hpa or standard_hpa

    def prepare_cold(self) -> None:
        """Ask at the start, while the operator's hands are free."""
        cold = self._loads.cold
        if cold.kind == "nitrogen" and not (cold.thermometer or self._known_k["cold"]):
            if math.isnan(self.pressure_hpa):
                text = "Type the air pressure in this room (not reduced to sea level), as in 910 hPa."
                self.pressure_hpa = self._operator.value("pressure", "PRESSURE", text, parse_pressure_hpa)
            self._known_k["cold"] = nitrogen_boiling_k(self.pressure_hpa)

    def kelvin(self, load: str) -> float:
        if sensor := self._loads[load].thermometer:
            return self._connection.kelvin(sensor)
        kelvin = self._known_k[load]
        if kelvin is None:
            example = "21.5 C or 294.6 K" if load == "hot" else "77.3 K"
            text = f"Type the {load} load's temperature, as in {example}."
            kelvin = self._operator.value(load, "TEMPERATURE", text, partial(parse_load_k, load))
            self._known_k[load] = kelvin
        return kelvin
