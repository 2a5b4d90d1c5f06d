"""A user's model against an exact sum over partitions, and as a full citizen of a `Fit`."""

import importlib
import pickle
import sys
from concurrent.futures import Future
from functools import cache
from types import SimpleNamespace

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.contrib.control_flow import cond, scan
from scipy import stats
from scipy.special import gammaln

import erratic
from erratic import CustomModel, InputError
from erratic.custom.checks import independence_check, traced
from erratic.custom.tracing import Signature, tracing_mode
from erratic.data.panel import prepare
from erratic.models.design import Design
from erratic.runs.settings import Job, Settings
from tests import everyday
from tests.compiling import assert_lowers_for_cuda, unoptimised
from tests.forward import truth
from tests.samples import QUICK, assert_same_draws

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

COUNTS = np.random.default_rng(1).poisson(everyday.steps(400, [120, 170, 300], [1, 2.2, 0.8, 0.3]))
DAYS = pd.date_range("2021-01-01", periods=400)


def poisson(shape=2.0):
    def segment(x):
        rate = numpyro.sample("rate", dist.Gamma(shape, 3.0))
        numpyro.sample("x", dist.Poisson(rate), obs=x)

    return CustomModel(segment, max_segments=12)


def regression(x, market, lags):
    """Vague priors, a vector, a prior and a support that depend on another site, and deterministic sites."""
    reach = numpyro.sample("reach", dist.Uniform(0.9, 1))
    phi = numpyro.sample("phi", dist.Uniform(-reach, reach))
    beta = numpyro.sample("beta", dist.Normal(0, 100).expand([2]).to_event(1))
    scale = numpyro.sample("scale", dist.HalfNormal(100))
    numpyro.deterministic("variance", scale**2)
    mean = numpyro.deterministic("mean", beta[0] + beta[1] * market + phi * lags[:, 0])
    with numpyro.plate("time", len(x)):
        numpyro.sample("x", dist.Normal(mean, scale), obs=x)


@cache
def counts_fit():
    return erratic.fit(COUNTS, model=poisson(), num_samples=2500)


@cache
def regression_fit():
    rng = np.random.default_rng(0)
    market, values = rng.normal(size=400), np.zeros(400)
    for t in range(1, 400):
        values[t] = 5 + (1 if t < 250 else 3) * market[t] + 0.5 * values[t - 1] + rng.normal()
    stock, market = pd.Series(values, DAYS, name="stock").drop(DAYS[[0]]), pd.Series(market, DAYS)
    return erratic.fit(
        stock, model=CustomModel(regression, lags=1), covariates={"market": market[::-1], "other": market}
    )


def poisson_evidences():
    total, length = (
        np.abs(np.subtract.outer(own, own)) for own in (np.r_[0, COUNTS.cumsum()], np.arange(401))
    )
    return 2 * np.log(3) + gammaln(2 + total) - (2 + total) * np.log(3 + length)


def test_a_conjugate_model_matches_a_sum_over_every_partition():
    truth.assert_matches(counts_fit(), 0, *truth.summed(poisson_evidences(), poisson()))


def test_a_hazard_and_pooling_work():
    weights = np.resize([1, 0, 6, 1, 0.2], 400)
    fit = erratic.fit(COUNTS, model=poisson(), hazard=weights, num_samples=1500)
    truth.assert_matches(fit, 0, *truth.summed(poisson_evidences(), poisson(), np.log(weights + 1e-300)))
    counts = np.random.default_rng(0).poisson(everyday.steps(200, [120], [1, 2]), (4, 200)).T
    table = erratic.common_changes(erratic.fit(counts, model=poisson(), pool=True, **QUICK))
    assert table.query("probability > 0.9")["date"].tolist() == pytest.approx([120], abs=5)


def test_given_the_cuts_a_parameter_has_its_conjugate_posterior():
    fit = erratic.fit(COUNTS[:100], model=poisson(), hazard=np.zeros(100), num_samples=1000)
    expected = stats.gamma.ppf([0.5, 0.05, 0.95], 2 + COUNTS[:100].sum(), scale=1 / 103)
    np.testing.assert_allclose(fit.parameter(0, "rate").iloc[50], expected, atol=0.04)


def test_its_pass_lowers_for_cuda():
    design = Design(start=np.zeros(1))
    assert_lowers_for_cuda(Job("a", 1.0 * COUNTS, counts_fit().model, Settings(num_samples=10), design))


def wide_poisson(x):
    numpyro.sample("x", dist.Poisson(numpyro.sample("rate", dist.Gamma(2.0, 1.0))), obs=x)


def test_one_huge_count_gets_the_segment_that_the_exact_sum_gives_it():
    counts, model = np.random.default_rng(0).poisson(3, 200), CustomModel(wide_poisson)
    counts[120] = 5000
    total, length = (
        np.abs(np.subtract.outer(own, own)) for own in (np.r_[0, counts.cumsum()], np.arange(201))
    )
    _, cut = truth.summed(gammaln(2 + total) - (2 + total) * np.log(1 + length), model)
    fit = erratic.fit(counts, model=model)
    assert fit.summary()["converged"].item() and cut[118:124].sum() > 1.99
    np.testing.assert_allclose(fit.changepoint_probability()[0], cut, atol=0.03)


def test_a_bank_that_stays_thin_is_no_convergence(monkeypatch):
    monkeypatch.setattr("erratic.custom.bank.Bank.add", lambda *_: None)
    monkeypatch.setattr("erratic.forward.run.MAX_EVIDENCE_ERROR", 0.01)
    with pytest.warns(erratic.ConvergenceWarning, match="evidences of its segments.*fewer parameters"):
        assert not erratic.fit(COUNTS[:100], model=poisson()).summary()["converged"].item()


def test_the_evidence_has_every_constant():
    fit = erratic.fit(COUNTS, model=poisson(), hazard=np.zeros(400))
    expected = poisson_evidences()[0, -1] - gammaln(COUNTS + 1).sum()
    assert fit.summary()["log_evidence"].item() == pytest.approx(expected, abs=0.1)


def test_a_regression_with_vague_priors_converges_and_says_what_changed():
    fit = regression_fit()
    assert fit.summary()["converged"].all()
    (event,) = fit.events(min_probability=0.5).to_dict("records")
    assert abs((event["date"] - DAYS[250]).days) <= 3
    expected = {"beta[1]_before": 1, "beta[1]_after": 3, "phi_before": 0.5, "variance_after": 1}
    assert {key: event[key] for key in expected} == pytest.approx(expected, abs=0.25)
    errors = fit.data["stock"] - fit.parameter("stock", "mean")["median"]
    assert errors[1:].std() == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(
        erratic.plot.parameter(fit, "stock", "beta[1]").lines[0].get_ydata()[-1], 3, atol=0.25
    )
    # Nothing in the data speaks of it, so a wrong Jacobian or constant would move it from its prior.
    assert fit.parameter("stock", "reach").iloc[100].tolist() == pytest.approx(
        [0.948, 0.905, 0.995], abs=0.012
    )


@pytest.mark.arviz
def test_predictive_has_the_models_own_densities():
    predictive = counts_fit().predictive(0)
    rate = counts_fit().idata.spectra["rate"].sel(series="0", segment=1).values
    np.testing.assert_allclose(
        predictive["log_likelihood"]["value"][..., 2], stats.poisson.logpmf(COUNTS[2], rate), rtol=1e-6
    )
    assert predictive["posterior_predictive"]["value"][..., :10].mean() == pytest.approx(
        rate.mean(), abs=0.07
    )
    assert len(az.compare({"one": predictive, "other": counts_fit().predictive(0, seed=1)})) == 2


@pytest.mark.arviz
def test_a_saved_fit_reads_without_the_function(tmp_path):
    regression_fit().save(tmp_path / "fit.nc")
    fit = erratic.load(tmp_path / "fit.nc")
    assert (fit.model.segment, fit.model.function) == (None, "regression")
    assert fit.events().equals(regression_fit().events())
    assert fit.parameter("stock", "phi").equals(regression_fit().parameter("stock", "phi"))
    erratic.report.write_report(fit, tmp_path / "report.html")
    assert "beta[1] " in (tmp_path / "report.html").read_text()
    for call in lambda: fit.predictive("stock"), lambda: erratic.fit(COUNTS, model=fit.model):
        with pytest.raises(InputError, match="function"):
            call()


def worker(on_arrival=lambda: None):
    """An executor that gets its tasks by plain pickle."""

    def submit(*task):
        sent, future = pickle.dumps(task), Future()
        on_arrival()
        function, *arguments = pickle.loads(sent)
        try:
            future.set_result(function(*arguments))
        except InputError as error:
            future.set_exception(error)
        return future

    return SimpleNamespace(submit=submit)


def test_a_local_function_reaches_a_worker():
    remote = erratic.fit(COUNTS, model=poisson(), executor=worker(), **QUICK)
    assert_same_draws(remote, erratic.fit(COUNTS, model=poisson(), **QUICK))


@pytest.mark.parametrize("can_travel", [True, False])
def test_a_function_takes_along_the_modules_that_a_worker_lacks(tmp_path, monkeypatch, can_travel):
    (tmp_path / "my_priors.py").write_text(
        "import threading, numpyro.distributions as dist\n"
        f"lock = {'None' if can_travel else 'threading.Lock()'}\n"
        "def rate(): return dist.Gamma(2.0, 3.0)"
    )
    (tmp_path / "my_model.py").write_text(
        "import my_priors, numpyro, numpyro.distributions as dist\n"
        "def segment(x): numpyro.sample('x', dist.Poisson(numpyro.sample('rate', my_priors.rate())), obs=x)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    model = CustomModel(importlib.import_module("my_model").segment, max_segments=12)

    def forget():
        sys.path.remove(str(tmp_path))
        del sys.modules["my_model"], sys.modules["my_priors"]

    if can_travel:
        remote = erratic.fit(COUNTS, model=model, executor=worker(forget), **QUICK)
        assert_same_draws(remote, erratic.fit(COUNTS, model=poisson(), **QUICK))
    else:
        with pytest.raises(InputError, match=r"No module named 'my_model'.*every worker"):
            erratic.fit(COUNTS, model=model, executor=worker(forget), **QUICK)


def test_settings_for_debugging_leave_the_function_what_it_was():
    fit = counts_fit()
    with numpyro.validation_enabled(False), jax.disable_jit(), jax.default_prng_impl("rbg"):
        sent = pickle.dumps(before := traced_as(poisson().segment, is_validated=False))
        assert np.isfinite(fit.predictive(0)["log_likelihood"]["value"]).all()
    assert pickle.loads(sent) == before


def test_a_print_for_debugging_is_no_callback_to_refuse():
    def segment(x):
        jax.debug.print("{}", level := normal())
        observe(x, level)

    assert traced_as(segment).shapes == {"m": []}


def traced_as(segment, covariates=(), **settings):
    with tracing_mode(signature := Signature(segment, covariates, 0, **settings)):
        return traced(signature)[0]


def binomial(x, trials):
    numpyro.sample("x", dist.Binomial(trials, numpyro.sample("share", dist.Beta(2, 2))), obs=x)


def test_last_values_are_a_surprise_only_given_their_covariates():
    trials, rng = np.geomspace(20, 2000, 200).round(), np.random.default_rng(0)
    counts = {name: rng.binomial(trials.astype(int), 0.3) for name in ("steady", "late")}
    # Four standard deviations to each side in turn, which no change of the share can explain.
    counts["late"][-5:] = 0.3 * trials[-5:] + [80, -80, 80, -80, 80]
    model = CustomModel(binomial, min_length=30)
    fit = erratic.fit(counts, model=model, covariates={"trials": trials}, **QUICK)
    (notice,) = (notice for notice in fit.notices if notice.kind == "margin")
    assert "'late': its values from row 19" in notice.message
    replicates = fit.predictive("steady")["posterior_predictive"]["value"]
    assert replicates[..., -1].mean() == pytest.approx(600, abs=10)


def test_an_edited_value_reuses_no_program_and_no_checkpoint(tmp_path):
    prior = [2.0, 3.0]

    def segment(x):
        numpyro.sample("x", dist.Poisson(numpyro.sample("rate", dist.Gamma(*prior))), obs=x)

    model = CustomModel(segment, max_segments=12)
    first = erratic.fit(COUNTS, model=model, checkpoint=tmp_path, **QUICK)
    assert first.model.fingerprint == counts_fit().model.fingerprint
    prior[:] = 5e4, 1e4
    with unoptimised():
        second = erratic.fit(COUNTS, model=model, checkpoint=tmp_path, **QUICK)
    assert first.parameter(0, "rate")["median"].max() < 3 < 4.5 < second.parameter(0, "rate")["median"].min()
    with pytest.raises(InputError, match="not what it was"):
        first.predictive(0)


def test_an_array_that_is_changed_in_place_changes_the_fingerprint():
    scales = np.ones(20)

    def segment(x):
        observe(x, numpyro.sample("m", dist.Normal(0, scales).to_event(1)).sum())

    before, again = (traced_as(segment) for _ in range(2))
    scales[11] += 1e-12
    assert before == again != traced_as(segment)


def test_a_series_outside_the_support_can_be_skipped():
    fit = erratic.fit({"good": COUNTS, "bad": COUNTS - 1}, model=poisson(), on_error="skip", **QUICK)
    assert fit.names == ["good"] and "outside the support" in fit.skipped["bad"]


def test_nothing_is_dropped_but_missing_values():
    returns = np.where(np.arange(200) // 20 == 3, 0, np.random.default_rng(0).normal(0, 0.01, 200))
    assert len(prepare(returns, min_length=10, has_level=True, keeps_every_value=True).observations(0)) == 200


def normal(name="m"):
    return numpyro.sample(name, dist.Normal(0, 3))


def observe(x, mean, scale=1.0):
    numpyro.sample("x", dist.Normal(mean, scale), obs=x)


REFUSED = {
    "discrete": (lambda x: observe(x, numpyro.sample("z", dist.Bernoulli(0.5))), "'z' is a discrete latent"),
    "local": (
        lambda x: observe(x, numpyro.sample("z", dist.Normal(0 * x, 1))),
        "'z' has a latent value for each",
    ),
    "improper": (
        lambda x: observe(x, numpyro.sample("z", dist.ImproperUniform(dist.constraints.real, (), ()))),
        "'z' has no proper prior",
    ),
    "masked": (
        lambda x: observe(x, numpyro.sample("z", dist.Normal().mask(False))),
        "'z' has no proper prior",
    ),
    "unobserved": (lambda x: normal(), "obs=x"),
    "no latent": (lambda x: observe(x, 0.0), "no latent site"),
    "param": (lambda x: observe(x, numpyro.param("z", 0.0)), "'z' is a numpyro.param"),
    "sliced": (lambda x: observe(x[1:], normal() * x[:-1]), "'x' has a likelihood of shape.*lags=1"),
    "factor": (lambda x: (observe(x, normal()), numpyro.factor("z", 1.0)), "'z' has a likelihood of shape"),
    "rolled": (lambda x: observe(x, normal() + jnp.roll(x, 1)), "'x' depends on.*lags=1"),
    "trend": (lambda x: observe(x, normal() + jnp.arange(len(x))), "'x' depends on.*covariates"),
    "data in the prior": (
        lambda x: observe(x, numpyro.sample("z", dist.Normal(x.mean(), 1))),
        "'z' depends on",
    ),
    "long": (lambda x: observe(x, normal() + (len(x) > 100)), "'x' depends on"),
    "scaled": (handlers.scale(lambda x: observe(x, normal()), 0.5), "'m' has its prior scaled"),
    "fixed": (handlers.substitute(lambda x: observe(x, normal()), {"m": 1.0}), "'m' has no proper prior"),
    "callback": (
        lambda x: observe(x, normal() + jax.pure_callback(np.sin, x, x, vmap_method="expand_dims")),
        "pure_callback",
    ),
    "scan": (
        lambda x: observe(x, scan(lambda last, _: (last + normal(), None), 0.0, None, length=3)[0]),
        "'m' is sampled inside scan",
    ),
    "cond": (
        lambda x: observe(x, cond(x[0] > 0, lambda _: normal(), lambda _: normal(), None)),
        "'m' is sampled inside scan or cond",
    ),
    "sphere": (
        lambda x: observe(x, numpyro.sample("z", dist.ProjectedNormal(jnp.ones(2)))[0]),
        "'z' has a prior that NumPyro cannot",
    ),
    "python": (lambda x: observe(x, normal() if x[0] > 0 else 0.0), "jnp.where"),
    "argument": (lambda x, market: observe(x, normal() * market), "covariates={'market'"),
    "name": (lambda x: observe(x, normal("draw")), "'draw' has a name"),
    "support": (
        lambda x: numpyro.sample("x", dist.LogNormal(normal(), 1), obs=x),
        "value 0 of series 0 at row .* outside the support of the site 'x'",
    ),
    "not finite": (
        lambda x: observe(x, normal(), jnp.sqrt(x - 1.5)),
        "no finite likelihood under the site 'x'",
    ),
    "modes": (lambda x: observe(x, normal() ** 2), "several modes: the site 'm'"),
}


@pytest.mark.parametrize(("segment", "quoted"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_done_is_refused_before_sampling(segment, quoted):
    with pytest.raises(InputError, match=quoted), unoptimised():
        erratic.fit(COUNTS, model=CustomModel(segment))


@pytest.mark.parametrize("size", [1e-8, 1e8, 1e12])
def test_a_trend_needs_a_covariate_at_any_size_and_rounding_is_no_dependence(size):
    def trend(x, time):
        level = numpyro.sample("level", dist.Normal(0, size).expand([2]).to_event(1))
        observe(x, jnp.stack([jnp.ones(len(x)), time / 1e4], axis=1) @ level, size * 1e-9)

    rows = np.column_stack([size * (1 + np.arange(200) / 1e4), np.arange(200)])
    sound, unsound = (traced_as(f, ("time",)) for f in (trend, lambda x, time: trend(x, jnp.arange(len(x)))))
    with tracing_mode(sound.signature), unoptimised():
        independence_check(sound, rows)(np.full((1, 2), size))
        with pytest.raises(InputError, match="'x' depends on"):
            independence_check(unsound, rows)(np.full((1, 2), size))


def test_a_trend_in_large_data_is_refused():
    def segment(x):
        level, slope = (numpyro.sample(name, dist.Normal(0, 1e8)) for name in ("level", "slope"))
        observe(x, level + slope * jnp.arange(len(x)), 1e7)

    with pytest.raises(InputError, match="'x' depends on"), unoptimised():
        erratic.fit(1e8 * (10.0 + COUNTS), model=CustomModel(segment))


@pytest.mark.parametrize(
    ("values", "options", "quoted"),
    [
        (COUNTS + 0.5 * (np.arange(400) == 7), {"model": poisson()}, "at row 7 lies outside the support"),
        (COUNTS, {"model": poisson(), "covariates": {"market": COUNTS}}, "no argument named"),
        (COUNTS, {"covariates": {"market": COUNTS}}, "are for erratic.CustomModel"),
        (
            COUNTS,
            {"model": CustomModel(regression, lags=1), "covariates": {"market": COUNTS[1:]}},
            "400 rows",
        ),
        (
            COUNTS,
            {"model": CustomModel(regression, lags=1), "covariates": {"market": pd.Series(COUNTS).drop(9)}},
            "'market' has no finite number at row 9",
        ),
    ],
)
def test_bad_data_and_covariates_are_refused(values, options, quoted):
    with pytest.raises(InputError, match=quoted):
        erratic.fit(values, **options)


def test_expected_changes_sets_the_prior():
    flat = np.random.default_rng(0).poisson(1.0, 100)
    few, many = (
        erratic.fit(flat, model=CustomModel(poisson().segment, expected_changes=n)) for n in (0.1, 15)
    )
    assert few.count_probability().iloc[0, 0] > 0.9 and many.count_probability().iloc[0, 0] < 0.1
