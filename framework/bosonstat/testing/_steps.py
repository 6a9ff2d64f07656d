"""The checks on a step that acts on light."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from bosonstat._core.characteristic import CharacteristicFunction
from bosonstat._core.experiment import Experiment
from bosonstat._core.numbers import Array
from bosonstat._core.operator import Operator
from bosonstat._core.registry import characteristic_function
from bosonstat.testing import _reference as reference
from bosonstat.testing._base import ROUNDING, Mean, agree, independent, repeats, require, survives_pickling
from bosonstat.testing._counts import COUNT_CHECKS, CountChecks
from bosonstat.testing._sources import MOST_MODES
from bosonstat.testing._values import sampled

_SHOTS = 4000


@attrs.define(eq=False, slots=False)
class AnyStepChecks(CountChecks):
    """What optics and detectors share: a few photons meet the step."""

    options = ("fock", "modes")

    def __attrs_post_init__(self) -> None:
        self.modes = self.fitting_modes(self.thing.output_modes, MOST_MODES)
        self.outputs = self.thing.output_modes(self.modes)
        inputs = {} if self.fock is None else reference.table_of(self.fock, self.modes)
        self.responses = {key: reference.probabilities_of(value, self.outputs) for key, value in inputs.items()}

    @cached_property
    def experiment(self) -> Experiment:
        rng, stage = self.rng(7), self.thing.stage
        before = [] if stage == "source" else [reference.unitary(self.modes, rng)]
        after = [] if stage == "detectors" else [reference.unitary(self.outputs, rng)]
        source = reference.built_in("Fock", ([2, 1] + [0] * self.modes)[: self.modes])
        return Experiment(source, *before, self.thing, *after)

    @cached_property
    def functions(self) -> dict[str, CharacteristicFunction]:
        return {"with a few photons, ": characteristic_function(self.experiment)}

    def fock_basis(self) -> None:
        z = np.array(list(reference.detector_points(self.outputs, self.rng()).values()))
        for occupation, (outcomes, missing) in self.responses.items():
            G = characteristic_function(Experiment(reference.built_in("Fock", occupation), self.thing))
            flaw = (
                f"for the input {occupation}, G(z) is {{found}}, but the listed outcomes give {{expected}}. "
                "Matrices are T[out, in]: is one transposed?"
            )
            agree(self.mean(G, z), Mean(reference.generating(outcomes, z), missing), flaw)


class StepChecks(AnyStepChecks):
    names = (
        "shapes",
        "normalisation",
        "conjugate symmetry",
        "passivity",
        "declared properties",
        "shots",
        "correlations",
        "Fock basis",
        "batch size",
        "seeding",
        "pickling",
        *COUNT_CHECKS,
    )

    @property
    def optical_experiment(self) -> Experiment:
        return self.experiment

    @cached_property
    def points(self) -> Array:
        return np.array(list(reference.contractions(self.outputs, self.rng()).values()))

    def pull(self, matrices: Array, rng: np.random.Generator | None = None, step: Any = None) -> Array:
        """The matrices ahead of the step. With no `rng`, a random step always makes the same choices."""
        V = (self.thing if step is None else step).pull_back(Operator.from_dense(matrices), rng or self.rng())
        require(isinstance(V, Operator), f"`pull_back` must return an Operator, but gave a {type(V).__name__}")
        dense, shape = V.dense(), (len(matrices), self.modes, self.modes)
        require(dense.shape == shape, f"`pull_back` gave matrices of shape {dense.shape}, where {shape} is due")
        require(np.isfinite(dense).all(), "`pull_back` gave NaN or infinity")
        return dense

    def shapes(self) -> None:
        for size in (len(self.points), 1, 2, self.modes):
            self.pull(self.points[np.arange(size) % len(self.points)])
        V = self.thing.pull_back(Operator.from_dense(self.points), self.rng())
        x, dense = self.rng().normal(size=V.shape) + 1j, V.dense()
        flaw = "the Operator from `pull_back` is not one matrix: `{}` gives {{found}}, but `dense` gives {{expected}}"
        agree(V.apply(x), (dense @ x[:, :, None])[:, :, 0], flaw.format("apply"))
        agree(V.diagonal(), dense.diagonal(axis1=1, axis2=2), flaw.format("diagonal"))

    def normalisation(self) -> None:
        flaw = (
            "the probabilities must add up to 1, so V = I must stay I, but an entry becomes {found}, not {expected}. "
            "A step acts on V − I, as in I + T†(V − I)T"
        )
        agree(self.pull(self.points[:1]), np.eye(self.modes), flaw)

    def conjugate_symmetry(self) -> None:
        if self.seeded:
            flaw = (
                "probabilities are real, so V† must become the adjoint of what V becomes, but an entry is {found}, "
                "not {expected}. Look for a transpose that lacks its complex conjugate"
            )
            agree(self.pull(_adjoint(self.points)), _adjoint(self.pull(self.points)), flaw)

    def passivity(self) -> None:
        gain = np.linalg.norm(self.pull(np.concatenate([self.points] * 64)), 2, axis=(1, 2)).max()
        require(gain <= 1 + ROUNDING, f"it has gain: it turns a contraction V into a matrix of norm {gain:.6g}")
        if not self.seeded:
            return
        n, identity = self.outputs, np.eye(self.modes)
        # The image of each |i⟩⟨j|, at a size that keeps V near the contractions.
        units = np.eye(n) - np.eye(n * n, dtype=complex).reshape(n * n, 1, n, n) / 2
        images = np.array([2 * (identity - self.pull(unit)[0]) for unit in units]).reshape(n, n, *identity.shape)
        flaw = "a passive process is linear in V − I, but an entry is {found} where linearity gives {expected}"
        for V in self.points:
            agree(self.pull(V[None])[0], identity + np.tensordot(V - np.eye(n), images), flaw)
        least = np.linalg.eigvalsh(images.swapaxes(1, 2).reshape(n * self.modes, -1))[0]
        require(
            least > -ROUNDING,
            f"no physical process acts so on one photon: its Choi matrix has the eigenvalue {least:.3g}. Is V "
            "transposed, or a Gram matrix not positive?",
        )

    def declared_properties(self) -> None:
        rng, n = self.rng(), self.outputs
        self.pull(self.points, rng)
        require(
            self.thing.random or rng.random() == self.rng().random(),
            "it uses `rng`, so it must say `random = True`; otherwise one realisation is reported as exact",
        )
        if self.thing.lossless:
            kept = 1 - self.pull(np.zeros((256, n, n), complex)).diagonal(axis1=1, axis2=2)
            agree(kept, 1, "it says `lossless`, but a photon survives with the probability {found}")
        if not self.thing.mixes:
            watched = np.tile(np.arange(n), 32)
            reached = np.eye(self.modes) - self.pull(np.eye(n) * (1 + 0j - np.eye(n)[watched, None]))
            own = np.eye(self.modes) * np.eye(n, self.modes)[watched, None]
            agree(reached, reached * own, "it says that it never `mixes`, but light changes mode")

    @cached_property
    def probe(self) -> tuple[Array, Array, Mean]:
        """The correlations of a thermal state, and the mean of their first two moments of `V − I`, pulled back."""
        U = reference.unitary(self.modes, self.rng(8))
        first = U * self.rng(8).uniform(0, 1, self.modes) @ U.conj().T
        second = np.einsum("ij,kl->ijkl", first, first) + np.einsum("il,kj->ijkl", first, first)

        def moments(matrices: Array, rng: np.random.Generator) -> Array:
            return _thermal_moments(first, self.pull(matrices, rng) - np.eye(self.modes))

        count = self.draws if self.thing.random else 1
        return first, second, Mean.of(sampled(moments, self.points, count, self.rng(9)), rare=1)

    def shots(self) -> None:
        rng = self.rng(10)
        if self.thing.realise(self.modes, rng) is None:
            return
        first, _, expected = self.probe
        rows = []
        for _ in range(_SHOTS if self.thing.random else 1):
            T = np.asarray(self.thing.realise(self.modes, rng))
            T = np.diag(T) if T.ndim == 1 else T
            require(T.shape == (self.outputs, self.modes), f"`realise` must give T[out, in], but has shape {T.shape}")
            rows.append(_thermal_moments(first, T.conj().T @ (self.points - np.eye(self.outputs)) @ T))
        flaw = (
            "shots and probabilities would disagree: a moment of the counts is {found} by `realise`, and {expected} "
            "by `pull_back`. Matrices are T[out, in]: is one transposed?"
        )
        agree(Mean.of(np.array(rows), rare=1), expected, flaw)

    def correlations(self) -> None:
        first, second, expected = self.probe
        if (later := self.thing.propagate(first, second)) is not None:
            A = self.points - np.eye(self.outputs)
            found = np.c_[np.tensordot(A, later[0]), (np.tensordot(A, later[1]) * A).sum(axis=(1, 2))]
            agree(found, expected, "a moment of the counts is {found} by `propagate`, and {expected} by `pull_back`")

    def batch_size(self) -> None:
        if self.thing.random:
            independent(lambda n, rng: self.pull(self.points[[-1] * n], rng), "`pull_back`", self.rng())
        elif self.seeded:
            alone = np.concatenate([self.pull(V[None]) for V in self.points])
            agree(self.pull(self.points), alone, "an entry of V is {found} in a batch, and {expected} alone")

    @cached_property
    def seeded(self) -> bool:
        """Whether two calls can be compared. If not, `seeding` says so."""
        batch = np.concatenate([self.points] * 64)
        return np.allclose(self.pull(batch), self.pull(batch))

    def seeding(self) -> None:
        repeats(lambda rng: self.pull(np.concatenate([self.points] * 64), rng), "`pull_back`")
        if self.thing.realise(self.modes, self.rng()) is not None:
            repeats(lambda rng: [self.thing.realise(self.modes, rng) for _ in range(64)], "`realise`")

    def pickling(self) -> None:
        survives_pickling(self.thing, lambda step: [self.pull(self.points, step=step)] if self.seeded else [])


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


def _thermal_moments(first: Array, A: Array) -> Array:
    """`⟨Â⟩` and `⟨:Â²:⟩` in the thermal state with `⟨a†_i a_j⟩ = first[i, j]`, for each matrix `A`."""
    product = A @ first.T
    mean = np.trace(product, axis1=1, axis2=2)
    return np.c_[mean, mean**2 + (product * product.swapaxes(1, 2)).sum(axis=(1, 2))]
