import numpy as np
import pytest

from erratic.distances import compare_collections, matrix_norms
from erratic.errors import InputError

MATRIX = np.array([[0, 1, 4], [1, 0, 1], [4, 1, 0]])


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_norms_follow_their_definitions(unit):
    norms = matrix_norms(MATRIX * unit)
    assert norms.l1 / unit == pytest.approx(2)
    assert norms.l2 / unit == pytest.approx(6**0.5)
    assert norms.operator / unit == pytest.approx(2 + 6**0.5)


@pytest.mark.parametrize("n", [2, 19])
def test_only_the_scaled_operator_norm_is_free_of_the_size(n):
    norms = matrix_norms(0.3 * (1 - np.eye(n)))
    assert norms.operator == pytest.approx(0.3 * (n - 1))
    assert [norms.l1, norms.l2, norms.operator_scaled] == pytest.approx([0.3] * 3)


def test_the_comparison_has_a_row_a_collection():
    table = compare_collections({"bent": MATRIX, "same": np.zeros((4, 4))})
    assert table.loc["bent"].to_dict() == pytest.approx(
        {
            "n_series": 3,
            "l1": 2,
            "l2": 6**0.5,
            "operator": 2 + 6**0.5,
            "operator_scaled": 1 + 6**0.5 / 2,
            "failure_rate": 2 / 27,
            "mean_failure": 2,
        }
    )
    assert table.loc["same"].tolist() == pytest.approx([4, 0, 0, 0, 0, 0, np.nan], nan_ok=True)


def test_the_comparison_names_the_collection_at_fault():
    with pytest.raises(InputError, match=r"Collection 'one'.*at least 2"):
        compare_collections({"bent": MATRIX, "one": [[0]]})
    with pytest.raises(InputError, match="dict"):
        compare_collections([MATRIX])
