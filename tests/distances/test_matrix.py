import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import wasserstein_distance

from erratic.distances import distance_matrix, lattice, transport
from erratic.distances import matrix as matrix_module
from erratic.errors import DataWarning, InputError
from erratic.posterior.sets import UncertainSet
from tests.distances.reference import plain_mjw, random_set
from tests.posterior.fakes import fake_returns, fit_from_cuts

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("p", "q"), [(1, 1), (0.5, 1.5), (1, 2), (2, 5), (math.inf, 40), (1, math.inf)])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_pruning_changes_no_distance(p, q, in_pieces, monkeypatch):
    if in_pieces:
        monkeypatch.setattr(lattice, "_MAX_CELLS", 0)
        monkeypatch.setattr(matrix_module, "_GROUP_SIZE", 12)
        monkeypatch.setattr(transport, "_NUM_BUCKETS", 32)
        monkeypatch.setattr(transport, "_STEPS_AT_ONCE", 20)
        monkeypatch.setattr(transport, "_PAIRS_AT_ONCE", 3)
    rng = np.random.default_rng(0)
    sets = [random_set(rng) for _ in range(12)]
    sets.append(sets[0])
    D = distance_matrix(dict(enumerate(sets)), p, q, span=400).to_numpy()
    assert (
        pytest.approx(np.array([[plain_mjw(a, b, p, q) for b in sets] for a in sets]), rel=1e-10) == D * 400
    )
    assert np.array_equal(D, D.T)
    assert D[0, -1] == 0


def test_the_shared_grid_gives_the_distances_of_the_general_method(monkeypatch):
    rng = np.random.default_rng(2)
    days = 18_000 + rng.exponential(size=400).cumsum()
    sets = {
        name: UncertainSet([(days[positions.astype(int)], weights) for positions, weights in random_set(rng)])
        for name in range(40)
    }
    monkeypatch.setattr(lattice, "_MAX_CELLS_PER_PAIR", math.inf)
    on_grid = distance_matrix(sets, span=1).to_numpy()
    monkeypatch.setattr(lattice, "_MAX_CELLS", 0)
    assert on_grid == pytest.approx(distance_matrix(sets, span=1).to_numpy(), rel=1e-11)


@pytest.mark.parametrize("q", [1, 3])
def test_few_pairs_are_measured(q, monkeypatch):
    measured = []
    measure = transport.QuantileTable.distances

    def counting(table, first, second, q):
        measured.append(len(first))
        return measure(table, first, second, q)

    monkeypatch.setattr(transport.QuantileTable, "distances", counting)
    rng = np.random.default_rng(1)
    sets = {
        name: UncertainSet([(rng.normal(100 * j, 60, 50), np.ones(50)) for j in range(20)])
        for name in range(10)
    }
    distance_matrix(sets, q=q, span=3000)
    assert 45 * 20 <= sum(measured) < 2 * 45 * 20


def test_a_fit_is_measured_in_days_on_each_series_own_calendar_given_its_modal_count():
    data = fake_returns({"a": [], "b": []}, length=200)
    data.iloc[10:60:5, 1] = np.nan
    cuts = {"a": [[[50, -1], [54, -1], [54, -1], [60, 150]]], "b": [[[52], [52], [52], [70]]]}
    days = {name: (data[name].dropna().index - data.index[0]).days for name in data}
    expected = wasserstein_distance(days["a"][[50, 54, 54]], days["b"][[52, 52, 52, 70]])
    fit = fit_from_cuts(data, cuts)
    assert distance_matrix(fit).loc["a", "b"] == pytest.approx(expected / days["a"][-1])
    assert distance_matrix(fit, span=1).loc["a", "b"] == pytest.approx(expected)


def test_without_dates_the_span_is_the_length():
    data = fake_returns({"a": [], "b": []}, length=200, dates=False)
    assert distance_matrix(fit_from_cuts(data, {"a": [[[50]]], "b": [[[80]]]})).loc["a", "b"] == 30 / 200


@pytest.mark.filterwarnings("error")
def test_series_with_no_change_point_follow_the_convention_with_no_warning():
    D = distance_matrix({"calm": [], "a": [10], "still": UncertainSet([]), "b": [30]}, span=100)
    assert D.index.tolist() == D.columns.tolist() == ["calm", "a", "still", "b"]
    assert D.to_numpy().tolist() == [[0, 1, 0, 1], [1, 0, 1, 0.2], [0, 1, 0, 1], [1, 0.2, 1, 0]]
    assert not distance_matrix({"a": [], "b": []}, span=5).to_numpy().any()


def test_the_span_comes_from_the_argument_or_the_sets():
    sets = {"a": UncertainSet.from_points([10], span=100), "b": UncertainSet.from_points([30], span=100)}
    assert distance_matrix(sets).loc["a", "b"] == 0.2
    assert distance_matrix(sets, span=pd.Timedelta(days=40)).loc["a", "b"] == 0.5
    with pytest.raises(InputError, match="different spans"):
        distance_matrix({**sets, "c": UncertainSet.from_points([5], span=50)})


def test_a_span_too_short_for_the_change_points_gets_a_warning():
    with pytest.warns(DataWarning, match="span=250 is shorter than the 340"):
        distance_matrix({"a": [10], "b": [350]}, span=250)


def test_no_span_is_never_silent():
    with pytest.warns(DataWarning, match="no span"):
        assert distance_matrix({"a": [10], "b": [30]}).loc["a", "b"] == 20
    with pytest.raises(InputError, match=r"'b'.*span="):
        distance_matrix({"a": [10], "b": []})


@pytest.mark.parametrize("span", [0, -1, math.nan, math.inf, "10", True, pd.NaT, np.timedelta64(1, "Y")])
def test_a_bad_span_is_refused(span):
    with pytest.raises(InputError, match="span="):
        distance_matrix({"a": [1], "b": [2]}, span=span)


@pytest.mark.parametrize(
    ("source", "message"),
    [({}, "empty dict"), (pd.DataFrame({"a": [1.0]}), "erratic.fit"), ({"a": [1], "b": [math.nan]}, "'b'")],
)
def test_the_wrong_input_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        distance_matrix(source, span=1)
