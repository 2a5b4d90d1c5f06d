"""Whole fits of the robust model, on series whose truth is known."""

from functools import cache

import arviz as az
import jax
import numpy as np
import pytest
from numpyro.infer import MCMC
from scipy import stats
from scipy.signal import lfilter

import erratic
from erratic import InputError, RobustModel
from erratic.models.robust.units import Units
from erratic.simulate import piecewise_ar
from tests.samples import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

NOISE, TIME = np.random.default_rng(0).normal(size=400), np.arange(400)
ONSET = 300 * piecewise_ar(400, [], [[0.5, -0.8]], seed=2).data * np.clip((TIME - 249) / 8, 0, 1)
KNOWN = {
    "step": (5 + NOISE + 3 * (TIME >= 200), [200]),
    "line": (NOISE + 0.05 * TIME, []),
    "bend": (NOISE + 0.3 * np.maximum(TIME - 250, 0), [250]),
    "onset": (np.where(TIME < 250, NOISE, ONSET), [250]),
    "outlier first": (np.where(TIME == 0, 1e3, NOISE), []),
    "fill value": (np.where(TIME == 100, 1e12, NOISE), []),
    "late change": (NOISE * np.where(TIME < 385, 1, 8), [385]),
    "weekly": (np.resize([5, 6, 5, 7, 9, -14, -18], 400) + NOISE, []),
    "colour": (3 * piecewise_ar(400, [200], [[0.8], [-0.6]], seed=1).data, [200]),
    "exact cycle": (np.resize([0.0, 1, 5], 100), []),
    "exact line": (np.arange(100.0), []),
    "fifteen": (NOISE[:15], []),
    "pulse of five": (NOISE[:200] + 8 * (abs(TIME[:200] - 102) < 3), [100, 105]),
    "the last four": (NOISE[:200] + 10 * (TIME[:200] >= 196), [196]),
    "lag twelve": (piecewise_ar(400, [200], np.outer([0.8, -0.8], np.arange(12) == 11), seed=3).data, [200]),
    "smooth wave": (3 + np.sin(TIME / 9) + 1e-7 * NOISE, []),
    "two smooth waves": (np.sin(TIME / 9) + np.sin(TIME / 2.3) + 1e-5 * NOISE, []),
    "smooth parabola": ((TIME - 100.0) ** 2 + 1e-3 * NOISE, []),
    "smooth growth": (np.exp(TIME / 100) + 1e-6 * NOISE, []),
    "exact steps": (TIME // 100 + 1e-6 * NOISE, [100, 200, 300]),
}


@cache
def known_fit():
    return erratic.fit(
        {name: values for name, (values, _) in KNOWN.items()}, model=RobustModel(), num_samples=200
    )


@pytest.mark.parametrize("name", KNOWN)
def test_real_changes_are_found_and_no_others(name):
    table = known_fit().changepoints()
    np.testing.assert_allclose(table[table["series"] == name]["median"], KNOWN[name][1], atol=6)


def test_a_resonance_that_grows_far_louder_changes_once():
    shocks = np.random.default_rng(0).normal(size=(400, 8)) * np.where(TIME < 250, 1, 100)[:, None]
    fit = erratic.fit(lfilter([1], [1, -0.5, 0.8], shocks, axis=0), model=RobustModel(), **QUICK)
    np.testing.assert_allclose(fit.changepoints()["median"], [250] * 8, atol=3)


def test_the_pattern_of_rounding_is_no_second_mode(tmp_path):
    """The steps of a smooth, rounded curve nearly repeat, so heavy tails can fit most of them exactly."""
    rough = np.round(40 - np.cumsum(1.5 + np.random.default_rng(0).standard_t(3, 80)))
    values = np.r_[rough, np.round(rough[-1] - np.cumsum(np.linspace(0.9, 0.3, 120)))] / 10
    fit = erratic.fit(values, model=RobustModel(), max_iterations=2500)
    assert fit.summary()["converged"].item()
    np.testing.assert_allclose(fit.changepoints()["median"], [80], atol=6)
    floor = fit.idata.design["floor"].item()
    assert floor == pytest.approx(0.05)
    assert 0.1 * stats.t.pdf(0, 2.5, scale=floor * 2.5 / 3.5) < 1.06
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(erratic.load(tmp_path / "fit.nc").volatility(0), fit.volatility(0))


@pytest.mark.parametrize("limits", [{"max_segments": 2}, {"min_segments": 12}, {"min_segments": 40}])
def test_a_limit_that_binds_is_kept(limits):
    values = NOISE * np.repeat([1, 6, 1, 30], 100)
    fit = erratic.fit(values, model=RobustModel(**limits), num_samples=100)
    assert fit.summary()["n_segments"].item() == next(iter(limits.values()))
    assert fit.changepoint_probability()[0][295:306].sum() > 0.9
    assert np.isfinite(fit.idata.sample_stats["lp"]).all()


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


def switches(seed, length, count, size):
    rng = np.random.default_rng(seed)
    lengths = rng.multinomial(length - 12 * (count + 1), rng.dirichlet(np.full(count + 1, 2))) + 12
    return rng.normal(np.repeat(np.arange(count + 1) % 2, lengths) * size), np.cumsum(lengths)[:-1]


@pytest.mark.parametrize("case", [(1, 1200, 50, 6.6), (2, 1200, 70, 5)])
def test_many_switches_are_found_with_no_cap_on_their_number(case):
    values, cuts = switches(*case)
    fit = erratic.fit(values, model=RobustModel())
    found = fit.events().query("probability > 0.5")["date"].to_numpy()
    gaps = np.abs(found[:, None] - cuts)
    assert np.mean(gaps.min(axis=0) <= 2) >= 0.95 and np.sum(gaps.min(axis=1) > 2) < 0.05 * len(cuts)
    assert fit.summary()["converged"].item() and fit.summary()["log_bayes_factor"].item() > np.log(1e6)


def test_the_evidence_is_a_density_in_the_units_of_the_data():
    summary = erratic.fit({"a": NOISE, "b": 50 * NOISE}, model=RobustModel(), **QUICK).summary()
    assert summary["log_evidence"]["a"] - summary["log_evidence"]["b"] == pytest.approx(
        400 * np.log(50), abs=0.01
    )
    # It pays some nats for the scale, the form and the tails that it had to learn.
    assert -10 < summary["log_evidence"]["a"] - stats.norm.logpdf(NOISE, 0, NOISE.std()).sum() < 0
    assert (summary["log_bayes_factor"] < 0).all()


def test_garch_is_no_change_once_it_is_allowed_for():
    shocks, values, variance = np.random.default_rng(0).standard_t(6, 1500) * (4 / 6) ** 0.5, [], 1.0
    for shock in shocks:
        values.append(shock * variance**0.5)
        variance = 0.02 + 0.1 * values[-1] ** 2 + 0.88 * variance
    plain, clustered = (erratic.fit(values, model=RobustModel(garch=own), **QUICK) for own in (False, True))
    assert plain.summary()["n_segments"].item() > 2 and clustered.summary()["n_segments"].item() == 1
    assert clustered.summary()["log_evidence"].item() > plain.summary()["log_evidence"].item()
    weights = clustered.idata.posterior.mean()
    assert (weights["garch_a"].item(), weights["garch_b"].item()) == pytest.approx((0.1, 0.88), abs=0.05)


@pytest.mark.arviz
def test_arviz_reads_the_draws_in_chains():
    idata = known_fit().idata
    assert (idata.posterior.sizes["chain"], idata.posterior.sizes["draw"]) == (4, 200)
    assert az.summary(idata).loc["location[colour]", "r_hat"] < 1.02


def test_the_numpyro_kernel_samples_the_same_posterior():
    values = NOISE[:60] + 1.2 * (TIME[:60] >= 30)
    mcmc = MCMC(
        erratic.AdaptSPEC(values, model=RobustModel()), num_warmup=0, num_samples=2000, progress_bar=False
    )
    with jax.enable_x64(True):
        mcmc.run(jax.random.key(0), extra_fields=("spectra",))
    count, expected = (
        np.asarray(mcmc.get_samples()["n_segments"]),
        erratic.fit(values, model=RobustModel()).idata.posterior["n_segments"],
    )
    assert count.mean() == pytest.approx(expected.mean().item(), abs=4.5 * count.std() / 1000**0.5)
    np.testing.assert_array_equal(
        np.isfinite(np.asarray(mcmc.get_extra_fields()["spectra"]["pacf"])[..., 12]).sum(axis=1), count
    )


def test_no_outlier_moves_the_units_and_rounding_sets_the_floor():
    noise = np.random.default_rng(0).normal(size=500)
    plain, spoilt = Units.of(noise), Units.of(np.where(np.arange(500) % 100 == 50, 1e12, noise))
    assert (spoilt.spread, spoilt.noise) == pytest.approx((plain.spread, plain.noise), rel=0.05)
    assert spoilt.floor < 0.02
    assert Units.of(np.round(noise * 4) / 4).floor == pytest.approx(0.25 / 12**0.5)


@pytest.mark.parametrize(
    ("settings", "quoted"),
    [
        ({"garch": "yes"}, "garch='yes'"),
        ({"min_length": 2}, "min_length=2"),
        ({"max_order": 31}, "limit of 30"),
    ],
)
def test_impossible_models_are_refused(settings, quoted):
    with pytest.raises(InputError, match=quoted):
        RobustModel(**settings)


@pytest.mark.parametrize("factor", [3, 7])
def test_the_knots_of_an_interpolated_series_are_no_changes(factor):
    known = np.random.default_rng(0).normal(size=150) + 12 * (np.arange(150) >= 90)
    values = np.interp(np.arange(149 * factor) / factor, np.arange(150), known).round(6)
    with pytest.warns(erratic.DataWarning, match="interpolated"):
        fit = erratic.fit(values)
    assert fit.events().query("probability > 0.5")["date"].tolist() == [90 * factor]


def test_a_level_that_wanders_and_a_very_smooth_curve_have_no_changes():
    noise = np.random.default_rng(0).normal(size=(2, 1200, 3))
    wandering = 0.3 * noise[0].cumsum(axis=0) + noise[1]
    smooth = lfilter([1], [1, -0.9], noise[0], axis=0).cumsum(axis=0).cumsum(axis=0)
    assert erratic.fit(np.c_[wandering, smooth], model=RobustModel()).changepoints().empty


def test_steps_in_a_level_that_wanders_are_found_and_described():
    noise, time = np.random.default_rng(0).normal(size=(2, 900, 4)), np.arange(900)[:, None]
    around = lfilter([0.25], [1, -0.9], noise[0], axis=0) + 0.8 * noise[1]
    fit = erratic.fit(around + 6 * (time >= 300) - 6 * (time >= 650), model=RobustModel())
    events = fit.events().query("probability > 0.5")
    assert events["date"].tolist() == [300, 650] * 4 and set(events["kind"]) == {"level"}
    # Each mean has a standard error of 0.15, and each standard deviation one of 0.06.
    np.testing.assert_allclose(events["level_after"] - events["level_before"], [6, -6] * 4, atol=0.8)
    np.testing.assert_allclose(events["sd_after"], (0.25**2 / 0.19 + 0.8**2) ** 0.5, atol=0.25)


@pytest.mark.parametrize(("slopes", "length"), [([0.15, -0.15, 0.1, -0.1], 60), ([0.3, -0.3, 0.3], 100)])
def test_a_bent_line_passes_neither_for_long_lags_nor_for_a_level_that_wanders(slopes, length):
    line = np.repeat(slopes, length).cumsum()[:, None]
    fit = erratic.fit(line + np.random.default_rng(0).normal(size=(len(line), 4)), model=RobustModel())
    assert fit.summary()["n_segments"].tolist() == [len(slopes)] * 4


def test_no_lag_beyond_max_order_is_used_however_well_it_would_do():
    values = lfilter([1], [1, 0, 0.8], np.random.default_rng(0).normal(size=600))
    fit = erratic.fit(values, model=RobustModel(max_order=1, seasons=(), max_segments=1))
    assert fit.summary()["log_evidence"].item() < -600 * np.log(values.std() * (2 * np.pi * np.e) ** 0.5) + 3
    assert fit.volatility(0)["median"].mean() == pytest.approx(values.std(), rel=0.1)
