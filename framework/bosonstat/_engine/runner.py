"""Carries out the stages of one question, watching the clock, the checkpoint and the progress bar."""

import contextlib
import math
import secrets
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bosonstat._core.numbers import Array
from bosonstat._core.sampler import DrawPlan, ExactPlan, Plan
from bosonstat._engine.checkpoint import Journal, Stage
from bosonstat._engine.execution import Task, Workers
from bosonstat._engine.options import Settings
from bosonstat._engine.tally import Tally
from bosonstat._engine.tasks import DrawTask, ExactTask, share, task_count

_SILENT_SECONDS = 120


class Runner(contextlib.ExitStack):
    """One question's effort. `problem` is everything that decides the answer, and keys the checkpoint.

    Results merge in the order of their tasks, so the answer does not depend on who ran them, or when.
    """

    def __init__(self, settings: Settings, problem: Any) -> None:
        super().__init__()
        self.settings = settings
        self.deadline = time.monotonic() + (settings.max_time or math.inf)
        self.stopped = False
        self.draws = 0
        self.conditional = False
        self._journal = Journal(settings, problem)
        known = self._journal.seed if settings.seed is None else settings.seed
        self.seed = self._journal.seed = secrets.randbits(63) if known is None else known
        self._stage = 0
        self.workers = Workers(settings)

    def __enter__(self) -> "Runner":
        self._journal.save()
        self.callback(self._journal.save)
        self.enter_context(self.workers)
        return self

    def draw(self, plan: DrawPlan, counts: Array, *, essential: bool = False) -> Tally:
        """A new stage of `counts` draws. If `essential`, two of each stratum come even after the deadline."""
        if self.stopped and not essential:
            return Tally.empty(len(counts))
        layout = [task_count(self._announced(plan, float(counts @ plan.costs)), int(counts.max())), *counts.tolist()]
        number = self._stage
        stage = self._journal.open(number, plan.method, layout, resizable=True)
        tasks, counts = stage.layout[0], np.array(stage.layout[1:])

        def task(index: int) -> Task:
            return DrawTask(share(counts, index, tasks), (self.seed, number, index), self.conditional)

        def enough(results: list[Tally]) -> bool:
            return not essential or (bool(results) and results[0].usable)

        results = self._run(plan, stage, task, enough, merge=True)
        tally = results[0] if results else Tally.empty(len(counts))
        self.draws += int(tally.counts.sum()) * plan.vectors
        return tally

    def compute(self, plan: ExactPlan) -> Array | None:
        """The columns of an exact plan, or `None` if time ran out."""
        if self.stopped:
            return None
        layout = [task_count(self._announced(plan, plan.cost), plan.parts), plan.parts]
        stage = self._journal.open(self._stage, plan.method, layout, resizable=False)
        tasks = stage.layout[0]

        def task(index: int) -> Task:
            return ExactTask(range(index * plan.parts // tasks, (index + 1) * plan.parts // tasks))

        results = self._run(plan, stage, task, lambda _: True, merge=not plan.stacked)
        return None if self.stopped else plan.finish(np.concatenate(results))

    def _announced(self, plan: Plan, seconds: float) -> float:
        """The estimated time of a stage, after a warning if the user may not expect so long a silence."""
        if seconds > _SILENT_SECONDS and not (self.settings.patient or self.settings.progress):
            message = f"this run ({plan.method}) may take {seconds / 60:.0f} minutes; see progress= and max_time="
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return seconds

    def _run(
        self,
        plan: Plan,
        stage: Stage,
        task: Callable[[int], Task],
        enough: Callable[[list[Any]], bool],
        merge: bool,
    ) -> list[Any]:
        tasks, done, results, number = stage.layout[0], stage.done, stage.results, self._stage
        self._stage += 1
        with _progress(self.settings.progress, plan.method, done, tasks) as advance:
            while done < tasks:
                # Until there is enough for an answer, the deadline does not apply.
                urgent = not enough(results) and self.deadline < math.inf
                indices = range(done, done + 1 if urgent else tasks)
                stream = self.workers.results(plan, map(task, indices), math.inf if urgent else self.deadline)
                try:
                    with contextlib.closing(stream):
                        for result in stream:
                            results = [results[0] + result] if merge and results else [*results, result]
                            done += 1
                            self._journal.record(number, done, results)
                            advance()
                except TimeoutError:
                    if time.monotonic() < self.deadline - 0.1:
                        raise
                    self.stopped = True
                    break
        return results


@contextlib.contextmanager
def _progress(shown: bool, method: str, done: int, tasks: int) -> Iterator[Callable[[], Any]]:
    if not shown or tasks - done < 2:
        yield lambda: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=tasks, initial=done, desc=method, unit="batch", leave=False) as bar:
        yield bar.update
