"""Draws do not depend on who makes them."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import erratic
from tests.samples import QUICK, assert_same_draws, panel

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")


@pytest.mark.parametrize("workers", [1, 3])
def test_threads(workers):
    with ThreadPoolExecutor(workers) as pool:
        assert_same_draws(erratic.fit(panel(), **QUICK), erratic.fit(panel(), executor=pool, **QUICK))


def test_processes():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_same_draws(erratic.fit(panel(), **QUICK), erratic.fit(panel(), executor=pool, **QUICK))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="cannot fork")
def test_a_fork_that_could_hang_is_refused():
    erratic.fit(panel(1), **QUICK)
    pool = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork"))
    with pool, pytest.raises(erratic.InputError, match="spawn"):
        erratic.fit(panel(1), executor=pool, **QUICK)


def test_a_dask_cluster_that_loses_a_worker_in_mid_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    data = panel(12)
    cluster = distributed.LocalCluster(
        2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as background:
        pids = client.run(os.getpid)
        running = background.submit(erratic.fit, data, executor=client, checkpoint=tmp_path, **QUICK)
        while not (any(tmp_path.glob("[!.]*")) or running.done()):
            time.sleep(0.01)
        busy = [worker for worker, tasks in client.processing().items() if tasks]
        os.kill(pids[busy[0]], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        assert not running.done()
        assert_same_draws(running.result(timeout=300), erratic.fit(data, **QUICK))
