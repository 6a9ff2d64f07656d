"""Gaussian light against The Walrus, closed forms and real devices."""

import itertools

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.stats
from thewalrus import quantum, symplectic

import bosonstat as bs
from support import brute, devices
from support.checks import DATA, SURE, assert_distribution, assert_holds, needs_data

TIGHT = 1e-12


def random_state(modes, rng, hbar, *, mixed, displaced, size=0.4):
    """Means and covariance of an entangled state, built by The Walrus."""
    S = symplectic.interferometer(bs.haar_unitary(modes, rng)) @ symplectic.squeezing(rng.uniform(0, size, modes))
    S = S @ symplectic.interferometer(bs.haar_unitary(modes, rng))
    thermal = np.tile(1 + mixed * rng.uniform(0, size, modes), 2)
    return displaced * np.sqrt(hbar) * rng.normal(0, size, 2 * modes), hbar / 2 * (S * thermal) @ S.T


def each_mode(modes):
    return bs.ModeGroups([[j] for j in range(modes)])


def pairs_law(squeezers, r):
    """The total count of equal squeezers: twice a negative binomial."""
    k = np.arange(3000)
    return dict(zip((2 * k).tolist(), scipy.stats.nbinom.pmf(k, squeezers / 2, 1 / np.cosh(r) ** 2), strict=True))


@pytest.mark.parametrize("hbar", [0.5, 1, 2, 3.7])
@pytest.mark.parametrize(("mixed", "displaced", "outputs"), [(0, 0, 0), (0, 1, 0), (1, 0, 3), (1, 1, 2), (0, 1, 5)])
def test_probabilities_and_moments_agree_with_the_walrus(hbar, mixed, displaced, outputs):
    rng = np.random.default_rng(outputs)
    means, cov = random_state(3, rng, hbar, mixed=mixed, displaced=displaced)
    T = brute.lossy_matrix(outputs, 3, rng) if outputs else bs.haar_unitary(3, rng)
    e, seen = bs.Experiment(bs.Gaussian(cov, means, hbar), T), min(len(T), 3)
    means, cov = symplectic.passive_transformation(means, cov, T[:seen], hbar=hbar)
    truth = np.einsum(
        "iijjkk->ijk" if seen == 3 else "iijj->ij", quantum.density_matrix(means, cov, None, False, 4, hbar)
    )
    answer = bs.distribution(e, each_mode(seen))
    assert answer.exact
    assert [answer[s] for s in np.ndindex(truth.shape)] == pytest.approx(truth.real.ravel(), abs=TIGHT)
    moments = bs.moments(e, each_mode(seen))
    assert moments.mean == pytest.approx(quantum.photon_number_mean_vector(means, cov, hbar), abs=TIGHT)
    assert moments.covariance == pytest.approx(quantum.photon_number_covmat(means, cov, hbar), abs=TIGHT)


def test_squeezed_follows_the_conventions_of_the_walrus():
    r, phi, alpha = np.array([0.5, 0, -0.3]), np.array([0.7, 1.0, -2.0]), np.array([0.2 + 0.4j, 0, -1j])
    source, S = bs.Squeezed(r, phi, alpha), symplectic.squeezing(r, phi)
    assert source.cov == pytest.approx(S @ S.T, abs=TIGHT)
    assert source.means == pytest.approx(2 * np.r_[alpha.real, alpha.imag])


def test_thermalisation_keeps_the_mean_and_scales_the_pairs():
    r, epsilon = 0.8, 0.3
    n, pairs = np.sinh(r) ** 2, (1 - epsilon) * np.sinh(r) * np.cosh(r)
    moments = bs.moments(bs.Experiment(bs.Squeezed([r], 1.1, thermalisation=epsilon)), bs.Total())
    assert (moments.mean, moments.covariance) == pytest.approx((n, n * (n + 1) + pairs**2))
    thermal = bs.distribution(bs.Experiment(bs.Squeezed([r], thermalisation=1)), bs.Total())
    assert_distribution(thermal, {k: n**k / (1 + n) ** (k + 1) for k in range(200)}, TIGHT)


@pytest.mark.parametrize(("squeezers", "modes", "r"), [(60, 60, 1.0), (60, 300, 0.5), (300, 300, 0.7), (2, 2, 2.5)])
def test_equal_squeezers_give_a_negative_binomial_of_pairs(squeezers, modes, r):
    phases = np.random.default_rng(0).uniform(0, 7, modes)
    source = bs.Squeezed([r] * squeezers + [0] * (modes - squeezers), phases)
    answer = bs.distribution(bs.Experiment(source, bs.haar_unitary(modes, rng=0)), bs.Total())
    assert answer.exact
    assert_distribution(answer, pairs_law(squeezers, r), 1e-11)


def test_pure_squeezing_gives_only_even_totals():
    rng = np.random.default_rng(0)
    source = bs.Squeezed(rng.uniform(0, 1, 12), rng.uniform(0, 7, 12))
    e = bs.Experiment(source, bs.Distinguishability(brute.random_gram(12, rng)), bs.haar_unitary(12, rng))
    answer = bs.distribution(e, bs.ModeGroups([range(5), range(5, 12)]))
    odd = answer.support.sum(axis=1) % 2 == 1
    assert np.abs(answer.value[odd]).max() < TIGHT
    assert answer.value[~odd].sum() == pytest.approx(1, abs=1e-10)
    assert answer[1, 1] > 1e-3


def test_bright_coherent_light_is_poissonian():
    rng, k = np.random.default_rng(0), np.arange(1500)
    alpha, T = np.array([30, 0, 5j]), brute.lossy_matrix(3, 3, rng)
    alone = bs.distribution(bs.Experiment(bs.Coherent(alpha)), bs.ModeGroups([[0]]))
    assert alone.exact
    assert [alone[count] for count in k] == pytest.approx(scipy.stats.poisson.pmf(k, 900), abs=TIGHT)
    e, means = bs.Experiment(bs.Coherent(alpha), T), np.abs(T @ alpha) ** 2
    joint = bs.distribution(e, bs.ModeGroups([[0], [1, 2]]))
    assert_holds(joint, scipy.stats.poisson.pmf(joint.support, [means[0], means[1:].sum()]).prod(axis=1), TIGHT)
    assert joint.value.sum() == pytest.approx(1, abs=1e-10)
    x = round(means[0] - means[1])
    assert_holds(bs.cdf(e, bs.Linear([1, -1, 0]), x), scipy.stats.skellam.cdf(x, *means[:2]))


def test_bright_thermal_and_squeezed_light():
    thermal = bs.Experiment(bs.Thermal([900, 0]), bs.haar_unitary(2, rng=0))
    assert_holds(bs.cdf(thermal, bs.Total(), [0, 900, 5000]), 1 - (900 / 901) ** np.array([1, 901, 5001]))
    r = np.arcsinh(30)
    squeezed = bs.Experiment(bs.Squeezed([r], 0.4))
    assert_holds(bs.cdf(squeezed, bs.Total(), [1, 900]), scipy.stats.nbinom.cdf([0, 450], 0.5, 1 / 901))


def test_hundreds_of_modes_in_two_groups():
    """Two-mode squeezers put the same count in both halves, however each half is then mixed."""
    half, r = 100, 0.4
    splitters = np.kron(np.array([[1, 1j], [1j, 1]]) / np.sqrt(2), np.eye(half))
    mixers = scipy.linalg.block_diag(bs.haar_unitary(half, rng=0), bs.haar_unitary(half, rng=1))
    e = bs.Experiment(bs.Squeezed([r] * 2 * half), splitters, mixers, bs.Loss([0.9] * half + [0.5] * half))
    answer = bs.distribution(e, bs.ModeGroups([range(half), range(half, 2 * half)]))
    n = np.arange(120)[:, None]
    first, second = (scipy.stats.binom.pmf(k, n, eta) for k, eta in zip(answer.support.T, (0.9, 0.5), strict=True))
    assert_holds(answer, (scipy.stats.nbinom.pmf(n, half, 1 / np.cosh(r) ** 2) * first * second).sum(axis=0), TIGHT)
    assert answer.value.sum() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("thermalisation", [0, 0.1])
@pytest.mark.parametrize("outputs", [12, 30])
def test_the_square_root_keeps_its_branch(thermalisation, outputs):
    """The phase of twelve squeezers' determinant winds round several times."""
    r, theta = 1.2, np.linspace(0, 2 * np.pi, 200)
    U = bs.haar_unitary(outputs, rng=0)[:, :12]
    G = bs.plugin.characteristic_function(bs.Experiment(bs.Squeezed([r] * 12, 0.3, 0, thermalisation), U))
    n, pairs, z = np.sinh(r) ** 2, (1 - thermalisation) * np.sinh(r) * np.cosh(r), np.exp(1j * theta)
    determinant = (1 + n * (1 - z)) ** 2 - (pairs * (1 - z)) ** 2
    truth = determinant**-6
    assert np.sum(np.abs((determinant**12) ** -0.5 / truth + 1) < 1e-6) > 50
    assert G.evaluate(np.outer(z, np.ones(outputs))) == pytest.approx(truth, rel=1e-9, abs=0)
    assert G.evaluate_line(np.ones(outputs), np.arange(outputs), z) == pytest.approx(truth, rel=1e-9, abs=0)


@pytest.mark.parametrize(("mixed", "displaced", "outputs"), list(itertools.product([0, 1], [0, 1], [0, 9, 20])))
def test_short_cuts_agree_with_the_general_formula(mixed, displaced, outputs):
    rng = np.random.default_rng(1)
    means, cov = random_state(9, rng, 2, mixed=mixed, displaced=displaced, size=1.5)
    e = bs.Experiment(bs.Gaussian(cov, means), brute.lossy_matrix(outputs, 9, rng) if outputs else np.eye(9))
    G, general, values = bs.plugin.characteristic_function(e), bs.plugin.Composed(e), np.exp(1j * np.arange(7))
    for others in (1, 0, np.exp(0.4j), np.exp(-2j), np.exp(7j * rng.random(e.modes))):
        for modes in (np.array([1, 4, 5]), np.array([0, 2, 3])):
            z = np.ones(e.modes) * others
            points = np.where(np.isin(np.arange(e.modes), modes), values[:, None], z)
            truth = pytest.approx(general.evaluate(points), rel=1e-9, abs=0)
            assert G.evaluate(points) == truth
            assert G.evaluate_line(z, modes, values) == truth


def test_the_window_holds_all_but_the_tail_that_it_reports():
    G, law = bs.plugin.characteristic_function(bs.Experiment(bs.Squeezed([2.0] * 60))), pairs_law(60, 2.0)
    for tolerance in (1e-2, 1e-6, 1e-12):
        window = G.window([1] * 60, tolerance)
        assert window.low > 0
        outside = sum(p for total, p in law.items() if not window.low <= total <= window.high)
        assert 1e-3 * tolerance < outside <= window.tail <= tolerance
    assert 0 < bs.cdf(bs.Experiment(bs.Thermal([1.0])), bs.Total(), 10**6).error < TIGHT


def test_drawn_answers_for_huge_signed_weights():
    r, modes = 0.5, 12
    e = bs.Experiment(bs.Squeezed([r] * modes), bs.haar_unitary(modes, rng=0))
    weights = [-(10**30) + j for j in range(modes)]
    answer = bs.cdf(e, bs.Linear(weights), -3 * 10**30, error=0.05, confidence=SURE, rng=0)
    assert not answer.exact
    assert_holds(answer, 1 - brute.below(pairs_law(modes, r), 3))


def test_vacuum_has_no_counts():
    for source in (bs.Squeezed([0, 0]), bs.Thermal([0, 0]), bs.Gaussian(np.eye(4) / 2, hbar=1)):
        answer = bs.distribution(bs.Experiment(source, bs.haar_unitary(2, rng=0)), each_mode(2))
        assert_distribution(answer, {(0, 0): 1.0})


@pytest.mark.parametrize("modes", [3, 70])
def test_points_may_repeat(modes):
    rng = np.random.default_rng(0)
    e = bs.Experiment(bs.Squeezed(rng.uniform(0, 0.5, modes)), brute.lossy_matrix(modes, modes, rng))
    G, z = bs.plugin.characteristic_function(e), np.exp(1j * rng.normal(size=(3, modes)))[[0, 1, 0, 2, 1]]
    truth = bs.plugin.Composed(e).evaluate(z)
    assert np.r_[G.evaluate(z), G.evaluate(z[::-1])] == pytest.approx(np.r_[truth, truth[::-1]], rel=1e-10, abs=0)


def pearson(answer, measured, shots):
    """χ² for each value whose expected count exceeds 10."""
    expected = np.array([answer[k] for k in range(len(measured))])
    kept = shots * expected > 10
    return shots * np.mean((measured - expected)[kept] ** 2 / expected[kept])


def distance(answer, measured):
    expected = np.array([answer[s] for s in np.ndindex(measured.shape)]).reshape(measured.shape)
    return (np.abs(measured - expected).sum() + 1 - expected.sum()) / 2


def measured_counts(name, groups):
    data = scipy.io.loadmat(DATA / name / f"expn{groups}.mat", squeeze_me=True)
    return data[f"Cp{groups}"], data["Count"]


@needs_data
@pytest.mark.parametrize(
    ("name", "correction", "chi2", "digits", "tvd"),
    [
        ("borealis_16", (1, 0), 9107, 0, 0.0234),
        ("borealis_16", (0.9841, 0.0648), 83.2, 1, 0.0016),
        ("borealis_216", (1, 0), 55.0, 1, 0.0346),
        ("borealis_216", (0.9941, 0.0510), 0.87, 2, 0.0036),
    ],
)
def test_borealis_totals(name, correction, chi2, digits, tvd):
    answer = bs.distribution(devices.real_device(name, *correction), bs.Total())
    measured, shots = measured_counts(name, 1)
    assert answer.exact
    assert round(pearson(answer, measured, shots), digits) == chi2
    assert round(distance(answer, measured), 4) == tvd


@needs_data
@pytest.mark.parametrize(("correction", "tvd"), [((1, 0), 0.0240), ((0.9841, 0.0648), 0.0057)])
def test_borealis_halves(correction, tvd):
    answer = bs.distribution(devices.real_device("borealis_16", *correction), bs.ModeGroups([range(8), range(8, 16)]))
    assert round(distance(answer, measured_counts("borealis_16", 2)[0]), 4) == tvd


@needs_data
@pytest.mark.parametrize(
    ("name", "mean"), [("borealis_16", 5.98249), ("borealis_216", 125.85222), ("jiuzhang_1", None)]
)
def test_ideal_means_and_variances_of_real_devices(name, mean):
    e = devices.real_device(name)
    moments, answer = bs.moments(e, bs.Total()), bs.distribution(e, bs.Total())
    _, cov = symplectic.passive_transformation(e.source.means, e.source.cov, e.steps[0].amplitudes)
    truth = np.trace(cov) / 4 - e.modes / 2, (cov**2).sum() / 8 - e.modes / 4
    assert (moments.mean, moments.covariance) == pytest.approx(truth, rel=1e-10)
    assert (answer.value @ answer.support, answer.value @ (answer.support - truth[0]) ** 2) == pytest.approx(truth)
    assert mean is None or round(moments.mean, 5) == mean


@needs_data
def test_borealis_rejects_squashed_light():
    ideal = devices.real_device("borealis_216")
    r = np.loadtxt(DATA / "borealis_216" / "squeezing.csv")
    answer = bs.distribution(bs.Experiment(bs.Squeezed(r, thermalisation=1 - np.tanh(r)), *ideal.steps), bs.Total())
    assert round(pearson(answer, *measured_counts("borealis_216", 1))) == 120
