"""The check of a spectrometer's inputs."""

from acquire.running.guards.summary import Change
from sessions.model.states import Input, listed_inputs
from sessions.reduction.results import Check, span_text

_SIGMAS = 4


def inputs_check(name: str, steps: dict[Input, Change]) -> Check:
    """`steps` is what the strongest diode adds to each input, on the hot load."""
    showing = [step.size for step in steps.values() if step.size >= _SIGMAS * step.noise]
    if not showing:
        return Check(name, None, "No input shows the diode, so they cannot be told from dead ones.")
    unclear = {one: step for one, step in steps.items() if step.size < _SIGMAS * step.noise}
    # A step that is only lost in its own noise may be as large as the others.
    deaf = [one for one, step in unclear.items() if step.size + _SIGMAS * step.noise < min(showing)]
    if unclear and not deaf:
        text = (
            f"The diode is too weak to show at {listed_inputs(unclear)}. The run checks it on the cold load."
        )
        return Check(name, None, text)
    if deaf:
        advice = "Check its cable, and its number in instruments.spectrometer.inputs."
        return Check(
            name, False, f"The diode does not show at {listed_inputs(deaf)}, as it does elsewhere. {advice}"
        )
    sizes = span_text([100 * step.size for step in steps.values()], 1)
    return Check(name, True, f"Each of the {len(steps)} shows the diode, which adds {sizes} %.")
