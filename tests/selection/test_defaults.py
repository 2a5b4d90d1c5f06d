"""`fit(data)` with no options: the right changes, in the user's units, with no warning."""

from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import erratic
from tests import everyday
from tests.selection import relatives

pytestmark = pytest.mark.filterwarnings("error::erratic.ErraticWarning")

REPORTED = everyday.levels() | everyday.shapes() | everyday.reported() | everyday.timings()
CASES = REPORTED | relatives.of_form() | relatives.of_time(1)
MIXED = ["steady growth", "timings, both modes up", "a heading turns past north", "the last four are slower"]


@cache
def fit_of(name):
    return erratic.fit({"x": pd.Series(CASES[name][0])}, progress=False)


@cache
def mixed_fit():
    return erratic.fit({name: CASES[name][0][-200:] for name in MIXED}, num_samples=200)


@pytest.mark.parametrize("name", CASES)
def test_the_changes_come_out_right(name):
    series, changes, *kind = CASES[name]
    rows, events = everyday.likely_changes(fit_of(name), "x")
    assert rows == pytest.approx(changes, abs=everyday.slack(changes, len(series)))
    assert not kind or set(events["kind"]) <= set(kind)
    assert not fit_of(name).notices


def test_a_panel_mixes_models_and_shows_each():
    fit = mixed_fit()
    assert fit.summary()["model"].tolist() == ["robust on logs", "rank", "robust on angles", "robust"]
    assert "robust on angles" in repr(fit)
    events = fit.events(min_probability=0.5).set_index("series")
    assert (
        events["median_after"].notna().tolist()
        == events["slope_after"].isna().tolist()
        == [True, False, False]
    )


@pytest.mark.arviz
def test_a_mixed_fit_is_saved_whole_and_opens_in_arviz(tmp_path):
    mixed_fit().save(tmp_path / "fit.nc")
    fit = erratic.load(tmp_path / "fit.nc")
    assert fit.model == erratic.AutoModel()
    for table in erratic.Fit.summary, erratic.Fit.events, erratic.Fit.segments, erratic.Fit.outliers:
        pd.testing.assert_frame_equal(table(fit), table(mixed_fit()))
    for name in MIXED:
        pd.testing.assert_frame_equal(fit.level(name), mixed_fit().level(name))
    assert az.summary(fit.idata, kind="stats")["mean"].notna().all()
    erratic.report.write_report(fit, tmp_path / "report.html")
    assert "the level turned from 35" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_logarithms_come_back_in_the_users_units():
    fit, truth = fit_of("steady growth"), 100 * np.exp(0.025 * np.arange(200))
    np.testing.assert_allclose(fit.level("x")["median"], truth, rtol=0.03)
    np.testing.assert_allclose(fit.volatility("x")["median"], 0.05 * truth, rtol=0.15)
    np.testing.assert_allclose(fit.spectrum("x")["median"].mean("frequency"), (0.05 * truth) ** 2, rtol=0.3)
    assert fit.segments()["slope"].item() == pytest.approx(0.025 * truth[99], rel=0.05)
    exact = np.sum(
        -(np.log(fit.data["x"] / truth) ** 2) / 0.005 - np.log(fit.data["x"] * 0.05 * (2 * np.pi) ** 0.5)
    )
    predictive = fit.predictive("x")
    assert predictive["log_likelihood"]["value"].sum("time").mean() == pytest.approx(exact, abs=10)
    assert exact - 30 < fit.summary()["log_evidence"].item() < exact
    np.testing.assert_allclose(
        predictive["posterior_predictive"]["value"].median(["chain", "draw"]), truth, rtol=0.05
    )


def test_the_noise_of_growing_counts_is_the_root_of_their_level():
    fit = fit_of("counts that grow")
    np.testing.assert_allclose(fit.volatility("x")["median"] ** 2, fit.level("x")["median"], rtol=0.35)


def test_angles_come_back_on_the_users_circle():
    fit = fit_of("a heading turns past north")
    assert fit.segments()["level"].tolist() == pytest.approx([355, 15], abs=2)
    assert fit.segments()["sd"].tolist() == pytest.approx([10, 10], rel=0.15)
    band = fit.level("x")
    assert (band["lower"] <= band["median"]).all() and (band["upper"] - band["lower"] < 30).all()


def test_totals_come_back_at_the_latest_spacing():
    assert fit_of("weekly totals, then daily").segments()["level"].item() == pytest.approx(200, rel=0.01)
    assert fit_of("weekly returns, then daily").segments()["sd"].item() == pytest.approx(0.01, rel=0.1)


def test_four_slow_timings_show_their_level_and_no_wider_noise():
    event = fit_of("fresh").events(min_probability=0.5).iloc[0]
    assert event["kind"] == "level"
    assert (event["level_before"], event["level_after"]) == pytest.approx((80, 104), rel=0.03)
    assert event["sd_after"] < 2 * event["sd_before"]


def test_a_shutdown_is_a_season_that_adds_up_to_the_data():
    fit = fit_of("a shutdown each new year")
    mean = fit.level("x")["median"] + fit.seasons("x").sum(axis=1)
    assert list(fit.seasons("x")) == ["7D", "holidays"]
    assert (
        np.std(fit.data["x"] - mean) < 4.2
        and (fit.seasons("x").loc["2022-12-23":"2023-01-03", "holidays"] < -15).all()
    )


def test_a_station_that_closes_has_one_change_and_no_negative_level():
    rng, week = np.random.default_rng(0), np.resize(30 * everyday.WEEK, 500)
    riders = np.r_[rng.normal(800 + week[:400], 30).round(), 10, 0, 0, 2, 1, 3, 2, 0, 1, np.zeros(91)]
    fit = erratic.fit({"x": everyday.dated(riders)})
    assert everyday.likely_changes(fit, "x")[0] == [400]
    assert fit.level("x").min(axis=None) >= 0


@pytest.mark.parametrize("seed", range(12))
def test_no_long_autoregression_stands_in_for_a_step(seed):
    values = np.random.default_rng(seed).normal(everyday.steps(420, [197], [0, 2]))
    assert erratic.fit(values, num_samples=100).summary()["log_bayes_factor"].item() > 10


@pytest.mark.parametrize("phi", [0.9, 1.0])
def test_spikes_in_a_persistent_series_are_no_changes(phi):
    rng = np.random.default_rng(0)
    values = lfilter([1], [1, -phi], rng.normal(size=(400, 12)), axis=0)
    values[rng.integers(400, size=(4, 12)), np.arange(12)] += rng.choice([-12, 12, 30], (4, 12))
    events = erratic.fit(values, num_samples=100).events(min_probability=0.5)
    assert events["series"].nunique() <= 1


def test_the_papers_kernel_implies_its_model():
    with pytest.warns(erratic.ConvergenceWarning):
        fit = erratic.fit(
            np.random.default_rng(0).normal(size=240), kernel="paper", num_warmup=20, num_samples=60
        )
    assert fit.model == erratic.Model()


def test_the_limits_reach_whichever_model_is_chosen():
    model = erratic.AutoModel(min_segments=3, max_segments=3)
    fit = erratic.fit({name: CASES[name][0][-200:] for name in MIXED[1:]}, model=model, num_samples=100)
    assert fit.summary()["n_segments"].tolist() == [3] * 3 and "rank" in fit.summary()["model"].tolist()


def test_a_change_in_weekly_counts_is_not_ranked_away_with_the_pattern():
    dates = pd.date_range("2021-01-04", periods=480)
    rate = np.array([0.2, 0.2, 0.2, 0.2, 1, 3, 3])[dates.day_of_week] * np.where(np.arange(480) < 210, 1, 3)
    counts = pd.DataFrame({seed: np.random.default_rng(seed).poisson(rate) for seed in range(6)}, dates)
    fit = erratic.fit(counts)
    assert "rank by season" in set(fit.summary()["model"])
    assert (fit.changepoint_probability().iloc[180:240].sum() > 0.5).all()
    assert fit.notes == ("Seasons taken out of 0, 1, 2, 3 (and 2 more): 7D.",)


def test_the_runs_of_yes_or_no_data_with_memory_are_no_changes():
    latent = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(500, 12)), axis=0)
    # As for independent values, about one series in ten has a false change. Under ranks they had 141.
    assert len(erratic.fit(latent > 0.8).events().query("probability > 0.5")) <= 4


def test_a_period_that_cannot_be_seen_is_told_of_under_ranks_too():
    counts = np.random.default_rng(0).poisson(0.3, 300)
    with pytest.warns(erratic.DataWarning, match="cannot show the season '400'"):
        fit = erratic.fit(counts, model=erratic.AutoModel(seasons=(400,)))
    assert fit.summary()["model"].item() == "rank"
