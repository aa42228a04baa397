"""The loads' physical temperatures: measured, given in the bench file or as an option, or asked once.

One that a person gave is echoed in K and °C. It is questioned if it is unlike a room, or unlike the last.
"""

import math
from collections.abc import Sequence
from functools import partial

from acquire.control.events import Emit, TemperatureTaken, Warned, WeatherTaken
from acquire.running.connected_bench import ConnectedBench
from acquire.running.operator import Operator
from acquire.running.weather import weather_typed
from sessions.model.bench.schema import Site
from sessions.model.readings import Reading
from sessions.physics.base import within
from sessions.physics.loads import nitrogen_boiling_k, parse_load_k, pressure_at_hpa
from sessions.physics.units import ZERO_CELSIUS_K, is_like_a_room, quantity, temperature_text
from sessions.reduction.loads.site_weather import weather_at
from sessions.reduction.loads.sky import atmosphere_k

_UNITS = ("°C", "°F", "K")
_NEAR_THE_STATED_K = 10  # a cold cabin or a heated load is no surprise if the bench file states it
_LIKE_THE_LAST_K = 3  # this much at the hot load moves Tcal by 1.4 %


def parse_pressure_hpa(text: str) -> float:
    hpa = quantity(text, "pressure")
    within(300, 1200, pressure_hpa=hpa)
    return hpa


def _stated_hpa(site: Site) -> float:
    standard_hpa = math.nan if site.altitude_m is None else pressure_at_hpa(site.altitude_m)
    return site.pressure_hpa or standard_hpa


def _fahrenheit_hint(kelvin: float) -> str:
    """For a number that was read as °C, and would be a room's in °F."""
    typed = f"{kelvin - ZERO_CELSIUS_K:.4g}F"
    meant_k = quantity(typed, "temperature")
    return f" For Fahrenheit, give {typed}: {temperature_text(meant_k)}." if is_like_a_room(meant_k) else ""


class Temperatures:
    """`earlier` holds the session's readings from before a break."""

    def __init__(
        self,
        connection: ConnectedBench,
        operator: Operator,
        emit: Emit,
        *,
        t_hot_k: float | None,
        pressure_hpa: float | None,
        earlier: Sequence[Reading],
    ) -> None:
        self._connection = connection
        self._operator = operator
        self._emit = emit
        self._loads = connection.bench.loads
        self._option_k = {"hot": t_hot_k}
        self._known_k = {name: load.temperature_k for name, load in self._loads.named.items()}
        if t_hot_k:
            self._known_k["hot"] = None
        self._last_k = {reading.state.load: reading.t_load_k for reading in earlier if reading.t_load_k > 0}
        self._has_complained = False
        self._has_the_weather = False
        self.pressure_hpa = pressure_hpa or _stated_hpa(connection.bench.site)

    def prepare_cold(self) -> None:
        """Ask at the start, while the operator's hands are free."""
        for name, load in self._loads.named.items():
            if load.kind == "nitrogen" and not (load.thermometer or self._known_k[name]):
                self._ask_for_the_pressure()
                self._known_k[name] = nitrogen_boiling_k(self.pressure_hpa)
        cold = self._loads.cold
        if (
            cold.kind == "sky"
            and (cold.opacity is None or not cold.temperature_k)
            and not self._has_the_weather
        ):
            self._take_the_weather()

    def _ask_for_the_pressure(self) -> None:
        if math.isnan(self.pressure_hpa):
            text = "Type the air pressure in this room (not reduced to sea level), as in 910 hPa."
            self.pressure_hpa = self._operator.value("pressure", "PRESSURE", text, parse_pressure_hpa)

    def _take_the_weather(self) -> None:
        """It gives the sky's opacity, and the atmosphere's temperature at the highest frequency."""
        bench = self._connection.bench
        self._ask_for_the_pressure()
        typed = weather_typed(self._operator, bench)
        is_the_benchs = self.pressure_hpa == _stated_hpa(bench.site)
        typed["pressure_hpa"] = None if is_the_benchs else self.pressure_hpa
        known = {key: value for key, value in typed.items() if value is not None}
        weather = weather_at(bench.site.model_copy(update=known))
        self._emit(WeatherTaken(**typed))
        self._has_the_weather = True

        tunings = [tuning for mode in bench.modes for tuning in bench.tunings(mode)]
        mean_k = atmosphere_k(weather, max(bench.placement(tuning).sky_centre_hz for tuning in tunings))
        for name, load in self._loads.named.items():
            if load.kind == "sky":
                self._known_k[name] = load.temperature_k or mean_k

    def kelvin(self, load: str) -> float:
        if sensor := self._loads[load].thermometer:
            return self._measured_k(load, self._connection.kelvin(sensor))
        kelvin = self._known_k[load]
        if kelvin is None:
            kelvin = self._option_k.get(load) or self._typed_k(load)
            while not self._is_taken(load, kelvin):
                self._option_k[load] = None
                kelvin = self._typed_k(load)
            self._known_k[load] = kelvin
        return kelvin

    def _measured_k(self, load: str, kelvin: float) -> float:
        """With a warning, once, if the thermometers put the two loads at one temperature."""
        self._known_k[load] = kelvin
        complaint = self._loads.equal_temperatures(self._known_k["hot"], self._known_k["cold"])
        if complaint and load == "cold" and not self._has_complained:
            self._has_complained = True
            self._emit(Warned(text=complaint))
        return kelvin

    def _is_in_the_room(self, load: str) -> bool:
        """The cold load of a noise source is that source, switched off."""
        is_a_source = self._loads.hot.kind == "noise_source" and self._loads.cold.kind == "absorber"
        return load == "hot" or (is_a_source and load == "cold")

    def _typed_k(self, load: str) -> float:
        in_the_room = self._is_in_the_room(load)
        example = "21.5 C, 70.7 F or 294.6 K" if in_the_room else "77.3 K"
        whose = "ground's" if self._loads[load].kind == "ground" else f"{load} load's"
        text = f"Type the {whose} temperature, as in {example}."
        parse = partial(parse_load_k, load, in_the_room=in_the_room)
        return self._operator.value(load, "TEMPERATURE", text, parse, units=_UNITS)

    def _is_taken(self, load: str, kelvin: float) -> bool:
        """False if the operator wants to type it again. With nobody to ask, a doubtful one gets a warning."""
        if self._operator.is_simulated and not self._option_k.get(load):
            return True  # no person gave it
        is_unlike_a_room = self._is_unlike_a_room(load, kelvin)
        last_k = self._last_k.get(load, kelvin)
        given = f"The {load} load is given as {temperature_text(kelvin)}"
        doubt = ""
        if is_unlike_a_room:
            doubt = f"{given}, which is unlike a room.{_fahrenheit_hint(kelvin)}"
        elif abs(kelvin - last_k) > _LIKE_THE_LAST_K:
            doubt = f"{given}, but it was {temperature_text(last_k)} before."

        can_ask = self._operator.can_decide
        if doubt and not can_ask:
            self._emit(Warned(text=f"{doubt} Nobody has confirmed it."))
        elif doubt and not self._operator.confirms(f"{doubt} Retry to type it again, or accept it."):
            return False
        self._emit(TemperatureTaken(load=load, kelvin=kelvin, doubtful=is_unlike_a_room and not can_ask))
        return True

    def _is_unlike_a_room(self, load: str, kelvin: float) -> bool:
        """One that the session has used already is not questioned again."""
        if self._loads[load].kind == "ground":
            return False
        if not self._is_in_the_room(load) or is_like_a_room(kelvin) or kelvin == self._last_k.get(load):
            return False
        stated_k = self._loads[load].temperature_k or self._connection.bench.site.ambient_k
        return abs(kelvin - stated_k) > _NEAR_THE_STATED_K
