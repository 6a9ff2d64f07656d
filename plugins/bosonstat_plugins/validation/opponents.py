"""The classical explanations that a device's data are usually held against."""

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.distinguishable import Distinguishability
from bosonstat_plugins.gaussian import Coherent, Gaussian
from bosonstat_plugins.linear import ModeGroups, Total


def rivals(experiment: bs.Experiment) -> dict[str, bs.Experiment]:
    """Four models of the same device without its quantum interference, by name, ready for `compare`.

    - "distinguishable": the same source, but light from different input modes does not interfere.
    - "thermal": thermal light with the source's `⟨a†a⟩` in each input mode.
    - "squashed": the classical state nearest to squeezed light, with the same `⟨a†a⟩` and `|⟨aa⟩| = ⟨a†a⟩`. It
      keeps the phases and the displacement of a Gaussian source.
    - "coherent": amplitudes `√⟨a†a⟩`, with the phases of any displacement. As they interfere, they are all scaled
      by one factor, so that as many photons reach the detectors as in the experiment.

    All keep the experiment's steps and its post-selection.

    >>> e = bs.Experiment(bs.Fock([1, 1, 0]), bs.haar_unitary(3, rng=0), bs.Loss(0.5))
    >>> {name: round(bs.moments(rival, bs.Total()).variance, 6) for name, rival in bs.rivals(e).items()}
    {'distinguishable': 0.5, 'thermal': 1.5, 'squashed': 2.0, 'coherent': 1.0}
    """
    if not isinstance(experiment, bs.Experiment):
        raise bs.InputError(f"experiment must be an Experiment(source, *steps), but is {experiment!r:.60}")
    source, identity = experiment.source, np.eye(2 * experiment.source.modes)
    each = ModeGroups([[mode] for mode in range(source.modes)])
    photons = np.maximum(bs.moments(bs.Experiment(source), each, rng=0).mean, 0)
    if isinstance(source, Gaussian):
        excess, means = source.cov - identity, source.means
    else:
        excess, means = np.diag(np.concatenate([0 * photons, 4 * photons])), np.zeros(len(identity))
    alpha = (means[: source.modes] + 1j * means[source.modes :]) / 2
    amplitudes = np.sqrt(photons) * np.exp(1j * np.angle(alpha))
    if (reached := _reaching(Coherent(amplitudes), experiment)) > 0:
        amplitudes *= np.sqrt(max(_reaching(source, experiment), 0) / reached)
    thermal = (excess + _turned(excess)) / 2 + np.diag(2 * np.abs(np.tile(alpha, 2)) ** 2)
    sources = {
        "thermal": Gaussian(identity + thermal),
        "squashed": Gaussian(identity + _squashed(excess), means),
        "coherent": Coherent(amplitudes),
    }
    return {"distinguishable": experiment.then(Distinguishability(overlap=0))} | {
        name: bs.Experiment(light, *experiment.steps, given=experiment.given) for name, light in sources.items()
    }


def _reaching(source: bs.Source, experiment: bs.Experiment) -> float:
    """The mean number of photons that reach the experiment's detectors from this source."""
    optics = [step for step in experiment.steps if step.stage != "detectors"]
    return float(bs.moments(bs.Experiment(source, *optics), Total(), rng=0).mean)


def _turned(matrix: Array) -> Array:
    """A quadratic form after a quarter turn in phase space, which keeps `⟨a†a⟩` and reverses `⟨aa⟩`."""
    omega = np.kron([[0, 1], [-1, 0]], np.eye(len(matrix) // 2))
    return omega @ matrix @ omega.T


def _squashed(excess: Array) -> Array:
    """Raises each quadrature that is below the vacuum to it, at the expense of its conjugate."""
    squeezed = _positive_part(-excess)
    # A mixed state of several modes may still be squeezed after that.
    classical = _positive_part(excess + squeezed - _turned(squeezed))
    return classical * (np.trace(excess) / total if (total := np.trace(classical)) > 0 else 1)


def _positive_part(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T
