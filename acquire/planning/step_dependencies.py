"""What ties the steps of a schedule to each other: repeats, shared gains and pauses."""

from dataclasses import replace

from sessions.model.bench.bench import Bench
from sessions.model.states import Tuning
from sessions.model.steps import Role, Step


def repeated(once: list[Step], repeats: int) -> list[Step]:
    """Between two repeats the RF stays on, so that no reading follows a cold LO."""
    on_a_load = [index for index, step in enumerate(once) if step.role != Role.ZERO]
    first, last = on_a_load[0], on_a_load[-1]
    body = [replace(step, repeat=repeat) for repeat in range(repeats) for step in once[first : last + 1]]
    closing = [replace(step, repeat=repeats - 1) for step in once[last + 1 :]]
    return [*once[:first], *body, *closing]


def tied(bench: Bench, steps: list[Step], paired: bool = False) -> list[Step]:
    """Give each step its `needs`, and the hot load its pause after a dip.

    Every reading needs the closing zeros. A tuning's later steps also need its first hot visit and first cold step.
    That goes for the closing hot visit too: after a break, only a fresh Y can show that the gain held before it.
    If `paired`, a cold step needs only the step before it.
    """
    zeros = _closing_zeros(steps)
    references: dict[tuple[int, Tuning], list[int]] = {}
    seen_cold: set[tuple[int, Tuning]] = set()
    result = []
    for index, step in enumerate(steps):
        key = step.repeat, step.state.tuning
        is_cold = step.state.load == "cold"
        needs = zeros if step.role in (Role.SIGNAL, Role.SERIES) else ()
        if step.role == Role.SIGNAL:
            own = references.setdefault(key, [])
            if paired and is_cold:
                needs = (index - 1,)
            elif not paired and (step.state.load != "hot" or key in seen_cold):
                needs = tuple(own)
            if key not in seen_cold:
                own.append(index)
            if is_cold:
                seen_cold.add(key)
        after_a_dip = index > 0 and not is_cold and steps[index - 1].state.load == "cold"
        wait_s = bench.loads.cold.pause_s if after_a_dip else step.wait_s
        result.append(replace(step, needs=needs, wait_s=wait_s))
    return result


def _closing_zeros(steps: list[Step]) -> tuple[int, ...]:
    first = len(steps)
    while first and steps[first - 1].role == Role.ZERO:
        first -= 1
    return tuple(range(first, len(steps)))
