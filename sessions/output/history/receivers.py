"""Which files are of the same receiver, which are copies, and which of their curves follow each other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sessions.output.axis_choice import Setting, agree
from sessions.output.formats.bands import Span, bands_of_table, far_bands, hull, spans_text
from sessions.output.formats.curves import ascii_line
from sessions.output.formats.placing import feed_shift
from sessions.output.history.changes import overlap_of
from sessions.output.history.files import Curves, Entry, Label

_SAME_K = 2e-4  # two files of the same values differ by their rounding,
_SAME_SHARE = 0.005  # and an export differs from its session by its own grid


class Files(NamedTuple):
    """The entries of one receiver."""

    name: str
    entries: list[Entry]


class Track(NamedTuple):
    """One input, diode level and setting in one band, through the years."""

    label: Label
    band: Span
    visits: list[tuple[Entry, Curves]]


def without_copies(entries: list[Entry]) -> tuple[list[Entry], list[str]]:
    """A session and its exports are one calibration. The file that says most stays, with the names of all."""
    kept: list[Entry] = []
    notes = []
    for entry in sorted(entries, key=_how_little_it_says):
        index = next((index for index, other in enumerate(kept) if _repeats(entry, other)), None)
        if index is None:
            kept.append(entry)
            continue
        original = kept[index]
        names = (*original.facts.names, *entry.facts.names)
        kept[index] = replace(original, facts=replace(original.facts, names=names))
        notes.append(f"{entry.path} repeats the values of {original.path}, and counts once.")
    return kept, notes


def _how_little_it_says(entry: Entry) -> tuple[object, ...]:
    return not entry.is_session, bool(entry.facts.day_doubt), len(entry.doubts), -len(entry.curves)


def _repeats(entry: Entry, other: Entry) -> bool:
    if entry.path == other.path or entry.simulated != other.simulated:
        return False
    same_session = bool(entry.facts.session_id) and entry.facts.session_id == other.facts.session_id
    if entry.is_session:
        return same_session
    if entry.day != other.day and not entry.facts.day_doubt and not same_session:
        return False
    names, other_names = _keys_of(entry), _keys_of(other)
    if names and other_names and not names & other_names and not same_session:
        return False
    found = [
        any(_are_equal(ours, theirs, same_session) for theirs in _curves_at(label.axes, other))
        for label, ours in entry.curves.items()
    ]
    # An export also keeps whatever its template had of the other inputs.
    return any(found) if same_session else all(found)


def _curves_at(setting: Setting, entry: Entry) -> list[Curves]:
    return [curves for label, curves in entry.curves.items() if agree(label.axes, setting)]


def _are_equal(ours: Curves, theirs: Curves, same_session: bool) -> bool:
    overlap = overlap_of(ours.tcal, theirs.tcal)
    if not overlap:
        return False
    ours_k, theirs_k = (side.kelvin for side in overlap.interpolated)
    if same_session:
        return bool(abs(ours_k.mean() - theirs_k.mean()) <= _SAME_SHARE * theirs_k.mean())
    return bool(np.median(np.abs(ours_k - theirs_k)) <= _SAME_K)


def _keys_of(entry: Entry) -> set[str]:
    """Its names as an export spells them."""
    return {" ".join(ascii_line(name).casefold().split()) for name in entry.facts.names}


def by_receiver(entries: list[Entry]) -> tuple[list[Files], list[str]]:
    """By their names. A file with none joins the only named receiver that has its frequencies and polarization."""
    named = _by_name([entry for entry in entries if entry.facts.names])
    unnamed: list[list[Entry]] = []
    joining: list[tuple[Files, Entry]] = []
    for entry in (entry for entry in entries if not entry.facts.names):
        fitting = [files for files in named if _fits(entry, files.entries)]
        if len(fitting) == 1:
            joining.append((fitting[0], entry))
        elif alike := next((group for group in unnamed if _fits(entry, group)), None):
            alike.append(entry)
        else:
            unnamed.append([entry])

    notes = []
    for files, entry in joining:
        files.entries.append(entry)
        notes.append(f"{entry.path} names no receiver. By its frequencies it is taken as {files.name}.")
    for group in unnamed:
        named.append(Files(f"Unnamed receiver at {spans_text(_bands_of(group))}", group))
        if len(group) > 1:
            paths = ", ".join(str(entry.path) for entry in group)
            notes.append(f"These name no receiver, and are taken as one by their frequencies: {paths}.")
    return named, notes


def _by_name(entries: list[Entry]) -> list[Files]:
    """One file may have two names, and so join the files of each."""
    groups: list[list[Entry]] = []
    for entry in entries:
        linked = [group for group in groups if any(_keys_of(entry) & _keys_of(other) for other in group)]
        groups = [group for group in groups if group not in linked]
        groups.append([*(other for group in linked for other in group), entry])
    return [Files(min(group, key=_how_little_it_says).facts.names[0], group) for group in groups]


def _bands_of(entries: list[Entry]) -> list[Span]:
    return far_bands(band for entry in entries for band in bands_of_table(entry.sky_mhz.tolist()))


def _are_of_two_observatories(entry: Entry, other: Entry) -> bool:
    """As far as their formats tell: neither is a session, a results table or an export of ours."""
    are_theirs = all(one.kind and not one.facts.session_id for one in (entry, other))
    return are_theirs and entry.kind != other.kind


def _fits(entry: Entry, others: list[Entry]) -> bool:
    others = [other for other in others if not _are_of_two_observatories(entry, other)]
    pols = {label.pol for other in others for label in other.curves}
    shares_a_pol = any(label.pol in pols or not label.pol for label in entry.curves)
    return shares_a_pol and any(a.overlaps(b) for a in _bands_of([entry]) for b in _bands_of(others))


def tracks_of(entries: list[Entry]) -> list[Track]:
    """A curve that leaves a label open follows the only track that it can belong to, or else starts its own."""
    curves = [
        (entry, label, own) for entry in entries for label, own in _with_our_feeds(entry, entries).items()
    ]
    curves.sort(key=lambda curve: -curve[1].stated_count)
    tracks: list[Track] = []
    for band in _bands_of(entries):
        in_band: list[Track] = []
        for entry, label, whole in curves:
            part = Curves(whole.tcal.between(*band), whole.trx.between(*band))
            if not part.sky_mhz.size:
                continue
            track = _track_for(label, entry, part, in_band)
            if not track:
                track = Track(label, band, [])
                in_band.append(track)
            track.visits.append((entry, part))
        tracks += in_band
    for track in tracks:
        track.visits.sort(key=lambda visit: (visit[0].day, visit[0].facts.time_s, visit[0].path))
    return sorted(tracks, key=_place_in_the_table)


def _with_our_feeds(entry: Entry, entries: list[Entry]) -> dict[Label, Curves]:
    """An observatory may count its feeds from 1 where the bench file counts from 0."""
    theirs = sorted({label.feed for label in entry.curves if label.feed is not None})
    labels = [label for other in entries if other.is_session for label in other.curves]
    ours = sorted({label.feed for label in labels if label.feed is not None})
    shift = 0 if entry.is_session or len(theirs) < 2 else feed_shift(theirs, ours)
    if not shift:
        return entry.curves
    return {label._replace(feed=(label.feed or 0) + shift): own for label, own in entry.curves.items()}


def _span_of(curves: Curves) -> Span:
    return Span(float(curves.sky_mhz[0]), float(curves.sky_mhz[-1]))


def _track_for(label: Label, entry: Entry, curves: Curves, tracks: list[Track]) -> Track | None:
    def can_hold(track: Track) -> bool:
        span = hull(_span_of(own) for _, own in track.visits)
        is_free = all(other is not entry for other, _ in track.visits)
        return label.may_be(track.label) and is_free and span.overlaps(_span_of(curves))

    possible = [track for track in tracks if track.label == label] or list(filter(can_hold, tracks))
    # Trx is the same at every diode level, so a measurement with no diode may follow any of them.
    inputs = {track.label.without_level for track in possible}
    if len(possible) == 1 or (curves.tcal.is_empty and len(inputs) == 1):
        return possible[0]
    return None


def _place_in_the_table(track: Track) -> tuple[object, ...]:
    label = track.label
    level = (label.diode_db is None, label.diode, label.diode_db or 0)
    return track.band, label.feed or 0, label.pol, label.sideband, label.synth_mhz or 0, label.axes, level
