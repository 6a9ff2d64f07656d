"""Brute force in Fock space, with explicit internal and loss modes. It shares no formula with the package.

A distribution is a dict from outcome to probability. A pure state is a dict from occupation to amplitude.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
import scipy.linalg
import scipy.stats

import bosonstat as bs


def lossy_matrix(outputs, inputs, rng, largest=0.95):
    matrix = rng.normal(size=(outputs, inputs)) + 1j * rng.normal(size=(outputs, inputs))
    return largest * matrix / np.linalg.norm(matrix, 2)


def random_gram(modes, rng, rank=2):
    states = rng.normal(size=(rank, modes)) + 1j * rng.normal(size=(rank, modes))
    states /= np.linalg.norm(states, axis=0)
    return states.conj().T @ states


def internal_states(gram):
    """Columns φ_i with ⟨φ_i|φ_j⟩ = gram[i, j]."""
    sizes, vectors = np.linalg.eigh(gram)
    return (vectors * np.sqrt(np.maximum(sizes, 0)))[:, sizes > 1e-12].conj().T


def evolve(state, T, gram=None):
    """The distribution of the counts when a pure state passes `T[out, in]`."""
    outputs, inputs = T.shape
    sizes, vectors = np.linalg.eigh(np.eye(inputs) - T.conj().T @ T)
    lost = (vectors * np.sqrt(np.maximum(sizes, 0)))[:, sizes > 1e-13].conj().T
    phi = np.ones((1, inputs)) if gram is None else internal_states(gram)
    big = (np.vstack([T, lost])[:, None, :] * phi[None]).reshape(-1, inputs)
    polynomials = {(0,) * inputs: {(0,) * len(big): 1.0}}

    def polynomial(occupation):
        """∏ (Σ_j big[j, i] b†_j)^{t_i}, by monomial."""
        if occupation not in polynomials:
            i = next(i for i, count in enumerate(occupation) if count)
            product = defaultdict(complex)
            for powers, c in polynomial((*occupation[:i], occupation[i] - 1, *occupation[i + 1 :])).items():
                for j in np.flatnonzero(big[:, i]):
                    product[(*powers[:j], powers[j] + 1, *powers[j + 1 :])] += c * big[j, i]
            polynomials[occupation] = product
        return polynomials[occupation]

    total = defaultdict(complex)
    for occupation, amplitude in state.items():
        norm = math.sqrt(math.prod(map(math.factorial, occupation)))
        for powers, c in polynomial(tuple(occupation)).items():
            total[powers] += amplitude * c / norm
    counts, r = defaultdict(float), len(phi)
    for powers, c in total.items():
        outcome = tuple(sum(powers[j * r : (j + 1) * r]) for j in range(outputs))
        counts[outcome] += abs(c) ** 2 * math.prod(map(math.factorial, powers))
    return dict(counts)


def fock(occupation, T, gram=None):
    return evolve({tuple(occupation): 1.0}, np.asarray(T), gram)


def product_state(kets, most):
    """The product of one-mode kets, up to `most` photons in all."""
    occupations = itertools.product(*(range(min(len(ket), most + 1)) for ket in kets))
    amplitudes = {t: math.prod(k[n] for k, n in zip(kets, t, strict=True)) for t in occupations if sum(t) <= most}
    return {t: amplitude for t, amplitude in amplitudes.items() if abs(amplitude) > 1e-15}


def displaced_squeezed(r, phi=0.0, alpha=0.0, photons=0, size=50):
    """D(α) S(r e^{iφ})|photons⟩, by matrix exponentials."""
    a, z = np.diag(np.sqrt(np.arange(1, size)), 1), r * np.exp(1j * phi)
    squeeze = scipy.linalg.expm((np.conj(z) * a @ a - z * a.T @ a.T) / 2)
    return scipy.linalg.expm(alpha * a.T - np.conj(alpha) * a) @ squeeze[:, photons]


def mix(weighted):
    total = defaultdict(float)
    for weight, distribution in weighted:
        for outcome, p in distribution.items():
            total[outcome] += weight * p
    return dict(total)


def convolve(first, second):
    """The distribution of the sum of two independent outcomes or values."""
    total = defaultdict(float)
    for (a, p), (b, q) in itertools.product(first.items(), second.items()):
        total[tuple(x + y for x, y in zip(a, b, strict=True)) if isinstance(a, tuple) else a + b] += p * q
    return dict(total)


def with_dark_counts(distribution, means):
    for j, mean in enumerate(means):
        unit = np.eye(len(means), dtype=int)[j]
        poisson = {tuple((k * unit).tolist()): scipy.stats.poisson.pmf(k, mean) for k in range(12)}
        distribution = {s: p for s, p in convolve(distribution, poisson).items() if p > 1e-16}
    return distribution


def push(distribution, function):
    """The distribution of `function(outcome)`."""
    return mix((p, {function(outcome): 1.0}) for outcome, p in distribution.items())


def clicks(distribution):
    return push(distribution, lambda outcome: tuple(min(count, 1) for count in outcome))


def dot(weights):
    return lambda outcome: sum(w * count for w, count in zip(weights, outcome, strict=True))


def grouped(groups):
    return lambda outcome: tuple(sum(outcome[j] for j in group) for group in groups)


def below(distribution, x):
    return sum(p for value, p in distribution.items() if value <= x)


def conditional(distribution, condition):
    kept = {outcome: p for outcome, p in distribution.items() if condition(outcome)}
    total = sum(kept.values())
    return {outcome: p / total for outcome, p in kept.items()}


class Blocks:
    """A large interferometer of small blocks with shuffled outputs, one photon in every input."""

    def __init__(self, sizes, seed):
        rng = np.random.default_rng(seed)
        blocks = [bs.haar_unitary(size, rng) for size in sizes]
        shuffle = rng.permutation(sum(sizes))
        self.matrix = np.zeros((sum(sizes), sum(sizes)), complex)
        self.matrix[shuffle] = scipy.linalg.block_diag(*blocks)
        outputs = np.split(shuffle, np.cumsum(sizes)[:-1])
        self.parts = [(modes.tolist(), fock([1] * len(b), b)) for modes, b in zip(outputs, blocks, strict=True)]
        self.experiment = bs.Experiment(bs.Fock([1] * sum(sizes)), self.matrix)

    def distribution(self, weights):
        """The distribution of w·s, for weights that give few values."""
        total = {0: 1.0}
        for modes, part in self.parts:
            total = convolve(total, push(part, dot([weights[j] for j in modes])))
        return total

    def lexicographic_cdf(self, outcome):
        """Pr[s ≤ outcome], with the last mode leading."""

        def matching(first, smaller):
            def matches(j, count):
                return j < first or (count < outcome[j] if j == first and smaller else count == outcome[j])

            return math.prod(
                sum(p for s, p in part.items() if all(map(matches, modes, s))) for modes, part in self.parts
            )

        return matching(0, False) + sum(matching(j, True) for j in range(len(outcome)))

    def shots(self, count, rng):
        shots = np.zeros((count, len(self.matrix)), int)
        for modes, part in self.parts:
            shots[:, modes] = np.array(list(part))[rng.choice(len(part), count, p=list(part.values()))]
        return shots
