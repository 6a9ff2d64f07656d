"""Programs with non-Gaussian light, against the fock backend and brute force."""

import importlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bosonstat as bs
from support import brute
from support.programs import PASSIVE, angle, counts, ops, placed, program_of, run, with_bath

pytestmark = pytest.mark.filterwarnings("ignore:The circuit consists of")
fock = importlib.import_module("strawberryfields.backends.fockbackend")


@pytest.fixture(autouse=True, scope="module")
def _uncompiled_fock_backend():
    """Its kernels run as plain Python, as Numba is slow to compile them for each type of angle and shape of state."""
    circuit, gates = fock.circuit.Circuit, fock.ops
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(circuit, "_apply_two_mode_passive", staticmethod(circuit._apply_two_mode_passive.py_func))
        patch.setattr(circuit, "_apply_S2", staticmethod(circuit._apply_S2.py_func))
        for name in ("displacement_tw", "squeezing_tw", "two_mode_squeezing_tw", "beamsplitter_tw", "mzgate_tw"):
            patch.setattr(gates, name, getattr(gates, name).py_func)
        yield


CUTOFF = 5

PREPARATIONS = {
    "Fock": lambda rng: [ops.Fock(int(rng.integers(3)))],
    "Ket": lambda rng: [ops.Ket(np.pad(bs.haar_unitary(3, rng=rng)[0], (0, CUTOFF - 3))), ops.Rgate(angle(rng))],
    "Catstate": lambda rng: [ops.Catstate(0.7, angle(rng), rng.choice([0, 1, 0.3])), ops.Rgate(angle(rng)).H],
    "squeezed Fock": lambda rng: [ops.Fock(1), ops.Sgate(0.25, angle(rng)), ops.Rgate(angle(rng))],
    "Gaussian": lambda rng: [ops.DisplacedSqueezed(0.4, angle(rng), 0.2, angle(rng))],
}


@given(
    st.lists(st.sampled_from(sorted(PREPARATIONS)), min_size=3, max_size=3),
    st.lists(st.sampled_from(sorted(PASSIVE.keys() - {"LossChannel"})), min_size=1, max_size=5),
    st.integers(0, 2**32),
)
@settings(max_examples=15)
def test_random_non_gaussian_programs(preparations, names, seed):
    """Without loss, the backend's cutoff does not touch the outcomes with few photons."""
    rng = np.random.default_rng(seed)
    commands = [(op, [mode]) for mode, name in enumerate(preparations) for op in PREPARATIONS[name](rng)]
    commands += [placed(PASSIVE[name](rng), 3, rng) for name in ["Interferometer", *names]]
    program = program_of(3, *commands)
    found = counts(bs.from_strawberryfields(program))
    # The fock backend inverts an MZgate by negating its first angle, so it is given the decomposition.
    spelt = [
        (part.op, [r.ind for r in part.reg])
        for c in program.circuit
        for part in (c.op.decompose(c.reg) if isinstance(c.op, ops.MZgate) else [c])
    ]
    truth = run(program_of(3, *spelt), "fock", cutoff_dim=CUTOFF).all_fock_probs()
    for pattern in itertools.product(range(CUTOFF), repeat=3):
        if sum(pattern) < CUTOFF:
            assert found[pattern] == pytest.approx(truth[pattern], abs=1e-8)


@given(st.lists(st.sampled_from([*PASSIVE, "LossChannel", "again"]), min_size=2, max_size=6), st.integers(0, 2**32))
@settings(max_examples=12)
def test_random_lossy_programs(names, seed):
    rng = np.random.default_rng(seed)
    commands = [(ops.Fock(1), [2]), (ops.Ket(np.pad(bs.haar_unitary(2, rng=rng)[0], (0, 2))), [0])]
    commands += [(ops.LossChannel(0.8), [0]), (ops.BSgate(1, 2), [2, 0])]
    commands += [(PASSIVE[name](rng), None) for name in names if name != "again"]
    commands = [(op, on or rng.permutation(3)[: op.ns].tolist()) for op, on in commands]
    if "again" in names:
        commands.insert(-1, (ops.Fock(1), [int(rng.integers(3))]))
    program = program_of(3, *commands)
    found, truth = counts(bs.from_strawberryfields(program)), run(program, "fock", cutoff_dim=4).all_fock_probs()
    for pattern in np.ndindex(truth.shape):
        assert found[pattern] == pytest.approx(truth[pattern], abs=1e-8)


@pytest.mark.parametrize(
    "state", [ops.Fock(2), ops.Catstate(0.6, 0.4, 0.3), ops.Ket(np.pad([0.6, 0.48j, -0.64], (0, 37)))]
)
def test_gaussian_gates_on_a_non_gaussian_mode(state):
    gates = [ops.Sgate(0.15, 1), ops.Dgate(0.3, 2), ops.Pgate(0.2).H, ops.Fourier, ops.Xgate(0.2)]
    commands = [(state, 0), *((op, 0) for op in gates)]
    ket = run(program_of(1, *commands), "fock", cutoff_dim=40).ket()
    found = bs.from_strawberryfields(program_of(1, *commands)).source.sources[0].coefficients[:20]
    np.testing.assert_allclose(found * ket[0] / found[0], ket[:20], atol=1e-8)
    assert abs(found[0]) == pytest.approx(abs(ket[0]), abs=1e-8)


def test_correlated_gaussian_modes_around_a_photon():
    U = bs.haar_unitary(3, rng=1)
    program = program_of(3, (ops.Fock(1), 1), (ops.S2gate(0.2, 1), [2, 0]), (ops.Interferometer(U), [0, 1, 2]))
    found, truth = counts(bs.from_strawberryfields(program)), run(program, "fock", cutoff_dim=4).all_fock_probs()
    for pattern in [(1, 0, 0), (0, 0, 1), (1, 1, 1), (0, 2, 1), (3, 0, 0)]:
        assert found[pattern] == pytest.approx(truth[pattern], abs=1e-8)


def test_thermal_loss_on_photons():
    commands = [
        (ops.Fock(1), 0),
        (ops.Fock(1), 1),
        (ops.ThermalLossChannel(0.7, 0.01), [0]),
        (ops.BSgate(0.5, 1), [0, 1]),
    ]
    commands += [(ops.ThermalLossChannel(0.6, 0.004), [1]), (ops.BSgate(0.9, 2), [1, 0])]
    found = counts(bs.from_strawberryfields(program_of(2, *commands)))
    truth = run(program_of(3, *with_bath(commands, 2)), "fock", cutoff_dim=7).all_fock_probs().sum(axis=2)
    for pattern in itertools.product(range(3), repeat=2):
        assert found[pattern] == pytest.approx(truth[pattern], abs=1e-8)


def test_selection_matches_the_fock_backend():
    U = bs.haar_unitary(4, rng=2)
    start = [(ops.Fock(1), 0), (ops.Fock(2), 1), (ops.Fock(1), 3), (ops.Interferometer(U), [0, 1, 2, 3])]
    heralded = [*start, (ops.MeasureFock(select=[1, 0]), [1, 3])]
    truth = run(program_of(4, *heralded), "fock", cutoff_dim=5).all_fock_probs()[:, 0, :, 0]
    reordered = [*start, (ops.MeasureFock(select=[0, 1]), [3, 1]), (ops.MeasureFock(), [2, 0])]
    found = counts(bs.from_strawberryfields(program_of(4, *reordered)))
    np.testing.assert_allclose(
        [found[k, 1, 3 - k, 0] for k in range(4)], [truth[k, 3 - k] for k in range(4)], atol=1e-8
    )


def test_mixed_detectors_dark_counts_and_an_unmeasured_mode():
    U = bs.haar_unitary(4, rng=3)
    commands = [(ops.Fock(2), 0), (ops.Fock(1), 2), (ops.Interferometer(U), [0, 1, 2, 3])]
    commands += [(ops.MeasureThreshold(select=1), 2), (ops.MeasureFock(dark_counts=[0.2, 0.1]), [3, 0])]
    truth = brute.with_dark_counts(brute.fock([2, 0, 1, 0], U), [0.1, 0, 0, 0.2])
    truth = brute.push(brute.conditional(truth, lambda s: s[2] > 0), lambda s: (s[0], 0, 1, s[3]))
    found = counts(bs.from_strawberryfields(program_of(4, *commands)))
    for pattern, probability in truth.items():
        assert found[pattern] == pytest.approx(probability, abs=1e-8)


def test_a_long_mesh_on_photons_stays_lossless():
    rng = np.random.default_rng(0)
    mesh = [(PASSIVE["BSgate"](rng), [i, i + 1]) for layer in range(80) for i in range(layer % 2, 79, 2)]
    experiment = bs.from_strawberryfields(program_of(80, *((ops.Fock(1), i) for i in range(0, 80, 2)), *mesh))
    assert experiment.source.occupation.tolist() == [1, 0] * 40
    assert [step.lossless for step in experiment.steps] == [True]
