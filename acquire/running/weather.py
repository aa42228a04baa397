"""Asking the operator for the weather outdoors, as far as the bench file does not state it."""

from acquire.running.operator import Operator
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.physics.atmosphere.weather import COLDEST_AIR_K, WARMEST_AIR_K
from sessions.physics.base import within
from sessions.physics.loads import typed_load_k
from sessions.physics.units import temperature_text
from sessions.text.numbers import loose_number


def parse_air_k(text: str) -> float:
    """A bare number under 100 is in °C."""
    kelvin = typed_load_k("air", text, in_the_room=True)
    if not COLDEST_AIR_K <= kelvin <= WARMEST_AIR_K:
        raise TcalError(f"{temperature_text(kelvin)} is not plausible for the air outdoors.")
    return kelvin


def parse_humidity_percent(text: str) -> float:
    percent = loose_number(text.strip().removesuffix("%").strip())
    within(0, 100, humidity_percent=percent)
    if 0 < percent < 1:
        raise TcalError(f"The humidity is in per cent. For {100 * percent:g} %, give {100 * percent:g}.")
    return percent


def weather_typed(operator: Operator, bench: Bench) -> dict[str, float | None]:
    """By the keys of the table `site`. None for what was not asked."""
    typed: dict[str, float | None] = {"air_k": None, "humidity_percent": None}
    if bench.site.air_k is None:
        text = "Type the air's temperature outdoors, as in 12 C."
        typed["air_k"] = operator.value("air", "AIR OUTDOORS", text, parse_air_k, units=("°C", "°F", "K"))
    if bench.site.humidity_percent is None and bench.loads.cold.opacity is None:
        text = "Type the relative humidity outdoors, as in 60 %."
        typed["humidity_percent"] = operator.value("humidity", "HUMIDITY", text, parse_humidity_percent)
    return typed
