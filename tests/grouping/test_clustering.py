import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from erratic.distances import DistancePosterior
from erratic.errors import InputError
from erratic.grouping import cluster


def on_a_line(**places):
    x = np.array(list(places.values()), dtype=float)
    return pd.DataFrame(np.abs(np.subtract.outer(x, x)), index=list(places), columns=list(places))


def posterior_of(*matrices):
    mean = sum(matrices) / len(matrices)
    return DistancePosterior(mean, mean, mean, 0.9, np.array(matrices, dtype=np.float32))


def test_the_tree_and_its_cuts_match_scipy():
    condensed = np.random.default_rng(0).random(66)
    expected = hierarchy.linkage(condensed, "average")
    found = cluster(squareform(condensed))
    assert np.array_equal(found.linkage, expected)
    assert found.order == hierarchy.leaves_list(expected).tolist()
    for k in range(1, 13):
        pairs = set(zip(found.labels(k), hierarchy.fcluster(expected, k, "maxclust"), strict=True))
        assert len(pairs) == found.labels(k).nunique() == k


def test_labels_anomalies_and_branches():
    found = cluster(on_a_line(far=100, a=0, b=1, c=3, d=20, e=22))
    assert found.labels(3).to_dict() == {"far": 3, "a": 1, "b": 1, "c": 1, "d": 2, "e": 2}
    assert [found.anomalies(k) for k in (1, 3, 4)] == [[], ["far"], ["far", "c"]]
    branches = found.branches()
    assert [set(series) for series in branches["series"][:3]] == [set("ab"), set("de"), set("abc")]
    assert branches["height"][:3].tolist() == [1, 2, 2.5]
    assert found.support is None
    assert branches["support"].isna().all()


def test_tied_heights_still_give_k_clusters():
    assert [cluster(1 - np.eye(5)).labels(k).nunique() for k in range(1, 6)] == [1, 2, 3, 4, 5]


def test_one_series_is_one_cluster():
    found = cluster(on_a_line(a=0), posterior_of(on_a_line(a=0)))
    assert found.order == found.anomalies(1) == ["a"]
    assert found.branches().empty


@pytest.mark.parametrize("k", [0, 4, -1, 1.5, True, "2", None])
def test_a_bad_k_is_refused(k):
    with pytest.raises(InputError, match="from 1 to 3"):
        cluster(on_a_line(a=0, b=1, c=5)).labels(k)


def test_support_is_the_share_of_draws_with_the_branch():
    usual, other = on_a_line(a=0, b=1, c=5, d=50), on_a_line(a=0, b=4, c=5, d=50)
    draws = posterior_of(usual, usual, usual, other)
    assert cluster(usual, draws).support.tolist() == [0.75, 1, 1]
    assert cluster(other, draws).branches()["support"].tolist() == [0.25, 1, 1]
    assert cluster(usual.loc[list("cba"), list("cba")], draws).support.tolist() == [0.75, 1]


def test_a_tie_supports_no_branch():
    draws = posterior_of(on_a_line(a=0, b=0, c=0, d=9))
    assert cluster(on_a_line(a=0, b=1, c=5, d=50), draws).support.tolist() == [0, 1, 1]


def test_draws_of_other_series_are_refused():
    with pytest.raises(InputError, match="no series 'z'"):
        cluster(on_a_line(a=0, z=1), posterior_of(on_a_line(a=0, b=1)))
    with pytest.raises(InputError, match="distance_posterior"):
        cluster(on_a_line(a=0, b=1), 100)
