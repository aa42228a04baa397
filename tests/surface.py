"""Everything that programs may rely on, as lines. `python -m tests.surface` prints today's."""

import inspect
import json

from acquire import api
from acquire.cli import application
from acquire.console.snapshot import Snapshot
from acquire.console.web.state import state_json
from acquire.control import events
from acquire.procedures.registry import PROCEDURES
from acquire.running.inbox import COMMANDS
from acquire.running.practice import CONFESSIONS
from drivers.registry import shipped
from sessions.model.bench.file import shipped_names, table_in
from sessions.output.formats import registry
from tests.support import DATA, tcal

ATTRIBUTES = {
    "Plan": "duration_s manual_actions precision_k",
    "Session": "info complete simulated bench",
    "Results": "bins subbands detector checks warnings notes inputs method simulated complete",
    "Link": "identify write query number numbers binary block failure garbled",
    "Bench": "",
    "Format": "name write read sniff options",
    "Calibration": "name day simulated bin_mhz curves provenance need_pols need_one_feed",
    "Target": "path template degree extrapolate antenna receiver",
    "Contents": "points simulated receiver day",
    "Point": "pol sky_mhz tcal_k u_tcal_k trx_k feed",
}
TABLES = {
    "tcal": "bins subbands detector powers corrections",
    "passband": "passband shapes spurs",
    "stability": "stability allan",
}


def commands(command, name=""):
    if not hasattr(command, "commands"):
        return {name.strip(): command}
    return {
        key: leaf
        for word, own in command.commands.items()
        for key, leaf in commands(own, f"{name} {word}").items()
    }


def bench_keys(model=api.Bench, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        if table := table_in(field.annotation):
            yield from bench_keys(table, f"{prefix}{name}.")
    for name, driver in () if prefix else shipped().items():
        yield from (f"{name}.options.{key}" for key in driver.options_type.model_fields)


def _arguments(name, function):
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        place = "" if one.kind == one.KEYWORD_ONLY else f"{position}: "
        yield f"{name}({place}{one.name}{'' if one.default is one.empty else f'={one.default!r}'})"


def _inherited_fields(item):
    return getattr(item, "__dataclass_fields__", ())


def python_names():
    for name in api.__all__:
        yield name
        if inspect.isfunction(item := getattr(api, name)) or name in (
            "Options",
            "ImportOptions",
            "Abilities",
            "Settings",
            "Spectrum",
        ):
            yield from _arguments(name, item)
            continue
        present = {
            key
            for key in (*vars(item), *getattr(item, "__annotations__", ()), *_inherited_fields(item))
            if not key.startswith(("_", "model_"))
        }
        for key in sorted(present & set(ATTRIBUTES[name].split()) if name in ATTRIBUTES else present):
            yield f"{name}.{key}"
            if inspect.isfunction(method := getattr(item, key, None)):
                yield from _arguments(f"{name}.{key}", method)


def words():
    """What a command line, a bench file or the page's input may say."""
    return {
        "procedures": PROCEDURES,
        "formats": registry.shipped(),
        "models": shipped(),
        "benches": shipped_names(),
        "operator": [*COMMANDS, *CONFESSIONS],
    }


def json_keys():
    """Of each event, of the parts of a `result`, and of the route /state."""
    keys = {kind.name: kind.model_fields for kind in events.RunEvent.__subclasses__()}
    keys["result.rows"] = events.ResultRow.model_fields
    keys["result.checks"] = events.CheckVerdict.model_fields
    keys["result.conclusion"] = events.Conclusion.model_fields
    keys["/state"] = state_json(Snapshot())
    return keys


def _as_lines(groups):
    return {name: " ".join(sorted(members)) for name, members in groups.items()}


def _heading(*words):
    return tcal(*words, "--csv", "-").stdout.split("\n")[0]


def surface():
    flags = {
        name: " ".join(
            sorted(word for one in command.params for word in one.opts + one.secondary_opts if word[0] == "-")
        )
        for name, command in commands(application()).items()
    }
    columns = {
        table: _heading("reduce", DATA / "format-1" / f"{kind}.h5", "--table", table)
        for kind, tables in TABLES.items()
        for table in tables.split()
    }
    columns["info"] = ",".join(json.loads(tcal("info", DATA / "format-1/tcal.h5", "--json").stdout))
    columns["bins with feeds, diodes and sidebands"] = _heading("reduce", DATA / "format-2/tcal.h5")
    columns["history"] = _heading("history", DATA / "format-1/tcal.h5")
    return {
        "python": list(python_names()),
        "commands": flags,
        "bench keys": list(bench_keys()),
        "columns": columns,
        "words": _as_lines(words()),
        "json keys": _as_lines(json_keys()),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
