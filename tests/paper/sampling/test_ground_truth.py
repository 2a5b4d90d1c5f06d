"""Whole runs against the enumerated posterior, the prior and the known change points."""

from dataclasses import replace
from itertools import pairwise

import arviz as az
import numpy as np
import pytest
from scipy import stats

import erratic
from erratic.execution.batch import sample_batch
from erratic.paper.sampling import run
from erratic.paper.target import make_target
from erratic.paper.whittle import lag_choice
from erratic.runs import convergence
from erratic.runs.settings import Job, Settings
from tests.paper.whittle import truth
from tests.samples import (
    QUICK,
    assert_enumerated_under_a_hazard,
    assert_mean,
    assert_same_draws,
    fit_paper,
    stepped,
)

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")

NUM_SAMPLES = {"auto": 3000, "paper": 20_000}
EVIDENCE_ERROR = 0.004
"""A bound on the standard error of an enumerated probability, whose evidences are sampled too."""


def test_the_short_series_leaves_the_count_open():
    options, probability = truth.short_posterior()
    assert np.bincount([len(bounds) - 2 for bounds in options], probability).min() > 0.08


@pytest.mark.parametrize("limits", [{}, {"min_segments": 3, "max_segments": 3}, {"max_segments": 2}])
@pytest.mark.parametrize("kernel", NUM_SAMPLES)
def test_sampler_matches_enumeration(kernel, limits):
    model = replace(truth.SHORT_MODEL, **limits)
    fit = erratic.fit(truth.short_series(), model=model, kernel=kernel, num_samples=NUM_SAMPLES[kernel])
    cuts = fit.cut_draws(0).reshape(4, NUM_SAMPLES[kernel], -1)
    options, probability = truth.short_posterior(model)
    for count in range(1, 5):
        expected = probability @ [len(bounds) == count + 1 for bounds in options]
        assert_mean((cuts >= 0).sum(axis=-1) == count - 1, expected, EVIDENCE_ERROR)
    for t in range(10, 39):
        expected = probability @ [t in bounds for bounds in options]
        assert_mean((cuts == t).any(axis=-1), expected, EVIDENCE_ERROR * np.sqrt(expected))


def test_sampler_matches_enumeration_under_a_hazard():
    assert_enumerated_under_a_hazard(truth, EVIDENCE_ERROR)


@pytest.mark.parametrize("kernel", NUM_SAMPLES)
def test_without_the_likelihood_the_sampler_returns_the_prior(monkeypatch, kernel):
    monkeypatch.setattr(
        run, "make_target", lambda *a, **k: replace(make_target(*a, **k), use_likelihood=np.False_)
    )
    monkeypatch.setattr(lag_choice, "likelihood_error", lambda *_: 0.0)
    model, series = erratic.Model(min_length=10, max_segments=5), stepped(0, 70, 35)
    settings = Settings(kernel=kernel, num_samples=NUM_SAMPLES[kernel])
    (draws,) = sample_batch([Job("prior", series, model, settings)])

    options, log_prior = zip(*truth.partitions(70, model), strict=True)
    for count in range(1, 6):
        assert_mean(draws.n_segments == count, 0.2)
    for t in range(10, 61, 2):
        assert_mean((draws.cuts == t).any(axis=-1), np.exp(log_prior) @ [t in bounds for bounds in options])
    for share in (0.1, 0.5, 0.9):
        assert_mean(draws.parameters[..., 0, 0] < share * model.tau2_max, share)


def test_draws_that_shaped_a_new_grid_are_discarded_as_warm_up(monkeypatch):
    monkeypatch.setattr(run, "POOR_ESS", np.inf)
    monkeypatch.setattr(convergence, "COUNT_ERROR", 0.0)
    fit = erratic.fit(truth.short_series(), model=truth.SHORT_MODEL, max_iterations=2000)
    found = fit.idata.diagnostics
    assert (found["num_warmup"].item(), found["num_iterations"].item()) == (3 * 50 + 2 * 1000, 2000)
    options, probability = truth.short_posterior()
    expected = probability @ [len(bounds) - 1 for bounds in options]
    assert_mean(fit.idata.posterior["n_segments"][..., 0], expected, EVIDENCE_ERROR)


def test_defaults_find_the_synthetic_change_points():
    simulated = erratic.simulate.synthetic_series(seed=1)
    fit = fit_paper(simulated.data[["x1", "x5"]])
    assert fit.summary()["converged"].all()
    for name, table in fit.changepoints().groupby("series"):
        assert len(table) == len(simulated.changepoints[name])
        assert np.abs(table["median"] - simulated.changepoints[name]).max() < 25


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (-3, 0), (0.01, 0.002), (1, -500)])
def test_scale_and_shift_change_nothing(scale, shift):
    values = stepped(0)
    assert_same_draws(fit_paper(values, **QUICK), fit_paper(values * scale + shift, **QUICK))


@pytest.mark.arviz
@pytest.mark.parametrize("kernel", NUM_SAMPLES)
def test_the_trace_holds_the_joint_log_density_of_its_draws(kernel):
    series, model = truth.short_series(), truth.SHORT_MODEL
    fit = erratic.fit(series, model=model, kernel=kernel, num_warmup=50, num_samples=300)
    idata, log_priors = fit.idata, dict(truth.partitions(48, model))
    assert np.isfinite(az.summary(idata)["r_hat"].astype(float)).all()
    for draw in idata.spectra["draw"].values[::10]:
        at = {"chain": 1, "draw": draw, "series": "0"}
        cuts = idata.changepoints["cuts"].sel(at).values
        bounds = (0, *cuts[cuts >= 0].tolist(), 48)
        rows = np.column_stack([idata.spectra[name].sel(at) for name in ("tau2", "alpha", "beta")]).astype(
            float
        )
        expected = log_priors[bounds]
        for (start, stop), row in zip(pairwise(bounds), rows, strict=False):
            expected += truth.whittle(series[start:stop], row[None])[0] - np.log(model.tau2_max)
            expected += stats.norm.logpdf(row[1]) + stats.norm.logpdf(row[2:], scale=np.sqrt(row[0])).sum()
        assert float(idata.sample_stats["lp"].sel(at)) == pytest.approx(expected, abs=1e-3)
