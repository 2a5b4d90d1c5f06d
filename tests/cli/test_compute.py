import socket
import sys

import pytest

from erratic.cli import compute, main

RUN = ["run", "prices.csv", "--out", "out", "--scheduler"]


@pytest.fixture
def silent_address():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def test_the_fit_runs_on_the_scheduler(sampler, prices):
    distributed = pytest.importorskip("distributed")
    answers = []
    sampler.during = lambda: answers.append(sampler.calls[0]["executor"].submit(abs, -3).result())
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert main([*RUN, cluster.scheduler_address]) == 0
    assert answers == [3]
    assert sampler.calls[0]["executor"].status == "closed"


def test_a_silent_scheduler_is_reported(sampler, prices, silent_address, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(compute, "CONNECT_SECONDS", 0.3)
    assert main([*RUN, silent_address]) == 2
    assert f"No Dask scheduler answered at {silent_address}" in capsys.readouterr().err


def test_a_malformed_address_is_reported(sampler, prices, silent_address, capsys):
    pytest.importorskip("distributed")
    assert main([*RUN, silent_address.replace("tcp", "tpc")]) == 2
    assert "cannot be used" in capsys.readouterr().err


def test_the_scheduler_needs_its_extra(sampler, prices, silent_address, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*RUN, silent_address]) == 2
    assert "`dask` extra" in capsys.readouterr().err
