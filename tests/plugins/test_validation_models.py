"""`compare`, `rivals` and `fit`, against closed forms and brute force."""

import math
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.stats

import bosonstat as bs
from support import brute
from support.checks import ROOT

U = bs.haar_unitary(4, rng=2)
GROUPS = bs.ModeGroups([[0, 1], [3]])


def device(transmission, overlap):
    return bs.Experiment(bs.Fock([1, 1, 1, 0]), bs.Distinguishability(overlap=overlap), U, bs.Loss(transmission))


def thinned(transmission):
    return bs.Experiment(bs.Fock([1, 1, 1]), bs.Loss(transmission))


def truth_of(transmission, overlap):
    gram = overlap + (1 - overlap) * np.eye(4)
    return brute.push(brute.fock([1, 1, 1, 0], transmission**0.5 * U, gram), brute.grouped(GROUPS.groups))


def counts_of(truth, shots, rng):
    return dict(zip(truth, np.random.default_rng(rng).multinomial(shots, list(truth.values())).tolist(), strict=True))


TRUTH = truth_of(0.8, 0.7)


def test_models_are_ranked_by_their_likelihood():
    counts, overlaps = counts_of(TRUTH, 20_000, 0), {"none": 0, "true": 0.7, "full": 0.99}
    result = bs.compare({name: device(0.8, x) for name, x in overlaps.items()}, GROUPS, counts=counts)
    logs = {name: np.log([truth_of(0.8, x)[value] for value in counts]) for name, x in overlaps.items()}
    assert result.log_likelihood == pytest.approx({name: logs[name] @ list(counts.values()) for name in logs})
    assert result.ranking == sorted(logs, key=result.log_likelihood.get, reverse=True)
    assert (result.best, result.decided) == ("true", True)
    ratios = np.repeat(logs["true"] - logs["full"], list(counts.values()))
    assert result.stderr["full"] == pytest.approx(ratios.std() * 20_000**0.5)
    assert result["none"].chi2 == bs.validate(device(0.8, 0), GROUPS, counts=counts).chi2


def test_our_draws_do_not_decide_between_equal_models():
    counts, models = counts_of(TRUTH, 10**6, 0), {"a": device(0.8, 0.7), "b": device(0.8, 0.7)}
    assert "cannot tell" in repr(bs.compare(models, GROUPS, counts=counts))
    drawn = [bs.compare(models, GROUPS, counts=counts, method="monte-carlo", draws=2000, rng=i) for i in range(5)]
    assert sum(result.decided for result in drawn) <= 1
    assert all(result.lead[result.ranking[1]] > 0 for result in drawn)


def test_a_comparison_reads_a_stream_once_and_reports_forbidden_shots(tmp_path):
    e = device(0.8, 1)
    rivals = bs.rivals(e)
    result = bs.compare({"ideal": e, **rivals}, GROUPS, samples=iter([bs.sample(rivals["thermal"], 5000, rng=0)]))
    assert result.best == "thermal"
    assert result["ideal"].forbidden > 0 == result["thermal"].forbidden
    assert "'ideal' forbids" in repr(result)
    assert len(result.plot().get_legend().get_texts()) == 6
    plt.close("all")
    result.save(tmp_path / "result.json")
    assert repr(bs.load(tmp_path / "result.json")) == repr(result)


def test_rivals_of_squeezed_light():
    r, phi, T = np.array([0.9, 0.4, 0]), np.array([0.3, 2, 0]), brute.lossy_matrix(4, 3, np.random.default_rng(0))
    e = bs.Experiment(bs.Squeezed(r, phi), T, bs.DarkCounts(0.01))
    rivals = bs.rivals(e)
    assert rivals["squashed"].source.cov == pytest.approx(bs.Squeezed(r, phi, thermalisation=1 - np.tanh(r)).cov)
    assert rivals["thermal"].source.cov == pytest.approx(bs.Thermal(np.sinh(r) ** 2).cov)
    mean = (np.abs(T) ** 2 @ np.sinh(r) ** 2).sum() + 0.04
    assert [bs.moments(rival, bs.Total()).mean for rival in rivals.values()] == pytest.approx([mean] * 4)
    assert bs.moments(rivals["coherent"], bs.Total()).variance == pytest.approx(mean)


def test_rivals_of_entangled_light_are_classical_and_as_bright():
    V = bs.haar_unitary(3, rng=1)
    S, inputs = np.block([[V.real, -V.imag], [V.imag, V.real]]), bs.Squeezed([1, 0.5, 0.2], 1, 0.3j, [0, 0.1, 0.9])
    e = bs.Experiment(bs.Gaussian(S @ inputs.cov @ S.T, S @ inputs.means))
    each = bs.ModeGroups([[0], [1], [2]])
    for name in ("thermal", "squashed", "coherent"):
        rival = bs.rivals(e)[name]
        assert np.linalg.eigvalsh(rival.source.cov)[0] > 1 - 1e-9
        assert bs.moments(rival, each).mean == pytest.approx(bs.moments(e, each).mean)


def test_distinguishable_rival_of_photons():
    found = bs.distribution(bs.rivals(device(0.8, 0.7))["distinguishable"], GROUPS)
    assert {value: found[value] for value in TRUTH} == pytest.approx(truth_of(0.8, 0))


@pytest.mark.parametrize(
    ("start", "bounds"),
    [({"transmission": 1}, None), ({"transmission": 0}, {"transmission": (0, 1)}), ([0.01], [(None, 1)]), (0.5, None)],
)
def test_a_binomial_fit_has_the_known_answer(start, bounds):
    result = bs.fit(thinned, bs.Total(), start=start, bounds=bounds, counts=[60, 290, 440, 210])
    assert result["transmission"] == pytest.approx(0.6, abs=1e-6)
    assert result.stderr["transmission"] == pytest.approx((0.6 * 0.4 / 3000) ** 0.5, rel=1e-4)
    peer = scipy.stats.chisquare([60, 290, 440, 210], [64, 288, 432, 216], ddof=1)
    assert (result.validation.dof, result.validation.p_value) == (2, pytest.approx(peer.pvalue, rel=1e-4))
    assert (result.converged, result.degenerate) == (True, ())


def test_a_value_error_from_build_marks_a_bound():
    result = bs.fit(lambda x: thinned(1 - math.sqrt(x)), bs.Total(), start=[0.9], counts=[1, 27, 243, 729])
    assert result["x"] == pytest.approx(0.01, abs=1e-6)


def test_a_fit_needs_no_cell_to_be_full():
    result = bs.fit(thinned, bs.Total(), start=[0.9], counts=[1, 2, 5, 2])
    assert result["transmission"] == pytest.approx(0.6, abs=1e-4)
    assert result.stderr["transmission"] == pytest.approx((0.6 * 0.4 / 30) ** 0.5, rel=1e-3)


def test_a_fit_finds_its_way_from_a_model_with_no_overlap():
    counts = np.bincount(np.random.default_rng(0).poisson(400, 10_000))
    result = bs.fit(lambda alpha: bs.Experiment(bs.Coherent([alpha])), bs.Total(), start={"alpha": 1}, counts=counts)
    assert abs(result["alpha"] - 20) < 4 * 0.005
    assert result.stderr["alpha"] == pytest.approx(0.005, rel=0.02)


@pytest.mark.parametrize(("repeats", "options"), [(25, {}), (12, {"method": "monte-carlo", "draws": 2048})])
def test_intervals_cover(repeats, options):
    scores, p_values = [], []
    for seed in range(repeats):
        result = bs.fit(device, GROUPS, start=[0.7, 0.8], counts=counts_of(TRUTH, 10**6, seed), rng=seed, **options)
        miss = np.array(list(result.parameters.values())) - [0.8, 0.7]
        scores.append(miss @ np.linalg.solve(result.covariance, miss))
        p_values.append(result.validation.p_value)
    assert 1e-3 < scipy.stats.chi2.cdf(sum(scores), 2 * repeats) < 1 - 1e-3
    assert scipy.stats.kstest(p_values, "uniform").pvalue > 1e-3


def test_a_fit_on_draws_that_jump():
    counts = counts_of(truth_of(0.8, 1), 10**4, 0)
    result = bs.fit(lambda t: device(t, 1), GROUPS, start=[0.6], counts=counts, sampler="direct", draws=10**4, rng=0)
    assert abs(result["t"] - 0.8) < 4 * result.stderr["t"] < 0.03


@pytest.mark.parametrize("options", [{}, {"method": "monte-carlo", "draws": 4096, "rng": 0}])
def test_parameters_that_the_data_cannot_tell_apart(options):
    def build(early, late, overlap, idle):
        return device(late, overlap).then(bs.Loss(early))

    start = {"early": 0.95, "late": 0.7, "overlap": 0.9, "idle": 3}
    result = bs.fit(build, GROUPS, start=start, counts=counts_of(TRUTH, 10**5, 0), **options)
    assert result.degenerate == (("early", "late"), ("idle",))
    assert result.stderr["early"] == result.stderr["idle"] == np.inf
    assert abs(result["overlap"] - 0.7) < 4 * result.stderr["overlap"] < 0.2
    assert result["early"] * result["late"] == pytest.approx(0.8, abs=0.01)
    assert result.validation.dof == len(result.validation.residuals) - 3
    assert "cannot tell early and late apart" in repr(result)


def test_parameters_that_nearly_stand_in_for_each_other():
    def build(photons, dark):
        return bs.Experiment(bs.Thermal([photons / 5] * 5), bs.DarkCounts(dark / 5))

    counts = np.round(
        2000 * np.convolve(scipy.stats.nbinom.pmf(range(9), 5, 1 / 1.1), scipy.stats.poisson.pmf(range(9), 0.5))
    )
    result = bs.fit(build, bs.Total(), start=[0.4, 0.4], counts=counts)
    assert result.degenerate == (("photons", "dark"),)
    assert result.stderr["dark"] < np.inf


@pytest.mark.parametrize("bounds", [None, {"overlap": (0, 1)}])
def test_a_fit_may_end_at_a_bound(bounds, tmp_path):
    ideal, partial = truth_of(0.8, 1), truth_of(0.8, 0.98)
    beyond = {value: round(10**5 * (2 * ideal[value] - partial[value])) for value in ideal}
    result = bs.fit(device, GROUPS, start={"transmission": 0.5, "overlap": 0.5}, bounds=bounds, counts=beyond)
    along = bs.fit(lambda t: device(t, 1), GROUPS, start=[0.5], counts=beyond)
    assert result.parameters == pytest.approx({"transmission": along["t"], "overlap": 1}, abs=1e-5)
    assert result.validation.dof == along.validation.dof
    assert result.low["overlap"] < 0.999 < result.high["overlap"] <= 1
    assert "overlap is at a bound" in repr(result)
    result.save(tmp_path / "fit.json")
    loaded = bs.load(tmp_path / "fit.json")
    assert (repr(loaded), loaded.table(), loaded.experiment) == (repr(result), result.table(), None)


def test_shots_are_judged_by_the_fitted_model_and_not_by_the_start():
    shots = bs.sample(thinned(0.6), 1000, rng=0)
    result = bs.fit(thinned, bs.Total(), start=[1], samples=shots)
    assert (result["transmission"], result.validation.forbidden) == (pytest.approx(shots.mean(), abs=1e-6), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"build": thinned(0.5)}, "build must be a function"),
        ({"build": lambda transmission: 3}, "build must return an Experiment"),
        ({"start": {}}, "start must be"),
        ({"start": {"transmision": 0.5}}, "did you mean 'transmission'"),
        ({"start": [0.5, 0.5]}, "start does not fit"),
        ({"start": [np.nan]}, "start must be finite"),
        ({"start": [1.5]}, "transmission must lie in"),
        ({"bounds": {"loss": (0, 1)}}, "no parameter 'loss'"),
        ({"bounds": [(1, 0)]}, "low below high"),
        ({"bounds": [(0, 1), (0, 1)]}, "for each parameter"),
        ({"bounds": [(0.6, 1)]}, "outside its bounds"),
    ],
)
def test_bad_fits(arguments, message):
    with pytest.raises(bs.InputError, match=f"(?i){message}"):
        bs.fit(**{"build": thinned, "start": {"transmission": 0.5}} | arguments, statistic=bs.Total(), counts=[5, 5])


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({}, "must map names"),
        ([thinned(1)], "must map names"),
        ({"a": bs.Fock([1])}, r"models\['a'\] must be an Experiment"),
        ({"a": thinned(1), "b": device(1, 1)}, "has 4 modes"),
        ({"a": thinned(1), "b": bs.Experiment(thinned(1), given=(bs.Total(), 3))}, "same post-selection"),
    ],
)
def test_bad_comparisons(models, message):
    with pytest.raises(bs.InputError, match=message):
        bs.compare(models, bs.Total(), counts=[5, 5])


def test_the_example_script_recovers_its_device(tmp_path, capsys):
    runpy.run_path(str(ROOT / "docs" / "examples" / "validate_device.py"))["main"](tmp_path)
    assert "The most likely model is 'fitted'" in capsys.readouterr().out
    assert {path.name for path in tmp_path.glob("*.png")} == {p.name for p in ROOT.glob("docs/images/validation-*")}


def coincidences(transmission, visibility, g2=0):
    source = bs.ImperfectPhotons([1] * 4 + [0] * 3, g2=g2, indistinguishability=visibility)
    steps = bs.haar_unitary(7, rng=1), bs.Loss(transmission), bs.ThresholdDetectors()
    return bs.Experiment(source, *steps, given=(bs.Total(), 4))


@pytest.mark.parametrize(("g2", "transmission"), [(0, 1e-4), (1e-9, 0.03)])
def test_loss_that_the_condition_cancels_changes_no_fit(g2, transmission):
    each, shots = bs.ModeGroups([[j] for j in range(7)]), bs.sample(coincidences(1, 0.9), 20_000, rng=0)
    bright, dim = (
        bs.fit(lambda v, t=t: coincidences(t, v, g2), each, start={"v": 0.8}, samples=shots) for t in (1, transmission)
    )
    assert dim["v"] == pytest.approx(bright["v"], abs=bright.stderr["v"] / 20)
    assert dim.stderr["v"] == pytest.approx(bright.stderr["v"], rel=0.01)


def test_a_model_that_rounding_has_spoilt_is_refused():
    each, shots = bs.ModeGroups([[j] for j in range(7)]), bs.sample(coincidences(1, 0.9), 20_000, rng=0)
    with pytest.raises(bs.UnsupportedError, match="so rare that rounding"):
        bs.validate(coincidences(0.002, 0.9, g2=1e-9), each, samples=shots)
