"""Linear statistics of Fock inputs, against the published method done well."""

import functools

import numpy as np

import bosonstat as bs
from benchmarks.harness import Row, duration, in_new_process, timed

Z = 1.959964


def plain_draw_seconds(U):
    """One vectorised NumPy Glynn draw at given phases, at the best of several batch sizes."""
    n, rng, back = len(U), np.random.default_rng(0), U.conj()

    def draws(phases):
        x = rng.choice([-1.0, 1.0], phases.shape)
        return (((x @ U.T) * np.exp(1j * phases)) @ back / x).prod(axis=1)

    batches = [rng.uniform(0, 2 * np.pi, (size, n)) for size in (64, 256, 1024, 4096)]
    return min(timed(lambda _, phases=phases: draws(phases))[0] / len(phases) for phases in batches)


def baseline_draws(U, statistic, x, draws=200_000):
    """The draws that `harmonic` needs for ±0.01, from its measured variance."""
    e = bs.Experiment(bs.Fock([1] * len(U)), U)
    variance = bs.cdf(e, statistic, x, sampler="harmonic", draws=draws, rng=0).stderr ** 2 * draws
    return variance * (Z / 0.01) ** 2


def device(U, *noise):
    return bs.Experiment(bs.Fock([1] * len(U)), *noise[:1], U, *noise[1:])


def _speed_ups(U, order):
    weights = np.random.default_rng(0).integers(2**64, size=100, dtype=np.uint64).tolist()
    cases = [("lexicographic median", order, order.edges(2)[0], 2000)]
    cases += [(f"edge {j + 1} of 7 bins", order, x, 1000) for j, x in enumerate(order.edges(7)[:-1])]
    cases += [("random 64-bit weights, at the mean", bs.Linear(weights), sum(weights), 50)]
    for name, statistic, x, target in cases:
        # The machine's speed drifts, so the two sides take turns.
        ours = functools.partial(timed, lambda seed, f=statistic, x=x: bs.cdf(device(U), f, x, rng=seed), repeats=7)
        draws = baseline_draws(U, statistic, x)
        seconds, draw = np.median([(ours()[0], plain_draw_seconds(U)) for _ in range(5)], axis=0)
        ratio = draws * draw / seconds
        measured = f"{ratio:.0f}× ({duration(seconds)} against {draws:.2g} draws of {draw * 1e6:.2g} µs)"
        yield Row(f"100 photons, ±0.01, {name}", measured, f"{target}×", ratio >= target)


def _against_a_device(U, order):
    shares = []
    for x in order.edges(7)[:-1]:
        answer = bs.cdf(device(U), order, x, error=0.001, rng=0)
        shares.append(answer.draws / (answer.value * (1 - answer.value) * (Z / 0.001) ** 2))
    measured = f"{min(shares):.2f} to {max(shares):.2f}"
    yield Row("draws for ±0.001 at each edge, over an ideal device's shots", measured, "at most 1", max(shares) <= 1)


def _against_blas(U):
    n, rng = len(U), np.random.default_rng(0)
    size, G = 320, bs.plugin.characteristic_function(device(U))
    z, back = np.exp(2j * np.pi * rng.random((size, n))), U.conj()
    ours, bare = (timed(f, repeats=41)[0] for f in (lambda _: G.draw(z, rng), lambda _: (z @ U.T) @ back))
    yield Row(f"a dense draw at {n} modes, over its two bare products", f"{ours / bare:.2f}", "1.5", ours <= 1.5 * bare)


def _scaling(U, order):
    x = order.edges(2)[0]
    coarse, fine = (timed(lambda s, e=e: bs.cdf(device(U), order, x, error=e, rng=s), 3)[0] for e in (2e-3, 2e-4))
    yield Row(
        "time for a tenth of the error (100 times the draws)", f"{fine / coarse:.0f}×", "100×", fine <= 130 * coarse
    )
    code = (
        "import time, bosonstat as bs\n"
        "U, order = bs.haar_unitary({n}, rng=1), bs.Lexicographic({n}, {n})\n"
        "def ask(): bs.cdf(bs.Experiment(bs.Fock([1] * {n}), U), order, order.edges(2)[0], rng=0)\n"
        "ask(); start = time.perf_counter(); ask(); print(time.perf_counter() - start)"
    )
    (small, small_peak), (large, peak) = (in_new_process(code.format(n=n)) for n in (100, 1000))
    measured = f"{duration(large)}, {peak / 1e6:.0f} MB"
    yield Row("1000 photons, 1000 modes, lexicographic median", measured, "5 s, 1 GB", large < 5 and peak < 1e9)
    measured = f"{large / small:.0f}× the time, {(peak - small_peak) / 1e6:.0f} MB more for a 16 MB matrix"
    yield Row("ten times the modes", measured, "at most 100×", large <= 100 * small)


def rows():
    U, order = bs.haar_unitary(100, rng=1), bs.Lexicographic(100, 100)
    yield from _speed_ups(U, order)
    yield from _against_a_device(U, order)
    yield from _against_blas(U)
    yield from _against_blas(bs.haar_unitary(1000, rng=1))
    yield from _scaling(U, order)
    halves = bs.ModeGroups([range(50), range(50, 100)])
    seconds, _ = timed(lambda seed: bs.distribution(device(U), halves, error=0.001, rng=seed))
    yield Row("100 photons, the whole two-group distribution, ±0.001", duration(seconds), "1 s", seconds < 1)
    seconds, _ = in_new_process(
        "import time; t = time.perf_counter(); import bosonstat; print(time.perf_counter() - t)"
    )
    yield Row("`import bosonstat`", duration(seconds), "0.5 s", seconds < 0.5)
