import itertools
import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import squareform

from erratic.distances import triangle_test


def test_every_ordered_triple_is_counted_and_classed():
    D = squareform(np.random.default_rng(0).random(36))
    ratios = np.zeros((9, 9, 9))
    for i, j, k in itertools.product(range(9), repeat=3):
        ratios[i, j, k] = D[i, k] and D[i, k] / (D[i, j] + D[j, k])
    test = triangle_test(D)
    assert test.failure_rate == pytest.approx((ratios > 1).mean())
    assert test.mean_failure == pytest.approx(ratios[ratios > 1].mean())
    assert np.array_equal(test.classes(), np.digitize(ratios, [1, 2], right=True))
    assert set(test.classes().flat) == {0, 1, 2}

    table = test.failures(limit=None)
    assert table["ratio"].tolist() == pytest.approx(np.sort(ratios[ratios > 1])[::-2])
    assert table["ratio"].tolist() == pytest.approx(ratios[table["start"], table["via"], table["end"]])
    assert test.failures(limit=3).equals(table.head(3))


def test_a_ratio_of_two_is_the_milder_class_and_triples_are_named():
    test = triangle_test(pd.DataFrame(squareform([1, 4, 1]), index=list("abc"), columns=list("abc")))
    assert test.classes()[0, 1, 2] == 1
    assert test.failures().to_numpy().tolist() == [["a", "b", "c", 2.0]]


def test_points_on_a_line_pass_despite_rounding():
    x = np.random.default_rng(1).random(40) * np.logspace(-2, 2, 40)
    test = triangle_test(np.abs(np.subtract.outer(x, x)))
    assert test.failure_rate == 0
    assert math.isnan(test.mean_failure)
    assert test.failures().empty


def test_zero_detours():
    assert triangle_test(np.zeros((3, 3))).n_failures == 0
    test = triangle_test(squareform([0, 1, 0]))
    assert (test.n_failures, test.mean_failure) == (2, math.inf)


def test_the_summary_needs_no_cubic_array():
    n = 200
    D = squareform(np.random.default_rng(2).random(n * (n - 1) // 2))
    tracemalloc.start()
    try:
        rate = triangle_test(D).failure_rate
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert rate == pytest.approx(1 / 6, abs=0.01)
    assert peak < n**3 / 2
