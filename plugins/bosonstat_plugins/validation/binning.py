"""Bins for a statistic with too many values to count one by one."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Exact, characteristic_function, exact, exact_array, exact_dot, integer_form
from bosonstat_plugins.linear import Linear

_MOST_BINS = 20
_SHOTS_IN_A_BIN = 50
_WIDE = 1000
_LONELY_SHARE = 0.1


@attrs.frozen(eq=False)
class Bins:
    """Bins of `statistic` by inclusive upper `edges`, and one more above the last.

    For a tuple, `statistic` is the tuple read as one number, in which the components have the weights `places`.
    """

    statistic: bs.Statistic
    edges: Array
    places: Sequence[Exact] | None = None

    @classmethod
    def given(cls, statistic: bs.Statistic, edges: Any) -> "Bins":
        if statistic.components not in (None, 1):
            raise bs.InputError("edges need a statistic with one component; leave them out to test a tuple")
        listed = np.array(edges, dtype=object)
        if listed.ndim != 1 or not listed.size:
            raise bs.InputError(f"edges must be a list with one upper edge for each bin, but is {edges!r:.60}")
        finite = exact_array(exact(edge, "edges") for edge in (listed[:-1] if listed[-1] == math.inf else listed))
        if len(wrong := np.flatnonzero(finite[1:] <= finite[:-1])):
            raise bs.InputError(f"edges must increase, but edge {wrong[0] + 1} does not exceed the one before it")
        return cls(statistic, finite)

    @classmethod
    def chosen(cls, experiment: bs.Experiment, statistic: bs.Statistic, rows: Array, counts: Array) -> "Bins":
        """Bins that hold about equal shares of the shots. `rows` are the sorted values that were seen."""
        places = None
        if statistic.components not in (None, 1):
            statistic, places = _folded(experiment, statistic)
        values = rows[:, 0] if places is None else exact_dot(rows, [places])[:, 0]
        order = np.argsort(values, kind="stable")
        bins = int(np.clip(counts.sum() // _SHOTS_IN_A_BIN, 2, _MOST_BINS))
        ends = np.searchsorted(np.cumsum(counts[order]), counts.sum() * np.arange(1, bins) / bins)
        return cls(statistic, np.unique(values[order[ends]]), places)

    @property
    def rows(self) -> Array:
        """The bins' numbers, as a table of values."""
        return np.arange(len(self.edges) + 1)[:, None]

    def of(self, rows: Array) -> Array:
        """The bin of each value."""
        values = rows[:, 0] if self.places is None else exact_dot(rows, [self.places])[:, 0]
        return np.searchsorted(self.edges, values.astype(object) if self.edges.dtype == object else values)


def can_bin(statistic: bs.Statistic) -> bool:
    """Whether the statistic is one number, or can be read as one."""
    return statistic.components in (None, 1) or statistic.linear


def is_vast(rows: Array, counts: Array) -> bool:
    """Whether many shots have a value of their own, in a range that is wide."""
    if len(rows) < 2 or np.count_nonzero(counts == 1) < _LONELY_SHARE * counts.sum():
        return False
    if rows.shape[1] > 1:
        return math.prod(len(np.unique(column)) for column in rows.T) > _WIDE**2
    values = rows[:: 1 + len(rows) // (2 * _WIDE), 0].tolist()
    return max(integer_form([value - values[0] for value in values])[0]) > _WIDE


def _folded(experiment: bs.Experiment, statistic: bs.Statistic) -> tuple[bs.Statistic, list[Exact]]:
    """The linear statistic whose digits are the tuple's components, the first one leading, and their weights."""
    function = characteristic_function(bs.Experiment(experiment.source, *experiment.steps), statistic)
    forms = [[exact(weight) for weight in form] for form in statistic.forms(experiment.modes)]
    places: list[Exact] = []
    place = 1
    for form in forms[::-1]:
        integers, scale = integer_form(form)
        places.insert(0, exact(Fraction(place) / scale))
        place *= function.window(integers, 1e-14).width
    return Linear(np.array(places, dtype=object) @ np.array(forms, dtype=object)), places
