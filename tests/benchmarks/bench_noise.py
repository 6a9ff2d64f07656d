"""Real devices and noisy photons. Clicks have a benchmark of their own."""

import importlib.util
import time
from functools import partial

import numpy as np

import bosonstat as bs
from benchmarks.harness import Row, duration, timed
from support import devices
from support.checks import DATA

Z = 1.959964


def _borealis():
    if not DATA.is_dir():
        yield Row("Borealis", "skipped: the public data sets are not beside this checkout")
        return
    T = devices.real_device("borealis_216").steps[0].amplitudes
    r = np.loadtxt(DATA / "borealis_216" / "squeezing.csv")
    cases = [
        ("the whole distribution of the total count", bs.Total(), 0.3, 5),
        ("jointly over two halves", bs.ModeGroups([range(108), range(108, 216)]), 10, 3),
    ]
    for name, statistic, target, repeats in cases:
        seconds, answer = timed(lambda _, f=statistic: bs.distribution(bs.Experiment(bs.Squeezed(r), T), f), repeats)
        measured = f"{duration(seconds)} for {len(answer.value):,} values"
        yield Row(f"Borealis, 216 modes, {name}, exact", measured, f"{target} s", answer.exact and seconds < target)


def _clifford_shot_seconds(U, occupation, shots=48):
    import perceval as pcvl

    backend = pcvl.Clifford2017Backend()
    backend.set_circuit(pcvl.Unitary(pcvl.Matrix(U)))
    backend.set_input_state(pcvl.BasicState(occupation))
    backend.samples(4)
    start = time.perf_counter()
    backend.samples(shots)
    return (time.perf_counter() - start) / shots


def _against_sampling():
    """Sampling needs `p(1 − p)(z / error)²` shots for the likeliest value, and may use every core."""
    case = "20 photons in 40 modes, two groups, ±0.01, against Perceval's Clifford sampler"
    if importlib.util.find_spec("perceval") is None:
        yield Row(case, "skipped: Perceval is not installed")
        return
    U, occupation, halves = bs.haar_unitary(40, rng=1), [1] * 20 + [0] * 20, bs.ModeGroups([range(20), range(20, 40)])
    seconds, answer = timed(lambda seed: bs.distribution(bs.Experiment(bs.Fock(occupation), U), halves, rng=seed), 21)
    p = answer.value.max()
    theirs = p * (1 - p) * (Z / 0.01) ** 2 * _clifford_shot_seconds(U, occupation)
    ratio = theirs / seconds
    measured = f"{duration(seconds)} against {duration(theirs)}: {ratio:.0f}×"
    yield Row(case, measured, "1000×", answer.converged and ratio >= 1000)


def _cost_of_noise():
    U, halves = bs.haar_unitary(100, rng=1), bs.ModeGroups([range(50), range(50, 100)])
    ideal = bs.Experiment(bs.Fock([1] * 100), U)
    noisy = ideal.then(bs.Distinguishability(overlap=0.95), bs.Loss(0.7))
    questions = {
        "the distribution, ±0.01": lambda e, _, seed: bs.distribution(e, halves, rng=seed),
        "the distribution, ±0.001": lambda e, _, seed: bs.distribution(e, halves, error=0.001, rng=seed),
        "the likeliest value, ±0.01": lambda e, mean, seed: bs.probability(e, halves, mean, rng=seed),
        "the CDF at the mean, ±0.01": lambda e, mean, seed: bs.cdf(e, halves, mean, rng=seed),
    }
    for name, ask in questions.items():
        plain, both = (timed(partial(ask, *given), 11)[0] for given in ((ideal, (50, 50)), (noisy, (35, 35))))
        case = f"100 photons, two groups, {name}: overlap 0.95 and transmission 0.7, against no noise"
        yield Row(case, f"{duration(both)} against {duration(plain)}: {both / plain:.1f}×", "3×", both <= 3 * plain)


def _no_photon_lost():
    loss = bs.Loss(np.random.default_rng(0).uniform(0.4, 0.6, 50))
    e = bs.Experiment(bs.Fock([1] * 50), bs.haar_unitary(50, rng=1), loss, given=(bs.Total(), 50))
    seconds, answer = timed(lambda seed: bs.distribution(e, bs.ModeGroups([range(25), range(25, 50)]), rng=seed))
    case = "50 photons, transmissions of 0.4 to 0.6, two groups given that none is lost, ±0.01"
    yield Row(case, f"{duration(seconds)}, {answer.draws:,} draws")


def _cats():
    e = bs.Experiment(bs.Product([bs.Cat(1.0)] * 100), bs.haar_unitary(100, rng=1), bs.Loss(0.8))
    seconds, _ = timed(lambda seed: bs.cdf(e, bs.ModeGroups([range(50)]), 30, rng=seed), 3)
    yield Row("100 cat states behind loss, one threshold on half of the modes, ±0.01", duration(seconds))


def rows():
    yield from _borealis()
    yield from _against_sampling()
    yield from _cost_of_noise()
    yield from _no_photon_lost()
    yield from _cats()
