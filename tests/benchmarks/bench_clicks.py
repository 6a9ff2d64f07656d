"""Jiuzhang's total clicks, against The Walrus at the same accuracy."""

import numpy as np

import bosonstat as bs
from benchmarks.harness import Row, duration, timed
from support.checks import DATA

ERROR = 3e-4
WALRUS_DRAWS, WALRUS_GROUPS = 10_000, 1000


def rows():
    case = f"Jiuzhang, total clicks to ±{ERROR}"
    if not DATA.is_dir():
        yield Row(case, "skipped: the public data sets are not beside this checkout")
        return
    from thewalrus.grouped_click_probabilities import grouped_click_probabilities

    r, real, imaginary = (
        np.loadtxt(DATA / "jiuzhang_1" / f"{name}.csv", delimiter=",")
        for name in ("squeezing", "matrix_re", "matrix_im")
    )
    T = np.ascontiguousarray((real + 1j * imaginary).T)
    e = bs.Experiment(bs.Squeezed(r), T, bs.ThresholdDetectors())
    ours, d = timed(lambda seed: bs.distribution(e, bs.Total(), error=ERROR, rng=seed), 3)

    def walrus(seed):
        return grouped_click_probabilities(np.sinh(r) ** 2, np.sinh(2 * r) / 2, T, WALRUS_DRAWS, WALRUS_GROUPS, seed)

    # Its second result is the spread of one group's mean. Its time is scaled to the draws that the error needs.
    seconds, (values, spread) = timed(walrus, 1)
    stderr = float(spread.max()) / WALRUS_GROUPS**0.5
    theirs = seconds * (1.96 * stderr / ERROR) ** 2
    agree = bool(np.abs(values - d.value).max() < 5 * stderr + ERROR)
    measured = f"{theirs / ours:.0f}× ({duration(ours)} against {duration(theirs)})"
    yield Row(f"{case}, against `grouped_click_probabilities`", measured, "10×", agree and theirs >= 10 * ours)

    halves = bs.ModeGroups([range(50), range(50, 100)])
    seconds, _ = timed(lambda seed: bs.distribution(e, halves, error=1e-4, rng=seed), 3)
    yield Row("Jiuzhang, clicks in two halves to ±0.0001", duration(seconds))
    seconds, _ = timed(lambda _: bs.distribution(e, bs.ModeGroups([range(20)]), method="exact"), 3)
    yield Row("Jiuzhang, clicks of 20 detectors, exact", duration(seconds))
