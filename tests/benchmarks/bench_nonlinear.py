"""The most probable bin, and quadratic forms, at 100 photons."""

import numpy as np

import bosonstat as bs
from benchmarks.harness import Row, duration, timed


def refusal(e, J):
    try:
        bs.cdf(e, bs.Quadratic(J), 0)
    except bs.UnsupportedError:
        return True
    return False


def rows():
    e, rng = bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=1)), np.random.default_rng(0)
    order = bs.Lexicographic(100, 100)
    seconds, best = timed(lambda seed: bs.most_probable_bin(e, order, order.edges(10), error=0.01, rng=seed))
    measured = f"{duration(seconds)}, {'decided' if best.decided else 'undecided'}"
    yield Row("most probable of 10 bins, 100 photons, ±0.01", measured, "2 s", seconds < 2)

    narrow, wide, real = rng.integers(-3, 4, 100), rng.integers(-(10**6), 10**6, 100), rng.normal(size=100)
    labels = np.arange(100) % 3
    cases = [
        ("rank-one J, weights up to 3", np.outer(narrow, narrow), 2),
        ("rank-one J, weights up to a million", np.outer(wide, wide), 2),
        ("rank-one J, real weights", np.outer(real, real), 2),
        ("rank-two J, weights up to 3", np.outer(narrow, rng.integers(-3, 4, 100)), None),
        ("J constant on three blocks", rng.integers(-3, 4, (3, 3))[np.ix_(labels, labels)], None),
    ]
    for name, J, target in cases:
        x = bs.moments(e, bs.Quadratic(J)).mean
        seconds, answer = timed(lambda seed, J=J, x=x: bs.cdf(e, bs.Quadratic(J), x, error=0.01, rng=seed), repeats=3)
        goal = () if target is None else (f"{target} s", seconds < target and answer.converged)
        yield Row(f"{name}, 100 photons, CDF to ±0.01", f"{duration(seconds)} ({answer.method})", *goal)

    dense = rng.normal(size=(100, 100))
    seconds, _ = timed(lambda _: bs.moments(e, bs.Quadratic(dense)).mean, repeats=3)
    yield Row("dense J, 100 photons, the exact mean", duration(seconds))
    seconds, refused = timed(lambda _: refusal(e, dense), repeats=3)
    yield Row("dense J, 100 photons, the refusal of its CDF", duration(seconds), "1 s", refused and seconds < 1)
