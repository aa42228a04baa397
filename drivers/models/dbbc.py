"""The DBBC2 and DBBC3 with DDC firmware. No real one has been tried: see docs/spectrometers.md."""

from typing import NamedTuple

import numpy as np

from drivers.errors import InstrumentError
from drivers.families.dbbc_commands import Commands
from drivers.families.dbbc_options import Dbbc2Options, Dbbc3Options, Options, Spread
from drivers.families.dbbc_settings import OVERFLOW, IfSetting, Settings, Tuning, letter_of
from drivers.link import Link
from drivers.roles import ChannelLayout, InputSpectrum, Integration, Spectra
from drivers.spectrometer import Array, Found, SharedBackend

_MESSAGE_S = 0.001
_AGC_POLL_S = 2.0
_MOST_AGC_POLLS = 40
_LAST_STEP = 63  # of an IF's attenuator
_USUAL_LEVELLINGS, _MOST_LEVELLINGS = 2, 5
_NEAR_ENOUGH = 1.25  # of the target's counts, either way
_FIRST_GAIN, _MOST_GAIN = 64, 255


class _Place(NamedTuple):
    """One converter, tuned to one window."""

    converter: int
    tuning: Tuning


class _Dbbc(SharedBackend[Options]):
    """The first integration of a passband sets its levels, on the hot load. They hold through every later `start`."""

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self._commands = Commands(self, options.port, options.command_end)
        self._settings = Settings(self._commands, self.failure, isinstance(options, Dbbc2Options))
        self._levelled_ifs: dict[tuple[int, float, float], IfSetting] = {}  # by input and passband
        self._gains: dict[_Place, tuple[int, ...]] = {}
        # What the DBBC is known to have now.
        self._ifs: dict[int, IfSetting] = {}
        self._converters: dict[int, tuple[Tuning, tuple[int, ...]]] = {}
        self._cal: list[str] = []

    def use_inputs(self, inputs: tuple[int, ...]) -> None:
        if max(inputs) > self.options.most_inputs:
            raise InstrumentError(
                f"this DBBC has the inputs 1 to {self.options.most_inputs}, for its IFs a, b…"
            )
        super().use_inputs(inputs)
        if len(set(self._every_converter())) < len(self._every_converter()):
            raise InstrumentError(
                "two inputs would share a converter. List those of each in the option converters"
            )

    def _every_converter(self) -> list[int]:
        return [converter for number in self.inputs for converter in self.options.converters_of(number)]

    def close(self) -> None:
        self._commands.close()

    # Settings

    def start(self) -> dict[str, str]:
        self.close()
        self._ifs, self._converters, self._cal = {}, {}, []
        with self.logging_failures():
            version = ",".join(self._commands.ask("version"))
            if not version.upper().startswith("DDC"):
                raise self.failure(
                    f"runs the firmware {version[:40]!r}. Load a DDC one, which has converters"
                )
            found = self.note_what_is_found()
            self._set_cal(on=False)
            for number in self.inputs:
                self._set_if(number, self._frozen(self._settings.read_if(number)))
            for converter in self._every_converter():
                self._settings.set_gain_mode(converter, "man")
        return {"identity": f"{self.models[0].upper()} {ascii(version)[1:-1]}", "found": found}

    def _frozen(self, found: IfSetting) -> IfSetting:
        connector = str(self.options.connector or found.connector)
        return found._replace(
            connector=connector, mode="man", filter=self.options.filter_to_set(found.filter)
        )

    def _set_if(self, number: int, wanted: IfSetting) -> None:
        if self._ifs.pop(number, None) != wanted:
            self._settings.set_if(number, wanted)
        self._ifs[number] = wanted

    def _set_cal(self, on: bool) -> None:
        state = "on" if on else "off"
        if self._cal and self._cal[0] == state:
            return
        self._cal = []
        _, *rest = self._settings.read_cal()
        if rest and self.options.polarity is not None:
            rest[0] = str(self.options.polarity)
        if len(rest) == 3:
            rest[2] = "0"  # 1 would hold the diode on
        self._settings.set_cal([state, *rest])
        self._cal = [state, *rest]

    def verify(self) -> None:
        """Each converter shows its own settings with its counts."""
        with self.logging_failures():
            for number, wanted in self._ifs.items():
                self._settings.confirm_if(number, wanted)
            if self._cal:
                self._settings.confirm_cal(self._cal)

    def read_settings(self) -> Found:
        settings = self._settings
        found = {f"dbbcif{letter_of(number)}": ",".join(settings.read_if(number)) for number in self.inputs}
        for converter in self._every_converter():
            found[f"dbbc{converter:02}"] = ",".join(settings.read_converter(converter).tuning)
            found[f"dbbcgain {converter}"] = ",".join(settings.read_gain(converter))
        return found | {"cont_cal": ",".join(settings.read_cal())}

    def is_as_we_leave_it(self, settings: Found) -> bool:
        """The IFs are not asked, since a run may have been killed while their AGCs were finding the level."""
        return not any("agc" in value for name, value in settings.items() if name.startswith("dbbcgain"))

    def put_back(self, found: Found) -> None:
        settings = self._settings
        self._ifs, self._converters, self._cal = {}, {}, []
        for number in self.inputs:
            settings.set_if(number, IfSetting(*found[f"dbbcif{letter_of(number)}"].split(",")))
        for converter in self._every_converter():
            self._put_back_converter(converter, found)
        settings.set_cal(found["cont_cal"].split(","))

    def _put_back_converter(self, converter: int, found: Found) -> None:
        settings = self._settings
        tuning = Tuning(*found[f"dbbc{converter:02}"].split(","))
        first, second, mode, *target = found[f"dbbcgain {converter}"].split(",")
        gains = int(first), int(second)
        if tuning.was_ever_set:
            settings.tune(converter, tuning)
        settings.set_gains(converter, *gains)
        if mode == "agc":
            settings.set_gain_mode(converter, mode, *target)

        now = settings.read_converter(converter)
        is_tuned = now.tuning.is_like(tuning) or not tuning.was_ever_set
        has_its_gains = now.mode == mode and (mode == "agc" or now.gains == gains)
        settings.confirm(is_tuned and has_its_gains, f"converter {converter}", now.settings_text())

    # The diode

    def set_diode(self, on: bool) -> None:
        """On, it is switched from now on. Off, it stays off."""
        with self.logging_failures():
            self._set_cal(on)

    # Total powers

    def _spread(self, low_hz: float, high_hz: float) -> Spread:
        fewest = min(len(self.options.converters_of(number)) for number in self.inputs)
        return self.options.spread(low_hz, high_hz, fewest)

    def layout(self, low_hz: float, high_hz: float) -> ChannelLayout:
        return self._spread(low_hz, high_hz).layout

    def _seconds(self, integration: Integration) -> int:
        return max(1, round(integration.seconds)) * (2 if integration.switched else 1)

    def duration_s(self, integration: Integration) -> float:
        """Without the levelling, which happens once. The second that is under way at each tuning is lost."""
        windows = self._spread(integration.low_hz, integration.high_hz).windows_mhz
        messages = sum(map(len, windows)) * len(integration.inputs) * (3 if len(windows) > 1 else 1)
        return (
            len(windows) * (self._seconds(integration) + 1 + self.options.latency_s) + messages * _MESSAGE_S
        )

    def integrate(self, integration: Integration) -> Spectra:
        seconds = self._seconds(integration)
        parts: dict[int, list[Array]] = {number: [] for number in integration.inputs}
        gains: dict[int, list[Array]] = {number: [] for number in integration.inputs}
        with self.logging_failures():
            self._set_cal(integration.switched)
            self._level_the_ifs(integration)
            for window_mhz in self._spread(integration.low_hz, integration.high_hz).windows_mhz:
                places = {number: self._places(number, window_mhz) for number in integration.inputs}
                every_place = [place for own in places.values() for place in own]
                self._level_the_converters([place for place in every_place if place not in self._gains])
                counts = self._mean_counts({place: self._gains[place] for place in every_place}, seconds)
                for number, own in places.items():
                    parts[number] += [self._by_rising_if(counts[place]) for place in own]
                    gains[number] += [self._by_rising_if(np.array([self._gains[place]])) for place in own]

        by_input = {}
        for number, pairs in parts.items():
            on, off = np.concatenate(pairs, axis=1)
            by_input[number] = InputSpectrum(
                counts=on,
                off_counts=off if integration.switched else None,
                power_gain=(np.concatenate(gains[number], axis=None) / _FIRST_GAIN) ** 2,
            )
        return Spectra(by_input=by_input, seconds=seconds / 2 if integration.switched else seconds)

    def _places(self, number: int, window_mhz: Array) -> list[_Place]:
        width_mhz = f"{self.options.width_mhz:g}"
        return [
            _Place(converter, Tuning(f"{mhz:.6f}", letter_of(number), width_mhz, "1"))
            for converter, mhz in zip(self.options.converters_of(number), window_mhz, strict=False)
        ]

    def _by_rising_if(self, counts: Array) -> Array:
        return counts if self.options.lower_first != self.options.if_inverted else counts[:, ::-1]

    def _mean_counts(self, gains: dict[_Place, tuple[int, ...]], seconds: int) -> dict[_Place, Array]:
        """A reply holds the last whole second by the DBBC's clock, so the first that is surely new comes after two."""
        for place, pair in gains.items():
            if self._converters.pop(place.converter, None) != (place.tuning, pair):
                self._settings.tune(place.converter, place.tuning)
                self._settings.set_gains(place.converter, *pair)
            self._converters[place.converter] = place.tuning, pair
        due_s = self.network.now() + 2 + self.options.latency_s
        sums = {place: np.zeros((2, 2)) for place in gains}
        for _ in range(seconds):
            began_s = max(due_s, self.network.now())
            self.network.sleep(due_s - self.network.now())
            due_s = began_s + 1
            for place, pair in gains.items():
                sums[place] += self._counts(place, pair)
        scale = self.options.switched_scale if self._cal[0] == "on" else 1
        return {place: total / seconds / scale for place, total in sums.items()}

    def _counts(self, place: _Place, gains: tuple[int, ...]) -> Array:
        report = self._settings.read_converter(place.converter)
        holds = report.tuning.is_like(place.tuning) and report.mode == "man" and report.gains == gains
        self._settings.confirm(holds, f"converter {place.converter}", report.settings_text())
        counts = report.counts
        if self._cal[0] == "off" and not counts[0].any():
            counts = counts[::-1]  # the only counts are in the off fields, if on and off are swapped
        return np.where(counts < OVERFLOW, counts, np.nan)

    # Levels

    def levelling_s(self, integration: Integration) -> float:
        """If the IFs' AGCs are near their levels already."""
        windows = self._spread(integration.low_hz, integration.high_hz).windows_mhz
        return _AGC_POLL_S + len(windows) * _USUAL_LEVELLINGS * (2 + self.options.latency_s)

    def _level_the_ifs(self, integration: Integration) -> None:
        """Their own AGCs find the steps, and are then frozen there."""
        keys = {number: (number, integration.low_hz, integration.high_hz) for number in integration.inputs}
        new = [number for number, key in keys.items() if key not in self._levelled_ifs]
        if new:
            settled = self._settled_by_their_agcs(new)
            self._refuse_overdriven_ifs(settled)
            self._levelled_ifs |= {keys[number]: self._frozen(settled[number]) for number in new}
        for number, key in keys.items():
            self._set_if(number, self._levelled_ifs[key])

    def _settled_by_their_agcs(self, numbers: list[int]) -> dict[int, IfSetting]:
        """Switch them on, and wait until no attenuator moves by more than a step."""
        for number in numbers:
            self._set_if(number, self._frozen(self._settings.read_if(number))._replace(mode="agc"))
        latest = {number: self._ifs[number] for number in numbers}
        for _ in range(_MOST_AGC_POLLS):
            self.network.sleep(_AGC_POLL_S)
            before = latest
            latest = {number: self._settings.read_if(number) for number in numbers}
            steps_moved = [abs(int(latest[number].step) - int(before[number].step)) for number in numbers]
            if max(steps_moved) <= 1:
                break
        return latest

    def _refuse_overdriven_ifs(self, settled: dict[int, IfSetting]) -> None:
        for number, setting in settled.items():
            if int(setting.step) >= _LAST_STEP:
                raise self.failure(
                    f"has the attenuator of IF {letter_of(number)} at its end, so its sampler may be overdriven. "
                    "Add attenuation before that input"
                )

    def _level_the_converters(self, places: list[_Place]) -> None:
        """Counts go with the square of the gain."""
        gains: dict[_Place, tuple[int, ...]] = dict.fromkeys(places, (_FIRST_GAIN, _FIRST_GAIN))
        for _ in range(_MOST_LEVELLINGS if places else 0):
            tried = dict(gains)
            for place, (on, _off) in self._mean_counts(tried, seconds=1).items():
                excess = np.maximum(np.nan_to_num(on, nan=4 * OVERFLOW), 1) / self.options.target_counts
                first, second = np.clip(np.rint(tried[place] / np.sqrt(excess)), 1, _MOST_GAIN)
                gains[place] = int(first), int(second)
            changes = np.divide(list(gains.values()), list(tried.values())) ** 2
            if np.all(np.abs(np.log(changes)) < np.log(_NEAR_ENOUGH)):
                break
        self._gains |= gains


class Dbbc2(_Dbbc):
    models = ("dbbc2",)
    options_type = Dbbc2Options


class Dbbc3(_Dbbc):
    models = ("dbbc3",)
    options_type = Dbbc3Options
