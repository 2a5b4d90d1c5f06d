import numpy as np
import pandas as pd
import pytest
from scipy import stats

import erratic
from erratic import InputError, plot
from erratic.online.calendar import times_ahead
from tests.everyday import WEEK
from tests.online.samples import CHANGE, FIRST, data, first, whole

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")


def test_an_alarm_follows_a_change_and_ends_with_its_window():
    alarms = whole().recent_change()
    assert alarms[:CHANGE].max(axis=None) < 0.9 and alarms[["visits", "fault"]].max(axis=None) < 0.9
    assert alarms[["returns", "level"]][CHANGE + 8 : CHANGE + 15].min(axis=None) > 0.9
    assert alarms["level"].iloc[CHANGE + 25] < 0.5 < whole().recent_change(40)["level"].iloc[CHANGE + 25]


@pytest.mark.parametrize("name", ["returns", "level", "visits"])
def test_forecasts_of_unseen_rows_are_calibrated(name):
    test = whole().backtest(name)
    assert test["seen"].tolist() == [row < FIRST for row in range(len(test))]
    assert stats.kstest(test["pit"][FIRST:], "uniform").pvalue > 0.001


def test_log_densities_are_in_the_units_of_the_data():
    values, found = data()[FIRST:CHANGE], {x: whole().backtest(x)[FIRST:CHANGE] for x in data()}
    truths = {
        "returns": stats.t(6, scale=0.01).logpdf(values["returns"]),
        "level": stats.norm(50).logpdf(values["level"]),
        "visits": stats.poisson(300 + 10 * np.resize(WEEK, len(values))).logpmf(values["visits"]),
        "fault": stats.bernoulli(0.3).logpmf(values["fault"]),
    }
    for name, truth in truths.items():
        excess = found[name]["log_density"] - truth
        assert abs(excess.mean()) < 0.03 + 4 * excess.sem(), name


@pytest.mark.parametrize("name", ["returns", "level", "visits"])
def test_the_forecast_of_one_step_is_the_one_that_is_back_tested(name):
    ahead = first().forecast(name, quantiles=(0.05, 0.5, 0.95))
    for level in (0.05, 0.5, 0.95):
        last = first().update(ahead[level].rename(name)).backtest(name).iloc[-1]
        assert last["pit"] == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 10_000))
    assert last["sd"] == pytest.approx(ahead["sd"].item(), rel=0.1)


def test_a_forecast_has_its_season_back_and_a_rank_models_has_its_values():
    week = first().forecast("visits", 7)
    assert week.index.equals(data().index[FIRST : FIRST + 7])
    np.testing.assert_allclose(week["mean"], 300 + 10 * WEEK, atol=4 * np.sqrt(300 / 40))
    fault = first().forecast("fault", quantiles=(0.5, 0.9)).iloc[0]
    assert [fault[0.5], fault[0.9]] == [0, 1] and fault["mean"] == pytest.approx(0.3, abs=0.1)


def test_holidays_are_forecast_with_their_own_errors_and_a_closed_day_exactly():
    days, rng = pd.date_range("2016-01-01", "2020-12-31"), np.random.default_rng(0)
    is_holiday = (days.month == 8) & (days.day <= 20)
    values = rng.normal(np.where(is_holiday, 400, 1000), np.where(is_holiday, 60, 20)) * (
        days.day_of_week < 6
    )
    series = pd.Series(values, days, name="shop")
    fit = erratic.fit(series[:"2019"]).update(series["2020":"2020-07"])
    august = fit.forecast("shop", 20, quantiles=(0.05, 0.95))
    assert series[august.index].between(august[0.05], august[0.95]).mean() > 0.7
    assert (august[0.95][august.index.day_of_week == 6] == 0).all()
    pit = fit.update(series).backtest("shop")["pit"][august.index]
    assert (
        pit.isna().tolist() == (august.index.day_of_week == 6).tolist() and pit.between(0.01, 0.99).sum() > 14
    )


def test_the_sum_of_independent_values_spreads_as_a_square_root():
    each, total = (first().forecast("returns", 16, cumulative=flag) for flag in (False, True))
    pd.testing.assert_series_equal(total.iloc[0], each.iloc[0])
    assert 3.2 < (total[0.95] - total[0.05]).iloc[-1] / (each[0.95] - each[0.05]).iloc[0] < 5.5


def test_a_large_move_raises_the_next_days_risk_where_volatility_clusters():
    rng, variance, values = np.random.default_rng(1), 1.0, []
    for noise in rng.normal(size=1000):
        values.append(np.sqrt(variance) * noise)
        variance = 0.03 + 0.15 * values[-1] ** 2 + 0.82 * variance
    fit = erratic.fit(np.array(values))
    calm, shaken = (fit.update([move * variance**0.5]).forecast(0)["sd"].item() for move in (0.0, -3.0))
    assert shaken / calm == pytest.approx(np.sqrt(2.2 / 0.85), rel=0.25)


@pytest.mark.parametrize(
    "times",
    [
        pd.bdate_range("2021-01-04", periods=100),
        pd.date_range("2010-01-31", periods=100, freq="ME"),
        pd.date_range("2021-03-01", periods=900, freq="bh", tz="America/New_York"),
        pd.date_range("2021-01-03", periods=100, freq="6W"),
        pd.Index(np.arange(1900, 2000, 2)),
    ],
)
def test_a_forecast_is_labelled_with_the_likely_times(times):
    assert times_ahead(times[:-12], 12).tolist() == times[-12:].tolist()


@pytest.mark.parametrize(
    ("wish", "quoted"),
    [
        (lambda fit: fit.recent_change(0), "window=0"),
        (lambda fit: fit.forecast("level", 10**6), "from 1 to 2,000"),
        (lambda fit: fit.forecast("level", quantiles=(5, 95)), "between 0 and 1"),
        (lambda fit: fit.backtest("gold"), "gold"),
    ],
)
def test_bad_arguments_are_refused(wish, quoted):
    with pytest.raises(InputError, match=quoted):
        wish(first())


def test_the_plots_show_the_new_rows_and_draw_no_posterior(monkeypatch):
    monkeypatch.setattr("erratic.online.updating.trace_of", None)
    fit = first().update(data()[FIRST:])
    alarm = plot.recent_change(fit, "level").lines[0].get_ydata()
    np.testing.assert_array_equal(alarm, fit.recent_change()["level"])
    assert plot.recent_change(fit).images[0].get_array().max(axis=1).round().tolist()[:2] == [1, 1]
    past, median = plot.forecast(fit, "visits", 7).lines
    assert past.get_ydata()[-1] == data()["visits"].iloc[-1]
    np.testing.assert_array_equal(median.get_ydata()[-7:], fit.forecast("visits", 7)[0.5])


def test_a_fall_raises_the_risk_more_than_a_rise_where_it_always_has():
    rng, variance, values = np.random.default_rng(1), 1.0, []
    for noise in rng.normal(size=1000):
        values.append(np.sqrt(variance) * noise)
        variance = 0.05 + 0.25 * min(values[-1], 0) ** 2 + 0.82 * variance
    fit = erratic.fit(np.array(values))
    fall, rise = (fit.update([move * variance**0.5]).forecast(0)["sd"].item() for move in (-3.0, 3.0))
    assert fall / rise > 1.3


def test_the_sum_of_skewed_values_follows_their_mean_and_not_their_median():
    values = -np.random.default_rng(0).gamma(4, size=1000)
    total = erratic.fit(values, model=erratic.RobustModel()).forecast(0, 10, cumulative=True)
    assert total["mean"].iloc[-1] / 10 == pytest.approx(
        values.mean(), abs=(np.median(values) - values.mean()) / 2
    )


def test_a_few_bad_days_are_not_taken_for_a_trend_in_returns():
    fall = pd.Series([-0.02, -0.035, -0.03, -0.04, -0.045], data().index[FIRST : FIRST + 5], name="returns")
    risk = first().update(fall).forecast("returns", 16, cumulative=True)[0.01]
    # No worse than sixteen days that are each at their own 1% quantile.
    assert risk.iloc[-1] > 16 * risk.iloc[0]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_forecast_scales_with_the_datas_unit(unit):
    values = np.random.default_rng(0).normal(5, size=200)
    plain, scaled = (erratic.fit(values * each).forecast(0, 3) for each in (1, unit))
    np.testing.assert_allclose(scaled / unit, plain, rtol=1e-3)


@pytest.mark.parametrize("rate", [0.05, 0.95])
def test_rare_events_are_forecast_at_their_rate(rate):
    values = 1.0 * (np.random.default_rng(0).random(700) < rate)
    fit = erratic.fit(values, model=erratic.RobustModel())
    assert fit.forecast(0, 100, cumulative=True)["mean"].iloc[-1] == pytest.approx(100 * values.mean(), abs=2)
    assert set(fit.forecast(0, 3, quantiles=(0.001, 0.999)).iloc[:, 2:].stack()) == {0, 1}


def test_wild_paths_of_logarithms_do_not_swamp_a_sum():
    fit = erratic.fit(values := np.random.default_rng(0).lognormal(0, 1, 500))
    assert fit.summary()["model"].item() == "robust on logs"
    assert 0.8 < fit.forecast(0, 100, cumulative=True)["mean"].iloc[-1] / (100 * values.mean()) < 1.3
