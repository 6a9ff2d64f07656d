"""What the pictures of results show."""

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

import bosonstat as bs

SMALL = bs.Experiment(bs.Fock([2, 1, 1, 0]), bs.haar_unitary(4, rng=4), bs.Loss(0.8))
DRAWN = {"method": "monte-carlo", "rng": 0, "error": 0.05}


def drawn(result):
    ax, open_figures = Figure().add_subplot(), plt.get_fignums()
    assert result.plot(ax=ax) is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert plt.get_fignums() == open_figures
    ax.figure.draw_without_rendering()
    return ax


def intervals(ax):
    return np.array(ax.collections[0].get_segments())[:, :, 1].T


def heights(ax):
    return [bar.get_height() for bar in next(c for c in ax.containers if isinstance(c, BarContainer))]


def synthetic(support, value):
    fields = {"draws": 9, "exact": False, "converged": True, "method": "grid", "confidence": 0.9, "seed": 0}
    return bs.Distribution(support=support, value=value, stderr=value, low=0.9 * value, high=1.1 * value, **fields)


def test_a_distribution_is_bars_at_its_values_with_intervals():
    d = bs.distribution(SMALL, bs.Linear([0.5, -1, 0, 1]), **DRAWN)
    ax = drawn(d)
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx(d.support.astype(float))
    assert heights(ax) == pytest.approx(d.value)
    assert intervals(ax) == pytest.approx(np.array([d.low, d.high]))
    assert "95%" in ax.get_ylabel()


def test_two_groups_are_a_heat_map_with_the_first_across():
    d = bs.distribution(SMALL, bs.ModeGroups([[0], [1, 2]]))
    ax = drawn(d)
    grid = ax.collections[0].get_array()
    assert d[0, 3] != pytest.approx(d[3, 0])
    assert [grid[second, first] for first, second in d.support] == pytest.approx(d.value)
    assert grid.count() == len(d.value)
    assert [ax.get_xlabel(), ax.get_ylabel(), ax.figure.axes[1].get_ylabel()] == list(d.table())


def test_more_groups_show_the_likeliest_patterns():
    d = bs.distribution(SMALL, bs.ModeGroups([[0], [1], [2], [3]]))
    ax = drawn(d)
    patterns = [tuple(map(int, label.get_text().strip("()").split(","))) for label in ax.get_xticklabels()]
    assert heights(ax) == [d[pattern] for pattern in patterns] == sorted(d.value, reverse=True)[:25]


@pytest.mark.parametrize("weights", [[1, 10**30, 10**400, 10**5000], [2**60, 2**60 + 1, 2**60 + 2, 2**60 + 4]])
def test_values_that_floats_cannot_tell_apart_keep_a_bar_each(weights):
    d = bs.distribution(SMALL, bs.Linear(weights), method="exact")
    ax = drawn(d)
    assert heights(ax) == pytest.approx(d.value)
    assert len({bar.get_x() for bar in ax.patches}) == len(d.value)


def test_a_vast_support_is_thinned_and_keeps_its_spike():
    value = np.full(300_000, 1e-6)
    value[123_457] = 1e-4
    x, y = drawn(synthetic(np.arange(len(value)), value)).lines[0].get_data()
    assert len(x) < 3000
    assert (x[y.argmax()], y.max()) == (123_457, 1e-4)


def test_two_vast_components_are_scattered():
    support = np.column_stack([np.arange(5000), np.arange(5000) * 7 % 5000])
    ax = drawn(synthetic(support, np.linspace(0, 1, 5000)))
    assert np.array_equal(ax.collections[0].get_offsets(), support)


def test_a_cdf_stands_at_its_thresholds():
    estimate = bs.cdf(SMALL, bs.Linear([1, 2, 3, 4]), [3, 4.5, 9], **DRAWN)
    ax = drawn(estimate)
    assert ax.lines[0].get_xydata() == pytest.approx(np.column_stack([[3, 4.5, 9], estimate.value]))
    assert intervals(ax) == pytest.approx(np.array([estimate.low, estimate.high]))


def test_complex_values_are_two_curves():
    estimate = bs.characteristic(SMALL, bs.Total(), np.linspace(0, 3, 100))
    real, imaginary = (line.get_ydata() for line in drawn(estimate).lines)
    assert real + 1j * imaginary == pytest.approx((0.2 + 0.8 * np.exp(1j * np.linspace(0, 3, 100))) ** 4)


def test_the_leading_bin_is_marked():
    ax = drawn(bs.most_probable_bin(SMALL, bs.Total(), [1, 3, 4]))
    assert ax.patches[-1].get_center()[0] == pytest.approx(1)
    assert ax.get_legend().get_texts()[0].get_text() == "most probable"


@pytest.mark.parametrize(("weight", "label"), [(1, "value"), (10**500, "value / 1e500")], ids=["small", "huge"])
def test_moments_show_the_standard_deviation(weight, label):
    ax = drawn(bs.moments(SMALL, bs.Linear([weight] * 4)))
    assert intervals(ax).ravel() == pytest.approx([3.2 - 0.8, 3.2 + 0.8])
    assert ax.get_ylabel() == label


@pytest.mark.parametrize("groups", [[[0]], [[0], [1]], [[0], [1], [2]]])
def test_a_run_that_ended_without_an_answer_still_plots(groups):
    d = bs.distribution(SMALL, bs.ModeGroups(groups))
    unknown = attrs.evolve(d, value=d.value * np.nan, low=d.low - np.inf, high=d.high + np.inf, exact=False)
    assert np.isfinite(drawn(unknown).get_xlim()).all()


def test_without_axes_it_opens_a_figure():
    ax = bs.probability(SMALL, bs.Total(), 2).plot()
    assert plt.fignum_exists(ax.figure.number)
    plt.close(ax.figure)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_the_suffix_saves_a_picture(suffix, start, tmp_path):
    bs.distribution(SMALL, bs.Total()).save(tmp_path / f"total.{suffix}")
    assert (tmp_path / f"total.{suffix}").read_bytes().startswith(start)
