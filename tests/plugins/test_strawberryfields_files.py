"""Blackbird and XIR files."""

import builtins
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bosonstat as bs
from support.loops import three_loops

sf = bs.import_strawberryfields()
ops = sf.ops

HEAD = "name example\nversion 1.0\n"

XBB = """\
name example
version 1.0
target gaussian (shots=10)

# Réglage: 50 µW
float r = 0.5 * sqrt(2) / 2
complex array U[2, 2] =
    0.6, -0.8j
    0.8*exp(0.5j), 0.6j*exp(0.5j)
float array T =
    0.9, 0.8, 7e-1

Sgate(r, -pi/3) | 0
Coherent(0.4, phi=1.5) | 2
BSgate(0.3, 0.1) | [0, 1]
Interferometer(U, mesh="rectangular") | [2, 0]
for int i in 0:2
    BSgate({theta} * (i + 1), 2**-1) | [i, i + 1]
    LossChannel(T[i]) | i
Fourier | 1
MeasureFock(dark_counts=[0.1, 0.2]) | [1, 0]
MeasureFock | 2
"""

XIR = """\
options:
    shots: 10;
end;
constants:
    r: 0.5 * sqrt(2) / 2;
    U: [[0.6, -0.8j], [0.8 * exp(0.5j), 0.6j * exp(0.5j)]];
end;
// Réglage: 50 µW
gate Sgate(r, phi)[0];
gate stage(angle, T)[a, b]:
    BSgate(angle, 1 / 2) | [a, b];
    LossChannel(T) | [a];
end;

Sgate(r, -pi / 3) | [0];
Coherent(r: 0.4, phi: 1.5) | [2];
inv BSgate(-(0.4 - 0.1), 0.1) | [0..2];
Interferometer(U: U, mesh: rectangular) | [2, 0];
stage(theta, 0.9) | [0, 1];
stage(T: 0.8, angle: 2 * theta) | [1, 2];
Fouriergate | [1];
MeasureFock(dark_counts: [0.1, 0.2]) | [1, 0];
MeasureFock | [2];
"""


def fingerprint(experiment):
    z = np.exp(1j * np.random.default_rng(0).uniform(-0.7, 0.7, (3, experiment.modes)))
    return bs.plugin.characteristic_function(experiment, bs.Total()).evaluate(z)


def assert_same(experiment, other):
    np.testing.assert_allclose(fingerprint(experiment), fingerprint(other), atol=1e-12)
    assert experiment.given == other.given


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    def load(text, suffix=".xbb", **options):
        path = folder / f"circuit{suffix}"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return bs.from_strawberryfields(path, **options)

    folder = tmp_path_factory.mktemp("circuits")
    return load


@pytest.fixture(scope="module")
def example():
    program = sf.Program(3)
    with program.context:
        ops.Sgate(0.5**1.5, -np.pi / 3) | 0
        ops.Coherent(0.4, 1.5) | 2
        ops.BSgate(0.3, 0.1) | (0, 1)
        ops.Interferometer(np.diag([1, np.exp(0.5j)]) @ [[0.6, -0.8j], [0.8, 0.6j]]) | (2, 0)
        for i, T in enumerate([0.9, 0.8]):
            ops.BSgate(0.7 * (i + 1), 0.5) | (i, i + 1)
            ops.LossChannel(T) | i
        ops.MeasureFock(dark_counts=[0.2, 0.1, 0]) | (0, 1, 2)
    return bs.from_strawberryfields(program)


FORMS = {
    "plain": lambda text: text,
    "no spaces after commas": lambda text: text.replace(", ", ","),
    "wide spaces": lambda text: text.replace(" | ", "    |\t").replace("\n", "    \n"),
    "two-space indent": lambda text: text.replace("    ", "  "),
    "all indented": lambda text: re.sub(r"(?m)^", "\t", text),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last newline": str.rstrip,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, unmarked": lambda text: text.encode("utf-16-be"),
    "typeset": lambda text: text.replace("-", "−").replace(" | ", "\xa0| ").replace('="', "=“").replace('")', "”)"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("text", "suffix"), [(XBB, ".xbb"), (XIR, ".XIR")], ids=["xbb", "xir"])
def test_written_files(load, example, text, suffix, form):
    assert_same(load(FORMS[form](text), suffix, args={"theta": 0.7}), example)


def gaussian_program():
    program = sf.Program(3)
    with program.context:
        ops.Thermal(0.1) | 1
        ops.S2gate(program.params("r"), -1e-5) | (2, 0)
        ops.Fourier | 0
        ops.MZgate(0.3, 2 * program.params("r") - 1) | (0, 1)
        ops.Interferometer(bs.haar_unitary(3, rng=0)) | (1, 2, 0)
        ops.PassiveChannel(np.array([[0.5, 0.1j], [0.2, -0.6]])) | (0, 2)
        ops.MeasureFock(select=[1, 0]) | (2, 0)
        ops.MeasureFock() | 1
    return program, {"r": 0.4}


def photon_program():
    program = sf.Program(2)
    with program.context:
        ops.Fock(2) | 0
        ops.Catstate(0.5, 0.2, 1) | 1
        ops.BSgate(0.4, 1) | (1, 0)
    return program, {}


def wide_program():
    program = sf.Program(70)
    with program.context as q:
        ops.Fock(1) | q[3]
        ops.Interferometer(bs.haar_unitary(70, rng=1)) | q[::-1]
    return program, {}


def timed_program():
    return three_loops(15, (1, 2)), {}


@pytest.mark.parametrize("make", [gaussian_program, photon_program, wide_program, timed_program])
@pytest.mark.parametrize(("language", "suffix"), [("blackbird", ".xbb"), ("xir", ".xir")])
def test_files_that_the_library_saves(tmp_path, make, language, suffix):
    program, args = make()
    sf.save(path := str(tmp_path / f"saved{suffix}"), program, ir=language)
    assert_same(bs.from_strawberryfields(path, args=args), bs.from_strawberryfields(program, args=args))


@pytest.mark.parametrize("expression", ["-2**2/10", "2**0.5**2", "1 - 0.2 - 0.3", "1/4/2", "arctan(1)*3", "A[4]-A[-1]"])
def test_expressions_mean_what_they_do_to_blackbird(load, expression):
    text = f"{HEAD}float array A =\n    0.1, 0.2, 0.3\n    0.4, 0.5, 0.7\nCoherent(1) | 0\nDgate({expression}) | 0\n"
    assert_same(load(text), bs.from_strawberryfields(sf.io.loads(text)))


def test_a_saved_power_keeps_its_sign(load):
    experiment = load(HEAD + 'Coherent(1) | 0\nDgate("-{a}**2") | 0', args={"a": 0.5})
    assert bs.moments(experiment, bs.Total()).mean == pytest.approx(0.75**2)


def test_time_domain_template_with_arrays_for_arguments(load):
    text = HEAD + "target x (crop=True)\ntype tdm (temporal_modes=3)\nfloat array p1[1, 3] =\n    {angles}\n"
    text += "Fock(1) | 1\nBSgate(p1) | [0, 1]\nMeasureFock() | 0\n"
    means = bs.moments(load(text, args={"angles": [0, np.pi / 2, 0.3]}), bs.ModeGroups([[0], [1]])).mean
    np.testing.assert_allclose(means, [1, 1], atol=1e-12)


def test_an_array_made_of_a_series_changes_with_the_time_bin(load):
    text = HEAD + "type tdm\nfloat array p0 =\n    1, 2\nfloat array A =\n    p0, 0\nCoherent(A[0]) | 0\n"
    assert_same(load(text), bs.Experiment(bs.Coherent([1, 2])))


def test_inv_undoes_a_defined_gate(load):
    text = "gate g(r): Sgate(r, 1) | [0]; BSgate(0.3, 2) | [0, 1]; inv Dgate(r) | [1]; end;\n"
    found = load(text + "Coherent(1) | [0]; g(0.4) | [1, 0]; inv g(0.4) | [1, 0];", ".xir")
    assert_same(found, bs.Experiment(bs.Coherent([1, 0])))


def test_the_command_line_finds_the_importer():
    assert bs.from_strawberryfields.suffixes == (".xbb", ".xir")


def test_missing_files_and_stray_arguments(load, tmp_path):
    with pytest.raises(bs.InputError, match=r"absent\.xbb: cannot be read: No such file"):
        bs.from_strawberryfields(tmp_path / "absent.xbb")
    with pytest.raises(bs.InputError, match="give the path"):
        bs.from_strawberryfields(XBB)
    with pytest.raises(bs.InputError, match="args names 'phi', which is not among the free parameters: they are theta"):
        load(XIR, ".xir", args={"theta": 1, "phi": 2})


def test_no_other_file_is_opened(tmp_path, monkeypatch):
    (tmp_path / "part.xbb").write_text("name part\nversion 1.0\nSgate(1) | 0\n")
    (tmp_path / "main.xbb").write_text(HEAD + 'include "part.xbb"\npart | 0\n')
    (tmp_path / "main.xir").write_text("\nuse part.xbb;\nSgate(1) | [0];")
    opened, real = [], builtins.open
    monkeypatch.setattr(builtins, "open", lambda file, *a, **k: opened.append(str(file)) or real(file, *a, **k))
    for name, message in [("main.xbb", 'line 3: it includes "part.xbb"'), ("main.xir", "line 2: it uses part.xbb")]:
        with pytest.raises(bs.UnsupportedError, match=message):
            bs.from_strawberryfields(tmp_path / name)
    assert [name for name in opened if str(tmp_path) in name] == [str(tmp_path / f"main.{s}") for s in ("xbb", "xir")]


@pytest.mark.parametrize("code", ["open('ran', 'w')", "{r} + open('ran', 'w').write('')"])
def test_strings_are_not_run(load, tmp_path, monkeypatch, code):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(bs.InputError, match="line 3"):
        load(f'{HEAD}Sgate("{code}") | 0', args={"r": 1} if "{r}" in code else None)
    assert not (tmp_path / "ran").exists()


@given(st.sampled_from([(XBB, ".xbb"), (XIR, ".xir")]), st.randoms(use_true_random=False))
@settings(max_examples=80)
def test_damaged_files_are_read_or_refused(load, file, random):
    words = re.findall(r"\w+|\s+|.", file[0])
    for _ in range(random.randint(1, 2)):
        words[random.randrange(len(words))] = random.choice(["", '"s"', "True", "U", "1j", *words[::7]])
    try:
        outcome = load("".join(words), file[1], args={"theta": 0.7})
    except bs.BosonStatError as refusal:
        outcome = str(refusal)
    assert isinstance(outcome, bs.Experiment) or f"circuit{file[1]}" in outcome
