"""Product states against Fock-space vectors, and the coverage of their heavy-tailed draws."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import bosonstat as bs
from support import brute, devices
from support.checks import SURE, assert_distribution, assert_holds

SIZE = 160
RAGGED = [0.3, 0, -0.5j, 0.2 + 0.4j, 0, 0, 0.6]

STATES = {
    "ket": (bs.Ket(RAGGED), devices.unit(RAGGED)),
    "number state as a ket": (bs.Ket([0, 0, 0, 1j, 0]), devices.number(3)),
    "even cat": (bs.Cat(1.2 - 0.9j), devices.cat(1.2 - 0.9j, 0)),
    "odd cat": (bs.Cat(0.3j, 1), devices.cat(0.3j, 1)),
    "Yurke–Stoler cat": (bs.Cat(0.6 + 0.5j, -0.5), devices.cat(0.6 + 0.5j, -0.5)),
    "kitten": (bs.Cat(0.1 + 0.05j, 0.93), devices.cat(0.1 + 0.05j, 0.93)),
    "squeezed vacuum": (bs.SqueezedFock(0, 0.8, 1.0), brute.displaced_squeezed(0.8, 1.0, size=SIZE)),
    "squeezed photon": (bs.SqueezedFock(1, -0.7, 2.0), brute.displaced_squeezed(-0.7, 2.0, 0, 1, SIZE)),
    "nine squeezed photons": (bs.SqueezedFock(9, 0.3, -1.0), brute.displaced_squeezed(0.3, -1.0, 0, 9, SIZE)),
    "unsqueezed photons": (bs.SqueezedFock(2, 0), devices.number(2)),
    "displaced squeezed": (bs.Squeezed([0.6], 2.0, 0.5 - 1j), brute.displaced_squeezed(0.6, 2.0, 0.5 - 1j, 0, SIZE)),
    "coherent": (bs.Coherent([1 + 1j]), brute.displaced_squeezed(0, 0, 1 + 1j)),
    "Fock": (bs.Fock([3]), devices.number(3)),
}


def two_mode_trace(first, second, V):
    """`⟨ψ|Γ(V)|ψ⟩`, with `Γ(V) = exp(Σ (log V)_ij a†_i a_j)` in each sector of `n` photons."""
    first, second = (np.pad(ket[:SIZE], (0, SIZE - len(ket[:SIZE]))) for ket in (first, second))
    H, total = scipy.linalg.logm(V), 0
    for n in range(SIZE):
        k = np.arange(n + 1)
        psi, hops = first[k] * second[n - k], np.sqrt(k[1:] * (n - k[:-1]))
        if np.vdot(psi, psi).real > 1e-15:
            generator = np.diag(H[0, 0] * k + H[1, 1] * (n - k)) + np.diag(H[0, 1] * hops, -1)
            total += np.vdot(psi, scipy.linalg.expm(generator + np.diag(H[1, 0] * hops, 1)) @ psi)
    return total


def contraction(modes, rng, angle):
    """A matrix near enough to the identity for the trace of bright light to be of order 1."""
    U = bs.haar_unitary(modes, rng)
    return (U * np.exp(1j * angle * rng.uniform(-1, 1, modes))) @ U.conj().T * rng.uniform(0.97, 1, modes)


def repeated(V, size):
    return bs.Operator.from_dense(np.broadcast_to(V, (size, *V.shape)))


def assert_unbiased(source, V, truth, size=20_000):
    draws = source.draw(repeated(V, size), np.random.default_rng(0))
    assert abs(draws.mean() - truth) < 4 * draws.std() / size**0.5
    assert np.mean(np.abs(draws) ** 2) < 1.1


def thinned(chances, transmission):
    k = np.arange(len(chances))
    return chances @ scipy.stats.binom.pmf(k, k[:, None], transmission)


@pytest.mark.parametrize("name", STATES)
def test_one_state_behind_loss(name):
    source, ket = STATES[name]
    truth, e = thinned(np.abs(ket) ** 2, 0.8), bs.Experiment(source, bs.Loss(0.8))
    answer, moments, k = bs.distribution(e, bs.Total()), bs.moments(e, bs.Total()), np.arange(len(truth))
    assert answer.exact
    assert_distribution(answer, dict(enumerate(truth)), 1e-12)
    assert (moments.mean, moments.covariance) == pytest.approx((truth @ k, truth @ k**2 - (truth @ k) ** 2))


@pytest.mark.parametrize("partner", ["ket", "Yurke–Stoler cat"])
@pytest.mark.parametrize("name", STATES)
def test_pairs_exactly_and_by_draws(name, partner):
    (first, a), (second, b) = STATES[name], STATES[partner]
    source, V = bs.Product([first, second]), contraction(2, np.random.default_rng(5), angle=0.3)
    truth = two_mode_trace(a, b, V)
    assert source.expectation(repeated(V, 1))[0] == pytest.approx(truth, abs=1e-9)
    assert_unbiased(source, V, truth)


@pytest.mark.parametrize(
    "other",
    [
        bs.Squeezed([0.5, 0, 0.3], [1, 0, -2], [0.3j, 0, 0], [0.2, 0, 0]),
        bs.Thermal([0.5, 0, 1.0]),
        devices.SOURCES["entangled, hbar 1"]()[0],
        bs.ImperfectPhotons([1, 2], 0.8, 0.2, g2_distinguishable=False),
        bs.Fock([0, 2, 1]),
    ],
    ids=["thermalised", "thermal", "entangled", "g2", "Fock"],
)
def test_other_sources_keep_their_statistics_inside_a_product(other):
    """Tracing `Σ z^n |n⟩⟨n|` out of mode 0 leaves a Schur complement, and one photon is the coefficient of `z`."""
    V = contraction(other.modes + 1, np.random.default_rng(2), angle=1)
    source = bs.Product([bs.Ket([0, 1]), other])
    z = 0.1 * np.exp(2j * np.pi * np.arange(12) / 12)
    weights = z / (1 - z * V[0, 0])
    reduced = V[1:, 1:] + weights[:, None, None] * np.outer(V[1:, 0], V[0, 1:])
    truth = np.mean(other.expectation(bs.Operator.from_dense(reduced)) * weights / z**2)
    assert source.expectation(repeated(V, 1))[0] == pytest.approx(truth, abs=1e-10)
    assert_unbiased(source, V, truth)


@pytest.mark.parametrize("distinguishable", [True, False])
def test_several_imperfect_sources_in_a_mode(distinguishable):
    settings, V = (0.8, 0.2, 0.7, distinguishable), contraction(4, np.random.default_rng(2), angle=1)
    parts = [bs.ImperfectPhotons(occupation, *settings) for occupation in ([2, 0], [1])]
    source = bs.Product([*parts, bs.Ket([0.6, 0.8j])])
    # With nothing sent to or from the ket, it contributes a factor of its own.
    V[3, :3] = V[:3, 3] = 0
    truth = bs.ImperfectPhotons([2, 0, 1], *settings).expectation(repeated(V[:3, :3], 1))[0] * (0.36 + 0.64 * V[3, 3])
    assert source.expectation(repeated(V, 1))[0] == pytest.approx(truth, abs=1e-10)
    assert_unbiased(source, V, truth)


def test_a_mixed_product_of_five_modes_against_brute_force():
    rng = np.random.default_rng(0)
    c, gram, T = [0.6, 0.3 - 0.7j], brute.random_gram(5, rng), brute.lossy_matrix(2, 5, rng)
    ket = bs.Ket(c)
    source = bs.Product([ket, bs.Product([bs.ImperfectPhotons([0, 1], 0.8, 0.1, 0.9**2), ket]), bs.Fock([1])])
    truth = []
    for p, shared, lonely in devices.emitter(0.8, 0.1, 0.9, True):
        kets = [devices.unit(c), [1], devices.number(shared), devices.unit(c), devices.number(1)]
        truth.append((p, devices.through(brute.product_state(kets, 5), (2,) * lonely, T, gram)))
    e, each = bs.Experiment(source, bs.Distinguishability(gram), T), bs.ModeGroups([[0], [1]])
    assert_distribution(bs.distribution(e, each, method="exact"), brute.mix(truth))
    drawn = bs.distribution(e, each, method="monte-carlo", sampler="grid", confidence=SURE, rng=0)
    assert_distribution(drawn, brute.mix(truth))


def test_moments_of_a_large_product_add_up_over_blocks():
    rng, names = np.random.default_rng(0), ["ket", "kitten", "Yurke–Stoler cat", "displaced squeezed"]
    sources, T = [STATES[name][0] for name in names], brute.lossy_matrix(4, 4, rng)
    one = bs.distribution(bs.Experiment(bs.Product(sources), T), bs.Linear([1, -1, 2, 0]), method="exact")
    mean = one.value @ one.support
    e = bs.Experiment(bs.Product(sources * 50), np.kron(np.eye(50), T))
    moments = bs.moments(e, bs.Linear([1, -1, 2, 0] * 50))
    assert moments.exact
    assert (moments.mean, moments.covariance) == pytest.approx((50 * mean, 50 * one.value @ (one.support - mean) ** 2))


def many(names, copies, transmission):
    """Copies of some states behind a Haar-random unitary and loss, and the distribution of the total."""
    sources, kets = zip(*(STATES[name] for name in names * copies), strict=True)
    truth = [1.0]
    for ket in kets:
        truth = np.convolve(truth, thinned(np.abs(ket[:60]) ** 2, transmission))
    return bs.Experiment(bs.Product(sources), bs.haar_unitary(len(sources), rng=0), bs.Loss(transmission)), truth


def test_forty_modes_of_everything():
    e, truth = many(["ket", "odd cat", "squeezed photon", "coherent"], 10, 0.3)
    answer = bs.cdf(e, bs.Total(), [25, 32], error=0.05, confidence=SURE, rng=0)
    assert_holds(answer, np.cumsum(truth)[[25, 32]])
    assert not answer.exact
    with pytest.raises(bs.UnsupportedError, match="no exact route"):
        bs.cdf(e, bs.Total(), 25, method="exact")


@pytest.mark.parametrize(
    ("names", "copies", "transmission", "options"),
    [
        (["even cat"], 8, 1.0, {"error": 0.1}),
        (["ket", "even cat"], 1, 0.9, {"draws": 200}),
        (["Yurke–Stoler cat", "Fock"], 1, 0.95, {"error": 0.4, "rigorous": True}),
    ],
)
def test_intervals_of_heavy_tailed_draws_cover(names, copies, transmission, options):
    (e, chances), runs, theta = many(names, copies, transmission), 300, 0.3
    truth = (chances @ np.exp(1j * theta * np.arange(len(chances)))).real
    answers = [bs.characteristic(e, bs.Total(), theta, method="monte-carlo", rng=s, **options) for s in range(runs)]
    assert all(answer.converged and answer.method == "uniform" for answer in answers)
    assert sum(not a.low.real <= truth <= a.high.real for a in answers) <= scipy.stats.binom.ppf(0.999, runs, 0.05)


def test_products_of_one_kind_become_that_kind():
    vacuum = bs.Fock([0])
    assert bs.Product([bs.Fock([1, 0]), bs.Cat(0), bs.Fock([2])]).occupation.tolist() == [1, 0, 0, 2]
    assert bs.Product([vacuum, vacuum]).photons == (0, 0)
    dim = bs.Product([bs.ImperfectPhotons([1], 0.5), vacuum, bs.ImperfectPhotons([2], 0.5)])
    assert (dim.occupation.tolist(), dim.brightness) == ([1, 0, 2], 0.5)
    merged = bs.Product([bs.Squeezed([0.5], 1.0), vacuum, bs.Coherent([1j])])
    whole = bs.Squeezed([0.5, 0, 0], 1.0, [0, 0, 1j])
    assert np.c_[merged.cov, merged.means] == pytest.approx(np.c_[whole.cov, whole.means])


def test_sources_of_different_quality():
    settings = [(0.9, 0, 0.81), (0.6, 0, 0.25)]
    e = bs.Experiment(
        bs.Product([bs.ImperfectPhotons([1], *s) for s in settings]), np.array([[1, 1], [1, -1]]) / 2**0.5
    )
    assert_holds(bs.probability(e, bs.ModeGroups([[0], [1]]), (1, 1)), 0.9 * 0.6 * (1 - 0.9 * 0.5) / 2)


def test_equal_products_give_the_same_draws():
    def states():
        return [bs.Ket(RAGGED), bs.Cat(1j, 1), bs.SqueezedFock(1, 0.3), bs.Coherent([1]), bs.Fock([1])]

    products = [bs.Product(states() * 2), bs.Product(states() + states())]
    products.append(pickle.loads(pickle.dumps(products[0])))
    V = repeated(contraction(10, np.random.default_rng(0), angle=1), 5)
    assert len({product.draw(V, np.random.default_rng(0)).tobytes() for product in products}) == 1


class OnePhoton(bs.Source):
    modes, photons = 1, (1, 1)

    def expectation(self, V):
        return V.diagonal()[:, 0]


class HusimiPhoton(OnePhoton):
    def husimi(self, size, rng):
        points = np.sqrt(rng.gamma(2, size=(size, 1))) * np.exp(2j * np.pi * rng.random((size, 1)))
        return points, lambda beta: np.log(beta[:, 0])


class BrokenPhoton(OnePhoton):
    def husimi(self, size, rng):
        return np.ones((size, 1))


def test_a_source_of_ones_own():
    U, each = bs.haar_unitary(2, rng=0), bs.ModeGroups([[0], [1]])
    alone = bs.Experiment(bs.Product([bs.Fock([0]), OnePhoton()]), U)
    assert_distribution(bs.distribution(alone, each), brute.fock([0, 1], U))
    e = bs.Experiment(bs.Product([bs.Fock([2]), HusimiPhoton()]), U)
    assert_distribution(bs.distribution(e, each, confidence=SURE, rng=0), brute.fock([2, 1], U))
    with pytest.raises(bs.UnsupportedError, match="OnePhoton can stand only beside vacuum"):
        bs.Product([bs.Fock([2]), OnePhoton()])
    with pytest.raises(bs.PluginError, match=r"BrokenPhoton\.husimi must return a pair"):
        bs.distribution(bs.Experiment(bs.Product([bs.Fock([2]), BrokenPhoton()]), U), each)


REFUSALS = {
    "Product takes a list": lambda: bs.Product(bs.Cat(1)),
    r"Product takes a list.*\[\]": lambda: bs.Product([]),
    "Product: entry 1 must be a Source": lambda: bs.Product([bs.Cat(1), 0]),
    "Ket: coefficients must not all be zero": lambda: bs.Ket([0, 0]),
    "Ket: coefficients must be a list": lambda: bs.Ket([[1, 0]]),
    "Cat: an odd cat needs": lambda: bs.Cat(0, 1),
    "Cat: alpha must be a number": lambda: bs.Cat([1, 2]),
    "SqueezedFock: n must hold whole": lambda: bs.SqueezedFock(0.5, 1),
    "SqueezedFock: r must be finite": lambda: bs.SqueezedFock(1, np.nan),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(words):
    with pytest.raises(bs.InputError, match=words):
        REFUSALS[words]()
