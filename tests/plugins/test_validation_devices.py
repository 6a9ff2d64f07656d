"""Borealis and Jiuzhang, against figures that were computed without bosonstat."""

import functools

import numpy as np
import pytest
import scipy.io

import bosonstat as bs
from support.checks import DATA, needs_data

pytestmark = needs_data


@functools.cache
def settings(name):
    T = bs.read_matrix(DATA / name / "matrix_re.csv", DATA / name / "matrix_im.csv")
    return T, bs.read_matrix(DATA / name / "squeezing.csv").ravel()


def model(name, t=1.0, epsilon=0.0):
    T, r = settings(name)
    steps = [t * T.T, bs.ThresholdDetectors()] if name == "jiuzhang_1" else [t * T]
    return bs.Experiment(bs.Squeezed(r, thermalisation=epsilon), *steps)


def counts(name, file):
    stored = scipy.io.loadmat(DATA / name / f"{file}.mat")
    return stored[f"Cp{file[-1]}"] * stored["Count"].item()


def published_ratio(result):
    """χ²/k as the reference defines it: over the k values that expect more than 10 shots, with no pool."""
    expected = result.shots * result.probabilities
    return np.mean((result.observed - expected)[expected > 10] ** 2 / expected[expected > 10])


@pytest.mark.parametrize(
    ("name", "parameters", "shots", "ratio", "digits", "tvd", "rejected"),
    [
        ("borealis_16", (), 84_096_000, 9107, 0, 0.0234, True),
        ("borealis_16", (0.9841, 0.0648), 84_096_000, 83.2, 1, 0.0016, True),
        ("borealis_216", (), 1_026_000, 55.0, 1, 0.0346, True),
        ("borealis_216", (0.9941, 0.0510), 1_026_000, 0.87, 2, 0.0036, False),
    ],
)
def test_borealis_totals(name, parameters, shots, ratio, digits, tvd, rejected):
    result = bs.validate(model(name, *parameters), bs.Total(), counts=counts(name, "expn1"))
    assert (round(published_ratio(result), digits), round(result.tvd, 4)) == (ratio, tvd)
    assert result.chi2 / result.dof == pytest.approx(ratio, rel=0.01)
    assert (result.shots, result.rejected, result.forbidden) == (shots, rejected, 0)


def test_ideal_means():
    means = [round(bs.moments(model(name), bs.Total()).mean, 5) for name in ("borealis_16", "borealis_216")]
    assert means == [5.98249, 125.85222]
    clicks = bs.moments(model("jiuzhang_1"), bs.Total())
    assert (round(clicks.mean, 3), round(clicks.variance, 2)) == (42.136, 44.36)


@pytest.mark.parametrize(("parameters", "tvd"), [((), 0.0240), ((0.9841, 0.0648), 0.0057)])
def test_borealis_halves(parameters, tvd):
    halves = bs.ModeGroups([range(8), range(8, 16)])
    result = bs.validate(model("borealis_16", *parameters), halves, counts=counts("borealis_16", "expn2"))
    assert round(result.tvd, 4) == tvd


def test_borealis_prefers_the_corrected_model_to_its_rivals():
    ideal = model("borealis_216")
    models = {"ideal": ideal, **bs.rivals(ideal), "corrected": model("borealis_216", 0.9941, 0.0510)}
    result = bs.compare(models, bs.Total(), counts=counts("borealis_216", "expn1"))
    assert (result.best, result.decided) == ("corrected", True)
    assert [name for name in models if not result[name].rejected] == ["corrected"]
    assert round(published_ratio(result["squashed"])) == 120


@pytest.mark.parametrize(("name", "published"), [("borealis_16", (0.9841, 0.0648)), ("borealis_216", (0.9941, 0.0510))])
def test_a_fit_from_the_ideal_model_does_as_well_as_the_published_one(name, published):
    data = counts(name, "expn1")
    result = bs.fit(functools.partial(model, name), bs.Total(), start={"t": 1, "epsilon": 0}, counts=data)
    assert result.validation.chi2 <= bs.validate(model(name, *published), bs.Total(), counts=data).chi2
    assert list(result.parameters.values()) == pytest.approx(published, abs=0.01)
    assert (result.converged, result.degenerate) == (True, ())


def test_jiuzhang():
    options = {"counts": counts("jiuzhang_1", "expk1"), "draws": 100_000, "rng": 0}
    ideal = bs.validate(model("jiuzhang_1"), bs.Total(), **options)
    assert (ideal.shots, ideal.rejected) == (51_392_341, True)
    assert abs(ideal.tvd - 0.029) < 0.0005 + 2 * ideal.tvd_draws
    corrected = bs.validate(model("jiuzhang_1", 1.0061, 0.138), bs.Total(), **options)
    assert corrected.tvd < 0.001 + 2 * corrected.tvd_draws < 0.004


def test_a_fit_to_jiuzhang():
    build, data = functools.partial(model, "jiuzhang_1"), counts("jiuzhang_1", "expk1")
    result = bs.fit(build, bs.Total(), start={"t": 1, "epsilon": 0}, counts=data, draws=100_000, rng=0)
    assert result.validation.tvd < 0.0015
    assert result["t"] == pytest.approx(1.0061, abs=0.002)
    assert result["epsilon"] == pytest.approx(0.138, abs=0.02)


def test_the_simple_model_of_the_raw_shots_is_rejected():
    e = bs.Experiment(bs.Squeezed([0.653, 0.653]), bs.Loss(0.201))
    result = bs.validate(e, bs.Linear([0, 1]), samples=DATA / "borealis_raw" / "QCS_SV_r0.653.csv.gz")
    mean = result.observed @ result.support / result.shots
    assert (result.shots, round(mean, 6), round(mean / np.sinh(0.653) ** 2, 3)) == (995_000, 0.098614, 0.201)
    assert (round(result.probabilities[1], 4), round(result.observed[1] / result.shots, 4)) == (0.0617, 0.0646)
    assert result.p_value < 1e-9
