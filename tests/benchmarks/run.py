"""Runs the benchmarks, all of them or those named, and prints a table: `./run bench [linear gaussian ...]`."""

import importlib
import sys
from pathlib import Path

HERE = Path(__file__).parent


def main(names):
    sys.path.insert(0, str(HERE.parent))
    print("| Case | Measured | Target | |\n| --- | --- | --- | --- |")
    for name in names or sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py")):
        for row in importlib.import_module(f"benchmarks.bench_{name}").rows():
            verdict = "" if row.met is None else "met" if row.met else "**missed**"
            print(f"| {row.case} | {row.measured} | {row.target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
