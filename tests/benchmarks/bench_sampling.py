"""Shots, against Perceval's Clifford–Clifford sampler."""

import importlib.util

import bosonstat as bs
from benchmarks.harness import Row, duration, timed


def each_shot(experiment, shots):
    return timed(lambda seed: bs.sample(experiment, shots, rng=seed), 3)[0] / shots


def perceval_shot(occupation, U, shots):
    import perceval as pcvl

    backend = pcvl.Clifford2017Backend()
    backend.set_circuit(pcvl.Unitary(pcvl.Matrix(U)))
    backend.set_input_state(pcvl.BasicState(occupation))
    return timed(lambda _: backend.samples(shots), 3)[0] / shots


def rows():
    for n, shots in ((16, 300), (20, 30)):
        occupation, U = [1] * n + [0] * n, bs.haar_unitary(2 * n, rng=0)
        case, ours = (
            f"one shot of {n} photons in {2 * n} modes",
            each_shot(bs.Experiment(bs.Fock(occupation), U), shots),
        )
        if importlib.util.find_spec("perceval") is None:
            yield Row(case, f"{duration(ours)} (Perceval is not installed)")
            continue
        theirs = perceval_shot(occupation, U, shots)
        measured = f"{theirs / ours:.1f}× ({duration(ours)} against {duration(theirs)})"
        yield Row(f"{case}, against Perceval's `Clifford2017Backend`", measured, "3×", theirs >= 3 * ours)
    e = bs.Experiment(bs.Fock([1] * 25 + [0] * 25), bs.haar_unitary(50, rng=0))
    yield Row("one shot of 25 photons in 50 modes", duration(each_shot(e, 10)))
    e = bs.Experiment(bs.Squeezed([0.8] * 16), bs.haar_unitary(16, rng=0), bs.Loss(0.5))
    yield Row("one shot of 16 squeezers, with 6 photons on average", duration(each_shot(e, 500)))
