"""A session's loads, as its bench file, its import and the reduction's options describe them."""

from dataclasses import replace
from typing import Any

import numpy as np

from sessions.errors import TcalError
from sessions.model.bench.loads import Load, Loads
from sessions.model.session import Session
from sessions.model.states import COLD
from sessions.physics.base import not_negative, positive, within
from sessions.physics.loads import nitrogen_boiling_k
from sessions.reduction.loads.load_curve import LoadCurve
from sessions.reduction.loads.load_model import COLD_OPTIONS, TERMS, LoadModel
from sessions.reduction.loads.site_weather import sky_of
from sessions.reduction.loads.sky import Sky, atmosphere_k
from sessions.reduction.results import Options

_MOST_OPACITY = 5


def load_model(session: Session, options: Options) -> LoadModel:
    imported: dict[str, Any] = next((event.data for event in session.named("imported")), {})
    loads = session.bench.loads if session.bench and not session.imported else _imported(session, imported)
    curves = {
        name: LoadCurve(np.array(curve["sky_hz"]), np.array(curve["offset_k"]), options.bin_mhz * 1e6)
        for name, curve in imported.get("load_curves", {}).items()
    }
    model = LoadModel(
        loads,
        options.brightness or "planck",
        _given_temperatures_k(options),
        curves=curves,
        assumed=session.assumptions,
    )
    model = _on_the_sky(model, session, options)
    corrections = _given_corrections(options)
    nitrogen_hpa = None if loads.cold.kind == "sky" else options.pressure_hpa
    if options.method == "published":
        if corrections or options.brightness or nitrogen_hpa is not None:
            raise TcalError("The published method makes no load corrections. Use --method joint for those.")
        return replace(_as_published(model), are_imported=session.imported)

    if options.method == "textbook" and (corrections or options.brightness):
        raise TcalError("The textbook method makes no load corrections. Use --method joint for those.")

    if nitrogen_hpa is not None:
        if COLD in model.overrides_k or not (session.imported or loads.cold.kind == "nitrogen"):
            raise TcalError("The pressure sets the temperature of nitrogen: give it alone, for such a load.")
        model = replace(model, overrides_k=model.overrides_k | {COLD: nitrogen_boiling_k(nitrogen_hpa)})
    model = _with_cold(model, model.loads.cold.model_copy(update=corrections))
    if bench := session.bench:
        model = replace(
            model, ambient_k=bench.site.ambient_k, receiver_return_loss_db=bench.receiver.return_loss_db
        )
    return model.as_in_the_textbook() if options.method == "textbook" else model


def _with_cold(model: LoadModel, cold: Load) -> LoadModel:
    return replace(model, loads=model.loads.model_copy(update={COLD: cold}))


def _imported(session: Session, imported: dict[str, Any]) -> Loads:
    """Each is an absorber, unless the import took it from the bench file, or found the sky."""
    bench = session.bench
    of_unknown_kind = Load(kind="absorber", u_temperature_k=session.assumptions.imported_load_k)
    names = dict.fromkeys(["hot", "cold", *(reading.state.load for reading in session.readings)])
    each: dict[str, Any] = dict.fromkeys(names, of_unknown_kind)
    each |= {name: bench.loads[name] for name in imported.get("bench_loads", ()) if bench}
    if elevations_deg := imported.get("elevations_deg"):
        sky = bench.loads.cold if bench and bench.loads.cold.kind == "sky" else Load(kind="sky")
        of_a_dip = {"elevations_deg": elevations_deg if len(elevations_deg) > 1 else []}
        cold = sky.model_copy(update=of_a_dip).at_elevation(elevations_deg[-1])
        each = {"hot": each["hot"], COLD: cold}
    elif each[COLD].elevations_deg:
        each[COLD] = each[COLD].model_copy(update={"elevations_deg": []})  # these files hold only one
    return Loads.model_construct(**each)


def _on_the_sky(model: LoadModel, session: Session, options: Options) -> LoadModel:
    """With the weather, and with what the options say of the sky."""
    cold = model.loads.cold
    if cold.kind != "sky":
        if any(value is not None for value in (options.opacity, options.air_k, options.humidity_percent)):
            raise TcalError("The opacity and the weather are for the sky, and this cold load is not the sky.")
        return model

    sky = replace(
        sky_of(session, options),
        opacity_is_given=options.opacity is not None,
        awaits_a_dip=model.loads.is_a_dip and options.method == "joint",
    )
    if options.opacity is not None:
        within(0, _MOST_OPACITY, opacity=options.opacity)
        stated = cold.model_dump(exclude_unset=True, exclude={"u_opacity"})
        stated["opacity"] = options.opacity
        model = _with_cold(model, Load.model_construct(**stated).at_elevation(cold.elevation_deg))
    given_k = model.overrides_k.get(COLD) or _atmosphere_by_the_options_k(session, cold, sky, options)
    positions = [COLD, *model.loads.further] if model.loads.is_a_dip else [COLD]
    overrides_k = model.overrides_k | dict.fromkeys(positions, given_k) if given_k else model.overrides_k
    return replace(model, sky=sky, overrides_k=overrides_k)


def _atmosphere_by_the_options_k(session: Session, cold: Load, sky: Sky, options: Options) -> float | None:
    """Where the run took it from the weather, and that is now corrected."""
    if not (options.air_k and sky.weather and session.readings) or cold.temperature_k or session.imported:
        return None
    return atmosphere_k(sky.weather, max(reading.placement.sky_centre_hz for reading in session.readings))


def _given_temperatures_k(options: Options) -> dict[str, float]:
    both = {"hot": options.t_hot_k, "cold": options.t_cold_k}
    given_k = {load: kelvin for load, kelvin in both.items() if kelvin is not None}
    positive(**{f"t_{load}_k": kelvin for load, kelvin in given_k.items()})
    return given_k


def _given_corrections(options: Options) -> dict[str, float]:
    """To the cold load."""
    given = {key: getattr(options, key) for key in COLD_OPTIONS if getattr(options, key) is not None}
    not_negative(**given)
    within(0, 0.9, reflection=options.reflection or 0)
    return given


def _as_published(model: LoadModel) -> LoadModel:
    """Nitrogen at 77 K, no Planck brightness, and no corrections but those of the sky."""
    loads, overrides_k = model.loads, model.overrides_k
    if loads.cold.kind == "nitrogen":
        overrides_k = {COLD: 77.0} | overrides_k
    uncorrected = dict.fromkeys(TERMS, 0.0)
    hot = loads.hot.model_copy(update=uncorrected)
    cold = loads.cold if loads.cold.kind == "sky" else loads.cold.model_copy(update=uncorrected)
    both = Loads.model_construct(hot=hot, cold=cold)
    return LoadModel(both, "rayleigh-jeans", overrides_k, curves=model.curves, sky=model.sky)
