"""Small devices of every kind, each with its brute-force distribution.

A source is a mixture of (weight, pure state, lonely photons). Lonely photons interfere with nothing.
"""

import itertools
import math

import numpy as np

import bosonstat as bs
from support import brute
from support.checks import DATA

MOST = 6


def _fock():
    return bs.Fock([2, 1]), [(1.0, {(2, 1): 1.0}, ())], 1e-9


def emitter(brightness, g2, common, distinguishable):
    """(probability, photons in the common internal state, lonely photons) for one imperfect source."""
    two = (1 - brightness * g2 - math.sqrt(1 - 2 * brightness * g2)) / g2 if g2 else 0
    second = (0, 1) if distinguishable else (1, 0)
    first = [(common, 1, 0), (1 - common, 0, 1)]
    one = [(1 - brightness, 0, 0), *((p * (brightness - two), k, n) for p, k, n in first)]
    return [row for row in one + [(p * two, k + second[0], n + second[1]) for p, k, n in first] if row[0]]


def _imperfect(g2, distinguishable):
    one = emitter(0.8, g2, 0.9, distinguishable)
    mixture = [(p * q, {(k, j): 1.0}, (0,) * n + (1,) * m) for (p, k, n), (q, j, m) in itertools.product(one, one)]
    return bs.ImperfectPhotons([1, 1], 0.8, g2, 0.9**2, distinguishable), mixture, 1e-9


def _pure(source, kets, slack):
    return source, [(1.0, brute.product_state(kets, MOST), ())], slack


def _squeezed():
    r, phi, alpha = [0.15, 0.1], [0.7, -2.0], [0.2 + 0.1j, -0.25j]
    return _pure(bs.Squeezed(r, phi, alpha), list(map(brute.displaced_squeezed, r, phi, alpha)), 3e-5)


def _two_mode_squeezed(hbar):
    r = 0.2
    c, s = math.cosh(2 * r), math.sinh(2 * r)
    cov = hbar / 2 * np.array([[c, 0, 0, s], [0, c, s, 0], [0, s, c, 0], [s, 0, 0, c]])
    state = {(n, n): (1j * math.tanh(r)) ** n / math.cosh(r) for n in range(4)}
    return bs.Gaussian(cov, hbar=hbar), [(1.0, state, ())], 3e-6


def _thermal():
    means = [0.12, 0.05]
    occupations = [t for t in itertools.product(range(MOST), repeat=2) if sum(t) < MOST]
    weights = [math.prod(m**n / (1 + m) ** (n + 1) for m, n in zip(means, t, strict=True)) for t in occupations]
    return bs.Thermal(means), [(w, {t: 1.0}, ()) for w, t in zip(weights, occupations, strict=True)], 5e-6


def _coherent():
    alpha = [0.5 + 0.2j, -0.3j]
    return _pure(bs.Coherent(alpha), [brute.displaced_squeezed(0, 0, a) for a in alpha], 1e-6)


def unit(coefficients):
    return np.asarray(coefficients) / np.linalg.norm(coefficients)


def number(photons):
    return np.eye(photons + 1)[photons]


def cat(alpha, parity):
    plus, minus = (brute.displaced_squeezed(0, 0, a) for a in (alpha, -alpha))
    return unit(plus + np.exp(1j * np.pi * parity) * minus)


def _kets():
    kets = [[0.5, 0.6j, 0.3 - 0.4j], [0.7, -0.2 + 0.6j]]
    return _pure(bs.Product([bs.Ket(c) for c in kets]), [unit(c) for c in kets], 1e-9)


def _cat_and_photon():
    return _pure(bs.Product([bs.Cat(0.5 + 0.3j, 0.4), bs.Fock([1])]), [cat(0.5 + 0.3j, 0.4), number(1)], 3e-6)


def _squeezed_photon():
    source = bs.Product([bs.SqueezedFock(1, 0.12, 0.7), bs.Squeezed([0.08], -2.0, 0.3j)])
    return _pure(source, [brute.displaced_squeezed(0.12, 0.7, 0, 1), brute.displaced_squeezed(0.08, -2.0, 0.3j)], 3e-5)


def _ket_and_imperfect_photon():
    c = [0.6, 0.3 - 0.7j, 0.2j]
    mixture = [
        (p, brute.product_state([number(k), unit(c)], MOST), (0,) * n) for p, k, n in emitter(0.8, 0.1, 0.9, True)
    ]
    return bs.Product([bs.ImperfectPhotons([1], 0.8, 0.1, 0.9**2), bs.Ket(c)]), mixture, 1e-9


def _ket_and_thermal():
    c, mean = [0.6, 0.3 - 0.7j], 0.12
    mixture = [(mean**n / (1 + mean) ** (n + 1), brute.product_state([unit(c), number(n)], MOST), ()) for n in range(6)]
    return bs.Product([bs.Ket(c), bs.Thermal([mean])]), mixture, 2e-6


def _cat_beside_vacuum():
    return _pure(bs.Product([bs.Fock([0]), bs.Cat(0.4 - 0.4j, 1)]), [number(0), cat(0.4 - 0.4j, 1)], 3e-6)


SOURCES = {
    "fock": _fock,
    "dim photons": lambda: _imperfect(0, True),
    "distinguishable g2": lambda: _imperfect(0.1, True),
    "indistinguishable g2": lambda: _imperfect(0.1, False),
    "squeezed": _squeezed,
    "entangled, hbar 1": lambda: _two_mode_squeezed(1),
    "thermal": _thermal,
    "coherent": _coherent,
    "kets": _kets,
    "cat and photon": _cat_and_photon,
    "squeezed photon and squeezed light": _squeezed_photon,
    "ket and imperfect photon": _ket_and_imperfect_photon,
    "ket and thermal light": _ket_and_thermal,
    "cat beside vacuum": _cat_beside_vacuum,
}

STACKS = {
    "unitary": ["unitary"],
    "loss": ["loss", "unitary", "loss", "unitary"],
    "non-square": ["lossy matrix", "wide matrix"],
    "gram": ["gram", "unitary"],
    "overlap": ["overlap", "unitary"],
    "phases": ["unitary", "phases", "unitary"],
    "dark counts": ["unitary", "dark counts"],
    "clicks": ["unitary", "clicks"],
}

# Exact for a Gaussian phase on one mode with up to MOST photons: weights on roots of unity with its harmonics.
_PHASE_STD = 0.6
_PHASES = 2 * np.pi * np.arange(2 * MOST + 1) / (2 * MOST + 1)
_HARMONICS = np.arange(-MOST, MOST + 1)
_PHASE_WEIGHTS = np.cos(np.outer(_PHASES, _HARMONICS)) @ np.exp(-((_HARMONICS * _PHASE_STD) ** 2) / 2) / len(_PHASES)


def build(source, step_names, seed):
    """The experiment, its distribution, and the probability that the brute force leaves out."""
    rng = np.random.default_rng(seed)
    source, mixture, slack = SOURCES[source]() if isinstance(source, str) else source
    modes, gram, steps = source.modes, None, []
    paths, after = [(1.0, np.eye(modes))], []
    for name in step_names:
        matrices = []
        if name in ("gram", "overlap"):
            gram = brute.random_gram(modes, rng) if name == "gram" else 0.7 + 0.3 * np.eye(modes)
            steps.append(bs.Distinguishability(gram) if name == "gram" else bs.Distinguishability(overlap=0.7))
        elif name == "loss":
            eta = rng.uniform(0.5, 1, modes)
            steps.append(bs.Loss(eta))
            matrices = [(1.0, np.diag(np.sqrt(eta)))]
        elif name == "phases":
            std = _PHASE_STD * np.eye(modes)[0]
            steps.append(bs.PhaseNoise(std))
            matrices = [(w, np.diag(np.exp(1j * p * (std > 0)))) for w, p in zip(_PHASE_WEIGHTS, _PHASES, strict=True)]
        elif name == "dark counts":
            means = rng.uniform(0, 0.1, modes)
            steps.append(bs.DarkCounts(means))
            after.append(lambda d, means=means: brute.with_dark_counts(d, means))
        elif name == "clicks":
            steps.append(bs.ThresholdDetectors())
            after.append(brute.clicks)
        else:
            outputs = modes + (name == "wide matrix")
            T = bs.haar_unitary(modes, rng) if name == "unitary" else brute.lossy_matrix(outputs, modes, rng)
            steps.append(T)
            matrices, modes = [(1.0, T)], outputs
        if matrices:
            paths = [(w * v, T @ earlier) for w, earlier in paths for v, T in matrices]
    outcomes = brute.mix((w * p, through(state, lonely, T, gram)) for w, T in paths for p, state, lonely in mixture)
    for detector in after:
        outcomes = detector(outcomes)
    return bs.Experiment(source, *steps), outcomes, slack


def through(state, lonely, T, gram):
    outcomes = brute.evolve(state, T, gram)
    for mode in lonely:
        outcomes = brute.convolve(outcomes, brute.fock(np.eye(T.shape[1], dtype=int)[mode].tolist(), T))
    return outcomes


def real_device(name, amplitude=1, thermalisation=0):
    """Borealis or Jiuzhang from the public data, counting photons, with its matrix scaled by `amplitude`."""
    files = ("matrix_re", "matrix_im", "squeezing")
    real, imaginary, r = (np.loadtxt(DATA / name / f"{file}.csv", delimiter=",") for file in files)
    T = amplitude * (real + 1j * imaginary)
    return bs.Experiment(bs.Squeezed(r, thermalisation=thermalisation), T.T if name == "jiuzhang_1" else T)
