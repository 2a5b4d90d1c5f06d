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
from erratic.pooling.member import KERNEL, Member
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


def test_a_series_likelihood_under_a_date_is_that_of_enumeration():
    rng, n_obs = np.random.default_rng(0), 30
    place = np.arange(n_obs + 1)
    table = np.where(place - place[:, None] >= 7, rng.normal(0, 2, (n_obs + 1,) * 2), -np.inf)
    member = Member(
        Evidences(np.arange(n_obs + 2), table, 0.0 * place, -3.0 + 0 * place), 7, 0.0 * place, place[:-1]
    )

    def evidence(shares):
        odds = np.full(n_obs + 1, np.exp(-3.0))
        for time, share in shares.items():
            odds[time - 3 : time + 4] += share / (1 - share) * KERNEL
        options = [(0, *cuts, n_obs) for count in range(4) for cuts in combinations(range(7, 24), count)]
        total = sum(
            np.exp(sum(table[pair] for pair in pairwise(own))) * odds[[*own[1:-1]]].prod() for own in options
        )
        return total * np.prod([1 - share for share in shares.values()])

    log_likelihood, factors = member.evaluate(1.5 * (place[:-1] == 11))
    assert log_likelihood == pytest.approx(np.log(evidence({11: 0.6}) / evidence({})))
    assert 0.7 + 0.3 * factors[19] == pytest.approx(evidence({11: 0.6, 19: 0.3}) / evidence({11: 0.6}))


def test_series_borrow_strength_and_keep_their_own_changes():
    alone, pooled = near(fitted(False), 200), near(fitted(), 200)
    assert (alone[TAKING_PART] > 0.5).sum() <= 5
    assert (pooled[TAKING_PART] > 0.5).sum() >= 9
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


def test_both_ends_of_a_short_outbreak_are_found_though_neither_has_evidence_alone():
    counts = np.random.default_rng(0).poisson(everyday.steps(400, [200, 210], [0.15, 0.9, 0.15]), (14, 400)).T
    table = erratic.common_changes(erratic.fit(counts, model=RankModel(), pool=True, **QUICK))
    assert sorted(table.query("probability > 0.9")["date"]) == pytest.approx([200, 210], abs=3)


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


def test_a_hazard_that_does_not_settle_is_no_convergence(monkeypatch):
    monkeypatch.setattr(dates, "MAX_SWEEPS", 0)
    with pytest.warns(erratic.ConvergenceWarning, match="hazard has not converged"):
        assert not erratic.fit(panel().iloc[:, :2], model=RankModel(), pool=True).summary()["converged"].any()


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
