"""The conformance kit explains what is wrong with broken plugins."""

import random
import subprocess
import sys
import threading

import attrs
import numpy as np
import pytest

import bosonstat as bs
from bosonstat.plugin import DrawPlan, Draws, ExactPlan
from bosonstat.testing import ConformanceError, check
from support import brute, devices

U = bs.haar_unitary(3, rng=5)
C = devices.unit([0.6, 0.5j, 0.3 - 0.4j])
SPREAD = {tuple(row): c for row, c in zip(np.eye(3, dtype=int), C, strict=True)}


class Spread(bs.Source):
    """One photon with the amplitudes C. The broken sources each change one thing."""

    modes, photons, bound = 3, (1, 1), 2.0

    def expectation(self, V):
        return V.dense() @ C @ C.conj()

    def draw(self, V, rng):
        return Spread.expectation(self, V) * (1 + self.noise(V.size, rng))

    def noise(self, size, rng):
        return rng.uniform(-0.5, 0.5, size)


class Coins(bs.CharacteristicFunction):
    modes, photons = 2, (0, 2)

    def evaluate(self, z):
        return (0.7 + 0.3 * z[:, 0]) * (0.4 + 0.6 * z[:, 1])


class Jitter(bs.Step):
    random, lossless, mixes = True, True, False

    def pull_back(self, V, rng):
        return V.through_diagonal(np.exp(1j * self.phases(V.shape, rng)))

    def phases(self, shape, rng):
        return rng.normal(size=shape)


class Mixer(bs.Transfer):
    def matrix(self, modes):
        return 0.9 * U


class Stuck(bs.Detector):
    def added_counts(self, modes):
        return np.tile([0.8, 0.2], (modes, 1))


class Gap(bs.Statistic):
    def evaluate(self, outcomes):
        return abs(outcomes[:, 0] - outcomes[:, 1])


@attrs.define
class Shots(DrawPlan):
    """Takes shots from a table of outcomes. It is right only for three photons, in three modes, with no loss."""

    problem: bs.plugin.Problem
    method, costs, bounds = "shots", np.array([1e-6]), np.array([1.0])

    def draw(self, strata, rng):
        table = brute.fock((2, 1, 0), self.problem.experiment.steps[0].amplitudes)
        return self.problem.score(np.array(list(table))[self.pick(len(strata), list(table.values()), rng)])

    def pick(self, size, chances, rng):
        return rng.choice(len(chances), size, p=chances)


class Table(bs.Sampler):
    plan = Shots

    def plans(self, problem):
        fits = problem.photons == 3 and isinstance(problem.targets, bs.plugin.Boxes)
        return [self.plan(problem)] if fits else []


class Guess(ExactPlan):
    method, cost = "guess", 0.0

    def __init__(self, problem):
        self.columns = problem.targets.columns

    def part(self, index):
        return np.full(self.columns, 0.5)


def broken(base, **changes):
    return type("Broken", (base,), changes | {"__module__": "outside"})


def source(formula, **changes):
    return broken(Spread, expectation=lambda self, V: formula(V.dense()), draw=bs.Source.draw, **changes)


def sampler(**changes):
    return broken(Table, plan=broken(Shots, **changes))


def locked(self):
    self.lock = threading.Lock()


def wrong_short_cut(self, experiment):
    return bs.plugin.Composed(bs.Experiment(bs.Fock([1, 0, 0]), *experiment.steps))


def global_numbers(size):
    return np.random.uniform(-0.5, 0.5, size)  # noqa: NPY002


MIXED = {(1, 1, 0): brute.fock((1, 1, 0), 0.9 * U)}
GOOD = {Spread: SPREAD, Mixer: MIXED, Gap: {(1, 3): 2}, Coins: {(0, 0): 0.28, (1, 0): 0.12, (0, 1): 0.42, (1, 1): 0.18}}

# fmt: off
BROKEN = [
    (broken(Spread, noise=lambda _, n, rng: rng.uniform(-0.45, 0.5, n)), "unbiased draws", "the draws are biased"),
    (source(lambda V: V.swapaxes(1, 2) @ C @ C.conj()), "Fock basis", "matches with V transposed"),
    (broken(Spread, bound=1.2), "declared bounds", "no draw exceeds 1.2 in modulus"),
    (broken(Spread, bound=np.inf, rms=1.0), "declared bounds", "`rms` promises"),
    (broken(Spread, noise=lambda _, n, rng: global_numbers(n)), "seeding", "global random generator"),
    (broken(Spread, noise=lambda _, n, rng: random.random() - 0.5), "seeding", "global random generator"),
    (broken(Spread, noise=lambda _, n, rng: np.random.default_rng().random(n) - 0.5), "seeding", "same seed"),
    (broken(Spread, noise=lambda _, n, rng: np.random.default_rng(0).random(n) - 0.5), "batch size", "fixed seed"),
    (broken(Spread, noise=lambda _, n, rng: rng.random() - 0.5), "batch size", "shares random numbers"),
    (broken(Spread, __init__=locked), "pickling", "cannot be pickled"),
    (broken(Spread, photons=(2, 3)), "photon number", "a total of 1 .* has the probability 1"),
    (broken(Spread, photons=(1, None)), "non-negative probabilities", "must define `log_growth`"),
    (broken(Spread, photons=(1, None), log_growth=lambda _, t: 0.0, expectation=lambda _, V: V.diagonal()[:, 0] ** 9),
     "photon number", "its tail ends at"),
    (source(lambda V: V @ C @ C.conj() / 2), "normalisation", "must add up to 1"),
    (source(lambda V: V[:, 0, 0] + 0.3 * V[:, 0, 1]), "conjugate symmetry", "missing complex conjugate"),
    (source(lambda V: 1.1 * V[:, 0, 0] - 0.1 * V[:, 1, 1]), "non-negative probabilities", r"\(0, 1, 0\) .* -0.1"),
    (source(lambda V: V @ C @ C.conj() * np.linalg.norm(V @ C, axis=1)), "composition with loss", "binomially"),
    (source(lambda V: np.full(len(V), V[0] @ C @ C.conj())), "batch size", "depends on the rest of its batch"),
    (source(lambda V: V @ C), "shapes", r"shape \(7, 3\)"),
    (source(lambda V: np.nan * V[:, 0, 0]), "shapes", "NaN"),
    (source(lambda V: V[:, 5, 5]), "shapes", "IndexError was raised"),
    (broken(Spread, characteristic_function=wrong_short_cut), "behind optics", "but its formula gives"),
    (broken(Coins, evaluate=lambda _, z: Coins().evaluate(z[:, ::-1])), "Fock basis", "the listed outcomes give"),
    (broken(Coins, moments=lambda _, w: (np.array([0.3]), np.array([[0.3]]))), "short cuts", "mean square"),
    (broken(Coins, evaluate_line=lambda _, z, modes, values: values), "short cuts", "`evaluate_line` gives"),
    (broken(Coins, draw_sharp=lambda self, z, rng: 0.9 * self.evaluate(z)), "short cuts", "`draw_sharp` is biased"),
    (broken(Mixer, matrix=lambda _, modes: 0.9 * U.T), "Fock basis", "is one transposed"),
    (broken(Mixer, pull_back=lambda _, V, rng: V.through(0.9 * U.T)), "shots", "is one transposed"),
    (broken(Mixer, matrix=lambda _, modes: 1.1 * U), "passivity", "it has gain"),
    (broken(Mixer, lossless=True), "declared properties", "survives with the probability 0.81"),
    (broken(Mixer, mixes=False), "declared properties", "light changes mode"),
    (broken(Mixer, propagate=lambda _, first, second: (first, second)), "correlations", "by `propagate`"),
    (broken(Mixer, pull_back=lambda _, V, rng: V.dense()), "shapes", "must return an Operator"),
    (broken(Jitter, pull_back=lambda _, V, rng: V.from_dense(V.dense().swapaxes(1, 2))), "passivity", "V transposed"),
    (broken(Jitter, pull_back=lambda _, V, rng: V.from_dense(0.9 * V.dense())), "normalisation", "V = I must stay I"),
    (broken(Jitter, pull_back=lambda _, V, rng: V.from_dense(V.dense() @ V.dense())), "passivity", "linear in V − I"),
    (broken(Jitter, random=False), "declared properties", "must say `random = True`"),
    (broken(Jitter, phases=lambda _, shape, rng: global_numbers(shape)), "seeding", "global random generator"),
    (broken(Jitter, phases=lambda _, shape, rng: rng.normal(size=shape[1])), "batch size", "shares random numbers"),
    (broken(Stuck, added_counts=lambda _, m: np.full((m, 2), 0.4)), "normalisation", "detector 0 give 0.8"),
    (broken(Stuck, added_counts=lambda _, m: np.array([0.5, 0.5])), "shapes", "a row for each"),
    (broken(Gap, evaluate=lambda _, s: s[:, 0] / 3), "shapes", "values must be exact"),
    (broken(Gap, evaluate=lambda _, s: s[:, :2]), "shapes", "`components` is None"),
    (broken(Gap, evaluate=lambda _, s: s[:, 0] - s[:, 1]), "Fock basis", r"\[1, 3\], it is -2, but 2 is listed"),
    (broken(Gap, evaluate=lambda _, s: s[:, 0] - s.min()[None] - s[0, 1]), "batch size", "in a batch"),
    (broken(Gap, forms=lambda _, m: [[1, -1]], combine=lambda _, v: v[:, 0]), "linear forms", "`combine` makes"),
    (broken(Gap, mean_from=lambda _, mean, cov: mean[0] - mean[1]), "linear forms", "`mean_from` gives"),
    (sampler(pick=lambda _, n, p, rng: rng.integers(len(p), size=n)), "answers", "'shots' is biased: for .* the truth"),
    (sampler(bounds=np.array([0.5])), "declared bounds", "no draw exceeds 0.5"),
    (sampler(pick=lambda _, n, p, rng: np.random.choice(len(p), n, p=p)), "seeding", "global random"),  # noqa: NPY002
    (sampler(pick=lambda _, n, p, rng: [rng.choice(len(p), p=p)] * n), "batch size", "shares random numbers"),
    (sampler(draw=lambda _, strata, rng: Draws(np.ones(len(strata)))), "shapes", r"shape \(3, columns\)"),
    (broken(Table, plan=Guess), "answers", "'guess' is wrong"),
    (broken(Table, plans=lambda _, problem: []), "shapes", "bids for none"),
]
# fmt: on


@pytest.mark.parametrize("kind", [Spread, Coins, Jitter, Mixer, Stuck, Gap, Table], ids=lambda kind: kind.__name__)
def test_the_plugins_conform_before_they_are_broken(kind):
    assert "seeding" in check(kind(), fock=GOOD.get(kind), draws=8000)


@pytest.mark.parametrize(("kind", "name", "words"), BROKEN, ids=[f"{i}: {row[1]}" for i, row in enumerate(BROKEN)])
def test_a_broken_plugin_is_told_what_is_wrong(kind, name, words):
    test = bs.testing.suite(kind(), fock=GOOD.get(kind.__base__), draws=8000)
    with pytest.raises(ConformanceError, match=rf"^Broken \(from outside\) does not conform:\n- {name}: .*{words}"):
        test(name)


def test_check_lists_each_flaw_and_no_other():
    with pytest.raises(ConformanceError) as error:
        check(broken(Spread, bound=1.2, __init__=locked)(), fock=SPREAD, draws=1000)
    assert list(error.value.failures) == ["declared bounds", "pickling"]


@pytest.mark.parametrize(
    ("thing", "options", "words"),
    [
        (Spread, {}, r"write Spread\(...\)"),
        (U, {}, "must be an instance of one of Source"),
        (Spread(), {"fock": {(1, 0): 1}}, "there are 3 modes"),
        (Spread(), {"fock": {(1, 0, 0): 0.5}}, "fock must be normalised"),
        (Spread(), {"fock": [1, 0, 0]}, "fock must be"),
        (Spread(), {"modes": 3}, "modes does not apply"),
        (Spread(), {"draws": 10}, "draws must be at least 1000"),
        (Table(), {"on": [U]}, "on must be a list of"),
        (bs.Fock([1] * 100), {}, "check one with at most 16"),
        (bs.Loss([0.5] * 100), {}, "check a small instance"),
    ],
)
def test_bad_requests_are_refused(thing, options, words):
    with pytest.raises(bs.InputError, match=words):
        check(thing, **options)


def test_the_kit_needs_neither_pytest_nor_a_plugin_to_be_imported():
    code = "import sys, bosonstat.testing; print(sorted({'pytest', 'bosonstat_plugins'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
