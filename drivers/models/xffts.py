"""The MPIfR's Fast Fourier Transform Spectrometers. No real one has been tried: see docs/spectrometers.md."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InstrumentError
from drivers.families.ffts_commands import Commands
from drivers.families.ffts_options import OlderOptions, Options, select
from drivers.families.ffts_stream import Dump, DumpStream, as_power
from drivers.link import Link
from drivers.roles import ChannelLayout, InputSpectrum, Integration, Spectra
from drivers.spectrometer import Found, SharedBackend

_MOST_BOARDS = 32
_CONFIGURE_REPLY_S = 3.0
_CALIBRATION_S = 3.0
_MOST_ODD_DUMPS = 10  # in a row


def _same(found: str, wanted: str) -> bool:
    try:
        return math.isclose(float(found), float(wanted), rel_tol=1e-6)
    except ValueError:
        return found.upper() == wanted.upper()


class Xffts(SharedBackend[Options]):
    """It streams from `start` on. With two phases, its sync output switches the diode."""

    models: ClassVar[tuple[str, ...]] = ("xffts",)
    options_type = Options

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self._commands: Commands | None = None
        self._stream: DumpStream | None = None
        self._boards = 0
        self._phases = 0  # 0 while that is not known
        self._mirrored: set[int] = set()
        self._usual_integrated_s = 0.0  # what a whole dump says of itself

    def use_inputs(self, inputs: tuple[int, ...]) -> None:
        if max(inputs) > _MOST_BOARDS:
            raise InstrumentError(f"an FFTS has the inputs 1 to {_MOST_BOARDS} at most")
        super().use_inputs(inputs)

    def close(self) -> None:
        for one in (self._stream, self._commands):
            if one:
                one.close()
        self._stream = self._commands = None
        self._phases = 0

    @property
    def commands(self) -> Commands:
        if not self._commands:
            options = self.options
            is_older = "XFFTS" not in options.prefix.upper()
            mixed_case = is_older if options.mixed_case is None else options.mixed_case
            self._commands = Commands(self, options.command_port, options.prefix, mixed_case)
        return self._commands

    # Settings

    def start(self) -> dict[str, str]:
        self.close()
        with self.logging_failures():
            version = self.commands.ask("version")
            self._boards = len(self.commands.ask("usedsections").split())
            if max(self.inputs) > self._boards:
                raise self.failure(f"has {self._boards} boards, so it has no input {max(self.inputs)}")
            found = self.note_what_is_found()
            self._mirrored = set(filter(self._is_mirrored, self.inputs))
            self._configure(self._wanted(phases=1))
            if self.options.calibrate_adc:
                self.commands.ask("calADC", takes_s=_CALIBRATION_S)
                self.network.sleep(_CALIBRATION_S)
            self._begin_the_stream()
        identity = f"{self.options.prefix.rstrip(':')} {ascii(version)[1:-1]}"
        return {"identity": identity, **self._wanted(phases=1), "found": found}

    def _begin_the_stream(self) -> None:
        self._stream = DumpStream(self.network, self.options.data_port, self.failure)
        self.commands.ask("start")
        with self._stream.drain.paused():
            self._usual_integrated_s = self._stream.catch_up(self.options.sync_s).integrated_s
        self._phases = 1

    def _is_mirrored(self, board: int) -> bool:
        if self.options.mirrored is not None:
            return self.options.mirrored
        # xfftspy documents the first spelling, and sends the second.
        answer = self.commands.ask_if_known(f"Band{board}:mirrorspectra")
        return (answer or self.commands.ask_if_known(f"Band{board}:mirrospectra")) == "1"

    def _wanted(self, phases: int) -> Found:
        options = self.options
        wanted = {
            "mode": "INTERNAL",
            "synctime": str(round(options.sync_s * 1e6)),
            "blanktime": str(round(options.blank_s * 1e6)),
            "numphases": str(phases),
            "usedsections": " ".join(str(int(board in self.inputs)) for board in range(1, self._boards + 1)),
        }
        for board in self.inputs:
            wanted[f"Band{board}:bandwidth"] = f"{options.bandwidth_mhz:.10g}"
            wanted[f"Band{board}:numspecchan"] = str(options.channels)
        return wanted

    def _configure(self, settings: Found) -> None:
        """Stop it, and leave it stopped with these settings."""
        self.commands.ask_if_known("abort")  # one that stands still may refuse it
        self.network.sleep(self._sync_s(self.commands.ask("synctime")))  # the phase in hand runs to its end
        for name, value in settings.items():
            board, colon, setting = name.rpartition(":")
            self.commands.ask(f"{board}{colon}cmd{setting.capitalize()}", value)
        self.commands.ask("configure", takes_s=_CONFIGURE_REPLY_S)
        self.network.sleep(self.options.configure_s)
        self._expect(settings)

    def _sync_s(self, synctime: str) -> float:
        if not (synctime.isdecimal() and int(synctime) <= 60e6):
            raise self.failure(f"gave a garbled sync time: {synctime[:40]!r}")
        return int(synctime) / 1e6

    def _expect(self, settings: Found) -> None:
        for name, wanted in settings.items():
            if not _same(found := self.commands.ask(name), wanted):
                raise self.failure(
                    f"has {name} {found[:80]!r}, not {wanted}. Someone else has set it, or it cannot take that"
                )

    def verify(self) -> None:
        """The spectra show their own size and time, but not their bandwidth."""
        if self._phases:
            wanted = self._wanted(self._phases)
            with self.logging_failures():
                self._expect({name: wanted[name] for name in wanted if name.endswith(("width", "phases"))})

    def read_settings(self) -> Found:
        found = {name: self.commands.ask(name) for name in self._wanted(phases=1)}
        return found | {"state": "running" if self._is_running(found) else "stopped"}

    def _is_running(self, settings: Found) -> bool:
        """ENABLED may mean no more than ready, so it is believed only if spectra come, or could be awaited."""
        if self.commands.ask("state").upper() != "ENABLED":
            return False
        if settings["mode"].upper() == "EXTERNAL":
            return True
        stream = DumpStream(self.network, self.options.data_port, self.failure)
        try:
            return stream.flows(within_s=self._sync_s(settings["synctime"]) + 1)
        finally:
            stream.close()

    def is_as_we_leave_it(self, settings: Found) -> bool:
        wanted = self._wanted(phases=1)
        return all(_same(settings[name], wanted[name]) for name in wanted if name != "numphases")

    def put_back(self, found: Found) -> None:
        self.close()
        self._configure({name: value for name, value in found.items() if name != "state"})
        if found["state"] == "running":
            self.commands.ask("start")

    # The diode

    def set_diode(self, on: bool) -> None:
        """On, it is switched from now on. Off, it stays off."""
        with self.logging_failures():
            self._set_phases(2 if on else 1)

    def diode_move_s(self) -> float:
        """It is stopped, set anew and started."""
        return self.options.sync_s + self.options.configure_s

    def _set_phases(self, phases: int) -> None:
        if phases != self._phases:
            self._phases = 0
            self._configure({"numphases": str(phases)})
            self.commands.ask("start")
            self._phases = phases

    # Spectra

    def layout(self, low_hz: float, high_hz: float) -> ChannelLayout:
        return select(self.options, low_hz, high_hz).layout

    def _dumps_a_phase(self, integration: Integration) -> int:
        return max(1, round(integration.seconds / self.options.sync_s))

    def duration_s(self, integration: Integration) -> float:
        """The dump that is under way at the call is lost."""
        dumps = self._dumps_a_phase(integration) * (2 if integration.switched else 1)
        return (dumps + 0.5) * self.options.sync_s + self.options.latency_s

    def integrate(self, integration: Integration) -> Spectra:
        channels = select(self.options, integration.low_hz, integration.high_hz).channels
        with self.logging_failures():
            if not self._stream:
                raise self.failure("has not been started")
            self._set_phases(2 if integration.switched else 1)
            not_before_s = self.network.now()
            with self._stream.drain.paused():
                means, lost = self._mean_dumps(self._stream, integration, channels, not_before_s)

        on_phase = self.options.diode_phase if integration.switched else 1
        off = means.get(3 - on_phase, {})
        by_input = {
            board: InputSpectrum(counts=counts, off_counts=off.get(board))
            for board, counts in means[on_phase].items()
        }
        dumps = self._dumps_a_phase(integration)
        self.log("<", f"[{dumps * self._phases} dumps, {lost} lost]")
        seconds = dumps * (self.options.sync_s - self.options.blank_s)
        return Spectra(by_input=by_input, seconds=seconds, lost_dumps=lost)

    def _mean_dumps(
        self, stream: DumpStream, integration: Integration, channels: NDArray[np.intp], not_before_s: float
    ) -> tuple[dict[int, dict[int, NDArray[np.float64]]], int]:
        """The mean spectra by phase and board, and the number of dumps that were lost among them."""
        options, wanted = self.options, self._dumps_a_phase(integration)
        missing = dict.fromkeys(range(1, self._phases + 1), wanted)
        means = {phase: {board: np.zeros(channels.size) for board in integration.inputs} for phase in missing}
        lost = odd_in_a_row = 0
        previous: Dump | None = None
        while any(missing.values()):
            dump = stream.next_since(not_before_s + options.latency_s, options.sync_s)
            if previous:
                lost += max(round((dump.stamp_s - previous.stamp_s) / options.sync_s) - 1, 0)
            previous = dump
            is_whole = math.isclose(dump.integrated_s, self._usual_integrated_s, rel_tol=0.01)
            if not (is_whole and missing.get(dump.phase)):
                odd_in_a_row += 1
                lost += not is_whole
                if odd_in_a_row > _MOST_ODD_DUMPS:
                    raise self.failure("sends dumps of another length or phase. Someone else has set it")
                continue
            odd_in_a_row = 0
            missing[dump.phase] -= 1
            for board, mean in means[dump.phase].items():
                mean += as_power(self._section(dump, board)[channels]) / wanted
        for by_board in means.values():
            for mean in by_board.values():
                mean[~np.isfinite(mean)] = np.nan
        return means, lost

    def _section(self, dump: Dump, board: int) -> NDArray[np.floating]:
        values = dump.sections.get(board)
        if values is None or values.size != self.options.channels:
            raise self.failure(
                f"sends no spectrum of {self.options.channels} channels for input {board}. Someone else has set it"
            )
        return values[::-1] if board in self._mirrored else values


class Ffts(Xffts):
    models = ("ffts",)
    options_type = OlderOptions
