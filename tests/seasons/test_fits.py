"""Whole fits of everyday series under `RobustModel()`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import erratic
from erratic import RobustModel
from erratic.cli import main
from tests import everyday
from tests.samples import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

SEASONAL, SHAPES = everyday.seasonal(), everyday.of_any_shape()
NEW_PATTERNS = {"the pattern changes": [200], "opens on Sundays": [248]}


def fitted(series, **settings):
    return erratic.fit({"x": series}, model=RobustModel(**settings), num_samples=150, progress=False)


@cache
def fit_of(kind):
    return fitted((SEASONAL | SHAPES)[kind][0])


def misfits(fit):
    return {notice.kind for notice in fit.notices} - {"not_converged"}


@pytest.mark.parametrize("kind", SEASONAL)
def test_changes_and_seasons_come_out_right(kind):
    fit, (series, changes, periods) = fit_of(kind), SEASONAL[kind]
    rows, events = everyday.likely_changes(fit, "x")
    assert rows == pytest.approx(changes or NEW_PATTERNS.get(kind, []), abs=4)
    assert set(events["kind"]) <= {"season" if kind in NEW_PATTERNS else "level"}
    assert list(fit.seasons("x")) == periods
    assert all(period in repr(fit) for period in periods)
    assert not misfits(fit)
    np.testing.assert_array_equal(fit.data["x"], series)


def test_constant_stretches_are_data():
    assert everyday.modal_changes(fit_of("three plateaus"), "x") == [40, 90]
    assert not misfits(fit_of("three plateaus"))
    stuck = np.random.default_rng(0).normal(20, 1, 300)
    stuck[120:170] = stuck[119]
    assert everyday.modal_changes(fitted(stuck), "x") == pytest.approx([119, 170], abs=1)


@pytest.mark.parametrize("kind", ["closed at weekends", "quiet weekends"])
def test_the_level_the_seasons_the_events_and_the_predictions_agree(kind):
    fit = erratic.fit({"x": SEASONAL[kind][0]}, model=RobustModel(), num_samples=500)
    is_weekend = np.arange(364) % 7 >= 5
    truth = everyday.steps(364, [182], [100, 130]) * np.where(is_weekend, 0.4 * ("quiet" in kind), 1)
    level, away = fit.level("x")["median"], np.abs(np.arange(364) - 182) > 7
    np.testing.assert_allclose(
        (level + fit.seasons("x").sum(axis=1))[away], truth[away], rtol=0.05, atol=1e-9
    )
    event = fit.events(min_probability=0.5).iloc[0]
    assert (event["level_before"], event["level_after"]) == pytest.approx(
        level.iloc[[100, 300]].tolist(), rel=0.01
    )
    predictive = fit.predictive("x")
    replicates = np.concatenate(predictive["posterior_predictive"]["value"].values)
    np.testing.assert_allclose(replicates.mean(axis=0)[away], truth[away], rtol=0.07)
    # By quantiles, since one rare draw with a wild segment can double a standard deviation.
    for mean in np.unique(truth):
        low, high = np.quantile(replicates[:, away & (truth == mean)], [0.159, 0.841])
        assert (high - low) / 2 == pytest.approx(mean**0.5, rel=0.35)
    log_density = predictive["log_likelihood"]["value"].values[..., truth > 0].mean()
    assert log_density == pytest.approx(poisson.logpmf(fit.data["x"], truth)[truth > 0].mean(), abs=0.1)


def test_a_long_rest_is_no_change_in_a_series_that_often_stands_still():
    rng = np.random.default_rng(0)
    moves = rng.normal(size=300) * (rng.random(300) < 0.4)
    moves[150:162] = 0
    fit = fitted(np.cumsum(moves) - 20)
    assert everyday.modal_changes(fit, "x") == []
    assert fit.data["x"].count() == 300


def test_a_slope_runs_over_real_time():
    series = SEASONAL["one line, sampled less often later"][0]
    days = (series.index - pd.Timestamp("2020-01-01")) / pd.Timedelta(days=1)
    np.testing.assert_allclose(
        fit_of("one line, sampled less often later").level("x")["median"], 0.1 * days, atol=0.4
    )


def test_trading_days_give_the_draws_of_no_dates():
    values = np.random.default_rng(0).normal(np.arange(200) / 20)
    days = pd.bdate_range("2020-01-01", periods=203).delete([30, 31, 90])
    fits = [erratic.fit({"x": x}, model=RobustModel(), **QUICK) for x in (values, pd.Series(values, days))]
    np.testing.assert_array_equal(*(fit.level("x") for fit in fits))


@pytest.mark.arviz
@pytest.mark.parametrize("kind", ["hourly load", "yearly cycle, cloudy days lost", "opens on Sundays"])
def test_seasons_and_times_are_saved(tmp_path, kind):
    fit_of(kind).save(tmp_path / "fit.nc")
    for read in erratic.Fit.seasons, erratic.Fit.level, erratic.Fit.volatility:
        pd.testing.assert_frame_equal(read(erratic.load(tmp_path / "fit.nc"), "x"), read(fit_of(kind), "x"))


def test_the_plot_draws_the_seasons():
    fit = fit_of("hourly load")
    lines = {line.get_label(): line.get_ydata() for line in erratic.plot.seasons(fit, period="1D").lines}
    assert "7D" not in lines
    np.testing.assert_array_equal(lines["1D"], fit.seasons("x")["1D"].iloc[-len(lines["1D"]) :])
    with pytest.raises(erratic.InputError, match="no season"):
        erratic.plot.seasons(fit_of("three plateaus"))


@pytest.mark.parametrize(("flag", "said"), [("auto", "7D"), ("7", ": 7."), ("none", None)])
def test_the_command_takes_seasons_and_says_which(tmp_path, capsys, flag, said):
    SEASONAL["quiet weekends"][0].rename("visits").rename_axis("date").to_csv(tmp_path / "visits.csv")
    options = f"--input returns --model robust --seasons {flag} --num-samples 20 --out".split()
    assert main(["run", str(tmp_path / "visits.csv"), *options, str(tmp_path / "out")]) == 0
    notes = [line for line in capsys.readouterr().out.splitlines() if "Seasons taken out" in line]
    assert [said in note for note in notes] == [True] * bool(said)
