import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from erratic.errors import DataWarning, InputError
from erratic.grouping import cluster, synchrony
from erratic.models import Model
from erratic.simulate import planted_groups
from tests.posterior.fakes import fake_fit, fake_returns, fit_from_cuts

pytestmark = pytest.mark.filterwarnings("error")
MARGIN = 20
MODEL = Model(min_length=MARGIN)
FEW = {"num_chains": 1, "num_draws": 20, "doubt": 0, "model": MODEL}


def by_brute_force(fit, a, b, period):
    """The ratio and the p-value, a draw and a shift at a time, for series that start in row 0."""
    nearest, measure = [], []
    for name in (a, b):
        draws = [cuts[cuts >= 0] for cuts in fit.cut_draws(name)]
        nearest.append(np.mean([abs(period[:, None] - cuts).min(axis=1) for cuts in draws], axis=0))
        mass = np.mean([np.isin(period, cuts) / len(cuts) for cuts in draws], axis=0)
        measure.append(mass / mass.sum())
    shifts = range(len(period))
    sums = np.array(
        [nearest[0] @ np.roll(measure[1], d) + nearest[1] @ np.roll(measure[0], -d) for d in shifts]
    )
    return sums[0] / sums.mean(), np.mean(sums <= sums[0] + 1e-9)


@pytest.mark.parametrize("ends", [(439, 439, 439), (440, 401, 333)])
def test_the_closed_form_on_each_pairs_own_period(ends):
    changes = {"a": [60, 200, 380], "b": [75, 190, 301], "c": [130, 260]}
    data = fake_returns(changes, length=max(ends))
    for number, end in enumerate(ends):
        data.iloc[end:, number] = np.nan
    fit = fake_fit(changes, data=data, **FEW | {"doubt": 0.3})
    together = synchrony(fit)
    for i, j in [(0, 1), (0, 2), (2, 1)]:
        period = np.arange(MARGIN, min(ends[i], ends[j]) - MARGIN + 1)
        found = together.ratio.iat[i, j], together.p_value.iat[i, j]
        assert found == pytest.approx(by_brute_force(fit, fit.names[i], fit.names[j], period), abs=1e-5)


def test_draws_of_exact_points_are_the_ratio_itself():
    changes = {"a": [60, 200, 380], "b": [75, 190, 301], "c": [30, 160]}
    data = fake_returns(changes)
    data.iloc[:150, 2] = np.nan
    together = synchrony(fake_fit(changes, data=data, spread=0, **FEW))
    assert np.allclose(together.draws, together.ratio, atol=1e-5)
    assert cluster(together).support.tolist() == cluster(together.ratio, together).support.tolist() == [1, 1]


def test_a_late_listing_or_a_long_gap_is_not_a_distance():
    changes = {"old": [100, 250, 400, 520], "late": [100, 220], "holed": [100, 200, 320]}
    data = fake_returns(changes)
    data.iloc[:300, 1] = data.iloc[150:350, 2] = np.nan
    together = synchrony(fake_fit(changes, data=data, spread=0, **FEW))
    assert together.ratio.to_numpy().max() < 1e-5
    assert together.groups() == [list(changes)]


def test_what_cannot_be_compared_is_at_chance_and_named():
    rare = np.where(np.arange(20) < 3, 100, -1)[None, :, None]
    sure = {name: np.full((1, 20, 1), 100) for name in ("early", "late", "whole")}
    cuts = sure | {"rare": rare, "twin": rare, "calm": np.zeros((1, 20, 0))}
    data = fake_returns(dict.fromkeys(cuts, ()))
    data.iloc[300:, 0] = data.iloc[:300, 1] = np.nan
    with pytest.warns(DataWarning) as caught:
        together = synchrony(fit_from_cuts(data, cuts, model=MODEL))
    named = ["placed: ('early', 'late').", "share: ('late', 'whole')."]
    assert all(text in str(own.message) for text, own in zip(named, caught, strict=True))
    assert (together.unchanged, together.groups()) == (["rare", "twin", "calm"], [["early", "whole"]])
    rest = together.pairs().iloc[1:]
    assert (rest[["ratio", "p_value", "q_value"]] == 1).all(axis=None)
    assert not rest["compared"].any()


def test_draws_with_no_change_count_as_chance():
    cuts = {"a": np.full((1, 20, 1), 100), "b": np.where(np.arange(20) < 15, 100, -1)[None, :, None]}
    together = synchrony(fit_from_cuts(fake_returns(dict.fromkeys(cuts, ())), cuts))
    assert together.ratio.iat[0, 1] == together.draws[:, 0, 1].mean() == pytest.approx(0.25, abs=1e-5)


@pytest.mark.filterwarnings("ignore::erratic.errors.DataWarning")
@pytest.mark.parametrize("length", [100, 1000])
def test_unrelated_series_stay_apart_whatever_their_counts(length):
    """With 100 observations, the margins crowd every change into the middle."""
    rng, shares, grouped = np.random.default_rng(0), [], []
    for _ in range(12):
        changes = {}
        for name, count in enumerate(rng.integers(1, length // 60 + 1, 12)):
            places = rng.integers(MARGIN + 2, length - MARGIN + 4 - 5 * count, count)
            changes[name] = np.sort(places) + 5 * np.arange(count)
        together = synchrony(fake_fit(changes, length=length, spread=2, **FEW))
        shares.append((together.pairs()["p_value"] < 0.05).mean())
        grouped.append(bool(together.groups()))
    assert np.mean(shares) < 0.05 + 3 * np.std(shares) / np.sqrt(len(shares))
    assert sum(grouped) <= 3  # More has a probability of 0.002.


def test_one_group_is_found_among_more_pairs_than_the_p_value_can_resolve():
    rng = np.random.default_rng(0)
    changes = {n: np.sort(rng.integers(22, 738, 9)) + 5 * np.arange(9) for n in range(60)}
    changes[1] = changes[2] = changes[0]
    together = synchrony(fake_fit(changes, length=800, spread=2, **FEW), beyond="chance")
    assert false_discovery_control(together.pairs()["p_value"]).min() > 0.05
    assert together.groups() == [[0, 1, 2]]
    assert together.pairs()["group"].tolist()[:4] == [1, 1, 1, 0]


def test_planted_groups_come_out_and_a_loner_stays_alone():
    panel = planted_groups([5, 8], group_size=3)
    changes = panel.changepoints | {"loner": [333, 1234, 2222]}
    together = synchrony(fake_fit(changes, length=2500, **FEW))
    assert together.groups() == [["g1_1", "g1_2", "g1_3"], ["g2_1", "g2_2", "g2_3"]]
    assert "In no group: 'loner'" in repr(together)


def test_monthly_series_beside_a_daily_one_agree_only_to_the_month():
    changes = {"a": [30], "b": [30], "daily": [500]}
    data = fake_returns(changes, length=1200)
    data.iloc[np.arange(1200) % 20 > 0, :2] = np.nan
    together = synchrony(fake_fit(changes, data=data, spread=0, **FEW))
    assert together.p_value.at["a", "b"] == pytest.approx(1 / 20, rel=0.1)


MINUTES = pd.to_timedelta(np.arange(600) // 200 * 1440 + np.arange(600) % 200, unit="min")


@pytest.mark.parametrize(
    "index", [pd.Timestamp("2020-01-01 09:00") + MINUTES, pd.period_range("1970-01", periods=600, freq="M")]
)
def test_nights_and_the_lengths_of_months_do_not_count(index):
    changes = {"a": [100, 300], "b": [130, 420]}
    timed = fake_returns(changes).set_axis(index)
    first, second = (
        synchrony(fake_fit(changes, data=data, **FEW)) for data in (timed, timed.reset_index(drop=True))
    )
    pd.testing.assert_frame_equal(first.pairs(), second.pairs())


def test_one_series_and_bad_arguments():
    together = synchrony(fake_fit({"only": []}))
    assert (together.groups(), len(together.pairs()), together.ratio.iat[0, 0]) == ([], 0, 0)
    with pytest.raises(InputError, match="fdr=5"):
        together.groups(fdr=5)
    with pytest.raises(InputError, match="needs posterior draws"):
        synchrony(together.ratio)
