"""The scripts that follow the paper run, and what they show is right."""

import runpy

import matplotlib.pyplot as plt
import numpy as np

import bosonstat as bs
from support import brute
from support.checks import ROOT

EXAMPLES = ROOT / "docs" / "examples"


def test_the_one_way_function_sends_each_message_to_one_bin(capsys):
    script = runpy.run_path(EXAMPLES / "one_way_function.py")
    assert sum(script["input_state"]("boson")) == 100
    script["main"](["boson"])
    again = script["quantum_step"]("boson", rng=1)
    assert again.decided
    assert f"'boson' -> bin {again.index} " in capsys.readouterr().out
    other = script["quantum_step"]("one", rng=1)
    assert other.decided
    assert other.index != again.index


def test_the_figure(tmp_path):
    figure = runpy.run_path(EXAMPLES / "paper_figure.py")["main"](["--quick", str(tmp_path / "figure.png")])
    plt.close(figure)
    assert plt.imread(tmp_path / "figure.png").shape[:2] == (750, 1000)
    outcomes = brute.fock([1] * 4, bs.haar_unitary(8, rng=1)[:, :4])
    truth = np.array([outcomes[s] for s in sorted(outcomes, key=lambda s: s[::-1])])
    for ax, heights in zip(figure.axes, (truth, truth.reshape(6, -1).sum(axis=1)), strict=False):
        np.testing.assert_allclose([bar.get_height() for bar in ax.patches], heights, atol=1e-12)
    for ax in figure.axes[2:]:
        lines = {line.get_label(): line.get_ydata() for line in ax.lines}
        assert lines["harmonic"][0] > max(lines["default"][0], lines["direct sampling"][0]) > 0
