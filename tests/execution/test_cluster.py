"""What can befall a run on Dask. The cluster lives in this process, and its tasks sample nothing."""

import asyncio
import threading
import time
import warnings
from concurrent.futures import Future
from contextlib import suppress
from types import SimpleNamespace

import pytest

import erratic
from erratic.execution import cluster, outcomes, remote
from erratic.execution.outcomes import Failure
from tests.samples import QUICK, fit_paper, panel

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")

LOCAL = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
PATIENCE = 60


@pytest.fixture(autouse=True)
def _quick_tasks(monkeypatch):
    monkeypatch.setattr(remote, "sample_batch", lambda jobs, device: [f"draws of {job}" for job in jobs])
    monkeypatch.setattr(outcomes, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(cluster, "COUNT_SECONDS", 0.01)


@pytest.fixture
def client():
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        distributed.LocalCluster(1, threads_per_worker=2, **LOCAL) as local,
        distributed.Client(local, set_as_default=False, timeout=2) as client,
    ):
        yield client


def start(function, *arguments, **options):
    """On a daemon thread, so that a hang fails the test and does not stop the suite."""
    future = Future()

    def work():
        try:
            future.set_result(function(*arguments, **options))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def run(executor, batches=("a", "b")):
    kept = {}
    remote.sample_remotely(list(map(list, batches)), executor, kept.__setitem__)
    return kept


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.filterwarnings("error::erratic.ErraticWarning")
def test_results_arrive_and_leave_the_cluster(client):
    for executor in (client, client.get_executor()):
        assert start(run, executor).result(PATIENCE) == {"a": "draws of a", "b": "draws of b"}
    wait_until(lambda: not client.cluster.scheduler.tasks)


def cancel(client):
    client.cancel([distributed.Future(key, client) for key in list(client.futures)], force=True)


def restart(client):
    client.restart(wait_for_workers=False)


def close_scheduler(client):
    pool = client.cluster.scheduler.rpc

    async def close_pool(plain=pool.close):
        with suppress(RuntimeError):  # Dask's own race with a connection that is just timing out
            await plain()

    pool.close = close_pool
    client.sync(client.cluster.scheduler.close)


@pytest.mark.parametrize(
    ("interrupt", "wrap", "message"),
    [
        (cancel, False, "cancelled"),
        (cancel, True, "cancelled"),
        (restart, False, "restarted"),
        (close_scheduler, False, "scheduler"),
        (distributed.Client.close, False, "scheduler"),
    ],
)
def test_an_interruption_while_a_result_is_fetched_ends_the_run(client, interrupt, wrap, message):
    handlers, fetching, interrupted = client.cluster.scheduler.handlers, threading.Event(), threading.Event()

    async def slow_gather(keys, gather=handlers["gather"]):
        fetching.set()
        while not interrupted.is_set():
            await asyncio.sleep(0.01)
        return await gather(keys)

    handlers["gather"] = slow_gather
    running = start(run, client.get_executor() if wrap else client)
    assert fetching.wait(PATIENCE)
    if interrupt is close_scheduler:
        interrupted.set()
    interrupt(client)
    interrupted.set()
    with pytest.raises(RuntimeError, match=message):
        running.result(PATIENCE)


def test_only_the_series_that_kills_workers_when_alone_fails(client, monkeypatch):
    scheduler, workers = client.cluster.scheduler, []
    scheduler.allowed_failures = 0
    dead = threading.Event()

    async def replace_worker(worker):
        await scheduler.remove_worker(worker.address, stimulus_id="killed", close=False)
        workers.append(await distributed.Worker(scheduler.address, nthreads=2, host="127.0.0.1"))

    together = threading.Barrier(2, timeout=PATIENCE)

    def sample_batch(jobs, device):
        worker, is_first = distributed.get_worker(), not workers
        if is_first:
            together.wait()
        if "x" in jobs:
            client.loop.add_callback(replace_worker, worker)
        if is_first or "x" in jobs:
            dead.wait(PATIENCE)
        return [f"draws of {job}" for job in jobs]

    monkeypatch.setattr(remote, "sample_batch", sample_batch)
    try:
        kept = start(run, client, ["a", "xb"]).result(PATIENCE)
    finally:
        dead.set()
        wait_until(lambda: len(workers) == 2)
        for worker in workers:
            client.sync(worker.close)
    assert isinstance(kept["x"], Failure) and "KilledWorker" in kept.pop("x").reason
    assert kept == {"a": "draws of a", "b": "draws of b"}


def test_suspects_are_not_retried_once_the_executor_has_failed():
    errors = [distributed.KilledWorker("task", SimpleNamespace(address="here"), 3), ImportError()]

    def submit(*_):
        future = Future()
        future.set_exception(errors.pop(0))
        return future

    with pytest.raises(RuntimeError, match="ImportError"):
        run(SimpleNamespace(submit=submit))


def test_a_cluster_with_no_workers_is_waited_for_with_one_warning(client):
    client.cluster.scale(0)
    wait_until(lambda: not client.nthreads())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", erratic.ErraticWarning)
        running = start(run, client)
        wait_until(lambda: any(one.category is erratic.ErraticWarning for one in caught))
        time.sleep(0.1)
        client.cluster.scale(1)
        assert len(running.result(PATIENCE)) == 2
    (warning,) = [one for one in caught if one.category is erratic.ErraticWarning]
    assert f"no workers yet. Waiting for `dask worker {client.scheduler.address}`" in str(warning.message)


def test_losing_the_last_worker_is_told_at_the_users_own_line(client, monkeypatch):
    def leave(jobs, device):
        time.sleep(0.2)
        client.loop.add_callback(distributed.get_worker().close, executor_wait=False)
        told.wait(PATIENCE)

    told = threading.Event()
    monkeypatch.setattr(remote, "sample_batch", leave)
    monkeypatch.setattr(cluster, "RESTART_SECONDS", 0.05)

    def show(message, category, filename, *_):
        if category is erratic.ErraticWarning:
            told.set()
            raise InterruptedError(f"{message} {filename}")

    with (
        warnings.catch_warnings(),
        pytest.raises(InterruptedError, match=r"no workers left.*test_cluster\.py"),
    ):
        warnings.showwarning = show
        start(lambda: fit_paper(panel(1), executor=client, **QUICK)).result(PATIENCE)


def test_an_asynchronous_client_is_refused_and_the_remedy_works():
    async def main():
        async with (
            distributed.LocalCluster(1, asynchronous=True, **LOCAL) as local,
            distributed.Client(local, asynchronous=True, set_as_default=False) as client,
        ):
            with pytest.raises(erratic.InputError, match=r"asynchronous.*to_thread"):
                fit_paper(panel(1), executor=client, **QUICK)
            return await asyncio.to_thread(run, client)

    assert len(start(asyncio.run, main()).result(PATIENCE)) == 2
