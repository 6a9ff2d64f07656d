"""Imperfect photons against Perceval and closed forms; post-selection; and what the noise models refuse."""

import numpy as np
import pytest
import scipy.stats

import bosonstat as bs
from support import brute, devices
from support.checks import SURE, assert_distribution, assert_holds

SPLITTER = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)
EACH = bs.ModeGroups([[0], [1], [2]])


@pytest.mark.parametrize("occupation", [[1, 1, 1], [2, 0, 1]])
@pytest.mark.parametrize(
    "settings",
    [
        {"brightness": 0.7},
        {"indistinguishability": 0.8},
        {"brightness": 0.9, "indistinguishability": 0.6},
        {"g2": 0.15},
        {"g2": 0.15, "g2_distinguishable": False},
        {"brightness": 0.6, "g2": 0.2, "indistinguishability": 0.85},
        {"brightness": 0.6, "g2": 0.2, "indistinguishability": 0.85, "g2_distinguishable": False},
    ],
)
def test_imperfect_photons_agree_with_perceval(occupation, settings):
    pcvl, U = pytest.importorskip("perceval"), bs.haar_unitary(3, rng=4)
    processor = pcvl.Processor("SLOS", pcvl.Unitary(pcvl.Matrix(U)), pcvl.NoiseModel(transmittance=0.8, **settings))
    processor.min_detected_photons_filter(0)
    processor.with_input(pcvl.BasicState(occupation))
    truth = {tuple(state): p for state, p in processor.probs(precision=0)["results"].items()}
    e = bs.Experiment(bs.ImperfectPhotons(occupation, **settings), U, bs.Loss(0.8))
    assert_distribution(bs.distribution(e, EACH, method="exact"), truth)
    assert_distribution(bs.distribution(e, EACH, method="monte-carlo", confidence=SURE, rng=0), truth)


def test_brightness_and_g2_are_what_a_lab_measures():
    answer = bs.distribution(bs.Experiment(bs.ImperfectPhotons([1], brightness=0.6, g2=0.2)), bs.Total())
    assert answer[1] + answer[2] == pytest.approx(0.6)
    assert 2 * answer[2] / (answer[1] + 2 * answer[2]) ** 2 == pytest.approx(0.2)


def test_indistinguishability_is_the_visibility_of_the_dip():
    e = bs.Experiment(bs.ImperfectPhotons([1, 1], brightness=0.3, indistinguishability=0.9), SPLITTER)
    assert_holds(bs.probability(e, bs.ModeGroups([[0]]), 1, given=(bs.Total(), 2)), (1 - 0.9) / 2)


def test_the_total_of_a_hundred_imperfect_sources():
    source = bs.ImperfectPhotons([1] * 100, 0.8, 0.1, 0.9**2)
    e = bs.Experiment(source, bs.haar_unitary(100, rng=0), bs.Loss(0.7), bs.DarkCounts(0.02))
    k, truth = np.arange(3), scipy.stats.poisson.pmf(np.arange(30), 2)
    one = sum(p * scipy.stats.binom.pmf(k, a + b, 0.7) for p, a, b in devices.emitter(0.8, 0.1, 0.9, True))
    for _ in range(100):
        truth = np.convolve(truth, one)
    assert_distribution(bs.distribution(e, bs.Total(), confidence=SURE, rng=0), dict(enumerate(truth)))


def test_fully_distinguishable_photons_are_classical_particles():
    U = bs.haar_unitary(60, rng=0)
    e, truth = bs.Experiment(bs.Fock([1] * 60), bs.Distinguishability(overlap=0), U, bs.Loss(0.8)), [1.0]
    for p in 0.8 * (np.abs(U[:25]) ** 2).sum(axis=0):
        truth = np.convolve(truth, [1 - p, p])
    answer = bs.distribution(e, bs.ModeGroups([range(25)]), error=1e-3, confidence=SURE, rng=0)
    assert_distribution(answer, {(k,): p for k, p in enumerate(truth)})


def test_dark_counts_click_whichever_step_is_written_first():
    detectors = [bs.DarkCounts([0.3, 0.1]), bs.ThresholdDetectors()]
    truth = brute.clicks(brute.with_dark_counts(brute.fock([1, 1], SPLITTER), [0.3, 0.1]))
    for steps in (detectors, detectors[::-1]):
        e = bs.Experiment(bs.Fock([1, 1]), SPLITTER, *steps)
        assert_distribution(bs.distribution(e, bs.ModeGroups([[0], [1]])), truth)


@pytest.mark.parametrize("method", ["auto", "monte-carlo"])
@pytest.mark.parametrize("source", ["fock", "distinguishable g2", "entangled, hbar 1", "cat and photon"])
def test_post_selection_on_every_question(source, method):
    e, outcomes, slack = devices.build(source, ["gram", "unitary", "wide matrix", "dark counts"], seed=3)
    kept, f = brute.conditional(outcomes, lambda s: s[0] <= 1 and sum(s) > 0), bs.Linear([1, 2, -1])
    given = [(bs.ModeGroups([[0]]), bs.Between(0, 1)), (bs.Total(), bs.Between(1, None))]
    truth, slack = brute.push(kept, f), 50 * slack
    options = {"given": given, "method": method, "error": 0.1, "confidence": SURE, "rng": 0}
    assert_distribution(bs.distribution(e, f, **options), truth, slack)
    assert_holds(bs.probability(e, f, 2, **options), truth[2], slack)
    assert_holds(bs.cdf(e, f, 1, **options), brute.below(truth, 1), slack)
    bins = np.diff([0, brute.below(truth, 0), brute.below(truth, 2)])
    assert_holds(bs.bin_probabilities(e, f, [0, 2], **options), bins, slack)
    assert_holds(bs.characteristic(e, f, 0.7, **options), sum(p * np.exp(0.7j * v) for v, p in truth.items()), slack)
    moments = bs.moments(e, f, **options | {"error": 0.5})
    assert abs(moments.mean - sum(p * v for v, p in truth.items())) <= moments.mean_error + 10 * slack


@pytest.mark.parametrize(
    ("source", "total", "options"),
    [
        ("fock", 1, {"sampler": "adaptive", "error": 0.2}),
        ("fock", 3, {"sampler": "grid", "error": 0.05}),
        ("cat and photon", 1, {"sampler": "adaptive", "draws": 1500}),
    ],
)
def test_intervals_of_a_ratio_cover(source, total, options):
    e, outcomes, _ = devices.build(source, ["loss", "unitary", "loss"], seed=0)
    f, runs = bs.Linear([3, 1]), 200
    truth = brute.below(brute.push(brute.conditional(outcomes, lambda s: sum(s) == total), f), 2 * total)
    options = options | {"given": (bs.Total(), total), "method": "monte-carlo"}
    answers = [bs.cdf(e, f, 2 * total, rng=seed, **options) for seed in range(runs)]
    assert all(0 < answer.error < 0.5 and not answer.exact for answer in answers)
    assert sum(not a.low <= truth <= a.high for a in answers) <= scipy.stats.binom.ppf(0.999, runs, 0.05)


def test_uniform_loss_drops_out_when_no_photon_is_lost():
    blocks, weights = brute.Blocks([2, 3] * 10, seed=1), [j % 2 for j in range(50)]
    e = bs.Experiment(bs.ImperfectPhotons([1] * 50, brightness=0.5), blocks.matrix, bs.Loss(0.3))
    answer = bs.distribution(e, bs.Linear(weights), given=(bs.Total(), 50), confidence=SURE, rng=0)
    assert_distribution(answer, blocks.distribution(weights))


def test_no_photon_lost_with_loss_before_between_and_after():
    rng = np.random.default_rng(0)
    gram, (U, W), eta = brute.random_gram(3, rng), (bs.haar_unitary(3, rng) for _ in "UW"), rng.uniform(0, 1e-2, (3, 3))
    steps = [bs.Distinguishability(gram), bs.Loss(eta[0]), U, bs.Loss(eta[1]), W, bs.Loss(eta[2])]
    T = np.sqrt(eta[2])[:, None] * (W * np.sqrt(eta[1])) @ (U * np.sqrt(eta[0]))
    truth = brute.conditional(brute.fock([2, 1, 1], T, gram), lambda s: sum(s) == 4)
    assert_distribution(bs.distribution(bs.Experiment(bs.Fock([2, 1, 1]), *steps), EACH, given=(bs.Total(), 4)), truth)


def photons(*steps):
    return bs.Experiment(bs.Fock([1, 1]), *steps)


def given(source, total, *steps):
    return bs.cdf(bs.Experiment(source, *steps), bs.ModeGroups([[0]]), 1, given=(bs.Total(), total))


REFUSALS = {
    "Gaussian: cov breaks the uncertainty principle": lambda: bs.Gaussian(np.diag([0.5, 1.9])),
    "uncertainty principle.*check hbar": lambda: bs.Gaussian(np.eye(2) / 2),
    "uncertainty principle.*xxpp": lambda: bs.Gaussian(np.diag([0.5, 2, 1, 1])),
    "Gaussian: cov must be symmetric": lambda: bs.Gaussian([[2, 0.1], [0, 2]]),
    "Gaussian: cov must be 2m × 2m": lambda: bs.Gaussian(np.eye(3)),
    r"Gaussian: cov must be a matrix \(real\)": lambda: bs.Gaussian([[2, 1j], [-1j, 2]]),
    "Gaussian: means has 1 entries": lambda: bs.Gaussian(np.eye(2), [0]),
    "Gaussian: hbar must be positive": lambda: bs.Gaussian(np.eye(2), hbar=0),
    "Squeezed: phi has 3 entries": lambda: bs.Squeezed([1, 1], [0, 0, 0]),
    "Squeezed: r must lie": lambda: bs.Squeezed([15]),
    "Squeezed: thermalisation must lie": lambda: bs.Squeezed([1], thermalisation=1.5),
    "Coherent: alpha must be finite": lambda: bs.Coherent([np.inf]),
    "Thermal: mean_photons must be at least 0": lambda: bs.Thermal([1, -1]),
    "ImperfectPhotons: brightness must lie": lambda: bs.ImperfectPhotons([1], brightness=1.2),
    "ImperfectPhotons: indistinguishability must lie": lambda: bs.ImperfectPhotons([1], indistinguishability=-1),
    "ImperfectPhotons: brightness × g2": lambda: bs.ImperfectPhotons([1], g2=0.8),
    "Distinguishability: gram must be positive semidefinite": lambda: bs.Distinguishability([[1, 2], [2, 1]]),
    r"Distinguishability: gram must have a unit diagonal.*\(1, 1\)": lambda: bs.Distinguishability([[1, 0], [0, 0.9]]),
    "Distinguishability: gram must be Hermitian": lambda: bs.Distinguishability([[1, 0.5j], [0.5j, 1]]),
    "Distinguishability: gram must be square": lambda: bs.Distinguishability([[1, 0]]),
    "Distinguishability: visibility must lie": lambda: bs.Distinguishability(visibility=90),
    "Distinguishability takes exactly one": lambda: bs.Distinguishability(overlap=1, visibility=1),
    "write overlap= or visibility=": lambda: bs.Distinguishability(0.9),
    r"step 1 \(Distinguishability\): gram has 3 rows": lambda: photons(bs.Distinguishability(np.eye(3))),
    r"Loss: transmission must lie in \[0, 1\], but is 1.1": lambda: bs.Loss(1.1),
    "Loss: transmission.*entry 1 is -0.1": lambda: bs.Loss([1, -0.1]),
    "Loss: transmission must be finite": lambda: bs.Loss(np.nan),
    "PhaseNoise: std must be at least 0": lambda: bs.PhaseNoise(-1),
    "DarkCounts: mean must lie": lambda: bs.DarkCounts(-1e-3),
    r"step 2 \(Interferometer\).*takes 2 modes.*3 modes reach it": lambda: photons(np.eye(3, 2), SPLITTER),
    r"step 2 \(PhaseNoise\): std has 2 entries": lambda: photons(np.eye(3, 2), bs.PhaseNoise([1, 1])),
    r"step 1 \(DarkCounts\): mean has 3 entries": lambda: photons(bs.DarkCounts([0, 0, 0])),
    r"step 1 \(ThresholdDetectors\): mode 2 is out of range": lambda: photons(bs.ThresholdDetectors([2])),
    r"step 2 \(Interferometer\).*after the detectors": lambda: photons(bs.ThresholdDetectors(), SPLITTER),
    r"step 2 \(Loss\).*after the detectors \(DarkCounts\)": lambda: photons(bs.DarkCounts(0.1), bs.Loss(0.5)),
    r"step 2 \(Distinguishability\).*directly after": lambda: photons(SPLITTER, bs.Distinguishability(overlap=0)),
}

IMPOSSIBLE = {
    "an odd total of pure squeezing": lambda: given(bs.Squeezed([0.5, 0.8]), 3, SPLITTER),
    "an odd total of even cats": lambda: given(bs.Product([bs.Cat(1), bs.Cat(1j)]), 3, SPLITTER),
    "more photons than there are": lambda: given(bs.ImperfectPhotons([1, 1], g2=0.1), 5),
    "light from vacuum": lambda: given(bs.Thermal([0, 0]), 1),
    "none lost, with an input blocked": lambda: given(bs.Fock([1, 1]), 2, bs.Loss([0, 1]), SPLITTER),
    "none lost, with both outputs blocked": lambda: given(bs.Fock([1, 1]), 2, SPLITTER, bs.Loss(0)),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(words):
    with pytest.raises(bs.InputError, match=words):
        REFUSALS[words]()


@pytest.mark.parametrize("case", IMPOSSIBLE)
def test_a_condition_of_probability_zero_is_refused(case):
    with pytest.raises(bs.InputError, match="given: the condition has probability zero"):
        IMPOSSIBLE[case]()
