"""The checks on a source, and on a characteristic function."""

from functools import cached_property

import attrs
import numpy as np

from bosonstat._core.characteristic import CharacteristicFunction
from bosonstat._core.composed import Composed
from bosonstat._core.errors import InputError
from bosonstat._core.experiment import Experiment
from bosonstat._core.numbers import Array
from bosonstat._core.operator import Operator
from bosonstat._core.registry import characteristic_function
from bosonstat.testing import _reference as reference
from bosonstat.testing._base import Flaw, Mean, agree, worst
from bosonstat.testing._counts import COUNT_CHECKS, CountChecks
from bosonstat.testing._values import ValueChecks

MOST_MODES = 16
_SLOWEST_VALUE = 0.05
_FORMULA_CHECKS = (
    "shapes",
    "normalisation",
    "conjugate symmetry",
    "declared bounds",
    "unbiased draws",
    "Fock basis",
    "batch size",
    "seeding",
    "pickling",
)


@attrs.define(eq=False, slots=False)
class FunctionChecks(ValueChecks, CountChecks):
    names = (*_FORMULA_CHECKS, *COUNT_CHECKS)
    symbol, unread, formula = "G(z)", "z = 1", "evaluate"
    symmetry = "conjugating z must conjugate G(z)"

    def __attrs_post_init__(self) -> None:
        G = self.thing
        _refuse_if_slow(G, G.cost(G.modes, exact=G.exact))
        points = reference.detector_points(G.modes, self.rng())
        self.labels, self.points = list(points), np.array(list(points.values()))
        self.outcomes = None if self.fock is None else reference.probabilities_of(self.fock, G.modes)

    @property
    def functions(self) -> dict[str, CharacteristicFunction]:
        return {"": self.thing}

    def argument(self, points: Array) -> Array:
        return points

    def adjoint(self, points: Array) -> Array:
        return points.conj()

    def fock_basis(self) -> None:
        if self.outcomes is not None:
            expected = Mean(reference.generating(self.outcomes[0], self.points), self.outcomes[1])
            flaw = "with {place}, G(z) is {found}, but the listed outcomes give {expected}"
            agree(self.measure(self.points), expected, flaw, self.labels)


@attrs.define(eq=False, slots=False)
class SourceChecks(ValueChecks, CountChecks):
    names = (*_FORMULA_CHECKS, *COUNT_CHECKS, "behind optics")
    symbol, unread, formula = "tr[ρ Γ(V)]", "V = I", "expectation"
    symmetry = "V† must give the conjugate of what V gives"

    def __attrs_post_init__(self) -> None:
        source = self.thing
        if source.modes > MOST_MODES:
            raise InputError(f"{type(source).__name__} has {source.modes} modes: check one with at most {MOST_MODES}")
        _refuse_if_slow(source, source.cost(exact=source.exact))
        matrices = reference.contractions(source.modes, self.rng())
        self.labels, self.points = list(matrices), np.array(list(matrices.values()))
        self.state = None if self.fock is None else reference.mixture_of(self.fock, source.modes)

    @property
    def optical_experiment(self) -> Experiment:
        return Experiment(self.thing, reference.unitary(self.thing.modes, self.rng(7)))

    @cached_property
    def functions(self) -> dict[str, CharacteristicFunction]:
        return {
            "with no optics, ": characteristic_function(Experiment(self.thing)),
            "behind an interferometer, ": characteristic_function(self.optical_experiment),
        }

    def argument(self, points: Array) -> Operator:
        return Operator.from_dense(points)

    def adjoint(self, points: Array) -> Array:
        return points.conj().swapaxes(1, 2)

    def fock_basis(self) -> None:
        if self.state is None:
            return
        (mixture, slack), found = self.state, self.measure(self.points)
        flaw = "with {place}, tr[ρ Γ(V)] is {found}, but the state in the Fock basis gives {expected}"
        if worst(found, Mean(reference.trace(mixture, self.points.swapaxes(1, 2)), slack)) is None:
            flaw += (
                ". It matches with V transposed, which is the state with conjugated amplitudes: V[i, j] takes a "
                "photon from mode j of the ket to mode i of the bra"
            )
        agree(found, Mean(reference.trace(mixture, self.points), slack), flaw, self.labels)

    def behind_optics(self) -> None:
        """The function that the engine uses, with its own `Operator`s and fast paths, is the source's formula."""
        modes, rng = self.thing.modes, self.rng(8)
        T = reference.unitary(modes + 1, rng)[:, :modes] * rng.uniform(0.7, 1, modes)
        states = reference.unitary(modes + 1, rng)[:2, :modes]
        states /= np.linalg.norm(states, axis=0)
        gram, z = states.conj().T @ states, np.array(list(reference.detector_points(modes + 1, rng).values()))
        scenes = {
            "a lossy interferometer": ([T], 1),
            "distinguishability and a lossy interferometer": (
                [reference.built_in("Distinguishability", gram), T],
                gram,
            ),
        }
        for scene, (steps, overlaps) in scenes.items():
            G = characteristic_function(Experiment(self.thing, *steps))
            flaw = f"behind {scene}, its characteristic function gives {{found}}, but its formula gives {{expected}}"
            agree(self.mean(G, z), self.measure(overlaps * reference.pulled(z, T)), flaw)
        if type(self.function) is not Composed:
            own = FunctionChecks(self.function, None, None, None, self.draws, self.seed)
            for name in _FORMULA_CHECKS:
                try:
                    own.method(name)()
                except Flaw as found:
                    raise Flaw(f"its characteristic function fails on {name}: {found}") from None


def _refuse_if_slow(thing: object, seconds: float) -> None:
    if seconds > _SLOWEST_VALUE:
        raise InputError(f"one value of this {type(thing).__name__} takes about {seconds:.2g} s: check a smaller one")
