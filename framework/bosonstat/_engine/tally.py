"""Raw sums of draws, which merge by addition."""

import attrs
import numpy as np

from bosonstat._core.numbers import Array
from bosonstat._core.sampler import Draws, Label

VALUE, SQUARE, CROSS, SLACK, SLACK_SQUARE = range(5)


@attrs.frozen(eq=False)
class Tally:
    """For each stratum, the number of draws, and five sums for each column.

    They are the sums of the value, its square, its product with the last column (under post-selection), the
    slack, and its square. With `labels`, the leading columns are named, and merge by name.
    """

    counts: Array
    sums: Array
    largest: float
    labels: list[Label] | None = None

    @classmethod
    def of(cls, draws: Draws, strata: Array, stratum_count: int, conditional: bool) -> "Tally":
        values, slack = draws.values, draws.slack
        counts = np.bincount(strata, minlength=stratum_count)
        present = np.flatnonzero(counts)
        starts = (np.cumsum(counts) - counts)[present]
        sums = np.zeros((5, stratum_count, values.shape[1]))
        terms = {VALUE: values, SQUARE: values * values}
        if conditional:
            terms[CROSS] = values * values[:, -1:]
        if slack is not None:
            terms |= {SLACK: slack, SLACK_SQUARE: slack * slack}
        for row, term in terms.items():
            # reduceat is slow along the first axis of a wide array.
            whole = len(present) == 1 and term.shape[1] > 16
            sums[row, present] = term.sum(axis=0) if whole else np.add.reduceat(term, starts, axis=0)
        return cls(counts, sums, float(terms[SQUARE].max(initial=0)) ** 0.5, draws.labels)

    @classmethod
    def empty(cls, strata: int) -> "Tally":
        """The tally of no draws, which can be added to any other."""
        return cls(np.zeros(strata, np.int64), np.zeros((5, strata, 1)), 0.0)

    def __add__(self, other: "Tally") -> "Tally":
        if not (self.counts.any() and other.counts.any()):
            return self if self.counts.any() else other
        labels, mine, theirs = self.labels, self.sums, other.sums
        if labels is not None and other.labels is not None:
            labels = sorted({*labels, *other.labels})
            mine, theirs = self._spread(labels), other._spread(labels)
        return Tally(self.counts + other.counts, mine + theirs, max(self.largest, other.largest), labels)

    def _spread(self, labels: list[Label]) -> Array:
        own = self.labels or []
        position = {label: i for i, label in enumerate(labels)}
        width = len(labels) + self.sums.shape[2] - len(own)
        sums = np.zeros((*self.sums.shape[:2], width))
        sums[:, :, [position[label] for label in own] + list(range(len(labels), width))] = self.sums
        return sums

    @property
    def usable(self) -> bool:
        """Whether every stratum has the two draws that a variance needs."""
        return bool(self.counts.min() >= 2)

    def mean(self, row: int = VALUE) -> Array:
        """The mean of one kind of sum, in shape (strata, columns)."""
        return self.sums[row] / self.counts[:, None]
