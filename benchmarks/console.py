"""What an open page costs a run at real speed, and how soon it shows a reading."""

import json
import time

from tests.screens import browser_page, with_web
from tests.support import SMALL, bench_file, changed

# With the load moved by a program the run is nearly all readings, which is when a page has most to draw.
TABLES = changed(
    SMALL,
    receiver__polarizations=["LCP"],
    chain=[],
    **{
        f"controls__{axis}": {"by": "program", "command": ["x", "{value}"]}
        for axis in ("load", "mode", "if_attenuator")
    },
)
# Run in the page, it notes when each count of steps first shows.
WATCH = """window.shown = {};
new MutationObserver(() => { shown[parseInt($("timing").textContent)] ??= Date.now() / 1000; })
  .observe($("timing"), { childList: true });"""


def timed_run(folder, name, page):
    """When each count of steps was stored."""
    options = ["--minutes", 1.5, "--sim", "--yes", "--speed", 1, "--events"]
    stored = {}
    with with_web("run", bench_file(folder, TABLES), "-o", folder / name, *options) as (child, address):
        if page:
            page.goto(address)
            page.evaluate(f"() => {{ {WATCH} }}")
        for line in child.stdout:
            event = json.loads(line)
            if event["event"] == "stored":
                stored[event["done"]] = time.time()
    return stored


def figures(folder):
    alone = timed_run(folder, "alone.h5", None)
    with browser_page() as page:
        watched = timed_run(folder, "watched.h5", page)
        shown = page.evaluate("shown")
    without_s = max(alone.values()) - min(alone.values())
    with_s = max(watched.values()) - min(watched.values())
    added = 100 * (with_s / without_s - 1)
    yield (
        "an open page adds to a run at real speed",
        f"{added:+.2f} % of {without_s:.0f} s",
        "< 1 %",
        added < 1,
    )
    slowest_s = max(shown[str(done)] - time_s for done, time_s in watched.items() if done > 1)
    yield "from a stored reading to the page, at worst", f"{slowest_s:.3f} s", "< 0.3 s", slowest_s < 0.3
