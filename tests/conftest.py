import gc
import os
import shutil
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from acquire import api
from acquire.running.sequencer import Sequencer
from acquire.simulation import Simulation
from tests.costly import ONE_CASE_IN, ONLY_WITH_ALL_CASES
from tests.support import REFERENCE, SMALL, YEBES, Run, bench_of, measure

# The tests run side by side, and the matrices are small: the programs that they start need no threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Each of those programs would otherwise compile the whole source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A run makes many small objects and few cycles.
gc.set_threshold(50_000)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


# `pytest -m quick` runs these, less any test that needs one of the shared whole runs.
QUICK = [
    "test_bench_file",
    "test_bus_faults",
    "test_format2",
    "test_guards",
    "test_planning",
    "test_reduction",
    "test_status",
    "test_stored_numbers",
    "test_transcripts",
    "test_worked_examples",
]


def pytest_addoption(parser):
    parser.addoption(
        "--all-cases", action="store_true", help="Also the cases that tests/costly.py leaves out."
    )
    parser.addoption("--costly-cases", action="store_true", help="Only those cases.")


def pytest_xdist_auto_num_workers():
    """One more than the cores, since some tests wait for a browser or a socket."""
    return (os.cpu_count() or 1) + 1


def _without_the_further_costly_cases(items):
    seen = Counter()
    kept = []
    for item in items:
        name = item.originalname
        if name not in ONLY_WITH_ALL_CASES and seen[name] % ONE_CASE_IN.get(name, 1) == 0:
            kept.append(item)
        seen[name] += 1
    return kept


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all-cases"):
        usual = set(_without_the_further_costly_cases(items))
        wanted = set(items) - usual if config.getoption("--costly-cases") else usual
        config.hook.pytest_deselected(items=[item for item in items if item not in wanted])
        items[:] = [item for item in items if item in wanted]
    for item in items:
        if item.path.stem in QUICK and not {"fast", "published", "small"} & set(item.fixturenames):
            item.add_marker(pytest.mark.quick)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"In CI nothing may be skipped: {report.longrepr}"
    return report


@pytest.fixture
def no_live_results(monkeypatch):
    """A run reduces its readings along the way, for the screen. A test that does not look is quicker without."""
    monkeypatch.setattr(Sequencer, "_look_at_results", lambda *_: None)


def shared_run(tmp_path_factory, name, tables, procedure="fast", *, live=False):
    """The first worker that finishes it leaves its session for the others, who need only that and the truth."""
    is_a_worker = "PYTEST_XDIST_WORKER" in os.environ
    of_this_suite = tmp_path_factory.getbasetemp().parent if is_a_worker else tmp_path_factory.getbasetemp()
    finished, folder = of_this_suite / f"{name}.h5", tmp_path_factory.mktemp(name)
    if finished.exists():
        plan = api.plan(bench_of(tables), procedure)
        return Run(Path(shutil.copy(finished, folder)), plan, Simulation(plan.bench, 1), ending=None)
    run = measure(folder, tables, procedure, seed=1, live=live)
    Path(shutil.copy(run.path, folder / "copy")).replace(finished)
    return run


@pytest.fixture(scope="session")
def fast(tmp_path_factory):
    """The default run, on the ordinary bench. Like the next two it is shared, so no test may change its file."""
    return shared_run(tmp_path_factory, "fast", YEBES, live=True)


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    return shared_run(tmp_path_factory, "published", REFERENCE, "published")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    return shared_run(tmp_path_factory, "small", SMALL, live=True)
