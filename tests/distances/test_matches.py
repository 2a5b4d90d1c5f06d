import math

import numpy as np
import pandas as pd
import pytest

from erratic.distances import distance_matrix, matches
from erratic.errors import InputError
from tests.distances.reference import plain_wasserstein, random_set
from tests.posterior.fakes import fake_fit


def test_each_change_point_is_listed_with_its_nearest():
    table = matches({"a": [10, 80], "b": [12]}, "a", "b", span=100)
    assert table.to_numpy().tolist() == [
        ["a", 1, 10, "b", 1, 12, 2, pytest.approx(0.005)],
        ["a", 2, 80, "b", 1, 12, 68, pytest.approx(0.17)],
        ["b", 1, 12, "a", 1, 10, 2, pytest.approx(0.01)],
    ]


@pytest.mark.parametrize(("p", "q"), [(1, 1), (0.5, 2), (3, 1.5), (2000, 1), (math.inf, 3)])
def test_contributions_add_up_to_the_distance(p, q):
    rng = np.random.default_rng(0)
    sets = {"a": random_set(rng), "b": random_set(rng)}
    table = matches(sets, "a", "b", p=p, q=q, span=400)
    assert table["contribution"].sum() == pytest.approx(distance_matrix(sets, p, q, 400).loc["a", "b"])
    for row in table.itertuples():
        own = sets[row.series][row.changepoint - 1]
        costs = [plain_wasserstein(own, other, q) for other in sets[row.matched_series]]
        assert [row.wasserstein, costs[row.matched_changepoint - 1]] == pytest.approx([min(costs)] * 2)


@pytest.mark.parametrize("dates", [True, False])
def test_the_change_points_are_those_of_the_fit(dates):
    fit = fake_fit(dates=dates)
    table = matches(fit, "north", "west")
    columns = ["series", "changepoint", "median"]
    expected = fit.changepoints().query("series in ['north', 'west']")
    assert table[columns].to_numpy().tolist() == expected[columns].to_numpy().tolist()
    assert table["contribution"].sum() == pytest.approx(distance_matrix(fit).loc["north", "west"])
    assert matches(fit, "east", "east")["contribution"].tolist() == [0, 0]


def test_dated_sets_give_dates():
    table = matches({"a": ["2020-03-01"], "b": ["2020-03-04"]}, "a", "b", span=30)
    assert table["matched_median"].tolist() == [pd.Timestamp("2020-03-04"), pd.Timestamp("2020-03-01")]


@pytest.mark.filterwarnings("error")
def test_nothing_matches_an_empty_set():
    sets = {"a": [10, 80], "b": [], "c": []}
    table = matches(sets, "a", "b", span=100)
    assert table["contribution"].tolist() == [0.5, 0.5]
    assert table["matched_changepoint"].isna().all()
    assert matches(sets, "b", "c", span=100).empty


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match=r"no series 'z'.*'a', 'b'"):
        matches({"a": [1], "b": [2]}, "a", "z", span=5)
