"""In a checkout: `python -m benchmarks [--share S] [SUITE...]`. With none named, it is `speed`."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    accuracy,
    atmosphere,
    backends,
    console,
    cryogenic,
    flawless,
    harsh,
    importing,
    large,
    precision,
    radio,
    receivers,
    robustness,
    seeds,
    sky,
    speed,
    streaming,
    tsys,
)

SUITES = {
    "speed": speed.figures,
    "large": large.figures,
    "importing": importing.figures,
    "streaming": streaming.figures,
    "tsys": tsys.figures,
    "radio": radio.figures,
    "atmosphere": atmosphere.figures,
    "precision": precision.figures,
    "backends": backends.figures,
    "accuracy": accuracy.figures,
    "flawless": flawless.figures,
    "harsh": harsh.figures,
    "receivers": receivers.figures,
    "cryogenic": cryogenic.figures,
    "sky": sky.figures,
    "hands-free": robustness.hands_free,
    "console": console.figures,
    "kills": robustness.kills,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("suites", nargs="*", default=["speed"], metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument(
        "--share", type=float, default=1.0, help="of the usual number of seeds, for a quicker look"
    )
    arguments = parser.parse_args()
    if not set(arguments.suites) <= set(SUITES):
        sys.exit(f"The suites are: {', '.join(SUITES)}.")
    seeds.share = arguments.share
    missed = 0
    print("All on the SIMULATED bench.")
    for name in arguments.suites:
        with tempfile.TemporaryDirectory() as folder:
            for what, measured, target, met in SUITES[name](Path(folder)):
                print(f"{'ok' if met else 'MISSED':7}{what:56}{measured:44} {target}", flush=True)
                missed += not met
    sys.exit(missed > 0)
