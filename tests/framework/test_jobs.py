"""A job file means what the same call in Python means, and a wrong one is refused with its place."""

import math
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import bosonstat as bs
from bosonstat._cli.numbers import read_number
from support import brute
from support.shell import answer, invoke, printed, refusal

STORED = Path(__file__).parent / "stored"
T = brute.lossy_matrix(3, 3, np.random.default_rng(0))
TRUTH = brute.fock([2, 1, 0], T)
JOB = """version = 1
[source]
type = "Fock"
occupation = [2, 1, 0]
[[steps]]
type = "Interferometer"
matrix = "T.npy"
[statistic]
type = "Linear"
weights = [1, 4, 16]
[question]
type = "distribution"
[options]
method = "exact"
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    np.save("lab/T.npy", T)


def job(*changes):
    text = JOB
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path("lab/job.toml").write_text(text, encoding="utf-8")
    return "run lab/job.toml"


def assert_is(d, weights=(1, 4, 16)):
    truth = brute.push(TRUTH, brute.dot(weights))
    assert [d[value] for value in truth] == pytest.approx(list(truth.values()), abs=1e-9)


def test_the_stored_job_of_version_1_agrees_with_brute_force():
    U = np.array([[0.6, 0.8j, 0], [0.48j, 0.36, -0.8], [0.64j, 0.48, 0.6]])
    truth = brute.conditional(brute.fock([2, 1, 1], np.sqrt([[0.7], [0.8], [0.9]]) * U), lambda s: sum(s) >= 3)
    first = brute.dot([2**300, Fraction(-1, 3), Fraction(1, 10)])
    corners = [(2**300, 2), (10**400, 1), (Fraction(-7, 30), 9)]
    expected = [sum(p for s, p in truth.items() if first(s) <= x and s[1] + s[2] <= y) for x, y in corners]
    assert answer(f"run {STORED / 'job-v1.toml'}").value == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "matrix",
    [
        '{ file = "re.csv", imag = "im.csv" }',
        '{ file = "both.mat", variable = "flipped", transpose = true, scale = "1/2" }',
        r"'..\lab\T.npy'",
        str([[str(entry) for entry in row] for row in T.tolist()]),
    ],
    ids=["two files", "mat", "windows path", "inline"],
)
def test_matrices_come_from_files_beside_the_job(matrix):
    np.savetxt("lab/re.csv", T.real, delimiter=",")
    np.savetxt("lab/im.csv", T.imag, delimiter=",")
    scipy.io.savemat("lab/both.mat", {"flipped": 2 * T.T, "other": np.eye(3)})
    Path("lab/occupation.txt").write_text("2\n1\n0\n")
    assert_is(answer(job('"T.npy"', matrix, "[2, 1, 0]", '"occupation.txt"')))


def test_weights_from_a_file_are_never_rounded():
    weights = [2**62 + 1, 2**62 + 2, -3]
    np.save("lab/w.npy", weights)
    Path("lab/w.txt").write_text(f"# weights\n{weights[0]}\n1/3\n\n1{'0' * 5000}\n")
    assert "exact = true" in refusal(job("[1, 4, 16]", '"w.npy"'))
    assert_is(answer(job("[1, 4, 16]", '{ file = "w.npy", exact = true }')), weights)
    assert_is(answer(job("[1, 4, 16]", '{ file = "w.txt", exact = true }')), [weights[0], Fraction(1, 3), 10**5000])
    assert_is(answer(job("[1, 4, 16]", "[1, 1e400, 1e-400]")), [1, 10**400, Fraction(1, 10**400)])


@given(st.fractions(), st.decimals(allow_nan=False, allow_infinity=False), st.complex_numbers(max_magnitude=1e300))
def test_quoted_numbers_lose_nothing(fraction, decimal, number):
    assert read_number(str(fraction)) == fraction
    assert bs.plugin.exact(read_number(str(decimal))) == Fraction(decimal)
    assert read_number(str(number)) == number


@pytest.mark.parametrize("text", ["lim-oh", "2*3", "1,5", "nan", "j", "1+2", "__import__('os')", ""])
def test_other_text_is_no_number(text):
    assert read_number(text) is None


def test_equal_lexicographic_bins():
    order = ('type = "Linear"\nweights = [1, 4, 16]', 'type = "Lexicographic"\nphotons = 3\nmodes = 3')
    values = sorted(value for s in TRUTH if sum(s) == 3 for value in [s[0] + 4 * s[1] + 16 * s[2]])
    below = [brute.below(brute.push(TRUTH, brute.dot([1, 4, 16])), values[last]) for last in (3, 6, 9)]
    bins = answer(job(*order, '"distribution"', '"bin_probabilities"\nedges = { bins = 3 }'))
    assert bins.value == pytest.approx(np.diff([0, *below]))
    assert answer(job(*order, '"distribution"', '"cdf"\nx = { bins = 3, edge = 1 }')).value == pytest.approx(below[1])


def test_sources_nest_and_functions_make_values():
    parts = (
        '"Product"\nsources = [{ type = "Ket", coefficients = [0, 0, "1j"] }, { type = "Fock", occupation = [1, 0] }]'
    )
    assert_is(answer(job('"Fock"\noccupation = [2, 1, 0]', parts)))
    d = answer(job('"T.npy"', '{ type = "haar_unitary", modes = 3, rng = 5 }'))
    assert d[6] == pytest.approx(brute.fock([2, 1, 0], bs.haar_unitary(3, rng=5))[2, 1, 0])


@attrs.frozen
class Corner(bs.LinearStatistic):
    mode: int
    label: str = ""

    def forms(self, modes):
        return [[int(j == self.mode) for j in range(modes)]]


def empty(experiment, statistic, *, settings, notes, **options):
    assert (settings, notes.read_text()) == ({"gain": 1j}, "hello")
    return bs.probability(experiment, statistic, 0, **options)


class Stranger:
    @bs.hookimpl
    def bosonstat_statistics(self):
        return {"Corner": Corner}

    @bs.hookimpl
    def bosonstat_functions(self):
        return {"empty": empty}


def test_a_strangers_statistic_and_question():
    Path("lab/notes.txt").write_text("hello")
    question = '"empty"\nsettings = { table = { gain = "1j" } }\nnotes = { path = "notes.txt" }'
    command = job('"Linear"\nweights = [1, 4, 16]', '"Corner"\nmode = 2', '"distribution"', question)
    assert "'empty' is not among" in refusal(command)
    bs.register(Stranger)
    try:
        assert answer(command).value == pytest.approx(sum(p for s, p in TRUTH.items() if s[2] == 0))
    finally:
        bs.unregister("Stranger")


def test_shots_come_as_csv():
    command = job('"distribution"', '"sample"\nshots = 500', 'method = "exact"', "rng = 3")
    printed(f"{command} -o shots.csv --progress")
    assert np.array_equal(bs.read_samples("shots.csv"), bs.sample(bs.Experiment(bs.Fock([2, 1, 0]), T), 500, rng=3))
    assert "does not take the option draws" in refusal(f"{command} --draws 5")
    assert "CSV" in invoke(f"{command} -o shots.json").stderr


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")]
)
def test_a_job_from_any_editor(encoding, newline):
    Path("lab/job.toml").write_text(f'title = "Ångström"\n{JOB}', encoding=encoding, newline=newline)
    assert printed("run lab/job.toml").startswith("Ångström\n")
    assert_is(answer("run lab/job.toml"))


def test_a_job_from_a_web_page():
    assert_is(answer(job(" = ", "\xa0=\xa0")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version = 1"),
        ("version = 1", 'version = "1"', "its version is '1'"),
        ("version = 1", "version = 2\nnovelty = 1", "version 2"),
        ("[[steps]]", "[[step]]", "unknown key 'step' (did you mean 'steps'?)"),
        ("[source]", "[[source]]", "source: must be a table"),
        ("occupation", "ocupation", "source: Fock: unknown key 'ocupation' (did you mean 'occupation'?)"),
        ("occupation = [2, 1, 0]", "", "source: Fock: the key 'occupation' is missing"),
        ('"Fock"', '"Fokc"', "(did you mean 'Fock'?)"),
        ('"Fock"', '"Total"', "not among the sources"),
        ('type = "Fock"', "", "source: needs a name in the key type"),
        ('"distribution"', '"distributon"', "(did you mean 'distribution'?)"),
        ('"distribution"', '"cdf"', "question: cdf: the key 'x' is missing"),
        ('"distribution"', '"distribution"\nerror = 0.1', "move it to the table [options]"),
        ('"distribution"', '"cdf"\nx = { bins = 2 }', "such as Lexicographic"),
        ("method", "metod", "options: unknown key 'metod' (did you mean 'method'?)"),
        ("method", "executor", "unknown key 'executor'"),
        ('method = "exact"', "error = -1", "options: error must be a positive"),
        ("[options]", "[[given]]\nvalue = 1\n[options]", "given: needs the keys"),
        ("[options]", '[circuit]\nfile = "a.xbb"\n[options]', "both [source] and [circuit]"),
        ("[2, 1, 0]", "[2, -1, 0]", "source: Fock: occupation must not be negative"),
        ("[2, 1, 0]", "[2, 1]", "step 1 (Interferometer)"),
        ("[2, 1, 0]", "2026-01-02", "is a date"),
        ("[2, 1, 0]", "{ repaet = 1, times = 3 }", "(did you mean 'repeat'?)"),
        ("[2, 1, 0]", "{ repeat = 1, times = 1e12 }", "longer than the limit"),
        ("[2, 1, 0]", "{ range = [0, 1e30] }", "in whole numbers"),
        ("[2, 1, 0]", f"{{ range = [0, {10**30}] }}", "longer than the limit"),
        ("[2, 1, 0]", "[" * 5000, "nested too deeply"),
        ("[2, 1, 0]", "0,5", "line 4"),
        ("[1, 4, 16]", "[1, 1/3, 2]", "in quotes"),
        ("[1, 4, 16]", f"[1, 2, {'9' * 5000}]", "put it in quotes"),
        ("[1, 4, 16]", '[1, 2, "9^9^9"]', "statistic: Linear: weights must hold real numbers"),
        ("[1, 4, 16]", '[1, 2, "9^999999999"]', "100,000 digits"),
        ("[1, 4, 16]", "[1, 2, 1e999999999]", "100,000 digits"),
        ("[1, 4, 16]", '[1, 2, "1/0"]', "divides by zero"),
        ('"T.npy"', '"absent.csv"', "step 1: Interferometer: matrix: lab/absent.csv"),
        ('"T.npy"', '{ file = "T.npy", transposed = true }', "(did you mean 'transpose'?)"),
        ('"T.npy"', '{ file = "T.npy", transpose = "no" }', "true or false"),
        ('"T.npy"', '{ type = "haar_unitary", modes = 3 }', "needs a seed"),
        ('"T.npy"', r'"C:\lab\T.npy"', "single quotes"),
        ('"T.npy"', "“T.npy”", "straight quotes"),
        ('"Linear"\nweights = [1, 4, 16]', '"Function"\nf = "lambda s: s[0]"', "statistic: Function"),
    ],
    ids=lambda text: text[:16],
)
def test_a_wrong_job_is_refused_with_its_place(old, new, message):
    line = refusal(job(old, new))
    assert "lab/job.toml" in line
    assert message in line


@pytest.mark.parametrize(
    "content", [b"", b"\x93NUMPY\x01\x00\x00\x00\x07", b"#" * (2**24 + 1)], ids=["empty", "binary", "vast"]
)
def test_a_file_that_is_no_job(content):
    Path("job.toml").write_bytes(content)
    assert "job.toml" in refusal("run job.toml")


def test_an_open_range():
    estimate = answer(job('"distribution"', '"probability"\nvalue = { between = [-inf, 5] }'))
    assert estimate.value == pytest.approx(math.fsum(p for s, p in TRUTH.items() if s[0] + 4 * s[1] + 16 * s[2] <= 5))
