"""A failure in one series is that series' own."""

from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pandas as pd
import pytest

import erratic
from erratic.cli import main
from erratic.execution import batch
from erratic.execution.batch import run_series
from erratic.execution.outcomes import Failure
from erratic.execution.programs import Program
from erratic.paper.sampling.requests import run_chunk
from erratic.paper.whittle import lag_choice
from tests.samples import QUICK, assert_same_draws, fit_paper, panel

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")

POISON = 7


@pytest.fixture
def runs(monkeypatch):
    """Series "s1" fails in the way that `runs["fault"]` names. All that start are listed."""
    record = {"fault": "set-up", "started": []}

    def run(job):
        record["started"].append(job.name)
        real = run_series(job)
        if job.name != "s1" or not record["fault"]:
            return (yield from real)
        if record["fault"] != "set-up":
            request = next(real)
            poisoned = request._replace(
                work=request.work._replace(seed=np.full_like(request.work.seed, POISON))
            )
            yield poisoned if record["fault"] == "device" else request
        raise ValueError("no luck")

    def compiled(function, is_batched=False, real=batch.compiled):
        def call(first, *rest):
            chunks = first if is_batched else [first] * (function is run_chunk)
            if any((chunk.seed == POISON).all() for chunk in chunks):
                raise ValueError("no luck")
            # One at a time spares a compilation: test_devices.py has the real batch.
            return (
                [real(function)(own, *rest) for own in first] if is_batched else real(function)(first, *rest)
            )

        call.prepare = real(function).prepare
        return call

    monkeypatch.setattr(batch, "run_series", run)
    monkeypatch.setattr(batch, "compiled", compiled)
    return record


@pytest.mark.parametrize(
    ("fault", "batch_size", "on_executor"),
    [
        ("set-up", 1, False),
        ("host", 3, False),
        ("device", 3, False),
        ("device", 1, True),
        ("set-up", 3, True),
    ],
)
def test_the_others_finish_and_are_kept(tmp_path, runs, fault, batch_size, on_executor):
    runs["fault"] = fault
    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError) as caught:
        executor = pool if on_executor else None
        fit_paper(panel(3), checkpoint=tmp_path, batch_size=batch_size, executor=executor, **QUICK)
    assert str(caught.value).startswith("Series 's1' could not be fitted (ValueError: no luck)")
    assert 'on_error="skip"' in str(caught.value) and "Traceback" in caught.value.__notes__[0]
    runs.update(fault=None, started=[])
    fit_paper(panel(3), checkpoint=tmp_path, **QUICK)
    assert runs["started"] == ["s1"]


def test_skipping_gives_the_fit_of_the_others(tmp_path, runs):
    data = panel(2).set_axis(pd.date_range("2020-01-01", periods=243)).assign(flat=1.0)
    with pytest.warns(erratic.DataWarning) as warned:
        fit_paper(data, on_error="skip", **QUICK).save(tmp_path / "fit.nc")
    assert any("Left out: Series 's1' could not be fitted" in str(one.message) for one in warned)
    fit, alone = erratic.load(tmp_path / "fit.nc"), fit_paper(data[["s0"]], **QUICK)
    assert (fit.names, list(fit.skipped), fit.span) == (["s0"], ["flat", "s1"], alone.span)
    assert [notice.kind for notice in fit.notices if notice.series == "s1"] == ["skipped"]
    assert_same_draws(fit, alone)
    assert fit.summary().equals(alone.summary())


def test_skipping_needs_one_series_to_remain(runs):
    with pytest.raises(RuntimeError, match="'s1'") as caught:
        fit_paper(panel(2)[["s1"]], on_error="skip", **QUICK)
    assert "skip" not in str(caught.value)


def test_a_failure_to_size_a_series_is_its_own(monkeypatch):
    def first_guess(series, num_basis, real=lag_choice.first_guess):
        return real(series, num_basis) // (len(series) == 240)

    monkeypatch.setattr(lag_choice, "first_guess", first_guess)
    with pytest.warns(erratic.DataWarning, match="'s1'.*ZeroDivisionError"):
        assert fit_paper(panel(2), on_error="skip", **QUICK).names == ["s0"]


def test_the_command_names_the_series_or_skips_it(tmp_path, runs, capsys, monkeypatch):
    monkeypatch.setattr("erratic.cli.results.render", lambda findings: b"")
    (100 * np.exp(panel(2).cumsum() / 100)).set_axis(pd.date_range("2020-01-01", periods=243)).to_csv(
        tmp_path / "prices.csv"
    )
    command = ["run", str(tmp_path / "prices.csv"), "--model", "paper", "--out", str(tmp_path / "out")]
    assert main(command) == 1
    message = capsys.readouterr().err
    assert "error: Series 's1' could not be fitted" in message and "Traceback" not in message
    assert main([*command, "--skip-bad"]) == 0
    assert "Skipped: 's1'" in capsys.readouterr().out
    assert sorted(runs["started"]) == ["s0", "s1", "s1"]


def test_the_remedy_follows_the_cause():
    def remedy(function, *arguments):
        with pytest.raises(Exception) as caught:
            function(*arguments)
        return Failure.of(caught.value).remedy

    assert "Check its values" in remedy(np.linalg.cholesky, -np.eye(2))
    assert "memory" in remedy(np.empty, 2**59)
    with jax.disable_jit():
        assert "JAX's default settings" in remedy(Program(lambda x: x + 1), np.ones(2, np.float32))
