"""Learning a hazard: the sums behind it against enumeration, and whole pooled fits."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic import InputError, RankModel
from erratic.cli import main
from erratic.pooling import dates
from erratic.pooling.member import KERNEL, OFFSETS, Member
from erratic.runs.evidences import Evidences
from erratic.simulate import shared_dates
from tests import everyday
from tests.samples import QUICK, assert_same_draws

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

DAYS = pd.date_range("2021-01-01", periods=400)
TAKING_PART = [f"s{number}" for number in range(10)]


def panel():
    """Ten of 16 series step a little on day 200. One has a change of its own, one lists late, one lacks
    Sundays."""
    rng = np.random.default_rng(0)
    steps = np.outer(np.arange(400) >= 200, np.arange(16) < 10) * np.resize([0.62, -0.62], 16)
    data = pd.DataFrame(rng.normal(steps), DAYS, [f"s{number}" for number in range(16)])
    data.loc[DAYS[80] :, "s15"] += 4
    data.loc[: DAYS[250], "s14"] = data.loc[DAYS.weekday == 6, "s0"] = np.nan
    return data


@cache
def fitted(pool=True):
    return erratic.fit(panel(), model=RankModel(), pool=pool)


def near(fit, day):
    return fit.changepoint_probability().loc[DAYS[day - 10] : DAYS[day + 10]].sum()


def small_member(rng, n_obs, min_length, spread):
    """With its partitions' weights, as a function of the extra odds of a cut at each place."""
    place = np.arange(n_obs + 1)
    table = np.where(place - place[:, None] >= min_length, rng.normal(0, spread, (n_obs + 1,) * 2), -np.inf)
    evidences = Evidences(np.arange(n_obs + 2), table, 0.0 * place, -3.0 + 0 * place)
    inner = range(min_length, n_obs - min_length + 1)
    options = [[*cuts] for count in range(n_obs // min_length) for cuts in combinations(inner, count)]
    weights = np.exp([sum(table[pair] for pair in pairwise([0, *cuts, n_obs])) for cuts in options])
    has_cut = np.array([np.isin(place, cuts) for cuts in options])[weights > 0]

    def evidence(odds):
        return np.where(has_cut, np.exp(-3.0) + odds[..., None, :], 1).prod(axis=-1) @ weights[weights > 0]

    return Member(evidences, min_length, 0.0 * place, place[:-1]), evidence


def test_a_series_bayes_factor_is_that_of_enumeration():
    member, evidence = small_member(np.random.default_rng(0), 30, 7, 2)
    given, one_more = 1.5 * np.eye(31)[11], np.eye(31)[16:23]
    expected = KERNEL @ (evidence(given + one_more) / evidence(given) - 1)
    assert member.on_dates(member.factors(given))[19] == pytest.approx(expected)


def test_the_dates_are_those_of_importance_sampling_from_their_prior():
    """A segment here is shorter than a date's reach, so one date must not account for two cuts."""
    rng, n_obs, size = np.random.default_rng(1), 14, 20_000
    members, evidences = zip(*(small_member(rng, n_obs, 3, 0.7) for _ in range(3)), strict=True)
    present = np.arange(n_obs) < rng.geometric(0.5, (size, 1)) - 1
    times = rng.integers(n_obs, size=present.shape)
    shares = rng.choice(dates.SHARES, present.shape, p=dates.SHARE_PRIOR) * present
    weights = np.ones(size)
    for evidence in evidences:
        places = times + rng.choice(OFFSETS, present.shape, p=KERNEL)
        open_shares = shares * ((places >= 3) & (places <= n_obs - 3) & (times > 0))
        odds = np.zeros((size, n_obs + 1))
        np.add.at(odds, (np.arange(size)[:, None], places.clip(0, n_obs)), open_shares / (1 - open_shares))
        weights *= evidence(odds) * (1 - open_shares).prod(axis=1)
    expected = [np.average(own.sum(axis=1), weights=weights) for own in (present, shares)]

    seats, sums = {}, np.zeros((2000, 2))
    for row in sums:
        for date in dates._sweep(members, seats, rng):
            row += 1, dates.SHARES @ date.probability.sum(axis=1)
    batches = sums.reshape(20, -1, 2).mean(axis=1)
    assert np.all(np.abs(batches.mean(axis=0) - expected) < 4 * batches.std(axis=0) / np.sqrt(20))


def test_series_borrow_strength_and_keep_their_own_changes():
    alone, pooled = near(fitted(False), 200), near(fitted(), 200)
    assert (alone[TAKING_PART] > 0.5).sum() <= 5
    assert (pooled[TAKING_PART] > 0.95).sum() == 8
    # The two faintest, as with a slot for every start.
    np.testing.assert_allclose(pooled[["s5", "s9"]], [0.17, 0.46], atol=0.04)
    assert (pooled.drop(TAKING_PART) > 0.5).sum() <= 1
    assert near(fitted(), 80)["s15"] > 0.99
    assert fitted().summary()["converged"].all()


def test_common_changes_give_the_date_its_interval_and_who_took_part():
    table = erratic.common_changes(fitted(), min_series=1)
    assert list(table) == [*erratic.common_changes(fitted(False)), "probability", "lower", "upper"]
    first = table.iloc[0]
    assert first["start"] < first["lower"] <= DAYS[200] <= first["upper"] < first["end"]
    assert (first["upper"] - first["lower"]).days < 20
    assert len({*first["series"]} ^ {*TAKING_PART}) <= 2
    assert first["probability"] > 0.99 > 0.5 > table["probability"][1:].max()
    assert "s15" in table["series"][1]
    assert fitted().hazard().loc[first["start"] : first["end"]].sum() == pytest.approx(10 / 15, abs=0.15)


def test_correlated_noise_makes_no_date():
    data = shared_dates(0, num_series=12, length=400, correlation=0.5).data
    fit = erratic.fit(data, model=RankModel(), pool=True, **QUICK)
    assert fit.idata["hazards"]["date_probability"].sum() < 0.5


@pytest.mark.parametrize(("stop", "rate"), [(210, 0.9), (204, 3.0)])
def test_a_short_outbreak_has_two_ends_and_spares_a_series_with_no_case(stop, rate):
    """Neither end has evidence alone."""
    counts = (
        np.random.default_rng(0).poisson(everyday.steps(400, [200, stop], [0.15, rate, 0.15]), (14, 400)).T
    )
    counts[200:stop, 0] = 0
    fit = erratic.fit(counts, model=RankModel(), pool=True, **QUICK)
    table = erratic.common_changes(fit).query("probability > 0.9")
    assert sorted(table["date"]) == pytest.approx([200, stop], abs=3)
    assert all(len(names) >= 8 and fit.names[0] not in names for names in table["series"])
    assert (abs(fit.cut_draws(fit.names[0]) - 205) <= 15).any(axis=1).mean() < 0.5
    assert fit.names[0] not in set(fit.changepoints()["series"])


def test_a_change_in_the_last_rows_is_not_put_on_the_series_that_lack_it():
    data = np.random.default_rng(0).normal(size=(400, 20))
    data[395:, :15] += 4
    fit = erratic.fit(data, model=RankModel(), pool=True, **QUICK)
    assert (fit.changepoint_probability().iloc[385:].sum() > 0.5).tolist() == [True] * 15 + [False] * 5


def test_a_given_hazard_is_no_evidence_of_a_date():
    data, weights = np.random.default_rng(0).normal(size=(300, 12)), np.where(np.arange(300) == 150, 100.0, 1)
    fit = erratic.fit(data, model=RankModel(), hazard=weights, pool=True, **QUICK)
    assert fit.idata["hazards"]["date_probability"][140:160].sum() < 0.2


@pytest.mark.parametrize("model", [erratic.Model(), erratic.RobustModel()], ids=["paper", "robust"])
def test_every_sampler_gives_its_evidences(model):
    truth = shared_dates(1, num_series=3, length=300, share=1, step=1.2)
    (date,) = erratic.common_changes(erratic.fit(truth.data, model=model, pool=True, **QUICK)).query(
        "probability > 0.5"
    )["date"]
    assert date == pytest.approx(truth.changepoints["s1"][0], abs=5)


def test_one_series_keeps_its_posterior():
    assert_same_draws(
        *(erratic.fit(panel()[["s1"]], model=RankModel(), pool=pool, **QUICK) for pool in (False, True))
    )


def test_synchrony_is_that_of_the_series_fitted_alone(tmp_path):
    data = shared_dates(2, num_series=3, length=300, share=1, step=1.0).data
    alone, pooled = (erratic.fit(data, model=RankModel(), pool=pool, **QUICK) for pool in (False, True))
    pooled.save(tmp_path / "fit.nc")
    assert not pooled.changepoint_probability().equals(alone.changepoint_probability())
    pd.testing.assert_frame_equal(
        *(erratic.synchrony(own).ratio for own in (alone, erratic.load(tmp_path / "fit.nc")))
    )


def test_executors_and_checkpoints_give_the_same_draws(tmp_path, monkeypatch):
    data, options = panel().iloc[:, :4], {"model": RankModel(), "pool": True, **QUICK}
    with ThreadPoolExecutor(2) as executor:
        remote = erratic.fit(data, executor=executor, checkpoint=tmp_path, **options)
    assert_same_draws(remote, erratic.fit(data, **options))
    monkeypatch.delattr("erratic.execution.dispatch.sample_batch")
    assert_same_draws(remote, erratic.fit(data, checkpoint=tmp_path, **options))


@pytest.mark.arviz
def test_the_hazard_is_saved_and_plotted(tmp_path):
    fitted().save(tmp_path / "fit.nc")
    fit = erratic.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(erratic.common_changes(fit), erratic.common_changes(fitted()))
    np.testing.assert_array_equal(erratic.plot.hazard(fit).lines[0].get_ydata(), fitted().hazard())
    with pytest.raises(InputError, match="pool=True"):
        fitted(False).hazard()


def test_the_command_pools_and_reports_the_date(tmp_path, capsys):
    panel().rename_axis("date").to_csv(tmp_path / "data.csv")
    options = ["--input", "returns", "--model", "rank", "--pool", "--num-samples", "100", "--out"]
    assert main(["run", str(tmp_path / "data.csv"), *options, str(tmp_path / "out")]) == 0
    assert "the series share one date" in capsys.readouterr().out
    assert 'id="hazard"' in (tmp_path / "out" / "report.html").read_text()
    assert pd.read_csv(tmp_path / "out" / "common_changes.csv")["probability"][0] > 0.99


def test_the_simulator_changes_the_given_share_on_each_date():
    truth = shared_dates(2, num_series=10, length=20_000, share=0.6, step=0.5, seed=1)
    found, counts = np.unique(np.concatenate([*truth.changepoints.values()]), return_counts=True)
    assert counts.tolist() == [6, 6]
    sizes = [np.log(np.abs(part)).mean(axis=0) for part in np.split(truth.data.to_numpy(), found)]
    expected = [[0.5 * (date in own) for own in truth.changepoints.values()] for date in found]
    np.testing.assert_allclose(np.abs(np.diff(sizes, axis=0)), expected, atol=0.15)
