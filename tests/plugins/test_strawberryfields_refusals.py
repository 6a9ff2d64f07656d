"""Programs and files that cannot be imported."""

import re

import numpy as np
import pytest

import bosonstat as bs
from bosonstat_plugins.strawberryfields.operations import REFUSED

sf = bs.import_strawberryfields()
ops = sf.ops


def imported(*commands, **options):
    program = sf.Program(3)
    with program.context:
        for op, modes in commands:
            op | modes
    return bs.from_strawberryfields(program, **options)


EXAMPLES = {
    "Kgate": ops.Kgate(0.1),
    "CKgate": ops.CKgate(0.1),
    "Vgate": ops.Vgate(0.1),
    "MeasureHomodyne": ops.MeasureX,
    "MeasureHeterodyne": ops.MeasureHD,
    "DensityMatrix": ops.DensityMatrix(np.eye(2) / 2),
    "Bosonic": ops.Bosonic(),
    "GKP": ops.GKP(),
}


@pytest.mark.parametrize("name", REFUSED)
def test_unsupported_operations(name):
    modes, words = ([2, 1], "modes 2, 1") if name == "CKgate" else ([2], "mode 2")
    with pytest.raises(bs.UnsupportedError, match=rf"^operation 2 \({name} on {words}\): it is not supported: \w+"):
        imported((ops.Sgate(0.1), 0), (EXAMPLES[name], modes))


class Twisted(ops.Rgate):
    def _apply(self, reg, backend, **kwargs):
        backend.kerr_interaction(self.p[0], *reg)


class Named(ops.Coherent):
    pass


PHOTON, SPLIT = (ops.Fock(1), 0), (ops.BSgate(), [0, 1])


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ([PHOTON, SPLIT, (ops.Sgate(0.1), 1)], "operation 3 (Sgate on mode 1): it is active"),
        ([PHOTON, SPLIT, (ops.BSgate(), [1, 2]), (ops.Dgate(1), 2)], "operation 4 (Dgate on mode 2): it is active"),
        ([PHOTON, (ops.LossChannel(0.5), 0), (ops.Sgate(0.1), 0)], "operation 3 (Sgate on mode 0): it is active"),
        ([PHOTON, (ops.S2gate(0.1), [1, 0])], "operation 2 (S2gate on modes 1, 0): it is active"),
        ([PHOTON, (ops.Dgate(50), 0)], "beyond 768 photons"),
        ([(ops.Ket(np.eye(2)), [0, 1])], "only a Ket of one mode"),
        ([(ops.MSgate(0.1, avg=False), 0)], "avg=False"),
        ([(ops.MeasureFock(), 0), SPLIT], "operation 2 (BSgate on modes 0, 1): mode 0 has been measured"),
        ([(ops.MeasureFock(), 0), (ops.MeasureThreshold(), 0)], "mode 0 has been measured"),
        ([(Twisted(0.1), 0)], "operation 1 (Twisted on mode 0): it is not supported"),
    ],
)
def test_what_cannot_be_represented(commands, message):
    with pytest.raises(bs.UnsupportedError, match=re.escape(message)):
        imported(*commands)


def test_what_only_looks_so():
    apart = [PHOTON, (ops.BSgate(), [1, 2]), SPLIT, (ops.Sgate(0), 0), (ops.Dgate(2), 2), (Named(3), 1)]
    means = bs.moments(imported(*apart), bs.ModeGroups([[0], [1], [2]])).mean
    np.testing.assert_allclose(means, [0.5, 9, 4], atol=1e-12)


@pytest.mark.parametrize(
    ("op", "modes", "message"),
    [
        (ops.LossChannel(1.5), [0], "T must lie in [0, 1]"),
        (ops.ThermalLossChannel(0.5, -1), [0], "nbar must be at least 0"),
        (ops.Sgate(np.nan), [0], "must be finite"),
        (ops.Sgate(1e3), [0], "r must lie in"),
        (ops.Dgate(1 + 1j), [0], "must be a number (real)"),
        (ops.Rgate(np.array([1, 2])), [0], "must be a number, but has shape (2,)"),
        (ops.Fock(1.5), [0], "n must"),
        (ops.Ket(np.zeros(3)), [0], "must not all be zero"),
        (ops.Interferometer(np.eye(2) / 2), [0, 1], "not unitary"),
        (ops.PassiveChannel(2 * np.eye(2)), [0, 1], "has gain"),
        (ops.PassiveChannel(np.ones((2, 1)) / 2), [0, 1], "must be 2 × 2"),
        (ops.GaussianTransform(np.diag([1, -1])), [0], "not symplectic"),
        (ops.Gaussian(np.eye(2) / 2), [0], "uncertainty principle"),
        (ops.MeasureFock(select=1), [0, 1], "select needs an entry for each of 2 modes"),
        (ops.MeasureFock(select=-1), [0], "select must not be negative"),
        (ops.MeasureFock(dark_counts=0.1), [0, 1], "dark_counts needs an entry"),
        (ops.MeasureThreshold(select=2), [0], "reports 0 or 1"),
    ],
)
def test_bad_parameters(op, modes, message):
    with pytest.raises(bs.InputError, match=rf"^operation 1 \({type(op).__name__} on .*{re.escape(message)}"):
        imported((op, modes))


def test_an_embedding_that_the_library_skips():
    with pytest.warns(UserWarning, match=r"operation 1 \(GraphEmbed on modes 0, 1\) does nothing"):
        assert imported((ops.GraphEmbed(np.eye(2)), [0, 1])).source.photons == (0, 0)


def test_feed_forward():
    program = sf.Program(2)
    with program.context as q:
        ops.MeasureFock() | q[0]
        ops.Rgate(2 * q[0].par) | q[1]
    with pytest.raises(bs.UnsupportedError, match=r"operation 2 \(Rgate on mode 1\): .* mode 0, and feed-forward"):
        bs.from_strawberryfields(program)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "operation 1 (Sgate on mode 0): the parameter 'r' is unbound; give its value with args={'r': ...}"),
        ({"args": {"r": 1, "s": 2}}, "args names 's', which is not among the free parameters: they are r"),
        ({"args": {"r": "1"}}, "args['r'] must be"),
        ({"args": {"r": 0}}, "operation 1 (Sgate on mode 0): "),
        ({"args": [1]}, "args must map"),
        ({"args": {"r": 1}, "crop": True}, "needs a time-domain program"),
        ({"crop": 3}, "crop must be True or False"),
    ],
)
def test_bad_arguments(options, message):
    program = sf.Program(1)
    with program.context as q:
        ops.Sgate(1 / program.params("r")) | q[0]
    with pytest.raises(bs.InputError, match=re.escape(message)):
        bs.from_strawberryfields(program, **options)


def test_not_a_program():
    with pytest.raises(bs.InputError, match="program must be a Strawberry Fields Program"):
        bs.from_strawberryfields(np.eye(2))


BAD_XBB = [
    ("Sgate(0.1) | 0\nBSgate(0.3 0.1) | [0, 1]", "line 4: unexpected '0.1'"),
    ("BSgate(0.3) | [0, 1", "line 3: its brackets do not match"),
    ("\n# note\nSgate(0.1) |", "line 5: the line ends too early"),
    ("Sgat(0.1) | 0", "line 3: operation 1 (Sgat on mode 0): Strawberry Fields has no such operation (did you mean"),
    ("Vac | 0\nKgate(0.1) | 2", "line 4: operation 2 (Kgate on mode 2): it is not supported"),
    ("MeasureX | 0", "(MeasureX on mode 0): it is not supported"),
    ("MeasureFock | 0\nDgate(2*q0) | 1", "line 4: operation 2 (Dgate on mode 1): it depends on what was measured"),
    ("Sgate({r}) | 0", "line 3: operation 1 (Sgate on mode 0): the parameter 'r' is unbound"),
    ("Sgate(r) | 0", "'r' is not defined"),
    ("Sgate(1/0) | 0", "must be finite"),
    ("Sgate(9**9**9) | 0", "must be finite"),
    ("Sgate(1, 2, 3) | 0", "refuses its arguments"),
    ("Sgate(r=1, r=2) | 0", "r is given twice"),
    ("Sgate(1) | [0, 1]", "it acts on 1 mode"),
    ("BSgate | [1, 1]", "names a mode twice"),
    ("Sgate(1) | 0.5", "line 3: the modes must"),
    ("Sgate(1) | -1", "line 3: the modes must not be negative"),
    ("Sgate(1) | 99999999999", "at most 4096"),
    ("Del | 0\nSgate(1) | 0", "mode 0 has been deleted"),
    ("int n = 1.5\nFock(n) | 0", "line 3: n is declared int"),
    ("float array U =\n    1, 0\n    0\nVac | 0", "line 5: the row has 1 entries"),
    ("float array U[2, 2] =\n    1, 0\nVac | 0", "declared with shape (2, 2)"),
    ("float array U =\n    1, 1\n    0, 1\nInterferometer(U) | [0, 1]", "line 6: operation 1 (Interferometer on"),
    ("float array A =\n    1, 0\nRgate(A[2]) | 0", "none has the index 2"),
    ("for int i in 0:99999999999\n    Vac | 0", "line 3: a range needs"),
    ("type tdm\nfloat array p0 =\n    1, 0\nfloat array p1 =\n    1\nSgate(p0, p1) | 0", "p0 gives 2, p1 gives 1"),
    ("type other\nVac | 0", "line 3: the only known type is tdm"),
    ("target gaussian (hbar=1)\nXgate(1) | 0", "written for hbar = 1"),
    ("Sgate(" + "(" * 2000 + "1" + ")" * 2000 + ") | 0", "nested too deeply"),
    ("", "holds no operations"),
]
BAD_XIR = [
    ("Sgate(0.1) | [0];\nBSgate(0.3 0.1) | [0, 1];", "line 2: unexpected '0.1'"),
    ("Sgate(0.1) | [0];\nSgate(0.1) | [1]", "line 2: the file ends too early"),
    ("\nSgate(0.1) $ [0];", "line 2: unexpected '$'"),
    ("Vacuum | [0];\nctrl[1] Rgate(1) | [0];", "line 2: ctrl Rgate on modes [0]"),
    ("inv LossChannel(0.5) | [0];", "only a unitary gate has an inverse"),
    ("Vgate(0.1) | [1];", "line 1: operation 1 (Vgate on mode 1): it is not supported"),
    ("Sgate(r) | [0];", "the parameter 'r' is unbound"),
    ("Sgate(eval(1)) | [0];", "no function 'eval'"),
    ("Sgate(1) | [a];", "a wire must be a number"),
    ("Sgate(1) | [0..99999999999];", "at most 4096"),
    ("gate g: g | [0]; end;\ng | [0];", "defined by itself"),
    ("gate g(a): Rgate(a) | [0]; end;\ng(1, 2) | [0];", "line 2: the gate g takes the parameters (a)"),
    ("gate g: Rgate(1) | [0]; end;\ng | [0, 1];", "acts on 1 different modes"),
    ("Interferometer([[1, 0], [0]]) | [0, 1];", "same length"),
    ("options: _type_: tdm; end;\nVacuum | [0];", "needs the option N"),
    (" \n", "the file is empty"),
    ("\x93NUMPY\x01\0\0", "is not text"),
]


@pytest.mark.parametrize(
    ("text", "suffix", "message"),
    [("name example\nversion 1.0\n" + text, ".xbb", message) for text, message in BAD_XBB]
    + [(text, ".xir", message) for text, message in BAD_XIR]
    + [
        ("Sgate(1) | 0", ".xbb", "line 1: unexpected 'Sgate'; a file starts with"),
        ("Vac | 0", ".txt", "must end in .xbb"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_files(tmp_path, text, suffix, message):
    (path := tmp_path / f"circuit{suffix}").write_text(text, encoding="utf-8")
    with pytest.raises(bs.BosonStatError, match=rf"circuit\{suffix}[,:] .*{re.escape(message)}"):
        bs.from_strawberryfields(path)
