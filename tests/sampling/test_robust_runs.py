"""Whole runs of the robust model against enumeration, the prior, and series whose truth is known."""

from dataclasses import replace
from functools import cache, partial

import arviz as az
import jax
import numpy as np
import pytest
from numpyro.infer import MCMC
from scipy import stats

import erratic
from erratic import RobustModel
from erratic.execution.batch import sample_batch
from erratic.execution.programs import compiled, numerics
from erratic.models.registry import bind
from erratic.models.robust.units import Units
from erratic.models.target import LOG_WEIGHT
from erratic.sampling import library_sampler
from erratic.sampling.convergence import Diagnostics, diagnose
from erratic.sampling.entries import Fitter
from erratic.sampling.settings import Job, Settings
from erratic.simulate import piecewise_ar
from tests.models.robust import long_series, truth
from tests.samples import QUICK, assert_enumerated_under_a_hazard, assert_mean

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

NOISE, TIME = np.random.default_rng(0).normal(size=400), np.arange(400)
ONSET = 300 * piecewise_ar(400, [], [[0.5, -0.8]], seed=2).data * np.clip((TIME - 249) / 8, 0, 1)
KNOWN = {
    "step": (5 + NOISE + 3 * (TIME >= 200), [200]),
    "line": (NOISE + 0.05 * TIME, []),
    "bend": (NOISE + 0.3 * np.maximum(TIME - 250, 0), [250]),
    "fill value": (np.where(TIME == 100, 1e12, NOISE), []),
    "late change": (NOISE * np.where(TIME < 385, 1, 8), [385]),
    "weekly": (np.resize([5, 6, 5, 7, 9, -14, -18], 400) + NOISE, []),
    "colour": (3 * piecewise_ar(400, [200], [[0.8], [-0.6]], seed=1).data, [200]),
    "onset": (np.where(TIME < 250, NOISE, ONSET), [250]),
    "exact cycle": (np.resize([0.0, 1, 5], 100), []),
    "exact line": (np.arange(100.0), []),
    "fifteen": (NOISE[:15], []),
}


@cache
def known_fit():
    return erratic.fit(
        {name: values for name, (values, _) in KNOWN.items()}, model=RobustModel(), num_samples=200
    )


@pytest.mark.parametrize("limits", [{}, {"min_segments": 3, "max_segments": 3}])
def test_sampler_matches_enumeration(limits):
    model = replace(truth.SHORT_MODEL, **limits)
    fit = erratic.fit(truth.short_series(), model=model, num_samples=2500)
    cuts = fit.cut_draws(0).reshape(4, 2500, -1)
    _, joint = truth.short_posterior(model)
    for count in range(1, 5):
        expected = truth.short_mean(lambda bounds, count=count: len(bounds) == count + 1, model)
        assert_mean((cuts >= 0).sum(axis=-1) == count - 1, *expected)
    for t in range(8, 25):
        assert_mean((cuts == t).any(axis=-1), *truth.short_mean(lambda bounds, t=t: t in bounds, model))
    assert_mean(1 / fit.idata.posterior["nu"][..., 0], joint.sum(axis=0) @ truth.TAILS, 0.001)


def test_sampler_matches_enumeration_under_a_hazard():
    assert_enumerated_under_a_hazard(truth, 0.008)


def test_a_library_is_rebuilt_twice_at_once_and_then_after_longer_runs(monkeypatch):
    hopeless = Diagnostics(r_hat=2.0, ess=5.0, count_error=0.0, location_error=0.0)
    monkeypatch.setattr("erratic.sampling.run.diagnose", lambda *_: hopeless)
    fit = erratic.fit(truth.short_series(), model=truth.SHORT_MODEL, max_iterations=2500)
    found = fit.idata.diagnostics
    assert (found["num_warmup"].item(), found["num_iterations"].item()) == (4 * 50 + 1000 + 1000 + 2000, 2500)
    expected = truth.short_mean(lambda bounds: len(bounds) - 1, truth.SHORT_MODEL)
    assert_mean(fit.idata.posterior["n_segments"][..., 0], *expected)


@pytest.mark.parametrize(
    ("num_iterations", "ess", "expected"), [(1000, 110, False), (1000, 90, True), (20_000, 300, False)]
)
def test_a_rebuild_must_save_its_cost_and_the_run_that_it_discards(num_iterations, ess, expected):
    is_worth = library_sampler.LibrarySampler.is_worth_rebuilding
    assert is_worth(None, Diagnostics(1.0, ess, 0.0, 0.0), num_iterations) == expected


def test_the_short_series_leaves_the_count_open():
    options, joint = truth.short_posterior()
    assert np.bincount([len(bounds) - 2 for bounds in options], joint.sum(axis=1))[:3].min() > 0.08


def test_without_the_likelihood_the_sampler_returns_the_prior(monkeypatch):
    model, series = RobustModel(min_length=8, garch=True), NOISE[:36]
    # Under so high a floor the data say nothing, so the proposals are near the prior too.
    units = Units.of(series)._replace(floor=1e4)
    monkeypatch.setattr(RobustModel, "units", lambda *_: units)
    monkeypatch.setattr(
        library_sampler, "PointwiseTarget", partial(library_sampler.PointwiseTarget, use_likelihood=np.False_)
    )
    (draws,) = sample_batch([Job("prior", series, model, Settings(num_samples=3000))])

    options, log_prior = zip(*truth.partitions(36, model), strict=True)
    for count, expected in enumerate(truth.count_prior(36, model), 1):
        assert_mean(draws.n_segments == count, expected)
    for t in range(8, 29, 2):
        assert_mean((draws.cuts == t).any(axis=-1), np.exp(log_prior) @ [t in bounds for bounds in options])
    for values, middle in zip(np.moveaxis(draws.shared, -1, 0), [0.2425, 0.4995, 0.745], strict=True):
        assert_mean(values < middle, 0.5)
    log_scale, level, slope, first_pacf = np.moveaxis(draws.parameters[:, :, 0, :4], -1, 0)
    assert_mean(np.abs(log_scale) < 0.8, 2 * stats.t.cdf(1, 4) - 1)
    assert_mean(np.abs(level) > Units.of(series).spread, 0.3 * 2 * stats.norm.sf(1))
    assert_mean(slope != 0, 0.1)
    assert_mean(
        first_pacf == 0, np.exp(log_prior) @ [truth.order_prior(bounds[1], 13)[0] for bounds in options]
    )


@pytest.mark.parametrize("name", KNOWN)
def test_real_changes_are_found_and_no_others(name):
    table = known_fit().changepoints()
    np.testing.assert_allclose(table[table["series"] == name]["median"], KNOWN[name][1], atol=6)


def test_the_pattern_of_rounding_is_no_second_mode(tmp_path):
    """The steps of a smooth, rounded curve nearly repeat, so heavy tails can fit most of them exactly."""
    rough = np.round(40 - np.cumsum(1.5 + np.random.default_rng(0).standard_t(3, 80)))
    values = np.r_[rough, np.round(rough[-1] - np.cumsum(np.linspace(0.9, 0.3, 120)))] / 10
    fit = erratic.fit(values, model=RobustModel(), max_iterations=2500)
    assert fit.summary()["converged"].item()
    np.testing.assert_allclose(fit.changepoints()["median"], [80], atol=6)
    floor = fit.idata.design["floor"].item()
    assert floor == pytest.approx(0.05)
    assert 0.1 * np.exp(truth.log_student(0, floor**2, 1 / np.array(truth.TAIL_LIMITS))).max() < 1.06
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(erratic.load(tmp_path / "fit.nc").volatility(0), fit.volatility(0))


def test_segments_that_overhang_an_onset_are_possible_and_no_rivals():
    """Least squares on them is explosive, and fits the few large values."""
    model, stops = RobustModel(), np.arange(250, 266)
    with numerics():
        fitter = Fitter(bind(model, model.standardise(KNOWN["onset"][0]).values), np.array([0.1]), compiled)
        evidence = fitter.weigh(fitter.fit(0 * stops, stops))[:, LOG_WEIGHT]
    assert np.isfinite(evidence[0])
    assert evidence[4:].max() < evidence[0] - 20


@pytest.mark.parametrize("limits", [{"max_segments": 2}, {"min_segments": 12}, {"min_segments": 40}])
def test_a_limit_that_binds_is_kept(limits):
    values = NOISE * np.repeat([1, 6, 1, 30], 100)
    fit = erratic.fit(values, model=RobustModel(**limits), num_samples=100)
    assert fit.summary()["n_segments"].item() == next(iter(limits.values()))
    assert fit.changepoint_probability()[0][295:306].sum() > 0.9
    assert np.isfinite(fit.idata.sample_stats["lp"]).all()


def test_a_long_series_matches_a_sum_over_every_partition():
    series = long_series.series()
    (draws,) = sample_batch([Job("long", series, long_series.MODEL, Settings(num_samples=2000))])
    (count, cut, tail), cuts = long_series.posterior(series), draws.cuts
    assert np.sort(count)[-3] > 0.03 and count[-1] < 1e-4
    for number, expected in enumerate(count):
        if expected > 0.01:
            assert_mean((cuts >= 0).sum(axis=-1) == number, expected)
    for first in range(0, len(series), 40):
        if (expected := cut[first : first + 40].sum()) > 0.02:
            assert_mean(((first <= cuts) & (cuts < first + 40)).sum(axis=-1), expected)
    assert_mean(draws.shared[..., 0], tail)


def test_a_shared_parameter_that_never_moves_has_not_converged():
    count, cuts = np.ones((4, 500), int), np.full((4, 500, 1), -1)
    assert diagnose(count, cuts, 100, np.random.default_rng(0).random((4, 500, 1))).converged
    assert not diagnose(count, cuts, 100, np.full((4, 500, 1), 0.1)).converged


def test_the_level_the_volatility_and_the_spectrum_are_in_the_units_of_the_data():
    fit = known_fit()
    for name, expected in {"step": 5 + 3 * (TIME >= 200), "line": 0.05 * TIME}.items():
        band = fit.level(name, level=0.99).iloc[[20, 150, 250, 380]]
        assert np.all((band["lower"] < expected[band.index]) & (expected[band.index] < band["upper"]))
        assert np.all(band["upper"] - band["lower"] < 0.8)
    np.testing.assert_allclose(fit.volatility("colour")["median"][[100, 300]], [3 / 0.6, 3 / 0.8], rtol=0.25)
    spectrum = fit.spectrum("colour", at=[100, 300], num_frequencies=2001)["median"]
    np.testing.assert_allclose(
        np.log(spectrum[:, [0, -1]]), np.log(9 / np.square([[0.2, 1.8], [1.6, 0.4]])), atol=0.7
    )
    np.testing.assert_allclose(
        spectrum.mean("frequency") ** 0.5, fit.volatility("colour")["median"][[100, 300]], rtol=0.03
    )


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (0.01, -500)])
def test_scale_and_shift_change_nothing(scale, shift):
    values = KNOWN["step"][0]
    plain, moved = (erratic.fit(x, model=RobustModel(), **QUICK) for x in (values, values * scale + shift))
    np.testing.assert_array_equal(plain.cut_draws(0), moved.cut_draws(0))
    np.testing.assert_allclose((moved.level(0) - shift) / scale, plain.level(0), atol=1e-3)


@pytest.mark.arviz
def test_the_trace_holds_the_joint_density_of_its_draws_and_arviz_reads_it():
    fit, model = known_fit(), RobustModel()
    idata, series = fit.idata, model.standardise(KNOWN["colour"][0]).values
    assert "nu[colour]" in az.summary(idata).index
    for draw in idata.spectra["draw"].values[::40]:
        at = {"chain": 1, "draw": draw, "series": "colour"}
        cuts = idata.changepoints["cuts"].sel(at).values
        rows = np.column_stack([idata.spectra[name].sel(at) for name in model.parameters]).astype(float)
        bounds, tail = (0, *cuts[cuts >= 0].tolist(), 400), 1 / idata.posterior["nu"].sel(at).item()
        expected = truth.log_joint(series, model, bounds, rows, [tail])
        assert float(idata.sample_stats["lp"].sel(at)) == pytest.approx(expected, abs=1e-3)


def test_the_numpyro_kernel_samples_the_same_posterior():
    sampler = erratic.AdaptSPEC(truth.short_series(), model=truth.SHORT_MODEL)
    mcmc = MCMC(sampler, num_warmup=100, num_samples=1200, progress_bar=False)
    with jax.enable_x64(True):
        mcmc.run(jax.random.key(0), extra_fields=("spectra",))
    _, joint = truth.short_posterior()
    samples = mcmc.get_samples(group_by_chain=True)
    assert_mean(samples["n_segments"], *truth.short_mean(lambda bounds: len(bounds) - 1))
    assert_mean(1 / np.asarray(samples["nu"]), joint.sum(axis=0) @ truth.TAILS, 0.001)
    assert mcmc.get_extra_fields()["spectra"]["pacf"].shape == (1200, 4, 13)


@pytest.mark.parametrize(
    "call",
    [
        lambda: erratic.fit(NOISE, model=RobustModel(), kernel="paper"),
        lambda: erratic.AdaptSPEC(NOISE, model=RobustModel(), kernel="paper"),
        lambda: erratic.partition_model(NOISE, [200], model=RobustModel()),
    ],
)
def test_what_belongs_to_the_papers_model_is_refused(call):
    with pytest.raises(erratic.InputError, match="RobustModel"):
        call()
