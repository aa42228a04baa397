"""The guard on a tuning's first reading: a forgotten cable, or an LO that did not move, makes it look like another."""

from acquire.planning.capabilities import BenchCapabilities
from acquire.running.guards.summary import ReadingSummary
from acquire.running.problems import Problem
from sessions.model.readings import Reading, Tuning

_FAR_HZ = 200e6
_FIFTEEN_DB_WEAKER = -0.97


class Lookalikes:
    def __init__(self, capabilities: BenchCapabilities) -> None:
        self._capabilities = capabilities
        # A tuning's shape on the hot load outlasts a change of gain, so these are never forgotten.
        self._shapes: dict[tuple[Tuning, float | None], ReadingSummary] = {}
        self._shape_is_all_in_the_if = False

    def remember_shape(self, reading: Reading, summary: ReadingSummary) -> None:
        if reading.trace and reading.state.load == "hot":
            self._shapes.setdefault((reading.state.tuning, reading.state.diode_db), summary)

    def problem(
        self, reading: Reading, summary: ReadingSummary, others: dict[Tuning, ReadingSummary]
    ) -> Problem | None:
        """`others` holds the other tunings' first readings of this epoch, in the same mode, load and diode state."""
        tuning = reading.state.tuning
        for other, earlier in others.items():
            if any(change.size < _FIFTEEN_DB_WEAKER for change in summary.changes_from(earlier)):
                text = f"{tuning} is over 15 dB weaker than {other}. Check the cable and dials."
                return Problem("no_signal", text)
        alike = [other for other, earlier in others.items() if summary.looks_like(earlier)]

        for other in alike + self._of_the_same_shape(reading, summary):
            if other != tuning and other._replace(pol=tuning.pol) == tuning:
                advice = (
                    f"Was the cable moved? If it was on {tuning.pol} all along, stop and retake {other.pol}."
                )
                return Problem("lookalike", f"{tuning} looks exactly like {other}. {advice}")

        suspects = [other for other in alike if self._should_differ(reading, other, len(alike))]
        if self._capabilities.confirms_frequency and any(other.channel == tuning.channel for other in alike):
            # The LO did move, so this receiver's tunings cannot be told apart by their looks.
            self._shape_is_all_in_the_if = True
        if suspects and summary.shape is not None and not self._shape_is_all_in_the_if:
            return Problem(
                "lookalike", f"{tuning} looks exactly like {suspects[0]}. Did the LO really change?"
            )
        return None

    def _of_the_same_shape(self, reading: Reading, summary: ReadingSummary) -> list[Tuning]:
        return [
            other
            for (other, diode_db), earlier in self._shapes.items()
            if diode_db == reading.state.diode_db and summary.has_shape_of(earlier)
        ]

    def _should_differ(self, reading: Reading, other: Tuning, alike: int) -> bool:
        """Two narrow or neighbouring sub-bands can look alike by chance."""
        tuning, place = reading.state.tuning, reading.placement
        if other._replace(band=tuning.band) == tuning:
            return True
        far = abs(place.offset_hz - self._capabilities.bench.placement(other).offset_hz) >= _FAR_HZ
        return other.channel == tuning.channel and far and (alike > 1 or place.width_hz > 1.5 * _FAR_HZ)
