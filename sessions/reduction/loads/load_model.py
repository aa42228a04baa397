"""The temperature that the receiver sees on each load, and how well it is known."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.bench.loads import Load, Loads, elevation_name
from sessions.model.bench.schema import curve_at
from sessions.model.readings import Reading
from sessions.model.states import COLD, HOT, Image, Placement
from sessions.physics.base import NEPER_PER_DB, T0_K, Floats, ratio
from sessions.physics.loads import COSMIC_BACKGROUND_K, Brightness, radiated_k
from sessions.reduction.loads.load_curve import LoadCurve
from sessions.reduction.loads.sky import SKY_LIMIT_HZ, Sky, air_mass_of, towards_the_horizon
from sessions.reduction.results import span_text

ASSUMED = " (assumed)"  # ends the name of a budget term that is neither stated nor measured

_CORRECTIONS = {
    "spillover": "spillover_k",
    "spillover with elevation": "horizon_spillover_k",
    "window loss": "window_loss_db",
    "reflection": "reflection",
    "pad": "pad_db",
    "opacity": "opacity",
    "cable loss": "cable_loss_db",
}
COLD_OPTIONS = ("spillover_k", "window_loss_db", "reflection")
TERMS = (*COLD_OPTIONS, "cable_loss_db", "horizon_spillover_k")
_NUDGE = 1e-4  # of a standard uncertainty, for a numerical derivative

_LIKE_THE_ROOM_K = 10.0  # a load this near to the room's temperature loses nothing to the room


def _marked(term: str, stated: bool) -> str:
    return term if stated else term + ASSUMED


def _listed_values(load: Load, keys: Iterable[str]) -> str:
    return "".join(f", {key} {getattr(load, key):g}" for key in keys if getattr(load, key))


def _mixed(own_k: Floats, other_k: float | Floats, share: float | Floats) -> Floats:
    """T = (1 − share)·own + share·other"""
    return own_k + share * (other_k - own_k)


def _source_k(load: Load, physical_k: float | Floats, sky_hz: Floats) -> Floats:
    """T = T0·(1 + ENR) of a noise source that is on. NaN beyond its table, unless that is a single number."""
    assert load.enr_db
    ghz = sky_hz / 1e9
    listed_ghz = [row_ghz for row_ghz, _ in load.enr_db]
    enr_db = curve_at(load.enr_db, ghz) + load.enr_db_per_k * (physical_k - T0_K)
    calibrated = (len(listed_ghz) == 1) | ((ghz >= listed_ghz[0]) & (ghz <= listed_ghz[-1]))
    return np.where(calibrated, T0_K * (1 + 10 ** (enr_db / 10)), np.nan)


@dataclass(frozen=True)
class LoadModel:
    """A load's `name` is `hot`, `cold`, or that of a further one."""

    loads: Loads
    law: Brightness
    overrides_k: dict[str, float]  # by name: physical temperatures that replace the recorded ones
    ambient_k: float = 295.0
    receiver_return_loss_db: float | None = None
    image: Image | None = None
    curves: dict[str, LoadCurve] = field(default_factory=dict)  # by name
    are_imported: bool = False
    assumed: Assumptions = field(default_factory=Assumptions)
    sky: Sky = field(default_factory=Sky)

    def through(self, placement: Placement) -> "LoadModel":
        """As one tuning sees the loads, which is in both sidebands if it has an image."""
        return replace(self, image=placement.image)

    def without_terms(self) -> "LoadModel":
        """With no spillover, window, reflection or cable."""
        none = dict.fromkeys(TERMS, 0.0)
        return replace(self, loads=self.loads.with_each(lambda load: load.model_copy(update=none)))

    def as_in_the_textbook(self) -> "LoadModel":
        """Each absorber's brightness is its physical temperature."""
        return replace(self.without_terms(), law="rayleigh-jeans")

    def physical_k(self, reading: Reading) -> float:
        return self.overrides_k.get(reading.state.load, reading.t_load_k)

    def seen_k(self, name: str, physical_k: float | Floats, sky_hz: Floats) -> Floats:
        """The load's brightness after its window, its reflection and the spillover."""
        return self._seen_k(self.loads[name], self._by_frequency_k(name, physical_k, sky_hz), sky_hz)

    def _by_frequency_k(self, name: str, physical_k: float | Floats, sky_hz: Floats) -> float | Floats:
        if name not in self.curves or name in self.overrides_k:
            return physical_k
        return physical_k + self.curves[name].at(sky_hz)

    def _seen_k(self, load: Load, physical_k: float | Floats, sky_hz: Floats) -> Floats:
        """T = (1 − s)·T(f) + s·T(f_image), where s is the image's share of the gain."""
        seen_k = self._in_one_sideband_k(load, physical_k, sky_hz)
        if not self.image:
            return seen_k
        return seen_k + self.image.share * self._image_excess_k(load, physical_k, sky_hz)

    def _image_excess_k(self, load: Load, physical_k: float | Floats, sky_hz: Floats) -> Floats:
        assert self.image
        mirrored = replace(self, sky=self.sky.in_the_image(self.image))
        in_the_image_k = mirrored._in_one_sideband_k(load, physical_k, self.image.sky_hz(sky_hz))
        return in_the_image_k - self._in_one_sideband_k(load, physical_k, sky_hz)

    def _in_one_sideband_k(self, load: Load, physical_k: float | Floats, sky_hz: Floats) -> Floats:
        """From the load towards the receiver. Each stage replaces a share of the brightness with its own."""
        physical = radiated_k(physical_k, sky_hz, self.law)
        seen = physical
        if load.kind == "noise_source":
            seen = _mixed(physical, _source_k(load, physical_k, sky_hz), share=ratio(-load.pad_db))
        elif load.kind == "sky":
            background = radiated_k(COSMIC_BACKGROUND_K, sky_hz, self.law)
            slant_opacity = self.sky.opacity(load, sky_hz) * air_mass_of(load)
            seen = _mixed(physical, background, share=np.exp(-slant_opacity))
        if load.window_loss_db or load.reflection:
            room = radiated_k(self.ambient_k, sky_hz, self.law)
            seen = _mixed(seen, room, share=1 - ratio(-load.window_loss_db))
            seen = _mixed(seen, room if load.reflected_k is None else load.reflected_k, share=load.reflection)
        seen = seen + load.spillover_k + load.horizon_spillover_k * towards_the_horizon(load)
        if load.cable_loss_db:
            cable = radiated_k(load.cable_k or self.ambient_k, sky_hz, self.law)
            seen = _mixed(seen, cable, share=1 - ratio(-load.cable_loss_db))
        return seen

    def uncertainties_k(self, name: str, physical_k: float, sky_hz: Floats) -> dict[str, Floats]:
        """How far one standard uncertainty of each input moves the temperature seen, by its budget name."""
        load = self.loads[name]
        seen = self.seen_k(name, physical_k, sky_hz)
        warmer = self.seen_k(name, physical_k + _NUDGE * self.u_physical_k(load), sky_hz)
        terms: dict[str, Floats] = {f"{name} load": (warmer - seen) / _NUDGE}
        if load.cable_loss_db:
            stated = "u_cable_k" in load.model_fields_set
            u_k = load.u_cable_k if stated else self.assumed.stated_load_term * (load.cable_k or 0)
            emitted = 1 - ratio(-load.cable_loss_db)
            terms[_marked(self._label(name, "cable temperature"), stated)] = np.full(
                seen.shape, emitted * u_k
            )
        own_k = self._by_frequency_k(name, physical_k, sky_hz)
        for term, key in _CORRECTIONS.items():
            stated = f"u_{key}" in load.model_fields_set
            u = getattr(load, f"u_{key}") if stated else self._assumed_u(load, key, physical_k)
            if u and getattr(load, key) is not None:
                moved = load.model_copy(update={key: getattr(load, key) + _NUDGE * u})
                label = self._label(name, term)
                terms[_marked(label, stated)] = (self._seen_k(moved, own_k, sky_hz) - seen) / _NUDGE

        if self.image:
            terms["sideband ratio"] = self.image.u_share * self._image_excess_k(load, own_k, sky_hz)

        mismatch, stated = self._mismatch(name)
        if load.kind == "noise_source":
            excess_k = seen - physical_k
            terms["ENR"] = excess_k * NEPER_PER_DB * load.u_enr_db
            terms[_marked("source mismatch", stated)] = mismatch * excess_k
        elif name == "cold" and mismatch:
            terms[_marked("standing waves", stated)] = mismatch * seen
        if load.kind == "sky":
            terms = self._with_those_of_the_sky(terms, name, physical_k, sky_hz)
        return terms

    def u_physical_k(self, load: Load) -> float:
        is_assumed = load.kind == "sky" and "u_temperature_k" not in load.model_fields_set
        return self.assumed.atmosphere_k if is_assumed else load.u_temperature_k

    def u_horizon_spillover_k(self, load: Load) -> float:
        if "u_horizon_spillover_k" in load.model_fields_set:
            return load.u_horizon_spillover_k
        return self._assumed_u(load, "horizon_spillover_k", self.ambient_k)

    def _with_those_of_the_sky(
        self, terms: dict[str, Floats], name: str, physical_k: float, sky_hz: Floats
    ) -> dict[str, Floats]:
        load, seen = self.loads[name], self.seen_k(name, physical_k, sky_hz)
        if measured := self.sky.measured:
            # The dip has carried these through its own fit.
            replaced = (f"{name} load", "opacity", "spillover with elevation")
            kept = {term: u_k for term, u_k in terms.items() if term.removesuffix(ASSUMED) not in replaced}
            return kept | {term: measured.at(u_k, sky_hz) for term, u_k in measured.errors_k.items()}
        if load.opacity is not None:
            changing_k = np.where(sky_hz > SKY_LIMIT_HZ, self.assumed.weather * seen, 0.0)
            return terms | {_marked("weather", False): changing_k}
        _, u_opacity = self.opacity_expected(sky_hz)
        background_k = radiated_k(COSMIC_BACKGROUND_K, sky_hz, self.law)
        passed = np.exp(-self.sky.opacity(load, sky_hz) * air_mass_of(load))
        per_opacity_k = air_mass_of(load) * passed * (radiated_k(physical_k, sky_hz, self.law) - background_k)
        return terms | {"weather": per_opacity_k * u_opacity}

    def opacity_expected(self, sky_hz: Floats) -> tuple[Floats, Floats]:
        """With no dip: as stated, or else from the weather. And its uncertainty."""
        cold = self.loads.cold
        if cold.opacity is not None:
            is_stated = "u_opacity" in cold.model_fields_set
            u = cold.u_opacity if is_stated else self._assumed_u(cold, "opacity", self.ambient_k)
            return np.full(sky_hz.shape, cold.opacity), np.full(sky_hz.shape, u)
        opacity, u_opacity = self.sky.of_the_weather(sky_hz)
        return opacity, np.hypot(u_opacity, self.sky.is_guessed * self.assumed.unknown_site * opacity)

    def _label(self, name: str, term: str) -> str:
        """The positions of a variable load share their terms, and so their errors."""
        is_unnamed = name == "cold" or term == "pad" or self.loads.is_variable
        return term if is_unnamed else f"{name} {term}"

    def _assumed_u(self, load: Load, key: str, physical_k: float) -> float:
        """The standard uncertainty of a correction, where the bench file states none."""
        share = self.assumed.stated_pad if key == "pad_db" else self.assumed.stated_load_term
        of_the_value = abs(share * (getattr(load, key) or 0.0))
        return float(max(of_the_value, self._typical_u(load, key, physical_k)))

    def _typical_u(self, load: Load, key: str, physical_k: float) -> float:
        """Some errors of a load leave no trace in the readings, so a term that is not stated is never nil.

        To state a small value, or zero, does not lessen it.
        """
        if load.kind == "sky":
            spillover_k = self.assumed.spillover * self.ambient_k
            has_a_low_position = load.elevations_deg or towards_the_horizon(load)
            by_elevation_k = self.assumed.horizon_spillover_k if has_a_low_position else 0.0
            return {"spillover_k": spillover_k, "horizon_spillover_k": by_elevation_k}.get(key, 0.0)
        if load.kind == "ground":
            beside_k = self.assumed.beside_the_ground * physical_k
            return {"spillover_k": beside_k, "reflection": self.assumed.ground_reflection}.get(key, 0.0)
        contrast_k = abs(self.ambient_k - physical_k)
        if load.kind == "noise_source" or load.in_cryostat or contrast_k < _LIKE_THE_ROOM_K:
            return 0.0
        typical = {
            "spillover_k": self.assumed.spillover * contrast_k,
            "window_loss_db": self.assumed.window_loss_db,
            "reflection": self.assumed.reflection,
        }
        return typical.get(key, 0.0)

    def _mismatch(self, name: str) -> tuple[float, bool]:
        """√2·Γ_load·Γ_receiver, the deviation of a mismatch of unknown phase; and whether both are stated."""
        load = self.loads[name]
        load_db = load.return_loss_db or self._typical_return_loss_db(name)
        receiver_db = self.receiver_return_loss_db or self.assumed.receiver_return_loss_db
        stated = bool(load.return_loss_db and self.receiver_return_loss_db)
        return math.sqrt(2 * 10 ** (-(load_db + receiver_db) / 10)), stated

    def _typical_return_loss_db(self, name: str) -> float:
        """Infinite where a reflection does no harm, or is counted with the other load."""
        load = self.loads[name]
        if load.kind == "noise_source":
            return self.assumed.source_return_loss_db
        if name == "hot" or load.kind == "sky" or self.loads.hot.kind == "noise_source":
            return math.inf
        return self.assumed.absorber_return_loss_db

    def lna_mismatch(self) -> dict[str, float]:
        """The share by which a load's reflection changes the receiver's own noise, by its budget name."""
        size, stated = max(self._mismatch("hot"), self._mismatch("cold"))
        return {_marked("LNA mismatch", stated): size} if size else {}

    def stated_terms(self, name: str) -> str:
        """A load's spillover, window loss, reflection and cable loss, as far as they are not nil."""
        return _listed_values(self.loads[name], TERMS)

    def composition(self, name: str) -> str:
        """How the T of a noise source or of the sky is made up. Empty for an absorber."""
        load = self.loads[name]
        if load.kind == "noise_source":
            passed = ratio(-load.pad_db)
            return f"T_{name} = {passed:.6g}·290 K·(1 + ENR) + {1 - passed:.6g}·T_physical"
        if load.kind == "sky":
            transmission = f"a = exp(−{air_mass_of(load):.6g}·opacity)"
            return f"T_{name} = a·{COSMIC_BACKGROUND_K:g} K + (1 − a)·T_physical, with {transmission}"
        return ""

    def describe(self, readings: list[Reading]) -> dict[str, str]:
        inputs = {"brightness": str(self.law)}
        for name, load in self.loads.named.items():
            kelvins = [self.physical_k(reading) for reading in readings if reading.state.load == name]
            if not kelvins or (self.loads.is_a_dip and name not in (HOT, COLD)):
                continue
            span = span_text(kelvins, 2, between="–")
            extras = _listed_values(load, _CORRECTIONS.values())
            if load.elevations_deg:
                extras += f", dipped to {', '.join(map(elevation_name, load.elevations_deg))}"
            elif load.kind in ("sky", "noise_source"):
                centre_hz = np.array([readings[0].placement.sky_centre_hz])
                extras += f", seen as {self.seen_k(name, kelvins[0], centre_hz)[0]:.2f} K"
            if name in self.curves and name not in self.overrides_k:
                offset_k = self.curves[name].offset_k
                extras += f", and {offset_k.min():+.2f} to {offset_k.max():+.2f} K by frequency"
            inputs[f"{name} load"] = f"{load.kind.replace('_', ' ')} at {span} K{extras}"
        if self.loads.cold.kind == "sky" and self.loads.cold.opacity is None:
            inputs["weather"] = str(self.sky)
        return inputs
