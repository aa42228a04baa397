"""The last word on a measurement of Tcal: what is doubtful in it, and what to do next."""

import shlex
from collections.abc import Iterable
from pathlib import Path

from acquire.control.events import Conclusion
from acquire.running.review import Doubt
from sessions.model.session import Session
from sessions.model.states import Tuning, listed_inputs
from sessions.output.verdict import summary_of_checks, unproven, verdict
from sessions.reduction.checks.record import RECORD_CHECKS
from sessions.reduction.results import Results, input_of


def conclusion(session: Session, results: Results, doubt: Doubt | None, path: Path | None) -> Conclusion:
    """`doubt` names the tunings whose retake may mend it. The advice names the session by its `path`."""
    file = shlex.quote(str(path)) if path else "SESSION"
    report = f"tcal report {file} -o {shlex.quote(str(path.with_suffix('.html'))) if path else 'report.html'}"
    causes = [check.verdict for check in results.warnings if check.name in RECORD_CHECKS]
    causes += _flagged_rows(results)
    if session.complete:  # of an unfinished one, these would only say that it is unfinished
        causes += [check.verdict for check in results.warnings if check.name not in RECORD_CHECKS]
        causes += _limits_missed(session, results) + unproven(results)

    if not session.complete:
        advice = ""  # the run's own last words say how to go on
    elif doubt and doubt.tunings:
        advice = (
            f"Mend the cause, and retake what is doubtful: `tcal retake {file} {_choice_of(doubt.tunings)}`."
        )
    elif causes:
        advice = f"Read the report before you use the result: `{report}`."
    else:
        advice = f"Next: `{report}`."
    return Conclusion(causes=causes, advice=advice, summary=summary_of_checks(results))


def _flagged_rows(results: Results) -> list[str]:
    """An unfinished session lacks rows as a matter of course."""
    expected = set() if results.complete else {"missing"}
    flagged = [row for row in results.main_rows if set(row.flags) - expected]
    if not flagged:
        return []
    flags = ", ".join(sorted({flag for row in flagged for flag in row.flags} - expected))
    inputs = listed_inputs(map(input_of, flagged))
    return [f"{len(flagged)} of {len(results.main_rows)} rows are flagged {flags}, in {inputs}."]


def _limits_missed(session: Session, results: Results) -> list[str]:
    limits = verdict(results, session.bench.limits).limits if session.bench else []
    return [f"{limit.name}: {limit.verdict}" for limit in limits if not limit.passed]


def _choice_of(tunings: set[Tuning]) -> str:
    """The options of `tcal retake` that take in all of these."""
    options = [
        *_repeated("--feed", (str(tuning.feed) for tuning in tunings if tuning.feed is not None)),
        *_repeated("--pol", (tuning.pol for tuning in tunings)),
        *_repeated("--sideband", (tuning.sideband for tuning in tunings)),
        *_repeated("--band", (tuning.band for tuning in tunings)),
    ]
    synths_hz = {tuning.synth_hz for tuning in tunings}
    if len(synths_hz) == 1 and (synth_hz := synths_hz.pop()):
        options += ["--synth-mhz", f"{synth_hz / 1e6:.12g}"]
    return shlex.join(options)


def _repeated(option: str, values: Iterable[str]) -> list[str]:
    return [word for value in sorted(set(values)) if value for word in (option, value)]
