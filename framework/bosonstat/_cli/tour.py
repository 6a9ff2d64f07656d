"""The commands that show what is installed."""

import time

import click

import bosonstat as bs
from bosonstat._core.numbers import show
from bosonstat._core.registry import entries
from bosonstat._results.display import as_text


@click.command()
@click.option("--photons", type=click.IntRange(min=1), default=100, show_default=True, help="One in each mode.")
@click.option("--error", type=float, default=0.01, show_default=True, help="The half-width of the interval.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the draws.")
def demo(photons: int, error: float, seed: int) -> None:
    """Estimate Pr[w·s ≤ x] for 100 photons in 100 modes."""
    start = time.perf_counter()
    order = bs.Lexicographic(photons=photons, modes=photons)
    click.echo(f"{photons} photons enter a Haar-random interferometer of {photons} modes.")
    click.echo(f"How likely is an outcome s in the first half of all {show(order.outcomes)}, in lexicographic order?\n")
    matrix, median = bs.haar_unitary(photons, rng=1), order.edges(min(2, order.outcomes))[0]
    # A short run loads the compiled code, so that the time of the real one is its own.
    bs.cdf(bs.Experiment(bs.Fock([1] * photons), matrix), order, median, error=0.05, rng=seed)
    ready = time.perf_counter()
    estimate = bs.cdf(bs.Experiment(bs.Fock([1] * photons), matrix), order, median, error=error, rng=seed)
    seconds = time.perf_counter() - ready
    click.echo(f"Pr[w·s ≤ x]   {estimate.value:.4f} ± {estimate.error:.2g}")
    click.echo(f"95% interval  [{estimate.low:.4f}, {estimate.high:.4f}]")
    click.echo(f"method        {estimate.method}, {'exact' if estimate.exact else f'{estimate.draws:,} draws'}")
    click.echo(f"time          {seconds:.3f} s, after {ready - start:.1f} s of loading and compiling")


@click.command()
def plugins() -> None:
    """List what is registered, and by which plugin."""
    known = entries()
    table = {
        "kind": [entry.kind.removesuffix("s") for entry in known],
        "name": [entry.name for entry in known],
        "plugin": [entry.plugin for entry in known],
    }
    click.echo(as_text(table))
