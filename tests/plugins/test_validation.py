"""`validate` against SciPy's test and brute force, its p-values on true models, and its refusals."""

from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.stats

import bosonstat as bs
from bosonstat_plugins.validation.cells import Probabilities
from bosonstat_plugins.validation.noise import Noise
from support import brute

T = brute.lossy_matrix(4, 4, np.random.default_rng(3))
DEVICE = bs.Experiment(bs.Fock([1, 1, 1, 1]), T)
OUTCOMES = brute.fock([1, 1, 1, 1], T)
GROUPS = [[0, 1], [3]]
PAIR = bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5))
HOM = bs.Experiment(bs.Fock([1, 1]), np.array([[1, 1j], [1j, 1]]) / np.sqrt(2))
EACH = bs.ModeGroups([[0], [1]])


def counts_of(truth, shots, rng):
    p = np.array(list(truth.values()))
    return dict(zip(truth, rng.multinomial(shots, p / p.sum()).tolist(), strict=True))


def shots_of(truth, shots, seed):
    rng = np.random.default_rng(seed)
    counts = counts_of(truth, shots, rng)
    return rng.permutation(np.repeat(list(counts), list(counts.values()), axis=0))


def assert_uniform(p_values):
    assert scipy.stats.kstest(p_values, "uniform").pvalue > 1e-3


def test_pearson_with_a_pool():
    truth = scipy.stats.poisson.pmf(np.arange(40), 2.25)
    counts = np.random.default_rng(0).multinomial(5000, truth)
    dense = 5000 * truth > 10
    observed, expected = ([*a[dense], a[~dense].sum()] for a in (counts, 5000 * truth))
    peer = scipy.stats.chisquare(observed, expected)
    result = bs.validate(bs.Experiment(bs.Coherent([1.5j])), bs.Total(), counts=counts)
    assert (result.chi2, result.p_value) == pytest.approx((peer.statistic, peer.pvalue))
    assert result.dof == dense.sum()
    assert result.tvd == pytest.approx(np.abs(counts / 5000 - truth).sum() / 2)
    assert result.table()["expected"] == pytest.approx(expected)
    assert result.table()["value"][-1].endswith("values pooled")
    n = np.arange(5001)[:, None]
    assert result.tvd_noise == pytest.approx((scipy.stats.binom.pmf(n, 5000, truth) * abs(n / 5000 - truth)).sum() / 2)


def test_a_sparse_pool_joins_the_least_likely_cell():
    result = bs.validate(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.1)), bs.Total(), counts=[410, 86, 4])
    assert result.table()["observed"].tolist() == [410, 90]
    assert result.chi2 == pytest.approx(25 / 405 + 25 / 95)


def test_every_form_of_the_data_gives_one_answer(tmp_path):
    shots, statistic = shots_of(OUTCOMES, 3000, 0), bs.ModeGroups(GROUPS)
    table = np.zeros((5, 6))
    np.add.at(table, (shots[:, 0] + shots[:, 1], shots[:, 3]), 1)
    np.save(tmp_path / "shots.npy", shots.astype(np.uint8))
    np.savetxt(tmp_path / "shots.csv", shots, "%d", ";", header="a;b;c;d", comments="")
    np.savetxt(tmp_path / "counts.txt", table)
    samples = [shots, shots[:, None], shots.tolist(), shots.astype(float), map(tuple, shots), tmp_path / "shots.npy"]
    samples += [str(tmp_path / "shots.csv"), iter(np.split(shots, [7, 7, 2000])), [shots[:9].tolist(), shots[9:]]]
    counts = [table, table / 3000 * 3000, dict(np.ndenumerate(table)), tmp_path / "counts.txt"]
    results = [bs.validate(DEVICE, statistic, samples=data) for data in samples]
    results += [bs.validate(DEVICE, statistic, counts=data) for data in counts]
    assert {(r.chi2, r.dof, r.tvd, r.shots) for r in results} == {
        (results[0].chi2, results[0].dof, results[0].tvd, 3000)
    }
    assert results[0].p_value > 1e-3


def test_exact_and_huge_values_are_matched():
    statistic, shots = bs.Linear([0.1, Fraction(1, 3), -(2**70), 0]), shots_of(OUTCOMES, 5000, 1)
    result = bs.validate(DEVICE, statistic, samples=shots)
    assert result.chi2 == pytest.approx(bs.validate(DEVICE, bs.Linear([3, 10, -1000, 0]), samples=shots).chi2)
    assert bs.validate(PAIR, bs.Linear([0.1, 0.1]), counts={0: 30, 0.1: 50, 0.2: 20}).chi2 == pytest.approx(2)


def test_edges_bin_the_values_and_keep_what_lies_above():
    shots = shots_of(OUTCOMES, 20_000, 2)
    values, truth = shots @ [3, -1, 7, 2], brute.push(OUTCOMES, brute.dot([3, -1, 7, 2]))
    expected = 20_000 * np.diff([0, *(brute.below(truth, x) for x in (0, 2.5, 7)), 1])
    observed = np.diff([0, *((values <= x).sum() for x in (0, 2.5, 7)), 20_000])
    for edges in ([0, 2.5, 7], [0, 2.5, 7, np.inf], [0, 2.5, 7, 1000]):
        result = bs.validate(DEVICE, bs.Linear([3, -1, 7, 2]), samples=shots, edges=edges)
        assert (result.chi2, result.dof) == (pytest.approx(scipy.stats.chisquare(observed, expected).statistic), 3)


@pytest.mark.parametrize("statistic", [bs.Lexicographic(12, 24), bs.ModeGroups([[j] for j in range(24)])])
def test_a_vast_range_is_binned(statistic):
    e = bs.Experiment(bs.Fock([1] * 12 + [0] * 12), bs.haar_unitary(24, rng=0))
    result = bs.validate(e, statistic, samples=bs.sample(e, 2000, rng=0), rng=0, draws=20_000)
    assert result.dof >= 10
    assert result.p_value > 1e-3
    other = bs.Experiment(bs.Fock([0] * 12 + [1] * 12), bs.haar_unitary(24, rng=0))
    assert bs.validate(e, statistic, samples=bs.sample(other, 2000, rng=0), rng=0, draws=20_000).p_value < 1e-6


def test_a_stream_of_many_values_is_binned_on_the_way():
    rng, e = np.random.default_rng(0), bs.Experiment(bs.Coherent([3] * 8))
    chunks = (rng.poisson(9, (60_000, 8)) for _ in range(5))
    result = bs.validate(e, bs.Lexicographic(999, 8), samples=chunks, draws=20_000, rng=0)
    assert (result.shots, len(result.edges)) == (300_000, 19)
    assert result.p_value > 1e-3


@pytest.mark.parametrize("shots", [300, 100_000])
def test_p_values_of_an_exact_model_are_uniform(shots):
    rng, each = np.random.default_rng(0), bs.ModeGroups([[0], [1], [2], [3]])
    assert_uniform([bs.validate(DEVICE, each, counts=counts_of(OUTCOMES, shots, rng)).p_value for _ in range(150)])


def test_p_values_of_a_drawn_model_are_uniform_when_our_error_is_the_larger():
    rng, truth = np.random.default_rng(0), brute.push(OUTCOMES, brute.grouped(GROUPS))
    options = {"method": "monte-carlo", "draws": 4096, "rng": rng}
    results = [
        bs.validate(DEVICE, bs.ModeGroups(GROUPS), counts=counts_of(truth, 10**6, rng), **options) for _ in range(50)
    ]
    assert_uniform([result.p_value for result in results])
    assert all(result.tvd_draws > 2 * result.tvd_noise for result in results)
    assert results[0].p_value == pytest.approx(scipy.stats.chi2.sf(results[0].chi2, results[0].dof))


@pytest.mark.parametrize(
    ("cells", "variances"), [(5, [100] * 4), (30, [10] * 29), (60, 1000 * 0.6 ** np.arange(59)), (200, [1000] * 3)]
)
def test_p_values_are_uniform_for_correlated_normal_errors(cells, variances):
    rng, p, shots, p_values = np.random.default_rng(0), np.full(cells, 1 / cells), 10**12, []
    basis = np.linalg.qr(np.column_stack([p, rng.normal(size=(cells, len(variances)))]))[0][:, 1:]
    for _ in range(500):
        errors = rng.normal(scale=np.sqrt(variances), size=(64, len(variances))) @ basis.T
        model = Probabilities.of(p + errors * np.sqrt(64 * p / shots))
        residuals = (rng.multinomial(shots, p) - shots * model.mean) / np.sqrt(shots * model.mean)
        p_values.append(Noise(model, shots).test(residuals, np.zeros((cells, 0)))[2])
    assert_uniform(p_values)
    assert np.mean(np.array(p_values) < 0.01) < 0.03


def test_a_drawn_model_is_sharp_by_default_and_repeats():
    counts = counts_of(
        brute.push(brute.fock([1] * 4, T, np.eye(4)), brute.grouped(GROUPS)), 10**5, np.random.default_rng(0)
    )
    exact = bs.validate(DEVICE, bs.ModeGroups(GROUPS), counts=counts)
    drawn = bs.validate(DEVICE, bs.ModeGroups(GROUPS), counts=counts, method="monte-carlo", rng=5)
    assert max(exact.p_value, drawn.p_value) < 1e-9
    assert 0 < drawn.tvd_draws < drawn.tvd_noise / 2
    assert (
        bs.validate(DEVICE, bs.ModeGroups(GROUPS), counts=counts, method="monte-carlo", rng=drawn.seed).chi2
        == drawn.chi2
    )
    asked = bs.validate(DEVICE, bs.ModeGroups(GROUPS), counts=counts, method="monte-carlo", rng=5, error=0.002)
    assert 0.001 < 1.96 * asked.stderr.max() < 0.0025


def test_a_checkpoint_repeats_the_run(tmp_path):
    options = {"counts": [30, 50, 20, 9], "method": "monte-carlo", "draws": 64, "checkpoint": tmp_path / "run"}
    assert bs.validate(DEVICE, bs.Total(), **options).chi2 == bs.validate(DEVICE, bs.Total(), **options).chi2
    assert (tmp_path / "run.1").exists()


def test_post_selection_sets_shots_aside():
    shots, given = shots_of(OUTCOMES, 20_000, 3), (bs.Total(), bs.Between(2, None))
    kept = shots[shots.sum(axis=1) >= 2]
    for result in (
        bs.validate(DEVICE, bs.ModeGroups(GROUPS), samples=shots, given=given),
        bs.validate(bs.Experiment(DEVICE, given=given), bs.ModeGroups(GROUPS), samples=shots),
    ):
        assert (result.shots, result.discarded, result.forbidden) == (len(kept), 20_000 - len(kept), 0)
        assert result.p_value > 1e-3


@pytest.mark.parametrize(
    ("experiment", "statistic", "stray", "words"),
    [
        (HOM, EACH, [1, 1], "the value (1, 1)"),
        (HOM, bs.ModeGroups([[0]]), [2, 1], "shot 100 has a total of 3, where the model gives 2"),
        (bs.Experiment(bs.Coherent([1, 1])).then(bs.ThresholdDetectors([0])), bs.Total(), [0, 0], "shot 0 counts 2"),
    ],
)
def test_forbidden_shots_are_reported(experiment, statistic, stray, words):
    result = bs.validate(experiment, statistic, samples=[[2, 0]] + [[0, 2]] * 99 + [stray])
    assert (result.forbidden, result.shots, result.p_value, result.rejected) == (1, 101, 0, True)
    assert result.table()["observed"].sum() == 101
    assert words in " ".join(repr(result).split())


def test_shots_on_all_but_impossible_values_count():
    e = HOM.then(bs.Distinguishability(visibility=1 - 1e-8))
    result = bs.validate(e, EACH, counts={(2, 0): 500, (0, 2): 500, (1, 1): 3})
    assert result.chi2 < 1
    assert result.p_value < 1e-12


def test_too_few_cells_are_no_test():
    result = bs.validate(HOM, bs.Total(), counts={2: 1000})
    assert (result.dof, result.p_value) == (0, 1)
    assert "no test" in repr(result)


@pytest.mark.parametrize(
    "arguments",
    [
        {"statistic": bs.Total()},
        {"statistic": bs.Total(), "method": "monte-carlo", "draws": 500},
        {"statistic": bs.ModeGroups(GROUPS)},
        {"statistic": bs.ModeGroups([[0], [1], [2]])},
        {"statistic": bs.Linear([0.5, 2**80, 1, 1])},
        {"statistic": bs.Linear([1, 2**80, 1, 1]), "edges": [1, 2**80]},
    ],
)
def test_results_plot_and_load(arguments, tmp_path):
    result = bs.validate(DEVICE, samples=shots_of(OUTCOMES, 2000, 0), rng=0, **arguments)
    figure, ax = plt.subplots()
    assert result.plot(ax=ax) is ax
    assert ax.get_xlabel()
    assert len(figure.axes) == 2
    plt.close(figure)
    result.save(tmp_path / "result.json")
    loaded = bs.load(tmp_path / "result.json")
    assert (repr(loaded), loaded.labels()) == (repr(result), result.labels())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one of samples="),
        ({"samples": [[0, 1]], "counts": [1]}, "exactly one of samples="),
        ({"samples": []}, "there are none"),
        ({"samples": 3}, "samples must be an array"),
        ({"samples": np.zeros(5)}, r"shape \(shots, 2\)"),
        ({"samples": np.zeros((2, 5))}, "transpose"),
        ({"samples": np.zeros((5, 3))}, "shot 0 has a width of 3, but the experiment has 2 modes"),
        ({"samples": [[0, 1], [1], [1, 1]]}, "shot 1 has a width of 1"),
        ({"samples": [np.ones((4, 2)), np.array([[0, 1], [0, -1]])]}, "shot 5 must not be negative"),
        ({"samples": [[0, 1], [0.5, 1]]}, "shot 1 must hold whole numbers"),
        ({"samples": [[0, 1], [np.nan, 1]]}, "shot 1 must be finite"),
        ({"samples": [[0, 1], ["a", 1]]}, "shot 1 must be a"),
        ({"samples": [[0, 0]], "given": (bs.Total(), 2)}, "all 1 fail the post-selection"),
        ({"counts": [0.25, 0.5, 0.25]}, "multiply frequencies"),
        ({"counts": [3, -1]}, "negative, but the value 1 has -1"),
        ({"counts": [0, 0]}, "there are none"),
        ({"counts": {}}, "there are none"),
        ({"counts": {(0, 1): 3}}, "a key needs 1 entries"),
        ({"counts": {"0": 3}}, "the keys of counts"),
        ({"counts": np.ones((3, 3))}, "must have 1 axes"),
        ({"counts": [1], "edges": [2, 1]}, "edges must increase"),
        ({"counts": [1], "edges": 3}, "edges must be a list"),
        ({"counts": [1], "seed": 3}, "no option 'seed'"),
        ({"counts": [1], "rng": -1}, "rng must be"),
        ({"counts": [1], "rigorous": True}, "does not apply"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.validate(PAIR, bs.Total(), **arguments)


def test_a_fault_in_a_file_names_the_line(tmp_path):
    (tmp_path / "shots.csv").write_text("0,1\n1,1\n1,1,0\n")
    with pytest.raises(bs.InputError, match=r"shots\.csv, line 3"):
        bs.validate(PAIR, bs.Total(), samples=tmp_path / "shots.csv")


def test_an_effort_out_of_reach_is_refused_or_cut_short():
    options = {"counts": [30, 50, 20], "method": "monte-carlo", "error": 1e-9, "rng": 0}
    with pytest.raises(bs.UnsupportedError, match="hours"):
        bs.validate(DEVICE, bs.Total(), **options)
    assert not bs.validate(DEVICE, bs.Total(), max_time=0.1, **options).converged
