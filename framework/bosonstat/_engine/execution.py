"""Runs tasks here, on threads, on any executor or on Dask, and hands back their results in order."""

import contextlib
import functools
import itertools
import math
import os
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from bosonstat._core.errors import InputError
from bosonstat._core.sampler import Plan
from bosonstat._engine.options import Settings

Task = Callable[..., Any]

_PLANS_KEPT = 4
_plans: dict[str, Plan] = {}
_plans_lock = threading.Lock()


class Workers(contextlib.ExitStack):
    """Where the tasks of one question run. A plan travels to each worker once, and only sums come back."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._executor, self._count = settings.executor, settings.workers
        self._sent: tuple[Plan, str, Any] | None = None

    def __enter__(self) -> "Workers":
        if self._executor is None and (self._count or 1) > 1:
            self._executor = ThreadPoolExecutor(self._count)
            self.callback(self._executor.shutdown, cancel_futures=True)
        if isinstance(self._executor, ThreadPoolExecutor) or (self._executor is None and self._count):
            self.hold_blas()
        return self

    def hold_blas(self) -> None:
        """Keeps BLAS to one thread for the rest of the question."""
        self.enter_context(_one_blas_thread())

    def results(self, plan: Plan, tasks: Iterable[Task], deadline: float) -> Generator[Any, None, None]:
        """The result of each task, in order. It raises `TimeoutError` at the deadline."""
        if self._executor is None:
            yield from (task(plan, deadline) for task in tasks)
            return
        waiting: deque[tuple[Task, Any]] = deque()
        tasks, ahead = iter(tasks), 3 * self._width()
        try:
            while True:
                for task in itertools.islice(tasks, ahead - len(waiting)):
                    waiting.append((task, self._submit(plan, task, deadline, with_plan=False)))
                if not waiting:
                    return
                task, future = waiting[0]
                result = _wait(future, deadline)
                # A worker that lacks the plan says so. Ask once more, as it may have come in the meantime.
                for with_plan in (False, True):
                    if result is None:
                        result = _wait(self._submit(plan, task, deadline, with_plan), deadline)
                waiting.popleft()
                yield result
        finally:
            for _, future in waiting:
                future.cancel()

    @property
    def _dask(self) -> bool:
        return hasattr(self._executor, "scatter") and hasattr(self._executor, "nthreads")

    def _width(self) -> int:
        known = sum(self._executor.nthreads().values()) if self._dask else 0
        return known or getattr(self._executor, "_max_workers", None) or self._count or os.cpu_count() or 1

    def _submit(self, plan: Plan, task: Task, deadline: float, with_plan: bool) -> Any:
        if isinstance(self._executor, ThreadPoolExecutor):
            return self._executor.submit(task, plan, deadline)
        if self._sent is None or self._sent[0] is not plan:
            self._sent = (plan, uuid.uuid4().hex, self._pack(plan))
        _, key, payload = self._sent
        if self._dask:
            return self._executor.submit(_on_worker, key, payload, task, pure=False)
        return self._executor.submit(_on_worker, key, payload if with_plan else None, task)

    def _pack(self, plan: Plan) -> Any:
        import cloudpickle

        try:
            payload = cloudpickle.dumps(plan)
        except Exception as error:
            raise InputError(f"executor: the problem cannot be pickled for the workers: {error}") from error
        # As a task rather than scattered data, Dask can make it again when a worker dies.
        return self._executor.submit(bytes, payload, pure=False) if self._dask else payload


def _wait(future: Any, deadline: float) -> Any:
    return future.result(None if deadline == math.inf else max(deadline - time.monotonic(), 1e-3))


def _on_worker(key: str, payload: bytes | None, task: Task) -> Any:
    with _plans_lock:
        if key not in _plans:
            if payload is None:
                return None
            _plans[key] = pickle.loads(payload)
            for old in list(_plans)[:-_PLANS_KEPT]:
                del _plans[old]
        plan = _plans[key]
    with _one_blas_thread():
        return task(plan)


class _BlasLimit:
    """Holds BLAS to one thread while any worker in this process is busy."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    @functools.cached_property
    def _controller(self) -> Any:
        import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be limited.
        import threadpoolctl

        return threadpoolctl.ThreadpoolController()

    @contextlib.contextmanager
    def __call__(self) -> Generator[None, None, None]:
        with self._lock:
            if self._users == 0:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


_one_blas_thread = _BlasLimit()
