"""Each receiver's Tcal and Trx over the years, with the changes that are beyond their uncertainty."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.output.axis_choice import agree, setting_chosen, setting_text, values_by_axis
from sessions.output.compare.scale import Scale
from sessions.output.compare.spectrum import Spectrum
from sessions.output.formats.bands import Span
from sessions.output.history.changes import Change, change_between
from sessions.output.history.files import Curves, Entry, Label
from sessions.output.history.receivers import Files, Track, by_receiver, tracks_of, without_copies
from sessions.output.labels import diode_choice, listed
from sessions.physics.uncertain_value import UncertainValue

_UNSTATED = (
    "A mark with ? compares with a file that states no uncertainty. Only the scatter between the two stands in "
    "for it, so the change may be no more than that file's own error."
)


class Trend(NamedTuple):
    """Tcal or Trx on one day."""

    spectrum: Spectrum
    mean: UncertainValue
    since_last: Change
    since_first: Change

    @property
    def finding(self) -> tuple[str, Change] | None:
        """What has changed, if anything: `step`, `shape` or `drift`."""
        if self.since_last.scale.has_changed():
            return "step", self.since_last
        if self.since_last.shape_moved:
            return "shape", self.since_last
        if self.since_first.scale.has_changed():
            return "drift", self.since_first
        return None


class Visit(NamedTuple):
    entry: Entry
    span: Span
    tcal: Trend
    trx: Trend

    @property
    def trends(self) -> dict[str, Trend]:
        return {"Tcal": self.tcal, "Trx": self.trx}

    @property
    def day_text(self) -> str:
        return f"{self.entry.day}?" if self.entry.facts.day_doubt else str(self.entry.day)

    @property
    def marks(self) -> tuple[str, ...]:
        marks = []
        for quantity, trend in self.trends.items():
            if trend.finding:
                kind, change = trend.finding
                marks.append(f"{quantity.lower()}_{kind}{'' if change.is_stated else '?'}")
        return tuple(marks)


class Series(NamedTuple):
    """One input, diode level and setting in one band, from the earliest day."""

    label: Label
    band: Span
    visits: list[Visit]

    @property
    def input_text(self) -> str:
        synth = f" {self.label.synth_mhz:g} MHz" if self.label.synth_mhz else ""
        return f"{self.label.input}{synth}"

    @property
    def title(self) -> str:
        """Its input, and its setting if it has one."""
        setting = f"({setting_text(self.label.axes)})" if self.label.axes else ""
        return f"{self.input_text} {setting}".strip()


class Receiver(NamedTuple):
    name: str
    simulated: bool
    series: list[Series]

    @property
    def title(self) -> str:
        return f"SIMULATED: {self.name}" if self.simulated else self.name

    @property
    def entries(self) -> list[Entry]:
        every = dict.fromkeys(visit.entry for series in self.series for visit in series.visits)
        return sorted(every, key=lambda entry: (entry.day, entry.facts.time_s))

    @property
    def findings(self) -> list[str]:
        """A sentence for each marked change, by day. That of Trx is told once for all the diode levels."""
        found: dict[tuple[object, ...], str] = {}
        for series in self.series:
            for visit in series.visits:
                for quantity, text in _findings_of(series, visit):
                    level = series.label.level_text if quantity == "Tcal" else ""
                    key = (
                        visit.entry.day,
                        str(visit.entry.path),
                        series.band,
                        series.title,
                        quantity,
                        level,
                    )
                    found.setdefault(key, text)
        return [found[key] for key in sorted(found)]

    @property
    def summary(self) -> str:
        entries = self.entries
        if len(entries) == 1:
            return f"One calibration, of {entries[0].day}: there is nothing to compare it with."
        text = f"{len(entries)} calibrations, from {entries[0].day} to {entries[-1].day}."
        trends = [
            trend for series in self.series for visit in series.visits for trend in visit.trends.values()
        ]
        if all(math.isnan(trend.since_last.scale.ratio) for trend in trends):
            return f"{text} They share no input, diode level and frequency, so nothing is compared."
        if self.findings:
            return f"{text} These changes are beyond twice their uncertainty:"
        return f"{text} No change is beyond twice its uncertainty.{self._unseen_text}"

    @property
    def _unseen_text(self) -> str:
        """How large a step may have gone unmarked."""
        visits = [visit for series in self.series for visit in series.visits]
        parts = []
        for quantity in ("Tcal", "Trx"):
            steps = [visit.trends[quantity].since_last.scale for visit in visits]
            if bounds := [step.most_change for step in steps if math.isfinite(step.ratio)]:
                parts.append(f"{100 * max(bounds):.1f} % in {quantity}")
        return f" A step of up to {', and of '.join(parts)} cannot be excluded." if parts else ""


@dataclass(frozen=True)
class History:
    receivers: list[Receiver]  # the real ones first
    notes: list[str]


def history_of(
    entries: list[Entry],
    notes: list[str],
    *,
    one_receiver: str | None = None,
    diode: str | None = None,
    at: Mapping[str, float] | None = None,
) -> History:
    """`one_receiver` is a name for all the entries. Simulated ones are never compared with real ones even so.

    `diode` is the only level to show, as in "6" or "high:3". A file that states none is taken to be at that.
    `at` does the same for the user's own axes.
    """
    notes = notes + _about_mends(entries)
    entries = _at_one_setting(entries, at)
    entries, about_copies = without_copies(entries)
    notes += about_copies
    if diode is not None:
        entries = _at_one_level(entries, diode)
    receivers = []
    for simulated, own in sorted(grouped(entries, lambda entry: entry.simulated).items()):
        groups, about_names = ([Files(one_receiver, own)], []) if one_receiver else by_receiver(own)
        notes += about_names
        for files in sorted(groups, key=lambda files: files.name.casefold()):
            receivers.append(Receiver(files.name, simulated, list(map(_series_of, tracks_of(files.entries)))))
    notes += [
        f"{entry.path} does not say when it was measured: {entry.day} is {entry.facts.day_doubt}. "
        "Put the day in its name, as in 2019-05-03."
        for entry in entries
        if entry.facts.day_doubt
    ]
    notes += [note for receiver in receivers for note in _about_open_levels(receiver)]
    notes += [note for receiver in receivers for note in _about_open_axes(receiver)]
    visits = [visit for receiver in receivers for series in receiver.series for visit in series.visits]
    if any(mark.endswith("?") for visit in visits for mark in visit.marks):
        notes.append(_UNSTATED)
    return History(receivers, list(dict.fromkeys(notes)))


def _about_mends(entries: list[Entry]) -> list[str]:
    sessions = {entry.facts.session_id: entry.path for entry in entries if entry.is_session}
    return [
        f"Warning: {entry.path} is MENDED, but {sessions[entry.facts.session_id]} is shown as it was recorded. "
        "Leave that session out."
        for entry in entries
        if "MENDED:" in entry.facts.comments and entry.facts.session_id in sessions
    ]


def _at_one_level(entries: list[Entry], diode: str) -> list[Entry]:
    labels = [label for entry in entries for label in entry.curves]
    choice = diode_choice(diode, None, dict.fromkeys(label.diode for label in labels))

    def is_taken(label: Label) -> bool:
        has_the_name = not label.diode or choice.name in (None, label.diode)
        return has_the_name and (label.diode_db is None or choice.attenuation_db in (None, label.diode_db))

    stated = [label for label in labels if label.level_text]
    if stated and not any(map(is_taken, stated)):
        raise TcalError(
            f"No file has the diode level {diode}. They have {listed(label.level_text for label in stated)}."
        )
    return _with_only(entries, is_taken)


def _at_one_setting(entries: list[Entry], at: Mapping[str, float] | None) -> list[Entry]:
    chosen = setting_chosen(at, (label.axes for entry in entries for label in entry.curves))
    return _with_only(entries, lambda label: agree(label.axes, chosen))


def _with_only(entries: list[Entry], is_taken: Callable[[Label], bool]) -> list[Entry]:
    chosen = [
        replace(entry, curves={label: own for label, own in entry.curves.items() if is_taken(label)})
        for entry in entries
    ]
    return [entry for entry in chosen if entry.curves]


def _about_open_levels(receiver: Receiver) -> list[str]:
    if len({series.label.level_text for series in receiver.series} - {""}) < 2:
        return []
    visits = [visit for series in receiver.series if not series.label.level_text for visit in series.visits]
    return [
        f"{visit.entry.path} states no diode level, so it is not compared with files that do. Give it with --diode."
        for visit in visits
        if not visit.tcal.spectrum.is_empty
    ]


def _about_open_axes(receiver: Receiver) -> list[str]:
    by_axis = values_by_axis(series.label.axes for series in receiver.series)
    return [
        f"{visit.entry.path} states no {name}, so it is not compared with files that do. Give it with --at."
        for name, values in by_axis.items()
        for series in receiver.series
        if len(values) > 1 and name not in dict(series.label.axes)
        for visit in series.visits
    ]


def _series_of(track: Track) -> Series:
    curves: list[Curves] = [own for _, own in track.visits]
    tcal, trx = _trends([own.tcal for own in curves]), _trends([own.trx for own in curves])
    visits = [
        Visit(entry, Span(float(own.sky_mhz[0]), float(own.sky_mhz[-1])), tcal[index], trx[index])
        for index, (entry, own) in enumerate(track.visits)
    ]
    return Series(track.label, track.band, visits)


def _trends(spectra: list[Spectrum]) -> list[Trend]:
    """Small steps may add up. So each is also compared with the first since the last marked change."""
    trends = []
    start = 0
    for index, spectrum in enumerate(spectra):
        trend = Trend(
            spectrum,
            spectrum.mean_k(),
            since_last=_first_change(spectra[:index][::-1], spectrum),
            since_first=_first_change(spectra[start:index], spectrum),
        )
        trends.append(trend)
        if trend.finding:
            start = index
    return trends


def _first_change(earlier: list[Spectrum], spectrum: Spectrum) -> Change:
    """From the first of them that shares a frequency with it."""
    changes = (change_between(other, spectrum) for other in earlier)
    return next((change for change in changes if math.isfinite(change.scale.ratio)), Change())


def _findings_of(series: Series, visit: Visit) -> Iterator[tuple[str, str]]:
    for quantity, trend in visit.trends.items():
        if not trend.finding:
            continue
        kind, change = trend.finding
        size = f"{percent_text(change.scale)} %"
        what = {
            "step": f"changed by {size}",
            "shape": "changed its shape across the band",
            "drift": f"has drifted by {size}, in smaller steps",
        }[kind]
        level = (
            f" with diode {series.label.level_text}" if quantity == "Tcal" and series.label.level_text else ""
        )
        where = f"of {series.title} at" if series.title else "at"
        doubt = "" if change.is_stated else " (no uncertainty is stated for one side)"
        yield quantity, f"{visit.day_text}: {quantity} {where} {visit.span} MHz{level} {what}{doubt}."


def percent_text(scale: Scale) -> str:
    """Two files that state no uncertainty and have no scatter leave it unknown, not nil."""
    if math.isnan(scale.ratio):
        return ""
    size, u = f"{100 * scale.change:+z.1f}", f"{100 * scale.u_ratio:.1f}"
    return size if u == "0.0" else f"{size} ± {u}"
