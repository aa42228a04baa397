"""What the labels of a recorded session become under a mended bench file."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

from sessions.errors import TcalError
from sessions.model.bench.axes import diode_axis
from sessions.model.bench.bench import Bench
from sessions.model.bench.mixers import sidebands_of
from sessions.model.bench.schema import Wire
from sessions.model.states import DiodeLevel, State, Tuning

Name = TypeVar("Name", bound=Hashable)


def _renames(key: str, old: Sequence[Name], new: Sequence[Name], *, by_place: bool) -> dict[Name, Name]:
    """Names that are gone become the new ones, in order. `by_place`, two that have changed places are swapped."""
    if by_place and len(old) == len(new):
        return dict(zip(old, new, strict=True))
    gone = [name for name in old if name not in new]
    come = [name for name in new if name not in old]
    if gone and len(gone) != len(come):
        raise TcalError(
            f"{key} has {_listed(old)} in the session, and {_listed(new)} in the mended bench file. "
            "Correct each in its place: what was measured cannot be added or removed."
        )
    return {name: name for name in old} | dict(zip(gone, come, strict=False))


def _listed(names: Sequence[object]) -> str:
    return ", ".join(str(name) for name in names if name not in (None, "")) or "none"


def _by_switch(old: Bench, new: Bench, axis: str) -> dict[str, str]:
    """Where the same channels now have other names, they say which position was which."""
    before = {name: frozenset(closed) for name, closed in old.control(axis).closed.items()}
    after = {frozenset(closed): name for name, closed in new.control(axis).closed.items()}
    if len(after) != len(before) or set(before.values()) != set(after):
        return {}
    renames = {name: after[closed] for name, closed in before.items()}
    return renames if any(was != now for was, now in renames.items()) else {}


def _by_their_controls(old: Bench, new: Bench) -> dict[str, str]:
    """Diodes whose switches have changed places are swapped."""

    def switches(bench: Bench) -> dict[str, str]:
        controls = {name: bench.control(diode_axis(name)) for name in bench.diodes}
        return {repr((one.instrument, one.closed, one.command)): name for name, one in controls.items()}

    before, after = switches(old), switches(new)
    if before.keys() != after.keys() or not len(before) == len(old.diodes) == len(new.diodes):
        return {}
    return {name: after[switch] for switch, name in before.items()}


def _wires(bench: Bench) -> dict[int, Wire]:
    spectrometer = bench.instruments.get("spectrometer")
    return {wire.input: wire for wire in spectrometer.inputs} if spectrometer else {}


def _attenuations_db(bench: Bench, diode: str) -> list[float]:
    return sorted(bench.every_diode[diode].diode_db)


class Relabelling:
    """From the bench file with which a session was recorded to its mended copy."""

    def __init__(self, old: Bench, new: Bench) -> None:
        self._old, self._new = old, new
        self._pols = _by_switch(old, new, "polarization") or _renames(
            "receiver.polarizations", old.receiver.polarizations, new.receiver.polarizations, by_place=True
        )
        self._feeds: Mapping[int | None, int | None] = {
            int(was): int(now) for was, now in _by_switch(old, new, "feed").items()
        } or _renames(
            "receiver.feeds", [*old.receiver.feeds] or [None], [*new.receiver.feeds] or [None], by_place=True
        )
        # The order of tables means nothing, and the bands may be listed by theirs.
        self._bands = _by_switch(old, new, "band") or _renames(
            "receiver.bands", old.receiver.bands, new.receiver.bands, by_place=not old.bands
        )
        self._modes = _renames("modes", list(old.modes), list(new.modes), by_place=False)
        self._sidebands = _by_switch(old, new, "sideband")
        diodes = _by_their_controls(old, new) or _renames(
            "diodes", list(old.every_diode), list(new.every_diode), by_place=False
        )
        self._levels: dict[DiodeLevel, DiodeLevel] = {}
        for was, now in diodes.items():
            each_db = _renames(
                "diode_db", _attenuations_db(old, was), _attenuations_db(new, now), by_place=False
            )
            self._levels |= {DiodeLevel(was, db): DiodeLevel(now, new_db) for db, new_db in each_db.items()}
        old_wires = _wires(old)
        self._rewired = {
            number: wire for number, wire in _wires(new).items() if wire != old_wires.get(number, wire)
        }
        self.told: dict[str, None] = {}  # each label that has changed so far, in words

    def state(self, state: State) -> State:
        return state._replace(tuning=self._renamed(state.tuning)).with_level(self.level(state.level))

    def level(self, level: DiodeLevel | None) -> DiodeLevel | None:
        if level is None:
            return None
        now = self._levels.get(level, level)
        if now != level:
            self.told[f"diode {level} is now {now}"] = None
        return now

    def tuning(self, tuning: Tuning, spectrometer_input: int | None) -> Tuning:
        """Of one record. A spectrometer's input is whatever the mended file connects to it."""
        now = self._renamed(tuning)
        if spectrometer_input in self._rewired:
            stated = self._rewired[spectrometer_input].model_dump(exclude={"input"}, exclude_none=True)
            now = now._replace(**stated)
        for label in ("feed", "pol", "sideband", "band", "mode", "synth_mhz"):
            if (before := getattr(tuning, label)) != (after := getattr(now, label)):
                self.told[f"{label} {_listed([before])} is now {_listed([after])}"] = None
        return now

    def _renamed(self, tuning: Tuning) -> Tuning:
        mode, band = self._modes[tuning.mode], self._bands[tuning.band]
        before = sidebands_of(self._old.lo_chain(tuning.mode, tuning.band))
        after = sidebands_of(self._new.lo_chain(mode, band))
        if len(before) != len(after):
            raise TcalError(
                'sideband = "separating" cannot be added or removed: it says which inputs were read.'
            )
        return Tuning(
            pol=self._pols[tuning.pol],
            band=band,
            mode=mode,
            synth_hz=self._synth_hz(tuning, mode, band),
            feed=self._feeds.get(tuning.feed, tuning.feed),
            sideband=self._sidebands.get(tuning.sideband) or after[before.index(tuning.sideband)],
            axes=tuning.axes,
        )

    def _synth_hz(self, tuning: Tuning, mode: str, band: str) -> float | None:
        """By the ordinary list, or else by that of --procedure trx. An imported value may be in neither."""
        grids = [(None, None), (self._old.receiver.trx_synth_mhz, self._new.receiver.trx_synth_mhz)]
        for old_grid, new_grid in grids:
            before = _in_hertz(self._old.synth_values_mhz(tuning.mode, tuning.band, old_grid))
            after = _in_hertz(self._new.synth_values_mhz(mode, band, new_grid))
            if tuning.synth_hz in before and before != after:
                return _renames("The synthesizer (Hz)", before, after, by_place=False)[tuning.synth_hz]
        return tuning.synth_hz


def _in_hertz(values_mhz: list[float]) -> list[float | None]:
    return [mhz * 1e6 for mhz in values_mhz] or [None]
