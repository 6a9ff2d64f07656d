"""Every built-in passes the conformance kit."""

from fractions import Fraction

import numpy as np
import pytest

import bosonstat as bs
from bosonstat.testing import check
from support import brute, devices

RNG = np.random.default_rng(5)
U, T, GRAM = bs.haar_unitary(3, RNG), brute.lossy_matrix(4, 3, RNG), brute.random_gram(3, RNG)
CLICKS = bs.ThresholdDetectors()
SQUEEZED = bs.Squeezed([0.4, 0.3, 0], [0.7, -2, 0], [0.2j, 0, 0.1])
KET = devices.unit([0.5, 0.6j, 0.3 - 0.4j])


def one_mode(ket):
    return {(n,): amplitude for n, amplitude in enumerate(ket[:22])}


def described(name):
    source, mixture, _ = devices.SOURCES[name]()
    return source, [(p, state) for p, state, _ in mixture]


# Each has a description in the Fock basis, or None.
BUILT_IN = {
    "Fock": (bs.Fock([2, 0, 1]), {(2, 0, 1): 1}),
    "Fock, heavy-tailed": (bs.Fock([1, 2], "lim-oh"), {(1, 2): 1j}),
    "ImperfectPhotons": (bs.ImperfectPhotons([1, 1], 0.8, 0.1, 0.9), None),
    "ImperfectPhotons, no g2": (bs.ImperfectPhotons([1, 0, 1], 0.8, 0, 0.9), None),
    "Gaussian": described("entangled, hbar 1"),
    "Squeezed": described("squeezed"),
    "Coherent": described("coherent"),
    "Thermal": described("thermal"),
    "Ket": (bs.Ket(KET), one_mode(KET)),
    "Cat": (bs.Cat(0.5 + 0.3j, 0.4), one_mode(devices.cat(0.5 + 0.3j, 0.4))),
    "SqueezedFock": (bs.SqueezedFock(1, 0.2, 0.7), one_mode(brute.displaced_squeezed(0.2, 0.7, 0, 1))),
    "Product": described("kets"),
    "Product, mixed": described("ket and thermal light"),
    "Interferometer": (bs.Interferometer(T), {(1, 0, 2): brute.fock((1, 0, 2), T)}),
    "Loss": (bs.Loss([0.9, 0.4]), {(1, 2): brute.fock((1, 2), np.diag([0.9, 0.4]) ** 0.5)}),
    "Distinguishability": (bs.Distinguishability(GRAM), None),
    "Distinguishability, uniform": (bs.Distinguishability(overlap=0.7), None),
    "PhaseNoise": (bs.PhaseNoise([0.6, 0, 0.2]), None),
    "DarkCounts": (bs.DarkCounts([0.1, 0.3]), {(1, 0): brute.with_dark_counts({(1, 0): 1}, [0.1, 0.3])}),
    "ThresholdDetectors": (CLICKS, {(2, 0, 1): {(1, 0, 1): 1}}),
    "ThresholdDetectors, some": (bs.ThresholdDetectors([1]), {(2, 2): {(2, 1): 1}}),
    "Linear": (bs.Linear([0.1, -(2**70), Fraction(1, 3), 0]), {(3, 0, 3, 1): Fraction(13, 10)}),
    "Lexicographic": (bs.Lexicographic(3, 5), {(1, 0, 2, 0, 0): 33}),
    "Total": (bs.Total(), None),
    "ModeGroups": (bs.ModeGroups([[0, 6], [2]]), None),
    "Joint": (bs.Joint(bs.Total(), bs.ModeGroups([[0], [1]])), {(1, 2, 4): (7, 1, 2)}),
    "Quadratic": (bs.Quadratic([[1, -3], [0, 0.5]]), {(2, 1): -1.5}),
    "Function": (bs.Function(lambda s: s.max()), None),
}

FUNCTIONS = {
    "photons": bs.Experiment(bs.Fock([1, 2, 0]), bs.Distinguishability(GRAM), T, bs.DarkCounts(0.05)),
    "photons, random phases": bs.Experiment(bs.Fock([1, 1, 0]), U, bs.PhaseNoise(0.5), U),
    "photons, clicks": bs.Experiment(bs.Fock([1, 2, 0]), T, CLICKS),
    "squeezed": bs.Experiment(SQUEEZED, bs.Distinguishability(GRAM), T),
    "squeezed, random phases": bs.Experiment(SQUEEZED, bs.PhaseNoise(0.5), T),
    "squeezed, clicks": bs.Experiment(SQUEEZED, T, bs.DarkCounts(0.05), CLICKS),
}
SAMPLERS = {entry.name: entry.value for entry in bs.plugin.entries("samplers")}


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_ins_conform(name):
    thing, fock = BUILT_IN[name]
    check(thing, fock=fock, draws=4000)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_built_in_functions_conform(name):
    check(FUNCTIONS[name], draws=4000)


@pytest.mark.parametrize("name", SAMPLERS)
def test_built_in_samplers_conform(name):
    check(SAMPLERS[name], on=[(FUNCTIONS["squeezed, clicks"], bs.Total())], draws=2000)


def test_no_built_in_is_left_out():
    checked = {type(thing) for thing, _ in BUILT_IN.values()}
    assert [e.name for e in bs.plugin.entries("sources", "steps", "statistics") if e.value not in checked] == []
