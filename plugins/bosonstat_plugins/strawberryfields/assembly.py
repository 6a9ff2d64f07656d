"""A finished circuit as a source, steps and post-selection."""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.detectors import DarkCounts, ThresholdDetectors
from bosonstat_plugins.fock import Fock
from bosonstat_plugins.gaussian import Gaussian, Thermal
from bosonstat_plugins.linear import ModeGroups
from bosonstat_plugins.lossy import Loss
from bosonstat_plugins.product import Product
from bosonstat_plugins.strawberryfields.actions import Measure, Passive
from bosonstat_plugins.strawberryfields.circuit import Circuit, Wired

Output = tuple[int, Measure | None]
"""A wire and its detector, if it has one."""


def assemble(circuit: Circuit, outputs: Sequence[Output], *, keep_vacuum: bool) -> bs.Experiment:
    """The experiment with these output modes. Its input modes are the wires, or without `keep_vacuum` the lit ones."""
    early, late = circuit.split()
    N, means = _gaussian_part(early, circuit.wires)
    lit = (N.any(axis=0) | (means != 0)).reshape(2, -1).any(axis=0)
    inputs = [wire for wire in range(circuit.wires) if keep_vacuum or lit[wire] or wire in circuit.states] or [0]
    sources, inputs = _sources(circuit, N, means, inputs)

    before, late = _outer_loss(late, circuit.wires)
    after, late = _outer_loss(late[::-1], circuit.wires)
    rows = [wire for wire, _ in outputs]
    T, heat = _transfer(late[::-1], circuit.wires, inputs, rows)
    if baths := T.shape[1] - len(inputs):
        sources.append(Thermal([heat] * baths))
    seen = np.array([detector is not None for _, detector in outputs])
    steps = [
        *_loss(np.concatenate([before[inputs], np.ones(baths)])),
        *([] if np.array_equal(T, np.eye(len(T))) else [T]),
        *_loss(after[rows] * seen),
    ]
    return _detected(bs.Experiment(Product(sources), *steps), [detector for _, detector in outputs])


def _gaussian_part(actions: Sequence[Wired], wires: int) -> tuple[Array, Array]:
    """`cov − I` and the means, behind these actions on vacuum."""
    N, means = np.zeros((2 * wires, 2 * wires)), np.zeros(2 * wires)
    for action, on in actions:
        channel, at = action.channel() if isinstance(action, Passive) else action, _quadratures(on, wires)
        N[at] = channel.X @ N[at]
        N[:, at] = N[:, at] @ channel.X.T
        N[np.ix_(at, at)] += channel.added
        means[at] = channel.X @ means[at] + channel.d
    return N, means


def _quadratures(chosen: Sequence[int], wires: int) -> Array:
    return np.add.outer([0, wires], chosen).ravel()


def _sources(circuit: Circuit, N: Array, means: Array, inputs: list[int]) -> tuple[list[bs.Source], list[int]]:
    """The factors of the source, and the wires in its order.

    A factor takes neighbouring modes, so Gaussian wires go first if they are correlated across a non-Gaussian one.
    """
    wires, states = circuit.wires, circuit.states
    run = np.cumsum([wire in states for wire in range(wires)])
    first, second = np.nonzero(N)
    if (run[first % wires] != run[second % wires]).any():
        inputs = sorted(inputs, key=states.__contains__)
    sources: list[bs.Source] = []
    for special, group in itertools.groupby(inputs, key=states.__contains__):
        if special:
            sources += [states[wire].source for wire in group]
            continue
        at = _quadratures(list(group), wires)
        block, shift = N[np.ix_(at, at)], means[at]
        lit = block.any() or shift.any()
        sources.append(Gaussian(np.eye(len(at)) + block, shift) if lit else Fock([0] * (len(at) // 2)))
    return sources, inputs


def _outer_loss(
    actions: Sequence[tuple[Passive, list[int]]], wires: int
) -> tuple[Array, list[tuple[Passive, list[int]]]]:
    """The transmission of each wire up to its first mixing, and the actions without that loss."""
    transmission, mixed, rest = np.ones(wires), set[int](), []
    for action, on in actions:
        if len(on) > 1 or action.heat:
            mixed.update(on)
        if action.unitary or on[0] in mixed:
            rest.append((action, on))
            continue
        transmission[on[0]] *= min(abs(action.T[0, 0]) ** 2, 1)
        rest.append((Passive(np.exp(1j * np.angle(action.T)), unitary=True), on))
    return transmission, rest


def _transfer(
    actions: Sequence[tuple[Passive, list[int]]], wires: int, inputs: list[int], rows: list[int]
) -> tuple[Array, float]:
    """The matrix from `inputs` to `rows`, with a column more for each output that thermal noise reaches.

    The noise `H` is at most `n̄ (I − T T†)`, with `n̄` that of the hottest bath. So it is thermal light of `n̄`
    photons a mode behind the columns `√(H / n̄)`, and with them `T` is still a contraction.
    """
    T = np.eye(wires, dtype=complex)[:, inputs]
    heat = max((action.heat for action, _ in actions), default=0)
    H = np.zeros((wires, wires) if heat else (0, 0), complex)
    for action, on in actions:
        T[on] = action.T @ T[on]
        if heat:
            H[on] = action.T @ H[on]
            H[:, on] = H[:, on] @ action.T.conj().T
            H[np.ix_(on, on)] += action.noise
    T = T[rows]
    if heat and len(noisy := np.flatnonzero(H.diagonal()[rows].real > 0)):
        sizes, vectors = np.linalg.eigh(H[np.ix_(rows, rows)] / heat)
        T = np.hstack([T, ((vectors * np.sqrt(sizes.clip(0))) @ vectors.conj().T)[:, noisy]])
    # A matrix with gain, even from rounding, would be taken for a rounded unitary and lose any slight loss.
    return T / gain if (gain := scipy.linalg.svdvals(T)[0]) > 1 else T, heat


def _loss(transmission: Array) -> list[Loss]:
    if (transmission == 1).all():
        return []
    return [Loss(transmission[0] if (transmission == transmission[0]).all() else transmission)]


def _detected(experiment: bs.Experiment, detectors: Sequence[Measure | None]) -> bs.Experiment:
    present = {mode: detector for mode, detector in enumerate(detectors) if detector is not None}
    steps: list[bs.Step] = []
    if any(detector.dark_counts for detector in present.values()):
        steps.append(DarkCounts([detector.dark_counts if detector else 0 for detector in detectors]))
    if clicking := [mode for mode, detector in present.items() if detector.threshold]:
        steps.append(ThresholdDetectors(None if len(clicking) == len(present) else clicking))
    selected = {mode: detector.select for mode, detector in present.items() if detector.select is not None}
    given = (ModeGroups([[mode] for mode in selected]), tuple(selected.values())) if selected else None
    return bs.Experiment(experiment, *steps, given=given)
