"""Every function of a distance matrix checks it in the same way."""

import io

import numpy as np
import pandas as pd
import pytest

from erratic.distances import compare_collections, matrix_norms, triangle_test
from erratic.errors import InputError
from erratic.grouping import cluster

GOOD = pd.DataFrame([[0.0, 1, 2], [1, 0, 3], [2, 3, 0]], index=list("abc"), columns=list("abc"))


def changed(value, *cells):
    matrix = GOOD.astype(object if isinstance(value, str) else float)
    for cell in cells:
        matrix.loc[*cell] = value
    return matrix


@pytest.mark.parametrize(
    "function", [cluster, matrix_norms, triangle_test, lambda D: compare_collections({"x": D})]
)
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (changed(1.01, "ab"), r"D\['a', 'b'\] = 1.01 and D\['b', 'a'\] = 1: .*symmetric"),
        (changed(1.01, "ab") * 1e-200, "symmetric"),
        (changed(np.nan, "bc", "cb"), r"D\['b', 'c'\].*finite"),
        (changed(np.inf, "bc", "cb"), "finite"),
        (changed(-1, "bc", "cb"), "negative"),
        (changed(1, "bb"), "diagonal"),
        (changed("far", "bc"), "Column 'c'"),
        (GOOD[list("acb")], "row 'b' where it has the column 'c'"),
        (GOOD.rename(index={"b": "a"}, columns={"b": "a"}), "'a' more than once"),
        (GOOD.iloc[:2], "square"),
        ([1.0, 2.0, 3.0], "square"),
        ([[0, 1], [1]], "square"),
        (np.empty((0, 0)), "not empty"),
        (None, "NoneType"),
    ],
)
def test_a_bad_matrix_is_refused(function, matrix, message):
    with pytest.raises(InputError, match=message):
        function(matrix)


def test_rounding_and_a_trip_through_csv_are_accepted():
    assert matrix_norms(changed(1 + 1e-12, "ab")).l1 == pytest.approx(2)
    saved = io.StringIO(pd.DataFrame(GOOD.to_numpy()).to_csv())
    assert cluster(pd.read_csv(saved, index_col=0)).names == [0, 1, 2]
