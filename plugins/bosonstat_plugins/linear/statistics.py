"""One weighted sum, the total, and the counts in groups of modes."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Exact, as_counts, exact


def _listed(values: Any, name: str, wanted: str) -> list[Any]:
    scalar = isinstance(values, np.ndarray) and values.ndim == 0
    if scalar or not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
        raise bs.InputError(f"{name} must be {wanted}, but is {values!r:.60}")
    return list(values)


def _weights(values: Any) -> tuple[Exact, ...]:
    weights = tuple(exact(w, "weights") for w in _listed(values, "weights", "a list of numbers"))
    if not weights:
        raise bs.InputError("weights is empty; it needs one entry for each mode")
    return weights


@attrs.frozen(eq=False, repr=False)
class Linear(bs.LinearStatistic):
    """`f(s) = Σ w_j s_j`, with one weight for each detector.

    Weights are exact: integers of any size and sign, `Fraction`s, and floats read as the decimal they print as.

    >>> bs.Linear([0.1, -2, 2**70])([3, 1, 0])
    Fraction(-17, 10)
    """

    weights: tuple[Exact, ...] = attrs.field(converter=_weights)
    names: ClassVar[tuple[str, ...]] = ("weighted sum",)

    def forms(self, modes: int) -> list[tuple[Exact, ...]]:
        if len(self.weights) != modes:
            raise bs.InputError(
                f"weights has length {len(self.weights)}, but there are {modes} modes; it needs one for each"
            )
        return [self.weights]

    def __repr__(self) -> str:
        return f"Linear({len(self.weights)} weights)"


@attrs.frozen
class Total(bs.LinearStatistic):
    """`f(s) = Σ s_j`: all the photons counted, or all the clicks.

    >>> bs.Total()([1, 0, 2])
    3
    """

    names = ("total count",)

    def forms(self, modes: int) -> list[list[int]]:
        return [[1] * modes]

    def evaluate(self, outcomes: Array) -> Array:
        return outcomes.sum(axis=1, dtype=np.int64)


def _groups(values: Any) -> tuple[tuple[int, ...], ...]:
    groups = []
    for g, group in enumerate(_listed(values, "groups", "a list of lists of modes")):
        name = f"the modes in groups[{g}]"
        listed = _listed(group, name, "a list, as in ModeGroups([[0, 1], [2]])")
        if not listed:
            raise bs.InputError(f"groups[{g}] is empty")
        if any(isinstance(mode, bool | np.bool_) for mode in listed):
            raise bs.InputError(f"groups[{g}] is a mask; give mode numbers, as np.flatnonzero(mask) does")
        modes = tuple(as_counts(listed, name).tolist())
        if len(set(modes)) < len(modes):
            raise bs.InputError(f"groups[{g}] lists a mode twice")
        groups.append(modes)
    if not groups:
        raise bs.InputError("groups is empty; it needs at least one list of modes")
    return tuple(groups)


@attrs.frozen
class ModeGroups(bs.LinearStatistic):
    """The tuple `(Σ_{j ∈ g} s_j for g in groups)`. Modes count from 0.

    Modes in no group are ignored, which gives a marginal. Groups may overlap.

    >>> bs.ModeGroups([[0, 1], [3]])([1, 2, 5, 0])
    (3, 0)
    """

    groups: tuple[tuple[int, ...], ...] = attrs.field(converter=_groups)

    @property
    def components(self) -> int:
        return len(self.groups)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"count in group {g}" for g in range(len(self.groups)))

    def _check(self, modes: int) -> None:
        for g, group in enumerate(self.groups):
            if max(group) >= modes:
                raise bs.InputError(
                    f"groups[{g}] holds mode {max(group)}, which is out of range: the {modes} modes count "
                    f"from 0 to {modes - 1}"
                )

    def forms(self, modes: int) -> list[list[int]]:
        self._check(modes)
        rows = np.zeros((len(self.groups), modes), int)
        for row, group in zip(rows, self.groups, strict=True):
            row[list(group)] = 1
        return rows.tolist()

    def evaluate(self, outcomes: Array) -> Array:
        self._check(outcomes.shape[1])
        return np.column_stack([outcomes[:, group].sum(axis=1, dtype=np.int64) for group in self.groups])
