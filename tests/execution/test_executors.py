"""Draws do not depend on who makes them."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import erratic
from tests.samples import QUICK, assert_same_draws, fit_paper, panel

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")


@pytest.mark.parametrize("workers", [1, 3])
def test_threads(workers):
    with ThreadPoolExecutor(workers) as pool:
        assert_same_draws(fit_paper(panel(), **QUICK), fit_paper(panel(), executor=pool, **QUICK))


def test_the_process_pool_of_the_docs_runs_as_a_script(tmp_path, request):
    page = (request.config.rootpath / "docs/scaling.md").read_text(encoding="utf-8")
    (example,) = [code for code in re.findall(r"```python\n(.*?)```", page, re.S) if "ProcessPool" in code]
    (tmp_path / "script.py").write_text(example)
    prices = 100 * np.exp(panel(1).cumsum() / 100).set_axis(pd.date_range("2020-01-01", periods=240))
    prices.to_csv(tmp_path / "prices.csv")
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, timeout=600)
    here = erratic.fit(erratic.log_returns(erratic.read_table(tmp_path / "prices.csv")))
    assert_same_draws(erratic.load(tmp_path / "fit.nc"), here)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_that_could_hang_is_refused():
    fit_paper(panel(1), **QUICK)
    context = multiprocessing.get_context("fork")
    with context.Pool(1) as pool, pytest.raises(erratic.InputError, match="spawn"):
        pool.apply_async(erratic.fit, [panel(1)], QUICK).get(timeout=60)
    with ProcessPoolExecutor(1, mp_context=context) as pool, pytest.raises(erratic.InputError, match="spawn"):
        fit_paper(panel(1), executor=pool, **QUICK)


def test_a_worker_with_other_code_is_refused(tmp_path):
    other_code = ["from erratic.execution import remote; remote.DRAW_FINGERPRINT = 'other'", {}]
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), exec, other_code)
    with pool, pytest.raises(erratic.InputError, match="same version"):
        fit_paper(panel(2), executor=pool, checkpoint=tmp_path, on_error="skip", **QUICK)
    assert not any(tmp_path.iterdir())


def failing_on(name, error):
    """An executor that fails every task with this series in it, or cancels it if there is no error."""

    def submit(task, fingerprint, jobs, *rest):
        future = Future()
        if name not in [job.name for job in jobs]:
            future.set_result(task(fingerprint, jobs, *rest))
        elif error:
            future.set_exception(error)
        else:
            future.cancel()
        return future

    return SimpleNamespace(submit=submit)


@pytest.mark.parametrize(
    ("error", "message"),
    [(None, "cancelled"), (BrokenProcessPool(), "died"), (ImportError(), "same version")],
)
def test_a_fault_of_the_executor_is_not_skipped_as_a_series_own(tmp_path, error, message):
    with pytest.raises(RuntimeError, match=f"(?s){message}.*resume"):
        fit_paper(panel(2), executor=failing_on("s1", error), checkpoint=tmp_path, on_error="skip", **QUICK)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_series_that_kills_dasks_workers_fails_alone():
    killed = pytest.importorskip("distributed").KilledWorker("task", SimpleNamespace(address="here"), 3)
    with pytest.warns(erratic.DataWarning, match="'s1'.*KilledWorker"):
        fit = fit_paper(panel(2), executor=failing_on("s1", killed), batch_size=2, on_error="skip", **QUICK)
    assert fit.names == ["s0"]


def test_a_dask_cluster_that_loses_a_worker_in_mid_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    data = panel(12)
    cluster = distributed.LocalCluster(
        2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as background:
        pids = client.run(os.getpid)
        running = background.submit(fit_paper, data, executor=client, checkpoint=tmp_path, **QUICK)
        while not (any(tmp_path.glob("[!.]*")) or running.done()):
            time.sleep(0.01)
        busy = [worker for worker, tasks in client.processing().items() if tasks]
        os.kill(pids[busy[0]], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        assert not running.done()
        assert_same_draws(running.result(timeout=300), fit_paper(data, **QUICK))
