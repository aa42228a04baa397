"""A connection to the bench, with what its instruments can do."""

from collections.abc import Callable

from acquire.control.connection import Connection
from acquire.control.environment import Environment
from acquire.planning.capabilities import BenchCapabilities
from sessions.model.bench.bench import Bench
from sessions.model.session import Message


class ConnectedBench(Connection):
    def __init__(self, bench: Bench, environment: Environment, keep: Callable[[Message], None]) -> None:
        super().__init__(bench, environment, keep)
        self.capabilities = BenchCapabilities.of(bench, self.drivers)
