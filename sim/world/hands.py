"""The simulated operator's hands: what passes before the receiver while a load is changed."""

from typing import NamedTuple

import numpy as np

from sim.world.controls import Scene

ACTION_S = 20.0  # what a manual action takes
_HAND_K = 305.0


class _Phase(NamedTuple):
    lasts_s: float
    scene: Scene


def load_change(rng: np.random.Generator, load: str, clumsy: bool) -> list[tuple[float, Scene]]:
    """Scenes, each with its time (s) from the start. The last is the load, well placed."""
    room_k = float(rng.normal(285, 2))
    phases = [_Phase(float(rng.uniform(2, 8)), ((room_k, 1.0),))]
    if clumsy:
        phases += _slips(rng, load, room_k)
    time_s = float(rng.uniform(0.5, 2))
    scenes = []
    for phase in phases:
        scenes.append((time_s, phase.scene))
        time_s += phase.lasts_s
    scenes.append((time_s, ((load, 1.0),)))
    return scenes


def _slips(rng: np.random.Generator, load: str, room_k: float) -> list[_Phase]:
    """One, two or all of three: a long pause, a load that covers part of the beam, and a hand in the beam."""
    hand_share = float(rng.uniform(0.1, 0.5))
    load_share = float(rng.uniform(0.5, 0.9))
    pause = _Phase(float(rng.exponential(40)), ((room_k, 1.0),))
    askew = _Phase(float(rng.uniform(1, 5)), ((load, load_share), (room_k, 1 - load_share)))
    hand = _Phase(float(rng.uniform(1, 5)), ((_HAND_K, hand_share), (load, 1 - hand_share)))
    choices = [
        [pause],
        [askew],
        [pause, askew],
        [hand],
        [pause, hand],
        [askew, hand],
        [pause, askew, hand],
    ]
    return choices[rng.integers(len(choices))]
