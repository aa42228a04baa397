"""`tcal calc`: what makes a command of each function in `calculators`."""

import functools
import inspect
import json
import math
from collections.abc import Callable
from typing import Any

import typer

from acquire.cli.calculators import CALCULATORS, Results
from acquire.cli.common import Json, with_parameters
from sessions.errors import TcalError

_NO_FINITE_RESULT = "These inputs give no finite result. Check their sizes and units."
_AS_JSON = inspect.Parameter("as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Json)


def register(app: typer.Typer) -> None:
    for name, calculator in CALCULATORS.items():
        app.command(name)(_as_a_command(calculator))


def _as_a_command(calculator: Callable[..., Results]) -> Callable[..., None]:
    """It takes --json too, and prints the results."""

    @functools.wraps(calculator)
    def command(as_json: bool, **inputs: Any) -> None:
        try:
            results = calculator(**inputs)
        except (OverflowError, ZeroDivisionError):
            raise TcalError(_NO_FINITE_RESULT) from None
        if not all(map(math.isfinite, results.values())):
            raise TcalError(_NO_FINITE_RESULT)
        lines = [f"{name} = {value:.6g}" for name, value in results.items()]
        print(json.dumps(results) if as_json else "\n".join(lines))

    return with_parameters(command, [*inspect.signature(calculator).parameters.values(), _AS_JSON])
