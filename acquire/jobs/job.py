"""What every job on a bench shares: how it is attended, and its connection."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from acquire.control.environment import Environment, RealBench
from acquire.running.connected_bench import ConnectedBench
from acquire.running.event_log import Listener
from acquire.running.inbox import OperatorInbox
from acquire.simulation import ServedSimulation, Simulation
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.session import Message


@dataclass(frozen=True, kw_only=True)
class Job:
    """How a run is attended."""

    sim: bool = False
    seed: int = 0
    speed: float = math.inf  # of the simulator, as a multiple of real time
    yes: bool = False  # nobody is asked anything
    hands_free: bool | None = None  # None is on for a real bench, and off for a simulated one
    t_hot_k: float | None = None
    pressure_hpa: float | None = None
    inbox: OperatorInbox = field(default_factory=OperatorInbox)
    listeners: Sequence[Listener] = ()
    environment: Environment | None = None  # in place of the one that the bench and these fields would choose


class Ending(NamedTuple):
    complete: bool
    text: str
    ran_to_its_end: bool = (
        True  # false if it was stopped. One that skipped some steps still has results to show
    )


def _environment_for(bench: Bench, job: Job) -> Environment:
    if job.environment:
        return job.environment
    if job.sim:
        return Simulation(bench, job.seed, job.speed)
    return ServedSimulation(bench) if bench.simulation.control else RealBench(bench)


@contextmanager
def connected(bench: Bench, job: Job, keep: Callable[[Message], None]) -> Iterator[ConnectedBench]:
    """`keep` is given every message on the bus."""
    environment = _environment_for(bench, job)
    try:
        with closing(environment), closing(ConnectedBench(bench, environment, keep)) as connection:
            yield connection
    except ConnectionError as error:
        if not isinstance(environment, ServedSimulation):
            raise
        raise TcalError(
            f"The simulated bench went away ({error}). Serve it again; resume with --bench."
        ) from error
