"""The question of whole outcomes."""

import math
import time
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_counts, exact, in_range
from bosonstat_plugins.direct.device import Device, duration

_LONGEST = 3600.0
_SEARCH_SECONDS, _SEARCH_SHOTS = 3.0, 300
_MOST_BYTES = 1 << 34


def sample(
    experiment: bs.Experiment, shots: int, *, rng: Any = None, given: Any = None, max_time: float | None = None
) -> Array:
    """Independent outcomes from the device's exact distribution, as integers of shape (shots, modes).

    Photons are drawn by the Clifford–Clifford algorithm, whose work doubles with each photon, and squeezed light
    from loop hafnians, with no cut-off. Other sources must be small enough to list their outcomes.

    `rng` is a seed or a NumPy `Generator`, and the only randomness. `given=(statistic, value)` post-selects, as
    does the experiment's own. A run that is estimated to take over an hour is refused. `max_time` replaces that
    limit, in seconds, and a run that overstays it is stopped with an error.

    >>> splitter = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> outcomes = bs.sample(bs.Experiment(bs.Fock([1, 1]), splitter), 100, rng=0)
    >>> outcomes.shape, np.unique(outcomes, axis=0).tolist()
    ((100, 2), [[0, 2], [2, 0]])
    """
    if not isinstance(experiment, bs.Experiment):
        raise bs.InputError(f"experiment must be an Experiment(source, *steps), but is {experiment!r:.60}")
    if isinstance(shots, bool):
        raise bs.InputError(f"shots must be a number, but is {shots}")
    shots, generator = int(as_counts(shots, "shots", ndim=0)), _generator(rng)
    limit = _LONGEST if max_time is None else float(in_range(max_time, "max_time", 0, ndim=0))
    deadline = math.inf if max_time is None else time.monotonic() + limit
    conditions = [_Condition.of(*pair, experiment.modes) for pair in bs.Experiment(experiment, given=given).given]
    device = Device(experiment, shots, next((c.total for c in conditions if c.total is not None), None))
    _check_time(device, shots, shots, limit)
    if 8 * shots * device.modes > _MOST_BYTES:
        raise bs.InputError(f"shots: {shots:,} outcomes would fill {8e-9 * shots * device.modes:.3g} GB; ask in parts")

    outcomes, kept, tried = np.empty((shots, device.modes), np.int64), 0, 0
    while kept < shots:
        if time.monotonic() > deadline:
            raise bs.UnsupportedError(f"max_time ran out after {kept:,} of {shots:,} shots")
        size = min(device.batch, math.ceil((shots - kept) * (tried + 1) / (kept + 1)))
        batch = device.draw(size, generator)
        for condition in conditions:
            batch = batch[condition.holds(batch)] if len(batch) else batch
        batch = batch[: shots - kept]
        outcomes[kept : kept + len(batch)] = batch
        kept, tried = kept + len(batch), tried + size
        if not kept and max_time is None and tried > max(_SEARCH_SHOTS, _SEARCH_SECONDS / (device.cost + 1e-6)):
            raise bs.InputError(
                f"given: the condition has probability zero, or too near it: none of {tried:,} shots met it. If it "
                "is merely rare, allow a longer run with max_time="
            )
        if conditions:
            # The acceptance is taken at its most hopeful, so that bad luck refuses nothing.
            _check_time(device, shots, (shots - kept) * tried / (kept + 4 * math.sqrt(kept) + 10), limit)
    return outcomes


def _check_time(device: Device, shots: int, tries: float, limit: float) -> None:
    if (seconds := device.route.setup + tries * device.cost) > limit:
        rare = f", and post-selection keeps at most one in {tries / shots:.3g}" if tries > shots else ""
        raise bs.UnsupportedError(
            f"shots={shots:,} would take about {duration(seconds)}, over the limit of {duration(limit)} (max_time=): "
            f"one takes {duration(device.cost)} by {device.route.name}{rare}. The work for a shot grows exponentially "
            "with the photons; `distribution`, `cdf` and `probability` of a linear statistic need no shots"
        )


def _generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise bs.InputError(f"rng must be a seed (an integer, at least 0) or a Generator, but is {rng!r}") from None


@attrs.frozen(eq=False)
class _Condition:
    """A range for each component of a statistic. `total` is the least total count that it allows, if it says."""

    statistic: bs.Statistic
    ranges: list[bs.Between]
    total: int | None

    @classmethod
    def of(cls, statistic: bs.Statistic, value: Any, modes: int) -> "_Condition":
        values = list(value) if isinstance(value, tuple | list) or np.ndim(value) else [value]
        if len(values) != (width := statistic.components or 1):
            raise bs.InputError(f"the value in given must have {width} entries, one for each component: {value!r:.60}")
        ranges = [v if isinstance(v, bs.Between) else bs.Between(*[exact(v, "the value in given")] * 2) for v in values]
        forms = statistic.forms(modes)
        lows = [r.low for r, form in zip(ranges, forms, strict=False) if statistic.linear and set(form) == {1}]
        return cls(statistic, ranges, next((math.ceil(low) for low in lows if low is not None), None))

    def holds(self, outcomes: Array) -> Array:
        """For each outcome, whether it meets the condition."""
        kept = np.ones(len(outcomes), bool)
        for column, allowed in zip(
            self.statistic.evaluate(outcomes).reshape(len(kept), -1).T, self.ranges, strict=True
        ):
            if allowed.low is not None:
                kept &= column >= allowed.low
            if allowed.high is not None:
                kept &= column <= allowed.high
        return kept
