"""The simulated bench: a world, and an emulator for each instrument."""

import importlib
import pkgutil
from functools import cache

import numpy as np

import sim.emulators
from sim.clock import Clock
from sim.emulator import Emulator
from sim.spec import Flaws, Spec
from sim.world.world import World


@cache
def emulator_types() -> dict[str, type[Emulator]]:
    names = [module.name for module in pkgutil.iter_modules(sim.emulators.__path__, "sim.emulators.")]
    members = (item for name in names for item in vars(importlib.import_module(name)).values())
    kinds = [item for item in members if isinstance(item, type) and issubclass(item, Emulator)]
    return {model: kind for kind in kinds for model in kind.models}


class Bench:
    def __init__(self, spec: Spec, clock: Clock, flaws: Flaws, seed: list[int]) -> None:
        self.world = World(spec, clock, flaws, np.random.default_rng(seed))
        kinds = emulator_types()
        self.emulators = {
            name: kinds[wiring.model](self.world, wiring) for name, wiring in spec.instruments.items()
        }
