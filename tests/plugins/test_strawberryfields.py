"""Programs against Strawberry Fields' own backends."""

import importlib
import inspect
import itertools
import subprocess
import sys

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import bosonstat as bs
from bosonstat_plugins.strawberryfields.operations import REFUSED, SUPPORTED
from support import brute

sf = bs.import_strawberryfields()
ops = sf.ops
fock = importlib.import_module("strawberryfields.backends.fockbackend")

pytestmark = pytest.mark.filterwarnings("ignore:The circuit consists of")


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


def program_of(modes, *commands):
    program = sf.Program(modes)
    with program.context:
        for op, on in commands:
            op | on
    return program


def run(program, backend="gaussian", **options):
    return sf.Engine(backend, backend_options=options).run(program).state


def generating(experiment, z):
    return bs.plugin.characteristic_function(experiment, bs.Total()).evaluate(np.array([z], complex))[0]


def output_state(experiment):
    """The covariance and means at the detectors, for ħ = 2."""
    cov, means = np.eye(2 * experiment.source.modes), np.zeros(2 * experiment.source.modes)
    if experiment.source.photons[1] != 0:
        cov, means = experiment.source.cov, experiment.source.means
    for step, modes in zip(experiment.steps, experiment.widths, strict=False):
        T = step.matrix(modes)
        T = T if T.ndim == 2 else np.diag(T)
        S = np.block([[T.real, -T.imag], [T.imag, T.real]])
        cov, means = S @ cov @ S.T + np.eye(len(S)) - S @ S.T, S @ means
    return cov, means


def assert_state(experiment, state, hbar=2):
    cov, means = output_state(experiment)
    np.testing.assert_allclose(cov, state.cov() * 2 / hbar, atol=1e-9, rtol=1e-9)
    np.testing.assert_allclose(means, state.means() * (2 / hbar) ** 0.5, atol=1e-9, rtol=1e-9)


def counts(experiment):
    groups = bs.ModeGroups([[mode] for mode in range(experiment.modes)])
    return bs.distribution(experiment, groups, method="exact", error=1e-9)


def symplectic(modes, rng, size=0.15):
    H = size * rng.normal(size=(2 * modes, 2 * modes))
    return scipy.linalg.expm(np.kron([[0, 1], [-1, 0]], np.eye(modes)) @ (H + H.T))


def gaussian_state(modes, rng):
    S = symplectic(modes, rng)
    return ops.Gaussian(sf.hbar / 2 * S @ np.diag(np.tile(1 + rng.random(modes), 2)) @ S.T, rng.normal(size=2 * modes))


def graph(modes, rng):
    A = brute.lossy_matrix(modes, modes, rng)
    return A + A.T


def small(rng):
    return rng.uniform(-0.4, 0.4)


def angle(rng):
    return rng.uniform(-4, 4)


PASSIVE = {
    "Rgate": lambda rng: ops.Rgate(angle(rng)),
    "Fouriergate": lambda rng: ops.Fourier,
    "BSgate": lambda rng: ops.BSgate(angle(rng), angle(rng)),
    "MZgate": lambda rng: ops.MZgate(angle(rng), angle(rng)),
    "sMZgate": lambda rng: ops.sMZgate(angle(rng), angle(rng)),
    "Interferometer": lambda rng: ops.Interferometer(bs.haar_unitary(3, rng=rng)),
    "LossChannel": lambda rng: ops.LossChannel(rng.random()),
}
GAUSSIAN = PASSIVE | {
    "Vacuum": lambda rng: ops.Vac,
    "Coherent": lambda rng: ops.Coherent(rng.random(), angle(rng)),
    "Squeezed": lambda rng: ops.Squeezed(small(rng), angle(rng)),
    "DisplacedSqueezed": lambda rng: ops.DisplacedSqueezed(rng.random(), angle(rng), small(rng), angle(rng)),
    "Thermal": lambda rng: ops.Thermal(rng.random()),
    "Gaussian": lambda rng: gaussian_state(2, rng),
    "Dgate": lambda rng: ops.Dgate(small(rng), angle(rng)),
    "Xgate": lambda rng: ops.Xgate(small(rng)),
    "Zgate": lambda rng: ops.Zgate(small(rng)),
    "Sgate": lambda rng: ops.Sgate(small(rng), angle(rng)),
    "Pgate": lambda rng: ops.Pgate(small(rng)),
    "S2gate": lambda rng: ops.S2gate(small(rng), angle(rng)),
    "CXgate": lambda rng: ops.CXgate(small(rng)),
    "CZgate": lambda rng: ops.CZgate(small(rng)),
    "GaussianTransform": lambda rng: ops.GaussianTransform(symplectic(2, rng), vacuum=rng.random() < 0.3),
    "GraphEmbed": lambda rng: ops.GraphEmbed(graph(3, rng), 0.1, make_traceless=rng.random() < 0.5),
    "BipartiteGraphEmbed": lambda rng: ops.BipartiteGraphEmbed(brute.lossy_matrix(2, 2, rng), 0.1, edges=True),
    "PassiveChannel": lambda rng: ops.PassiveChannel(brute.lossy_matrix(2, 2, rng)),
    "ThermalLossChannel": lambda rng: ops.ThermalLossChannel(rng.random(), rng.random()),
}
TESTED_ALONE = {
    "Fock",
    "Ket",
    "Catstate",
    "MSgate",
    "Ggate",
    "MeasureFock",
    "MeasureThreshold",
    "_Delete",
    "_New_modes",
}


def placed(op, modes, rng):
    op = op.H if isinstance(op, ops.Gate) and rng.random() < 0.4 else op
    return op, rng.permutation(modes)[: op.ns].tolist()


def with_bath(commands, bath):
    """Thermal loss as a splitter on a hot mode. The gaussian backend adds that channel's noise to every mode."""
    for op, on in commands:
        if isinstance(op, ops.ThermalLossChannel):
            yield from [(ops.Thermal(op.p[1]), [bath]), (ops.BSgate(np.arccos(op.p[0] ** 0.5)), [*on, bath])]
        else:
            yield op, on


def check_gaussian(names, seed, hbar):
    rng = np.random.default_rng(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sf, "hbar", hbar)
        commands = [placed(GAUSSIAN[name](rng), 4, rng) for name in names]
        experiment = bs.from_strawberryfields(program_of(4, *commands))
        state = sf.Engine("gaussian").run(program_of(5, *with_bath(commands, 4)), modes=[0, 1, 2, 3]).state
        assert_state(experiment, state, hbar)


@given(
    st.lists(st.sampled_from(sorted(GAUSSIAN)), max_size=12), st.integers(0, 2**32), st.sampled_from([2, 1, 0.5, 1.7])
)
@settings(max_examples=120)
def test_random_gaussian_programs(names, seed, hbar):
    check_gaussian(names, seed, hbar)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_each_gaussian_operation_on_correlated_light(name):
    for seed in range(3):
        check_gaussian(["Gaussian", "Gaussian", "Interferometer", "Interferometer", name, "BSgate"], seed, 1.3)


@given(st.lists(st.sampled_from(sorted(GAUSSIAN.keys() - {"ThermalLossChannel"})), max_size=5), st.integers(0, 2**32))
@settings(max_examples=12)
def test_probabilities_match_the_gaussian_backend(names, seed):
    rng = np.random.default_rng(seed)
    commands = [placed(GAUSSIAN[name](rng), 4, rng) for name in ["Gaussian", *names, "Interferometer"]]
    reduced = sf.Engine("gaussian").run(program_of(4, *commands), modes=[1, 3]).state
    experiment = bs.from_strawberryfields(program_of(4, *commands, (ops.MeasureFock(), [3, 1])))
    found = bs.distribution(experiment, bs.ModeGroups([[1], [3]]), error=1e-9)
    for pattern in itertools.product(range(3), repeat=2):
        assert found[pattern] == pytest.approx(reduced.fock_prob(list(pattern)), abs=1e-8)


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


@pytest.mark.parametrize("op", [ops.MSgate(0.4, 1, 1.2, 0.8), ops.MSgate(-0.3, 2), ops.ThermalLossChannel(0.3, 2)])
def test_channels_match_the_bosonic_backend(op):
    program = program_of(2, (ops.Dgate(0.3, 1), 1), (ops.S2gate(0.4, 2), [0, 1]), (op, 1))
    state, order = run(program, "bosonic"), [0, 2, 1, 3]
    cov, means = output_state(bs.from_strawberryfields(program))
    np.testing.assert_allclose(cov, state.covs()[0][np.ix_(order, order)], atol=1e-9)
    np.testing.assert_allclose(means, state.means()[0][order], atol=1e-9)


def test_the_general_gate_and_its_inverse():
    rng = np.random.default_rng(0)
    S, start = symplectic(2, rng), (gaussian_state(2, rng), [0, 1])
    general = ops.Ggate(S, np.array([0.3, 0, 0, -0.5]))
    spelt = program_of(2, start, (ops.GaussianTransform(S), [1, 0]), (ops.Xgate(0.3), 1), (ops.Zgate(-0.5), 0))
    assert_state(bs.from_strawberryfields(program_of(2, start, (general, [1, 0]))), run(spelt))
    undone = program_of(2, start, (general, [1, 0]), (general.H, [1, 0]))
    assert_state(bs.from_strawberryfields(undone), run(program_of(2, start)))


def test_every_operation_is_supported_or_refused_by_name():
    kinds = {name for name, cls in vars(ops).items() if inspect.isclass(cls) and issubclass(cls, ops.Operation)}
    bases = {"Operation", "Preparation", "Measurement", "Decomposition", "Transformation", "Channel", "Gate"}
    # `All` never reaches a circuit: it appends its operation to each mode.
    assert kinds - bases - {"MetaOperation", "All"} == SUPPORTED | REFUSED.keys()
    assert GAUSSIAN.keys() | TESTED_ALONE == SUPPORTED


def test_all_new_and_deleted_modes():
    program = sf.Program(2)
    with program.context as q:
        ops.All(ops.Coherent(1)) | q
        (extra,) = ops.New(1)
        ops.BSgate(0.3) | (q[0], extra)
        ops.Del | q[0]
    means = bs.moments(bs.from_strawberryfields(program), bs.ModeGroups([[0], [1], [2]])).mean
    np.testing.assert_allclose(means, [0, 1, np.sin(0.3) ** 2], atol=1e-12)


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


def test_threshold_detectors():
    program = program_of(3, (ops.S2gate(0.7), [0, 2]), (ops.Coherent(1), 1), (ops.MeasureThreshold(), [2, 0]))
    found = bs.distribution(bs.from_strawberryfields(program), bs.Total(), method="exact")
    np.testing.assert_allclose([found[k] for k in range(4)], [np.cosh(0.7) ** -2, 0, np.tanh(0.7) ** 2, 0], atol=1e-9)


@pytest.mark.parametrize("source", [ops.Fock(1), ops.Sgate(0.4)], ids=["photons", "squeezing"])
def test_noise_can_be_appended(source):
    U = bs.haar_unitary(3, rng=4)
    commands = [(source, 0), (source, 2), (ops.LossChannel(0.7), 2), (ops.Interferometer(U), [0, 1, 2])]
    experiment = bs.from_strawberryfields(program_of(3, *commands, (ops.LossChannel(0.9), 1)))
    assert [type(step) for step in experiment.steps] == [bs.Loss, bs.Interferometer, bs.Loss]
    noise = bs.Distinguishability(brute.random_gram(3, np.random.default_rng(0)))
    light = bs.Fock([1, 0, 1]) if isinstance(source, ops.Fock) else bs.Squeezed([0.4, 0, 0.4])
    by_hand = bs.Experiment(light, noise, bs.Loss([1, 1, 0.7]), U, bs.Loss([1, 0.9, 1]))
    z = np.exp([1j, 2j, -0.5j])
    assert generating(experiment.then(noise), z) == pytest.approx(generating(by_hand, z), abs=1e-12)
    assert abs(generating(experiment, z) - generating(by_hand, z)) > 1e-3


def test_slight_loss_survives_a_rounded_matrix():
    U = bs.haar_unitary(3, rng=5).round(7)
    commands = [
        (ops.Fock(1), 0),
        (ops.BSgate(), [0, 1]),
        (ops.LossChannel(0.999), 1),
        (ops.Interferometer(U), [0, 1, 2]),
    ]
    assert bs.moments(bs.from_strawberryfields(program_of(3, *commands)), bs.Total()).mean == pytest.approx(
        0.9995, 1e-12
    )


def test_parameters_are_bound_and_the_program_is_left_alone():
    program = sf.Program(2)
    r, theta, phi = program.params("r", "theta", "phi")
    phi.default = 0.4
    with program.context as q:
        ops.Sgate(r, phi).H | q[0]
        ops.Dgate(sf.math.sin(r) ** 2 - theta / 3, sf.math.atan2(r, theta)) | q[1]
        ops.BSgate(2 * theta, sf.math.sqrt(2)) | (q[1], q[0])
    before = [str(command) for command in program.circuit]
    experiment = bs.from_strawberryfields(program, args={"r": 0.3, theta: np.float32(0.75)})
    assert (r.val, theta.val, program.locked) == (None, None, False)
    assert [str(command) for command in program.circuit] == before
    assert_state(experiment, sf.Engine("gaussian").run(program, args={"r": 0.3, "theta": 0.75}).state)


def test_a_compiled_program():
    program = program_of(
        3, (ops.GraphEmbed(graph(3, np.random.default_rng(0))), [2, 0, 1]), (ops.CZgate(0.3).H, [1, 0])
    )
    assert_state(bs.from_strawberryfields(program.compile(compiler="gaussian")), run(program))


def test_the_shim_leaves_no_trace():
    assert not hasattr(scipy.integrate, "simps")


def test_without_the_library_the_rest_works():
    code = (
        "import sys; sys.modules.update(strawberryfields=None, blackbird=None, xir=None, lark=None, antlr4=None)\n"
        "import bosonstat as bs\n"
        "print(bs.Fock([1]).modes)\n"
        "bs.from_strawberryfields('circuit.xbb')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "1\n"
    assert done.stderr.strip().endswith("pip install 'bosonstat[strawberryfields]'")
