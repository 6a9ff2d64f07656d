"""Programs against Strawberry Fields' own backends."""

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
from support.programs import PASSIVE, angle, ops, placed, program_of, run, sf, with_bath

pytestmark = pytest.mark.filterwarnings("ignore:The circuit consists of")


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
