"""The options of a call that asks many questions."""

import contextlib
import math
import os
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat_plugins.fock import Fock
from bosonstat_plugins.linear import Total

BUDGET = 8.0
"""The most seconds of draws that a prediction takes unasked, by operation counts, so that seeds repeat."""


class Effort:
    """The options of a call, with one seed and one deadline for all the questions that it asks."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        _check(options)
        if options.get("rigorous"):
            raise bs.InputError("rigorous=True does not apply here: a χ² test rests on the normal approximation")
        self.options = {name: value for name, value in options.items() if value is not None}
        rng, self._checkpoint = self.options.pop("rng", None), self.options.pop("checkpoint", None)
        if rng is None:  # A run that resumes must ask the same questions again.
            rng = secrets.randbits(63) if self._checkpoint is None else 0
        self.seed = int(rng if isinstance(rng, int | np.integer) else np.random.default_rng(rng).integers(2**63))
        self.confidence = float(self.options.get("confidence", 0.95))
        self.given = self.options.pop("given", None)
        seconds = self.options.pop("max_time", math.inf)
        self.deadline = time.monotonic() + seconds
        self.timed = seconds < math.inf and self._checkpoint is None
        self.patient = self._checkpoint is not None or "executor" in self.options
        self.budget = seconds / 2 if self.timed else BUDGET
        self._questions = 0

    def expired(self) -> bool:
        """Whether time is up. With a checkpoint that ends the call, so that the next one asks the same questions."""
        if time.monotonic() > self.deadline and self._checkpoint is not None:
            raise bs.UnsupportedError(
                f"max_time ran out. Progress is saved in {self._checkpoint}.*; ask again to go on"
            )
        return time.monotonic() > self.deadline

    def selected(self, experiment: Any, name: str = "experiment") -> bs.Experiment:
        """The experiment, with the post-selection of the options."""
        if not isinstance(experiment, bs.Experiment):
            raise bs.InputError(f"{name} must be an Experiment(source, *steps), but is {experiment!r:.60}")
        return bs.Experiment(experiment, given=self.given)

    def passed_on(self, *key: int) -> dict[str, Any]:
        """The options of one question. Questions with the same `key` get the same random numbers."""
        names = ("confidence", "workers", "executor", "progress")
        options = {name: self.options[name] for name in names if name in self.options}
        options["rng"] = int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 1)
        if self._checkpoint is not None:
            self._questions += 1
            options["checkpoint"] = f"{self._checkpoint}.{self._questions}"
        return options

    @contextlib.contextmanager
    def progress(self, name: str, unit: str, total: int | None = None) -> Iterator[Callable[[], object]]:
        """A function to call after each piece of work. It moves a bar, if one is wanted."""
        if not self.options.get("progress"):
            yield lambda: None
            return
        from tqdm.auto import tqdm

        with tqdm(total=total, desc=name, unit=unit, leave=False) as bar:
            yield bar.update


def _check(options: Mapping[str, Any]) -> None:
    """Has the engine check the options, on a question that takes no work and leaves no file."""
    path = options.get("checkpoint")
    idle = {"given": None, "executor": None, "checkpoint": None if isinstance(path, str | os.PathLike) else path}
    checked: Any = {**options, **idle}
    bs.cdf(bs.Experiment(Fock([0])), Total(), 0, **checked)
