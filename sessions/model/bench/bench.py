"""A bench whose tables agree with each other."""

from typing import Self

from pydantic import model_validator

from sessions.model.bench.consistency import problems_of
from sessions.model.bench.description import BenchDescription


class Bench(BenchDescription):
    """A checked bench file. Get one from `load_bench`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problems := problems_of(self):
            raise ValueError("\n  ".join(problems))
        return self
