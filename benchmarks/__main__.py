"""Run every benchmark, or those named: `python -m benchmarks speed memory`."""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    "speed",
    "release",
    "closed_loop",
    "memory",
    "years",
    "sizing",
    "control",
    "replanning",
    "survival",
    "gym",
    "lab",
    "forecasting",
    "scaling",
    "commitment",
    "methods",
)

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle threads would count as CPU time.
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    for name in sys.argv[1:] or NAMES:
        benchmark = import_module(f"benchmarks.{name}")
        print(f"\n{benchmark.__doc__.splitlines()[0]}", flush=True)
        benchmark.main()
