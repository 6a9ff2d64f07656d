"""From shots or counts to the number of shots at each value of a statistic."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_array, as_counts, exact, exact_array
from bosonstat_plugins.validation.binning import Bins, can_bin
from bosonstat_plugins.validation.rules import Witness
from bosonstat_plugins.validation.values import as_rows, distinct, label, summed

MOST_VALUES = 2_000_000
_MOST_UNBINNED = 200_000
_CHUNK_ENTRIES = 1 << 19
_ROUNDING = 1e-4


class Data:
    """The shots at each value that was seen, or in each bin once there are `bins`.

    `discarded` counts the shots that failed the post-selection.
    """

    def __init__(
        self, experiments: list[bs.Experiment], statistic: bs.Statistic, samples: Any, counts: Any, edges: Any
    ) -> None:
        if not isinstance(statistic, bs.Statistic):
            raise bs.InputError(f"statistic must be a Statistic, such as Total(), but is {statistic!r:.60}")
        if (samples is None) == (counts is None):
            raise bs.InputError("give the data as exactly one of samples= (the shots) and counts= (their histogram)")
        self.experiment, self.statistic = experiments[0], statistic
        statistic.forms(self.experiment.modes)
        self.bins = None if edges is None else Bins.given(statistic, edges)
        self.witness, self.discarded = Witness(experiments), 0
        self.rows, self.counts = np.zeros((0, statistic.components or 1), np.int64), np.zeros(0, np.int64)
        if self.bins is not None:
            self.rows = self.rows[:, :1]
        if counts is None:
            self._read(samples)
        else:
            self._add([_histogram(counts, statistic.components or 1)])
        if not self.shots:
            cause = f"all {self.discarded:,} fail the post-selection" if self.discarded else "there are none"
            raise bs.InputError(f"{'samples' if counts is None else 'counts'} must hold some shots, but {cause}")

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    def bin(self) -> None:
        """Gives up single values for bins that hold equal shares of the shots so far."""
        seen = self.rows, self.counts
        self.bins = Bins.chosen(self.experiment, self.statistic, *seen)
        self.rows, self.counts = np.zeros((0, 1), np.int64), self.counts[:0]
        self._add([seen])

    def _read(self, samples: Any) -> None:
        done, waiting, held = 0, [], 0
        for shots in _chunks(samples, self.experiment.modes):
            numbers = np.arange(done, done + len(shots))
            done += len(shots)
            for statistic, value in self.experiment.given:
                passed = _meets(as_rows(statistic.evaluate(shots)), value) if len(shots) else np.zeros(0, bool)
                self.discarded += int((~passed).sum())
                shots, numbers = shots[passed], numbers[passed]
            if len(shots):
                self.witness.see(shots, numbers)
                waiting.append((as_rows(self.statistic.evaluate(shots)), np.ones(len(shots), np.int64)))
                held += len(shots)
            if held > max(len(self.rows), _MOST_UNBINNED // 2):
                self._add(waiting)
                waiting, held = [], 0
        self._add(waiting)

    def _add(self, parts: list[tuple[Array, Array]]) -> None:
        parts = [(r if self.bins is None else self.bins.of(r)[:, None], n) for r, n in parts if len(r)]
        if not parts:
            return
        rows, counts = map(np.concatenate, zip((self.rows, self.counts), *parts, strict=True))
        self.rows, place = distinct(rows)
        self.counts = summed(place, counts, len(self.rows))
        most = _MOST_UNBINNED if self.rows.dtype == object or self.rows.shape[1] > 6 else MOST_VALUES
        if len(self.rows) > most and self.bins is None:
            if not can_bin(self.statistic):
                raise bs.UnsupportedError(
                    f"the statistic takes more than {most:,} values in these shots, and a tuple that is not "
                    "linear cannot be binned; test its components one by one"
                )
            self.bin()


def _meets(rows: Array, value: Any) -> Array:
    wanted = np.array(value, dtype=object).reshape(-1)
    if len(wanted) != rows.shape[1]:
        raise bs.InputError(f"the value in given must have {rows.shape[1]} entries, but is {value!r:.60}")
    passed = np.ones(len(rows), bool)
    for column, part in zip(rows.T, wanted, strict=True):
        span = part if isinstance(part, bs.Between) else bs.Between(part, part)
        passed &= (span.low is None or column >= span.low) & (span.high is None or column <= span.high)
    return passed


def _chunks(samples: Any, modes: int) -> Iterator[Array]:
    """Checked shots, a few megabytes at a time, from a file, an array, or an iterable of arrays or of shots."""
    if isinstance(samples, str | os.PathLike):
        yield from bs.iter_samples(samples, modes=modes)
        return
    size, done = max(1, _CHUNK_ENTRIES // modes), 0
    for table in _tables(samples, modes, size):
        for start in range(0, len(table), size):
            yield _checked(table[start : start + size], modes, done + start)
        done += len(table)


def _tables(samples: Any, modes: int, size: int) -> Iterator[Any]:
    if hasattr(samples, "__array__"):
        table = np.asarray(samples)
        if table.ndim == 3 and table.shape[1] == 1:  # Strawberry Fields gives time bins so.
            table = table[:, 0]
        if table.ndim == 1 and modes == 1:
            table = table[:, None]
        if table.ndim != 2:
            raise bs.InputError(f"samples must have the shape (shots, {modes}), but has the shape {table.shape}")
        if table.shape[1] != modes == len(table):
            raise bs.InputError(f"samples has the shape {table.shape}; transpose it, to one shot in each row")
        yield table
    elif isinstance(samples, Iterable) and not isinstance(samples, bytes | Mapping):
        for whole, items in itertools.groupby(samples, _is_table):
            for batch in _batches(items, 1 if whole else size):
                yield batch[0] if whole else batch
    else:
        raise bs.InputError(f"samples must be an array of shots, a path, or chunks of shots, but is {samples!r:.60}")


def _batches(shots: Iterator[Any], size: int) -> Iterator[list[Any]]:
    while batch := list(itertools.islice(shots, size)):
        yield batch


def _is_table(item: Any) -> bool:
    if hasattr(item, "ndim"):
        return bool(item.ndim == 2)
    return isinstance(item, list | tuple) and len(item) > 0 and hasattr(item[0], "__len__")


def _checked(shots: Any, modes: int, done: int) -> Array:
    """`shots` as integers. If they are not sound, it finds the first one at fault."""
    try:
        table = as_counts(shots, "samples", ndim=(1, 2) if modes == 1 else 2)
        if table.size == len(table) * modes:
            return table.reshape(-1, modes)
    except bs.InputError:
        pass
    for number, shot in enumerate(shots if isinstance(shots, list | tuple) else np.asarray(shots), done):
        name = f"samples: shot {number:,}"
        if (width := as_counts(shot, name, ndim=(0, 1)).size) != modes:
            raise bs.InputError(f"{name} has a width of {width}, but the experiment has {modes} modes")
    raise bs.InputError(f"samples must be rows of {modes} counts, but holds {shots!r:.60}")


def _histogram(counts: Any, components: int) -> tuple[Array, Array]:
    """The values that have shots, and those numbers of shots."""
    if isinstance(counts, str | os.PathLike):
        counts = bs.read_matrix(counts)
    if hasattr(counts, "items") and np.ndim(counts) < 2:
        pairs = [(np.array(key, dtype=object).reshape(-1), count) for key, count in counts.items()]
        for key, _ in pairs:
            if len(key) != components:
                raise bs.InputError(f"counts: a key needs {components} entries, one for each component: {tuple(key)}")
        rows = exact_array(exact(part, "the keys of counts") for key, _ in pairs for part in key)
        rows = rows.reshape(-1, components)
        amounts = as_array([count for _, count in pairs], "the values of counts", ndim=1) if pairs else np.zeros(0)
    else:
        table = as_array(counts, "counts", ndim=tuple(range(1, max(components, 2) + 1)))
        table = table.ravel() if components == 1 and 1 in table.shape else table
        if table.ndim != components:
            raise bs.InputError(
                f"counts must have {components} axes, one for each component of the statistic, but has the shape "
                f"{table.shape}; pass shots as samples="
            )
        rows, amounts = np.argwhere(table), table[table != 0]
    whole = np.round(amounts)
    for wrong, rule in (
        (amounts < 0, "must not be negative"),
        (np.abs(amounts - whole) > _ROUNDING * np.minimum(whole, 1), "must be whole numbers, not fractional ones"),
        (np.cumsum(amounts) > 2**53, "must add up to at most 2**53"),
    ):
        if wrong.any():
            hint = "; multiply frequencies by the number of shots" if abs(amounts.sum() - 1) < 0.01 else ""
            raise bs.InputError(f"counts {rule}, but the value {label(rows[wrong][0])} has {amounts[wrong][0]:g}{hint}")
    return rows[whole > 0], whole[whole > 0].astype(np.int64)
