"""Draws time against photon number for the manual, and prints the numbers: `./run chart`."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import perceval as pcvl

sys.path.insert(0, str(Path(__file__).parents[1]))

import bosonstat as bs
from benchmarks.bench_linear import Z, baseline_draws, device, plain_draw_seconds
from benchmarks.harness import duration, timed

SHOTS = 0.25 * (Z / 0.01) ** 2


def ours(U, order, x):
    return timed(lambda seed: bs.cdf(device(U), order, x, rng=seed))[0]


def published(U, order, x):
    return baseline_draws(U, order, x, draws=40_000) * plain_draw_seconds(U)


def backend(kind, U):
    simulator = kind()
    simulator.set_circuit(pcvl.Unitary(pcvl.Matrix(U)))
    simulator.set_input_state(pcvl.BasicState([1] * len(U)))
    return simulator


def enumerating(U, order, x):
    """Every probability, with no charge for adding them up."""
    return timed(lambda _: backend(pcvl.SLOSBackend, U).all_prob(), repeats=3)[0]


def sampling(U, order, x):
    """Some shots, scaled to the number that the error needs."""
    shots = max(4, min(2000, 2**24 // 2 ** len(U)))
    return timed(lambda _: backend(pcvl.Clifford2017Backend, U).samples(shots), repeats=3)[0] * SHOTS / shots


METHODS = [
    ("bosonstat", ours, [2, 3, 4, 6, 8, 10, 12, 16, 24, 40, 64, 100, 200, 400, 1000]),
    ("the published method", published, [2, 3, 4, 6, 8, 10, 12, 16, 24, 40, 64, 100, 200]),
    ("Perceval, exact (SLOS)", enumerating, [2, 3, 4, 6, 8, 10, 12, 13]),
    ("Perceval, sampling (Clifford)", sampling, [2, 3, 4, 6, 8, 10, 12, 16, 20, 24]),
]


def main():
    figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    for (name, measure, sizes), marker in zip(METHODS, "os^D", strict=True):
        times = []
        for n in sizes:
            order = bs.Lexicographic(n, n)
            times.append(measure(bs.haar_unitary(n, rng=1), order, order.edges(2)[0]))
        print(f"{name}:", ", ".join(f"{n}: {duration(t)}" for n, t in zip(sizes, times, strict=True)), flush=True)
        ax.loglog(sizes, times, marker=marker, markersize=4, label=name)
    ticks = [2, 5, 10, 20, 50, 100, 200, 500, 1000]
    ax.set_xticks(ticks, map(str, ticks))
    ax.set(xlabel="photons, in as many modes", ylabel="seconds", title="Lexicographic CDF at the median, ±0.01 at 95%")
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", fontsize="small")
    figure.savefig(Path(__file__).parents[2] / "docs" / "images" / "performance.png", dpi=100)


if __name__ == "__main__":
    main()
