"""The lossless embedding gives what the lossy experiment does, and accounts for the light that was lost."""

import numpy as np
import pytest

import bosonstat as bs
from support import brute, devices
from support.checks import SURE, assert_distribution, assert_holds, needs_data

STACKS = [
    ["loss", "unitary", "loss"],
    ["gram", "lossy matrix", "wide matrix"],
    ["loss", "overlap", "unitary", "dark counts"],
    ["unitary", "loss", "phases", "wide matrix"],
    ["wide matrix", "dark counts", "clicks"],
]


def each_mode(modes):
    return bs.ModeGroups([[j] for j in range(modes)])


def assert_unitary(big):
    for step in big.steps:
        if isinstance(step, bs.Transfer):
            U = step.matrix(big.modes)
            assert np.abs(U @ U.conj().T - np.eye(big.modes)).max() < 1e-12
            assert step.lossless
    assert set(big.widths) == {big.modes}


@pytest.mark.parametrize("stack", STACKS, ids=", ".join)
@pytest.mark.parametrize("source", ["fock", "distinguishable g2", "squeezed", "kets", "cat beside vacuum"])
def test_the_original_detectors_see_the_same(source, stack):
    e, outcomes, slack = devices.build(source, stack, seed=2)
    big, groups = bs.embed_loss(e), [[0], list(range(1, e.modes))]
    assert_unitary(big)
    answer = bs.distribution(big, bs.ModeGroups(groups), error=0.03, confidence=SURE, rng=0)
    assert answer.exact or "phases" in stack
    assert_distribution(answer, brute.push(outcomes, brute.grouped(groups)), slack)


@pytest.mark.parametrize("outputs", [1, 3, 5])
def test_the_unitary_holds_the_matrix_and_conserves_photons(outputs):
    T = brute.lossy_matrix(outputs, 3, np.random.default_rng(0), largest=1)
    big = bs.embed_loss(bs.Experiment(bs.Fock([2, 0, 1]), T))
    (U,) = (step.amplitudes for step in big.steps)
    assert_unitary(big)
    assert big.source.occupation.tolist() == [2, 0, 1] + [0] * outputs
    assert U[:outputs, :3] == pytest.approx(T)
    assert_distribution(bs.distribution(big, bs.Total()), {3: 1.0})
    seen = brute.push(brute.fock(big.source.occupation.tolist(), U), lambda s: s[:outputs])
    assert_distribution(bs.distribution(bs.Experiment(bs.Fock([2, 0, 1]), T), each_mode(outputs)), seen)


def test_each_loss_mode_holds_what_its_input_lost():
    big = bs.embed_loss(bs.Experiment(bs.Thermal([1.0, 2.0]), bs.Loss([0.9, 0.25]), bs.haar_unitary(2, rng=0)))
    assert bs.moments(big, bs.ModeGroups([[2], [3]])).mean == pytest.approx([0.1, 1.5])


def test_a_lossless_experiment_keeps_its_size():
    U = bs.haar_unitary(3, rng=0)
    big = bs.embed_loss(bs.Experiment(bs.Fock([1, 1, 0]), bs.Loss(1), U, bs.DarkCounts(0.1)))
    assert big.modes == 3
    assert big.steps[0].amplitudes == pytest.approx(U)
    assert bs.embed_loss(bs.Experiment(bs.Cat(1))).modes == 1


@pytest.mark.parametrize(
    ("statistic", "value"),
    [(bs.Total(), 2), (bs.Joint(bs.Total(), bs.ModeGroups([[0]])), (2, bs.Between(0, 1))), (bs.Function(max), 1)],
)
def test_post_selection_looks_at_the_original_detectors(statistic, value):
    e = bs.Experiment(devices.build("fock", ["wide matrix"], seed=0)[0], given=(statistic, value))
    truth = bs.distribution(e, each_mode(3), method="exact")
    answer = bs.distribution(bs.embed_loss(e), each_mode(3), method="exact")
    assert_holds(answer, [truth[tuple(s)] for s in answer.support.tolist()])
    assert answer.value.sum() == pytest.approx(1)


class Shutter(bs.Step):
    """The first mode is blocked half of the time."""

    random = True

    def realise(self, modes, rng):
        return np.r_[rng.integers(2), np.ones(modes - 1)]

    def pull_back(self, V, rng):
        return V.through_diagonal(np.array([self.realise(V.modes, rng) for _ in range(V.size)]))


class Swap(bs.Step):
    lossless = True

    def pull_back(self, V, rng):
        return V.through(np.eye(V.modes)[::-1])


class Leak(Swap):
    lossless = False


class StuckPixel(bs.Detector):
    def added_counts(self, modes):
        return np.tile([0.0, 1.0], (modes, 1))


def test_steps_of_ones_own():
    T, W = brute.lossy_matrix(2, 2, np.random.default_rng(0)), bs.haar_unitary(2, rng=1)
    big = bs.embed_loss(bs.Experiment(bs.Fock([2, 1]), T, Swap(), 0.9 * W, StuckPixel()))
    truth = brute.push(brute.fock([2, 1], 0.9 * W @ T[::-1]), lambda s: (s[0] + 1, s[1] + 1, 3 - sum(s)))
    assert_distribution(bs.distribution(big, bs.ModeGroups([[0], [1], range(2, 6)])), truth)

    big = bs.embed_loss(bs.Experiment(bs.Fock([2, 1]), T, Shutter(), W))
    truth = brute.mix((0.5, brute.fock([2, 1], W @ np.diag([shut, 1]) @ T)) for shut in (0, 1))
    answer = bs.distribution(big, bs.ModeGroups([[0], range(2, 6)]), error=0.1, confidence=SURE, rng=0)
    assert_distribution(answer, brute.push(truth, lambda s: (s[0], 3 - sum(s))))


def test_refusals():
    with pytest.raises(bs.UnsupportedError, match=r"step 2 \(Leak\) may lose light"):
        bs.embed_loss(bs.Experiment(bs.Fock([1]), bs.Loss(0.5), Leak()))
    with pytest.raises(bs.InputError, match="experiment must be an Experiment"):
        bs.embed_loss(np.eye(2))


@needs_data
def test_borealis_in_432_modes():
    e = devices.real_device("borealis_216")
    big, truth = bs.embed_loss(e), bs.distribution(e, bs.Total())
    assert_unitary(big)
    assert big.modes == 432
    answer = bs.distribution(big, bs.ModeGroups([range(216)]))
    assert_distribution(answer, {(k,): truth[k] for k in truth.support.tolist()}, 1e-12)
