"""In a checkout: `python -m benchmarks [SUITE...]`. With none named, it is `speed`."""

import sys
import tempfile
from pathlib import Path

from benchmarks import (
    accuracy,
    backends,
    console,
    harsh,
    importing,
    large,
    radio,
    receivers,
    robustness,
    speed,
    streaming,
)

SUITES = {
    "speed": speed.figures,
    "large": large.figures,
    "importing": importing.figures,
    "accuracy": accuracy.figures,
    "harsh": harsh.figures,
    "receivers": receivers.figures,
    "backends": backends.figures,
    "streaming": streaming.figures,
    "radio": radio.figures,
    "hands-free": robustness.hands_free,
    "console": console.figures,
    "kills": robustness.kills,
}

if __name__ == "__main__":
    if not set(names := sys.argv[1:] or ["speed"]) <= set(SUITES):
        sys.exit(f"The suites are: {', '.join(SUITES)}.")
    missed = 0
    print("All on the SIMULATED bench.")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            for what, measured, target, met in SUITES[name](Path(folder)):
                print(f"{'ok' if met else 'MISSED':7}{what:56}{measured:44}{target}", flush=True)
                missed += not met
    sys.exit(missed > 0)
