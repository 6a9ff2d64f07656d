"""Results survive a file, and read well as text, HTML and CSV."""

import csv
import json
import math
import os
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import bosonstat as bs

STORED = Path(__file__).parent / "stored"
SMALL = bs.Experiment(bs.Fock([2, 1, 0]), bs.haar_unitary(3, rng=4), bs.Loss(0.8))
DRAWN = {"method": "monte-carlo", "rng": 2**70, "error": 0.05}
HUGE = bs.Linear([1, Fraction(-1, 3), 7**6000])


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Parcel(bs.plugin.Result):
    content: Any
    model: Any = attrs.field(default=None, metadata={"stored": False})

    def table(self):
        return self.content if isinstance(self.content, dict) and "rows" in self.content else super().table()


class Parcels:
    @bs.hookimpl
    def bosonstat_functions(self):
        return {"Parcel": Parcel}


@pytest.fixture(scope="module", autouse=True)
def _registered():
    bs.register(Parcels)
    yield
    bs.unregister("Parcels")


def assert_same(a, b):
    assert type(a) is type(b)
    if isinstance(a, bs.plugin.Result):
        assert_same(a._stored(), b._stored())
    elif isinstance(a, np.ndarray):
        assert (a.dtype, a.shape) == (b.dtype, b.shape)
        assert_same(a.ravel().tolist(), b.ravel().tolist())
    elif isinstance(a, dict):
        assert_same(list(a.items()), list(b.items()))
    elif isinstance(a, list | tuple):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y)
    elif isinstance(a, float | complex):
        assert repr(a) == repr(b)
    else:
        assert a == b


def reloaded(result, folder):
    result.save(folder / "result.json")
    json.loads((folder / "result.json").read_text(), parse_constant=pytest.fail)
    return bs.load(folder / "result.json")


def csv_rows(result, folder):
    result.save(folder / "result.csv")
    with open(folder / "result.csv", newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


QUESTIONS = {
    "one value": lambda: bs.cdf(SMALL, bs.Total(), 2, **DRAWN),
    "ranges": lambda: bs.probability(SMALL, bs.ModeGroups([[0], [1]]), [[0, 1], [bs.Between(1, None), 0]]),
    "thresholds": lambda: bs.cdf(SMALL, HUGE, [[Fraction(1, 3), 7**6000], [-math.inf, math.inf]]),
    "complex": lambda: bs.characteristic(SMALL, bs.Total(), [0.3, 0.4], **DRAWN),
    "huge support": lambda: bs.distribution(SMALL, HUGE),
    "two groups": lambda: bs.distribution(SMALL, bs.ModeGroups([[0], [1, 2]]), **DRAWN),
    "huge moments": lambda: bs.moments(SMALL, bs.Joint(HUGE, bs.Total())),
    "drawn moments": lambda: bs.moments(SMALL, bs.Linear([1, 2, 0]), given=(bs.Total(), 2), **DRAWN),
    "race": lambda: bs.most_probable_bin(SMALL, HUGE, [0, 7**6000, 7**6001], **DRAWN),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_question_comes_back_unchanged_and_can_be_shown(name, tmp_path):
    result = QUESTIONS[name]()
    again = reloaded(result, tmp_path)
    assert_same(again, result)
    assert repr(again) == repr(result)
    assert len(repr(result)) < 300
    rows = len(next(iter(result.table().values())))
    assert again._repr_html_().count("<tr>") == len(csv_rows(again, tmp_path)) == rows + 1


NUMBERS = st.one_of(
    st.integers(), st.integers(-9, 9).map(lambda k: k * 10**5000 + 1), st.fractions(), st.floats(), st.complex_numbers()
)
ARRAYS = arrays.arrays(
    st.sampled_from(["?", "u1", "i8", "u8", "f4", "f8", "c16"]), arrays.array_shapes(min_dims=0, min_side=0, max_side=3)
) | st.lists(NUMBERS).map(lambda items: np.array(items, dtype=object))
KEYS = st.text() | st.just("type") | st.integers() | st.tuples(st.integers(), st.fractions())
VALUES = st.recursive(
    st.none() | st.booleans() | st.text() | NUMBERS | ARRAYS,
    lambda inner: (
        st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(KEYS, inner) | st.builds(Parcel, content=inner)
    ),
    max_leaves=8,
)


@given(VALUES)
def test_any_value_comes_back_unchanged(tmp_path_factory, value):
    assert_same(reloaded(Parcel(content=value), tmp_path_factory.getbasetemp()).content, value)


def test_the_file_records_the_seed_the_method_and_the_release(tmp_path):
    result = reloaded(QUESTIONS["one value"](), tmp_path)
    assert (result.seed, result.version) == (2**70, bs.__version__)
    assert bs.cdf(SMALL, bs.Total(), 2, **DRAWN | {"rng": result.seed}).value == result.value
    text = (tmp_path / "result.json").read_text()
    assert json.loads(text)["fields"]["method"] == result.method
    (tmp_path / "old.json").write_text(text.replace(bs.__version__, "0.0.1"))
    assert reloaded(bs.load(tmp_path / "old.json"), tmp_path).version == "0.0.1"


def test_a_covariance_that_waits_is_not_worked_out_for_display_but_is_saved(tmp_path):
    known = bs.moments(SMALL, bs.Total())
    calls = []

    def refuse():
        calls.append(1)
        raise bs.UnsupportedError("too large")

    waiting = attrs.evolve(known, spread=refuse)
    assert "2.4" in waiting._repr_html_()
    assert not calls
    with pytest.raises(bs.UnsupportedError, match="too large"):
        _ = reloaded(waiting, tmp_path).covariance
    assert reloaded(attrs.evolve(known, spread=lambda: known), tmp_path).covariance == pytest.approx(3 * 0.8 * 0.2)


def test_a_field_that_cannot_be_saved_is_named_unless_it_is_left_out(tmp_path):
    assert reloaded(Parcel(content=1, model=SMALL), tmp_path).model is None
    with pytest.raises(bs.PluginError, match=r"Parcel\.content .* Experiment"):
        Parcel(content=[SMALL]).save(tmp_path / "result.json")
    assert bs.load(tmp_path / "result.json").content == 1


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    reloaded(Parcel(content="old"), tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bs.InputError, match="No space"):
        Parcel(content="new").save(tmp_path / "result.json")
    assert [bs.load(path).content for path in tmp_path.iterdir()] == ["old"]


def test_stored_results_of_version_1_load():
    d = bs.load(STORED / "distribution-v1.json")
    assert (d[Fraction(1, 3)], d[2**3000], d[1], d.exact) == (pytest.approx(0.36), pytest.approx(0.64), 0, True)
    race = bs.load(STORED / "race-v1.json")
    assert (race.index, race.decided, race.probabilities.seed) == (1, True, 2**70)
    assert race.probabilities.value == pytest.approx([0.25, 0.5, 0.25], abs=0.05)
    assert bs.load(STORED / "moments-v1.json").covariance == pytest.approx(0.2304 * np.array([[1, -1], [-1, 1]]))
    assert bs.load(STORED / "characteristic-v1.json").value == pytest.approx(np.exp(0.5j))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format version 2"),
        ("bosonstat-result", "bosonstat-checkpoint", "not a saved result"),
        ('"Distribution"', '"os.system"', "no plugin supplies"),
        ('"Distribution"', '"haar_unitary"', "not a class of results"),
        ('"draws": 0', '"draws": "many"', "draws is 'many'"),
        ('"draws": 0,', "", "draws"),
        ('"draws": 0', '"draws": 0, "draws": 5', "twice"),
        ('"float64"', '"V99999999999"', "damaged"),
        ('"shape": [2]', '"shape": [3]', "damaged"),
        ('"shape": [2]', '"shape": [2, 1]', "one shape"),
        ("[1, 3]", "[1, 0]", "damaged"),
        ('"values": [0.0, 0.0]', '"values": [0.0, null]', "holds other values"),
        ("\n}", "", "damaged, or is not JSON"),
        ('"draws": 0', '"draws": ' + "[" * 5000, "damaged, or is not JSON"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_file_is_refused_by_name(old, new, message, tmp_path):
    text = (STORED / "distribution-v1.json").read_text()
    (tmp_path / "wrong.json").write_text(text.replace(old, new, 1))
    with pytest.raises(bs.InputError, match=rf"wrong\.json.*{message}"):
        bs.load(tmp_path / "wrong.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_result_that_an_editor_saved_again_loads(encoding, tmp_path):
    text = (STORED / "race-v1.json").read_text()
    (tmp_path / "race.json").write_text(text, encoding=encoding, newline="\r\n")
    assert_same(bs.load(tmp_path / "race.json"), bs.load(STORED / "race-v1.json"))


def test_csv_keeps_every_digit(tmp_path):
    d = bs.distribution(SMALL, bs.Linear([1, -0.125, 7**6000]), **DRAWN)
    head, *rows = csv_rows(d, tmp_path)
    assert head[1:] == ["probability", "low", "high", "stderr"]
    assert [Fraction(Decimal(row[0])) for row in rows] == d.support.tolist()
    assert np.array_equal(np.array([row[1:] for row in rows], float).T, [d.value, d.low, d.high, d.stderr])
    head, row = csv_rows(bs.characteristic(bs.Experiment(bs.Fock([1])), bs.Total(), 0.5), tmp_path)
    assert [float(cell) for cell in row[-2:]] == pytest.approx([math.cos(0.5), math.sin(0.5)])


def test_csv_holds_no_formula_and_html_no_markup(tmp_path):
    texts = ["=1+1", " +A1", "-A1", "@SUM(A1)", "\t=1", '<b>χ², "q"\n</b>']
    parcel = Parcel(content={"rows": texts, "=heading": [-1, -0.5, Fraction(-1, 3), None, True, (1, 2)]})
    head, *rows = csv_rows(parcel, tmp_path)
    assert head == ["rows", "'=heading"]
    assert [row[0] for row in rows] == [f"'{text}" for text in texts[:5]] + texts[5:]
    assert [row[1] for row in rows] == ["-1", "-0.5", "-0.33333333333333333", "", "True", "(1, 2)"]
    assert "<b>" not in parcel._repr_html_()


def test_a_long_distribution_shows_its_likeliest_rows():
    d = bs.distribution(bs.Experiment(bs.Fock([100]), bs.Loss(0.5)), bs.Total(), method="exact")
    page = d._repr_html_()
    assert "<td>50</td>" in page
    assert "<td>0</td>" not in page
    assert f"30 likeliest of {len(d.support)} rows" in page
    assert f"peak of {math.comb(100, 50) / 2**100:.6g} at 50 " in repr(d)


def test_importing_and_loading_need_no_heavy_library():
    code = (
        "import sys, bosonstat as bs, bosonstat._cli; bs.load(sys.argv[1])._repr_html_();"
        "print(*sorted({'matplotlib', 'numba', 'scipy.stats', 'distributed'} & sys.modules.keys()))"
    )
    run = subprocess.run([sys.executable, "-c", code, STORED / "race-v1.json"], capture_output=True, check=True)
    assert run.stdout.split() == []
