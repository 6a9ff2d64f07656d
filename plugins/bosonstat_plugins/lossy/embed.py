"""The larger, lossless experiment behind a lossy one.

At every stage the modes stand in this order: those of the original experiment, those that hold lost light, and
vacuum that later losses will use up.
"""

from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, per_mode
from bosonstat_plugins.detectors import DarkCounts, ThresholdDetectors
from bosonstat_plugins.distinguishable import Distinguishability
from bosonstat_plugins.lossy.widened import Dilated, WideDetector, WideStep, dilation, widen_statistic
from bosonstat_plugins.phase_noise import PhaseNoise

_LOSSLESS = 1e-13


def embed_loss(experiment: bs.Experiment) -> bs.Experiment:
    """The same device without loss: every matrix is square and unitary, and lost light has modes of its own.

    The original detectors come first, then the loss modes, which count photons perfectly. The source gains modes
    of vacuum, and post-selection still looks at the original detectors only. Neighbouring matrices and losses are
    multiplied into one `T`, which becomes the unitary whose first columns are `[T; √(I − T†T)]`. So `m` modes
    become `2m`, and `m` more for each lossy stretch that a step such as `PhaseNoise` sets apart.

    No question needs this: loss costs nothing as it stands. It is for looking at the lost light, and for programs
    that know only unitaries.

    >>> big = bs.embed_loss(bs.Experiment(bs.Fock([1, 1]), bs.haar_unitary(2, rng=0), bs.Loss(0.75)))
    >>> big
    Experiment(Fock → Interferometer, 4 modes)
    >>> round(bs.moments(big, bs.Linear([0, 0, 1, 1])).mean, 9)
    0.5
    """
    from bosonstat_plugins.fock import Fock
    from bosonstat_plugins.product import Product

    if not isinstance(experiment, bs.Experiment):
        raise bs.InputError(f"experiment must be an Experiment(source, *steps), but is {experiment!r:.60}")
    source, stages = experiment.source, _stages(experiment)
    total = experiment.modes + sum(lost for _, _, lost in stages)
    # Only steps that leave every photon in its mode can precede these, and they commute with them.
    steps: list[Any] = [
        _widen_gram(step, source.modes, total) for step in experiment.steps if isinstance(step, Distinguishability)
    ]
    earlier = 0
    for step, modes, lost in stages:
        if isinstance(step, np.ndarray):
            steps.append(dilation(step, lost, earlier, total))
        elif lost:
            steps.append(Dilated(step, modes, earlier))
        else:
            steps.append(step if total == modes else _widen(step, modes, total))
        earlier += lost
    if total > source.modes:
        source = Product([source, Fock([0] * (total - source.modes))])
    given = [(widen_statistic(f, experiment.modes) if earlier else f, value) for f, value in experiment.given]
    return bs.Experiment(source, *steps, given=given)


def _stages(experiment: bs.Experiment) -> list[tuple[bs.Step | Array, int, int]]:
    """Each step or fused matrix, with the number of modes that enter it and of loss modes that it needs."""
    stages: list[tuple[bs.Step | Array, int, int]] = []
    for number, (step, modes) in enumerate(zip(experiment.steps, experiment.widths, strict=False), 1):
        if isinstance(step, bs.Transfer):
            T = step.matrix(modes)
            T = T if T.ndim == 2 else np.diag(T)
            if stages and isinstance(last := stages[-1][0], np.ndarray):
                T, modes = T @ last, stages.pop()[1]
            lossless = np.abs(T.conj().T @ T - np.eye(modes)).max() < _LOSSLESS
            stages.append((T, modes, 0 if lossless else modes))
        elif isinstance(step, Distinguishability):
            continue
        elif isinstance(step, bs.Detector) or (step.lossless and step.output_modes(modes) == modes):
            stages.append((step, modes, 0))
        elif step.realise(modes, np.random.default_rng(0)) is not None:
            stages.append((step, modes, modes))
        else:
            raise bs.UnsupportedError(
                f"step {number} ({type(step).__name__}) may lose light, but has no matrix to embed: it must be a "
                "Transfer, define `realise`, or be `lossless` and keep the number of modes"
            )
    return stages


def _widen_gram(step: Distinguishability, inputs: int, total: int) -> Distinguishability:
    if not isinstance(step.overlaps, np.ndarray):
        return step
    gram, kept = np.eye(total, dtype=complex), min(inputs, len(step.overlaps))
    gram[:kept, :kept] = step.overlaps[:kept, :kept]
    return Distinguishability(gram)


def _widen(step: bs.Step, modes: int, total: int) -> bs.Step:
    """`step` on the first `modes` of `total` modes. Built-in steps keep their class, and so their fast paths."""
    if isinstance(step, PhaseNoise):
        return PhaseNoise(np.pad(per_mode(step.std, modes, "std"), (0, total - modes)))
    if isinstance(step, DarkCounts):
        return DarkCounts(np.pad(per_mode(step.mean, modes, "mean"), (0, total - modes)))
    if isinstance(step, ThresholdDetectors):
        return ThresholdDetectors(np.flatnonzero(step.mask(modes)))
    return WideDetector(step, modes) if isinstance(step, bs.Detector) else WideStep(step, modes)
