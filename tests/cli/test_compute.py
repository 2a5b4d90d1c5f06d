import socket
import sys
from types import SimpleNamespace

import pytest

from erratic.cli import compute, main

RUN = ["run", "prices.csv", "--out", "out", "--scheduler"]
UNSET = {"jax_compilation_cache_dir": None, "jax_enable_compilation_cache": True}


@pytest.fixture
def jax_settings(monkeypatch, tmp_path):
    """A stand-in for JAX's settings, which other tests share."""
    values = dict(UNSET)
    config = SimpleNamespace(values=values, update=values.__setitem__)
    monkeypatch.setattr(compute, "jax", SimpleNamespace(config=config))
    monkeypatch.setattr(compute.platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.delenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", raising=False)
    return values


@pytest.fixture
def silent_address():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def test_all_compiled_code_goes_to_the_user_cache(jax_settings, tmp_path):
    compute.enable_compilation_cache()
    assert jax_settings["jax_compilation_cache_dir"] == str(tmp_path / "cache" / "jax")
    assert jax_settings["jax_persistent_cache_min_compile_time_secs"] == 0


@pytest.mark.parametrize(
    "own", [{"jax_compilation_cache_dir": "mine"}, {"jax_enable_compilation_cache": False}]
)
def test_the_users_own_cache_settings_stand(jax_settings, own):
    jax_settings.update(own)
    compute.enable_compilation_cache()
    assert jax_settings == UNSET | own


def test_an_unwritable_cache_is_done_without(jax_settings, tmp_path):
    (tmp_path / "cache").touch()
    compute.enable_compilation_cache()
    assert jax_settings == UNSET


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
