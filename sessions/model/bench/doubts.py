"""Values that a bench file allows, but that look as if they were meant in another unit.

Each may be right for some receiver, so none is refused. `guards.ignore = ["units"]` says that they are meant.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sessions.model.bench.bench import Bench
from sessions.model.bench.loads import COLDEST_AIR_K, Load
from sessions.physics.loads import pressure_at_hpa

_LOWEST_MHZ = 30  # hardly any LO or top of a passband is lower, while most are when written in GHz
_HIGHEST_GHZ = 1000  # of a receiver
_HIGHEST_IF_MHZ = 120_000
_LEAST_HZ = 5e7  # a larger number is more likely in Hz than in kHz
_ZERO_CELSIUS_K = 273.15
_ROOM_CELSIUS = (10, 40)
_WARMEST_AIR_K = 335
_NITROGEN_K = (63, 90)  # from its triple point to well above its boiling point
_WEATHER_HPA = 50  # the air pressure stays this near to that of its altitude
_MOST_TOLD = 8
_IF_IT_IS_MEANT = 'If the bench file is right, add "units" to guards.ignore.'


class Doubt(NamedTuple):
    key: str
    value: object
    reason: str
    spoils_results: bool = True  # false if it bears only on the plan

    def __str__(self) -> str:
        return f"{self.key} = {_spelt(self.value)} {self.reason}."


def _spelt(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spelt, value))}]"
    return f"{value:.10g}"


def unit_warnings(bench: Bench, *, of_results: bool = False) -> list[str]:
    """A sentence for each doubtful value. `of_results` leaves out those that bear only on the plan."""
    if "units" in bench.guards.ignore:
        return []
    rules = (_los, _synthesizers, _passbands, _site, _loads, _curves, _settings)
    doubts = [doubt for rule in rules for doubt in rule(bench) if doubt.spoils_results or not of_results]
    texts = list(dict.fromkeys(map(str, doubts)))[:_MOST_TOLD]
    if texts:
        texts[-1] += f" {_IF_IT_IS_MEANT}"
    return texts


def _in_mhz(
    key: str, value: float | tuple[float, float], is_too_low: bool, highest: float
) -> Iterator[Doubt]:
    ends = value if isinstance(value, tuple) else (value,)
    if is_too_low:
        unit, factor = "GHz", 1e3
    elif ends[-1] > highest:
        unit, factor = ("Hz", 1e-6) if ends[-1] > _LEAST_HZ else ("kHz", 1e-3)
    else:
        return
    meant = tuple(end * factor for end in ends) if isinstance(value, tuple) else value * factor
    yield Doubt(key, value, f"looks like {unit}. In MHz that is {_spelt(meant)}")


def _los(bench: Bench) -> Iterator[Doubt]:
    chains = {"receiver": bench.receiver.lo}
    chains |= {f"bands.{name}": band.lo or [] for name, band in bench.bands.items()}
    chains |= {f"modes.{name}": mode.lo for name, mode in bench.modes.items()}
    for table, chain in chains.items():
        own_band = bench.bands.get(table.removeprefix("bands."))
        passbands = [mode.if_mhz for mode in bench.modes.values()]
        if own_band and own_band.if_mhz:
            passbands = [own_band.if_mhz]
        # A first LO below the IF's top would overlap its own sidebands: 94 above an IF of 4000–8000 is in GHz.
        top_mhz = min(_HIGHEST_GHZ, *(high for _, high in passbands))
        for index, lo in enumerate(chain):
            is_first = index == 0 and not table.startswith("modes.")
            least_mhz = max(_LOWEST_MHZ, top_mhz if is_first else 0)
            parts = {"mhz": lo.mhz} | {f"band_mhz.{band}": mhz for band, mhz in lo.band_mhz.items()}
            # A small part of a large sum is an offset.
            fixed_mhz = lo.mhz + max(lo.band_mhz.values(), default=0)
            is_too_low = fixed_mhz < (_LOWEST_MHZ if lo.synth_multiplier else least_mhz)
            for key, mhz in parts.items():
                if mhz:
                    yield from _in_mhz(f"{table}.lo[{index + 1}].{key}", mhz, is_too_low, 1e3 * _HIGHEST_GHZ)


def _synthesizers(bench: Bench) -> Iterator[Doubt]:
    lists = {f"receiver.{key}": getattr(bench.receiver, key) for key in ("synth_mhz", "trx_synth_mhz")}
    lists |= {f"bands.{name}.synth_mhz": band.synth_mhz for name, band in bench.bands.items()}
    lists |= {f"modes.{name}.synth_mhz": mode.synth_mhz for name, mode in bench.modes.items()}
    for key, values_mhz in lists.items():
        doubts = [
            doubt
            for index, mhz in enumerate(values_mhz)
            for doubt in _in_mhz(f"{key}[{index + 1}]", mhz, mhz < _LOWEST_MHZ, 1e3 * _HIGHEST_GHZ)
        ]
        yield from doubts[:1]


def _passbands(bench: Bench) -> Iterator[Doubt]:
    ranges = {f"modes.{name}.if_mhz": mode.if_mhz for name, mode in bench.modes.items()}
    ranges |= {f"bands.{name}.if_mhz": band.if_mhz for name, band in bench.bands.items() if band.if_mhz}
    for key, edges_mhz in ranges.items():
        yield from _in_mhz(key, edges_mhz, edges_mhz[1] < _LOWEST_MHZ, _HIGHEST_IF_MHZ)
    widest_mhz = max(high for _, high in ranges.values())
    for key in ("published_mhz", "wide_mhz", "range_mhz"):
        if sweep_mhz := getattr(bench.sweep, key):
            is_too_low = sweep_mhz[1] < _LOWEST_MHZ <= widest_mhz
            for doubt in _in_mhz(f"sweep.{key}", sweep_mhz, is_too_low, 1e3 * _HIGHEST_GHZ):
                yield doubt._replace(spoils_results=False)


def _like_celsius(key: str, value: float) -> Doubt:
    if value > _WARMEST_AIR_K - _ZERO_CELSIUS_K:
        return Doubt(
            key, value, f"looks like °F. In kelvin that is {(value - 32) / 1.8 + _ZERO_CELSIUS_K:.2f}"
        )
    return Doubt(key, value, f"looks like °C. In kelvin that is {value + _ZERO_CELSIUS_K:.2f}")


def _site(bench: Bench) -> Iterator[Doubt]:
    site = bench.site
    if site.ambient_k < COLDEST_AIR_K:
        yield _like_celsius("site.ambient_k", site.ambient_k)
    elif site.ambient_k > _WARMEST_AIR_K:
        yield Doubt("site.ambient_k", site.ambient_k, "is too hot for a room")
    if site.altitude_m is None:
        return
    if site.pressure_hpa is None:
        if 0 < site.altitude_m < 6 and site.altitude_m % 1:
            yield Doubt("site.altitude_m", site.altitude_m, "looks like km")
    elif abs(site.pressure_hpa - (usual_hpa := pressure_at_hpa(site.altitude_m))) > _WEATHER_HPA:
        reason = f"does not fit altitude_m, where it is near {usual_hpa:.0f}. Give the room's, not that at sea level"
        yield Doubt("site.pressure_hpa", site.pressure_hpa, reason)


def _loads(bench: Bench) -> Iterator[Doubt]:
    has_a_source = bench.loads.hot.kind == "noise_source"
    for name, load in bench.loads.named.items():
        table = bench.loads.key_of(name)
        yield from _load_terms(table, load)
        key, kelvin = f"{table}.temperature_k", load.temperature_k
        if kelvin is None or load.in_cryostat or load.kind == "variable":
            continue
        if load.kind == "nitrogen":
            if not _NITROGEN_K[0] <= kelvin <= _NITROGEN_K[1]:
                yield Doubt(
                    key, kelvin, 'is not that of liquid nitrogen, near 77 K. Any other is kind = "absorber"'
                )
        elif (name == "hot" or has_a_source) and _ROOM_CELSIUS[0] <= kelvin <= _ROOM_CELSIUS[1]:
            yield _like_celsius(key, kelvin)


def _load_terms(table: str, load: Load) -> Iterator[Doubt]:
    most_and_reason = {
        "reflection": (0.2, "looks like per cent. It is a share of the power: 1 % is 0.01"),
        "u_reflection": (0.2, "looks like per cent. It is a share of the power: 1 % is 0.01"),
        "window_loss_db": (0.9, "is a fifth of the power or more. It is in dB: 1 % is 0.044"),
        "opacity": (1.0, "looks like per cent or dB. It is in nepers: 1 % is 0.01"),
    }
    for key, (most, reason) in most_and_reason.items():
        if (getattr(load, key) or 0) > most:
            yield Doubt(f"{table}.{key}", getattr(load, key), reason)
    if load.enr_db and (highest_db := max(db for _, db in load.enr_db)) > 60:
        yield Doubt(f"{table}.enr_db", highest_db, "looks like kelvin. `tcal calc` turns that into dB")


def _curves(bench: Bench) -> Iterator[Doubt]:
    curves = {"loads.hot.enr_db": bench.loads.hot.enr_db}
    for index, stage in enumerate(bench.chain):
        curves |= {
            f"chain[{index + 1}].{key}": getattr(stage, key) for key in ("loss_db", "gain_db", "noise_k")
        }
    for key, rows in curves.items():
        if rows and rows[-1][0] > _HIGHEST_GHZ:
            reason = "looks like MHz or Hz. Each row is [GHz, value]"
            yield Doubt(f"{key}[{len(rows)}]", rows[-1], reason, spoils_results=key.startswith("loads"))


def _settings(bench: Bench) -> Iterator[Doubt]:
    detector = bench.detector
    if detector.saturation_v > 100:
        yield Doubt("detector.saturation_v", detector.saturation_v, "looks like mV")
    if abs(detector.zero_v or 0) >= detector.saturation_v:
        yield Doubt("detector.zero_v", detector.zero_v, "looks like mV")

    of_the_plan = []
    if bench.sweep.rbw_hz and bench.sweep.rbw_hz < 1000:
        of_the_plan.append(("sweep.rbw_hz", bench.sweep.rbw_hz, "looks like MHz or kHz"))
    if bench.procedure.budget_minutes >= 600:
        of_the_plan.append(("procedure.budget_minutes", bench.procedure.budget_minutes, "looks like seconds"))
    if bench.receiver.expected_trx_k and bench.receiver.expected_trx_k < 2:
        of_the_plan.append(
            ("receiver.expected_trx_k", bench.receiver.expected_trx_k, "looks like a noise figure in dB")
        )
    for axis, control in bench.controls.items():
        if control.settle_s >= 100 and axis != "load":
            of_the_plan.append((f"controls.{axis}.settle_s", control.settle_s, "looks like ms"))
    yield from (Doubt(key, value, reason, spoils_results=False) for key, value, reason in of_the_plan)
