"""Time-domain programs."""

import numpy as np
import pytest
from thewalrus.quantum import photon_number_covmat, photon_number_mean_vector

import bosonstat as bs
from support import brute
from support.loops import three_loops

sf = bs.import_strawberryfields()
ops = sf.ops

pytestmark = pytest.mark.filterwarnings("ignore:The circuit consists of")


def photon_moments(experiment):
    found = bs.moments(experiment, bs.ModeGroups([[mode] for mode in range(experiment.modes)]))
    return found.mean, found.covariance


def assert_same_light(experiment, means, cov):

    mean, covariance = photon_moments(experiment)
    np.testing.assert_allclose(mean, photon_number_mean_vector(means, cov), atol=1e-9)
    np.testing.assert_allclose(covariance, photon_number_covmat(means, cov), atol=1e-9)


@pytest.mark.parametrize("crop", [False, True])
@pytest.mark.parametrize("measured", [False, True])
def test_three_loops_match_the_space_unrolled_state(crop, measured):
    experiment = bs.from_strawberryfields(three_loops(9, (1, 2, 4), measured=measured), crop=crop)
    twin = three_loops(9, (1, 2, 4), measured=False)
    state = sf.Engine("gaussian").run(twin, shots=None, space_unroll=True, crop=crop).state
    assert (experiment.source.modes, experiment.modes) == (9, 9 if crop else 16)
    assert_same_light(experiment, state.means(), state.cov())


def test_216_modes():
    program = three_loops(216, (1, 6, 36))
    program.run_options["crop"] = True
    experiment = bs.from_strawberryfields(program)
    assert (experiment.source.modes, experiment.modes, program.get_crop_value()) == (216, 216, 43)
    assert not program.is_unrolled
    assert not program.locked
    lossless = bs.from_strawberryfields(three_loops(216, (1, 6, 36), transmission=1, drain=True))
    assert bs.moments(lossless, bs.Total()).mean == pytest.approx(216 * np.sinh(0.8) ** 2, rel=1e-10)


@pytest.mark.parametrize("unroll", ["unroll", "space_unroll"])
def test_a_program_that_is_unrolled_already(unroll):
    program = three_loops(5, (1, 2))
    expected = photon_moments(bs.from_strawberryfields(program))[1]
    getattr(program, unroll)()
    length = len(program.circuit)
    np.testing.assert_array_equal(photon_moments(bs.from_strawberryfields(program))[1], expected)
    assert len(program.circuit) == length


@pytest.mark.parametrize(("bands", "shift"), [([2, 3], "default"), ([2, 3], 1), ([5], 2)])
def test_bands_and_shifts_match_the_unrolled_circuit(bands, shift):
    """The library's unrolling in time, with each measurement made a swap into a mode of its own."""
    program, bins = sf.TDMProgram(bands), 6
    with program.context(*np.random.default_rng(0).uniform(0, 1, (3, bins)).tolist(), shift=shift) as (p, q):
        ops.Sgate(p[0], 1) | q[1]
        ops.Dgate(0.5, p[1]) | q[4]
        ops.BSgate(p[1], 0.3) | (q[1], q[4])
        ops.BSgate(p[2], 2) | (q[0], q[1])
        ops.BSgate(0.4, p[0]) | (q[3], q[2])
        ops.MeasureFock() | q[2]
        ops.MeasureFock() | q[0]
    experiment = bs.from_strawberryfields(program)
    program.unroll()
    flat, stores = sf.Program(5 + 2 * bins), iter(5 + band * bins + t for t in range(bins) for band in (1, 0))
    with flat.context:
        for command in program.circuit:
            modes = [register.ind for register in command.reg]
            if isinstance(command.op, ops.MeasureFock):
                ops.BSgate(np.pi / 2) | [*modes, next(stores)]
            else:
                command.op | modes
    state = sf.Engine("gaussian").run(flat, modes=list(range(5, 5 + 2 * bins))).state
    assert_same_light(experiment, state.means(), state.cov())


def test_photons_inverses_expressions_and_dark_counts():
    angles = [0.0, 0.5, 0.9]
    program = sf.TDMProgram(2)
    with program.context([1, 2, 0], angles) as (p, q):
        ops.Fock(p[0]) | q[1]
        ops.Rgate(p[1] ** 2) | q[1]
        ops.BSgate(2 * p[1] - program.params("offset"), 0.7).H | (q[0], q[1])
        ops.MeasureFock(dark_counts=0.1) | q[0]
    T = np.eye(4, dtype=complex)
    for t, angle in enumerate(angles):
        c, s = np.cos(2 * angle - 0.3), np.sin(2 * angle - 0.3) * np.exp(0.7j)
        T[t : t + 2] = np.array([[c, s.conj()], [-s, c]]) @ T[t : t + 2]
    truth = brute.with_dark_counts(brute.fock([0, 1, 2, 0], T[:3]), [0.1] * 3)
    experiment = bs.from_strawberryfields(program, args={"offset": 0.3})
    found = bs.distribution(experiment, bs.ModeGroups([[0], [1], [2]]), method="exact", error=1e-9)
    for pattern, probability in truth.items():
        assert found[pattern] == pytest.approx(probability, abs=1e-8)


def test_a_herald_in_every_bin():
    program = sf.TDMProgram([1, 1])
    with program.context([0.3, 0.5]) as (p, q):
        ops.S2gate(p[0]) | (q[0], q[1])
        ops.MeasureFock(select=1) | q[1]
        ops.MeasureFock() | q[0]
    found = bs.probability(bs.from_strawberryfields(program), bs.ModeGroups([[0], [1]]), (1, 1), error=1e-6)
    assert found.value == pytest.approx(1, abs=1e-6)


def test_refusals_name_the_time_bin():
    program = sf.TDMProgram(2)
    with program.context([1, 0.5, 1.5]) as (p, q):
        ops.LossChannel(p[0]) | q[1]
    with pytest.raises(bs.InputError, match=r"operation 1 \(LossChannel on mode 1\) in time bin 2: T must lie in"):
        bs.from_strawberryfields(program)
    with pytest.raises(bs.InputError, match="no time bins"):
        bs.from_strawberryfields(sf.TDMProgram(2))
