"""The numerical figure of "Efficient classical algorithm for estimating linear statistics of Boson Sampling".

    python paper_figure.py [--quick] [OUTPUT]

The whole figure takes a minute or two. `--quick` draws a rough one, with fewer photons and draws.
"""

import argparse
import math
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import bosonstat as bs

Z = 1.959964
ERROR = 0.05
GREY = "0.65"
# For each route: its options, colour and marker. Left to itself, the default would be exact at few photons.
ROUTES = {
    "harmonic": ({"sampler": "harmonic"}, "#E69F00", "o"),
    "default": ({"method": "monte-carlo"}, "#0072B2", "s"),
    "direct sampling": ({"sampler": "direct"}, "#009E73", "^"),
}


class Effort(NamedTuple):
    draws: list[int]
    repeats: int
    photons: list[int]
    most_direct: int


FULL = Effort([300, 1000, 3000, 10_000, 30_000, 100_000], 16, [2, 3, 4, 6, 8, 11, 16, 22, 32], 16)
QUICK = Effort([300, 3000], 3, [2, 4, 6], 4)


def device(photons, modes):
    """One photon in each of the first inputs of a Haar-random interferometer, and the order of its outcomes."""
    experiment = bs.Experiment(bs.Fock([1] * photons), bs.haar_unitary(modes, rng=1)[:, :photons])
    return experiment, bs.Lexicographic(photons, modes)


def outcomes_panel(ax, experiment, order, edges):
    exact = bs.distribution(experiment, order, method="exact")
    ax.bar(range(order.outcomes), [exact[order(order.unrank(k))] for k in range(order.outcomes)], 1, color="0.4")
    size = order.outcomes / len(edges)
    for j in range(len(edges)):
        ax.text((j + 0.5) * size, 0.97, f"$B_{j + 1}$", ha="center", va="top", transform=ax.get_xaxis_transform())
        if j:
            ax.axvline(j * size - 0.5, color="black", linestyle="--", linewidth=0.7)
    ax.margins(x=0, y=0.12)
    ax.set(title="(a) Exact distribution, $n = 4$, $m = 8$", xlabel="outcome, in order of $f$", ylabel="probability")


def bins_panel(ax, experiment, order, edges, draws):
    places = np.arange(len(edges))
    ax.bar(places, bs.bin_probabilities(experiment, order, edges, method="exact").value, color="0.85", label="exact")
    for shift, name in ((-0.15, "harmonic"), (0.15, "default")):
        options, colour, marker = ROUTES[name]
        bins = bs.bin_probabilities(experiment, order, edges, draws=draws, rng=0, **options)
        ax.errorbar(places + shift, bins.value, bins.error, fmt=marker, color=colour, ms=3, capsize=3, label=name)
    ax.set_xticks(places, [f"$B_{j + 1}$" for j in places])
    ax.margins(y=0.2)
    ax.set(title=f"(b) Bins from {draws:,} draws, with 95% intervals", ylabel="probability")
    ax.legend(ncols=3, loc="upper center", frameon=False)


def convergence_panel(ax, experiment, order, x, effort):
    truth = bs.cdf(experiment, order, x, method="exact").value
    for name, (options, colour, marker) in ROUTES.items():
        errors = []
        for draws in effort.draws:
            seeds = range(draws, draws + effort.repeats)
            values = [bs.cdf(experiment, order, x, draws=draws, rng=seed, **options).value for seed in seeds]
            errors.append(np.sqrt(np.mean((np.array(values) - truth) ** 2)))
        root = np.sqrt(effort.draws)
        ax.loglog(effort.draws, errors, marker, color=colour, label=name)
        ax.loglog(effort.draws, np.median(errors * root) / root, "--", color=colour, linewidth=0.8)
    ax.plot([], [], "--", color=GREY, label=r"$\propto M^{-1/2}$")
    ax.set(title=f"(c) Error of $S(x) = {truth:.3f}$, above $B_3$", xlabel="draws $M$")
    ax.set_ylabel(f"rms error of {effort.repeats} runs")
    ax.set_xticks([], minor=True)
    ax.legend(frameon=False)


def budget_panel(ax, effort):
    """The draws for which 1.96 standard errors are `ERROR`, from the measured variance of one draw."""
    variances, device_variances, bounds = {name: [] for name in ROUTES}, [], []
    for photons in effort.photons:
        experiment, order = device(photons, photons**2)
        x, runs = order.edges(2)[0], {}
        for name, draws in (("harmonic", 2 * effort.draws[-1]), ("default", 20_000), ("direct sampling", 2000)):
            if name != "direct sampling" or photons <= effort.most_direct:
                runs[name] = run = bs.cdf(experiment, order, x, draws=draws, rng=0, **ROUTES[name][0])
                variances[name].append(run.stderr**2 * run.draws)
        device_variances.append(runs["default"].value * (1 - runs["default"].value))
        bounds.append((2 * math.log(photons * order.weights[-1]) + 1) ** 2)
    scale = (Z / ERROR) ** 2
    ax.loglog(effort.photons, scale * np.array(bounds), "--", color=GREY, label=r"harmonic's bound, $\propto \log^2 N$")
    for name, (_, colour, marker) in ROUTES.items():
        needed = scale * np.array(variances[name])
        ax.loglog(effort.photons[: len(needed)], needed, marker, color=colour, label=name)
    colour = ROUTES["direct sampling"][1]
    ax.loglog(effort.photons, scale * np.array(device_variances), color=colour, linewidth=0.8, label="an ideal device")
    ax.set_xticks(effort.photons, map(str, effort.photons))
    ax.set_xticks([], minor=True)
    ax.set(title=f"(d) Draws for ±{ERROR} on two equal bins", xlabel="photons $n$, in $m = n^2$ modes")
    ax.set_ylabel("draws $M$")
    ax.legend(frameon=False, fontsize="small", loc="upper left")


def figure(effort):
    experiment, order = device(4, 8)
    edges = order.edges(6)
    fig, ((a, b), (c, d)) = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
    outcomes_panel(a, experiment, order, edges)
    bins_panel(b, experiment, order, edges, effort.draws[-1])
    convergence_panel(c, experiment, order, edges[2], effort)
    budget_panel(d, effort)
    return fig


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", nargs="?", default="paper_figure.png")
    parser.add_argument("--quick", action="store_true", help="a rough figure, in seconds")
    options = parser.parse_args(arguments)
    fig = figure(QUICK if options.quick else FULL)
    fig.savefig(options.output, dpi=100)
    return fig


if __name__ == "__main__":
    main()
