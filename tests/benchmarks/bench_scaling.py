"""Long runs: threads, Dask, and memory."""

import time

import bosonstat as bs
from benchmarks.harness import Row, duration, in_new_process

E = "bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=1)), bs.Linear(range(100)), 4950, sampler='adaptive'"


def rows():
    import distributed

    e = bs.Experiment(bs.Fock([1] * 100), bs.haar_unitary(100, rng=1))

    def seconds(draws, **options):
        start = time.perf_counter()
        bs.cdf(e, bs.Linear(range(100)), 4950, sampler="adaptive", draws=draws, rng=0, **options)
        return time.perf_counter() - start

    seconds(10_000, workers=2)
    one, two = seconds(10**6, workers=1), seconds(10**6, workers=2)
    yield Row("two threads over one", f"{one / two:.2f}× ({duration(one)} on one)", "1.7×", one / two >= 1.7)
    draws = int(30 / two * 10**6)
    local = seconds(draws, workers=2)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        seconds(200_000, executor=client)
        tasks, busy = cluster.scheduler.n_tasks, time.process_time()
        remote = seconds(draws, executor=client)
        working, tasks = time.process_time() - busy, cluster.scheduler.n_tasks - tasks
        time.sleep(10)
        idle = (time.process_time() - busy - working) / 10
    measured = f"{remote / local - 1:+.0%} ({duration(remote)} against {duration(local)})"
    yield Row("two Dask workers over two threads", measured, "under +15%", remote < 1.15 * local)
    each = f"{duration(working / tasks)}, or {duration((working - idle * remote) / tasks)} beyond idling"
    yield Row(f"processor time of scheduler and client for each of {tasks} tasks", each)
    code = f"import bosonstat as bs; print(bs.cdf({E}, draws={{}}).value)"
    few, many = (in_new_process(code.format(draws))[1] for draws in (10**4, 10**6))
    yield Row("peak memory at 10⁴ and 10⁶ draws", f"{few / 1e6:.0f} and {many / 1e6:.0f} MB", "flat", many < 1.1 * few)
