import pickle

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from erratic.errors import DataWarning, InputError
from erratic.grouping import cluster, synchrony
from erratic.grouping.beyond_panel import BeyondPanel
from erratic.grouping.curves import SWAY
from erratic.simulate import planted_groups
from tests.posterior.fakes import BANKS, CRISES, MARKET, OIL, fake_market, fake_returns, fit_from_cuts

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("few_shuffles")]
GROUPS = [["bank 1", "bank 2", "bank 3"], ["oil 1", "oil 2"]]


def beyond_panel(changes, **options):
    return synchrony(fake_market(changes, **options), beyond="panel")


def observed_only(changes, present):
    """The same changes, as each series' own observation numbers, when it is observed only in `present`."""
    data, own = fake_returns(changes, length=1500), dict(changes)
    for name, rows in present.items():
        data.loc[~rows, name] = np.nan
        cuts = (rows.cumsum() - rows)[changes[name]]
        own[name] = cuts[(cuts > 15) & (cuts < rows.sum() - 15)]
    return {"changes": own, "data": data}


def test_groups_stand_out_where_chance_sees_one_crowd():
    fit = fake_market(MARKET, spread=0)
    together, by_chance = synchrony(fit), synchrony(fit, beyond="chance")
    assert (by_chance.pairs()["p_value"] < 0.05).mean() > 0.5
    assert together.groups() == GROUPS
    assert together.pairs()["group"].gt(0).tolist() == [True] * 4 + [False] * 62
    assert together.ratio.at["oil 1", "oil 2"] < 1e-5
    assert together.pairs()["ratio"].mean() == pytest.approx(1, abs=0.02)

    dates = together.dates()
    assert [sorted(own["date"]) for _, own in dates.groupby("group")] == [
        fit.data.index[rows].tolist() for rows in (BANKS, OIL)
    ]
    assert (dates["share"] == 1).all() and (dates["share_of_rest"] < 0.15).all()
    assert dates["series"].iloc[-1] == ("oil 1", "oil 2")
    assert set(fit.data.index[CRISES]) <= set(by_chance.dates()["date"])


def test_the_ratio_is_a_partial_correlation_of_the_square_roots(monkeypatch):
    monkeypatch.setattr("erratic.grouping.beyond_panel.WIDTHS", (0,))
    fit = fake_market(MARKET, spread=0, dates=False)
    changes = fit.changepoint_probability().to_numpy()
    # Each series' scale rises at its first change, falls at its second, and so on.
    signed = changes * (-1) ** (1 + changes.cumsum(axis=0))

    def correlation(curves):
        design = np.column_stack([np.ones(len(curves)), curves.mean(axis=1)])
        return np.corrcoef((curves - design @ np.linalg.lstsq(design, curves)[0]).T)

    plain, signed = correlation(changes[10:-9]), correlation(signed[10:-9])
    expected = (1 - signed.clip(plain - SWAY, plain + SWAY)) * 11 / 12
    np.testing.assert_allclose(synchrony(fit, beyond="panel").ratio, expected, atol=1e-4)


@pytest.mark.parametrize("beyond", ["chance", "panel"])
@pytest.mark.parametrize("moves", ["level", "scale"])
def test_series_that_go_opposite_ways_are_one_group_and_a_little_further_apart(moves, beyond):
    changes = {name: sorted({*cuts} - {*CRISES}) for name, cuts in MARKET.items()}
    is_high = pd.DataFrame(
        {name: np.searchsorted(cuts, np.arange(1500), "right") % 2 for name, cuts in changes.items()}
    )
    is_high["bank 3"] = 1 - is_high["bank 3"]
    noise = np.random.default_rng(0).normal(size=is_high.shape)
    data = noise + 3 * is_high if moves == "level" else noise * 3**is_high
    together = synchrony(fake_market(changes, data=data, spread=0), beyond=beyond)
    assert together.groups()[0] == GROUPS[0]
    assert together.direction.loc["bank 1", ["bank 2", "bank 3", "oil 1"]].tolist() == pytest.approx(
        [1, -1, 0], abs=0.25
    )
    assert together.pairs()["direction"].min() == together.direction.at["bank 2", "bank 3"]
    gap = together.ratio.at["bank 1", "bank 3"] - together.ratio.at["bank 1", "bank 2"]
    assert gap == pytest.approx(SWAY * (beyond == "panel"), abs=0.01)


def test_synchrony_keeps_to_one_blas_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, ratios = [], BeyondPanel.ratios
    monkeypatch.setattr(BeyondPanel, "ratios", lambda self: seen.append(threads()) or ratios(self))
    with threadpool_limits(2, "blas"):
        before = threads()
        beyond_panel(MARKET)
        assert (seen, threads()) == ([{1}], before)


def test_the_tree_has_support_and_the_result_can_be_pickled():
    together = pickle.loads(pickle.dumps(beyond_panel(MARKET, num_draws=10)))
    branches = cluster(together).branches()
    support = dict(zip(branches["series"].map(frozenset), branches["support"], strict=True))
    assert [support[frozenset(own)] for own in GROUPS] == [1, 1]
    assert "beyond the panel" in repr(together) and together.groups(fdr=1e-4) == []


def test_planted_groups_are_found_among_crises_though_members_meet_days_apart():
    panel = planted_groups([3] * 3, group_size=6, num_crises=8, seed=1)
    found = beyond_panel(panel.changepoints, length=2500).groups()
    assert sorted(found) == [[name for name, own in panel.groups.items() if own == k] for k in (1, 2, 3)]


def test_crises_alone_make_no_groups_however_often_each_series_changes():
    rng, shares, grouped = np.random.default_rng(0), [], 0
    slots = np.arange(30, 980, 20)
    for _ in range(12):
        # The odds of a change are a factor of the series times one of the time.
        odds = np.outer(rng.lognormal(0, 0.6, 16), np.where(rng.random(len(slots)) < 0.12, 5, 0.08))
        changed = (rng.random(odds.shape) < odds / (1 + odds)) | (slots == 490)
        changes = {name: slots[own] + rng.integers(-4, 5, own.sum()) for name, own in enumerate(changed)}
        together = beyond_panel(changes, length=1000, num_draws=10)
        shares.append((together.pairs()["p_value"] < 0.05).mean())
        grouped += bool(together.groups())
    assert np.mean(shares) == pytest.approx(0.05, abs=3 * np.std(shares) / np.sqrt(len(shares)) + 0.005)
    assert grouped <= 3  # More has a probability of 0.002.


def test_one_shared_date_is_a_crisis_that_hit_some():
    changes = MARKET | {f"bank {n}": sorted([*CRISES, 450, 40 * n + 850]) for n in (1, 2, 3)}
    assert beyond_panel(changes).groups() == GROUPS[1:]


def test_the_order_of_the_series_does_not_matter():
    fit = fake_market(MARKET)
    cuts = {name: fit.cut_draws(name)[None] for name in fit.names}
    turned = fit_from_cuts(fit.data.iloc[:, ::-1], cuts, model=fit.model)
    first, second = (synchrony(own, beyond="panel") for own in (fit, turned))
    pd.testing.assert_frame_equal(first.p_value, second.p_value.iloc[::-1, ::-1], atol=2e-3)


def test_a_late_listing_joins_its_group_and_late_listings_make_none():
    late = np.arange(1500) >= 400
    together = beyond_panel(
        **observed_only(MARKET, dict.fromkeys(["bank 3", "other 1", "other 2", "other 3"], late))
    )
    assert together.groups() == GROUPS
    assert together.ratio.at["bank 1", "bank 3"] < 0.2 and together.q_value.at["other 1", "other 2"] > 0.05
    assert (together.dates()["share"] > 0.99).all()


def test_a_shared_calendar_is_not_a_group():
    week = np.arange(1500) % 5 < 3
    names = ["bank 1", "oil 1", "other 0", "other 1", "other 2"]
    assert beyond_panel(**observed_only(MARKET, dict.fromkeys(names, week))).groups() == GROUPS


def test_a_far_coarser_series_is_named():
    with pytest.warns(DataWarning, match="The steps of 'other 0' are up to 28 times"):
        together = beyond_panel(**observed_only(MARKET, {"other 0": np.arange(1500) % 20 == 0}), spread=0)
    assert together.groups() == GROUPS


@pytest.mark.filterwarnings("error")
def test_series_with_no_change_are_named_and_are_no_group():
    together = beyond_panel(MARKET | dict.fromkeys("abc", ()))
    assert (together.groups(), together.unchanged) == (GROUPS, ["a", "b", "c"])
    assert together.ratio.at["a", "b"] == together.p_value.at["a", "b"] == together.draws[0, -1, -2] == 1


def test_a_panel_that_never_changes():
    with pytest.warns(DataWarning) as caught:
        together = beyond_panel(dict.fromkeys("abcdefgh", ()))
    assert 'that change and the panel has 0. Add series, or use beyond="chance"' in str(caught[-1].message)
    assert together.groups() == [] and together.dates().empty


def test_a_group_that_is_most_of_the_panel_is_found_or_else_named():
    plain = {f"bank {n}": sorted(CRISES + BANKS) for n in range(13)}
    assert beyond_panel(plain | dict(list(MARKET.items())[5:])).groups() == [list(plain)]

    panel = planted_groups([3] * 9, group_size=22, num_crises=8)
    faint = {name: own for name, own in panel.changepoints.items() if name[:3] == "g1_" or name[2:] == "_1"}
    with pytest.warns(DataWarning, match=r"of the 30 series share dates.*g1_1.*beyond=\"chance\""):
        groups = beyond_panel(faint, length=2500).groups()
    assert all(name[:3] == "g1_" for names in groups for name in names)


def test_a_panel_that_is_one_group_points_to_chance():
    together = beyond_panel(dict.fromkeys("abcdefgh", BANKS))
    assert together.groups() == [] and 'beyond="chance"' in repr(together)


def test_time_without_a_panel_is_left_out_and_said_to_be():
    late = dict.fromkeys(list(MARKET)[2:], np.arange(1500) >= 300)
    with pytest.warns(DataWarning, match="period of 'bank 1', 'bank 2', fewer than 4"):
        assert beyond_panel(**observed_only(MARKET, late)).groups() == GROUPS


def test_too_small_a_panel_and_a_bad_argument():
    with pytest.raises(InputError, match=r'8 series and the panel has 7.*beyond="chance"'):
        beyond_panel(dict(list(MARKET.items())[:7]))
    in_turn = {name: np.arange(1500) // 125 == number for number, name in enumerate(MARKET)}
    with pytest.raises(InputError, match=r'no 4 series are observed at the same time.*beyond="chance"'):
        beyond_panel(**observed_only(MARKET, in_turn))
    with pytest.raises(InputError, match="beyond='market'"):
        synchrony(fake_market(MARKET), beyond="market")


@pytest.mark.parametrize("size", [3, 4, 6])
def test_a_group_among_calm_series_is_not_taken_for_the_panel(size):
    changes = {f"s{n}": [250, 700, 1200] if n < size else [60 + 110 * n] for n in range(12)}
    assert beyond_panel(changes).groups() == [[*changes][:size]]
