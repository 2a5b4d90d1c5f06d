"""Stopping, warnings, lags and repeatability."""

import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import erratic
from erratic import ConvergenceWarning, InputError, Model
from erratic.execution import programs
from erratic.paper.whittle import lag_choice
from erratic.runs import convergence
from tests.paper.whittle import truth
from tests.samples import QUICK, assert_same_draws, fit_paper, panel, stepped

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")


def kinds(fit):
    return {notice.kind for notice in fit.notices}


def test_one_seed_gives_one_result_whatever_the_progress_display(capsys):
    quiet = fit_paper(panel(), seed=3, **QUICK)
    assert capsys.readouterr().err == ""
    shown = fit_paper(panel(), seed=3, **QUICK | {"progress": True})
    assert "4/4" in capsys.readouterr().err
    assert_same_draws(quiet, shown)
    assert not np.array_equal(quiet.cut_draws("s0"), fit_paper(panel(), seed=4, **QUICK).cut_draws("s0"))


def test_a_series_draws_depend_on_its_name_and_not_on_its_company():
    data = panel()
    whole = fit_paper(data, **QUICK)
    other = fit_paper(data[["s2", "s0"]].assign(copy=data["s0"]), **QUICK)
    assert_same_draws(whole, other, ["s0", "s2"])
    assert not np.array_equal(other.cut_draws("s0"), other.cut_draws("copy"))


@pytest.mark.parametrize("wrap", [list, pd.Series, pd.DataFrame])
def test_every_container_gives_the_same_result(wrap):
    assert_same_draws(fit_paper(stepped(0), **QUICK), fit_paper(wrap(stepped(0)), **QUICK))


def test_an_explicit_length_is_run_exactly():
    with pytest.warns(ConvergenceWarning, match="Series 'a' has not converged after 73 .* Raise num_samples"):
        fit = fit_paper({"a": stepped(0)}, num_warmup=0, num_samples=73)
    assert fit.idata.posterior.sizes["draw"] == fit.idata.diagnostics["num_iterations"].item() == 73
    assert not fit.summary()["converged"].item()


@pytest.mark.filterwarnings("ignore:The series cover different periods")
def test_only_the_series_that_need_it_run_longer():
    data = {"sharp": stepped(0, 20, 10, 1e3), "open": truth.short_series()}
    fit = erratic.fit(data, model=truth.SHORT_MODEL, kernel="paper")
    sharp, unsettled = fit.idata.diagnostics["num_iterations"].values
    assert sharp == 1000 < unsettled
    assert fit.idata.posterior.sizes["draw"] == 1000
    assert fit.summary()["converged"].all()
    assert fit.summary()[["log_evidence", "log_bayes_factor"]].isna().all(axis=None)


def test_a_spent_budget_is_reported():
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * np.repeat(rng.uniform(1, 2.5, 25), 80)
    with pytest.warns(
        ConvergenceWarning, match="Series 'a' has not converged after 3,500 .* Raise max_iterations"
    ):
        fit = fit_paper({"a": values}, kernel="paper", max_iterations=3900)
    assert not fit.summary()["converged"].item()


@pytest.mark.filterwarnings("ignore::erratic.DataWarning")
@pytest.mark.parametrize(("length", "model"), [(240, Model(max_segments=1)), (50, Model())])
def test_a_constant_count_is_converged(length, model):
    fit = erratic.fit(stepped(0, length), model=model)
    row = fit.summary().iloc[0]
    assert (row["n_segments"], row["r_hat"], row["ess"], row["converged"]) == (1, 1.0, 4000, True)
    assert not kinds(fit) & {"not_converged", "max_segments"}


def test_pressing_against_the_cap_is_reported():
    values = np.random.default_rng(0).normal(size=400) * np.repeat([1, 3, 9, 27, 81], 80)
    with pytest.warns(
        ConvergenceWarning, match="Series 'a' presses against max_segments.* Raise max_segments"
    ):
        erratic.fit({"a": values}, model=Model(max_segments=3), **QUICK)
    assert "max_segments" not in kinds(
        erratic.fit(values, model=Model(min_segments=3, max_segments=3), **QUICK)
    )


def test_lags_rise_until_the_likelihood_is_right(monkeypatch):
    values = np.where(np.arange(480) == 100, 1e5, stepped(0, 480, 480))
    found = fit_paper(values, **QUICK).idata.diagnostics
    assert found["num_lags"].item() > 64
    assert found["likelihood_error"].item() <= lag_choice.TOLERANCE

    monkeypatch.setattr(lag_choice, "MAX_LAGS", 64)
    stuck = fit_paper(values, **QUICK)
    assert "likelihood" in kinds(stuck)
    assert not stuck.summary()["converged"].item()


def test_a_similar_series_or_another_model_compiles_nothing():
    fit_paper(stepped(0, 1500), **QUICK)
    compilations = []

    def listen(event, *_, **__):
        if "compile" in event:
            compilations.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        fit_paper(erratic.simulate.piecewise_ar(1700, [], [[0.9]]).data, num_samples=77, seed=5)
        erratic.fit(stepped(1, 1300), model=Model(min_length=30, max_segments=9), **QUICK)
        assert compilations == []
        programs.Program(lambda x: x + 1)(np.float32(0))
        assert compilations
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_importing_and_fitting_change_no_global_setting():
    code = (
        "import os, warnings, jax, numpy, matplotlib\n"
        "style = matplotlib.rcParams\n"
        "def now(): return dict(jax.config.values), dict(os.environ), numpy.geterr(), dict.copy(style)\n"
        "before = now()\n"
        "import erratic\n"
        "[getattr(erratic, name) for name in erratic.__all__]\n"
        "after = now()\n"
        "assert all(new[key] == value for old, new in zip(before, after) for key, value in old.items())\n"
        "assert before[1] == after[1]\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    fit_paper(stepped(0), **QUICK)
    assert jax.numpy.zeros(1).dtype == np.float32


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({"kernel": "nuts"}, "kernel='nuts'"),
        ({"num_chains": 0}, "num_chains=0"),
        ({"seed": 1.5}, "seed=1.5"),
        ({"num_samples": 10, "max_iterations": 20}, "num_samples=10 .* max_iterations=20"),
        ({"model": {"min_length": 5}}, "must be an erratic.Model"),
        ({"executor": "dask"}, "executor='dask'"),
        ({"batch_size": 0}, "batch_size=0"),
    ],
)
def test_impossible_settings_are_refused(options, quoted):
    with pytest.raises(InputError, match=quoted):
        fit_paper(stepped(0), **options)


def test_chains_that_agree_on_the_count_but_not_the_place_have_not_converged():
    rng, count = np.random.default_rng(0), np.full((4, 1000), 2)
    cuts = rng.integers(100, 130, (4, 1000, 1))
    assert convergence.diagnose(count, cuts, 500).precise
    cuts[0] += 200
    assert not convergence.diagnose(count, cuts, 500).converged


def test_effective_size_matches_that_of_a_known_chain():
    # Every draw is held for 20 iterations, so there are 400 independent ones.
    count = np.repeat(np.random.default_rng(0).integers(1, 4, (4, 100)), 20, axis=1)
    assert convergence.diagnose(count, np.full((4, 2000, 1), -1), 500).ess == pytest.approx(400, rel=0.3)


def test_r_hat_and_effective_size_match_numpyro():
    from numpyro.diagnostics import effective_sample_size, gelman_rubin
    from scipy.signal import lfilter

    rng = np.random.default_rng(0)
    values = lfilter([1], [1, -0.8], rng.normal(size=(4, 600, 6)), axis=1) + rng.normal(0, 0.3, (4, 1, 6))
    halves = np.concatenate(np.split(values, 2, axis=1))
    r_hat, ess, _ = convergence._split_diagnostics(convergence._split(values))
    np.testing.assert_allclose(r_hat, gelman_rubin(halves), rtol=1e-5)
    np.testing.assert_allclose(ess, effective_sample_size(halves), rtol=0.03)


def awkward_draws():
    from scipy.signal import lfilter

    rng = np.random.default_rng(1)
    smooth = lfilter([1], [1, -0.7], rng.normal(size=(4, 1001)), axis=1)
    return {
        "one chain constant": np.where(np.arange(4)[:, None] == 0, 3, rng.integers(1, 6, (4, 1000))),
        "one chain wider": smooth * np.array([[1], [1], [1], [1.6]]),
        "heavy tails": 1 / rng.uniform(0.005, 0.48, (4, 1000)),
        "a count": np.round(smooth).astype(int) + 9,
        "chains apart": smooth + np.arange(4)[:, None],
    }


@pytest.mark.arviz
@pytest.mark.parametrize("name", awkward_draws())
def test_the_diagnostics_of_ranks_are_those_of_arviz(name):
    import arviz as az

    draws = awkward_draws()[name]
    found = convergence.rank_diagnostics(draws[..., None])
    r_hat, ess = (float(np.squeeze(f(draws.astype(float)))) for f in (az.rhat, az.ess))
    assert found[0].item() == pytest.approx(r_hat, rel=1e-5)
    assert found[1].item() == pytest.approx(min(ess, draws.shape[1] // 2 * 8), rel=1e-3)
