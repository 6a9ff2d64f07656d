"""Imported processors against their own `probs()`."""

import pickle
import sys

import numpy as np
import perceval as pcvl
import pytest
import scipy.stats

import bosonstat as bs
from support.checks import SURE, assert_distribution, assert_holds


def assert_agrees(processor):
    experiment = bs.from_perceval(processor)
    assert experiment.modes == processor.circuit_size
    truth = {}
    for state, p in processor.probs(precision=0)["results"].items():
        counts = iter(state)
        truth[
            tuple(processor.heralds[j] if j in processor.heralds else next(counts) for j in range(experiment.modes))
        ] = p
    assert sum(truth.values()) == pytest.approx(1)
    estimate = bs.distribution(experiment, bs.ModeGroups([[j] for j in range(experiment.modes)]), method="exact")
    assert_distribution(estimate, truth, slack=1e-8)


def random_circuit(modes, rng):
    circuit = pcvl.Circuit(modes)
    circuit.add(0, pcvl.Unitary(pcvl.Matrix(bs.haar_unitary(modes, rng))))
    for _ in range(3):
        splitter = [pcvl.BS.H, pcvl.BS.Rx, pcvl.BS.Ry][rng.integers(3)](*rng.uniform(0, 3, 3))
        inner = (
            pcvl.Circuit(2).add(1, pcvl.Circuit(1).add(0, pcvl.PS(rng.uniform(-7, 7))), merge=False).add(0, splitter)
        )
        circuit.add(int(rng.integers(modes - 1)), inner, merge=False)
    return circuit.add(0, pcvl.PERM(rng.permutation(modes).tolist()))


def simple(noise=None, state=(1, 1, 0), circuit=None):
    processor = pcvl.Processor("SLOS", circuit or random_circuit(3, np.random.default_rng(0)), noise)
    processor.with_input(pcvl.BasicState(list(state)) if isinstance(state, tuple) else state)
    return processor


@pytest.mark.parametrize("seed", range(40))
def test_random_processors(seed):
    rng = np.random.default_rng(seed)
    settings = {
        "brightness": rng.uniform(0.5, 1),
        "indistinguishability": rng.uniform(0.5, 1),
        "g2": rng.uniform(0, 0.2),
        "g2_distinguishable": False,
        "transmittance": rng.uniform(0.5, 1),
        "phase_imprecision": 0.4,
    }
    noise = pcvl.NoiseModel(**{name: value for name, value in settings.items() if rng.random() < 0.4})
    processor = pcvl.Processor("SLOS", 4, noise)
    processor.add(1, random_circuit(3, rng))
    for mode in np.flatnonzero(rng.random(4) < 0.2).tolist():
        processor.add(mode, pcvl.LC(rng.uniform(0, 0.5)))
    processor.add(0, random_circuit(4, rng))
    processor.add([3, 1], pcvl.BS(0.7, 0.2))
    heralded = rng.random() < 0.5
    if heralded:
        processor.add_herald(int(rng.integers(4)), int(rng.integers(2)))
    if rng.random() < 0.5:
        for mode in range(4):
            kinds = [pcvl.Detector.pnr(), pcvl.Detector.threshold(), pcvl.Detector.ppnr(1, wire_efficiency=0.8)]
            processor.add(mode, [*kinds, pcvl.Detector.ppnr(wire_efficiency=0.7)][rng.integers(4)])
    state = [[1, 1, 0], [2, 0, 0], [0, 1, 1]][rng.integers(3)] + [0] * (not heralded)
    processor.with_input(pcvl.BasicState(state))
    processor.min_detected_photons_filter(int(rng.integers(3)))
    assert_agrees(processor)


@pytest.mark.parametrize(
    "text",
    [
        "[0,1]==1",
        "[0]<2 & [1,2]>0 & [2]<=1",
        "[0]>=1",
        "[0]==1 | [2]==2",
        "![1]==1",
        "[0]==1 ^ [1]==1",
        "!([0]==1 & [1]==1)",
        "[0]!=1 & [1]<2",
    ],
)
def test_post_selection(text):
    processor = simple()
    processor.set_postselection(pcvl.PostSelect(text))
    assert_agrees(processor)


def test_a_general_selection_survives_pickling_after_use():
    processor = simple()
    processor.set_postselection(pcvl.PostSelect("[0]==1 | [2]==2"))
    experiment, statistic = bs.from_perceval(processor), bs.Linear([1, 0, 0])
    first = bs.probability(experiment, statistic, 1)
    assert bs.probability(pickle.loads(pickle.dumps(experiment)), statistic, 1).value == first.value


def test_shots_meet_the_heralds_and_the_filter_and_follow_probs():
    processor = pcvl.Processor("SLOS", random_circuit(4, np.random.default_rng(1)), pcvl.NoiseModel(0.7, 0.8, 0.1))
    processor.add_herald(3, 1)
    processor.add(0, pcvl.Detector.threshold())
    processor.with_input(pcvl.BasicState([1, 1, 0]))
    processor.min_detected_photons_filter(1)
    shots = bs.sample(bs.from_perceval(processor), 4000, rng=0)
    truth = {(*state, 1): p for state, p in processor.probs(precision=0)["results"].items()}
    assert set(map(tuple, shots.tolist())) <= truth.keys()
    for outcome, p in truth.items():
        low, high = scipy.stats.binom.interval(SURE, len(shots), p)
        assert low <= (shots == outcome).all(axis=1).sum() <= high


def test_the_advice_for_a_pseudo_number_resolving_detector_gives_its_distribution():
    theirs = added(2, pcvl.Detector.ppnr(2))
    ours = simple(state=(1, 1, 0, 0), circuit=pcvl.Circuit(4) // simple().linear_circuit() // (2, pcvl.BS()))
    for mode in (2, 3):
        ours.add(mode, pcvl.Detector.threshold())
    estimate = bs.distribution(bs.from_perceval(ours), bs.ModeGroups([[0], [1], [2, 3]]))
    assert_distribution(estimate, {tuple(state): p for state, p in theirs.probs()["results"].items()}, slack=1e-8)


def test_without_a_filter_every_outcome_is_kept():
    processor = simple()
    processor.add(0, pcvl.LC(0.3))
    processor.add(1, pcvl.Detector.threshold())
    assert not bs.from_perceval(processor).given
    assert_agrees(processor)


def test_a_gate_from_the_catalogue():
    processor = pcvl.Processor("SLOS", 4, pcvl.NoiseModel(indistinguishability=0.9))
    processor.add(0, pcvl.BS.H())
    processor.add(0, pcvl.catalog["postprocessed cnot"].build_experiment())
    processor.with_input(pcvl.BasicState([1, 0, 1, 0]))
    processor.min_detected_photons_filter(2)
    assert_agrees(processor)


@pytest.mark.parametrize("state", ["|{0},{1},{0}>", "|{1}{1},0,{0}>", "|{0},{0},0>"])
def test_tagged_photons(state):
    processor = simple(pcvl.NoiseModel(brightness=0.5), pcvl.BasicState(state))
    processor.min_detected_photons_filter(0)
    assert_agrees(processor)


def test_a_bound_parameter_and_a_detector_that_cannot_saturate():
    phase = pcvl.P("phi")
    processor = simple(circuit=pcvl.Circuit(3) // pcvl.BS() // pcvl.PS(2 * phase) // pcvl.BS(phase))
    processor.add(0, pcvl.Detector.ppnr(max_detections=2))
    with pytest.raises(bs.InputError, match=r"PS \(component 1, on modes \[0\]\) has the unbound parameter 'phi'"):
        bs.from_perceval(processor)
    phase.set_value(0.3)
    assert_agrees(processor)


def test_a_bare_experiment_of_60_photons():
    U = bs.haar_unitary(60, rng=1)
    experiment = pcvl.Experiment(pcvl.Unitary(pcvl.Matrix(U)), pcvl.NoiseModel(transmittance=0.02))
    experiment.with_input(pcvl.BasicState([1] * 60))
    estimate = bs.probability(bs.from_perceval(experiment), bs.Total(), 0, confidence=SURE, rng=0)
    assert_holds(estimate, 0.98**60)


def added(mode, component):
    processor = simple()
    processor.add(mode, component)
    return processor


def feed_forward():
    processor = added(0, pcvl.Detector.pnr())
    processor.add(0, pcvl.FFCircuitProvider(1, 0, pcvl.BS()))
    return processor


ONE, OTHER = pcvl.BasicState([1, 0, 0]), pcvl.BasicState([0, 1, 0])
REFUSED = {
    r"TD \(component \d+, on modes \[1\]\)": lambda: added(1, pcvl.TD(1)),
    "HWP .* polarisation": lambda: added(1, pcvl.HWP(0.3)),
    "FFCircuitProvider .* feed-forward": feed_forward,
    "PS .* max_error": lambda: added(1, pcvl.PS(0.3, max_error=0.1)),
    "phase_error": lambda: simple(pcvl.NoiseModel(phase_error=0.1)),
    "PPNR on mode 2": lambda: added(2, pcvl.Detector.ppnr(4)),
    "Detector on mode 0": lambda: added(0, pcvl.Detector(2)),
    "CompiledCircuit .* phase_imprecision": lambda: simple(
        pcvl.NoiseModel(phase_imprecision=0.1), circuit=pcvl.components.CompiledCircuit("chip", 3, [])
    ),
    "BS-PPNR1 on mode 2": lambda: added(2, pcvl.BSLayeredPPNR(1)),
    "superposition": lambda: simple(state=pcvl.StateVector(ONE) + pcvl.StateVector(OTHER)),
    "mixture": lambda: simple(state=pcvl.SVDistribution({ONE: 0.5, OTHER: 0.5})),
    "input state .* polarisation": lambda: simple(state=pcvl.BasicState("|{P:H},0,0>")),
    "different tags in mode 1": lambda: simple(state=pcvl.BasicState("|0,{0}{1},0>")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_represented_is_refused_by_name(words):
    processor = REFUSED[words]()
    with pytest.raises(bs.UnsupportedError, match=words):
        bs.from_perceval(processor)


def test_bad_input():
    for value, words in ((None, "NoneType"), (pcvl.BS(), "wrap it"), (pcvl.Processor("SLOS", 2), "no input state")):
        with pytest.raises(bs.InputError, match=words):
            bs.from_perceval(value)


def test_without_perceval_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "perceval", None)
    with pytest.raises(bs.UnsupportedError, match=r"pip install 'bosonstat\[perceval\]'"):
        bs.from_perceval(None)
