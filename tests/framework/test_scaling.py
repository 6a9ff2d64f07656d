"""One seed, one answer: on threads, on processes, on Dask, and after a run is stopped or killed."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import bosonstat as bs

SETUP = """
import numpy as np, bosonstat as bs
e = bs.Experiment(bs.Fock([1] * 30), bs.haar_unitary(30, rng=0), bs.Loss(0.9))
f = bs.Linear([(j * 7919) % 101 - 40 for j in range(30)])
light = bs.Experiment(bs.Squeezed([0.5] * 12), bs.haar_unitary(12, rng=0), bs.Loss(0.6))
def drawn(error=0.0006, rng=5, **options):
    return bs.cdf(e, f, [200, 300], error=error, rng=rng, **options)
def exact(**options):
    return bs.distribution(light, bs.ModeGroups([range(4), range(4, 8), range(8, 12)]), **options)
"""
NAMES = {}
exec(SETUP, NAMES)  # The same text sets up the processes that are killed.
drawn, exact = NAMES["drawn"], NAMES["exact"]
LONG = 0.00016


def assert_same(answer, reference):
    assert (answer.draws, answer.converged) == (reference.draws, True)
    for field in ("value", "low", "high"):
        assert getattr(answer, field) == pytest.approx(getattr(reference, field), abs=1e-12, rel=0)


@pytest.fixture(scope="module")
def references():
    return {drawn: drawn(), exact: exact()}


@pytest.fixture(scope="module")
def undisturbed():
    return drawn(LONG)


def test_seeds():
    assert drawn(0.02, rng=0).value.tolist() == drawn(0.02, rng=0).value.tolist()
    generator = np.random.default_rng(1)
    assert drawn(0.02, rng=generator).value.tolist() != drawn(0.02, rng=generator).value.tolist()
    fresh = drawn(0.02, rng=None)
    assert_same(drawn(0.02, rng=fresh.seed), fresh)


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_threads(references, workers):
    for ask, reference in references.items():
        assert_same(ask(workers=workers), reference)


def test_progress_goes_to_standard_error(references, capsys):
    assert_same(drawn(progress=True), references[drawn])
    output = capsys.readouterr()
    assert ("adaptive" in output.err, output.out) == (True, "")


def test_threads_do_not_oversubscribe_blas():
    seen = set()

    class Watcher(bs.Source):
        modes, photons = 1, (1, 1)

        def draw(self, V, rng):
            seen.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")
            return V.diagonal()[:, 0]

    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        bs.cdf(bs.Experiment(Watcher(), bs.Loss(0.5)), bs.Total(), 0, executor=pool, error=0.1)
        assert max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()) == 2
    assert seen == {1}


def test_processes_get_the_problem_once_each(references):
    class Counting(ProcessPoolExecutor):
        tasks = plans = 0

        def submit(self, function, key, payload, task):
            self.tasks, self.plans = self.tasks + 1, self.plans + (payload is not None)
            return super().submit(function, key, payload, task)

    with Counting(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_same(drawn(executor=pool), references[drawn])
        assert pool.plans < pool.tasks / 3
        assert_same(exact(executor=pool), references[exact])


def test_dask_even_when_a_worker_dies(references, undisturbed):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        for ask, reference in references.items():
            assert_same(ask(executor=client), reference)
        victim, scheduler = next(iter(client.run(os.getpid).values())), cluster.scheduler
        start, killed_at = scheduler.n_tasks, []

        def kill_in_mid_run():
            deadline = time.monotonic() + 120
            while scheduler.n_tasks < start + 15 and time.monotonic() < deadline:
                time.sleep(0.002)
            os.kill(victim, signal.SIGKILL)
            killed_at.append(scheduler.n_tasks)

        killer = threading.Thread(target=kill_in_mid_run)
        killer.start()
        answer = drawn(LONG, executor=client)
        killer.join()
        assert killed_at[0] < scheduler.n_tasks
        assert_same(answer, undisturbed)


@pytest.mark.parametrize("ask", [drawn, exact], ids=["drawn", "exact"])
def test_resuming_after_max_time(references, tmp_path, ask):
    path = tmp_path / "run.checkpoint"
    assert not ask(checkpoint=path, max_time=1e-4).converged
    ask(checkpoint=path, max_time=0.1)
    assert_same(ask(checkpoint=path, workers=2), references[ask])
    assert_same(ask(checkpoint=path, max_time=1e-4), references[ask])


def test_a_checkpoint_remembers_a_fresh_seed(tmp_path):
    first = drawn(0.02, rng=None, checkpoint=tmp_path / "c")
    assert_same(drawn(0.02, rng=None, checkpoint=tmp_path / "c"), first)


def tasks_done(path):
    return sum(stage["done"] for stage in json.loads(path.read_text())["body"]["stages"]) if path.exists() else 0


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["killed", "interrupted"])
def test_resuming_after_a_signal(undisturbed, tmp_path, stop):
    path, rng = tmp_path / "run.checkpoint", np.random.default_rng(0)
    # Saving after every task makes it likely that a kill lands within a write.
    often = "import signal; signal.signal(2, signal.default_int_handler); bs._engine.checkpoint._SAVE_EVERY = 0\n"
    code = f"{SETUP}\n{often}drawn({LONG}, checkpoint={str(path)!r})"
    for _ in range(2):
        before = tasks_done(path)
        with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as process:
            while tasks_done(path) <= before and process.poll() is None:
                time.sleep(0.005)
            time.sleep(rng.uniform(0, 0.15))
            process.send_signal(stop)
        assert process.returncode == -stop
    assert_same(drawn(LONG, checkpoint=path), undisturbed)


def test_an_interrupt_saves_what_was_done(tmp_path, monkeypatch):
    from bosonstat._engine.tasks import DrawTask

    real, calls = DrawTask.__call__, []

    def interrupted(*arguments):
        if len(calls) == 3:
            raise KeyboardInterrupt
        calls.append(None)
        return real(*arguments)

    monkeypatch.setattr(DrawTask, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        drawn(checkpoint=tmp_path / "c")
    assert tasks_done(tmp_path / "c") == 3


def test_a_failed_write_leaves_the_last_checkpoint_whole(references, tmp_path, monkeypatch):
    path = tmp_path / "c"
    drawn(checkpoint=path, max_time=1e-4)
    before = path.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(bs.BosonStatError, match="No space left"):
            drawn(checkpoint=path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
    assert_same(drawn(checkpoint=path), references[drawn])


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (bytes, {"error": 0.03}, "another problem"),
        (bytes, {"given": (bs.Total(), 27)}, "another problem"),
        (bytes, {"rng": 6}, "another seed"),
        (lambda data: data[: len(data) // 2], {}, "damaged"),
        (lambda data: data.replace(b'"done": 1', b'"done": 0'), {}, "damaged"),
        (lambda data: b"", {}, "damaged"),
        (lambda data: b"[1, 2]", {}, "not a checkpoint"),
        (lambda data: data.replace(b'"version": 1', b'"version": 99'), {}, "version 99"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_untouched(tmp_path, change, options, words):
    path = tmp_path / "c"
    drawn(0.02, checkpoint=path)
    path.write_bytes(content := change(path.read_bytes()))
    with pytest.raises(bs.InputError, match=words):
        drawn(**{"error": 0.02, "checkpoint": path} | options)
    assert path.read_bytes() == content


def test_a_checkpoint_knows_functions_by_their_code_and_values(tmp_path):
    def ask(modulus):
        statistic = bs.Function(lambda s: int(s[0]) % modulus)
        return bs.cdf(bs.Experiment(bs.Fock([3]), bs.Loss(0.5)), statistic, 0, checkpoint=tmp_path / "c")

    assert ask(2).value == ask(2).value
    with pytest.raises(bs.InputError, match="another problem"):
        ask(3)


def test_a_version_1_checkpoint_still_resumes(tmp_path):
    path = shutil.copy(Path(__file__).parent / "stored" / "checkpoint-1.json", tmp_path)
    e = bs.Experiment(bs.Fock([1, 2, 1]), np.fft.fft(np.eye(3)) / 3**0.5, bs.Loss(0.9))
    options = {"method": "monte-carlo", "sampler": "adaptive", "rng": 1}
    answer = bs.cdf(e, bs.Linear([1, 5, -2]), 4, checkpoint=path, **options)
    assert_same(answer, bs.cdf(e, bs.Linear([1, 5, -2]), 4, **options))
