"""The weather of a session: from the options, from what the operator typed, or from the bench file."""

from dataclasses import replace
from typing import Any

from sessions.model.bench.schema import Site
from sessions.model.session import Session
from sessions.physics.atmosphere import Weather
from sessions.physics.atmosphere.weather import HIGHEST_HPA, HIGHEST_OVER_STANDARD
from sessions.physics.loads import altitude_at_m, pressure_at_hpa
from sessions.reduction.loads.sky import Sky
from sessions.reduction.results import Options

_USUAL_AIR_K = 283.0
_KEYS = ("pressure_hpa", "air_k", "humidity_percent")


def weather_at(site: Site) -> Weather:
    """A standard atmosphere stands in for whatever the site does not state, and for a pressure reduced to sea level."""
    if site.altitude_m is not None:
        altitude_m = site.altitude_m
    else:
        altitude_m = altitude_at_m(site.pressure_hpa) if site.pressure_hpa else 0.0
    standard_hpa = pressure_at_hpa(altitude_m)
    stated_hpa = site.pressure_hpa or standard_hpa
    highest_hpa = min(HIGHEST_OVER_STANDARD * standard_hpa, HIGHEST_HPA)
    return Weather(
        pressure_hpa=standard_hpa if stated_hpa > highest_hpa else stated_hpa,
        temperature_k=site.air_k or _USUAL_AIR_K,
        humidity_percent=site.humidity_percent,
        altitude_m=altitude_m,
    )


def sky_of(session: Session, options: Options) -> Sky:
    """After a break, the weather is that which was typed last."""
    site = session.bench.site if session.bench else Site()
    typed: dict[str, Any] = {}
    for event in session.named("weather"):
        typed |= {key: event.data[key] for key in _KEYS if event.data.get(key) is not None}
    given = {key: getattr(options, key) for key in _KEYS if getattr(options, key) is not None}
    site = site.model_copy(update=typed | given)
    has_a_pressure = site.pressure_hpa is not None or site.altitude_m is not None
    weather = weather_at(site)
    if options.pressure_hpa is not None:
        weather = replace(weather, pressure_hpa=options.pressure_hpa)  # it refuses one that cannot be
    return Sky(weather, is_guessed=not (has_a_pressure and site.air_k))
