"""The temperature that the receiver sees on each load, and how well it is known."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sessions.errors import TcalError
from sessions.model.bench.assumptions import Assumptions
from sessions.model.bench.loads import Load, Loads
from sessions.model.bench.schema import curve_at
from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.states import Image, Placement
from sessions.physics.base import NEPER_PER_DB, T0_K, Floats, not_negative, positive, ratio, within
from sessions.physics.loads import (
    COSMIC_BACKGROUND_K,
    Brightness,
    nitrogen_boiling_k,
    radiated_k,
    sky_transmission,
)
from sessions.reduction.loads.load_curve import LoadCurve
from sessions.reduction.results import Options, span_text

SKY_LIMIT_HZ = 12e9
SKY_WARNING = "Above 12 GHz the sky's temperature follows the weather, and it is a poor cold load."
ASSUMED = " (assumed)"  # ends the name of a budget term that is neither stated nor measured

_CORRECTIONS = {
    "spillover": "spillover_k",
    "window loss": "window_loss_db",
    "reflection": "reflection",
    "pad": "pad_db",
    "opacity": "opacity",
    "cable loss": "cable_loss_db",
}
_COLD_OPTIONS = ("spillover_k", "window_loss_db", "reflection")
_TERMS = (*_COLD_OPTIONS, "cable_loss_db")
_NUDGE = 1e-4  # of a standard uncertainty, for a numerical derivative

_LIKE_THE_ROOM_K = 10.0  # a load this near to the room's temperature loses nothing to the room


def _marked(term: str, stated: bool) -> str:
    return term if stated else term + ASSUMED


def _listed_values(load: Load, keys: Iterable[str]) -> str:
    return "".join(f", {key} {getattr(load, key):g}" for key in keys if getattr(load, key))


def _mixed(own_k: Floats, other_k: float | Floats, share: float) -> Floats:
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

    def through(self, placement: Placement) -> "LoadModel":
        """As one tuning sees the loads, which is in both sidebands if it has an image."""
        return replace(self, image=placement.image)

    def without_terms(self) -> "LoadModel":
        """With no spillover, window, reflection or cable."""
        none = dict.fromkeys(_TERMS, 0.0)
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
        in_the_image_k = self._in_one_sideband_k(load, physical_k, self.image.sky_hz(sky_hz))
        return in_the_image_k - self._in_one_sideband_k(load, physical_k, sky_hz)

    def _in_one_sideband_k(self, load: Load, physical_k: float | Floats, sky_hz: Floats) -> Floats:
        """From the load towards the receiver. Each stage replaces a share of the brightness with its own."""
        physical = radiated_k(physical_k, sky_hz, self.law)
        seen = physical
        if load.kind == "noise_source":
            seen = _mixed(physical, _source_k(load, physical_k, sky_hz), share=ratio(-load.pad_db))
        elif load.kind == "sky":
            background = radiated_k(COSMIC_BACKGROUND_K, sky_hz, self.law)
            seen = _mixed(physical, background, share=sky_transmission(load.opacity or 0, load.elevation_deg))
        if load.window_loss_db or load.reflection:
            room = radiated_k(self.ambient_k, sky_hz, self.law)
            seen = _mixed(seen, room, share=1 - ratio(-load.window_loss_db))
            seen = _mixed(seen, room if load.reflected_k is None else load.reflected_k, share=load.reflection)
        seen = seen + load.spillover_k
        if load.cable_loss_db:
            cable = radiated_k(load.cable_k or self.ambient_k, sky_hz, self.law)
            seen = _mixed(seen, cable, share=1 - ratio(-load.cable_loss_db))
        return seen

    def uncertainties_k(self, name: str, physical_k: float, sky_hz: Floats) -> dict[str, Floats]:
        """How far one standard uncertainty of each input moves the temperature seen, by its budget name."""
        load = self.loads[name]
        seen = self.seen_k(name, physical_k, sky_hz)
        warmer = self.seen_k(name, physical_k + _NUDGE * load.u_temperature_k, sky_hz)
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
            if u:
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
            terms[_marked("weather", False)] = np.where(
                sky_hz > SKY_LIMIT_HZ, self.assumed.weather * seen, 0.0
            )
        return terms

    def _label(self, name: str, term: str) -> str:
        """The positions of a variable load share their terms, and so their errors."""
        is_unnamed = name == "cold" or term == "pad" or self.loads.is_variable
        return term if is_unnamed else f"{name} {term}"

    def _assumed_u(self, load: Load, key: str, physical_k: float) -> float:
        """The standard uncertainty of a correction, where the bench file states none."""
        share = self.assumed.stated_pad if key == "pad_db" else self.assumed.stated_load_term
        of_the_value = float(share * (getattr(load, key) or 0.0))
        return max(of_the_value, self._typical_u(load, key, physical_k))

    def _typical_u(self, load: Load, key: str, physical_k: float) -> float:
        """Some errors of a load leave no trace in the readings, so a term that is not stated is never nil.

        To state a small value, or zero, does not lessen it.
        """
        contrast_k = self.ambient_k if load.kind == "sky" else abs(self.ambient_k - physical_k)
        if load.kind == "noise_source" or load.in_cryostat or contrast_k < _LIKE_THE_ROOM_K:
            return 0.0
        if load.kind == "sky":
            return self.assumed.spillover * contrast_k if key == "spillover_k" else 0.0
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
        return _listed_values(self.loads[name], _TERMS)

    def composition(self, name: str) -> str:
        """How the T of a noise source or of the sky is made up. Empty for an absorber."""
        load = self.loads[name]
        if load.kind == "noise_source":
            passed = ratio(-load.pad_db)
            return f"T_{name} = {passed:.6g}·290 K·(1 + ENR) + {1 - passed:.6g}·T_physical"
        if load.kind == "sky":
            passed = sky_transmission(load.opacity or 0, load.elevation_deg)
            return f"T_{name} = {passed:.6g}·{COSMIC_BACKGROUND_K:g} K + {1 - passed:.6g}·T_physical"
        return ""

    def describe(self, readings: list[Reading]) -> dict[str, str]:
        inputs = {"brightness": str(self.law)}
        for name, load in self.loads.named.items():
            kelvins = [self.physical_k(reading) for reading in readings if reading.state.load == name]
            if not kelvins:
                continue
            span = span_text(kelvins, 2, between="–")
            extras = _listed_values(load, _CORRECTIONS.values())
            if load.kind in ("sky", "noise_source"):
                centre_hz = np.array([readings[0].placement.sky_centre_hz])
                extras += f", seen as {self.seen_k(name, kelvins[0], centre_hz)[0]:.2f} K"
            if name in self.curves and name not in self.overrides_k:
                offset_k = self.curves[name].offset_k
                extras += f", and {offset_k.min():+.2f} to {offset_k.max():+.2f} K by frequency"
            inputs[f"{name} load"] = f"{load.kind.replace('_', ' ')} at {span} K{extras}"
        return inputs


def load_model(session: Session, options: Options) -> LoadModel:
    bench = session.bench
    imported: dict[str, Any] = next((event.data for event in session.named("imported")), {})
    if bench and not session.imported:
        loads = bench.loads
    else:
        of_unknown_kind = Load(kind="absorber", u_temperature_k=session.assumptions.imported_load_k)
        from_bench = {name: bench.loads[name] for name in imported.get("bench_loads", ()) if bench}
        names = dict.fromkeys(["hot", "cold", *(reading.state.load for reading in session.readings)])
        each: dict[str, Any] = dict.fromkeys(names, of_unknown_kind) | from_bench
        loads = Loads.model_construct(**each)
    curves = {
        name: LoadCurve(np.array(curve["sky_hz"]), np.array(curve["offset_k"]), options.bin_mhz * 1e6)
        for name, curve in imported.get("load_curves", {}).items()
    }
    overrides_k = _given_temperatures_k(options)
    corrections = _given_corrections(options)
    if options.method == "published":
        if corrections or options.brightness or options.pressure_hpa is not None:
            raise TcalError("The published method makes no load corrections. Use --method joint for those.")
        return replace(_as_published(loads, overrides_k), curves=curves, are_imported=session.imported)

    if options.method == "textbook" and (corrections or options.brightness):
        raise TcalError("The textbook method makes no load corrections. Use --method joint for those.")

    if options.pressure_hpa is not None:
        if "cold" in overrides_k or not (session.imported or loads.cold.kind == "nitrogen"):
            raise TcalError("The pressure sets the temperature of nitrogen: give it alone, for such a load.")
        overrides_k["cold"] = nitrogen_boiling_k(options.pressure_hpa)
    loads = loads.model_copy(update={"cold": loads.cold.model_copy(update=corrections)})
    model = LoadModel(
        loads, options.brightness or "planck", overrides_k, curves=curves, assumed=session.assumptions
    )
    if bench:
        model = replace(
            model, ambient_k=bench.site.ambient_k, receiver_return_loss_db=bench.receiver.return_loss_db
        )
    return model.as_in_the_textbook() if options.method == "textbook" else model


def _given_temperatures_k(options: Options) -> dict[str, float]:
    both = {"hot": options.t_hot_k, "cold": options.t_cold_k}
    given_k = {load: kelvin for load, kelvin in both.items() if kelvin is not None}
    positive(**{f"t_{load}_k": kelvin for load, kelvin in given_k.items()})
    return given_k


def _given_corrections(options: Options) -> dict[str, float]:
    """To the cold load."""
    given = {key: getattr(options, key) for key in _COLD_OPTIONS if getattr(options, key) is not None}
    not_negative(**given)
    within(0, 0.9, reflection=options.reflection or 0)
    return given


def _as_published(loads: Loads, overrides_k: dict[str, float]) -> LoadModel:
    """Nitrogen at 77 K, no Planck brightness, and no corrections but those of the sky."""
    if loads.cold.kind == "nitrogen":
        overrides_k = {"cold": 77.0} | overrides_k
    uncorrected = dict.fromkeys(_TERMS, 0.0)
    hot = loads.hot.model_copy(update=uncorrected)
    cold = loads.cold if loads.cold.kind == "sky" else loads.cold.model_copy(update=uncorrected)
    return LoadModel(Loads.model_construct(hot=hot, cold=cold), "rayleigh-jeans", overrides_k)
