"""Which seasons are found, and how closely, before any fit."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from erratic import InputError, RobustModel
from erratic.data.clock import Clock
from erratic.data.panel import prepare
from erratic.execution.batch import finish
from erratic.selection.choice import suit
from erratic.selection.panel import seasons_left_out, survey
from tests.everyday import WEEK, dated, seasonal, steps

pytestmark = pytest.mark.usefixtures("kernel_numerics")


def adjusted(series, seasons="auto"):
    panel = prepare({"x": series}, min_length=10, has_level=True)
    return finish(suit(survey(panel, "x", RobustModel(seasons=seasons))))


def labels(series, seasons="auto"):
    found = adjusted(series, seasons).seasons
    return [own.label for own in found.seasons] if found else []


def without_seasons():
    rng = np.random.default_rng(0)
    return {
        "heavy tails": dated(rng.standard_t(2, 800)),
        "a random walk": dated(np.cumsum(rng.normal(size=1100))),
        "a short monthly walk": dated(np.cumsum(rng.normal(size=60)), "MS"),
        "an autoregression that swings": lfilter([1], [1, -1.6, 0.95], rng.normal(size=1000)),
        "steps at even intervals": rng.normal(steps(1000, range(100, 1000, 100), [0, 3] * 5)),
        "steps half a year apart": dated(rng.normal(steps(800, [180, 365, 560], [0, 3, 0, 3]))),
        "sparse counts": dated(rng.poisson(0.3, 400)),
        "a faint hum": rng.normal(0.15 * np.sin(np.arange(4000) * np.pi / 2)),
    }


@pytest.mark.parametrize(("kind", "series"), without_seasons().items(), ids=without_seasons())
def test_no_season_is_invented(kind, series):
    assert labels(series) == []


@pytest.mark.parametrize("seed", [1, 2])
def test_the_seasons_of_everyday_series_are_found(seed):
    found = {kind: labels(series) for kind, (series, _, _) in seasonal(seed).items()}
    assert found == {kind: periods for kind, (_, _, periods) in seasonal(seed).items()}


def test_a_period_that_is_no_whole_number_is_found_without_dates():
    (label,) = labels(np.random.default_rng(0).normal(3 * np.sin(2 * np.pi * np.arange(600) / 37.3)))
    assert float(label) == pytest.approx(37.3, abs=0.15)


@pytest.mark.parametrize("step", [0, 3, 300])
def test_a_step_does_not_leak_into_a_season_of_three_cycles(step):
    day = np.arange(1095)
    season = 10 * np.sin(2 * np.pi * day / 365.25)
    found = adjusted(dated(np.random.default_rng(0).normal(season + step * (day >= 500)))).seasons
    assert np.std(found.effects[0] - season) < 0.15


def test_a_season_in_the_noise_weighs_the_observations():
    noise = np.resize([1, 1, 1, 1, 1, 3, 3], 1400)
    found = adjusted(dated(np.random.default_rng(0).normal(3 * np.resize(WEEK, 1400), noise))).design
    ratio = found.precision[:7] * noise[:7] ** 2
    assert np.ptp(np.log(ratio)) < 0.7


def test_a_day_follows_the_local_clock_across_a_clock_change():
    index = pd.date_range("2021-03-10", periods=900, freq="h", tz="Europe/Berlin")
    is_open = (index.hour >= 9) & (index.hour < 17)
    found = adjusted(pd.Series(np.random.default_rng(0).poisson(50 * is_open), index)).design
    np.testing.assert_array_equal(found.precision > 0, is_open)


@pytest.mark.parametrize(
    ("seasons", "expected"),
    [((), []), (7, ["7"]), (["1W", 30.5], ["1W", "30.5"]), ((pd.Timedelta(days=7),), ["7D"])],
)
def test_periods_that_are_given_are_used_and_no_others(seasons, expected):
    assert labels(seasonal()["quiet weekends"][0], seasons) == expected


def test_a_period_that_the_series_cannot_show_is_left_out_with_a_notice():
    found = adjusted(seasonal()["quiet weekends"][0], ("7D", "1Y", "1h"))
    notices = seasons_left_out(found.model, "x", found)
    assert [own.label for own in found.seasons.seasons] == ["7D"]
    assert [(own.kind, own.message.split("'")[3]) for own in notices] == [
        ("season_left_out", "1Y"),
        ("season_left_out", "1h"),
    ]


@pytest.mark.parametrize(
    ("seasons", "quoted"), [(None, "for none"), ((1,), "at least 2"), ("weekly", "'7D'"), (("0D",), "'7D'")]
)
def test_impossible_periods_are_refused(seasons, quoted):
    with pytest.raises(InputError, match=quoted):
        RobustModel(seasons=seasons)


def test_a_period_in_time_needs_dates():
    with pytest.raises(InputError, match="number of observations"):
        labels(np.arange(100.0), "7D")


def clock(index):
    return Clock.of(index, np.arange(len(index)))


def test_trading_days_sessions_and_months_are_evenly_spaced():
    days = pd.bdate_range("2020-01-01", periods=600).delete([20, 21, 100, 101, 102, 103, 104, 400])
    bars = pd.date_range("2020-01-01", periods=5000, freq="30min")
    bars = bars[(bars.day_of_week < 5) & (bars.hour >= 10) & (bars.hour < 16)]
    months = pd.date_range("2000-01-01", periods=100, freq="BME")
    assert all(clock(index).is_even for index in (days, bars, months, pd.Index(np.arange(1900, 2000))))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=100),
        pd.date_range("2020-01-01", periods=100, freq="h"),
        pd.date_range("2020-01-01", periods=100, freq="MS"),
        pd.Index(np.arange(100) / 4),
    ],
)
def test_missing_observations_keep_their_place(index):
    np.testing.assert_array_equal(clock(index.delete(range(30, 50))).steps, np.r_[:30, 50:100])
