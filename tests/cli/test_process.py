"""The command as users start it, with the real sampler."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

from tests.posterior.fakes import fake_returns


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=600, **options
    )


def test_version_answers_without_the_heavy_imports():
    done = python("-X", "importtime", "-m", "erratic", "--version")
    assert (done.returncode, done.stdout) == (0, f"erratic {version('erratic')}\n")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"jax", "matplotlib", "numpy", "pandas"}


def test_a_lost_scheduler_gets_a_plain_message(tmp_path):
    distributed = pytest.importorskip("distributed")
    (100 * np.exp(fake_returns({"a": [100]}, length=300).cumsum())).to_csv(tmp_path / "prices.csv")
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ThreadPoolExecutor(1) as background:
        with distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster:
            command = ["run", "prices.csv", "--out", "out", "--scheduler", cluster.scheduler_address]
            running = background.submit(python, "-m", "erratic", *command, cwd=tmp_path)
            while not (cluster.scheduler.tasks or running.done()):
                time.sleep(0.05)
        done = running.result()
    assert done.returncode == 1
    assert "scheduler" in done.stderr.partition("error: ")[2] and "resume" in done.stderr
    assert "Traceback" not in done.stderr, done.stderr


def test_prices_in_change_points_and_distances_out(tmp_path):
    changes = {"early": 100, "also early": 100, "late": 200}
    returns = fake_returns({name: [cut] for name, cut in changes.items()}, length=300)
    (100 * np.exp(returns.cumsum())).to_csv(tmp_path / "prices.csv")
    done = python("-m", "erratic", "run", "prices.csv", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    found = pd.read_csv(tmp_path / "out/changepoints.csv", parse_dates=["median"])
    assert found["series"].tolist() == list(changes)
    assert returns.index.get_indexer(found["median"]) == pytest.approx(list(changes.values()), abs=10)
    distances = pd.read_csv(tmp_path / "out/distances.csv", index_col=0)
    assert distances["early"].tolist() == pytest.approx([0, 0, 1 / 3], abs=0.04)
    assert "beyond chance: 'early', 'also early'" in done.stdout
    assert "All 3 series converged" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert any((tmp_path / "out/checkpoint").iterdir())
