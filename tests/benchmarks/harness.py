"""What the benchmarks share. Each `bench_*.py` has a generator `rows()` of `Row`s."""

import statistics
import subprocess
import sys
import time
from typing import NamedTuple


class Row(NamedTuple):
    """`met` is `None` for a figure with no target, or a case that was skipped."""

    case: str
    measured: str
    target: str = ""
    met: bool | None = None


def timed(function, repeats=5):
    """The median seconds of `function(seed)` after one warm-up, and its last result."""
    result, times = function(repeats), []
    for seed in range(repeats):
        start = time.perf_counter()
        result = function(seed)
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def in_new_process(code):
    """Runs code that prints a number. Returns that number, and the process's peak memory in bytes."""
    peak = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    words = subprocess.run(
        [sys.executable, "-c", code + peak], capture_output=True, text=True, check=True
    ).stdout.split()
    return float(words[-2]), 1024 * int(words[-1])
