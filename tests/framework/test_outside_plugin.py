"""The example package, installed with pip and used in other processes, against brute force."""

import itertools
import math
import shutil

import numpy as np
import pytest

import bosonstat as bs
from support import brute, outside
from support.checks import ROOT, SURE, assert_distribution, assert_holds

EXAMPLE = ROOT / "docs" / "examples" / "noon-plugin"
RNG = np.random.default_rng(2)
U, GRAM, ETA = bs.haar_unitary(4, RNG), brute.random_gram(4, RNG), np.array([0.9, 0.6, 0.8, 0.7])

SCRIPT = f"""
import numpy as np
import bosonstat as bs

U, gram, eta = np.load("device.npz").values()
options = dict(confidence={SURE}, error=0.01, rng=0)
pair = bs.Experiment(bs.NOON(2, phase=0.7, copies=2), bs.Distinguishability(gram), U, bs.Loss(eta))
bs.distribution(pair, bs.ModeGroups([[0], [1, 2]]), **options).save("groups.json")
bs.cdf(pair, bs.Linear([3, -2, 1, 7]), [0, 5], rigorous=True, **options).save("cdf.json")
bs.distribution(pair, bs.Linear([1, 0, 0, 0]), given=(bs.Total(), 4), **options | dict(error=0.03)).save("given.json")
one = bs.Experiment(bs.NOON(3, phase=0.7), bs.Distinguishability(gram[:2, :2]), U[:, :2], bs.Loss(eta))
bs.distribution(one, bs.ModeGroups([[0], [1], [2], [3]])).save("one.json")
bs.distribution(one.then(bs.ThresholdDetectors()), bs.Total(), **options).save("clicks.json")
large = bs.Experiment(bs.NOON(2, copies=30), bs.haar_unitary(60, rng=0), bs.Loss(0.5))
bs.cdf(large, bs.Total(), 28, **options | dict(error=0.05)).save("large.json")
"""


def noon(n, phase, copies):
    arms = [((n, 0), 0.5**0.5), ((0, n), 0.5**0.5 * np.exp(1j * phase))]
    terms = (zip(*chosen, strict=True) for chosen in itertools.product(arms, repeat=copies))
    return {sum(occupations, ()): math.prod(amplitudes) for occupations, amplitudes in terms}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A directory with a copy of the package in `noon`, installed in `site`."""
    home = tmp_path_factory.mktemp("outside")
    outside.install(shutil.copytree(EXAMPLE, home / "noon"), home / "site")
    return home


def test_from_python(home):
    np.savez(home / "device.npz", U, GRAM, ETA)
    outside.python("-c", SCRIPT, path=home / "site", cwd=home)
    T = np.sqrt(ETA)[:, None] * U
    pair, one = brute.evolve(noon(2, 0.7, 2), T, GRAM), brute.evolve(noon(3, 0.7, 1), T[:, :2], GRAM[:2, :2])
    assert_distribution(bs.load(home / "groups.json"), brute.push(pair, brute.grouped([[0], [1, 2]])))
    weighted = brute.push(pair, brute.dot([3, -2, 1, 7]))
    assert_holds(bs.load(home / "cdf.json"), [brute.below(weighted, x) for x in (0, 5)])
    kept = brute.conditional(pair, lambda outcome: sum(outcome) == 4)
    assert_distribution(bs.load(home / "given.json"), brute.push(kept, lambda outcome: outcome[0]))
    assert bs.load(home / "one.json").exact
    assert_distribution(bs.load(home / "one.json"), one)
    assert_distribution(bs.load(home / "clicks.json"), brute.push(brute.clicks(one), sum))
    assert_holds(bs.load(home / "large.json"), sum(math.comb(60, k) for k in range(29)) / 2**60)


def test_from_a_job_file(home):
    outside.python("-m", "bosonstat", "run", "noon/job.toml", "-o", "job.json", path=home / "site", cwd=home)
    T = np.sqrt([[0.9], [0.7]]) * [[0.6, 0.8], [0.8, -0.6]]
    assert_distribution(bs.load(home / "job.json"), brute.evolve(noon(3, 0.7, 1), T, 0.9 + 0.1 * np.eye(2)))


def test_its_own_tests_pass(home):
    assert " passed" in outside.python("-m", "pytest", "-q", path=home / "site", cwd=home / "noon").stdout


def test_it_is_no_part_of_bosonstat():
    assert not hasattr(bs, "NOON")
