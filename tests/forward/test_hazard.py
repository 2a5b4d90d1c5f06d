"""A given hazard on a long series, and the ways to give one. Each model's own runs enumerate a short one."""

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic import InputError, RankModel
from erratic.cli import main
from erratic.models.design import on_observations
from tests import everyday
from tests.forward import truth as rank_truth
from tests.samples import QUICK, assert_same_draws, stepped

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

DAYS = pd.bdate_range("2021-01-04", periods=60)


def long_case(kind):
    values = np.random.default_rng(3).gamma(everyday.steps(1500, [400, 700], [1, 1.3, 4]))
    weights = np.where(np.arange(1500) % 47 == 0, 30.0, kind == "meetings")
    log_hazard = np.log(weights, out=np.full(1500, -np.inf), where=weights > 0)
    return values, weights, log_hazard


@pytest.mark.parametrize("kind", ["meetings", "nothing but meetings"])
def test_a_long_series_matches_a_sum_over_every_partition(kind):
    (values, weights, log_hazard), model = long_case(kind), RankModel(max_segments=8)
    fit = erratic.fit(values, model=model, hazard=weights, num_samples=2000)
    assert weights[fit.cut_draws(0)[fit.cut_draws(0) >= 0]].min() > 0
    rank_truth.assert_matches(fit, 0, *rank_truth.summed(rank_truth.log_evidences(values), model, log_hazard))


@pytest.mark.parametrize(
    "model", [erratic.Model(min_segments=3), erratic.RobustModel(min_segments=3, min_length=10)]
)
def test_a_plain_change_where_none_can_be_goes_to_a_place_that_is_allowed(model):
    weights = 1.0 * np.isin(np.arange(240), [50, 60, 150, 235])
    fit = erratic.fit(stepped(0, scale=50), model=model, hazard=weights, num_warmup=0, num_samples=60)
    assert {*np.unique(fit.cut_draws(0))} <= {-1, 50, 60, 150}
    assert fit.changepoint_probability()[0][150] == 1


def test_high_weights_on_some_dates_add_no_changes_on_the_others():
    values, hazard = np.random.default_rng(0).normal(size=500), np.where(np.arange(500) % 30, 1.0, 100.0)
    fit = erratic.fit(values, model=RankModel(), hazard=hazard)
    assert fit.changepoint_probability()[0][hazard == 1].sum() < 0.5


def test_weights_of_one_give_the_same_draws():
    assert_same_draws(erratic.fit(stepped(0), **QUICK), erratic.fit(stepped(0), hazard=np.ones(240), **QUICK))


def test_bare_weights_go_with_the_rows_as_they_were_given():
    newest_first = pd.Series(stepped(0)[:60], DAYS[::-1])
    fit = erratic.fit(newest_first, model=RankModel(), hazard=1e9 * (np.arange(60) == 20), **QUICK)
    assert fit.changepoints()["median"].tolist() == [DAYS[39]]


def test_a_row_that_a_series_lacks_goes_to_its_next():
    assert on_observations(np.array([1, 20, 1, 0, 0, 1.0]), np.array([0, 2, 4])).tolist() == [1, 20, 0]


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({"kernel": "paper", "hazard": np.ones(240)}, "Leave kernel out"),
        ({"kernel": "paper", "pool": True}, "Leave kernel out"),
        ({"pool": "yes"}, "True or False"),
        ({"hazard": np.zeros(240), "model": erratic.Model(min_segments=2)}, "room for 0"),
        ({"hazard": {10: 2, 999: 2}}, "999"),
    ],
)
def test_what_cannot_be_done_is_refused(options, quoted):
    with pytest.raises(InputError, match=quoted):
        erratic.fit(stepped(0), **options)


def test_the_command_takes_a_file_of_dates_and_synchrony_says_that_they_flatter_it(tmp_path, capsys):
    days = pd.date_range("2021-01-01", periods=240, name="date")
    pd.DataFrame({"a": stepped(0), "b": stepped(1)}, days).to_csv(tmp_path / "data.csv")
    (tmp_path / "meetings.csv").write_text("date,weight\n2021-05-04,1e9\n")
    options = ["--input", "returns", "--model", "rank", "--hazard", str(tmp_path / "meetings.csv")]
    assert main(["run", str(tmp_path / "data.csv"), *options, "--out", str(tmp_path / "out")]) == 0
    assert erratic.load(tmp_path / "out" / "fit.nc").changepoint_probability().loc["2021-05-04"].min() > 0.99
    assert "more in step" in capsys.readouterr().err


@pytest.mark.parametrize("shape", ["Monday alone", "every day", "a table"])
def test_a_zero_holds_after_a_weekend_that_other_series_fill(shape):
    days = pd.date_range("2021-01-04", periods=140, name="date")
    noise = np.random.default_rng(0).normal(size=(2, 140))
    stock = pd.Series(noise[0] + 9 * (days >= days[70]), days)[days.day_of_week < 5]
    weights = pd.Series(1.0 * (days != days[70]), days)
    hazard = {"Monday alone": weights[70:71], "every day": weights, "a table": weights.reset_index()}[shape]
    for data in ({"stock": stock}, {"stock": stock, "coin": pd.Series(noise[1], days)}):
        assert erratic.fit(data, hazard=hazard).changepoint_probability()["stock"][days[70]] == 0


def test_a_weekend_that_is_allowed_among_zeros_goes_to_the_monday():
    assert on_observations(np.array([0, 0, 1, 0, 0.0]), np.array([0, 1, 3, 4])).tolist() == [0, 0, 1, 0]
