import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import distance

from erratic.distances import affinity, classical_measures
from erratic.errors import DataWarning, InputError
from tests.posterior.fakes import fake_fit

SCIPY = {
    "cosine": lambda x, y: 1 - distance.cosine(x, y),
    "correlation": lambda x, y: 1 - distance.correlation(x, y),
    "manhattan": distance.cityblock,
    "euclidean": distance.euclidean,
    "chebyshev": distance.chebyshev,
}


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_each_pair_is_measured_on_the_dates_it_shares(unit):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(1, 1, (60, 4)), columns=list("abcd")).mask(rng.random((60, 4)) < 0.3)
    found = classical_measures(data * unit)
    assert list(found) == list(SCIPY)
    for (key, measure), a, b in itertools.product(SCIPY.items(), data, data):
        shared = data[a].notna() & data[b].notna()
        scale = 1 if key in ("cosine", "correlation") else unit
        assert found[key].loc[a, b] / scale == pytest.approx(measure(data[a][shared], data[b][shared]))


def test_a_fit_a_dict_and_an_array_agree():
    fit = fake_fit()
    expected = classical_measures(fit)["euclidean"].to_numpy()
    for data in (dict(fit.data.items()), fit.data.to_numpy()):
        assert np.array_equal(classical_measures(data)["euclidean"], expected)


def test_a_pair_that_shares_no_date_is_missing_and_named():
    nan = np.nan
    data = pd.DataFrame({"a": [1, 2, nan, nan], "b": [nan, nan, 3, 5], "c": [1, 3, 2, 7]})
    with pytest.warns(DataWarning, match=r"\('a', 'b'\)"):
        found = classical_measures(data)
    for matrix in found.values():
        assert np.argwhere(matrix.isna()).tolist() == [[0, 1], [1, 0]]
    assert affinity(found["chebyshev"]).loc["a"].tolist() == pytest.approx([1, nan, 0.5], nan_ok=True)


@pytest.mark.parametrize("bad", [np.inf, "high"])
def test_values_that_are_not_finite_numbers_are_refused(bad):
    with pytest.raises(InputError, match="'b'"):
        classical_measures({"a": [1, 2, 3], "b": [1, bad, 2]})


def test_affinity():
    assert affinity([[0, 1, 4], [1, 0, 2], [4, 2, 0]]).loc[0].tolist() == [1, 0.75, 0]
    assert (affinity(np.zeros((2, 2))) == 1).all(axis=None)
    with pytest.raises(InputError, match="symmetric"):
        affinity([[0, 1], [2, 0]])
    with pytest.raises(InputError, match="finite"):
        affinity([[0, np.nan], [2, 0]])
